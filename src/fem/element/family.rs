//! Finite elements on the reference cell.

use std::array::from_fn;

use super::nedelec;
use crate::mesh::point::{self, Point, Tensor};
use crate::mesh::{LocalMesh, Shape, Site};

/// A kind of finite element, on any shape where it exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// P0.
    Constant,
    /// P1 or Q1.
    Linear,
    /// P2 or Q2.
    Quadratic,
    /// Linear on a simplex, and continuous at the centre of each facet.
    CrouzeixRaviart,
    /// Lowest order. An unknown is the flux through a facet.
    RaviartThomas,
    /// Brezzi–Douglas–Marini, linear on a simplex. An unknown is the facet's size times the normal
    /// component at a point of it: on an edge, a third of the way along.
    Bdm,
    /// Lowest order. An unknown is the integral of the tangential component along an edge.
    Nedelec,
}

/// A basis function at a point: its components, and each one's gradient. A scalar has only the first.
pub type BasisValue = (Point, Tensor);

impl Family {
    pub const COUNT: usize = 7;

    /// Whether the functions are vectors whose normal component is continuous.
    #[inline]
    pub fn is_flux(self) -> bool {
        matches!(self, Self::RaviartThomas | Self::Bdm)
    }

    /// Whether the functions are vectors, so that one unknown serves all components.
    #[inline]
    pub fn is_vector(self) -> bool {
        self.is_flux() || self == Self::Nedelec
    }

    pub fn is_continuous(self) -> bool {
        matches!(self, Self::Linear | Self::Quadratic)
    }

    #[inline]
    pub fn degree(self) -> usize {
        match self {
            Self::Constant => 0,
            Self::Quadratic => 2,
            _ => 1,
        }
    }

    /// Where the nodes are. Those of a family on the facets are listed facet by facet.
    pub fn sites(self, shape: Shape) -> Vec<Site> {
        match self {
            Self::Constant => Site::centres(&[shape.interior()]),
            Self::Linear | Self::Quadratic => Site::centres(shape.nodes(self.degree())),
            Self::CrouzeixRaviart | Self::RaviartThomas => Site::centres(shape.facets()),
            Self::Nedelec => Site::centres(nedelec::edges(shape)),
            Self::Bdm => {
                let on = |&entity: &&'static [u8]| {
                    entity.iter().map(move |&v| Site {
                        entity,
                        near: Some(v),
                    })
                };
                shape.facets().iter().flat_map(on).collect()
            }
        }
    }

    /// The reference coordinates of the nodes.
    pub fn node_places(self, shape: Shape) -> Vec<Point> {
        let place = |site: Site| shape.centre_of(&[site.entity, site.near.as_slice()].concat());
        self.sites(shape).into_iter().map(place).collect()
    }

    /// The facet of a node, for the families whose nodes are all on facets.
    #[inline]
    pub fn facet_of(self, shape: Shape, node: usize) -> usize {
        if self == Self::Bdm {
            node / shape.dim()
        } else {
            node
        }
    }

    /// The nodes that lie on a facet.
    pub fn nodes_on(self, shape: Shape, facet: usize) -> impl Iterator<Item = usize> {
        let candidates = match self {
            Self::Constant => 0..0,
            Self::Linear | Self::Quadratic => 0..shape.nodes(self.degree()).len(),
            Self::CrouzeixRaviart | Self::RaviartThomas => facet..facet + 1,
            Self::Bdm => facet * shape.dim()..(facet + 1) * shape.dim(),
            Self::Nedelec => 0..nedelec::edges(shape).len(),
        };
        candidates.filter(move |&node| match self {
            Self::Linear | Self::Quadratic => shape.facet_contains(facet, shape.nodes(2)[node]),
            Self::Nedelec => shape.facet_contains(facet, nedelec::edges(shape)[node]),
            _ => true,
        })
    }

    /// Every basis function at `xi`. Those of a flux family point out of the cell.
    pub fn basis(self, shape: Shape, xi: Point) -> Vec<BasisValue> {
        let scalar = |(value, gradient)| ([value, 0.0, 0.0], [gradient, [0.0; 3], [0.0; 3]]);
        let dim = shape.dim() as f64;
        let facets = 0..shape.facets().len();
        match self {
            Self::Constant => vec![scalar((1.0, [0.0; 3]))],
            Self::Linear | Self::Quadratic => {
                shape.lagrange(self.degree(), xi).map(scalar).collect()
            }
            Self::CrouzeixRaviart => shape
                .lagrange(1, xi)
                .map(|(l, gradient)| scalar((1.0 - dim * l, point::scaled(-dim, gradient))))
                .collect(),
            Self::Nedelec => nedelec::edges(shape)
                .iter()
                .map(|edge| nedelec::basis(shape, edge, xi))
                .collect(),
            Self::RaviartThomas if shape.is_simplex() => facets
                .map(|facet| simplex_flux(shape, facet, xi, |_| 1.0))
                .collect(),
            Self::RaviartThomas => {
                let function = |facet| {
                    let normal = shape.facet_normal(facet);
                    let height = 0.5 + point::dot(normal, point::difference(xi, shape.centre()));
                    (
                        point::scaled(height, normal),
                        normal.map(|n| point::scaled(n, normal)),
                    )
                };
                facets.map(function).collect()
            }
            Self::Bdm => {
                let function = |facet, near| {
                    simplex_flux(shape, facet, xi, |v| if v == near { dim } else { -1.0 })
                };
                facets
                    .flat_map(|facet| {
                        shape.facets()[facet]
                            .iter()
                            .map(move |&near| function(facet, near))
                    })
                    .collect()
            }
        }
    }
}

/// The linear field with no flux but through `facet`, where its normal component at each vertex is
/// `density` over the facet's size.
fn simplex_flux(shape: Shape, facet: usize, xi: Point, density: impl Fn(u8) -> f64) -> BasisValue {
    shape.facets()[facet]
        .iter()
        .fold(([0.0; 3], [[0.0; 3]; 3]), |(value, gradient), &vertex| {
            let (l, slope) = shape.barycentric(vertex, xi);
            let edge =
                point::difference(shape.vertices()[vertex as usize], shape.vertices()[facet]);
            let edge = point::scaled(
                density(vertex) / (shape.dim() as f64 * shape.volume()),
                edge,
            );
            (
                point::add_scaled(value, l, edge),
                from_fn(|c| point::add_scaled(gradient[c], edge[c], slope)),
            )
        })
}

/// For each facet of a cell, +1 if the normal that all ranks agree on points out of it, else −1.
///
/// That normal follows from where the facet's vertices are, so it does not depend on the partition.
pub fn facet_signs(cells: &LocalMesh, cell: usize) -> [f64; 6] {
    let map = cells.map(cell);
    let handedness = if map.is_clockwise() { -1.0 } else { 1.0 };
    let mut signs = [1.0; 6];
    for (sign, facet) in signs.iter_mut().zip(map.shape.facets()) {
        let corners = map
            .sorted(facet)
            .map(|vertex| map.shape.vertices()[vertex as usize]);
        let outward = point::difference(corners[0], map.shape.centre());
        *sign =
            handedness * point::dot(point::facet_normal(&corners[..facet.len()]), outward).signum();
    }
    signs
}
