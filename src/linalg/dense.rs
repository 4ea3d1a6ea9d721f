//! Small dense matrices, stored by rows.

/// Inverts an `n × n` matrix in place, by Gauss–Jordan elimination. It does not pivot, which suits
/// the definite blocks that smoothers invert.
#[inline]
pub fn invert(matrix: &mut [f64], n: usize) {
    for k in 0..n {
        let (before, rest) = matrix[..n * n].split_at_mut(k * n);
        let (pivot_row, after) = rest.split_at_mut(n);
        let pivot = 1.0 / std::mem::replace(&mut pivot_row[k], 1.0);
        pivot_row.iter_mut().for_each(|value| *value *= pivot);
        for row in before.chunks_exact_mut(n).chain(after.chunks_exact_mut(n)) {
            let factor = std::mem::take(&mut row[k]);
            row.iter_mut()
                .zip(&*pivot_row)
                .for_each(|(value, pivot)| *value -= factor * pivot);
        }
    }
}
