//! From a user's matrix to `[A Bᵀ; B −C]` with a positive `A`, and back. Everything here is collective.
//!
//! The solution is `x = x₀ + Dy`, where `x₀` holds what identity and penalty rows prescribe, and
//! `y` solves `SDKD y = SD(b − Kx₀)` without the identity rows. `S` has the signs and `D` the scales.

use std::rc::Rc;

use super::Assembled;
use crate::comm::{Comm, Layout};
use crate::error::{Result, bad_input};
use crate::linalg::vector::{norm, random};
use crate::linalg::{Hints, Matrix, NullSpace, Operator, SaddleSystem};

/// A diagonal entry this far above those of its row and of its neighbours is a penalty.
const PENALTY: f64 = 1e6;

/// Within a block, scales closer than this are left alone, and the user's own norm is minimised.
const TOLERATED_SPREAD: f64 = 1e3;

/// A product this small, relative to the sizes of its terms, is zero but for rounding in the file.
const VANISHING: f64 = 1e-10;

/// A user's null vector must shrink this much more than a random one.
const NEARLY_NULL: f64 = 1e-7;

pub struct Reduction {
    pub system: SaddleSystem,
    /// The user's row for each of the system's.
    pub rows: Vec<usize>,
    pub penalty_rows: u64,
    pub negates_primal: bool,
    pub negates_multipliers: bool,
    pub is_equilibrated: bool,
    /// What no load may have a part of, if the system is to have a solution.
    pub left_null_space: NullSpace,
    /// `x₀` is this times `b`.
    held: Vec<f64>,
    /// The entries beside the diagonal in the columns where `x₀` is not zero.
    coupling: Matrix,
    signs: Vec<f64>,
    scales: Vec<f64>,
}

