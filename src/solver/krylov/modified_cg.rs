//! Modified conjugate gradients, plain and with a polynomial preconditioner (Jiang, Lü and Xie 2014).
//!
//! This is CG on `KKᵀy = b` with `x = Kᵀy`. It converges for any regular `K` and needs nothing but
//! the matrix, at the price of a squared condition number. Where the paper gathers the whole
//! vector for a product, halos are exchanged: the iterates are the same.

use std::ops::ControlFlow::{self, Break};

use crate::error::{Result, bad_input};
use crate::linalg::vector::{axpby, axpy, dot};
use crate::linalg::{Description, Operator, SaddleSystem, positive_diagonal};
use crate::solver::iteration::control::Control;
use crate::solver::iteration::{Iteration, Reason};

pub struct ModifiedCg {
    system: SaddleSystem,
    transpose: SaddleSystem,
    polynomial: Polynomial,
    work: [Vec<f64>; 4],
}

/// `M⁻¹r` is `sweeps` steps of `z += D⁻¹(r − Kz)` from zero.
struct Polynomial {
    inverse_diagonal: Vec<f64>,
    sweeps: usize,
}

impl ModifiedCg {
    /// Collective. `M = I`.
    pub fn plain(system: &SaddleSystem) -> Self {
        Self::new(system, vec![1.0; system.len()], 1)
    }

    /// Collective. `D` is `diagonal`, or else the paper's `diag(A, BBᵀ + C)`.
    pub fn polynomial(
        system: &SaddleSystem,
        diagonal: Option<Vec<f64>>,
        sweeps: usize,
    ) -> Result<Self> {
        let diagonal = match diagonal {
            Some(given) => {
                let fits = given.len() == system.len() && given.iter().all(|d| d.is_finite());
                if system.comm().any(!fits) {
                    return Err(bad_input!(
                        "the diagonal for \"pmcg\" does not fit; give a finite number for each of a rank's unknowns"
                    ));
                }
                given
            }
            None => {
                let c = system.c().map(|c| c.diagonal());
                let multipliers = (0..system.multipliers().len()).map(|i| {
                    let squares: f64 = system.b().row(i).map(|(_, value)| value * value).sum();
                    squares + c.as_ref().map_or(0.0, |c| c[i])
                });
                positive_diagonal(system.a())?
                    .into_iter()
                    .chain(multipliers)
                    .collect()
            }
        };
        Ok(Self::new(system, diagonal, sweeps))
    }

    pub fn sweeps(&self) -> usize {
        self.polynomial.sweeps
    }

    /// Collective. `M⁻¹r`
    pub fn preconditioned(&self, r: &[f64]) -> Vec<f64> {
        let (mut z, mut scratch) = (r.to_vec(), r.to_vec());
        self.polynomial.apply(&self.system, r, &mut z, &mut scratch);
        z
    }

    /// `Dx`
    pub fn times_diagonal(&self, x: &[f64]) -> Vec<f64> {
        let inverses = &self.polynomial.inverse_diagonal;
        x.iter()
            .zip(inverses)
            .map(|(x, inverse)| x / inverse)
            .collect()
    }

    fn new(system: &SaddleSystem, diagonal: Vec<f64>, sweeps: usize) -> Self {
        let inverse_diagonal = diagonal
            .into_iter()
            .map(|d| if d == 0.0 { 1.0 } else { 1.0 / d })
            .collect();
        Self {
            system: system.clone(),
            transpose: if system.is_symmetric() {
                system.clone()
            } else {
                system.transpose()
            },
            polynomial: Polynomial {
                inverse_diagonal,
                sweeps,
            },
            work: std::array::from_fn(|_| vec![0.0; system.len()]),
        }
    }
}

impl Polynomial {
    fn apply(&self, k: &SaddleSystem, r: &[f64], z: &mut [f64], scratch: &mut [f64]) {
        for ((z, r), d) in z.iter_mut().zip(r).zip(&self.inverse_diagonal) {
            *z = d * r;
        }
        for _ in 1..self.sweeps {
            k.apply(z, scratch);
            for (((z, r), kz), d) in z
                .iter_mut()
                .zip(r)
                .zip(&*scratch)
                .zip(&self.inverse_diagonal)
            {
                *z += d * (r - kz);
            }
        }
    }
}

impl Iteration for ModifiedCg {
    fn run(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        r: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason> {
        let norm = control.norm;
        let [s, t, p, scratch] = &mut self.work;
        self.polynomial.apply(&self.system, r, s, scratch);
        let mut rho = dot(&norm.comm, s, s);
        let mut beta = 0.0;
        p.fill(0.0);
        loop {
            // p = KᵀM⁻ᵀs + βp
            self.polynomial.apply(&self.transpose, s, t, scratch);
            self.transpose.apply(t, scratch);
            axpby(1.0, scratch, beta, p);
            // x += p (s, s) / (p, p)
            let length = dot(&norm.comm, p, p);
            if length == 0.0 {
                return Break(Reason::Inconsistent);
            }
            axpy(rho / length, p, x);
            // s = M⁻¹(b − Kx)
            self.system.residual(b, x, r);
            self.polynomial.apply(&self.system, r, s, scratch);
            let (residual, [rho_new]) = norm.with_products(r, [(s, s)]);
            control.step(residual)?;
            control.watch(x, &mut norm.measure(&self.system, b))?;
            (rho, beta) = (rho_new, rho_new / rho);
        }
    }

    fn describe(&self) -> Description {
        Description::new(format!(
            "modified conjugate gradients, {} sweeps",
            self.polynomial.sweeps
        ))
    }
}
