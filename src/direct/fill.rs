//! The memory that an LU factorisation will take, from its symbolic analysis.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::perm::PermRef;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::qr;

use super::failure;
use crate::error::Result;
use crate::memory;

/// The bytes for each entry of the Cholesky factor of `MᵀM`, which bounds `L` and `U` whatever the
/// pivots are. They are fitted to runs in 2D and 3D.
const BYTES: f64 = 18.0;

/// The factors of a matrix with fewer rows take too little to count.
const FEW_ROWS: usize = 1000;

/// Refuses a matrix with this `pattern` and `order` of columns if its factors cannot fit.
pub fn check_room(pattern: SymbolicSparseColMatRef<usize>, order: PermRef<usize>) -> Result<()> {
    let n = pattern.ncols();
    if n < FEW_ROWS {
        return Ok(());
    }
    let by_rows = pattern.to_row_major().map_err(failure)?;
    let needs = [
        qr::col_etree_scratch::<usize>(n, n),
        qr::postorder_scratch::<usize>(n),
        qr::column_counts_aat_scratch::<usize>(n, n),
    ];
    let mut scratch = MemBuffer::new(StackReq::any_of(&needs));
    let stack = MemStack::new(&mut scratch);
    let [mut parents, mut postorder, mut counts, mut first_columns] = [(); 4].map(|()| vec![0; n]);
    let tree = qr::col_etree(pattern, Some(order), &mut parents, stack);
    qr::postorder(&mut postorder, tree, stack);
    qr::column_counts_ata(
        &mut counts,
        &mut first_columns,
        by_rows.as_ref().transpose(),
        Some(order),
        tree,
        &postorder,
        stack,
    );
    let fill = counts.iter().sum::<usize>() as f64;
    let remedy = "use an iterative method, since the factors are on one rank";
    memory::admit(
        "the direct solve",
        BYTES * fill,
        memory::of_process(),
        remedy,
    )
}
