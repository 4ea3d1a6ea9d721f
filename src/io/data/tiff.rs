//! A TIFF image or stack as a field: x counts the columns, y the rows and z the pages.

use std::io::{self, Read, Seek, SeekFrom};

use tiff::decoder::{ChunkType, Decoder, Limits};
use tiff::tags::Tag;
use tiff::{TiffError, TiffResult};

use super::Source;
use super::bricks::{Bricks, show_shape};
use super::voxels::Stack;
use crate::error::{Error, Result, bad_input};
use crate::io::matrices::numpy::Encoding;

pub fn has_signature(start: &[u8]) -> bool {
    matches!(
        start,
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..]
    )
}

pub struct Pages<S: Source> {
    decoder: Decoder<Grey<S>>,
    /// The place of each page among the file's images, some of which may be thumbnails.
    images: Vec<usize>,
    format: Format,
    shape: Vec<usize>,
}

/// What all pages must have in common.
#[derive(Clone, Copy, PartialEq)]
struct Format {
    size: (u32, u32),
    bits: usize,
    /// NumPy's letter for the type.
    kind: u8,
}

/// A file in which one page says that its numbers are shades of grey, from black up. Otherwise the
/// decoder would invert a mask that is shown white on black, and refuse labels that have a palette.
struct Grey<S> {
    source: S,
    position: u64,
    is_big_endian: bool,
    /// The bytes of an offset: 4, or 8 in BigTIFF.
    word: u64,
    /// The place of the page's photometric interpretation, and the bytes that are read there.
    patch: Option<(u64, [u8; 2])>,
}

impl<S: Source> Grey<S> {
    /// The unsigned number of `width` bytes at a `place`.
    fn number(&mut self, place: u64, width: u64) -> io::Result<u64> {
        let bytes = &mut [0; 8][..width as usize];
        self.seek(SeekFrom::Start(place))?;
        self.read_exact(bytes)?;
        if !self.is_big_endian {
            bytes.reverse();
        }
        Ok(bytes
            .iter()
            .fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    /// The tag, the count and the value's place of each entry of the `directory` at some place.
    fn entries(&mut self, directory: u64) -> io::Result<Vec<(u64, u64, u64)>> {
        let word = self.word;
        let heading = if word == 8 { 8 } else { 2 };
        let count = self.number(directory, heading)?;
        let entry = |k: u64| {
            let at = directory + heading + k * (4 + 2 * word);
            Ok((
                self.number(at, 2)?,
                self.number(at + 4, word)?,
                at + 4 + word,
            ))
        };
        (0..count).map(entry).collect()
    }
}

impl<S: Source> Read for Grey<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.source.read(buffer)?;
        for (place, byte) in self.patch.iter().flat_map(|&(at, bytes)| (at..).zip(bytes)) {
            if (self.position..self.position + len as u64).contains(&place) {
                buffer[(place - self.position) as usize] = byte;
            }
        }
        self.position += len as u64;
        Ok(len)
    }
}

impl<S: Source> Seek for Grey<S> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.source.seek(to)?;
        Ok(self.position)
    }
}

fn explain(error: TiffError) -> Error {
    match error {
        TiffError::IoError(error) if error.kind() == io::ErrorKind::UnexpectedEof => truncated(),
        TiffError::UnsupportedError(error) => bad_input!(
            "this kind of TIFF is not read ({error}); save it in grey, with no compression or with \
             Deflate, LZW or PackBits"
        ),
        error => bad_input!("the TIFF is damaged ({error}); save or copy it again"),
    }
}

fn truncated() -> Error {
    bad_input!("the TIFF ends before its images do, so it is truncated; save or copy it again")
}

