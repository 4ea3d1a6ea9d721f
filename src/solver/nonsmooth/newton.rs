//! The augmented Lagrangian method with semismooth Newton steps and an exact line search (Li, Sun
//! and Toh 2018), in the primal–dual form of Hintermüller and Stadler (2006).
//!
//! Around a centre `λ̄` the law is softened to `λ = P(λ̄ + ρv)`, which has a convex energy with a
//! continuous gradient, so Newton's method converges from anywhere. Once that is roughly solved, the
//! centre moves and `ρ` grows. A soft law lets a front cross many cells in one step.

use std::ops::ControlFlow::{self, Break, Continue};
use std::rc::Rc;

use super::penalised::Penalised;
use super::{Inequality, InequalityStep, Law, Point};
use crate::error::Result;
use crate::linalg::vector::{axpy, dots};
use crate::linalg::{Description, Matrix, image};
use crate::solver::iteration::Reason;
use crate::solver::search::find_root;

/// The factor by which the penalty grows when the centre moves.
const GROWTH: f64 = 5.0;
/// The centre moves once the softened law is missed by less than this share of that move.
const ROUGHLY: f64 = 0.3;
/// A line search ends when the slope has fallen by this factor.
const FLAT_ENOUGH: f64 = 0.01;
/// The first and the weakest springs, over a block's stiffness.
const SPRINGS: [f64; 2] = [1e-4, 1e-11];
/// A preconditioner serves until some block's slope has changed by this factor.
const STALE: f64 = 3.0;

pub struct Newton {
    problem: Rc<Inequality>,
    linear: Penalised,
    stiffness: Vec<f64>,
    /// The first and the greatest penalty, and the present one, over a block's stiffness.
    range: [f64; 2],
    share: f64,
    /// The springs that keep the matrix regular while nothing touches. They resist only the step.
    springs: f64,
    /// `λ̄`, once a solve has begun.
    centre: Option<Vec<f64>>,
    /// The trace of each block's slope, as the preconditioner has it.
    traces: Option<Vec<f64>>,
}

impl Newton {
    /// A method whose penalty runs through `range`, times the `stiffness` of each block.
    pub fn new(
        problem: &Rc<Inequality>,
        linear: Penalised,
        stiffness: Vec<f64>,
        range: [f64; 2],
    ) -> Self {
        let mut newton = Self {
            problem: problem.clone(),
            linear,
            stiffness,
            range,
            share: 0.0,
            springs: 0.0,
            centre: None,
            traces: None,
        };
        newton.restart();
        newton
    }

    fn rho(&self, block: usize) -> f64 {
        self.share * self.stiffness[block]
    }

    /// `P(λ̄ + ρv)`
    fn softened(&self, centre: &[f64], v: &[f64]) -> Vec<f64> {
        let mut lambda = vec![0.0; v.len()];
        let law = &self.problem.law;
        law.project(centre, v, |block| self.rho(block), &mut lambda);
        lambda
    }

    /// Collective. `Σ w f(block, row)` over all rows.
    fn integral(&self, f: impl Fn(usize, usize) -> f64) -> f64 {
        let Inequality { weights, law, .. } = &*self.problem;
        let size = law.block_size();
        let terms = (0..self.problem.rows()).map(|row| weights[row / size] * f(row / size, row));
        self.problem.comm().sum(terms.sum::<f64>())
    }

