//! The preconditioner of an optimality system whose constraints are an equation `B₁y + B₂u = g` for
//! some states `y` (Biros and Ghattas 2005). It solves for the adjoint, the controls `u` and the
//! states in turn, so the states' own block of `A` may be singular.

use std::cell::RefCell;

use super::multigrid::upwinded;
use super::schur::{definite_inverse, inverse};
use super::{Precision, Shared};
use crate::error::Result;
use crate::linalg::vector::update;
use crate::linalg::{Description, Matrix, Operator, SaddleSystem, with_regular_diagonal};

pub struct ByStates {
    system: SaddleSystem,
    /// From the primal unknowns to the states, and back.
    pick: Matrix,
    place: Matrix,
    /// One for each control, and zero for each state.
    is_control: Vec<f64>,
    /// The inverses of `B₁`, of `B₁ᵀ` and of the controls' block of `A`.
    state: Shared,
    adjoint: Shared,
    controls: Shared,
    work: RefCell<[Vec<f64>; 3]>,
}

impl ByStates {
    /// Collective.
    pub fn new(system: &SaddleSystem, pick: &Matrix, precision: Precision) -> Result<Self> {
        let (n, m) = (system.primal().len(), system.multipliers().len());
        let place = pick.transpose();
        let is_control: Vec<f64> = (0..n).map(|i| f64::from(place.row_len(i) == 0)).collect();
        let equation = system.b().times(&place);
        let [state, adjoint] =
            match equation.is_symmetric() && system.b().is_transpose_of(system.bt()) {
                true => {
                    let state = inverse(system, &equation, precision)?;
                    [state.clone(), state]
                }
                false => [
                    inverse(system, &upwinded(&equation), precision)?,
                    inverse(system, &upwinded(&pick.times(system.bt())), precision)?,
                ],
            };
        let around = system.a().halo().extended(&is_control, 1);
        let own = system
            .a()
            .filter_map(|i, j, value| (around[i] * around[j] == 1.0).then_some(value));
        let constant = system
            .hints
            .nodes
            .near_null_space
            .first()
            .cloned()
            .unwrap_or_else(|| vec![1.0; n]);
        Ok(Self {
            controls: definite_inverse(&with_regular_diagonal(&own), constant, precision)?,
            system: system.clone(),
            pick: pick.clone(),
            place,
            is_control,
            state,
            adjoint,
            work: RefCell::new([n, m, m].map(|len| vec![0.0; len])),
        })
    }
}

impl Operator for ByStates {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        let system = &self.system;
        let ((f, g), (u, p)) = (system.split(r), system.split_mut(z));
        let [force, load, states] = &mut *self.work.borrow_mut();
        self.pick.apply(f, load);
        self.adjoint.apply(load, p);

        force.copy_from_slice(f);
        system.bt().apply_add(-1.0, p, force);
        update(&self.is_control, force, |is_control, force| {
            is_control * force
        });
        self.controls.apply(force, u);

        load.copy_from_slice(g);
        system.b().apply_add(-1.0, u, load);
        self.state.apply(load, states);
        self.place.apply_add(1.0, states, u);
    }

    fn is_linear(&self) -> bool {
        self.state.is_linear()
    }

    fn describe(&self) -> Description {
        Description::new("adjoint, controls and states in turn")
            .with("state equation", self.state.describe())
            .with("controls", self.controls.describe())
    }
}
