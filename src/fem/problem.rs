//! A weak form on one mesh: its spaces, its residual, and the way between nodal and system vectors.

use std::rc::Rc;

use super::assembly::bilinear::Bilinear;
use super::dofs::rigid;
use super::dofs::space::Space;
use super::element::cell_values::{CellValues, Detail};
use super::element::family::{Conformity, Family};
use super::element::rule::Rule;
use super::form::{Field, Multiplier, Selector, Term, WeakForm};
use super::modes::Modes;
use crate::mesh::{Facing, Mesh, Side};

/// The spaces of a weak form on one mesh, and what they leave undetermined.
pub struct DiscreteProblem<'m> {
    pub form: Rc<WeakForm>,
    pub primal: Space<'m>,
    pub multiplier: Option<Space<'m>>,
    /// The rigid motions that no Dirichlet condition stops.
    pub motions: Modes,
    /// The connected parts on which the multiplier is fixed only up to a constant.
    pub closed_parts: Vec<usize>,
    /// The constant multiplier of each closed part.
    pub constants: Modes,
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
        let selection = Selector::assign(&form.selectors, mesh.cells());
        let space = |field: &Rc<Field>| Space::new(mesh, field.clone(), selection.clone());
        let mut problem = Self {
            form: form.clone(),
            primal: space(&form.primal),
            multiplier: form
                .multiplier
                .as_ref()
                .map(|multiplier| space(&multiplier.field)),
            motions: Modes::default(),
            closed_parts: Vec::new(),
            is_floating: false,
            constants: Modes::default(),
            low_order: form.primal.family.has_low_order_space().then(|| {
                space(&Rc::new(Field {
                    family: Family::Linear,
                    ..Field::clone(&form.primal)
                }))
            }),
        };
        // The constants that a curl ignores are gradients, which the multiplier determines.
        let can_move = |part| {
            problem.vanishes_on(
                form.a
                    .iter()
                    .filter(|term| matches!(term, Term::Mass(_) | Term::Curl(_))),
                part,
            )
        };
        problem.motions = Modes::new(
            &problem.primal,
            rigid::free_motions(&problem.primal, problem.has_rotations(), can_move),
        );
        if let Some((multiplier, space)) = problem.second() {
            let is_leaky = problem.leaky_parts(space);
            let closed = (0..is_leaky.len())
                .filter(|&part| !is_leaky[part] && problem.vanishes_on(multiplier.c.iter(), part));
            let closed: Vec<usize> = closed.collect();
            let labels = &mesh.cells().groups.cell_labels;
            let constant = |&part: &usize| {
                space.interpolate(|label, _| {
                    [f64::from(labels[label].part as usize == part), 0.0, 0.0]
                })
            };
            problem.constants = Modes::new(space, closed.iter().map(constant).collect());
            problem.closed_parts = closed;
        }
        problem
    }

    /// Collective. Stops the free rigid motions, so that `A` is regular.
    pub fn pinned(mut self) -> Self {
        if self.motions.len() > 0 {
            rigid::pin(
                &mut self.primal,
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

    /// Whether the coefficients of `terms` are all zero on a connected part of the mesh.
    fn vanishes_on<'a>(&self, terms: impl Iterator<Item = &'a Term>, part: usize) -> bool {
        let labels = self.mesh().cells().groups.cell_labels.iter().enumerate();
        let labels = labels.filter(|(_, label)| label.part as usize == part);
        terms
            .flat_map(Term::coefficients)
            .all(|k| labels.clone().all(|(label, _)| k.vanishes_on(label)))
    }

    /// Collective. For each connected part, whether a boundary sets the level of the multiplier.
    fn leaky_parts(&self, multiplier: &Space) -> Vec<bool> {
        let cells = self.mesh().cells();
        let mut is_leaky = vec![0u8; cells.groups.parts()];
        for side in self.open_sides(multiplier, self.mesh().owned_sides()) {
            is_leaky[cells.label(side.cell as usize).part as usize] = 1;
        }
        self.mesh().comm().max_each(&mut is_leaky);
        is_leaky.into_iter().map(|leaks| leaks == 1).collect()
    }

    /// The sides, among the mesh's first `sides`, that set the level of the multiplier.
    pub(super) fn open_sides<'a>(
        &'a self,
        multiplier: &'a Space,
        sides: &'a [Side],
    ) -> impl Iterator<Item = &'a Side> {
        let cells = self.mesh().cells();
        let mut sample = CellValues::default();
        let is_open = move |&(index, side): &(usize, &Side)| {
            match self.primal.family().conformity() {
                // With no normal component on the boundary, the multiplier has the Dirichlet conditions.
                Conformity::L2 | Conformity::Hcurl => return multiplier.dirichlet(index).is_some(),
                Conformity::FacetMeans | Conformity::H1 | Conformity::Hdiv => {}
            }
            let rule = Rule::of_degree(
                cells.shapes[side.cell as usize],
                Some(side.facet as usize),
                0,
            );
            self.primal
                .sample(&mut sample, side.cell as usize, rule, Detail::Geometry);
            side.facing == Facing::Exterior
                && !self
                    .primal
                    .dirichlet(index)
                    .is_some_and(|data| data.gives_normal(sample.normals[0]))
        };
        sides
            .iter()
            .enumerate()
            .filter(is_open)
            .map(|(_, side)| side)
    }

    /// The nodal residuals of both equations at the given fields: `f − Au − Bᵀp` and `g − Bu + Cp`.
    /// Only the entries of owned nodes are complete.
    pub fn residual(&self, [u, p]: &NodalFields) -> NodalFields {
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
        self.spaces()
            .zip(loads)
            .flat_map(|(space, load)| space.condense(load))
            .collect()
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
        self.motions
            .remove_from_solution(self.mesh(), &mut fields[0]);
        self.constants
            .remove_from_solution(self.mesh(), &mut fields[1]);
        let unit = self
            .form
            .multiplier
            .as_ref()
            .map_or(1.0, |multiplier| multiplier.unit);
        fields[1].iter_mut().for_each(|value| *value *= unit);
        fields
    }
}
