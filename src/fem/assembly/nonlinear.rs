//! The residual and the Jacobian of a nonlinear term `∫ k(|w|) w·w′`.

use super::rows::{Overlap, assemble};
use crate::fem::dofs::space::Space;
use crate::fem::element::cell_values::{CellValues, Detail};
use crate::fem::element::family::Family;
use crate::fem::element::rule::Rule;
use crate::fem::form::{Law, Operand, QuadraturePoint};
use crate::linalg::Matrix;
use crate::linalg::vector::axpy;
use crate::mesh::point::{self, IDENTITY, Point};

/// The law's response to a small change of `w`, at one quadrature point.
#[derive(Clone, Copy, Debug)]
pub struct Response {
    /// The slope for a change at right angles to `w`, which is the secant.
    pub across: f64,
    /// The slope for a change along `w`.
    pub along: f64,
    /// The unit vector along `w`, or zero where `w` vanishes.
    direction: Point,
}

impl Response {
    /// The response with the coefficient frozen.
    pub fn frozen(self) -> Self {
        Self {
            along: self.across,
            ..self
        }
    }

    fn to(&self, change: Point) -> Point {
        let extra = (self.along - self.across) * point::dot(self.direction, change);
        point::add_scaled(point::scaled(self.across, change), extra, self.direction)
    }
}

/// The quadrature points of a space's cells, ghosts included, with the operand `w` of each basis
/// function there. Its vectors hold the free DOFs, as the system's do.
pub struct NonlinearForm<'a> {
    pub space: &'a Space<'a>,
    pub points: Vec<QuadraturePoint>,
    /// For each cell and one more, its first quadrature point and its first entry of `basis`.
    starts: Vec<(usize, usize)>,
    /// The operand of each basis function: by cell, quadrature point, node and the node's DOF.
    basis: Vec<Point>,
    lifting: Vec<f64>,
}

impl<'a> NonlinearForm<'a> {
    /// The space has one DOF at a node, or else one node in a cell.
    pub fn new(space: &'a Space<'a>, operand: Operand) -> Self {
        let cells = space.mesh.cells();
        let family = space.family();
        let mut points = Vec::new();
        let mut basis = Vec::new();
        let mut starts = vec![(0, 0)];
        let mut values = CellValues::default();
        for cell in 0..cells.len() {
            let is_uniform = !family.is_flux() && cells.map(cell).is_affine();
            let degree = if is_uniform || family == Family::Constant {
                0
            } else {
                2
            };
            let rule = Rule::of_degree(cells.shapes[cell], None, degree);
            space.sample(&mut values, cell, rule, Detail::Gradients);
            for (q, (&x, &weight)) in values.points.iter().zip(&values.weights).enumerate() {
                let label = values.label;
                points.push(QuadraturePoint {
                    index: points.len(),
                    x,
                    label,
                    weight,
                });
                let functions = q * values.functions..(q + 1) * values.functions;
                match operand {
                    Operand::Curl => basis.extend(values.curls(q)),
                    Operand::Value if family == Family::Constant => {
                        basis.extend(&IDENTITY[..space.width()])
                    }
                    Operand::Value => {
                        basis.extend(functions.map(|at| [0, 1, 2].map(|c| values.values(c)[at])))
                    }
                }
            }
            starts.push((points.len(), basis.len()));
        }
        Self {
            space,
            points,
            starts,
            basis,
            lifting: space.lifting(),
        }
    }

    /// A cell's quadrature points, each with its basis.
    fn on_cell(&self, cell: usize) -> impl Iterator<Item = (usize, &[Point])> {
        let start = self.starts[cell];
        let end = self.starts[cell + 1];
        let functions = self.space.nodes.of_cell[cell].len() * self.space.width();
        (start.0..end.0).zip(self.basis[start.1..end.1].chunks_exact(functions))
    }

