//! Bingham flow against a closed form.

use crate::model::testing::*;

/// Between plates at `x = ±1`, a source of 4 and a yield stress of 2 leave a plug over `|x| < 1/2`,
/// whose speed is 1/2.
#[test]
fn a_plug_moves_between_plates() {
    on_ranks(&[1, 2, 3], |comm| {
        let case = "mesh.box = { cells = [16], min = [-1], max = [1] }
            problem = { kind = 'bingham', source = 4, yield_stress = 2 }
            boundary = [{ value = 0 }]";
        let report = run(comm, case, &[]);
        assert_near(report.number("/fields/value/max"), 0.5, 1e-6);
        assert_near(report.number("/inequality/active_measure"), 1.0, 1e-12);
    });
}
