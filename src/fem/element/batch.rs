//! Cells side by side, one in each lane, for the integrals that visit every cell of a mesh.
//!
//! [`CellValues`](super::cell_values::CellValues) has all points of one cell, as a matrix needs
//! them. A batch has one point of several cells, so that its arithmetic fills the SIMD registers.
#![allow(clippy::needless_range_loop)]

use super::cell_values::Detail;
use super::family::{BasisValue, Conformity, Family};
use super::rule::Rule;
use crate::linalg::simd::dispatch;
use crate::mesh::{Jagged, LocalMesh, MAX_NODES, Shape};
use crate::wide::{WIDTH, Wide, WidePoint, WideTensor, dot, dual_basis};

/// Cells with one shape, one label and one degree of their maps, at one point of a rule.
pub struct CellBatch<'a> {
    pub mesh: &'a LocalMesh,
    /// The cell in each lane. Those beyond `len` repeat the last.
    lanes: [usize; WIDTH],
    len: usize,
    pub x: WidePoint,
    /// The volume that the point stands for, which is zero in the spare lanes.
    pub weight: Wide,
    /// The first node of the maps, and then the others less the first.
    nodes: [WidePoint; MAX_NODES],
    /// The maps' functions.
    family: Family,
    is_affine: bool,
    /// As in [`Jacobian`](crate::mesh::Jacobian).
    tangents: WideTensor,
    inverse: WideTensor,
    /// The size of the Jacobian determinant.
    volume: Wide,
    /// One in each lane that has a cell of its own.
    is_used: Wide,
}

impl<'a> CellBatch<'a> {
    /// Visits some `cells` of a mesh in batches, not quite in their order.
    pub fn for_each(
        mesh: &'a LocalMesh,
        cells: impl Iterator<Item = usize>,
        visit: &mut dyn FnMut(&mut Self),
    ) {
        let mut batch = Box::new(Self {
            mesh,
            lanes: [0; WIDTH],
            len: 0,
            x: Default::default(),
            weight: Wide::ZERO,
            nodes: Default::default(),
            family: Family::Linear,
            is_affine: false,
            tangents: Default::default(),
            inverse: Default::default(),
            volume: Wide::ZERO,
            is_used: Wide::ZERO,
        });
        let mut waiting = vec![Vec::new(); 2 * Shape::COUNT * mesh.groups.cell_labels.len()];
        for cell in cells {
            let kind = mesh.labels[cell] as usize * Shape::COUNT + mesh.shapes[cell] as usize;
            let alike = &mut waiting[2 * kind + usize::from(!mesh.curved[cell].is_empty())];
            alike.push(cell);
            if alike.len() == WIDTH {
                visit(batch.load(alike));
                alike.clear();
            }
        }
        for alike in waiting.iter().filter(|alike| !alike.is_empty()) {
            visit(batch.load(alike));
        }
    }

    fn load(&mut self, cells: &[usize]) -> &mut Self {
        self.len = cells.len();
        self.lanes = std::array::from_fn(|k| cells[k.min(cells.len() - 1)]);
        self.is_used = Wide::from_fn(|k| f64::from(k < cells.len()));
        let map = self.mesh.map(cells[0]);
        let (vertices, others) = self.nodes.split_at_mut(map.corners.len());
        for k in 0..WIDTH {
            for (node, &vertex) in vertices.iter_mut().zip(&self.mesh.corners[self.lanes[k]]) {
                [node[0].0[k], node[1].0[k], node[2].0[k]] = map.points[vertex as usize];
            }
        }
        for k in (0..WIDTH).filter(|_| map.degree() > 1) {
            for (node, &place) in others.iter_mut().zip(&self.mesh.curved[self.lanes[k]]) {
                [node[0].0[k], node[1].0[k], node[2].0[k]] = place;
            }
        }
        self.is_affine = map.is_affine();
        self.family = [Family::Linear, Family::Quadratic][map.degree() - 1];
        dispatch(
            #[inline(always)]
            || {
                // Measured from a vertex, so that a small cell far from the origin keeps its digits.
                for node in 1..map.corners.len() + map.curved.len() {
                    for axis in 0..self.mesh.dim {
                        let origin = self.nodes[0][axis];
                        self.nodes[node][axis] -= origin;
                    }
                }
                if self.is_affine {
                    let dim = self.mesh.dim;
                    self.tangents[..dim].copy_from_slice(&self.nodes[1..=dim]);
                    self.invert();
                }
            },
        );
        self
    }

