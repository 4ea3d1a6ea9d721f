//! A weak form on one mesh: its spaces, its residual, and the way between nodal and system vectors.

use std::rc::Rc;

use super::assembly::bilinear::Bilinear;
use super::cuts::Cuts;
use super::dofs::mechanisms::Mechanisms;
use super::dofs::rigid;
use super::dofs::space::Space;
use super::element::family::{Conformity, Family};
use super::form::{Field, Multiplier, Selector, Term, WeakForm};
use super::modes::Modes;
use crate::mesh::point::Point;
use crate::mesh::{Bodies, Facing, Mesh, Side};

/// The spaces of a weak form on one mesh, and what they leave undetermined.
pub struct DiscreteProblem<'m> {
    pub form: Rc<WeakForm>,
    pub primal: Space<'m>,
    pub multiplier: Option<Space<'m>>,
    /// The rigid motions that no Dirichlet condition stops.
    pub motions: Modes,
    /// A joint about which one of those motions turns a body.
    pub hinge: Option<Point>,
    /// A place where cells are joined only by a vertex or an edge.
    pub pinch: Option<Point>,
    /// The sets of cells between which nothing flows.
    pub chambers: Bodies,
    /// The chambers in which the multiplier is fixed only up to a constant.
    pub closed_chambers: Vec<usize>,
    /// The constant multiplier of each closed chamber.
    pub constants: Modes,
    /// The cells whose pressure needs an equation of its own, if any rank has some.
    pub(super) starved: Option<Vec<usize>>,
    /// The hexahedra that fill a passage from wall to wall, if any rank has some.
    pub(super) narrow: Option<Vec<usize>>,
    /// Whether some rigid motion is stopped by nothing but an inequality.
    pub is_floating: bool,
    /// The continuous linear space under the primal one, if the primal one is richer.
    pub(super) low_order: Option<Space<'m>>,
}

/// A nodal vector of the primal field, and one of the multiplier, which is empty if there is none.
pub type NodalFields = [Vec<f64>; 2];

impl<'m> DiscreteProblem<'m> {
    /// Collective. Numbers the DOFs, and finds the undetermined modes.
    pub fn new(form: &Rc<WeakForm>, mesh: &'m Mesh) -> Self {
        let cuts = Cuts::new(form, mesh, Selector::assign(&form.selectors, mesh.cells()));
        let multiplier = form.multiplier.as_ref();
        let mut problem = Self {
            form: form.clone(),
            primal: cuts.primal_space(form.primal.clone()),
            multiplier: multiplier
                .map(|multiplier| cuts.multiplier_space(multiplier.field.clone())),
            motions: Modes::default(),
            hinge: None,
            pinch: cuts.pinch,
            chambers: if multiplier.is_some() {
                cuts.chambers()
            } else {
                Bodies::parts(mesh)
            },
            closed_chambers: Vec::new(),
            is_floating: false,
            constants: Modes::default(),
            starved: None,
            narrow: None,
            low_order: form.primal.family.has_low_order_space().then(|| {
                cuts.primal_space(Rc::new(Field {
                    family: Family::Linear,
                    ..Field::clone(&form.primal)
                }))
            }),
        };
        // The constants that a curl ignores are gradients, which the multiplier determines.
        let anchors = form
            .a
            .iter()
            .filter(|term| matches!(term, Term::Mass(_) | Term::Resistance(..) | Term::Curl(_)));
        let bodies = cuts.bodies();
        let is_held = bodies.containing(mesh, problem.cells_with(anchors));
        let free = Mechanisms::find(&problem.primal, &bodies, problem.has_rotations(), is_held);
        problem.motions = Modes::new(&problem.primal, free.islands, free.motions);
        problem.hinge = free.hinge;
        if let Some((terms, space)) = problem.second() {
            let chambers = &problem.chambers;
            let open = problem
                .open_sides(space, mesh.owned_sides())
                .map(|side| side.cell as usize);
            let pinned = space.mark_supports().map(|(mark, ..)| mark.cell as usize);
            let has_level = chambers.containing(
                mesh,
                open.chain(pinned).chain(problem.cells_with(terms.c.iter())),
            );
            let closed: Vec<usize> = (0..chambers.count)
                .filter(|&chamber| !has_level[chamber])
                .collect();
            problem.constants = Modes::constants(space, &closed, |cell| chambers.of(cell));
            problem.closed_chambers = closed;
        }
        problem.starved = problem.find_starved();
        problem.narrow = problem.find_narrow();
        problem
    }

    /// Collective. Takes the free motions of an `other` problem with the same primal element and mesh.
    pub fn take_motions_of(&mut self, other: &Self) {
        self.motions = other.motions.copied(&other.primal, &self.primal);
        self.hinge = other.hinge;
    }

    /// Collective. Stops the free rigid motions, so that `A` is regular.
    pub fn pinned(mut self) -> Self {
        if self.motions.len() > 0 {
            let is_nodal = self.primal.family() == Family::Quadratic;
            rigid::pin(
                &mut self.primal,
                // Only a continuous space has the vertices among its nodes.
                self.low_order.as_mut().filter(|_| is_nodal),
                &self.motions.islands,
                self.motions.vectors().map(<[f64]>::to_vec).collect(),
            );
        }
        self
    }

