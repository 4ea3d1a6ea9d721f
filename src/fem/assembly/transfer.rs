//! Interpolation between spaces: from a lower degree, and from a coarser mesh.

use std::collections::BTreeMap;

use super::rows::{Overlap, assemble};
use crate::fem::dofs::dof_map::{CellDofs, DofMap};
use crate::fem::dofs::space::Space;
use crate::fem::element::element_matrix::ElementMatrix;
use crate::fem::element::family::{Conformity, Family};
use crate::fem::element::rule::Rule;
use crate::linalg::Matrix;
use crate::mesh::{Child, Jagged, Shape, point};

/// Collective. Interpolation into `target` from a continuous space on the same mesh.
pub fn embedding(target: &Space, source: &Space) -> Matrix {
    let cells = target.mesh.cells();
    let family = target.family();
    interpolation(target, source, source.cell_dofs(), |cell, matrix| {
        let values = &Rule::nodes(cells.shapes[cell], family)
            .table(source.family())
            .values;
        if !family.is_vector() {
            return fill_diagonal(matrix, values);
        }
        let map = cells.map(cell);
        let columns = matrix.columns;
        for node in 0..matrix.rows {
            let direction = family.functional(&map, node).direction;
            let direction = direction.expect("the DOFs of a vector family have directions");
            for (c, along) in direction[..cells.dim].iter().enumerate() {
                let block = matrix.block_mut([0, c]);
                (node * columns..(node + 1) * columns)
                    .for_each(|at| block[at] = along * values[at]);
            }
        }
    })
}

/// Collective. The edge DOFs of the gradient of a linear scalar.
pub fn discrete_gradient(edges: &Space, scalars: &Space) -> Matrix {
    let (rows, columns) = (edges.cell_dofs(), scalars.cell_dofs());
    assemble(
        rows,
        columns,
        [1, 1],
        Overlap::First,
        &mut |cell, matrix| {
            let map = edges.mesh.cells().map(cell);
            let rows = matrix.entries.chunks_exact_mut(matrix.columns);
            for ((row, ends), sign) in rows.zip(map.shape.edges()).zip(edges.family().signs(&map)) {
                row[ends[0] as usize] = -sign;
                row[ends[1] as usize] = sign;
            }
        },
    )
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
    interpolation(fine, coarse, columns, |cell, matrix| {
        let (parent, child) = (parents.shapes[cell], cells.origins[cell].child as usize);
        let weights = tables
            .entry((parent, child))
            .or_insert_with(|| child_weights(family, parent, child));
        fill_diagonal(matrix, weights);
        if family.is_vector() {
            let rows = matrix.entries.chunks_exact_mut(matrix.columns);
            for (row, sign) in rows.zip(family.signs(&cells.map(cell))) {
                for (weight, &node) in row.iter_mut().zip(&parents.nodes[cell]) {
                    *weight *= sign * parents.signs[node as usize];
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
    let matrix = if source.family().conformity() == Conformity::FacetMeans {
        let mut cells_at = vec![0u8; target.nodes.len()];
        rows.nodes
            .items()
            .iter()
            .for_each(|&node| cells_at[node as usize] += 1);
        assemble(
            rows,
            columns,
            widths,
            Overlap::Shares,
            &mut |cell, matrix| {
                weights(cell, matrix);
                for (row, &node) in matrix
                    .entries
                    .chunks_exact_mut(matrix.columns)
                    .zip(rows.nodes[cell].iter().cycle())
                {
                    row.iter_mut()
                        .for_each(|weight| *weight /= f64::from(cells_at[node as usize]));
                }
            },
        )
    } else {
        assemble(rows, columns, widths, Overlap::First, &mut weights)
    };
    matrix.with_lanes(if has_lanes { target.width() } else { 1 })
}

/// Gives every component the same `weights`.
fn fill_diagonal(matrix: &mut ElementMatrix, weights: &[f64]) {
    (0..matrix.widths[0]).for_each(|c| matrix.block_mut([c, c]).copy_from_slice(weights));
}

/// Each of a child's DOFs for each of its parent's functions, both in the cells' own orientations.
fn child_weights(family: Family, parent: Shape, child: usize) -> Vec<f64> {
    let map = Child::all(parent)[child].map();
    let signs = family.signs(&map);
    let row = |node: usize| {
        let functional = family.functional(&map, node);
        let direction = point::scaled(
            signs[node],
            functional.direction.unwrap_or(point::IDENTITY[0]),
        );
        let basis = family.basis(parent, functional.point);
        basis
            .into_iter()
            .map(move |(value, _)| point::dot(value, direction))
    };
    (0..family.sites(map.shape).len()).flat_map(row).collect()
}

/// The coarse DOFs of each fine cell's parent, which may be on any rank.
struct Parents {
    shapes: Vec<Shape>,
    nodes: Jagged<u32>,
    dofs: DofMap,
    /// For each node, its sign in the parent: see [`Family::signs`].
    signs: Vec<f64>,
}

impl Parents {
    /// Collective.
    fn fetch(fine: &Space, coarse: &Space) -> Self {
        let origins = &fine.mesh.cells().origins;
        let mut wanted: Vec<u64> = origins.iter().map(|origin| origin.parent).collect();
        wanted.dedup();
        wanted.sort_unstable();
        wanted.dedup();
        let describe = |cell: usize| {
            let map = coarse.mesh.cells().map(cell);
            let nodes = coarse.nodes.of_cell[cell]
                .iter()
                .map(|&node| coarse.dofs.expansion(node as usize));
            let is_reversed = coarse.family().signs(&map).map(|sign| sign < 0.0);
            (map.shape, nodes.zip(is_reversed).collect::<Vec<_>>())
        };
        let mut parents = Self {
            shapes: Vec::with_capacity(origins.len()),
            nodes: Jagged::with_capacity(origins.len(), fine.nodes.of_cell.items().len()),
            dofs: coarse.dofs.without_nodes(),
            signs: Vec::new(),
        };
        let mut fetched = Vec::with_capacity(wanted.len());
        for (shape, nodes) in coarse.mesh.layout().fetch(&wanted, describe) {
            let first = parents.signs.len() as u32;
            for (node, is_reversed) in nodes {
                parents.dofs.push(node);
                parents.signs.push(if is_reversed { -1.0 } else { 1.0 });
            }
            fetched.push((shape, first..parents.signs.len() as u32));
        }
        for origin in origins {
            let (shape, nodes) = &fetched[wanted.partition_point(|&parent| parent < origin.parent)];
            parents.shapes.push(*shape);
            parents.nodes.push(nodes.clone());
        }
        parents
    }
}
