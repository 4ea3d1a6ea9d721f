//! From a user's matrix to `[A Bᵀ; B −C]` with a positive `A`, and back. Everything here is collective.
//!
//! The solution is `x = x₀ + Dy`, where `x₀` has what identity and penalty rows prescribe, and
//! `y` solves `SDKD y = SD(b − Kx₀)` without the identity rows. `S` has the signs and `D` the scales.

use std::rc::Rc;

use super::Assembled;
use super::scaling::{equilibration, matching_signs, smoothest_mode};
use super::split::MOST_IN_BORDER;
use crate::comm::{Comm, Layout};
use crate::linalg::{
    Csr, Hints, Matrix, NodeHints, NullSpace, SaddleSystem, SchurHints, longest_sparse_row,
};

/// A diagonal entry this far above those of its row and of its neighbours is a penalty.
const PENALTY: f64 = 1e6;

pub struct Reduction {
    pub system: SaddleSystem,
    /// The user's row for each of the system's.
    pub rows: Vec<usize>,
    pub penalty_rows: u64,
    /// The user's primal rows, those that only prescribe a value among them.
    pub given_primal_rows: u64,
    /// Whether only the constraints hold some part of the primal unknowns.
    pub has_floating_part: bool,
    /// The number of parts whose multipliers are fixed only up to a constant.
    pub free_constants: usize,
    pub negates_primal: bool,
    pub negates_multipliers: bool,
    pub is_equilibrated: bool,
    /// What no right-hand side may have a part of, if the system is to have a solution.
    pub left_null_space: NullSpace,
    /// The null vectors that the user gave, in their terms.
    pub given_null_space: NullSpace,
    /// The inverse diagonal on Dirichlet rows, and zero elsewhere: `x₀` is this times `b`.
    dirichlet: Vec<f64>,
    /// The entries beside the diagonal in the columns where `x₀` is not zero.
    coupling: Matrix,
    signs: Vec<f64>,
    pub scales: Vec<f64>,
}

