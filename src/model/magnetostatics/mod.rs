//! Magnetostatics for the vector potential: `curl(ν curl u − h) + ∇p = J` and `div u = s`.
//!
//! The multiplier `p` takes up whatever part of the current is not free of divergence.

mod lost_current;
mod nodal;
mod saturation;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use super::balance::Imbalance;
use super::driver::SetUp;
use super::driver::linear::Linear;
use super::driver::nonlinear::LinearPart;
use super::input::{Allowed, Compiler, Entry, POSITIVE, Value, choices, problem_table};
use super::units::{check_load, equation_unit};
use super::{Definition, Discretisation, Model};
use crate::error::{Result, bad_input};
use crate::fem::{
    CellValues, Condition, Data, Detail, DiscreteProblem, Family, Field, Function, Multiplier,
    Rule, Selector, Term, WeakForm,
};
use crate::linalg::vector::axpy;
use crate::linalg::{Needs, SaddleSystem};
use crate::mesh::point;
use crate::postprocess::norms::value_at;
use crate::postprocess::{Outputs, Second, Solution};
use crate::solver::{self, Method, Parts, Settings, Solver};
use nodal::NodalSpaces;
use saturation::Saturation;

choices! {
    /// The finite element.
    Element { Nedelec = "nedelec" }
}

problem_table! {
    /// The keys of magnetostatics.
    Magnetostatics {
        element: Element,
        reluctivity: Value,
        current: Value,
        coercivity: Value,
        source: Value,
    }
}

const DEFINITION: Definition = Definition {
    boundary_keys: &["on", "where", "potential"],
    exact_keys: &["potential", "flux_density", "quadrature"],
    outputs: Outputs::vector("potential").and(Second::Curl, "flux_density"),
    natural: "the field is normal to the boundary",
    suspect: "check that the current has no ends inside the mesh, that it returns across periodic faces, and that reluctivity·b rises with b",
    template: include_str!("../../../cases/templates/magnetostatics.toml"),
    ..Definition::STEADY
};

impl Model for Magnetostatics {
    fn definition(&self) -> &'static Definition {
        &DEFINITION
    }

    fn description(&self) -> String {
        self.element.unwrap_or_default().to_string()
    }

    fn formulate(&mut self, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
        self.element.get_or_insert_default();
        compiler.require_plane_or_space(self.kind)?;
        if let Some(shape) = Family::Nedelec.missing_on(compiler.mesh) {
            return Err(bad_input!(
                "problem.element: nedelec does not exist on {}; mesh with only tetrahedra or only \
                 hexahedra",
                shape.plural()
            ));
        }
        let given = self.reluctivity.get_or_insert(1.0.into());
        let at_rest = compiler.with_fields(FIELDS)?.scalar(KEY, given, POSITIVE)?;
        let unit = equation_unit(&at_rest, -2.0, compiler.mesh);
        let current = compiler.vector("problem.current", self.current.as_ref())?;
        let source = compiler.optional("problem.source", self.source.as_ref())?;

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
            neumann: None,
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

    fn prepare<'a>(
        &'a self,
        discretisation: &'a Discretisation<'a>,
        settings: &'a Settings,
    ) -> Result<SetUp<'a>> {
        let (problem, compiler) = (&discretisation.problem, &discretisation.compiler);
        let mut rhs = discretisation.right_hand_side()?;
        self.add_magnets(discretisation, &mut rhs)?;

        let is_linear = is_linear(&problem.form);
        if is_linear
            && matches!(
                settings.method,
                Method::Auto | Method::Gmres | Method::Direct
            )
        {
            return prepare_linear(discretisation, settings, rhs);
        }
        solver::check_nonlinear_method(settings.method).map_err(|error| match is_linear {
        true => bad_input!(
            "method \"{}\" does not fit: the curl's matrix is singular; use \"auto\" or \"direct\"",
            settings.method
        ),
        false => error,
    })?;
        let given = self.reluctivity.as_ref().expect("it has a default");
        let reluctivity = compiler
            .with_fields(FIELDS)?
            .scalar(KEY, given, POSITIVE_OR_HUGE)?
            .times(1.0 / unit(discretisation));
        let linear_part = LinearPart::assemble(discretisation, rhs);
        Ok(Box::new(move || {
            let saturation = Saturation::new(problem, reluctivity, &linear_part, settings.method)?;
            linear_part.driver(discretisation, saturation, settings)
        }))
    }

    fn export(&self, discretisation: &Discretisation) -> Result<(SaddleSystem, Vec<f64>)> {
        if !is_linear(&discretisation.problem.form) {
            return Err(bad_input!(
                "{KEY}: it depends on `b`, which makes this problem nonlinear, so no matrix \
                 describes it; export it with a reluctivity that does not"
            ));
        }
        let (system, mut rhs) = discretisation.assemble(Needs::Entries)?;
        self.add_magnets(discretisation, &mut rhs)?;
        Ok((system, rhs))
    }

    fn bytes_per_corner(&self, problem: &DiscreteProblem) -> f64 {
        if is_linear(&problem.form) { 0.0 } else { 235.0 }
    }

    fn imbalance(&self) -> Imbalance {
        Imbalance::RefusedWith(
            "problem.source: where no boundary gives the potential, its divergence must add up to \
             zero; remove the source, or add a [[boundary]] with `potential = 0`. A current goes \
             in `problem.current`",
        )
    }

    fn review(&self, solution: &Solution) {
        lost_current::warn_of_lost_current(solution);
    }
}

