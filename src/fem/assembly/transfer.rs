//! Interpolation between spaces: from a lower degree, and from a coarser mesh.

use std::collections::BTreeMap;

use super::rows::{CellDofs, Overlap, assemble};
use crate::fem::dofs::dof_map::{DofMap, GlobalNode};
use crate::fem::dofs::space::Space;
use crate::fem::element::element_matrix::ElementMatrix;
use crate::fem::element::family::{Family, facet_signs};
use crate::fem::element::rule::Rule;
use crate::linalg::Matrix;
use crate::mesh::{Child, Jagged, Shape, point};

/// Collective. Interpolation into `target` from a continuous space on the same mesh.
pub fn embedding(target: &Space, source: &Space) -> Matrix {
    let cells = target.mesh.cells();
    let family = target.family();
    interpolation(target, source, source.cell_dofs(), |cell, local| {
        let shape = cells.shapes[cell];
        let nodes = Rule::nodes(shape, family);
        let values = &nodes.table(source.family()).values;
        if !family.is_flux() {
            return fill_diagonal(local, values);
        }
        let (signs, columns) = (facet_signs(cells, cell), local.columns);
        for (i, &xi) in nodes.points.iter().enumerate() {
            let facet = family.facet_of(shape, i);
            let normal = cells.map(cell).at(xi).1.normal(shape.facet_normal(facet));
            for (c, at) in
                (0..cells.dim).flat_map(|c| (i * columns..(i + 1) * columns).map(move |at| (c, at)))
            {
                local.block_mut([0, c])[at] = signs[facet] * normal[c] * values[at];
            }
        }
    })
}

/// Collective. Interpolation into `fine` from the same field on the mesh that it was refined from.
pub fn prolongation(fine: &Space, coarse: &Space) -> Matrix {
    let cells = fine.mesh.cells();
    let family = fine.family();
    let parents = Parents::fetch(fine, coarse);
    let mut tables = BTreeMap::new();
    let columns = CellDofs {
        nodes: &parents.nodes,
        dofs: &parents.dofs,
    };
    interpolation(fine, coarse, columns, |cell, local| {
        let (shape, child) = (cells.shapes[cell], cells.origins[cell].child);
        let weights = tables
            .entry((shape, child))
            .or_insert_with(|| child_weights(family, shape, child as usize));
        fill_diagonal(local, weights);
        if family.is_flux() {
            let signs = facet_signs(cells, cell);
            for (i, row) in local.entries.chunks_exact_mut(local.columns).enumerate() {
                for (weight, &node) in row.iter_mut().zip(&parents.nodes[cell]) {
                    *weight *= signs[family.facet_of(shape, i)] * parents.signs[node as usize];
                }
            }
        }
    })
}

/// Assembles the cells' interpolation weights, averaged where the source jumps at a node.
fn interpolation(
    target: &Space,
    source: &Space,
    columns: CellDofs,
    mut weights: impl FnMut(usize, &mut ElementMatrix),
) -> Matrix {
    let has_lanes =
        target.width() == source.width() && !target.dofs.has_frames && !source.dofs.has_frames;
    let widths = if has_lanes {
        [1, 1]
    } else {
        [target.width(), source.width()]
    };
    let rows = target.cell_dofs();
    let matrix = if source.family() == Family::CrouzeixRaviart {
        let mut cells_at = vec![0u8; target.nodes.len()];
        rows.nodes
            .items()
            .iter()
            .for_each(|&node| cells_at[node as usize] += 1);
        assemble(rows, columns, widths, Overlap::Sum, &mut |cell, local| {
            weights(cell, local);
            for (row, &node) in local
                .entries
                .chunks_exact_mut(local.columns)
                .zip(rows.nodes[cell].iter().cycle())
            {
                row.iter_mut()
                    .for_each(|weight| *weight /= f64::from(cells_at[node as usize]));
            }
        })
    } else {
        assemble(rows, columns, widths, Overlap::First, &mut weights)
    };
    matrix.with_lanes(if has_lanes { target.width() } else { 1 })
}

