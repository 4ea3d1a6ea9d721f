//! Which facets each `[[boundary]]` entry covers.

use super::{Compiler, Entry, FINITE};
use crate::error::{Result, bad_input};
use crate::fem::{Condition, Selector, WeakForm};
use crate::mesh::{Facing, Mesh};

pub fn selector(entry: &Entry, compiler: &Compiler) -> Result<Selector> {
    let cells = compiler.mesh.cells();
    let find = |name: &String| {
        // A group of facets wins over curves, and those over points, where they share a tag or a name.
        let dim = (0..cells.dim)
            .rev()
            .find(|&dim| cells.groups.has(dim, name));
        cells
            .groups
            .find(dim.unwrap_or(cells.dim - 1), name, "boundary")
            .map_err(|error| error.within(entry.key("on")))
    };
    let groups: Option<Vec<u32>> = entry
        .groups()?
        .map(|names| names.iter().map(find).collect())
        .transpose()?;
    for &group in groups.iter().flatten() {
        refuse_periodic(compiler.mesh, group).map_err(|error| error.within(entry.key("on")))?;
    }
    Ok(Selector {
        groups,
        test: entry
            .table
            .r#where
            .as_ref()
            .map(|test| compiler.boundary_function(&entry.key("where"), test, FINITE))
            .transpose()?,
    })
}

/// Collective. Refuses a group that has periodic facets and no others, since no condition applies there.
fn refuse_periodic(mesh: &Mesh, group: u32) -> Result<()> {
    let cells = mesh.cells();
    let has = |is_periodic: bool| {
        let mut sides = mesh
            .owned_sides()
            .iter()
            .filter(|side| cells.groups_of(side).contains(&group));
        mesh.comm()
            .any(sides.any(|side| (side.facing == Facing::Periodic) == is_periodic))
    };
    match mesh.is_periodic() && has(true) && !has(false) {
        true => Err(bad_input!(
            "`{}` is periodic, so it takes no condition; leave it out here or in `mesh.periodic`, and drive a flow by `problem.force`",
            cells.groups.key(group as usize)
        )),
        false => Ok(()),
    }
}

/// Collective. Whether an entry covers any facet inside the mesh.
pub fn reaches_inside(entry: &Entry, compiler: &Compiler) -> Result<bool> {
    let selector = selector(entry, compiler)?;
    let mesh = compiler.mesh;
    let mut inner = mesh
        .owned_sides()
        .iter()
        .filter(|side| side.facing.is_inner());
    Ok(mesh
        .comm()
        .any(inner.any(|side| selector.covers(mesh.cells(), side))))
}

/// Collective. Refuses an entry that covers nothing, warns of one that is overruled, and logs what
/// is left to the `natural` condition. The last `entries` of the form's selectors are the case's.
pub fn check(mesh: &Mesh, form: &WeakForm, entries: usize, natural: &str) -> Result<()> {
    let cells = mesh.cells();
    let first = form.selectors.len() - entries;
    // For each entry, whether it covers a facet on the boundary, and one inside; and whether it has
    // the last word on any, and on one inside. Points and curves count as on the boundary.
    let mut covers = vec![[0u8; 4]; entries];
    // For each group, and last for the facets in none, whether some on the boundary are left over.
    let mut left_over = vec![0u8; cells.groups.list.len() + 1];
    for side in mesh.owned_sides() {
        let is_inside = side.facing != Facing::Exterior;
        let mut last = None;
        for (index, selector) in form.selectors[first..].iter().enumerate() {
            if selector.covers(cells, side) {
                covers[index][usize::from(is_inside)] = 1;
                last = Some(index);
            }
        }
        if let Some(index) = last {
            covers[index][2] = 1;
            covers[index][3] |= u8::from(is_inside);
        }
        let is_covered = is_inside || last.is_some();
        let groups = cells.groups_of(side);
        let ungrouped = groups.is_empty().then_some(cells.groups.list.len());
        groups
            .iter()
            .map(|&group| group as usize)
            .chain(ungrouped)
            .for_each(|index| left_over[index] |= u8::from(!is_covered));
    }
    for (covers, selector) in covers.iter_mut().zip(&form.selectors[first..]) {
        if cells
            .marks
            .iter()
            .any(|mark| selector.covers_mark(cells, mark))
        {
            (covers[0], covers[2]) = (1, 1);
        }
    }
    mesh.comm().max_each(covers.as_flattened_mut());
    mesh.comm().max_each(&mut left_over);

    for (index, &[outside, inside, prevails, prevails_inside]) in covers.iter().enumerate() {
        let number = index + 1;
        if outside + inside == 0 && form.selectors[first + index].test.is_none() {
            return Err(bad_input!(
                "boundary {number}: covers no facet, because no cell of the mesh touches its groups; \
                 check `on`, and which cells the mesh has there"
            ));
        }
        if outside + inside == 0 {
            return Err(bad_input!(
                "boundary {number}: covers no facet; `where` is tested at the facets' centres, so \
                 allow a margin, as in \"y > 0.999\""
            ));
        }
        if prevails_inside == 1 {
            check_inner(form, first + index, number)?;
        }
        if prevails == 0 && mesh.comm().is_root() {
            log::warn!(
                "boundary {number} has no effect, because later entries cover all its facets; put \
         the general entry first"
            );
        }
    }
    let name = |index: usize| match index < cells.groups.list.len() {
        true => cells.groups.key(index),
        false => "the facets in no group".to_string(),
    };
    let names: Vec<String> = (0..left_over.len())
        .filter(|&index| left_over[index] == 1)
        .map(name)
        .collect();
    if !names.is_empty() && mesh.comm().is_root() {
        log::info!("natural condition ({natural}) on {}", names.join(", "));
    }
    Ok(())
}

/// Refuses a load of zero inside the mesh. It asks for a crack or an insulating sheet, and a field
/// that is joined there would ignore it.
fn check_inner(form: &WeakForm, index: usize, number: usize) -> Result<()> {
    match form.primal.conditions.get(index) {
        Some(Condition {
            dirichlet: None,
            neumann: Some(load),
        }) if load.is_zero() => Err(bad_input!(
            "boundary {number}: covers facets inside the mesh, where the cells are joined and a load of zero has no \
             effect; to part the two sides, cut the mesh there with Gmsh's Crack plugin; \
             otherwise leave those facets out"
        )),
        _ => Ok(()),
    }
}
