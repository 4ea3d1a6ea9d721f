//! The part of the current that the multiplier takes up, and that so makes no field.

use crate::fem::{Detail, FieldValues, Rule};
use crate::mesh::point;
use crate::postprocess::Solution;
use crate::postprocess::norms::value_at;

/// A smaller share may come from a mesh that does not follow the conductors.
const TOLERATED: f64 = 0.2;

/// Collective. Warns if `∇p` is a large share of the current, in the norm of L².
pub fn warn_of_lost_current(solution: &Solution) {
    let problem = solution.problem;
    let mesh = solution.problem.mesh();
    let (gauge, space) = problem.second().expect("there is a gauge");
    let cells = mesh.cells();
    let current = &problem.primal.field.source;
    if current.is_empty() {
        return;
    }
    let mut squares = [0.0; 2];
    let mut sample = FieldValues::default();
    for cell in 0..mesh.owned_cells() {
        let rule = Rule::of_degree(cells.shapes[cell], None, 4);
        sample.update(space, &solution.fields[1], cell, rule, Detail::Gradients);
        let basis = &sample.basis;
        for (q, (&x, weight)) in basis.points.iter().zip(&basis.weights).enumerate() {
            let lost = point::scaled(1.0 / gauge.unit, sample.gradients[q][0]);
            let given = value_at(current, basis.label, x);
            squares[0] += weight * point::dot(lost, lost);
            squares[1] += weight * point::dot(given, given);
        }
    }
    mesh.comm().sum_each(&mut squares);
    let share = (squares[0] / squares[1]).sqrt();
    if share > TOLERATED && share.is_finite() && mesh.comm().is_root() {
        log::warn!(
            "problem.current: {:.0}% of it makes no field, because it does not close on itself; \
             close the circuit, or give `potential = 0` on the boundaries where it enters and leaves",
            100.0 * share.min(1.0)
        );
    }
}
