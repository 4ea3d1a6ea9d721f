//! Darcy flow with inertial drag: `(μ/k + β|u|) u + ∇p = f` and `div u = s`.

use std::rc::Rc;

use crate::error::Result;
use crate::fem::{Coefficient, Family, Law, NonlinearForm, Operand, QuadraturePoint};
use crate::linalg::lanczos::spectrum;
use crate::linalg::vector::random;
use crate::linalg::{Matrix, Operator};
use crate::mesh::point;
use crate::model::Discretisation;
use crate::model::driver::SetUp;
use crate::model::driver::nonlinear::{LinearPart, blend, choose_slope};
use crate::model::driver::offset::{self, Offset};
use crate::precond::{Amg, Jacobi, Precision, SweepOrder, gauss_seidel};
use crate::solver::{self, Linearised, Method, Nonlinearity, Settings, Slope};

/// Collective. Assembles the flow whose coefficient `β` is `drag`.
pub fn prepare<'a>(
    discretisation: &'a Discretisation<'a>,
    drag: &Coefficient,
    settings: &'a Settings,
) -> Result<SetUp<'a>> {
    solver::check_nonlinear_method(settings.method)?;
    let mut linear_part = LinearPart::assemble(discretisation, discretisation.right_hand_side()?);
    let mut flow = Flow::new(discretisation, drag, &linear_part.b);
    let split = discretisation.problem.primal.free_len();
    let offset = Offset::take(&discretisation.problem, &mut linear_part.rhs, |x, y| {
        flow.bt.apply(&x[split..], &mut y[..split])
    });
    let mut settings = settings.clone();
    let is_diagonal = discretisation.problem.primal.family() == Family::Constant;
    if is_diagonal
        && matches!(
            settings.method,
            Method::Tpd | Method::TpdImex | Method::ProjectedGradient
        )
    {
        settings.inner_steps.get_or_insert(0);
    }
    Ok(Box::new(move || {
        if is_diagonal {
            let levels = discretisation.coarse_levels(false)?.into_iter();
            flow.prolongations = levels.map(|level| level.multipliers).collect();
        }
        let driver = linear_part.driver(discretisation, flow, &settings)?;
        Ok(offset::restored(offset, driver))
    }))
}

/// `μ/k` and `β` at each quadrature point, in the unit of the first equation.
struct Resistance(Vec<[f64; 2]>);

impl Law for Resistance {
    fn secant(&self, at: &QuadraturePoint, speed: f64) -> f64 {
        let [viscous, drag] = self.0[at.index];
        viscous + drag * speed
    }

    fn tangent(&self, at: &QuadraturePoint, speed: f64) -> f64 {
        self.secant(at, 2.0 * speed)
    }
}

struct Flow<'a> {
    form: NonlinearForm<'a>,
    law: Resistance,
    b: Matrix,
    bt: Matrix,
    /// A diagonal matrix no smaller than the latest `V⁻¹`.
    mobility: Vec<f64>,
    /// The blend of all mobilities so far.
    blended: Vec<f64>,
    /// The least eigenvalue of `V` over its diagonal, which hardly depends on the speed.
    least_ratio: Option<f64>,
    stiffening: f64,
    /// The prolongations of a continuous pressure on a refined mesh.
    prolongations: Vec<Matrix>,
}

impl<'a> Flow<'a> {
    fn new(discretisation: &'a Discretisation<'a>, drag: &Coefficient, b: &Matrix) -> Self {
        let problem = &discretisation.problem;
        let viscous = problem.form.a[0]
            .coefficients()
            .next()
            .expect("it is a mass term");
        let drag = drag.times(1.0 / problem.second().expect("there is a pressure").0.unit);
        let form = NonlinearForm::new(&problem.primal, Operand::Value);
        let points = form.points.iter();
        let law = points.map(|at| [viscous, &drag].map(|k| k.0[at.label].at(at.x)));
        Self {
            law: Resistance(law.collect()),
            form,
            b: b.clone(),
            bt: b.transpose(),
            mobility: Vec::new(),
            blended: Vec::new(),
            least_ratio: (problem.primal.family() == Family::Constant).then_some(1.0),
            stiffening: 1.0,
            prolongations: Vec::new(),
        }
    }
}

impl Nonlinearity for Flow<'_> {
    fn apply(&self, u: &[f64], image: &mut [f64]) {
        self.form.residual(&self.law, u, image);
    }

    fn derivative(&self, u: &[f64], direction: &[f64], image: &mut [f64]) {
        self.form.apply_jacobian(&self.law, u, direction, image);
    }

    fn linearise(&mut self, u: &[f64], slope: Slope) -> Result<Linearised> {
        let mut responses = self.form.responses(&self.law, u);
        self.stiffening = choose_slope(&mut responses, slope, &self.b);
        let v = self.form.jacobian(&responses);
        let diagonal = v.diagonal();
        let comm = self.b.comm();
        let least = *self.least_ratio.get_or_insert_with(|| {
            let jacobi = Jacobi::from_diagonal(&diagonal);
            spectrum(comm, &v, &jacobi as &dyn Operator, random(v.rows(), 1), 15).min
        });
        self.mobility = diagonal.iter().map(|entry| 1.0 / (least * entry)).collect();
        let inverse = gauss_seidel(&v, SweepOrder::Symmetric, Precision::Double)?;
        Ok(Linearised::new(Rc::new(v), inverse))
    }

    fn blend_schur(&mut self, weight: f64) -> Result<Linearised> {
        blend(&mut self.blended, weight, &self.mobility);
        let q = self.b.times(&self.bt.scaled(Some(&self.blended), None));
        let cycle = Amg::new(&q).through(self.prolongations.clone()).build()?;
        Ok(Linearised::new(Rc::new(q), cycle))
    }

    fn stiffening(&self) -> f64 {
        self.stiffening
    }

    /// With constant velocities each cell has a quadratic equation for its speed. The viscous term
    /// stays explicit, as in Chen, Guo and Wei (2023).
    fn implicit_step(&self, u: &mut [f64], step: f64, rhs: &[f64]) -> bool {
        let space = self.form.space;
        if space.family() != Family::Constant {
            return false;
        }
        for cell in 0..space.mesh.owned_cells() {
            let node = space.nodes.of_cell[cell][0] as usize;
            let old = space.get(u, node);
            let [viscous, drag] = self.law.0[cell];
            let inertia = self.law.secant(&self.form.points[cell], point::norm(old)) / step;
            let push = point::scaled(1.0 / self.form.points[cell].weight, space.get(rhs, node));
            let v = point::add_scaled(push, inertia - viscous, old);
            let eta = 0.5 * (inertia + (inertia * inertia + 4.0 * drag * point::norm(v)).sqrt());
            space.set(u, node, point::scaled(1.0 / eta, v));
        }
        true
    }
}
