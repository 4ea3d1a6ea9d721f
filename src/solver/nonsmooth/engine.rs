//! What all methods for inequalities share: the true residual, acceleration, and when to give up.

use std::ops::ControlFlow::{self, Break, Continue};
use std::rc::Rc;

use super::anderson::Anderson;
use super::{Inequality, InequalityStep, Law, Point};
use crate::linalg::Description;
use crate::linalg::vector::{self, dots};
use crate::solver::iteration::Reason;
use crate::solver::iteration::norm::Norm;
use crate::solver::iteration::outer::{Defect, OuterIteration};
use crate::solver::plan::Acceleration;

const ANDERSON_DEPTH: usize = 10;
/// A solve is given up after this many steps without a better residual, and as many again as it
/// took to reach the best.
const PATIENCE: usize = 200;
/// A finisher takes over only once the residual has been below this share of the right-hand side.
const CLOSE: f64 = 1e-5;

/// A residual at the melting point below this share of that at zero may be mostly rounding.
const LEAST_SHARE: f64 = 1e-4;

/// How many times `rtol` the residual may be, as a share of the multipliers' forces.
const ALLOWANCE: f64 = 10.0;

/// The iterate `y` is `x` followed by `λ`.
pub struct Engine {
    pub problem: Rc<Inequality>,
    pub sweep: Box<dyn InequalityStep>,
    /// What takes over, with momentum, if the residual has not halved in so many steps.
    pub finisher: Option<(Box<dyn InequalityStep>, usize)>,
    /// The penalty of the method that the finisher took over from.
    pub last_penalty: Option<f64>,
    /// The steps in which the residual must halve, if another method is waiting to take over.
    pub patience: Option<usize>,
    acceleration: Acceleration,
    norm: Norm,
    /// For each block, the step `σ` of the complementarity `P(λ + σv) − λ`, and the factor that
    /// makes a force of it. Neither depends on the method's own steps.
    pub stiffness: Vec<f64>,
    leverage: Vec<f64>,
    rhs: Vec<f64>,
    /// The norm of the residual of zero, or of the melting point: plain, and with the block rows balanced.
    sizes: [f64; 2],
    /// The factor on the complementarity where the multipliers outweigh the right-hand side.
    discount: f64,
    /// The norm of the multipliers as nodal forces, at the iterate last measured.
    force: f64,
    /// `b − Kx − LᵀWλ` and then the complementarity, at the iterate last measured.
    residual: Vec<f64>,
    v: Vec<f64>,
    anderson: Anderson,
    /// Room for two more iterates or residuals.
    spare: [Vec<f64>; 2],
    /// The steps since the momentum was last dropped.
    run: usize,
    watch: Watch,
}

/// The best residual so far.
#[derive(Clone, Copy, Default)]
struct Watch {
    steps: usize,
    best_step: usize,
    best: f64,
    /// The step at which the residual last halved, and that residual.
    halved: (usize, f64),
    /// The norms of the primal unknowns: at the best residual, and now.
    lengths: [f64; 2],
}

impl Engine {
    /// Collective. The right-hand side is zero until it is set.
    pub fn new(
        problem: &Rc<Inequality>,
        sweep: Box<dyn InequalityStep>,
        acceleration: Acceleration,
        balance: bool,
    ) -> Self {
        let (stiffness, leverage) = problem.local_scales();
        let zeros = vec![0.0; problem.system.len() + problem.rows()];
        Self {
            problem: problem.clone(),
            sweep,
            finisher: None,
            last_penalty: None,
            patience: None,
            acceleration,
            norm: Norm::new(&problem.system, balance),
            stiffness,
            leverage,
            rhs: vec![0.0; problem.system.len()],
            sizes: [0.0; 2],
            discount: 1.0,
            force: 0.0,
            v: vec![0.0; problem.rows()],
            anderson: Anderson::new(problem.comm(), ANDERSON_DEPTH),
            spare: [zeros.clone(), zeros.clone()],
            residual: zeros,
            run: 0,
            watch: Watch::default(),
        }
    }

