//! Functions that a problem does not determine: rigid motions, and constant pressures.
//!
//! A mesh may have thousands of islands, such as sealed pores, each with modes of its own. Islands
//! share no node, so one vector holds the first mode of them all, another the second, and so on.

use super::assembly::bilinear::Bilinear;
use super::dofs::islands::Islands;
use super::dofs::space::Space;
use super::form::Term;
use super::form::coefficient::Coefficient;
use crate::linalg::NullSpace;
use crate::mesh::{Mesh, NONE, point};

/// Undetermined functions of one space, orthonormal in L².
#[derive(Default)]
pub struct Modes {
    layers: Vec<Layer>,
    pub islands: Islands,
    /// The entries of a vector at each node.
    width: usize,
}

/// One mode of each island that has so many.
struct Layer {
    nodal: Vec<f64>,
    /// The mass matrix times `nodal`, at the owned nodes.
    dual: Vec<f64>,
}

impl Modes {
    /// Collective. The modes that some nodal vectors span. On an island with `n` modes the first `n`
    /// vectors are independent, and the others are zero.
    pub fn new(space: &Space, islands: Islands, vectors: Vec<Vec<f64>>) -> Self {
        let (mesh, width) = (space.mesh, space.width());
        let minus_mass = [Term::Mass(Coefficient::uniform(-1.0, mesh))];
        let mut modes = Self {
            layers: Vec::new(),
            islands,
            width,
        };
        for mut nodal in vectors {
            modes.remove_from_solution(mesh, &mut nodal);
            let mut dual = space.zeros();
            let cells = 0..mesh.cells().len();
            Bilinear::new(space, space, &minus_mass).subtract(cells, false, &nodal, &mut dual);
            dual.truncate(space.nodes.owned() * width);
            let scale = |square: f64| {
                if square > 0.0 {
                    square.sqrt().recip()
                } else {
                    0.0
                }
            };
            let scales: Vec<f64> = modes
                .dots(mesh, &dual, &nodal)
                .into_iter()
                .map(scale)
                .collect();
            let [nodal, dual] = [nodal, dual].map(|vector| {
                let mut scaled = vec![0.0; vector.len()];
                modes
                    .islands
                    .axpy(|island| scales[island], &vector, &mut scaled, width);
                scaled
            });
            modes.layers.push(Layer { nodal, dual });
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
        self.layers.iter().map(|layer| &layer.nodal[..])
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

    /// Collective. Each island's product of a vector over the `owned` nodes with an `other`.
    fn dots(&self, mesh: &Mesh, owned: &[f64], other: &[f64]) -> Vec<f64> {
        let width = self.width;
        let at = |node: usize| {
            (node * width..(node + 1) * width)
                .map(|k| owned[k] * other[k])
                .sum()
        };
        self.islands.sums(mesh, owned.len() / width, at)
    }

    /// Collective. Makes a nodal function orthogonal to the modes.
    pub fn remove_from_solution(&self, mesh: &Mesh, function: &mut [f64]) {
        for Layer { nodal, dual } in &self.layers {
            let parts = self.dots(mesh, dual, function);
            self.islands
                .axpy(|island| -parts[island], nodal, function, self.width);
        }
    }

    /// Collective. Adds to a nodal function the part along the modes of the function that has `load`.
    pub fn add_projection(&self, mesh: &Mesh, load: &[f64], function: &mut [f64]) {
        for Layer { nodal, dual } in &self.layers {
            let parts = self.dots(mesh, &nodal[..dual.len()], load);
            self.islands
                .axpy(|island| parts[island], nodal, function, self.width);
        }
    }

    /// Collective. Spreads over the cells what keeps a nodal load from being balanced. Returns the
    /// largest share of the work on a mode that did not cancel.
    pub fn remove_from_load(&self, space: &Space, load: &mut [f64]) -> f64 {
        let mut worst: f64 = 0.0;
        for Layer { nodal, dual } in &self.layers {
            let work = self.dots(space.mesh, &nodal[..dual.len()], load);
            let size =
                |node| point::norm(space.get(nodal, node)) * point::norm(space.get(load, node));
            let sizes = self.islands.sums(space.mesh, space.nodes.owned(), size);
            self.islands
                .axpy(|island| -work[island], dual, load, self.width);
            // `max` passes over the NaN of an island without a load.
            let shares = work.iter().zip(sizes).map(|(work, size)| work.abs() / size);
            worst = shares.fold(worst, f64::max);
        }
        worst
    }
}
