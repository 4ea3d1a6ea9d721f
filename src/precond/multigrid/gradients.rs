//! A cycle for `A + BᵀWB` where `A` is like a double curl, and `Bᵀ` gives its kernel, the gradients.
//!
//! The sum is like a Laplacian on vector fields, but its constants are not vectors of ones. They are
//! found as the smoothed gradients of smooth multipliers. The sum is never stored, since its rows
//! would be ten times as long as those of `A`.

use std::cell::RefCell;
use std::rc::Rc;

use super::algebraic::{ALONE, Strength};
use super::hierarchy::{Hierarchy, Level};
use super::transfer::{Transfer, packed_transfer};
use super::{Amg, Cycle};
use crate::comm::Layout;
use crate::error::Result;
use crate::linalg::simd::Real;
use crate::linalg::vector::{axpy, dot, dots, local_dot, norm, random, scale, update};
use crate::linalg::{
    Csr, Description, Matrix, NodeHints, Padding, SaddleSystem, image, with_regular_diagonal,
};
use crate::precond::smoothers::{Chebyshev, LevelOperator, TestVectors, stored_level};
use crate::precond::{Precision, Shared};

/// An aggregate has this many coarse unknowns: the components of a constant field.
const FIELDS: usize = 3;

/// Any three gradients are dependent on some surfaces, so there are twice as many to choose from.
const GRADIENTS: usize = 2 * FIELDS;

/// The steps of the smoother.
const STEPS: usize = 4;

/// The steps of inverse iteration that make a potential smooth, and all of them with those that polish it.
const INVERSE_STEPS: [usize; 2] = [2, 9];

/// What noise is left in the fields costs more iterations on a finer mesh, so their polynomial is long.
const FIELD_STEPS: usize = 12;

/// Interpolation that is not smoothed gives too small a correction (Braess 1995).
const OVERCORRECTION: f64 = 1.6;

/// `A + (√W B)ᵀ(√W B)`
struct Augmented<T> {
    a: Box<dyn LevelOperator<T>>,
    /// Its restriction is `√W B`.
    constraints: Box<dyn Transfer<T>>,
    work: RefCell<Vec<T>>,
}

/// Collective. `potentials` is `B diag(A)⁻¹ Bᵀ`, with a cycle on it.
pub fn cycle(
    system: &SaddleSystem,
    weights: &[f64],
    potentials: (&Matrix, &Shared),
    precision: Precision,
) -> Result<Shared> {
    let (a, rows) = (system.a(), system.primal());
    let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
    let b = system.b().scaled(Some(&roots), None);
    let bt = b.transpose();
    let mut diagonal = a.diagonal();
    for (i, d) in diagonal.iter_mut().enumerate() {
        *d += bt.row(i).map(|(_, value)| value * value).sum::<f64>();
    }
    let unit = 1.0
        / system
            .comm()
            .max(diagonal.iter().copied().fold(0.0, f64::max));

    let smoother = TestVectors::of_operator(
        Augmented::boxed([a, &b, &bt], 3, unit),
        (unit, &diagonal),
        rows,
        FIELD_STEPS,
    );
    let gradient = |potential: &Vec<f64>| {
        let mut field = image(system.bt(), potential, rows.len());
        update(&diagonal, &mut field, |d, load| load / d);
        scale(
            (rows.global_len() as f64).sqrt() / norm(rows.comm(), &field),
            &mut field,
        );
        field
    };
    let fields: Vec<_> = smooth_potentials(system, weights, potentials)
        .iter()
        .map(gradient)
        .collect();
    let smoothed = |three: &[Vec<f64>]| smoother.smoothed([&three[0], &three[1], &three[2]], 2);
    let fields: Vec<_> = fields.chunks(3).flat_map(smoothed).collect();

    let (p, modes) = piecewise(a, &diagonal, &fields);
    let r = p.transpose();
    let constrained = b.times(&p);
    let coarse = r.times_in_blocks(&a.times(&p), 1).plus(
        1.0,
        &constrained.transpose().times_in_blocks(&constrained, 1),
    );
    let coarse = with_regular_diagonal(&coarse);
    let nodes = NodeHints {
        block_size: Some(FIELDS),
        near_null_space: Rc::new(modes),
        ..NodeHints::default()
    };
    let below = Amg::new(&coarse)
        .with_nodes(&nodes)
        .in_precision(precision)
        .build()?;
    let finest = Finest {
        matrices: [a, &b, &bt],
        diagonal,
        unit,
        p,
        r,
    };
    Ok(match precision {
        Precision::Single => finest.above::<f32>(below),
        Precision::Double => finest.above::<f64>(below),
    })
}

struct Finest<'a> {
    matrices: [&'a Matrix; 3],
    diagonal: Vec<f64>,
    unit: f64,
    p: Matrix,
    r: Matrix,
}

