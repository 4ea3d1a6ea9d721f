//! A case's problem on the finest mesh, whatever its kind.

use std::rc::Rc;

use super::diffusion::FirstOrder;
use super::inequality_bc::{self, InequalityBc};
use super::input::boundary::Entry;
use super::input::coverage;
use super::input::formulas::Compiler;
use super::input::tables::{Kind, Problem, Scheme};
use super::kind::{self, Definition};
use super::{Model, balance, units};
use crate::error::Result;
use crate::fem::{Coefficient, DiscreteProblem};
use crate::linalg::{CoarseLevel, Needs, SaddleSystem};
use crate::mesh::{Hierarchy, NONE, Shape, Site};
use crate::postprocess::norms;
use crate::postprocess::probes::Probe;
use crate::postprocess::solution::{Quantity, Solution};

/// The numbered and constrained unknowns of a problem. Every fallible method fails on all ranks.
pub struct Discretisation<'m> {
    meshes: &'m Hierarchy,
    pub problem: Problem,
    pub compiler: Compiler<'m>,
    pub level: DiscreteProblem<'m>,
    pub exact: Vec<(Quantity, Vec<Coefficient>)>,
    pub exact_enthalpy: Option<Coefficient>,
    /// The degree of the rule for the errors, if the case gives one.
    pub error_degree: Option<usize>,
    /// Present if `level` is that of a first-order system.
    pub first_order: Option<FirstOrder<'m>>,
    pub probes: Vec<Probe>,
    /// For each boundary entry.
    pub restraints: Vec<Option<InequalityBc>>,
}

impl<'m> Discretisation<'m> {
    /// Collective. Checks the model against the mesh, and numbers the unknowns.
    pub fn new(model: &Model, meshes: &'m Hierarchy) -> Result<Self> {
        let mesh = meshes.finest();
        let mut problem = kind::check_keys(model)?;
        let definition = problem.kind.definition();
        let compiler =
            Compiler::new(mesh, model.constants).warning_of_idle_variables(model.time.is_none());
        // Data need not be defined at the start itself.
        compiler
            .time
            .set(model.time.map_or(0.0, |time| time.after(1)));
        let entries: Vec<Entry> = model
            .boundaries
            .iter()
            .zip(1..)
            .map(|(table, number)| Entry { number, table })
            .collect();
        let mut form = (definition.formulate)(&mut problem, &entries, &compiler)?;
        for entry in &entries {
            form.selectors.push(coverage::selector(entry, &compiler)?);
        }
        coverage::check(mesh, &form, entries.len(), definition.natural)?;
        let exact = norms::compile_exact(model.exact, definition, &form, &compiler)?;
        let probes = model
            .probes
            .iter()
            .map(|point| Probe::locate(mesh, point))
            .collect::<Result<_>>()?;
        let enthalpy = model.exact.enthalpy.as_ref();
        let exact_enthalpy = enthalpy
            .map(|value| norms::compile_enthalpy(value, &compiler))
            .transpose()?;
        let restraints = inequality_bc::compile(&form, &entries, &compiler)?;
        let mut level = DiscreteProblem::new(&Rc::new(form), mesh);
        level.is_floating = inequality_bc::stop_motions(&mut level, problem.kind, &restraints);
        let (level, first_order) = match problem.discretisation {
            Some(Scheme::Fospg) => {
                let (level, first_order) = FirstOrder::new(&mut problem, level, &compiler)?;
                (level, Some(first_order))
            }
            _ => (level.pinned(), None),
        };
        compiler.check()?;
        Ok(Self {
            error_degree: model.exact.quadrature,
            first_order,
            meshes,
            problem,
            compiler,
            level,
            exact,
            exact_enthalpy,
            probes,
            restraints,
        })
    }

