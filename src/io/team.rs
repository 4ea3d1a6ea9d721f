//! Ranks that fill one file. All of them compress, and the first writes.
//!
//! An array of the file is the members' parts end to end, in VTK's zlib blocks of one length. The
//! member that has a block's first byte compresses it.

use std::ops::Range;

use flate2::{Compress, Compression, FlushCompress, Status};

use crate::comm::{Comm, Layout};

const BLOCK_BYTES: u64 = 1 << 16;

/// A block that keeps more than this share of its length takes longer to compress than that saves
/// in writing. The next blocks of its array, so many, are then stored as they are.
const POOR_COMPRESSION: f64 = 0.5;
const STORED_BLOCKS: usize = 31;

pub struct Team {
    comm: Comm,
    members: Range<usize>,
}

/// One member's share of a compressed array.
pub struct Compressed {
    /// On the writer, the whole array's length in the file.
    pub len: u64,
    /// The member's blocks. The writer's come after the array's header.
    bytes: Vec<u8>,
}

impl Team {
    /// This rank's team, when every `size` consecutive ranks make one.
    pub fn new(comm: &Comm, size: usize) -> Self {
        let comm = if size == 1 {
            Comm::serial()
        } else {
            comm.clone()
        };
        let first = comm.rank() / size * size;
        let members = first..comm.size().min(first + size);
        Self { comm, members }
    }

    pub fn is_writer(&self) -> bool {
        self.comm.rank() == self.members.start
    }

    /// Collective. Where this member's `len` items start among the team's, and how many those are.
    pub fn place(&self, len: usize) -> [u64; 2] {
        let layout = Layout::new(&self.comm, len);
        let whole = self.span(&layout);
        [layout.start() - whole.start, whole.end - whole.start]
    }

    fn span(&self, layout: &Layout) -> Range<u64> {
        layout.range_of(self.members.start).start..layout.range_of(self.members.end - 1).end
    }

    /// Collective. Compresses the array of which this member has the `part`.
    pub fn compress(&self, part: &[u8]) -> Compressed {
        let layout = Layout::new(&self.comm, part.len());
        let whole = self.span(&layout);
        let into_block = (layout.start() - whole.start) % BLOCK_BYTES;
        let head = ((BLOCK_BYTES - into_block) % BLOCK_BYTES) as usize;
        let (head, own) = part.split_at(head.min(part.len()));
        let outgoing =
            (!head.is_empty()).then(|| (layout.owner(layout.start() - into_block), head.to_vec()));
        let full = own.chunks_exact(BLOCK_BYTES as usize);
        let mut last = full.remainder().to_vec();
        for (_, head) in self.comm.exchange(outgoing) {
            last.extend(head);
        }

        let (mut blocks, mut sizes) = (Vec::new(), Vec::new());
        let mut encoders =
            [Compression::fast(), Compression::none()].map(|level| Compress::new(level, true));
        let mut to_store = 0usize;
        for block in full.chain([&last[..]]).filter(|block| !block.is_empty()) {
            let len = deflate(&mut encoders[usize::from(to_store > 0)], block, &mut blocks);
            to_store = match to_store {
                0 if len as f64 > POOR_COMPRESSION * block.len() as f64 => STORED_BLOCKS,
                _ => to_store.saturating_sub(1),
            };
            sizes.push((self.members.start, len as u64));
        }
        let sizes = self.comm.route(sizes);
        let mut header = Vec::new();
        if self.is_writer() {
            header = vec![
                sizes.len() as u64,
                BLOCK_BYTES,
                (whole.end - whole.start) % BLOCK_BYTES,
            ];
            header.extend(&sizes);
        }
        blocks.splice(..0, bytemuck::cast_slice(&header).iter().copied());
        Compressed {
            len: size_of_val(&header[..]) as u64 + sizes.iter().sum::<u64>(),
            bytes: blocks,
        }
    }

    /// The arrays' bytes, which the writer gets from one member at a time. Every member must run
    /// the iterator to its end.
    pub fn stream(&self, arrays: Vec<Compressed>) -> impl Iterator<Item = Vec<u8>> {
        let funnel = |array: Compressed| self.comm.funnel(self.members.clone(), array.bytes);
        arrays.into_iter().flat_map(funnel)
    }
}

/// Appends a `block` to the `output` as a zlib stream of its own, and returns that stream's length.
fn deflate(encoder: &mut Compress, block: &[u8], output: &mut Vec<u8>) -> usize {
    encoder.reset();
    // With fixed codes a byte takes at most nine bits.
    output.reserve(block.len() + block.len() / 8 + 256);
    let status = encoder.compress_vec(block, output, FlushCompress::Finish);
    assert!(matches!(status, Ok(Status::StreamEnd)));
    encoder.total_out() as usize
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;
    use crate::comm::testing::on_ranks;

    #[test]
    fn the_writer_gets_the_members_parts_in_blocks_of_one_length() {
        on_ranks(&[1, 2, 3, 5], |comm| {
            const BLOCK: usize = BLOCK_BYTES as usize;
            for lengths in [
                [BLOCK, BLOCK, 0, 0, 7],
                [0, 5, 3 * BLOCK + 1, BLOCK - 1, 1],
                [2 * BLOCK + 9, 4, BLOCK, 0, 2 * BLOCK],
                [BLOCK - 1, 0, 1, 1, 0],
            ] {
                let part = |rank: usize| (0..lengths[rank]).map(move |i| (i * i / 7 + rank) as u8);
                let team = Team::new(comm, 3);
                let array = team.compress(&part(comm.rank()).collect::<Vec<_>>());
                let len = array.len;
                let file: Vec<u8> = team.stream(vec![array]).flatten().collect();
                assert_eq!(file.len() as u64, len);
                if !team.is_writer() {
                    continue;
                }
                let expected: Vec<u8> = team.members.clone().flat_map(part).collect();
                let word =
                    |k: usize| bytemuck::pod_read_unaligned::<u64>(&file[8 * k..][..8]) as usize;
                assert_eq!(
                    [word(0), word(1), word(2)],
                    [
                        expected.len().div_ceil(BLOCK),
                        BLOCK,
                        expected.len() % BLOCK
                    ]
                );
                let mut start = 8 * (3 + word(0));
                for (k, block) in expected.chunks(BLOCK).enumerate() {
                    let mut found = Vec::new();
                    let mut decoder = flate2::read::ZlibDecoder::new(&file[start..][..word(3 + k)]);
                    decoder.read_to_end(&mut found).unwrap();
                    assert!(found == block, "block {k} of {lengths:?}");
                    start += word(3 + k);
                }
            }
        });
    }
}
