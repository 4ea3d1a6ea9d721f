//! Fields from files, as formulas see them.

use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;

/// The part of a field from a file that this rank has read.
pub trait Sampled {
    /// The value at a point, or NaN far from the cells for which it was read.
    fn at(&self, x: [f64; 3]) -> f64;

    /// A number and a digest for each piece that this rank has. Ranks that share a piece give the same.
    fn digests(&self) -> Vec<[u64; 2]>;

    /// The lowest and the highest corner of an array.
    fn corners(&self) -> Option<[Vec<f64>; 2]> {
        None
    }
}

/// What a `[data]` name stands for. It is empty until the rank knows its cells, and formulas that
/// were compiled earlier see what is read later.
#[derive(Clone, Default)]
pub struct DataField(Rc<RefCell<Option<Box<dyn Sampled>>>>);

impl DataField {
    pub fn fill(&self, sampled: Option<Box<dyn Sampled>>) {
        self.0.replace(sampled);
    }

    /// What `look` finds in the field, if it has been read.
    pub fn with<T>(&self, look: impl FnOnce(&dyn Sampled) -> T) -> Option<T> {
        self.0.borrow().as_deref().map(look)
    }

    pub(super) fn at(&self, x: [f64; 3]) -> f64 {
        self.with(|sampled| sampled.at(x)).unwrap_or(f64::NAN)
    }
}

impl PartialEq for DataField {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for DataField {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("DataField")
    }
}
