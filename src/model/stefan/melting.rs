//! The steps of a Stefan problem. All of it is collective.
//!
//! A step of backward Euler with the enthalpy lumped at the nodes is an inequality,
//! `Au + (D/τ)e = f + (D/τ)e_old`, in which `D` has the nodes' volumes.

use crate::error::Result;
use crate::fem::{Coefficient, Space};
use crate::linalg::vector::dot;
use crate::model::driver::inequality::{self, Multipliers};
use crate::model::driver::{Driver, Timeline};
use crate::model::{Discretisation, RowKey};
use crate::postprocess::{Findings, Measurements, NodalField, Quantity, Reached, Solution, Wanted};
use crate::solver::{
    Enthalpy, Inequality, InequalitySolver, NotConverged, Outcome, Prepared, Progress, Settings,
};

const ENTHALPY: &str = "enthalpy";

/// The state is the free temperatures, and then their enthalpies.
pub struct Melting<'a> {
    timeline: Timeline<'a>,
    enthalpy: Enthalpy,
    melting_point: f64,
    exact_enthalpy: Option<Vec<Coefficient>>,
    solver: InequalitySolver,
}

impl<'a> Melting<'a> {
    pub fn new(
        discretisation: &'a Discretisation<'a>,
        enthalpy: Enthalpy,
        melting_point: f64,
        settings: &Settings,
    ) -> Result<Self> {
        let Discretisation {
            problem,
            compiler,
            exact,
            ..
        } = discretisation;
        let time = discretisation.time.expect("the case was checked");
        let exact_enthalpy = exact.scalar(ENTHALPY, compiler)?;
        let needs = inequality::needs(settings);
        let (mut system, rhs) = discretisation.assemble(needs)?;
        discretisation.add_coarse_operators(&mut system, needs)?;
        let space = &problem.primal;
        let mut weights = space.condense(&volumes(space, space.mesh.cells().len()));
        weights.iter_mut().for_each(|weight| *weight /= time.step());
        let mut step = Inequality::melting(
            &system,
            &weights,
            enthalpy.capacity,
            enthalpy.latent,
            melting_point,
        )?;
        step.is_floating = problem.is_floating;
        Ok(Self {
            timeline: Timeline::new(discretisation, time)?,
            enthalpy,
            melting_point,
            exact_enthalpy,
            solver: InequalitySolver::new(&step, &rhs, settings)?,
        })
    }

    fn space(&self) -> &'a Space<'a> {
        &self.timeline.discretisation.problem.primal
    }

    fn enthalpies(&self, temperatures: &[f64]) -> Vec<f64> {
        temperatures
            .iter()
            .map(|u| self.enthalpy.at(u - self.melting_point))
            .collect()
    }

    /// The temperatures and the enthalpies at all local nodes, for the state after some steps.
    fn nodal(&mut self, steps: u64, state: &[f64]) -> [Vec<f64>; 2] {
        let space = self.space();
        let (free, stored) = state.split_at(state.len() / 2);
        let temperatures = self.timeline.nodal(steps, free);
        let mut enthalpies = self.enthalpies(&temperatures);
        let stored = space.extend(stored);
        for node in (0..stored.len()).filter(|&node| !space.dofs.is_fixed(node)) {
            enthalpies[node] = stored[node];
        }
        [temperatures, enthalpies]
    }

    /// Adds the enthalpy's values at the probes and, if `wanted`, its norms and errors.
    fn measure_enthalpy(
        &self,
        enthalpy: &Solution,
        wanted: Wanted,
        measurements: &mut Measurements,
    ) {
        for (probe, found) in enthalpy.request.probes.iter().zip(&mut measurements.probes) {
            let values = enthalpy.probe_values(probe).values.into_values();
            found.values.extend(values.map(|value| (ENTHALPY, value)));
        }
        if !wanted.norms {
            return;
        }
        measurements
            .fields
            .insert(ENTHALPY, enthalpy.field_norms(Quantity::Primal));
        if let Some(exact) = &self.exact_enthalpy {
            // An enthalpy jumps, so it has no gradient to compare.
            let errors = enthalpy
                .errors_of(Quantity::Primal, exact, false)
                .into_iter()
                .filter(|(_, norm, _)| *norm != "h1");
            measurements
                .errors
                .extend(errors.map(|(_, norm, error)| (format!("{ENTHALPY}_{norm}"), error)));
        }
    }

