//! A case's problem on the finest mesh, whatever its kind.

use std::rc::Rc;

use super::driver::SetUp;
use super::inequality_bc::{self, InequalityBc};
use super::input::{Boundary, Compiler, Entry, Exact, FINITE, coverage};
use super::{Definition, Kind, Model, Problem, balance, units};
use crate::error::{Result, bad_input};
use crate::expression::Constants;
use crate::fem::{Data, DiscreteProblem, Family, Node, Space, WeakForm};
use crate::linalg::{CoarseLevel, Needs, SaddleSystem};
use crate::mesh::{CUT, Hierarchy, NONE, Shape, Side, Site, point};
use crate::postprocess::norms::value_at;
use crate::postprocess::{Findings, Probe, Request, Solution, Wanted};
use crate::solver::Settings;
use crate::time::Time;

/// What a row is known by on any partition, unless its DOF is fixed.
pub type RowKey = Option<[u64; 5]>;

/// The parts of a case that say what to solve and what to measure.
#[derive(Clone, Copy, Debug)]
pub struct Statement<'a> {
    pub problem: &'a Problem,
    pub boundaries: &'a [Boundary],
    pub exact: Option<&'a Exact>,
    pub probes: &'a [Vec<f64>],
    pub constants: &'a Constants,
    pub time: Option<Time>,
    /// Whether the mesh is a box that keeps only some of its cells.
    pub has_cut: bool,
}

/// A model on a mesh, with its DOFs numbered and constrained. Every fallible method fails on all ranks.
pub struct Discretisation<'m> {
    pub(super) meshes: &'m Hierarchy,
    pub kind: Kind,
    /// The model, with its defaults filled in.
    pub model: Box<dyn Model>,
    /// The steps in time, with the scheme filled in.
    pub time: Option<Time>,
    pub(super) compiler: Compiler<'m>,
    /// The problem that is solved, without any time derivative.
    pub problem: DiscreteProblem<'m>,
    /// The problem of the model's weak form, if [`Model::reformulate`] replaced it.
    pub(super) original: Option<DiscreteProblem<'m>>,
    pub(super) exact: Exact,
    pub(super) request: Request,
    /// The inequality of each boundary entry that has one.
    pub(super) inequality_bcs: Vec<Option<InequalityBc>>,
}

impl<'m> Discretisation<'m> {
    /// Collective. Checks the problem against the mesh, and numbers the DOFs.
    pub fn new(statement: &Statement, meshes: &'m Hierarchy) -> Result<Self> {
        let mesh = meshes.finest();
        let mut model = statement.problem.model();
        let definition = model.definition();
        let time = statement.time.map(|time| Time {
            scheme: time.scheme.or(definition.time_schemes.first().copied()),
            ..time
        });
        let compiler = Compiler::for_problem(mesh, statement.constants, time.is_some());
        // Data need not be defined at the start itself.
        compiler.clock.set(time.map_or(0.0, |time| time.after(1)));
        let entries = entries(statement.boundaries, definition)?;
        let form = formulate(&mut *model, &entries, &compiler)?;

        let exact = statement.exact.cloned().unwrap_or_default();
        let locate = |point: &Vec<f64>| Probe::locate(mesh, point);
        let inequality_bcs = inequality_bc::compile(&form, &entries, definition, &compiler)?;
        let request = Request {
            outputs: definition.outputs,
            exact: exact.compile(&definition.outputs, &form, &compiler)?,
            error_degree: exact.quadrature,
            probes: statement.probes.iter().map(locate).collect::<Result<_>>()?,
            supports: inequality_bcs
                .iter()
                .map(|bc| Some(bc.as_ref()?.when_active.clone()))
                .collect(),
        };

        let mut problem = DiscreteProblem::new(&Rc::new(form), mesh);
        let pinch = problem
            .pinch
            .filter(|_| !(statement.has_cut && is_cut_tight(&problem)));
        if let Some(place) = pinch.filter(|_| mesh.comm().is_root()) {
            log::warn!(
                "the boundary touches itself at {}, and what passes between cells that share only a point or an edge \
                 depends on their size; in the geometry, let the parts overlap there or move them apart",
                point::show(&place[..mesh.dim()])
            );
        }
        let motions = problem.motions.len();
        match time {
            // The time derivative determines every motion.
            Some(_) => problem.motions = Default::default(),
            None => inequality_bc::stop_motions(&mut problem, &inequality_bcs),
        }
        problem.is_floating = problem.motions.len() < motions;
        let (problem, original) = match model.reformulate(&problem, &compiler)? {
            Some(other) => (other, Some(problem)),
            None => (problem.pinned(), None),
        };
        compiler.check()?;
        let kind = statement.problem.kind;
        Ok(Self {
            meshes,
            kind,
            model,
            time,
            compiler,
            problem,
            original,
            exact,
            request,
            inequality_bcs,
        })
    }

