//! Melting and freezing: `∂e/∂t − Δu = f`, where the enthalpy `e` jumps at the melting point.
//!
//! A step of backward Euler with the enthalpy lumped at the nodes is an inequality,
//! `Au + (D/τ)e = f + (D/τ)e_old`, in which `D` has the nodes' volumes.

use std::fmt;

use serde::Serialize;

use super::Discretisation;
use super::inequality::{self, MULTIPLIER_FIELD, Multipliers};
use super::input::boundary::{Entry, scalar_field};
use super::input::formulas::{Allowed, Compiler, FINITE, NOT_NEGATIVE, POSITIVE};
use super::input::tables::{Element, Kind, Problem, Value};
use super::kind::{Definition, Outputs};
use crate::error::{Error, Result, bad_input};
use crate::fem::{Coefficient, DiscreteProblem, Family, Space, Term, WeakForm};
use crate::mesh::NONE;
use crate::postprocess::grid::NodalField;
use crate::postprocess::solution::{Quantity, Solution};
use crate::postprocess::{Grid, Measurements};
use crate::solver::{Enthalpy, Inequality, InequalitySolver, Settings};
use crate::time::Time;

pub const DEFINITION: Definition = Definition {
    elements: &[Element::P1],
    problem_keys: &["capacity", "latent", "melting_point", "source", "initial"],
    boundary_keys: &["value", "flux"],
    fields: ["value", "enthalpy"],
    natural: "no flux",
    outputs: Outputs::Temperature,
    template: include_str!("../../../cases/templates/stefan.toml"),
    formulate,
    prepare: |_, _| Err(Melting::missing_time()),
};

fn formulate(problem: &mut Problem, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
    problem
        .capacity
        .get_or_insert(Value::List(vec![1.0.into(), 1.0.into()]));
    problem
        .latent
        .get_or_insert(Value::List(vec![0.0.into(), 1.0.into()]));
    let melting_point = problem.melting_point.get_or_insert(0.0.into()).clone();
    problem.initial.get_or_insert(melting_point);
    substance(problem, compiler)?;
    let source = compiler.optional("problem.source", problem.source.as_ref())?;
    let field = scalar_field(Family::Linear, source, entries, compiler)?;
    Ok(WeakForm::new(
        field,
        vec![Term::Gradient(Coefficient::uniform(1.0, compiler.mesh))],
        None,
    ))
}

/// The enthalpy and the melting point.
fn substance(problem: &Problem, compiler: &Compiler) -> Result<(Enthalpy, f64)> {
    let number = |key: &str, value: Option<&Value>, allowed: Allowed| {
        let constant = match value {
            Some(Value::Formula(formula)) => {
                compiler.function(key, formula, allowed)?.as_constant()
            }
            _ => None,
        };
        constant.ok_or_else(|| {
            bad_input!("{key}: must be the same everywhere and at all times; give a number")
        })
    };
    let pair = |key: &str, value: &Option<Value>, allowed| match value {
        Some(Value::List(items)) if items.len() == 2 => Ok([
            number(key, items.first(), allowed)?,
            number(key, items.last(), allowed)?,
        ]),
        _ => Err(bad_input!(
            "{key}: must be a list of two numbers, the solid's and the liquid's"
        )),
    };
    let enthalpy = Enthalpy {
        capacity: pair("problem.capacity", &problem.capacity, POSITIVE)?,
        latent: pair("problem.latent", &problem.latent, NOT_NEGATIVE)?,
    };
    Ok((
        enthalpy,
        number(
            "problem.melting_point",
            problem.melting_point.as_ref(),
            FINITE,
        )?,
    ))
}

/// What the report says of the last step that was completed.
#[derive(Clone, Debug, Serialize)]
pub struct Reached {
    pub steps: u64,
    pub time: f64,
    pub liquid_volume: f64,
    /// The integral of the enthalpy.
    pub heat: f64,
}

