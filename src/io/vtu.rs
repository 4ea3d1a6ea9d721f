//! VTK's XML format for unstructured grids: a few compressed pieces, and an index of them.
//!
//! Every name in the XML is one of the program's own, so none needs escaping.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

use bytemuck::cast_slice;

use super::team::{Compressed, Team};
use super::text::{Staged, store, unwritable, write_atomic};
use crate::comm::Comm;
use crate::error::{Error, Result};
use crate::mesh::Shape;
use crate::postprocess::Grid;

/// With its index, a frame is at most one more file than this, on any number of ranks.
const MOST_PIECES: usize = 63;

const END_OF_SERIES: &str = "</Collection>\n</VTKFile>\n";

/// What the XML says of one array.
struct Tag {
    section: &'static str,
    name: &'static str,
    kind: &'static str,
    components: usize,
    /// Its length in the file.
    len: u64,
}

/// A team's cells, compressed.
struct Piece {
    points: u64,
    cells: u64,
    tags: Vec<Tag>,
}

/// Collective. [`write_frame`], and then removes the pieces that an earlier run left.
pub fn write(comm: &Comm, directory: &Path, stem: &str, grid: &Grid) -> Result<()> {
    let pieces = write_frame(comm, directory, stem, grid)?;
    let is_stale = |name: &str| {
        piece_of(name).is_some_and(|(of, number)| of == stem && !pieces.contains(&number))
    };
    comm.on_root(|| remove_stale(directory, is_stale)).map(drop)
}

/// Collective. Writes `stem.pvtu`, and a `stem_NUMBER.vtu` for each team of ranks that has cells.
/// Returns those numbers.
pub fn write_frame(comm: &Comm, directory: &Path, stem: &str, grid: &Grid) -> Result<Vec<usize>> {
    let size = comm.size().div_ceil(MOST_PIECES);
    let team = Team::new(comm, size);
    let has_cells = comm.all_gather(u8::from(!grid.shapes.is_empty()));
    let teams = has_cells.chunks(size).enumerate();
    let numbers: Vec<usize> = teams
        .filter_map(|(number, has)| has.contains(&1).then_some(number))
        .collect();
    let name = |number: usize| format!("{stem}_{number}.vtu");

    let (piece, arrays) = Piece::new(&team, grid, Some(comm.rank()));
    let mut bytes = team.stream(arrays).fuse();
    let own = (team.is_writer() && piece.cells > 0).then(|| {
        let path = directory.join(name(comm.rank() / size));
        Staged::write(&path, |file| piece.write(file, &mut bytes))
    });
    // The other members take part here, and so does the writer after a failure.
    bytes.for_each(drop);
    let own = comm.agree(own.transpose())?;
    let index = comm.on_root(|| {
        Staged::write(&directory.join(format!("{stem}.pvtu")), |file| {
            write_index(file, &piece.tags, numbers.iter().copied().map(name))
        })
    })?;
    // No file is replaced until all are stored, or a failure would mix two runs' pieces.
    for staged in [own, index] {
        comm.agree(staged.map_or(Ok(()), Staged::commit))?;
    }
    Ok(numbers)
}

/// Writes the index of a series in time, from each frame's time and the stem of its `.pvtu`.
pub fn write_series(path: &Path, mut frames: impl Iterator<Item = (f64, String)>) -> Result<()> {
    write_atomic(path, |file| {
        write_opening(file, "Collection")?;
        writeln!(file, "<Collection>")?;
        frames.try_for_each(|(time, stem)| file.write_all(entry(time, &stem).as_bytes()))?;
        file.write_all(END_OF_SERIES.as_bytes())
    })
}

