//! Vector fields that are continuous within each region of the mesh and may jump between regions:
//! the host space onto which a gradient or a flux is projected.

use std::array::from_fn;

use super::rows::{Overlap, assemble};
use crate::comm::Halo;
use crate::fem::dofs::constraints::NodeConstraints;
use crate::fem::dofs::dof_map::{CellDofs, DofMap};
use crate::fem::dofs::space::Space;
use crate::fem::element::cell_values::{CellValues, Detail};
use crate::fem::element::element_matrix::ElementMatrix;
use crate::fem::element::rule::Rule;
use crate::linalg::Matrix;
use crate::mesh::point::{self, IDENTITY, Point, Tensor};
use crate::mesh::{Cut, Jagged, Numbering};

/// The [`Numbering::copies`] of the local nodes for the labels of their cells.
pub fn split_by_label(nodes: &Numbering, labels: &[u32]) -> (Jagged<u32>, Jagged<u64>) {
    nodes.copies(|cell, _| labels[cell].into())
}

/// A symmetric tensor that weighs an inner product.
pub struct Weight<'a> {
    /// The tensor, by label and place. The axes that the mesh lacks hold the identity.
    pub at: &'a dyn Fn(usize, Point) -> Tensor,
    pub is_scalar: bool,
    pub varies: bool,
}

/// The vectors whose components are, region by region, the functions of a scalar space.
pub struct Regional<'a> {
    scalar: &'a Space<'a>,
    /// Each cell's copies of the scalar space's nodes.
    pub nodes: Jagged<u32>,
    dofs: DofMap,
    halo: Halo,
}

impl<'a> Regional<'a> {
    /// Collective.
    pub fn new(scalar: &'a Space<'a>) -> Self {
        let labels = &scalar.mesh.cells().labels;
        let cut = Cut {
            region: &|cell, _| labels[cell],
            walls: &[],
            at_pinches: false,
        };
        let nodes = scalar.nodes.cut(scalar.mesh, cut);
        Self {
            scalar,
            dofs: DofMap::new(&nodes, &NodeConstraints::new(), None, 1),
            nodes: nodes.of_cell,
            halo: nodes.halo,
        }
    }

    fn dim(&self) -> usize {
        self.scalar.mesh.dim()
    }

