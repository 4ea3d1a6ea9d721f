//! Boundary conditions: the facets that they cover, and their Dirichlet and Neumann data.

use std::ops::Index;
use std::rc::Rc;

use super::function::{Function, Uses};
use crate::mesh::point::{self, Point};
use crate::mesh::{Facing, LocalMesh, Mark, NONE, Side};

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
    /// Zero along the facet, with the normal component left out.
    NoTangent,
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
            Self::NoTangent => [0.0; 3],
        }
    }

    /// What any of its functions reads.
    pub fn uses(&self) -> Uses {
        match self {
            Self::Components(all) => all.iter().flatten().map(Function::uses).collect(),
            Self::Normal(function) => function.uses(),
            Self::NoTangent => Uses::default(),
        }
    }

    /// Whether all its functions are the number zero.
    pub fn is_zero(&self) -> bool {
        let is_zero = |function: &Function| function.as_constant() == Some(0.0);
        match self {
            Self::Components(all) => all.iter().flatten().all(is_zero),
            Self::Normal(function) => is_zero(function),
            Self::NoTangent => true,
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
            Self::NoTangent => false,
        }
    }
}

/// Which conditions apply where on one mesh. Indexed by a side, it gives the last condition that
/// covers it, or [`NONE`].
pub struct Selection {
    of_side: Vec<u32>,
    /// Each mark that a condition covers, with that condition, in the order of the conditions.
    /// A point or an edge is listed once for a condition and a cell, whatever its groups.
    pub marks: Vec<(Mark, usize)>,
}

impl Index<usize> for Selection {
    type Output = u32;

    fn index(&self, side: usize) -> &u32 {
        &self.of_side[side]
    }
}

/// A set of facets, and of the points and edges in its groups.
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
                map.unit_normal(side.facet)
            } else {
                [0.0; 3]
            };
            test.on_boundary(map.facet_centre(side.facet), normal) != 0.0
        };
        self.groups
            .as_ref()
            .map_or(side.facing == Facing::Exterior, is_listed)
            && side.facing != Facing::Periodic
            && self.test.as_ref().is_none_or(passes)
    }

    pub fn covers_mark(&self, cells: &LocalMesh, mark: &Mark) -> bool {
        let passes =
            |test: &Function| test.at(cells.map(mark.cell as usize).mean_of(&mark.ends)) != 0.0;
        self.groups
            .as_ref()
            .is_some_and(|groups| groups.contains(&mark.group))
            && self.test.as_ref().is_none_or(passes)
    }

    /// What each of the `selectors` covers.
    pub fn assign(selectors: &[Self], cells: &LocalMesh) -> Rc<Selection> {
        let last = |side| {
            selectors
                .iter()
                .rposition(|selector| selector.covers(cells, side))
        };
        let of_side = cells
            .sides
            .iter()
            .map(|side| last(side).map_or(NONE, |index| index as u32));
        let mut marks = Vec::new();
        for (index, selector) in selectors.iter().enumerate() {
            let covered = cells
                .marks
                .iter()
                .filter(|mark| selector.covers_mark(cells, mark));
            marks.extend(covered.map(|&mark| (mark, index)));
        }
        marks.dedup_by_key(|(mark, index)| (mark.cell, mark.ends, *index));
        Rc::new(Selection {
            of_side: of_side.collect(),
            marks,
        })
    }
}
