//! Stacks: the lines and planes of nodes that the short edges of stretched cells join.
//!
//! A function that is constant along a stack has little energy, however it varies from one stack to
//! the next. So a smoother must solve for a stack at once.

use std::rc::Rc;

use super::assembly::bilinear::Bilinear;
use super::dofs::space::Space;
use super::{Family, Term};
use crate::linalg::{Matrix, Stacks};
use crate::mesh::{
    CellMap, DisjointSets, Jagged, MAX_NODES, MAX_VERTICES, Mesh, NONE, SHORT_EDGE, Shape, point,
};

/// Stacks are worth their cost if either evenness is not reached in the share of the cells beside it.
const STRETCHED: [(f64, f64); 2] = [(SHORT_EDGE, 1e-3), (0.3, 0.25)];

/// Edges are joined if they are below these shares of their cell's longest, the shortest first.
const PASSES: [f64; 4] = [0.01, 0.04, 0.15, 0.55];

/// The most rows of a stack, which bounds the fill of its factors. The inverse on fluxes is dense.
const MOST_ROWS: usize = 4000;
const MOST_FLUXES: usize = 200;

/// In a sliver, two edges pass this near each other, over their length.
const SLIVER: f64 = 0.02;

/// Collective. Whether stretched cells would slow a point smoother.
pub fn are_needed(mesh: &Mesh) -> bool {
    let mut counts = [0.0; 2];
    for map in (0..mesh.owned_cells()).map(|cell| mesh.cells().map(cell)) {
        // The longest edge of a tetrahedron is a diagonal, so mild unevenness is usual there.
        let (evenness, bounds) = (
            map.evenness(),
            2 - usize::from(map.shape == Shape::Tetrahedron),
        );
        (0..bounds).for_each(|k| counts[k] += f64::from(evenness < STRETCHED[k].0));
    }
    mesh.comm().sum_each(&mut counts);
    (0..2).any(|k| counts[k] > STRETCHED[k].1 * mesh.layout().global_len() as f64)
}

/// The stacks of the free owned nodes of a `space`, each of which has so many `rows` in the matrix.
pub fn stacks(space: &Space, rows: usize) -> Rc<Stacks> {
    let (cells, owned) = (space.mesh.cells(), space.dofs.layout.len());
    let is_flux = space.family().is_flux();
    let mut joined = Joined {
        sets: DisjointSets::new(owned),
        sizes: vec![1; owned],
        most: if is_flux {
            MOST_FLUXES
        } else {
            MOST_ROWS / rows
        },
    };
    let sites = Shape::ALL.map(|shape| match shape.dim() == cells.dim {
        true => space.family().sites(shape),
        false => Vec::new(),
    });
    let free = |cell: usize, local: usize| {
        let free = space.dofs.alias(space.nodes.of_cell[cell][local] as usize);
        ((free as usize) < owned).then_some(free)
    };
    // The fluxes of a cell that is no simplex are nearly orthogonal however it is stretched.
    let counts = |&cell: &usize| !is_flux || cells.shapes[cell].is_simplex();
    let mut slivers = Vec::new();
    for share in PASSES {
        for cell in (0..cells.len()).filter(counts) {
            let map = cells.map(cell);
            let sites = &sites[map.shape as usize];
            if share == PASSES[0]
                && space.family() == Family::Quadratic
                && let Some((ends, gap)) = crossing_edges(&map)
            {
                if let [Some(a), Some(b)] = ends.map(|edge| free(cell, 4 + edge)) {
                    joined.join(a, b);
                }
                slivers.extend((gap < SLIVER).then_some(cell));
            }
            let Some(classes) = vertex_classes(&map, share) else {
                continue;
            };
            // Nodes are in one stack if they lie between the same classes of vertices.
            let (mut firsts, mut count) = ([(0, NONE); MAX_NODES], 0);
            for (local, site) in sites.iter().enumerate() {
                let Some(node) = free(cell, local) else {
                    continue;
                };
                let between = site
                    .entity
                    .iter()
                    .fold(0, |all, &vertex| all | classes[vertex as usize]);
                match firsts[..count].iter().find(|(other, _)| *other == between) {
                    Some(&(_, first)) => joined.join(first, node),
                    None => (firsts[count], count) = ((between, node), count + 1),
                }
            }
        }
    }
    let roots = Vec::from_iter((0..owned as u32).map(|node| joined.sets.root(node)));
    // A sliver ties its edges' nodes to its vertices, whose stacks therefore take theirs in.
    let mut is_hub = vec![false; owned];
    for vertex in slivers
        .iter()
        .flat_map(|&cell| (0..4).filter_map(move |k| free(cell, k)))
    {
        is_hub[roots[vertex as usize] as usize] = true;
    }
    let mut spokes = Vec::new();
    for cell in (0..cells.len()).filter(|_| !slivers.is_empty()) {
        let root = |local: usize| free(cell, local).map(|node| roots[node as usize]);
        for (local, site) in sites[cells.shapes[cell] as usize].iter().enumerate() {
            let hubs = site
                .entity
                .iter()
                .filter_map(|&vertex| root(vertex as usize));
            spokes.extend(
                hubs.filter(|&hub| is_hub[hub as usize])
                    .filter_map(|hub| Some([hub, root(local)?])),
            );
        }
    }
    spokes.sort_unstable();
    spokes.dedup();
    let members = Jagged::grouped(owned, || {
        roots
            .iter()
            .zip(0..)
            .map(|(&root, node)| (root as usize, node))
    });
    let mut is_taken = vec![false; owned];
    let mut nodes = Vec::new();
    for star in spokes.chunk_by(|a, b| a[0] == b[0]) {
        star.iter()
            .for_each(|&[_, root]| is_taken[root as usize] = true);
        let mut all = Vec::from_iter(
            star.iter()
                .flat_map(|&[_, root]| &members[root as usize])
                .copied(),
        );
        all.sort_unstable();
        nodes.push(all);
    }
    let alone = (0..owned).filter(|&root| !is_taken[root] && members[root].len() > 1);
    nodes.extend(alone.map(|root| members[root].to_vec()));
    Rc::new(Stacks {
        nodes,
        width: space.width(),
    })
}

