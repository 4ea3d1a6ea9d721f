//! Nonlinear Gauss–Seidel for melting (Algorithm 2.1 of Lian, Cheng and Han 2009). Nodes of one
//! colour are never neighbours, so a sweep is an exact coordinate descent on any number of ranks.

use std::ops::ControlFlow::{self, Continue};
use std::rc::Rc;

use super::law::Enthalpy;
use super::{Inequality, InequalityStep, Point};
use crate::linalg::vector::noise;
use crate::linalg::{Description, Matrix};
use crate::solver::iteration::Reason;

pub struct Relaxation {
    problem: Rc<Inequality>,
    enthalpy: Enthalpy,
    diagonal: Vec<f64>,
    /// This rank's rows of each colour.
    colours: Vec<Vec<usize>>,
    /// What the sweep has added to each unknown so far, ghosts included.
    change: Vec<f64>,
}

impl Relaxation {
    /// Collective.
    pub fn new(problem: &Rc<Inequality>, enthalpy: Enthalpy) -> Self {
        let a = problem.system.a();
        Self {
            problem: problem.clone(),
            enthalpy,
            diagonal: a.diagonal(),
            colours: colours(a),
            change: vec![0.0; a.local_columns()],
        }
    }
}

/// Collective. Greedy colours. Of two neighbours on different ranks, the one with the higher random
/// number chooses first (Jones and Plassmann 1993).
fn colours(a: &Matrix) -> Vec<Vec<usize>> {
    const UNCOLOURED: u32 = u32::MAX;
    let rows = a.rows().len();
    let mut colour = vec![UNCOLOURED; a.local_columns()];
    let priority = |j: usize| (noise(0, a.global_column(j)), a.global_column(j));
    while a.comm().any(colour[..rows].contains(&UNCOLOURED)) {
        for i in 0..rows {
            let must_wait = |(j, _): (usize, f64)| {
                j >= rows && colour[j] == UNCOLOURED && priority(j) > priority(i)
            };
            if colour[i] == UNCOLOURED && !a.row(i).any(must_wait) {
                let is_free = |&candidate: &u32| a.row(i).all(|(j, _)| colour[j] != candidate);
                colour[i] = (0..UNCOLOURED)
                    .find(is_free)
                    .expect("a row is shorter than that");
            }
        }
        let (owned, ghosts) = colour.split_at_mut(rows);
        a.halo().fill(owned, ghosts, 1);
    }
    let count = a.comm().max(colour.iter().max().map_or(0, |last| last + 1));
    let mut colours = vec![Vec::new(); count as usize];
    (0..rows).for_each(|i| colours[colour[i] as usize].push(i));
    colours
}

impl InequalityStep for Relaxation {
    fn step(&mut self, Point { x, lambda, r, v }: Point) -> ControlFlow<Reason> {
        let a = self.problem.system.a();
        self.change.fill(0.0);
        for rows in &self.colours {
            for &i in rows {
                let weight = self.problem.weights[i];
                let mut residual = r[i];
                a.visit_row(i, |j, entry| residual -= entry * self.change[j]);
                // The row's own equation is λ + σv = z.
                let sigma = self.diagonal[i] / weight;
                let z = lambda[i] + sigma * v[i] + residual / weight;
                lambda[i] = self.enthalpy.resolve(z, sigma);
                self.change[i] = (z - lambda[i]) / sigma - v[i];
                x[i] += self.change[i];
            }
            let (owned, ghosts) = self.change.split_at_mut(x.len());
            a.halo().fill(owned, ghosts, 1);
        }
        Continue(())
    }

    fn describe(&self) -> Description {
        Description::new(format!(
            "nonlinear Gauss–Seidel in {} colours",
            self.colours.len()
        ))
    }
}
