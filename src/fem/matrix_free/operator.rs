//! The groups of cells as the operator that the solvers see, around the halo exchanges.

use std::cell::RefCell;
use std::rc::Rc;

use super::cell_loop::Vectors;
use super::frames::Frames;
use super::group::{Group, GroupInDouble, Task};
use super::places::Places;
use crate::comm::{Bundle, Halo, Way};
use crate::fem::dofs::space::Space;
use crate::linalg::simd::Real;
use crate::linalg::{Description, Exchanges, Kernels, MatrixFree, Operator, Padding, Units};

/// What the products in both precisions have in common.
struct Fields {
    velocity: Places,
    pressure: Option<Places>,
    /// Whether on all ranks a ghost node's values are just its owner's.
    has_plain_ghosts: bool,
    bundle: Bundle,
    name: String,
}

impl Fields {
    fn lengths(&self) -> [usize; 2] {
        [
            self.velocity.len(),
            self.pressure.as_ref().map_or(0, Places::len),
        ]
    }

    /// Collective. Does a `task` for all `groups`, with vectors along the axes.
    fn run<T: Real, G: Group<T> + ?Sized>(
        &self,
        groups: &[Box<G>],
        (task, exchanges): (Task, Exchanges),
        [u, p, f, g]: [&mut [T]; 4],
    ) {
        let stage = |stage: usize, u: &[T], p: &[T], f: &mut [T], g: &mut [T]| {
            for group in groups {
                group.run(task, stage, Vectors { u, p, f, g });
            }
        };
        // Without a pressure its vectors are empty, and any places leave those alone.
        let velocity = &self.velocity;
        let pressure = self.pressure.as_ref().unwrap_or(velocity);
        velocity.clear_tail(f);
        pressure.clear_tail(g);
        let [before, after] = match exchanges {
            Exchanges::Both => [Way::Fill, Way::Accumulate],
            Exchanges::Before => [Way::Fill, Way::Stay],
            Exchanges::After => [Way::Stay, Way::Accumulate],
        };
        let inputs = [velocity.parcel(u, before), pressure.parcel(p, before)];
        self.bundle.carry(inputs, |[u, p]| stage(0, u, p, f, g));
        velocity.distribute(u);
        pressure.distribute(p);
        stage(1, u, p, f, g);
        velocity.collect(f, if task == Task::Diagonal { 2 } else { 1 });
        pressure.collect(g, 1);
        let outputs = [velocity.parcel(f, after), pressure.parcel(g, after)];
        self.bundle.carry(outputs, |[f, g]| stage(2, u, p, f, g));
    }
}

struct Products<T, G: ?Sized> {
    fields: Rc<Fields>,
    groups: Vec<Box<G>>,
    frames: RefCell<Frames<T>>,
}

impl<T: Real, G: Group<T> + ?Sized> Products<T, G> {
    fn run(&self, task: Task, exchanges: Exchanges, [u, p, f, g]: [&mut [T]; 4]) {
        let task = if self.fields.pressure.is_some() {
            task
        } else {
            Task::Viscous
        };
        self.frames.borrow_mut().around(u, f, |u, f| {
            self.fields
                .run(&self.groups, (task, exchanges), [u, p, f, g])
        });
    }
}

impl Kernels for Products<f32, dyn Group<f32>> {
    fn lengths(&self) -> [usize; 2] {
        self.fields.lengths()
    }

    fn subtract_a(&self, u: &mut [f32], f: &mut [f32], exchanges: Exchanges) {
        self.run(Task::Viscous, exchanges, [u, &mut [], f, &mut []]);
    }

    fn primal_halo(&self) -> Option<&Halo> {
        let fields = &self.fields;
        fields.has_plain_ghosts.then_some(&fields.velocity.halo)
    }

    fn subtract_bt(&self, p: &mut [f32], f: &mut [f32]) {
        if self.fields.pressure.is_some() {
            self.run(Task::Gradient, Exchanges::Both, [&mut [], p, f, &mut []]);
        }
    }

    fn subtract_all(&self, u: &mut [f32], p: &mut [f32], f: &mut [f32], g: &mut [f32]) {
        self.run(Task::All, Exchanges::Both, [u, p, f, g]);
    }

    fn table_bytes(&self) -> [usize; 2] {
        [0, 1].map(|k| self.groups.iter().map(|group| group.table_bytes()[k]).sum())
    }

    fn describe(&self) -> Description {
        Description::new(&self.fields.name)
    }
}

pub struct InDouble {
    products: Products<f64, dyn GroupInDouble>,
    padding: Padding,
    dim: usize,
    diagonal: Vec<f64>,
    work: RefCell<[Vec<f64>; 4]>,
}

impl InDouble {
    /// Collective. The sum of some `groups`, which work on the places of the `space` and of a pressure.
    pub fn new(
        space: &Space,
        (velocity, pressure): (Places, Option<Places>),
        groups: Vec<Box<dyn GroupInDouble>>,
        name: String,
    ) -> Self {
        let has_ties = space.mesh.comm().any(velocity.has_ties());
        let fields = Fields {
            has_plain_ghosts: !(has_ties || space.dofs.has_frames),
            velocity,
            pressure,
            bundle: Bundle::default(),
            name,
        };
        let mut work = [0, 1, 0, 1].map(|field| vec![0.0; fields.lengths()[field]]);
        let padded = &mut work[2][..];
        let job = (Task::Diagonal, Exchanges::Both);
        fields.run(&groups, job, [&mut [], &mut [], padded, &mut []]);
        crate::linalg::vector::scale(-1.0, padded);
        let frames = RefCell::new(Frames::new(space, padded));
        let padding = Padding {
            components: space.width(),
        };
        let mut diagonal = vec![0.0; space.free_len()];
        padding.unpad(1.0, padded, &mut diagonal);
        Self {
            products: Products {
                fields: Rc::new(fields),
                groups,
                frames,
            },
            padding,
            dim: space.mesh.dim(),
            diagonal,
            work: RefCell::new(work),
        }
    }
}

impl Operator for InDouble {
    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let [u, p, f, g] = &mut *self.work.borrow_mut();
        let primal = self.diagonal.len();
        let ((x_u, x_p), (y_u, y_p)) = (x.split_at(primal), y.split_at_mut(primal));
        self.padding.pad(1.0, x_u, u);
        Padding::NONE.pad(1.0, x_p, p);
        f.fill(0.0);
        g.fill(0.0);
        self.products.run(Task::All, Exchanges::Both, [u, p, f, g]);
        self.padding.unpad(-1.0, f, y_u);
        Padding::NONE.unpad(-1.0, g, y_p);
    }
}

impl MatrixFree for InDouble {
    fn components(&self) -> usize {
        self.padding.components
    }

    fn dim(&self) -> usize {
        self.dim
    }

    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn in_single(&self, units: Units) -> Box<dyn Kernels> {
        let Products {
            fields,
            groups,
            frames,
        } = &self.products;
        Box::new(Products {
            fields: fields.clone(),
            groups: groups.iter().map(|group| group.in_single(units)).collect(),
            frames: RefCell::new(frames.borrow().in_single(units.stiffness)),
        })
    }
}