impl fmt::Display for Reached {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [time, volume] =
            [self.time, self.liquid_volume].map(|x| crate::mesh::point::show(&[x]));
        write!(
            f,
            "time {time} after {} steps: liquid volume {volume}",
            self.steps
        )
    }
}

/// The steps of a Stefan problem. A *state* is the free temperatures, and then their enthalpies.
/// All of it is collective.
pub struct Melting<'a> {
    discretisation: &'a Discretisation<'a>,
    time: Time,
    enthalpy: Enthalpy,
    melting_point: f64,
    /// At all local nodes.
    initial: Vec<f64>,
    pub solver: InequalitySolver,
}

impl<'a> Melting<'a> {
    pub fn serves(problem: &Problem) -> bool {
        problem.kind == Kind::Stefan
    }

    pub fn missing_time() -> Error {
        bad_input!("stefan steps in time; add a [time] table with `end` and `steps`")
    }

    pub fn new(
        discretisation: &'a Discretisation<'a>,
        time: Time,
        settings: &Settings,
    ) -> Result<Self> {
        let Discretisation {
            problem,
            compiler,
            level,
            ..
        } = discretisation;
        let (space, needs) = (&level.primal, inequality::needs(settings));
        let (enthalpy, melting_point) = substance(problem, compiler)?;
        let (mut system, load) = discretisation.assemble(needs)?;
        discretisation.add_coarse_operators(&mut system, needs)?;

        let given = compiler.scalar(
            "problem.initial",
            problem.initial.as_ref().unwrap_or(&0.0.into()),
            FINITE,
        )?;
        compiler.time.set(time.start);
        let mut initial = space.interpolate(|label, x| [given.0[label].at(x), 0.0, 0.0]);
        space.fill_ghosts(&mut initial);
        compiler.check()?;

        let mut weights = space.restrict(&volumes(space, space.mesh.cells().len()));
        weights.iter_mut().for_each(|weight| *weight /= time.step());
        let mut step = Inequality::melting(
            &system,
            &weights,
            enthalpy.capacity,
            enthalpy.latent,
            melting_point,
        )?;
        step.is_floating = discretisation.level.is_floating;
        let solver = InequalitySolver::new(&step, &load, settings)?;
        Ok(Self {
            discretisation,
            time,
            enthalpy,
            melting_point,
            initial,
            solver,
        })
    }

    fn space(&self) -> &'a Space<'a> {
        &self.discretisation.level.primal
    }

    fn enthalpies(&self, temperatures: &[f64]) -> Vec<f64> {
        temperatures
            .iter()
            .map(|u| self.enthalpy.at(u - self.melting_point))
            .collect()
    }

    pub fn initial_state(&self) -> Vec<f64> {
        let temperatures = self.space().restrict(&self.initial);
        let enthalpies = self.enthalpies(&temperatures);
        [temperatures, enthalpies].concat()
    }

    /// The keys of the enthalpies.
    pub fn own_keys(&self) -> Vec<Option<[u64; 5]>> {
        let keys = self.discretisation.row_keys().into_iter();
        keys.map(|key| key.map(|[_, z, y, x, c]| [MULTIPLIER_FIELD, z, y, x, c]))
            .collect()
    }