/// Adds a frame to the index in one write, whose cost does not grow with the series.
pub fn extend_series(path: &Path, time: f64, stem: &str) -> Result<()> {
    let extend = || {
        let mut file = File::options().write(true).open(path)?;
        let end = file.seek(SeekFrom::End(-(END_OF_SERIES.len() as i64)))?;
        if let Err(error) = file.write_all((entry(time, stem) + END_OF_SERIES).as_bytes()) {
            // On a full disk there is still room for the old ending.
            file.set_len(end + END_OF_SERIES.len() as u64)?;
            file.seek(SeekFrom::Start(end))?;
            return file.write_all(END_OF_SERIES.as_bytes()).and(Err(error));
        }
        store(file)
    };
    extend().map_err(|error| unwritable(path, error))
}

fn entry(time: f64, stem: &str) -> String {
    format!("<DataSet timestep=\"{time:e}\" file=\"{stem}.pvtu\"/>\n")
}

/// Writes a grid that one rank has as one file.
pub fn write_whole(path: &Path, grid: &Grid) -> Result<()> {
    let team = Team::new(&Comm::serial(), 1);
    let (piece, arrays) = Piece::new(&team, grid, None);
    write_atomic(path, |file| piece.write(file, team.stream(arrays)))
}

impl Piece {
    /// Collective. The piece, and this member's share of each of its arrays.
    fn new(team: &Team, grid: &Grid, rank: Option<usize>) -> (Self, Vec<Compressed>) {
        let [first_point, points] = team.place(grid.points.len());
        let [first_entry, entries] = team.place(grid.cells.items().len());
        let [_, cells] = team.place(grid.shapes.len());
        let (mut tags, mut arrays) = (Vec::new(), Vec::new());
        let mut add = |section, name, kind, components, bytes: &[u8]| {
            let array = team.compress(bytes);
            tags.push(Tag {
                section,
                name,
                kind,
                components,
                len: array.len,
            });
            arrays.push(array);
        };
        for (section, fields) in [
            ("PointData", &grid.point_data),
            ("CellData", &grid.cell_data),
        ] {
            for field in fields {
                add(
                    section,
                    field.name,
                    "Float64",
                    field.components,
                    cast_slice(&field.values),
                );
            }
        }
        if let Some(rank) = rank {
            let ranks = vec![rank as i32; grid.shapes.len()];
            add("CellData", "rank", "Int32", 1, cast_slice(&ranks));
        }
        add("CellData", "region", "Int32", 1, cast_slice(&grid.regions));
        add("Points", "Points", "Float64", 3, cast_slice(&grid.points));
        let nodes = grid
            .cells
            .items()
            .iter()
            .map(|&point| first_point + u64::from(point));
        let (kind, bytes) = indices(nodes, entries);
        add("Cells", "connectivity", kind, 1, &bytes);
        let ends = (0..grid.cells.len()).map(|cell| first_entry + grid.cells.span(cell).end as u64);
        let (kind, bytes) = indices(ends, entries);
        add("Cells", "offsets", kind, 1, &bytes);
        let shapes = grid.shapes.iter().zip(grid.cells.iter());
        let types: Vec<u8> = shapes
            .map(|(&shape, points)| cell_type(shape, points.len()))
            .collect();
        add("Cells", "types", "UInt8", 1, &types);
        (
            Self {
                points,
                cells,
                tags,
            },
            arrays,
        )
    }

    fn write(
        &self,
        file: &mut impl Write,
        mut arrays: impl Iterator<Item = Vec<u8>>,
    ) -> io::Result<()> {
        let Self {
            points,
            cells,
            tags,
        } = self;
        write_opening(file, "UnstructuredGrid")?;
        writeln!(file, "<UnstructuredGrid>")?;
        writeln!(
            file,
            r#"<Piece NumberOfPoints="{points}" NumberOfCells="{cells}">"#
        )?;
        write_tags(file, tags, "")?;
        write!(
            file,
            "</Piece>\n</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_"
        )?;
        arrays.try_for_each(|bytes| file.write_all(&bytes))?;
        writeln!(file, "\n</AppendedData>\n</VTKFile>")
    }
}

