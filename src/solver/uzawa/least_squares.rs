//! Saddle-point least squares (Bacuta and Qirko 2017; Bacuta and Jacavage): Uzawa's iteration on
//!
//! ```text
//! Kw + Bᵀp = f,  Bw = 0
//! ```
//!
//! with `K⁻¹` exact or any fixed, definite `P`. The trial space is the range of `C⁻¹B`, where `C`
//! is the Gram matrix of a host space. It has no basis, so `p` is kept as the `u` of `p = C⁻¹Bu`,
//! and the gradient `q = C⁻¹Bw` as `w`. Then all that is asked of the trial space is `T = BᵀC⁻¹B`,
//! and the descent is on `P`, preconditioned by `T`.
//!
//! The residual is the papers' estimator `‖q‖ = √(w, Tw)`, with `w = P(f − Tu)`.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::rc::Rc;

use super::{Descent, LANCZOS_STEPS};
use crate::comm::Layout;
use crate::error::Result;
use crate::linalg::lanczos::spectrum;
use crate::linalg::vector::{axpby, axpy, dot, random, update};
use crate::linalg::{Description, Matrix, Operator};
use crate::precond::{Precision, Shared, SweepOrder, gauss_seidel};
use crate::solver::iteration::control::Control;
use crate::solver::iteration::inner::InnerCounts;
use crate::solver::iteration::norm::{Norm, Residual};
use crate::solver::iteration::{Iteration, Reason};
use crate::solver::krylov::inner_cg;
use crate::solver::plan::{Accuracy, Step};

/// A solve with the Gram matrix gains this factor. Looser ones cost up to a fifth more steps.
const EXACT: f64 = 1e-13;

/// The Gram matrix `C` of a host space.
pub enum Gram {
    Stored(Matrix),
    /// `C⁻¹`, where that is as sparse as `C`.
    Inverted(Matrix),
}

/// The part of a trial space that is projected onto a host space.
pub struct Projector {
    b: Matrix,
    bt: Matrix,
    inverse: Shared,
    pub(in crate::solver) counts: Rc<InnerCounts>,
    host: RefCell<[Vec<f64>; 2]>,
}

impl Projector {
    /// Collective.
    pub fn new(bt: Matrix, gram: Gram) -> Result<Self> {
        let counts = Rc::default();
        let layout = bt.columns();
        let inverse: Shared = match gram {
            Gram::Inverted(inverse) => Rc::new(inverse),
            Gram::Stored(c) => {
                let sweeps = gauss_seidel(&c, SweepOrder::Symmetric, Precision::Double)?;
                Rc::new(inner_cg(
                    Rc::new(c),
                    sweeps,
                    layout,
                    Accuracy::Reduction(EXACT),
                    &counts,
                ))
            }
        };
        Ok(Self {
            host: RefCell::new([vec![0.0; layout.len()], vec![0.0; layout.len()]]),
            b: bt.transpose(),
            bt,
            inverse,
            counts,
        })
    }

    /// Collective. `C⁻¹(Bu + moments)`
    pub fn project(&self, u: &[f64], moments: &[f64]) -> Vec<f64> {
        let mut rhs = moments.to_vec();
        let mut p = vec![0.0; moments.len()];
        self.b.apply_add(1.0, u, &mut rhs);
        self.inverse.apply(&rhs, &mut p);
        p
    }

    /// `Bᵀ`
    pub fn tested(&self) -> &Matrix {
        &self.bt
    }
}

/// `T`, as the sum of a part that needs no projection and one that does.
pub struct TrialSpace {
    pub plain: Option<Matrix>,
    pub projected: Option<Rc<Projector>>,
}

impl Operator for TrialSpace {
    fn apply(&self, u: &[f64], y: &mut [f64]) {
        y.fill(0.0);
        self.plain.iter().for_each(|part| part.apply(u, y));
        if let Some(part) = &self.projected {
            let [moments, p] = &mut *part.host.borrow_mut();
            part.b.apply(u, moments);
            part.inverse.apply(moments, p);
            part.bt.apply_add(1.0, p, y);
        }
    }

    fn describe(&self) -> Description {
        match &self.projected {
            None => Description::new("no projection"),
            Some(part) => Description::new("projection").with("C⁻¹", part.inverse.describe()),
        }
    }
}

pub struct LeastSquares {
    trial: TrialSpace,
    test_solve: Shared,
    descent: Descent,
    /// During a run, the direction in which `u` moves.
    work: Vec<f64>,
}

impl LeastSquares {
    /// Collective. `test_solve` is `P`, on vectors of this `layout`.
    pub fn new(trial: TrialSpace, test_solve: Shared, layout: &Layout, step: Step) -> Self {
        let comm = layout.comm();
        let bounds = || spectrum(comm, &trial, &test_solve, random(layout, 1), LANCZOS_STEPS);
        Self {
            descent: Descent::new(comm, layout.len(), step, bounds),
            trial,
            test_solve,
            work: vec![0.0; layout.len()],
        }
    }

    pub fn fixed_step(&self) -> Option<f64> {
        self.descent.fixed_step()
    }

    /// The size of `q`, for the residual `r` of the first equation. That becomes `w`.
    fn estimate(&mut self, norm: &Norm, r: &mut [f64]) -> Residual {
        self.work.copy_from_slice(r);
        self.test_solve.apply(&self.work, r);
        self.trial.apply(r, &mut self.work);
        estimator(dot(&norm.comm, r, &self.work))
    }
}

fn estimator(square: f64) -> Residual {
    Residual {
        primal: square.abs(),
        multipliers: 0.0,
    }
}

impl Iteration for LeastSquares {
    fn has_plain_residual(&self) -> bool {
        false
    }

    fn rhs_size(&mut self, norm: &Norm, b: &[f64], scratch: &mut [f64]) -> Residual {
        scratch.copy_from_slice(b);
        self.estimate(norm, scratch)
    }

    fn residual(
        &mut self,
        (_, norm): (&dyn Operator, &Norm),
        b: &[f64],
        u: &[f64],
        w: &mut [f64],
    ) -> Residual {
        self.trial.apply(u, w);
        update(b, w, |f, tu| f - tu);
        self.estimate(norm, w)
    }

    fn run(
        &mut self,
        _: &[f64],
        u: &mut [f64],
        w: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason> {
        self.descent.restart();
        self.descent.turn(&self.trial, w);
        self.work.copy_from_slice(w);
        loop {
            // h = −PBᵀd, w += αh, p += αd
            let alpha = self
                .descent
                .advance(|d, h| self.test_solve.apply(d, h), w)?;
            axpy(alpha, &self.work, u);
            // d = q + βd
            let (square, beta) = self.descent.turn(&self.trial, w);
            axpby(1.0, w, beta, &mut self.work);
            control.step(estimator(square))?;
        }
    }

    fn describe(&self) -> Description {
        (self.descent.describe())
            .with("test space", self.test_solve.describe())
            .with("trial space", self.trial.describe())
    }
}