impl<S: Source> Pages<S> {
    /// Reads the directory of each page of a file of `len` bytes.
    pub fn new(mut source: S, len: u64, room: u64) -> Result<Self> {
        let start = source.fill_buf().map_err(super::unreadable)?;
        let is_big_endian = start[0] == b'M';
        let word = if start[2..4].contains(&43) { 8 } else { 4 };
        let mut limits = Limits::default();
        limits.decoding_buffer_size = room as usize;
        limits.intermediate_buffer_size = room as usize;
        let mut grey = Grey {
            source,
            position: 0,
            is_big_endian,
            word,
            patch: None,
        };
        // The decoder reads the first directory before it can be given limits.
        let first = grey.number(word, word).and_then(|at| grey.entries(at));
        if !first.is_ok_and(|entries| entries.iter().all(|&(_, count, _)| count <= len)) {
            return Err(truncated());
        }
        grey.rewind().map_err(super::unreadable)?;
        let mut decoder = Decoder::new(grey).map_err(explain)?.with_limits(limits);
        let description = decoder.get_tag_ascii_string(Tag::ImageDescription);
        let (mut images, mut first) = (Vec::new(), None);
        for image in 0.. {
            let subfile = decoder
                .find_tag_unsigned::<u32>(Tag::NewSubfileType)
                .map_err(explain)?;
            if subfile.is_none_or(|flags| flags & 1 == 0) {
                images.push(image);
                let format = check_page(&mut decoder, len)?;
                if *first.get_or_insert(format) != format {
                    return Err(bad_input!(
                        "page {} differs from the first in its size or its type of number; save a \
                         stack of equal pages",
                        images.len()
                    ));
                }
            }
            if !decoder.more_images() {
                break;
            }
            decoder.next_image().map_err(explain)?;
        }
        check_description(&description.unwrap_or_default(), images.len())?;
        let format =
            first.ok_or_else(|| bad_input!("the TIFF has only thumbnails; save it again"))?;
        let mut shape = vec![format.size.0 as usize, format.size.1 as usize];
        shape.extend((images.len() > 1).then_some(images.len()));
        let pages = Self {
            decoder,
            images,
            format,
            shape,
        };
        pages.encoding().check().map(|()| pages)
    }

    /// Makes a page the present one, with its numbers as they are stored.
    fn turn_to(&mut self, page: usize) -> TiffResult<()> {
        let decoder = &mut self.decoder;
        decoder.seek_to_image(self.images[page])?;
        let directory = decoder.ifd_pointer().map_or(0, |pointer| pointer.0);
        let grey = decoder.inner();
        for (tag, _, place) in grey.entries(directory)? {
            if tag == u64::from(Tag::PhotometricInterpretation.to_u16()) {
                grey.patch = Some((place, if grey.is_big_endian { [0, 1] } else { [1, 0] }));
            }
        }
        decoder.seek_to_image(self.images[page])
    }
}

/// The present page's format, if it has one number a pixel and lies within the `len` bytes of the file.
fn check_page<S: Source>(decoder: &mut Decoder<Grey<S>>, len: u64) -> Result<Format> {
    let mut first_of = |tag, default: u16| -> TiffResult<u16> {
        let values = decoder.find_tag_unsigned_vec::<u16>(tag)?;
        Ok(values
            .and_then(|all| all.first().copied())
            .unwrap_or(default))
    };
    let samples = first_of(Tag::SamplesPerPixel, 1).map_err(explain)?;
    if samples != 1 {
        return Err(bad_input!(
            "the image has {samples} numbers for each pixel, as one in colour does; save it in grey"
        ));
    }
    let bits = usize::from(first_of(Tag::BitsPerSample, 1).map_err(explain)?);
    let kind = match (first_of(Tag::SampleFormat, 1).map_err(explain)?, bits) {
        (1, 1 | 2 | 4 | 8 | 16 | 32 | 64) => b'u',
        (2, 8 | 16 | 32 | 64) => b'i',
        (3, 16 | 32 | 64) => b'f',
        _ => {
            return Err(bad_input!(
                "the image's type of number, with {bits} bits, is not read; save it with 8, 16 or 32"
            ));
        }
    };
    let [offsets, counts] = match decoder.get_chunk_type() {
        ChunkType::Strip => [Tag::StripOffsets, Tag::StripByteCounts],
        ChunkType::Tile => [Tag::TileOffsets, Tag::TileByteCounts],
    }
    .map(|tag| decoder.get_tag_u64_vec(tag).map_err(explain));
    let mut chunks = offsets?.into_iter().zip(counts?);
    if chunks.any(|(offset, count)| offset.saturating_add(count) > len) {
        return Err(truncated());
    }
    Ok(Format {
        size: decoder.dimensions().map_err(explain)?,
        bits,
        kind,
    })
}

