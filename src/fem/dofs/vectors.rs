//! Between a space's nodal vectors `u` and the system's vectors `x`, where `u = Cx + c`.

use super::space::Space;
use crate::mesh::{NONE, point};

impl Space<'_> {
    /// Collective. The constant `c`: the nodal vector whose free DOFs are zero.
    pub fn lifting(&self) -> Vec<f64> {
        let mut nodal = self.dirichlet_values();
        if self.ties.is_some() {
            self.complete(&mut nodal);
        }
        nodal
    }

    /// The free DOFs `x` of a function, from its nodal vector. A load needs [`Space::condense`].
    pub fn restrict(&self, nodal: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; self.free_len()];
        for (node, free) in self.free_nodes() {
            let values = self.get(nodal, node);
            let turned = self
                .dofs
                .constraint(free)
                .map(|constraint| constraint.free_part(values));
            self.set(&mut x, free, turned.unwrap_or(values));
        }
        x
    }

    /// Collective. `Cᵀf`: the right-hand side of a nodal load `f` that is complete at the owned nodes.
    pub fn condense(&self, load: &[f64]) -> Vec<f64> {
        let Some(ties) = &self.ties else {
            return self.restrict(load);
        };
        let mut owned = load[..self.nodes.owned() * self.width()].to_vec();
        ties.collect(&mut owned, self.width());
        self.restrict(&owned)
    }

    /// Collective. `Cx + c`: the nodal vector with the free DOFs `x`.
    pub fn extend(&self, x: &[f64]) -> Vec<f64> {
        let mut nodal = self.dirichlet_values();
        for (node, free) in self.free_nodes() {
            let values = self.get(x, free);
            let turned = self.dofs.constraint(free).map(|constraint| {
                let dof = |k: usize| {
                    if constraint.fixed[k] {
                        constraint.values[k]
                    } else {
                        values[k]
                    }
                };
                point::apply_transposed(&constraint.frame, std::array::from_fn(dof))
            });
            self.set(&mut nodal, node, turned.unwrap_or(values));
        }
        self.complete(&mut nodal);
        nodal
    }

    /// Collective. Gives the ghost nodes of a nodal vector their owners' values.
    pub fn fill_ghosts(&self, nodal: &mut [f64]) {
        let (owned, ghosts) = nodal.split_at_mut(self.nodes.owned() * self.width());
        self.nodes.halo.fill(owned, ghosts, self.width());
    }

    /// Collective. Fills in the tied nodes of a nodal vector, and then the ghosts.
    fn complete(&self, nodal: &mut [f64]) {
        if let Some(ties) = &self.ties {
            ties.distribute(
                &mut nodal[..self.nodes.owned() * self.width()],
                self.width(),
            );
        }
        self.fill_ghosts(nodal);
    }

    /// The nodal vector that has the Dirichlet values, and zero elsewhere.
    fn dirichlet_values(&self) -> Vec<f64> {
        let mut nodal = self.zeros();
        for (&node, constraint) in &self.constraints {
            let values = point::apply_transposed(&constraint.frame, constraint.values);
            self.set(&mut nodal, node as usize, values);
        }
        nodal
    }

    /// The free owned nodes, each with its number among the free ones.
    fn free_nodes(&self) -> impl Iterator<Item = (usize, usize)> {
        let owned = self.dofs.of_node[..self.nodes.owned()].iter().enumerate();
        owned
            .filter(|&(_, &free)| free != NONE)
            .map(|(node, &free)| (node, free as usize))
    }
}
