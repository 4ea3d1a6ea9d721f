//! Functions that a problem does not determine: rigid motions, and constant pressures.
//!
//! A mesh may have thousands of islands, such as sealed pores, each with modes of its own. Islands
//! share no node, so one vector holds the first mode of them all, another the second, and so on.

use super::assembly::bilinear::Bilinear;
use super::dofs::islands::Islands;
use super::dofs::space::Space;
use super::form::{Coefficient, Term};
use crate::linalg::NullSpace;
use crate::linalg::vector::axpy;
use crate::mesh::{NONE, point};

/// Undetermined functions of one space, orthonormal in L².
#[derive(Default)]
pub struct Modes {
    /// Nodal vectors, each with one mode of every island that has so many.
    layers: Vec<Vec<f64>>,
    pub islands: Islands,
    /// The entries of a vector at each node.
    width: usize,
}

impl Modes {
    /// Collective. The modes that some nodal vectors span. On an island with `n` modes the first `n`
    /// vectors are independent, and the others are zero.
    pub fn new(space: &Space, islands: Islands, vectors: Vec<Vec<f64>>) -> Self {
        let width = space.width();
        let mut modes = Self {
            layers: Vec::new(),
            islands,
            width,
        };
        for mut nodal in vectors {
            modes.remove_from_solution(space, &mut nodal);
            let squares = modes.dots(space, &mass_times(space, &nodal), &nodal);
            let scale = |island: usize| match squares[island] {
                square if square > 0.0 => square.sqrt().recip(),
                _ => 0.0,
            };
            let mut scaled = space.zeros();
            modes.islands.axpy(scale, &nodal, &mut scaled, width);
            modes.layers.push(scaled);
        }
        modes
    }

    /// Collective. The constant on each of some `chosen` sets of cells, which ascend.
    pub fn constants(space: &Space, chosen: &[usize], set_of: impl Fn(usize) -> usize) -> Self {
        let island = |cell| {
            chosen
                .binary_search(&set_of(cell))
                .map_or(NONE, |island| island as u32)
        };
        let islands = Islands::new(space, vec![1; chosen.len()], island);
        let ones = || {
            space.interpolate_at_nodes(|node| {
                [f64::from(islands.of_node[node.index] != NONE), 0.0, 0.0]
            })
        };
        let vectors = Vec::from_iter((!chosen.is_empty()).then(ones));
        Self::new(space, islands, vectors)
    }

    /// Collective. The same modes on a `space` that has the element and the mesh of `theirs`.
    pub fn copied(&self, theirs: &Space, space: &Space) -> Self {
        let nodes = space
            .nodes
            .of_cell
            .items()
            .iter()
            .zip(theirs.nodes.of_cell.items());
        let nodes = nodes.map(|(&ours, &theirs)| (ours as usize, theirs as usize));
        let mut islands = self.islands.clone();
        if self.len() > 0 {
            islands.of_node = vec![NONE; space.nodes.len()];
            nodes
                .clone()
                .for_each(|(ours, node)| islands.of_node[ours] = self.islands.of_node[node]);
        }
        let copy = |mode: &[f64]| {
            let mut nodal = space.zeros();
            nodes
                .clone()
                .for_each(|(ours, node)| space.set(&mut nodal, ours, theirs.get(mode, node)));
            nodal
        };
        Self::new(space, islands, self.vectors().map(copy).collect())
    }

    /// The number of modes, on all islands together.
    pub fn len(&self) -> usize {
        self.islands.counts.iter().sum()
    }

    /// The sum of all islands' first modes, that of their second, and so on.
    pub fn vectors(&self) -> impl Iterator<Item = &[f64]> {
        self.layers.iter().map(Vec::as_slice)
    }

    /// Collective. The null space of a system whose rows from `first` are those of the `space`, and
    /// whose modes are these [`Self::constants`].
    pub fn null_space(&self, space: &Space, first: usize) -> NullSpace {
        let comm = space.mesh.comm();
        if self.len() == 0 || self.len() == 1 && !comm.any(self.islands.of_node.contains(&NONE)) {
            let whole = |constant: &[f64]| [vec![0.0; first], space.restrict(constant)].concat();
            return NullSpace::new(comm, self.vectors().map(whole));
        }
        let mut numbers = space.zeros();
        let members = self.islands.members(space.nodes.len());
        members.for_each(|(node, island)| numbers[node] = (island + 1) as f64);
        let rows = (first..).zip(space.restrict(&numbers));
        let rows = rows.filter_map(|(row, number)| Some((row, (number as usize).checked_sub(1)?)));
        NullSpace::of_constants(comm, self.len(), rows)
    }

    /// Collective. Each island's product of two nodal vectors, of which only the owned nodes count.
    fn dots(&self, space: &Space, a: &[f64], b: &[f64]) -> Vec<f64> {
        let width = self.width;
        let at = |node: usize| {
            (node * width..(node + 1) * width)
                .map(|k| a[k] * b[k])
                .sum()
        };
        self.islands.sums(space.mesh, space.nodes.owned(), at)
    }

    /// Collective. Makes a nodal function orthogonal to the modes.
    pub fn remove_from_solution(&self, space: &Space, function: &mut [f64]) {
        if !self.layers.is_empty() {
            self.add_projection(space, (-1.0, &mass_times(space, function)), function);
        }
    }

    /// Collective. Adds to a nodal function a multiple of the part along the modes of the function
    /// that has a `load`.
    pub fn add_projection(
        &self,
        space: &Space,
        (factor, load): (f64, &[f64]),
        function: &mut [f64],
    ) {
        for nodal in &self.layers {
            let parts = self.dots(space, nodal, load);
            self.islands
                .axpy(|island| factor * parts[island], nodal, function, self.width);
        }
    }

    /// Collective. Spreads over the cells what keeps a nodal load from being balanced. Returns the
    /// largest share of the work on a mode that did not cancel.
    pub fn remove_from_load(&self, space: &Space, load: &mut [f64]) -> f64 {
        if self.layers.is_empty() {
            return 0.0;
        }
        let (mut worst, mut excess) = (0f64, space.zeros());
        for nodal in &self.layers {
            let work = self.dots(space, nodal, load);
            let size =
                |node| point::norm(space.get(nodal, node)) * point::norm(space.get(load, node));
            let sizes = self.islands.sums(space.mesh, space.nodes.owned(), size);
            self.islands
                .axpy(|island| work[island], nodal, &mut excess, self.width);
            // `max` passes over the NaN of an island without a load.
            let shares = work.iter().zip(sizes).map(|(work, size)| work.abs() / size);
            worst = shares.fold(worst, f64::max);
        }
        let owned = space.nodes.owned() * self.width;
        axpy(
            -1.0,
            &mass_times(space, &excess)[..owned],
            &mut load[..owned],
        );
        worst
    }
}

/// The mass matrix times a `nodal` vector, which is complete at the owned nodes.
fn mass_times(space: &Space, nodal: &[f64]) -> Vec<f64> {
    let minus_mass = [Term::Mass(Coefficient::uniform(-1.0, space.mesh))];
    let (cells, mut image) = (0..space.mesh.cells().len(), space.zeros());
    Bilinear::new(space, space, &minus_mass).subtract(cells, false, nodal, &mut image);
    image
}
