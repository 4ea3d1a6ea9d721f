//! Cells that share a kernel, behind one interface for all kernels.

use std::rc::Rc;

use super::cell_loop::{CellLoop, Diagonal, Product, Vectors};
use super::cells::Kernel;
use super::tables::{Row, Table, lanes_of_cells};
use crate::linalg::Units;
use crate::linalg::simd::Real;

/// What is subtracted from the outputs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Task {
    /// `Au`
    Viscous,
    /// `Bᵀp`
    Gradient,
    /// Both, and `Bu`.
    All,
    /// The diagonal of `A`.
    Diagonal,
}

/// A share of the operator.
pub trait Group<T> {
    /// Does a `task` for one of the three stages of a [`CellLoop`].
    fn run(&self, task: Task, stage: usize, vectors: Vectors<&[T], &mut [T]>);

    /// The bytes of the tables that a product reads: without multipliers, and with.
    fn table_bytes(&self) -> [usize; 2];
}

pub trait GroupInDouble: Group<f64> {
    fn in_single(&self, units: Units) -> Box<dyn Group<f32>>;
}

/// How a cell's number depends on the units.
#[derive(Clone, Copy)]
pub enum Unit {
    Stiffness,
    RootOfStiffness,
    /// Its product with the above is in the units of `B`.
    Volume,
    None,
}

/// The cell loop and the cells' numbers, which any kernel needs.
pub struct Tables {
    pub cells: CellLoop,
    pub table: Table<f64>,
    /// The unit of each of a cell's numbers.
    pub units: Vec<Unit>,
}

impl Tables {
    /// The group that runs `kernel` on these tables.
    pub fn with<K: Kernel<L>, const L: usize>(self, kernel: K) -> Box<dyn GroupInDouble> {
        Box::new(OnCells::<K, f64, L> {
            kernel,
            cells: Rc::new(self.cells),
            table: self.table.arranged::<L>(),
            units: self.units,
        })
    }
}

struct OnCells<K, T, const L: usize> {
    kernel: K,
    cells: Rc<CellLoop>,
    table: Table<T>,
    units: Vec<Unit>,
}

impl<K: Kernel<L>, T: Real, const L: usize> Group<T> for OnCells<K, T, L> {
    fn run(&self, task: Task, stage: usize, vectors: Vectors<&[T], &mut [T]>) {
        let Self {
            kernel,
            cells,
            table,
            ..
        } = self;
        // The guards keep the compiler from building the kernels that nothing calls.
        match task {
            Task::Viscous => cells.run((Product::<true, false>, *kernel), table, stage, vectors),
            Task::All if const { L > 1 } => {
                cells.run((Product::<true, true>, *kernel), table, stage, vectors)
            }
            Task::Gradient if const { L > 1 && !T::IS_DOUBLE } => {
                cells.run((Product::<false, true>, *kernel), table, stage, vectors)
            }
            Task::Diagonal if const { T::IS_DOUBLE } => {
                cells.run((Diagonal, *kernel), table, stage, vectors)
            }
            _ => unreachable!("this task is not for this field or precision"),
        }
    }

    fn table_bytes(&self) -> [usize; 2] {
        let viscous = size_of_val(&self.table.rows[..]) + self.cells.velocity.table_bytes();
        [viscous, viscous + self.cells.pressure.table_bytes()]
    }
}

impl<K: Kernel<L>, const L: usize> GroupInDouble for OnCells<K, f64, L> {
    fn in_single(&self, Units { stiffness, weight }: Units) -> Box<dyn Group<f32>> {
        let factors = self.units.iter().map(|unit| match unit {
            Unit::Stiffness => 1.0 / stiffness,
            Unit::RootOfStiffness => 1.0 / stiffness.sqrt(),
            Unit::Volume => weight / stiffness.sqrt(),
            Unit::None => 1.0,
        });
        let factors: Vec<f64> = factors.collect();
        let lanes = lanes_of_cells::<f64, L>();
        let single =
            |(row, factor): (&Row<f64>, &f64)| Row(lanes.map(|lane| (factor * row.0[lane]) as f32));
        let mut rows = Vec::with_capacity(self.table.rows.len());
        rows.extend(
            self.table
                .rows
                .iter()
                .zip(factors.iter().cycle())
                .map(single),
        );
        let table = Table {
            per_cell: self.table.per_cell,
            rows,
            shared: self
                .table
                .shared
                .iter()
                .map(|&number| number as f32)
                .collect(),
        };
        Box::new(OnCells::<K, f32, L> {
            kernel: self.kernel,
            cells: self.cells.clone(),
            table: table.arranged::<L>(),
            units: Vec::new(),
        })
    }
}