    /// Collective. The softened law's slope `D`, which becomes that of the inner solve.
    fn linearise(&mut self, centre: &[f64], lambda: &[f64], v: &[f64]) -> Result<Matrix> {
        let Inequality { law, map, .. } = &*self.problem;
        let size = law.block_size();
        let mut slopes = vec![0.0; v.len() * size];
        let mut traces = Vec::new();
        let mut trial = vec![0.0; size];
        for (block, slope) in slopes.chunks_exact_mut(size * size).enumerate() {
            let rows = block * size..(block + 1) * size;
            trial.copy_from_slice(&centre[rows.clone()]);
            axpy(self.rho(block), &v[rows.clone()], &mut trial);
            law.slope(block, &trial, self.rho(block), &lambda[rows], slope);
            // A soft block hardly counts, unless nothing else holds the body.
            let mut trace =
                self.range[0] * self.stiffness[block] * f64::from(!self.problem.is_floating);
            for entry in slope.iter_mut().step_by(size + 1) {
                *entry += self.springs * self.stiffness[block];
                trace += *entry;
            }
            traces.push(trace);
        }
        let first = map.rows().start();
        let slope = Matrix::from_rows(map.rows(), map.rows(), |row| {
            let columns = first + (row - row % size) as u64..;
            let entries = columns.zip(slopes[row * size..][..size].iter().copied());
            entries.filter(|&(_, entry)| entry != 0.0)
        });
        let is_near = |(old, new): (&f64, &f64)| old.max(*new) <= STALE * old.min(*new);
        let serves = |old: &Vec<f64>| old.iter().zip(&traces).all(is_near);
        let is_stale = map.comm().any(!self.traces.as_ref().is_some_and(serves));
        if is_stale {
            self.traces = Some(traces);
        }
        self.linear.set_slope(slope.clone(), is_stale)?;
        Ok(slope)
    }

    /// Collective. `du·A du + dp·C dp`
    fn curvature(&self, change: &[f64]) -> f64 {
        let system = &self.problem.system;
        let force = image(system, change, change.len());
        let ((du, dp), (f, g)) = (system.split(change), system.split(&force));
        let [primal, multipliers] = dots(system.comm(), [(du, f), (dp, g)]);
        (primal - multipliers).max(0.0)
    }
}

impl InequalityStep for Newton {
    fn step(&mut self, Point { x, lambda, r, v }: Point) -> ControlFlow<Reason> {
        let problem = self.problem.clone();
        let centre = self.centre.take().unwrap_or_else(|| lambda.to_vec());
        let Ok(slope) = self.linearise(&centre, lambda, v) else {
            return Break(Reason::Breakdown);
        };
        // (K + LᵀWDL) dx = b − Kx − LᵀW P(λ̄ + ρv)
        let start = self.softened(&centre, v);
        axpy(-1.0, &start, lambda);
        problem.add_force(1.0, lambda, r);
        let mut change = vec![0.0; x.len()];
        self.linear.solve(r, &mut change);
        let dv = image(&problem.map, problem.system.split(&change).0, v.len());
        let response = image(&slope, &dv, v.len());

        // The search takes the solve for exact, so a step that crosses no kink is whole.
        let curvature = self.curvature(&change);
        let descent = curvature + self.integral(|_, row| dv[row] * response[row]);
        let at = |t: f64| {
            let moved: Vec<f64> = v.iter().zip(&dv).map(|(v, dv)| v + t * dv).collect();
            self.softened(&centre, &moved)
        };
        let mut rise = |t: f64| {
            let reached = at(t);
            t * curvature - descent + self.integral(|_, row| dv[row] * (reached[row] - start[row]))
        };
        let length = match rise(1.0) > FLAT_ENOUGH * descent && descent > 0.0 {
            true => find_root(-descent, 1.0, FLAT_ENOUGH, &mut rise),
            false => 1.0,
        };
        let reached = at(length);
        axpy(length, &change, x);
        lambda.copy_from_slice(&start);
        axpy(length, &response, lambda);

        let distance = |from: &[f64]| {
            self.integral(|block, row| (reached[row] - from[row]).powi(2) / self.rho(block))
        };
        let miss = distance(lambda) + (1.0 - length).powi(2) * descent;
        let is_solved = miss <= ROUGHLY.powi(2) * distance(&centre);
        if length == 1.0 && self.springs > SPRINGS[1] {
            self.springs *= 0.1;
        }
        if is_solved {
            self.share = (GROWTH * self.share).min(self.range[1]);
        }
        self.centre = Some(if is_solved { reached } else { centre });
        Continue(())
    }

    fn restart(&mut self) {
        (self.centre, self.share) = (None, self.range[0]);
        let is_melting = matches!(self.problem.law, Law::Melting(_));
        self.springs = SPRINGS[0] * f64::from(!is_melting);
    }

    fn penalty(&self) -> Option<f64> {
        Some(self.linear.penalty() * self.share / self.range[0])
    }

    fn describe(&self) -> Description {
        Description::new("augmented Lagrangian with semismooth Newton steps")
            .with("inner solve", self.linear.describe())
    }
}
