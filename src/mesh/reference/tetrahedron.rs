//! The unit tetrahedron.

use super::rules::{self, WeightedPoints, orbit};
use super::{ReferenceCell, Shape, lagrange};

#[rustfmt::skip]
pub static TABLE: ReferenceCell = ReferenceCell {
    shape: Shape::Tetrahedron,
    plural: "tetrahedra",
    dim: 3,
    volume: 1.0 / 6.0,
    centre: [0.25; 3],
    vertices: &[
        [0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0],
    ],
    nodes: &[
        &[0], &[1], &[2], &[3],
        &[0, 1], &[1, 2], &[2, 0], &[0, 3], &[1, 3], &[2, 3],
    ],
    edges: 6,
    // Facet `k` lies opposite vertex `k`.
    facets: &[&[1, 2, 3], &[0, 2, 3], &[0, 1, 3], &[0, 1, 2]],
    facet_shapes: &[Some(Shape::Triangle); 4],
    lagrange: lagrange::on_simplex,
    quadrature,
    // The eight children of Bey (1995), once for each diagonal.
    children: &[
        (Shape::Tetrahedron, &[0, 4, 6, 7]), (Shape::Tetrahedron, &[4, 1, 5, 8]),
        (Shape::Tetrahedron, &[6, 5, 2, 9]), (Shape::Tetrahedron, &[7, 8, 9, 3]),
        (Shape::Tetrahedron, &[4, 6, 7, 8]), (Shape::Tetrahedron, &[4, 6, 5, 8]),
        (Shape::Tetrahedron, &[6, 7, 8, 9]), (Shape::Tetrahedron, &[6, 5, 8, 9]),
        (Shape::Tetrahedron, &[0, 4, 7, 6]), (Shape::Tetrahedron, &[4, 1, 8, 5]),
        (Shape::Tetrahedron, &[7, 8, 3, 9]), (Shape::Tetrahedron, &[6, 5, 9, 2]),
        (Shape::Tetrahedron, &[4, 7, 6, 5]), (Shape::Tetrahedron, &[4, 7, 8, 5]),
        (Shape::Tetrahedron, &[7, 6, 5, 9]), (Shape::Tetrahedron, &[7, 8, 5, 9]),
        (Shape::Tetrahedron, &[0, 6, 4, 7]), (Shape::Tetrahedron, &[6, 2, 5, 9]),
        (Shape::Tetrahedron, &[4, 5, 1, 8]), (Shape::Tetrahedron, &[7, 9, 8, 3]),
        (Shape::Tetrahedron, &[6, 4, 7, 9]), (Shape::Tetrahedron, &[6, 4, 5, 9]),
        (Shape::Tetrahedron, &[4, 7, 9, 8]), (Shape::Tetrahedron, &[4, 5, 9, 8]),
    ],
    diagonals: &[[6, 8], [7, 5], [4, 9]],
};

fn quadrature(degree: usize) -> WeightedPoints {
    match degree {
        2 => orbit(&[(5.0 - 5f64.sqrt()) / 20.0; 3], 1.0 / 24.0),
        3..=5 => {
            let edge = 0.045_503_704_125_649_65;
            [
                orbit(&[0.310_885_919_263_300_6; 3], 0.018_781_320_953_002_642),
                orbit(&[0.092_735_250_310_891_23; 3], 0.012_248_840_519_393_658),
                orbit(&[edge, edge, 0.5 - edge], 0.007_091_003_462_846_911),
            ]
            .concat()
        }
        // Keast (1986).
        6 => {
            let near = 0.063_661_001_875_017_53;
            [
                orbit(&[0.214_602_871_259_151_7; 3], 0.006_653_791_709_694_645),
                orbit(&[0.040_673_958_534_611_34; 3], 0.001_679_535_175_886_776),
                orbit(&[0.322_337_890_142_275_6; 3], 0.009_226_196_923_942_398),
                orbit(&[near, near, 0.269_672_331_458_315_9], 9.0 / 1120.0),
            ]
            .concat()
        }
        _ => rules::collapsed_gauss(3, degree),
    }
}
