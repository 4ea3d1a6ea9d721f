//! Cell matrices of linear functions on a straight simplex, in closed form. Every Taylor–Hood solve
//! builds two such matrices for its preconditioner, and quadrature would take most of that time.

use crate::fem::element::element_matrix::ElementMatrix;
use crate::fem::element::rule::Rule;
use crate::fem::form::{Function, Term};
use crate::mesh::CellMap;
use crate::mesh::point::{self, Point};

/// Adds the integral of `term` to `local`, unless it has no closed form here.
pub fn integrate(term: &Term, map: &CellMap, label: usize, local: &mut ElementMatrix) -> bool {
    match map.corners.len() {
        3 => on_vertices::<3>(term, map, label, local),
        4 => on_vertices::<4>(term, map, label, local),
        _ => false,
    }
}

fn on_vertices<const M: usize>(
    term: &Term,
    map: &CellMap,
    label: usize,
    local: &mut ElementMatrix,
) -> bool {
    let jacobian = map.constant_jacobian();
    let volume = map.shape.volume() * jacobian.determinant.abs();
    let mut gradients = [[0.0; 3]; M];
    for a in 1..M {
        gradients[a] = jacobian.inverse[a - 1];
        gradients[0] = point::difference(gradients[0], gradients[a]);
    }
    let (weight, is_strain) = match term {
        Term::Gradient(k) | Term::Strain(k) => (
            volume * mean(&k.0[label], map),
            matches!(term, Term::Strain(_)),
        ),
        Term::Mass(k) if local.widths == [1, 1] && !k.varies_on(label) => {
            let pair = volume * mean(&k.0[label], map) / (M * (M + 1)) as f64;
            add::<M>(local.block_mut([0, 0]), |a, b| {
                if a == b { 2.0 * pair } else { pair }
            });
            return true;
        }
        _ => return false,
    };
    let (width, weighted): (_, [Point; M]) = (
        local.widths[0],
        gradients.map(|gradient| point::scaled(weight, gradient)),
    );
    for c in 0..width {
        add::<M>(local.block_mut([c, c]), |a, b| {
            point::dot(weighted[a], gradients[b])
        });
        for d in (0..width).filter(|_| is_strain) {
            add::<M>(local.block_mut([c, d]), |a, b| {
                weighted[a][d] * gradients[b][c]
            });
        }
    }
    true
}

#[inline(always)]
fn add<const M: usize>(block: &mut [f64], entry: impl Fn(usize, usize) -> f64) {
    for (a, row) in block[..M * M].as_chunks_mut::<M>().0.iter_mut().enumerate() {
        for (b, sum) in row.iter_mut().enumerate() {
            *sum += entry(a, b);
        }
    }
}

/// The mean of `function` over a cell, by the rule that the general loop would use on a simplex.
#[inline]
pub fn mean(function: &Function, map: &CellMap) -> f64 {
    function.as_constant().unwrap_or_else(|| {
        let rule = Rule::of_degree(map.shape, None, 2);
        let tangents = map.is_affine().then(|| map.constant_jacobian().tangents);
        let image = |xi: Point| match &tangents {
            Some(tangents) => {
                point::add_scaled(map.vertex(0), 1.0, point::apply_transposed(tangents, xi))
            }
            None => map.at(xi).0,
        };
        let sum: f64 = rule
            .points
            .iter()
            .zip(&rule.weights)
            .map(|(&xi, weight)| weight * function.at(image(xi)))
            .sum();
        sum / map.shape.volume()
    })
}
