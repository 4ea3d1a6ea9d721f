//! Quadrature on reference cells and their facets.

use super::point;
use super::reference::{Shape, WeightedPoints};

/// Points and weights that integrate polynomials of `degree` over the cell. On quadrilaterals and
/// hexahedra the degree is that of each variable, and on prisms that of the triangle and of the height.
pub fn on_cell(shape: Shape, degree: usize) -> WeightedPoints {
    match degree {
        0 | 1 => vec![(shape.centre(), shape.volume())],
        _ => (shape.table().quadrature)(degree),
    }
}

/// A rule of `degree` on one facet, with points in the cell's coordinates and weights that sum to one.
pub fn on_facet(shape: Shape, facet: usize, degree: usize) -> WeightedPoints {
    let entity = shape.facets()[facet];
    let Some(face) = shape.facet_shape(facet) else {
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
