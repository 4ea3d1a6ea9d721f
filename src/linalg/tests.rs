use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use sprs::{CsMat, TriMat};

use super::lanczos::spectrum;
use super::testing::laplacian;
use super::vector::{noise, random};
use super::{Matrix, NullSpace, Operator};
use crate::comm::testing::on_ranks;
use crate::comm::{Comm, Layout};

type Triplets = Vec<(u64, u64, f64)>;

/// Small whole numbers, so that sums are exact in any order.
fn triplets(rows: u64, columns: u64) -> impl Strategy<Value = Triplets> {
    prop::collection::vec((0..rows, 0..columns, (-4..5).prop_map(f64::from)), 0..40)
}

/// One matrix twice: distributed, from entries dealt out to all ranks, and whole.
fn both(comm: &Comm, (rows, columns): (u64, u64), entries: &Triplets) -> (Matrix, CsMat<f64>) {
    let mine = entries
        .iter()
        .copied()
        .skip(comm.rank())
        .step_by(comm.size());
    let mut whole = TriMat::new((rows as usize, columns as usize));
    entries
        .iter()
        .for_each(|&(i, j, value)| whole.add_triplet(i as usize, j as usize, value));
    (
        Matrix::from_triplets(
            &Layout::even(comm, rows),
            &Layout::even(comm, columns),
            mine,
        ),
        whole.to_csr(),
    )
}

fn assert_acts_like(matrix: &Matrix, whole: &CsMat<f64>) {
    let lanes = matrix.lanes() as u64;
    let value = |index: u64| (8.0 * noise(3, index)).round();
    let x: Vec<f64> = matrix
        .columns()
        .widened(matrix.lanes())
        .range()
        .map(value)
        .collect();
    let expected = matrix.rows().widened(matrix.lanes()).range().map(|i| {
        let row = whole.outer_view((i / lanes) as usize).unwrap();
        row.iter()
            .map(|(j, entry)| entry * value(j as u64 * lanes + i % lanes))
            .sum()
    });
    let expected: Vec<f64> = expected.collect();
    for form in [matrix.clone(), matrix.expanded()] {
        let mut y = vec![f64::NAN; expected.len()];
        form.apply(&x, &mut y);
        assert_eq!(y, expected);
    }
}

#[test]
fn distributed_products_equal_serial_ones() {
    on_ranks(&[1, 2, 5], |comm| {
        let config = Config {
            cases: 40,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            max_shrink_iters: 0,
            ..Config::default()
        };
        let cases = (1..12u64, 1..12u64, 1..12u64).prop_flat_map(|(l, m, n)| {
            (
                Just((l, m, n)),
                triplets(l, m),
                triplets(m, n),
                triplets(l, m),
                1..4usize,
            )
        });
        let run = TestRunner::new(config).run(&cases, |((l, m, n), a, b, c, lanes)| {
            let (a, whole_a) = both(comm, (l, m), &a);
            let (b, whole_b) = both(comm, (m, n), &b);
            let (c, whole_c) = both(comm, (l, m), &c);
            assert_acts_like(&a.clone().with_lanes(lanes), &whole_a);
            assert_acts_like(&a.transpose(), &whole_a.transpose_view().to_csr());
            assert_acts_like(&a.times(&b), &(&whole_a * &whole_b));
            assert_acts_like(&a.plus(1.0, &c), &(&whole_a + &whole_c));
            assert_acts_like(
                &a.redistributed(&a.rows().concentrated(4), &a.columns().concentrated(9)),
                &whole_a,
            );
            assert!(a.times(&a.transpose()).is_symmetric());
            Ok(())
        });
        run.unwrap();
    });
}

#[test]
fn lanczos_finds_the_ends_of_a_known_spectrum() {
    on_ranks(&[1, 3], |comm| {
        let a = laplacian(comm, 30, 1);
        let halve = |x: &[f64], y: &mut [f64]| y.iter_mut().zip(x).for_each(|(y, x)| *y = x / 2.0);
        let found = spectrum(comm, &a, &halve, random(a.rows(), 1), 30);
        let cosine = (std::f64::consts::PI / 31.0).cos();
        assert!(
            (found.min - (1.0 - cosine)).abs() < 1e-10
                && (found.max - (1.0 + cosine)).abs() < 1e-10
        );
    });
}

#[test]
fn a_null_space_drops_dependent_vectors_and_projects() {
    let comm = Comm::serial();
    let space = NullSpace::new(
        &comm,
        [
            vec![1.0, 1.0, 0.0],
            vec![2.0, 2.0, 0.0],
            vec![1.0, 0.0, 0.0],
        ],
    );
    let mut x = [3.0, 4.0, 7.0];
    assert_eq!(space.basis().len(), 2);
    assert!((space.remove(&comm, &mut x) - 5.0).abs() < 1e-14);
    assert!(x[0].abs() + x[1].abs() < 1e-14 && x[2] == 7.0);
}
