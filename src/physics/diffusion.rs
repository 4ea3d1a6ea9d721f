//! Diffusion with reaction and convection: `−div(K∇u) + b·∇u + r u = s`.

mod coefficients;
mod layers;

use coefficients::Coefficients;
pub use layers::layer_width;

use super::kind::{Definition, Entry, Outputs};
use super::tables::{Element, Problem};
use super::values::{Compiler, POSITIVE};
use crate::error::{Result, bad_input};
use crate::fem::{Coefficient, Condition, Data, Family, Field, Term, WeakForm};
use crate::mesh::point::{self, IDENTITY, Tensor};

pub const DEFINITION: Definition = Definition {
    elements: &[Element::P1, Element::P2],
    problem_keys: &[
        "diffusivity",
        "reaction",
        "convection",
        "source",
        "discretisation",
    ],
    boundary_keys: &["value", "flux"],
    fields: ["value", "flux"],
    natural: "no flux",
    outputs: Outputs::DiffusiveFlux,
    template: include_str!("../../cases/templates/diffusion.toml"),
    formulate,
    prepare: super::driver::linear,
};

fn formulate(problem: &mut Problem, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
    const KEY: &str = "problem.diffusivity";
    problem.discretisation.get_or_insert_default();
    let diffusivity = problem.diffusivity.get_or_insert(1.0.into());
    let mut a = if diffusivity.has_lists() {
        let rows = compiler.matrix(KEY, diffusivity)?;
        compiler
            .mesh
            .comm()
            .agree(check_definite(&rows, compiler).map_err(|error| error.within(KEY)))?;
        vec![Term::Anisotropic(rows)]
    } else {
        vec![Term::Gradient(compiler.scalar(
            KEY,
            diffusivity,
            POSITIVE,
        )?)]
    };
    let is_present = |coefficient: &Coefficient| coefficient.as_constant() != Some(0.0);
    let reaction = compiler.optional("problem.reaction", problem.reaction.as_ref())?;
    let convection = compiler.vector("problem.convection", problem.convection.as_ref())?;
    a.extend(is_present(&reaction).then_some(Term::Mass(reaction)));
    a.extend(
        convection
            .iter()
            .any(is_present)
            .then_some(Term::Convection(convection)),
    );

    let condition = |entry: &Entry| {
        entry.allow_one_of(["value", "flux"])?;
        Ok(Condition {
            essential: entry
                .scalar("value", &entry.table.value, compiler)?
                .map(Data::scalar),
            load: entry
                .scalar("flux", &entry.table.flux, compiler)?
                .map(Data::scalar),
        })
    };
    let primal = Field {
        source: vec![compiler.optional("problem.source", problem.source.as_ref())?],
        conditions: entries.iter().map(condition).collect::<Result<_>>()?,
        ..Field::scalar(if problem.element == Some(Element::P2) {
            Family::Quadratic
        } else {
            Family::Linear
        })
    };
    Ok(WeakForm::new(primal, a, None))
}

/// Sylvester's test of the matrix's symmetric part, at the centre of each owned cell.
fn check_definite(rows: &[Vec<Coefficient>], compiler: &Compiler) -> Result<()> {
    let cells = compiler.mesh.cells();
    for cell in 0..compiler.mesh.owned_cells() {
        let (label, x) = (cells.labels[cell] as usize, cells.map(cell).centre());
        let entry = |a: usize, b: usize| {
            if a.max(b) < cells.dim {
                rows[a][b].0[label].at(x)
            } else {
                IDENTITY[a][b]
            }
        };
        let k: Tensor = [0, 1, 2].map(|a| [0, 1, 2].map(|b| entry(a, b) + entry(b, a)));
        let minors = point::cross(k[0], k[1]);
        if !(k[0][0] > 0.0 && minors[2] > 0.0 && point::dot(minors, k[2]) > 0.0) {
            return Err(bad_input!(
                "must be positive definite, but is not at {}; check the entries there",
                point::show(&x[..cells.dim])
            ));
        }
    }
    Ok(())
}
