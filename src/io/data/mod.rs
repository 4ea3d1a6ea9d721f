//! The `[data]` tables of a case: fields from arrays, images and Gmsh's views.

mod bricks;
mod npy;
#[cfg(test)]
mod tests;
mod tiff;
pub mod view;
pub mod voxels;

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read, Seek};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::matrices::numpy;
use super::text;
use crate::comm::Comm;
use crate::error::{Error, Result, bad_input};
use crate::expression::Sampled;
use crate::mesh::Reach;
use voxels::{Interpolation, Stack, Voxels};

const GZIP: &[u8] = b"\x1F\x8B";

/// One `[data.NAME]` table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DataTable {
    pub file: PathBuf,
    /// The name of a view in a Gmsh file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub view: Option<String>,
    /// Which of a view's components, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub component: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interpolation: Option<Interpolation>,
}

/// Bytes of which any part can be read without the rest.
pub trait Source: BufRead + Seek {}

impl<T: BufRead + Seek> Source for T {}

impl DataTable {
    /// Collective. The part of the field that this rank needs for its `reach`. A view that comes
    /// without a mesh belongs to the one in `mesh_file`.
    pub fn load(
        &self,
        comm: &Comm,
        reach: &Reach,
        mesh_file: Option<&Path>,
    ) -> Result<Box<dyn Sampled>> {
        let Some(path) = self.array_path(comm)? else {
            let keys = [
                ("min", self.min.is_some()),
                ("max", self.max.is_some()),
                ("interpolation", self.interpolation.is_some()),
            ];
            self.refuse(&keys, "a Gmsh view, which has its own cells")?;
            return view::load(comm, self, reach, mesh_file);
        };
        let keys = [
            ("view", self.view.is_some()),
            ("component", self.component.is_some()),
        ];
        self.refuse(&keys, "an array")?;
        let read = |stack: &mut dyn Stack| Voxels::read(stack, self, reach, text::room());
        Ok(Box::new(comm.agree(with_stack(&path, read))?))
    }

    /// Collective. The number of entries along each axis, if the file is an array.
    pub fn shape(&self, comm: &Comm) -> Result<Option<Vec<usize>>> {
        let Some(path) = self.array_path(comm)? else {
            return Ok(None);
        };
        let shape = comm.on_root(|| with_stack(&path, |stack| Ok(stack.shape().to_vec())))?;
        Ok(Some(comm.broadcast(0, shape)))
    }

    /// Collective. Rank 0's path of the file, unless that is a Gmsh file.
    fn array_path(&self, comm: &Comm) -> Result<Option<PathBuf>> {
        let path = &self.file;
        let find = || {
            let start = first_bytes(path)?;
            if start.starts_with(numpy::MAGIC) || tiff::has_signature(&start) {
                return Ok(Some(path.clone()));
            }
            // Text in any encoding has the dollar sign of its first section within a few bytes.
            match start.contains(&b'$') && !start.starts_with(b"PK") {
                true => Ok(None),
                false => Err(unknown_format(&start).within(path.display())),
            }
        };
        Ok(comm.broadcast(0, comm.on_root(find)?))
    }

    /// Refuses the first of some keys that is given, because the file `is` of another kind.
    fn refuse(&self, keys: &[(&str, bool)], is: &str) -> Result<()> {
        match keys.iter().find(|(_, is_given)| *is_given) {
            Some((key, _)) => Err(bad_input!(
                "`{key}` has no meaning here, because {} is {is}; remove the key",
                self.file.display()
            )),
            None => Ok(()),
        }
    }
}

fn unknown_format(start: &[u8]) -> Error {
    match start {
        [] => bad_input!("the file is empty; save or copy it again"),
        [b'P', b'K', ..] => {
            bad_input!("this is an archive, such as .npz; save the one array with `numpy.save`")
        }
        _ => bad_input!(
            "this is not a NumPy array (.npy), a TIFF image or a Gmsh file; convert it to one of them"
        ),
    }
}

/// The start of a file, after any gzip is undone.
fn first_bytes(path: &Path) -> Result<Vec<u8>> {
    let start = |reader: &mut dyn Read| {
        let mut bytes = Vec::new();
        reader.take(16).read_to_end(&mut bytes).map(|_| bytes)
    };
    let read = || match start(&mut File::open(path)?)? {
        bytes if bytes.starts_with(GZIP) => {
            start(&mut flate2::read::MultiGzDecoder::new(File::open(path)?))
        }
        bytes => Ok(bytes),
    };
    // The reader of whole files has the words for what can go wrong.
    read().or_else(|_| text::read_bytes(path))
}

/// Has `work` done on the array in a file. The error names the file.
fn with_stack<T>(path: &Path, work: impl FnOnce(&mut dyn Stack) -> Result<T>) -> Result<T> {
    let plain = File::open(path)
        .ok()
        .map(BufReader::new)
        .and_then(|mut file| {
            let is_plain = file.fill_buf().is_ok_and(|start| !start.starts_with(GZIP));
            is_plain.then_some(file)
        });
    let stack = match plain {
        Some(file) => open(file, text::room()),
        None => open(Cursor::new(text::read_bytes(path)?), text::room()),
    };
    stack
        .and_then(|mut stack| work(&mut *stack))
        .map_err(|error| error.within(path.display()))
}

/// Reads the header of an array in either format. No buffer will be larger than `room`.
pub fn open<'a>(mut source: impl Source + 'a, room: u64) -> Result<Box<dyn Stack + 'a>> {
    let len = source.seek(std::io::SeekFrom::End(0)).map_err(unreadable)?;
    source.rewind().map_err(unreadable)?;
    match source.fill_buf().map_err(unreadable)? {
        start if tiff::has_signature(start) => Ok(Box::new(tiff::Pages::new(source, len, room)?)),
        _ => Ok(Box::new(npy::Rows::new(source, len)?)),
    }
}

fn unreadable(error: std::io::Error) -> Error {
    bad_input!("cannot be read: {error}")
}
