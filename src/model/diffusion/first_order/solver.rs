//! Solving the first-order system.
//!
//! Where two thin layers meet, the equations are `ε` times smaller than elsewhere, and a plain
//! residual would not see them. The default method therefore divides each by its diagonal entry,
//! which gives the residual the units of the solution. Multigrid works on the undivided matrix,
//! whose blocks are symmetric.

use std::cell::RefCell;
use std::rc::Rc;

use super::{Equation, FirstOrder};
use crate::error::Result;
use crate::linalg::{Coarsening, Description, Operator, SaddleSystem};
use crate::model::Discretisation;
use crate::model::diffusion::Diffusion;
use crate::model::driver::SetUp;
use crate::model::driver::linear::Linear;
use crate::precond::{Amg, Precision, Shared};
use crate::solver::{Method, Parts, Preconditioner, Settings, Solver};

/// Collective. Assembles the first-order system.
pub fn prepare<'a>(
    model: &Diffusion,
    discretisation: &'a Discretisation<'a>,
    settings: &'a Settings,
) -> Result<SetUp<'a>> {
    let scalar = discretisation
        .original
        .as_ref()
        .expect("the scheme is fospg");
    let equation = Equation::new(
        &mut model.clone(),
        &discretisation.compiler,
        scalar.mesh().bounds(),
    )?;
    let first_order = FirstOrder { scalar, equation };
    let needs = settings.needs();
    let (mut system, mut rhs) = discretisation.assemble(needs)?;
    Ok(Box::new(move || {
        system.hints.primal.coarsening = Coarsening::Classical;
        discretisation.add_coarse_operators(&mut system, needs)?;
        let solver = match is_default(settings) {
            true => divided_solver(system, &mut rhs, settings.clone())?,
            false => Solver::new(&system, settings)?,
        };
        Ok(Linear::boxed(solver, rhs, move |x, wanted| {
            first_order.findings(discretisation.solution(x), wanted)
        }))
    }))
}

/// Whether the settings ask for GMRES with algebraic multigrid.
fn is_default(settings: &Settings) -> bool {
    let choices = [settings.preconditioner, settings.primal_preconditioner];
    matches!(settings.method, Method::Auto | Method::Gmres)
        && choices
            .iter()
            .flatten()
            .all(|&kind| kind == Preconditioner::Amg)
}

/// Collective. The solver of the divided equations. It divides `rhs` to match.
fn divided_solver(system: SaddleSystem, rhs: &mut [f64], mut settings: Settings) -> Result<Solver> {
    settings.preconditioner = Some(Preconditioner::Amg);
    let precision = *settings.precision.get_or_insert(Precision::Single);
    let cycle = Amg::new(system.a())
        .with_hints(&system.hints)
        .in_precision(precision)
        .build()?;
    let diagonal = system.a().diagonal();
    let factors: Vec<f64> = diagonal.iter().map(|entry| entry.recip()).collect();
    rhs.iter_mut()
        .zip(&factors)
        .for_each(|(rhs, factor)| *rhs *= factor);
    let divided = SaddleSystem::definite(system.a().scaled(Some(&factors), None));
    drop(system);
    let work = RefCell::new(factors);
    let parts = Parts {
        preconditioner: Some(Rc::new(Undivided {
            cycle,
            diagonal,
            work,
        })),
        ..Parts::default()
    };
    Solver::with_parts(&divided, &settings, parts)
}

/// A cycle that first multiplies its right-hand side by the diagonal again.
struct Undivided {
    cycle: Shared,
    diagonal: Vec<f64>,
    work: RefCell<Vec<f64>>,
}

impl Operator for Undivided {
    fn apply(&self, b: &[f64], x: &mut [f64]) {
        let rhs = &mut *self.work.borrow_mut();
        for ((rhs, b), entry) in rhs.iter_mut().zip(b).zip(&self.diagonal) {
            *rhs = b * entry;
        }
        self.cycle.apply(rhs, x);
    }

    fn is_linear(&self) -> bool {
        self.cycle.is_linear()
    }

    fn describe(&self) -> Description {
        self.cycle.describe()
    }
}
