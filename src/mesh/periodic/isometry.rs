//! The motions that lay one periodic face on another.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use crate::mesh::point::{self, IDENTITY, Point, Tensor};

/// Points that differ by less than this share of the mesh's size are one, as for a CAD kernel.
pub const CAD_TOLERANCE: f64 = 1e-6;

/// `x ↦ turn·x + shift`
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Isometry {
    pub turn: Tensor,
    pub shift: Point,
}

impl Isometry {
    pub fn translation(shift: Point) -> Self {
        Self {
            turn: IDENTITY,
            shift,
        }
    }

    pub fn apply(&self, x: Point) -> Point {
        point::add_scaled(point::apply(&self.turn, x), 1.0, self.shift)
    }

    pub fn inverse(&self) -> Self {
        let turn = point::transposed(&self.turn);
        Self {
            turn,
            shift: point::scaled(-1.0, point::apply(&turn, self.shift)),
        }
    }

    /// The translation, or else the rotation, that takes the first point of each of the `pairs` to
    /// within `tolerance` of the second.
    pub fn fitted(pairs: &[[Point; 2]], dim: usize, tolerance: f64) -> Option<Self> {
        let origins = *pairs.first()?;
        let arms = |pair: &[Point; 2]| [0, 1].map(|end| point::difference(pair[end], origins[end]));
        let farthest = |distance: &dyn Fn(Point) -> f64| {
            let all = pairs.iter().map(arms);
            all.max_by(|a, b| distance(a[0]).total_cmp(&distance(b[0])))
        };
        let along = farthest(&point::norm)?;
        let aside = match dim {
            3 => farthest(&|arm| point::norm(point::cross(along[0], arm)))?,
            _ => [IDENTITY[2]; 2],
        };
        let [from, to] = [0, 1].map(|end| {
            let first = point::unit(along[end]);
            let second = point::unit(point::cross(first, aside[end]));
            [first, second, point::cross(first, second)]
        });
        let with_turn = |turn: Tensor| Self {
            turn,
            shift: point::difference(origins[1], point::apply(&turn, origins[0])),
        };
        let mut rotation = point::product(&point::transposed(&to), &from);
        // Rounding must not mix an axis that stays put with the others.
        for k in 0..3 {
            let is_fixed = |c: usize| (rotation[k][c] - IDENTITY[k][c]).abs() < 1e-12;
            if (0..3).all(is_fixed) {
                let entry =
                    |i: usize, j: usize| if i == k || j == k { IDENTITY } else { rotation }[i][j];
                rotation = from_fn(|i| from_fn(|j| entry(i, j)));
            }
        }
        [IDENTITY, rotation].map(with_turn).into_iter().find(|map| {
            let fits = |&[x, y]: &[Point; 2]| point::distance(map.apply(x), y) <= tolerance;
            pairs.iter().all(fits)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::vector::noise;

    #[test]
    fn a_rotation_is_recovered_from_a_plane_face_and_a_scaling_is_not() {
        for seed in 0..50 {
            let random = |k: u64| from_fn(|c| noise(seed, 3 * k + c as u64));
            let axis = point::unit(random(0));
            let [first, second] = Vec::from_iter(point::tangents(axis, 3))[..] else {
                unreachable!()
            };
            let motion = Isometry {
                turn: [axis, first, second],
                shift: random(1),
            };
            let face = (2..9).map(random).map(|[x, y, _]: Point| [x, y, 0.5]);
            let pairs: Vec<_> = face.clone().map(|x| [x, motion.apply(x)]).collect();
            let found = Isometry::fitted(&pairs, 3, 1e-9).unwrap();
            let x = random(9);
            assert!(point::distance(found.inverse().apply(motion.apply(x)), x) < 1e-12);
            let pairs: Vec<_> = face.map(|x| [x, point::scaled(1.1, x)]).collect();
            assert_eq!(Isometry::fitted(&pairs, 3, 1e-9), None);
        }
    }
}
