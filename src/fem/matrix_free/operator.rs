//! A kernel and its tables as the operator that the solvers see.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use super::cell_loop::{CellLoop, Diagonal, Job, Product, Vectors};
use super::cells::Kernel;
use super::tables::{Row, Table, lanes_of_cells};
use crate::comm::Halo;
use crate::linalg::simd::Real;
use crate::linalg::{Description, Exchanges, Kernels, MatrixFree, Operator, Padding, Units};

/// The cell loop and the cells' numbers, which any kernel needs.
pub struct Tables {
    pub cells: CellLoop,
    pub table: Table<f64>,
    /// See [`super::geometry::Geometry::mapped_numbers`].
    pub mapped_numbers: usize,
    pub dim: usize,
    pub stretch: f64,
    /// The fixed components of nodes that are otherwise free. As in the assembled matrix, each
    /// keeps its diagonal entry and nothing else. `None` if no rank has any.
    pub fixed: Option<Vec<[usize; 2]>>,
    pub name: String,
}

impl Tables {
    /// Collective. The operator that runs `kernel` on these tables.
    pub fn with<K: Kernel<L>, const L: usize>(self, kernel: K) -> Rc<dyn MatrixFree> {
        let Self {
            cells,
            table,
            mapped_numbers,
            dim,
            stretch,
            fixed,
            name,
        } = self;
        let has_frames = fixed.is_some();
        let lengths = [cells.velocity.len(), cells.pressure.len()];
        let fixed = fixed.into_iter().flatten().map(|[node, c]| FixedComponent {
            at: node * L + c,
            diagonal: 0.0,
            u: 0.0,
            f: 0.0,
        });
        let products = Products {
            kernel,
            cells: Rc::new(cells),
            table: table.arranged::<L>(),
            fixed: RefCell::new(fixed.collect()),
            has_frames,
            name,
        };
        let operator = InDouble {
            products,
            mapped_numbers,
            stretch,
            padding: Padding { components: dim },
            diagonal: OnceCell::new(),
            work: RefCell::new([0, 1, 0, 1].map(|field| vec![0.0; lengths[field]])),
        };
        if has_frames {
            operator.diagonal();
        }
        Rc::new(operator)
    }
}

/// A Dirichlet DOF at a node that is otherwise free, with room to put its entries aside during a product.
#[derive(Clone, Copy)]
struct FixedComponent<T> {
    at: usize,
    diagonal: T,
    u: T,
    f: T,
}

struct Products<K, T, const L: usize> {
    kernel: K,
    cells: Rc<CellLoop>,
    table: Table<T>,
    fixed: RefCell<Vec<FixedComponent<T>>>,
    /// Whether any rank has `fixed` components.
    has_frames: bool,
    name: String,
}

impl<K: Kernel<L>, T: Real, const L: usize> Products<K, T, L> {
    fn run(&self, job: impl Job, exchanges: Exchanges, [u, p, f, g]: [&mut [T]; 4]) {
        let fixed = &mut self.fixed.borrow_mut()[..];
        for fixed in &mut *fixed {
            fixed.u = u
                .get_mut(fixed.at)
                .map_or(T::ZERO, |u| std::mem::replace(u, T::ZERO));
            fixed.f = f[fixed.at];
        }
        self.cells.run(
            (job, self.kernel),
            &self.table,
            exchanges,
            Vectors { u, p, f, g },
        );
        for fixed in &*fixed {
            u.get_mut(fixed.at).into_iter().for_each(|u| *u = fixed.u);
            f[fixed.at] = fixed.f - fixed.diagonal * fixed.u;
        }
    }
}

impl<K: Kernel<L>, const L: usize> Kernels for Products<K, f32, L> {
    fn lengths(&self) -> [usize; 2] {
        [self.cells.velocity.len(), self.cells.pressure.len()]
    }

    fn subtract_a(&self, u: &mut [f32], f: &mut [f32], exchanges: Exchanges) {
        self.run(Product::<true, false>, exchanges, [u, &mut [], f, &mut []]);
    }

    fn primal_halo(&self) -> Option<&Halo> {
        (!self.has_frames).then_some(&self.cells.velocity.halo)
    }

    fn subtract_bt(&self, p: &mut [f32], f: &mut [f32]) {
        self.run(
            Product::<false, true>,
            Exchanges::Both,
            [&mut [], p, f, &mut []],
        );
    }

