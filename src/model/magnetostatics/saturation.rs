//! A reluctivity that depends on the flux density.

use std::cell::Cell;
use std::rc::Rc;

use super::nodal::{self, NodalSpaces};
use crate::error::Result;
use crate::fem::{Coefficient, DiscreteProblem, Law, Pointwise, QuadraturePoint, Space};
use crate::linalg::vector::axpy;
use crate::linalg::{Matrix, Operator};
use crate::model::nonlinear::{Constraint, blend, choose_slope};
use crate::precond::{Gauged, Jacobi, Shared};
use crate::solver::{Linearised, Method, Nonlinearity, Slope};

/// The relative step of the difference quotient for a formula's slope.
const STEP: f64 = 1e-5;
/// Where `ν(b) b` hardly rises, or falls, its slope is taken to be this share of `ν`.
const LEAST_SLOPE: f64 = 1e-3;

pub struct Reluctivity {
    pub coefficient: Coefficient,
    /// The flux density for which the coefficient's formulas are evaluated.
    pub b: Rc<Cell<f64>>,
}

struct Curve<'a>(&'a Reluctivity, &'a [QuadraturePoint]);

impl Law for Curve<'_> {
    fn secant(&self, q: usize, b: f64) -> f64 {
        let QuadraturePoint { point, label, .. } = self.1[q];
        if !b.is_finite() {
            return f64::INFINITY;
        }
        self.0.b.set(b);
        self.0.coefficient.0[label].at(point)
    }

    fn tangent(&self, q: usize, b: f64) -> f64 {
        let [below, above] =
            [1.0 - STEP, 1.0 + STEP].map(|factor| factor * self.secant(q, factor * b));
        ((above - below) / (2.0 * STEP)).max(LEAST_SLOPE * below)
    }
}

/// `F(u) = K(u) u`. For all methods but Newton's, which need it strongly convex, `BᵀW(Bu − g)` is
/// added, with a diagonal `W` that makes it a Hodge Laplacian (Chen, Guo and Wei 2023).
pub struct Saturation<'a> {
    form: Pointwise<'a>,
    reluctivity: Reluctivity,
    nodal: NodalSpaces<'a>,
    scalars: &'a Space<'a>,
    b: Matrix,
    bt: Matrix,
    g: Vec<f64>,
    /// For Newton's method, with the latest inverse of `K`.
    gauged: Option<(Gauged, Option<Shared>)>,
    /// The latest `W`, whose inverse is the Schur complement, and the blend of those inverses.
    weights: Option<Vec<f64>>,
    blended: Vec<f64>,
    stiffening: f64,
}

impl<'a> Saturation<'a> {
    /// Collective.
    pub fn new(
        level: &'a DiscreteProblem<'a>,
        reluctivity: Reluctivity,
        Constraint { b, load }: &Constraint,
        method: Method,
    ) -> Result<Self> {
        let (nodal, gauged) = match method {
            Method::Auto | Method::Newton => (
                NodalSpaces::for_curl(level),
                Some((nodal::gauged(level, b)?, None)),
            ),
            _ => (NodalSpaces::for_laplacian(level), None),
        };
        let mut problem = Self {
            form: Pointwise::new(&level.primal),
            reluctivity,
            nodal,
            scalars: level.second().expect("there is a gauge").1,
            b: b.clone(),
            bt: b.transpose(),
            g: load[b.columns().len()..].to_vec(),
            gauged,
            weights: None,
            blended: Vec::new(),
            stiffening: 1.0,
        };
        if problem.gauged.is_none() {
            let at_zero = problem
                .form
                .responses(&problem.curve(), &vec![0.0; b.columns().len()]);
            problem.weights =
                Some(problem.gauge_weights(&problem.form.cell_means(|q| at_zero[q].across)));
        }
        Ok(problem)
    }

    fn curve(&self) -> Curve<'_> {
        Curve(&self.reluctivity, &self.form.points)
    }

    /// `image += BᵀW(Bu − share · g)`
    fn add_gauge_term(&self, u: &[f64], share: f64, image: &mut [f64]) {
        if let Some(weights) = &self.weights {
            let mut excess = vec![0.0; weights.len()];
            self.b.apply(u, &mut excess);
            axpy(-share, &self.g, &mut excess);
            excess
                .iter_mut()
                .zip(weights)
                .for_each(|(entry, weight)| *entry *= weight);
            self.bt.apply_add(1.0, &excess, image);
        }
    }

    /// The lumped mass with the cells' reluctivities as weights, over the square of the plain one.
    fn gauge_weights(&self, reluctivities: &[f64]) -> Vec<f64> {
        let (space, cells) = (self.scalars, self.scalars.mesh.cells());
        let (mut weighted, mut plain) = (space.zeros(), space.zeros());
        for (cell, nodes) in space.nodes.of_cell.iter().enumerate() {
            let share = cells.map(cell).volume() / nodes.len() as f64;
            for &node in nodes {
                weighted[node as usize] += share * reluctivities[cell];
                plain[node as usize] += share;
            }
        }
        weighted
            .iter_mut()
            .zip(plain)
            .for_each(|(entry, mass)| *entry /= mass * mass);
        space.restrict(&weighted)
    }
}

impl Nonlinearity for Saturation<'_> {
    fn apply(&self, u: &[f64], image: &mut [f64]) {
        self.form.apply(&self.curve(), u, image);
        self.add_gauge_term(u, 1.0, image);
    }

    fn derivative(&self, u: &[f64], direction: &[f64], image: &mut [f64]) {
        self.form.derivative(&self.curve(), u, direction, image);
        self.add_gauge_term(direction, 0.0, image);
    }

    fn linearise(&mut self, u: &[f64], slope: Slope) -> Result<Linearised> {
        let mut responses = self.form.responses(&self.curve(), u);
        self.stiffening = choose_slope(&mut responses, slope, &self.b);
        let mut v = self.form.matrix(&responses);
        let means = self
            .form
            .cell_means(|q| (2.0 * responses[q].across + responses[q].along) / 3.0);
        if self.gauged.is_none() {
            let weights = self.gauge_weights(&means);
            v = v.plus(1.0, &self.bt.times(&self.b.scaled(Some(&weights), None)));
            self.weights = Some(weights);
        }
        let inverse = self.nodal.cycle(&v, &|cell| means[cell])?;
        if let Some((_, latest)) = &mut self.gauged {
            *latest = Some(inverse.clone());
        }
        Ok(Linearised::new(Rc::new(v), inverse))
    }

    fn blend_schur(&mut self, weight: f64) -> Result<Linearised> {
        let schur: Vec<f64> = self.weights.iter().flatten().map(|w| 1.0 / w).collect();
        blend(&mut self.blended, weight, &schur);
        Ok(Linearised::new(
            Rc::new(Matrix::from_diagonal(self.b.rows(), &self.blended)),
            Rc::new(Jacobi::from_diagonal(&self.blended)),
        ))
    }

    fn stiffening(&self) -> f64 {
        self.stiffening
    }

    fn system_inverse(&mut self) -> Result<Option<Shared>> {
        let gauged = self.gauged.as_mut();
        Ok(gauged.and_then(|(gauged, latest)| Some(gauged.around(latest.take()?))))
    }
}
