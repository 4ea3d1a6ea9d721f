//! The first-order system for `−ε²Δu + bu = f`. With `w` standing for `∇u`, and `m = max(b, 1)`,
//!
//! ```text
//! ε(w − ∇u, z − ∇v) + (−ε² div w + bu − f, (−ε div z + bv)/m) + ε^(2+k) (curl w, curl z / m) = 0.
//! ```
//!
//! The paper has `m = 1`, which is not coercive for large `b`. The equation is first brought to
//! units in which the domain is one long, `ε ≤ 1`, and the least `b` is one if that allows. The
//! unknown is `εw`, which is as large as `u`.

use std::cell::RefCell;
use std::rc::Rc;

use super::{ROUNDING, refusal};
use crate::error::{Result, bad_input};
use crate::fem::{
    Arguments, Cell, CellTerms, CellValues, Condition, Data, ElementMatrix, Function,
};
use crate::mesh::point::Point;
use crate::model::diffusion::Diffusion;
use crate::model::diffusion::coefficients::{Coefficients, Diffusivity};
use crate::model::input::Compiler;

/// The degree of the quadrature for data that vary: three Gauss points along each axis.
const DEGREE: usize = 5;
/// Below this `ε`, the terms of `u` drown in the rounding of those of `w`.
const LEAST_EPSILON: f64 = 1e-10;
/// The step that differentiates a boundary value, in widths of a layer.
const STEP: f64 = 1e-6;

/// The equation, and the units in which it is solved.
pub struct Equation {
    pub coefficients: Coefficients,
    pub diffusivity: f64,
    /// The `k` of the curl's weight.
    pub curl_power: i32,
    epsilon: f64,
    length: f64,
    /// What the equation is divided by.
    divisor: f64,
    work: RefCell<(CellValues, Vec<f64>, Vec<f64>)>,
}

impl Equation {
    /// Collective. Refuses an equation that the method cannot solve, and fills in its default.
    pub fn new(
        model: &mut Diffusion,
        compiler: &Compiler,
        [low, high]: [Point; 2],
    ) -> Result<Self> {
        let coefficients = Coefficients::compile(model, compiler)?;
        let curl_power = *model.curl_power.get_or_insert(1);
        if !(0..=1).contains(&curl_power) {
            return Err(bad_input!(
                "problem.curl_power: is {curl_power}; give 1, or 0"
            ));
        }
        if compiler.mesh.dim() == 3 {
            return Err(refusal(
                "it is a method for one or two dimensions, and the mesh is 3D",
                "use `spls`",
            ));
        }
        if !coefficients.convection.is_empty() {
            return Err(refusal("the problem has convection", "use `upwind`"));
        }
        let constant = match &coefficients.diffusivity {
            Diffusivity::Scalar(k) => k.as_constant(),
            Diffusivity::Matrix(_) => None,
        };
        let diffusivity =
            constant.ok_or_else(|| refusal("the diffusivity is not one number", "use `spls`"))?;
        let least = coefficients.least_reaction(compiler.mesh);
        compiler.check()?;
        if least <= 0.0 {
            return Err(refusal(
                "it needs a reaction that is positive everywhere",
                "give one, or use `spls` or `galerkin`",
            ));
        }
        let length = (high[0] - low[0]).max(high[1] - low[1]);
        let divisor = least.max(diffusivity / (length * length));
        let epsilon = (diffusivity / divisor).sqrt() / length;
        if epsilon < LEAST_EPSILON {
            let reason = format!(
                "the layers are {epsilon:.1e} of the domain, and it can resolve {LEAST_EPSILON:e}"
            );
            return Err(refusal(&reason, "use `spls`"));
        }
        Ok(Self {
            coefficients,
            diffusivity,
            curl_power,
            epsilon,
            length,
            divisor,
            work: RefCell::default(),
        })
    }

    /// The unknown is this times the gradient.
    pub fn width(&self) -> f64 {
        self.epsilon * self.length
    }