    #[inline(always)]
    fn invert(&mut self) {
        self.volume = dual_basis(&self.tangents, self.mesh.dim, &mut self.inverse).map(f64::abs);
    }

    /// The cells, lane by lane.
    pub fn cells(&self) -> &[usize] {
        &self.lanes[..self.len]
    }

    pub fn label(&self) -> usize {
        self.mesh.labels[self.lanes[0]] as usize
    }

    pub fn shape(&self) -> Shape {
        self.mesh.shapes[self.lanes[0]]
    }

    pub fn is_affine(&self) -> bool {
        self.is_affine
    }

    /// How far the cells' vertices lie from their first, along an `axis`.
    pub fn extent(&self, axis: usize) -> Wide {
        let others = self.nodes[1..self.shape().vertices().len()].iter();
        others.fold(Wide::ZERO, |most, node| {
            most.zip(node[axis], |most, offset| most.max(offset.abs()))
        })
    }

    /// Goes to the point `q` of a `rule` on the cells.
    pub fn move_to(&mut self, rule: &Rule, q: usize) {
        let (dim, basis) = (self.mesh.dim, rule.table(self.family).at(q));
        dispatch(
            #[inline(always)]
            || {
                let others = &self.nodes[1..basis.len()];
                for axis in 0..dim {
                    let offset = combination(others, axis, &basis[1..], |f| f.0[0]);
                    self.x[axis] = self.nodes[0][axis] + offset;
                    for r in 0..if self.is_affine { 0 } else { dim } {
                        self.tangents[r][axis] =
                            combination(others, axis, &basis[1..], |f| f.1[0][r]);
                    }
                }
                if !self.is_affine {
                    self.invert();
                }
                self.weight = self.volume * self.is_used * rule.weights[q];
            },
        );
    }

    /// The entry of the Piola map that takes the reference component `r` to the component `c`.
    #[inline(always)]
    fn piola(&self, family: Family, r: usize, c: usize) -> Wide {
        match family.conformity() {
            Conformity::Hdiv => self.tangents[r][c] / self.volume,
            _ => self.inverse[r][c],
        }
    }
}

/// The sum of one `component` of the `nodes`, each times a `part` of its function.
#[inline(always)]
fn combination(
    nodes: &[WidePoint],
    component: usize,
    basis: &[BasisValue],
    part: impl Fn(&BasisValue) -> f64,
) -> Wide {
    let mut sum = Wide::ZERO;
    for (node, function) in nodes.iter().zip(basis) {
        sum = node[component].mul_add(Wide::splat(part(function)), sum);
    }
    sum
}

/// One field on the cells of a batch.
pub struct BatchField<'a> {
    family: Family,
    /// Each cell's nodes.
    nodes: &'a Jagged<u32>,
    /// The DOFs of a node.
    width: usize,
    dofs: Vec<WidePoint>,
    /// Whether `gradient` is right at every point of the cells.
    has_gradient: bool,
    pub value: WidePoint,
    /// By component, then axis.
    pub gradient: WideTensor,
}

impl<'a> BatchField<'a> {
    pub fn new(family: Family, nodes: &'a Jagged<u32>, width: usize) -> Self {
        Self {
            family,
            nodes,
            width,
            dofs: Vec::new(),
            has_gradient: false,
            value: Default::default(),
            gradient: Default::default(),
        }
    }

    /// Sets the DOFs on the cells of a `batch` to zero.
    pub fn clear(&mut self, batch: &CellBatch) {
        self.dofs.clear();
        self.dofs
            .resize(self.nodes[batch.lanes[0]].len(), Default::default());
    }

    /// Takes the DOFs on the cells of a `batch` from a `nodal` vector.
    pub fn gather(&mut self, batch: &CellBatch, nodal: &[f64]) {
        self.dofs
            .resize(self.nodes[batch.lanes[0]].len(), Default::default());
        for k in 0..WIDTH {
            for (dofs, &node) in self.dofs.iter_mut().zip(&self.nodes[batch.lanes[k]]) {
                for (dof, &value) in dofs
                    .iter_mut()
                    .zip(&nodal[node as usize * self.width..][..self.width])
                {
                    dof.0[k] = value;
                }
            }
        }
        self.orient(batch);
        self.has_gradient = false;
    }

