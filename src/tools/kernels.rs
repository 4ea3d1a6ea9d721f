//! Times the hot kernels of the default method on a case's own mesh, beside a stream triad.

use std::hint::black_box;
use std::time::Instant;

use serde::Serialize;

use crate::case::Case;
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::linalg::Exchanges;
use crate::linalg::{Needs, Units};
use crate::run::meshes::with_discretisation;
use crate::solver::basis;

/// Each of the triad's three arrays has 160 MB, far more than any cache.
const TRIAD_LEN: usize = 20_000_000;

/// The mean length of GMRES's basis between restarts.
const BASIS_LEN: usize = 6;

const REPEATS: usize = 9;

#[derive(Debug, Serialize)]
pub struct KernelTime {
    name: &'static str,
    /// The median over the repeats of the slowest rank's time.
    seconds: f64,
    /// What all ranks must read and write if each number is moved once.
    bytes: u64,
    unknowns: u64,
}

/// Collective. Times each kernel on the finest mesh of a case.
pub fn time_kernels(comm: &Comm, case: &Case) -> Result<Vec<KernelTime>> {
    let (system, _) = with_discretisation(comm, case, |discretisation| {
        discretisation.assemble(Needs::Products)
    })?;
    let cells = case.blame(
        system
            .matrix_free()
            .ok_or_else(|| bad_input!("this problem has no matrix-free kernels to time")),
    )?;
    let unknowns = system.layout().global_len();
    let time = |name, bytes: usize, kernel: &mut dyn FnMut()| {
        let mut seconds = [0.0; REPEATS].map(|_| {
            let start = Instant::now();
            kernel();
            comm.max(start.elapsed().as_secs_f64())
        });
        seconds.sort_by(f64::total_cmp);
        KernelTime {
            name,
            seconds: seconds[REPEATS / 2],
            bytes: comm.sum(bytes as u64),
            unknowns,
        }
    };

    let [mut a, b, c] = [1.0, 2.0, 3.0].map(|value| vec![value; TRIAD_LEN]);
    let mut triad = || {
        black_box(&mut a)
            .iter_mut()
            .zip(&b)
            .zip(&c)
            .for_each(|((a, b), c)| *a = b + 0.5 * c)
    };
    let mut times = vec![time("triad", 24 * TRIAD_LEN, &mut triad)];

    let kernels = cells.in_single(Units::nearest(1.0, 1.0));
    let ([primal, multipliers], [for_u, for_p]) = (kernels.lengths(), kernels.table_bytes());
    let [mut u, mut f, mut p, mut g] =
        [primal, primal, multipliers, multipliers].map(|len| vec![1.0f32; len]);
    times.push(time("A", for_u + 12 * primal, &mut || {
        kernels.subtract_a(&mut u, &mut f, Exchanges::Both)
    }));
    times.push(time(
        "Bᵀ",
        for_p + 8 * primal + 4 * multipliers,
        &mut || kernels.subtract_bt(&mut p, &mut f),
    ));
    times.push(time("K", for_p + 12 * (primal + multipliers), &mut || {
        kernels.subtract_all(&mut u, &mut p, &mut f, &mut g)
    }));

    let len = system.len();
    let vectors = vec![vec![1.0f32; len]; BASIS_LEN];
    let mut w = vec![1.0f32; len];
    let mut project = || basis::project(&vectors, &w, black_box(&mut [[0.0; 2]; BASIS_LEN + 1]));
    times.push(time("project", 4 * len * (BASIS_LEN + 1), &mut project));
    let mut combine = || {
        basis::combine(
            &vectors,
            &[0.1; BASIS_LEN],
            1.0,
            0.5,
            black_box(&mut w[..]),
            0..len,
        )
    };
    times.push(time("combine", 4 * len * (BASIS_LEN + 2), &mut combine));
    Ok(times)
}