    /// A value fixes `u` and its derivative along the side, and a flux the one across it.
    pub fn fixed_on(
        &self,
        side: usize,
        condition: &Condition,
        [low, high]: [Point; 2],
    ) -> [Option<Function>; 3] {
        let given = |data: &Option<Data>| match data {
            Some(Data::Components(only)) => only[0].clone(),
            _ => None,
        };
        let across = side / 2;
        let along = 1 - side / 2;
        let width = self.width();
        let mut fixed = [given(&condition.dirichlet), None, None];
        match fixed[0].clone() {
            Some(value) => {
                let step = (STEP * width).max(ROUNDING * low[along].abs().max(high[along].abs()));
                let uses = value.uses();
                let slope = move |at: &Arguments| {
                    let [mut ahead, mut behind] = [at.x; 2];
                    ahead[along] = (at.x[along] + step).min(high[along]);
                    behind[along] = (at.x[along] - step).max(low[along]);
                    let [first, last] = [behind, ahead].map(|x| value.on_boundary(x, at.normal));
                    width * (last - first) / (ahead[along] - behind[along])
                };
                fixed[1 + along] = Some(Function::Varying(Rc::new(slope), uses));
            }
            None => {
                let flux = given(&condition.neumann).unwrap_or(Function::Constant(0.0));
                fixed[1 + across] = Some(flux.times([-width, width][side % 2] / self.diffusivity));
            }
        }
        fixed
    }

    /// Samples a cell, with `b` at its points.
    fn sample(&self, cell: Cell, degree: usize, sample: &mut CellValues, b: &mut Vec<f64>) {
        cell.evaluate(degree, sample);
        let reaction = &self.coefficients.reaction.0[sample.label];
        b.clear();
        b.extend(sample.points.iter().map(|&x| reaction.at(x) / self.divisor));
    }
}

impl CellTerms for Equation {
    fn add_matrix(&self, cell: Cell, local: &mut ElementMatrix) {
        let (sample, b, weights) = &mut *self.work.borrow_mut();
        let degree = if self.coefficients.reaction.as_constant().is_some() {
            2
        } else {
            DEGREE
        };
        self.sample(cell, degree, sample, b);
        let epsilon = self.epsilon;
        let length = self.length;
        let dim = cell.mesh.dim;
        let value = sample.values(0);
        let slope = |axis| sample.gradients(0, axis);
        // Each factor is a function of b and m.
        let mut add = |block, test, factor: &dyn Fn(f64, f64) -> f64, trial| {
            weights.clear();
            weights.extend(
                sample
                    .weights
                    .iter()
                    .zip(&*b)
                    .map(|(weight, &b)| weight * factor(b, b.max(1.0))),
            );
            local.add_products(block, test, weights, trial);
        };
        let stiffness = epsilon * length * length;
        let curl = epsilon.powi(self.curl_power) * length * length;
        add([0, 0], value, &|b, m| b * b / m, value);
        for (a, w) in (0..dim).zip(1..) {
            add([0, 0], slope(a), &|_, _| stiffness, slope(a));
            add([0, w], slope(a), &|_, _| -length, value);
            add([0, w], value, &|b, m| -epsilon * length * b / m, slope(a));
            add([w, 0], value, &|_, _| -length, slope(a));
            add([w, 0], slope(a), &|b, m| -length * b / m, value);
            add([w, w], value, &|_, _| 1.0 / epsilon, value);
            for c in 0..dim {
                add([w, 1 + c], slope(a), &|_, m| stiffness / m, slope(c));
                if dim == 2 {
                    let signed = if a == c { curl } else { -curl };
                    add([w, 1 + c], slope(1 - a), &|_, m| signed / m, slope(1 - c));
                }
            }
        }
    }

    fn add_load(&self, cell: Cell, load: &mut [f64]) {
        let (sample, b, _) = &mut *self.work.borrow_mut();
        self.sample(cell, DEGREE, sample, b);
        let source = &self.coefficients.source.0[sample.label];
        for (q, &b) in b.iter().enumerate() {
            let f = sample.weights[q] * source.at(sample.points[q]) / (self.divisor * b.max(1.0));
            for (rows, i) in load
                .chunks_exact_mut(1 + cell.mesh.dim)
                .zip(q * sample.functions..)
            {
                rows[0] += f * b * sample.values(0)[i];
                for (axis, row) in rows[1..].iter_mut().enumerate() {
                    *row -= f * self.length * sample.gradients(0, axis)[i];
                }
            }
        }
    }
}