    /// Collective. Starts on a new right-hand side.
    pub fn set_rhs(&mut self, rhs: &[f64]) {
        self.rhs.copy_from_slice(rhs);
        self.discount = 1.0;
        self.measure(&vec![0.0; self.residual.len()]);
        self.sizes = self.norms();
        if matches!(self.problem.law, Law::Melting(_)) && !self.is_solved_by_zero() {
            // The zero of a temperature scale, such as Kelvin's, must not loosen the tolerance.
            let mut melting = self.problem.offset.clone();
            melting.resize(self.residual.len(), 0.0);
            self.measure(&melting);
            let sizes = self.norms();
            self.sizes = [0, 1].map(|k| sizes[k].max(LEAST_SHARE * self.sizes[k]));
        }
        self.forget();
    }

    pub fn rhs(&self) -> &[f64] {
        &self.rhs
    }

    /// Whether zero solves the problem.
    pub fn is_solved_by_zero(&self) -> bool {
        self.sizes[0] == 0.0
    }

    /// Forgets the earlier iterates.
    pub fn forget(&mut self) {
        (self.run, self.watch) = (0, Watch::default());
        self.anderson.clear();
        self.sweep.restart();
        // Momentum starts from zero times these, which a NaN of an earlier solve would survive.
        self.spare[0].fill(0.0);
    }

    fn measure(&mut self, y: &[f64]) {
        let (x, lambda) = y.split_at(self.rhs.len());
        let r = &mut self.residual[..x.len()];
        self.problem.system.residual(&self.rhs, x, r);
        self.problem.add_force(-1.0, lambda, r);
        self.measure_law(y);
    }

    fn measure_law(&mut self, y: &[f64]) {
        let (x, lambda) = y.split_at(self.rhs.len());
        let law = &self.problem.law;
        let excess = &mut self.residual[x.len()..];
        self.problem.argument(x, &mut self.v);
        law.project(lambda, &self.v, |block| self.stiffness[block], excess);
        let size = law.block_size();
        for ((excess, lambda), leverage) in excess
            .chunks_exact_mut(size)
            .zip(lambda.chunks_exact(size))
            .zip(&self.leverage)
        {
            excess.iter_mut().zip(lambda).for_each(|(excess, lambda)| {
                *excess = self.discount * leverage * (*excess - lambda)
            });
        }
    }

    /// The norms of the residual: plain, and balanced.
    fn norms(&self) -> [f64; 2] {
        let (r, excess) = self.residual.split_at(self.rhs.len());
        let (mut residual, [square]) = self.norm.with_products(r, [(excess, excess)]);
        residual.primal += square;
        [residual.plain(), self.norm.balanced(residual)]
    }

    /// Moves to the best combination with the earlier iterates, unless that crosses so many kinks
    /// of the law that it is no better.
    fn mix(&mut self, y: &mut [f64]) {
        let before = self.norms()[1];
        self.spare[0].copy_from_slice(y);
        self.spare[1].copy_from_slice(&self.residual);
        let second = self.norm.split..self.rhs.len();
        let weight = self.norm.units.weight;
        vector::scale(weight, &mut self.residual[second.clone()]);
        self.anderson.mix(y, &mut self.residual);
        vector::scale(1.0 / weight, &mut self.residual[second]);
        self.measure_law(y);
        let is_better = self.norms()[1] <= before;
        if !is_better {
            y.copy_from_slice(&self.spare[0]);
            self.residual.copy_from_slice(&self.spare[1]);
            self.measure_law(y);
        }
    }

    /// Steps from beyond `y` (Beck and Teboulle 2009), and drops the momentum whenever the step
    /// turns against it (O'Donoghue and Candès 2015).
    fn step_with_momentum(&mut self, y: &mut [f64]) -> ControlFlow<Reason> {
        let beta = self.run as f64 / (self.run + 3) as f64;
        for (y, previous) in y.iter_mut().zip(&mut self.spare[0]) {
            (*y, *previous) = (*y + beta * (*y - *previous), *y);
        }
        self.spare[1].copy_from_slice(y);
        self.measure(y);
        self.plain_step(y)?;
        let first = self.rhs.len();
        let size = self.problem.law.block_size();
        let [previous, start] = &self.spare;
        let agreement = (first..y.len()).map(|i| {
            self.problem.weights[(i - first) / size] * (y[i] - start[i]) * (y[i] - previous[i])
        });
        self.run = if self.problem.comm().sum(agreement.sum::<f64>()) < 0.0 {
            0
        } else {
            self.run + 1
        };
        Continue(())
    }

