//! Mistakes end every rank before the solve, with exit 2 and one message.

use crate::harness::{CAVITY_2D, CYLINDER, Report, Scratch, cells, repository};

/// The unit square as four triangles around the point `centre`.
pub fn square_mesh(centre: &str) -> String {
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 {centre} 0\n$EndNodes\n\
         $Elements\n4\n1 2 0 1 2 5\n2 2 0 2 3 5\n3 2 0 3 4 5\n4 2 0 4 1 5\n$EndElements\n"
    )
}

fn assert_refused(scratch: &Scratch, arguments: &[&str], expected: &[&str]) {
    for ranks in [1, 3] {
        scratch.refuse(ranks, &[&["solve"], arguments].concat(), expected);
    }
}

#[test]
fn a_missing_truncated_or_flat_mesh_is_refused() {
    let scratch = Scratch::new();
    scratch.write("case.toml", "mesh.file = 'mesh.msh'\nproblem.kind = 'stokes'\nproblem.viscosity = 1\n[[boundary]]\nvelocity = [0, 0]");
    assert_refused(&scratch, &["case.toml"], &["mesh.msh", "no such file"]);
    let whole = std::fs::read(repository("cases/cylinder/cylinder-in-channel.msh")).unwrap();
    scratch.write("mesh.msh", &whole[..whole.len() / 2]);
    assert_refused(&scratch, &["case.toml"], &["mesh.msh", "ends"]);
    scratch.write("mesh.msh", square_mesh("0.5 0"));
    assert_refused(&scratch, &["case.toml"], &["flat"]);
}

#[test]
fn a_misspelt_key_gets_the_nearest_one() {
    let scratch = Scratch::new();
    scratch.write(
        "case.toml",
        "mesh.box.cells = [2, 2]\n[problem]\nkind = 'stokes'\nviscocity = 1\n",
    );
    assert_refused(
        &scratch,
        &["case.toml"],
        &["case.toml", "line 4", "did you mean `viscosity`"],
    );
    assert_refused(
        &scratch,
        &[CYLINDER, "--method=gmers"],
        &["did you mean `gmres`"],
    );
    assert_refused(&scratch, &[CYLINDER, "--rtoll=1"], &["--rtol"]);
    assert_refused(&scratch, &["absent.toml"], &["absent.toml", "no such file"]);
}

#[test]
fn an_unknown_group_lists_the_known_ones() {
    assert_refused(
        &Scratch::new(),
        &[CYLINDER, "--set=boundary.1.on=['inflow']"],
        &["inflow", "inlet", "outlet", "wall"],
    );
}

#[test]
fn a_bad_viscosity_in_one_corner_is_refused() {
    for viscosity in ["sqrt(1.9 - x - y)", "1.9 - x - y", "x + y < 1.9"] {
        let setting = format!("--set=problem.viscosity={viscosity}");
        assert_refused(
            &Scratch::new(),
            &[CAVITY_2D, &cells(2, 24), &setting],
            &["cavity2d.toml", "viscosity", "positive"],
        );
    }
}

#[test]
fn output_that_cannot_be_written_or_would_harm_an_input_is_refused() {
    let scratch = Scratch::new();
    // Permissions do not bind root, but nobody can make a folder inside a file.
    scratch.write("file", "");
    assert_refused(
        &scratch,
        &[CYLINDER, "--output=file/out"],
        &["file/out", "written"],
    );
    assert_refused(
        &scratch,
        &[CYLINDER, "--report=file/report.json"],
        &["file/report.json", "written"],
    );
    scratch.write("case.toml", std::fs::read(CAVITY_2D).unwrap());
    assert_refused(
        &scratch,
        &["case.toml", "--report=./case.toml"],
        &["overwrite"],
    );
}

#[test]
fn a_run_that_does_not_converge_exits_3_with_its_report_and_advice() {
    let scratch = Scratch::new();
    for ranks in [1, 3] {
        let run = scratch.run(
            ranks,
            &[
                "solve",
                CYLINDER,
                "--max-iterations=3",
                "--report=report.json",
            ],
        );
        assert_eq!(run.status, Some(3), "{}", run.stderr);
        assert_eq!(run.stderr.matches("error: ").count(), 1);
        assert!(
            run.stderr.replace('_', "-").contains("max-iterations"),
            "{}",
            run.stderr
        );
        let report = Report::parse(&scratch.read("report.json"));
        assert_eq!(report.0["converged"], false);
        assert_eq!(
            (report.number("/iterations"), report.number("/ranks")),
            (3.0, ranks as f64)
        );
        assert!(report.number("/relative_residual") > 1e-8);
    }
}
