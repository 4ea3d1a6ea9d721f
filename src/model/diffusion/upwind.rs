//! Upwind Petrov–Galerkin: each test function `φ` gains `B·h·∂φ/∂s`, where `s` runs with the flow
//! and `h` is the cell's length along it.
//!
//! In 1D `B` is a bubble (Bacuta and Bacuta). The exponential one makes the nodal values exact for
//! constant coefficients and no reaction. In 2D and 3D `B` is that bubble's mean, which is
//! streamline upwinding with the optimal parameter (Brooks and Hughes 1982).

use std::cell::RefCell;
use std::rc::Rc;

use super::coefficients::Coefficients;
use super::{Diffusion, Scheme, misfit};
use crate::error::{Result, bad_input};
use crate::fem::{Cell, CellTerms, CellValues, Coefficient, ElementMatrix, Field, Term};
use crate::mesh::point::{self, Point};
use crate::mesh::{Mesh, Shape, quadrature};
use crate::model::input::{Compiler, Table, choices};

choices! {
    /// What upwinding adds to a test function in 1D.
    Bubble { Exponential = "exponential", Quadratic = "quadratic" }
}

choices! {
    /// How the source is integrated against such a test function.
    LoadRule { Exact = "exact", Gauss = "gauss", Simpson = "simpson", Trapezoid = "trapezoid" }
}

/// The quadratic bubble of this height is the upwind difference.
const PLAIN_HEIGHT: f64 = 0.75;
/// Where the accurate rule cuts a cell, in widths of the bubble's layer.
const CUTS: [f64; 7] = [1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0];

/// Collective. What upwinding adds to the Galerkin form. It fills in the model's defaults.
pub fn term(
    model: &mut Diffusion,
    coefficients: Coefficients,
    field: &mut Field,
    mesh: &Mesh,
) -> Result<Term> {
    if coefficients.convection.is_empty() {
        let advice = "give `problem.convection`, or use `galerkin`";
        return Err(misfit(
            Scheme::Upwind,
            "the problem has no convection",
            advice,
        ));
    }
    if mesh.dim() == 1 {
        model.load_rule.get_or_insert_default();
        model.bubble_height = match (*model.bubble.get_or_insert_default(), model.bubble_height) {
            (Bubble::Exponential, None) => None,
            (Bubble::Quadratic, None) => Some(PLAIN_HEIGHT),
            (Bubble::Quadratic, Some(height)) if height > 0.0 && height.is_finite() => Some(height),
            _ => {
                return Err(bad_input!(
                    "problem.bubble_height: must be a positive number, and goes only with `bubble = \"quadratic\"`"
                ));
            }
        };
        // The load rule is for the whole test function.
        field.source.clear();
    } else if let Some(key) = ["bubble", "bubble_height", "load_rule"]
        .iter()
        .find(|key| model.has(key))
    {
        return Err(bad_input!(
            "problem.{key}: bubbles are for 1D, and in {}D `upwind` follows the streamlines; remove the key",
            mesh.dim()
        ));
    }
    Ok(tested(model, coefficients, None, mesh))
}

/// Collective. What upwinding adds to the mass term, without which a step in time would be
/// consistent only to first order in the cell size.
pub fn mass(model: &Diffusion, capacity: Coefficient, compiler: &Compiler) -> Result<Term> {
    let coefficients = Coefficients::compile(model, compiler)?;
    Ok(tested(model, coefficients, Some(capacity), compiler.mesh))
}

/// The test functions' gains against the steady equation or, given a `capacity`, against the mass term.
fn tested(
    model: &Diffusion,
    coefficients: Coefficients,
    capacity: Option<Coefficient>,
    mesh: &Mesh,
) -> Term {
    if mesh.dim() > 1 {
        return Term::Custom(Rc::new(Streamline {
            coefficients,
            capacity,
            work: RefCell::default(),
        }));
    }
    let gauss = |points: usize| {
        let rule = quadrature::on_cell(Shape::Interval, 2 * points - 1);
        rule.into_iter()
            .map(|(xi, weight)| (xi[0], weight))
            .collect()
    };
    let height = model.bubble_height;
    let load_rule = model.load_rule.unwrap_or_default();
    Term::Custom(Rc::new(Bubbles {
        coefficients,
        capacity,
        height,
        cuts: if load_rule == LoadRule::Exact && height.is_none() {
            &CUTS
        } else {
            &[]
        },
        rule: match load_rule {
            LoadRule::Exact => gauss(20),
            LoadRule::Gauss => gauss(3),
            LoadRule::Simpson => vec![(0.0, 1.0 / 6.0), (0.5, 2.0 / 3.0), (1.0, 1.0 / 6.0)],
            LoadRule::Trapezoid => vec![(0.0, 0.5), (1.0, 0.5)],
        },
    }))
}

