//! A rank's share of a mesh: its own cells, and a layer of its neighbours'.

use std::collections::BTreeMap;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::local_mesh::{LocalMesh, Side};
use super::periodic::Seam;
use super::point::{self, Point};
use super::reference::Shape;
use super::sharing::other_users;
use crate::comm::{Comm, Layout};

/// The owned cells, followed by every other cell that shares a vertex with one of them.
#[derive(Debug)]
pub struct Mesh {
    pub(super) cells: LocalMesh,
    layout: Layout,
    /// The owner of each ghost cell, ascending.
    ghost_owners: Vec<u32>,
    /// Each rank that has ghost copies of owned cells, with those cells in the order it keeps them.
    copies: Vec<(usize, Vec<u32>)>,
    /// The periodic facets of the owned cells; `None` if no rank has any.
    pub(super) seams: Option<Vec<Seam>>,
}

impl Mesh {
    /// Collective. Orders this rank's cells for locality, and fetches the ghost layer.
    pub fn new(comm: &Comm, owned: LocalMesh) -> Self {
        let mut cells = owned.selector()(&owned.curve_order());
        drop(owned);
        let layout = Layout::new(comm, cells.len());
        let sharers = other_users(comm, &cells);
        let mut copies = BTreeMap::<usize, Vec<u32>>::new();
        for (corners, cell) in cells.corners.iter().zip(0..) {
            for &rank in corners.iter().flat_map(|&vertex| &sharers[vertex as usize]) {
                let list = copies.entry(rank as usize).or_default();
                if list.last() != Some(&cell) {
                    list.push(cell);
                }
            }
        }
        let ghosts = {
            let mut select = cells.selector();
            comm.exchange_values(copies.iter().map(|(&rank, list)| (rank, select(list))))
        };
        cells.append(ghosts.iter().map(|(_, piece)| piece));
        let ghost_owners = ghosts
            .iter()
            .flat_map(|(rank, piece)| vec![*rank as u32; piece.len()])
            .collect();
        Self {
            cells,
            layout,
            ghost_owners,
            copies: copies.into_iter().collect(),
            seams: None,
        }
    }

    pub fn comm(&self) -> &Comm {
        self.layout.comm()
    }

    pub fn dim(&self) -> usize {
        self.cells.dim
    }

    /// The owned cells and then the ghosts.
    #[inline]
    pub fn cells(&self) -> &LocalMesh {
        &self.cells
    }

    /// The global numbers of the cells.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn owned_cells(&self) -> usize {
        self.cells.len() - self.ghost_owners.len()
    }

    pub fn global_cells(&self) -> u64 {
        self.layout.global_len()
    }

    /// Each ghost cell with its owner.
    pub fn ghost_cells(&self) -> impl Iterator<Item = (usize, usize)> {
        (self.owned_cells()..).zip(self.ghost_owners.iter().map(|&rank| rank as usize))
    }

    /// The sides of the owned cells.
    pub fn owned_sides(&self) -> &[Side] {
        let sides = &self.cells.sides;
        &sides[..sides.partition_point(|side| (side.cell as usize) < self.owned_cells())]
    }

    /// Collective. The lowest and the highest corner of the box around all vertices.
    pub fn bounds(&self) -> [Point; 2] {
        let [mut low, mut high] = point::bounds(self.cells.points.iter().copied());
        self.comm().min_each(&mut low);
        self.comm().max_each(&mut high);
        [low, high]
    }

    /// Collective. The first of the `points` of all ranks, by x, then y, then z.
    pub fn lowest(&self, points: impl Iterator<Item = Point>) -> Option<Point> {
        let own = points.min_by(point::compare);
        let all = self
            .comm()
            .any(own.is_some())
            .then(|| self.comm().all_gather(own.unwrap_or([f64::INFINITY; 3])));
        all?.into_iter().min_by(point::compare)
    }

    /// Collective. The shapes of the cells of all ranks.
    pub fn shapes(&self) -> Vec<Shape> {
        let mut is_present = [0u8; Shape::COUNT];
        self.cells
            .shapes
            .iter()
            .for_each(|&shape| is_present[shape as usize] = 1);
        self.comm().max_each(&mut is_present);
        Shape::ALL
            .into_iter()
            .filter(|&shape| is_present[shape as usize] == 1)
            .collect()
    }

    /// Collective. Whether all cells of all ranks are simplices.
    pub fn is_simplicial(&self) -> bool {
        self.shapes().into_iter().all(Shape::is_simplex)
    }

    /// Collective. Whether any rank has a curved cell.
    pub fn is_curved(&self) -> bool {
        self.comm().any(!self.cells.curved.items().is_empty())
    }

    /// Collective. Each ghost cell, with what `value` gives for it on its owner.
    pub fn fetch_for_ghosts<T, F>(&self, value: F) -> Vec<(usize, T)>
    where
        T: Serialize + DeserializeOwned,
        F: Fn(usize) -> T,
    {
        let values = |cells: &[u32]| {
            cells
                .iter()
                .map(|&cell| value(cell as usize))
                .collect::<Vec<T>>()
        };
        let received = self.comm().exchange_values(
            self.copies
                .iter()
                .map(|(rank, cells)| (*rank, values(cells))),
        );
        (self.owned_cells()..)
            .zip(received.into_iter().flat_map(|(_, values)| values))
            .collect()
    }
}
