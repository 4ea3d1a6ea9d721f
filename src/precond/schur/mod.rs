//! Approximate inverses of the Schur complement `S = C + BA⁻¹Bᵀ`. All are collective.

pub mod darcy_correction;

use std::cell::{Ref, RefCell};
use std::fmt;
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::jacobi::positive_diagonal;
use super::relaxation::{SweepOrder, gauss_seidel};
use super::{Amg, Jacobi, Precision, Shared};
use crate::error::{Result, bad_input};
use crate::linalg::lanczos::{Spectrum, spectrum};
use crate::linalg::vector::random;
use crate::linalg::{Description, Hints, Matrix, Operator, SaddleSystem, Scaled, image};

/// The Lanczos steps spent on judging one approximation.
const TRIAL_STEPS: usize = 10;

/// An approximation with an estimated condition number below this is taken without trying others.
const GOOD_ENOUGH: f64 = 10.0;

/// What stands for the Schur complement. `L` is `C + B diag(A)⁻¹ Bᵀ`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SchurApproximation {
    /// The matrix that came with the system: the user's, or a problem's weighted mass matrix.
    Given,
    /// The diagonal of `L`, which for a viscous flow is like the pressure mass matrix.
    Diagonal,
    /// `L` under multigrid, for an `A` that is close to its diagonal.
    Product,
    /// The least-squares commutator (Elman and others 2006), which also copes with convection.
    Commutator,
}

impl fmt::Display for SchurApproximation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// The inverse of the matrix that came with the system.
pub fn given(system: &SaddleSystem, precision: Precision) -> Result<Shared> {
    let missing =
        || bad_input!("solver.schur is \"given\", but no matrix is; name one as system.schur");
    inverse(
        system,
        system.hints.schur.as_ref().ok_or_else(missing)?,
        precision,
    )
}

/// The inverse of the `wanted` approximation, or else of the one that fits `C + BÂ⁻¹Bᵀ` best.
pub fn algebraic(
    system: &SaddleSystem,
    wanted: Option<SchurApproximation>,
    primal: &Shared,
    precision: Precision,
) -> Result<(SchurApproximation, Shared)> {
    use SchurApproximation::{Commutator, Diagonal, Product};
    let system = &with_positive_c(system);
    let product = diagonal_approximation(system)?;
    let (complement, is_symmetric) = (
        Complement::new(system, primal.clone()),
        system.is_symmetric(),
    );
    let candidates = match wanted {
        Some(kind) => vec![kind],
        None if is_symmetric => vec![Diagonal, Product, Commutator],
        None => vec![Commutator],
    };
    let (mut cycle, mut best) = (None, None::<(f64, SchurApproximation, Shared)>);
    for kind in candidates {
        if kind != Diagonal && cycle.is_none() {
            cycle = Some(inverse(system, &product, precision)?);
        }
        let mut candidate: Shared = match (kind, &cycle) {
            (Commutator, Some(cycle)) => {
                Rc::new(LeastSquaresCommutator::new(system, cycle.clone())?)
            }
            (_, Some(cycle)) => cycle.clone(),
            (_, None) => Rc::new(Jacobi::new(&product)?),
        };
        let mut condition = 1.0;
        if is_symmetric {
            let Spectrum { min, max } = spectrum_of(system, &complement, &candidate, TRIAL_STEPS);
            condition = if min > 0.0 { max / min } else { f64::INFINITY };
            // A block preconditioner works best with these eigenvalues on both sides of one.
            if max > 0.0 {
                candidate = Rc::new(Scaled::new(2.0 / max, candidate));
            }
            if system.comm().is_root() {
                log::debug!(
                    "Schur approximation \"{kind}\": condition number about {condition:.1}"
                );
            }
        }
        if best.as_ref().is_none_or(|(least, ..)| condition < *least) {
            best = Some((condition, kind, candidate));
        }
        if condition < GOOD_ENOUGH {
            break;
        }
    }
    Ok(best
        .map(|(_, kind, inverse)| (kind, inverse))
        .expect("there is a candidate"))
}

/// The matrix that came with the system, or else `C + B diag(A)⁻¹ Bᵀ`.
pub fn approximation(system: &SaddleSystem) -> Result<Matrix> {
    match &system.hints.schur {
        Some(matrix) => Ok(matrix.clone()),
        None => diagonal_approximation(&with_positive_c(system)),
    }
}

/// `C + B diag(A)⁻¹ Bᵀ`
fn diagonal_approximation(system: &SaddleSystem) -> Result<Matrix> {
    let product = system
        .b()
        .times(&system.bt().scaled(Some(&inverse_diagonal(system)?), None));
    Ok(system.c().map_or(product.clone(), |c| product.plus(1.0, c)))
}

fn inverse_diagonal(system: &SaddleSystem) -> Result<Vec<f64>> {
    Ok(positive_diagonal(system.a())?
        .iter()
        .map(|d| 1.0 / d)
        .collect())
}

