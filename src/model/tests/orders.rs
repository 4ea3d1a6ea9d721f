//! Every element's order of convergence, on bent meshes whose cells are turned at random.

use super::*;

/// A mesh to refine: its dimension, cells and geometrical degree.
type Sample = (usize, Cells, usize);

const SIMPLICES: [Sample; 2] = [(2, Cells::Simplices, 1), (3, Cells::Simplices, 1)];
const ALL: [Sample; 7] = [
    SIMPLICES[0],
    SIMPLICES[1],
    (2, Cells::Tensor, 1),
    (3, Cells::Tensor, 1),
    (2, Cells::Mixed, 2),
    (3, Cells::Simplices, 2),
    (3, Cells::Tensor, 2),
];

/// Checks that the errors fall at the given orders between two meshes.
fn assert_orders(
    comm: &Comm,
    samples: &[Sample],
    case: impl Fn(usize) -> String,
    orders: &[(&str, f64)],
) {
    for &(dim, cells, degree) in samples {
        let whole = images(
            &vec![[16, 16, 3][dim - 1]; dim],
            cells,
            degree,
            &[&bend(dim)],
        );
        let [coarse, fine] =
            [0, 1].map(|level| solve(&refined(comm, whole.clone(), level), &case(dim)));
        for &(norm, expected) in orders {
            let order = (coarse.errors[norm] / fine.errors[norm]).log2();
            // The 3D meshes are too coarse to be fully asymptotic.
            let slack = if dim == 3 { 0.25 } else { 0.15 };
            assert!(
                order > expected - slack,
                "{norm} has order {order} on {dim}D {cells:?} of degree {degree}:\n{}",
                case(dim)
            );
        }
        for norms in fine.fields.values().filter(|_| case(dim).contains("bdm")) {
            assert!(
                norms
                    .divergence_l2
                    .is_none_or(|divergence| divergence < 1e-8)
            );
        }
    }
}

/// Constants for a field `(u0, u1, u2)` without divergence, with `−Δu = k u`, and a phase `s`.
fn waves(dim: usize) -> &'static str {
    [
        "constants = { s = 'x' }",
        "constants = { u0 = 'sin(2*x)*cos(2*y)', u1 = '-cos(2*x)*sin(2*y)', k = 8, s = 'x + y' }",
        "constants = { u0 = 'sin(2*y)*cos(z)', u1 = 'sin(2*z)*cos(x)', u2 = 'sin(2*x)*cos(y)', k = 5, s = 'x + y + z' }",
    ][dim - 1]
}

/// A vector from a formula in which `#` stands for the component.
fn vector(dim: usize, formula: &str) -> String {
    format!(
        "{:?}",
        (0..dim)
            .map(|c| formula.replace('#', &c.to_string()))
            .collect::<Vec<_>>()
    )
}

fn stokes(element: &'static str, form: &'static str) -> impl Fn(usize) -> String {
    move |dim| {
        let (u, f) = (vector(dim, "u#"), vector(dim, "3*k*u# + cos(s)"));
        format!(
            "{}
            problem = {{ kind = 'stokes', element = '{element}', form = '{form}', viscosity = 3, force = {f} }}
            boundary = [{{ velocity = {u} }}]
            exact = {{ velocity = {u}, pressure = 'sin(s)' }}",
            waves(dim)
        )
    }
}

#[test]
fn taylor_hood() {
    on_ranks(&[1, 3], |comm| {
        let orders = [
            ("velocity_l2", 3.0),
            ("velocity_h1", 2.0),
            ("pressure_l2", 2.0),
        ];
        assert_orders(comm, &ALL[..5], stokes("taylor-hood", "laplacian"), &orders);
        assert_orders(
            comm,
            &[ALL[0], ALL[4], ALL[5], ALL[6]],
            stokes("taylor-hood", "strain"),
            &orders,
        );
    });
}

#[test]
fn crouzeix_raviart_and_bdm() {
    on_ranks(&[1, 3], |comm| {
        let orders = [
            ("velocity_l2", 2.0),
            ("velocity_h1", 1.0),
            ("pressure_l2", 1.0),
        ];
        for (element, form) in ["crouzeix-raviart", "bdm"]
            .into_iter()
            .flat_map(|e| [(e, "laplacian"), (e, "strain")])
        {
            assert_orders(comm, &SIMPLICES, stokes(element, form), &orders);
        }
    });
}

/// With `μ = 1` and `λ = 3/2`, and `∇ sin s` added to the waves.
#[test]
fn elasticity() {
    on_ranks(&[1, 3], |comm| {
        for (element, order) in [("taylor-hood", 3.0), ("p2", 3.0), ("p1", 2.0)] {
            let is_mixed = element == "taylor-hood";
            let case = |dim| {
                let (u, f) = (
                    vector(dim, "u# + cos(s)"),
                    vector(dim, &format!("k*u# + 3.5*{dim}*cos(s)")),
                );
                let pressure = if is_mixed {
                    format!(", pressure = '1.5*{dim}*sin(s)'")
                } else {
                    String::new()
                };
                format!(
                    "{}
                    problem = {{ kind = 'elasticity', element = '{element}', young = 2.6, poisson = 0.3, force = {f} }}
                    boundary = [{{ displacement = {u} }}]
                    exact = {{ displacement = {u}{pressure} }}",
                    waves(dim)
                )
            };
            let orders = [
                ("displacement_l2", order),
                ("displacement_h1", order - 1.0),
                ("pressure_l2", 2.0),
            ];
            assert_orders(
                comm,
                &[ALL[3], ALL[4]],
                case,
                &orders[..2 + usize::from(is_mixed)],
            );
        }
    });
}

#[test]
fn darcy() {
    on_ranks(&[1, 3], |comm| {
        for (element, pressure_order) in [("raviart-thomas", 1.0), ("p0-p1", 2.0)] {
            let case = |dim| {
                let u = vector(dim, "-2*cos(s)");
                format!(
                    "{}
                    problem = {{ kind = 'darcy', element = '{element}', permeability = 6, viscosity = 3, source = '2*{dim}*sin(s)' }}
                    boundary = [{{ pressure = 'sin(s)' }}]
                    exact = {{ velocity = {u}, pressure = 'sin(s)' }}",
                    waves(dim)
                )
            };
            let mut samples = [&[(1, Cells::Simplices, 1)], &ALL[..]].concat();
            samples.retain(|sample| element == "raviart-thomas" || sample.1 == Cells::Simplices);
            assert_orders(
                comm,
                &samples,
                case,
                &[("velocity_l2", 1.0), ("pressure_l2", pressure_order)],
            );
        }
    });
}

/// With a matrix diffusivity that varies, convection and reaction.
#[test]
fn diffusion() {
    on_ranks(&[1, 3], |comm| {
        for (element, order) in [("p1", 2.0), ("p2", 3.0)] {
            let case = |dim: usize| {
                let k = [
                    "[['2 + x']]",
                    "[['2 + x', 0.5], [0.5, 1]]",
                    "[['2 + x', 0.5, 0], [0.5, 1, 0], [0, 0, 3]]",
                ][dim - 1];
                let (b, sum) = (vector(dim, "y + 1"), [2, 4, 7][dim - 1]);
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
