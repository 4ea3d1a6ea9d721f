//! Splitting a mesh or a system once, and storing the parts. One rank does all of it.

use std::path::{Path, PathBuf};

use crate::case::{Case, FileKind, SystemTable, file_name};
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::graph::Cut;
use crate::io::stored::{Folder, MeshPart, Partition, RowsPart, Subject};
use crate::io::{gmsh, matrix_market, vtu};
use crate::mesh::{self, LocalMesh, Source};
use crate::postprocess::{Array, Grid};
use crate::run::destinations::prepare_files;
use crate::run::scatter;

/// What `saddlery partition` is asked to split.
pub enum Whole {
    Mesh(PathBuf),
    System(Box<SystemTable>),
}

impl Whole {
    /// A mesh file or else what `load` makes of the file: a case's mesh or system.
    pub fn new(path: &Path, load: impl FnOnce() -> Result<Case>) -> Result<Self> {
        if FileKind::of(path)? == FileKind::Mesh {
            return Ok(Self::Mesh(path.to_owned()));
        }
        let case = load()?;
        case.blame(case.check())?;
        if let Some(table) = &case.system {
            return Ok(Self::System(Box::new(table.clone())));
        }
        match case.blame(case.mesh_and_problem()?.0.source())? {
            Source::File(path) => Ok(Self::Mesh(path.to_owned())),
            Source::Box(_) => case.blame(Err(bad_input!(
                "a box needs no stored partition, because each rank makes its own part; solve the case as it is"
            ))),
        }
    }

    fn path(&self) -> &Path {
        match self {
            Self::Mesh(path) => path,
            Self::System(table) => table.first_file(),
        }
    }

    fn inputs(&self) -> Vec<PathBuf> {
        match self {
            Self::Mesh(path) => vec![path.clone()],
            Self::System(table) => table.files(),
        }
    }

    /// `partitions/NAME-PARTS`.
    pub fn default_folder(&self, parts: usize) -> PathBuf {
        let name = file_name(self.path());
        let name = name.strip_suffix(".gz").unwrap_or(&name);
        let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
        Path::new("partitions").join(format!("{stem}-{parts}"))
    }

    /// Writes the parts into `directory`. Returns the manifest, and the file that shows the parts.
    pub fn store(&self, parts: usize, directory: &Path) -> Result<(Partition, PathBuf)> {
        let comm = Comm::serial();
        let folder = Folder::partition(directory);
        let source = self.path();
        if source.is_dir() {
            return Err(bad_input!(
                "{}: this is a folder; name the file that was partitioned, or use the folder on any number of ranks",
                source.display()
            ));
        }
        let prepare = |len: usize, items: &str, view: &str| {
            if parts > len {
                return Err(bad_input!(
                    "{}: {len} {items} cannot make {parts} parts; ask for fewer",
                    source.display()
                ));
            }
            folder.check_replaceable()?;
            let files = [directory.join(view), folder.manifest_path()];
            prepare_files(&comm, files.into_iter(), &self.inputs())?;
            Ok(directory.join(view))
        };
        let view = match self {
            Self::Mesh(path) => {
                let whole = gmsh::read(path)?;
                let view = prepare(whole.len(), "cells", "parts.vtu")?;
                let dimension = whole.dim;
                let (pieces, cut) = mesh::split(whole, parts)?;
                let stored = pieces.iter().map(MeshPart::new).enumerate();
                folder.write(&comm, stored, |files| Partition {
                    dimension: Some(dimension),
                    ..self.manifest(Subject::Mesh, cut, files)
                })?;
                vtu::write_whole(&view, &picture(&pieces))?;
                view
            }
            Self::System(table) => {
                let whole = table.read()?;
                let view = prepare(whole.matrix.rows(), "rows", "parts.mtx")?;
                let (shares, cut) = scatter::split(whole, parts)?;
                let part_of: Vec<(u64, f64)> = (shares.iter().zip(0..))
                    .flat_map(|((rows, _), part)| rows.iter().map(move |&i| (i, f64::from(part))))
                    .collect();
                let stored = shares.into_iter().map(|(labels, rows)| {
                    let schur = rows.schur.as_ref();
                    RowsPart::new(labels, &rows.matrix, rows.rhs, rows.is_multiplier, schur)
                });
                folder.write(&comm, stored.enumerate(), |files| {
                    self.manifest(Subject::Matrix, cut, files)
                })?;
                matrix_market::write_vector(&comm, &view, part_of.into_iter())?;
                view
            }
        };
        Ok((folder.read_manifest(&comm)?, view))
    }

    fn manifest(&self, kind: Subject, cut: Cut, files: Vec<String>) -> Partition {
        let largest = cut.sizes.iter().copied().max().unwrap_or(0);
        let mean = cut.sizes.iter().sum::<u64>() as f64 / cut.sizes.len() as f64;
        Partition {
            kind,
            source: file_name(self.path()),
            dimension: None,
            balance: largest as f64 / mean,
            edge_cut: cut.edges,
            sizes: cut.sizes,
            neighbours: cut.neighbours,
            files,
        }
    }
}

/// The cells with straight sides, and the part of each.
fn picture(pieces: &[LocalMesh]) -> Grid {
    let (mut grid, mut values) = (Grid::default(), Vec::new());
    for (piece, part) in pieces.iter().zip(0..) {
        let first = grid.points.len() as u32;
        grid.points.extend(&piece.points);
        grid.shapes.extend(&piece.shapes);
        for (cell, corners) in piece.corners.iter().enumerate() {
            grid.cells.push(corners.iter().map(|vertex| first + vertex));
            let group = piece.label(cell).groups.first();
            let tag = group.map_or(0, |&group| piece.groups.list[group as usize].tag);
            grid.regions.push(tag as i32);
            values.push(f64::from(part));
        }
    }
    grid.cell_data.push(Array {
        name: "part",
        components: 1,
        values,
    });
    grid
}
