//! Where a field's nodes are in the kernels' vectors.

use crate::comm::{Halo, Parcel, Way};
use crate::fem::dofs::space::Space;
use crate::linalg::simd::Real;
use crate::mesh::NONE;
use crate::mesh::point::Tensor;

/// A vector holds the owned nodes, then a spare one that stands for every Dirichlet node and reads
/// as zero, then the ghosts, and last the tied nodes that are not plain copies of others.
pub struct Places {
    /// The padded number of components.
    pub width: usize,
    pub owned: usize,
    pub halo: Halo,
    /// The terms of the tied nodes: such a node's place, a master's, and the weight.
    ties: Vec<([u32; 2], Tensor)>,
    /// The number of places.
    count: usize,
}

impl Places {
    /// Collective. Also returns each local node's place. The ghosts are only those that the owned cells need.
    pub fn new(space: &Space) -> (Self, Vec<u32>) {
        let dofs = &space.dofs;
        let owned = dofs.layout.len() as u32;
        let mut is_used = vec![false; space.nodes.len()];
        let cells = space.nodes.of_cell.iter().take(space.mesh.owned_cells());
        cells
            .flatten()
            .for_each(|&node| is_used[node as usize] = true);
        let used = || (0..is_used.len()).filter(|&node| is_used[node]);
        let terms = |node: usize| match dofs.alias(node) {
            NONE => dofs
                .tie_at(node as u32)
                .map_or(&[][..], |tie| dofs.sum(tie)),
            _ => &[],
        };
        let masters = used().flat_map(terms).map(|&(free, _)| free);
        let needed = used().map(|node| dofs.alias(node)).chain(masters);
        let ghosts = needed.filter(|&free| free >= owned && free != NONE);
        let mut ghosts = Vec::from_iter(ghosts.map(|free| dofs.global_number(free as usize)));
        ghosts.sort_unstable();
        ghosts.dedup();
        let place = |free: u32| match free {
            NONE => owned,
            _ if free < owned => free,
            _ => {
                let id = dofs.global_number(free as usize);
                owned + 1 + ghosts.partition_point(|&other| other < id) as u32
            }
        };
        let (mut count, mut ties) = (owned + 1 + ghosts.len() as u32, Vec::new());
        let mut of_node = vec![owned; is_used.len()];
        for node in used() {
            of_node[node] = place(dofs.alias(node));
            if let all @ [_, ..] = terms(node) {
                ties.extend(
                    all.iter()
                        .map(|&(free, weight)| ([count, place(free)], weight)),
                );
                (of_node[node], count) = (count, count + 1);
            }
        }
        let places = Self {
            width: space.width().next_power_of_two(),
            owned: owned as usize,
            halo: Halo::new(&dofs.layout, ghosts),
            ties,
            count: count as usize,
        };
        assert!(places.len() < 1 << 32);
        (places, of_node)
    }

    /// The length of a vector.
    pub fn len(&self) -> usize {
        self.count * self.width
    }

    pub fn has_ties(&self) -> bool {
        !self.ties.is_empty()
    }

    /// Where the tied nodes begin in a vector.
    fn first_tied(&self) -> usize {
        (self.owned + 1 + self.halo.ghosts().len()) * self.width
    }

    /// The transfer of a vector's ghosts. An empty vector is not in use, and stays.
    pub fn parcel<'a, T: Real>(&'a self, x: &'a mut [T], way: Way) -> Parcel<'a, T> {
        let way = if x.is_empty() { Way::Stay } else { way };
        let end = x.len().min(self.first_tied());
        let (near, ghosts) = x[..end].split_at_mut(end.min((self.owned + 1) * self.width));
        self.clear_tail(near);
        Parcel {
            halo: &self.halo,
            way,
            owned: near,
            ghosts,
            stride: self.width,
        }
    }

    pub fn clear_tail<T: Real>(&self, y: &mut [T]) {
        y.get_mut(self.owned * self.width..)
            .unwrap_or_default()
            .fill(T::ZERO);
    }

    /// Gives the tied nodes of `x` their values, once its ghosts have theirs.
    pub fn distribute<T: Real>(&self, x: &mut [T]) {
        x.get_mut(self.first_tied()..)
            .unwrap_or_default()
            .fill(T::ZERO);
        self.for_each_weight(x, |x, [tied, master], weight| {
            x[tied] += T::of(weight) * x[master]
        });
    }

    /// Adds the tied nodes of `y` to their masters, with this `power` of the weights.
    pub fn collect<T: Real>(&self, y: &mut [T], power: i32) {
        self.for_each_weight(y, |y, [tied, master], weight| {
            y[master] += T::of(weight.powi(power)) * y[tied]
        });
    }

    fn for_each_weight<T>(&self, x: &mut [T], visit: impl Fn(&mut [T], [usize; 2], f64)) {
        let components = if x.is_empty() { 0 } else { self.width.min(3) };
        for (places, weight) in &self.ties {
            let [tied, master] = places.map(|place| place as usize * self.width);
            for (c, k) in (0..components).flat_map(|c| (0..components).map(move |k| (c, k))) {
                visit(x, [tied + c, master + k], weight[c][k]);
            }
        }
    }
}
