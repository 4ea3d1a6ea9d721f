//! A linear system with a law that is not smooth.

use super::law::{Enthalpy, Law};
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::linalg::vector::axpy;
use crate::linalg::{Matrix, Operator, SaddleSystem};

/// A variational inequality: `Kx + LᵀWλ = b`, where a law ties each block of the multipliers `λ`
/// to the same block of `Lu`.
///
/// `K` is a symmetric [`SaddleSystem`], `u` is the primal part of `x`, and `W` is diagonal, with a
/// positive weight for each block, such as the area that it stands for. Every slice has this
/// rank's share. [`InequalitySolver`](crate::InequalitySolver) solves it.
#[derive(Clone)]
pub struct Inequality {
    pub(crate) system: SaddleSystem,
    pub(crate) map: Matrix,
    /// `LᵀW`
    pub(super) adjoint: Matrix,
    pub(crate) weights: Vec<f64>,
    /// The law acts on `v = Lu − offset`.
    pub(crate) offset: Vec<f64>,
    pub(crate) law: Law,
    /// For each block, a factor on a step that Uzawa's iteration chooses itself.
    pub(crate) step_profile: Option<Vec<f64>>,
    /// Whether `A` is singular, so that only the law determines the solution.
    pub(crate) is_floating: bool,
    /// What was taken out of the unknowns, if anything. The data are only as exact as its last digits.
    pub(crate) level: Vec<f64>,
}

impl Inequality {
    /// Collective. Contact: `Lu ≤ gaps` and `λ ≥ 0`, with one of the two an equality in each row.
    pub fn contact(
        system: &SaddleSystem,
        map: Matrix,
        weights: &[f64],
        gaps: &[f64],
    ) -> Result<Self> {
        let problem = Self::new(system, map, weights, Law::Contact)?;
        problem.with_offset(gaps)
    }

    /// Collective. Friction or yield: `|λ| ≤ g` and `λ·Lu = g|Lu|` in each block of `block_size`
    /// consecutive rows, which has one weight and one of the `thresholds` `g`.
    pub fn friction(
        system: &SaddleSystem,
        map: Matrix,
        weights: &[f64],
        thresholds: &[f64],
        block_size: usize,
    ) -> Result<Self> {
        check(
            system.comm(),
            "thresholds",
            thresholds,
            weights.len(),
            (|g| g >= 0.0, "zero or more"),
        )?;
        Self::new(
            system,
            map,
            weights,
            Law::Friction {
                thresholds: thresholds.to_vec(),
                size: block_size,
            },
        )
    }

    /// Collective. Melting: `L` is the identity and `λ` the enthalpy. With `θ = u − melting_point`
    /// it is `capacity[0]·θ − latent[0]` in the solid, `capacity[1]·θ + latent[1]` in the liquid,
    /// and anything between the two at `θ = 0`.
    pub fn melting(
        system: &SaddleSystem,
        weights: &[f64],
        capacity: [f64; 2],
        latent: [f64; 2],
        melting_point: f64,
    ) -> Result<Self> {
        check(
            system.comm(),
            "capacities",
            &capacity,
            2,
            (|a| a > 0.0, "positive"),
        )?;
        check(
            system.comm(),
            "latent heats",
            &latent,
            2,
            (|s| s >= 0.0, "zero or more"),
        )?;
        if system.has_multipliers() {
            return Err(bad_input!(
                "melting needs a definite system; give one without multipliers"
            ));
        }
        let identity = Matrix::from_diagonal(system.primal(), &vec![1.0; system.len()]);
        let problem = Self::new(
            system,
            identity,
            weights,
            Law::Melting(Enthalpy { capacity, latent }),
        )?;
        problem.with_offset(&vec![melting_point; weights.len()])
    }

    /// Collective. Lets the law act on `Lu − offset`, in place of any gaps or melting point.
    pub fn with_offset(mut self, offset: &[f64]) -> Result<Self> {
        check(self.comm(), "gaps or offsets", offset, self.rows(), FINITE)?;
        self.offset = offset.to_vec();
        Ok(self)
    }

