//! The nodes that periodic faces make one: two on a face, more at its edges and corners.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::ties::Tie;
use crate::comm::Layout;
use crate::fem::form::Field;
use crate::mesh::point::{self, IDENTITY, Point, Tensor};
use crate::mesh::{Mesh, Numbering};

/// Two turns that differ by less than this in every entry are one.
const SAME_TURN: f64 = 1e-4;

/// A node, as another of its orbit sees it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Member {
    id: u64,
    /// Its place and its copy number, which order the members alike on any partition.
    place: (Point, u8),
    /// Turn its vectors, and its DOFs, into those of the node that sees it.
    pub turn: Tensor,
    pub weight: Tensor,
}

/// A node and all that are one with it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Orbit {
    /// The node itself comes first.
    members: Vec<Member>,
    /// The weights by which the node is one with itself, as on the axis of a sector.
    twists: Vec<Tensor>,
}

/// The orbits of a rank's local nodes. Every method is collective.
pub struct Orbits {
    layout: Layout,
    of_node: BTreeMap<u32, Orbit>,
}

/// A node of a cell: its number on all ranks, its place, and the direction of a vector family's DOF.
type CellNode = (u64, Point, Option<Point>);

impl Member {
    /// The member `next`, which this one sees, as the node that sees this one does.
    fn then(&self, next: &Self) -> Self {
        Self {
            turn: point::product(&self.turn, &next.turn),
            weight: point::product(&self.weight, &next.weight),
            ..*next
        }
    }
}

impl Orbit {
    /// Returns whether the `member` is new.
    fn admit(&mut self, member: Member) -> bool {
        let Some(known) = self.members.iter().find(|known| known.id == member.id) else {
            self.members.push(member);
            return true;
        };
        let twist = point::product(&member.weight, &point::transposed(&known.weight));
        let is_like =
            |other: &Tensor| (0..3).all(|k| point::distance(twist[k], other[k]) < SAME_TURN);
        if !is_like(&IDENTITY) && !self.twists.iter().any(is_like) {
            self.twists.push(twist);
        }
        false
    }
}

impl Orbits {
    /// Nothing unless the mesh is periodic.
    pub fn new(mesh: &Mesh, field: &Field, nodes: &Numbering) -> Option<Self> {
        if !mesh.is_periodic() {
            return None;
        }
        let mut orbits = Self {
            layout: nodes.layout.clone(),
            of_node: BTreeMap::new(),
        };
        let mut steps = Vec::new();
        for (own, beyond) in neighbours(mesh, field, nodes) {
            let node = (own.id - nodes.layout.start()) as u32;
            let place = (own.place.0, nodes.copy_number(node as usize));
            orbits
                .of_node
                .entry(node)
                .or_default()
                .admit(Member { place, ..own });
            steps.push((node, beyond));
        }
        steps.sort_by_key(|(_, beyond)| beyond.id);
        let wanted: Vec<u64> = steps.iter().map(|(_, beyond)| beyond.id).collect();
        // Each round reaches one face further.
        loop {
            let known: Vec<_> = nodes
                .layout
                .fetch(&wanted, |node| orbits.at(node))
                .collect();
            let mut has_grown = false;
            for ((node, beyond), theirs) in steps.iter().zip(known) {
                let orbit = orbits.of_node.entry(*node).or_default();
                theirs
                    .members
                    .iter()
                    .for_each(|member| has_grown |= orbit.admit(beyond.then(member)));
            }
            if !mesh.comm().any(has_grown) {
                break;
            }
        }
        let ghosts: Vec<_> = nodes
            .layout
            .fetch(nodes.halo.ghosts(), |node| orbits.at(node))
            .collect();
        let ghosts = (nodes.owned() as u32..).zip(ghosts);
        orbits
            .of_node
            .extend(ghosts.filter(|(_, orbit)| !orbit.members.is_empty()));
        Some(orbits)
    }

    fn at(&self, node: usize) -> Orbit {
        self.of_node
            .get(&(node as u32))
            .cloned()
            .unwrap_or_default()
    }

