//! A mesh file's own periodic faces: their choice, their faults, and what is stored of them.

use super::{solve, with_case};
use crate::harness::{Scratch, repository};

const FILM: &str = "Point(1) = {0, 0, 0, .2}; Point(2) = {2, 0, 0, .2}; Point(3) = {2, 1, 0, .13}; Point(4) = {0, 1, 0, .3};
    Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 3}; Line(4) = {1, 4};
    Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
    Physical Curve(\"left\") = {4}; Physical Curve(\"right\") = {2}; Physical Curve(\"bottom\") = {1};
    Physical Curve(\"top\") = {3}; Physical Surface(\"fluid\") = {1};";
const LINK: &str = "Periodic Curve{2} = {4} Translate{2, 0, 0};";

const FLUX: &str = "/boundaries/right/flux";

fn film(link: &str, options: &[&str]) -> Scratch {
    let scratch = with_case(
        "mesh.file = 'mesh.msh'
        problem = { kind = 'stokes', force = [8, 0] }
        boundary = [{ on = 'bottom', velocity = [0, 0] }, { on = 'top', slip = true }]",
    );
    scratch.gmsh(&format!("{FILM}{link}"), &[&["-2"], options].concat());
    scratch
}

#[test]
fn each_form_of_the_file_is_periodic() {
    let forms: [&[&str]; 4] = [
        &[],
        &["-bin", "-order", "2"],
        &["-format", "msh22"],
        &["-format", "msh22", "-bin"],
    ];
    for (options, ranks) in forms.into_iter().zip([1, 2, 3, 1]) {
        solve(&film(LINK, options), ranks, &[]).assert_near(FLUX, 8.0 / 3.0, 1e-7);
    }
}

#[test]
fn faces_are_parted_by_the_key_or_by_a_condition() {
    let scratch = film(LINK, &[]);
    assert!(solve(&scratch, 2, &["mesh.periodic=false"]).number(FLUX) > 2.9);
    let walls = "boundary=[{ velocity = [0, 0] }]";
    solve(&scratch, 2, &[walls]).assert_near(FLUX, 0.0, 0.0);
    solve(&scratch, 2, &[walls, "mesh.periodic=true"]).assert_near(FLUX, 2.0 / 3.0, 1e-7);
    solve(&scratch, 3, &[walls, "mesh.periodic=[['right', 'left']]"]).assert_near(
        FLUX,
        2.0 / 3.0,
        1e-7,
    );
}

#[test]
fn what_cannot_be_joined_is_refused() {
    let scratch = film("", &[]);
    for (value, words) in [
        ("[['left', 'right']]", "the facet at (0, "),
        ("[['left', 'top']]", "`left` and `top` do not match"),
        ("[['left', 'left']]", "named twice"),
        ("[['left', 'rihgt']]", "no boundary `rihgt`"),
        ("['left', 'right']", "pairs of groups"),
        ("true", "lists no periodic faces"),
    ] {
        scratch.refuse(
            3,
            &[
                "solve",
                "case.toml",
                &format!("--set=mesh.periodic={value}"),
            ],
            &["mesh.periodic", words],
        );
    }
    let inlet = [
        "solve",
        "case.toml",
        "--set=mesh.periodic=true",
        "--set=boundary=[{ on = 'left', pressure = 1 }]",
    ];
    film(LINK, &[]).refuse(2, &inlet, &["`left` is periodic"]);
}

#[test]
fn parts_and_checkpoints_keep_the_faces_on_other_ranks() {
    let scratch = film(LINK, &[]);
    scratch.succeed(1, &["partition", "mesh.msh", "--parts=2", "--output=parts"]);
    let stored = format!("mesh.file={}", repository("tests/stored/periodic-parts"));
    solve(&scratch, 3, &[&stored]).assert_near(FLUX, 8.0 / 3.0, 1e-7);
    let refined = ["case.toml", "--set=mesh.file=parts", "--set=mesh.refine=1"];
    let first = scratch.solve(3, &[&refined[..], &["--checkpoint=saved"]].concat());
    first.assert_near(FLUX, 8.0 / 3.0, 1e-7);
    let again = scratch.solve(2, &[&refined[..], &["--restart=saved"]].concat());
    again.assert_agrees(&first, FLUX);
    assert!(again.number("/iterations") <= first.number("/iterations"));
}
