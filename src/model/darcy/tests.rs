//! Darcy flow against closed forms.

use crate::model::testing::*;

#[test]
fn every_element_has_its_order() {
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

/// A drop in pressure of `(1 + 3u) u` over the unit length drives the speed `u = 2`.
#[test]
fn drag_slows_a_uniform_flow() {
    on_ranks(&[1, 2, 3], |comm| {
        let case = "mesh.box.cells = [6, 4]
            problem = { kind = 'darcy', forchheimer = 3 }
            boundary = [{ on = 'xmin', pressure = 14 }, { on = 'xmax', pressure = 0 }]";
        for element in ["raviart-thomas", "p0-p1"] {
            let report = run(comm, case, &[("problem.element", &element)]);
            assert_near(report.number("/boundaries/xmax/flux"), 2.0, 1e-6);
        }
    });
}
