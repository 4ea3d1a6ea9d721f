//! `Ŝ⁻¹ = (C + Q/α)⁻¹ + (C + L/β)⁻¹`, where `L = B diag(A)⁻¹ Bᵀ` and `Q` is its diagonal.
//!
//! The first term is that of viscosity or elasticity, and the second that of inertia or of Darcy's
//! law (Cahouet and Chabard 1988). The weights are those that fit a rough and a smooth vector.

use std::rc::Rc;

use super::SchurApproximation::{self, Diagonal, Product};
use super::inverse::{constant, inverse};
use super::product::through_diagonal;
use crate::error::Result;
use crate::linalg::vector::{dot, dots, random, update};
use crate::linalg::{
    Matrix, SaddleSystem, Scaled, Sum, image, positive_diagonal, with_regular_diagonal,
};
use crate::precond::smoothers::Jacobi;
use crate::precond::smoothers::stacks::explicit_inverse;
use crate::precond::{Precision, Shared};

/// A term is left out if it makes up less than this share of the inverse where it counts most.
const SLIGHT: f64 = 0.25;

/// The cycles that make a random vector smooth.
const SMOOTHINGS: usize = 2;

/// A mass matrix has about twice the energy on smooth vectors that it has on rough ones.
const SMOOTH_VISCOUS: f64 = 0.5;

/// The fit is to the lower end of the spectrum, which a block form wants on both sides of one.
const MARGIN: f64 = 0.65;

/// The energies of one vector.
#[derive(Clone, Copy, Debug)]
struct Energies {
    /// In `BÂ⁻¹Bᵀ`.
    exact: f64,
    diagonal: f64,
    product: f64,
    c: f64,
}

