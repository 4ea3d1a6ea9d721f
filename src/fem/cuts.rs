//! Where a problem's continuous fields must jump, and the chambers into which its walls part it.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::dofs::space::Space;
use super::element::family::Conformity;
use super::form::{Condition, Data, Field, Selection, WeakForm};
use crate::mesh::point::Point;
use crate::mesh::{Bodies, Cut, Facing, Mesh, Numbering, Side};

/// A weak form's conditions on one mesh. Every method is collective.
pub struct Cuts<'a, 'm> {
    form: &'a WeakForm,
    mesh: &'m Mesh,
    selection: Rc<Selection>,
    /// A place where cells are joined only by a vertex or an edge.
    pub pinch: Option<Point>,
}

impl<'a, 'm> Cuts<'a, 'm> {
    pub fn new(form: &'a WeakForm, mesh: &'m Mesh, selection: Rc<Selection>) -> Self {
        Self {
            form,
            mesh,
            selection,
            pinch: mesh.pinch(),
        }
    }

    /// The space of the primal field, or of one like it. A fluid slides along each side of a slip wall by itself.
    pub fn primal_space(&self, field: Rc<Field>) -> Space<'m> {
        let walls = if field.family.is_vector() {
            Vec::new()
        } else {
            self.sliding_walls()
        };
        let cut = Cut {
            region: &|_, _| 0,
            walls: &walls,
            at_pinches: false,
        };
        self.space(
            field,
            self.mesh.comm().any(!walls.is_empty()).then_some(cut),
        )
    }

    /// The multiplier's space. A continuous pressure jumps where the material does, across an inner
    /// boundary that bears a force, and between cells that no flow passes between.
    pub fn multiplier_space(&self, field: Rc<Field>) -> Space<'m> {
        let walls = match self.form.primal.family.conformity() {
            Conformity::H1 => self.inner_sides(&self.form.primal, |condition, _| {
                condition.dirichlet.is_some() || condition.neumann.is_some()
            }),
            Conformity::L2 => self.tight_walls(),
            Conformity::FacetMeans | Conformity::Hdiv | Conformity::Hcurl => {
                return self.space(field, None);
            }
        };
        let cells = self.mesh.cells();
        let materials = self.form.materials.as_ref();
        let region = |cell: usize, vertex: usize| {
            let Some(materials) = materials else { return 0 };
            let mut x = [0.0; 3];
            if materials.varies {
                let map = cells.map(cell);
                x = map.just_inside(map.vertex(vertex));
            }
            (materials.at)(cells.labels[cell] as usize, x)
        };
        let at_pinches = self.pinch.is_some();
        let is_cut = materials.is_some() || at_pinches || self.mesh.comm().any(!walls.is_empty());
        self.space(
            field,
            is_cut.then_some(Cut {
                region: &region,
                walls: &walls,
                at_pinches,
            }),
        )
    }

    /// The sets of cells that the primal field can move only as one. A rigid motion has another formula
    /// beyond a periodic face, so a vector field's bodies end there.
    pub fn bodies(&self) -> Bodies {
        if self.mesh.is_periodic() && self.form.primal.components > 1 {
            return Bodies::between_seams(self.mesh, &self.sliding_walls());
        }
        Bodies::between(self.mesh, &self.sliding_walls(), self.pinch.is_some())
    }

    /// The sets of cells between which nothing flows, so that each has its own level of the multiplier.
    pub fn chambers(&self) -> Bodies {
        match self.form.primal.family.conformity() {
            Conformity::Hcurl => Bodies::parts(self.mesh),
            _ => Bodies::between(self.mesh, &self.tight_walls(), self.pinch.is_some()),
        }
    }

    fn space(&self, field: Rc<Field>, cut: Option<Cut>) -> Space<'m> {
        let mut nodes = Numbering::new(self.mesh, |shape| field.family.sites(shape));
        if let Some(cut) = cut {
            nodes = nodes.cut(self.mesh, cut);
        }
        Space::on_nodes(
            self.mesh,
            field,
            self.selection.clone(),
            nodes,
            BTreeMap::new(),
        )
    }

    fn sliding_walls(&self) -> Vec<usize> {
        self.inner_sides(&self.form.primal, |condition, _| {
            self.form.slides && condition.is_slip()
        })
    }

    /// The inner sides through which the flow is given.
    fn tight_walls(&self) -> Vec<usize> {
        match (self.form.primal.family.conformity(), &self.form.multiplier) {
            (Conformity::L2, Some(multiplier)) => self
                .inner_sides(&multiplier.field, |condition, _| {
                    condition.neumann.as_ref().is_some_and(Data::is_zero)
                }),
            _ => self.inner_sides(&self.form.primal, |condition, side| {
                let normal = self
                    .mesh
                    .cells()
                    .map(side.cell as usize)
                    .unit_normal(side.facet);
                condition
                    .dirichlet
                    .as_ref()
                    .is_some_and(|data| data.gives_normal(normal))
            }),
        }
    }

    /// The inner sides whose condition on `field` passes a `test`.
    fn inner_sides(&self, field: &Field, test: impl Fn(&Condition, &Side) -> bool) -> Vec<usize> {
        let sides = &self.mesh.cells().sides;
        let passes = |&index: &usize| {
            let condition = field.conditions.get(self.selection[index] as usize);
            sides[index].facing != Facing::Exterior
                && condition.is_some_and(|condition| test(condition, &sides[index]))
        };
        (0..sides.len()).filter(passes).collect()
    }
}