    fn subtract_all(&self, u: &mut [f32], p: &mut [f32], f: &mut [f32], g: &mut [f32]) {
        self.run(Product::<true, true>, Exchanges::Both, [u, p, f, g]);
    }

    fn table_bytes(&self) -> [usize; 2] {
        let for_velocity = size_of_val(&self.table.rows[..]) + self.cells.velocity.table_bytes();
        [
            for_velocity,
            for_velocity + self.cells.pressure.table_bytes(),
        ]
    }

    fn describe(&self) -> Description {
        Description::new(&self.name)
    }
}

struct InDouble<K, const L: usize> {
    products: Products<K, f64, L>,
    mapped_numbers: usize,
    stretch: f64,
    padding: Padding,
    diagonal: OnceCell<Vec<f64>>,
    work: RefCell<[Vec<f64>; 4]>,
}

impl<K: Kernel<L>, const L: usize> InDouble<K, L> {
    fn primal_len(&self) -> usize {
        self.products.cells.velocity.owned * self.padding.components
    }
}

impl<K: Kernel<L>, const L: usize> Operator for InDouble<K, L> {
    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let [u, p, f, g] = &mut *self.work.borrow_mut();
        let ((x_u, x_p), (y_u, y_p)) = (
            x.split_at(self.primal_len()),
            y.split_at_mut(self.primal_len()),
        );
        self.padding.pad(1.0, x_u, u);
        Padding::NONE.pad(1.0, x_p, p);
        f.fill(0.0);
        g.fill(0.0);
        self.products
            .run(Product::<true, true>, Exchanges::Both, [u, p, f, g]);
        self.padding.unpad(-1.0, f, y_u);
        Padding::NONE.unpad(-1.0, g, y_p);
    }
}

impl<K: Kernel<L>, const L: usize> MatrixFree for InDouble<K, L> {
    fn components(&self) -> usize {
        self.padding.components
    }

    fn stretch(&self) -> f64 {
        self.stretch
    }

    fn diagonal(&self) -> &[f64] {
        self.diagonal.get_or_init(|| {
            let Products {
                kernel,
                cells,
                table,
                fixed,
                ..
            } = &self.products;
            let f = &mut self.work.borrow_mut()[2];
            f.fill(0.0);
            cells.run(
                (Diagonal, *kernel),
                table,
                Exchanges::Both,
                Vectors {
                    u: &mut [],
                    p: &mut [],
                    f,
                    g: &mut [],
                },
            );
            fixed
                .borrow_mut()
                .iter_mut()
                .for_each(|fixed| fixed.diagonal = -f[fixed.at]);
            let mut diagonal = vec![0.0; self.primal_len()];
            self.padding.unpad(-1.0, f, &mut diagonal);
            diagonal
        })
    }

    fn in_single(&self, Units { stiffness, weight }: Units) -> Box<dyn Kernels> {
        let Products {
            kernel,
            cells,
            table,
            fixed,
            has_frames,
            name,
        } = &self.products;
        let group = self.padding.components.pow(2) + 1;
        let factor = |k: usize| match k {
            _ if k >= self.mapped_numbers => 1.0,
            _ if k % group == group - 1 => weight / stiffness.sqrt(),
            _ => 1.0 / stiffness.sqrt(),
        };
        let factors: Vec<f64> = (0..table.per_cell).map(factor).collect();
        let lanes = lanes_of_cells::<f64, L>();
        let mut rows = Vec::with_capacity(table.rows.len());
        for batch in table.rows.chunks_exact(table.per_cell) {
            rows.extend(
                batch
                    .iter()
                    .zip(&factors)
                    .map(|(row, factor)| Row(lanes.map(|lane| (factor * row.0[lane]) as f32))),
            );
        }
        let single = |fixed: &FixedComponent<f64>| FixedComponent {
            at: fixed.at,
            diagonal: (fixed.diagonal / stiffness) as f32,
            u: 0.0,
            f: 0.0,
        };
        Box::new(Products {
            kernel: *kernel,
            cells: cells.clone(),
            table: Table {
                per_cell: table.per_cell,
                rows,
            }
            .arranged::<L>(),
            fixed: RefCell::new(fixed.borrow().iter().map(single).collect()),
            has_frames: *has_frames,
            name: name.clone(),
        })
    }
}
