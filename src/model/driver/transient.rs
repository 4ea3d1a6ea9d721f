//! The driver of a linear problem in time, `M u̇ + Au = f`, from a model's weak form and its mass.
//!
//! A step solves `(A + w₀M/τ) uₙ = f − M(w₁uₙ₋₁ + …)/τ` for the change from `uₙ₋₁`. The tolerance
//! is then a share of what changes, so short steps lose nothing beside a large field.

use std::rc::Rc;

use super::{Driver, SetUp, Timeline};
use crate::error::Result;
use crate::fem::{Bilinear, Term, WeakForm};
use crate::linalg::vector::{axpy, scale};
use crate::linalg::{Operator, SaddleSystem};
use crate::model::{Discretisation, RowKey, units};
use crate::postprocess::{Findings, Reached, Solution, Wanted};
use crate::solver::{NotConverged, Outcome, Preconditioning, Prepared, Progress, Settings, Solver};
use crate::time::{Scheme, Time};

/// A defect below this, as of a field that has all but died away, is scaled up for the solve.
const TINY: f64 = 1e-20;

/// The state is the free DOFs, and then the free primal DOFs of the earlier steps, latest first.
/// It keeps one step more than the next one reads, for the rate of change in the results.
struct Transient<'a> {
    steps: Steps<'a>,
    system: SaddleSystem,
    solver: Solver,
    /// The weight `w₀` with which `system` was assembled.
    weight: f64,
    /// The residual of the posed step at the state before it, divided by `unit`.
    defect: Vec<f64>,
    unit: f64,
}

/// The equations of any step.
struct Steps<'a> {
    timeline: Timeline<'a>,
    scheme: Scheme,
    settings: &'a Settings,
    /// The terms of `M/τ`.
    mass: Vec<Term>,
}

/// Collective. Assembles the system of the first step.
pub fn prepare<'a>(
    discretisation: &'a Discretisation<'a>,
    time: Time,
    settings: &'a Settings,
) -> Result<SetUp<'a>> {
    let mut steps = Steps {
        timeline: Timeline::new(discretisation, time)?,
        scheme: time.scheme.unwrap_or_default(),
        settings,
        mass: discretisation
            .model
            .mass(1.0 / time.step(), &discretisation.compiler)?,
    };
    let weight = steps.scheme.weights(1)[0];
    let (system, advised) = steps.assemble(weight)?;
    Ok(Box::new(move || {
        let solver = Solver::or_direct(&system, &advised)?;
        Ok(Box::new(Transient {
            steps,
            system,
            solver,
            weight,
            defect: Vec::new(),
            unit: 1.0,
        }))
    }))
}

impl Steps<'_> {
    /// The length of one step's free primal DOFs.
    fn primal_len(&self) -> usize {
        self.timeline.problem.primal.free_len()
    }

    /// The free primal DOFs in the state `x`, from its own step back.
    fn levels<'x>(&self, x: &'x [f64]) -> impl Iterator<Item = &'x [f64]> + use<'x> {
        let len = self.primal_len();
        let first = self.timeline.discretisation.free_len();
        let earlier = (0..self.scheme.order()).map(move |k| &x[first + k * len..][..len]);
        std::iter::once(&x[..len]).chain(earlier)
    }

    /// Collective. Gives the problem the form `A + weight·M/τ`, and returns its system at the
    /// present time, with the settings that the model advises for it.
    fn assemble(&mut self, weight: f64) -> Result<(SaddleSystem, Settings)> {
        let Timeline {
            discretisation,
            problem,
            time,
            ..
        } = &mut self.timeline;
        let Discretisation {
            model,
            compiler,
            meshes,
            ..
        } = discretisation;
        let mut form = WeakForm::clone(&discretisation.problem.form);
        form.a.extend(model.mass(weight / time.step(), compiler)?);
        problem.form = Rc::new(form);
        let needs = self.settings.needs();
        let mut system = problem.system_for(needs);
        compiler.check()?;
        compiler.probing(|| units::check_coefficients(problem))?;
        let mut settings = self.settings.clone();
        compiler.probing(|| model.advise(problem, &mut system, &mut settings));
        problem.add_coarse_operators(meshes, &mut system, needs);
        compiler.check().map(|()| (system, settings))
    }

    /// Collective. The nodal sum of `weights` times the primal fields of the state `x`, which is
    /// that after `step`. The data end at that step.
    fn combine(&mut self, step: u64, x: &[f64], weights: &[f64]) -> Vec<f64> {
        let mut sum = self.timeline.problem.primal.zeros();
        let levels: Vec<_> = self.levels(x).zip(weights).zip(0..).collect();
        for ((free, &weight), back) in levels.into_iter().rev() {
            axpy(weight, &self.timeline.nodal(step - back, free), &mut sum);
        }
        sum
    }

    /// The nodal vector `−Mv/τ`, as far as the first `cells` make it.
    fn inertia(&self, v: &[f64], cells: usize) -> Vec<f64> {
        let space = &self.timeline.problem.primal;
        let mut load = space.zeros();
        Bilinear::new(space, space, &self.mass).subtract(0..cells, false, v, &mut load);
        load
    }
}

