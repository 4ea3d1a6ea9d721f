//! The given functions of a problem, and what they may depend on.

use std::cell::Cell;
use std::rc::Rc;

use crate::mesh::point::Point;
use crate::wide::{Wide, WidePoint, lane};

/// The time that a problem's functions share. Setting it moves all of them to that time.
pub type Clock = Rc<Cell<f64>>;

/// What a function sees at a point, beside its [`Clock`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Arguments<'a> {
    pub x: Point,
    /// The outward unit normal on a boundary, and zero inside a cell.
    pub normal: Point,
    /// The values of the fields that the model named, in that order. Those left out are zero.
    pub fields: &'a [f64],
}

/// What a function reads beside the position.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Uses {
    pub time: bool,
    pub normal: bool,
    pub fields: bool,
}

impl FromIterator<Self> for Uses {
    fn from_iter<I: IntoIterator<Item = Self>>(all: I) -> Self {
        all.into_iter().fold(Self::default(), |a, b| Self {
            time: a.time || b.time,
            normal: a.normal || b.normal,
            fields: a.fields || b.fields,
        })
    }
}

/// A function that is not constant. Any closure of [`Arguments`] is one.
pub trait Varying {
    fn evaluate(&self, at: &Arguments) -> f64;

    /// The values at several points inside cells, with any fields at zero.
    fn at_wide(&self, x: &WidePoint) -> Wide {
        let at = |k: usize| Arguments {
            x: lane(x, k),
            ..Arguments::default()
        };
        Wide::from_fn(|k| self.evaluate(&at(k)))
    }

    /// [`Varying::at_wide`] and the gradients there, if those are known and finite.
    fn with_gradient(&self, _x: &WidePoint) -> Option<(Wide, WidePoint)> {
        None
    }
}

impl<F: Fn(&Arguments) -> f64> Varying for F {
    fn evaluate(&self, at: &Arguments) -> f64 {
        self(at)
    }
}

struct Combined([Function; 2], fn(f64, f64) -> f64);

impl Varying for Combined {
    fn evaluate(&self, at: &Arguments) -> f64 {
        let Self([a, b], operation) = self;
        operation(a.evaluate(at), b.evaluate(at))
    }

    fn at_wide(&self, x: &WidePoint) -> Wide {
        let Self([a, b], operation) = self;
        a.at_wide(x).zip(b.at_wide(x), operation)
    }
}

/// A scalar function of position, time, normal and named fields.
#[derive(Clone)]
pub enum Function {
    Constant(f64),
    Varying(Rc<dyn Varying>, Uses),
}

impl Function {
    /// A function of the position alone.
    pub fn of_position(function: impl Fn(Point) -> f64 + 'static) -> Self {
        Self::Varying(
            Rc::new(move |at: &Arguments| function(at.x)),
            Uses::default(),
        )
    }

    #[inline]
    pub fn evaluate(&self, at: &Arguments) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Varying(function, _) => function.evaluate(at),
        }
    }

    /// The value inside a cell, with any fields at zero.
    #[inline]
    pub fn at(&self, x: Point) -> f64 {
        self.on_boundary(x, [0.0; 3])
    }

    /// [`Function::at`] for several points.
    #[inline]
    pub fn at_wide(&self, x: &WidePoint) -> Wide {
        match self {
            Self::Constant(value) => Wide::splat(*value),
            Self::Varying(function, _) => function.at_wide(x),
        }
    }

    /// See [`Varying::with_gradient`].
    #[inline]
    pub fn with_gradient(&self, x: &WidePoint) -> Option<(Wide, WidePoint)> {
        match self {
            Self::Constant(value) => Some((Wide::splat(*value), WidePoint::default())),
            Self::Varying(function, _) => function.with_gradient(x),
        }
    }

    /// The value on a boundary with this outward unit `normal`.
    #[inline]
    pub fn on_boundary(&self, x: Point, normal: Point) -> f64 {
        self.evaluate(&Arguments {
            x,
            normal,
            fields: &[],
        })
    }

    pub fn as_constant(&self) -> Option<f64> {
        match self {
            Self::Constant(value) => Some(*value),
            Self::Varying(..) => None,
        }
    }

    pub fn uses(&self) -> Uses {
        match self {
            Self::Constant(_) => Uses::default(),
            Self::Varying(_, uses) => *uses,
        }
    }

    pub fn times(&self, factor: f64) -> Self {
        self.combine(&Self::Constant(factor), |a, b| a * b)
    }

    pub fn combine(&self, other: &Self, operation: fn(f64, f64) -> f64) -> Self {
        let uses = [self.uses(), other.uses()].into_iter().collect();
        match (self.clone(), other.clone()) {
            (Self::Constant(a), Self::Constant(b)) => Self::Constant(operation(a, b)),
            (a, b) => Self::Varying(Rc::new(Combined([a, b], operation)), uses),
        }
    }
}
