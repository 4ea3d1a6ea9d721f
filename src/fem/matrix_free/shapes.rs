//! Which kernel serves which cell.

use super::geometry::{Material, is_parallelepiped};
use super::group::{GroupInDouble, Tables};
use super::law::Law;
use super::pointwise::Pointwise;
use super::simplex::Simplex;
use super::tensor::Tensor;
use crate::fem::element::rule::Rule;
use crate::mesh::{CellMap, Shape};

/// How a kernel integrates, which decides the numbers that it keeps for a cell and its order of nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// By the moments of the barycentric coordinates, which needs straight cells.
    Barycentric,
    /// By sum factorisation over Gauss points, with nodes in lexicographic order.
    SumFactorised,
    /// Point by point, with the quadrature of this degree. It serves any cell, at a higher cost.
    Pointwise(usize),
}

/// What the cells of a group have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kind {
    pub shape: Shape,
    pub scheme: Scheme,
    /// Whether the integrand's weight varies within a cell.
    pub varies: bool,
}

impl Kind {
    /// The cheapest kind that gives a cell the matrix of the assembly loop.
    pub fn of(map: &CellMap, label: usize, material: &Material) -> Self {
        let varies = material.varies_on(label);
        let (scheme, varies) = match map.shape {
            Shape::Quadrilateral | Shape::Hexahedron => {
                (Scheme::SumFactorised, varies || !is_parallelepiped(map))
            }
            _ if !map.is_affine() => (Scheme::Pointwise(4), true),
            _ if varies && material.dilation.is_some() => (Scheme::Pointwise(2), true),
            _ => (Scheme::Barycentric, varies),
        };
        Self {
            shape: map.shape,
            scheme,
            varies,
        }
    }

    /// The group that runs this kind's kernel on the cells of the `tables`.
    pub fn group(self, tables: Tables, material: &Material) -> Box<dyn GroupInDouble> {
        let (varies, is_strain) = (self.varies, material.is_strain);
        let dilates = material.dilation.is_some();
        let law = Law { is_strain, dilates };
        let sizes = |degree: usize| {
            let points = Rule::of_degree(self.shape, None, degree).points.len();
            [self.shape.nodes(2).len(), self.shape.nodes(1).len(), points]
        };
        match (self.scheme, self.shape.dim(), is_strain) {
            (Scheme::Barycentric, 2, false) => {
                tables.with::<_, 2>(Simplex::<2, 3, false> { varies, dilates })
            }
            (Scheme::Barycentric, 2, true) => {
                tables.with::<_, 2>(Simplex::<2, 3, true> { varies, dilates })
            }
            (Scheme::Barycentric, _, false) => {
                tables.with::<_, 4>(Simplex::<3, 4, false> { varies, dilates })
            }
            (Scheme::Barycentric, _, true) => {
                tables.with::<_, 4>(Simplex::<3, 4, true> { varies, dilates })
            }
            (Scheme::SumFactorised, 2, _) => tables.with::<_, 2>(Tensor::<2, 9> { varies, law }),
            (Scheme::SumFactorised, ..) => tables.with::<_, 4>(Tensor::<3, 27> { varies, law }),
            (Scheme::Pointwise(degree), 2, _) => {
                tables.with::<_, 2>(Pointwise::<2, 6>::new(sizes(degree), law))
            }
            (Scheme::Pointwise(degree), ..) => {
                tables.with::<_, 4>(Pointwise::<3, 18>::new(sizes(degree), law))
            }
        }
    }
}
