//! The numbers that the kernels keep for each cell, in the forms that their files describe.

use super::shapes::{Scheme, ShapeKernel};
use super::tensor::POINTS;
use crate::fem::element::rule::Rule;
use crate::fem::form::coefficient::Coefficient;
use crate::mesh::point::{self, Point, Tensor};
use crate::mesh::{CellMap, Jacobian, Mesh, Shape};

pub struct Geometry<'a> {
    mesh: &'a Mesh,
    viscosity: &'a Coefficient,
    shape: Shape,
    scheme: Scheme,
    /// Whether the integrand's weight varies within some cell of this rank.
    pub varies: bool,
    /// The points at which the assembly loop would evaluate that weight.
    rule: &'a Rule,
}

impl<'a> Geometry<'a> {
    /// For a mesh of one shape, of which `gauss` is the [`gauss_points`].
    pub fn new(
        mesh: &'a Mesh,
        scheme: Scheme,
        viscosity: &'a Coefficient,
        gauss: &'a Rule,
    ) -> Self {
        let cells = mesh.cells();
        let shape = gauss.shape;
        let varies = |cell: usize| {
            viscosity.varies_on(cells.labels[cell] as usize)
                || scheme == Scheme::SumFactorised && !is_parallelepiped(&cells.map(cell))
        };
        Self {
            mesh,
            viscosity,
            shape,
            scheme,
            varies: (0..mesh.owned_cells()).any(varies),
            rule: match scheme {
                Scheme::Barycentric => Rule::of_degree(shape, None, 2),
                Scheme::SumFactorised => gauss,
            },
        }
    }

    /// How many of a cell's numbers are groups of scaled gradients, each followed by a volume.
    pub fn mapped_numbers(&self) -> usize {
        let points = if self.varies && self.scheme == Scheme::SumFactorised {
            self.rule.points.len()
        } else {
            1
        };
        points * (self.shape.dim().pow(2) + 1)
    }

    /// How many numbers a cell has.
    pub fn numbers(&self) -> usize {
        let vertices = self.shape.vertices().len();
        let moments = if self.varies && self.scheme == Scheme::Barycentric {
            vertices * (vertices + 1) / 2
        } else {
            0
        };
        self.mapped_numbers() + moments
    }

    pub fn fill(&self, cell: usize, numbers: &mut [f64]) {
        let cells = self.mesh.cells();
        let dim = self.shape.dim();
        let map = cells.map(cell);
        let viscosity = &self.viscosity.0[cells.labels[cell] as usize];
        let (mapped, moments) = numbers.split_at_mut(self.mapped_numbers());
        if self.scheme == Scheme::SumFactorised {
            let groups = mapped.chunks_exact_mut(dim * dim + 1);
            for (group, (x, jacobian)) in groups.zip(self.rule.images(&map)) {
                write_group(group, dim, &jacobian, 1.0, viscosity.at(x));
            }
            return;
        }
        let jacobian = map.constant_jacobian();
        let pair = self.shape.volume() / ((dim + 1) * (dim + 2)) as f64;
        if !self.varies {
            return write_group(mapped, dim, &jacobian, pair, viscosity.at(map.vertex(0)));
        }
        moments.fill(0.0);
        let mut mean = 0.0;
        for (&xi, weight) in self.rule.points.iter().zip(&self.rule.weights) {
            let x = point::add_scaled(
                map.vertex(0),
                1.0,
                point::apply_transposed(&jacobian.tangents, xi),
            );
            let weight = weight * viscosity.at(x);
            let lambda = [1.0 - xi[0] - xi[1] - xi[2], xi[0], xi[1], xi[2]];
            let products = (0..=dim).flat_map(|a| (0..=a).map(move |b| lambda[a] * lambda[b]));
            moments
                .iter_mut()
                .zip(products)
                .for_each(|(moment, product)| *moment += weight * product);
            mean += weight / self.shape.volume();
        }
        moments.iter_mut().for_each(|moment| *moment /= mean * pair);
        write_group(mapped, dim, &jacobian, pair, mean);
    }
}

fn write_group(
    group: &mut [f64],
    dim: usize,
    jacobian: &Jacobian,
    reference_volume: f64,
    viscosity: f64,
) {
    let root = (viscosity * reference_volume * jacobian.determinant.abs()).sqrt();
    for (row, gradient) in group.chunks_exact_mut(dim).zip(&jacobian.inverse) {
        row.iter_mut()
            .zip(gradient)
            .for_each(|(entry, gradient)| *entry = root * gradient);
    }
    group[dim * dim] = root / viscosity;
}

/// Collective. The root mean square of the cells' condition numbers, over a sample of them.
pub fn stretch(mesh: &Mesh) -> f64 {
    let dim = mesh.dim();
    let square = |rows: &Tensor| {
        rows[..dim]
            .iter()
            .map(|&row| point::dot(row, row))
            .sum::<f64>()
            / dim as f64
    };
    let mut sums = [0.0; 2];
    for map in (0..mesh.owned_cells())
        .step_by(37)
        .map(|cell| mesh.cells().map(cell))
    {
        let jacobian = map.at(map.shape.centre()).1;
        sums = [
            sums[0] + square(&jacobian.tangents) * square(&jacobian.inverse),
            sums[1] + 1.0,
        ];
    }
    mesh.comm().sum_each(&mut sums);
    (sums[0] / sums[1]).sqrt()
}

fn is_parallelepiped(map: &CellMap) -> bool {
    let centre = map.at(map.shape.centre());
    let size = centre
        .1
        .tangents
        .iter()
        .take(map.shape.dim())
        .map(|&t| point::norm(t))
        .fold(f64::MAX, f64::min);
    map.curved.is_empty()
        && map
            .shape
            .vertices()
            .iter()
            .enumerate()
            .all(|(vertex, &xi)| {
                let offset = point::apply_transposed(
                    &centre.1.tangents,
                    point::difference(xi, map.shape.centre()),
                );
                point::norm(point::difference(
                    point::difference(map.vertex(vertex), centre.0),
                    offset,
                )) < 1e-12 * size
            })
}

/// The Gauss points of a square or cube, in lexicographic order.
pub fn gauss_points(shape: Shape) -> Rule {
    let point = |q: usize| {
        std::array::from_fn(|k| {
            if k < shape.dim() {
                POINTS[q / [1, 3, 9][k] % 3]
            } else {
                0.0
            }
        })
    };
    Rule::at(shape, (0..3usize.pow(shape.dim() as u32)).map(point))
}

/// A cell's nodes of `degree` in the order of its kernel.
pub fn kernel_order(kernel: &ShapeKernel, degree: usize) -> Vec<usize> {
    let shape = kernel.shape;
    let nodes = shape.nodes(degree);
    let mut order: Vec<usize> = (0..nodes.len()).collect();
    let position = |[x, y, z]: Point| (2.0 * (x + 3.0 * y + 9.0 * z)) as usize;
    if kernel.scheme == Scheme::SumFactorised {
        order.sort_by_key(|&node| position(shape.centre_of(nodes[node])));
    }
    order
}
