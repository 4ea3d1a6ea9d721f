//! Which rows of a bare matrix are multipliers. Everything here is collective.

use super::Assembled;
use crate::error::{Result, bad_input};

/// A diagonal entry below this share of its row's largest is what is left of a cancellation.
const ROUNDED_ZERO: f64 = 1e-15;

/// The longest run of unknowns per node that is looked for.
const LONGEST_STRIDE: u64 = 5;

impl Assembled {
    /// Whether each row is a multiplier.
    pub fn find_split(&self) -> Vec<bool> {
        self.split().0
    }

    /// Whether each row is a multiplier, and how that is known.
    pub(super) fn split(&self) -> (Vec<bool>, String) {
        if let Some(given) = &self.is_multiplier {
            return (given.clone(), "as given".into());
        }
        let signs = self.diagonal_signs();
        let count = |sign| self.count(|i| signs[i] == Some(sign));
        let positive = count(1);
        let negative = count(-1);
        let zero = count(0);
        let minority = if negative > positive { 1 } else { -1 };
        let marked = |wanted: &[i8]| {
            signs
                .iter()
                .map(|sign| sign.is_some_and(|sign| wanted.contains(&sign)))
                .collect()
        };

        // Constraints act on primal unknowns. If they touch both signs, it is A that is indefinite.
        let around = self.matrix.halo().extended(
            &signs
                .iter()
                .map(|sign| sign.unwrap_or(0))
                .collect::<Vec<_>>(),
            1,
        );
        let touches_minority = self.count(|i| {
            signs[i] == Some(0) && self.matrix.row(i).any(|(j, _)| around[j] == minority)
        });
        if positive + negative + zero == 0 {
            (marked(&[]), "every row only prescribes a value".into())
        } else if positive + negative == 0 {
            (marked(&[]), "the whole diagonal is zero".into())
        } else if positive.min(negative) > 0 && touches_minority == 0 {
            (marked(&[minority, 0]), "by the sign of the diagonal".into())
        } else if zero > 0 {
            (marked(&[0]), "by the zero diagonal".into())
        } else {
            self.skew_split()
                .unwrap_or_else(|| (marked(&[]), "the diagonal has one sign".into()))
        }
    }

    /// Refuses a given split that leaves a constraint among the primal rows: a row with no diagonal
    /// that no multiplier constrains, or that lacks the diagonal which the supposed multipliers have.
    pub(super) fn check_split(&self) -> Result<()> {
        let Some(is_multiplier) = &self.is_multiplier else {
            return Ok(());
        };
        let signs = self.diagonal_signs();
        let marks = self.matrix.halo().extended(
            &is_multiplier
                .iter()
                .map(|&mark| u8::from(mark))
                .collect::<Vec<_>>(),
            1,
        );
        let has_c = self.count(|i| is_multiplier[i] && signs[i].is_some_and(|sign| sign != 0)) > 0;
        let is_unconstrained = |i: usize| self.matrix.row(i).all(|(j, _)| marks[j] == 0);
        match self.first_row(|i| {
            !is_multiplier[i] && signs[i] == Some(0) && (has_c || is_unconstrained(i))
        }) {
            None => Ok(()),
            Some(row) => Err(bad_input!(
                "the split does not fit: row {row} has a zero diagonal, but is not among the multipliers; \
                 correct the split, leave it to `auto`, or use method \"direct\""
            )),
        }
    }

    /// How many rows, on all ranks, meet `condition`.
    pub(super) fn count(&self, condition: impl Fn(usize) -> bool) -> u64 {
        self.matrix
            .comm()
            .sum((0..self.labels.len()).filter(|&i| condition(i)).count() as u64)
    }

