//! A preconditioner for a curl–curl system with a gauge constraint, by the Helmholtz splitting.

use std::cell::RefCell;
use std::rc::Rc;

use super::Shared;
use crate::linalg::vector::axpy;
use crate::linalg::{Description, Matrix, Operator};

/// An approximate inverse of `[K Bᵀ; B 0]` where `K` vanishes on the gradients `G`.
///
/// With `L = BG`, the system falls into three solves: `Lp = Gᵀf`; `Ku = f − Bᵀp`, which is
/// singular but consistent; and `u += GL⁻¹(g − Bu)`.
#[derive(Clone)]
pub struct Gauged {
    b: Matrix,
    bt: Matrix,
    gradient: Matrix,
    divergence: Matrix,
    laplacian_inverse: Shared,
}

impl Gauged {
    /// Collective.
    pub fn new(b: &Matrix, gradient: Matrix, laplacian_inverse: Shared) -> Self {
        Self {
            b: b.clone(),
            bt: b.transpose(),
            divergence: gradient.transpose(),
            gradient,
            laplacian_inverse,
        }
    }

    /// The inverse of the whole system, from one of `K`.
    pub fn around(&self, curl_inverse: Shared) -> Shared {
        let lens = [
            self.b.columns().len(),
            self.b.rows().len(),
            self.b.rows().len(),
        ];
        Rc::new(GaugedInverse {
            gauged: self.clone(),
            curl_inverse,
            work: RefCell::new(lens.map(|len| vec![0.0; len])),
        })
    }
}

struct GaugedInverse {
    gauged: Gauged,
    curl_inverse: Shared,
    work: RefCell<[Vec<f64>; 3]>,
}

impl Operator for GaugedInverse {
    fn apply(&self, rhs: &[f64], x: &mut [f64]) {
        let gauged = &self.gauged;
        let [current, source, potential] = &mut *self.work.borrow_mut();
        let ((f, g), (u, p)) = (rhs.split_at(current.len()), x.split_at_mut(current.len()));
        gauged.divergence.apply(f, source);
        gauged.laplacian_inverse.apply(source, p);

        current.copy_from_slice(f);
        gauged.bt.apply_add(-1.0, p, current);
        self.curl_inverse.apply(current, u);

        gauged.b.apply(u, source);
        axpy(-1.0, g, source);
        gauged.laplacian_inverse.apply(source, potential);
        gauged.gradient.apply_add(-1.0, potential, u);
    }

    fn is_linear(&self) -> bool {
        self.curl_inverse.is_linear() && self.gauged.laplacian_inverse.is_linear()
    }

    fn describe(&self) -> Description {
        Description::new("Helmholtz splitting")
            .with("curl", self.curl_inverse.describe())
            .with("gradients, twice", self.gauged.laplacian_inverse.describe())
    }
}