    /// Adds the DOFs on the cells of a `batch` to a `nodal` vector.
    pub fn scatter(&mut self, batch: &CellBatch, nodal: &mut [f64]) {
        self.orient(batch);
        for (k, &cell) in batch.cells().iter().enumerate() {
            for (dofs, &node) in self.dofs.iter().zip(&self.nodes[cell]) {
                for (sum, dof) in nodal[node as usize * self.width..][..self.width]
                    .iter_mut()
                    .zip(dofs)
                {
                    *sum += dof.0[k];
                }
            }
        }
    }

    fn orient(&mut self, batch: &CellBatch) {
        for k in (0..WIDTH).filter(|_| self.family.is_vector()) {
            let signs = self.family.signs(&batch.mesh.map(batch.lanes[k]));
            for (dofs, sign) in self.dofs.iter_mut().zip(signs) {
                dofs[0].0[k] *= sign;
            }
        }
    }

    /// Finds the field at the point `q` of a `rule`, where the `batch` is.
    pub fn evaluate(&mut self, batch: &CellBatch, rule: &Rule, q: usize, detail: Detail) {
        let (dim, basis) = (batch.mesh.dim, rule.table(self.family).at(q));
        let is_vector = self.family.is_vector();
        let wants_gradient = detail == Detail::Gradients && !self.has_gradient;
        self.has_gradient |= wants_gradient && batch.is_affine && self.family.degree() <= 1;
        dispatch(
            #[inline(always)]
            || {
                for c in 0..if is_vector { dim } else { self.width } {
                    let (dof, part) = if is_vector { (0, c) } else { (c, 0) };
                    self.value[c] = combination(&self.dofs, dof, basis, |f| f.0[part]);
                    if wants_gradient {
                        self.gradient[c] = Default::default();
                        for r in 0..dim {
                            let slope = combination(&self.dofs, dof, basis, |f| f.1[part][r]);
                            for axis in 0..dim {
                                self.gradient[c][axis] += slope * batch.inverse[r][axis];
                            }
                        }
                    }
                }
                if is_vector {
                    self.map_vectors(batch, wants_gradient);
                }
            },
        );
    }

    /// On a cell that is not affine, only the divergence of a flux and the curl of an edge function
    /// are exact among the derivatives.
    #[inline(always)]
    fn map_vectors(&mut self, batch: &CellBatch, with_gradient: bool) {
        let (dim, value) = (batch.mesh.dim, std::mem::take(&mut self.value));
        let gradient = with_gradient.then(|| std::mem::take(&mut self.gradient));
        for r in 0..dim {
            for c in 0..dim {
                let factor = batch.piola(self.family, r, c);
                self.value[c] += factor * value[r];
                if let Some(gradient) = &gradient {
                    for axis in 0..dim {
                        self.gradient[c][axis] += factor * gradient[r][axis];
                    }
                }
            }
        }
    }

    /// [`BatchField::add_moments`] for a `flux` and the functions' gradients, if those are scalars.
    pub fn add_flux(&mut self, batch: &CellBatch, rule: &Rule, q: usize, flux: &WideTensor) {
        let (dim, basis) = (batch.mesh.dim, rule.table(self.family).at(q));
        dispatch(
            #[inline(always)]
            || {
                for c in 0..self.width {
                    for r in 0..dim {
                        let along = dot(&batch.inverse[r][..dim], &flux[c]) * batch.weight;
                        for (dofs, function) in self.dofs.iter_mut().zip(basis) {
                            dofs[c] = along.mul_add(Wide::splat(function.1[0][r]), dofs[c]);
                        }
                    }
                }
            },
        );
    }

    /// Adds to each DOF the product of its function with a `load`, at the point `q` of a `rule`.
    pub fn add_moments(&mut self, batch: &CellBatch, rule: &Rule, q: usize, load: &WidePoint) {
        let (dim, basis) = (batch.mesh.dim, rule.table(self.family).at(q));
        let is_vector = self.family.is_vector();
        dispatch(
            #[inline(always)]
            || {
                for c in 0..if is_vector { dim } else { self.width } {
                    let (dof, part) = if is_vector { (0, c) } else { (c, 0) };
                    let mut along = load[c];
                    if is_vector {
                        let mut row = WidePoint::default();
                        (0..dim).for_each(|axis| row[axis] = batch.piola(self.family, c, axis));
                        along = dot(&row[..dim], load);
                    }
                    along = along * batch.weight;
                    for (dofs, function) in self.dofs.iter_mut().zip(basis) {
                        dofs[dof] = along.mul_add(Wide::splat(function.0[part]), dofs[dof]);
                    }
                }
            },
        );
    }
}
