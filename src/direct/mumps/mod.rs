//! Factors that are spread over the ranks, by the system's MUMPS (Amestoy and others 2001).
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};

use super::gathered::Gathered;
use super::{Direct, Factorisation};
use crate::comm::{Comm, RawComm};
use crate::error::{Error, Result, bad_input};
use crate::linalg::Matrix;

unsafe extern "C" {
    fn saddlery_mumps_factorise(
        comm: RawComm,
        is_symmetric: c_int,
        size: i32,
        count: i64,
        rows: *mut i32,
        columns: *mut i32,
        values: *mut f64,
        findings: *mut [i32; 2],
    ) -> *mut c_void;
    fn saddlery_mumps_solve(mumps: *mut c_void, x: *mut f64) -> c_int;
    fn saddlery_mumps_free(mumps: *mut c_void);
}

/// MUMPS's statuses for a lack of memory.
const OUT_OF_MEMORY: [i32; 4] = [-5, -7, -13, -19];

struct Mumps {
    handle: *mut c_void,
    /// What MUMPS points to: the communicator, and this rank's entries.
    _kept: (Comm, Vec<i32>, Vec<i32>, Vec<f64>),
}

impl Direct {
    /// Collective. [`Direct::new`] on all of two or more ranks, for a matrix with one lane.
    pub fn by_mumps(matrix: &Matrix) -> Result<Self> {
        let (comm, len) = (matrix.comm(), matrix.rows().global_len());
        let size = i32::try_from(len)
            .map_err(|_| bad_input!("MUMPS takes fewer than 2³¹ rows; use an iterative method"))?;
        let is_symmetric = matrix.is_symmetric();
        let entries = matrix
            .triplets()
            .filter(|(i, j, _)| !is_symmetric || j <= i);
        let (mut rows, mut columns, mut values): (Vec<_>, Vec<_>, Vec<_>) = entries
            .map(|(i, j, value)| (i as i32 + 1, j as i32 + 1, value))
            .collect();
        let mut findings = [0; 2];
        // SAFETY: the three arrays are as long as is said, and outlive the handle, as the communicator does.
        let handle = unsafe {
            saddlery_mumps_factorise(
                comm.raw(),
                is_symmetric.into(),
                size,
                values.len() as i64,
                rows.as_mut_ptr(),
                columns.as_mut_ptr(),
                values.as_mut_ptr(),
                &mut findings,
            )
        };
        let mumps = Mumps {
            handle,
            _kept: (comm.clone(), rows, columns, values),
        };
        match findings {
            [status, _] if OUT_OF_MEMORY.contains(&status) => Err(Error::System(
                "MUMPS has run out of memory; use more machines, or an iterative method".into(),
            )),
            [status @ ..0, _] => Err(Error::System(format!(
                "MUMPS failed with the status {status}; see INFOG(1) in its manual"
            ))),
            [_, null_pivots] => Ok(Self {
                factors: Gathered::on_root(matrix)
                    .around(Some(Box::new(mumps)))
                    .into(),
                analysis: None,
                null_pivots: null_pivots as u64,
                description: format!("MUMPS on {len} rows and {} ranks", comm.size()),
            }),
        }
    }
}

impl Factorisation for Mumps {
    fn solve(&mut self, x: &mut [f64]) {
        // SAFETY: the handle is live. Only rank 0's vector is used, and that is whole.
        if unsafe { saddlery_mumps_solve(self.handle, x.as_mut_ptr()) } < 0 {
            x.fill(f64::NAN);
        }
    }
}

impl Drop for Mumps {
    fn drop(&mut self) {
        // SAFETY: the handle is live, and all ranks drop theirs together.
        unsafe { saddlery_mumps_free(self.handle) }
    }
}