    /// Where a cell's unknowns are in a nodal vector.
    fn entries(&self, cell: usize) -> impl Iterator<Item = usize> {
        let width = self.space.width();
        let nodes = self.space.nodes.of_cell[cell].iter();
        nodes.flat_map(move |&node| node as usize * width..(node as usize + 1) * width)
    }

    fn value(&self, cell: usize, basis: &[Point], nodal: &[f64]) -> Point {
        let terms = self.entries(cell).zip(basis);
        terms.fold([0.0; 3], |sum, (at, &w)| {
            point::add_scaled(sum, nodal[at], w)
        })
    }

    /// `image ← ∫ stress(q, w)·w′` for the `w` of a nodal vector.
    fn integrate(&self, nodal: &[f64], stress: impl Fn(usize, Point) -> Point, image: &mut [f64]) {
        let mut sums = self.space.zeros();
        for cell in 0..self.starts.len() - 1 {
            for (q, basis) in self.on_cell(cell) {
                let stress = stress(q, self.value(cell, basis, nodal));
                for (at, &w) in self.entries(cell).zip(basis) {
                    sums[at] += self.points[q].weight * point::dot(stress, w);
                }
            }
        }
        image.copy_from_slice(&self.space.condense(&sums));
    }

    /// Collective. The term's share of the residual at `u`, Dirichlet values included.
    pub fn residual(&self, law: &dyn Law, u: &[f64], image: &mut [f64]) {
        let stress = |q, w| point::scaled(law.secant(&self.points[q], point::norm(w)), w);
        self.integrate(&self.space.extend(u), stress, image);
    }

    /// Collective. The law's responses at `u`, by quadrature point.
    pub fn responses(&self, law: &dyn Law, u: &[f64]) -> Vec<Response> {
        let nodal = self.space.extend(u);
        let mut responses = Vec::with_capacity(self.points.len());
        for cell in 0..self.starts.len() - 1 {
            responses.extend(self.on_cell(cell).map(|(q, basis)| {
                let w = self.value(cell, basis, &nodal);
                let size = point::norm(w);
                Response {
                    across: law.secant(&self.points[q], size),
                    along: law.tangent(&self.points[q], size),
                    direction: point::scaled(1.0 / size.max(f64::MIN_POSITIVE), w),
                }
            }));
        }
        responses
    }

    /// Collective. The Jacobian at `u` times `direction`.
    pub fn apply_jacobian(&self, law: &dyn Law, u: &[f64], direction: &[f64], image: &mut [f64]) {
        let responses = self.responses(law, u);
        let mut nodal = self.space.extend(direction);
        axpy(-1.0, &self.lifting, &mut nodal);
        self.integrate(&nodal, |q, change| responses[q].to(change), image);
    }

    /// Collective. The Jacobian where the law has these responses; with frozen ones, Picard's matrix.
    pub fn jacobian(&self, responses: &[Response]) -> Matrix {
        let (dofs, width) = (self.space.cell_dofs(), self.space.width());
        assemble(dofs, dofs, [width; 2], Overlap::Sum, &mut |cell, local| {
            // Either the nodes or their unknowns are one, so the blocks make one matrix by rows.
            debug_assert!(local.rows == 1 || width == 1);
            for (q, basis) in self.on_cell(cell) {
                for (row, &test) in local.entries.chunks_exact_mut(basis.len()).zip(basis) {
                    let stress = point::scaled(self.points[q].weight, responses[q].to(test));
                    for (entry, &trial) in row.iter_mut().zip(basis) {
                        *entry += point::dot(stress, trial);
                    }
                }
            }
        })
    }

    /// Each cell's mean of a value that is given by quadrature point.
    pub fn cell_means(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mean = |ends: &[(usize, usize)]| {
            let points = ends[0].0..ends[1].0;
            let weight = |q: usize| self.points[q].weight;
            let total: f64 = points.clone().map(|q| weight(q) * value(q)).sum();
            total / points.map(weight).sum::<f64>()
        };
        self.starts.windows(2).map(mean).collect()
    }
}
