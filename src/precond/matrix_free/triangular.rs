//! The block-triangular preconditioner and the product that follows it, without leaving the
//! kernels' form of the vectors in between.

use std::cell::RefCell;

use super::ChebyshevCycle;
use crate::linalg::vector::update;
use crate::linalg::{Description, Operator, Padding, Preconditioned, SaddleSystem, Units};
use crate::precond::Shared;

pub struct MatrixFreeTriangular {
    system: SaddleSystem,
    primal: ChebyshevCycle,
    schur: Shared,
    /// The multipliers and their residual, in the kernels' form.
    multipliers: RefCell<[Vec<f32>; 2]>,
    /// A load and a solution of the Schur preconditioner.
    plain: RefCell<[Vec<f64>; 2]>,
}

impl MatrixFreeTriangular {
    pub fn new(system: &SaddleSystem, primal: ChebyshevCycle, schur: Shared) -> Self {
        let (padded, plain) = (primal.kernels.lengths()[1], system.multipliers().len());
        Self {
            system: system.clone(),
            primal,
            schur,
            multipliers: RefCell::new([vec![0.0; padded], vec![0.0; padded]]),
            plain: RefCell::new([vec![0.0; plain], vec![0.0; plain]]),
        }
    }
}

impl Preconditioned<f32> for MatrixFreeTriangular {
    fn apply(&self, v: &[f32], z: &mut [f32], w: &mut [f32]) {
        let ChebyshevCycle {
            units: Units { stiffness, weight },
            padding,
            kernels,
            work,
            ..
        } = &self.primal;
        let [b, x, r] = &mut *work.borrow_mut();
        let [p, s] = &mut *self.multipliers.borrow_mut();
        let [rhs, solution] = &mut *self.plain.borrow_mut();
        let system = &self.system;
        let ((f, g), (z_u, z_p), (w_u, w_p)) =
            (system.split(v), system.split_mut(z), system.split_mut(w));
        // p = −Ŝ⁻¹g
        Padding::NONE.pad(1.0, g, rhs);
        self.schur.apply(rhs, solution);
        Padding::NONE.pad(-stiffness / (weight * weight), solution, z_p);
        p[..z_p.len()].copy_from_slice(z_p);
        // u = Â⁻¹(f − Bᵀp)
        padding.pad(1.0, f, b);
        kernels.subtract_bt(p, b);
        self.primal.solve(b, x, r);
        padding.unpad(1.0, x, z_u);
        // w = Kz
        s.fill(0.0);
        kernels.subtract_all(x, p, r, s);
        padding.unpad(-1.0, r, w_u);
        Padding::NONE.unpad(-1.0, s, w_p);
        if let Some(c) = system.c() {
            Padding::NONE.pad(1.0, z_p, rhs);
            c.apply(rhs, solution);
            update(solution, w_p, |cp, w| {
                w - (cp * weight * weight / stiffness) as f32
            });
        }
    }

    fn describe(&self) -> Description {
        Description::new("block-triangular")
            .with("A", self.primal.describe())
            .with("Schur complement", self.schur.describe())
    }
}
