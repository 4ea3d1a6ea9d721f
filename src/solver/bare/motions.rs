//! Rigid motions without coordinates, as the errors that a cycle is slowest to remove (Brezina and
//! others 2004). Everything here is collective.

use std::rc::Rc;

use crate::error::Result;
use crate::linalg::vector::{axpby, axpy, dot, random};
use crate::linalg::{Matrix, NodeHints, image};
use crate::precond::{Amg, Shared};

/// The coarse levels need rotations if some vector has less than this share of the energy that it
/// has with the components apart.
const TURNING: f64 = 0.05;

/// A part is stiff if its rows are this many times as large as others.
const CONTRAST: f64 = 1e4;

/// The steps that show whether there is such a vector, and the further ones that make it clean.
const STEPS: [usize; 2] = [9, 12];

/// The translations of the `components`, and vectors that turn stiff or slender regions, if there are
/// any such. To turn strains little, but takes much energy once the components of `a` are `apart`.
pub fn rigid_motions(
    [a, apart]: [&Matrix; 2],
    components: &[u64],
    constant: &[f64],
) -> Result<Option<Vec<Vec<f64>>>> {
    let (comm, len) = (a.comm(), constant.len());
    let nodes = NodeHints {
        near_null_space: Rc::new(vec![constant.to_vec()]),
        ..NodeHints::default()
    };
    let cycle = Amg::new(apart).with_nodes(&nodes).build()?;
    let slowest = |seed: usize| {
        let sizes = a.diagonal().into_iter().zip(constant);
        let load: Vec<f64> = sizes
            .zip(random(a.rows(), seed as u64))
            .map(|((d, constant), value)| d * constant * value)
            .collect();
        damped(a, &cycle, image(&cycle, &load, len), STEPS[0])
    };
    let first = slowest(0);
    let [own, without_couplings] =
        [a, apart].map(|matrix| dot(comm, &first, &image(matrix, &first, len)));
    if own >= TURNING * without_couplings && !has_stiff_parts(a, constant) {
        return Ok(None);
    }
    let next = |after: Option<u64>| {
        comm.least(
            components
                .iter()
                .copied()
                .filter(|&label| Some(label) > after)
                .min(),
        )
    };
    let translation = |label: u64| {
        components
            .iter()
            .zip(constant)
            .map(|(&own, value)| f64::from(own == label) * value)
            .collect()
    };
    let mut motions: Vec<Vec<f64>> = std::iter::successors(next(None), |&label| next(Some(label)))
        .take(3)
        .map(translation)
        .collect();
    let others = (1..motions.len() * (motions.len() - 1) / 2).map(slowest);
    motions.extend(
        [first]
            .into_iter()
            .chain(others)
            .map(|error| damped(a, &cycle, error, STEPS[1])),
    );
    Ok(Some(motions))
}

/// Whether some rows were far stiffer than others before they were scaled, which left the root of their
/// stiffness in the `constant`. Their errors then hide the turning ones from a few steps.
pub fn has_stiff_parts(a: &Matrix, constant: &[f64]) -> bool {
    let [most, least] = [1.0, -1.0].map(|power| {
        a.comm().max(
            constant
                .iter()
                .fold(0.0, |most, c| c.abs().powf(power).max(most)),
        )
    });
    (most * least).powi(2) > CONTRAST
}

/// What so many `steps` of conjugate gradients leave of an `error`.
fn damped(a: &Matrix, cycle: &Shared, mut error: Vec<f64>, steps: usize) -> Vec<f64> {
    let len = error.len();
    let (mut r, mut direction, mut last) = (image(a, &error, len), vec![0.0; len], f64::INFINITY);
    for _ in 0..steps {
        let z = image(cycle, &r, len);
        let size = dot(a.comm(), &r, &z);
        axpby(1.0, &z, size / last, &mut direction);
        let change = image(a, &direction, len);
        let step = size / dot(a.comm(), &direction, &change);
        if !step.is_finite() {
            break;
        }
        axpy(-step, &direction, &mut error);
        axpy(-step, &change, &mut r);
        last = size;
    }
    error
}
