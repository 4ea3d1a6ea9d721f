//! The numbers that the kernels keep for each cell, in the forms that their files describe.

use super::group::Unit;
use super::pointwise;
use super::shapes::{Kind, Scheme};
use super::tensor::POINTS;
use crate::fem::element::rule::Rule;
use crate::fem::form::coefficient::Coefficient;
use crate::mesh::point::{self, Point};
use crate::mesh::{CellMap, Jacobian, LocalMesh, Shape, quadrature};

/// The coefficients of a form that the kernels know.
pub struct Material<'a> {
    pub viscosity: &'a Coefficient,
    /// Whether the viscosity multiplies the strain, and not the gradient.
    pub is_strain: bool,
    pub dilation: Option<&'a Coefficient>,
}

impl Material<'_> {
    pub fn varies_on(&self, label: usize) -> bool {
        self.viscosity.varies_on(label) || self.dilation.is_some_and(|k| k.varies_on(label))
    }
}

/// The numbers of the cells of one kind.
pub struct Geometry<'a> {
    cells: &'a LocalMesh,
    material: &'a Material<'a>,
    kind: Kind,
    /// The points at which the assembly loop would evaluate the integrand's weight.
    rule: Rule,
}

impl<'a> Geometry<'a> {
    pub fn new(cells: &'a LocalMesh, material: &'a Material, kind: Kind) -> Self {
        let of_degree =
            |degree| Rule::new(kind.shape, quadrature::on_cell(kind.shape, degree), None);
        Self {
            cells,
            material,
            kind,
            rule: match kind.scheme {
                Scheme::Barycentric => of_degree(2),
                Scheme::SumFactorised => gauss_points(kind.shape),
                Scheme::Pointwise(degree) => of_degree(degree),
            },
        }
    }

    /// How many numbers a point has.
    fn per_point(&self) -> usize {
        self.kind.shape.dim().pow(2) + 1 + usize::from(self.material.dilation.is_some())
    }

    /// The unit of each of a cell's numbers.
    pub fn units(&self) -> Vec<Unit> {
        let Kind {
            shape,
            scheme,
            varies,
        } = self.kind;
        let mut units = vec![Unit::RootOfStiffness; shape.dim().pow(2)];
        units.push(Unit::Volume);
        units.resize(self.per_point(), Unit::None);
        let vertices = shape.vertices().len();
        match scheme {
            _ if !varies => units,
            Scheme::Barycentric => {
                [units, vec![Unit::None; vertices * (vertices + 1) / 2]].concat()
            }
            _ => units.repeat(self.rule.points.len()),
        }
    }

    /// The numbers that all cells have in common.
    pub fn shared(&self) -> Vec<f64> {
        match self.kind.scheme {
            Scheme::Pointwise(_) => pointwise::basis(&self.rule),
            _ => Vec::new(),
        }
    }

    pub fn fill(&self, cell: usize, numbers: &mut [f64]) {
        let Kind {
            shape,
            scheme,
            varies,
        } = self.kind;
        let (map, label) = (self.cells.map(cell), self.cells.labels[cell] as usize);
        let viscosity = &self.material.viscosity.0[label];
        let write = |numbers: &mut [f64], x: Point, jacobian: &Jacobian, volume: f64| {
            let mu = viscosity.at(x);
            write_point(numbers, shape.dim(), jacobian, volume, mu);
            if let Some(lambda) = self.material.dilation {
                numbers[shape.dim().pow(2) + 1] = lambda.0[label].at(x) / mu;
            }
        };
        if scheme != Scheme::Barycentric {
            let points = numbers
                .chunks_exact_mut(self.per_point())
                .zip(&self.rule.weights);
            for ((numbers, &weight), (x, jacobian)) in points.zip(self.rule.images(&map)) {
                // Sum factorisation has its weights in the kernel.
                let volume = if scheme == Scheme::SumFactorised {
                    1.0
                } else {
                    weight
                };
                write(numbers, x, &jacobian, volume);
            }
            return;
        }
        let (dim, jacobian) = (shape.dim(), map.constant_jacobian());
        let pair = shape.volume() / ((dim + 1) * (dim + 2)) as f64;
        if !varies {
            return write(numbers, map.vertex(0), &jacobian, pair);
        }
        let (mapped, moments) = numbers.split_at_mut(self.per_point());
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
            mean += weight / shape.volume();
        }
        moments.iter_mut().for_each(|moment| *moment /= mean * pair);
        write_point(mapped, dim, &jacobian, pair, mean);
    }
}

fn write_point(
    numbers: &mut [f64],
    dim: usize,
    jacobian: &Jacobian,
    reference_volume: f64,
    viscosity: f64,
) {
    let root = (viscosity * reference_volume * jacobian.determinant.abs()).sqrt();
    for (row, gradient) in numbers.chunks_exact_mut(dim).zip(&jacobian.inverse[..dim]) {
        row.iter_mut()
            .zip(gradient)
            .for_each(|(entry, gradient)| *entry = root * gradient);
    }
    numbers[dim * dim] = root / viscosity;
}

pub fn is_parallelepiped(map: &CellMap) -> bool {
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
                point::distance(point::difference(map.vertex(vertex), centre.0), offset)
                    < 1e-12 * size
            })
}

/// The Gauss points of a square or cube, in lexicographic order.
fn gauss_points(shape: Shape) -> Rule {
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
pub fn kernel_order(Kind { shape, scheme, .. }: Kind, degree: usize) -> Vec<usize> {
    let nodes = shape.nodes(degree);
    let mut order: Vec<usize> = (0..nodes.len()).collect();
    let position = |[x, y, z]: Point| (2.0 * (x + 3.0 * y + 9.0 * z)) as usize;
    if scheme == Scheme::SumFactorised {
        order.sort_by_key(|&node| position(shape.centre_of(nodes[node])));
    }
    order
}
