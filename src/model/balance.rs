//! Data that a singular problem cannot meet: more inflow than outflow, or a load that nothing bears.

use crate::error::{Result, bad_input};
use crate::fem::{CellValues, Data, Detail, DiscreteProblem, NodalFields, Rule, Term};
use crate::mesh::{Facing, point};
use crate::postprocess::{Outputs, Second};

/// An imbalance below this share is put down to discretisation, and removed.
const TOLERATED: f64 = 0.01;
/// An imbalance below this share is not worth a line in the log.
const NEGLIGIBLE: f64 = 1e-9;
/// The share of a wall's sliding that a mesh of flat facets may mistake for flow through it.
const SLIDING: f64 = 0.01;

/// What becomes of a large difference between inflow and outflow in a closed domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Imbalance {
    /// It is refused, with each boundary's flux.
    Refused,
    /// It is refused in the kind's own words.
    RefusedWith(&'static str),
    /// It is spread over the cells.
    Removed,
}

impl Imbalance {
    /// What the key `balance_flux` asks for.
    pub fn of(balance_flux: Option<bool>) -> Self {
        if balance_flux == Some(true) {
            Self::Removed
        } else {
            Self::Refused
        }
    }
}

/// Collective. Makes the loads of a singular problem consistent, or refuses them.
pub fn enforce(
    problem: &DiscreteProblem,
    [f, g]: &mut NodalFields,
    outputs: &Outputs,
    imbalance: Imbalance,
) -> Result<()> {
    let field = outputs.primal;
    let is_root = problem.mesh().comm().is_root();
    if problem.motions.len() > 0 {
        if problem
            .form
            .a
            .iter()
            .any(|term| matches!(term, Term::Convection(_)))
        {
            return Err(bad_input!(
                "with convection and no reaction the {field} must be given on some boundary; add \
                 an entry with `{field}`"
            ));
        }
        let (freedom, load) = if problem.primal.width() == 1 && problem.multiplier.is_none() {
            ("constant", "source")
        } else {
            ("rigid motion", "load")
        };
        let share = problem.motions.remove_from_load(&problem.primal, f);
        if let Some(hinge) = problem.hinge.filter(|_| share > TOLERATED) {
            return Err(bad_input!(
                "two parts of the mesh are joined only by the point or the edge at {}, so nothing holds the {field} \
                 against a turn about it, and {:.0}% of the load is not balanced; give `{field}` on a boundary of \
                 each part, or let them share a face",
                point::show(&hinge[..problem.mesh().dim()]),
                100.0 * share
            ));
        }
        if share > TOLERATED {
            return Err(bad_input!(
                "nothing holds the {field} against a {freedom}, and {:.0}% of the {load} is not \
                 balanced, so there is no solution; give `{field}` on a boundary of each part of \
                 the mesh, or balance the {load}",
                100.0 * share
            ));
        }
        if is_root {
            log::info!(
                "nothing holds the {field} and the {load} is balanced, so each free {freedom} \
                 ({}) is removed",
                problem.motions.len()
            );
        }
    }
    let Some(multiplier) = problem
        .multiplier
        .as_ref()
        .filter(|_| !problem.closed_chambers.is_empty())
    else {
        return Ok(());
    };
    let mut turnover = 0.0;
    let budgets = Budget::of_closed_chambers(problem);
    for (&chamber, budget) in problem.closed_chambers.iter().zip(&budgets) {
        turnover += budget.scale();
        if imbalance != Imbalance::Removed
            && (budget.gain - budget.loss).abs() > TOLERATED * budget.scale()
        {
            if let Imbalance::RefusedWith(message) = imbalance {
                return Err(bad_input!("{message}"));
            }
            return Err(bad_input!(
                "{} is closed, but {} flows in and {} flows out (outward fluxes: {}); \
                 make them agree, leave an outlet without a condition, or set \
                 `problem.balance_flux = true` to spread the difference over the cells",
                name_of_chamber(problem, chamber),
                point::show(&[budget.gain]),
                point::show(&[budget.loss]),
                budget.items(problem).join(", ")
            ));
        }
    }
    let islands = &problem.constants.islands;
    let excesses = islands.sums(problem.mesh(), multiplier.nodes.owned(), |node| g[node]);
    let removed: f64 = excesses.into_iter().map(f64::abs).sum();
    // A force in a starved pore loads the second equation too, and cancels only to rounding.
    turnover += islands
        .sums(problem.mesh(), multiplier.nodes.owned(), |node| {
            g[node].abs()
        })
        .iter()
        .sum::<f64>();
    problem.constants.remove_from_load(multiplier, g);
    if is_root {
        if outputs.shows(Second::Multiplier) {
            match problem.chambers.count {
                1 => log::info!("the domain is closed, so the pressure is given zero mean"),
                count => log::info!(
                    "of the {count} parts of the domain, the pressure is given zero mean in each that is closed ({})",
                    problem.closed_chambers.len()
                ),
            }
        }
        if removed > NEGLIGIBLE * turnover {
            log::warn!(
                "inflow and outflow differ by {} on this mesh; the imbalance is removed",
                point::show(&[removed])
            );
        }
    }
    Ok(())
}

