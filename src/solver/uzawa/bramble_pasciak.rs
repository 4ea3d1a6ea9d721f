//! Conjugate gradients in the inner product of Bramble and Pasciak (1988), for a symmetric system
//! with `A` definite and `C` semidefinite.
//!
//! With `A₀ < A`, the system `[A₀⁻¹ 0; BA₀⁻¹ −I] K` is definite in the product of `diag(A − A₀, J)`.
//! Only `A₀⁻¹` and `J⁻¹` are applied, once each in a step, and both must be fixed linear maps.

use std::ops::ControlFlow::{self, Break, Continue};

use crate::linalg::vector::{axpby, axpy, dots};
use crate::linalg::{Description, Operator, SaddleSystem};
use crate::precond::Shared;
use crate::solver::iteration::control::Control;
use crate::solver::iteration::{Iteration, Reason};

/// Once ρ has fallen by this factor, `u` and `v` have drifted from the residual by nearly their own
/// size. Going on without a restart would blow the iterate up.
const DRIFT: f64 = 1e-22;

pub struct BramblePasciak {
    system: SaddleSystem,
    a0_inverse: Shared,
    j_inverse: Shared,
    primal: [Vec<f64>; 5],
    multipliers: [Vec<f64>; 3],
}

impl BramblePasciak {
    pub fn new(system: &SaddleSystem, a0_inverse: Shared, j_inverse: Shared) -> Self {
        Self {
            system: system.clone(),
            a0_inverse,
            j_inverse,
            primal: std::array::from_fn(|_| vec![0.0; system.primal().len()]),
            multipliers: std::array::from_fn(|_| vec![0.0; system.multipliers().len()]),
        }
    }
}

impl Iteration for BramblePasciak {
    fn run(
        &mut self,
        _: &[f64],
        x: &mut [f64],
        r: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason> {
        let system = &self.system;
        let comm = self.system.comm();
        let ([u, p, ap, t, w], [v, q, z]) = (&mut self.primal, &mut self.multipliers);
        // u = A₀⁻¹f and v = Bu − g, where (f, g) is the residual
        let (f, g) = system.split(r);
        self.a0_inverse.apply(f, u);
        system.b().apply(u, v);
        axpy(-1.0, g, v);
        [&mut *p, ap, q]
            .into_iter()
            .for_each(|direction| direction.fill(0.0));
        let mut rho_old = f64::INFINITY;
        let mut rho_first = None;
        loop {
            let ((primal, multipliers), (f, g)) = (system.split_mut(x), system.split_mut(r));
            // ρ = (Au − f, u) + (v, J⁻¹v)
            system.a().apply(u, t);
            self.j_inverse.apply(v, z);
            let [uau, fu, vz] = dots(comm, [(t, u), (f, u), (v, z)]);
            let rho = uau - fu + vz;
            if rho.abs() < DRIFT * *rho_first.get_or_insert(rho) {
                return Continue(());
            }
            // p = u + βp, q = J⁻¹v + βq
            for (new, direction) in [(&*u, &mut *p), (t, ap), (z, q)] {
                axpby(1.0, new, rho / rho_old, direction);
            }
            // t = Ap + Bᵀq, w = A₀⁻¹t, z = Bp − Cq
            t.copy_from_slice(ap);
            system.bt().apply_add(1.0, q, t);
            self.a0_inverse.apply(t, w);
            system.b().apply(p, z);
            system.c().inspect(|c| c.apply_add(-1.0, q, z));
            // α = ρ / ((w, Ap) − (t, p) + (Bw − z, q)), in which (Bw, q) = (w, t − Ap)
            let [wt, tp, zq] = dots(comm, [(w, t), (t, p), (z, q)]);
            let curvature = wt - tp - zq;
            if rho <= 0.0 || curvature <= 0.0 {
                // After some steps this may be rounding, which a restart removes.
                return if rho_old.is_finite() && control.progress().relative_residual < 1e-6 {
                    Continue(())
                } else {
                    Break(Reason::IndefinitePreconditioner)
                };
            }
            let alpha = rho / curvature;
            axpy(alpha, p, primal);
            axpy(alpha, q, multipliers);
            axpy(-alpha, t, f);
            axpy(-alpha, z, g);
            axpy(-alpha, w, u);
            // v −= α(Bw − z)
            axpy(alpha, z, v);
            system.b().apply_add(-alpha, w, v);
            control.step(control.norm.of(r))?;
            rho_old = rho;
        }
    }

    fn describe(&self) -> Description {
        Description::new("Bramble–Pasciak conjugate gradients")
            .with("A", self.a0_inverse.describe())
            .with("Schur complement", self.j_inverse.describe())
    }
}
