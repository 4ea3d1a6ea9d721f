//! An order of the rows that puts entries on the diagonal, for equations that do not come in the
//! order of their unknowns. The fronts follow the pattern of `M + Mᵀ`, which would otherwise fill.

use super::scaling::diagonal_of;
use crate::linalg::Csr;

const NONE: u32 = u32::MAX;

/// The rows stay as they are unless more than this share of them lack both a diagonal and a mirrored entry.
const STRAYS: f64 = 0.01;

/// For each column, the row to put on its diagonal; nothing if the rows are well as they are.
pub fn rows_for(matrix: &Csr, transpose: &Csr) -> Option<Vec<u32>> {
    let len = matrix.rows();
    let is_stray = |&i: &usize| {
        diagonal_of(matrix, i) == 0.0
            && !matrix
                .row(i)
                .0
                .iter()
                .any(|j| transpose.row(i).0.binary_search(j).is_ok())
    };
    if (0..len).filter(is_stray).count() as f64 <= STRAYS * len as f64 {
        return None;
    }
    let (mut row_of, mut column_of) = (vec![NONE; len], vec![NONE; len]);
    for (i, column) in column_of.iter_mut().enumerate() {
        let free = matrix.entries(i).filter(|&(j, _)| row_of[j] == NONE);
        if let Some((j, _)) = free.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())) {
            (row_of[j], *column) = (i as u32, j as u32);
        }
    }
    // Each row that is left looks for the shortest chain of others that can make room.
    let (mut reached_from, mut seen_by) = (vec![NONE; len], vec![NONE; len]);
    for start in 0..len as u32 {
        let mut queue = Vec::from_iter((column_of[start as usize] == NONE).then_some(start));
        let (mut next, mut free) = (0, NONE);
        while free == NONE && next < queue.len() {
            for &j in matrix.row(queue[next] as usize).0 {
                if std::mem::replace(&mut seen_by[j as usize], start) != start {
                    reached_from[j as usize] = queue[next];
                    match row_of[j as usize] {
                        NONE => free = j,
                        holder => queue.push(holder),
                    }
                }
            }
            next += 1;
        }
        while free != NONE {
            let i = reached_from[free as usize];
            row_of[free as usize] = i;
            free = std::mem::replace(&mut column_of[i as usize], free);
        }
    }
    // A matrix that is singular whatever its values has rows to spare.
    let mut spare = (0..len as u32).filter(|&i| column_of[i as usize] == NONE);
    row_of
        .into_iter()
        .map(|i| if i == NONE { spare.next() } else { Some(i) })
        .collect()
}
