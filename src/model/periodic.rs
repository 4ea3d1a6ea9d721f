//! Which faces of a case's mesh are one. Everything here is collective.

use super::Statement;
use super::input::{Compiler, Entry, coverage};
use crate::error::{Result, bad_input};
use crate::mesh::{CUT, Mesh, MeshTable};

const KEY: &str = "mesh.periodic";

/// Joins the faces of the input mesh that the `table` asks for, or by default the mesh file's own
/// pairs that no boundary entry covers.
pub fn join_faces(mesh: &mut Mesh, table: &MeshTable, statement: &Statement) -> Result<()> {
    let in_file = mesh.cells().groups.links.len();
    let is_used = match table
        .periodic
        .as_ref()
        .map(|given| (given, given.of_file()))
    {
        None if in_file == 0 => return Ok(()),
        None => uncovered_links(mesh, statement)?,
        Some((_, Some(true))) if in_file == 0 => {
            return Err(bad_input!(
                "{KEY}: the mesh lists no periodic faces; name them, as in [[\"xmin\", \"xmax\"]], or mesh again with Gmsh's `Periodic`"
            ));
        }
        Some((_, Some(is_wanted))) => vec![is_wanted; in_file],
        Some((given, None)) => {
            let linked = given
                .pairs()
                .and_then(|pairs| mesh.link_groups(&pairs, table.grid.is_some()));
            linked.map_err(|error| error.within(KEY))?;
            vec![true; mesh.cells().groups.links.len()]
        }
    };
    // The far side of an image may be solid where the near one is open.
    let is_cropped = table.grid.as_ref().is_some_and(|grid| grid.keep.is_some());
    let bare = mesh
        .cells()
        .groups
        .find(mesh.dim() - 1, CUT, "boundary")
        .ok()
        .filter(|_| is_cropped);
    mesh.join_faces(&is_used, bare)
        .map_err(|error| error.within(KEY))?;
    for (link, &is_used) in is_used.iter().enumerate().filter(|_| mesh.comm().is_root()) {
        let faces = mesh.describe_link(link);
        match (is_used, &table.periodic) {
            (true, Some(_)) => log::info!("{faces} are periodic"),
            (true, None) => log::info!(
                "{faces} are periodic, as the mesh file says; `{KEY} = false` would part them"
            ),
            (false, None) => log::info!(
                "the mesh file pairs {faces}, but a boundary entry covers them, so they are not periodic"
            ),
            (false, Some(_)) => {}
        }
    }
    Ok(())
}

/// For each of the mesh's links, whether no boundary entry covers any of its facets.
fn uncovered_links(mesh: &Mesh, statement: &Statement) -> Result<Vec<bool>> {
    let compiler = Compiler::for_problem(mesh, statement.constants, statement.time.is_some());
    compiler
        .clock
        .set(statement.time.map_or(0.0, |time| time.after(1)));
    let mut is_covered = vec![0u8; mesh.cells().groups.links.len()];
    for (table, number) in statement.boundaries.iter().zip(1..) {
        let selector = coverage::selector(&Entry { number, table }, &compiler)?;
        let covered = mesh
            .owned_sides()
            .iter()
            .filter(|side| selector.covers(mesh.cells(), side));
        covered
            .filter_map(|side| mesh.link_of(side))
            .for_each(|link| is_covered[link] = 1);
    }
    mesh.comm().max_each(&mut is_covered);
    Ok(is_covered.into_iter().map(|covered| covered == 0).collect())
}