impl Reduction {
    pub fn new(given: &Assembled, is_multiplier: &[bool]) -> Self {
        let k = &given.matrix;
        let comm = given.matrix.comm();
        let len = given.labels.len();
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
        let primal = Block::new(comm, block(false));
        let multipliers = Block::new(comm, block(true));

        let is_penalty = |i: usize| {
            let dwarfs = |value: f64| diagonal[i].abs() > PENALTY * value.abs();
            !is_multiplier[i]
                && is_kept(i)
                && others(i).all(|(_, value)| dwarfs(value))
                && others(i).any(|(j, _)| diagonal[j] != 0.0)
        };
        let dirichlet: Vec<f64> = (0..len)
            .map(|i| {
                if diagonal[i] != 0.0 && (is_identity[i] == 1.0 || is_penalty(i)) {
                    1.0 / diagonal[i]
                } else {
                    0.0
                }
            })
            .collect();
        let is_dirichlet = around(&dirichlet);
        let coupling =
            k.filter_map(|i, j, value| (i != j && is_dirichlet[j] != 0.0).then_some(value));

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
                if dirichlet[i] == 0.0 {
                    primal_sign
                } else {
                    diagonal[i].signum()
                }
            })
            .collect();
        let multiplier_signs = matching_signs(&b, &bt, primal_sign);
        let (primal_scales, multiplier_scales, is_equilibrated) =
            equilibration([&a, &bt, &b, &minus_c]);

        let times = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).collect::<Vec<_>>();
        let upper = times(&primal_signs, &primal_scales);
        let lower = times(&multiplier_signs, &multiplier_scales);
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
        let hints = Hints {
            schur: SchurHints {
                matrix: schur,
                border: border(&system),
                multiplier_mode: is_equilibrated
                    .then(|| Rc::new(multiplier_scales.iter().map(|scale| 1.0 / scale).collect())),
                ..SchurHints::default()
            },
            nodes: NodeHints {
                near_null_space: Rc::new(
                    is_equilibrated
                        .then(|| smoothest_mode(system.a(), &primal_scales))
                        .into_iter()
                        .collect(),
                ),
                ..NodeHints::default()
            },
            ..Hints::default()
        };
        let mut reduction = Self {
            given_primal_rows: given.count(|i| !is_multiplier[i]),
            has_floating_part: false,
            free_constants: 0,
            system: system.with_hints(hints),
            penalty_rows: given.count(is_penalty),
            negates_primal,
            negates_multipliers: comm.any(multiplier_signs.contains(&-1.0)),
            is_equilibrated,
            left_null_space: NullSpace::default(),
            given_null_space: NullSpace::default(),
            dirichlet,
            coupling,
            rows: [primal.rows, multipliers.rows].concat(),
            signs: [primal_signs, multiplier_signs].concat(),
            scales: [primal_scales, multiplier_scales].concat(),
        };
        reduction.find_null_vectors(k, is_multiplier);
        reduction
    }

    /// What a primal vector of ones has become by scaling.
    pub fn constant(&self) -> Vec<f64> {
        let mode = self.system.hints.nodes.near_null_space.first().cloned();
        mode.unwrap_or_else(|| vec![1.0; self.system.primal().len()])
    }

    /// The system's primal unknowns for a `vector` of the user's.
    pub fn primal_part(&self, vector: &[f64]) -> Vec<f64> {
        let rows = self.rows[..self.system.primal().len()]
            .iter()
            .zip(&self.scales);
        rows.map(|(&i, scale)| vector[i] / scale).collect()
    }

    /// Whether the two keep the same rows of the user's, so that their systems have the same layouts.
    pub fn has_rows_of(&self, other: &Self) -> bool {
        !self.system.comm().any(self.rows != other.rows)
    }

    /// Whether the two have the same unknowns in the same units, so that one preconditioner suits both.
    pub fn is_like(&self, other: &Self) -> bool {
        let differs =
            self.rows != other.rows || self.signs != other.signs || self.scales != other.scales;
        !self.system.comm().any(differs)
    }

    /// The system's right-hand side for the user's `b`.
    pub fn rhs(&self, b: &[f64]) -> Vec<f64> {
        // A Dirichlet row's own term cancels exactly. Subtracting it would leave a penalty's rounding.
        let mut r: Vec<f64> = b
            .iter()
            .zip(&self.dirichlet)
            .map(|(&b, &dirichlet)| if dirichlet == 0.0 { b } else { 0.0 })
            .collect();
        self.coupling
            .apply_add(-1.0, &self.prescribed(b).collect::<Vec<_>>(), &mut r);
        self.rows
            .iter()
            .enumerate()
            .map(|(k, &i)| self.signs[k] * self.scales[k] * r[i])
            .collect()
    }

    /// The system's unknowns for the user's guess `x`, in which Dirichlet rows are ignored.
    pub fn guess(&self, x: &[f64]) -> Vec<f64> {
        self.rows
            .iter()
            .zip(&self.scales)
            .map(|(&i, scale)| {
                if self.dirichlet[i] == 0.0 {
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
        b.iter()
            .zip(&self.dirichlet)
            .map(|(b, dirichlet)| b * dirichlet)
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
        let (own, ghosts) = numbers.split_at(matrix.rows().len());
        let places = own
            .iter()
            .map(|number| number.wrapping_sub(columns.layout.start()));
        let places = places.chain(columns.rows.len() as u64..).zip(&numbers);
        let places: Vec<u32> = places
            .map(|(place, &number)| {
                if number == u64::MAX {
                    u32::MAX
                } else {
                    place as u32
                }
            })
            .collect();
        let mut entries = Csr::with_capacity(self.rows.len(), 0);
        for &i in &self.rows {
            matrix.visit_row(i, |j, value| {
                if places[j] != u32::MAX {
                    entries.push(places[j] as usize, value);
                }
            });
            entries.end_row();
        }
        Matrix::from_local(&self.layout, &columns.layout, ghosts, entries)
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

/// The multipliers whose rows are dense or constrain only other multipliers, if they are few.
fn border(system: &SaddleSystem) -> Vec<u64> {
    let (comm, b, layout) = (system.comm(), system.b(), system.multipliers());
    let entries = comm.sum((system.a().nnz() + 2 * b.nnz()) as u64);
    let longest = longest_sparse_row(system.primal().global_len() + layout.global_len(), entries);
    let c = system.c().map(|c| (c, c.diagonal()));
    let is_apart = |i: usize| {
        let in_c = c.as_ref().map_or(0, |(c, _)| c.row_len(i));
        b.row_len(i) + in_c > longest
            || b.row_len(i) == 0 && c.as_ref().is_some_and(|(_, diagonal)| diagonal[i] == 0.0)
    };
    let own: Vec<u64> = layout
        .range()
        .filter(|row| is_apart((row - layout.start()) as usize))
        .collect();
    match comm.sum(own.len() as u64) as usize {
        1..=MOST_IN_BORDER => comm.concatenated(own),
        _ => Vec::new(),
    }
}
