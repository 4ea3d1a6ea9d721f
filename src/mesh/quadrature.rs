//! Quadrature on reference cells and their facets.

use std::f64::consts::PI;

use super::point::{self, Point};
use super::reference::Shape;

/// Points and weights that integrate polynomials of `degree` over the cell. On quadrilaterals and
/// hexahedra the degree is that of each variable.
pub fn on_cell(shape: Shape, degree: usize) -> Vec<(Point, f64)> {
    let root = 15f64.sqrt();
    match (shape, degree) {
        (_, 0..=1) => vec![(shape.centre(), shape.volume())],
        (Shape::Triangle, 2) => orbit(&[1.0 / 6.0; 2], 1.0 / 6.0),
        // Radon (1948).
        (Shape::Triangle, 3..=5) => [
            vec![(shape.centre(), 9.0 / 80.0)],
            orbit(&[(6.0 - root) / 21.0; 2], (155.0 - root) / 2400.0),
            orbit(&[(6.0 + root) / 21.0; 2], (155.0 + root) / 2400.0),
        ]
        .concat(),
        (Shape::Tetrahedron, 2) => orbit(&[(5.0 - 5f64.sqrt()) / 20.0; 3], 1.0 / 24.0),
        (Shape::Tetrahedron, 3..=5) => {
            let edge = 0.045_503_704_125_649_65;
            [
                orbit(&[0.310_885_919_263_300_6; 3], 0.018_781_320_953_002_642),
                orbit(&[0.092_735_250_310_891_23; 3], 0.012_248_840_519_393_658),
                orbit(&[edge, edge, 0.5 - edge], 0.007_091_003_462_846_911),
            ]
            .concat()
        }
        // Keast (1986).
        (Shape::Tetrahedron, 6) => {
            let near = 0.063_661_001_875_017_53;
            [
                orbit(&[0.214_602_871_259_151_7; 3], 0.006_653_791_709_694_645),
                orbit(&[0.040_673_958_534_611_34; 3], 0.001_679_535_175_886_776),
                orbit(&[0.322_337_890_142_275_6; 3], 0.009_226_196_923_942_398),
                orbit(&[near, near, 0.269_672_331_458_315_9], 9.0 / 1120.0),
            ]
            .concat()
        }
        _ => product(shape, degree),
    }
}

/// The same on one facet, with points in the cell's coordinates and weights that sum to one.
pub fn on_facet(shape: Shape, facet: usize, degree: usize) -> Vec<(Point, f64)> {
    let entity = shape.facets()[facet];
    let Some(face) = shape.facet_shape() else {
        return vec![(shape.centre_of(entity), 1.0)];
    };
    let lift = |xi| {
        let terms = face.lagrange(1, xi).zip(entity);
        terms.fold([0.0; 3], |x, ((value, _), &v)| {
            point::add_scaled(x, value, shape.vertices()[v as usize])
        })
    };
    on_cell(face, degree)
        .into_iter()
        .map(|(xi, weight)| (lift(xi), weight / face.volume()))
        .collect()
}

/// Every distinct ordering of a simplex point's barycentric coordinates, given all but the last.
fn orbit(leading: &[f64], weight: f64) -> Vec<(Point, f64)> {
    let all = [leading, &[1.0 - leading.iter().sum::<f64>()]].concat();
    let mut points: Vec<(Point, f64)> = Vec::new();
    for order in permutations(all.len()) {
        let xi = std::array::from_fn(|k| {
            if k < leading.len() {
                all[order[k]]
            } else {
                0.0
            }
        });
        if points
            .iter()
            .all(|&(other, _)| point::norm(point::difference(xi, other)) > 1e-12)
        {
            points.push((xi, weight));
        }
    }
    points
}

/// Every ordering of `0..count`.
pub(super) fn permutations(count: usize) -> Vec<Vec<usize>> {
    (0..count).fold(vec![Vec::new()], |orders, new| {
        let inserted = |order: &[usize], at| [&order[..at], &[new], &order[at..]].concat();
        orders
            .iter()
            .flat_map(|order| (0..=new).rev().map(move |at| inserted(order, at)))
            .collect()
    })
}

/// Gauss points in each direction, with the cube collapsed for a simplex.
fn product(shape: Shape, degree: usize) -> Vec<(Point, f64)> {
    (0..shape.dim()).fold(vec![([0.0; 3], 1.0)], |rule, axis| {
        let collapsed = if shape.is_simplex() {
            shape.dim() - 1 - axis
        } else {
            0
        };
        let line = gauss((degree + collapsed) / 2 + 1);
        let extend = |&(mut xi, weight): &(Point, f64)| {
            let room = if shape.is_simplex() {
                1.0 - xi.iter().sum::<f64>()
            } else {
                1.0
            };
            line.iter().map(move |&(x, w)| {
                xi[axis] = room * x;
                (xi, weight * w * room)
            })
        };
        rule.iter().flat_map(extend).collect()
    })
}

/// Gauss–Legendre on (0, 1), by Newton's method on the Legendre polynomial.
fn gauss(count: usize) -> Vec<(f64, f64)> {
    let n = count as f64;
    let legendre = |x: f64| {
        let (below, value) = (1..count).fold((1.0, x), |(below, value), k| {
            let k = k as f64;
            (value, ((2.0 * k + 1.0) * x * value - k * below) / (k + 1.0))
        });
        (value, n * (x * value - below) / (x * x - 1.0))
    };
    let root = |k: usize| {
        let guess = (PI * (k as f64 + 0.75) / (n + 0.5)).cos();
        let x = (0..8).fold(guess, |x, _| x - legendre(x).0 / legendre(x).1);
        (
            0.5 * (1.0 - x),
            1.0 / ((1.0 - x * x) * legendre(x).1.powi(2)),
        )
    };
    (0..count).map(root).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_integrate_monomials_of_their_degree() {
        let factorial = |n: usize| (1..=n).product::<usize>() as f64;
        for (shape, degree) in Shape::ALL
            .into_iter()
            .flat_map(|shape| (0..9).map(move |d| (shape, d)))
        {
            let rule = on_cell(shape, degree);
            for code in 0..9usize.pow(shape.dim() as u32) {
                let powers = [code % 9, code / 9 % 9, code / 81];
                let total: usize = powers.iter().sum();
                if total > degree {
                    continue;
                }
                let exact = if shape.is_simplex() {
                    powers.map(factorial).iter().product::<f64>() / factorial(total + shape.dim())
                } else {
                    1.0 / powers.iter().map(|p| p + 1).product::<usize>() as f64
                };
                let monomial = |xi: Point| {
                    (0..3)
                        .map(|k| xi[k].powi(powers[k] as i32))
                        .product::<f64>()
                };
                let sum: f64 = rule.iter().map(|&(xi, weight)| weight * monomial(xi)).sum();
                assert!(
                    (sum - exact).abs() < 2e-15,
                    "{shape:?} {degree} {powers:?}: {sum} {exact}"
                );
            }
        }
    }
}
