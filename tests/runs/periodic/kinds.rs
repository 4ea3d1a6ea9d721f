//! Each kind of problem on a periodic box.

use super::{solve, with_case};

const TORUS: &str = "[mesh]
    box = { cells = [8, 6], max = [2, 1], regions = { soft = 'x < 0.5' } }
    periodic = [['xmin', 'xmax'], ['ymax', 'ymin']]
    [constants]
    s = 'sin(pi*x + 1)'
    c = 'cos(pi*x + 1)'
    S = 'sin(2*pi*y + 2)'
    C = 'cos(2*pi*y + 2)'\n";

const CHANNEL: &str = "[mesh]
    box = { cells = [3, 16], max = [0.3, 1] }
    periodic = [['xmin', 'xmax']]\n";

/// Asserts the `order` of an `error` between two refinements, on one rank and on three, with level counts.
#[track_caller]
fn assert_order(case: &str, changes: &[&str], error: &str, order: f64) {
    let scratch = with_case(case);
    let [coarse, fine] = [(1, "mesh.refine=1"), (3, "mesh.refine=2")]
        .map(|(ranks, refine)| solve(&scratch, ranks, &[changes, &[refine]].concat()));
    let error = format!("/errors/{error}");
    let found = (coarse.number(&error) / fine.number(&error)).log2();
    assert!(found > order - 0.15, "{changes:?}: order {found}");
    let counts = [coarse, fine].map(|report| report.number("/iterations"));
    assert!(
        counts[1] <= (1.5 * counts[0]).max(40.0),
        "{changes:?}: {counts:?}"
    );
}

#[test]
fn a_flow_with_no_wall_has_its_orders_and_no_drift() {
    let case = format!(
        "{TORUS}[problem]
        kind = 'stokes'
        force = ['10*pi^2*s*C + pi*c*S', '-5*pi^2*c*S + 2*pi*s*C']
        [exact]
        velocity = ['2*s*C', '-c*S']
        pressure = 's*S'"
    );
    assert_order(&case, &[], "velocity_l2", 3.0);
    assert_order(
        &case,
        &["mesh.box.shape=tensor", "problem.form=strain"],
        "pressure_l2",
        2.0,
    );
    assert_order(&case, &["solver.method=multigrid"], "velocity_l2", 3.0);
    assert_order(
        &case,
        &["problem.element=crouzeix-raviart"],
        "velocity_l2",
        2.0,
    );
    let scratch = with_case(&case);
    scratch.refuse(
        2,
        &["solve", "case.toml", "--set=problem.force=[1, 0]"],
        &["not balanced"],
    );
    scratch.refuse(
        2,
        &["solve", "case.toml", "--set=problem.element=bdm"],
        &["\"bdm\"", "periodic"],
    );
}

#[test]
fn diffusion_and_darcy_flow_have_their_orders() {
    let diffusion = format!(
        "{TORUS}[problem]\nkind = 'diffusion'\nsource = '5*pi^2*s*S'\n[exact]\nvalue = 's*S'"
    );
    assert_order(&diffusion, &[], "value_l2", 2.0);
    assert_order(&diffusion, &["problem.element=p2"], "value_l2", 3.0);
    let spls = solve(
        &with_case(&diffusion),
        3,
        &["problem.discretisation=spls", "mesh.refine=2"],
    );
    spls.assert_near("/errors/value_l2", 0.0, 0.01);
    let darcy = format!(
        "{TORUS}[problem]\nkind = 'darcy'\nsource = '5*pi^2*s*S'
        [exact]\npressure = 's*S'\nvelocity = ['-pi*c*S', '-2*pi*s*C']"
    );
    assert_order(&darcy, &[], "velocity_l2", 1.0);
    assert_order(&darcy, &["problem.element=p0-p1"], "pressure_l2", 2.0);
}

#[test]
fn a_magnetic_field_has_its_order() {
    let case = format!(
        "{TORUS}[problem]\nkind = 'magnetostatics'\ncurrent = ['10*pi^2*s*C', '-5*pi^2*c*S']
        [exact]\nflux_density = '5*pi*s*S'"
    );
    assert_order(&case, &[], "flux_density_l2", 1.0);
}

/// A laminate under a load along its layers has a parabola in each, with a kink between them.
#[test]
fn a_solid_of_two_materials_is_exact() {
    let scratch = with_case(
        "[mesh]
        box = { cells = [2, 1, 4], regions = { soft = 'z < 0.5', hard = 'z > 0.5' } }
        periodic = [['xmin', 'xmax'], [3, 4]]
        [problem]
        kind = 'elasticity'
        young = { soft = 2.5, hard = 10 }
        poisson = 0.25
        force = [2, 0, 0]
        [[boundary]]
        on = 'zmin'
        displacement = [0, 0, 0]
        [exact]
        displacement = ['(z < 0.5)*z*(2 - z) + (z >= 0.5)*(0.5625 + z*(2 - z)/4)', 0, 0]",
    );
    for (ranks, element) in [(1, "p2"), (2, "taylor-hood"), (3, "p2")] {
        let report = solve(&scratch, ranks, &[&format!("problem.element={element}")]);
        report.assert_near("/errors/displacement_max", 0.0, 1e-7);
        report.assert_near("/boundaries/zmin/force/0", 2.0, 1e-7);
    }
}

