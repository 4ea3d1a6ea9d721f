//! Stacks: the lines and planes of nodes that the short edges of stretched cells join.
//!
//! A function that is constant along a stack has little energy, however it varies from one stack to
//! the next. So a smoother must solve for a stack at once.

use std::rc::Rc;

use super::dofs::space::Space;
use crate::mesh::{CellMap, DisjointSets, MAX_NODES, MAX_VERTICES, NONE, SHORT_EDGE};
use crate::words::tune;

/// The shortest edges are joined first, in passes whose bounds differ by this factor.
const PASSES: [f64; 4] = [1.0 / 64.0, 1.0 / 16.0, 0.25, 1.0];

/// The most rows of a stack, which bounds the fill of its factors.
const MOST_ROWS: usize = 4000;

/// Collective. The stack of each free owned node of a Lagrange `space`, or [`NONE`]. Nothing if no
/// rank has one. A node has so many `rows` in the matrix.
pub fn stacks(space: &Space, rows: usize) -> Option<Rc<[u32]>> {
    let (cells, owned) = (space.mesh.cells(), space.dofs.layout.len());
    let short = tune("SHORT", SHORT_EDGE);
    let most = tune("ROWS", MOST_ROWS as f64) as usize / rows;
    let stretched = Vec::from_iter((0..cells.len()).filter(|&cell| cells.map(cell).is_stretched()));
    if !space.mesh.comm().any(!stretched.is_empty()) {
        return None;
    }
    let (mut sets, mut sizes) = (DisjointSets::new(owned), vec![1; owned]);
    for bound in PASSES.map(|share| share * short) {
        for &cell in &stretched {
            let map = cells.map(cell);
            let Some(classes) = vertex_classes(&map, bound) else {
                continue;
            };
            // Nodes are in one stack if they lie between the same classes of vertices.
            let mut firsts = [(0, NONE); MAX_NODES];
            let mut count = 0;
            let entities = map.shape.nodes(space.family().degree());
            for (entity, &node) in entities.iter().zip(&space.nodes.of_cell[cell]) {
                let free = space.dofs.alias(node as usize);
                if free as usize >= owned {
                    continue;
                }
                let between = entity
                    .iter()
                    .fold(0, |all, &vertex| all | classes[vertex as usize]);
                let Some(&(_, first)) = firsts[..count].iter().find(|(other, _)| *other == between)
                else {
                    firsts[count] = (between, free);
                    count += 1;
                    continue;
                };
                let [a, b] = [first, free].map(|node| sets.root(node) as usize);
                if a != b && sizes[a] + sizes[b] <= most {
                    sets.join(first, free);
                    sizes[a.min(b)] = sizes[a] + sizes[b];
                }
            }
        }
    }
    let label = |node: u32| Some(sets.root(node)).filter(|&root| sizes[root as usize] > 1);
    Some(
        (0..owned as u32)
            .map(label)
            .map(|root| root.unwrap_or(NONE))
            .collect(),
    )
}

/// For each vertex, as bits, those that edges below this `share` of the longest join it to. Nothing if there are none.
fn vertex_classes(map: &CellMap, share: f64) -> Option<[u8; MAX_VERTICES]> {
    let bound = share * share * map.edge_squares().fold(0.0, f64::max);
    let mut classes = None;
    let edges = map.shape.edges().iter().zip(map.edge_squares());
    for (ends, _) in edges.filter(|&(_, square)| square < bound) {
        let classes: &mut [u8; MAX_VERTICES] =
            classes.get_or_insert(std::array::from_fn(|k| 1 << k));
        let both = classes[ends[0] as usize] | classes[ends[1] as usize];
        (0..MAX_VERTICES)
            .filter(|k| both >> k & 1 == 1)
            .for_each(|k| classes[k] = both);
    }
    classes
}