/// Collective. What a message calls a chamber.
fn name_of_chamber(problem: &DiscreteProblem, chamber: usize) -> String {
    if problem.chambers.count == 1 {
        return "the domain".into();
    }
    let mesh = problem.mesh();
    let inside = (0..mesh.owned_cells()).filter(|&cell| problem.chambers.of(cell) == chamber);
    let place = mesh
        .lowest(inside.map(|cell| mesh.cells().map(cell).centre()))
        .expect("a chamber has a cell");
    format!(
        "the part of the domain around {}",
        point::show(&place[..mesh.dim()])
    )
}

/// What the data, before any interpolation, let into and out of a closed chamber.
struct Budget {
    gain: f64,
    loss: f64,
    /// The integral of the speed over the boundary.
    sliding: f64,
    /// The net outflow of each group, of the facets in none, and of the source.
    net: Vec<f64>,
}

impl Budget {
    /// Collective. The budget of each closed chamber, from one pass over the mesh.
    fn of_closed_chambers(problem: &DiscreteProblem) -> Vec<Self> {
        let mesh = problem.mesh();
        let cells = problem.mesh().cells();
        let multiplier = problem
            .multiplier
            .as_ref()
            .expect("a closed chamber has a multiplier");
        let groups = &cells.groups.list;
        let closed = &problem.closed_chambers;
        let place_of = |cell: usize| closed.binary_search(&problem.chambers.of(cell)).ok();
        let items = groups.len() + 2;
        let mut totals = vec![[0.0; 3]; closed.len()];
        let mut net = vec![0.0; closed.len() * items];
        let mut record = |place: usize, outflow: f64, speed: f64| {
            let terms = [(-outflow).max(0.0), outflow.max(0.0), speed];
            totals[place] = point::add_scaled(totals[place], 1.0, terms)
        };
        let mut values = CellValues::default();
        for (index, side) in mesh.owned_sides().iter().enumerate() {
            let cell = side.cell as usize;
            // The two sides of an inner wall cancel, unless they are in different chambers.
            let is_wall = side.facing == Facing::Exterior || problem.chambers.count > 1;
            let velocity = problem.primal.dirichlet(index).filter(|_| is_wall);
            let is_reversed =
                side.facing == Facing::Back && matches!(velocity, Some(Data::Normal(_)));
            let flux = multiplier.neumann(index);
            let Some(place) = place_of(cell) else {
                continue;
            };
            problem.primal.sample(
                &mut values,
                cell,
                Rule::of_degree(cells.shapes[cell], Some(side.facet as usize), 5),
                Detail::Geometry,
            );
            let (mut outflow, mut speed) = (0.0, 0.0);
            for ((&x, &normal), weight) in values
                .points
                .iter()
                .zip(&values.normals)
                .zip(&values.weights)
            {
                let along = point::scaled(if is_reversed { -1.0 } else { 1.0 }, normal);
                let u = velocity.map_or([0.0; 3], |data| data.at(x, along));
                outflow += weight
                    * (point::dot(u, normal)
                        + side.share() * flux.map_or(0.0, |data| data.at(x, normal)[0]));
                speed += weight * point::norm(u);
            }
            record(place, outflow, speed);
            let members = cells.groups_of(side);
            members
                .iter()
                .map(|&group| group as usize)
                .chain(members.is_empty().then_some(groups.len()))
                .for_each(|item| net[place * items + item] += outflow);
        }
        for (mark, data) in multiplier.mark_loads() {
            let cell = mark.cell as usize;
            if let Some(place) = place_of(cell).filter(|_| cell < mesh.owned_cells()) {
                let outflow = multiplier
                    .mark_quadrature(mark)
                    .into_iter()
                    .map(|(_, x, weight)| weight * data.at(x, [0.0; 3])[0])
                    .sum();
                record(place, outflow, 0.0);
                net[place * items + mark.group as usize] += outflow;
            }
        }
        if !multiplier.field.source.is_empty() {
            let mut sinks = multiplier.zeros();
            let own_cells = (0..mesh.owned_cells()).filter(|&cell| place_of(cell).is_some());
            multiplier.add_source(&multiplier.field.source, own_cells, &mut sinks);
            for (node, place) in problem.constants.islands.members(sinks.len()) {
                record(place, sinks[node], 0.0);
                net[place * items + groups.len() + 1] += sinks[node];
            }
        }
        mesh.comm().sum_each(totals.as_flattened_mut());
        mesh.comm().sum_each(&mut net);
        let budget = |([gain, loss, sliding], net): ([f64; 3], &[f64])| Self {
            gain,
            loss,
            sliding,
            net: net.to_vec(),
        };
        totals
            .into_iter()
            .zip(net.chunks(items))
            .map(budget)
            .collect()
    }

    /// The net outflows that matter, in words.
    fn items(&self, problem: &DiscreteProblem) -> Vec<String> {
        let groups = &problem.mesh().cells().groups;
        let names = (0..groups.list.len())
            .map(|index| groups.key(index))
            .chain(["facets in no group", "the source"].map(String::from));
        names
            .zip(&self.net)
            .filter(|(_, flux)| flux.abs() > NEGLIGIBLE * (self.gain + self.loss))
            .map(|(name, &flux)| format!("{name} {}", point::show(&[flux])))
            .collect()
    }

    /// The flux with which an imbalance is compared.
    fn scale(&self) -> f64 {
        self.gain.max(self.loss).max(SLIDING * self.sliding)
    }
}
