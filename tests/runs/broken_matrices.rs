//! Assembled systems that have no solution, or whose files are wrong.

use crate::harness::{Report, Scratch};
use crate::matrices::matrix_file;

#[test]
fn broken_systems_are_refused_with_their_place() {
    let (scratch, good) = (
        Scratch::new(),
        matrix_file(
            [3, 3],
            &[
                (0, 0, 2.0),
                (1, 1, 2.0),
                (2, 0, 1.0),
                (0, 2, 1.0),
                (2, 1, 1.0),
                (1, 2, 1.0),
            ],
        ),
    );
    scratch.write("short.txt", "1\n2\n");
    scratch.write("split.txt", "0\n2\n1\n");
    for (text, option, expected) in [
        (
            good.clone(),
            "--rhs=short.txt",
            &["short.txt", "2 entries", "3 rows"][..],
        ),
        (good.replace("3 3 6", "3 4 6"), "-q", &["square"]),
        (
            good.replace("2 2 2e0", "2 4 2e0"),
            "-q",
            &["K.mtx", "line 4", "out of range"],
        ),
        (
            good.replace("2 2 2e0", "2 2 NaN"),
            "-q",
            &["line 4", "not finite"],
        ),
        (
            good.replace("2 3 1e0\n", ""),
            "-q",
            &["line 7", "truncated"],
        ),
        (
            good.replace("real", "complex"),
            "-q",
            &["line 1", "complex"],
        ),
        (
            good.replace("3 3 6", "2000000000 2000000000 6"),
            "-q",
            &["row 4 is empty"],
        ),
        (good.replace("e0", "e-200"), "-q", &["scale the system"]),
        (good.clone(), "--split=last:3", &["last:3", "all"]),
        (good.clone(), "--split=stride:9:5", &["stride:9:5", "none"]),
        (
            good.clone(),
            "--split=stride:3:0",
            &["row 3", "zero diagonal"],
        ),
        (good.clone(), "--split=split.txt", &["split.txt", "row 2"]),
    ] {
        scratch.write("K.mtx", text);
        [1, 2]
            .into_iter()
            .for_each(|ranks| scratch.refuse(ranks, &["solve", "K.mtx", option], expected));
    }
}

#[test]
fn a_singular_inconsistent_system_never_converges() {
    let scratch = Scratch::new();
    // The same constraint twice, with two values; and then with the opposite sign, so that they sum to zero.
    for sign in [1.0, -1.0] {
        let constraints = [(2, 0, 1.0), (2, 1, 1.0), (3, 0, sign), (3, 1, sign)];
        let entries: Vec<_> = constraints
            .into_iter()
            .flat_map(|(i, j, value)| [(i, j, value), (j, i, value)])
            .chain([(0, 0, 2.0), (1, 1, 3.0)])
            .collect();
        scratch.write("K.mtx", matrix_file([4, 4], &entries));
        scratch.write("b.txt", "1 1 1 2");
        for (ranks, method) in [
            (1, "auto"),
            (2, "auto"),
            (1, "direct"),
            (1, "minres"),
            (1, "uzawa-cg"),
            (1, "mcg"),
            (1, "bramble-pasciak"),
        ] {
            let run = scratch.run(
                ranks,
                &[
                    "solve",
                    "K.mtx",
                    "--rhs=b.txt",
                    "--report=-",
                    "--method",
                    method,
                ],
            );
            assert_eq!(run.status, Some(3), "{method}: {run:?}");
            assert!(
                sign < 0.0 || method != "direct" || run.stderr.contains("repeated constraints"),
                "{run:?}"
            );
            assert!(sign > 0.0 || Report::parse(&run.stdout).0["reason"] == "inconsistent");
        }
    }
}
