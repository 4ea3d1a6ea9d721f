//! Reading the latest solve or case. None of it is collective, and none of it can panic.

use std::ffi::{CString, c_char, c_int};

use saddlery::{Layout, MatrixSolver, Outcome, Results};
use serde_json::{Value, json};

use crate::Handle;
use crate::status::c_text;

/// What the latest solve or case has left, in forms that C can point to.
#[derive(Default)]
pub struct Latest {
    report: CString,
    iterations: i64,
    relative_residual: f64,
    case: Option<Results>,
    names: Vec<CString>,
    cell_starts: Vec<i64>,
    cell_points: Vec<i64>,
}

impl Latest {
    pub(crate) fn of_solver(solver: &MatrixSolver) -> Self {
        Self::of_report(solver.report())
    }

    pub(crate) fn of_outcome(outcome: &Outcome, rows: &Layout) -> Self {
        let mut report = json!(outcome);
        report["converged"] = outcome.reason.is_converged().into();
        report["ranks"] = rows.comm().size().into();
        report["unknowns"] = rows.global_len().into();
        Self::of_report(report)
    }

    fn of_report(report: Value) -> Self {
        Self {
            report: c_text(&report.to_string()),
            iterations: report["iterations"].as_i64().unwrap_or(0),
            relative_residual: report["relative_residual"].as_f64().unwrap_or(f64::NAN),
            ..Self::default()
        }
    }

    pub(crate) fn of_case(results: Results) -> Self {
        let mut cell_starts = vec![0];
        let mut cell_points = Vec::new();
        for cell in results.cells() {
            cell_points.extend(cell.iter().map(|&point| i64::from(point)));
            cell_starts.push(cell_points.len() as i64);
        }
        Self {
            report: c_text(&results.report().to_string()),
            iterations: results.outcome().iterations as i64,
            relative_residual: results.outcome().relative_residual,
            names: results.fields().map(|field| c_text(field.name)).collect(),
            case: Some(results),
            cell_starts,
            cell_points,
        }
    }
}

/// This rank's cells of a case.
#[repr(C)]
pub struct Mesh {
    /// The number of points.
    pub point_count: i64,
    /// Three coordinates for each point.
    pub points: *const f64,
    /// The number of cells.
    pub cell_count: i64,
    /// For each cell and one more, where it begins in `cell_points`.
    pub cell_starts: *const i64,
    /// Each cell's points from 0, in VTK's order.
    pub cell_points: *const i64,
}

/// A field of a case, on this rank's points or cells.
#[repr(C)]
pub struct Field {
    /// The field's name, as in the VTK output.
    pub name: *const c_char,
    /// 1 if the field has a value for each cell, and 0 if for each point.
    pub is_on_cells: c_int,
    /// The numbers in one value.
    pub components: c_int,
    /// The numbers in all values together.
    pub length: i64,
    /// The values, one after another.
    pub values: *const f64,
}

unsafe fn latest<'a>(solver: *const Handle) -> Option<&'a Latest> {
    // SAFETY: the header's rule.
    unsafe { solver.as_ref() }.map(|solver| &solver.latest)
}

/// The steps of the latest solve or case.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_iterations(solver: *const Handle) -> i64 {
    // SAFETY: the header's rule.
    unsafe { latest(solver) }.map_or(0, |latest| latest.iterations)
}

/// The true residual of the latest solve or case, relative to the right-hand side.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_relative_residual(solver: *const Handle) -> f64 {
    // SAFETY: the header's rule.
    unsafe { latest(solver) }.map_or(f64::NAN, |latest| latest.relative_residual)
}

/// The report of the latest solve or case in JSON, or an empty text. It lasts until the next solve or
/// case, as do the mesh and the fields.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_report(solver: *const Handle) -> *const c_char {
    // SAFETY: the header's rule.
    unsafe { latest(solver) }
        .map_or(c"", |latest| &latest.report)
        .as_ptr()
}

/// Fills in the mesh of the latest case and returns 1, or returns 0 if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_get_mesh(solver: *const Handle, mesh: *mut Mesh) -> c_int {
    let find = |latest: &Latest| {
        let points = latest.case.as_ref()?.points();
        Some(Mesh {
            point_count: points.len() as i64,
            points: points.as_ptr().cast(),
            cell_count: latest.cell_starts.len() as i64 - 1,
            cell_starts: latest.cell_starts.as_ptr(),
            cell_points: latest.cell_points.as_ptr(),
        })
    };
    // SAFETY: the header's rule.
    unsafe { deliver(latest(solver).and_then(find), mesh) }
}

/// Fills in the latest case's field number `index`, from 0, and returns 1, or returns 0 if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_get_field(
    solver: *const Handle,
    index: i64,
    field: *mut Field,
) -> c_int {
    let find = |latest: &Latest| {
        let mut fields = latest.case.as_ref()?.fields().zip(&latest.names);
        let (field, name) = fields.nth(index.try_into().ok()?)?;
        Some(Field {
            name: name.as_ptr(),
            is_on_cells: field.is_on_cells.into(),
            components: field.components as c_int,
            length: field.values.len() as i64,
            values: field.values.as_ptr(),
        })
    };
    // SAFETY: the header's rule.
    unsafe { deliver(latest(solver).and_then(find), field) }
}

unsafe fn deliver<T>(found: Option<T>, place: *mut T) -> c_int {
    let found = found.filter(|_| !place.is_null());
    // SAFETY: it is not null, so by the header's rule there is room for a `T`.
    found
        .map(|found| unsafe { place.write(found) })
        .is_some()
        .into()
}