/// A negative `C` makes `S` indefinite. Its eigenvalues then have the sizes of those with `−C`.
fn with_positive_c(system: &SaddleSystem) -> SaddleSystem {
    match system
        .c()
        .filter(|c| c.comm().sum(c.diagonal().iter().sum::<f64>()) < 0.0)
    {
        None => system.clone(),
        Some(c) => {
            let (a, bt, b) = (system.a().clone(), system.bt().clone(), system.b().clone());
            SaddleSystem::from_blocks(a, bt, b, Some(c.filter_map(|_, _, value| Some(-value))))
                .with_hints(system.hints.clone())
        }
    }
}

/// A symmetric sweep if `matrix` is like a mass matrix, and AMG if it is like a Laplacian.
fn inverse(system: &SaddleSystem, matrix: &Matrix, precision: Precision) -> Result<Shared> {
    let constant = system
        .hints
        .multiplier_mode
        .as_deref()
        .cloned()
        .unwrap_or_else(|| vec![1.0; matrix.rows().len()]);
    let is_like_laplacian = has_low_energy(matrix, &constant);
    let hints = Hints {
        near_null_space: Rc::new(vec![constant]),
        ..Hints::default()
    };
    let amg = Amg::new(matrix).with_hints(&hints).in_precision(precision);
    if is_like_laplacian {
        amg.build()
    } else {
        gauss_seidel(matrix, SweepOrder::Symmetric, precision)
    }
}

/// Whether `mode` has, somewhere, much less energy than the diagonal suggests.
fn has_low_energy(matrix: &Matrix, mode: &[f64]) -> bool {
    matrix.comm().any(
        image(matrix, mode, mode.len())
            .iter()
            .zip(matrix.diagonal())
            .zip(mode)
            .any(|((image, d), mode)| *image < 0.5 * d * mode),
    )
}

/// The spectrum of `preconditioner · operator` on the multipliers, without the operator's null space.
pub fn spectrum_of(
    system: &SaddleSystem,
    operator: &dyn Operator,
    preconditioner: &dyn Operator,
    steps: usize,
) -> Spectrum {
    let start = image(
        operator,
        &random(system.multipliers(), 1),
        system.multipliers().len(),
    );
    spectrum(system.comm(), operator, preconditioner, start, steps)
}

/// `C + BΨBᵀ`, where `Ψ` stands for `A⁻¹`.
pub struct Complement {
    system: SaddleSystem,
    psi: Shared,
    work: RefCell<[Vec<f64>; 2]>,
}

impl Complement {
    pub fn new(system: &SaddleSystem, psi: Shared) -> Self {
        Self {
            system: system.clone(),
            psi,
            work: RefCell::new(std::array::from_fn(|_| vec![0.0; system.primal().len()])),
        }
    }

    /// `ΨBᵀp`, for the `p` of the latest product.
    pub fn response(&self) -> Ref<'_, [f64]> {
        Ref::map(self.work.borrow(), |[_, u]| &u[..])
    }
}

impl Operator for Complement {
    fn apply(&self, p: &[f64], image: &mut [f64]) {
        let [rhs, u] = &mut *self.work.borrow_mut();
        self.system.bt().apply(p, rhs);
        self.psi.apply(rhs, u);
        self.system.b().apply(u, image);
        if let Some(c) = self.system.c() {
            c.apply_add(1.0, p, image);
        }
    }
}

/// `L⁻¹ (C + B D⁻¹ A D⁻¹ Bᵀ) L⁻¹` with `D = diag(A)`, which is exact if `A = D`.
struct LeastSquaresCommutator {
    cycle: Shared,
    middle: Complement,
    work: RefCell<Vec<f64>>,
}

impl LeastSquaresCommutator {
    fn new(system: &SaddleSystem, cycle: Shared) -> Result<Self> {
        let (a, divide) = (system.a().clone(), Jacobi::new(system.a())?);
        let work = RefCell::new(vec![0.0; system.primal().len()]);
        let scaled_a = move |rhs: &[f64], u: &mut [f64]| {
            divide.apply(rhs, u);
            a.apply(u, &mut work.borrow_mut());
            divide.apply(&work.borrow(), u);
        };
        let middle = Complement::new(system, Rc::new(scaled_a));
        Ok(Self {
            cycle,
            middle,
            work: RefCell::new(vec![0.0; system.multipliers().len()]),
        })
    }
}

impl Operator for LeastSquaresCommutator {
    fn apply(&self, g: &[f64], p: &mut [f64]) {
        let work = &mut self.work.borrow_mut()[..];
        self.cycle.apply(g, p);
        self.middle.apply(p, work);
        self.cycle.apply(work, p);
    }

    fn is_linear(&self) -> bool {
        self.cycle.is_linear()
    }

    fn describe(&self) -> Description {
        Description::new("least-squares commutator").with("twice", self.cycle.describe())
    }
}
