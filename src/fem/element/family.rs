//! The list of finite elements, and the interface that each of them fills in.

use std::sync::LazyLock;

use super::trace::Trace;
use super::{bdm, constant, crouzeix_raviart, lagrange, nedelec, orientation, raviart_thomas};
use crate::mesh::point::{Point, Tensor};
use crate::mesh::{CellMap, MAX_NODES, Mesh, Shape, Site};

/// Declares [`Family`] and the list of its elements, so that the two cannot differ.
macro_rules! families {
    ($($(#[$doc:meta])* $name:ident => $element:path,)*) => {
        /// A kind of finite element, on any shape where it exists.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Family {
            $($(#[$doc])* $name,)*
        }

        const ELEMENTS: &[(Family, &Element)] = &[$((Family::$name, &$element),)*];
    };
}

families! {
    /// P0.
    Constant => constant::ELEMENT,
    /// P1 or Q1.
    Linear => lagrange::LINEAR,
    /// P2 or Q2.
    Quadratic => lagrange::QUADRATIC,
    /// Nonconforming P1.
    CrouzeixRaviart => crouzeix_raviart::ELEMENT,
    /// The lowest-order Raviart–Thomas element.
    RaviartThomas => raviart_thomas::ELEMENT,
    /// The linear Brezzi–Douglas–Marini element.
    Bdm => bdm::ELEMENT,
    /// The lowest-order edge element.
    Nedelec => nedelec::ELEMENT,
}

/// All that is particular to one family. No field has a default.
pub struct Element {
    pub conformity: Conformity,
    /// The polynomial degree from which quadrature rules are chosen.
    pub degree: usize,
    /// Whether the space is larger than the continuous P1 space and contains it, so that multigrid
    /// coarsens to P1 first.
    pub has_low_order_space: bool,
    /// Whether a form on a coarser mesh is the fine one restricted to a subspace.
    pub is_nested: bool,
    pub exists_on: fn(Shape) -> bool,
    /// Where the nodes are, in the order of the basis.
    pub sites: fn(Shape) -> Vec<Site>,
    /// Every basis function at a point of the reference cell. Fluxes point out of the cell, and
    /// circulations run from an edge's first vertex to its second.
    pub basis: fn(Shape, Point) -> Vec<BasisValue>,
    /// How interpolation finds the DOFs at a node of a cell.
    pub functional: fn(&CellMap, usize) -> Functional,
    /// The DOFs that Dirichlet data give a node on their facet.
    pub dirichlet_dofs: fn(&Trace, usize) -> Point,
}

/// What neighbouring cells share, which also decides how the basis maps to a cell of the mesh.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conformity {
    /// Nothing.
    L2,
    /// The mean over each facet.
    FacetMeans,
    /// The value.
    H1,
    /// The normal component. The functions are vectors, under the contravariant Piola map.
    Hdiv,
    /// The tangential components. The functions are vectors, under the covariant Piola map.
    Hcurl,
}

/// A basis function at a point: its components, and each one's gradient. A scalar has only the first.
pub type BasisValue = (Point, Tensor);

/// A scalar function's value and gradient as a [`BasisValue`].
pub(super) fn scalar((value, gradient): (f64, Point)) -> BasisValue {
    ([value, 0.0, 0.0], [gradient, [0.0; 3], [0.0; 3]])
}

/// A node's DOFs as the value of a field at one point.
#[derive(Clone, Copy, Debug)]
pub struct Functional {
    pub point: Point,
    /// For a vector family, the vector whose product with the field is the DOF.
    pub direction: Option<Point>,
}

/// What follows from a family's sites on one shape.
struct NodeTable {
    sites: Vec<Site>,
    /// The reference coordinates of each node.
    places: Vec<Point>,
    /// For each node, the facet that is its entity, if one is.
    facets: Vec<Option<usize>>,
}

impl NodeTable {
    fn new(shape: Shape, sites: Vec<Site>) -> Self {
        let place = |site: &Site| shape.centre_of(&[site.entity, site.near.as_slice()].concat());
        let facet = |site: &Site| {
            shape
                .facets()
                .iter()
                .position(|&facet| facet == site.entity)
        };
        Self {
            places: sites.iter().map(place).collect(),
            facets: sites.iter().map(facet).collect(),
            sites,
        }
    }
}

impl Family {
    pub const COUNT: usize = ELEMENTS.len();

    pub fn all() -> impl Iterator<Item = Self> {
        ELEMENTS.iter().map(|&(family, _)| family)
    }

    #[inline]
    fn element(self) -> &'static Element {
        ELEMENTS[self as usize].1
    }

    #[inline]
    fn node_table(self, shape: Shape) -> &'static NodeTable {
        static TABLES: LazyLock<Vec<[NodeTable; Shape::COUNT]>> = LazyLock::new(|| {
            let tables =
                |family: Family| Shape::ALL.map(|shape| NodeTable::new(shape, family.sites(shape)));
            Family::all().map(tables).collect()
        });
        &TABLES[self as usize][shape as usize]
    }

    #[inline]
    pub fn conformity(self) -> Conformity {
        self.element().conformity
    }

    /// Whether the functions are vectors whose normal component is continuous.
    #[inline]
    pub fn is_flux(self) -> bool {
        self.conformity() == Conformity::Hdiv
    }

    /// Whether the functions are vectors, so that one DOF serves all components.
    #[inline]
    pub fn is_vector(self) -> bool {
        match self.conformity() {
            Conformity::L2 | Conformity::FacetMeans | Conformity::H1 => false,
            Conformity::Hdiv | Conformity::Hcurl => true,
        }
    }

    #[inline]
    pub fn is_continuous(self) -> bool {
        self.conformity() == Conformity::H1
    }

    #[inline]
    pub fn degree(self) -> usize {
        self.element().degree
    }

    /// See [`Element::has_low_order_space`].
    pub fn has_low_order_space(self) -> bool {
        self.element().has_low_order_space
    }

    /// See [`Element::is_nested`].
    pub fn is_nested(self) -> bool {
        self.element().is_nested
    }

    pub fn exists_on(self, shape: Shape) -> bool {
        (self.element().exists_on)(shape)
    }

    /// Collective. A shape of the mesh's cells on which the family does not exist, if there is one.
    pub fn missing_on(self, mesh: &Mesh) -> Option<Shape> {
        mesh.shapes()
            .into_iter()
            .find(|&shape| !self.exists_on(shape))
    }

    /// Where the nodes are, in the order of the basis.
    pub fn sites(self, shape: Shape) -> Vec<Site> {
        (self.element().sites)(shape)
    }

    /// The reference coordinates of the nodes.
    pub fn node_places(self, shape: Shape) -> Vec<Point> {
        self.node_table(shape).places.clone()
    }

    /// The reference coordinates of one node.
    pub fn node_place(self, shape: Shape, node: usize) -> Point {
        self.node_table(shape).places[node]
    }

    /// The facet of a node whose site is a whole facet.
    #[inline]
    pub fn facet_of(self, shape: Shape, node: usize) -> usize {
        self.node_table(shape).facets[node].expect("the node belongs to a facet")
    }

    /// The nodes that lie on a facet.
    pub fn nodes_on(self, shape: Shape, facet: usize) -> impl Iterator<Item = usize> {
        let sites = &self.node_table(shape).sites;
        (0..sites.len()).filter(move |&node| shape.facet_contains(facet, sites[node].entity))
    }

    /// See [`Element::basis`].
    pub fn basis(self, shape: Shape, xi: Point) -> Vec<BasisValue> {
        assert!(
            self.exists_on(shape),
            "{self:?} is not defined on {}",
            shape.plural()
        );
        (self.element().basis)(shape, xi)
    }

    /// For each node of a cell, −1 if the cell's own function is opposite to the one that all cells
    /// agree on, and else +1.
    #[inline]
    pub fn signs(self, map: &CellMap) -> [f64; MAX_NODES] {
        let nodes = self.node_table(map.shape);
        let mut signs = [1.0; MAX_NODES];
        match self.conformity() {
            Conformity::L2 | Conformity::FacetMeans | Conformity::H1 => {}
            Conformity::Hdiv => {
                let of_facet = orientation::facet_signs(map);
                for (sign, facet) in signs.iter_mut().zip(&nodes.facets) {
                    *sign = facet.map_or(1.0, |facet| of_facet[facet]);
                }
            }
            Conformity::Hcurl => {
                for (sign, site) in signs.iter_mut().zip(&nodes.sites) {
                    *sign = orientation::edge_sign(map, site.entity);
                }
            }
        }
        signs
    }

    /// See [`Element::functional`].
    #[inline]
    pub fn functional(self, map: &CellMap, node: usize) -> Functional {
        (self.element().functional)(map, node)
    }

    /// See [`Element::dirichlet_dofs`].
    pub fn dirichlet_dofs(self, trace: &Trace, node: usize) -> Point {
        (self.element().dirichlet_dofs)(trace, node)
    }
}
