//! Bingham flow along a pipe, on its cross-section: `−div(μ∇u + λ) = f`, where the plastic stress
//! has `|λ| ≤ g` and `λ·∇u = g|∇u|`.

#[cfg(test)]
mod tests;

use std::array::from_fn;

use super::driver::OWN_FIELD;
use super::driver::inequality::{Multipliers, Posed, Rows};
use super::input::{
    Compiler, Entry, NOT_NEGATIVE, POSITIVE, Value, choices, problem_table, scalar_field,
};
use super::{Definition, Discretisation, Model};
use crate::error::{Result, bad_input};
use crate::fem::{
    CellValues, Coefficient, Detail, DiscreteProblem, Family, Rule, Space, Term, WeakForm,
};
use crate::linalg::SaddleSystem;
use crate::postprocess::{Array, Outputs, Second, Solution, Wanted};
use crate::solver::Inequality;

choices! {
    /// The finite element.
    Element { P1 = "p1" }
}

problem_table! {
    /// The keys of Bingham flow.
    Bingham {
        element: Element,
        viscosity: Value,
        yield_stress: Value,
        source: Value,
    }
}

const DEFINITION: Definition = Definition {
    boundary_keys: &["on", "where", "value"],
    exact_keys: &["value", "flux", "quadrature"],
    outputs: Outputs::scalar("value").and(Second::Flux, "flux"),
    natural: "no shear",
    template: include_str!("../../../cases/templates/bingham.toml"),
    has_offset: true,
    ..Definition::STEADY
};

impl Model for Bingham {
    fn definition(&self) -> &'static Definition {
        &DEFINITION
    }

    fn description(&self) -> String {
        self.element.unwrap_or_default().to_string()
    }

    fn formulate(&mut self, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
        self.element.get_or_insert_default();
        self.viscosity.get_or_insert(1.0.into());
        let [viscosity, _] = coefficients(self, compiler)?;
        let source = compiler.optional("problem.source", self.source.as_ref())?;
        Ok(WeakForm::new(
            scalar_field(Family::Linear, source, entries, compiler)?,
            vec![Term::Gradient(viscosity)],
            None,
        ))
    }

    fn bytes_per_corner(&self, _: &DiscreteProblem) -> f64 {
        370.0
    }

    fn is_inequality(&self) -> bool {
        true
    }

    fn inequality<'a>(
        &'a self,
        discretisation: &'a Discretisation<'a>,
        system: &SaddleSystem,
    ) -> Result<Posed<'a>> {
        pose(
            coefficients(self, &discretisation.compiler)?,
            discretisation,
            system,
        )
    }
}

/// The viscosity and the yield stress.
fn coefficients(model: &Bingham, compiler: &Compiler) -> Result<[Coefficient; 2]> {
    let (Some(viscosity), Some(stress)) = (&model.viscosity, &model.yield_stress) else {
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

/// Collective. Adds the law of the plastic stress, with the viscosity and the yield stress in
/// `coefficients`, to the viscous `system`.
fn pose<'a>(
    coefficients: [Coefficient; 2],
    discretisation: &'a Discretisation<'a>,
    system: &SaddleSystem,
) -> Result<Posed<'a>> {
    let space = &discretisation.problem.primal;
    let dim = space.mesh.dim();

    let mut rows = Rows::new(space);
    let mut keys = Vec::new();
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
            keys.push(Some([OWN_FIELD, z, y, x, axis as u64]));
        }
    });
    discretisation.compiler.check()?;
    let mut inequality =
        Inequality::friction(system, rows.matrix(system), &weights, &thresholds, dim)?
            .with_offset(&rows.offset)?;
    inequality.step_profile = Some(viscosities);

    let finish = move |x: &[f64], multipliers: &Multipliers, wanted: Wanted| {
        let cells = space.mesh.owned_cells();
        let mut load = space.zeros();
        let mut k = 0;
        let mut stress = vec![0.0; 3 * cells];
        let mut active = vec![0.0; cells];
        let mut volumes = vec![0.0; cells];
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
        let (measurements, mut grid) = solution.findings(wanted, &[]);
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
