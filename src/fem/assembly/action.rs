//! The action of the usual terms on a continuous field, by batches of cells and with no cell matrix.
#![allow(clippy::needless_range_loop)]

use crate::fem::dofs::space::Space;
use crate::fem::element::batch::{BatchField, CellBatch};
use crate::fem::element::cell_values::Detail;
use crate::fem::element::rule::Rule;
use crate::fem::form::{Coefficient, Term};
use crate::linalg::simd::dispatch;
use crate::wide::{WidePoint, WideTensor};

/// Whether [`subtract`] serves these `terms` between these `spaces`.
pub fn serves(terms: &[Term], spaces: [&Space; 2]) -> bool {
    use Term::{Dilation, Divergence, Gradient, Mass, Strain};
    let is_known = |term| {
        matches!(
            term,
            &(Mass(_) | Gradient(_) | Strain(_) | Dilation(_) | Divergence)
        )
    };
    let is_plain = |space: &&Space| space.family().is_continuous() && space.mesh.dim() > 1;
    terms.iter().all(is_known) && spaces.iter().all(is_plain)
}

/// Subtracts from the nodal load `y` on one space what the `terms` make of the nodal field `x` on
/// another, or on the same. `degree` gives that of a cell's quadrature.
pub fn subtract(
    terms: &[Term],
    (cells, degree): (impl Iterator<Item = usize>, &dyn Fn(usize) -> usize),
    (input, x): (&Space, &[f64]),
    (output, y): (&Space, &mut [f64]),
) {
    let (mut field, mut moments) = (input.batch_field(), output.batch_field());
    let is_mass = |term: &Term| matches!(term, Term::Mass(_));
    let is_divergence = input.width() > output.width();
    let has_load = is_divergence || terms.iter().any(is_mass);
    let has_flux = !is_divergence && !terms.iter().all(is_mass);
    let detail = if terms.iter().all(is_mass) {
        Detail::Values
    } else {
        Detail::Gradients
    };
    CellBatch::for_each(input.mesh.cells(), cells, &mut |batch| {
        let rule = Rule::of_degree(batch.shape(), None, degree(batch.cells()[0]));
        field.gather(batch, x);
        moments.clear(batch);
        for q in 0..rule.points.len() {
            batch.move_to(rule, q);
            field.evaluate(batch, rule, q, detail);
            let (mut load, mut flux) = Default::default();
            dispatch(
                #[inline(always)]
                || {
                    for term in terms {
                        subtract_at_point(
                            term,
                            batch,
                            (&field, input.width()),
                            &mut load,
                            &mut flux,
                        );
                    }
                },
            );
            if has_load {
                moments.add_moments(batch, rule, q, &load);
            }
            if has_flux {
                moments.add_flux(batch, rule, q, &flux);
            }
        }
        moments.scatter(batch, y);
    });
}

/// Subtracts what a `term` pairs with the test functions from the `load`, and with their gradients
/// from the `flux`.
#[inline(always)]
fn subtract_at_point(
    term: &Term,
    batch: &CellBatch,
    (
        BatchField {
            value, gradient, ..
        },
        width,
    ): (&BatchField, usize),
    load: &mut WidePoint,
    flux: &mut WideTensor,
) {
    let (dim, at) = (batch.mesh.dim, |k: &Coefficient| {
        k.0[batch.label()].at_wide(&batch.x)
    });
    let divergence = || gradient[0][0] + gradient[1][1] + gradient[2][2];
    match term {
        Term::Mass(k) => {
            let k = at(k);
            (0..width).for_each(|c| load[c] -= k * value[c]);
        }
        Term::Gradient(k) | Term::Strain(k) => {
            let k = at(k);
            for c in 0..width {
                for axis in 0..dim {
                    flux[c][axis] -= k * match term {
                        Term::Strain(_) => gradient[c][axis] + gradient[axis][c],
                        _ => gradient[c][axis],
                    };
                }
            }
        }
        Term::Dilation(k) => {
            let stress = at(k) * divergence();
            (0..dim).for_each(|c| flux[c][c] -= stress);
        }
        Term::Divergence if width > 1 => load[0] += divergence(),
        Term::Divergence => (0..dim).for_each(|c| flux[c][c] += value[0]),
        _ => unreachable!("only the terms that it serves come here"),
    }
}
