//! Finding the cell that a point is in, by a tree of boxes.

use std::cell::Cell;
use std::ops::Range;

use super::local_mesh::LocalMesh;
use super::point::{self, Point};

/// How far outside all cells, in the widths of the nearest, a point may lie. Two meshes of one
/// curved wall differ by less.
const OVERHANG: f64 = 0.1;

type Bounds = [Point; 2];

pub struct CellTree {
    pub cells: LocalMesh,
    /// The cells, in an order in which each branch has a range.
    order: Vec<u32>,
    /// The box of each branch. That of its first half comes next, and then all below that.
    boxes: Vec<Bounds>,
    /// The cell that was found last, in which the next point is likely to be.
    last: Cell<Option<usize>>,
}

impl CellTree {
    /// A point this near a facet, in its cell's widths, lies on it.
    pub const TIE: f64 = 1e-9;

    pub fn new(cells: LocalMesh) -> Self {
        let mut order: Vec<u32> = (0..cells.len() as u32).collect();
        let leaves: Vec<Bounds> = (0..cells.len()).map(|cell| cells.reach(cell)).collect();
        let mut boxes = Vec::with_capacity(2 * cells.len());
        if !order.is_empty() {
            grow(&mut order, &leaves, &mut boxes);
        }
        Self {
            cells,
            order,
            boxes,
            last: Cell::new(None),
        }
    }

    /// The cells that [`Self::find`] might give for a point within some `bounds`, ascending.
    pub fn near(&self, bounds: Bounds) -> Vec<u32> {
        self.meeting(bounds, 2.0 * OVERHANG)
    }

    /// The cell that has `x`, with the reference coordinates. On a facet it is the first such cell.
    pub fn find(&self, x: Point) -> Option<(usize, Point)> {
        let locate = |cell: usize| {
            let xi = self.cells.map(cell).locate(x)?;
            Some((self.cells.shapes[cell].excess(xi), cell, xi))
        };
        if let Some((excess, cell, xi)) = self.last.get().and_then(locate)
            && excess < -Self::TIE
        {
            return Some((cell, xi));
        }
        let among = |cells: Vec<u32>| cells.into_iter().filter_map(|cell| locate(cell as usize));
        let inside = among(self.meeting([x; 2], 0.0)).find(|found| found.0 <= Self::TIE);
        let (_, cell, xi) = inside.or_else(|| {
            let close = among(self.near([x; 2])).filter(|found| found.0 <= OVERHANG);
            close.min_by(|a, b| a.0.total_cmp(&b.0))
        })?;
        self.last.set(Some(cell));
        Some((cell, xi))
    }

    /// The cells whose boxes meet some `bounds` when they are widened by a `share`, ascending.
    fn meeting(&self, [low, high]: Bounds, share: f64) -> Vec<u32> {
        let mut found = Vec::new();
        let mut branches: Vec<(usize, Range<usize>)> = Vec::with_capacity(32);
        branches.extend((!self.order.is_empty()).then_some((0, 0..self.order.len())));
        while let Some((branch, range)) = branches.pop() {
            let [start, end] = self.boxes[branch];
            let meets = |k: usize| {
                let margin = share * (end[k] - start[k]);
                start[k] - margin <= high[k] && low[k] <= end[k] + margin
            };
            if !(0..3).all(meets) {
                continue;
            }
            match range.len() / 2 {
                0 => found.push(self.order[range.start]),
                half => branches.extend([
                    (branch + 1, range.start..range.start + half),
                    (branch + 2 * half, range.start + half..range.end),
                ]),
            }
        }
        found.sort_unstable();
        found
    }
}

/// Adds the boxes of the branch that has some `cells`, which it halves across its longest side.
fn grow(cells: &mut [u32], leaves: &[Bounds], boxes: &mut Vec<Bounds>) {
    let [low, high] = point::bounds(cells.iter().flat_map(|&cell| leaves[cell as usize]));
    boxes.push([low, high]);
    if cells.len() == 1 {
        return;
    }
    let sides = point::difference(high, low);
    let axis = (0..3)
        .max_by(|&a, &b| sides[a].total_cmp(&sides[b]))
        .unwrap_or(0);
    let middle = |&cell: &u32| {
        leaves[cell as usize]
            .iter()
            .map(|corner| corner[axis])
            .sum::<f64>()
    };
    let half = cells.len() / 2;
    cells.select_nth_unstable_by(half, |a, b| middle(a).total_cmp(&middle(b)));
    let (first, second) = cells.split_at_mut(half);
    grow(first, leaves, boxes);
    grow(second, leaves, boxes);
}