    /// Ties each owned node to the lowest of its orbit.
    pub fn ties(&self) -> impl Iterator<Item = (u32, Tie)> {
        let owned = self.of_node.range(..self.layout.len() as u32);
        owned.filter_map(|(&node, Orbit { members, .. })| {
            let order = |a: &&Member, b: &&Member| {
                point::compare(&a.place.0, &b.place.0)
                    .then((a.place.1, a.id).cmp(&(b.place.1, b.id)))
            };
            let master = members
                .iter()
                .min_by(order)
                .filter(|master| master.id != members[0].id)?;
            let tie = Tie {
                masters: vec![(master.id, master.weight)],
                constant: [0.0; 3],
            };
            Some((node, tie))
        })
    }

    /// Each local node that is one with itself, and a direction in which its values must be zero.
    pub fn twisted(&self) -> impl Iterator<Item = (u32, Point)> {
        self.of_node.iter().flat_map(|(&node, orbit)| {
            let rows = orbit
                .twists
                .iter()
                .flat_map(|twist| (0..3).map(|k| point::difference(twist[k], IDENTITY[k])));
            rows.filter(|&row| point::norm(row) > SAME_TURN)
                .map(move |row| (node, point::unit(row)))
        })
    }

    /// For each local node, each other member of its orbit with what `value` gives for that on its owner.
    pub fn shared<T>(&self, value: impl Fn(u32) -> T) -> Vec<(u32, Member, T)>
    where
        T: Serialize + DeserializeOwned,
    {
        let others = self.of_node.iter().flat_map(|(&node, orbit)| {
            orbit.members[1..].iter().map(move |&member| (node, member))
        });
        let mut others: Vec<_> = others.collect();
        others.sort_by_key(|(_, member)| member.id);
        let wanted: Vec<u64> = others.iter().map(|(_, member)| member.id).collect();
        let values = self.layout.fetch(&wanted, |node| value(node as u32));
        let mut all: Vec<_> = others
            .into_iter()
            .zip(values)
            .map(|((node, member), value)| (node, member, value))
            .collect();
        all.sort_by(|a, b| {
            a.0.cmp(&b.0)
                .then(point::compare(&a.1.place.0, &b.1.place.0))
        });
        all
    }
}

/// Each owned node on a seam, with the node at the same place in the cell beyond.
fn neighbours(mesh: &Mesh, field: &Field, nodes: &Numbering) -> Vec<(Member, Member)> {
    let (cells, family) = (mesh.cells(), field.family);
    let describe = |cell: usize, local: usize| -> CellNode {
        let functional = family.functional(&cells.map(cell), local);
        let id = nodes.global(nodes.of_cell[cell][local] as usize);
        (id, functional.point, functional.direction)
    };
    let all_of = |cell: usize| {
        Vec::from_iter((0..nodes.of_cell[cell].len()).map(|local| describe(cell, local)))
    };
    let member = |id: u64, x: Point, turn: Tensor, weight: Tensor| Member {
        id,
        place: (x, 0),
        turn,
        weight,
    };
    let mut by_owner = BTreeMap::<usize, Vec<(Member, Member)>>::new();
    for (seam, theirs) in mesh.across_seams(all_of) {
        let (cell, turn) = (seam.side.cell as usize, seam.map.turn);
        for local in family.nodes_on(cells.shapes[cell], seam.side.facet as usize) {
            let (id, x, direction) = describe(cell, local);
            let distance = |node: &&CellNode| point::distance(seam.map.apply(node.1), x);
            let nearest = theirs
                .iter()
                .min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let &(other, y, their_direction) = nearest.expect("a cell has nodes");
            let weight = match direction.zip(their_direction) {
                Some((ours, theirs)) => {
                    let sign = point::dot(ours, point::apply(&turn, theirs)).signum();
                    [[sign, 0.0, 0.0], IDENTITY[1], IDENTITY[2]]
                }
                None if field.width() > 1 => turn,
                None => IDENTITY,
            };
            let pair = (
                member(id, x, IDENTITY, IDENTITY),
                member(other, y, turn, weight),
            );
            by_owner
                .entry(nodes.layout.owner(id))
                .or_default()
                .push(pair);
        }
    }
    let received = mesh.comm().exchange_values(by_owner).into_iter();
    let mut pairs: Vec<_> = received.flat_map(|(_, pairs)| pairs).collect();
    // A node's place differs by rounding from cell to cell, and the least is the same on any partition.
    pairs.sort_by(|a, b| point::compare(&a.0.place.0, &b.0.place.0));
    pairs
}
