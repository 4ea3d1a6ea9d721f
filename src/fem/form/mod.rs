//! A problem in weak form, as data that holds on any refinement of the mesh.

mod boundary;
pub mod coefficient;
mod function;
mod law;
mod term;

use std::rc::Rc;

use crate::fem::element::family::Family;
use crate::mesh::point::Point;

pub use boundary::{Condition, Data, Selection, Selector};
pub use coefficient::Coefficient;
pub use function::{Arguments, Clock, Function, Uses, Varying};
pub use law::{Law, Operand, QuadraturePoint};
pub use term::{Cell, CellTerms, Penalty, Term, stress, tensor_at};

/// Find `(u, p)` with `a(u, v) + b(v, p) = f(v)` and `b(u, q) − c(p, q) = g(q)`.
#[derive(Clone)]
pub struct WeakForm {
    /// Where each of a field's conditions holds. A facet takes the last that covers it.
    pub selectors: Vec<Selector>,
    pub primal: Rc<Field>,
    pub a: Vec<Term>,
    pub multiplier: Option<Multiplier>,
    /// Where the material changes, and with it a continuous multiplier may jump.
    pub materials: Option<Materials>,
    /// Whether the two sides of an inner slip wall move on their own, as a fluid's do.
    pub slides: bool,
}

/// A number that changes just where the material does.
#[derive(Clone)]
pub struct Materials {
    /// The number, by a cell's label and a point in the cell.
    pub at: Rc<dyn Fn(usize, Point) -> u32>,
    /// Whether it depends on the point.
    pub varies: bool,
}

impl WeakForm {
    /// A form with no selectors yet.
    pub fn new(primal: Field, a: Vec<Term>, multiplier: Option<Multiplier>) -> Self {
        Self {
            selectors: Vec::new(),
            primal: Rc::new(primal),
            a,
            multiplier,
            materials: None,
            slides: false,
        }
    }

    /// Whether the Dirichlet values, or the facets that any condition covers, change in time.
    pub fn has_moving_constraints(&self) -> bool {
        let multiplier = self.multiplier.iter().map(|multiplier| &multiplier.field);
        let conditions = multiplier
            .chain([&self.primal])
            .flat_map(|field| &field.conditions);
        let values = conditions
            .flat_map(|condition| &condition.dirichlet)
            .map(Data::uses);
        let tests = self
            .selectors
            .iter()
            .flat_map(|selector| &selector.test)
            .map(Function::uses);
        values.chain(tests).any(|uses| uses.time)
    }

    /// Whether any coefficient of the bilinear forms changes in time.
    pub fn has_moving_coefficients(&self) -> bool {
        let c = self.multiplier.iter().flat_map(|multiplier| &multiplier.c);
        c.chain(&self.a)
            .flat_map(Term::coefficients)
            .any(|k| k.uses().time)
    }
}

/// The second field of a mixed problem, with its terms.
#[derive(Clone)]
pub struct Multiplier {
    pub field: Rc<Field>,
    pub b: Vec<Term>,
    pub c: Vec<Term>,
    /// A form close to the Schur complement, if there is a local one.
    pub schur: Vec<Term>,
    /// The field is this times the system's unknown.
    pub unit: f64,
}

/// An unknown function, with the data of the equation that is tested with it.
#[derive(Clone)]
pub struct Field {
    pub family: Family,
    pub components: usize,
    /// The source on the cells, by component; may be empty.
    pub source: Vec<Coefficient>,
    /// A boundary condition for each selector; may be empty.
    pub conditions: Vec<Condition>,
}

impl Field {
    /// A scalar with no source and no conditions.
    pub fn scalar(family: Family) -> Self {
        Self {
            family,
            components: 1,
            source: Vec::new(),
            conditions: Vec::new(),
        }
    }

    /// The terms of `b` that keep this vector field free of divergence.
    pub fn divergence(&self) -> Vec<Term> {
        let may_leak =
            self.family.is_continuous() && self.conditions.iter().any(Condition::is_slip);
        [Term::Divergence]
            .into_iter()
            .chain(may_leak.then_some(Term::WallFlux))
            .collect()
    }

    /// The number of DOFs at a node.
    pub fn width(&self) -> usize {
        if self.family.is_vector() {
            1
        } else {
            self.components
        }
    }
}
