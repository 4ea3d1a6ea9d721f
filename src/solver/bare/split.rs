//! Which rows of a bare matrix are multipliers. Everything here is collective.

use super::Assembled;
use crate::error::{Result, bad_input};
use crate::linalg::longest_sparse_row;

/// A diagonal entry below this share of its row's largest is what is left of a cancellation.
const ROUNDED_ZERO: f64 = 1e-15;

/// The most multipliers that are treated as a border.
pub const MOST_IN_BORDER: usize = 32;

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
            // A few rows may constrain the multipliers alone, as one on the mean pressure does.
            let touches = |sign: i8| self.matrix.row(i).any(|(j, _)| around[j] == sign);
            signs[i] == Some(0)
                && touches(minority)
                && (touches(-minority) || zero > MOST_IN_BORDER as u64)
        });
        if positive + negative + zero == 0 {
            (marked(&[]), "every row only prescribes a value".into())
        } else if positive + negative == 0 {
            (marked(&[]), "the whole diagonal is zero".into())
        } else if positive.min(negative) > 0 && touches_minority == 0 {
            (marked(&[minority, 0]), "by the sign of the diagonal".into())
        } else if zero > 0 {
            let third = self.third_field(&signs);
            let marks = signs
                .iter()
                .zip(&third)
                .map(|(&sign, third)| sign == Some(0) && !third)
                .collect();
            let fields = if self.count(|i| third[i]) > 0 {
                ", with a third field"
            } else {
                ""
            };
            (marks, format!("by the zero diagonal{fields}"))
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
            others.clone().next()?;
            let largest = || {
                others
                    .clone()
                    .fold(0.0, |most, (_, value)| value.abs().max(most))
            };
            let is_dwarfed = others
                .clone()
                .all(|(j, _)| d.abs() <= ROUNDED_ZERO * around[j].abs());
            let is_zero = d == 0.0 || is_dwarfed && d.abs() <= ROUNDED_ZERO * largest();
            Some(if is_zero { 0 } else { d.signum() as i8 })
        };
        diagonal.iter().enumerate().map(sign).collect()
    }

    /// Of the rows whose diagonal is zero, those that are a third field: they touch only multipliers,
    /// as the states do that an optimal control does not observe. A few such rows are left to the border.
    fn third_field(&self, signs: &[Option<i8>]) -> Vec<bool> {
        const HOLLOW: u8 = 1;
        const SOLID: u8 = 2;
        let k = &self.matrix;
        let longest = longest_sparse_row(k.rows().global_len(), k.comm().sum(k.nnz() as u64));
        let kind = |i: usize| match signs[i].filter(|_| k.row_len(i) <= longest) {
            Some(0) => HOLLOW,
            Some(_) => SOLID,
            None => 0,
        };
        let kinds = k
            .halo()
            .extended(&(0..signs.len()).map(kind).collect::<Vec<_>>(), 1);
        let touches = |i: usize, kind: u8| {
            kinds[i] == HOLLOW && k.row(i).any(|(j, _)| j != i && kinds[j] == kind)
        };
        let none = vec![false; signs.len()];
        if self.count(|i| touches(i, HOLLOW) && !touches(i, SOLID)) <= MOST_IN_BORDER as u64 {
            return none;
        }
        let is_joint = |i: usize, j: usize| i != j && kinds[i] == HOLLOW && kinds[j] == HOLLOW;
        let parts = k.parts(|i, j, _| is_joint(i, j).then_some(true));
        let anchors = parts.totals(|i| {
            [false, true].map(|side| f64::from(parts.sides[i] == side && touches(i, SOLID)))
        });
        let is_third = |i: usize| {
            let [own, other] = [parts.sides[i], !parts.sides[i]]
                .map(|side| anchors[&parts.labels[i]][usize::from(side)]);
            u8::from(kinds[i] == HOLLOW && own < other)
        };
        let marks = k
            .halo()
            .extended(&(0..signs.len()).map(is_third).collect::<Vec<_>>(), 1);
        match self.count(|i| {
            k.row(i)
                .any(|(j, _)| is_joint(i, j) && marks[i] + marks[j] == 0)
        }) {
            0 => marks[..signs.len()].iter().map(|&mark| mark == 1).collect(),
            _ => none,
        }
    }
}
