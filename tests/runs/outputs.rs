//! What is written is the whole result, harms no input, and leaves nothing of an earlier run.

use crate::bad_input::square_mesh;
use crate::harness::{PROGRAM, Report, Scratch, launcher, repository};

const MELTING: &str = "mesh.box.cells = [3, 3]\ntime = { end = 1, steps = 3 }
    problem = { kind = 'stefan', initial = -0.5 }\nboundary = [{ on = 'xmin', value = 1 }]";

#[test]
fn a_shorter_series_on_fewer_ranks_leaves_no_stale_frame() {
    let scratch = Scratch::new();
    scratch.write("case.toml", MELTING);
    scratch.solve(2, &["case.toml", "--output=out"]);
    scratch.write("out/solution-3.pvtu", "the user's own");
    let shorter = ["--set=time.steps=2", "--set=output.every=2"];
    scratch.solve(1, &[&["case.toml", "--output=out"], &shorter[..]].concat());
    let names: Vec<String> = scratch.files("out").into_keys().collect();
    assert_eq!(
        names.join(" "),
        "convergence.svg history.csv report.json solution-00000.pvtu solution-00000_0.vtu \
         solution-00002.pvtu solution-00002_0.vtu solution-3.pvtu solution.pvd"
    );
}

#[test]
fn no_output_replaces_an_input_or_another_output() {
    let scratch = Scratch::new();
    scratch.write("square.msh", square_mesh("0.5 0.5"));
    scratch.succeed(
        1,
        &["partition", "square.msh", "--parts=2", "--output=parts"],
    );
    let case = "mesh.file = 'parts'\nproblem = { kind = 'diffusion', source = 1 }\nboundary = [{ value = 0 }]";
    scratch.write("case.toml", case);
    scratch.write("solution_0.vtu", case);
    scratch.solve(1, &["case.toml", "--checkpoint=saved"]);
    scratch.write(
        "K.mtx",
        "%%MatrixMarket matrix array real general\n2 2\n2 1 1 2",
    );
    scratch.write("parts.mtx", "1 2");
    scratch.write("checkpoint.toml", case);
    scratch.write("manifest.toml", "system.matrix = 'K.mtx'");
    for line in [
        "solve case.toml --report=parts/manifest.toml",
        "solve case.toml --restart=saved --solution=saved/checkpoint.toml",
        "solve solution_0.vtu --output=.",
        "solve case.toml --report=./both --solution=both",
        "solve case.toml --output=out --solution=out/report.json",
        "solve case.toml --output=out --report=out/solution.pvtu",
        "solve checkpoint.toml --checkpoint=.",
        "solve case.toml --checkpoint=saved --report=saved/checkpoint.toml",
        "partition manifest.toml --parts=2 --output=.",
    ] {
        scratch.refuse(
            1,
            &line.split(' ').collect::<Vec<_>>(),
            &["would overwrite"],
        );
    }
    std::fs::remove_file(scratch.path("manifest.toml")).unwrap();
    let partition = [
        "partition",
        "K.mtx",
        "--rhs=parts.mtx",
        "--parts=2",
        "--output=.",
    ];
    scratch.refuse(1, &partition, &["parts.mtx", "would overwrite"]);
    scratch.solve(1, &["case.toml", "--set=output.directory=''"]);
    assert!(scratch.path("solution.pvtu").exists());
    scratch.succeed(
        1,
        &[
            "solve",
            "case.toml",
            "--output=parts",
            "--report=parts/report.json",
        ],
    );
    scratch.solve(1, &["K.mtx", "--output=out", "--solution=out/solution.mtx"]);
}

#[test]
fn a_nonlinear_case_is_not_exported_as_its_linear_part() {
    let scratch = Scratch::new();
    let [well, cable] =
        ["well", "cable"].map(|name| repository(&format!("cases/nonlinear/{name}.toml")));
    let export = ["export", &well, "--output=out", "--set=mesh.refine=0"];
    scratch.refuse(2, &export, &["problem.forchheimer", "nonlinear"]);
    scratch.refuse(
        1,
        &["export", &cable, "--output=out"],
        &["problem.reluctivity", "nonlinear"],
    );
    assert!(scratch.files("out").is_empty());
    scratch.succeed(1, &[&export[..], &["--set=problem.forchheimer=0"]].concat());
}

