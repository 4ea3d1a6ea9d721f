//! Variational inequalities: contact, friction, yield and melting.

mod admm;
mod anderson;
mod build;
mod engine;
mod law;
mod newton;
mod penalised;
mod problem;
mod relaxation;
mod uzawa;

use std::ops::ControlFlow;
use std::rc::Rc;

use super::iteration::outer::{Outer, OuterIteration};
use super::iteration::{NotConverged, Outcome, Pause, Progress, Reason, Trouble};
use super::plan::{Parts, Plan, Settings};
use super::{Fallback, succession};
use crate::error::Result;
use crate::linalg::Description;
use engine::Engine;
use problem::{FINITE, check};

pub use law::{Enthalpy, Law};
pub use problem::Inequality;

/// An iterate, with `r = b − Kx − LᵀWλ` and `v = Lu − offset`, both of which a step may overwrite.
struct Point<'a> {
    x: &'a mut [f64],
    lambda: &'a mut [f64],
    r: &'a mut [f64],
    v: &'a mut [f64],
}

/// One plain step of a method.
trait InequalityStep {
    /// Collective.
    fn step(&mut self, point: Point) -> ControlFlow<Reason>;

    /// Forgets what it has learnt of the solution.
    fn restart(&mut self) {}

    /// The present penalty, if the method has one.
    fn penalty(&self) -> Option<f64> {
        None
    }

    fn describe(&self) -> Description;
}

/// A method set up for one [`Inequality`], with its iterate, which starts at zero.
///
/// ```
/// use saddlery::{Comm, Inequality, InequalitySolver, Layout, Matrix, SaddleSystem, Settings};
///
/// // Two unit springs are pushed with forces 1 and 3 towards a wall at distance 2.
/// let comm = Comm::serial();
/// let (nodes, none) = (Layout::even(&comm, 2), Layout::even(&comm, 0));
/// let identity = Matrix::from_rows(&nodes, &nodes, |i| [(i as u64, 1.0)]);
/// let springs = SaddleSystem::new(identity.clone(), Matrix::from_rows(&none, &nodes, |_| []), None);
/// let contact = Inequality::contact(&springs, identity, &[1.0; 2], &[2.0; 2])?;
///
/// let mut solver = InequalitySolver::new(&contact, &[1.0, 3.0], &Settings::default())?;
/// solver.solve(&mut |_| ())?;
/// assert!((solver.solution()[1] - 2.0).abs() < 1e-6 && (solver.multipliers()[1] - 1.0).abs() < 1e-6);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct InequalitySolver {
    settings: Settings,
    outer: Outer,
    engine: Engine,
    /// What `auto` tries if the present method fails.
    next: Option<(Settings, Parts)>,
    /// `x`, and then `λ`.
    iterate: Vec<f64>,
}

impl InequalitySolver {
    /// Collective. Chooses what `settings` leaves open, and builds the preconditioners.
    pub fn new(problem: &Inequality, rhs: &[f64], settings: &Settings) -> Result<Self> {
        Self::with_parts(problem, rhs, settings, Parts::default())
    }

    /// Collective. [`InequalitySolver::new`], with the caller's own preconditioners for the inner
    /// solves. ADMM uses them for `K + ρLᵀWL`, whatever its penalty `ρ`.
    pub fn with_parts(
        problem: &Inequality,
        rhs: &[f64],
        settings: &Settings,
        parts: Parts,
    ) -> Result<Self> {
        let plan = Plan::inequality(settings, &problem.system, build::facts(problem), &parts)?;
        plan.announce(problem.comm());
        let outer = Outer::new(problem.comm(), &plan);
        let (engine, estimates) = build::engine(&Rc::new(problem.clone()), &plan, &outer.inner)?;
        let mut solver = Self {
            settings: plan.settings(estimates),
            outer,
            engine,
            next: plan.tree.next.map(|next| (next, parts)),
            iterate: vec![0.0; problem.system.len() + problem.rows()],
        };
        solver.set_load(rhs).map(|()| solver)
    }

    /// Collective. Changes `b`, and keeps the iterate as the guess.
    pub fn set_load(&mut self, rhs: &[f64]) -> Result<()> {
        check(
            &self.outer.comm,
            "entries of the load",
            rhs,
            self.solution().len(),
            FINITE,
        )?;
        self.engine.set_rhs(rhs);
        Ok(())
    }

