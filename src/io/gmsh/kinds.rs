//! Gmsh's element types.

use crate::mesh::Shape;

const IN_ORDER: [u8; 9] = [0, 1, 2, 3, 4, 5, 6, 7, 8];
const TETRAHEDRON: [u8; 10] = [0, 1, 2, 3, 4, 5, 6, 7, 9, 8];
#[rustfmt::skip]
const HEXAHEDRON: [u8; 27] =
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26];

/// An element type that can be read.
#[derive(Clone, Copy, Debug)]
pub struct Kind {
    /// The type's shape, or `None` for a point.
    pub shape: Option<Shape>,
    /// For each node in the order of [`Shape::nodes`], its position in the file.
    pub order: &'static [u8],
}

impl Kind {
    /// The type with this number, or a message that names it.
    pub fn from_number(number: i64) -> Result<Self, String> {
        let (shape, order) = match number {
            15 => {
                return Ok(Self {
                    shape: None,
                    order: &[0],
                });
            }
            1 => (Shape::Interval, &IN_ORDER[..2]),
            8 => (Shape::Interval, &IN_ORDER[..3]),
            2 => (Shape::Triangle, &IN_ORDER[..3]),
            9 => (Shape::Triangle, &IN_ORDER[..6]),
            3 => (Shape::Quadrilateral, &IN_ORDER[..4]),
            16 => (Shape::Quadrilateral, &IN_ORDER[..8]),
            10 => (Shape::Quadrilateral, &IN_ORDER[..]),
            4 => (Shape::Tetrahedron, &TETRAHEDRON[..4]),
            11 => (Shape::Tetrahedron, &TETRAHEDRON[..]),
            5 => (Shape::Hexahedron, &HEXAHEDRON[..8]),
            17 => (Shape::Hexahedron, &HEXAHEDRON[..20]),
            12 => (Shape::Hexahedron, &HEXAHEDRON[..]),
            _ => return Err(refusal(number)),
        };
        Ok(Self {
            shape: Some(shape),
            order,
        })
    }
}

fn refusal(number: i64) -> String {
    const ONE_SHAPE: &str = "mesh with only tetrahedra or only hexahedra";
    const LOWER_ORDER: &str = "mesh with `-order 1` or `-order 2`";
    let (name, advice) = match number {
        6 | 13 | 18 | 90 | 91 => ("prisms", ONE_SHAPE),
        7 | 14 | 19 | 118..=124 => ("pyramids", ONE_SHAPE),
        26..=28 | 62..=66 => ("lines of order above 2", LOWER_ORDER),
        20..=25 | 42..=46 => ("triangles of order above 2", LOWER_ORDER),
        36..=41 | 47..=51 => ("quadrilaterals of order above 2", LOWER_ORDER),
        29..=33 | 71..=75 => ("tetrahedra of order above 2", LOWER_ORDER),
        92..=105 => ("hexahedra of order above 2", LOWER_ORDER),
        _ => (
            "elements of this kind",
            "use lines, triangles, quadrilaterals, tetrahedra or hexahedra of order 1 or 2",
        ),
    };
    format!("{name} (Gmsh type {number}) are not supported; {advice}")
}
