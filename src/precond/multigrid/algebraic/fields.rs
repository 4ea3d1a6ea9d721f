//! Multigrid for interleaved fields that each need a coarsening of their own: one cycle for each,
//! from the last field to the first, as in block Gauss–Seidel. Nothing is lost where a field's
//! equation involves only the later ones.

use std::cell::RefCell;

use crate::error::Result;
use crate::linalg::{Csr, Description, Matrix, Operator};
use crate::precond::Shared;

pub struct ByField {
    /// Each field's cycle, and its rows in the columns of the later fields.
    fields: Vec<(Shared, Matrix)>,
    work: RefCell<[Vec<f64>; 2]>,
}

impl ByField {
    /// Collective. `invert` makes the cycle of a field's own block.
    pub fn new(
        a: &Matrix,
        count: usize,
        invert: impl Fn(&Matrix) -> Result<Shared>,
    ) -> Result<Self> {
        let nodes = a.rows().narrowed(count);
        let ghosts = a.halo().ghosts();
        let ghost_nodes: Vec<u64> = ghosts.iter().map(|ghost| ghost / count as u64).collect();
        // The field of each local column, and its column within that field's block.
        let owned = (0..a.rows().len()).map(|j| (j % count, j / count));
        let outside = (ghosts.iter().zip(nodes.len()..)).map(|(&g, j)| (g as usize % count, j));
        let places: Vec<(usize, usize)> = owned.chain(outside).collect();
        let field = |field: usize| {
            let [mut own, mut later] = [(); 2].map(|()| Csr::with_capacity(nodes.len(), 0));
            for node in 0..nodes.len() {
                a.visit_row(node * count + field, |j, value| match places[j] {
                    (other, column) if other == field => own.push(column, value),
                    (other, _) if other > field => later.push(j, value),
                    _ => {}
                });
                own.end_row();
                later.end_row();
            }
            Ok((
                invert(&Matrix::from_local(&nodes, &nodes, &ghost_nodes, own))?,
                Matrix::from_local(&nodes, a.columns(), ghosts, later),
            ))
        };
        Ok(Self {
            fields: (0..count).map(field).collect::<Result<_>>()?,
            work: RefCell::new([vec![0.0; nodes.len()], vec![0.0; nodes.len()]]),
        })
    }
}

impl Operator for ByField {
    fn apply(&self, b: &[f64], x: &mut [f64]) {
        let [rhs, part] = &mut *self.work.borrow_mut();
        let count = self.fields.len();
        for (field, (cycle, later)) in self.fields.iter().enumerate().rev() {
            let nodes = b.chunks_exact(count).zip(&mut *rhs);
            nodes.for_each(|(node, rhs)| *rhs = node[field]);
            later.apply_add(-1.0, x, rhs);
            cycle.apply(rhs, part);
            let nodes = x.chunks_exact_mut(count).zip(&*part);
            nodes.for_each(|(node, &value)| node[field] = value);
        }
    }

    fn is_linear(&self) -> bool {
        self.fields.iter().all(|(cycle, _)| cycle.is_linear())
    }

    fn describe(&self) -> Description {
        let whole = Description::new("block Gauss–Seidel over the fields");
        (self.fields.iter().zip(1..)).fold(whole, |all, ((cycle, _), number)| {
            all.with(&format!("field {number}"), cycle.describe())
        })
    }
}
