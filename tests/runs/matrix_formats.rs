//! Matrices in binary formats, and what a case can add to a matrix.

use std::fmt::Write;

use crate::harness::{Scratch, repository};
use crate::matrices::matrix_file;

/// The springs of a braced cantilever, 1 high and `len` long with three rows of free nodes. Returns those.
fn truss(scratch: &Scratch, len: usize) -> Vec<[f64; 2]> {
    let points: Vec<[f64; 2]> = (0..3 * len)
        .map(|k| [(k / 3 + 1) as f64, (k % 3) as f64])
        .collect();
    let mut entries = vec![];
    for (i, point) in points.iter().enumerate() {
        for [dx, dy] in [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, -1.0]]
            .into_iter()
            .flat_map(|[x, y]| [[x, y], [-x, -y]])
        {
            let [x, y] = [point[0] + dx, point[1] + dy];
            if !(0.0..=len as f64).contains(&x) || !(0.0..=2.0).contains(&y) {
                continue;
            }
            for (a, b) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let stiffness = [dx, dy][a] * [dx, dy][b];
                entries.push((2 * i + a, 2 * i + b, stiffness));
                entries.extend((x > 0.0).then(|| {
                    (
                        2 * i + a,
                        2 * (3 * x as usize - 3 + y as usize) + b,
                        -stiffness,
                    )
                }));
            }
        }
    }
    scratch.write("K.mtx", matrix_file([6 * len; 2], &entries));
    let load: String = (0..6 * len)
        .map(|i| format!("{}\n", (i as f64).sin()))
        .collect();
    scratch.write(
        "b.mtx",
        format!(
            "%%MatrixMarket matrix array real general\n{} 1\n{load}",
            6 * len
        ),
    );
    points
}

#[test]
fn every_binary_format_gives_the_same_solution() {
    let scratch = Scratch::new();
    truss(&scratch, 8);
    scratch.python("save_formats.py", &["csr", "csc", "coo", "bsr", "dia"]);
    let solution = |matrix: &str, rhs: &str| {
        scratch.solve(2, &[matrix, "--rhs", rhs, "--solution=x.mtx"]);
        scratch.vector("x.mtx")
    };
    let expected = solution("K.mtx", "b.mtx");
    for (matrix, rhs) in [
        ("csr.npz", "b.npy"),
        ("csc.npz", "b.npz"),
        ("coo.npz", "b.mtx"),
        ("bsr.npz", "b.npy"),
        ("dia.npz", "b.npy"),
        ("narrow.dat", "narrow.dat"),
        ("wide.dat", "wide.dat"),
    ] {
        assert_eq!(solution(matrix, rhs), expected, "{matrix}");
    }
    // PETSc itself wrote this one: a matrix, and then the vector (0, 1, 2, 3).
    let written = repository("src/io/matrices/samples/system.petsc");
    let x = solution(&written, &written);
    assert!((x[0] + 2.0 * x[1] - 2.0).abs() + (0.5 * x[3] - x[1] - 3.0).abs() < 1e-7);

    for name in ["csc.npz", "narrow.dat"] {
        scratch.write("cut", &std::fs::read(scratch.path(name)).unwrap()[..500]);
        scratch.refuse(2, &["solve", "cut"], &["cut: ", "truncated"]);
    }
    for (bytes, words) in [
        (&b"\x89HDF\r\n"[..], "an HDF5 file"),
        (b"\xf3\x01\0\0\0\x02", "a binary file of an unknown"),
    ] {
        for name in ["K.bin", "K.mtx"] {
            scratch.write(name, bytes);
            scratch.refuse(1, &["solve", name], &[name, words]);
        }
    }
}

#[test]
fn rigid_motions_are_taken_as_vectors_or_from_coordinates() {
    let scratch = Scratch::new();
    let points = truss(&scratch, 150);
    let table = |rows: Vec<Vec<f64>>| {
        let mut text = format!(
            "%%MatrixMarket matrix array real general\n{} {}\n",
            rows.len(),
            rows[0].len()
        );
        (0..rows[0].len()).for_each(|k| {
            rows.iter()
                .for_each(|row| writeln!(text, "{}", row[k]).unwrap())
        });
        text
    };
    scratch.write(
        "points.mtx",
        table(points.iter().map(|point| point.to_vec()).collect()),
    );
    scratch.write(
        "motions.mtx",
        table(
            points
                .iter()
                .flat_map(|&[x, y]| [vec![1.0, 0.0, -y], vec![0.0, 1.0, x]])
                .collect(),
        ),
    );
    for ranks in 1..=3 {
        let [translations, by_points, by_vectors] = [
            "block_size=2",
            "coordinates=points.mtx",
            "near_null_space=motions.mtx",
        ]
        .map(|key| {
            let options = [
                "K.mtx",
                "--rhs=b.mtx",
                "--method=cg",
                "--rtol=1e-6",
                &format!("--set=system.{key}"),
            ];
            scratch.solve(ranks, &options).number("/iterations")
        });
        assert!(
            by_points.max(by_vectors) < 0.6 * translations,
            "{translations} {by_points} {by_vectors}"
        );
    }
    for (key, words) in [
        ("coordinates=motions.mtx", "900 points, but 300 nodes"),
        ("near_null_space=points.mtx", "450 rows"),
        ("block_size=7", "1, 2 or 3"),
    ] {
        scratch.refuse(
            2,
            &["solve", "K.mtx", &format!("--set=system.{key}")],
            &[words],
        );
    }
}
