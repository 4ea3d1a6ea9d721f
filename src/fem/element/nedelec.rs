//! Lowest-order edge elements (Nédélec 1980), and the maps into them from nodal spaces.

use std::array::from_fn;

use super::family::BasisValue;
use crate::fem::assembly::rows::{Overlap, assemble};
use crate::fem::dofs::space::Space;
use crate::fem::form::Data;
use crate::linalg::Matrix;
use crate::mesh::point::{self, IDENTITY, Point, Tensor};
use crate::mesh::{CellMap, Entity, Shape, quadrature};

/// Each edge of a shape, from its first vertex to its second.
pub fn edges(shape: Shape) -> &'static [Entity] {
    let count = [1, 3, 4, 6, 12][shape as usize];
    &shape.nodes(2)[shape.vertices().len()..][..count]
}

/// The function whose integral along `edge` is one, and along every other edge zero.
pub fn basis(shape: Shape, edge: Entity, xi: Point) -> BasisValue {
    let linear = |end: usize| {
        let mut functions = shape.lagrange(1, xi);
        functions.nth(edge[end] as usize).expect("it is a vertex")
    };
    let [(a, da), (b, db)] = [0, 1].map(linear);
    if shape.is_simplex() {
        return (
            from_fn(|c| a * db[c] - b * da[c]),
            from_fn(|c| from_fn(|axis| da[axis] * db[c] - db[axis] * da[c])),
        );
    }
    let [from, to] = [0, 1].map(|end| shape.vertices()[edge[end] as usize]);
    let (tangent, slope) = (point::difference(to, from), point::add_scaled(da, 1.0, db));
    (
        point::scaled(a + b, tangent),
        tangent.map(|along| point::scaled(along, slope)),
    )
}

/// +1 if an edge of a cell runs the way that all cells agree on, and else −1.
pub fn sign(map: &CellMap, edge: usize) -> f64 {
    let [from, to] = [0, 1].map(|end| map.vertex(edges(map.shape)[edge][end] as usize));
    if point::compare(&from, &to).is_lt() {
        1.0
    } else {
        -1.0
    }
}

/// The vector between the ends of an edge, in its agreed direction.
pub fn tangent(map: &CellMap, edge: usize) -> Point {
    let [from, to] = [0, 1].map(|end| map.vertex(edges(map.shape)[edge][end] as usize));
    point::scaled(sign(map, edge), point::difference(to, from))
}

/// The unknown of an edge along which the field is `data`.
pub fn circulation(map: &CellMap, edge: usize, data: &Data) -> f64 {
    let [from, to] = [0, 1].map(|end| map.shape.vertices()[edges(map.shape)[edge][end] as usize]);
    let along = point::difference(to, from);
    let term = |(s, weight): (Point, f64)| {
        let (x, jacobian) = map.at(point::add_scaled(from, s[0], along));
        let tangent = point::apply_transposed(&jacobian.tangents, along);
        weight * point::dot(data.at(x, [0.0; 3]), tangent)
    };
    let rule = quadrature::on_cell(Shape::Interval, 5);
    sign(map, edge) * rule.into_iter().map(term).sum::<f64>()
}

/// The curl of a field with this gradient. In the plane only its third component is not zero.
pub fn curl(gradient: &Tensor) -> Point {
    (0..3).fold([0.0; 3], |sum, c| {
        point::add_scaled(sum, 1.0, point::cross(gradient[c], IDENTITY[c]))
    })
}

/// Collective. The edge unknowns of the gradient of a linear scalar.
pub fn gradient(edge_space: &Space, scalars: &Space) -> Matrix {
    from_ends(edge_space, scalars, |map, edge, _| {
        [-1.0, 1.0].map(|end| end * sign(map, edge))
    })
}

/// Collective. The edge unknowns of a linear vector field.
pub fn interpolation(edge_space: &Space, vectors: &Space) -> Matrix {
    from_ends(edge_space, vectors, |map, edge, c| {
        [0.5 * tangent(map, edge)[c]; 2]
    })
}

/// The matrix that has `weights(cell, edge, component)` for the two ends of each edge.
fn from_ends(
    edge_space: &Space,
    nodal: &Space,
    weights: impl Fn(&CellMap, usize, usize) -> [f64; 2],
) -> Matrix {
    let (rows, columns) = (edge_space.cell_dofs(), nodal.cell_dofs());
    let widths = [1, nodal.width()];
    assemble(rows, columns, widths, Overlap::First, &mut |cell, local| {
        let (map, stride) = (nodal.mesh.cells().map(cell), local.columns);
        for (edge, ends) in edges(map.shape).iter().enumerate() {
            for c in 0..nodal.width() {
                for (&end, weight) in ends.iter().zip(weights(&map, edge, c)) {
                    local.block_mut([0, c])[edge * stride + end as usize] = weight;
                }
            }
        }
    })
}