impl Driver for Transient<'_> {
    fn solver(&self) -> &dyn Prepared {
        &self.solver
    }

    fn own_keys(&self) -> Vec<RowKey> {
        let places = 0..self.steps.scheme.order() as u64;
        places
            .flat_map(|place| self.steps.timeline.keys(place))
            .collect()
    }

    fn pose(&mut self, step: u64, x: &[f64]) -> Result<()> {
        let steps = &mut self.steps;
        let weights = steps.scheme.weights(step);
        let history = steps.combine(step - 1, x, &weights[1..]);
        steps.timeline.begin_step(step)?;
        let is_moving = step > 1 && steps.timeline.problem.form.has_moving_coefficients();
        if is_moving || weights[0] != self.weight {
            let (system, advised) = steps.assemble(weights[0])?;
            match advised.method == steps.settings.method {
                true => self.solver.update(&system, Preconditioning::Rebuild)?,
                false => self.solver = Solver::new(&system, &advised)?,
            }
            (self.system, self.weight) = (system, weights[0]);
        }

        let Timeline {
            discretisation,
            problem,
            ..
        } = &steps.timeline;
        let mesh = problem.mesh();
        let inertia = problem
            .primal
            .condense(&steps.inertia(&history, mesh.cells().len()));
        let mut defect = discretisation.right_hand_side_of(problem)?;
        axpy(1.0, &inertia, &mut defect[..inertia.len()]);
        let mut image = vec![0.0; defect.len()];
        self.system.apply(&x[..defect.len()], &mut image);
        axpy(-1.0, &image, &mut defect);

        let largest = units::largest(mesh, &defect);
        self.unit = if 0.0 < largest && largest < TINY {
            largest
        } else {
            1.0
        };
        defect.iter_mut().for_each(|entry| *entry /= self.unit);
        units::check_load(mesh, &defect)?;
        self.defect = defect;
        Ok(())
    }

    fn solve(
        &mut self,
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        let mut change = vec![0.0; self.defect.len()];
        let outcome = self.solver.solve(&self.defect, &mut change, monitor)?;
        scale(self.unit, &mut change);
        let len = self.steps.primal_len();
        let (now, earlier) = x.split_at_mut(change.len());
        earlier.rotate_right(len);
        earlier[..len].copy_from_slice(&now[..len]);
        axpy(1.0, &change, now);
        Ok(outcome)
    }

    fn snapshot(&mut self, done: u64, x: &[f64], wanted: Wanted) -> Option<Findings> {
        let steps = &mut self.steps;
        let discretisation = steps.timeline.discretisation;
        let findings = discretisation.compiler.probing(|| {
            // The fluxes through Dirichlet boundaries are residuals, in which the storage counts.
            let weights = if done > 0 {
                steps.scheme.weights(done)
            } else {
                &[]
            };
            let rate = steps.combine(done, x, weights);
            let primal = steps.timeline.nodal(done, &x[..steps.primal_len()]);
            let storage = steps.inertia(&rate, discretisation.problem.mesh().owned_cells());
            let steady = discretisation.problem.form.clone();
            let stepping = std::mem::replace(&mut steps.timeline.problem.form, steady);
            let solution = Solution {
                further_load: &storage,
                ..steps.timeline.solution(primal)
            };
            let findings = solution.findings(wanted, &[]);
            steps.timeline.problem.form = stepping;
            findings
        });
        let (mut measurements, grid) = findings;
        let time = steps.timeline.time.after(done);
        measurements.time = Some(Reached {
            steps: done,
            time,
            integrals: Vec::new(),
        });
        Some((measurements, grid))
    }
}
