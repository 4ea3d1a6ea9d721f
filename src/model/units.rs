//! Bringing the two equations of a mixed problem to comparable sizes, and refusing sizes that are
//! out of all range.

use crate::error::{Result, bad_input};
use crate::fem::{Coefficient, DiscreteProblem, Term};
use crate::mesh::{Mesh, point};

/// Collective. The power of 1000 nearest to a typical `coefficient` times the mesh's width to the
/// given `power`. The first equation is divided by it.
pub fn equation_unit(coefficient: &Coefficient, power: f64, mesh: &Mesh) -> f64 {
    let cells = mesh.cells();
    let at_centre = |cell: usize| {
        coefficient.0[cells.labels[cell] as usize]
            .at(cells.map(cell).centre())
            .log10()
    };
    let mean = mesh
        .comm()
        .sum((0..mesh.owned_cells()).map(at_centre).sum::<f64>())
        / mesh.global_cells() as f64;
    let [low, high] = mesh.bounds();
    let digits = mean + power * point::distance(high, low).log10();
    1000f64.powi((digits / 3.0).round() as i32)
}

/// Collective. The largest magnitude in a distributed vector, where NaN counts as infinite.
pub fn largest(mesh: &Mesh, load: &[f64]) -> f64 {
    let size = |value: &f64| {
        if value.is_nan() {
            f64::INFINITY
        } else {
            value.abs()
        }
    };
    mesh.comm().max(load.iter().map(size).fold(0.0, f64::max))
}

/// Collective. Refuses a load too large or too small for its residuals to be measured.
pub fn check_load(mesh: &Mesh, load: &[f64]) -> Result<()> {
    check_square(
        "the load of the sources and boundary values",
        largest(mesh, load),
    )
}

/// Collective. Refuses a first equation whose largest coefficient cannot be squared.
pub fn check_coefficients(problem: &DiscreteProblem) -> Result<()> {
    let mesh = problem.mesh();
    let cells = problem.mesh().cells();
    let coefficients = problem.form.a.iter().flat_map(Term::coefficients);
    let values = coefficients.flat_map(|k| {
        (0..mesh.owned_cells()).map(move |cell| {
            let k = &k.0[cells.labels[cell] as usize];
            k.as_constant()
                .unwrap_or_else(|| k.at(cells.map(cell).centre()))
        })
    });
    let sizes = values.map(f64::abs).filter(|size| size.is_finite());
    let largest = mesh.comm().max(sizes.fold(0.0, f64::max));
    check_square("problem: the largest coefficient", largest)
}

fn check_square(what: &str, size: f64) -> Result<()> {
    if size == 0.0 || size.powi(2).is_normal() {
        return Ok(());
    }
    Err(bad_input!(
        "{what} is {size:.1e}, too {} to compute with; choose other units, in which the case's \
         numbers are nearer to 1",
        if size < 1.0 { "small" } else { "large" }
    ))
}
