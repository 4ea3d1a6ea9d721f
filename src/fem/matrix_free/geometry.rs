//! The numbers that the kernels keep for each cell, in the forms that their files describe.

use super::group::Unit;
use super::law::Law;
use super::pointwise;
use super::shapes::{CURVED_DEGREE, Kind, Scheme};
use super::tensor::POINTS;
use crate::fem::Family;
use crate::fem::element::rule::Rule;
use crate::fem::form::coefficient::Coefficient;
use crate::mesh::point::{self, Point};
use crate::mesh::{CellMap, Jacobian, LocalMesh, Shape, quadrature};

/// The most that a gently curved edge bulges, over its cell's shortest.
const GENTLE: f64 = 0.04;

/// The coefficients of a form that the kernels know.
pub struct Material<'a> {
    pub viscosity: &'a Coefficient,
    /// Whether the viscosity multiplies the strain, and not the gradient.
    pub is_strain: bool,
    pub dilation: Option<&'a Coefficient>,
    pub density: Option<Coefficient>,
    pub is_scalar: bool,
}

impl Material<'_> {
    pub fn law(&self) -> Law {
        Law {
            is_strain: self.is_strain,
            dilates: self.dilation.is_some(),
            has_mass: self.density.is_some(),
        }
    }

    /// The degree of the assembly loop's quadrature on a straight simplex.
    pub fn affine_degree(&self) -> usize {
        if self.density.is_some() { 4 } else { 2 }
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
                Scheme::Barycentric => of_degree(material.affine_degree()),
                Scheme::SumFactorised => gauss_points(kind.shape),
                Scheme::Pointwise(degree) => of_degree(degree),
                Scheme::Curved => {
                    let rough = match kind.varies {
                        true => quadrature::on_cell(kind.shape, 2),
                        false => vec![(kind.shape.centre(), pair(kind.shape))],
                    };
                    let exact = quadrature::on_cell(kind.shape, CURVED_DEGREE);
                    Rule::new(kind.shape, [exact, rough].concat(), None)
                }
            },
        }
    }

    /// How many numbers a point has.
    fn per_point(&self) -> usize {
        self.material.law().numbers(self.kind.shape.dim())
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
        units.extend(self.material.dilation.map(|_| Unit::None));
        units.extend(self.material.density.iter().map(|_| Unit::Stiffness));
        let vertices = shape.vertices().len();
        match scheme {
            _ if !varies && scheme != Scheme::Curved => units,
            Scheme::Barycentric => {
                [units, vec![Unit::None; vertices * (vertices + 1) / 2]].concat()
            }
            Scheme::Curved => {
                let of_point = &units[shape.dim().pow(2) - 1..];
                let tangents = vec![Unit::None; vertices * shape.dim().pow(2)];
                [tangents, of_point.repeat(self.rule.points.len())].concat()
            }
            _ => units.repeat(self.rule.points.len()),
        }
    }

    /// The numbers that all cells have in common.
    pub fn shared(&self) -> Vec<f64> {
        match self.kind.scheme {
            Scheme::Pointwise(_) => pointwise::basis(&self.rule),
            Scheme::Curved => self.rule.table(Family::Linear).values.clone(),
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
        if scheme == Scheme::Curved {
            return self.fill_curved(&map, label, numbers);
        }
        let viscosity = &self.material.viscosity.0[label];
        let write =
            |numbers: &mut [f64], (x, mu): (Point, f64), jacobian: &Jacobian, volume: f64| {
                write_point(numbers, shape.dim(), jacobian, volume, mu);
                if let Some(lambda) = self.material.dilation {
                    numbers[shape.dim().pow(2) + 1] = lambda.0[label].at(x) / mu;
                }
                if let Some(rho) = &self.material.density {
                    numbers[self.per_point() - 1] =
                        rho.0[label].at(x) * volume * jacobian.determinant.abs();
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
                write(numbers, (x, viscosity.at(x)), &jacobian, volume);
            }
            return;
        }
        let (dim, jacobian) = (shape.dim(), map.constant_jacobian());
        let pair = pair(shape);
        if !varies {
            let x = map.vertex(0);
            return write(numbers, (x, viscosity.at(x)), &jacobian, pair);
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
        write(mapped, (map.vertex(0), mean), &jacobian, pair);
    }

    fn fill_curved(&self, map: &CellMap, label: usize, numbers: &mut [f64]) {
        let (
            dim,
            Material {
                viscosity,
                dilation,
                ..
            },
        ) = (map.shape.dim(), self.material);
        let size = point::distance(map.vertex(0), map.vertex(1));
        let (at_vertices, at_points) = numbers.split_at_mut((dim + 1) * dim * dim);
        let vertices = Rule::nodes(map.shape, Family::Linear).images(map);
        for (numbers, (_, jacobian)) in at_vertices.chunks_exact_mut(dim * dim).zip(vertices) {
            (0..dim * dim).for_each(|k| numbers[k] = jacobian.tangents[k / dim][k % dim] / size);
        }
        (dim * dim..at_vertices.len()).for_each(|k| at_vertices[k] -= at_vertices[k % (dim * dim)]);
        let points = at_points.chunks_exact_mut(2 + usize::from(dilation.is_some()));
        let images = self.rule.images(map).zip(&self.rule.weights);
        for (numbers, ((x, Jacobian { determinant, .. }), weight)) in points.zip(images) {
            let mu = viscosity.0[label].at(x);
            let root = (mu * weight * determinant.abs()).sqrt();
            numbers[0] = root / determinant * size.powi(dim as i32 - 1);
            numbers[1] = root / mu;
            if let Some(lambda) = dilation {
                numbers[2] = lambda.0[label].at(x) / mu;
            }
        }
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

/// `∫λ₀λ₁` on a reference simplex.
fn pair(shape: Shape) -> f64 {
    shape.volume() / ((shape.dim() + 1) * (shape.dim() + 2)) as f64
}

/// Whether each edge of a curved simplex bulges by little beside the shortest.
pub fn is_gently_curved(map: &CellMap) -> bool {
    let most = GENTLE * map.edge_squares().fold(f64::MAX, f64::min).sqrt();
    let mut edges = map.shape.edges().iter().zip(map.curved);
    edges.all(|(ends, &middle)| {
        let chord = point::mean(ends.iter().map(|&end| map.vertex(end as usize)));
        point::distance(chord, middle) < most
    })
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