/// Collective. The entries of a form's matrix between the nodes of each of the `stacks`.
pub fn couplings(space: &Space, terms: &[Term], stacks: &Stacks) -> Matrix {
    let owned = space.dofs.layout.len();
    let of_node = Jagged::grouped(owned, || {
        let all = stacks.nodes.iter().zip(0u32..);
        all.flat_map(|(nodes, stack)| nodes.iter().map(move |&node| (node as usize, stack)))
    });
    let share =
        |a: usize, b: usize| b < owned && of_node[a].iter().any(|stack| of_node[b].contains(stack));
    Bilinear::new(space, space, terms).some_entries(&share)
}

/// Sets of nodes that may not outgrow a size.
struct Joined {
    sets: DisjointSets,
    sizes: Vec<usize>,
    most: usize,
}

impl Joined {
    fn join(&mut self, a: u32, b: u32) {
        let [a, b] = [a, b].map(|node| self.sets.root(node));
        let size = self.sizes[a as usize] + self.sizes[b as usize];
        if a != b && size <= self.most {
            self.sets.join(a, b);
            self.sizes[a.min(b) as usize] = size;
        }
    }
}

/// The two edges of a flat tetrahedron whose middles nearly meet, and their gap over the lesser length.
fn crossing_edges(map: &CellMap) -> Option<([usize; 2], f64)> {
    const OPPOSITE: [[usize; 2]; 3] = [[0, 5], [1, 3], [2, 4]];
    if map.shape != Shape::Tetrahedron {
        return None;
    }
    let shortest = map.edge_squares().fold(f64::MAX, f64::min).sqrt();
    OPPOSITE.into_iter().find_map(|edges| {
        let [a, b] = edges.map(|edge| map.mean_of(map.shape.edges()[edge]));
        let gap = 2.0 * point::distance(a, b) / shortest;
        (gap < PASSES[3]).then_some((edges, gap))
    })
}

/// For each vertex, as bits, those that edges below this `share` of the longest join it to. Nothing if
/// there are none, or if they join all.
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
    classes.filter(|classes| (classes[0].count_ones() as usize) < map.corners.len())
}
