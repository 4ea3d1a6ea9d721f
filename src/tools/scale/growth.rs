//! How a weak study makes the problem larger.

use crate::case::Case;
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::io::gmsh;
use crate::io::stored::{Partition, Subject};
use crate::mesh::Source;

/// The `KEY=VALUE` that gives each of `ranks` about the cells that the case gives each of `first`.
pub fn setting(case: &Case, first: usize, ranks: usize) -> Result<String> {
    let Some(table) = &case.mesh else {
        return case.blame(Err(bad_input!(
            "a weak study cannot enlarge a matrix; in a case with a [system] table, name one for \
             each rank count, as in --set 'system.matrix=K-{{ranks}}.mtx'"
        )));
    };
    let factor = ranks as f64 / first as f64;
    let dimension = match case.blame(table.source())? {
        Source::Box(spec) => match &spec.cells {
            Some(cells) => return Ok(format!("mesh.box.cells={:?}", finer(cells, factor))),
            None => {
                let spec = case.blame(case.fit_to_image(&Comm::serial(), spec))?;
                let lines = spec.lines.map(|lines| lines.len());
                lines.or(spec.cells.map(|cells| cells.len()))
            }
        },
        Source::File(path) if path.is_dir() => {
            Partition::open(&Comm::serial(), path, Subject::Mesh)?.dimension
        }
        Source::File(path) => Some(gmsh::read(path)?.dim),
    };
    let children = 1 << dimension.unwrap_or(1).clamp(1, 3);
    let refinements = factor.log(f64::from(children)).round();
    if f64::from(children).powf(refinements) != factor {
        return case.blame(Err(bad_input!(
            "a weak study enlarges this mesh by refinement, so each rank count must be {first} times a \
             power of {children}, and {ranks} is not; change --ranks, or name a mesh for each count, as \
             in --set 'mesh.file=pipe-{{ranks}}'"
        )));
    }
    let refine = table.refine.saturating_add(refinements as u32);
    Ok(format!("mesh.refine={refine}"))
}

/// About `factor` times the cells, of nearly the same shape. Each axis makes up for the rounding
/// of those before it.
fn finer(cells: &[u64], mut factor: f64) -> Vec<u64> {
    let along = |(axis, &count): (usize, &u64)| {
        let share = factor.powf(1.0 / (cells.len() - axis) as f64);
        let grown = (count as f64 * share).round();
        factor *= count as f64 / grown;
        grown as u64
    };
    cells.iter().enumerate().map(along).collect()
}
