//! Magnetostatics for the vector potential: `curl(ν curl u − h) + ∇p = J` and `div u = s`.
//!
//! The multiplier `p` takes up whatever part of the current is not free of divergence.

mod lost_current;
mod nodal;
mod saturation;

use std::rc::Rc;

use super::Discretisation;
use super::driver::{Linear, SetUp};
use super::input::boundary::Entry;
use super::input::formulas::{Allowed, Compiler, POSITIVE};
use super::input::tables::{Element, Kind, Problem, Value};
use super::kind::{Definition, Outputs, require_plane_or_space};
use super::nonlinear::Constraint;
use super::units::{check_load, equation_unit};
use crate::error::{Result, bad_input};
use crate::fem::{
    CellValues, Condition, Data, Detail, Family, Field, Function, Multiplier, Rule, Selector, Term,
    WeakForm,
};
use crate::linalg::vector::axpy;
use crate::mesh::point;
use crate::postprocess::norms::value_at;
use crate::solver::{self, Method, Parts, Settings, Solver};
use nodal::NodalSpaces;
use saturation::{Reluctivity, Saturation};

pub use lost_current::warn_of_lost_current;

pub const DEFINITION: Definition = Definition {
    elements: &[Element::Nedelec],
    problem_keys: &["reluctivity", "current", "coercivity", "source"],
    boundary_keys: &["potential"],
    fields: ["potential", "flux_density"],
    natural: "the field is normal to the boundary",
    outputs: Outputs::Curl,
    template: include_str!("../../../cases/templates/magnetostatics.toml"),
    formulate,
    prepare,
};

const KEY: &str = "problem.reluctivity";

/// A trial step may overflow a formula that grows fast, and is then shortened.
const POSITIVE_OR_HUGE: Allowed = Allowed(|value| value > 0.0, "positive for every b");

fn formulate(problem: &mut Problem, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
    require_plane_or_space(Kind::Magnetostatics, compiler)?;
    let given = problem.reluctivity.get_or_insert(1.0.into());
    let at_rest = compiler.with_variable("b")?.scalar(KEY, given, POSITIVE)?;
    let unit = equation_unit(&at_rest, -2.0, compiler.mesh);
    let current = compiler.vector("problem.current", problem.current.as_ref())?;
    let source = compiler.optional("problem.source", problem.source.as_ref())?;

    // The first condition is the natural one, which tells the preconditioner where the boundary is.
    let mut potential = Field {
        family: Family::Nedelec,
        components: compiler.mesh.dim(),
        source: current.iter().map(|part| part.times(1.0 / unit)).collect(),
        conditions: vec![Condition::default()],
    };
    let mut gauge = Field {
        source: vec![source.times(-1.0)],
        conditions: vec![Condition::default()],
        ..Field::scalar(Family::Linear)
    };
    let fixed = |data| Condition {
        dirichlet: Some(data),
        load: None,
    };
    for entry in entries {
        potential
            .conditions
            .push(fixed(boundary_potential(entry, compiler)?));
        gauge
            .conditions
            .push(fixed(Data::scalar(Function::Constant(0.0))));
    }
    let multiplier = Multiplier {
        field: Rc::new(gauge),
        b: vec![Term::MultiplierGradient],
        c: Vec::new(),
        schur: Vec::new(),
        unit,
    };
    let a = vec![Term::Curl(at_rest.times(1.0 / unit))];
    Ok(WeakForm {
        selectors: vec![Selector::default()],
        ..WeakForm::new(potential, a, Some(multiplier))
    })
}

fn boundary_potential(entry: &Entry, compiler: &Compiler) -> Result<Data> {
    let key = entry.key("potential");
    let components = match entry
        .table
        .potential
        .as_ref()
        .filter(|&value| *value != Value::from(0.0))
    {
        Some(value) => compiler.boundary_vector(&key, value)?,
        None => Vec::new(),
    };
    if components.iter().any(Option::is_none) {
        return Err(bad_input!(
            "{key}: no component can be \"free\"; give them all, and only the tangential part is used"
        ));
    }
    Ok(Data::Components(components))
}

fn given_reluctivity<'a>(discretisation: &'a Discretisation) -> &'a Value {
    discretisation
        .problem
        .reluctivity
        .as_ref()
        .expect("it has a default")
}

