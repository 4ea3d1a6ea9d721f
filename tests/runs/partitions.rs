//! Stored partitions, and what damage to any stored folder does.

use std::fs;

use crate::harness::{CAVITY_2D, CYLINDER, PROGRAM, Report, Scratch, cells, repository, succeeds};

fn mesh(folder: impl AsRef<std::path::Path>) -> String {
    format!("--set=mesh.file={}", folder.as_ref().display())
}

#[test]
fn a_stored_mesh_gives_the_same_answer_on_fewer_as_many_and_more_ranks() {
    let scratch = Scratch::new();
    let case = repository("cases/cylinder/curved.toml");
    scratch.succeed(2, &["partition", &case, "--parts=4"]);
    let stored = mesh(scratch.path("partitions/cylinder-curved-4"));
    let whole = scratch.solve(1, &[&case, "--rtol=1e-11"]);
    for ranks in [1, 3, 4, 6] {
        let report = scratch.solve(ranks, &[&case, &stored, "--rtol=1e-11"]);
        for pointer in ["/unknowns", "/mesh/volume", "/boundaries/cylinder/force/0"] {
            report.assert_agrees(&whole, pointer);
        }
        report.assert_near("/phases/read/bytes", 0.0, 0.0);
    }
}

#[test]
fn the_summary_and_the_picture_agree_with_an_independent_reader() {
    let scratch = Scratch::new();
    let sphere = repository("cases/sphere/sphere-in-pipe.msh.gz");
    scratch.succeed(1, &["partition", &sphere, "--parts=7", "--output=p"]);
    let summary = scratch.succeed(1, &["partition", &sphere, "--parts=5", "--output=p"]);
    let manifest = Report::parse(&scratch.succeed(1, &["info", "p", "--json"]));
    let read = scratch.python("read_partition.py", &["p"]).0;
    for key in ["sizes", "edge_cut", "neighbours"] {
        assert_eq!(manifest.0[key], read[key]);
    }
    assert_eq!(read["shown"], read["sizes"]);
    manifest.assert_near("/balance", 1.02, 0.02);
    assert!(summary.contains(&format!("edge cut    {} facets", read["edge_cut"])));
}

#[test]
fn a_stored_matrix_gives_the_same_solution_and_takes_another_load() {
    let scratch = Scratch::new();
    let case = repository("tests/stored/channel.toml");
    scratch.succeed(1, &["export", &case, &cells(2, 6), "--output=."]);
    scratch.succeed(1, &["partition", "K.mtx", "--split=split.mtx", "--parts=3"]);
    let solution = |ranks, arguments: &[&str]| -> Vec<f64> {
        scratch.solve(
            ranks,
            &[arguments, &["--rtol=1e-12", "--solution=x"]].concat(),
        );
        scratch.vector("x")
    };
    let whole = solution(1, &["K.mtx", "--rhs=b.mtx"]);
    for ranks in [1, 2, 5] {
        let stored = solution(ranks, &["partitions/K-3", "--rhs=b.mtx"]);
        assert_eq!(stored.len(), whole.len());
        assert!(stored.iter().zip(&whole).all(|(a, b)| (a - b).abs() < 1e-7));
    }
    let ones = solution(3, &["partitions/K-3"]);
    assert!(ones.iter().all(|x| (x - 1.0).abs() < 1e-7));
}

#[test]
fn the_committed_files_of_format_1_still_read() {
    let scratch = Scratch::new();
    let [lagging, channel, matrix, checkpoint, matrix_checkpoint] = [
        "cases/ring/lagging.toml",
        "tests/stored/channel.toml",
        "tests/stored/matrix",
        "tests/stored/checkpoint",
        "tests/stored/matrix-checkpoint",
    ]
    .map(repository);
    let stored = scratch.solve(1, &[&lagging, &mesh(repository("partitions/ring-4"))]);
    stored.assert_agrees(&scratch.solve(1, &[&lagging]), "/fields/value/l2");
    for (input, checkpoint) in [(channel, checkpoint), (matrix, matrix_checkpoint)] {
        let report = scratch.solve(1, &[&input, "--restart", &checkpoint]);
        report.assert_near("/iterations", 0.0, 0.0);
    }
}

#[test]
fn vertex_numbers_past_32_bits_change_nothing() {
    let (scratch, case) = (Scratch::new(), repository("cases/ring/mantle.toml"));
    let offset = scratch.python(
        "offset_vertices.py",
        &[&repository("partitions/ring-4"), "far"],
    );
    assert!(offset.number("/largest") > 5.0 * f64::from(u32::MAX));
    let far = scratch.solve(3, &[&case, &mesh(scratch.path("far")), "--rtol=1e-10"]);
    far.assert_agrees(
        &scratch.solve(1, &[&case, "--rtol=1e-10"]),
        "/fields/velocity/l2",
    );
}

