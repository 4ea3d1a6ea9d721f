//! Cell matrices of linear functions on a straight simplex, in closed form. Every Taylor–Hood solve
//! builds two such matrices for its preconditioner, and quadrature would take most of that time.

use crate::fem::element::element_matrix::ElementMatrix;
use crate::fem::element::rule::Rule;
use crate::fem::form::{Function, Term};
use crate::mesh::CellMap;
use crate::mesh::point::{self, Point};

/// Adds the integrals of the `terms` to `local`, unless one has no closed form here.
pub fn integrate(terms: &[Term], map: &CellMap, label: usize, local: &mut ElementMatrix) -> bool {
    let is_known = |term: &Term| match term {
        Term::Gradient(_) | Term::Strain(_) | Term::Dilation(_) => true,
        Term::Mass(k) => !k.varies_on(label),
        _ => false,
    };
    match map.corners.len() {
        _ if !terms.iter().all(is_known) => return false,
        3 => on_vertices::<3>(terms, map, label, local),
        4 => on_vertices::<4>(terms, map, label, local),
        _ => return false,
    }
    true
}

fn on_vertices<const M: usize>(
    terms: &[Term],
    map: &CellMap,
    label: usize,
    local: &mut ElementMatrix,
) {
    let jacobian = map.constant_jacobian();
    let volume = map.shape.volume() * jacobian.determinant.abs();
    let mut gradients = [[0.0; 3]; M];
    for a in 1..M {
        gradients[a] = jacobian.inverse[a - 1];
        gradients[0] = point::difference(gradients[0], gradients[a]);
    }
    let width = local.widths[0];
    for term in terms {
        let k = term
            .coefficients()
            .next()
            .expect("each of these terms has one");
        let weight = volume * mean(&k.0[label], map);
        let weighted: [Point; M] = gradients.map(|gradient| point::scaled(weight, gradient));
        let pair = weight / (M * (M + 1)) as f64;
        for c in 0..width {
            let own = local.block_mut([c, c]);
            match term {
                Term::Mass(_) => add::<M>(own, |a, b| if a == b { 2.0 * pair } else { pair }),
                Term::Dilation(_) => {}
                _ => add::<M>(own, |a, b| point::dot(weighted[a], gradients[b])),
            }
            for d in 0..width {
                let [i, j] = match term {
                    Term::Strain(_) => [d, c],
                    Term::Dilation(_) => [c, d],
                    _ => break,
                };
                add::<M>(local.block_mut([c, d]), |a, b| {
                    weighted[a][i] * gradients[b][j]
                });
            }
        }
    }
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
