use std::rc::Rc;

use super::{Analysed, Direct};
use crate::comm::testing::on_ranks;
use crate::comm::{Comm, Layout};
use crate::linalg::testing::laplacian;
use crate::linalg::vector::{noise, norm, random};
use crate::linalg::{Matrix, NullSpace, image};

/// The relative residual of one solve, for a right-hand side in the range.
fn residual(matrix: &Matrix, inverse: &Direct) -> f64 {
    let planted = random(matrix.rows(), 1);
    let mut b = image(matrix, &planted, planted.len());
    let size = norm(matrix.comm(), &b);
    matrix.apply_add(-1.0, &image(inverse, &b, b.len()), &mut b);
    norm(matrix.comm(), &b) / size
}

#[test]
fn new_values_share_the_analysis_and_a_new_pattern_does_not() {
    on_ranks(&[1, 2, 3], |comm| {
        let first = laplacian(comm, 12, 2);
        let shifted = first.filter_map(|i, j, value| Some(value + f64::from(i == j)));
        let wider = first.times(&first);
        let regular = NullSpace::default();
        let earlier = Direct::new(&first, &regular).unwrap();
        for (matrix, users) in [(&shifted, 2), (&wider, 1)] {
            let inverse = Analysed::new(matrix, &regular, Some(&earlier))
                .unwrap()
                .factorise()
                .unwrap();
            assert_eq!(
                comm.max(inverse.analysis.as_ref().map_or(0, Rc::strong_count) as u64),
                users
            );
            assert!(residual(matrix, &inverse) < 1e-14);
        }
    });
}

/// Random couplings within a band, in rows of any scale, with no diagonal in a `hollow` share of them.
fn banded(
    comm: &Comm,
    seed: u64,
    [len, band]: [u64; 2],
    hollow: f64,
    is_symmetric: bool,
) -> Matrix {
    let layout = Layout::even(comm, len);
    let entry = |i: u64, j: u64| {
        let pair = i.min(j) * len + i.max(j);
        let is_there = match i.abs_diff(j) {
            0 => noise(seed, pair).abs() >= hollow,
            1 => true,
            _ => noise(seed, pair).abs() < 4.0 / band as f64,
        };
        let scales = 1e3f64.powf(noise(seed + 1, i) + noise(seed + 1, j));
        is_there.then(|| {
            (
                j,
                scales * noise(seed + 2, if is_symmetric { pair } else { i * len + j }),
            )
        })
    };
    Matrix::from_rows(&layout, &layout, |row| {
        let i = layout.start() + row as u64;
        (i.saturating_sub(band)..len.min(i + band + 1)).filter_map(move |j| entry(i, j))
    })
}

#[test]
fn random_indefinite_matrices_are_solved_to_rounding() {
    on_ranks(&[1, 3], |comm| {
        for seed in 0..48 {
            let size = [[2, 1], [40, 3], [300, 30], [500, 499]][seed as usize % 4];
            let hollow = [0.0, 0.5, 1.0][seed as usize % 3];
            let matrix = banded(comm, 3 * seed, size, hollow, seed % 8 < 4);
            let inverse = Direct::new(&matrix, &NullSpace::default()).unwrap();
            assert!(
                inverse
                    .description
                    .contains(if seed % 8 < 4 { "LDLᵀ" } else { "LU" })
            );
            let left = residual(&matrix, &inverse);
            assert!(left < 1e-9, "seed {seed}: {left}");
        }
    });
}

#[test]
fn repeated_rows_are_found_and_a_consistent_system_is_solved() {
    let comm = Comm::serial();
    let (few, many) = (Layout::even(&comm, 60), Layout::even(&comm, 75));
    let copies = Matrix::from_rows(&many, &few, |i| [(i as u64 % 60, 1.0)]);
    for is_symmetric in [true, false] {
        let matrix = copies
            .times(&banded(&comm, 5, [60, 5], 0.3, is_symmetric))
            .times(&copies.transpose());
        let inverse = Direct::new(&matrix, &NullSpace::default()).unwrap();
        assert!(inverse.is_singular() && residual(&matrix, &inverse) < 1e-10);
    }
}

#[test]
fn equations_in_any_order_fill_no_more() {
    let matrix = laplacian(&Comm::serial(), 41, 2);
    let rows = matrix.rows();
    let shuffled = Matrix::from_rows(rows, rows, |i| matrix.global_row(i * 601 % rows.len()));
    let [plain, other] = [&matrix, &shuffled]
        .map(|matrix| Analysed::new(matrix, &NullSpace::default(), None).unwrap());
    assert!(other.cost.bytes < 2.5 * plain.cost.bytes);
    assert!(residual(&shuffled, &other.factorise().unwrap()) < 1e-14);
}