/// Refuses what ImageJ, OME or tifffile describes as more than one stack, or as more pages than there are.
fn check_description(description: &str, pages: usize) -> Result<()> {
    let count = |key: &str| {
        let rest = description.split_once(key)?.1;
        let digits = rest.split(|c: char| !c.is_ascii_digit()).next()?;
        digits.parse::<usize>().ok()
    };
    let keys = [
        "\nchannels=",
        "\nslices=",
        "\nframes=",
        " SizeC=\"",
        " SizeZ=\"",
        " SizeT=\"",
    ];
    let mut axes: Vec<usize> = keys.into_iter().filter_map(count).collect();
    if let Ok(json) = serde_json::from_str::<serde_json::Value>(description) {
        let shape = json["shape"].as_array().into_iter().flatten();
        let shape = shape.filter_map(|len| Some(len.as_u64()? as usize));
        axes.extend(shape.filter(|&len| len > 1).rev().skip(2));
    }
    axes.retain(|&len| len > 1);
    if axes.len() > 1 {
        return Err(bad_input!(
            "this is a hyperstack of {} pages; save one channel at one time",
            show_shape(&axes)
        ));
    }
    match count("\nimages=").or(axes.pop()) {
        Some(images) if images > pages => Err(bad_input!(
            "the TIFF announces {images} pages and lists {pages}, so it is truncated, or is in the \
             short form that ImageJ uses above 4 GB; save it again as BigTIFF or .npy"
        )),
        _ => Ok(()),
    }
}

impl<S: Source> Stack for Pages<S> {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn encoding(&self) -> Encoding {
        Encoding {
            kind: self.format.kind,
            size: self.format.bits.div_ceil(8),
            is_big_endian: cfg!(target_endian = "big"),
        }
    }

    fn fill(&mut self, bricks: &mut Bricks) -> Result<()> {
        let bits = self.format.bits;
        let [width, height, _] = bricks.shape;
        let mut unpacked = Vec::new();
        for z in bricks.span()[2].clone() {
            self.turn_to(z).map_err(explain)?;
            let decoder = &mut self.decoder;
            let (wide, high) = decoder.chunk_dimensions();
            let [wide, high] = [wide, high].map(|pixels| pixels.max(1) as usize);
            let rows = (0..height).step_by(high);
            let corners = rows.flat_map(|y| (0..width).step_by(wide).map(move |x| [x, y]));
            for ([x, y], chunk) in corners.zip(0..) {
                let (columns, rows) = (x..width.min(x + wide), y..height.min(y + high));
                if !bricks.has_any(&[columns.clone(), rows.clone(), z..z + 1]) {
                    continue;
                }
                let mut decoded = decoder.read_chunk(chunk).map_err(explain)?;
                let decoded = decoded.as_buffer(0);
                let lines = decoded
                    .as_bytes()
                    .chunks((columns.len() * bits).div_ceil(8));
                for (y, mut line) in rows.zip(lines) {
                    if bits < 8 {
                        let pixel = |bit: usize| line[bit / 8] << (bit % 8) >> (8 - bits);
                        unpacked.clear();
                        unpacked.extend((0..columns.len()).map(|i| pixel(i * bits)));
                        line = &unpacked;
                    }
                    bricks.store([x, y, z], 0, line);
                }
            }
        }
        Ok(())
    }
}