    /// Collective. Assembles what the problem's driver needs.
    pub fn prepare<'a>(&'a self, settings: &'a Settings) -> Result<SetUp<'a>> {
        self.model.prepare(self, settings)
    }

    /// Collective. The system, and this rank's share of the right-hand side.
    pub fn assemble(&self, needs: Needs) -> Result<(SaddleSystem, Vec<f64>)> {
        let rhs = self.right_hand_side()?;
        let system = self.problem.system_for(needs);
        self.compiler.check()?;
        Ok((system, rhs))
    }

    /// Collective. Adds the coarse operators that only the preconditioner uses, and whose making
    /// therefore counts as its set-up.
    pub(super) fn add_coarse_operators(
        &self,
        system: &mut SaddleSystem,
        needs: Needs,
    ) -> Result<()> {
        self.problem
            .add_coarse_operators(self.meshes, system, needs);
        self.compiler.check()
    }

    /// Collective. The prolongations of the refined mesh.
    pub(super) fn coarse_levels(&self, reassemble: bool) -> Result<Vec<CoarseLevel>> {
        let levels = self.problem.coarse_levels(self.meshes, reassemble);
        self.compiler.check().map(|()| levels)
    }

    /// Collective. The right-hand side of the system, if its size is one to compute with.
    pub(super) fn right_hand_side(&self) -> Result<Vec<f64>> {
        let rhs = self.right_hand_side_of(&self.problem)?;
        // A step in time is also driven by the steps before it, so its data may well be tiny.
        if self.time.is_none() {
            self.compiler
                .probing(|| units::check_coefficients(&self.problem))?;
            units::check_load(self.problem.mesh(), &rhs)?;
        }
        Ok(rhs)
    }

    /// Collective. The loads of `problem` less the Dirichlet values' share, made consistent if the
    /// system is singular.
    pub(super) fn right_hand_side_of(&self, problem: &DiscreteProblem) -> Result<Vec<f64>> {
        let mut loads = problem.residual(&problem.lifting());
        self.compiler.check()?;
        balance::enforce(
            problem,
            &mut loads,
            &self.request.outputs,
            self.model.imbalance(),
        )?;
        Ok(problem.condense(&loads))
    }

    /// Collective. The stored system and the right-hand side whose solution is the problem's.
    /// Refuses a problem of which they would be only a part.
    pub fn whole_system(&self) -> Result<(SaddleSystem, Vec<f64>)> {
        if self.is_inequality() {
            Err(bad_input!(
                "this problem is an inequality, which no matrix describes; export a linear problem"
            ))
        } else if self.time.is_some() {
            Err(bad_input!(
                "this problem steps in time, so no one system describes it; remove [time] to export the steady one"
            ))
        } else {
            self.model.export(self)
        }
    }

    /// Collective. The nodal vector of `problem.initial` at the start, if the case gives it.
    pub(super) fn initial_field(&self) -> Result<Option<Vec<f64>>> {
        const KEY: &str = "problem.initial";
        let Some(given) = self.model.initial() else {
            return Ok(None);
        };
        let field = match self.request.outputs.is_scalar {
            true => vec![self.compiler.scalar(KEY, given, FINITE)?],
            false => self.compiler.vector(KEY, Some(given))?,
        };
        let space = &self.problem.primal;
        let now = self
            .compiler
            .clock
            .replace(self.time.map_or(0.0, |time| time.start));
        let mut nodal = space.interpolate(|label, x| value_at(&field, label, x));
        self.compiler.clock.set(now);
        space.fill_ghosts(&mut nodal);
        self.compiler.check().map(|()| Some(nodal))
    }

    /// Collective. The free primal DOFs of `problem.initial`, padded with zeros to `len`.
    pub fn first_guess(&self, len: usize) -> Result<Vec<f64>> {
        let mut x = vec![0.0; len];
        if let Some(nodal) = self.initial_field()? {
            let free = self.problem.primal.restrict(&nodal);
            x[..free.len()].copy_from_slice(&free);
        }
        Ok(x)
    }

    /// The number of DOFs on all ranks, Dirichlet ones included.
    pub fn unknowns(&self) -> u64 {
        self.problem
            .spaces()
            .map(|space| space.nodes.layout.global_len() * space.width() as u64)
            .sum()
    }

    /// The length of this rank's share of the system's vectors.
    pub fn free_len(&self) -> usize {
        self.problem.spaces().map(|space| space.free_len()).sum()
    }

