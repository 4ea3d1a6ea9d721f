//! From a plan to a method for an inequality. Everything here is collective.

use std::rc::Rc;

use super::admm::Admm;
use super::engine::Engine;
use super::law::Law;
use super::newton::Newton;
use super::penalised::Penalised;
use super::relaxation::Relaxation;
use super::uzawa::{self, Uzawa};
use super::{Inequality, InequalityStep};
use crate::error::{Result, bad_input};
use crate::linalg::positive_diagonal;
use crate::solver::iteration::inner::InnerCounts;
use crate::solver::plan::{
    AdmmPlan, Estimates, InequalityFacts, InequalityMethod, InequalityPlan, Plan, ProjectedPlan,
};

/// The penalties to which ADMM adapts, over the mean stiffness of a block: when it chooses the
/// first itself, and when that is given.
const OWN_PENALTIES: [f64; 2] = [1e-3, 10.0];
const ALL_PENALTIES: [f64; 2] = [1e-8, 1e8];

/// The first penalty, over the mean stiffness of a block.
const FIRST_PENALTY: f64 = 0.2;

/// The step at which `auto` first gives each block its own penalty: in the cells, and on a boundary.
const FIRST_WEIGHING: (usize, usize) = (8, 30);

/// Newton's first and greatest penalty, over a block's stiffness; the first of melting is over the
/// heat capacity. Multigrid bears little on a boundary, where the penalty acts in one direction.
const MELTING_SHARES: [f64; 2] = [10.0, 1e3];
const CELL_SHARES: [f64; 2] = [1.0, 1e5];
const BOUNDARY_SHARES: [f64; 2] = [0.3, 10.0];

/// The steps in which the residual must halve, or else a finisher takes over: under ADMM and Newton's method.
const STALLS: [usize; 2] = [24, 6];

/// What the plan needs to know of the problem.
pub fn facts(problem: &Inequality) -> InequalityFacts {
    let yields = matches!(problem.law, Law::Friction { .. }) && is_in_cells(problem);
    InequalityFacts {
        is_melting: matches!(problem.law, Law::Melting(_)),
        yields,
        is_plane: problem.system.components() < 3,
        fourier_number: fourier_number(problem),
        is_floating: problem.is_floating,
    }
}

/// The method, whose inner solves are added to `counts`, and the numbers that were found for it.
pub fn engine(
    problem: &Rc<Inequality>,
    plan: &Plan<InequalityPlan>,
    counts: &Rc<InnerCounts>,
) -> Result<(Engine, Estimates)> {
    positive_diagonal(problem.system.a())?;
    let mut builder = StepBuilder {
        problem,
        plan,
        counts,
        estimates: Estimates::default(),
    };
    let finisher = plan
        .tree
        .finisher
        .as_ref()
        .map(|plan| builder.uzawa(plan))
        .transpose()?;
    let sweep: Box<dyn InequalityStep> = match (&plan.tree.method, &problem.law) {
        (InequalityMethod::Admm(plan), _) => Box::new(builder.admm(plan)?),
        (InequalityMethod::Projected(plan), _) => Box::new(builder.uzawa(plan)?),
        (InequalityMethod::Newton, _) => Box::new(builder.newton()?),
        (InequalityMethod::Relaxation, Law::Melting(enthalpy)) => {
            Box::new(Relaxation::new(problem, *enthalpy))
        }
        (InequalityMethod::Relaxation, _) => unreachable!("it is planned only for melting"),
    };
    // Estimates are no part of the first solve.
    counts.take();
    let mut engine = Engine::new(problem, sweep, plan.tree.acceleration, plan.balance);
    engine.patience = plan.tree.patience;
    let stall = STALLS[usize::from(matches!(plan.tree.method, InequalityMethod::Newton))];
    engine.finisher = finisher.map(|uzawa| (Box::new(uzawa) as _, stall));
    Ok((engine, builder.estimates))
}

/// Whether the law holds throughout the domain, and not on a boundary alone.
fn is_in_cells(problem: &Inequality) -> bool {
    2 * problem.map.rows().global_len() > problem.system.primal().global_len()
}

/// For melting, a node's conductance over its heat capacity in one step; otherwise zero.
fn fourier_number(problem: &Inequality) -> f64 {
    match &problem.law {
        Law::Melting(enthalpy) => mean_stiffness(problem) / enthalpy.least_capacity(),
        _ => 0.0,
    }
}

