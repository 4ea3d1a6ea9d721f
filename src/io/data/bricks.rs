//! The part of an array that a rank keeps, in bricks of a few thousand entries.

use std::array::from_fn;
use std::ops::Range;

use crate::error::{Result, bad_input};
use crate::io::matrices::numpy::Encoding;
use crate::memory;
use crate::mesh::{Block, GridPoint, NONE, grid_points};

/// A brick has 2 to this power of entries.
const BRICK_BITS: usize = 12;

/// Some of an array's entries, in the bytes that the file has for them.
pub struct Bricks {
    pub shape: GridPoint,
    /// The binary logarithm of a brick's entries along each axis.
    bits: GridPoint,
    /// The bricks that lie around all that are kept.
    window: Block,
    /// For each brick of the window, its place among those that are kept.
    places: Vec<u32>,
    pub encoding: Encoding,
    bytes: Vec<u8>,
}

impl Bricks {
    /// Room for the entries in some `blocks`, if that takes at most `room` bytes.
    pub fn new(
        shape: GridPoint,
        encoding: Encoding,
        blocks: impl Iterator<Item = Block> + Clone,
        room: u64,
    ) -> Result<Self> {
        let axes = shape.iter().filter(|&&len| len > 1).count().max(1);
        let bits =
            shape.map(|len| (len.next_power_of_two().ilog2() as usize).min(BRICK_BITS / axes));
        let mut bricks = Self {
            shape,
            bits,
            window: Block::default(),
            places: Vec::new(),
            encoding,
            bytes: Vec::new(),
        };
        let around =
            |a: Block, b: Block| from_fn(|k| a[k].start.min(b[k].start)..a[k].end.max(b[k].end));
        let Some(all) = blocks.clone().reduce(around) else {
            return Ok(bricks);
        };
        let admit = |bytes: f64| match bytes <= room as f64 {
            true => Ok(()),
            false => Err(bad_input!(
                "a rank's part of this array of {} entries takes more than {}; use more ranks, or a smaller array",
                show_shape(&shape),
                memory::show(room as f64)
            )),
        };
        bricks.window = bricks.covering(&all);
        admit(
            bricks
                .window
                .iter()
                .fold(4.0, |bytes, range| bytes * range.len() as f64),
        )?;
        bricks.places = vec![NONE; bricks.window.iter().map(Range::len).product()];
        let mut count = 0;
        for block in blocks {
            for brick in grid_points(&bricks.covering(&block)) {
                let slot = bricks.slot(brick).expect("the window has it");
                if bricks.places[slot] == NONE {
                    (bricks.places[slot], count) = (count, count + 1);
                }
            }
        }
        let len = (count as usize * encoding.size) << bits.iter().sum::<usize>();
        admit(len as f64)?;
        bricks.bytes = vec![0; len];
        Ok(bricks)
    }

    /// The bricks that have any of a block of entries.
    fn covering(&self, block: &Block) -> Block {
        from_fn(|k| block[k].start >> self.bits[k]..((block[k].end - 1) >> self.bits[k]) + 1)
    }

    /// The entries of a block of bricks.
    fn entries(&self, bricks: &Block) -> Block {
        from_fn(|k| {
            bricks[k].start << self.bits[k]..(bricks[k].end << self.bits[k]).min(self.shape[k])
        })
    }

    #[inline]
    fn slot(&self, brick: GridPoint) -> Option<usize> {
        (0..3).try_rfold(0, |slot, k| {
            let range = &self.window[k];
            range
                .contains(&brick[k])
                .then(|| slot * range.len() + brick[k] - range.start)
        })
    }

    #[inline]
    fn place(&self, brick: GridPoint) -> Option<usize> {
        let place = self.places[self.slot(brick)?];
        (place != NONE).then_some(place as usize)
    }

    /// Where the bytes of an entry are, if it is kept.
    #[inline]
    fn bytes_of(&self, at: GridPoint) -> Option<Range<usize>> {
        let place = self.place(from_fn(|k| at[k] >> self.bits[k]))?;
        let within =
            |entry: usize, k: usize| entry << self.bits[k] | at[k] & ((1 << self.bits[k]) - 1);
        let start = (0..3).rfold(place, within) * self.encoding.size;
        Some(start..start + self.encoding.size)
    }

    #[inline]
    pub fn get(&self, at: GridPoint) -> f64 {
        self.bytes_of(at)
            .map_or(f64::NAN, |range| self.encoding.number(&self.bytes[range]))
    }

    /// The entries of each brick that is kept.
    pub fn kept(&self) -> impl Iterator<Item = Block> {
        let kept = grid_points(&self.window).filter(|&brick| self.place(brick).is_some());
        kept.map(|brick| self.entries(&brick.map(|k| k..k + 1)))
    }

    /// The bytes that the entries take.
    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    /// A block around all entries that are kept.
    pub fn span(&self) -> Block {
        self.entries(&self.window)
    }

    /// Whether any entry of a block is kept.
    pub fn has_any(&self, block: &Block) -> bool {
        grid_points(&self.covering(block)).any(|brick| self.place(brick).is_some())
    }

    /// The stretches that are kept of the row along an `axis` through `at`.
    pub fn runs(&self, at: GridPoint, axis: usize) -> Vec<Range<usize>> {
        let mut row = self.covering(&at.map(|k| k..k + 1));
        row[axis] = self.window[axis].clone();
        let mut runs: Vec<Range<usize>> = Vec::new();
        for brick in grid_points(&row).filter(|&brick| self.place(brick).is_some()) {
            let next = self.entries(&brick.map(|k| k..k + 1))[axis].clone();
            match runs.last_mut().filter(|run| run.end == next.start) {
                Some(run) => run.end = next.end,
                None => runs.push(next),
            }
        }
        runs
    }

    /// Takes those that it keeps of the entries that follow each other along an `axis` from `at`.
    pub fn store(&mut self, mut at: GridPoint, axis: usize, bytes: &[u8]) {
        for entry in bytes.chunks_exact(self.encoding.size) {
            if let Some(range) = self.bytes_of(at) {
                self.bytes[range].copy_from_slice(entry);
            }
            at[axis] += 1;
        }
    }
}

pub fn show_shape(shape: &[usize]) -> String {
    let counts: Vec<String> = shape.iter().map(usize::to_string).collect();
    counts.join(" × ")
}