impl Reduction {
    pub fn new(given: &Assembled, is_multiplier: &[bool]) -> Self {
        let (k, comm, len) = (&given.matrix, given.matrix.comm(), given.labels.len());
        let around = |values: &[f64]| k.halo().extended(values, 1);
        let diagonal = around(&k.diagonal());
        let others = |i: usize| k.row(i).filter(move |&(j, _)| j != i);

        let is_identity = around(
            &(0..len)
                .map(|i| f64::from(others(i).next().is_none()))
                .collect::<Vec<_>>(),
        );
        // A constraint on prescribed unknowns alone is met or not, whatever is solved for.
        let is_kept =
            |i: usize| is_identity[i] == 0.0 && k.row(i).any(|(j, _)| is_identity[j] == 0.0);
        let block = |wanted: bool| {
            (0..len)
                .filter(|&i| is_multiplier[i] == wanted && is_kept(i))
                .collect::<Vec<_>>()
        };
        let (primal, multipliers) = (
            Block::new(comm, block(false)),
            Block::new(comm, block(true)),
        );

        let is_penalty = |i: usize| {
            let dwarfs = |value: f64| diagonal[i].abs() > PENALTY * value.abs();
            !is_multiplier[i]
                && is_kept(i)
                && others(i).all(|(_, value)| dwarfs(value))
                && others(i).any(|(j, _)| diagonal[j] != 0.0)
        };
        let held: Vec<f64> = (0..len)
            .map(|i| {
                if diagonal[i] != 0.0 && (is_identity[i] == 1.0 || is_penalty(i)) {
                    1.0 / diagonal[i]
                } else {
                    0.0
                }
            })
            .collect();
        let is_held = around(&held);
        let coupling = k.filter_map(|i, j, value| (i != j && is_held[j] != 0.0).then_some(value));

        let blocks = [
            (&primal, &primal),
            (&primal, &multipliers),
            (&multipliers, &primal),
            (&multipliers, &multipliers),
        ];
        let [a, bt, b, minus_c] = blocks.map(|(rows, columns)| rows.select(k, columns));
        let negates_primal = comm.sum(
            primal
                .rows
                .iter()
                .filter(|&&i| diagonal[i] != 0.0)
                .map(|&i| diagonal[i].signum())
                .sum::<f64>(),
        ) < 0.0;
        let primal_sign = if negates_primal { -1.0 } else { 1.0 };
        let primal_signs: Vec<f64> = primal
            .rows
            .iter()
            .map(|&i| {
                if held[i] == 0.0 {
                    primal_sign
                } else {
                    diagonal[i].signum()
                }
            })
            .collect();
        let multiplier_signs = matching_signs(&b, &bt, primal_sign);
        let (primal_scales, multiplier_scales, is_equilibrated) = equilibration(&a, &b, &minus_c);

        let times = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).collect::<Vec<_>>();
        let (upper, lower) = (
            times(&primal_signs, &primal_scales),
            times(&multiplier_signs, &multiplier_scales),
        );
        let c = minus_c
            .scaled(Some(&lower), Some(&multiplier_scales))
            .filter_map(|_, _, value| Some(-value));
        let system = SaddleSystem::from_blocks(
            scaled(a, &upper, &primal_scales),
            scaled(bt, &upper, &multiplier_scales),
            scaled(b, &lower, &primal_scales),
            comm.any(c.nnz() > 0).then_some(c),
        );
        let schur = given.schur.as_ref().map(|schur| {
            let schur = multipliers.select(schur, &multipliers);
            let signs: Vec<f64> = schur.diagonal().iter().map(|d| d.signum()).collect();
            schur.scaled(
                Some(&times(&signs, &multiplier_scales)),
                Some(&multiplier_scales),
            )
        });
        let (null_space, left_null_space) = constant_null_spaces(&system, &multiplier_scales);
        let hints = Hints {
            schur,
            null_space: Rc::new(null_space),
            near_null_space: Rc::new(
                is_equilibrated
                    .then(|| smoothest_mode(system.a(), &primal_scales))
                    .into_iter()
                    .collect(),
            ),
            multiplier_mode: is_equilibrated
                .then(|| Rc::new(multiplier_scales.iter().map(|scale| 1.0 / scale).collect())),
            ..Hints::default()
        };
        Self {
            system: system.with_hints(hints),
            penalty_rows: given.count(is_penalty),
            negates_primal,
            negates_multipliers: comm.any(multiplier_signs.contains(&-1.0)),
            is_equilibrated,
            left_null_space,
            held,
            coupling,
            rows: [primal.rows, multipliers.rows].concat(),
            signs: [primal_signs, multiplier_signs].concat(),
            scales: [primal_scales, multiplier_scales].concat(),
        }
    }

    /// Takes vectors that the user's matrix maps to zero into the null space.
    pub fn add_null_vectors(&mut self, vectors: &[Vec<f64>]) -> Result<()> {
        if vectors.is_empty() {
            return Ok(());
        }
        let system = &self.system;
        let gain = |x: &[f64]| {
            let mut image = vec![0.0; x.len()];
            system.apply(x, &mut image);
            norm(system.comm(), &image) / norm(system.comm(), x)
        };
        let usual = gain(&random(&system.layout(), 1));
        let reduced: Vec<_> = vectors.iter().map(|vector| self.guess(vector)).collect();
        let is_null = |vector: &Vec<f64>| gain(vector) <= NEARLY_NULL * usual;
        if let Some(k) = reduced.iter().position(|vector| !is_null(vector)) {
            return Err(bad_input!(
                "null vector {} is zero, or the matrix does not map it to zero; correct it, or leave it out",
                k + 1
            ));
        }
        let known = system.hints.null_space.basis().iter().cloned();
        let null_space = NullSpace::new(system.comm(), known.chain(reduced));
        if system.is_symmetric() {
            self.left_null_space = null_space.clone();
        }
        self.system.hints.null_space = Rc::new(null_space);
        Ok(())
    }

    /// Whether the two have the same unknowns in the same units, so that one preconditioner suits both.
    pub fn is_like(&self, other: &Self) -> bool {
        let differs =
            self.rows != other.rows || self.signs != other.signs || self.scales != other.scales;
        !self.system.comm().any(differs)
    }

    /// The system's load for the user's `b`.
    pub fn load(&self, b: &[f64]) -> Vec<f64> {
        // A held row's own term cancels exactly. Subtracting it would leave a penalty's rounding.
        let mut r: Vec<f64> = b
            .iter()
            .zip(&self.held)
            .map(|(&b, &held)| if held == 0.0 { b } else { 0.0 })
            .collect();
        self.coupling
            .apply_add(-1.0, &self.prescribed(b).collect::<Vec<_>>(), &mut r);
        self.rows
            .iter()
            .enumerate()
            .map(|(k, &i)| self.signs[k] * self.scales[k] * r[i])
            .collect()
    }

    /// The system's unknowns for the user's guess `x`, in which held rows are ignored.
    pub fn guess(&self, x: &[f64]) -> Vec<f64> {
        self.rows
            .iter()
            .zip(&self.scales)
            .map(|(&i, scale)| {
                if self.held[i] == 0.0 {
                    x[i] / scale
                } else {
                    0.0
                }
            })
            .collect()
    }

    /// `x ← x₀ + Dy`
    pub fn recover(&self, b: &[f64], y: &[f64], x: &mut [f64]) {
        x.iter_mut()
            .zip(self.prescribed(b))
            .for_each(|(x, prescribed)| *x = prescribed);
        self.rows
            .iter()
            .enumerate()
            .for_each(|(k, &i)| x[i] += self.scales[k] * y[k]);
    }

    fn prescribed(&self, b: &[f64]) -> impl Iterator<Item = f64> {
        b.iter().zip(&self.held).map(|(b, held)| b * held)
    }
}

/// Some of the user's rows, numbered anew.
struct Block {
    rows: Vec<usize>,
    layout: Layout,
}

impl Block {
    fn new(comm: &Comm, rows: Vec<usize>) -> Self {
        Self {
            layout: Layout::new(comm, rows.len()),
            rows,
        }
    }