    pub fn mesh(&self) -> &'m Mesh {
        self.primal.mesh
    }

    /// The multiplier's terms and space.
    pub fn second(&self) -> Option<(&Multiplier, &Space<'m>)> {
        self.form.multiplier.as_ref().zip(self.multiplier.as_ref())
    }

    pub fn spaces(&self) -> impl Iterator<Item = &Space<'m>> {
        std::iter::once(&self.primal).chain(&self.multiplier)
    }

    pub(super) fn has_rotations(&self) -> bool {
        self.form
            .a
            .iter()
            .any(|term| matches!(term, Term::Strain(_)))
    }

    /// The owned cells on which some coefficient of `terms` is not zero.
    fn cells_with<'a>(&self, terms: impl Iterator<Item = &'a Term>) -> impl Iterator<Item = usize> {
        let cells = self.mesh().cells();
        let coefficients: Vec<_> = terms.flat_map(Term::coefficients).collect();
        let owned = if coefficients.is_empty() {
            0
        } else {
            self.mesh().owned_cells()
        };
        (0..owned).filter(move |&cell| {
            coefficients
                .iter()
                .any(|k| !k.vanishes_on(cells.labels[cell] as usize))
        })
    }

    /// The sides, among the mesh's first `sides`, that set the level of the multiplier.
    pub(super) fn open_sides<'a>(
        &'a self,
        multiplier: &'a Space,
        sides: &'a [Side],
    ) -> impl Iterator<Item = &'a Side> {
        let cells = self.mesh().cells();

        let is_open = move |&(index, side): &(usize, &Side)| {
            match self.primal.family().conformity() {
                // With no normal component on the boundary, the multiplier has the Dirichlet conditions.
                Conformity::L2 | Conformity::Hcurl => return multiplier.dirichlet(index).is_some(),
                Conformity::FacetMeans | Conformity::H1 | Conformity::Hdiv => {}
            }
            let normal = cells.map(side.cell as usize).unit_normal(side.facet);
            side.facing == Facing::Exterior
                && !self
                    .primal
                    .dirichlet(index)
                    .is_some_and(|data| data.gives_normal(normal))
        };
        sides
            .iter()
            .enumerate()
            .filter(is_open)
            .map(|(_, side)| side)
    }

    /// The nodal residuals of both equations at the given fields: `f − Au − Bᵀp` and `g − Bu + Cp`.
    /// Only the entries of owned nodes are complete.
    pub fn residual(&self, fields: &NodalFields) -> NodalFields {
        let [u, p] = fields;
        let cells = || 0..self.mesh().cells().len();
        let mut residuals = NodalFields::default();
        for (space, load) in self.spaces().zip(&mut residuals) {
            *load = space.zeros();
            space.add_source(&space.field.source, cells(), load);
            space.add_neumann_loads(load);
        }
        let [f, g] = &mut residuals;
        let mut a = Bilinear::new(&self.primal, &self.primal, &self.form.a);
        a.add_weak_values(f);
        a.add_custom_loads(cells(), f);
        a.subtract(cells(), false, u, f);
        if let Some((terms, space)) = self.second() {
            let mut b = Bilinear::new(space, &self.primal, &terms.b);
            b.subtract(cells(), false, u, g);
            b.subtract(cells(), true, p, f);
            self.add_starved_residual(fields, g);
            self.add_narrow_residual(p, g);
            if !terms.c.is_empty() {
                let minus_p: Vec<f64> = p.iter().map(|p| -p).collect();
                Bilinear::new(space, space, &terms.c).subtract(cells(), false, &minus_p, g);
            }
        }
        residuals
    }

    /// The fields that have the Dirichlet values, and are zero elsewhere. Their residual is the
    /// right-hand side of the system.
    pub fn lifting(&self) -> NodalFields {
        let multiplier = self.multiplier.as_ref().map_or(Vec::new(), Space::lifting);
        [self.primal.lifting(), multiplier]
    }

    /// Collective. Evaluates the boundary conditions again, at the clock's present time. Returns
    /// whether the same DOFs are still free, as a system that was assembled earlier needs.
    pub fn update_constraints(&mut self) -> bool {
        let selection = Selector::assign(&self.form.selectors, self.mesh().cells());
        let mut is_changed = false;
        for space in std::iter::once(&mut self.primal).chain(&mut self.multiplier) {
            let earlier = space.dofs.of_node.clone();
            space.selection = selection.clone();
            space.apply_conditions();
            is_changed |= space.dofs.of_node != earlier;
        }
        !self.mesh().comm().any(is_changed)
    }

    /// Collective. The system's right-hand side for nodal `loads`.
    pub fn condense(&self, loads: &NodalFields) -> Vec<f64> {
        let parts = self.spaces().zip(loads);
        Vec::from_iter(parts.map(|(space, load)| space.condense(load))).concat()
    }

    /// Collective. The nodal fields that a solution of the system stands for, free of the undetermined modes.
    pub fn extend(&self, x: &[f64]) -> NodalFields {
        let (u, p) = x.split_at(self.primal.free_len());
        let mut fields = [
            self.primal.extend(u),
            self.multiplier
                .as_ref()
                .map_or(Vec::new(), |space| space.extend(p)),
        ];
        let modes = [&self.motions, &self.constants];
        for ((modes, space), field) in modes.iter().zip(self.spaces()).zip(&mut fields) {
            modes.remove_from_solution(space, field);
        }
        let unit = self
            .form
            .multiplier
            .as_ref()
            .map_or(1.0, |multiplier| multiplier.unit);
        fields[1].iter_mut().for_each(|value| *value *= unit);
        fields
    }
}
