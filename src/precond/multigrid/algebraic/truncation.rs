//! Dropping the slight blocks of a prolongation with rigid motions, whose coarse matrix would
//! otherwise have as many entries as the fine one.

use crate::linalg::vector::local_dot;
use crate::linalg::{Csr, Matrix, dense};

/// A node's block for an aggregate is slight below this share of its largest.
const SLIGHT: f64 = 0.2;

/// The most modes, which are the rigid motions in space.
const MOST_MODES: usize = 6;

/// Collective. `p` without its slight blocks, each of which is `size` rows by a column for each of the
/// coarse `modes`. The others change as little as they can for `p` to interpolate the modes as before.
pub fn truncated(p: &Matrix, size: usize, modes: &[Vec<f64>]) -> Matrix {
    let width = modes.len();
    if width <= size || width > MOST_MODES {
        return p.clone();
    }
    let of_column = |j: usize| -> [f64; MOST_MODES] {
        std::array::from_fn(|k| modes.get(k).map_or(0.0, |mode| mode[j]))
    };
    let modes = p
        .halo()
        .extended(&Vec::from_iter((0..p.columns().len()).map(of_column)), 1);
    let aggregates =
        Vec::from_iter((0..p.local_columns()).map(|j| p.global_column(j) / width as u64));
    let mut entries = Csr::with_capacity(p.rows().len(), p.nnz());
    let (mut columns, mut kept) = (Vec::<(usize, [f64; 3])>::new(), Vec::new());
    for first in (0..p.rows().len()).step_by(size) {
        columns.clear();
        for c in 0..size {
            p.visit_row(first + c, |j, value| {
                let place = columns.partition_point(|&(other, _)| other < j);
                if columns.get(place).is_none_or(|&(other, _)| other != j) {
                    columns.insert(place, (j, [0.0; 3]));
                }
                columns[place].1[c] = value;
            });
        }
        let blocks = || columns.chunk_by(|a, b| aggregates[a.0] == aggregates[b.0]);
        let square =
            |block: &[(usize, [f64; 3])]| block.iter().map(|(_, v)| local_dot(v, v)).sum::<f64>();
        let least = SLIGHT.powi(2) * blocks().map(square).fold(0.0, f64::max);
        // The modes' Gram matrix on the kept columns, and what each row loses of them with the others.
        let (mut gram, mut lost) = ([0.0; MOST_MODES * MOST_MODES], [[0.0; MOST_MODES]; 3]);
        kept.clear();
        for block in blocks() {
            let is_kept = square(block) >= least;
            kept.extend(block.iter().filter(|_| is_kept));
            for &(j, values) in block {
                for (k, &mode) in modes[j][..width].iter().enumerate() {
                    match is_kept {
                        true => (0..width).for_each(|l| gram[k * width + l] += mode * modes[j][l]),
                        false => (0..size).for_each(|c| lost[c][k] += values[c] * mode),
                    }
                }
            }
        }
        let is_whole =
            kept.len() == columns.len() || !restore(&mut kept, &modes, (gram, width), lost);
        for c in 0..size {
            for &(j, values) in if is_whole { &columns } else { &kept } {
                if values[c] != 0.0 {
                    entries.push(j, values[c]);
                }
            }
            entries.end_row();
        }
    }
    Matrix::from_local(p.rows(), p.columns(), p.halo().ghosts(), entries)
}

/// Adds to the `kept` columns the least that makes up for what is `lost`. Returns whether that is
/// small, as it is unless their aggregates are too thin to have all the modes.
fn restore(
    kept: &mut [(usize, [f64; 3])],
    modes: &[[f64; MOST_MODES]],
    (mut gram, width): ([f64; MOST_MODES * MOST_MODES], usize),
    lost: [[f64; MOST_MODES]; 3],
) -> bool {
    dense::invert(&mut gram, width);
    let factors = lost.map(|lost| -> [f64; MOST_MODES] {
        std::array::from_fn(|k| {
            if k < width {
                local_dot(&gram[k * width..][..width], &lost[..width])
            } else {
                0.0
            }
        })
    });
    let (mut before, mut change, mut missing) = (0.0, 0.0, lost);
    for (j, values) in kept {
        for ((value, factors), missing) in values.iter_mut().zip(&factors).zip(&mut missing) {
            let added = local_dot(factors, &modes[*j]);
            (before, change) = (before + *value * *value, change + added * added);
            missing
                .iter_mut()
                .zip(modes[*j])
                .for_each(|(missing, mode)| *missing -= added * mode);
            *value += added;
        }
    }
    let [missing, lost] =
        [missing, lost].map(|rows| local_dot(rows.as_flattened(), rows.as_flattened()));
    change < before && missing < 1e-14 * lost
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::comm::Layout;
    use crate::comm::testing::on_ranks;
    use crate::linalg::image;
    use crate::linalg::vector::{axpy, norm, random};

    #[test]
    fn slight_blocks_go_and_the_modes_are_interpolated_as_before() {
        on_ranks(&[1, 2, 3], |comm| {
            let (nodes, aggregates) = (Layout::even(comm, 60), Layout::even(comm, 12));
            let (rows, columns) = (nodes.widened(2), aggregates.widened(3));
            let p = Matrix::from_rows(&rows, &columns, |i| {
                let row = rows.start() + i as u64;
                let blocks = (row / 10..).zip([1.0, 0.7, 0.5, 0.01]);
                blocks.flat_map(move |(aggregate, size)| {
                    let columns = (0..3).map(move |k| aggregate % 12 * 3 + k);
                    columns.map(move |j| (j, size * (2.0 + ((row + 7 * j) as f64).sin())))
                })
            });
            let modes = [1, 2, 3].map(|seed| random(&columns, seed));
            let lean = truncated(&p, 2, &modes);
            assert_eq!(4 * lean.nnz(), 3 * p.nnz());
            for mode in modes {
                let [before, mut change] = [&p, &lean].map(|p| image(p, &mode, rows.len()));
                axpy(-1.0, &before, &mut change);
                assert!(norm(comm, &change) < 1e-12 * norm(comm, &before));
            }
        });
    }
}