impl Finest<'_> {
    fn above<T: Real>(self, below: Shared) -> Shared {
        let rows = self.p.rows();
        let operator = Augmented::<T>::boxed(self.matrices, 1, self.unit);
        let level = Level {
            smoother: Box::new(Chebyshev::new(
                operator,
                (self.unit, &self.diagonal),
                rows,
                Padding::NONE,
                STEPS,
            )),
            transfer: packed_transfer(&self.p, &self.r, 1, OVERCORRECTION),
            len: rows.len(),
            visits: 1,
            description: Description::new(format!("A + BᵀWB, {STEPS} Chebyshev steps")),
        };
        let hierarchy = Hierarchy {
            levels: vec![level],
            coarsest: below,
            coarsest_len: self.p.columns().len(),
            padding: Padding::NONE,
            scale: self.unit,
        };
        Rc::new(Cycle::new("multigrid on gradients", hierarchy))
    }
}

/// Multipliers of low energy that differ from each other, by inverse iteration.
fn smooth_potentials(
    system: &SaddleSystem,
    weights: &[f64],
    (laplacian, cycle): (&Matrix, &Shared),
) -> Vec<Vec<f64>> {
    let (comm, layout) = (system.comm(), system.multipliers());
    let mut all: Vec<Vec<f64>> = Vec::new();
    for seed in 0..GRADIENTS as u64 {
        let mut potential = random(layout, seed);
        for step in 0..INVERSE_STEPS[1] {
            let mut load = potential.clone();
            update(weights, &mut load, |weight, value| value / weight);
            if step < INVERSE_STEPS[0] {
                potential = image(cycle, &load, layout.len());
            } else {
                // A cycle leaves kinks in its result, which go if it sees only the residual.
                let mut r = image(laplacian, &potential, layout.len());
                let [energy, mass] = dots(comm, [(&potential, &r), (&potential, &load)]);
                axpy(-energy / mass, &load, &mut r);
                axpy(-1.0, &image(cycle, &r, layout.len()), &mut potential);
            }
            all.iter()
                .for_each(|earlier| axpy(-dot(comm, earlier, &potential), earlier, &mut potential));
            scale(1.0 / norm(comm, &potential), &mut potential);
        }
        all.push(potential);
    }
    all
}

/// Interpolation from aggregates, each with a basis of the most independent `fields` on it, and
/// all those fields on the coarse level.
fn piecewise(a: &Matrix, diagonal: &[f64], fields: &[Vec<f64>]) -> (Matrix, Vec<Vec<f64>>) {
    let (aggregate, count) = Strength::new(a, 1).aggregate();
    let members = Csr::from_entries(count, || {
        let rows = aggregate
            .iter()
            .enumerate()
            .filter(|&(_, &group)| group != ALONE);
        rows.map(|(i, &group)| (group as usize, i, diagonal[i].sqrt()))
    });
    let mut bases = vec![[0.0; FIELDS]; diagonal.len()];
    let mut modes = vec![vec![0.0; FIELDS * count]; fields.len()];
    for group in 0..count {
        let local = |field: &Vec<f64>| {
            members
                .entries(group)
                .map(|(i, weight)| weight * field[i])
                .collect()
        };
        let mut left: Vec<Vec<f64>> = fields.iter().map(local).collect();
        let size = |vector: &Vec<f64>| local_dot(vector, vector).sqrt();
        let whole: f64 = left.iter().map(size).sum();
        for k in 0..FIELDS {
            let largest = left.iter().max_by(|x, y| size(x).total_cmp(&size(y)));
            let Some(mut basis) = largest
                .filter(|vector| size(vector) > 1e-5 * whole)
                .cloned()
            else {
                break;
            };
            scale(1.0 / size(&basis), &mut basis);
            for (vector, mode) in left.iter_mut().zip(&mut modes) {
                mode[FIELDS * group + k] = local_dot(&basis, vector);
                axpy(-mode[FIELDS * group + k], &basis, vector);
            }
            members
                .entries(group)
                .zip(basis)
                .for_each(|((i, weight), value)| bases[i][k] = value / weight);
        }
    }
    let coarse = Layout::new(a.comm(), FIELDS * count);
    let p = Matrix::from_rows(a.rows(), &coarse, |i| {
        let columns = coarse.start() + FIELDS as u64 * u64::from(aggregate[i])..;
        columns.zip(bases[i]).filter(|&(_, value)| value != 0.0)
    });
    (p, modes)
}

impl<T: Real> Augmented<T> {
    /// `scale` times the sum, on so many `lanes`.
    fn boxed([a, b, bt]: [&Matrix; 3], lanes: usize, scale: f64) -> Box<dyn LevelOperator<T>> {
        let [b, bt] = [b, bt].map(|matrix| {
            matrix
                .filter_map(|_, _, value| Some(scale.sqrt() * value))
                .with_lanes(lanes)
        });
        Box::new(Self {
            a: stored_level(&a.clone().with_lanes(lanes), lanes, scale),
            constraints: packed_transfer(&bt, &b, lanes, -1.0),
            work: RefCell::new(vec![
                T::ZERO;
                Padding { components: lanes }
                    .len(lanes * b.rows().len())
            ]),
        })
    }
}

impl<T: Real> LevelOperator<T> for Augmented<T> {
    fn subtract(&self, x: &mut [T], r: &mut [T]) {
        let work = &mut self.work.borrow_mut()[..];
        self.a.subtract(x, r);
        self.constraints.restrict(x, work);
        self.constraints.prolong(work, r);
    }
}
