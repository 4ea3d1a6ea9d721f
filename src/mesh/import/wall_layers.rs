//! Bending a stack of thin prisms or hexahedra with the curved wall that it lies on.
//!
//! The wall's bulge may be many layers deep, so no cell can be mended alone. Each edge passes its
//! bulge on to the edge above, less a share of the layer's thickness.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};

use super::Listing;
use crate::mesh::NONE;
use crate::mesh::entities::{Key, key_of};
use crate::mesh::point::{self, Point};

/// The share of its thickness that a layer gives up along an edge.
const SQUEEZE: f64 = 0.25;

/// For each node on a boundary, on an interface or in a group, the facets and curves that hold it there.
type Walls = BTreeMap<u32, BTreeSet<Key>>;

/// An edge's node, and the middle of its chord.
#[derive(Clone, Copy)]
struct Edge {
    node: u32,
    middle: Point,
}

impl Listing {
    /// Passes on the bulges of the `tangled` ones among the `cells`.
    pub(super) fn bend_wall_layers(&mut self, cells: &[usize], tangled: &[usize]) {
        let walls = self.walls(cells);
        let mut opposites = HashMap::<u32, Vec<[Edge; 2]>>::new();
        for &cell in cells {
            for [from, to] in self.opposite_edges(cell, &walls) {
                opposites.entry(from.node).or_default().push([from, to]);
            }
        }
        let starts = tangled.iter().flat_map(|&cell| self.edges(cell));
        let starts = starts.map(|edge| edge.node);
        let mut due: VecDeque<u32> = starts.filter(|node| walls.contains_key(node)).collect();
        let mut moved = BTreeSet::new();
        while let Some(node) = due.pop_front() {
            for [from, to] in opposites.remove(&node).unwrap_or_default() {
                if let Some(shift) = self.push(from, to) {
                    let place = &mut self.points[to.node as usize];
                    *place = point::add_scaled(*place, 1.0, shift);
                    moved.insert(to.node);
                    due.push_back(to.node);
                }
            }
        }
        for &cell in cells {
            self.follow_edges(cell, &moved);
        }
    }

    /// How far the edge `to` must give way to the opposite one, if at all.
    fn push(&self, from: Edge, to: Edge) -> Option<Point> {
        let bulge = |edge: Edge| point::difference(self.points[edge.node as usize], edge.middle);
        let across = point::difference(to.middle, from.middle);
        let excess = point::difference(bulge(from), bulge(to));
        let squeeze = point::dot(excess, across) / point::dot(across, across);
        (squeeze > SQUEEZE).then(|| point::scaled(1.0 - SQUEEZE / squeeze, excess))
    }

    /// Puts the nodes inside a cell's faces and the cell itself where their edges have them, if one
    /// of those has `moved`.
    fn follow_edges(&mut self, cell: usize, moved: &BTreeSet<u32>) {
        let shape = self.straight(cell).shape;
        let edges = shape.edges().iter().zip(self.edges(cell));
        let bent = edges.filter(|(_, edge)| moved.contains(&edge.node));
        let bent: Vec<_> = bent.map(|(ends, _)| ends).collect();
        if bent.is_empty() {
            return;
        }
        let vertices = shape.vertices().len();
        let first = vertices + shape.edges().len();
        let nodes = &self.nodes[cell];
        let places = self.curved_nodes(shape, &nodes[..first]);
        let inner = nodes.iter().zip(shape.nodes(2)).skip(vertices).zip(places);
        for ((&node, entity), place) in inner.skip(shape.edges().len()) {
            if bent
                .iter()
                .any(|ends| ends.iter().all(|v| entity.contains(v)))
            {
                self.points[node as usize] = place;
            }
        }
    }

    /// The edges of a cell of second order, and none of one of first order.
    fn edges(&self, cell: usize) -> impl Iterator<Item = Edge> {
        let straight = self.straight(cell);
        let nodes = self.extra_nodes(cell).iter().zip(straight.shape.edges());
        nodes.map(move |(&node, ends)| Edge {
            node,
            middle: straight.mean_of(ends),
        })
    }

    /// Each edge of a cell, with each that lies opposite in a face and may move within that face.
    fn opposite_edges(&self, cell: usize, walls: &Walls) -> Vec<[Edge; 2]> {
        let shape = self.straight(cell).shape;
        let facets = 0..shape.facets().len();
        let edges: Vec<_> = shape.edges().iter().zip(self.edges(cell)).collect();
        let mut pairs = Vec::new();
        for facet in facets.clone() {
            // An edge may slide along a wall that the layer ends on, but not where two walls meet.
            let is_free = |edge: &Edge| {
                walls.get(&edge.node).is_none_or(|held| {
                    let is_held = |&other: &usize| held.contains(&self.facet_key(cell, other));
                    let is_on_curve = held.iter().any(|key| key[2] == NONE);
                    !is_on_curve && facets.clone().filter(is_held).eq([facet])
                })
            };
            let around = edges.iter();
            let around = around.filter(|(ends, _)| shape.facet_contains(facet, ends));
            for &(ends, to) in around.clone().filter(|(_, edge)| is_free(edge)) {
                let mut others = around.clone();
                let opposite = others.find(|(other, _)| !other.iter().any(|v| ends.contains(v)));
                pairs.extend(opposite.map(|&(_, from)| [from, to]));
            }
        }
        pairs
    }

    fn facet_key(&self, cell: usize, facet: usize) -> Key {
        let straight = self.straight(cell);
        let vertices = straight.shape.facets()[facet].iter();
        key_of(vertices.map(|&vertex| straight.corners[vertex as usize]))
    }

    fn walls(&self, cells: &[usize]) -> Walls {
        let tags = |element: usize| &self.tag_sets[self.elements[element].tags as usize];
        // A facet leaves this list when a second cell of the same regions has it.
        let mut open = HashMap::<Key, (usize, usize)>::new();
        for &cell in cells {
            for facet in 0..self.straight(cell).shape.facets().len() {
                let key = self.facet_key(cell, facet);
                let other = open.insert(key, (cell, facet));
                if other.is_some_and(|(other, _)| tags(other) == tags(cell)) {
                    open.remove(&key);
                }
            }
        }
        let mut walls = Walls::new();
        for (key, (cell, facet)) in open {
            let shape = self.straight(cell).shape;
            for (&node, entity) in self.nodes[cell].iter().zip(shape.nodes(2)) {
                if shape.facet_contains(facet, entity) {
                    walls.entry(node).or_default().insert(key);
                }
            }
        }
        for (index, element) in self.elements.iter().enumerate() {
            if element.dim() < 3 && !tags(index).is_empty() {
                let key = key_of(element.corners(&self.nodes[index]).iter().copied());
                for &node in self.extra_nodes(index) {
                    walls.entry(node).or_default().insert(key);
                }
            }
        }
        walls
    }
}
