//! What was found out about a bare matrix.

use std::fmt;

use serde::Serialize;

use super::Assembled;
use super::reduction::Reduction;

/// The sizes, blocks and signs of a matrix.
#[derive(Clone, Debug, Serialize)]
pub struct Structure {
    pub rows: u64,
    pub entries: u64,
    pub primal: u64,
    pub multipliers: u64,
    /// How the split is known.
    pub split: String,
    /// Rows that only prescribe a value. They count among the primal rows or the multipliers too.
    pub identity_rows: u64,
    pub penalty_rows: u64,
    pub negated_primal_rows: bool,
    pub negated_multiplier_rows: bool,
    /// This and the next three describe the system after the change of signs.
    pub symmetric: bool,
    pub positive_diagonal: bool,
    pub has_c: bool,
    pub constant_null_space: bool,
    pub equilibrated: bool,
    /// The null vectors that were found.
    pub null_vectors: usize,
    /// The multipliers that are set aside, because their rows are dense.
    pub border_rows: usize,
}

impl Structure {
    /// Collective.
    pub(super) fn new(
        given: &Assembled,
        is_multiplier: &[bool],
        split: String,
        reduction: &Reduction,
    ) -> Self {
        let system = &reduction.system;
        let comm = given.matrix.comm();
        let rows = given.matrix.rows().global_len();
        let multipliers = given.count(|i| is_multiplier[i]);
        Self {
            rows,
            entries: comm.sum(given.matrix.nnz() as u64),
            primal: rows - multipliers,
            multipliers,
            split,
            identity_rows: rows - system.layout().global_len(),
            penalty_rows: reduction.penalty_rows,
            negated_primal_rows: reduction.negates_primal,
            negated_multiplier_rows: reduction.negates_multipliers,
            symmetric: system.is_symmetric(),
            positive_diagonal: !comm.any(system.a().diagonal().iter().any(|&d| d <= 0.0)),
            has_c: system.c().is_some(),
            constant_null_space: reduction.free_constants > 0,
            null_vectors: system.hints.null_space.basis().len(),
            border_rows: system.hints.schur.border.len(),
            equilibrated: reduction.is_equilibrated,
        }
    }
}

impl fmt::Display for Structure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            rows,
            entries,
            primal,
            multipliers,
            split,
            identity_rows,
            penalty_rows,
            ..
        } = self;
        writeln!(f, "matrix: {rows} rows, {entries} entries")?;
        write!(
            f,
            "split: {primal} primal unknowns and {multipliers} multipliers ({split})"
        )?;
        let symmetry = if self.symmetric {
            "symmetric"
        } else {
            "not symmetric"
        };
        let notes = [
            (
                *identity_rows > 0,
                format!("{identity_rows} rows only prescribe a value"),
            ),
            (
                *penalty_rows > 0,
                format!("{penalty_rows} rows prescribe a value by a penalty"),
            ),
            (
                self.negated_primal_rows,
                "A is negative, so its rows change sign".into(),
            ),
            (
                self.negated_multiplier_rows,
                "the multipliers' rows change sign, to match the upper block".into(),
            ),
            (true, format!("the system to solve is {symmetry}")),
            (
                !self.positive_diagonal,
                "A is not definite: its diagonal is not of one sign".into(),
            ),
            (
                *multipliers > 0,
                format!(
                    "the (2,2) block is {}",
                    if self.has_c { "not zero" } else { "zero" }
                ),
            ),
            (
                self.constant_null_space,
                "the multipliers are fixed only up to a constant".into(),
            ),
            (
                self.null_vectors > usize::from(self.constant_null_space),
                format!("connected parts with a null vector: {}", self.null_vectors),
            ),
            (
                self.border_rows > 0,
                format!(
                    "dense rows, which are set aside as a border: {}",
                    self.border_rows
                ),
            ),
            (
                self.equilibrated,
                "the rows differ widely in scale, and are equilibrated".into(),
            ),
        ];
        notes
            .iter()
            .filter(|(applies, _)| *applies)
            .try_for_each(|(_, note)| write!(f, "\n  {note}"))
    }
}