fn fill_diagonal(local: &mut ElementMatrix, weights: &[f64]) {
    (0..local.widths[0]).for_each(|c| local.block_mut([c, c]).copy_from_slice(weights));
}

/// Each of a child's unknowns for each of its parent's functions, with outward normals on both.
fn child_weights(family: Family, shape: Shape, child: usize) -> Vec<f64> {
    let map = Child::all(shape)[child].map();
    let row = |(node, xi)| {
        let (in_parent, jacobian) = map.at(xi);
        let direction = if family.is_flux() {
            jacobian.normal(shape.facet_normal(family.facet_of(shape, node)))
        } else {
            point::IDENTITY[0]
        };
        family
            .basis(shape, in_parent)
            .into_iter()
            .map(move |(value, _)| point::dot(value, direction))
    };
    family
        .node_places(shape)
        .into_iter()
        .enumerate()
        .flat_map(row)
        .collect()
}

/// The coarse unknowns of each fine cell's parent, which may be on any rank.
struct Parents {
    nodes: Jagged<u32>,
    dofs: DofMap,
    /// For each node, the sign of its facet in the parent; one if the family has none.
    signs: Vec<f64>,
}

impl Parents {
    /// Collective.
    fn fetch(fine: &Space, coarse: &Space) -> Self {
        let (comm, layout, cells) = (fine.mesh.comm(), coarse.mesh.layout(), coarse.mesh.cells());
        let origins = &fine.mesh.cells().origins;
        let mut wanted: Vec<u64> = origins.iter().map(|origin| origin.parent).collect();
        wanted.dedup();
        wanted.sort_unstable();
        wanted.dedup();
        let describe = |&parent: &u64| -> Vec<(Option<GlobalNode>, bool)> {
            let cell = (parent - layout.start()) as usize;
            let signs = coarse.family().is_flux().then(|| facet_signs(cells, cell));
            let is_reversed = |i| {
                signs.is_some_and(|signs| {
                    signs[coarse.family().facet_of(cells.shapes[cell], i)] < 0.0
                })
            };
            let nodes = coarse.nodes.of_cell[cell].iter().enumerate();
            nodes
                .map(|(i, &node)| (coarse.dofs.global(node as usize), is_reversed(i)))
                .collect()
        };
        let by_owner = wanted.chunk_by(|&a, &b| layout.owner(a) == layout.owner(b));
        let remote = by_owner
            .map(|ids| (layout.owner(ids[0]), ids.to_vec()))
            .filter(|&(owner, _)| owner != comm.rank());
        let requests = comm.exchange(remote);
        let replies = comm.exchange_values(
            requests
                .iter()
                .map(|(rank, ids)| (*rank, ids.iter().map(describe).collect::<Vec<_>>())),
        );
        let mut replies = replies.into_iter().flat_map(|(_, cells)| cells);

        let mut dofs = DofMap::empty(coarse.dofs.layout.clone(), coarse.dofs.has_frames);
        let (mut starts, mut signs) = (vec![0], Vec::new());
        for parent in &wanted {
            let nodes = if layout.range().contains(parent) {
                describe(parent)
            } else {
                replies.next().expect("owners reply")
            };
            for (node, is_reversed) in nodes {
                dofs.push(node);
                signs.push(if is_reversed { -1.0 } else { 1.0 });
            }
            starts.push(signs.len() as u32);
        }
        let mut nodes = Jagged::with_capacity(origins.len(), fine.nodes.of_cell.items().len());
        for at in origins
            .iter()
            .map(|origin| wanted.partition_point(|&parent| parent < origin.parent))
        {
            nodes.push(starts[at]..starts[at + 1]);
        }
        Self { nodes, dofs, signs }
    }
}