/// Damages the manifest and the last binary file of a copy of `source` in each way.
fn assert_damage_is_refused(source: &str, arguments: impl Fn(&str) -> Vec<String>) {
    let scratch = Scratch::new();
    let (files, arguments) = (
        scratch.files(&repository(source)),
        arguments(scratch.path("copy").to_str().unwrap()),
    );
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    fs::create_dir(scratch.path("copy")).unwrap();
    let write = |name: &str, bytes: &[u8]| scratch.write(&format!("copy/{name}"), bytes);
    files.iter().for_each(|(name, bytes)| write(name, bytes));
    let binaries: Vec<_> = files
        .iter()
        .filter(|(name, _)| name.ends_with(".bin"))
        .collect();
    let manifest = files
        .iter()
        .find(|(name, _)| name.ends_with(".toml"))
        .unwrap();
    for ((name, bytes), version_at) in [(binaries[binaries.len() - 1], 8), (manifest, 28)] {
        let changed = |at: usize, bits: u8| {
            let mut changed = bytes.clone();
            changed[at] ^= bits;
            changed
        };
        for (damaged, words) in [
            (bytes[..bytes.len() - 9].to_vec(), "damaged"),
            (changed(bytes.len() / 2, 4), "checksum"),
            (changed(version_at, 5), "version 4, which is newer"),
            (changed(0, 1), "magic number"),
            (binaries[0].1.clone(), "damaged"),
        ] {
            write(name, &damaged);
            scratch.refuse(1, &arguments, &[name, words]);
        }
        fs::remove_file(scratch.path(&format!("copy/{name}"))).unwrap();
        scratch.refuse(3, &arguments, &[name]);
        write(name, bytes);
    }
    scratch.succeed(1, &arguments);
}

#[test]
fn a_damaged_missing_or_newer_file_is_refused_by_name() {
    assert_damage_is_refused("partitions/ring-4", |copy| {
        vec![
            "solve".into(),
            repository("cases/ring/lagging.toml"),
            mesh(copy),
        ]
    });
    assert_damage_is_refused("tests/stored/matrix", |copy| {
        vec!["solve".into(), copy.into()]
    });
    assert_damage_is_refused("tests/stored/checkpoint", |copy| {
        let case = repository("tests/stored/channel.toml");
        vec!["solve".into(), case, format!("--restart={copy}")]
    });
}

#[test]
fn what_cannot_be_partitioned_or_opened_is_refused() {
    let scratch = Scratch::new();
    let [ring, stored, matrix] = [
        "cases/ring/ring.msh",
        "partitions/ring-4",
        "tests/stored/matrix",
    ]
    .map(repository);
    for (arguments, words) in [
        (&["partition", &ring, "--parts=99999"][..], "ask for fewer"),
        (&["partition", &ring, "--parts=0"], "at least 1"),
        (&["partition", &ring, "--parts=2", "--rhs=b"], "--rhs"),
        (&["partition", CAVITY_2D, "--parts=2"], "a box needs no"),
        (&["partition", &stored, "--parts=2"], "this is a folder"),
        (&["solve", &stored], "this is a mesh"),
        (
            &["solve", &matrix, "--split=last:3"],
            "`saddlery partition`",
        ),
        (
            &["solve", CYLINDER, &mesh(&matrix)],
            "partition of a matrix",
        ),
    ] {
        scratch.refuse(1, arguments, &[words]);
    }
    assert!(!scratch.path("partitions").exists());
}

/// The disk is a small one in memory, which only this test's processes see.
#[test]
fn a_full_disk_is_an_error_that_harms_no_earlier_file() {
    let scratch = Scratch::new();
    let (disk, own_mounts) = (
        scratch.path("disk"),
        ["unshare", "--map-root-user", "--mount"],
    );
    fs::create_dir(&disk).unwrap();
    let mount = ["mount", "-t", "tmpfs", "none", disk.to_str().unwrap()];
    if !succeeds(&[&own_mounts[..], &mount].concat()) {
        return eprintln!("skipped: a file system cannot be mounted here");
    }
    let ring = repository("cases/ring/ring.msh");
    let launcher = crate::harness::launcher();
    let solve = |ranks, steps| {
        format!(
            "{launcher} -n {ranks} \"$0\" solve \"$1\" --max-iterations {steps} --checkpoint disk/out"
        )
    };
    let partition = |parts| format!("\"$0\" partition \"$2\" --parts {parts} --output disk/out");
    // The room that is left takes some of the new files, but not all.
    for (first, second, room) in [
        (solve(2, 2), solve(3, 4), 300),
        (partition(2), partition(5), 24),
    ] {
        let script = format!(
            "mount -t tmpfs -o size=2m none disk; head -c {room}k /dev/zero >disk/room; {first} >log 2>&1
             cat /dev/zero >disk/rest 2>log; rm -rf disk/room before after; cp -r disk/out before
             {second}; status=$?; cp -r disk/out after; exit $status"
        );
        let words = [
            &own_mounts[..],
            &["sh", "-c", &script, PROGRAM, CYLINDER, &ring],
        ]
        .concat();
        let run = scratch.start(1, &words).finish();
        assert_eq!(run.status, Some(1), "{}", run.stderr);
        assert!(
            run.stderr
                .contains(".bin: cannot be written: No space left"),
            "{}",
            run.stderr
        );
        assert!(scratch.files("before").len() >= 3);
        assert!(scratch.files("before") == scratch.files("after"));
    }
}
