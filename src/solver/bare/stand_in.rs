//! A matrix close to `A` on which multigrid works, where it would not on `A` itself.
//! Everything here is collective.

use std::rc::Rc;

use super::Assembled;
use super::components::{self, Numbering};
use super::motions::rigid_motions;
use super::nodes::Nodes;
use super::reduction::Reduction;
use crate::error::Result;
use crate::linalg::{Matrix, SaddleSystem, longest_sparse_row};
use crate::precond::multigrid::upwinded;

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
    let stable = |a: &Matrix| {
        if a.is_symmetric() {
            a.clone()
        } else {
            upwinded(a)
        }
    };
    let numbering = components::by_numbering(&a, &labels, reduction.given_primal_rows, &constant);
    let nodes = |numbering: &Numbering| Nodes::new(a.rows(), numbering);

    if !given.near_null_space.is_empty() {
        let modes = given
            .near_null_space
            .iter()
            .map(|mode| reduction.primal_part(mode))
            .collect();
        match numbering.as_ref().and_then(nodes) {
            Some(nodes) => system.hints.primal.nodal = Some(nodes.in_blocks(&stable(&a), modes)),
            None => {
                system.hints.nodes.near_null_space = Rc::new(modes);
                system.hints.primal.stand_in = Some(stable(&a));
            }
        }
        return Ok(());
    }
    if let Some(numbering) = numbering
        .as_ref()
        .filter(|numbering| !numbering.are_coupled)
    {
        let nodes = (!reduction.is_equilibrated)
            .then(|| nodes(numbering))
            .flatten();
        match nodes.and_then(|nodes| nodes.in_lanes(&a)) {
            Some(mut nodal) => {
                let lanes = nodal.matrix.lanes();
                nodal.matrix = stable(&nodal.matrix.with_lanes(1)).with_lanes(lanes);
                system.hints.primal.nodal = Some(nodal);
            }
            None => system.hints.primal.stand_in = Some(stable(&a)),
        }
        return Ok(());
    }
    // A numbering may be right for most rows only, as where some nodes lack a component.
    let mend =
        |numbering: &Numbering| components::mended(&stable(&a), &numbering.components, &constant);
    let mended = numbering.as_ref().map(mend).transpose()?.flatten();
    let found = match mended {
        Some(_) => None,
        None => components::by_smoothing(&stable(&a), &constant)?,
    };
    let candidates = numbering
        .iter()
        .map(|numbering| &numbering.components)
        .chain(&mended)
        .chain(&found);
    let Some(components) =
        candidates.min_by_key(|components| components::unbalanced_rows(&a, components, &constant))
    else {
        system.hints.primal.stand_in = Some(stable(&a));
        return Ok(());
    };
    let apart = stable(&separated(&a, components));
    if let Some(nodes) = numbering
        .as_ref()
        .filter(|numbering| a.is_symmetric() && std::ptr::eq(&numbering.components, components))
        .and_then(nodes)
        && let Some(motions) = rigid_motions([&a, &apart], components, &constant)?
    {
        system.hints.primal.nodal = Some(nodes.in_blocks(&a, motions));
        return Ok(());
    }
    system.hints.primal.stand_in = Some(apart);
    Ok(())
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