/// The inverse with the terms that are `wanted`, or else those that count, and which these are.
pub fn fitted(
    system: &SaddleSystem,
    wanted: Option<SchurApproximation>,
    primal: &Shared,
    precision: Precision,
) -> Result<(SchurApproximation, Shared)> {
    let (comm, layout) = (system.comm(), system.multipliers());
    let diagonal = positive_diagonal(system.a())?;
    let is_massive = |i: usize| {
        system
            .hints
            .schur
            .is_massive
            .as_ref()
            .is_some_and(|marks| marks[i])
    };
    let weights = |massive: bool| -> Vec<f64> {
        (0..diagonal.len())
            .map(|i| f64::from(is_massive(i) == massive) / diagonal[i])
            .collect()
    };
    // The mass matrix of the fluxes in flat cells is far from its diagonal, but near to its stacks.
    let stacks = system.hints.nodes.stacks.as_ref();
    let stacks = stacks.filter(|stacks| stacks.width == 1);
    let wanted = wanted.or(stacks.map(|_| Product));
    let product = match stacks {
        Some(stacks) => {
            let inverse = explicit_inverse(system.a(), stacks);
            system.b().times(&inverse.times(system.bt()))
        }
        None => through_diagonal(system, &weights(false)),
    };
    // The share of a field that is all mass adds to `S` as `C` does.
    let mut c = system.c().cloned();
    if system.hints.schur.is_massive.is_some() {
        let massive = through_diagonal(system, &weights(true));
        c = Some(c.map_or(massive.clone(), |c| c.plus(1.0, &massive)));
    }
    let q = product.diagonal();
    let term = |part: &Matrix, weight: f64| -> Result<Shared> {
        let matrix = c.as_ref().map_or(part.clone(), |c| part.plus(weight, c));
        inverse(system, &with_regular_diagonal(&matrix), precision)
    };
    let energies = |p: &[f64]| {
        let mut load = image(system.bt(), p, diagonal.len());
        load.iter_mut()
            .enumerate()
            .for_each(|(i, load)| *load *= f64::from(!is_massive(i)));
        let weighted: Vec<f64> = p.iter().zip(&q).map(|(p, q)| p * q).collect();
        let [of_product, of_c] = [Some(&product), c.as_ref()]
            .map(|m| m.map_or(vec![0.0; p.len()], |m| image(m, p, p.len())));
        let response = image(primal, &load, load.len());
        let [exact, diagonal, product, c] = dots(
            comm,
            [
                (&load, &response),
                (p, &weighted),
                (p, &of_product),
                (p, &of_c),
            ],
        );
        Energies {
            exact,
            diagonal,
            product,
            c,
        }
    };

    let mut p = random(layout, 1);
    update(&q, &mut p, |q, p| if q > 0.0 { p / q.sqrt() } else { 0.0 });
    let rough = energies(&p);
    let mut smooth = rough;
    let mut cycle = None;
    if wanted != Some(Diagonal) {
        let inverse = cycle.insert(term(&product, 1.0)?);
        let mode = constant(system);
        let weighted: Vec<f64> = mode.iter().zip(&q).map(|(mode, q)| mode * q).collect();
        let without_constant = |p: &mut [f64]| {
            let share = dot(comm, p, &weighted) / dot(comm, &mode, &weighted);
            update(&mode, p, |mode, p| p - share * mode);
        };
        for _ in 0..SMOOTHINGS {
            without_constant(&mut p);
            update(&q, &mut p, |q, p| q * p);
            p = image(inverse, &p, p.len());
        }
        without_constant(&mut p);
        smooth = energies(&p);
    }
    let [alpha, beta] = weights_for(rough, smooth, wanted);
    if comm.is_root() {
        log::debug!("Schur complement: weights {alpha:.2e} and {beta:.2e}");
    }

    let viscous = || -> Result<Shared> {
        let regular = with_regular_diagonal(&Matrix::from_diagonal(layout, &q));
        let inverse = match c {
            Some(_) => term(&Matrix::from_diagonal(layout, &q), alpha)?,
            None => Rc::new(Jacobi::new(&regular)?),
        };
        Ok(Rc::new(Scaled::new(alpha, inverse)))
    };
    let inertial = || -> Result<Shared> {
        let inverse = match cycle.clone() {
            Some(cycle) if c.is_none() || (0.5..2.0).contains(&beta) => cycle,
            _ => term(&product, beta)?,
        };
        Ok(Rc::new(Scaled::new(beta, inverse)))
    };
    let (found, inverse) = match (alpha > 0.0, beta > 0.0) {
        (true, true) => {
            let sum: Shared = Rc::new(Sum::new([
                ("viscous", viscous()?),
                ("inertial", inertial()?),
            ]));
            (SchurApproximation::Sum, sum)
        }
        (false, true) => (Product, inertial()?),
        _ => (Diagonal, viscous()?),
    };
    Ok((wanted.unwrap_or(found), inverse))
}

/// `α` and `β`, from `1/exact = α/diagonal + β/product` for both vectors. One may be zero.
fn weights_for(rough: Energies, smooth: Energies, wanted: Option<SchurApproximation>) -> [f64; 2] {
    let or_one = |weight: f64| {
        if weight.is_normal() && weight > 0.0 {
            weight
        } else {
            1.0
        }
    };
    let alone = [rough.diagonal / rough.exact, smooth.product / smooth.exact].map(or_one);
    let spread = smooth.diagonal / smooth.product;
    let beta = (smooth.diagonal / smooth.exact - SMOOTH_VISCOUS * alone[0]) / (spread - 1.0);
    let alpha = alone[0] - beta * rough.diagonal / rough.product;
    let viscous = 1.0 / (smooth.c + smooth.diagonal / alone[0]);
    let inertial = 1.0 / (smooth.c + smooth.product / beta);
    let needs_inertia =
        spread > 2.0 && beta > 0.0 && inertial > SLIGHT * viscous && smooth.c < smooth.exact;
    let weights = match wanted {
        Some(Diagonal) => [alone[0], 0.0],
        Some(Product) => [0.0, alone[1]],
        _ if !needs_inertia => [alone[0], 0.0],
        _ if alpha < SLIGHT * alone[0] => [0.0, alone[1]],
        _ => [alpha, beta],
    };
    weights.map(|weight| MARGIN * weight)
}
