//! Material regions of a box, given by formulas.

use std::collections::BTreeMap;

use super::groups::{Group, Label};
use super::local_mesh::LocalMesh;
use super::point;
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::expression::{Constants, Formula};

/// Collective. Puts each cell in the region whose formula is not zero at its centre, if there is one.
pub fn mark(
    comm: &Comm,
    cells: &mut LocalMesh,
    regions: &BTreeMap<String, Formula>,
    constants: &Constants,
) -> Result<()> {
    let names: Vec<&String> = regions.keys().collect();
    let compile = |(name, test): (&String, &Formula)| {
        test.compile(constants).map_err(|error| error.within(name))
    };
    let tests = regions.iter().map(compile).collect::<Result<Vec<_>>>()?;
    let label = |cell: usize| {
        let centre = cells.map(cell).centre();
        if let Some(k) = tests
            .iter()
            .position(|test| test.eval(centre, 0.0).is_nan())
        {
            return Err(bad_input!(
                "{}: is NaN at {}; check the formula there",
                names[k],
                point::show(&centre[..cells.dim])
            ));
        }
        let mut holding = (0..tests.len()).filter(|&k| tests[k].eval(centre, 0.0) != 0.0);
        match (holding.next(), holding.next()) {
            (Some(first), Some(second)) => Err(bad_input!(
                "`{}` and `{}` overlap at {}; give each cell one region",
                names[first],
                names[second],
                point::show(&centre[..cells.dim])
            )),
            (region, _) => Ok(region.unwrap_or(tests.len()) as u32),
        }
    };
    cells.labels = comm.agree((0..cells.len()).map(label).collect::<Result<_>>())?;

    let mut is_used = vec![0u8; names.len() + 1];
    cells.labels.iter().for_each(|&k| is_used[k as usize] = 1);
    comm.max_each(&mut is_used);
    let groups = &mut cells.groups;
    groups.cell_labels.clear();
    for (k, name) in names.iter().enumerate() {
        if is_used[k] == 0 {
            return Err(bad_input!(
                "`{name}` holds no cell; its formula is tested at the centres of the cells before \
                 refinement"
            ));
        }
        groups.cell_labels.push(Label {
            groups: vec![groups.list.len() as u32],
            part: 0,
        });
        groups.list.push(Group {
            dim: cells.dim,
            tag: k as i64 + 1,
            name: Some(name.to_string()),
        });
    }
    let has_rest = is_used[names.len()] == 1;
    groups.cell_labels.extend(has_rest.then(Label::default));
    Ok(())
}
