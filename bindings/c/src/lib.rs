//! The C interface. `include/saddlery.h` is generated from it, and the Fortran module and the Python
//! package call it.
//!
//! Each function here only turns pointers into references, and leaves the work to [`Handle`]. Its
//! `unsafe` blocks all rest on the header's rule: a pointer is null, or points to what is said.

mod handle;
mod operators;
mod pointers;
mod results;
mod rows;
mod status;

use std::ffi::{c_char, c_int, c_void};

use mpi::ffi::{self, MPI_Comm};
use mpi::raw::FromRaw;
use mpi::topology::SimpleCommunicator;
use saddlery::{Comm, Error};

pub use handle::{Handle, Monitor};
pub use operators::Product;
use pointers::{array, array_mut, text};
pub use results::{Field, Mesh};
use rows::Rows;
pub use status::Status;
use status::{guarded, input};

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn saddlery_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// What this thread's latest status means, and what to do; empty after SADDLERY_OK. It lasts until
/// the thread's next call that returns a status.
#[unsafe(no_mangle)]
pub extern "C" fn saddlery_message() -> *const c_char {
    status::message()
}

/// Collective. Makes a solver on a duplicate of `comm`. MPI must be running; the library neither
/// starts nor ends it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_create(comm: MPI_Comm, solver: *mut *mut Handle) -> Status {
    // SAFETY: the header's rule, which makes `comm` a communicator or the null one.
    unsafe { create(solver, || duplicate(|| comm)) }
}

/// Collective. Makes a solver as saddlery_create does, from a communicator's Fortran handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_create_fortran(comm: c_int, solver: *mut *mut Handle) -> Status {
    // SAFETY: the header's rule; `duplicate` converts the handle only once MPI is known to run.
    unsafe { create(solver, || duplicate(|| ffi::RSMPI_Comm_f2c(comm))) }
}

/// Makes a solver for this process alone, which needs no MPI to be running.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_create_serial(solver: *mut *mut Handle) -> Status {
    // SAFETY: the header's rule.
    unsafe { create(solver, || Ok(Comm::serial())) }
}

unsafe fn create(place: *mut *mut Handle, comm: impl FnOnce() -> Result<Comm, Error>) -> Status {
    guarded(|| {
        // SAFETY: the header's rule.
        let mut place = unsafe { place.as_mut() };
        place
            .iter_mut()
            .for_each(|place| **place = std::ptr::null_mut());
        let comm = comm()?;
        let place = comm.agree(place.ok_or_else(|| input("the place for the solver is null")))?;
        *place = Box::into_raw(Box::new(Handle::new(comm)));
        Ok(())
    })
}

unsafe fn duplicate(parent: impl FnOnce() -> MPI_Comm) -> Result<Comm, Error> {
    if !mpi::environment::is_initialized() || mpi::environment::is_finalized() {
        return Err(input(
            "MPI is not running; call MPI_Init first, or make a serial solver",
        ));
    }
    // SAFETY: MPI runs, and the copy of a live intracommunicator is ours to free.
    unsafe {
        let parent = parent();
        let mut copy = ffi::RSMPI_COMM_NULL;
        let mut is_inter = 0;
        // Open MPI turns an unknown Fortran handle into a null pointer.
        if parent == ffi::RSMPI_COMM_NULL || parent == std::mem::zeroed() {
            return Err(input(
                "the communicator is null; only its members make a solver",
            ));
        }
        ffi::MPI_Comm_test_inter(parent, &mut is_inter);
        if is_inter != 0 {
            return Err(input(
                "this is an intercommunicator; give an intracommunicator",
            ));
        }
        ffi::MPI_Comm_dup(parent, &mut copy);
        // A copy inherits the host's handler. mpi4py's returns error codes, which nothing here reads.
        ffi::MPI_Comm_set_errhandler(copy, ffi::RSMPI_ERRORS_ARE_FATAL);
        Ok(Comm::from_mpi(&SimpleCommunicator::from_raw(copy)))
    }
}

/// Collective. Frees a solver; null is ignored. It may come after MPI_Finalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_destroy(solver: *mut Handle) {
    if !solver.is_null() {
        // SAFETY: it came from `Box::into_raw` in `create`, and the caller gives it up.
        let solver = unsafe { Box::from_raw(solver) };
        let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| drop(solver)));
    }
}