/// What the first equation is divided by.
fn unit(discretisation: &Discretisation) -> f64 {
    discretisation
        .level
        .second()
        .expect("there is a gauge")
        .0
        .unit
}

/// Whether the reluctivity makes no use of `b`.
pub fn is_linear(discretisation: &Discretisation) -> bool {
    let given = given_reluctivity(discretisation);
    discretisation.compiler.scalar(KEY, given, POSITIVE).is_ok()
}

fn prepare<'a>(
    discretisation: &'a Discretisation<'a>,
    settings: &'a Settings,
) -> Result<SetUp<'a>> {
    let (level, compiler) = (&discretisation.level, &discretisation.compiler);
    let mut load = discretisation.right_hand_side()?;
    add_magnets(discretisation, &mut load)?;

    let is_linear = is_linear(discretisation);
    if is_linear
        && matches!(
            settings.method,
            Method::Auto | Method::Gmres | Method::Direct
        )
    {
        return prepare_linear(discretisation, settings, load);
    }
    solver::check_nonlinear_method(settings.method).map_err(|error| match is_linear {
        true => bad_input!(
            "method \"{}\" does not fit: the curl's matrix is singular; use \"auto\" or \"direct\"",
            settings.method
        ),
        false => error,
    })?;
    let compiler = compiler.with_variable("b")?;
    let reluctivity = Reluctivity {
        coefficient: compiler
            .scalar(KEY, given_reluctivity(discretisation), POSITIVE_OR_HUGE)?
            .times(1.0 / unit(discretisation)),
        b: compiler.time,
    };
    let constraint = Constraint::assemble(discretisation, load);
    Ok(Box::new(move || {
        let problem = Saturation::new(level, reluctivity, &constraint, settings.method)?;
        constraint.driver(discretisation, problem, settings)
    }))
}

fn prepare_linear<'a>(
    discretisation: &'a Discretisation<'a>,
    settings: &'a Settings,
    load: Vec<f64>,
) -> Result<SetUp<'a>> {
    let level = &discretisation.level;
    let system = level.system().with_hints(level.hints());
    discretisation.compiler.check()?;
    Ok(Box::new(move || {
        let (mut parts, mut settings) = (Parts::default(), settings.clone());
        if settings.method != Method::Direct {
            let (cells, nodal) = (level.mesh().cells(), NodalSpaces::for_curl(level));
            let nu = level.form.a[0]
                .coefficients()
                .next()
                .expect("it is a curl term");
            let at_centre = |cell| nu.0[cells.labels[cell] as usize].at(cells.map(cell).centre());
            let cycle = nodal.cycle(system.a(), &at_centre)?;
            parts.preconditioner = Some(nodal::gauged(level, system.b())?.around(cycle));
            settings.restart.get_or_insert(50);
        }
        let solver = Solver::with_parts(&system, &settings, parts)?;
        Ok(Linear::boxed(solver, load, |x, wants_grid| {
            discretisation.solution(x).findings(wants_grid)
        }))
    }))
}

/// Collective. Adds `∫ h·curl v` for the coercive field `h`, which in the plane is a scalar.
pub fn add_magnets(discretisation: &Discretisation, load: &mut [f64]) -> Result<()> {
    let (space, compiler) = (&discretisation.level.primal, &discretisation.compiler);
    let Some(given) = &discretisation.problem.coercivity else {
        return Ok(());
    };
    let (cells, field) = (
        space.mesh.cells(),
        compiler.curl("problem.coercivity", given)?,
    );
    let (mut nodal, mut sample) = (space.zeros(), CellValues::default());
    for cell in 0..cells.len() {
        let label = cells.labels[cell] as usize;
        if field.iter().all(|part| part.vanishes_on(label)) {
            continue;
        }
        let rule = Rule::of_degree(cells.shapes[cell], None, 5);
        space.sample(&mut sample, cell, rule, Detail::Gradients);
        for (q, (&x, weight)) in sample.points.iter().zip(&sample.weights).enumerate() {
            let h = point::scaled(*weight, value_at(&field, label, x));
            for (&edge, curl) in space.nodes.of_cell[cell].iter().zip(sample.curls(q)) {
                nodal[edge as usize] += point::dot(h, curl);
            }
        }
    }
    axpy(
        1.0 / unit(discretisation),
        &space.restrict(&nodal),
        &mut load[..space.free_len()],
    );
    compiler.check()?;
    check_load(space.mesh, load)
}
