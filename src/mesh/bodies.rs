//! The sets of cells that hang together by facets, and are not parted by walls.

use super::{DisjointSets, Facets, Mesh};

/// A division of the cells that all ranks number alike. A body lies in one connected part.
pub struct Bodies {
    /// The body of each local cell.
    of_cell: Vec<u32>,
    pub count: usize,
}

impl Bodies {
    /// The mesh's connected parts, in which a shared vertex is enough to join two cells.
    pub fn parts(mesh: &Mesh) -> Self {
        let cells = mesh.cells();
        Self {
            of_cell: (0..cells.len())
                .map(|cell| cells.label(cell).part)
                .collect(),
            count: cells.groups.parts(),
        }
    }

    /// Collective. The bodies between the `walls`, which are indices of inner sides. Without walls,
    /// and unless the mesh [`is_pinched`](Mesh::pinch), they are its parts.
    pub fn between(mesh: &Mesh, walls: &[usize], is_pinched: bool) -> Self {
        if !is_pinched && !mesh.comm().any(!walls.is_empty()) {
            return Self::parts(mesh);
        }
        Self::joined(mesh, walls, true)
    }

    /// Collective. The bodies between the `walls` and the periodic faces.
    pub fn between_seams(mesh: &Mesh, walls: &[usize]) -> Self {
        Self::joined(mesh, walls, false)
    }

    fn joined(mesh: &Mesh, walls: &[usize], crosses_seams: bool) -> Self {
        let (comm, cells) = (mesh.comm(), mesh.cells());
        let facets = Facets::new(cells);
        let is_closed = facets.closed_by(cells, walls);
        let mut sets = DisjointSets::new(cells.len());
        for (meeting, is_closed) in facets.cells.iter().zip(is_closed) {
            if let ([(a, _), (b, _)], false) = (meeting, is_closed) {
                sets.join(*a, *b);
            }
        }
        let roots: Vec<usize> = (0..cells.len() as u32)
            .map(|cell| sets.root(cell) as usize)
            .collect();
        // Each local set learns the lowest global cell of its body, a rank further in each round.
        let own = mesh.layout().range();
        let mut lowest: Vec<u64> = own.clone().collect();
        lowest.resize(cells.len(), u64::MAX);
        loop {
            let mut has_changed = false;
            let of_cell = |cell: usize| lowest[roots[cell]];
            let mut heard = mesh.fetch_for_ghosts(of_cell);
            if crosses_seams {
                let seams = mesh.across_seams(of_cell).into_iter();
                heard.extend(seams.map(|(seam, id)| (seam.side.cell as usize, id)));
            }
            for (ghost, id) in heard {
                has_changed |= id < lowest[roots[ghost]];
                lowest[roots[ghost]] = lowest[roots[ghost]].min(id);
            }
            if !comm.any(has_changed) {
                break;
            }
        }
        let names = own.zip(&roots).filter(|&(id, &root)| lowest[root] == id);
        let names = comm.concatenated(names.map(|(id, _)| id).collect());
        let number = |&root: &usize| names.partition_point(|&name| name < lowest[root]) as u32;
        Self {
            of_cell: roots.iter().map(number).collect(),
            count: names.len(),
        }
    }

    /// The body of a local cell.
    pub fn of(&self, cell: usize) -> usize {
        self.of_cell[cell] as usize
    }

    /// Collective. For each body, whether any rank lists one of its `cells`.
    pub fn containing(&self, mesh: &Mesh, cells: impl Iterator<Item = usize>) -> Vec<bool> {
        let mut is_found = vec![0u8; self.count];
        cells.for_each(|cell| is_found[self.of(cell)] = 1);
        mesh.comm().max_each(&mut is_found);
        is_found.into_iter().map(|found| found == 1).collect()
    }
}
