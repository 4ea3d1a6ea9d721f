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
    BoundedSets, CellMap, Jagged, MAX_NODES, MAX_VERTICES, Mesh, NONE, SHORT_EDGE, Shape, Site,
    point,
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
    let cells = space.mesh.cells();
    let nodes = FreeNodes {
        space,
        sites: Shape::ALL.map(|shape| match shape.dim() == cells.dim {
            true => space.family().sites(shape),
            false => Vec::new(),
        }),
    };
    let (roots, slivers) = nodes.joined(rows);
    let spokes = nodes.spokes(&roots, &slivers);
    let members = Jagged::grouped(roots.len(), || {
        let all = roots.iter().zip(0..);
        all.map(|(&root, node)| (root as usize, node))
    });
    let mut is_taken = vec![false; roots.len()];
    let mut nodes = Vec::new();
    for star in spokes.chunk_by(|a, b| a[0] == b[0]) {
        let mut all = Vec::new();
        for &[_, root] in star {
            is_taken[root as usize] = true;
            all.extend(&members[root as usize]);
        }
        all.sort_unstable();
        nodes.push(all);
    }
    let alone = (0..roots.len()).filter(|&root| !is_taken[root] && members[root].len() > 1);
    nodes.extend(alone.map(|root| members[root].to_vec()));
    Rc::new(Stacks {
        nodes,
        width: space.width(),
    })
}

/// The free owned nodes of a space, as its cells see them.
struct FreeNodes<'a> {
    space: &'a Space<'a>,
    sites: [Vec<Site>; Shape::COUNT],
}

impl FreeNodes<'_> {
    fn at(&self, cell: usize, local: usize) -> Option<u32> {
        let Space { dofs, nodes, .. } = self.space;
        let free = dofs.alias(nodes.of_cell[cell][local] as usize);
        ((free as usize) < dofs.layout.len()).then_some(free)
    }

    /// For each node the least that short edges join it to; and the cells that are slivers.
    fn joined(&self, rows: usize) -> (Vec<u32>, Vec<usize>) {
        let (cells, family) = (self.space.mesh.cells(), self.space.family());
        let (mut pairs, mut slivers) = (PASSES.map(|_| Vec::new()), Vec::new());
        // The fluxes of a cell that is no simplex are nearly orthogonal however it is stretched.
        for cell in
            (0..cells.len()).filter(|&cell| !family.is_flux() || cells.shapes[cell].is_simplex())
        {
            let map = cells.map(cell);
            if family == Family::Quadratic
                && let Some((ends, gap)) = crossing_edges(&map)
            {
                if let [Some(a), Some(b)] = ends.map(|edge| self.at(cell, 4 + edge)) {
                    pairs[0].push([a, b]);
                }
                slivers.extend((gap < SLIVER).then_some(cell));
            }
            let (evenness, mut earlier) = (map.evenness(), None);
            for (&share, pairs) in PASSES
                .iter()
                .zip(&mut pairs)
                .filter(|(share, _)| evenness < **share)
            {
                let classes = vertex_classes(&map, share);
                if let Some(classes) = classes.filter(|_| classes != earlier) {
                    self.pair(cell, classes, pairs);
                }
                earlier = classes;
            }
        }
        let most = if family.is_flux() {
            MOST_FLUXES
        } else {
            MOST_ROWS / rows
        };
        let mut sets = BoundedSets::new(self.space.dofs.layout.len(), most);
        pairs.iter().flatten().for_each(|&[a, b]| sets.join(a, b));
        (sets.roots(), slivers)
    }

    /// Pairs those nodes of a cell that lie between the same `classes` of vertices.
    fn pair(&self, cell: usize, classes: [u8; MAX_VERTICES], pairs: &mut Vec<[u32; 2]>) {
        let (mut firsts, mut count) = ([(0, NONE); MAX_NODES], 0);
        let sites = &self.sites[self.space.mesh.cells().shapes[cell] as usize];
        for (local, site) in sites.iter().enumerate() {
            let Some(node) = self.at(cell, local) else {
                continue;
            };
            let vertices = site.entity.iter();
            let between = vertices.fold(0, |all, &vertex| all | classes[vertex as usize]);
            match firsts[..count].iter().find(|(other, _)| *other == between) {
                Some(&(_, first)) => pairs.push([first, node]),
                None => (firsts[count], count) = ((between, node), count + 1),
            }
        }
    }

    /// A sliver ties its edges' nodes to its vertices, whose stacks therefore take theirs in. These
    /// are the pairs of such a hub and a stack around it, by their `roots`, sorted.
    fn spokes(&self, roots: &[u32], slivers: &[usize]) -> Vec<[u32; 2]> {
        let cells = self.space.mesh.cells();
        let root =
            |cell: usize, local: usize| self.at(cell, local).map(|node| roots[node as usize]);
        let mut is_hub = vec![false; roots.len()];
        for hub in slivers
            .iter()
            .flat_map(|&cell| (0..4).filter_map(move |k| root(cell, k)))
        {
            is_hub[hub as usize] = true;
        }
        let mut spokes = Vec::new();
        for cell in (0..cells.len()).filter(|_| !slivers.is_empty()) {
            for (local, site) in self.sites[cells.shapes[cell] as usize].iter().enumerate() {
                let hubs = site
                    .entity
                    .iter()
                    .filter_map(|&vertex| root(cell, vertex as usize));
                let hubs = hubs.filter(|&hub| is_hub[hub as usize]);
                spokes.extend(hubs.filter_map(|hub| Some([hub, root(cell, local)?])));
            }
        }
        spokes.sort_unstable();
        spokes.dedup();
        spokes
    }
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