#[test]
fn a_channel_keeps_the_kernels_and_its_entry_for_the_rest_of_the_boundary() {
    let scratch = with_case(&format!(
        "{CHANNEL}[problem]\nkind = 'stokes'\nforce = [8, 0]
        [[boundary]]\nvelocity = [0, 0]\n[exact]\nvelocity = ['4*y*(1 - y)', 0]"
    ));
    for (ranks, cells) in [(1, "[1, 9]"), (2, "[2, 9]"), (3, "[40, 9]")] {
        let report = solve(&scratch, ranks, &[&format!("mesh.box.cells={cells}")]);
        report.assert_near("/errors/velocity_max", 0.0, 1e-6);
        report.assert_near("/boundaries/xmax/flux", 2.0 / 3.0, 1e-6);
    }
    let run = scratch.run(2, &["solve", "case.toml", "-v"]);
    assert!(run.stderr.contains("matrix-free"), "{}", run.stderr);
}

/// The plug between two plates moves at `(f/2)(½ − τ/f)²`.
#[test]
fn a_bingham_plug_has_its_speed() {
    let scratch = with_case(&format!(
        "{CHANNEL}[problem]\nkind = 'bingham'\nyield_stress = 0.25\nsource = 1
        [[boundary]]\nvalue = 0\n[output]\nprobes = [[0, 0.5]]"
    ));
    for ranks in 1..=3 {
        solve(&scratch, ranks, &[]).assert_near("/probes/0/value", 1.0 / 32.0, 1e-6);
    }
}

/// The same pattern, moved by half a period, puts the inside of the box on its seam.
#[test]
fn contact_and_melting_do_not_see_the_seam() {
    let contact = "[problem]\nkind = 'elasticity'\nyoung = 1\npoisson = 0.3
        [[boundary]]\non = 'ymax'\ndisplacement = [0, -0.01]
        [[boundary]]\non = 'ymin'\ngap = '0.01*(1 - cos(2*pi*x))'";
    let melting = "[problem]\nkind = 'stefan'\ncapacity = [1, 1]\nlatent = [0, 1]\ninitial = -0.1
        [time]\nend = 0.1\nsteps = 4\n[[boundary]]\non = 'ymin'\nvalue = '1 + cos(2*pi*x)'";
    for (problem, field) in [(contact, "displacement"), (melting, "enthalpy")] {
        let scratch = with_case(&format!(
            "mesh = {{ box.cells = [12, 6], periodic = [['xmin', 'xmax']] }}\n{problem}"
        ));
        let [on_seam, inside] = [(3, 0.0), (1, -0.5)].map(|(ranks, low)| {
            let ends = [
                format!("mesh.box.min=[{low}, 0]"),
                format!("mesh.box.max=[{}, 1]", low + 1.0),
            ];
            solve(&scratch, ranks, &[&ends[0], &ends[1], "solver.rtol=1e-10"])
        });
        on_seam.assert_agrees(&inside, &format!("/fields/{field}/l2"));
    }
}

/// Random voxels repeat, so it does not matter where the box cuts them.
#[test]
fn an_image_has_one_permeability_wherever_it_is_cut() {
    let scratch = with_case(
        "[mesh]
        periodic = [['xmin', 'xmax'], ['ymin', 'ymax'], ['zmin', 'zmax']]
        [mesh.box]
        cells = [6, 6, 6]
        shape = 'tensor'
        keep = 'sin(1e2*(sin(pi*x/3 + 1) + 2*sin(pi*y/3 + 2) + 3*sin(pi*z/3 + 4))) > -0.1'
        [problem]
        kind = 'stokes'
        force = [1, 0, 0]
        [[boundary]]
        on = 'cut'
        velocity = [0, 0, 0]",
    );
    let [first, second] = [(1, [0, 0, 0]), (3, [2, 1, 4])].map(|(ranks, low)| {
        let ends = [
            format!("mesh.box.min={low:?}"),
            format!("mesh.box.max={:?}", low.map(|x| x + 6)),
        ];
        solve(&scratch, ranks, &[&ends[0], &ends[1], "solver.rtol=1e-11"])
    });
    for figure in [
        "/fields/velocity/integral/0",
        "/fields/pressure/l2",
        "/boundaries/cut/force/0",
    ] {
        first.assert_agrees(&second, figure);
    }
}

#[test]
fn a_loose_grain_across_the_faces_is_the_grain_inside_the_box() {
    for (cells, pairs, third, bump) in [
        ("[16, 16]", "", "", "c + C"),
        (
            "[8, 8, 8]",
            ", ['zmin', 'zmax']",
            ", 0",
            "c + C + cos(2*pi*z) - 1",
        ),
    ] {
        let scratch = with_case(&format!(
            "[mesh]
            box = {{ cells = {cells}, shape = 'tensor', keep = '{bump} > 0.5' }}
            periodic = [['xmin', 'xmax'], ['ymin', 'ymax']{pairs}]
            [constants]
            x0 = 0
            y0 = 0
            c = 'cos(2*pi*(x - x0))'
            C = 'cos(2*pi*(y - y0))'
            s = 'sin(2*pi*(x - x0))'
            S = 'sin(2*pi*(y - y0))'
            [problem]
            kind = 'elasticity'
            young = 100
            poisson = 0.3
            force = ['s*(2 + S)', 's*S'{third}]
            [exact]
            displacement = [0, 0{third}]"
        ));
        let size = |ranks: usize, changes: &[&str]| {
            solve(&scratch, ranks, changes).number("/errors/displacement_l2")
        };
        let inside = size(1, &["constants.x0=0.5", "constants.y0=0.5"]);
        for across in [size(2, &["constants.x0=0.5"]), size(3, &[])] {
            assert!((across / inside - 1.0).abs() < 1e-6, "{across} {inside}");
        }
        let torque = format!("--set=problem.force=['-S', 's'{third}]");
        let turned = scratch.run(2, &["solve", "case.toml", &torque]);
        assert_eq!(turned.status, Some(2), "{}", turned.stderr);
    }
}
