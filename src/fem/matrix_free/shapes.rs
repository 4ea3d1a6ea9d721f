//! Which kernel serves which cell.

use super::curved::Curved;
use super::geometry::{Material, is_gently_curved, is_parallelepiped};
use super::group::{GroupInDouble, Tables};
use super::law::Law;
use super::pointwise::Pointwise;
use super::simplex::Simplex;
use super::tensor::Tensor;
use crate::fem::element::rule::Rule;
use crate::fem::form::Coefficient;
use crate::mesh::{CellMap, Shape};

/// The degree of the assembly loop's quadrature on a cell that is not affine.
pub const CURVED_DEGREE: usize = 4;

/// How a kernel integrates, which decides the numbers that it keeps for a cell and its order of nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// By the moments of the barycentric coordinates, which needs straight cells.
    Barycentric,
    /// By sum factorisation over Gauss points, with nodes in lexicographic order.
    SumFactorised,
    /// By linear derivatives of the map and of the velocity, which needs simplices.
    Curved,
    /// Point by point, with the quadrature of this degree. It serves any cell, at a higher cost.
    Pointwise(usize),
}

/// What the cells of a group have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kind {
    pub shape: Shape,
    pub scheme: Scheme,
    /// Whether the integrand's weight varies within a cell; on a curved simplex, enough for a smoother to mind.
    pub varies: bool,
}

impl Kind {
    /// The cheapest kind that gives a cell the matrix of the assembly loop.
    pub fn of(map: &CellMap, label: usize, material: &Material) -> Self {
        let varies_here = |k: Option<&Coefficient>| k.is_some_and(|k| k.varies_on(label));
        let varies = material.viscosity.varies_on(label)
            || varies_here(material.dilation)
            || varies_here(material.density.as_ref());
        let (scheme, varies) = match map.shape {
            Shape::Quadrilateral | Shape::Hexahedron => {
                (Scheme::SumFactorised, varies || !is_parallelepiped(map))
            }
            shape if shape.is_simplex() && !map.is_affine() && material.density.is_none() => {
                let is_gentle = !varies && !material.is_strain && is_gently_curved(map);
                (Scheme::Curved, !is_gentle)
            }
            _ if !map.is_affine() => (Scheme::Pointwise(CURVED_DEGREE), true),
            _ if varies && material.dilation.is_some()
                || varies_here(material.density.as_ref()) =>
            {
                (Scheme::Pointwise(material.affine_degree()), true)
            }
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
        match (self.shape.dim(), material.is_scalar) {
            (2, true) => self.group_of::<2, 3, 9, 6, 1>(tables, material.law()),
            (2, false) => self.group_of::<2, 3, 9, 6, 2>(tables, material.law()),
            (_, true) => self.group_of::<3, 4, 27, 18, 1>(tables, material.law()),
            (_, false) => self.group_of::<3, 4, 27, 18, 4>(tables, material.law()),
        }
    }

    /// [`Kind::group`] in `D` dimensions, where a simplex has `M` vertices, a tensor cell `N` nodes,
    /// and any other cell at most `MOST`.
    fn group_of<
        const D: usize,
        const M: usize,
        const N: usize,
        const MOST: usize,
        const L: usize,
    >(
        self,
        tables: Tables,
        law: Law,
    ) -> Box<dyn GroupInDouble> {
        let Self { shape, varies, .. } = self;
        match self.scheme {
            Scheme::Barycentric if const { L > 1 } && law.is_strain => {
                tables.with::<_, L>(Simplex::<D, M, true> { varies, law })
            }
            Scheme::Barycentric => tables.with::<_, L>(Simplex::<D, M, false> { varies, law }),
            Scheme::SumFactorised => tables.with::<_, L>(Tensor::<D, N> { varies, law }),
            Scheme::Curved => {
                let points = Rule::of_degree(shape, None, CURVED_DEGREE).points.len();
                tables.with::<_, L>(Curved::<D, M> {
                    points,
                    varies,
                    law,
                })
            }
            Scheme::Pointwise(degree) => {
                let points = Rule::of_degree(shape, None, degree).points.len();
                let sizes = [shape.nodes(2).len(), shape.nodes(1).len(), points];
                tables.with::<_, L>(Pointwise::<D, MOST>::new(sizes, law))
            }
        }
    }
}