/// The mean of the exponential bubble, `coth(p/2)/2 − 1/p`, on a cell that is `p` layers long.
fn optimal_mean(p: f64) -> f64 {
    match p < 1e-2 {
        true => p / 12.0 - p.powi(3) / 720.0,
        false => 0.5 / (0.5 * p).tanh() - 1.0 / p,
    }
}

struct Bubbles {
    coefficients: Coefficients,
    /// The coefficient of the mass term, if that is tested in place of the steady equation.
    capacity: Option<Coefficient>,
    /// The height of a quadratic bubble; the exponential one has none.
    height: Option<f64>,
    /// Points and weights on the unit interval, for each piece between the cuts.
    rule: Vec<(f64, f64)>,
    cuts: &'static [f64],
}

/// A cell of a line, as the flow crosses it.
struct Crossing {
    label: usize,
    /// The cell's two nodes, the upstream one first.
    order: [usize; 2],
    start: f64,
    /// The signed length from the upstream end to the other.
    span: f64,
    /// The velocity at the centre.
    velocity: f64,
    /// The cell's length in widths of the layer: twice its Péclet number.
    layers: f64,
}

impl Bubbles {
    fn crossing(&self, cell: Cell) -> Crossing {
        let map = cell.mesh.map(cell.index);
        let label = cell.label();
        let velocity = self.coefficients.velocity(label, map.centre())[0];
        let is_forward = velocity * (map.vertex(1)[0] - map.vertex(0)[0]) >= 0.0;
        let order = if is_forward { [0, 1] } else { [1, 0] };
        let [start, end] = order.map(|corner| map.vertex(corner)[0]);
        let kappa = self.coefficients.diffusivity.at(label, map.centre())[0][0];
        Crossing {
            label,
            order,
            start,
            span: end - start,
            velocity,
            layers: velocity * (end - start) / kappa,
        }
    }

    /// The bubble at a share `s` of the way across a cell that is `p` layers long.
    fn bubble(&self, p: f64, s: f64) -> f64 {
        match self.height {
            _ if p == 0.0 => 0.0,
            Some(height) => 4.0 * height * s * (1.0 - s),
            None => (-p * s).exp_m1() / (-p).exp_m1() - s,
        }
    }

    /// The points of the rule: each one's share of the way, its place, its weight and the bubble.
    fn points(&self, cell: &Crossing) -> impl Iterator<Item = (f64, Point, f64, f64)> {
        let cuts = self
            .cuts
            .iter()
            .map(|cut| cut / cell.layers.abs())
            .filter(|&s| s < 1.0);
        let pieces = [0.0].into_iter().chain(cuts.clone()).zip(cuts.chain([1.0]));
        pieces.flat_map(move |(from, to)| {
            self.rule.iter().map(move |&(t, weight)| {
                let s = from + (to - from) * t;
                let x = [cell.start + s * cell.span, 0.0, 0.0];
                (
                    s,
                    x,
                    weight * (to - from) * cell.span.abs(),
                    self.bubble(cell.layers, s),
                )
            })
        })
    }
}

impl CellTerms for Bubbles {
    fn add_matrix(&self, cell: Cell, local: &mut ElementMatrix) {
        let cell = self.crossing(cell);
        let mean =
            (self.height).map_or_else(|| optimal_mean(cell.layers), |height| 2.0 * height / 3.0);
        // The bubble against the operator on each trial function. Only what varies needs the rule.
        let mut tested = match self.capacity {
            Some(_) => [0.0; 2],
            None => [-1.0, 1.0].map(|sign| sign * mean * cell.velocity.abs()),
        };
        for (s, x, weight, bubble) in self.points(&cell) {
            let (reaction, drift) = match &self.capacity {
                Some(capacity) => (capacity.0[cell.label].at(x), 0.0),
                None => (
                    self.coefficients.reaction.0[cell.label].at(x),
                    (self.coefficients.velocity(cell.label, x)[0] - cell.velocity) / cell.span,
                ),
            };
            tested[0] += weight * bubble * (reaction * (1.0 - s) - drift);
            tested[1] += weight * bubble * (reaction * s + drift);
        }
        let [upstream, downstream] = cell.order;
        let entries = local.block_mut([0, 0]);
        for (column, value) in cell.order.into_iter().zip(tested) {
            entries[2 * upstream + column] -= value;
            entries[2 * downstream + column] += value;
        }
    }

