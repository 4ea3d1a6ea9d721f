//! Bingham flow along a pipe, on its cross-section: `−div(μ∇u + λ) = f`, where the plastic stress
//! has `|λ| ≤ g` and `λ·∇u = g|∇u|`.

use std::array::from_fn;

use super::Discretisation;
use super::inequality::{self, MULTIPLIER_FIELD, Multipliers, Posed, Rows};
use super::input::boundary::{Entry, scalar_field};
use super::input::formulas::{Compiler, NOT_NEGATIVE, POSITIVE};
use super::input::tables::{Element, Problem};
use super::kind::{Definition, Outputs};
use crate::error::{Result, bad_input};
use crate::fem::{CellValues, Coefficient, Detail, Family, Rule, Space, Term, WeakForm};
use crate::linalg::SaddleSystem;
use crate::postprocess::Array;
use crate::postprocess::solution::Solution;
use crate::solver::Inequality;

pub const DEFINITION: Definition = Definition {
    elements: &[Element::P1],
    problem_keys: &["viscosity", "yield_stress", "source"],
    boundary_keys: &["value"],
    fields: ["value", "flux"],
    natural: "no shear",
    outputs: Outputs::DiffusiveFlux,
    template: include_str!("../../../cases/templates/bingham.toml"),
    formulate,
    prepare: inequality::prepare,
};

fn formulate(problem: &mut Problem, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
    problem.viscosity.get_or_insert(1.0.into());
    let [viscosity, _] = coefficients(problem, compiler)?;
    let source = compiler.optional("problem.source", problem.source.as_ref())?;
    Ok(WeakForm::new(
        scalar_field(Family::Linear, source, entries, compiler)?,
        vec![Term::Gradient(viscosity)],
        None,
    ))
}

/// The viscosity and the yield stress.
fn coefficients(problem: &Problem, compiler: &Compiler) -> Result<[Coefficient; 2]> {
    let (Some(viscosity), Some(stress)) = (&problem.viscosity, &problem.yield_stress) else {
        return Err(bad_input!(
            "problem: bingham needs `yield_stress`, the shear stress below which the fluid is rigid"
        ));
    };
    Ok([
        compiler.scalar("problem.viscosity", viscosity, POSITIVE)?,
        compiler.scalar("problem.yield_stress", stress, NOT_NEGATIVE)?,
    ])
}

/// Visits each point of each owned cell at which the law holds: one where the gradient is constant.
fn for_each_point(space: &Space, mut visit: impl FnMut(usize, &CellValues, usize)) {
    let mut sample = CellValues::default();
    for cell in 0..space.mesh.owned_cells() {
        let map = space.mesh.cells().map(cell);
        let degree = if map.is_affine() { 0 } else { 2 };
        space.sample(
            &mut sample,
            cell,
            Rule::of_degree(map.shape, None, degree),
            Detail::Gradients,
        );
        (0..sample.points.len()).for_each(|q| visit(cell, &sample, q));
    }
}

/// Each node of a cell, with its function's derivative along an axis at a point.
fn slopes<'s>(
    space: &'s Space,
    cell: usize,
    sample: &'s CellValues,
    q: usize,
    axis: usize,
) -> impl Iterator<Item = (usize, f64)> + 's {
    let slopes = &sample.gradients(0, axis)[q * sample.functions..];
    space.nodes.of_cell[cell]
        .iter()
        .zip(slopes)
        .map(|(&node, &slope)| (node as usize, slope))
}

/// Collective.
pub fn pose<'a>(
    discretisation: &'a Discretisation<'a>,
    system: &SaddleSystem,
) -> Result<Posed<'a>> {
    let (space, dim) = (
        &discretisation.level.primal,
        discretisation.level.mesh().dim(),
    );
    let coefficients = coefficients(&discretisation.problem, &discretisation.compiler)?;
    let (mut rows, mut keys) = (Rows::new(space), Vec::new());
    let [mut weights, mut viscosities, mut thresholds] = from_fn(|_| Vec::new());
    for_each_point(space, |cell, sample, q| {
        let [viscosity, threshold] = coefficients
            .each_ref()
            .map(|k| k.0[sample.label].at(sample.points[q]));
        weights.push(sample.weights[q]);
        viscosities.push(viscosity);
        thresholds.push(threshold);
        let [x, y, z] = sample.points[q].map(f64::to_bits);
        for axis in 0..dim {
            rows.push(
                slopes(space, cell, sample, q, axis).map(|(node, slope)| (node, [slope, 0.0, 0.0])),
            );
            keys.push(Some([MULTIPLIER_FIELD, z, y, x, axis as u64]));
        }
    });
    discretisation.compiler.check()?;
    let mut inequality =
        Inequality::friction(system, rows.matrix(system), &weights, &thresholds, dim)?
            .with_offset(&rows.offset)?;
    inequality.step_profile = Some(viscosities);

    let finish = move |x: &[f64], multipliers: &Multipliers, wants_grid: bool| {
        let (cells, mut load, mut k) = (space.mesh.owned_cells(), space.zeros(), 0);
        let (mut stress, mut active, mut volumes) =
            (vec![0.0; 3 * cells], vec![0.0; cells], vec![0.0; cells]);
        for_each_point(space, |cell, sample, q| {
            let weight = sample.weights[q];
            for (axis, lambda) in multipliers.values[k * dim..][..dim].iter().enumerate() {
                slopes(space, cell, sample, q, axis)
                    .for_each(|(node, slope)| load[node] -= weight * lambda * slope);
                stress[3 * cell + axis] += weight * lambda;
            }
            active[cell] += weight * f64::from(multipliers.is_active[k]);
            volumes[cell] += weight;
            k += 1;
        });
        let means = |name, components, mut values: Vec<f64>| {
            values
                .iter_mut()
                .enumerate()
                .for_each(|(i, value)| *value /= volumes[i / components]);
            Array {
                name,
                components,
                values,
            }
        };
        let solution = Solution {
            further_load: &load,
            ..discretisation.solution(x)
        };
        let (measurements, mut grid) = solution.findings(wants_grid);
        if let Some(grid) = &mut grid {
            grid.cell_data.extend([
                means("plastic_stress", 3, stress),
                means("active", 1, active),
            ]);
        }
        (measurements, grid)
    };
    Ok(Posed {
        inequality,
        keys,
        finish: Box::new(finish),
    })
}
