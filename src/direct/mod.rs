//! Sparse factorisations on one rank, for coarsest levels and small systems.

use std::cell::RefCell;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::{cholesky, lu};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Conj, MatMut, Par, Side};

use crate::comm::Halo;
use crate::error::{Error, Result, bad_input};
use crate::linalg::{Description, Matrix, NullSpace, Operator};

/// With a unit diagonal, a Cholesky pivot below this is taken for a null vector's.
const NULL_PIVOT: f64 = 1e-11;

/// The inverse of a matrix. Rank 0 factorises it; vectors go there and back.
pub struct Direct {
    /// Rank 0 holds every other rank's entries as ghosts.
    gather: Halo,
    lanes: usize,
    description: String,
    on_root: RefCell<Option<Factorised>>,
    whole: RefCell<Vec<f64>>,
}

struct Factorised {
    factors: Factors,
    /// The factors are those of `diag(scale) · M · diag(scale)`; a zero marks an unknown held at zero.
    scale: Vec<f64>,
    /// One column for each lane.
    columns: Vec<f64>,
    scratch: MemBuffer,
}

/// From a matrix and its lanes to the factors, and the scratch for solving with them.
type Factorisation = fn(&SparseColMat<usize, f64>, usize) -> Result<(Factors, MemBuffer)>;

enum Factors {
    Lu(Box<(lu::SymbolicLu<usize>, lu::NumericLu<usize, f64>)>),
    Ldlt(Box<cholesky::SymbolicCholesky<usize>>, Vec<f64>),
}

impl Direct {
    /// Collective. LU with pivoting. Of a singular system with the given null space it returns
    /// one solution, provided that there is one.
    pub fn new(matrix: &Matrix, null_space: &NullSpace) -> Result<Self> {
        Self::factorise(matrix, null_space, "LU", Factors::lu)
    }

    /// Collective. `LDLᵀ` of a symmetric semidefinite matrix, which finds any null space itself.
    /// Of an indefinite matrix it gives the inverse of a definite one, with no error.
    pub fn semidefinite(matrix: &Matrix) -> Result<Self> {
        Self::factorise(matrix, &NullSpace::default(), "LDLᵀ", Factors::ldlt)
    }

    fn factorise(
        matrix: &Matrix,
        null_space: &NullSpace,
        name: &str,
        method: Factorisation,
    ) -> Result<Self> {
        let (comm, rows, lanes) = (matrix.comm(), matrix.rows(), matrix.lanes());
        let n = rows.global_len();
        let root = rows.concentrated(u64::MAX);
        let whole = matrix.redistributed(&root, &root);
        let gather = Halo::new(
            rows,
            if comm.is_root() {
                (rows.len() as u64..n).collect()
            } else {
                Vec::new()
            },
        );
        let null_vectors = null_space
            .basis()
            .iter()
            .map(|v| gather.extended(v, 1))
            .collect();

        let on_root = (root.len() > 0).then(|| {
            let mut scale = equilibration(&whole);
            independent_rows(null_vectors).for_each(|i| scale[i] = 0.0);
            let entries = whole
                .triplets()
                .map(|(i, j, value)| (i as usize, j as usize, value));
            let entries =
                entries.map(|(i, j, value)| Triplet::new(i, j, scale[i] * value * scale[j]));
            let held = (0..root.len()).map(|i| Triplet::new(i, i, f64::from(scale[i] == 0.0)));
            let triplets: Vec<_> = entries
                .chain(held)
                .filter(|entry| entry.val != 0.0)
                .collect();
            let scaled = SparseColMat::try_new_from_triplets(root.len(), root.len(), &triplets)
                .map_err(failure)?;
            let (factors, scratch) = method(&scaled, lanes)?;
            let columns = vec![0.0; root.len() * lanes];
            Ok(Factorised {
                factors,
                scale,
                columns,
                scratch,
            })
        });
        Ok(Self {
            on_root: RefCell::new(comm.agree(on_root.transpose())?),
            gather,
            lanes,
            description: format!("sparse {name} of {n} rows on one rank"),
            whole: RefCell::new(vec![0.0; root.len() * lanes]),
        })
    }
}

impl Operator for Direct {
    fn apply(&self, b: &[f64], x: &mut [f64]) {
        let whole = &mut self.whole.borrow_mut()[..];
        let own = b.len().min(whole.len());
        whole[..own].copy_from_slice(&b[..own]);
        self.gather.fill(b, &mut whole[own..], self.lanes);
        if let Some(factorised) = &mut *self.on_root.borrow_mut() {
            factorised.solve(whole, self.lanes);
        }
        x[..own].copy_from_slice(&whole[..own]);
        self.gather
            .combine(&whole[own..], x, self.lanes, |x, solved| *x = solved);
    }

    fn describe(&self) -> Description {
        Description::new(&self.description)
    }
}

