//! The multipliers of `[A G; −Gᵀ C]`, whose diagonal has one sign. They are known by this: every
//! entry between them and the rest is minus its mirror image. Everything here is collective.

use super::Assembled;

/// The longest run of unknowns per node that a split is named by.
const LONGEST_STRIDE: u64 = 5;

impl Assembled {
    /// Whether each row is a multiplier, and how that is known, if the matrix has this form.
    pub(super) fn skew_split(&self) -> Option<(Vec<bool>, String)> {
        let (matrix, len) = (&self.matrix, self.labels.len());
        if matrix.is_symmetric() {
            return None;
        }
        // The size is zero in a row that only prescribes a value, which belongs to no field.
        let size = |i: usize| {
            matrix
                .row(i)
                .filter(|&(j, _)| j != i)
                .fold(0.0, |max, (_, value)| value.abs().max(max))
        };
        let own_sizes: Vec<f64> = (0..len).map(size).collect();
        let counts = |sizes: &[f64], i: usize, j: usize, value: f64| {
            let least = sizes[i].min(sizes[j]);
            least > 0.0 && value.abs() > 1e-10 * least
        };
        let sum = matrix.plus(1.0, &matrix.transpose());
        let sizes = sum.halo().extended(&own_sizes, 1);
        let fields = sum.parts(|i, j, sum| counts(&sizes, i, j, sum).then_some(false));

        let fields = matrix.halo().extended(&fields.labels, 1);
        let sizes = matrix.halo().extended(&own_sizes, 1);
        let link = |i: usize, j: usize, value: f64| {
            counts(&sizes, i, j, value).then(|| fields[i] != fields[j])
        };
        let parts = matrix.parts(link);
        // The side with fewer rows has the multipliers, or else the one that comes later.
        let totals = parts.totals(|i| {
            let sign = if parts.sides[i] { 1.0 } else { -1.0 };
            [-sign, sign * self.labels[i] as f64]
        });
        let is_multiplier =
            |i: usize| u8::from(parts.sides[i] == (totals[&parts.labels[i]] > [0.0; 2]));
        let marks = matrix
            .halo()
            .extended(&(0..len).map(is_multiplier).collect::<Vec<_>>(), 1);
        let is_wrong = |i: usize| {
            matrix
                .row(i)
                .any(|(j, value)| link(i, j, value) == Some(marks[i] == marks[j]))
        };
        if self.count(is_wrong) > 0 {
            return None;
        }

        let fitted = |rule: &dyn Fn(u64) -> bool, name: String| {
            let fits =
                self.count(|i| sizes[i] > 0.0 && rule(self.labels[i]) != (marks[i] == 1)) == 0;
            fits.then(|| {
                (
                    self.labels.iter().map(|&row| rule(row)).collect(),
                    format!("by skew couplings, as {name}"),
                )
            })
        };
        let first = self.first_row(|i| marks[i] == 1)? - 1;
        let last = matrix.rows().global_len() - first;
        let strided = |period: u64| {
            fitted(
                &|row| row % period == first % period,
                format!("stride:{period}:{}", first % period),
            )
        };
        let named = fitted(&|row| row >= first, format!("last:{last}"))
            .or_else(|| (2..=LONGEST_STRIDE).find_map(strided));
        named.or_else(|| {
            Some((
                marks[..len].iter().map(|&mark| mark == 1).collect(),
                "by skew couplings".into(),
            ))
        })
    }
}
