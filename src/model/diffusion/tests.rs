//! Diffusion against manufactured solutions, steady and in time.

use crate::model::testing::*;

/// The equation has a matrix diffusivity that varies, convection and reaction.
#[test]
fn every_element_has_its_order() {
    on_ranks(&[1, 3], |comm| {
        for (element, order) in [("p1", 2.0), ("p2", 3.0)] {
            let case = |dim: usize| {
                let k = [
                    "[['2 + x']]",
                    "[['2 + x', 0.5], [0.5, 1]]",
                    "[['2 + x', 0.5, 0], [0.5, 1, 0], [0, 0, 3]]",
                ][dim - 1];
                let b = vector(dim, "y + 1");
                let sum = [2, 4, 7][dim - 1];
                format!(
                    "{}
                    boundary = [{{ value = 'sin(s)' }}]
                    exact = {{ value = 'sin(s)' }}
                    [problem]
                    kind = 'diffusion'
                    element = '{element}'
                    diffusivity = {k}
                    convection = {b}
                    reaction = 2
                    source = '({sum} + x + 2)*sin(s) + ({dim}*(y + 1) - 1)*cos(s)'",
                    waves(dim)
                )
            };
            let samples = [&[(1, Cells::Simplices, 1)], &ALL[..]].concat();
            assert_orders(
                comm,
                &samples,
                case,
                &[
                    ("value_l2", order),
                    ("value_h1", order - 1.0),
                    ("flux_energy", order - 1.0),
                ],
            );
        }
    });
}

/// Quadratic in space, so that with `p2` only the steps in time leave an error. Every datum moves.
const MANUFACTURED: &str = "mesh.box.cells = [4, 3]
    constants = { g = 'exp(sin(3*t))', s = '1 + x^2 + x*y', u = 'g*s', k = '1 + t' }
    time = { start = 0.5, end = 1.5, steps = 1 }
    boundary = [{ value = 'u' }, { on = 'xmax', flux = 'k*g*(2*x + y)' }]
    exact.value = 'u'
    [problem]
    kind = 'diffusion'
    element = 'p2'
    capacity = '2 + t'
    diffusivity = 'k'
    initial = 'u'
    source = '(2 + t)*3*cos(3*t)*u - 2*k*g'";

#[test]
fn each_scheme_has_its_order_in_time() {
    on_ranks(&[1, 2, 3], |comm| {
        for (scheme, expected) in [("bdf2", 2.0), ("euler", 1.0)] {
            let [coarse, fine] = [40, 80].map(|steps| {
                run(
                    comm,
                    MANUFACTURED,
                    &[("time.scheme", &scheme), ("time.steps", &steps)],
                )
            });
            let order =
                (coarse.number("/errors/value_l2") / fine.number("/errors/value_l2")).log2();
            assert_near(order, expected, 0.1);
        }
    });
}

/// The solution is linear in space and in time, so a consistent method has no error at all.
#[test]
fn upwinding_in_time_is_consistent() {
    on_ranks(&[1, 3], |comm| {
        let case = "time = { end = 1, steps = 3 }
            constants.u = 't*(1 + x)'
            boundary = [{ value = 'u' }]
            exact.value = 'u'
            solver.rtol = 1e-12
            [problem]
            kind = 'diffusion'
            discretisation = 'upwind'
            diffusivity = 1e-3
            capacity = 3
            source = '3*(1 + x) + 2*t'";
        for (cells, velocity) in [("[9]", "[2]"), ("[5, 4]", "[2, 1]")] {
            let report = run(
                comm,
                case,
                &[
                    ("mesh.box.cells", &cells),
                    ("problem.convection", &velocity),
                ],
            );
            assert_near(report.number("/errors/value_max"), 0.0, 1e-10);
        }
    });
}

/// What the walls give is stored, so their flux is the capacity times the rate of warming.
#[test]
fn the_flux_through_a_dirichlet_boundary_counts_the_storage() {
    on_ranks(&[1, 3], |comm| {
        let case = "mesh.box.cells = [4, 4]
            problem = { kind = 'diffusion', element = 'p2', capacity = 2, initial = '(1 - x)^2' }
            time = { end = 1, steps = 3 }
            boundary = [{ on = 'xmin', value = '1 + t' }]";
        assert_near(
            run(comm, case, &[]).number("/boundaries/xmin/flux"),
            2.0,
            1e-6,
        );
    });
}

/// Each step changes the field by far less than the tolerance times the field.
#[test]
fn short_steps_beside_a_large_field_lose_nothing() {
    on_ranks(&[1, 3], |comm| {
        let case = "mesh.box.cells = [6, 5]
            problem = { kind = 'diffusion', initial = 1e6, source = 1 }
            time = { end = 0.01, steps = 10 }";
        let report = run(comm, case, &[]);
        for end in ["min", "max"] {
            assert_near(
                report.number(&format!("/fields/value/{end}")) - 1e6,
                0.01,
                1e-7,
            );
        }
    });
}

#[test]
fn a_field_may_die_away_altogether() {
    let case = "mesh.box.cells = [8]
        problem = { kind = 'diffusion', initial = 1 }
        time = { end = 6e6, steps = 60, scheme = 'euler' }
        boundary = [{ value = 0 }]";
    assert_near(
        run(&Comm::serial(), case, &[]).number("/fields/value/max"),
        0.0,
        1e-300,
    );
}

#[test]
fn the_initial_field_is_the_first_guess_of_a_steady_solve() {
    on_ranks(&[1, 3], |comm| {
        let case = "mesh.box.cells = [8, 8]
            problem = { kind = 'diffusion', initial = 'x - y' }
            boundary = [{ value = 'x - y' }]";
        assert_eq!(run(comm, case, &[]).number("/iterations"), 0.0);
    });
}
