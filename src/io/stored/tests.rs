//! Damage that the checksums do not show, as in a file that another program wrote.

use std::fs;
use std::path::Path;

use super::envelope::{Contents, damaged, seal, unseal, unseal_text};
use super::*;
use crate::error::Result;
use crate::io::mutation::survives_damage;
use crate::io::text::decode;
use crate::linalg::Csr;

fn committed(path: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

/// Unseals a binary file after mending its checksum.
fn reseal<T: Contents>(bytes: &[u8]) -> Result<T> {
    let sealed = &bytes[..bytes.len().saturating_sub(4)];
    Ok(unseal(&[sealed, &crc32fast::hash(sealed).to_le_bytes()].concat())?.0)
}

#[test]
fn survives_damage_to_mesh_parts() {
    let files = ["cube-41", "cube-22-order2"].map(|name| {
        let path = format!(
            "{}/src/io/gmsh/samples/{name}.msh",
            env!("CARGO_MANIFEST_DIR")
        );
        seal(&MeshPart::new(
            &crate::io::gmsh::read(path.as_ref()).unwrap(),
        ))
        .0
    });
    survives_damage("stored meshes", &files, |bytes| {
        let piece = reseal::<MeshPart>(bytes)?.into_piece().map_err(damaged)?;
        let cells: Vec<u32> = (0..piece.len() as u32).collect();
        assert_eq!(piece.selector()(&cells).len(), piece.len());
        Ok(())
    });
}

#[test]
fn survives_damage_to_rows() {
    let matrix = Csr::from_entries(3, || {
        [(0, 0, 2.0), (0, 2, 1.0), (1, 1, 3.0), (2, 0, 1.0)].into_iter()
    });
    let split = Some(vec![false, false, true]);
    let part = RowsPart::new(vec![2, 0, 1], &matrix, vec![1.0; 3], split, Some(&matrix));
    survives_damage("stored rows", &[seal(&part).0], |bytes| {
        let part: RowsPart = reseal(bytes)?;
        ensure(part.is_valid(3), "a row is not valid").map_err(damaged)?;
        let mut copy = RowsPart::default();
        copy.append(&part, 0..part.labels.len());
        assert!(copy.is_valid(3));
        Ok(())
    });
}

#[test]
fn survives_damage_to_states() {
    let vectors = vec![Vector {
        name: "solution".into(),
        entries: vec![(key(&[0]), 1.5), (key(&[1]), -2.0)],
    }];
    survives_damage(
        "stored states",
        &[seal(&StatePart { vectors }).0],
        |bytes| reseal::<StatePart>(bytes).map(drop),
    );
}

#[test]
fn survives_damage_to_manifests() {
    let bodies = [
        "tests/stored/matrix/manifest.toml",
        "tests/stored/checkpoint/checkpoint.toml",
    ]
    .map(|path| {
        decode(&committed(path))
            .splitn(4, '\n')
            .last()
            .unwrap()
            .to_owned()
    });
    survives_damage("manifests", &bodies, |bytes| {
        let body = decode(bytes).replace('\r', "");
        let checksum = crc32fast::hash(body.as_bytes());
        let text =
            format!("magic = \"SADDLERY\"\nformat = 1\nchecksum = \"{checksum:08x}\"\n{body}");
        let partition = unseal_text::<Partition>(&text).map(drop);
        partition.or_else(|_| unseal_text::<Checkpoint>(&text).map(drop))
    });
}
