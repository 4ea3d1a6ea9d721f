//! A bilinear form on two spaces: its cell matrices, its assembled matrix and its action.

use super::jumps::Jumps;
use super::rows::{Overlap, Wanted, assemble_some};
use super::{action, linear_simplex};
use crate::fem::Family;
use crate::fem::dofs::dof_map::CellDofs;
use crate::fem::dofs::space::Space;
use crate::fem::element::cell_values::{CellValues, Detail};
use crate::fem::element::element_matrix::ElementMatrix;
use crate::fem::element::rule::Rule;
use crate::fem::form::{Cell, CellTerms, Data, Term, tensor_at};
use crate::linalg::Matrix;
use crate::linalg::vector::{axpy, scale};
use crate::mesh::{CellMap, Jagged, point};

pub struct Bilinear<'a> {
    test: &'a Space<'a>,
    trial: &'a Space<'a>,
    terms: &'a [Term],
    has_lanes: bool,
    /// The degree of the quadrature on an affine cell of each label.
    degrees: Vec<usize>,
    /// Whether a curved simplex has the quadrature of a straight one whose coefficients vary.
    is_rough: bool,
    detail: [Detail; 2],
    jumps: Option<Jumps<'a>>,
    samples: [CellValues; 2],
    weights: Vec<f64>,
}

/// Whether one scalar matrix serves all components.
pub fn has_lanes(terms: &[Term], test: &Space) -> bool {
    terms.iter().all(Term::is_componentwise) && !test.dofs.has_frames
}

impl<'a> Bilinear<'a> {
    pub fn new(test: &'a Space<'a>, trial: &'a Space<'a>, terms: &'a [Term]) -> Self {
        let total = test.family().degree() + trial.family().degree();
        let degree = |label: usize, term: &Term| {
            let least = if term.coefficients().any(|k| k.varies_on(label)) {
                2
            } else {
                0
            };
            total.saturating_sub(term.derivatives()).max(least)
        };
        let labels = 0..test.mesh.cells().groups.cell_labels.len();
        let detail = |is_plain: fn(&Term) -> bool| {
            if terms.iter().all(is_plain) {
                Detail::Values
            } else {
                Detail::Gradients
            }
        };
        Self {
            test,
            trial,
            terms,
            has_lanes: has_lanes(terms, test),
            degrees: labels
                .map(|label| {
                    terms
                        .iter()
                        .map(|term| degree(label, term))
                        .max()
                        .unwrap_or(0)
                })
                .collect(),
            is_rough: false,
            detail: [
                detail(|term| matches!(term, Term::Mass(_) | Term::Divergence | Term::WallFlux)),
                detail(|term| matches!(term, Term::Mass(_) | Term::MultiplierGradient)),
            ],
            jumps: terms.iter().find_map(|term| match term {
                Term::Jumps(penalty) => Some(Jumps::new(test, penalty)),
                _ => None,
            }),
            samples: Default::default(),
            weights: Vec::new(),
        }
    }

    /// Spares the quadrature of curved cells, for a matrix that only a preconditioner sees.
    pub fn roughly(self) -> Self {
        Self {
            is_rough: true,
            ..self
        }
    }

    fn widths(&self) -> [usize; 2] {
        if self.has_lanes {
            [1, 1]
        } else {
            [self.test.width(), self.trial.width()]
        }
    }

    /// The nodes of the columns of each cell's matrix.
    fn columns(&self) -> &Jagged<u32> {
        self.jumps
            .as_ref()
            .map_or(&self.trial.nodes.of_cell, |jumps| &jumps.reach)
    }

    /// Collective. The matrix over the free DOFs.
    pub fn matrix(self) -> Matrix {
        self.weighted_matrix(None)
    }

    /// Collective. The matrix over the free DOFs, with each cell's share multiplied by its `weight`.
    pub fn weighted_matrix(self, weight: Option<&dyn Fn(usize) -> f64>) -> Matrix {
        self.assembled(weight, None)
    }

    /// Collective. The matrix with only the entries between the free nodes that are `wanted`.
    pub fn some_entries(self, wanted: &Wanted) -> Matrix {
        self.assembled(None, Some(wanted))
    }

    fn assembled(
        mut self,
        weight: Option<&dyn Fn(usize) -> f64>,
        wanted: Option<&Wanted>,
    ) -> Matrix {
        let test = self.test;
        let trial = self.trial;
        let widths = self.widths();
        let reach = self.jumps.as_ref().map(|jumps| jumps.reach.clone());
        let columns = CellDofs {
            nodes: reach.as_ref().unwrap_or(&trial.nodes.of_cell),
            dofs: &trial.dofs,
        };
        let matrix = assemble_some(
            (test.cell_dofs(), wanted),
            columns,
            widths,
            Overlap::Sum,
            &mut |cell, local| {
                self.integrate(cell, local);
                if let Some(weight) = weight {
                    scale(weight(cell), &mut local.entries);
                }
            },
        );
        matrix.with_lanes(if self.has_lanes { test.width() } else { 1 })
    }

