//! How many steps modified conjugate gradients will take, which is a multiple of the condition number
//! and can be far more than a user expects.

use super::Solver;
use crate::linalg::lanczos::spectrum;
use crate::linalg::vector::{norm, random, scale};
use crate::linalg::{SaddleSystem, image};
use crate::precond::Jacobi;
use crate::solver::krylov::ModifiedCg;
use crate::solver::plan::{Method, Settings, Tolerance};

/// A system with fewer rows is solved, or given up, within seconds.
const SMALL: u64 = 3000;

/// The steps for each power of ten, over the condition number. It is fitted to Stokes cavities.
const STEPS_PER_DIGIT: f64 = 0.055;

/// An even number of sweeps cancels the modes at which `diag(A)⁻¹A` is 2. Where its spectrum passes
/// that, as P2's does, the same cavities take this factor times this power of the rows for each digit.
const CANCELLED: [f64; 2] = [0.05, 1.42];

/// Collective. Warns if the `iteration` is likely to need more steps than the `tolerance` allows.
pub fn warn_if_hopeless(
    system: &SaddleSystem,
    iteration: &ModifiedCg,
    method: Method,
    tolerance: Tolerance,
) {
    let is_large = system.layout().global_len() >= SMALL;
    let Some(condition) = is_large.then(|| condition(system, iteration)).flatten() else {
        return;
    };
    let rows = system.layout().global_len() as f64;
    let cancels = iteration.sweeps().is_multiple_of(2) && passes_two(system);
    let cancelled = f64::from(cancels) * CANCELLED[0] * rows.powf(CANCELLED[1]);
    let steps = (STEPS_PER_DIGIT * condition).max(cancelled)
        * -tolerance.relative.max(f64::EPSILON).log10();
    if steps > tolerance.max_iterations as f64 && system.comm().is_root() {
        log::warn!(
            "{method} will take about {steps:.0e} steps on this system, and may take {}; use a coarser mesh, or method = \"auto\"",
            tolerance.max_iterations
        );
    }
}

/// Collective. The gain of the preconditioned matrix on a rough vector over that on the smoothest,
/// which a few rough solves by the default preconditioner find.
fn condition(system: &SaddleSystem, iteration: &ModifiedCg) -> Option<f64> {
    let (comm, len) = (system.comm(), system.len());
    let rough = Settings {
        method: Method::Gmres,
        rtol: 1e-2,
        max_iterations: Some(100),
        ..Settings::default()
    };
    let mut solver = Solver::new(system, &rough).ok()?;
    let preconditioned = |x: &[f64]| iteration.preconditioned(&image(system, x, len));
    let gain = |x: &[f64]| norm(comm, &preconditioned(x)) / norm(comm, x);
    let (mut large, mut small) = (random(&system.layout(), 1), random(&system.layout(), 2));
    for _ in 0..3 {
        large = preconditioned(&large);
        let mut load = iteration.times_diagonal(&small);
        system.hints.null_space.remove(comm, &mut load);
        scale(1.0 / norm(comm, &load), &mut load);
        small.fill(0.0);
        // A solve that falls short still smooths.
        drop(solver.solve(&load, &mut small, &mut |_| ()));
    }
    Some(gain(&large) / gain(&small))
}

/// Collective. Whether `diag(A)⁻¹A` has an eigenvalue above 2.
fn passes_two(system: &SaddleSystem) -> bool {
    let (a, start) = (system.a(), random(system.primal(), 1));
    Jacobi::new(a).is_ok_and(|jacobi| spectrum(a.comm(), a, &jacobi, start, 20).max > 2.0)
}
