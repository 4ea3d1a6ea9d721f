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

/// Solves `n` equations, each with its right-hand side after it, which becomes the solution. It pivots,
/// and returns whether the matrix is regular.
pub fn solve(system: &mut [f64], n: usize) -> bool {
    let width = n + 1;
    for k in 0..n {
        let size = |row: &usize| system[row * width + k].abs().to_bits();
        let best = (k..n).max_by_key(size).unwrap_or(k);
        (k..width).for_each(|j| system.swap(k * width + j, best * width + j));
        let (pivot_row, below) = system[k * width..].split_at_mut(width);
        for row in below.chunks_exact_mut(width).filter(|row| row[k] != 0.0) {
            let factor = row[k] / pivot_row[k];
            row[k..]
                .iter_mut()
                .zip(&pivot_row[k..])
                .for_each(|(value, pivot)| *value -= factor * pivot);
        }
    }
    for k in (0..n).rev() {
        let known: f64 = (k + 1..n)
            .map(|j| system[k * width + j] * system[j * width + n])
            .sum();
        system[k * width + n] = (system[k * width + n] - known) / system[k * width + k];
    }
    system.iter().all(|value| value.is_finite())
}
