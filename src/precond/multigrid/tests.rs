use std::rc::Rc;

use super::transfer::packed_transfer;
use super::{Amg, Cycle};
use crate::comm::Layout;
use crate::comm::testing::on_ranks;
use crate::linalg::simd::Real;
use crate::linalg::testing::laplacian;
use crate::linalg::vector::{axpy, norm, random};
use crate::linalg::{Description, Matrix, Padding, image};
use crate::precond::Shared;
use crate::precond::multigrid::algebraic::galerkin;
use crate::precond::multigrid::hierarchy::Level;
use crate::precond::smoothers::{Chebyshev, stored_level};

/// Chebyshev smoothing on the stored 1D Laplacian `a`, above the algebraic levels of every other point.
fn chebyshev_cycle<T: Real>(a: &Matrix) -> Shared {
    let coarse = Layout::even(a.comm(), a.rows().global_len() / 2);
    let p = Matrix::from_rows(a.rows(), &coarse, |local| {
        let i = a.rows().start() + local as u64;
        let ends = [i.div_ceil(2), i / 2 + 1].into_iter();
        ends.filter(|j| (1..=coarse.global_len()).contains(j))
            .map(|j| (j - 1, 0.5))
    })
    .with_lanes(a.lanes());
    let r = p.transpose();
    let scale = 0.25;
    let padding = Padding {
        components: a.lanes(),
    };
    let layout = a.rows().widened(a.lanes());
    let operator = stored_level::<T>(a, a.lanes(), scale);
    let finest = Level {
        smoother: Box::new(Chebyshev::new(
            operator,
            (scale, &a.diagonal()),
            &layout,
            padding,
            2,
        )),
        transfer: packed_transfer(&p, &r, a.lanes(), 1.0),
        len: layout.len(),
        visits: 1,
        description: Description::new("finest"),
    };
    let mut hierarchy = Amg::new(&galerkin(&r, a, &p, 1)).hierarchy(scale).unwrap();
    hierarchy.levels.insert(0, finest);
    Rc::new(Cycle::new("multigrid", hierarchy))
}

#[test]
fn chebyshev_smooths_a_stored_level_in_both_precisions() {
    on_ranks(&[1, 2, 3], |comm| {
        for lanes in [1, 3] {
            let a = laplacian(comm, 255, 1).with_lanes(lanes);
            for cycle in [chebyshev_cycle::<f32>(&a), chebyshev_cycle::<f64>(&a)] {
                let mut error = random(&a.rows().widened(lanes), 1);
                let first = norm(comm, &error);
                for _ in 0..6 {
                    let residual = image(&a, &error, error.len());
                    axpy(-1.0, &image(&cycle, &residual, residual.len()), &mut error);
                }
                // On the upper half of the spectrum the polynomial is below 0.05.
                assert!(norm(comm, &error) < 0.1f64.powi(6) * first, "{lanes} lanes");
            }
        }
    });
}
