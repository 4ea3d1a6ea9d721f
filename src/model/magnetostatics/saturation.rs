//! A reluctivity that depends on the flux density.

use std::rc::Rc;

use super::nodal::{self, NodalSpaces};
use crate::error::Result;
use crate::fem::{Coefficient, DiscreteProblem, NonlinearForm, Operand, Space};
use crate::linalg::vector::axpy;
use crate::linalg::{Matrix, Operator};
use crate::model::driver::nonlinear::{LinearPart, blend, choose_slope};
use crate::precond::{Gauged, Jacobi, Shared};
use crate::solver::{Linearised, Method, Nonlinearity, Slope};

/// `F(u) = K(u) u`. For all methods but Newton's, which need it strongly convex, `BᵀW(Bu − g)` is
/// added, with a diagonal `W` that makes it a Hodge Laplacian (Chen, Guo and Wei 2023).
pub struct Saturation<'a> {
    form: NonlinearForm<'a>,
    reluctivity: Coefficient,
    nodal: NodalSpaces<'a>,
    scalars: &'a Space<'a>,
    b: Matrix,
    bt: Matrix,
    g: Vec<f64>,
    /// The gauge's splitting and the latest inverse of `K`, for Newton's method.
    gauged: Option<(Gauged, Option<Shared>)>,
    /// The latest `W`, whose inverse is the Schur complement.
    weights: Option<Vec<f64>>,
    /// The blend of the inverses of all `W` so far.
    blended: Vec<f64>,
    stiffening: f64,
}

impl<'a> Saturation<'a> {
    /// Collective. Prepares the preconditioners that `method` needs.
    pub fn new(
        problem: &'a DiscreteProblem<'a>,
        reluctivity: Coefficient,
        LinearPart { b, rhs }: &LinearPart,
        method: Method,
    ) -> Result<Self> {
        let (nodal, gauged) = match method {
            Method::Auto | Method::Newton => (
                NodalSpaces::for_curl(problem),
                Some((nodal::gauged(problem, b)?, None)),
            ),
            _ => (NodalSpaces::for_laplacian(problem), None),
        };
        let mut saturation = Self {
            form: NonlinearForm::new(&problem.primal, Operand::Curl),
            reluctivity,
            nodal,
            scalars: problem.second().expect("there is a gauge").1,
            b: b.clone(),
            bt: b.transpose(),
            g: rhs[b.columns().len()..].to_vec(),
            gauged,
            weights: None,
            blended: Vec::new(),
            stiffening: 1.0,
        };
        if saturation.gauged.is_none() {
            let at_zero = saturation
                .form
                .responses(&saturation.reluctivity, &vec![0.0; b.columns().len()]);
            saturation.weights =
                Some(saturation.gauge_weights(&saturation.form.cell_means(|q| at_zero[q].across)));
        }
        Ok(saturation)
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
        let space = self.scalars;
        let cells = self.scalars.mesh.cells();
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
        self.form.residual(&self.reluctivity, u, image);
        self.add_gauge_term(u, 1.0, image);
    }

    fn derivative(&self, u: &[f64], direction: &[f64], image: &mut [f64]) {
        self.form
            .apply_jacobian(&self.reluctivity, u, direction, image);
        self.add_gauge_term(direction, 0.0, image);
    }

    fn linearise(&mut self, u: &[f64], slope: Slope) -> Result<Linearised> {
        let mut responses = self.form.responses(&self.reluctivity, u);
        self.stiffening = choose_slope(&mut responses, slope, &self.b);
        let mut v = self.form.jacobian(&responses);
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
