//! The given functions of a problem, and what they may depend on.

use std::cell::Cell;
use std::rc::Rc;

use crate::mesh::point::Point;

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

/// A scalar function of position, time, normal and named fields.
#[derive(Clone)]
pub enum Function {
    Constant(f64),
    Varying(Rc<dyn Fn(&Arguments) -> f64>, Uses),
}

impl Function {
    /// A function of the position alone.
    pub fn of_position(function: impl Fn(Point) -> f64 + 'static) -> Self {
        Self::Varying(Rc::new(move |at| function(at.x)), Uses::default())
    }

    #[inline]
    pub fn evaluate(&self, at: &Arguments) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Varying(function, _) => function(at),
        }
    }

    /// The value inside a cell, with any fields at zero.
    #[inline]
    pub fn at(&self, x: Point) -> f64 {
        self.on_boundary(x, [0.0; 3])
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
            (a, b) => Self::Varying(
                Rc::new(move |at| operation(a.evaluate(at), b.evaluate(at))),
                uses,
            ),
        }
    }
}
