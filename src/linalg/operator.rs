//! The one interface that the iterations see.

use std::fmt;
use std::rc::Rc;

/// A map between distributed vectors: a matrix, a block system, a preconditioner, an inner solve.
pub trait Operator {
    /// `y ← Op x`, on the entries that this rank owns. Collective.
    fn apply(&self, x: &[f64], y: &mut [f64]);

    /// Whether this is one fixed linear map. An inner iteration is not, nor is a cycle in single
    /// precision; only flexible methods may use those.
    fn is_linear(&self) -> bool {
        true
    }

    /// What this is and what it is made of.
    fn describe(&self) -> Description {
        Description::new("operator")
    }
}

impl<F: Fn(&[f64], &mut [f64])> Operator for F {
    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self(x, y);
    }
}

impl Operator for Rc<dyn Operator + '_> {
    fn apply(&self, x: &[f64], y: &mut [f64]) {
        (**self).apply(x, y);
    }

    fn is_linear(&self) -> bool {
        (**self).is_linear()
    }

    fn describe(&self) -> Description {
        (**self).describe()
    }
}

/// Collective. `operator · x` as a new vector, which has `len` entries on this rank.
pub fn image(operator: &dyn Operator, x: &[f64], len: usize) -> Vec<f64> {
    let mut y = vec![0.0; len];
    operator.apply(x, &mut y);
    y
}

/// A solver or operator and its parts, which displays as an indented tree.
#[derive(Clone, Debug)]
pub struct Description {
    text: String,
    parts: Vec<Description>,
}

impl Description {
    /// One line, with no parts yet.
    pub fn new(text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            parts: Vec::new(),
        }
    }

    /// Adds `part`, introduced by the `role` that it plays.
    pub fn with(mut self, role: &str, mut part: Description) -> Self {
        part.text = format!("{role}: {}", part.text);
        self.parts.push(part);
        self
    }

    /// The first line.
    pub(crate) fn title(&self) -> &str {
        &self.text
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, indent: usize) -> fmt::Result {
        write!(f, "{:indent$}{}", "", self.text)?;
        self.parts.iter().try_for_each(|part| {
            writeln!(f)?;
            part.write(f, indent + 2)
        })
    }
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, 0)
    }
}

/// `y ← x`: no preconditioner.
pub struct Identity;

impl Operator for Identity {
    fn apply(&self, x: &[f64], y: &mut [f64]) {
        y.copy_from_slice(x);
    }

    fn describe(&self) -> Description {
        Description::new("none")
    }
}
