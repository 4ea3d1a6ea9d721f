//! The memory that a solve will take, from the sizes of what its path builds.
//!
//! The bytes for each item are fitted to the peaks of runs of every kind, element and path.

use super::Discretisation;
use crate::fem::{Space, Term, has_lanes};
use crate::linalg::Needs;
use crate::mesh::Shape;
use crate::solver::{Method, Settings};

/// About this many rows are counted.
const SAMPLES: usize = 2000;

/// The bytes for each unknown, and for each stored entry of `A`.
struct Cost(f64, f64);

/// The system, its smoother and the work vectors.
const SYSTEM: Cost = Cost(136.0, 19.5);
/// What the direct method has beside its factors, which it counts itself.
const BARE_SYSTEM: Cost = Cost(50.0, 12.0);
const KRYLOV_BASIS: Cost = Cost(138.0, 0.0);
/// On a line the coarse levels shrink slowly.
const LINE: Cost = Cost(240.0, 0.0);
const MESH_LEVELS: Cost = Cost(0.0, 36.0);
/// A Schur approximation that is made from the blocks.
const ALGEBRAIC_SCHUR: Cost = Cost(0.0, 9.5);
/// `B` and Darcy's operator, for a flow in narrow pores.
const PORES: Cost = Cost(100.0, 0.0);
const INEQUALITY: Cost = Cost(200.0, 7.0);
const TIME: Cost = Cost(385.0, 14.0);
const MELTING: Cost = Cost(355.0, 0.0);

/// The bytes of algebraic multigrid for each entry that it aggregates: of a scalar, of a low-order
/// vector with its rigid motions, and of any other such vector, which takes more set-up.
const AGGREGATION: [f64; 3] = [15.0, 25.0, 63.0];

/// Jumps couple a cell to its neighbours, which multiplies the entries by about this.
const JUMPS: f64 = 3.8;

impl Discretisation<'_> {
    /// Collective. The bytes that this rank has yet to take for a solve with these `settings`.
    pub fn footprint(&self, settings: &Settings) -> f64 {
        let problem = &self.problem;
        let (primal, terms) = (&problem.primal, &problem.form.a);
        let is_inequality = self.is_inequality();
        let needs = settings.needs();
        let is_matrix_free = needs == Needs::Products && !is_inequality && problem.has_kernels();
        let is_direct = settings.method == Method::Direct || settings.factorise == Some(true);
        let has_levels = needs >= Needs::Levels;
        let has_algebraic_schur = problem
            .second()
            .is_some_and(|(second, _)| second.schur.is_empty());
        let is_coupled = !has_lanes(terms, primal);
        let has_jumps = terms.iter().any(|term| matches!(term, Term::Jumps(_)));
        let entries = |space: &Space| {
            let block = if has_lanes(terms, space) {
                1
            } else {
                space.width().pow(2)
            };
            block as f64 * pairs(space)
        };

        let stored = match is_matrix_free {
            true => 0.0,
            false => entries(primal) * if has_jumps { JUMPS } else { 1.0 },
        };
        let unknowns = self.free_len() as f64;
        let has_basis = problem.multiplier.is_some() || is_coupled && primal.width() == 1;
        let parts = [
            (!is_direct, SYSTEM),
            (is_direct, BARE_SYSTEM),
            (!is_direct && has_basis, KRYLOV_BASIS),
            (
                !is_direct && !is_inequality && problem.mesh().dim() == 1,
                LINE,
            ),
            (!is_direct && has_algebraic_schur, ALGEBRAIC_SCHUR),
            (!is_direct && problem.is_porous(), PORES),
            (has_levels, MESH_LEVELS),
            (is_inequality, INEQUALITY),
            (
                self.time.is_some(),
                if is_inequality { MELTING } else { TIME },
            ),
        ];
        let parts = parts.iter().filter(|(is_built, _)| *is_built);
        let algebra: f64 = parts
            .map(|(_, cost)| cost.0 * unknowns + cost.1 * stored)
            .sum();

        let has_motions = is_coupled && primal.width() > 1 && self.original.is_none();
        let is_aggregated =
            !(is_direct || has_levels || has_algebraic_schur || needs == Needs::BareEntries);
        let multigrid = match problem.low_order() {
            _ if !is_aggregated => 0.0,
            Some(space) if !has_motions => AGGREGATION[0] * entries(space),
            Some(space) => AGGREGATION[1 + usize::from(is_matrix_free)] * entries(space),
            None => AGGREGATION[2 * usize::from(has_motions)] * stored,
        };
        algebra + multigrid + self.model.bytes_per_corner(problem) * corners(primal)
    }
}

/// The corners of this rank's cells. Those of a cell that is no simplex count three times, for its
/// further quadrature points.
fn corners(space: &Space) -> f64 {
    let shapes = space.mesh.cells().shapes.iter();
    let count = |shape: &Shape| shape.nodes(1).len() * if shape.is_simplex() { 1 } else { 3 };
    shapes.map(count).sum::<usize>() as f64
}

/// The pairs of an owned node and any node that share a cell, from a sample of the owned ones.
fn pairs(space: &Space) -> f64 {
    let owned = space.nodes.owned();
    let bound = (f64::from(u32::MAX) * SAMPLES as f64 / owned as f64) as u32;
    // Fibonacci hashing spreads the sample evenly over the nodes' numbers.
    let is_sampled = |node: u32| (node as usize) < owned && node.wrapping_mul(0x9e37_79b9) <= bound;
    let mut found = Vec::new();
    for nodes in space.nodes.of_cell.iter() {
        for &node in nodes.iter().filter(|&&node| is_sampled(node)) {
            found.extend(nodes.iter().map(|&other| (node, other)));
        }
    }
    found.sort_unstable();
    found.dedup();
    let sampled = found.chunk_by(|a, b| a.0 == b.0).count();
    found.len() as f64 * owned as f64 / sampled.max(1) as f64
}
