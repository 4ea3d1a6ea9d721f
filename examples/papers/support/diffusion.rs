//! Diffusion problems that several papers share, and the figures of a run.

use saddlery::{Case, CaseError, Comm, Reason, Results};

/// A solved case.
pub struct Run(pub Results);

impl Run {
    /// A run that must converge.
    pub fn new(comm: &Comm, case: &Case) -> Self {
        Self(case.run(comm).unwrap_or_else(|error| panic!("{error}")))
    }

    /// A run that is stopped after some steps, or sooner if nothing is left to do.
    pub fn after(comm: &Comm, case: Case, steps: f64) -> Self {
        let case = case.set("solver.rtol", 1e-10);
        match case.set("solver.max_iterations", steps).run(comm) {
            Err(CaseError::NotConverged(last))
                if last.outcome().reason == Reason::IterationLimit =>
            {
                Self(*last)
            }
            other => Self(other.unwrap_or_else(|error| panic!("{error}"))),
        }
    }

    /// A run that stops when the estimator `‖q‖` is this small.
    pub fn until(comm: &Comm, case: Case, estimator: f64) -> Self {
        Self::new(
            comm,
            &case
                .set("solver.rtol", 0)
                .set("solver.atol", format!("{estimator:e}")),
        )
    }

    /// A run to the limit of the iteration, which is the same whatever solves the test problems.
    pub fn converged(comm: &Comm, case: Case) -> Self {
        Self::converged_to(comm, case, 1e-6)
    }

    /// [`Run::converged`] with a given tolerance, for errors so small that the usual one would show.
    pub fn converged_to(comm: &Comm, case: Case, rtol: f64) -> Self {
        let case = case
            .set("solver.preconditioner", "amg")
            .set("problem.test_product", "energy");
        Self::new(comm, &case.set("solver.rtol", rtol))
    }

    pub fn steps(&self) -> f64 {
        self.0.outcome().iterations as f64
    }

    pub fn error(&self, name: &str) -> f64 {
        self.0.report()["errors"][name]
            .as_f64()
            .expect("the case has an exact solution")
    }

    /// The error of the flux, in the norm that the inverse diffusivity weighs.
    pub fn flux_error(&self) -> f64 {
        self.error("flux_energy")
    }
}

/// One of the examples in `cases/`.
pub fn example(name: &str) -> Case {
    Case::from_file(format!("{}/cases/{name}.toml", env!("CARGO_MANIFEST_DIR")))
}

/// Least squares with zero Dirichlet values, for the other keys in `text`.
pub fn spls(text: &str) -> Case {
    Case::from_toml(format!(
        "problem.kind = 'diffusion'\nproblem.discretisation = 'spls'\nboundary = [{{ value = 0 }}]\n{text}"
    ))
}

/// A case, changed to have exact solves in the inner product of the Laplacian.
pub fn unweighted(case: Case) -> Case {
    case.set("problem.test_product", "laplacian")
        .set("solver.preconditioner", "exact")
}

/// Four quadrants, of which two have the diffusivity `jump`.
pub fn chequerboard(jump: f64, level: u32) -> Case {
    example("interface")
        .set("constants.jump", jump)
        .set("mesh.refine", level)
}

/// The unit square or cube, whose right half has the diffusivity `jump`. The square has `2^(level + 1)`
/// cells along a side, and the cube `2^level`.
pub fn halves(dimension: usize, jump: f64, level: u32) -> Case {
    let (mesh, refine, z, z_curvature) = match dimension {
        2 => ("cells = [2, 2], shape = 'union-jack'", level, "1", 0),
        _ => ("cells = [2, 2, 2]", level - 1, "z*(z - 1)", 2),
    };
    spls(&format!(
        "mesh.box = {{ {mesh}, regions = {{ right = 'x > 0.5' }} }}
         mesh.refine = {refine}
         constants = {{ c = {jump}, X = '(x - 0.5)*min(x, 1 - x)', Y = 'y*(y - 1)', Z = '{z}' }}
         problem.diffusivity = {{ right = 'c', default = 1 }}
         problem.source = '-c*((2 - 4*(x > 0.5))*Y*Z + X*(2*Z + {z_curvature}*Y))'
         exact.value = {{ right = 'X*Y*Z', default = 'c*X*Y*Z' }}"
    ))
}
