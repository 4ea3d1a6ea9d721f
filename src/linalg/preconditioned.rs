//! A preconditioner and the operator behind it as one step, so that they can share work.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use super::simd::Real;
use super::{Description, Operator, Padding};

/// The units in which a system's numbers are near one, and so safe in single precision. Both are
/// powers of two, so that converting rounds nothing.
#[derive(Clone, Copy, Debug)]
pub struct Units {
    /// The size of `A`'s diagonal.
    pub stiffness: f64,
    /// The factor that makes the second block row comparable to the first.
    pub weight: f64,
}

impl Units {
    pub fn nearest(stiffness: f64, weight: f64) -> Self {
        let [stiffness, weight] = [stiffness, weight].map(|unit| unit.log2().round().exp2());
        Self { stiffness, weight }
    }

    /// Each block of a vector, with the factors that turn a residual into these units, and a
    /// solution back out of them.
    pub fn blocks(self, split: usize, len: usize) -> [(Range<usize>, f64, f64); 2] {
        [
            (0..split, 1.0, 1.0 / self.stiffness),
            (split..len, self.weight, self.weight / self.stiffness),
        ]
    }
}

pub trait Preconditioned<T> {
    /// `z ← M⁻¹v` and `w ← Kz`, all in the [`Units`] that it was made for. Collective.
    fn apply(&self, v: &[T], z: &mut [T], w: &mut [T]);

    fn describe(&self) -> Description;
}

/// Takes the number of a block and the whole of a vector, and rounds that block as it is stored.
pub type Store<'a> = dyn FnMut(usize, &mut [f64]) + 'a;

/// [`Preconditioned`] in double precision, and in the system's own units.
pub trait InDouble {
    /// `z ← M⁻¹v`, and then `v ← Kz`. The product is with `z` as it was stored, so that rounding it
    /// does no harm. Collective.
    fn step(&self, v: &mut [f64], z: &mut [f64], store: &mut Store);

    fn describe(&self) -> Description;
}

/// Any operator, and its preconditioner.
impl InDouble for [Rc<dyn Operator>; 2] {
    fn step(&self, v: &mut [f64], z: &mut [f64], store: &mut Store) {
        let [operator, preconditioner] = self;
        preconditioner.apply(v, z);
        (0..2).for_each(|block| store(block, z));
        operator.apply(z, v);
    }

    fn describe(&self) -> Description {
        self[1].describe()
    }
}

/// A step in double precision, for a basis in any.
pub struct InTurn {
    both: Box<dyn InDouble>,
    blocks: [(Range<usize>, f64, f64); 2],
    work: RefCell<[Vec<f64>; 2]>,
}

impl InTurn {
    pub fn new(both: Box<dyn InDouble>, units: Units, split: usize, len: usize) -> Self {
        let work = RefCell::new([vec![0.0; len], vec![0.0; len]]);
        Self {
            both,
            blocks: units.blocks(split, len),
            work,
        }
    }
}

impl<T: Real> Preconditioned<T> for InTurn {
    fn apply(&self, v: &[T], z: &mut [T], w: &mut [T]) {
        let [rhs, solution] = &mut *self.work.borrow_mut();
        for (block, unit, _) in self.blocks.clone() {
            Padding::NONE.unpad(1.0 / unit, &v[block.clone()], &mut rhs[block]);
        }
        self.both.step(rhs, solution, &mut |block, solution| {
            let (block, _, unit) = self.blocks[block].clone();
            Padding::NONE.pad(1.0 / unit, &solution[block.clone()], &mut z[block.clone()]);
            Padding::NONE.unpad(unit, &z[block.clone()], &mut solution[block]);
        });
        for (block, unit, _) in self.blocks.clone() {
            Padding::NONE.pad(unit, &rhs[block.clone()], &mut w[block]);
        }
    }

    fn describe(&self) -> Description {
        self.both.describe()
    }
}