    fn add_load(&self, cell: Cell, load: &mut [f64]) {
        if self.capacity.is_some() {
            return;
        }
        let cell = self.crossing(cell);
        let [upstream, downstream] = cell.order;
        for (s, x, weight, bubble) in self.points(&cell) {
            let source = weight * self.coefficients.source.0[cell.label].at(x);
            load[upstream] += source * (1.0 - s - bubble);
            load[downstream] += source * (s + bubble);
        }
    }
}

struct Streamline {
    coefficients: Coefficients,
    /// The coefficient of the mass term, if that is tested in place of the steady equation.
    capacity: Option<Coefficient>,
    work: RefCell<Streamlines>,
}

/// One cell's tables, each with a row of functions for each point.
#[derive(Default)]
struct Streamlines {
    sample: CellValues,
    /// What each test function gains.
    gains: Vec<f64>,
    /// The operator on each trial function: `b·∇φ + rφ`, or for the mass term `cφ`.
    images: Vec<f64>,
}

fn gradients(sample: &CellValues, dim: usize, q: usize) -> impl Iterator<Item = Point> {
    (q * sample.functions..(q + 1) * sample.functions).map(move |i| {
        std::array::from_fn(|axis| {
            if axis < dim {
                sample.gradients(0, axis)[i]
            } else {
                0.0
            }
        })
    })
}

fn direction(velocity: Point) -> Point {
    point::scaled(1.0 / point::norm(velocity).max(f64::MIN_POSITIVE), velocity)
}

impl Streamline {
    fn sample(&self, cell: Cell, tables: &mut Streamlines) {
        let Streamlines {
            sample,
            gains,
            images,
        } = tables;
        let dim = cell.mesh.dim;
        let given = &self.coefficients;
        cell.evaluate(0, sample);
        let label = sample.label;
        let centre = sample.points[0];
        let velocity = given.velocity(label, centre);
        let along = direction(velocity);
        let slopes: f64 = gradients(sample, dim, 0)
            .map(|slope| point::dot(along, slope).abs())
            .sum();
        let kappa = point::dot(
            along,
            point::apply(&given.diffusivity.at(label, centre), along),
        );
        let reach = match 2.0 / slopes {
            f64::INFINITY => 0.0,
            length => length * optimal_mean(point::norm(velocity) * length / kappa),
        };

        cell.evaluate(2, sample);
        gains.clear();
        images.clear();
        for (q, &x) in sample.points.iter().enumerate() {
            let velocity = given.velocity(label, x);
            let (carrier, reaction) = match &self.capacity {
                Some(capacity) => ([0.0; 3], capacity.0[label].at(x)),
                None => (velocity, given.reaction.0[label].at(x)),
            };
            let along = point::scaled(reach, direction(velocity));
            for (slope, value) in
                gradients(sample, dim, q).zip(&sample.values(0)[q * sample.functions..])
            {
                gains.push(point::dot(along, slope));
                images.push(point::dot(carrier, slope) + reaction * value);
            }
        }
    }
}

impl CellTerms for Streamline {
    fn add_matrix(&self, cell: Cell, local: &mut ElementMatrix) {
        let tables = &mut *self.work.borrow_mut();
        self.sample(cell, tables);
        local.add_products(
            [0, 0],
            &tables.gains,
            &tables.sample.weights,
            &tables.images,
        );
    }

    fn add_load(&self, cell: Cell, load: &mut [f64]) {
        let label = cell.label();
        if self.capacity.is_some() || self.coefficients.source.vanishes_on(label) {
            return;
        }
        let tables = &mut *self.work.borrow_mut();
        self.sample(cell, tables);
        let sample = &tables.sample;
        for (q, gains) in tables.gains.chunks_exact(load.len()).enumerate() {
            let source = sample.weights[q] * self.coefficients.source.0[label].at(sample.points[q]);
            load.iter_mut()
                .zip(gains)
                .for_each(|(load, gain)| *load += source * gain);
        }
    }
}
