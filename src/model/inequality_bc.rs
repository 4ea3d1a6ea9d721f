//! The boundary conditions that are inequalities: `gap` and `friction`.

use std::rc::Rc;

use super::Discretisation;
use super::input::boundary::Entry;
use super::input::formulas::{Compiler, FINITE, NOT_NEGATIVE};
use super::input::tables::{Kind, Value};
use crate::error::{Result, bad_input};
use crate::fem::{Data, DiscreteProblem, Field, Function, WeakForm};

/// What an entry's facets are held by.
pub struct InequalityBc {
    pub is_contact: bool,
    /// The gap or the threshold.
    pub value: Function,
    /// The condition that it would be if it held fast.
    held: Data,
}

/// The restraint of each entry that has one.
pub fn compile(
    form: &WeakForm,
    entries: &[Entry],
    compiler: &Compiler,
) -> Result<Vec<Option<InequalityBc>>> {
    let restraint = |entry: &Entry| {
        let zero = Function::Constant(0.0);
        let (key, value, allowed, held) = match (&entry.table.gap, &entry.table.friction) {
            (Some(gap), _) => ("gap", gap, FINITE, Data::Normal(zero)),
            (_, Some(threshold)) => (
                "friction",
                threshold,
                NOT_NEGATIVE,
                Data::Components(vec![Some(zero); form.primal.components]),
            ),
            _ => return Ok(None),
        };
        for fixed in ["velocity", "displacement", "value", "slip"] {
            entry.allow_one_of([key, fixed])?;
        }
        let place = entry.key(key);
        if !form.primal.family.is_continuous() {
            return Err(bad_input!(
                "{place}: needs a continuous element; use `taylor-hood`"
            ));
        }
        let Value::Formula(formula) = value else {
            return Err(bad_input!("{place}: must be one number or formula"));
        };
        let value = compiler.function(&place, formula, allowed)?;
        Ok(Some(InequalityBc {
            is_contact: key == "gap",
            value,
            held,
        }))
    };
    entries.iter().map(restraint).collect()
}

/// Collective. Takes from the level's free motions those that an inequality stops, and says
/// whether there were any.
pub fn stop_motions(
    level: &mut DiscreteProblem,
    kind: Kind,
    restraints: &[Option<InequalityBc>],
) -> bool {
    let free = level.motions.len();
    if kind == Kind::Stefan {
        level.motions = Default::default();
    } else if free > 0 && restraints.iter().any(Option::is_some) {
        let mut field = Field::clone(&level.form.primal);
        for (condition, restraint) in field.conditions.iter_mut().zip(restraints) {
            if let Some(restraint) = restraint
                .as_ref()
                .filter(|r| r.is_contact || r.value.as_constant() != Some(0.0))
            {
                condition.dirichlet = Some(restraint.held.clone());
            }
        }
        let mut held = WeakForm::new(field, level.form.a.clone(), None);
        held.selectors.clone_from(&level.form.selectors);
        level.motions = DiscreteProblem::new(&Rc::new(held), level.mesh()).motions;
    }
    level.motions.len() < free
}

impl Discretisation<'_> {
    pub fn has_restraints(&self) -> bool {
        self.restraints.iter().any(Option::is_some)
    }

    /// Whether the problem is an inequality that does not step in time.
    pub fn is_steady_inequality(&self) -> bool {
        self.has_restraints() || self.problem.kind == Kind::Bingham
    }

    /// The restraint on a side of the mesh.
    pub fn restraint(&self, side: usize) -> Option<&InequalityBc> {
        self.restraints
            .get(self.level.primal.selection[side] as usize)?
            .as_ref()
    }

    /// The directions in which a side of the mesh may bear a reaction.
    pub fn support(&self, side: usize) -> Option<&Data> {
        self.restraint(side)
            .map(|restraint| &restraint.held)
            .or(self.level.primal.dirichlet(side))
    }
}
