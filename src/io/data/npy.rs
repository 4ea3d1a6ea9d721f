//! A NumPy array as a field: its axes are x, y and z, whichever runs fastest in the file.

use super::bricks::Bricks;
use super::voxels::Stack;
use super::{Source, unreadable};
use crate::error::Result;
use crate::io::matrices::numpy::{Encoding, Header};

pub struct Rows<S> {
    source: S,
    header: Header,
}

impl<S: Source> Rows<S> {
    /// Reads the header of a file of `len` bytes.
    pub fn new(mut source: S, len: u64) -> Result<Self> {
        let header = Header::parse(source.fill_buf().map_err(unreadable)?, len)?;
        header.encoding.check()?;
        Ok(Self { source, header })
    }
}

impl<S: Source> Stack for Rows<S> {
    fn shape(&self) -> &[usize] {
        &self.header.shape
    }

    fn encoding(&self) -> Encoding {
        self.header.encoding
    }

    fn fill(&mut self, bricks: &mut Bricks) -> Result<()> {
        let Self { source, header } = self;
        let [fast, slow] = if header.is_by_columns { [0, 2] } else { [2, 0] };
        // A row is as long as it can be if it runs along an axis that has more than one entry.
        let shape = bricks.shape;
        let along = [fast, 1, slow].into_iter().find(|&k| shape[k] > 1);
        let along = along.unwrap_or(fast);
        let mut starts = bricks.span();
        starts[along] = 0..1;
        let (size, mut position) = (header.encoding.size, 0);
        let mut bytes = Vec::new();
        for k in starts[slow].clone() {
            for j in starts[1].clone() {
                let mut at = [0, j, 0];
                at[slow] = k;
                for run in bricks.runs(at, along) {
                    at[along] = run.start;
                    let index = (at[slow] * shape[1] + at[1]) * shape[fast] + at[fast];
                    let offset = header.start + index * size;
                    bytes.resize(run.len() * size, 0);
                    source
                        .seek_relative((offset - position) as i64)
                        .and_then(|()| source.read_exact(&mut bytes))
                        .map_err(unreadable)?;
                    position = offset + bytes.len();
                    bricks.store(at, along, &bytes);
                }
            }
        }
        Ok(())
    }
}
