//! A matrix close to `A` on which multigrid works, where it would not on `A` itself.
//! Everything here is collective.

use std::rc::Rc;

use super::Assembled;
use super::components::{self, Numbering};
use super::motions::rigid_motions;
use super::nodes::Nodes;
use super::reduction::Reduction;
use crate::error::Result;
use crate::linalg::{Matrix, Nodal, SaddleSystem, longest_sparse_row};
use crate::precond::multigrid::upwinded;

enum StandIn {
    Plain(Matrix),
    Nodal(Nodal),
}

/// Gives the `system` the hints for multigrid on its `definite` first block.
pub fn add(
    system: &mut SaddleSystem,
    definite: &Matrix,
    given: &Assembled,
    reduction: &Reduction,
) -> Result<()> {
    let rows = &reduction.rows[..system.primal().len()];
    let labels: Vec<u64> = rows.iter().map(|&i| given.labels[i]).collect();
    let constant = reduction.constant();
    let a = without_dense_rows(definite);
    let numbering = components::by_numbering(&a, &labels, reduction.given_primal_rows, &constant);
    let nodes = || Nodes::new(a.rows(), numbering.as_ref()?);
    let found = if !given.near_null_space.is_empty() {
        let modes = given.near_null_space.iter();
        let modes = modes.map(|mode| reduction.primal_part(mode)).collect();
        match nodes() {
            Some(nodes) => StandIn::Nodal(nodes.in_blocks(&stable(&a), modes)),
            None => {
                system.hints.nodes.near_null_space = Rc::new(modes);
                StandIn::Plain(stable(&a))
            }
        }
    } else if numbering.as_ref().is_some_and(|known| !known.are_coupled) {
        let nodes = (!reduction.is_equilibrated).then(nodes).flatten();
        match nodes.and_then(|nodes| nodes.in_lanes(&a)) {
            Some(nodal) => StandIn::Nodal(Nodal {
                is_exact: a.is(system.a()) && a.is_symmetric(),
                matrix: stable(&nodal.matrix),
                ..nodal
            }),
            None => StandIn::Plain(stable(&a)),
        }
    } else {
        for_coupled(&a, numbering.as_ref(), &constant)?
    };
    match found {
        StandIn::Plain(matrix) => system.hints.primal.stand_in = Some(matrix),
        StandIn::Nodal(nodal) => system.hints.primal.nodal = Some(nodal),
    }
    Ok(())
}

/// For an `a` that may couple the components of a vector field, which the `numbering` may tell.
fn for_coupled(a: &Matrix, numbering: Option<&Numbering>, constant: &[f64]) -> Result<StandIn> {
    let whole = stable(a);
    // A numbering may be right for most rows only, as where some nodes lack a component.
    let mend = |numbering: &Numbering| components::mended(&whole, &numbering.components, constant);
    let other = match numbering.map(mend).transpose()?.flatten() {
        Some(mended) => Some(mended),
        None => components::by_smoothing(&whole, constant)?,
    };
    let candidates = numbering
        .map(|numbering| (&numbering.components, Some(numbering)))
        .into_iter()
        .chain(other.as_ref().map(|components| (components, None)));
    let Some((components, numbering)) = candidates
        .min_by_key(|(components, _)| components::unbalanced_rows(a, components, constant))
    else {
        return Ok(StandIn::Plain(whole));
    };
    let apart = stable(&separated(a, components));
    if let Some(numbering) = numbering.filter(|_| a.is_symmetric())
        && let Some(nodes) = Nodes::new(a.rows(), numbering)
        && let Some(motions) = rigid_motions([a, &apart], components, constant)?
    {
        return Ok(StandIn::Nodal(nodes.in_blocks(a, motions)));
    }
    Ok(StandIn::Plain(apart))
}

/// `a`, with its convection upwinded.
fn stable(a: &Matrix) -> Matrix {
    match a.is_symmetric() {
        true => a.clone(),
        false => upwinded(&a.clone().with_lanes(1)).with_lanes(a.lanes()),
    }
}

/// `a` without the couplings between the components of a vector field, such as those of a strain.
/// By Korn's inequality the two are equivalent on every mesh.
fn separated(a: &Matrix, components: &[u64]) -> Matrix {
    let components = a.halo().extended(components, 1);
    a.filter_map(|i, j, value| (components[i] == components[j]).then_some(value))
}

/// `a` with only the diagonal of its dense rows and columns, which would fill the coarse levels.
fn without_dense_rows(a: &Matrix) -> Matrix {
    let longest = longest_sparse_row(a.rows().global_len(), a.comm().sum(a.nnz() as u64));
    let is_dense: Vec<u8> = (0..a.rows().len())
        .map(|i| u8::from(a.row_len(i) > longest))
        .collect();
    if !a.comm().any(is_dense.contains(&1)) {
        return a.clone();
    }
    let is_dense = a.halo().extended(&is_dense, 1);
    a.filter_map(|i, j, value| (i == j || is_dense[i] + is_dense[j] == 0).then_some(value))
}