    /// `y ← y − M x`, or with `transposed` `y ← y − Mᵀx`, for the part of `M` that `cells` make.
    /// Both vectors are over all local nodes, Dirichlet ones included.
    pub fn subtract(
        &mut self,
        cells: impl Iterator<Item = usize>,
        transposed: bool,
        x: &[f64],
        y: &mut [f64],
    ) {
        let widths = self.widths();
        let full = [self.test.width(), self.trial.width()];
        let pairs = (0..full[0]).flat_map(|a| (0..full[1]).map(move |b| [a, b]));
        let pairs: Vec<[usize; 2]> = pairs.filter(|[a, b]| !self.has_lanes || a == b).collect();
        let width = full[usize::from(!transposed)];
        let is_loaded: Vec<bool> = x
            .chunks_exact(width)
            .map(|node| node.iter().any(|&value| value != 0.0))
            .collect();

        if !is_loaded.contains(&true) {
            return;
        }
        let [input, output] = match transposed {
            true => [self.test, self.trial],
            false => [self.trial, self.test],
        };
        if action::serves(self.terms, [input, output]) {
            let mesh = input.mesh.cells();
            let loaded = cells.filter(|&cell| {
                input.nodes.of_cell[cell]
                    .iter()
                    .any(|&node| is_loaded[node as usize])
            });
            let degree = |cell: usize| self.degree(&mesh.map(cell), mesh.labels[cell]);
            return action::subtract(self.terms, (loaded, &degree), (input, x), (output, y));
        }
        let mut local = ElementMatrix::default();
        for cell in cells {
            let rows = &self.test.nodes.of_cell[cell];
            let columns = &self.columns()[cell];
            let inputs = if transposed { rows } else { columns };
            if !inputs.iter().any(|&node| is_loaded[node as usize]) {
                continue;
            }
            local.reset(rows.len(), columns.len(), widths);
            self.integrate(cell, &mut local);
            for &[a, b] in &pairs {
                let columns = self.columns()[cell]
                    .iter()
                    .map(|&node| node as usize * full[1] + b);
                for (i, row) in rows
                    .iter()
                    .map(|&node| node as usize * full[0] + a)
                    .enumerate()
                {
                    let entries = local
                        .row(if self.has_lanes { [0, 0] } else { [a, b] }, i)
                        .iter()
                        .zip(columns.clone());
                    if transposed {
                        entries.for_each(|(entry, column)| y[column] -= entry * x[row]);
                    } else {
                        y[row] -= entries
                            .map(|(entry, column)| entry * x[column])
                            .sum::<f64>();
                    }
                }
            }
        }
    }

    /// Adds the load that comes from boundary values which the form imposes weakly.
    pub fn add_weak_values(&mut self, load: &mut [f64]) {
        if let Some(jumps) = &mut self.jumps {
            jumps.add_boundary_values(load);
        }
    }

    fn custom_terms(&self) -> impl Iterator<Item = &'a dyn CellTerms> + use<'a> {
        self.terms.iter().filter_map(|term| match term {
            Term::Custom(custom) => Some(&**custom),
            _ => None,
        })
    }

    /// Adds the load on `cells` that comes from a method's own test functions.
    pub fn add_custom_loads(&self, cells: impl Iterator<Item = usize> + Clone, load: &mut [f64]) {
        let width = self.test.width();
        let mut element = Vec::new();
        for term in self.custom_terms() {
            for cell in cells.clone() {
                let nodes = &self.test.nodes.of_cell[cell];
                element.clear();
                element.resize(nodes.len() * width, 0.0);
                term.add_load(self.cell(cell), &mut element);
                for (&node, values) in nodes.iter().zip(element.chunks_exact(width)) {
                    axpy(1.0, values, &mut load[node as usize * width..][..width]);
                }
            }
        }
    }