    fn select(&self, matrix: &Matrix, columns: &Self) -> Matrix {
        let mut numbers = vec![u64::MAX; matrix.rows().len()];
        columns
            .rows
            .iter()
            .zip(columns.layout.range())
            .for_each(|(&i, number)| numbers[i] = number);
        let numbers = matrix.halo().extended(&numbers, 1);
        Matrix::from_rows(&self.layout, &columns.layout, |i| {
            matrix
                .row(self.rows[i])
                .map(|(j, value)| (numbers[j], value))
                .filter(|&(number, _)| number != u64::MAX)
        })
    }
}

fn scaled(matrix: Matrix, left: &[f64], right: &[f64]) -> Matrix {
    let changes = matrix
        .comm()
        .any(left.iter().chain(right).any(|&factor| factor != 1.0));
    if changes {
        matrix.scaled(Some(left), Some(right))
    } else {
        matrix
    }
}

/// The sign that turns each row of `b` towards the same row of `sign · btᵀ`.
fn matching_signs(b: &Matrix, bt: &Matrix, sign: f64) -> Vec<f64> {
    let mirror = bt.transpose();
    let row_sign = |i: usize| {
        let mut entries: Vec<(u64, f64)> = b.global_row(i).chain(mirror.global_row(i)).collect();
        entries.sort_by_key(|&(column, _)| column);
        let product: f64 = entries
            .windows(2)
            .filter(|pair| pair[0].0 == pair[1].0)
            .map(|pair| pair[0].1 * pair[1].1)
            .sum();
        if product < 0.0 { -sign } else { sign }
    };
    (0..b.rows().len()).map(row_sign).collect()
}

/// Powers of two that bring the diagonals of `A` and of `C + B diag(A)⁻¹ Bᵀ` near one, and whether
/// they are needed. If not, they are all one.
fn equilibration(a: &Matrix, b: &Matrix, c: &Matrix) -> (Vec<f64>, Vec<f64>, bool) {
    let scale = |size: f64| {
        if size.is_normal() {
            (-0.5 * size.abs().log2()).round().exp2()
        } else {
            1.0
        }
    };
    let mut primal: Vec<f64> = a.diagonal().into_iter().map(scale).collect();
    let around = b.halo().extended(&primal, 1);
    let schur = |(i, c): (usize, f64)| {
        scale(
            c.abs()
                + b.row(i)
                    .map(|(j, value)| (value * around[j]).powi(2))
                    .sum::<f64>(),
        )
    };
    let mut multipliers: Vec<f64> = c.diagonal().into_iter().enumerate().map(schur).collect();

    let extremes = |scales: &[f64]| {
        scales.iter().fold([0.0; 2], |[max, inverse], &s| {
            [s.max(max), s.recip().max(inverse)]
        })
    };
    let mut extremes = [extremes(&primal), extremes(&multipliers)];
    a.comm().max_each(extremes.as_flattened_mut());
    let is_needed = extremes
        .iter()
        .any(|[max, inverse]| max * inverse > TOLERATED_SPREAD);
    if !is_needed {
        primal.fill(1.0);
        multipliers.fill(1.0);
    }
    (primal, multipliers, is_needed)
}

/// The constant in the user's units if the scales came from coefficients, and in ours if they came
/// from a choice of units: whichever has less energy.
fn smoothest_mode(a: &Matrix, scales: &[f64]) -> Vec<f64> {
    let roughness = |mode: &[f64]| {
        let mut image = vec![0.0; mode.len()];
        a.apply(mode, &mut image);
        a.comm().sum(
            image
                .iter()
                .zip(mode)
                .map(|(image, mode)| (image / mode).abs().min(1.0))
                .sum::<f64>(),
        )
    };
    let theirs: Vec<f64> = scales.iter().map(|scale| 1.0 / scale).collect();
    let ours: Vec<f64> = a
        .diagonal()
        .iter()
        .map(|d| {
            if d.is_normal() {
                d.abs().sqrt().recip()
            } else {
                1.0
            }
        })
        .collect();
    if roughness(&theirs) <= roughness(&ours) {
        theirs
    } else {
        ours
    }
}

/// The right and the left null space, as far as a constant multiplier in the user's units is one.
fn constant_null_spaces(system: &SaddleSystem, scales: &[f64]) -> (NullSpace, NullSpace) {
    let comm = system.comm();
    let noise = random(system.multipliers(), 1);
    let space = |system: &SaddleSystem| {
        let whole = |factors: &dyn Fn(usize) -> f64| {
            let multipliers = scales
                .iter()
                .enumerate()
                .map(|(i, scale)| factors(i) / scale);
            std::iter::repeat_n(0.0, system.primal().len())
                .chain(multipliers)
                .collect::<Vec<_>>()
        };
        let image_size = |x: &[f64]| {
            let mut image = vec![0.0; x.len()];
            system.apply(x, &mut image);
            norm(comm, &image)
        };
        let constant = whole(&|_| 1.0);
        let is_null = image_size(&constant) < VANISHING * image_size(&whole(&|i| noise[i]));
        NullSpace::new(comm, is_null.then_some(constant))
    };
    let right = space(system);
    let left = if system.is_symmetric() {
        right.clone()
    } else {
        space(&system.transpose())
    };
    (right, left)
}
