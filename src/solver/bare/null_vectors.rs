//! The null space of a bare matrix: what is found of it, and what the user gives. Everything here
//! is collective.

use std::rc::Rc;

use super::reduction::Reduction;
use crate::error::{Result, bad_input};
use crate::linalg::vector::{dots, norm, random};
use crate::linalg::{Matrix, NullSpace, Parts, SaddleSystem, image};

/// A product this small, relative to the sizes of its terms, is zero but for rounding in the file.
const VANISHING: f64 = 1e-10;

/// Each null vector is as long as the solution, so no more parts than this get one.
const MOST_PARTS: usize = 64;

/// A field is like a mass matrix if its rows sum to this share of their diagonal, on average.
const MASSIVE: f64 = 0.4;

/// A user's null vector must shrink this much more than a random one.
const NEARLY_NULL: f64 = 1e-7;

impl Reduction {
    /// Takes vectors that the user's matrix maps to zero into the null space.
    pub fn add_null_vectors(&mut self, vectors: &[Vec<f64>]) -> Result<()> {
        if vectors.is_empty() {
            return Ok(());
        }
        let system = &self.system;
        let gain = |x: &[f64]| image_size(system, x) / norm(system.comm(), x);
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
        self.given_null_space = NullSpace::new(system.comm(), vectors.iter().cloned());
        self.system.hints.null_space = Rc::new(null_space);
        Ok(())
    }

    /// Finds the constants that the system maps to zero: of the multipliers in each part that they
    /// hold together in the user's matrix `k`, and of the primal unknowns in each part of `A`.
    pub fn find_null_vectors(&mut self, k: &Matrix, is_multiplier: &[bool]) {
        let system = &self.system;
        let (comm, primal) = (system.comm(), system.primal().len());
        // Zero for a row that is not solved for, one for a primal row and two for a multiplier.
        let mut kinds = vec![0u8; is_multiplier.len()];
        self.rows
            .iter()
            .for_each(|&i| kinds[i] = 1 + u8::from(is_multiplier[i]));
        let kinds = k.halo().extended(&kinds, 1);
        let [of_a, of_multipliers] = [1, 2].map(|highest| {
            k.parts(|i, j, _| {
                (kinds[i].min(kinds[j]) > 0 && kinds[i].max(kinds[j]) == highest).then_some(false)
            })
        });
        let [on_primal, on_multipliers] = [false, true].map(|is_second| {
            let entry =
                |(row, scale): (usize, &f64)| f64::from((row >= primal) == is_second) / scale;
            self.scales
                .iter()
                .enumerate()
                .map(entry)
                .collect::<Vec<f64>>()
        });
        let floating = self.null_parts(&of_a, &on_primal, &|x| {
            image(system.a(), &x[..primal], primal)
        });
        let null_vectors = |system: &SaddleSystem| {
            let found = self.null_parts(&of_multipliers, &on_multipliers, &|x| {
                image(system, x, x.len())
            });
            let free = floating.iter().filter(|vector| vanishes(system, vector));
            (found.len(), free.cloned().chain(found).collect::<Vec<_>>())
        };
        let (free_constants, right) = null_vectors(system);
        let left = if system.is_symmetric() {
            right.clone()
        } else {
            null_vectors(&system.transpose()).1
        };
        self.has_floating_part = right.len() - free_constants < floating.len();
        self.free_constants = free_constants;
        self.left_null_space = NullSpace::new(comm, left);
        self.system.hints.null_space = Rc::new(NullSpace::new(comm, right));
        self.system.hints.schur.is_massive = self.massive_rows(&of_a, &on_primal);
    }

    /// For each of the user's rows, the entry of a `vector` on the system's first rows.
    fn spread(&self, parts: &Parts, vector: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; parts.labels.len()];
        self.rows
            .iter()
            .zip(vector)
            .for_each(|(&i, value)| values[i] = *value);
        values
    }

    /// The `constant` on each part where the `operator` takes it to nothing.
    fn null_parts(
        &self,
        parts: &Parts,
        constant: &[f64],
        operator: &dyn Fn(&[f64]) -> Vec<f64>,
    ) -> Vec<Vec<f64>> {
        let [level, rough] = [constant, &roughened(&self.system, constant)]
            .map(|x| self.spread(parts, &operator(x)));
        let squares = parts.totals(|i| [level[i].powi(2), rough[i].powi(2)]);
        let labels = parts.first(MOST_PARTS, |label| {
            squares[&label][0] < VANISHING.powi(2) * squares[&label][1]
        });
        let on_part = |label: u64| {
            self.rows
                .iter()
                .zip(constant)
                .map(|(&i, value)| f64::from(parts.labels[i] == label) * value)
                .collect()
        };
        labels.into_iter().map(on_part).collect()
    }

    /// Whether each primal row is in a part of `A` that is like a mass matrix, if only some are.
    fn massive_rows(&self, parts: &Parts, constant: &[f64]) -> Option<Rc<[bool]>> {
        let (a, primal) = (self.system.a(), self.system.primal().len());
        let rows = image(a, &constant[..primal], primal)
            .into_iter()
            .zip(a.diagonal())
            .zip(constant);
        let shares: Vec<f64> = rows
            .map(|((image, d), constant)| (image / (d * constant)).abs().min(1.0) - MASSIVE)
            .collect();
        let shares = self.spread(parts, &shares);
        let totals = parts.totals(|i| [shares[i]]);
        let marks: Rc<[bool]> = self.rows[..primal]
            .iter()
            .map(|&i| totals[&parts.labels[i]][0] > 0.0)
            .collect();
        let massive = a
            .comm()
            .sum(marks.iter().filter(|&&mark| mark).count() as u64) as f64;
        (0.05..0.95)
            .contains(&(massive / a.rows().global_len() as f64))
            .then_some(marks)
    }
}

/// A `vector` with a random factor on each entry.
fn roughened(system: &SaddleSystem, vector: &[f64]) -> Vec<f64> {
    random(&system.layout(), 1)
        .iter()
        .zip(vector)
        .map(|(factor, value)| factor * value)
        .collect()
}

/// Whether the image of a `vector` is zero but for rounding, in each block.
fn vanishes(system: &SaddleSystem, vector: &[f64]) -> bool {
    let [level, rough] = [vector, &roughened(system, vector)].map(|x| image(system, x, x.len()));
    let ((f, g), (rough_f, rough_g)) = (system.split(&level), system.split(&rough));
    let [f, g, rough_f, rough_g] = dots(
        system.comm(),
        [f, g, rough_f, rough_g].map(|block| (block, block)),
    );
    f <= VANISHING.powi(2) * rough_f && g <= VANISHING.powi(2) * rough_g
}

fn image_size(system: &SaddleSystem, x: &[f64]) -> f64 {
    norm(system.comm(), &image(system, x, x.len()))
}
