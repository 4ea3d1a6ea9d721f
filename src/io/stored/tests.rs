//! Folders whose files are each sound, but do not fit together.

use std::path::Path;

use super::envelope::Contents;
use super::targets::three_rows;
use super::*;
use crate::comm::Comm;
use crate::io::gmsh;

fn store<T: Contents>(path: &Path, kind: Subject, parts: Vec<T>, sizes: &[u64]) {
    let describe = |files| Partition {
        kind,
        source: String::new(),
        dimension: Some(2),
        balance: 1.0,
        edge_cut: 0,
        sizes: sizes.to_vec(),
        neighbours: Vec::new(),
        files,
    };
    let parts = parts.into_iter().enumerate();
    Folder::partition(path)
        .write(&Comm::serial(), parts, describe)
        .unwrap();
}

#[test]
fn parts_must_match_each_other_and_the_manifest() {
    let folder = tempfile::tempdir().unwrap();
    let comm = &Comm::serial();
    let path = folder.path();
    let of_rows = |splits: &[bool], sizes: &[u64]| {
        store(
            path,
            Subject::Matrix,
            splits.iter().copied().map(three_rows).collect(),
            sizes,
        );
        read_rows(comm, path).err().map(|error| error.to_string())
    };
    let of_mesh = |samples: &[usize], sizes: &[u64]| {
        let part =
            |&k: &usize| MeshPart::new(&gmsh::parse(&crate::fuzzing::meshes()[k], |_| {}).unwrap());
        store(
            path,
            Subject::Mesh,
            samples.iter().map(part).collect(),
            sizes,
        );
        read_mesh(comm, path).err().map(|error| error.to_string())
    };
    assert_eq!((of_rows(&[true], &[3]), of_mesh(&[0], &[2])), (None, None));
    for (message, expected) in [
        (of_rows(&[true], &[4]), "add up to 4, but its files hold 3"),
        (of_mesh(&[0], &[u64::MAX / 2]), "its files hold 2"),
        (of_rows(&[true, false], &[3, 3]), "not parts of one whole"),
        (of_mesh(&[0, 1], &[2, 1]), "not parts of one whole"),
    ] {
        assert!(message.as_ref().unwrap().contains(expected), "{message:?}");
    }
}

#[test]
fn a_vertex_number_that_would_overflow_is_refused() {
    let mut piece = gmsh::parse(&crate::fuzzing::meshes()[0], |_| {}).unwrap();
    piece.vertex_ids[0] = u64::MAX;
    assert_eq!(
        MeshPart::new(&piece).into_piece(),
        Err("a vertex is not valid")
    );
}
