//! From settings to a method for an inequality. Everything here is collective.

use std::rc::Rc;

use super::admm::Admm;
use super::engine::Engine;
use super::law::Law;
use super::penalised::Penalised;
use super::relaxation::Relaxation;
use super::uzawa::{self, Uzawa};
use super::{Acceleration, Inequality, InequalityStep, Order};
use crate::error::{Error, Result, bad_input};
use crate::precond::positive_diagonal;
use crate::solver::outer::Outer;
use crate::solver::{Method, Parts, Settings};

/// The penalties to which ADMM adapts, over the mean stiffness of a block: when it chooses the
/// first itself, and when that is given.
const OWN_PENALTIES: [f64; 2] = [1e-3, 10.0];
const ALL_PENALTIES: [f64; 2] = [1e-8, 1e8];
/// The first penalty, likewise.
const FIRST_PENALTY: f64 = 0.2;
/// The step at which `auto` first gives each block its own penalty: in the cells, and on a boundary.
const FIRST_WEIGHING: (usize, usize) = (8, 30);

/// Builds the method, and records each choice in the settings of `outer`.
pub fn engine(problem: &Rc<Inequality>, outer: &mut Outer, parts: Parts) -> Result<Engine> {
    outer.settings.check()?;
    positive_diagonal(problem.system.a())?;
    let is_auto = outer.settings.method == Method::Auto;
    if is_auto {
        choose(problem, &mut outer.settings);
    }
    // At the edge of a rigid zone ADMM's last digits come slowly, and Uzawa's steps are much cheaper.
    let has_rigid_zones = matches!(problem.law, Law::Friction { .. }) && is_in_cells(problem);
    let finisher = (is_auto && has_rigid_zones && !problem.is_floating)
        .then(|| uzawa(problem, outer, parts.clone()))
        .transpose()?;
    let sweep: Box<dyn InequalityStep> = match (outer.settings.method, &problem.law) {
        (Method::Admm, _) => Box::new(admm(problem, outer, parts, is_auto)?),
        (Method::UzawaProjected, _) => Box::new(uzawa(problem, outer, parts)?),
        (Method::Relaxation, Law::Melting(enthalpy)) => {
            Box::new(Relaxation::new(problem, *enthalpy))
        }
        (Method::Relaxation, _) => {
            return Err(refusal(
                &outer.settings,
                "it is for melting",
                preferred(problem).0,
            ));
        }
        _ => {
            return Err(refusal(
                &outer.settings,
                "this problem is an inequality",
                preferred(problem).0,
            ));
        }
    };
    // Estimates are no part of the first solve.
    outer.inner.take();
    let settings = &mut outer.settings;
    settings.max_iterations = Some(settings.iteration_limit());
    let acceleration = *settings.acceleration.get_or_insert(Acceleration::None);
    let mut engine = Engine::new(problem, sweep, acceleration, settings.balance);
    engine.finisher = finisher.map(|uzawa| Box::new(uzawa) as _);
    Ok(engine)
}

fn refusal(settings: &Settings, reason: &str, instead: Method) -> Error {
    settings
        .method
        .refusal(reason, &format!("\"{instead}\" or \"auto\""))
}

/// The method of `auto`, and why.
fn preferred(problem: &Inequality) -> (Method, &'static str) {
    match problem.law {
        Law::Melting(_) => (
            Method::UzawaProjected,
            "all its steps share one matrix and one multigrid cycle",
        ),
        _ => (
            Method::Admm,
            "its penalty adapts to where the law holds fast",
        ),
    }
}

fn choose(problem: &Inequality, settings: &mut Settings) {
    let (method, why) = preferred(problem);
    settings.method = method;
    if settings.order != Some(Order::SolveFirst) {
        settings.acceleration.get_or_insert(Acceleration::Anderson);
    }
    if problem.comm().is_root() {
        log::info!("auto chose {}: {why}", settings.method);
    }
}

/// Whether the law holds throughout the domain, and not on a boundary alone.
fn is_in_cells(problem: &Inequality) -> bool {
    2 * problem.map.rows().global_len() > problem.system.primal().global_len()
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

fn admm(problem: &Rc<Inequality>, outer: &mut Outer, parts: Parts, is_auto: bool) -> Result<Admm> {
    let (settings, stiffness) = (&mut outer.settings, mean_stiffness(problem));
    let order = *settings.order.get_or_insert(Order::ProjectFirst);
    if order == Order::SolveFirst
        && settings
            .acceleration
            .is_some_and(|kind| kind != Acceleration::None)
    {
        return Err(bad_input!(
            "solver.acceleration does not go with order = \"solve-first\"; leave one of them out"
        ));
    }
    let is_own = is_auto || settings.penalty.is_none();
    let range = if is_own { OWN_PENALTIES } else { ALL_PENALTIES }.map(|share| share * stiffness);
    let range = settings.adaptive.get_or_insert(true).then_some(range);
    let penalty = settings.penalty.get_or_insert(FIRST_PENALTY * stiffness);
    if let Some([least, greatest]) = range.filter(|_| is_own) {
        *penalty = penalty.clamp(least, greatest);
    }
    // Slip was measured to gain too little to pay for it.
    let is_slip = problem.system.has_multipliers() && matches!(problem.law, Law::Friction { .. });
    let may_weigh = !is_slip
        && is_auto
        && range.is_some()
        && order == Order::ProjectFirst
        && parts.primal.is_none()
        && parts.preconditioner.is_none();
    let linear = Penalised::new(problem, *penalty, settings, parts, &outer.inner)?;
    // A law on the boundary alone seldom needs what each weighing costs in set-up.
    let first = if is_in_cells(problem) {
        FIRST_WEIGHING.0
    } else {
        FIRST_WEIGHING.1
    };
    Ok(Admm::new(problem, linear, order, range).weighing_from(may_weigh.then_some(first)))
}

fn uzawa(problem: &Rc<Inequality>, outer: &mut Outer, parts: Parts) -> Result<Uzawa> {
    let settings = &mut outer.settings;
    let room = match &problem.law {
        Law::Melting(enthalpy) => enthalpy.capacity[0].min(enthalpy.capacity[1]),
        _ => 0.0,
    };
    let shift = *settings.shift.get_or_insert(room);
    if !(0.0..=room).contains(&shift) {
        return Err(bad_input!(
            "solver.shift is {shift}; give a number from 0 to {room}, the least heat capacity of a problem that has one, or leave it out"
        ));
    }
    if problem.is_floating && shift == 0.0 {
        return Err(refusal(
            settings,
            "no boundary fixes the solution, so without a shift its matrix is singular",
            Method::Admm,
        ));
    }
    let uniform = vec![1.0; problem.weights.len()];
    let profile = problem
        .step_profile
        .as_ref()
        .filter(|_| settings.step.is_none())
        .unwrap_or(&uniform);
    let linear = Penalised::new(problem, shift, settings, parts, &outer.inner)?;
    let bound = 2.0 / uzawa::compliance(problem, &linear.accurate(), profile);
    // Half of the bound leaves room for momentum, and for an inexact solve.
    let step = settings.step.unwrap_or(0.5 * bound);
    if step > 1.01 * bound && problem.comm().is_root() {
        log::warn!("solver.step is {step}, and convergence is certain only below {bound:.3e}");
    }
    if problem.step_profile.is_none() {
        settings.step = Some(step);
    }
    let steps = profile.iter().map(|factor| factor * step).collect();
    Ok(Uzawa::new(
        problem,
        linear,
        steps,
        settings.scaling.unwrap_or(1.0),
    ))
}