unsafe fn with(
    solver: *mut Handle,
    work: impl FnOnce(&mut Handle) -> Result<(), status::Fault>,
) -> Status {
    // SAFETY: the header's rule.
    let solver = unsafe { solver.as_mut() };
    guarded(|| {
        work(solver.ok_or_else(|| input("the solver is null; make one with saddlery_create"))?)
    })
}

/// Sets a key of the case file's `[solver]` table, such as "rtol" to "1e-10", or "split" to "auto",
/// "none", "last:M" or "stride:S:K", or "block_size" to the number of consecutive primal rows in a
/// node. Any but "rtol" and "atol" makes the next solve set up again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_option(
    solver: *mut Handle,
    key: *const c_char,
    value: *const c_char,
) -> Status {
    // SAFETY: the header's rule.
    unsafe {
        with(solver, |solver| {
            solver.set_option(text("the key", key), text("the value", value))
        })
    }
}

/// Gives this rank's `rows` of the square matrix of `size` rows, after those of the lower ranks.
///
/// `starts` has `rows + 1` entries, which say where each row begins in `columns` and `values`.
/// Columns are global, and may be in any order; repeated ones are summed. `base`, 0 or 1, is the
/// number of the first column and the first of `starts`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_matrix32(
    solver: *mut Handle,
    size: i64,
    rows: i64,
    starts: *const i32,
    columns: *const i32,
    values: *const f64,
    base: c_int,
) -> Status {
    // SAFETY: the header's rule.
    unsafe {
        with(solver, |solver| {
            solver.set_matrix(Rows::read(size, rows, starts, columns, values, base))
        })
    }
}

/// As saddlery_set_matrix32, with 64-bit indices.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_matrix64(
    solver: *mut Handle,
    size: i64,
    rows: i64,
    starts: *const i64,
    columns: *const i64,
    values: *const f64,
    base: c_int,
) -> Status {
    // SAFETY: the header's rule.
    unsafe {
        with(solver, |solver| {
            solver.set_matrix(Rows::read(size, rows, starts, columns, values, base))
        })
    }
}

/// Gives a matrix close to the Schur complement, such as the pressure mass matrix over the
/// viscosity, in the form that saddlery_set_matrix32 takes. It is as large as the whole matrix, or has a
/// row for each multiplier.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_schur32(
    solver: *mut Handle,
    size: i64,
    rows: i64,
    starts: *const i32,
    columns: *const i32,
    values: *const f64,
    base: c_int,
) -> Status {
    // SAFETY: the header's rule.
    unsafe {
        with(solver, |solver| {
            solver.set_schur(Rows::read(size, rows, starts, columns, values, base))
        })
    }
}

/// As saddlery_set_schur32, with 64-bit indices.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_schur64(
    solver: *mut Handle,
    size: i64,
    rows: i64,
    starts: *const i64,
    columns: *const i64,
    values: *const f64,
    base: c_int,
) -> Status {
    // SAFETY: the header's rule.
    unsafe {
        with(solver, |solver| {
            solver.set_schur(Rows::read(size, rows, starts, columns, values, base))
        })
    }
}

/// Says which of this rank's rows are multipliers: those whose mark is not zero. Without this or the
/// option "split" they are found from the matrix.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_multipliers(
    solver: *mut Handle,
    rows: i64,
    marks: *const i32,
) -> Status {
    // SAFETY: the header's rule.
    unsafe {
        with(solver, |solver| {
            solver.set_multipliers(array("the marks", marks, rows))
        })
    }
}

/// Gives this rank's rows of `count` vectors that the matrix maps to zero, one vector after another.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_null_space(
    solver: *mut Handle,
    rows: i64,
    count: i64,
    vectors: *const f64,
) -> Status {
    // SAFETY: the header's rule.
    unsafe {
        with(solver, |solver| {
            solver.set_null_space(
                array("the null space", vectors, rows.saturating_mul(count)),
                count,
            )
        })
    }
}

/// Gives this rank's rows of `count` vectors of low energy, such as rigid motions, one vector after
/// another. Their entries in the multipliers' rows are ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_near_null_space(
    solver: *mut Handle,
    rows: i64,
    count: i64,
    vectors: *const f64,
) -> Status {
    // SAFETY: the header's rule.
    unsafe {
        with(solver, |solver| {
            solver.set_near_null_space(
                array("the near-null space", vectors, rows.saturating_mul(count)),
                count,
            )
        })
    }
}