    pub fn definition(&self) -> &'static Definition {
        self.problem.kind.definition()
    }

    /// Collective. The system, and this rank's share of the right-hand side.
    pub fn assemble(&self, needs: Needs) -> Result<(SaddleSystem, Vec<f64>)> {
        let right_hand_side = self.right_hand_side()?;
        let system = self.level.system_for(needs);
        self.compiler.check()?;
        Ok((system, right_hand_side))
    }

    /// Collective. Adds the coarse operators that only the preconditioner uses, and whose making
    /// therefore counts as its set-up.
    pub fn add_coarse_operators(&self, system: &mut SaddleSystem, needs: Needs) -> Result<()> {
        self.level.add_coarse_operators(self.meshes, system, needs);
        self.compiler.check()
    }

    /// Collective. The loads, less the fixed values' share, and consistent if the system is singular.
    pub fn right_hand_side(&self) -> Result<Vec<f64>> {
        let mut loads = self.level.loads();
        self.compiler.check()?;
        balance::enforce(
            &self.level,
            &mut loads,
            self.definition().fields[0],
            self.problem.balance_flux == Some(true),
        )?;
        let load = self.level.restrict(&loads);
        // A step in time is also loaded by the heat before it, so its data may well be tiny.
        if self.problem.kind != Kind::Stefan {
            self.compiler
                .probing(|| units::check_coefficients(&self.level))?;
            units::check_load(self.level.mesh(), &load)?;
        }
        Ok(load)
    }

    /// Collective. The prolongations of the refined mesh.
    pub fn coarse_levels(&self, reassemble: bool) -> Result<Vec<CoarseLevel>> {
        let levels = self.level.coarse_levels(self.meshes, reassemble);
        self.compiler.check().map(|()| levels)
    }

    /// The number of unknowns on all ranks, fixed ones included.
    pub fn unknowns(&self) -> u64 {
        self.level
            .spaces()
            .map(|space| space.nodes.layout.global_len() * space.width() as u64)
            .sum()
    }

    /// The length of this rank's share of the system's vectors.
    pub fn free_len(&self) -> usize {
        self.level.spaces().map(|space| space.free_len()).sum()
    }

    /// The kind, the element and the form, for the log.
    pub fn description(&self) -> String {
        let form = self
            .problem
            .form
            .map_or(String::new(), |form| format!(", {form} form"));
        let scheme = self
            .problem
            .discretisation
            .filter(|&scheme| scheme != Scheme::Galerkin);
        let scheme = scheme.map_or(String::new(), |scheme| format!(", {scheme}"));
        format!(
            "{}, {}{form}{scheme}",
            self.problem.kind,
            self.problem.element.unwrap_or_default()
        )
    }

    /// Whether its equations are those of least squares in a space with no basis.
    pub fn is_least_squares(&self) -> bool {
        self.problem.discretisation == Some(Scheme::Spls)
    }

    /// The problem with its defaults filled in.
    pub fn resolved(&self) -> Problem {
        self.problem.clone()
    }

    /// For each of this rank's rows, a key that does not depend on the partition: the field, the
    /// node's z, y and x in ascending bits, and the component. A fixed component's row has none.
    pub fn row_keys(&self) -> Vec<Option<[u64; 5]>> {
        let ascending = |x: f64| {
            if x < 0.0 {
                !x.to_bits()
            } else {
                x.abs().to_bits() | 1 << 63
            }
        };
        let mut keys = Vec::new();
        for (space, field) in self.level.spaces().zip(0..) {
            let (first, width, unknowns) = (keys.len(), space.width(), &space.dofs);
            keys.resize(first + space.free_len(), None);
            let sites = Shape::ALL.map(|shape| space.family().sites(shape));
            space.for_each_node(
                |node| node < space.nodes.owned() && unknowns.of_node[node] != NONE,
                |node| {
                    // Summed in one order, the place has the same bits from whichever cell it is seen.
                    let map = space.mesh.cells().map(node.cell);
                    let Site { entity, near } = sites[map.shape as usize][node.local];
                    let place = map
                        .mean_of(&[&map.sorted(entity)[..entity.len()], near.as_slice()].concat());
                    let (unknown, [x, y, z]) =
                        (unknowns.of_node[node.index] as usize, place.map(ascending));
                    for c in (0..width).filter(|&c| {
                        !unknowns
                            .constraint(unknown)
                            .is_some_and(|constraint| constraint.fixed[c])
                    }) {
                        keys[first + unknown * width + c] = Some([field, z, y, x, c as u64]);
                    }
                },
            );
        }
        keys
    }

    /// Collective. The fields that this rank's share `x` of the system's solution stands for.
    pub fn solution(&self, x: &[f64]) -> Solution<'_> {
        Solution {
            discretisation: self,
            level: &self.level,
            state: self.level.extend(x),
            further_load: &[],
            flux: None,
        }
    }
}