    fn cell_dofs(&self) -> CellDofs<'_> {
        CellDofs {
            nodes: &self.nodes,
            dofs: &self.dofs,
        }
    }

    /// Collective. The vector at every local node, from those at the owned ones.
    pub fn extend(&self, owned: &[f64]) -> Vec<f64> {
        self.halo.extended(owned, self.dim())
    }

    /// Collective. The Gram matrix `(WΦ, Φ)`.
    pub fn gram(&self, weight: &Weight) -> Matrix {
        let rows = self.cell_dofs();
        let mut cell = Weighed::default();
        let width = if weight.is_scalar { 1 } else { self.dim() };
        let mut kernel = |index, matrix: &mut ElementMatrix| {
            cell.update(self.scalar, index, weight, Detail::Values);
            for block in (0..width * width).map(|k| [k / width, k % width]) {
                let (basis, weights) = cell.entry(block);
                matrix.add_products(block, basis.values(0), weights, basis.values(0));
            }
        };
        assemble(rows, rows, [width; 2], Overlap::Sum, &mut kernel).with_lanes(self.dim() / width)
    }

    /// Collective. The inverse of the matrix that has `∫Wφ` for each node's function `φ`.
    pub fn lumped_inverse(&self, weight: &Weight) -> Matrix {
        let mut sums = vec![[[0.0; 3]; 3]; self.dofs.len()];
        let mut cell = Weighed::default();
        for (index, nodes) in self.nodes.iter().enumerate() {
            cell.update(self.scalar, index, weight, Detail::Values);
            let points = cell.basis.values(0).chunks_exact(nodes.len());
            for ((values, tensor), volume) in points.zip(&cell.tensors).zip(&cell.basis.weights) {
                for (&node, value) in nodes.iter().zip(values) {
                    let sum = &mut sums[node as usize];
                    *sum = from_fn(|a| point::add_scaled(sum[a], volume * value, tensor[a]));
                }
            }
        }
        let dim = self.dim();
        let layout = self.dofs.layout.widened(dim);
        Matrix::from_rows(&layout, &layout, |i| {
            let block = from_fn(|a| {
                if a < dim {
                    sums[i / dim][a]
                } else {
                    IDENTITY[a]
                }
            });
            let row = point::dual_basis(&block).0[i % dim];
            let first = layout.start() + (i - i % dim) as u64;
            (first..)
                .zip(row)
                .filter(|&(_, value)| value != 0.0)
                .take(dim)
        })
    }

    /// Collective. `(WΦ, ∇v)`, with a row for each free function `v` of the scalar space.
    pub fn tested_with_gradients(&self, weight: &Weight) -> Matrix {
        let mut cell = Weighed::default();
        assemble(
            self.scalar.cell_dofs(),
            self.cell_dofs(),
            [1, self.dim()],
            Overlap::Sum,
            &mut |index, matrix| self.add_gradients(&mut cell, index, weight, matrix),
        )
    }

    /// `(W∇u, Φ)` for each owned `Φ`, where `u` is a nodal vector of the scalar space.
    pub fn moments(&self, weight: &Weight, u: &[f64]) -> Vec<f64> {
        let dim = self.dim();
        let mut cell = Weighed::default();
        let mut matrix = ElementMatrix::default();
        let mut moments = vec![0.0; self.dofs.len() * dim];
        for (index, nodes) in self.scalar.nodes.of_cell.iter().enumerate() {
            if nodes.iter().all(|&node| u[node as usize] == 0.0) {
                continue;
            }
            matrix.reset(nodes.len(), nodes.len(), [1, dim]);
            self.add_gradients(&mut cell, index, weight, &mut matrix);
            for (i, c) in (0..nodes.len() * dim).map(|k| (k / dim, k % dim)) {
                for (&copy, entry) in self.nodes[index].iter().zip(matrix.row([0, c], i)) {
                    moments[copy as usize * dim + c] += entry * u[nodes[i] as usize];
                }
            }
        }
        moments.truncate(self.dofs.layout.len() * dim);
        moments
    }

    fn add_gradients(
        &self,
        cell: &mut Weighed,
        index: usize,
        weight: &Weight,
        matrix: &mut ElementMatrix,
    ) {
        cell.update(self.scalar, index, weight, Detail::Gradients);
        let pairs = (0..self.dim().pow(2)).map(|k| [k / self.dim(), k % self.dim()]);
        for [axis, c] in pairs.filter(|[axis, c]| axis == c || !weight.is_scalar) {
            let (basis, weights) = cell.entry([axis, c]);
            matrix.add_products([0, c], basis.gradients(0, axis), weights, basis.values(0));
        }
    }
}

/// A cell's basis, with the weight at its points.
#[derive(Default)]
struct Weighed {
    basis: CellValues,
    tensors: Vec<Tensor>,
    weights: Vec<f64>,
}

impl Weighed {
    fn update(&mut self, space: &Space, cell: usize, weight: &Weight, detail: Detail) {
        let map = space.mesh.cells().map(cell);
        let extra = if weight.varies {
            3
        } else {
            usize::from(!map.is_affine())
        };
        let rule = Rule::of_degree(map.shape, None, 2 * space.family().degree() + extra);
        space.sample(&mut self.basis, cell, rule, detail);
        self.tensors.clear();
        self.tensors.extend(
            self.basis
                .points
                .iter()
                .map(|&x| (weight.at)(self.basis.label, x)),
        );
    }

    /// The quadrature weights, times one entry of the tensor.
    fn entry(&mut self, [a, b]: [usize; 2]) -> (&CellValues, &[f64]) {
        let points = self.basis.weights.iter().zip(&self.tensors);
        self.weights.clear();
        self.weights
            .extend(points.map(|(weight, tensor)| weight * tensor[a][b]));
        (&self.basis, &self.weights)
    }
}

/// A vector field with the scalar space's basis on each cell.
pub struct NodalVectors {
    pub nodes: Jagged<u32>,
    pub dim: usize,
    /// The `dim` components at each node.
    pub values: Vec<f64>,
}

impl NodalVectors {
    /// The field at point `q` of a cell, where `table` holds the basis or one of its derivatives.
    pub fn combine(&self, cell: usize, table: &[f64], q: usize) -> Point {
        let nodes = &self.nodes[cell];
        let mut sum = [0.0; 3];
        for (&node, factor) in nodes.iter().zip(&table[q * nodes.len()..]) {
            let vector = &self.values[node as usize * self.dim..][..self.dim];
            sum.iter_mut()
                .zip(vector)
                .for_each(|(sum, value)| *sum += factor * value);
        }
        sum
    }
}
