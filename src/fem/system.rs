//! The saddle system of a discrete problem, with what its preconditioners ask for.

use std::rc::Rc;

use super::assembly::bilinear::{Bilinear, has_lanes};
use super::assembly::{fluidity, transfer};
use super::dofs::rigid::RigidMotions;
use super::seepage::CellLaplacians;
use super::{DiscreteProblem, Family, Space, Term, matrix_free, stacks};
use crate::comm::Layout;
use crate::linalg::{CoarseLevel, Hints, LowOrder, Matrix, Needs, NodeHints, SaddleSystem, Vertex};
use crate::mesh::Hierarchy;

/// Multigrid stops at a level with this few primal unknowns. It is cheap to factorise, and a mesh
/// of one or two cells below it may have too few velocities to determine its pressures.
const SMALL_LEVEL: u64 = 500;

impl DiscreteProblem<'_> {
    /// Collective. The system in the form that the solver `needs`, but for its coarse operators.
    pub fn system_for(&self, needs: Needs) -> SaddleSystem {
        let matrix_free = (needs == Needs::Products).then(|| self.matrix_free_system());
        let system = matrix_free.flatten().unwrap_or_else(|| self.system());
        system.with_hints(match needs {
            Needs::BareEntries => self.bare_hints(),
            // Its Darcy operator comes with the coarse ones.
            Needs::Products => self.hints(),
            _ => self.hints_with_seepage(),
        })
    }

    /// Collective. Adds the coarse operators that only the preconditioner uses, and whose making
    /// therefore counts as its set-up.
    pub fn add_coarse_operators(
        &self,
        meshes: &Hierarchy,
        system: &mut SaddleSystem,
        needs: Needs,
    ) {
        let is_matrix_free = system.matrix_free().is_some();
        if let Some(low_order) = system.hints.low_order.as_mut().filter(|_| is_matrix_free) {
            low_order.matrix = Rc::new(self.low_order_matrix().into());
        }
        if needs != Needs::BareEntries {
            self.add_stacks(&mut system.hints, is_matrix_free);
        }
        let schur = &mut system.hints.schur;
        if let Some(pressure) = self
            .multiplier
            .as_ref()
            .filter(|_| schur.vertices.is_some())
        {
            schur.pores = self.pores();
            if schur.pores.is_some() {
                schur.seepage = None;
            } else {
                schur
                    .seepage
                    .get_or_insert_with(|| Rc::new(CellLaplacians::new(pressure)));
                let is_stretched = system.hints.nodes.stacks.is_some();
                schur.stacks = is_stretched.then(|| stacks::stacks(pressure, 1));
            }
        }
        system.hints.levels = match needs {
            Needs::Products | Needs::BareEntries | Needs::Entries => Vec::new(),
            Needs::Levels => self.coarse_levels(meshes, !self.primal.family().is_nested()),
            Needs::ReassembledLevels => self.coarse_levels(meshes, true),
        };
        let levels = &mut system.hints.levels;
        let size =
            |level: &CoarseLevel| level.primal.columns().global_len() * level.primal.lanes() as u64;
        if let Some(last) = levels.iter().position(|level| size(level) <= SMALL_LEVEL) {
            levels.truncate(last + 1);
        }
    }

    /// Collective. Tells a smoother where the cells are stretched.
    fn add_stacks(&self, hints: &mut Hints, is_matrix_free: bool) {
        let primal = &self.primal;
        let is_served = matches!(
            primal.family(),
            Family::Linear | Family::Quadratic | Family::RaviartThomas
        );
        if !is_served || !stacks::are_needed(self.mesh()) {
            return;
        }
        let rows = if has_lanes(&self.form.a, primal) {
            1
        } else {
            primal.width()
        };
        let found = hints.nodes.stacks.insert(stacks::stacks(primal, rows));
        if let Some((hints, space)) = hints.low_order.as_mut().zip(self.low_order()) {
            hints.stacks = Some(stacks::stacks(space, rows));
        }
        if is_matrix_free {
            hints.primal.stacked_rows = Some(stacks::couplings(primal, &self.form.a, found));
        }
    }

    /// Collective. The levels for [`Hints::levels`](crate::linalg::Hints::levels), each with its
    /// own matrices if `reassemble`.
    pub fn coarse_levels(&self, meshes: &Hierarchy, reassemble: bool) -> Vec<CoarseLevel> {
        let mut levels = Vec::new();
        let mut finer = None;
        for mesh in meshes.levels().iter().rev().skip(1) {
            let level = DiscreteProblem::new(&self.form, mesh);
            // A Galerkin product feels the finest level's pins, so it needs none of its own.
            let level = if reassemble && !self.is_floating {
                level.pinned()
            } else {
                level
            };
            levels.push(level.below(finer.as_ref().unwrap_or(self), reassemble));
            finer = Some(level);
        }
        levels
    }

    /// Collective. The matrices, without hints.
    pub fn system(&self) -> SaddleSystem {
        let a = Bilinear::new(&self.primal, &self.primal, &self.form.a).matrix();
        let Some((terms, space)) = self.second() else {
            return SaddleSystem::definite(a);
        };
        SaddleSystem::new(
            a,
            Bilinear::new(space, &self.primal, &terms.b).matrix(),
            self.c(),
        )
    }

    /// Collective. The system with no matrix for `A` or `B`, if there are kernels for this form.
    pub fn matrix_free_system(&self) -> Option<SaddleSystem> {
        let cells = matrix_free::operator(self)?;
        let layouts = [Some(&self.primal), self.multiplier.as_ref()].map(|space| match space {
            Some(space) => space.dofs.layout.widened(space.width()),
            None => Layout::even(self.mesh().comm(), 0),
        });
        Some(SaddleSystem::without_matrices(cells, layouts, self.c()))
    }

    /// Whether there is a [`Self::matrix_free_system`].
    pub fn has_kernels(&self) -> bool {
        matrix_free::serves(self)
    }

    /// The space that multigrid first coarsens to, if the primal one is not of the lowest order.
    pub fn low_order(&self) -> Option<&Space<'_>> {
        self.low_order.as_ref()
    }

    fn c(&self) -> Option<Matrix> {
        let given = self.second().filter(|(terms, _)| !terms.c.is_empty());
        let given = given.map(|(terms, space)| Bilinear::new(space, space, &terms.c).matrix());
        given
            .into_iter()
            .chain(self.starved_matrix())
            .chain(self.narrow_matrix())
            .reduce(|sum, part| sum.plus(1.0, &part))
    }

    /// Collective. `A` on the low-order space.
    pub fn low_order_matrix(&self) -> Option<Matrix> {
        self.low_order
            .as_ref()
            .map(|space| Bilinear::new(space, space, &self.form.a).roughly().matrix())
    }

    /// Collective. What every solver uses: the nodes, the null space, and the Schur matrix, by
    /// which the residual is balanced.
    fn bare_hints(&self) -> Hints {
        let primal = &self.primal;
        let family = primal.family();
        let is_coupled = !has_lanes(&self.form.a, primal) && primal.width() > 1;
        let mut hints = Hints {
            nodes: NodeHints {
                block_size: is_coupled.then_some(primal.width()),
                node_size: (family == Family::Bdm).then_some(self.mesh().dim()),
                ..NodeHints::default()
            },
            ..Hints::default()
        };
        if let Some((terms, space)) = self.second() {
            hints.schur.matrix = match &terms.schur[..] {
                [] => None,
                [Term::Mass(k)] if family == Family::Quadratic && k.as_constant().is_none() => {
                    Some(fluidity::mass_matrix(primal, space, k))
                }
                terms => Some(Bilinear::new(space, space, terms).matrix()),
            };
            hints.null_space = Rc::new(self.constants.null_space(space, primal.free_len()));
        }
        hints
    }

    /// Collective. All that the preconditioners can use, but for the coarser levels.
    pub fn hints(&self) -> Hints {
        let primal = &self.primal;
        let mut hints = self.bare_hints();
        let motions = |space: &Space| {
            let is_plain = space.field.components == 1 || has_lanes(&self.form.a, primal);
            Rc::new(if is_plain {
                Vec::new()
            } else {
                RigidMotions::free_vectors(space, self.has_rotations())
            })
        };
        if let Some(linear) = &self.low_order {
            hints.low_order = Some(LowOrder {
                interpolation: transfer::embedding(primal, linear),
                matrix: Rc::default(),
                stacks: None,
                near_null_space: motions(linear),
            });
        } else {
            hints.nodes.near_null_space = motions(primal);
        }
        if let Some((terms, space)) = self.second() {
            let is_incompressible = primal.family() == Family::Quadratic && terms.c.is_empty();
            hints.schur.vertices = is_incompressible.then(|| self.vertices(space));
        }
        hints
    }

    /// Collective. The [`Self::hints`] of a system that may get no coarse operators.
    fn hints_with_seepage(&self) -> Hints {
        let mut hints = self.hints();
        let pressure = self
            .multiplier
            .as_ref()
            .filter(|_| hints.schur.vertices.is_some());
        hints.schur.seepage = pressure.map(|space| Rc::new(CellLaplacians::new(space)) as _);
        hints
    }

    /// Collective. The free owned nodes of a Taylor–Hood pressure.
    fn vertices(&self, pressure: &Space) -> Rc<[Vertex]> {
        let cells = self.mesh().cells();
        let mut vertices = vec![Vertex::default(); pressure.dofs.layout.len()];
        let free = |node: u32| pressure.dofs.of_node[node as usize] as usize;
        let mut volumes = pressure.zeros();
        for cell in 0..cells.len() {
            let map = cells.map(cell);
            let velocity_nodes = &self.primal.nodes.of_cell[cell];
            let share = map.volume() / map.corners.len() as f64;
            for (corner, &node) in pressure.nodes.of_cell[cell].iter().enumerate() {
                let is_first = volumes[node as usize] == 0.0;
                volumes[node as usize] += share;
                let Some(vertex) = vertices.get_mut(free(node)) else {
                    continue;
                };
                if is_first {
                    vertex.node = Some(self.primal.dofs.of_node[velocity_nodes[corner] as usize])
                        .filter(|&node| (node as usize) < self.primal.dofs.layout.len());
                    let is_unhindered = vertex
                        .node
                        .is_some_and(|node| self.primal.dofs.constraint(node as usize).is_none());
                    vertex.is_twin = is_unhindered
                        && pressure.nodes.copy_number(node as usize) > 0
                        && free(node - 1) + 1 == free(node);
                }
            }
        }
        for (vertex, volume) in vertices.iter_mut().zip(pressure.condense(&volumes)) {
            vertex.volume = volume;
        }
        for side in self.open_sides(pressure, &cells.sides) {
            for &corner in cells.shapes[side.cell as usize].facets()[side.facet as usize] {
                let node = pressure.nodes.of_cell[side.cell as usize][corner as usize];
                vertices
                    .get_mut(free(node))
                    .into_iter()
                    .for_each(|vertex| vertex.is_open = true);
            }
        }
        vertices.into()
    }

    /// Collective. This level as the one below `finer`, with its own matrices if `reassemble`.
    pub fn below(&self, finer: &DiscreteProblem, reassemble: bool) -> CoarseLevel {
        let multipliers = match (&finer.multiplier, &self.multiplier) {
            (Some(fine), Some(coarse)) => transfer::prolongation(fine, coarse),
            _ => {
                let none = Layout::even(self.mesh().comm(), 0);
                Matrix::zero(&none, &none)
            }
        };
        let hints = self.hints_with_seepage();
        CoarseLevel {
            primal: transfer::prolongation(&finer.primal, &self.primal),
            multipliers,
            is_nested: self.primal.family().is_nested(),
            reassembled: reassemble.then(|| self.system().with_hints(hints.clone())),
            hints,
        }
    }
}