/// The name of the narrowest type that holds `largest`, and the `values` in it.
fn indices(values: impl Iterator<Item = u64>, largest: u64) -> (&'static str, Vec<u8>) {
    match i32::try_from(largest) {
        Ok(_) => (
            "Int32",
            values
                .flat_map(|value| (value as i32).to_ne_bytes())
                .collect(),
        ),
        Err(_) => ("Int64", values.flat_map(u64::to_ne_bytes).collect()),
    }
}

fn cell_type(shape: Shape, points: usize) -> u8 {
    let [linear, quadratic] = match shape {
        Shape::Interval => [3, 21],
        Shape::Triangle => [5, 22],
        Shape::Quadrilateral => [9, 28],
        Shape::Tetrahedron => [10, 24],
        Shape::Hexahedron => [12, 29],
        Shape::Prism => [13, 32],
        Shape::Pyramid => [14, 27],
    };
    if points == shape.vertices().len() {
        linear
    } else {
        quadratic
    }
}

fn write_opening(file: &mut impl Write, kind: &str) -> io::Result<()> {
    let order = if cfg!(target_endian = "little") {
        "LittleEndian"
    } else {
        "BigEndian"
    };
    writeln!(file, r#"<?xml version="1.0"?>"#)?;
    writeln!(
        file,
        r#"<VTKFile type="{kind}" version="1.0" byte_order="{order}" header_type="UInt64" compressor="vtkZLibDataCompressor">"#
    )
}

/// The arrays' tags within their sections. The index puts a `P` before each tag, and has no offsets.
fn write_tags(file: &mut impl Write, tags: &[Tag], prefix: &str) -> io::Result<()> {
    let mut offset = 0;
    for section in tags.chunk_by(|a, b| a.section == b.section) {
        writeln!(file, "<{prefix}{}>", section[0].section)?;
        for Tag {
            name,
            kind,
            components,
            len,
            ..
        } in section
        {
            let components = if *components > 1 {
                format!(r#" NumberOfComponents="{components}""#)
            } else {
                String::new()
            };
            let place = if prefix.is_empty() {
                format!(r#" format="appended" offset="{offset}""#)
            } else {
                String::new()
            };
            writeln!(
                file,
                r#"<{prefix}DataArray type="{kind}" Name="{name}"{components}{place}/>"#
            )?;
            offset += len;
        }
        writeln!(file, "</{prefix}{}>", section[0].section)?;
    }
    Ok(())
}

fn write_index(
    file: &mut impl Write,
    tags: &[Tag],
    pieces: impl Iterator<Item = String>,
) -> io::Result<()> {
    write_opening(file, "PUnstructuredGrid")?;
    writeln!(file, r#"<PUnstructuredGrid GhostLevel="0">"#)?;
    write_tags(
        file,
        &tags[..tags.partition_point(|tag| tag.section != "Cells")],
        "P",
    )?;
    for piece in pieces {
        writeln!(file, r#"<Piece Source="{piece}"/>"#)?;
    }
    writeln!(file, "</PUnstructuredGrid>\n</VTKFile>")
}

/// The stem and the number, if `name` is that of a piece.
pub fn piece_of(name: &str) -> Option<(&str, usize)> {
    let (stem, digits) = name.strip_suffix(".vtu")?.rsplit_once('_')?;
    let number: usize = digits.parse().ok()?;
    (number.to_string() == digits).then_some((stem, number))
}

/// Removes the files of an earlier run, which are those whose name `is_stale`.
pub fn remove_stale(directory: &Path, is_stale: impl Fn(&str) -> bool) -> Result<()> {
    let remove = || {
        fs::read_dir(directory)?.try_for_each(|entry| match entry?.file_name().to_str() {
            Some(name) if is_stale(name) => fs::remove_file(directory.join(name)),
            _ => Ok(()),
        })
    };
    remove().map_err(|error| {
        Error::System(format!(
            "{}: an earlier run's pieces cannot be removed: {error}",
            directory.display()
        ))
    })
}