    /// For each of this rank's rows, a key that does not depend on the partition: the field, the
    /// node's z, y and x in ascending bits, and the component plus three for each earlier copy of a
    /// cut node. A Dirichlet component's row has none.
    pub fn row_keys(&self) -> Vec<RowKey> {
        let mut keys = Vec::new();
        for (space, field) in self.problem.spaces().zip(0..) {
            let first = keys.len();
            let width = space.width();
            let unknowns = &space.dofs;
            keys.resize(first + space.free_len(), None);
            let place_key = place_keys(space);
            space.for_each_node(
                |node| node < space.nodes.owned() && unknowns.of_node[node] != NONE,
                |node| {
                    let unknown = unknowns.of_node[node.index] as usize;
                    let [x, y, z] = place_key(&node);
                    for c in (0..width).filter(|&c| {
                        !unknowns
                            .constraint(unknown)
                            .is_some_and(|constraint| constraint.fixed[c])
                    }) {
                        keys[first + unknown * width + c] = Some([
                            field,
                            z,
                            y,
                            x,
                            c as u64 + 3 * u64::from(space.nodes.copy_number(node.index)),
                        ]);
                    }
                },
            );
        }
        keys
    }

    /// Collective. The fields that this rank's share `x` of the system's solution stands for.
    pub(super) fn solution(&self, x: &[f64]) -> Solution<'_> {
        Solution::new(&self.request, &self.problem, self.problem.extend(x))
    }

    /// Collective. The results of the system's solution `x`, after the model has reviewed it.
    pub(super) fn findings(&self, x: &[f64], wanted: Wanted) -> Findings {
        let solution = self.solution(x);
        self.model.review(&solution);
        solution.findings(wanted, &[])
    }
}

/// A function that gives a node's coordinates in ascending bits, which are the same on any partition.
pub(super) fn place_keys(space: &Space) -> impl Fn(&Node) -> [u64; 3] {
    let sites = Shape::ALL.map(|shape| space.family().sites(shape));
    let ascending = |x: f64| {
        if x < 0.0 {
            !x.to_bits()
        } else {
            x.abs().to_bits() | 1 << 63
        }
    };
    move |node| {
        // Summed in one order, the place has the same bits from whichever cell it is seen.
        let map = space.mesh.cells().map(node.cell);
        let Site { entity, near } = sites[map.shape as usize][node.local];
        let place = map.mean_of(&[&map.sorted(entity)[..entity.len()], near.as_slice()].concat());
        place.map(ascending)
    }
}

/// Collective. Whether nothing passes between voxels that meet only at an edge or a corner, because
/// the field has no DOF there, or is given on the faces around.
fn is_cut_tight(problem: &DiscreteProblem) -> bool {
    let (mesh, space) = (problem.mesh(), &problem.primal);
    let cells = mesh.cells();
    let is_cut = |&group: &u32| cells.groups.list[group as usize].name.as_deref() == Some(CUT);
    let is_loose = |(index, side): (usize, &Side)| {
        let is_given = matches!(space.dirichlet(index), Some(Data::Components(all)) if all.iter().all(Option::is_some));
        !is_given && cells.groups_of(side).iter().any(is_cut)
    };
    // Where the primal field is constant in each cell, the multiplier is parted at such places.
    !matches!(
        space.family(),
        Family::Linear | Family::Quadratic | Family::Nedelec
    ) || !mesh
        .comm()
        .any(mesh.owned_sides().iter().enumerate().any(is_loose))
}

/// Numbers the boundary entries, and refuses one that has no condition.
fn entries<'a>(boundaries: &'a [Boundary], definition: &Definition) -> Result<Vec<Entry<'a>>> {
    let entry = |(table, number): (&'a Boundary, usize)| match table.has_condition() {
        true => Ok(Entry { number, table }),
        false => Err(bad_input!(
            "boundary {number}: has no condition; give one of {}",
            definition.boundary_keys[2..].join(", ")
        )),
    };
    boundaries.iter().zip(1..).map(entry).collect()
}

/// Collective. The model's weak form, with the facets that each entry covers.
fn formulate(model: &mut dyn Model, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
    let mut form = model.formulate(entries, compiler)?;
    for entry in entries {
        if entry.uses_normal(compiler) && coverage::reaches_inside(entry, compiler)? {
            return Err(bad_input!(
                "boundary {}: covers facets inside the mesh, which have no outward normal; write its \
                 formulas without `nx`, `ny` and `nz`",
                entry.number
            ));
        }
        let selector = coverage::selector(entry, compiler)?;
        entry.check_marks(&selector, (&form, form.selectors.len()), compiler)?;
        form.selectors.push(selector);
    }
    coverage::check(
        compiler.mesh,
        &form,
        entries.len(),
        model.definition().natural,
    )?;
    Ok(form)
}