    fn cell(&self, index: usize) -> Cell<'a> {
        Cell {
            mesh: self.trial.mesh.cells(),
            index,
            family: self.trial.family(),
        }
    }

    fn degree(&self, map: &CellMap, label: u32) -> usize {
        let highest = self
            .test
            .family()
            .degree()
            .max(self.trial.family().degree());
        if map.is_affine() {
            self.degrees[label as usize]
        } else if self.is_rough && map.shape.is_simplex() {
            self.degrees[label as usize].max(2)
        } else {
            2 * highest.max(map.degree())
        }
    }

    /// Adds a cell's integrals to `local`.
    pub fn integrate(&mut self, cell: usize, local: &mut ElementMatrix) {
        for term in self.custom_terms() {
            term.add_matrix(self.cell(cell), local);
        }
        if let [] | [Term::Custom(_)] = self.terms {
            return;
        }
        let cells = self.test.mesh.cells();
        let map = cells.map(cell);
        let label = cells.labels[cell];
        let is_square = std::ptr::eq(self.test, self.trial);
        if is_square
            && self.test.family() == Family::Linear
            && map.is_affine()
            && linear_simplex::integrate(self.terms, &map, label as usize, local)
        {
            return;
        }
        let rule = Rule::of_degree(map.shape, None, self.degree(&map, label));
        let [test, trial] = &mut self.samples;
        self.trial.sample(trial, cell, rule, self.detail[1]);
        if !is_square {
            self.test.sample(test, cell, rule, self.detail[0]);
        }
        let (v, u): (&CellValues, &CellValues) = (if is_square { trial } else { test }, trial);
        let components = if self.has_lanes && !self.trial.family().is_vector() {
            1
        } else {
            self.trial.field.components
        };
        for term in self.terms {
            add_cell_term(
                term,
                [v, u],
                [components, cells.dim],
                &mut self.weights,
                local,
            );
        }
        if self.terms.iter().any(|term| matches!(term, Term::WallFlux)) {
            self.add_wall_flux(cell, local);
        }
        if let Some(jumps) = &mut self.jumps {
            jumps.integrate(cell, local);
        }
    }

    fn add_wall_flux(&mut self, cell: usize, local: &mut ElementMatrix) {
        let cells = self.test.mesh.cells();
        let [q, u] = &mut self.samples;
        for side in cells
            .side_range(cell)
            .filter(|&side| matches!(self.trial.dirichlet(side), Some(Data::Normal(_))))
        {
            let rule = Rule::of_degree(
                cells.shapes[cell],
                Some(cells.sides[side].facet as usize),
                5,
            );
            self.test.sample(q, cell, rule, Detail::Values);
            self.trial.sample(u, cell, rule, Detail::Values);
            for c in 0..cells.dim {
                self.weights.clear();
                self.weights.extend(
                    u.weights
                        .iter()
                        .zip(&u.normals)
                        .map(|(weight, normal)| weight * normal[c]),
                );
                local.add_products([0, c], q.values(0), &self.weights, u.values(c));
            }
        }
    }
}

fn add_cell_term(
    term: &Term,
    [v, u]: [&CellValues; 2],
    [components, dim]: [usize; 2],
    weights: &mut Vec<f64>,
    local: &mut ElementMatrix,
) {
    let block = |c, d| [v.dof_of(c), u.dof_of(d)];
    let pairs = (0..components).flat_map(|c| (0..dim).map(move |axis| (c, axis)));
    match term {
        Term::Mass(k) | Term::Dilation(k) if k.vanishes_on(u.label) => {}
        Term::Mass(k) => {
            k.weigh(u, weights);
            (0..components)
                .for_each(|c| local.add_products(block(c, c), v.values(c), weights, u.values(c)));
        }
        Term::Resistance(k, rows) => {
            let inverse = |&x| point::dual_basis(&tensor_at(rows, u.label, x)).0;
            let inverses: Vec<_> = u.points.iter().map(inverse).collect();
            pairs.for_each(|(c, d)| {
                k.weigh(u, weights);
                let factors = weights.iter_mut().zip(&inverses);
                factors.for_each(|(weight, inverse)| *weight *= inverse[d][c]);
                local.add_products(block(c, d), v.values(c), weights, u.values(d))
            });
        }
        Term::Gradient(k) | Term::Strain(k) => {
            k.weigh(u, weights);
            pairs.for_each(|(c, axis)| {
                local.add_products(
                    block(c, c),
                    v.gradients(c, axis),
                    weights,
                    u.gradients(c, axis),
                );
                if matches!(term, Term::Strain(_)) {
                    local.add_products(
                        block(c, axis),
                        v.gradients(c, axis),
                        weights,
                        u.gradients(axis, c),
                    );
                }
            });
        }
        Term::Dilation(k) => {
            k.weigh(u, weights);
            pairs.for_each(|(c, d)| {
                local.add_products(block(c, d), v.gradients(c, c), weights, u.gradients(d, d))
            });
        }
        Term::Curl(k) => {
            k.weigh(u, weights);
            for (q, weight) in weights.iter().enumerate() {
                let mut curls = [[0.0; 3]; 12];
                curls
                    .iter_mut()
                    .zip(u.curls(q))
                    .for_each(|(slot, curl)| *slot = curl);
                for (row, &test) in local.entries.chunks_exact_mut(u.functions).zip(&curls) {
                    row.iter_mut()
                        .zip(curls)
                        .for_each(|(entry, trial)| *entry += weight * point::dot(test, trial));
                }
            }
        }
        Term::Anisotropic(rows) => {
            for (a, b) in (0..dim).flat_map(|a| (0..dim).map(move |b| (a, b))) {
                rows[a][b].weigh(u, weights);
                local.add_products([0, 0], v.gradients(0, a), weights, u.gradients(0, b));
            }
        }
        Term::Convection(velocity) => {
            for (axis, b) in velocity.iter().enumerate() {
                b.weigh(u, weights);
                local.add_products([0, 0], v.values(0), weights, u.gradients(0, axis));
            }
        }
        Term::Divergence => {
            weights.clear();
            weights.extend(u.weights.iter().map(|weight| -weight));
            (0..dim).for_each(|c| {
                local.add_products(block(0, c), v.values(0), weights, u.gradients(c, c))
            });
        }
        Term::MultiplierGradient => {
            (0..dim).for_each(|c| {
                local.add_products(block(0, c), v.gradients(0, c), &u.weights, u.values(c))
            });
        }
        Term::WallFlux | Term::Jumps(_) | Term::Custom(_) => {}
    }
}