impl Factorised {
    fn solve(&mut self, x: &mut [f64], lanes: usize) {
        let n = self.scale.len();
        for (i, node) in x.chunks_exact(lanes).enumerate() {
            (0..lanes).for_each(|k| self.columns[k * n + i] = self.scale[i] * node[k]);
        }
        let columns = MatMut::from_column_major_slice_mut(&mut self.columns, n, lanes);
        let stack = MemStack::new(&mut self.scratch);
        match &self.factors {
            Factors::Lu(lu) => lu::LuRef::new_unchecked(&lu.0, &lu.1).solve_in_place_with_conj(
                Conj::No,
                columns,
                Par::Seq,
                stack,
            ),
            Factors::Ldlt(symbolic, values) => cholesky::LdltRef::new(symbolic, values)
                .solve_in_place_with_conj(Conj::No, columns, Par::Seq, stack),
        }
        for (i, node) in x.chunks_exact_mut(lanes).enumerate() {
            (0..lanes).for_each(|k| node[k] = self.scale[i] * self.columns[k * n + i]);
        }
    }
}

impl Factors {
    fn lu(matrix: &SparseColMat<usize, f64>, lanes: usize) -> Result<(Self, MemBuffer)> {
        // The supernodal form reports a zero pivot through its result, where the simplicial one panics.
        let params = lu::LuSymbolicParams {
            supernodal_flop_ratio_threshold:
                faer::sparse::linalg::SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let symbolic = lu::factorize_symbolic_lu(matrix.symbolic(), params).map_err(failure)?;
        let need = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
        let mut scratch = MemBuffer::try_new(need).map_err(failure)?;
        let mut numeric = lu::NumericLu::new();
        let stack = MemStack::new(&mut scratch);
        match symbolic.factorize_numeric_lu(
            &mut numeric,
            matrix.as_ref(),
            Par::Seq,
            stack,
            Default::default(),
        ) {
            Ok(_) => {}
            Err(faer::sparse::linalg::LuError::SymbolicSingular { .. }) => {
                return Err(bad_input!(
                    "the matrix is singular whatever its values: some rows share too few columns; \
                     look for repeated constraints and unknowns that no equation holds"
                ));
            }
            Err(error) => return Err(failure(error)),
        }
        let scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(lanes, Par::Seq));
        Ok((Self::Lu(Box::new((symbolic, numeric))), scratch))
    }

    fn ldlt(matrix: &SparseColMat<usize, f64>, lanes: usize) -> Result<(Self, MemBuffer)> {
        let ordering = cholesky::SymmetricOrdering::Amd;
        let symbolic = cholesky::factorize_symbolic_cholesky(
            matrix.symbolic(),
            Side::Upper,
            ordering,
            Default::default(),
        )
        .map_err(failure)?;
        let need = symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let mut scratch = MemBuffer::try_new(need).map_err(failure)?;
        let mut values = vec![0.0; symbolic.len_val()];
        // A pivot of one in place of a vanishing one ties down the null vector that it belongs to.
        let regularisation = LdltRegularization {
            dynamic_regularization_signs: Some(&vec![1; matrix.nrows()]),
            dynamic_regularization_delta: 1.0,
            dynamic_regularization_epsilon: NULL_PIVOT,
        };
        let stack = MemStack::new(&mut scratch);
        symbolic
            .factorize_numeric_ldlt(&mut values, matrix.as_ref(), Side::Upper, regularisation, Par::Seq, stack, Default::default())
            .map_err(|_| bad_input!("a block that must be positive definite is not; check the split, or use method = \"direct\""))?;
        let scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(lanes, Par::Seq));
        Ok((Self::Ldlt(Box::new(symbolic), values), scratch))
    }
}

fn failure(error: impl std::fmt::Debug) -> Error {
    Error::System(format!(
        "the direct solve failed ({error:?}); use an iterative method for a system of this size"
    ))
}

/// Symmetric factors that bring each row's largest entry near one (Ruiz 2001), from a start that
/// already does so for a definite matrix. A zero row gets zero.
fn equilibration(matrix: &Matrix) -> Vec<f64> {
    let diagonal = matrix.stored_diagonal().into_iter();
    let mut scale: Vec<f64> = diagonal
        .map(|d| {
            if d == 0.0 {
                1.0
            } else {
                d.abs().sqrt().recip()
            }
        })
        .collect();
    for _ in 0..12 {
        let improved = (0..scale.len()).map(|i| {
            let largest = matrix
                .row(i)
                .map(|(j, value)| (scale[i] * value * scale[j]).abs())
                .fold(0.0, f64::max);
            if largest > 0.0 {
                scale[i] / largest.sqrt()
            } else {
                0.0
            }
        });
        scale = improved.collect();
    }
    scale
}

/// One row for each null vector, such that no combination of them vanishes on all these rows.
fn independent_rows(mut vectors: Vec<Vec<f64>>) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let pivot = vectors.pop()?;
        let row = (0..pivot.len()).max_by(|&i, &j| pivot[i].abs().total_cmp(&pivot[j].abs()))?;
        for other in &mut vectors {
            crate::linalg::vector::axpy(-other[row] / pivot[row], &pivot, other);
        }
        Some(row)
    })
}