    /// The map `L`.
    pub fn map(&self) -> &Matrix {
        &self.map
    }

    /// The weight of each of this rank's blocks.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    fn new(system: &SaddleSystem, map: Matrix, weights: &[f64], law: Law) -> Result<Self> {
        let comm = system.comm();
        let size = law.block_size();
        let rows = map.rows().len();
        if map.columns() != system.primal() {
            return Err(bad_input!(
                "the map L does not fit; give its columns the layout of the primal unknowns"
            ));
        }
        if comm.any(size == 0 || !rows.is_multiple_of(size)) {
            return Err(bad_input!(
                "the rows of the map L do not come in blocks of {size}; give each rank whole blocks"
            ));
        }
        check(
            comm,
            "weights",
            weights,
            rows / size,
            (|w| w > 0.0, "positive"),
        )?;
        if !system.is_symmetric() {
            return Err(bad_input!(
                "an inequality needs a symmetric system, and this one is not; leave out any convection"
            ));
        }
        let by_row: Vec<f64> = (0..rows).map(|row| weights[row / size]).collect();
        Ok(Self {
            system: system.clone(),
            adjoint: map.scaled(Some(&by_row), None).transpose(),
            map,
            weights: weights.to_vec(),
            offset: vec![0.0; rows],
            law,
            step_profile: None,
            is_floating: false,
            level: Vec::new(),
        })
    }

    pub(super) fn comm(&self) -> &Comm {
        self.system.comm()
    }

    /// Whether any load has a solution. An obstacle may conflict with the constraints.
    pub(super) fn has_solution(&self) -> bool {
        match self.law {
            Law::Contact => false,
            Law::Friction { .. } => !self.is_floating,
            Law::Melting(_) => true,
        }
    }

    /// The number of this rank's multipliers `λ`.
    pub(crate) fn rows(&self) -> usize {
        self.map.rows().len()
    }

    /// Collective. `v ← Lu − offset`, for a vector that starts with `u`.
    pub(crate) fn argument(&self, x: &[f64], v: &mut [f64]) {
        self.map.apply(self.system.split(x).0, v);
        axpy(-1.0, &self.offset, v);
    }

    /// Collective. `r ← r + α LᵀWλ`, for a vector of the whole system.
    pub(super) fn add_force(&self, alpha: f64, lambda: &[f64], r: &mut [f64]) {
        self.adjoint
            .apply_add(alpha, lambda, self.system.split_mut(r).0);
    }

    /// Collective. For each block, about the `λ` that it takes to move its `v` by one while all
    /// else stays still, and the norm of the force that a unit `λ` exerts.
    pub(super) fn local_scales(&self) -> (Vec<f64>, Vec<f64>) {
        let size = self.law.block_size();
        let diagonal = self.map.halo().extended(&self.system.primal_diagonal(), 1);
        let scales = self.weights.iter().enumerate().map(|(k, weight)| {
            let entries = (k * size..(k + 1) * size).flat_map(|row| self.map.row(row));
            let (compliance, square) = entries.fold((0.0, 0.0), |(c, s), (j, l)| {
                (c + l * l / diagonal[j], s + l * l)
            });
            match square > 0.0 {
                true => (
                    size as f64 / (weight * compliance),
                    weight * (square / size as f64).sqrt(),
                ),
                false => (1.0, 0.0),
            }
        });
        scales.unzip()
    }
}

type Range = (fn(f64) -> bool, &'static str);
pub(super) const FINITE: Range = (|_| true, "finite");

/// Collective. Refuses a slice of the wrong length, or with a value out of its range.
pub(super) fn check(
    comm: &Comm,
    name: &str,
    values: &[f64],
    len: usize,
    (is_allowed, range): Range,
) -> Result<()> {
    let rank = comm.rank();
    comm.agree(
        match values
            .iter()
            .find(|&&value| !(value.is_finite() && is_allowed(value)))
        {
            _ if values.len() != len => Err(bad_input!(
                "rank {rank} gives {} {name}; give {len}",
                values.len()
            )),
            Some(value) => Err(bad_input!("the {name} must be {range}, but one is {value}")),
            None => Ok(()),
        },
    )
}