    /// The level with the data of the time after some steps.
    fn level(&self, steps: u64) -> DiscreteProblem<'a> {
        let level = &self.discretisation.level;
        self.discretisation
            .compiler
            .time
            .set(self.time.after(steps));
        DiscreteProblem::new(&level.form, level.mesh())
    }

    /// Gives the solver the load of the step with this number, from 1, which starts at `state`.
    pub fn pose(&mut self, step: u64, state: &[f64]) -> Result<()> {
        let level = self.level(step);
        if level
            .mesh()
            .comm()
            .any(level.primal.dofs.of_node != self.space().dofs.of_node)
        {
            return Err(bad_input!(
                "boundary: at step {step} a `where` that uses `t` changes the nodes that have a \
         `value`; keep them the same at all times, and let only the value change"
            ));
        }
        let mut load = level.restrict(&level.loads());
        self.discretisation.compiler.check()?;
        let stored = state[load.len()..]
            .iter()
            .zip(&self.solver.problem().weights);
        load.iter_mut()
            .zip(stored)
            .for_each(|(load, (e, weight))| *load += weight * e);
        self.solver.set_load(&load)
    }

    /// The temperatures and the enthalpies at all local nodes, for the state after some steps.
    fn nodal(&self, steps: u64, state: &[f64]) -> [Vec<f64>; 2] {
        let (space, (free, stored)) = (self.space(), state.split_at(state.len() / 2));
        let temperatures = if steps == 0 {
            self.initial.clone()
        } else {
            self.level(steps).primal.extend(free)
        };
        let (mut enthalpies, stored) = (self.enthalpies(&temperatures), space.extend(stored));
        for node in (0..stored.len()).filter(|&node| space.dofs.of_node[node] != NONE) {
            enthalpies[node] = stored[node];
        }
        [temperatures, enthalpies]
    }

    fn solution<'s>(&'s self, nodal: Vec<f64>, further_load: &'s [f64]) -> Solution<'s> {
        Solution {
            flux: None,
            discretisation: self.discretisation,
            level: &self.discretisation.level,
            state: [nodal, Vec::new()],
            further_load,
        }
    }

    fn fractions(&self, enthalpies: &[f64]) -> Vec<f64> {
        enthalpies
            .iter()
            .map(|&e| self.enthalpy.liquid_fraction(e))
            .collect()
    }

    pub fn grid(&self, steps: u64, state: &[f64]) -> Grid {
        let [temperatures, enthalpies] = self.nodal(steps, state);
        let fields = [
            ("liquid_fraction", self.fractions(&enthalpies)),
            ("enthalpy", enthalpies),
        ];
        self.solution(temperatures, &[]).grid_with(
            &fields.map(|(name, nodal)| NodalField::new(self.space(), name, false, nodal)),
        )
    }

    pub fn measure(&self, steps: u64, state: &[f64]) -> Measurements {
        let (space, tau) = (self.space(), self.time.step());
        // Only the fixed nodes' earlier enthalpies count, for the heat that crosses there.
        let [_, earlier] = self.nodal(steps.saturating_sub(1), state);
        let [temperatures, enthalpies] = self.nodal(steps, state);
        let volumes = volumes(space, space.mesh.owned_cells());
        let storing: Vec<f64> = (0..volumes.len())
            .map(|i| volumes[i] * (earlier[i] - enthalpies[i]) / tau)
            .collect();
        let mut measurements = self.solution(temperatures, &storing).measure();

        let integral =
            |nodal: &[f64]| crate::linalg::vector::dot(space.mesh.comm(), &volumes, nodal);
        measurements.time = Some(Reached {
            steps,
            time: self.time.after(steps),
            liquid_volume: integral(&self.fractions(&enthalpies)),
            heat: integral(&enthalpies),
        });
        measurements.inequality = Some(Multipliers::of(&self.solver, state, tau).summary);

        let (name, enthalpy) = (DEFINITION.fields[1], self.solution(enthalpies, &[]));
        measurements
            .fields
            .insert(name, enthalpy.field_norms(Quantity::Primal));
        for (probe, found) in self
            .discretisation
            .probes
            .iter()
            .zip(&mut measurements.probes)
        {
            found.values.extend(
                enthalpy
                    .probe_values(probe)
                    .values
                    .into_values()
                    .map(|value| (name, value)),
            );
        }
        if let Some(exact) = &self.discretisation.exact_enthalpy {
            // An enthalpy jumps, so it has no gradient to compare.
            let errors = enthalpy
                .field_errors(Quantity::Primal, std::slice::from_ref(exact))
                .into_iter()
                .filter(|(norm, _)| *norm != "h1");
            measurements
                .errors
                .extend(errors.map(|(norm, error)| (format!("{name}_{norm}"), error)));
        }
        measurements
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