    /// −1, 0 or 1 for each row; nothing for one that has only its diagonal, whose sign means nothing.
    pub(super) fn diagonal_signs(&self) -> Vec<Option<i8>> {
        let diagonal = self.matrix.diagonal();
        // A row is no larger than its neighbours' units make it, so compare with its share of the
        // Schur complement too: a tiny viscosity is not a zero.
        let around = self.matrix.halo().extended(&diagonal, 1);
        let sign = |(i, &d): (usize, &f64)| {
            let others = self.matrix.row(i).filter(|&(j, _)| j != i);
            let largest = others
                .clone()
                .map(|(_, value)| value.abs())
                .reduce(f64::max)?;
            let is_dwarfed = others
                .clone()
                .all(|(j, _)| d.abs() <= ROUNDED_ZERO * around[j].abs());
            let is_zero = d == 0.0 || is_dwarfed && d.abs() <= ROUNDED_ZERO * largest;
            Some(if is_zero { 0 } else { d.signum() as i8 })
        };
        diagonal.iter().enumerate().map(sign).collect()
    }

    /// `[A G; −Gᵀ C]` has a diagonal of one sign. Its multipliers are looked for at the end and at
    /// a stride, and known by this: every entry between them and the rest is minus its mirror image.
    fn skew_split(&self) -> Option<(Vec<bool>, String)> {
        let matrix = &self.matrix;
        let comm = self.matrix.comm();
        if matrix.is_symmetric() {
            return None;
        }
        let sum = matrix.plus(1.0, &matrix.transpose());
        let labels = matrix.halo().extended(&self.labels, 1);
        let sum_labels = sum.halo().extended(&self.labels, 1);
        let scale = |i: usize| {
            matrix
                .row(i)
                .filter(|&(j, _)| j != i)
                .fold(0.0, |max, (_, value)| value.abs().max(max))
        };
        // Each row's neighbours that are not skew to it, leaving out rows that only prescribe a value.
        let is_coupled = sum
            .halo()
            .extended(&(0..self.labels.len()).map(scale).collect::<Vec<_>>(), 1);
        let unskew = |i: usize| {
            let (is_coupled, sum_labels) = (&is_coupled, &sum_labels);
            let entries = sum.row(i).filter(move |&(j, value)| {
                is_coupled[i].min(is_coupled[j]) > 0.0 && value.abs() > 1e-10 * is_coupled[i]
            });
            entries.map(|(j, _)| sum_labels[j])
        };
        let fits = |is_marked: &dyn Fn(u64) -> bool| {
            let crosses = |i: usize, other: u64| is_marked(labels[i]) != is_marked(other);
            self.count(|i| unskew(i).any(|other| crosses(i, other))) == 0
                && self.count(|i| matrix.row(i).any(|(j, _)| crosses(i, labels[j]))) > 0
        };
        let marks = |is_marked: &dyn Fn(u64) -> bool| {
            self.labels.iter().map(|&row| is_marked(row)).collect()
        };

        // The first multiplier at the end is the lowest row that is skew to a lower one.
        let has_skew_below = |&i: &usize| {
            let below = |other: &u64| *other < labels[i];
            matrix
                .row(i)
                .map(|(j, _)| labels[j])
                .any(|other| below(&other))
                && !unskew(i).any(|other| below(&other))
        };
        let rows = matrix.rows().global_len();
        let first = comm.max(
            (0..self.labels.len())
                .filter(has_skew_below)
                .map(|i| rows - labels[i])
                .max()
                .unwrap_or(0),
        );
        let is_last = |row| rows - row <= first;
        if fits(&is_last) {
            return Some((
                marks(&is_last),
                format!("by skew couplings, as last:{first}"),
            ));
        }
        let mut strides = (2..=LONGEST_STRIDE)
            .flat_map(|period| (0..period).rev().map(move |offset| (period, offset)));
        let (period, offset) =
            strides.find(|&(period, offset)| fits(&|row| row % period == offset))?;
        Some((
            marks(&|row| row % period == offset),
            format!("by skew couplings, as stride:{period}:{offset}"),
        ))
    }
}
