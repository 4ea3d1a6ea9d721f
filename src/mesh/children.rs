//! The cells into which refinement cuts a cell.

use std::ops::Range;
use std::sync::LazyLock;

use super::Mark;
use super::geometry::CellMap;
use super::point::{self, Point};
use super::reference::Shape;

/// One of the cells into which a reference cell is cut.
#[derive(Debug)]
pub struct Child {
    pub shape: Shape,
    parent: Shape,
    /// The child's vertices, as quadratic nodes of the parent.
    pub(super) corners: Vec<u32>,
    /// The reference coordinates of the parent's quadratic nodes.
    places: Vec<Point>,
    /// The parent's quadratic functions at each node of the child that is not a vertex.
    functions_at_nodes: Vec<Vec<(f64, Point)>>,
}

impl Child {
    /// The children of a shape for every way of cutting it, as a refined cell's origin counts them.
    pub fn all(parent: Shape) -> &'static [Self] {
        static CHILDREN: LazyLock<[Vec<Child>; Shape::COUNT]> = LazyLock::new(|| {
            Shape::ALL.map(|parent| {
                let listed = parent.table().children.iter();
                listed
                    .map(|&(shape, corners)| Child::new(parent, shape, corners))
                    .collect()
            })
        });
        &CHILDREN[parent as usize]
    }

    fn new(parent: Shape, shape: Shape, corners: &[u8]) -> Self {
        let mut child = Self {
            shape,
            parent,
            corners: corners.iter().map(|&node| node.into()).collect(),
            places: parent
                .nodes(2)
                .iter()
                .map(|node| parent.centre_of(node))
                .collect(),
            functions_at_nodes: Vec::new(),
        };
        child.functions_at_nodes = (corners.len()..shape.nodes(2).len())
            .map(|node| parent.lagrange(2, child.map().node(node)).collect())
            .collect();
        child
    }

    /// Which of [`Child::all`] a cell is cut into. Cutting along the shortest diagonal keeps
    /// tetrahedra from degenerating (Zhang, 1995).
    pub(super) fn chosen_for(cell: &CellMap) -> Range<usize> {
        let table = cell.shape.table();
        let mut best = 0;
        let mut shortest = f64::INFINITY;
        for (way, ends) in table.diagonals.iter().enumerate() {
            let [from, to] = ends.map(|node| cell.mean_of(cell.shape.nodes(2)[node as usize]));
            let length = point::distance(from, to);
            // The margin settles ties in favour of the first, which keeps a box's cells alike.
            if length < (1.0 - 1e-6) * shortest {
                best = way;
                shortest = length;
            }
        }
        let count = table.children.len() / table.diagonals.len().max(1);
        best * count..(best + 1) * count
    }

    /// The map from the child's reference coordinates to the parent's.
    pub fn map(&self) -> CellMap<'_> {
        CellMap {
            shape: self.shape,
            corners: &self.corners,
            points: &self.places,
            curved: &[],
        }
    }

    /// The child's nodes beyond its vertices within a curved `parent`; none within a straight one.
    pub(super) fn curved_nodes(&self, parent: &CellMap) -> impl Iterator<Item = Point> {
        let nodes = if parent.curved.is_empty() {
            &[]
        } else {
            &self.functions_at_nodes[..]
        };
        nodes
            .iter()
            .map(|functions| parent.interpolate(functions.iter().copied()).0)
    }

    /// The child's vertex or edge that lies on a mark of the parent, if one does.
    pub(super) fn ends_within(&self, mark: &Mark) -> Option<[u8; 2]> {
        let is_within = |&vertex: &u8| {
            mark.contains(self.parent.nodes(2)[self.corners[vertex as usize] as usize])
        };
        let mut within = (0..self.corners.len() as u8).filter(is_within);
        let first = within.next()?;
        match mark.ends[0] == mark.ends[1] {
            true => Some([first; 2]),
            false => Some([first, within.next()?]),
        }
    }

    /// The child's facet that lies within a facet of the parent, if one does.
    pub(super) fn facet_within(&self, parent_facet: usize) -> Option<usize> {
        let is_within = |&vertex: &u8| {
            let entity = self.parent.nodes(2)[self.corners[vertex as usize] as usize];
            self.parent.facet_contains(parent_facet, entity)
        };
        self.shape
            .facets()
            .iter()
            .position(|facet| facet.iter().all(is_within))
    }
}