    /// Collective. Changes the iterate.
    pub fn set_guess(&mut self, x: &[f64], multipliers: &[f64]) -> Result<()> {
        check(
            &self.outer.comm,
            "entries of the guess",
            x,
            self.solution().len(),
            FINITE,
        )?;
        check(
            &self.outer.comm,
            "multipliers",
            multipliers,
            self.multipliers().len(),
            FINITE,
        )?;
        self.iterate = [x, multipliers].concat();
        self.engine.forget();
        Ok(())
    }

    /// Collective. Iterates until the true residual, complementarity included, meets the tolerance,
    /// and tells `monitor` of every step.
    pub fn solve(&mut self, monitor: &mut dyn FnMut(Progress)) -> Result<Outcome, NotConverged> {
        let mut iterate = std::mem::take(&mut self.iterate);
        let outcome = self.improve(&mut iterate, monitor);
        self.iterate = iterate;
        outcome
    }

    /// Collective. One step, for a caller with a stopping rule of their own. It fails with the
    /// reason why no further step is of use.
    pub fn step(&mut self) -> Result<(), Reason> {
        if !self.engine.defect(&self.iterate).residual.is_finite() {
            return Err(Reason::NotFinite);
        }
        self.engine
            .step(&mut self.iterate)
            .break_value()
            .map_or(Ok(()), Err)
    }

    /// This rank's share of `x`.
    pub fn solution(&self) -> &[f64] {
        &self.iterate[..self.problem().system.len()]
    }

    /// This rank's share of `λ`. It obeys the law to within the residual.
    pub fn multipliers(&self) -> &[f64] {
        &self.iterate[self.problem().system.len()..]
    }

    /// The settings, with every choice filled in.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The tree of methods and preconditioners that was built.
    pub fn describe(&self) -> Description {
        self.engine.describe()
    }

    /// Collective. [`Self::solve`] on an iterate that the caller keeps: `x`, and then `λ`.
    pub(crate) fn improve(
        &mut self,
        iterate: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        self.try_methods(iterate, monitor).map_err(|mut failure| {
            if failure.outcome.trouble == Trouble::None && self.problem().has_solution() {
                failure.outcome.trouble = Trouble::Method;
            }
            failure
        })
    }

    /// Collective. Runs the present method, and the next if that fails.
    fn try_methods(
        &mut self,
        iterate: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        if self.engine.is_solved_by_zero() {
            iterate.fill(0.0);
        }
        let guess = self.next.is_some().then(|| iterate.to_vec());
        let failed = match self.outer.run(&mut self.engine, iterate, monitor) {
            Ok(outcome) => return Ok(outcome),
            Err(failed) => failed,
        };
        let next = self
            .next
            .take_if(|(next, _)| succession::is_worth_trying(next, &failed));
        let Some((guess, Ok(()))) = guess.zip(next.map(|next| self.hand_over(next))) else {
            return Err(failed);
        };
        let Self { outer, engine, .. } = self;
        succession::go_on(failed.outcome, outer, engine, (&guess, iterate), monitor)
    }

    /// Collective. Sets up another method for this and all later solves.
    fn hand_over(&mut self, (settings, parts): (Settings, Parts)) -> Result<()> {
        let problem = self.engine.problem.clone();
        let plan = Plan::inequality(&settings, &problem.system, build::facts(&problem), &parts)?;
        let (mut engine, estimates) = build::engine(&problem, &plan, &self.outer.inner)?;
        engine.set_rhs(self.engine.rhs());
        (self.engine, self.settings) = (engine, plan.settings(estimates));
        (self.outer.method, self.outer.tolerance) = (plan.method, plan.tolerance);
        Ok(())
    }

    pub(crate) fn fallback(&self) -> Option<&Fallback> {
        self.outer.fallback.as_ref()
    }

    pub(crate) fn pause(&self) -> Pause {
        self.outer.pause.clone()
    }

    pub(crate) fn problem(&self) -> &Inequality {
        &self.engine.problem
    }

    /// The present penalty, if the method has one.
    pub(crate) fn penalty(&self) -> Option<f64> {
        self.engine.sweep.penalty().or(self.engine.last_penalty)
    }

    /// Collective. For an iterate, `v` and the nearby multipliers that are within the law's bounds.
    pub(crate) fn admissible(&self, iterate: &[f64]) -> [Vec<f64>; 2] {
        let problem = self.problem();
        let (mut v, mut lambda) = (vec![0.0; problem.rows()], vec![0.0; problem.rows()]);
        problem.argument(iterate, &mut v);
        problem.law.project(
            &iterate[problem.system.len()..],
            &v,
            |block| self.engine.stiffness[block],
            &mut lambda,
        );
        [v, lambda]
    }
}
