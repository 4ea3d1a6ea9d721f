//! A Schur complement `[S₀ s; tᵀ σ]` with a few dense rows and columns, such as that of a multiplier
//! which fixes the mean pressure. Only `S₀` is approximated, and the border is eliminated.

use std::cell::RefCell;
use std::rc::Rc;

use crate::comm::{Comm, Layout};
use crate::direct::Direct;
use crate::error::Result;
use crate::linalg::vector::{axpy, local_dot};
use crate::linalg::{Complement, Description, Matrix, NullSpace, Operator, SaddleSystem, image};
use crate::precond::Shared;

struct Bordered {
    comm: Comm,
    core: Shared,
    /// Where this rank has each of the border's multipliers, if it has.
    places: Vec<Option<usize>>,
    /// The rows `tᵀ`, and the columns of `Ŝ₀⁻¹s`. All are zero on the border.
    rows: Vec<Vec<f64>>,
    responses: Vec<Vec<f64>>,
    /// The inverse of `σ − tᵀŜ₀⁻¹s`, which every rank has.
    corner: Direct,
    work: RefCell<Vec<f64>>,
}

/// Collective. The inverse for a `system` with a border, from what `invert` gives for the system
/// without it. If the result `must_be_definite`, the corner's sign may be changed.
pub fn bordered(
    system: &SaddleSystem,
    primal: &Shared,
    must_be_definite: bool,
    invert: impl FnOnce(&SaddleSystem) -> Result<Shared>,
) -> Result<Shared> {
    let (border, layout) = (&system.hints.schur.border, system.multipliers());
    if border.is_empty() {
        return invert(system);
    }
    let is_inner = |row: u64| border.binary_search(&row).is_err();
    let without = |matrix: &Matrix, [rows, columns]: [bool; 2]| {
        matrix.filter_map(|i, j, value| {
            let is_kept = (!rows || is_inner(layout.start() + i as u64))
                && (!columns || is_inner(matrix.global_column(j)));
            is_kept.then_some(value)
        })
    };
    let square = |matrix: &Matrix| without(matrix, [true; 2]);
    let c = system.c().map(square).filter(|c| c.comm().any(c.nnz() > 0));
    let [bt, b] = [
        without(system.bt(), [false, true]),
        without(system.b(), [true, false]),
    ];
    let mut inner =
        SaddleSystem::from_blocks(system.a().clone(), bt, b, c).with_hints(system.hints.clone());
    let given = system.hints.schur.matrix.as_ref();
    inner.hints.schur.matrix =
        given.map(|given| crate::linalg::with_regular_diagonal(&square(given)));
    let core = invert(&inner)?;

    let (comm, len) = (system.comm(), layout.len());
    let places: Vec<_> = border.iter().map(|&row| layout.local(row)).collect();
    let complement = Complement::new(system, primal.clone());
    let asymmetry = system.c().map(|c| c.transpose().plus(-1.0, c));
    let (mut rows, mut responses, mut corner) = (Vec::new(), Vec::new(), Vec::new());
    for &row in border {
        let unit: Vec<f64> = layout
            .range()
            .map(|other| f64::from(other == row))
            .collect();
        let mut column = image(&complement, &unit, len);
        let mut row = column.clone();
        asymmetry
            .iter()
            .for_each(|change| change.apply_add(1.0, &unit, &mut row));
        corner.extend(taken(&places, &mut column));
        let mut response = image(&core, &column, len);
        taken(&places, &mut response);
        taken(&places, &mut row);
        rows.push(row);
        responses.push(response);
    }
    let count = border.len();
    for (k, entry) in corner.iter_mut().enumerate() {
        *entry -= local_dot(&rows[k % count], &responses[k / count]);
    }
    comm.sum_each(&mut corner);
    let small = Layout::new(&Comm::serial(), count);
    let corner = Matrix::from_rows(&small, &small, |i| {
        let row = (0..count).map(|j| (j as u64, corner[j * count + i]));
        let entry = |(j, value): (u64, f64)| match must_be_definite {
            true => (j == i as u64).then_some((j, value.abs())),
            false => Some((j, value)),
        };
        row.filter_map(entry).collect::<Vec<_>>()
    });
    let corner = Direct::new(&corner, &NullSpace::default())?;
    Ok(Rc::new(Bordered {
        comm: comm.clone(),
        core,
        places,
        rows,
        responses,
        corner,
        work: RefCell::new(vec![0.0; len]),
    }))
}

/// This rank's entries of a `vector` on the border, where they become zero.
fn taken(places: &[Option<usize>], vector: &mut [f64]) -> Vec<f64> {
    places
        .iter()
        .map(|place| place.map_or(0.0, |i| std::mem::take(&mut vector[i])))
        .collect()
}

impl Operator for Bordered {
    fn apply(&self, g: &[f64], p: &mut [f64]) {
        let inner = &mut self.work.borrow_mut()[..];
        inner.copy_from_slice(g);
        let mut left = taken(&self.places, inner);
        self.core.apply(inner, p);
        left.iter_mut()
            .zip(&self.rows)
            .for_each(|(left, row)| *left -= local_dot(row, p));
        self.comm.sum_each(&mut left);
        let multipliers = image(&self.corner, &left, left.len());
        for ((value, response), place) in multipliers
            .into_iter()
            .zip(&self.responses)
            .zip(&self.places)
        {
            axpy(-value, response, p);
            place.iter().for_each(|&i| p[i] = value);
        }
    }

    fn is_linear(&self) -> bool {
        self.core.is_linear()
    }

    fn describe(&self) -> Description {
        Description::new(format!("border of {} rows", self.places.len()))
            .with("within it", self.core.describe())
    }
}
