//! VTK's XML format for unstructured grids: a binary piece from each rank, and an index of them.
//!
//! Every name in the XML is one of the program's own, so none needs escaping.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use super::text::{Staged, write_atomic};
use crate::comm::Comm;
use crate::error::{Error, Result};
use crate::mesh::Shape;
use crate::postprocess::Grid;

/// One array of a piece.
struct Block<'a> {
    section: &'static str,
    name: &'static str,
    kind: &'static str,
    components: usize,
    bytes: &'a [u8],
}

/// Collective. Writes `stem.pvtu` and a `stem_RANK.vtu` for each rank that has cells, and removes
/// the pieces that an earlier run left.
pub fn write(comm: &Comm, directory: &Path, stem: &str, grid: &Grid) -> Result<()> {
    let ranks = vec![comm.rank() as i32; grid.shapes.len()];
    with_blocks(grid, Some(&ranks), |blocks| {
        write_pieces(comm, directory, stem, grid, blocks)
    })
}

/// Writes the index of a series in time, from each frame's time and the stem of its `.pvtu`.
pub fn write_series(path: &Path, frames: impl Iterator<Item = (f64, String)>) -> Result<()> {
    write_atomic(path, |file| {
        write_opening(file, "Collection")?;
        writeln!(file, "<Collection>")?;
        for (time, stem) in frames {
            writeln!(file, r#"<DataSet timestep="{time:e}" file="{stem}.pvtu"/>"#)?;
        }
        writeln!(file, "</Collection>\n</VTKFile>")
    })
}

/// Writes a grid that one rank has as one file.
pub fn write_whole(path: &Path, grid: &Grid) -> Result<()> {
    with_blocks(grid, None, |blocks| {
        write_atomic(path, |file| write_piece(file, grid, blocks))
    })
}

fn with_blocks<T>(grid: &Grid, ranks: Option<&[i32]>, write: impl FnOnce(&[Block]) -> T) -> T {
    let ends: Vec<u32> = (0..grid.cells.len())
        .map(|cell| grid.cells.span(cell).end as u32)
        .collect();
    let types: Vec<u8> = grid
        .shapes
        .iter()
        .zip(grid.cells.iter())
        .map(|(&shape, points)| cell_type(shape, points.len()))
        .collect();
    let block = |section, name, kind, components, bytes| Block {
        section,
        name,
        kind,
        components,
        bytes,
    };
    let mut blocks = Vec::new();
    for (section, arrays) in [
        ("PointData", &grid.point_data),
        ("CellData", &grid.cell_data),
    ] {
        blocks.extend(arrays.iter().map(|array| {
            block(
                section,
                array.name,
                "Float64",
                array.components,
                bytemuck::cast_slice(&array.values),
            )
        }));
    }
    blocks.extend(
        ranks.map(|ranks| block("CellData", "rank", "Int32", 1, bytemuck::cast_slice(ranks))),
    );
    blocks.extend([
        block(
            "CellData",
            "region",
            "Int32",
            1,
            bytemuck::cast_slice(&grid.regions),
        ),
        block(
            "Points",
            "Points",
            "Float64",
            3,
            bytemuck::cast_slice(&grid.points),
        ),
        block(
            "Cells",
            "connectivity",
            "Int32",
            1,
            bytemuck::cast_slice(grid.cells.items()),
        ),
        block("Cells", "offsets", "Int32", 1, bytemuck::cast_slice(&ends)),
        block("Cells", "types", "UInt8", 1, &types),
    ]);
    write(&blocks)
}

fn write_pieces(
    comm: &Comm,
    directory: &Path,
    stem: &str,
    grid: &Grid,
    blocks: &[Block],
) -> Result<()> {
    let piece_name = |rank: usize| format!("{stem}_{rank}.vtu");
    let has_cells = comm.all_gather(u8::from(!grid.shapes.is_empty()));
    let own_piece = || {
        Staged::write(&directory.join(piece_name(comm.rank())), |file| {
            write_piece(file, grid, blocks)
        })
    };
    let piece = comm.agree((!grid.shapes.is_empty()).then(own_piece).transpose())?;
    let index = comm.on_root(|| {
        let pieces: Vec<String> = (0..comm.size())
            .filter(|&rank| has_cells[rank] == 1)
            .map(piece_name)
            .collect();
        Staged::write(&directory.join(format!("{stem}.pvtu")), |file| {
            write_index(file, blocks, &pieces)
        })
    })?;
    // No file is replaced until all are stored, or a failure would mix two runs' pieces.
    for staged in [piece, index] {
        comm.agree(staged.map_or(Ok(()), Staged::commit))?;
    }
    let is_stale = |name: &str| {
        piece_of(name).is_some_and(|(of, rank)| of == stem && has_cells.get(rank) != Some(&1))
    };
    comm.on_root(|| remove_stale(directory, is_stale)).map(drop)
}

fn cell_type(shape: Shape, points: usize) -> u8 {
    let [linear, quadratic] = match shape {
        Shape::Interval => [3, 21],
        Shape::Triangle => [5, 22],
        Shape::Quadrilateral => [9, 28],
        Shape::Tetrahedron => [10, 24],
        Shape::Hexahedron => [12, 29],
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
        r#"<VTKFile type="{kind}" version="1.0" byte_order="{order}" header_type="UInt64">"#
    )
}

/// The arrays' tags within their sections. The index puts a `P` before each tag, and has no offsets.
fn write_tags(file: &mut impl Write, blocks: &[Block], prefix: &str) -> io::Result<()> {
    let mut offset = 0;
    for section in blocks.chunk_by(|a, b| a.section == b.section) {
        writeln!(file, "<{prefix}{}>", section[0].section)?;
        for Block {
            name,
            kind,
            components,
            bytes,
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
            offset += size_of::<u64>() + bytes.len();
        }
        writeln!(file, "</{prefix}{}>", section[0].section)?;
    }
    Ok(())
}

fn write_piece(file: &mut impl Write, grid: &Grid, blocks: &[Block]) -> io::Result<()> {
    write_opening(file, "UnstructuredGrid")?;
    writeln!(file, "<UnstructuredGrid>")?;
    writeln!(
        file,
        r#"<Piece NumberOfPoints="{}" NumberOfCells="{}">"#,
        grid.points.len(),
        grid.shapes.len()
    )?;
    write_tags(file, blocks, "")?;
    write!(
        file,
        "</Piece>\n</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_"
    )?;
    for block in blocks {
        file.write_all(&(block.bytes.len() as u64).to_ne_bytes())?;
        file.write_all(block.bytes)?;
    }
    writeln!(file, "\n</AppendedData>\n</VTKFile>")
}

fn write_index(file: &mut impl Write, blocks: &[Block], pieces: &[String]) -> io::Result<()> {
    write_opening(file, "PUnstructuredGrid")?;
    writeln!(file, r#"<PUnstructuredGrid GhostLevel="0">"#)?;
    write_tags(
        file,
        &blocks[..blocks.partition_point(|block| block.section != "Cells")],
        "P",
    )?;
    for piece in pieces {
        writeln!(file, r#"<Piece Source="{piece}"/>"#)?;
    }
    writeln!(file, "</PUnstructuredGrid>\n</VTKFile>")
}

/// The stem and the rank, if `name` is that of a piece.
pub fn piece_of(name: &str) -> Option<(&str, usize)> {
    let (stem, number) = name.strip_suffix(".vtu")?.rsplit_once('_')?;
    let rank: usize = number.parse().ok()?;
    (rank.to_string() == number).then_some((stem, rank))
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
