//! Preconditioners for `K` from ones for `A` and for the Schur complement `S = C + BA⁻¹Bᵀ`
//! (Murphy, Golub and Wathen 2000).

use std::cell::RefCell;
use std::rc::Rc;

use super::{Embedded, Shared};
use crate::linalg::vector::{axpy, scale, update};
use crate::linalg::{Description, InDouble, Operator, SaddleSystem, Store};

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
    /// `Bᵀp`, and the right-hand side of `Â`.
    work: RefCell<[Vec<f64>; 2]>,
}

impl BlockTriangular {
    pub fn new(system: &SaddleSystem, primal: Shared, schur: Shared) -> Self {
        Self {
            blocks: BlockDiagonal::new(system, primal, schur),
            work: RefCell::new([(); 2].map(|()| vec![0.0; system.primal().len()])),
        }
    }

    /// Collective. The preconditioner joined to the product that follows it.
    pub fn joined(self) -> Box<dyn InDouble> {
        let system = &self.blocks.system;
        let nodal = system.hints.primal.nodal.as_ref();
        let a: Shared = match nodal.filter(|nodal| nodal.is_exact) {
            Some(nodal) => Embedded::around(nodal, Rc::new(nodal.matrix.clone())),
            None => Rc::new(system.a().clone()),
        };
        Box::new(Joined { inverse: self, a })
    }

    /// `z ← M⁻¹r`, which leaves `Bᵀp` in the first work vector.
    fn solve(&self, r: &[f64], z: &mut [f64], store: &mut Store) {
        let BlockDiagonal {
            system,
            primal,
            schur,
        } = &self.blocks;
        let (f, g) = system.split(r);
        // p = −Ŝ⁻¹g
        let p = system.split_mut(z).1;
        schur.apply(g, p);
        scale(-1.0, p);
        store(1, z);
        // u = Â⁻¹(f − Bᵀp)
        let (u, p) = system.split_mut(z);
        let [force, rhs] = &mut *self.work.borrow_mut();
        system.bt().apply(p, force);
        // With `A + BᵀWB` for `Â`, the first row stands for itself plus `BᵀW` times the second.
        let coupling = if system.hints.primal.augmentation.is_some() {
            2.0
        } else {
            1.0
        };
        rhs.copy_from_slice(f);
        axpy(-coupling, force, rhs);
        primal.apply(rhs, u);
        store(0, z);
    }
}

impl Operator for BlockTriangular {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        self.solve(r, z, &mut |_, _| ());
    }

    fn is_linear(&self) -> bool {
        self.blocks.is_linear()
    }

    fn describe(&self) -> Description {
        self.blocks.describe_as("block-triangular")
    }
}

/// The product takes `Bᵀp` from the preconditioner, and `a` in its most compact form.
struct Joined {
    inverse: BlockTriangular,
    a: Shared,
}

impl InDouble for Joined {
    fn step(&self, v: &mut [f64], z: &mut [f64], store: &mut Store) {
        self.inverse.solve(v, z, store);
        let system = &self.inverse.blocks.system;
        let ((u, p), (f, g)) = (system.split(z), system.split_mut(v));
        self.a.apply(u, f);
        update(&self.inverse.work.borrow()[0], f, |force, f| f + force);
        system.b().apply(u, g);
        if let Some(c) = system.c() {
            c.apply_add(-1.0, p, g);
        }
    }

    fn describe(&self) -> Description {
        self.inverse.describe()
    }
}
