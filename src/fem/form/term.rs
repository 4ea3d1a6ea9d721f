//! The integrals of which a bilinear form is made.

use std::array::from_fn;
use std::rc::Rc;

use super::coefficient::Coefficient;
use crate::fem::element::cell_values::{CellValues, Detail};
use crate::fem::element::element_matrix::ElementMatrix;
use crate::fem::element::family::Family;
use crate::fem::element::rule::Rule;
use crate::mesh::LocalMesh;
use crate::mesh::point::{self, IDENTITY, Point, Tensor};

/// One integral of a bilinear form, with trial function `u` and test function `v` or `q`.
#[derive(Clone)]
pub enum Term {
    /// `k u·v`.
    Mass(Coefficient),
    /// `k (K⁻¹u)·v`, with `K` by rows.
    Resistance(Coefficient, Vec<Vec<Coefficient>>),
    /// `k ∇u:∇v`.
    Gradient(Coefficient),
    /// `(K∇u)·∇v`, with `K` by rows.
    Anisotropic(Vec<Vec<Coefficient>>),
    /// `2μ ε(u):ε(v)`.
    Strain(Coefficient),
    /// `λ div u div v`.
    Dilation(Coefficient),
    /// `ν curl u · curl v`.
    Curl(Coefficient),
    /// `(b·∇u) v`.
    Convection(Vec<Coefficient>),
    /// `−q div u`.
    Divergence,
    /// `u·∇q`.
    MultiplierGradient,
    /// `q u·n` on the facets where only the normal component is fixed. It vanishes on a straight
    /// wall; on a curved one it undoes the leak between the nodes.
    WallFlux,
    /// Interior penalty on the jumps of a field that is not continuous.
    Jumps(Penalty),
    /// Integrals that a method works out for itself.
    Custom(Rc<dyn CellTerms>),
}

/// The data of [`Term::Jumps`].
#[derive(Clone)]
pub struct Penalty {
    pub viscosity: Coefficient,
    /// Whether the viscous term is [`Term::Strain`] and not [`Term::Gradient`].
    pub is_strain: bool,
    /// The `α` of a penalty `μα/h`, with `h` the facet's width. By default it suits each cell's shape.
    pub alpha: Option<f64>,
}

impl Term {
    pub fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        let (list, rows): (&[Coefficient], &[Vec<Coefficient>]) = match self {
            Self::Mass(k)
            | Self::Gradient(k)
            | Self::Strain(k)
            | Self::Dilation(k)
            | Self::Curl(k) => (std::slice::from_ref(k), &[]),
            Self::Resistance(k, rows) => (std::slice::from_ref(k), rows),
            Self::Convection(b) => (b, &[]),
            Self::Anisotropic(rows) => (&[], rows),
            _ => (&[], &[]),
        };
        list.iter().chain(rows.iter().flatten())
    }

    /// How many derivatives it takes of the two functions together.
    pub fn derivatives(&self) -> usize {
        match self {
            Self::Mass(_) | Self::Resistance(..) => 0,
            Self::Convection(_) | Self::Divergence | Self::MultiplierGradient | Self::WallFlux => 1,
            _ => 2,
        }
    }

    /// Whether it treats each component of a vector alike and apart from the others.
    pub fn is_componentwise(&self) -> bool {
        matches!(self, Self::Mass(_) | Self::Gradient(_))
    }
}

/// A matrix of coefficients at a point, with the identity on the axes that it lacks.
pub fn tensor_at(rows: &[Vec<Coefficient>], label: usize, x: Point) -> Tensor {
    from_fn(|a| {
        let entry = |b: usize| Some(rows.get(a)?.get(b)?.0[label].at(x));
        from_fn(|b| entry(b).unwrap_or(IDENTITY[a][b]))
    })
}

/// The tensor that `terms` pair with `∇v`, where `∇u` is `gradient`: the stress, or the diffusive flux.
pub fn stress(terms: &[Term], label: usize, x: Point, gradient: &Tensor) -> Tensor {
    let at = |k: &Coefficient| k.0[label].at(x);
    let mut total = [[0.0; 3]; 3];
    let mut add = |factor: f64, tensor: Tensor| {
        (0..3).for_each(|c| total[c] = point::add_scaled(total[c], factor, tensor[c]))
    };
    for term in terms {
        match term {
            Term::Gradient(k) => add(at(k), *gradient),
            Term::Strain(mu) => add(
                at(mu),
                [0, 1, 2].map(|c| [0, 1, 2].map(|a| gradient[c][a] + gradient[a][c])),
            ),
            Term::Dilation(lambda) => add(
                at(lambda) * (0..3).map(|c| gradient[c][c]).sum::<f64>(),
                IDENTITY,
            ),
            Term::Anisotropic(rows) => {
                let row = |a: usize| {
                    rows.get(a).map_or(0.0, |row| {
                        row.iter().zip(gradient[0]).map(|(k, g)| at(k) * g).sum()
                    })
                };
                add(1.0, [[0, 1, 2].map(row), [0.0; 3], [0.0; 3]]);
            }
            _ => {}
        }
    }
    total
}

/// The part of a Petrov–Galerkin method that comes from its own test functions.
pub trait CellTerms {
    fn add_matrix(&self, cell: Cell, matrix: &mut ElementMatrix);

    /// Adds to the element vector, which has the DOFs of each of the cell's nodes in turn.
    fn add_load(&self, cell: Cell, load: &mut [f64]);
}

/// One cell of a mesh, with the element on it.
#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub mesh: &'a LocalMesh,
    pub index: usize,
    pub family: Family,
}

impl Cell<'_> {
    pub fn label(&self) -> usize {
        self.mesh.labels[self.index] as usize
    }

    /// Fills `values` with the basis and its gradients, at the quadrature of a given `degree`.
    pub fn evaluate(&self, degree: usize, values: &mut CellValues) {
        let rule = Rule::of_degree(self.mesh.shapes[self.index], None, degree);
        values.update(self.mesh, self.index, rule, self.family, Detail::Gradients);
    }
}
