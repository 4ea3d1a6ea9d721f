//! The inverses of one matrix that a caller can ask for, to pass as the parts of a solver.

use std::rc::Rc;

use super::multigrid::Amg;
use crate::direct::Direct;
use crate::error::{Result, bad_input};
use crate::linalg::vector::{norm, random};
use crate::linalg::{Matrix, NullSpace, Operator, image};

/// Factors that leave more than this share of a right-hand side in the range are not the matrix's.
const MOST_RESIDUAL: f64 = 1e-6;

impl Matrix {
    /// Collective. One cycle of algebraic multigrid, for a definite matrix.
    pub fn multigrid(&self) -> Result<Rc<dyn Operator>> {
        self.check_square()?;
        Amg::new(self).build()
    }

    /// Collective. The exact inverse of any regular matrix, factorised on one rank.
    pub fn lu(&self) -> Result<Rc<dyn Operator>> {
        self.check_square()?;
        let factors = Direct::new(self, &NullSpace::default())?;
        self.tried(factors, "is singular; look for rows that repeat others")
    }

    /// Collective. The exact inverse of a symmetric definite matrix, factorised on one rank.
    pub fn cholesky(&self) -> Result<Rc<dyn Operator>> {
        self.check_square()?;
        let factors = Direct::semidefinite(self)?;
        self.tried(factors, "is not symmetric positive definite; use `lu`")
    }

    fn check_square(&self) -> Result<()> {
        match self.rows() == self.columns() {
            true => Ok(()),
            false => Err(bad_input!(
                "the matrix has no inverse; give a square one, with its columns dealt out as its rows are"
            )),
        }
    }

    /// Not every bad pivot is reported, so the `factors` are tried on one right-hand side.
    fn tried(&self, factors: Direct, fault: &str) -> Result<Rc<dyn Operator>> {
        let planted = random(&self.rows().widened(self.lanes()), 1);
        let mut rhs = image(self, &planted, planted.len());
        let size = norm(self.comm(), &rhs);
        self.apply_add(-1.0, &image(&factors, &rhs, rhs.len()), &mut rhs);
        match norm(self.comm(), &rhs) <= MOST_RESIDUAL * size && !factors.is_singular() {
            true => Ok(Rc::new(factors)),
            false => Err(bad_input!("the matrix {fault}")),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::comm::Layout;
    use crate::comm::testing::on_ranks;
    use crate::linalg::{Matrix, image};

    #[test]
    fn a_matrix_that_has_no_such_inverse_is_refused() {
        on_ranks(&[1, 3], |comm| {
            let layout = Layout::even(comm, 2);
            let matrix = |rows: [[f64; 2]; 2]| {
                Matrix::from_rows(&layout, &layout, |i| {
                    (0..).zip(rows[layout.start() as usize + i])
                })
            };
            let indefinite = matrix([[1.0, 2.0], [2.0, 1.0]]);
            assert!(indefinite.cholesky().is_err());
            let x = image(
                &indefinite.lu().unwrap(),
                &vec![3.0; layout.len()],
                layout.len(),
            );
            assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-14));
            assert!(matrix([[2.0, 1.0], [0.0, 2.0]]).cholesky().is_err());
            assert!(matrix([[2.0, 1.0], [1.0, 2.0]]).cholesky().is_ok());
            assert!(matrix([[1.0; 2]; 2]).lu().is_err());
            let wide = Matrix::zero(&layout, &Layout::even(comm, 3));
            assert!(wide.lu().is_err() && wide.cholesky().is_err() && wide.multigrid().is_err());
        });
    }
}
