//! A linear problem in weak form, as data that holds on any refinement of the mesh.

pub mod coefficient;

use std::rc::Rc;

use super::dofs::space::Space;
use super::element::element_matrix::ElementMatrix;
use super::element::family::Family;
use crate::mesh::point::{self, IDENTITY, Point, Tensor};
use crate::mesh::{Facing, LocalMesh, NONE, Side};
use coefficient::{Coefficient, Function};

/// Find `(u, p)` with `a(u, v) + b(v, p) = f(v)` and `b(u, q) − c(p, q) = g(q)`.
pub struct WeakForm {
    /// Where each of a field's conditions holds. A facet takes the last that covers it.
    pub selectors: Vec<Selector>,
    pub primal: Rc<Field>,
    pub a: Vec<Term>,
    pub multiplier: Option<Multiplier>,
}

impl WeakForm {
    /// With no selectors yet.
    pub fn new(primal: Field, a: Vec<Term>, multiplier: Option<Multiplier>) -> Self {
        Self {
            selectors: Vec::new(),
            primal: Rc::new(primal),
            a,
            multiplier,
        }
    }
}

/// The second field of a mixed problem, with its terms.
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
    /// The load on the cells, by component; may be empty.
    pub source: Vec<Coefficient>,
    /// One for each selector; may be empty.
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

    /// The number of unknowns at a node.
    pub fn width(&self) -> usize {
        if self.family.is_vector() {
            1
        } else {
            self.components
        }
    }
}

/// What a boundary asks of one field.
#[derive(Clone, Default)]
pub struct Condition {
    pub dirichlet: Option<Data>,
    pub load: Option<Data>,
}

impl Condition {
    /// Whether it fixes the normal component alone.
    pub fn is_slip(&self) -> bool {
        matches!(self.dirichlet, Some(Data::Normal(_)))
    }
}

/// Values on a facet.
#[derive(Clone)]
pub enum Data {
    /// By component, of which some may be left out.
    Components(Vec<Option<Function>>),
    /// Along the outward normal.
    Normal(Function),
}

impl Data {
    pub fn scalar(function: Function) -> Self {
        Self::Components(vec![Some(function)])
    }

    /// The vector at `x`, with zero for what is left out.
    pub fn at(&self, x: Point, normal: Point) -> Point {
        match self {
            Self::Components(all) => std::array::from_fn(|c| {
                all.get(c).and_then(Option::as_ref).map_or(0.0, |f| f.at(x))
            }),
            Self::Normal(function) => point::scaled(function.at(x), normal),
        }
    }

    /// Whether the data determine the component along `normal`.
    pub fn gives_normal(&self, normal: Point) -> bool {
        match self {
            Self::Components(all) => all
                .iter()
                .zip(normal)
                .all(|(given, n)| given.is_some() || n.abs() < 1e-9),
            Self::Normal(_) => true,
        }
    }
}

/// A set of facets.
#[derive(Clone, Default)]
pub struct Selector {
    /// The facets in any of these groups; without them, those on the boundary.
    pub groups: Option<Vec<u32>>,
    /// Of those, the ones at whose centre this is not zero.
    pub test: Option<Function>,
}

impl Selector {
    pub fn covers(&self, cells: &LocalMesh, side: &Side) -> bool {
        let map = cells.map(side.cell as usize);
        let groups = cells.groups_of(side);
        let is_listed = |wanted: &Vec<u32>| wanted.iter().any(|group| groups.contains(group));
        self.groups
            .as_ref()
            .map_or(side.facing == Facing::Exterior, is_listed)
            && self
                .test
                .as_ref()
                .is_none_or(|test| test.at(map.facet_centre(side.facet)) != 0.0)
    }

    /// For each side, the last of `selectors` that covers it, or [`NONE`].
    pub fn assign(selectors: &[Self], cells: &LocalMesh) -> Rc<[u32]> {
        let last = |side| {
            selectors
                .iter()
                .rposition(|selector| selector.covers(cells, side))
        };
        cells
            .sides
            .iter()
            .map(|side| last(side).map_or(NONE, |index| index as u32))
            .collect()
    }
}

/// One integral of a bilinear form, with trial function `u` and test function `v` or `q`.
#[derive(Clone)]
pub enum Term {
    /// `k u·v`.
    Mass(Coefficient),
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

/// The part of a Petrov–Galerkin method that comes from its own test functions.
pub trait CellTerms {
    fn add_matrix(&self, space: &Space, cell: usize, local: &mut ElementMatrix);

    /// Adds to a nodal vector.
    fn add_load(&self, space: &Space, cell: usize, load: &mut [f64]);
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
            Self::Convection(b) => (b, &[]),
            Self::Anisotropic(rows) => (&[], rows),
            _ => (&[], &[]),
        };
        list.iter().chain(rows.iter().flatten())
    }

    /// How many derivatives it takes of the two functions together.
    pub fn derivatives(&self) -> usize {
        match self {
            Self::Mass(_) => 0,
            Self::Convection(_) | Self::Divergence | Self::MultiplierGradient | Self::WallFlux => 1,
            _ => 2,
        }
    }

    /// Whether it treats each component of a vector alike and apart from the others.
    pub fn is_componentwise(&self) -> bool {
        matches!(self, Self::Mass(_) | Self::Gradient(_))
    }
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
