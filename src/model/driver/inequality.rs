//! What the problems with an inequality share: their rows, their multipliers and their driver.

use super::offset::{self, Offset};
use super::{Driver, SetUp};
use crate::comm::Layout;
use crate::error::Result;
use crate::fem::{Bilinear, Coefficient, Space, Term};
use crate::linalg::{Matrix, Needs, Operator, SaddleSystem};
use crate::mesh::point::{self, IDENTITY, Point};
use crate::model::{Discretisation, RowKey};
use crate::postprocess::{Complementarity, Findings, Wanted};
use crate::solver::{
    Inequality, InequalitySolver, Law, NotConverged, Outcome, Prepared, Progress, Settings,
};

/// Linear functions of a field, as rows over its free DOFs.
pub struct Rows<'a> {
    space: &'a Space<'a>,
    lifting: Vec<f64>,
    rows: Vec<Vec<(u64, f64)>>,
    /// For each row, minus the share of the Dirichlet values.
    pub offset: Vec<f64>,
}

impl<'a> Rows<'a> {
    pub fn new(space: &'a Space<'a>) -> Self {
        Self {
            space,
            lifting: space.lifting(),
            rows: Vec::new(),
            offset: Vec::new(),
        }
    }

    /// Adds the sum over some local nodes of a vector times the field there.
    pub fn push(&mut self, terms: impl Iterator<Item = (usize, Point)>) {
        let width = self.space.width();
        let mut row = Vec::new();
        let mut offset = 0.0;
        for (node, vector) in terms {
            offset -= point::dot(vector, self.space.get(&self.lifting, node));
            for ((id, constraint), weight) in self.space.dofs.expansion(node).into_terms() {
                let along = point::apply(
                    &constraint.map_or(IDENTITY, |constraint| constraint.frame),
                    point::apply_transposed(&weight, vector),
                );
                let free = (0..width).filter(|&c| {
                    along[c] != 0.0 && !constraint.is_some_and(|constraint| constraint.fixed[c])
                });
                row.extend(free.map(|c| (id * width as u64 + c as u64, along[c])));
            }
        }
        self.rows.push(row);
        self.offset.push(offset);
    }

    /// Collective. The rows as a matrix that acts on the system's primal DOFs.
    pub fn matrix(&self, system: &SaddleSystem) -> Matrix {
        let layout = Layout::new(system.comm(), self.rows.len());
        Matrix::from_rows(&layout, system.primal(), |i| self.rows[i].iter().copied())
    }
}

/// The multipliers of an iterate, within the law's bounds.
pub struct Multipliers {
    pub values: Vec<f64>,
    /// Whether each block of multipliers is active.
    pub is_active: Vec<bool>,
    pub summary: Complementarity,
}

impl Multipliers {
    /// Collective. Reads them off an `iterate`. The weights times `unit` are areas or volumes.
    pub fn of(solver: &InequalitySolver, iterate: &[f64], unit: f64) -> Self {
        let Inequality {
            system,
            weights,
            law,
            ..
        } = solver.problem();
        let [v, values] = solver.admissible(iterate);
        let size = law.block_size();
        let mut sums = [0.0; 5];
        let mut greatest = [0.0f64; 2];
        let mut is_active = Vec::new();
        for (k, (v, lambda)) in v
            .chunks_exact(size)
            .zip(values.chunks_exact(size))
            .enumerate()
        {
            let weight = unit * weights[k];
            let length = lambda.iter().map(|x| x * x).sum::<f64>().sqrt();
            is_active.push(law.is_active(k, lambda));
            let active = f64::from(is_active[k]);
            let terms = [
                1.0,
                active,
                active * weight,
                weight * law.gap(k, lambda, v),
                weight * length,
            ];
            sums.iter_mut()
                .zip(terms)
                .for_each(|(sum, term)| *sum += term);
            greatest = [greatest[0].max(length), greatest[1].max(v[0])];
        }
        system.comm().sum_each(&mut sums);
        system.comm().max_each(&mut greatest);
        let [points, active, active_measure, gap, force] = sums;
        let is_contact = matches!(law, Law::Contact);
        let summary = Complementarity {
            points: points as u64,
            active: active as u64,
            active_measure,
            max_multiplier: greatest[0],
            gap,
            penetration: is_contact.then_some(greatest[1]),
            contact_force: is_contact.then_some(force),
            penalty: solver.penalty(),
        };
        Self {
            values,
            is_active,
            summary,
        }
    }
}