/// Gives `dimension` coordinates for each of this rank's `nodes`, whose components are consecutive
/// primal rows. The rigid motions then follow, as the near-null space.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_coordinates(
    solver: *mut Handle,
    nodes: i64,
    dimension: c_int,
    points: *const f64,
) -> Status {
    // SAFETY: the header's rule.
    unsafe {
        with(solver, |solver| {
            solver.set_coordinates(
                array(
                    "the coordinates",
                    points,
                    nodes.saturating_mul(dimension.into()),
                ),
                dimension,
            )
        })
    }
}

/// Replaces the matrix's `count` values, and keeps its structure and its split. Unless
/// `keep_preconditioner` is zero the preconditioner stays too, which suits a small change.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_update_values(
    solver: *mut Handle,
    count: i64,
    values: *const f64,
    keep_preconditioner: c_int,
) -> Status {
    // SAFETY: the header's rule.
    unsafe {
        with(solver, |solver| {
            solver.update(array("the values", values, count), keep_preconditioner != 0)
        })
    }
}

/// Has `monitor` called with `context` after every step; null takes it away.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_monitor(
    solver: *mut Handle,
    monitor: Monitor,
    context: *mut c_void,
) -> Status {
    // SAFETY: the header's rule.
    unsafe { with(solver, |solver| solver.set_monitor(monitor, context)) }
}

/// Solves Kx = b from the guess in `x`; both are this rank's `rows`.
/// The first solve sets up, and later ones reuse that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_solve(
    solver: *mut Handle,
    rows: i64,
    b: *const f64,
    x: *mut f64,
) -> Status {
    // SAFETY: the header's rule.
    unsafe { saddlery_solve_many(solver, rows, 1, b, x) }
}

/// As saddlery_solve, for `count` right-hand sides and guesses, one after another. All are solved for,
/// and the results and the status are those of the first that fails, or else of the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_solve_many(
    solver: *mut Handle,
    rows: i64,
    count: i64,
    b: *const f64,
    x: *mut f64,
) -> Status {
    let len = rows.saturating_mul(count);
    // SAFETY: the header's rule. The right-hand side is copied before `x` is borrowed, in case they overlap.
    unsafe {
        with(solver, |solver| {
            solver.solve(
                array("b", b, len).map(<[f64]>::to_vec),
                array_mut("x", x, len),
                count,
            )
        })
    }
}

/// Applies the preconditioner once, to this rank's `rows` of `r`. For a method of your own that is
/// not flexible, set "precision" to "double" first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_precondition(
    solver: *mut Handle,
    rows: i64,
    r: *const f64,
    z: *mut f64,
) -> Status {
    // SAFETY: as for `saddlery_solve_many`.
    unsafe {
        with(solver, |solver| {
            solver.precondition(
                array("r", r, rows).map(<[f64]>::to_vec),
                array_mut("z", z, rows),
            )
        })
    }
}

/// As saddlery_solve, for an operator of which only the `product` is known, with a `preconditioner`
/// or null. Both are called with `context`. Of the solver's own it uses the options and the monitor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_solve_operator(
    solver: *mut Handle,
    product: Product,
    preconditioner: Product,
    context: *mut c_void,
    rows: i64,
    b: *const f64,
    x: *mut f64,
) -> Status {
    // SAFETY: as for `saddlery_solve_many`.
    unsafe {
        with(solver, |solver| {
            solver.solve_operator(
                [product, preconditioner],
                context,
                array("b", b, rows).map(<[f64]>::to_vec),
                array_mut("x", x, rows),
            )
        })
    }
}

/// Runs the case file at `path` on the solver's ranks, after `count` changes such as
/// "mesh.refine=2". Of the solver's own settings it uses only the monitor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_run_case(
    solver: *mut Handle,
    path: *const c_char,
    count: i64,
    changes: *const *const c_char,
) -> Status {
    // SAFETY: the header's rule.
    unsafe {
        with(solver, |solver| {
            let each = |changes: &[_]| {
                changes
                    .iter()
                    .map(|&change| text("a change", change))
                    .collect()
            };
            solver.run_case(
                text("the path", path),
                array("the changes", changes, count).and_then(each),
            )
        })
    }
}
