//! Each reader of the users' files, as a function of bytes. The tests here give them seeded damage,
//! and `run/fuzz` gives them to libFuzzer.

pub(crate) mod data;
#[cfg(test)]
mod tests;

use std::path::Path;

use crate::case::Case;
use crate::comm::Comm;
use crate::error::Result;
use crate::expression::Formula;
use crate::io::matrices::{Wanted, parse_binary};
use crate::io::stored::targets as stored;
use crate::io::{gmsh, matrix_market, text};
use crate::mesh::{LocalMesh, Mesh};

/// The files have a few kilobytes, so a reader that takes this much has believed a damaged count.
pub const MOST_BYTES: u64 = 16 << 20;

pub struct Target {
    pub name: &'static str,
    /// Good files, from which the damage starts.
    pub samples: fn() -> Vec<Vec<u8>>,
    /// Panics if it accepts what later steps could not rely on.
    pub read: fn(&[u8]) -> Result<()>,
}

pub const TARGETS: [Target; 13] = [
    Target {
        name: "gmsh",
        samples: meshes,
        read: read_mesh,
    },
    Target {
        name: "matrix-market",
        samples: matrices,
        read: read_matrix,
    },
    Target {
        name: "binary-matrices",
        samples: binary_matrices,
        read: read_binary_matrix,
    },
    Target {
        name: "formulas",
        samples: formulas,
        read: read_formula,
    },
    Target {
        name: "cases",
        samples: cases,
        read: read_case,
    },
    Target {
        name: "encodings",
        samples: encodings,
        read: read_text,
    },
    data::ARRAYS,
    data::IMAGES,
    data::VIEWS,
    stored::MESH_PARTS,
    stored::ROWS,
    stored::STATES,
    stored::MANIFESTS,
];

pub fn meshes() -> Vec<Vec<u8>> {
    vec![
        include_bytes!("../io/gmsh/samples/square-22.msh").into(),
        include_bytes!("../io/gmsh/samples/square-41.msh").into(),
        include_bytes!("../io/gmsh/samples/cube-41.msh").into(),
        include_bytes!("../io/gmsh/samples/cube-22-order2.msh").into(),
    ]
}

fn read_mesh(bytes: &[u8]) -> Result<()> {
    let piece = gmsh::parse(bytes, |_| {})?;
    assert!(!piece.summary().to_string().is_empty());
    use_mesh(piece);
    Ok(())
}

/// The first steps that a run takes with cells that were read.
pub fn use_mesh(piece: LocalMesh) {
    assert!(piece.points.as_flattened().iter().all(|x| x.is_finite()));
    let cells = piece.len();
    assert_eq!(Mesh::new(&Comm::serial(), piece).owned_cells(), cells);
}

fn matrices() -> Vec<Vec<u8>> {
    [
        "matrix coordinate real general\n% note\n3 3 4\n1 1 2.5\n2 2 1D+01\n3 1 -1\n1 3 1.5-300\n",
        "matrix coordinate integer symmetric\n3 3 3\n1 1 2\n3 1 -1\n3 2 4\n",
        "matrix array real skew-symmetric\n3 3\n1\n2\n3\n",
        "matrix array real general\n3 1\n1\n0\n2\n",
        "vector coordinate real general\n3 2\n3 2\n1 1\n",
    ]
    .map(|text| format!("%%MatrixMarket {text}").into_bytes())
    .into()
}

fn read_matrix(bytes: &[u8]) -> Result<()> {
    let text = text::decode(bytes);
    if let Ok(vector) = matrix_market::parse_vector(&text, 3) {
        assert!(vector.len() == 3 && vector.iter().all(|value| value.is_finite()));
    }
    use_matrix(matrix_market::parse_matrix(&text)?);
    Ok(())
}

fn binary_matrices() -> Vec<Vec<u8>> {
    vec![
        include_bytes!("../io/matrices/samples/csr.npz").into(),
        include_bytes!("../io/matrices/samples/coo.npz").into(),
        include_bytes!("../io/matrices/samples/bsr.npz").into(),
        include_bytes!("../io/matrices/samples/dia.npz").into(),
        include_bytes!("../io/matrices/samples/dense.npy").into(),
        include_bytes!("../io/matrices/samples/system.petsc").into(),
    ]
}

fn read_binary_matrix(bytes: &[u8]) -> Result<()> {
    for wanted in [Wanted::Matrix, Wanted::Vector] {
        parse_binary(bytes, wanted)?
            .into_iter()
            .for_each(use_matrix);
    }
    Ok(())
}

fn use_matrix(matrix: matrix_market::Triplets) {
    for (i, j, value) in matrix.entries {
        assert!((i as usize) < matrix.rows && (j as usize) < matrix.columns && value.is_finite());
    }
}

fn formulas() -> Vec<Vec<u8>> {
    vec![
        b"speed*(1 - y^2/4) + twice**-1.5D+00".into(),
        b"max(x, y, 1)*(r2 <= 0.25) - atan2(z, t)/pi".into(),
        b"-sqrt(abs(sin(2*(x + (y - (z*.5e-3))))))^3".into(),
    ]
}

fn read_formula(bytes: &[u8]) -> Result<()> {
    let constants = "speed = 1.5\nr2 = 'x^2 + y^2'\ntwice = '2*speed'\nhen = 'egg'\negg = 'hen'";
    let constants = toml::from_str(constants).expect("the constants are valid");
    let expression = Formula::Text(text::decode(bytes)).compile(&constants)?;
    std::hint::black_box(expression.eval([2.0, 3.0, 5.0], 7.0));
    Ok(())
}

/// A case, and then its settings.
fn cases() -> Vec<Vec<u8>> {
    vec![
        b"Mesh = { Box.cells = [2.0, '3'], refine = 1 }\nconstants = { a = 'b*x', b = 2 }\n\
          [problem]\nkind = 'stokes'\nviscosity = { rock = 1, default = 'a' }\n\
          [[boundary]]\non = ['xmin', 2]\nvelocity = [0, 'y']\n\
          --set solver.method=Uzawa_CG\n--set boundary.1.velocity.2=1e3"
            .into(),
        b"mesh.file = 'a.msh'\ntime = { end = '2.5D-01', steps = 2 }\noutput.every = 1\n\
          problem = { kind = 'stefan', initial = 0 }\nsolver.max_iterations = 1e3"
            .into(),
        b"system = { matrix = 'K.mtx', split = 'stride:3:2' }\n--set solver.rtol=1e-3".into(),
    ]
}

fn read_case(bytes: &[u8]) -> Result<()> {
    let text = text::decode(bytes);
    let parts: Vec<String> = text.split("\n--set ").map(String::from).collect();
    Case::from_text(Path::new("case.toml"), &parts[0], &parts[1..])?.check()
}

fn encodings() -> Vec<Vec<u8>> {
    let text = "\u{FEFF}on = \"entrée €\"\n";
    let mut gzip = Vec::new();
    let mut encoder = flate2::read::GzEncoder::new(text.as_bytes(), flate2::Compression::fast());
    std::io::copy(&mut encoder, &mut gzip).expect("a vector takes any bytes");
    vec![
        text.into(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        gzip,
    ]
}

fn read_text(bytes: &[u8]) -> Result<()> {
    let plain = text::unpack(bytes.to_vec(), MOST_BYTES / 16)?;
    assert!(text::decode(&plain).len() >= plain.len());
    Ok(())
}
