//! Melting against the balance of heat.

use crate::model::testing::*;

/// An insulated solid at −1 has the enthalpy −2. A source of `4t` adds 2.2 in ten steps of Euler's,
/// which melts a fifth of it.
#[test]
fn a_source_warms_a_solid_and_then_melts_it() {
    on_ranks(&[1, 2, 3], |comm| {
        let case = "mesh.box.cells = [5, 4]
            problem = { kind = 'stefan', capacity = [2, 3], latent = [0, 1], initial = -1, source = '4*t' }
            time = { end = 1, steps = 10 }";
        let report = run(comm, case, &[]);
        assert_near(report.number("/time/heat"), 0.2, 1e-6);
        assert_near(report.number("/time/liquid_volume"), 0.2, 1e-6);
        assert_near(report.number("/fields/value/max"), 0.0, 1e-6);
    });
}
