//! The prolongations, through the identity `PᵀKP = K_coarse` of nested spaces.

use crate::linalg::{Matrix, Operator, SaddleSystem, vector};
use crate::model::testing::*;

/// Checks `Rᵀ M P x = M_coarse x` for one rough `x`.
fn assert_galerkin(restrict: &Matrix, fine: &Matrix, prolong: &Matrix, coarse: &Matrix) {
    let times = |matrix: &Matrix, x: &[f64]| {
        let mut y = vec![0.0; matrix.rows().len() * matrix.lanes()];
        matrix.apply(x, &mut y);
        y
    };
    let rough: Vec<f64> = (0..prolong.rows().len() * prolong.lanes())
        .map(|i| (i as f64).sin())
        .collect();
    // Restricting makes the fixed components zero.
    let x = times(&prolong.transpose(), &rough);
    let mut expected = times(coarse, &x);
    let size = vector::norm(fine.comm(), &expected);
    vector::axpy(
        -1.0,
        &times(&restrict.transpose(), &times(fine, &times(prolong, &x))),
        &mut expected,
    );
    assert!(size > 0.0 && vector::norm(fine.comm(), &expected) < 1e-11 * size);
}

fn sheared(comm: &Comm, dim: usize, cells: Cells) -> Hierarchy {
    refined(
        comm,
        images(
            &vec![2; dim],
            cells,
            1,
            &[&|[x, y, z]| [x + 0.3 * y, y + 0.2 * x + 0.1 * z, z]],
        ),
        4 - dim as u32,
    )
}

#[test]
fn nested_spaces_give_the_coarse_matrices() {
    on_ranks(&[1, 3], |comm| {
        for (dim, cells) in [(2, Cells::Mixed), (3, Cells::Simplices), (3, Cells::Tensor)] {
            let meshes = sheared(comm, dim, cells);
            let zero = format!("{:?}", vec![0; dim]);
            for case in [
                format!("problem.kind = 'stokes'\nboundary = [{{ on = 1, velocity = {zero} }}]"),
                format!(
                    "problem.kind = 'stokes'\nboundary = [{{ slip = true }}, {{ on = 1, velocity = {zero} }}]"
                ),
                "problem.kind = 'darcy'\nboundary = [{ on = 1, pressure = 0 }]".to_string(),
                "problem.kind = 'diffusion'\nboundary = [{ on = 1, value = 0 }]".to_string(),
            ] {
                let discretisation = discretise(&meshes, &case).unwrap();
                let mut fine: SaddleSystem = discretisation.problem.system();
                for level in discretisation.coarse_levels(true).unwrap() {
                    let coarse = level.reassembled.unwrap();
                    assert_galerkin(&level.primal, fine.a(), &level.primal, coarse.a());
                    if fine.has_multipliers() {
                        assert_galerkin(&level.multipliers, fine.b(), &level.primal, coarse.b());
                    }
                    fine = coarse;
                }
            }
        }
    });
}

/// Coarsening doubles an interior penalty, and leaves the rest of the form alone.
#[test]
fn bdm_coarsens_to_twice_the_penalty() {
    on_ranks(&[1, 3], |comm| {
        for dim in [2, 3] {
            let meshes = sheared(comm, dim, Cells::Simplices);
            let case = |alpha| {
                format!(
                    "problem = {{ kind = 'stokes', element = 'bdm', penalty = {alpha} }}\nboundary = [{{ slip = true }}]"
                )
            };
            let fine = discretise(&meshes, &case(4)).unwrap().problem.system();
            let level = discretise(&meshes, &case(8))
                .unwrap()
                .coarse_levels(true)
                .unwrap()
                .remove(0);
            let coarse = level.reassembled.unwrap();
            assert!(fine.is_symmetric());
            assert_galerkin(&level.primal, fine.a(), &level.primal, coarse.a());
            assert_galerkin(&level.multipliers, fine.b(), &level.primal, coarse.b());
        }
    });
}

/// This holds for Crouzeix–Raviart too, whose spaces are not nested.
#[test]
fn interpolations_keep_linear_fields() {
    on_ranks(&[1, 3], |comm| {
        let meshes = sheared(comm, 3, Cells::Simplices);
        for element in ["taylor-hood", "crouzeix-raviart", "bdm"] {
            let discretisation = discretise(
                &meshes,
                &format!("problem = {{ kind = 'stokes', element = '{element}' }}"),
            )
            .unwrap();
            let form = &discretisation.problem.form;
            let [coarse, fine] =
                [0, 1].map(|level| crate::fem::DiscreteProblem::new(form, &meshes.levels()[level]));
            let linear = discretise(
                &meshes,
                "problem = { kind = 'elasticity', element = 'p1', young = 1, poisson = 0 }",
            )
            .unwrap();
            let linear = crate::fem::DiscreteProblem::new(&linear.problem.form, meshes.finest());
            let field = |level: &crate::fem::DiscreteProblem| {
                level.primal.restrict(
                    &level
                        .primal
                        .interpolate(|_, [x, y, z]| [1.0 + y, x - z, 2.0 * z]),
                )
            };
            for (matrix, source) in [
                (coarse.below(&fine, false).primal, &coarse),
                (fine.hints().low_order.unwrap().interpolation, &linear),
            ] {
                let mut difference = field(&fine);
                matrix.apply_add(-1.0, &field(source), &mut difference);
                assert!(vector::norm(comm, &difference) < 1e-11, "{element}");
            }
        }
    });
}
