//! The boundary conditions that are inequalities: `gap` and `friction`.

use std::rc::Rc;

use super::input::{Compiler, Entry, FINITE, NOT_NEGATIVE, Value};
use super::{Definition, Discretisation};
use crate::error::{Result, bad_input};
use crate::fem::{Data, DiscreteProblem, Field, Function, WeakForm};

/// The inequality on an entry's facets.
pub struct InequalityBc {
    pub is_contact: bool,
    /// The gap or the threshold.
    pub value: Function,
    /// The Dirichlet condition that it amounts to where it is active.
    pub when_active: Data,
}

/// The inequality of each entry that has one.
pub fn compile(
    form: &WeakForm,
    entries: &[Entry],
    definition: &Definition,
    compiler: &Compiler,
) -> Result<Vec<Option<InequalityBc>>> {
    let inequality_bc = |entry: &Entry| {
        let zero = Function::Constant(0.0);
        let (key, value, allowed, when_active) = match (entry.value("gap"), entry.value("friction"))
        {
            (Some(gap), _) => ("gap", gap, FINITE, Data::Normal(zero)),
            (_, Some(threshold)) => (
                "friction",
                threshold,
                NOT_NEGATIVE,
                Data::Components(vec![Some(zero); form.primal.components]),
            ),
            _ => return Ok(None),
        };
        for fixed in [definition.outputs.primal, "slip"] {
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
        let value = compiler.boundary_function(&place, formula, allowed)?;
        Ok(Some(InequalityBc {
            is_contact: key == "gap",
            value,
            when_active,
        }))
    };
    entries.iter().map(inequality_bc).collect()
}

/// Collective. Takes from the problem's free rigid motions those that an inequality stops.
pub fn stop_motions(problem: &mut DiscreteProblem, inequality_bcs: &[Option<InequalityBc>]) {
    if problem.motions.len() == 0 || inequality_bcs.iter().all(Option::is_none) {
        return;
    }
    let mut field = Field::clone(&problem.form.primal);
    for (condition, bc) in field.conditions.iter_mut().zip(inequality_bcs) {
        if let Some(bc) = bc
            && (bc.is_contact || bc.value.as_constant() != Some(0.0))
        {
            condition.dirichlet = Some(bc.when_active.clone());
        }
    }
    let mut active = WeakForm::new(field, problem.form.a.clone(), None);
    active.selectors.clone_from(&problem.form.selectors);
    active.slides = problem.form.slides;
    problem.take_motions_of(&DiscreteProblem::new(&Rc::new(active), problem.mesh()));
}

impl Discretisation<'_> {
    /// Whether the equations or a boundary condition are an inequality.
    pub fn is_inequality(&self) -> bool {
        self.model.is_inequality() || self.inequality_bcs.iter().any(Option::is_some)
    }

    /// What may leave the problem without a solution, as advice to check it.
    pub fn suspect(&self) -> &'static str {
        match self.inequality_bcs.iter().flatten().next() {
            Some(bc) if bc.is_contact => {
                "check that the obstacle can bear the load, and that no given displacement lies inside it"
            }
            Some(_) => "check that the friction can bear the load",
            None => self.model.definition().suspect,
        }
    }

    /// The inequality on a side of the mesh.
    pub(super) fn inequality_bc(&self, side: usize) -> Option<&InequalityBc> {
        self.inequality_bcs
            .get(self.problem.primal.selection[side] as usize)?
            .as_ref()
    }
}