const KEY: &str = "problem.reluctivity";

/// The field that the reluctivity may read: the size of the flux density.
const FIELDS: &[&str] = &["b"];

/// A trial step may overflow a formula that grows fast, and is then shortened.
const POSITIVE_OR_HUGE: Allowed = Allowed(|value| value > 0.0, "positive for every b");

fn boundary_potential(entry: &Entry, compiler: &Compiler) -> Result<Data> {
    let key = entry.key("potential");
    let components = match entry
        .value("potential")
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

/// What the first equation is divided by.
fn unit(discretisation: &Discretisation) -> f64 {
    discretisation
        .problem
        .second()
        .expect("there is a gauge")
        .0
        .unit
}

fn prepare_linear<'a>(
    discretisation: &'a Discretisation<'a>,
    settings: &'a Settings,
    rhs: Vec<f64>,
) -> Result<SetUp<'a>> {
    let problem = &discretisation.problem;
    let system = problem.system().with_hints(problem.hints());
    discretisation.compiler.check()?;
    Ok(Box::new(move || {
        let mut parts = Parts::default();
        let mut settings = settings.clone();
        if settings.method != Method::Direct {
            let cells = problem.mesh().cells();
            let nodal = NodalSpaces::for_curl(problem);
            let nu = problem.form.a[0]
                .coefficients()
                .next()
                .expect("it is a curl term");
            let at_centre = |cell| nu.0[cells.labels[cell] as usize].at(cells.map(cell).centre());
            let cycle = nodal.cycle(system.a(), &at_centre)?;
            parts.preconditioner = Some(nodal::gauged(problem, system.b())?.around(cycle));
            settings.restart.get_or_insert(50);
        }
        let solver = Solver::with_parts(&system, &settings, parts)?;
        Ok(Linear::boxed(solver, rhs, |x, wanted| {
            discretisation.findings(x, wanted)
        }))
    }))
}

/// Whether the reluctivity makes no use of `b`.
fn is_linear(form: &WeakForm) -> bool {
    !form
        .a
        .iter()
        .flat_map(Term::coefficients)
        .any(|nu| nu.uses().fields)
}

impl Magnetostatics {
    /// Collective. Adds `∫ h·curl v` for the coercive field `h`, which in the plane is a scalar.
    fn add_magnets(&self, discretisation: &Discretisation, rhs: &mut [f64]) -> Result<()> {
        let space = &discretisation.problem.primal;
        let compiler = &discretisation.compiler;
        let Some(given) = &self.coercivity else {
            return Ok(());
        };
        let cells = space.mesh.cells();
        let field = compiler.curl("problem.coercivity", given)?;
        let mut nodal = space.zeros();
        let mut sample = CellValues::default();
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
            &space.condense(&nodal),
            &mut rhs[..space.free_len()],
        );
        compiler.check()?;
        check_load(space.mesh, rhs)
    }
}
