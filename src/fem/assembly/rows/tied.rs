//! The rows of tied nodes, on their way to the rows of their masters.
//!
//! A tied node's owner has all its cells, and so can sum its rows; the masters' owners need not have
//! any of those cells.

use bytemuck::{Pod, Zeroable};

use crate::fem::dofs::dof_map::DofMap;
use crate::linalg::Csr;

/// A matrix entry with global indices.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    row: u64,
    column: u64,
    value: f64,
}

/// Collective. Adds the weighted rows of the owned ties to the `entries` of their masters' ranks, and
/// to those ranks' `ghosts` any column that another rank owns.
pub fn add_to_masters(
    tied: &Csr,
    [rows, columns]: [&DofMap; 2],
    [height, width]: [usize; 2],
    entries: &mut Csr,
    ghosts: &mut Vec<u64>,
) {
    let global_column = |column: u32| {
        let (node, component) = (column as usize / width, column as usize % width);
        columns.global_number(node) * width as u64 + component as u64
    };
    let mut outgoing = Vec::new();
    for row in 0..tied.rows() {
        let (indices, values) = tied.row(row);
        for &(master, weight) in rows.sum(row / height) {
            let id = rows.global_number(master as usize);
            let owner = rows.layout.owner(id);
            let along_axes = weight[row % height];
            let constraint = rows.constraint(master as usize);
            let factors =
                constraint.map_or(along_axes, |constraint| constraint.free_part(along_axes));
            for (&factor, target) in factors[..height].iter().zip(id * height as u64..) {
                if factor != 0.0 {
                    outgoing.extend(indices.iter().zip(values).map(|(&column, value)| {
                        (
                            owner,
                            Entry {
                                row: target,
                                column: global_column(column),
                                value: factor * value,
                            },
                        )
                    }));
                }
            }
        }
    }
    let mut received = rows.layout.comm().route(outgoing);
    received.sort_by_key(|entry| entry.row);

    let first_row = rows.layout.start() * height as u64;
    let owned_columns = columns.layout.widened(width);
    let local = |entry: &Entry| {
        let column = owned_columns.local(entry.column).unwrap_or_else(|| {
            ghosts.push(entry.column);
            owned_columns.len() + ghosts.len() - 1
        });
        ((entry.row - first_row) as usize, column as u32, entry.value)
    };
    insert(entries, received.iter().map(local).collect());
}

/// Appends each `(row, column, value)` to its row, in place. The rows must ascend.
fn insert(entries: &mut Csr, mut extra: Vec<(usize, u32, f64)>) {
    let total = entries.columns.len() + extra.len();
    assert!(
        u32::try_from(total).is_ok(),
        "a rank's entries have 32-bit indices"
    );
    entries.columns.resize(total, 0);
    entries.values.resize(total, 0.0);
    // Going backward, a row moves up by the number of extra entries that are still to be placed.
    for row in (0..entries.rows()).rev() {
        let old = entries.starts[row] as usize..entries.starts[row + 1] as usize;
        entries.starts[row + 1] += extra.len() as u32;
        while let Some((_, column, value)) = extra.pop_if(|entry| entry.0 == row) {
            entries.columns[old.end + extra.len()] = column;
            entries.values[old.end + extra.len()] = value;
        }
        entries
            .columns
            .copy_within(old.clone(), old.start + extra.len());
        entries
            .values
            .copy_within(old.clone(), old.start + extra.len());
    }
}
