//! Boundary conditions: the facets that they cover, and their Dirichlet and Neumann data.

use std::rc::Rc;

use super::function::{Function, Uses};
use crate::mesh::point::{self, Point};
use crate::mesh::{Facing, LocalMesh, NONE, Side};

/// What a boundary asks of one field.
#[derive(Clone, Default)]
pub struct Condition {
    pub dirichlet: Option<Data>,
    pub neumann: Option<Data>,
}

impl Condition {
    /// Whether it fixes the normal component alone.
    pub fn is_slip(&self) -> bool {
        matches!(self.dirichlet, Some(Data::Normal(_)))
    }
}

/// Values on a facet.
#[derive(Clone)]
pub enum Data {
    /// A function for each component that is given.
    Components(Vec<Option<Function>>),
    /// The component along the outward normal.
    Normal(Function),
}

impl Data {
    pub fn scalar(function: Function) -> Self {
        Self::Components(vec![Some(function)])
    }

    /// The vector at `x`, with zero for what is left out.
    pub fn at(&self, x: Point, normal: Point) -> Point {
        match self {
            Self::Components(all) => std::array::from_fn(|c| {
                all.get(c)
                    .and_then(Option::as_ref)
                    .map_or(0.0, |f| f.on_boundary(x, normal))
            }),
            Self::Normal(function) => point::scaled(function.on_boundary(x, normal), normal),
        }
    }

    /// What any of its functions reads.
    pub fn uses(&self) -> Uses {
        match self {
            Self::Components(all) => all.iter().flatten().map(Function::uses).collect(),
            Self::Normal(function) => function.uses(),
        }
    }

    /// Whether the data determine the component along `normal`.
    pub fn gives_normal(&self, normal: Point) -> bool {
        match self {
            Self::Components(all) => all
                .iter()
                .zip(normal)
                .all(|(given, n)| given.is_some() || n.abs() < 1e-9),
            Self::Normal(_) => true,
        }
    }
}

/// A set of facets.
#[derive(Clone, Default)]
pub struct Selector {
    /// The facets in any of these groups; without them, those on the boundary.
    pub groups: Option<Vec<u32>>,
    /// Keeps only the facets at whose centre this function is not zero.
    pub test: Option<Function>,
}

impl Selector {
    pub fn covers(&self, cells: &LocalMesh, side: &Side) -> bool {
        let map = cells.map(side.cell as usize);
        let groups = cells.groups_of(side);
        let is_listed = |wanted: &Vec<u32>| wanted.iter().any(|group| groups.contains(group));
        let passes = |test: &Function| {
            let normal = if test.uses().normal {
                let facet = side.facet as usize;
                let (_, jacobian) = map.at(map.shape.centre_of(map.shape.facets()[facet]));
                point::unit(jacobian.normal(map.shape.facet_normal(facet)))
            } else {
                [0.0; 3]
            };
            test.on_boundary(map.facet_centre(side.facet), normal) != 0.0
        };
        self.groups
            .as_ref()
            .map_or(side.facing == Facing::Exterior, is_listed)
            && self.test.as_ref().is_none_or(passes)
    }

    /// For each side, the last of `selectors` that covers it, or [`NONE`].
    pub fn assign(selectors: &[Self], cells: &LocalMesh) -> Rc<[u32]> {
        let last = |side| {
            selectors
                .iter()
                .rposition(|selector| selector.covers(cells, side))
        };
        cells
            .sides
            .iter()
            .map(|side| last(side).map_or(NONE, |index| index as u32))
            .collect()
    }
}