    fn plain_step(&mut self, y: &mut [f64]) -> ControlFlow<Reason> {
        let (x, lambda) = y.split_at_mut(self.rhs.len());
        let r = &mut self.residual[..x.len()];
        self.sweep.step(Point {
            x,
            lambda,
            r,
            v: &mut self.v,
        })
    }
}

impl OuterIteration for Engine {
    fn defect(&mut self, y: &[f64]) -> Defect {
        let size = self.problem.law.block_size();
        let (x, lambda) = y.split_at(self.rhs.len());
        let forces = &mut self.residual[x.len()..];
        forces
            .iter_mut()
            .zip(lambda)
            .enumerate()
            .for_each(|(row, (force, lambda))| *force = self.leverage[row / size] * lambda);
        let u = self.problem.system.split(x).0;
        let [force, length] = dots(self.problem.comm(), [(forces, forces), (u, u)]).map(f64::sqrt);
        (self.force, self.discount) = (force, (self.sizes[0] / force).min(1.0));
        self.measure(y);
        let [plain, balanced] = self.norms();
        let residual = match self.is_solved_by_zero() {
            true => plain,
            false => plain.max(balanced * self.sizes[0] / self.sizes[1]),
        };
        let watch = &mut self.watch;
        watch.lengths[1] = length;
        if watch.steps < 3 || residual < 0.5 * watch.halved.1 {
            watch.halved = (watch.steps, residual);
        }
        // The guess may well be better than the first steps from it.
        if watch.steps < 3 || residual < 0.99 * watch.best {
            (watch.best, watch.best_step, watch.lengths[0]) = (residual, watch.steps, length);
        }
        Defect {
            residual,
            rhs: self.sizes[0],
        }
    }

    fn step(&mut self, y: &mut [f64]) -> ControlFlow<Reason> {
        let Watch {
            steps,
            best_step,
            lengths: [then, now],
            ..
        } = self.watch;
        if steps > PATIENCE + 2 * best_step {
            // With no solution, the iterates run away at a steady residual.
            return Break(if now > 2.0 * then {
                Reason::Divergence
            } else {
                Reason::Stagnation
            });
        }
        if self
            .patience
            .is_some_and(|patience| steps > self.watch.halved.0 + patience)
        {
            return Break(Reason::Stagnation);
        }
        let is_stalled = |(_, stall): &mut (_, usize)| {
            steps > self.watch.halved.0 + *stall && self.watch.best < CLOSE * self.sizes[0]
        };
        if let Some((finisher, _)) = self.finisher.take_if(is_stalled) {
            if self.problem.comm().is_root() {
                log::info!("the residual falls slowly; auto goes on with projected Uzawa steps");
            }
            self.last_penalty = self.sweep.penalty();
            (self.sweep, self.acceleration) = (finisher, Acceleration::Momentum);
            self.patience = self.patience.map(|_| PATIENCE);
            self.forget();
        }
        self.watch.steps += 1;
        match self.acceleration {
            Acceleration::Momentum => return self.step_with_momentum(y),
            Acceleration::Anderson => self.mix(y),
            Acceleration::None => {}
        }
        self.plain_step(y)
    }

    fn shortfall(&mut self, y: &[f64], rtol: f64) -> f64 {
        // Melting is measured from its melting point, at which the temperature may rest everywhere.
        let is_melting = matches!(self.problem.law, Law::Melting(_));
        let (x, (r, excess)) = (&y[..self.rhs.len()], self.residual.split_at(self.rhs.len()));
        let Some(allowed) = self.norm.allowed(x, rtol).filter(|_| !is_melting) else {
            return 0.0;
        };
        let (residual, [square]) = self.norm.with_products(r, [(excess, excess)]);
        // Where the law holds all still, the multipliers are the field that counts.
        let primal =
            (residual.primal + square) / (allowed.primal + (ALLOWANCE * rtol * self.force).powi(2));
        primal
            .max(residual.multipliers / allowed.multipliers)
            .max(0.0)
            .sqrt()
    }

    fn level(&self) -> &[f64] {
        &self.problem.level
    }

    fn describe(&self) -> Description {
        match self.acceleration {
            Acceleration::None => self.sweep.describe(),
            Acceleration::Anderson => {
                Description::new("Anderson acceleration").with("step", self.sweep.describe())
            }
            Acceleration::Momentum => {
                Description::new("momentum with restarts").with("step", self.sweep.describe())
            }
        }
    }
}
