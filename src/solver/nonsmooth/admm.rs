//! The alternating direction method of multipliers, with the self-adaptive penalty of Zhang, Ran
//! and Zhang (2021) and of Yuan and Zhang (2023). It converges from any penalty `ρ`.

use std::iter::repeat_n;
use std::ops::ControlFlow::{self, Break, Continue};
use std::rc::Rc;

use super::law::length;
use super::penalised::Penalised;
use super::{Inequality, InequalityStep, Point};
use crate::error::Result;
use crate::linalg::vector::{axpy, update};
use crate::linalg::{Description, Operator};
use crate::solver::iteration::Reason;
use crate::solver::plan::Order;

/// The papers' `τ`: an imbalance beyond `1 + τ` changes the penalty by that factor.
const TAU: f64 = 2.0;
/// After this many changes the further ones shrink, so that their sum is finite.
const FULL_CHANGES: usize = 100;
/// The steps for which the blocks keep penalties of their own.
const WEIGHING_INTERVAL: usize = 8;
/// A block's own penalty over the law's secant. The whole secant would delay its yielding.
const SECANT_SHARE: f64 = 0.3;
/// The bounds of a block's own penalty, over its stiffness. A block preconditioner bears less
/// contrast than multigrid alone.
const SOFTEST: f64 = 1e-2;
const STIFFEST: f64 = 1e5;
const STIFFEST_MIXED: f64 = 10.0;

pub struct Admm {
    problem: Rc<Inequality>,
    linear: Penalised,
    order: Order,
    /// The least and the greatest penalty to adapt to, unless it is fixed.
    range: Option<[f64; 2]>,
    changes: usize,
    steps: usize,
    /// The step at which each block next gets a penalty of its own, if that is to happen.
    next_weighing: Option<usize>,
    /// For [`Order::SolveFirst`], `ρ(v − p)`, where `p` is the copy of `v` that obeys the law.
    mismatch: Vec<f64>,
    correction: Vec<f64>,
    work: [Vec<f64>; 2],
}

impl Admm {
    pub fn new(
        problem: &Rc<Inequality>,
        linear: Penalised,
        order: Order,
        range: Option<[f64; 2]>,
    ) -> Self {
        let zeros = || vec![0.0; problem.rows()];
        Self {
            problem: problem.clone(),
            linear,
            order,
            range,
            changes: 0,
            steps: 0,
            next_weighing: None,
            mismatch: zeros(),
            correction: vec![0.0; problem.system.len()],
            work: [zeros(), zeros()],
        }
    }

    /// From this step on, ADMM gives each block a penalty of its own.
    pub fn weighing_from(self, step: Option<usize>) -> Self {
        Self {
            next_weighing: step,
            ..self
        }
    }

    /// No one penalty suits both the blocks that stick and those that give way, so each gets
    /// about its law's secant `|λ|/|v|`. Then the uniform penalty has no more to adapt to.
    fn weigh(&mut self, lambda: &[f64], v: &[f64]) -> Result<()> {
        let size = self.problem.law.block_size();
        let (stiffness, _) = self.problem.local_scales();
        let projected = &mut self.work[0];
        let rho = self.linear.penalty();
        let old = self.linear.profile().to_vec();
        self.problem
            .law
            .project(lambda, v, |block| rho * old[block * size], projected);
        let greatest = if self.problem.system.has_multipliers() {
            STIFFEST_MIXED
        } else {
            STIFFEST
        };
        let factor = |(block, sigma): (usize, &f64)| {
            let rows = block * size..(block + 1) * size;
            let secant = length(&projected[rows.clone()])
                / (sigma * length(&v[rows])).max(f64::MIN_POSITIVE);
            repeat_n(
                (SECANT_SHARE * secant).clamp(SOFTEST, greatest) * sigma / rho,
                size,
            )
        };
        let profile = stiffness.iter().enumerate().flat_map(factor).collect();
        (self.range, self.next_weighing) = (None, Some(self.steps + WEIGHING_INTERVAL));
        self.linear.set_profile(profile)
    }

    /// Balances the squared norms of `ρΔv` and `Δλ`.
    fn adapt(&mut self, [motion, change]: [f64; 2]) -> ControlFlow<Reason> {
        let is_balanced = motion.max(change) <= (1.0 + TAU).powi(2) * motion.min(change);
        let Some([least, greatest]) = self.range.filter(|_| !is_balanced) else {
            return Continue(());
        };
        self.changes += 1;
        let factor = match self.changes.saturating_sub(FULL_CHANGES) {
            0 => 1.0 + TAU,
            late => 1.0 + (late as f64).powi(-2),
        };
        let old = self.linear.penalty();
        let new = match motion > change {
            true => (old / factor).max(least.min(old)),
            false => (old * factor).min(greatest.max(old)),
        };
        self.mismatch
            .iter_mut()
            .for_each(|entry| *entry *= new / old);
        self.linear
            .set_penalty(new)
            .map_or(Break(Reason::Breakdown), Continue)
    }
}

impl InequalityStep for Admm {
    fn step(&mut self, Point { x, lambda, r, v }: Point) -> ControlFlow<Reason> {
        self.steps += 1;
        if self.next_weighing == Some(self.steps) && self.weigh(lambda, v).is_err() {
            return Break(Reason::Breakdown);
        }
        let size = self.problem.law.block_size();
        let profile = self.linear.profile();
        let problem = &self.problem;
        let rho = self.linear.penalty();
        let [next, motion] = &mut self.work;
        if self.order == Order::ProjectFirst {
            // ρ(v − p) = P(λ + ρv) − λ
            problem.law.project(
                lambda,
                v,
                |block| rho * profile[block * size],
                &mut self.mismatch,
            );
            axpy(-1.0, lambda, &mut self.mismatch);
        }
        // Kx + LᵀW(λ + ρ(v − p)) = b
        problem.add_force(-1.0, &self.mismatch, r);
        self.linear.solve(r, &mut self.correction);
        axpy(1.0, &self.correction, x);
        // Taken from the correction, `ρΔv` is free of the rounding in `x`, which a large `ρ` would magnify.
        problem
            .map
            .apply(problem.system.split(&self.correction).0, motion);
        axpy(1.0, motion, v);
        update(&profile, motion, |factor, motion| rho * factor * motion);

        // Δλ = ρ(v − p)
        match self.order {
            Order::ProjectFirst => axpy(1.0, motion, &mut self.mismatch),
            Order::SolveFirst => {
                problem
                    .law
                    .project(lambda, v, |block| rho * profile[block * size], next);
                self.mismatch.copy_from_slice(next);
                axpy(-1.0, lambda, &mut self.mismatch);
            }
        }
        axpy(1.0, &self.mismatch, lambda);
        let mut squares = [&*motion, &self.mismatch].map(|vector| {
            let rows = vector.iter().enumerate();
            rows.map(|(row, entry)| problem.weights[row / size] * entry * entry)
                .sum()
        });
        problem.comm().sum_each(&mut squares);
        drop(profile);
        self.adapt(squares)
    }

    fn penalty(&self) -> Option<f64> {
        Some(self.linear.penalty())
    }

    fn describe(&self) -> Description {
        let kind = if self.range.is_some() {
            "self-adaptive"
        } else {
            "fixed"
        };
        Description::new(format!("ADMM with a {kind} penalty"))
            .with("inner solve", self.linear.describe())
    }
}