    fn findings(&mut self, steps: u64, state: &[f64], wanted: Wanted) -> Findings {
        let space = self.space();
        let time = self.timeline.time;
        // Only the Dirichlet nodes' earlier enthalpies count, for the heat that crosses there.
        let [_, earlier] = self.nodal(steps.saturating_sub(1), state);
        let [temperatures, enthalpies] = self.nodal(steps, state);
        let volumes = volumes(space, space.mesh.owned_cells());
        let storage: Vec<f64> = (0..volumes.len())
            .map(|i| volumes[i] * (earlier[i] - enthalpies[i]) / time.step())
            .collect();
        let fractions: Vec<f64> = enthalpies
            .iter()
            .map(|&e| self.enthalpy.liquid_fraction(e))
            .collect();
        let integral = |nodal: &[f64]| dot(space.mesh.comm(), &volumes, nodal);
        let integrals = vec![
            ("liquid_volume", integral(&fractions)),
            ("heat", integral(&enthalpies)),
        ];

        let further = [
            ("liquid_fraction", fractions),
            (ENTHALPY, enthalpies.clone()),
        ]
        .map(|(name, nodal)| NodalField::new(space, name, false, nodal));
        let solution = Solution {
            further_load: &storage,
            ..self.timeline.solution(temperatures)
        };
        let (mut measurements, grid) = solution.findings(wanted, &further);
        measurements.time = Some(Reached {
            steps,
            time: time.after(steps),
            integrals,
        });
        measurements.inequality = Some(Multipliers::of(&self.solver, state, time.step()).summary);
        self.measure_enthalpy(
            &self.timeline.solution(enthalpies),
            wanted,
            &mut measurements,
        );
        (measurements, grid)
    }
}

impl Driver for Melting<'_> {
    fn solver(&self) -> &dyn Prepared {
        &self.solver
    }

    fn own_keys(&self) -> Vec<RowKey> {
        self.timeline.keys(0).collect()
    }

    fn begin(&self, state: &mut [f64]) {
        let (temperatures, enthalpies) = state.split_at_mut(state.len() / 2);
        enthalpies.copy_from_slice(&self.enthalpies(temperatures));
    }

    fn pose(&mut self, step: u64, state: &[f64]) -> Result<()> {
        self.timeline.begin_step(step)?;
        let Timeline {
            discretisation,
            problem,
            ..
        } = &self.timeline;
        let mut rhs = discretisation.right_hand_side_of(problem)?;
        let stored = state[rhs.len()..]
            .iter()
            .zip(&self.solver.problem().weights);
        rhs.iter_mut()
            .zip(stored)
            .for_each(|(rhs, (e, weight))| *rhs += weight * e);
        self.solver.set_load(&rhs)
    }

    fn solve(
        &mut self,
        state: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        self.solver.improve(state, monitor)
    }

    fn snapshot(&mut self, steps: u64, state: &[f64], wanted: Wanted) -> Option<Findings> {
        let compiler = &self.timeline.discretisation.compiler;
        Some(compiler.probing(|| self.findings(steps, state, wanted)))
    }
}

/// The integral of each node's function over the first `cells`.
fn volumes(space: &Space, cells: usize) -> Vec<f64> {
    let mut volumes = space.zeros();
    space.add_source(
        &[Coefficient::uniform(1.0, space.mesh)],
        0..cells,
        &mut volumes,
    );
    volumes
}
