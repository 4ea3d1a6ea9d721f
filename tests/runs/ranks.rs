//! Neither the answer nor the iteration count depends on the partition.

use crate::harness::{CAVITY_2D, CAVITY_3D, CYLINDER, Scratch, cells};

fn assert_same_answer(arguments: &[&str], rank_counts: &[usize], pointers: &[&str]) {
    let (scratch, arguments) = (Scratch::new(), [arguments, &["--rtol=1e-11"]].concat());
    let serial = scratch.solve(1, &arguments);
    for &ranks in rank_counts {
        let parallel = scratch.solve(ranks, &arguments);
        for pointer in
            pointers
                .iter()
                .chain(&["/unknowns", "/fields/velocity/l2", "/fields/pressure/l2"])
        {
            let expected = serial.number(pointer);
            assert!(expected != 0.0, "{pointer} compares nothing");
            parallel.assert_near(pointer, expected, 1e-8 * expected.abs());
        }
    }
}

#[test]
fn the_cylinder_is_the_same_on_1_2_3_and_8_ranks() {
    assert_same_answer(
        &[CYLINDER],
        &[2, 3, 8],
        &["/boundaries/cylinder/force/0", "/probes/0/velocity/0"],
    );
}

#[test]
fn the_closed_cube_is_the_same_on_1_2_3_and_8_ranks() {
    assert_same_answer(
        &[CAVITY_3D, &cells(3, 6)],
        &[2, 3, 8],
        &["/boundaries/zmax/force/0", "/probes/0/velocity/0"],
    );
}

/// Poiseuille flow lies in the discrete space, so even four triangles give it exactly.
#[test]
fn more_ranks_than_cells_give_the_exact_channel_flow() {
    let scratch = Scratch::new();
    let flow = "[problem]\nkind = 'stokes'\nviscosity = 1\n\
                [[boundary]]\nwhere = 'x < 0.999'\nvelocity = ['y*(1 - y)', 0]\n\
                [exact]\nvelocity = ['y*(1 - y)', 0]\npressure = '2*(1 - x)'\n";
    scratch.write("box.toml", format!("mesh.box.cells = [1, 2]\n{flow}"));
    scratch.write("file.toml", format!("mesh.file = 'square.msh'\n{flow}"));
    scratch.write("square.msh", crate::bad_input::square_mesh("0.4 0.6"));
    for case in ["box.toml", "file.toml"] {
        let report = scratch.solve(7, &[case, "--rtol=1e-12", "--output=out"]);
        report.assert_near("/mesh/cells", 4.0, 0.0);
        report.assert_near("/errors/velocity_l2", 0.0, 1e-10);
        report.assert_near("/errors/pressure_l2", 0.0, 1e-9);
    }
}

#[test]
fn iterations_rise_by_at_most_a_fifth_over_sixty_times_the_unknowns() {
    let scratch = Scratch::new();
    for (case, dimension, sizes) in [(CAVITY_2D, 2, [24, 192]), (CAVITY_3D, 3, [6, 26])] {
        let [small, large] = sizes.map(|n| scratch.solve(2, &[case, &cells(dimension, n)]));
        assert!(large.number("/unknowns") >= 60.0 * small.number("/unknowns"));
        let (few, many) = (small.number("/iterations"), large.number("/iterations"));
        assert!(
            many <= 1.2 * few,
            "from {few} to {many} iterations in {dimension}D"
        );
    }
}

#[test]
fn iterations_rise_by_at_most_a_quarter_from_1_to_16_ranks() {
    let scratch = Scratch::new();
    for case in [CYLINDER, CAVITY_3D] {
        let [few, many] = [1, 16].map(|ranks| scratch.solve(ranks, &[case]).number("/iterations"));
        assert!(
            many <= 1.25 * few,
            "from {few} to {many} iterations on {case}"
        );
    }
}
