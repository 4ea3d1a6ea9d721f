//! Finite elements: spaces, constraints, assembly and interpolation, for any weak form.

mod assembly;
mod cuts;
mod dofs;
mod element;
mod evaluate;
mod form;
mod matrix_free;
mod modes;
mod narrow;
mod problem;
mod seepage;
mod stacks;
mod starved;
mod system;

pub use assembly::bilinear::{Bilinear, has_lanes};
pub use assembly::nonlinear::{NonlinearForm, Response};
pub use assembly::regional::{NodalVectors, Regional, Weight, split_by_label};
pub use assembly::transfer::{discrete_gradient, embedding};
pub use dofs::slip::CORNER_COSINE;
pub use dofs::space::{Node, Space};
pub use element::batch::{BatchField, CellBatch};
pub use element::cell_values::{CellValues, Detail};
pub use element::element_matrix::ElementMatrix;
pub use element::family::Family;
pub use element::rule::Rule;
pub use evaluate::{FieldValues, StressValues};
pub use form::{
    Arguments, Cell, CellTerms, Clock, Coefficient, Condition, Data, Field, Function, Law,
    Materials, Multiplier, Operand, Penalty, QuadraturePoint, Selector, Term, Uses, Varying,
    WeakForm, stress, tensor_at,
};
pub use problem::{DiscreteProblem, NodalFields};

pub use element::nedelec;
