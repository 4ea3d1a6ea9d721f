//! The block-triangular preconditioner of a matrix-free system and the product that follows it,
//! without leaving the kernels' form of the vectors in between.

use std::cell::RefCell;
use std::rc::Rc;

use super::Shared;
use super::multigrid::Cycle;
use crate::linalg::simd::Real;
use crate::linalg::vector::update;
use crate::linalg::{Description, Kernels, Operator, Padding, Preconditioned, SaddleSystem, Units};

/// `Â⁻¹` and `Ŝ⁻¹` for a matrix-free system.
#[derive(Clone)]
pub struct FusedBlocks {
    pub primal: Rc<Cycle<f32>>,
    pub schur: Shared,
    /// The units in which `primal` works.
    pub units: Units,
}

pub struct FusedTriangular {
    system: SaddleSystem,
    kernels: Rc<dyn Kernels>,
    blocks: FusedBlocks,
    /// The multipliers and their residual, in the kernels' form.
    multipliers: RefCell<[Vec<f32>; 2]>,
    /// A right-hand side and a solution of the Schur preconditioner.
    plain: RefCell<[Vec<f64>; 2]>,
}

impl FusedTriangular {
    /// The `kernels` are those of `system`, in the units of the `blocks`.
    pub fn new(system: &SaddleSystem, kernels: Rc<dyn Kernels>, blocks: FusedBlocks) -> Self {
        let with_tail = kernels.lengths()[1];
        let len = system.multipliers().len();
        Self {
            system: system.after_set_up(),
            kernels,
            blocks,
            multipliers: RefCell::new([vec![0.0; with_tail], vec![0.0; with_tail]]),
            plain: RefCell::new([vec![0.0; len], vec![0.0; len]]),
        }
    }
}

impl<T: Real> Preconditioned<T> for FusedTriangular {
    fn apply(&self, v: &[T], z: &mut [T], w: &mut [T]) {
        let Self {
            system,
            kernels,
            blocks,
            ..
        } = self;
        let Units { stiffness, weight } = blocks.units;
        let padding = Padding {
            components: system.components(),
        };
        let [p, s] = &mut *self.multipliers.borrow_mut();
        let [rhs, solution] = &mut *self.plain.borrow_mut();
        let (f, g) = system.split(v);
        let (z_u, z_p) = system.split_mut(z);
        let (w_u, w_p) = system.split_mut(w);
        // p = −Ŝ⁻¹g
        Padding::NONE.pad(1.0, g, rhs);
        blocks.schur.apply(rhs, solution);
        Padding::NONE.pad(-stiffness / (weight * weight), solution, p);
        Padding::NONE.unpad(1.0, p, z_p);
        // u = Â⁻¹(f − Bᵀp)
        let mut finest = blocks.primal.finest();
        padding.pad(1.0, f, finest.rhs());
        kernels.subtract_bt(p, finest.rhs());
        let [u, r] = finest.solve();
        padding.unpad(1.0, u, z_u);
        // w = Kz
        s.fill(0.0);
        kernels.subtract_all(u, p, r, s);
        padding.unpad(-1.0, r, w_u);
        Padding::NONE.unpad(-1.0, s, w_p);
        if let Some(c) = system.c() {
            Padding::NONE.pad(1.0, z_p, rhs);
            c.apply(rhs, solution);
            update(solution, w_p, |cp, w| {
                w - T::of(cp * weight * weight / stiffness)
            });
        }
    }

    fn describe(&self) -> Description {
        Description::new("block-triangular")
            .with("A", self.blocks.primal.describe())
            .with("Schur complement", self.blocks.schur.describe())
    }
}
