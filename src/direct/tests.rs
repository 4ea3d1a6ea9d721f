use super::Direct;
use crate::comm::testing::on_ranks;
use crate::linalg::testing::laplacian;
use crate::linalg::vector::random;
use crate::linalg::{NullSpace, image};

#[test]
fn new_values_share_the_analysis_and_a_new_pattern_does_not() {
    on_ranks(&[1, 2, 3], |comm| {
        let first = laplacian(comm, 12, 2);
        let shifted = first.filter_map(|i, j, value| Some(value + f64::from(i == j)));
        let wider = first.times(&first);
        let regular = NullSpace::default();
        for earlier in [Direct::new(&first, &regular), Direct::semidefinite(&first)] {
            let earlier = earlier.unwrap();
            for (matrix, users) in [(&shifted, 2), (&wider, 1)] {
                let inverse = earlier.refactorise(matrix, &regular).unwrap();
                assert_eq!(
                    comm.max(inverse.factors.borrow().analysis_users() as u64),
                    users
                );
                let planted = random(matrix.rows(), 1);
                let x = image(
                    &inverse,
                    &image(matrix, &planted, planted.len()),
                    planted.len(),
                );
                assert!(
                    x.iter()
                        .zip(planted)
                        .all(|(x, planted)| (x - planted).abs() < 1e-11)
                );
            }
        }
    });
}