/// The geometric mean of the blocks' stiffness.
fn mean_stiffness(problem: &Inequality) -> f64 {
    let (stiffness, _) = problem.local_scales();
    let mut sums = [
        stiffness.iter().map(|sigma| sigma.ln()).sum(),
        stiffness.len() as f64,
    ];
    problem.comm().sum_each(&mut sums);
    (sums[0] / sums[1].max(1.0)).exp()
}

struct StepBuilder<'a> {
    problem: &'a Rc<Inequality>,
    plan: &'a Plan<InequalityPlan>,
    counts: &'a Rc<InnerCounts>,
    estimates: Estimates,
}

impl StepBuilder<'_> {
    fn admm(&mut self, plan: &AdmmPlan) -> Result<Admm> {
        let problem = self.problem;
        let stiffness = mean_stiffness(problem);
        let shares = if plan.bounds_penalty {
            OWN_PENALTIES
        } else {
            ALL_PENALTIES
        };
        let range = plan
            .is_adaptive
            .then_some(shares.map(|share| share * stiffness));
        let mut penalty = plan.penalty.unwrap_or(FIRST_PENALTY * stiffness);
        if let Some([least, greatest]) = range.filter(|_| plan.bounds_penalty) {
            penalty = penalty.clamp(least, greatest);
        }
        self.estimates.penalty = Some(penalty);
        let linear = Penalised::new(problem, penalty, self.plan, self.counts)?;
        // Slip gains too little from a penalty for each block to pay for the set-up.
        let is_slip =
            problem.system.has_multipliers() && matches!(problem.law, Law::Friction { .. });
        // A law on the boundary alone seldom needs what each weighing costs in set-up.
        let first = if is_in_cells(problem) {
            FIRST_WEIGHING.0
        } else {
            FIRST_WEIGHING.1
        };
        let first_weighing = (plan.may_weigh && !is_slip).then_some(first);
        Ok(Admm::new(problem, linear, plan.order, range).weighing_from(first_weighing))
    }

    fn newton(&mut self) -> Result<Newton> {
        let problem = self.problem;
        let (mut stiffness, _) = problem.local_scales();
        let mut mean = mean_stiffness(problem);
        let range = match &problem.law {
            Law::Melting(enthalpy) => {
                let capacity = enthalpy.least_capacity();
                stiffness.iter_mut().for_each(|sigma| *sigma += capacity);
                mean += capacity;
                [MELTING_SHARES[0] * capacity / mean, MELTING_SHARES[1]]
            }
            _ if is_in_cells(problem) => CELL_SHARES,
            _ => BOUNDARY_SHARES,
        };
        let penalty = range[0] * mean;
        self.estimates.penalty = self.plan.tree.next.is_some().then_some(penalty);
        let linear = Penalised::new(problem, penalty, self.plan, self.counts)?;
        Ok(Newton::new(problem, linear, stiffness, range))
    }

    fn uzawa(&mut self, plan: &ProjectedPlan) -> Result<Uzawa> {
        let problem = self.problem;
        let room = match &problem.law {
            Law::Melting(enthalpy) => enthalpy.least_capacity(),
            _ => 0.0,
        };
        let shift = plan.shift.unwrap_or(room);
        if !(0.0..=room).contains(&shift) {
            return Err(bad_input!(
                "solver.shift is {shift}; give a number from 0 to {room}, the least heat capacity of a problem that has one, or leave it out"
            ));
        }
        if problem.is_floating && shift == 0.0 {
            let reason =
                "no boundary fixes the solution, so without a shift its matrix is singular";
            return Err(self.plan.method.refusal(reason, "\"admm\" or \"auto\""));
        }
        self.estimates.shift = Some(shift);
        let uniform = vec![1.0; problem.weights.len()];
        let profile = problem
            .step_profile
            .as_ref()
            .filter(|_| plan.step.is_none())
            .unwrap_or(&uniform);
        let linear = Penalised::new(problem, shift, self.plan, self.counts)?;
        let bound = 2.0 / uzawa::compliance(problem, &linear.accurate(), profile);
        // Half of the bound leaves room for momentum, and for an inexact solve.
        let step = plan.step.unwrap_or(0.5 * bound);
        if step > 1.01 * bound && problem.comm().is_root() {
            log::warn!("solver.step is {step}, and convergence is certain only below {bound:.3e}");
        }
        self.estimates.step = problem.step_profile.is_none().then_some(step);
        let steps = profile.iter().map(|factor| factor * step).collect();
        Ok(Uzawa::new(problem, linear, steps, plan.scaling))
    }
}
