//! The nodes that have some components fixed. Their DOFs are in frames of their own, and the
//! kernels work along the axes.

use std::array::from_fn;

use crate::fem::dofs::space::Space;
use crate::linalg::simd::Real;

/// As in the assembled matrix, a fixed component keeps its diagonal entry and nothing else.
#[derive(Clone)]
struct Node<T> {
    /// Where it starts in a vector.
    at: usize,
    /// The direction of each DOF, or zero if that is fixed.
    free: [[T; 3]; 3],
    /// The diagonal entry of each DOF that is fixed, or else zero.
    diagonal: [T; 3],
    /// Its entries, while they are put aside during a product.
    u: [T; 3],
    f: [T; 3],
}

pub struct Frames<T> {
    components: usize,
    nodes: Vec<Node<T>>,
}

impl Frames<f64> {
    /// The frames of the owned nodes. `diagonal` is padded, and is turned from the axes into them.
    pub fn new(space: &Space, diagonal: &mut [f64]) -> Self {
        let components = space.width();
        let node = |free: usize| {
            let constraint = space.dofs.constraint(free)?;
            let at = free * components.next_power_of_two();
            let own = &mut diagonal[at..at + components];
            // The couplings between the axes are left out, which matters only to a smoother.
            let turned = constraint.frame.map(|direction| {
                let terms = own.iter().zip(direction);
                terms
                    .map(|(entry, share)| entry * share * share)
                    .sum::<f64>()
            });
            own.copy_from_slice(&turned[..components]);
            Some(Node {
                at,
                free: from_fn(|k| constraint.frame[k].map(|x| x * f64::from(!constraint.fixed[k]))),
                diagonal: from_fn(|k| turned[k] * f64::from(constraint.fixed[k])),
                u: [0.0; 3],
                f: [0.0; 3],
            })
        };
        Self {
            components,
            nodes: (0..space.dofs.layout.len()).filter_map(node).collect(),
        }
    }

    pub fn in_single(&self, stiffness: f64) -> Frames<f32> {
        let single = |node: &Node<f64>| Node {
            at: node.at,
            free: node.free.map(|direction| direction.map(|x| x as f32)),
            diagonal: node.diagonal.map(|entry| (entry / stiffness) as f32),
            u: [0.0; 3],
            f: [0.0; 3],
        };
        Frames {
            components: self.components,
            nodes: self.nodes.iter().map(single).collect(),
        }
    }
}

impl<T: Real> Frames<T> {
    /// Runs a `product` that subtracts from `f`, with `u` along the axes meanwhile. `u` may be empty.
    pub fn around(&mut self, u: &mut [T], f: &mut [T], product: impl FnOnce(&mut [T], &mut [T])) {
        match self.components {
            2 => self.around_nodes::<2>(u, f, product),
            _ => self.around_nodes::<3>(u, f, product),
        }
    }

    fn around_nodes<const D: usize>(
        &mut self,
        u: &mut [T],
        f: &mut [T],
        product: impl FnOnce(&mut [T], &mut [T]),
    ) {
        let sum = |term: &dyn Fn(usize) -> T| (0..D).fold(T::ZERO, |sum, k| sum + term(k));
        for node in &mut self.nodes {
            let span = node.at..node.at + D;
            node.u = [T::ZERO; 3];
            if let Some(u) = u.get_mut(span.clone()) {
                node.u[..D].copy_from_slice(u);
                (0..D).for_each(|c| u[c] = sum(&|k| node.u[k] * node.free[k][c]));
            }
            node.f[..D].copy_from_slice(&f[span.clone()]);
            f[span].fill(T::ZERO);
        }
        product(u, f);
        for node in &self.nodes {
            let span = node.at..node.at + D;
            if let Some(u) = u.get_mut(span.clone()) {
                u.copy_from_slice(&node.u[..D]);
            }
            let f = &mut f[span];
            let turned: [T; D] = from_fn(|k| sum(&|c| node.free[k][c] * f[c]));
            (0..D).for_each(|k| f[k] = node.f[k] + turned[k] - node.diagonal[k] * node.u[k]);
        }
    }
}