/// The findings of a solution with these multipliers.
type Finish<'a> = Box<dyn FnOnce(&[f64], &Multipliers, Wanted) -> Findings + 'a>;

/// The inequality that a kind adds to its linear system.
pub struct Posed<'a> {
    pub inequality: Inequality,
    /// The key of each multiplier.
    pub keys: Vec<RowKey>,
    pub finish: Finish<'a>,
}

/// What the inner solves ask of a system: they always read its entries.
pub fn needs(settings: &Settings) -> Needs {
    match settings.needs() {
        Needs::Products => Needs::Entries,
        needs => needs,
    }
}

impl Discretisation<'_> {
    /// Collective. The inequality of a problem that is steady and has one, and its right-hand side.
    pub fn pose(&self, settings: &Settings) -> Result<(Posed<'_>, Vec<f64>)> {
        let needs = needs(settings);
        let (mut system, rhs) = self.assemble(needs)?;
        self.add_coarse_operators(&mut system, needs)?;
        let mut posed = self.model.inequality(self, &system)?;
        posed.inequality.is_floating = self.problem.is_floating;
        Ok((posed, rhs))
    }

    /// Collective. The mass matrix of the free primal DOFs.
    pub fn mass_matrix(&self) -> Matrix {
        let space = &self.problem.primal;
        let one = Coefficient::uniform(1.0, space.mesh);
        Bilinear::new(space, space, &[Term::Mass(one)])
            .matrix()
            .expanded()
    }
}

/// Collective. Assembles a steady inequality.
pub fn prepare<'a>(
    discretisation: &'a Discretisation<'a>,
    settings: &'a Settings,
) -> Result<SetUp<'a>> {
    let (mut posed, mut rhs) = discretisation.pose(settings)?;
    Ok(Box::new(move || {
        let Inequality {
            system,
            map,
            offset: origin,
            is_floating,
            level,
            ..
        } = &mut posed.inequality;
        let offset = match discretisation.model.definition().has_offset && !*is_floating {
            true => Offset::take(&discretisation.problem, &mut rhs, |x, y| system.apply(x, y)),
            false => None,
        };
        if let Some(offset) = &offset {
            level.resize(rhs.len(), 0.0);
            offset.add(1.0, level);
            map.apply_add(-1.0, system.split(level).0, origin);
        }
        let departure = Box::new(Constrained {
            solver: InequalitySolver::new(&posed.inequality, &rhs, settings)?,
            offset: offset.clone(),
            keys: posed.keys,
            finish: posed.finish,
        });
        Ok(offset::restored(offset, departure))
    }))
}

struct Constrained<'a> {
    solver: InequalitySolver,
    /// What the solver's unknowns lack of the solution.
    offset: Option<Offset>,
    keys: Vec<RowKey>,
    finish: Finish<'a>,
}

impl Driver for Constrained<'_> {
    fn own_keys(&self) -> Vec<RowKey> {
        self.keys.clone()
    }

    fn solver(&self) -> &dyn Prepared {
        &self.solver
    }

    fn solve(
        &mut self,
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        self.solver.improve(x, monitor)
    }

    fn finish(self: Box<Self>, _: u64, x: &[f64], wanted: Wanted) -> Result<Option<Findings>> {
        let Self {
            solver,
            offset,
            keys,
            finish,
        } = *self;
        let mut departure = x.to_vec();
        offset.inspect(|offset| offset.add(-1.0, &mut departure));
        let multipliers = Multipliers::of(&solver, &departure, 1.0);
        drop(solver);
        let (mut measurements, grid) = finish(&x[..x.len() - keys.len()], &multipliers, wanted);
        measurements.inequality = Some(multipliers.summary);
        Ok(Some((measurements, grid)))
    }
}
