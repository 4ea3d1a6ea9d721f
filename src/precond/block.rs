//! Preconditioners for `K` from ones for `A` and for the Schur complement `S = C + BA⁻¹Bᵀ`
//! (Murphy, Golub and Wathen 2000).

use std::cell::RefCell;

use super::Shared;
use crate::linalg::vector::scale;
use crate::linalg::{Description, Operator, SaddleSystem};

/// The inverse of `diag(Â, Ŝ)`. It is definite, as MINRES needs.
pub struct BlockDiagonal {
    system: SaddleSystem,
    primal: Shared,
    schur: Shared,
}

impl BlockDiagonal {
    pub fn new(system: &SaddleSystem, primal: Shared, schur: Shared) -> Self {
        let system = system.clone();
        Self {
            system,
            primal,
            schur,
        }
    }

    fn describe_as(&self, name: &str) -> Description {
        Description::new(name)
            .with("A", self.primal.describe())
            .with("Schur complement", self.schur.describe())
    }
}

impl Operator for BlockDiagonal {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        let ((f, g), (u, p)) = (self.system.split(r), self.system.split_mut(z));
        self.primal.apply(f, u);
        self.schur.apply(g, p);
    }

    fn is_linear(&self) -> bool {
        self.primal.is_linear() && self.schur.is_linear()
    }

    fn describe(&self) -> Description {
        self.describe_as("block-diagonal")
    }
}

/// The inverse of `[Â Bᵀ; 0 −Ŝ]`, which halves the iterations of the diagonal form.
pub struct BlockTriangular {
    blocks: BlockDiagonal,
    rhs: RefCell<Vec<f64>>,
}

impl BlockTriangular {
    pub fn new(system: &SaddleSystem, primal: Shared, schur: Shared) -> Self {
        Self {
            blocks: BlockDiagonal::new(system, primal, schur),
            rhs: RefCell::new(vec![0.0; system.primal().len()]),
        }
    }
}

impl Operator for BlockTriangular {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        let BlockDiagonal {
            system,
            primal,
            schur,
        } = &self.blocks;
        let ((f, g), (u, p)) = (system.split(r), system.split_mut(z));
        // p = −Ŝ⁻¹g
        schur.apply(g, p);
        scale(-1.0, p);
        // u = Â⁻¹(f − Bᵀp)
        let rhs = &mut self.rhs.borrow_mut()[..];
        rhs.copy_from_slice(f);
        // With `A + BᵀWB` for `Â`, the first row stands for itself plus `BᵀW` times the second.
        let coupling = if system.hints.primal.augmentation.is_some() {
            2.0
        } else {
            1.0
        };
        system.bt().apply_add(-coupling, p, rhs);
        primal.apply(rhs, u);
    }

    fn is_linear(&self) -> bool {
        self.blocks.is_linear()
    }

    fn describe(&self) -> Description {
        self.blocks.describe_as("block-triangular")
    }
}
