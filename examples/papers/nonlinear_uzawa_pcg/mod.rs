//! Uzawa's iteration with inner PCG, for a linear and a nonlinear problem.

mod algebraic;
mod subdomains;

use saddlery::Comm;

use crate::support::table::Table;

pub fn run(comm: &Comm, table: &mut Table) {
    subdomains::run(comm, table);
    algebraic::run(comm, table);
}