#[test]
fn an_export_has_the_solution_of_its_case() {
    let scratch = Scratch::new();
    for case in [
        "mesh.box.cells = [3, 3, 3]\nboundary = [{ potential = 0 }]
        problem = { kind = 'magnetostatics', reluctivity = 1e6, coercivity = [0, 0, '1e6*(x < 0.4)'] }",
        "mesh.box.cells = [9]\nboundary = [{ value = 0 }]
        problem = { kind = 'diffusion', discretisation = 'upwind', diffusivity = 0.01, convection = 1, source = 'x' }",
        "mesh.box.cells = [3, 3]\nboundary = [{ value = 'x' }]
        problem = { kind = 'diffusion', discretisation = 'fospg', reaction = 1, source = 1 }",
    ] {
        scratch.write("case.toml", case);
        scratch.solve(1, &["case.toml", "--solution=x.mtx"]);
        scratch.succeed(1, &["export", "case.toml", "--output=."]);
        scratch.solve(1, &["K.mtx", "--rhs=b.mtx", "--method=direct", "--solution=y.mtx"]);
        let [x, y] = ["x.mtx", "y.mtx"].map(|name| scratch.vector(name));
        assert!(x.len() == y.len() && x.iter().any(|value| value.abs() > 1e-3), "{case}");
        assert!(x.iter().zip(y).all(|(x, y)| (x - y).abs() < 1e-6), "{case}");
    }
}

#[test]
fn awkward_names_stay_text() {
    const NAME: &str = "-a <b> & 'c' $(touch d), é\\\"\u{1}.toml";
    let scratch = Scratch::new();
    let named = format!("$EndMeshFormat\n$PhysicalNames\n1\n1 7 \"{NAME}\"\n$EndPhysicalNames");
    let mesh = square_mesh("0.5 0.5")
        .replace("$EndMeshFormat", &named)
        .replace("$Elements\n4", "$Elements\n5\n5 1 2 7 1 1 2");
    scratch.write("square.msh", mesh);
    let case = "mesh.file = 'square.msh'\nproblem = { kind = 'diffusion', source = 1 }\nboundary = [{ on = 7, value = 0 }]";
    scratch.write(NAME, case);
    let launcher = format!("--launcher={} -n {{ranks}}", launcher());
    scratch.succeed(
        1,
        &[
            "scale",
            "--ranks=2",
            "--repeats=1",
            "--output=-o ;x",
            &launcher,
            "--",
            NAME,
        ],
    );

    let read = |name: &str| scratch.read(&format!("-o ;x/{name}"));
    assert_eq!(Report::parse(&read("scaling.json")).0["case"], NAME);
    let report = Report::parse(&read("reports/ranks-2-run-1.json"));
    assert!(report.0["boundaries"][NAME].is_object(), "{report:?}");
    let plot = read("time.svg");
    assert!(plot.contains("-a &lt;b&gt; &amp; ") && !plot.contains('\u{1}'));
    assert!(!read("scaling.csv").contains("touch") && !scratch.path("d").exists());
}

#[test]
fn many_ranks_share_few_compressed_files() {
    let scratch = Scratch::new();
    let case = repository("cases/manufactured-2d.toml");
    let arguments = [&case, "--output=out", "--solution=x.mtx", "--rtol=1e-10"];
    let [(few, x), (many, y)] = [1, 65].map(|ranks| {
        scratch.solve(ranks, &arguments);
        let found = scratch.python("read_vtu.py", &["out/solution.pvtu"]);
        (found, scratch.vector("x.mtx"))
    });
    let files = scratch.files("out");
    assert_eq!(
        files.keys().filter(|name| name.ends_with("vtu")).count(),
        34
    );
    assert!(String::from_utf8_lossy(&files["solution_0.vtu"]).contains("vtkZLibDataCompressor"));
    assert_eq!(many.0["ranks"].as_array().unwrap().len(), 65);
    for pointer in [
        "/cells",
        "/distinct_cells",
        "/signed_volume",
        "/middle_node_offset",
        "/velocity_error",
    ] {
        many.assert_near(pointer, few.number(pointer), 1e-7);
    }
    assert!(x.len() == y.len() && x.iter().zip(y).all(|(x, y)| (x - y).abs() < 1e-5));
}

#[test]
fn the_bytes_written_for_a_frame_do_not_grow_with_the_series() {
    let scratch = Scratch::new();
    scratch.write("case.toml", MELTING);
    let [short, long] = [40, 160].map(|steps| {
        // Linux adds a child's counts to those of the shell that has waited for it.
        let script = format!(
            "\"$0\" solve case.toml -q --output=out --set=time.steps={steps} && cat /proc/$$/io"
        );
        let counts = scratch
            .start(1, &["sh", "-c", &script, PROGRAM])
            .finish()
            .stdout;
        assert_eq!(
            scratch
                .read("out/solution.pvd")
                .matches("<DataSet ")
                .count(),
            steps + 1
        );
        let written = counts.lines().find_map(|line| line.strip_prefix("wchar: "));
        written.map(|bytes| bytes.parse::<f64>().unwrap() / steps as f64)
    });
    match short.zip(long) {
        Some((short, long)) => assert!(long < 1.1 * short, "{short} to {long}"),
        None => eprintln!("skipped: the system does not count what is written"),
    }
}
