//! Gmsh's element types.

use crate::mesh::Shape;

const IN_ORDER: [u8; 9] = [0, 1, 2, 3, 4, 5, 6, 7, 8];
const TETRAHEDRON: [u8; 10] = [0, 1, 2, 3, 4, 5, 6, 7, 9, 8];
#[rustfmt::skip]
const HEXAHEDRON: [u8; 27] =
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26];
const PRISM: [u8; 18] = [0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16];
const PYRAMID: [u8; 14] = [0, 1, 2, 3, 4, 5, 8, 10, 6, 7, 9, 11, 12, 13];

/// The types of one shape, each list from the first order up.
struct Types {
    shape: Shape,
    /// For each node in the order of [`Shape::nodes`], its position in an element of second order.
    positions: &'static [u8],
    complete: &'static [u8],
    /// Those with nodes only on their edges.
    incomplete: &'static [u8],
    /// The number of nodes of a complete element with this many along an edge.
    nodes: fn(usize) -> usize,
}

const TYPES: [Types; Shape::COUNT] = [
    Types {
        shape: Shape::Interval,
        positions: &IN_ORDER,
        complete: &[1, 8, 26, 27, 28, 62, 63, 64, 65, 66],
        incomplete: &[],
        nodes: |n| n,
    },
    Types {
        shape: Shape::Triangle,
        positions: &IN_ORDER,
        complete: &[2, 9, 21, 23, 25, 42, 43, 44, 45, 46],
        incomplete: &[2, 9, 20, 22, 24, 52, 53, 54, 55, 56],
        nodes: |n| n * (n + 1) / 2,
    },
    Types {
        shape: Shape::Quadrilateral,
        positions: &IN_ORDER,
        complete: &[3, 10, 36, 37, 38, 47, 48, 49, 50, 51],
        incomplete: &[3, 16, 39, 40, 41, 57, 58, 59, 60, 61],
        nodes: |n| n * n,
    },
    Types {
        shape: Shape::Tetrahedron,
        positions: &TETRAHEDRON,
        complete: &[4, 11, 29, 30, 31, 71, 72, 73, 74, 75],
        incomplete: &[4, 11, 137, 32, 33, 79, 80, 81, 82, 83],
        nodes: |n| n * (n + 1) * (n + 2) / 6,
    },
    Types {
        shape: Shape::Hexahedron,
        positions: &HEXAHEDRON,
        complete: &[5, 12, 92, 93, 94, 95, 96, 97, 98],
        incomplete: &[5, 17, 99, 100, 101, 102, 103, 104, 105],
        nodes: |n| n * n * n,
    },
    Types {
        shape: Shape::Prism,
        positions: &PRISM,
        complete: &[6, 13, 90, 91, 106, 107, 108, 109, 110],
        incomplete: &[6, 18, 111, 112, 113, 114, 115, 116, 117],
        nodes: |n| n * n * (n + 1) / 2,
    },
    Types {
        shape: Shape::Pyramid,
        positions: &PYRAMID,
        complete: &[7, 14, 118, 119, 120, 121, 122, 123, 124],
        incomplete: &[7, 19, 125, 126, 127, 128, 129, 130, 131],
        nodes: |n| n * (n + 1) * (2 * n + 1) / 6,
    },
];

/// An element type that can be read.
#[derive(Clone, Copy, Debug)]
pub struct Kind {
    /// The type's shape, or `None` for a point.
    pub shape: Option<Shape>,
    /// The order of its geometry.
    pub degree: usize,
    /// How many nodes the file lists.
    pub nodes: usize,
    /// For each node that is kept, in the order of [`Shape::nodes`], its position in an element of
    /// at most second order.
    pub order: &'static [u8],
}

impl Kind {
    const POINT: Self = Self {
        shape: None,
        degree: 1,
        nodes: 1,
        order: &[0],
    };

    /// The type with this number, or a message that names it.
    pub fn from_number(number: i64) -> Result<Self, String> {
        match number {
            15 => Ok(Self::POINT),
            140 => Err(format!(
                "trihedra (Gmsh type {number}), which join a quadrilateral to two triangles, are \
                 not supported; mesh with pyramids in their place"
            )),
            _ => TYPES
                .iter()
                .find_map(|types| types.find(number))
                .ok_or_else(|| {
                    format!(
                        "elements of this kind (Gmsh type {number}) are not supported; use lines, \
                     triangles, quadrilaterals, tetrahedra, hexahedra, prisms or pyramids"
                    )
                }),
        }
    }
}

impl Types {
    fn find(&self, number: i64) -> Option<Kind> {
        let degree_in = |list: &[u8]| Some(list.iter().position(|&n| i64::from(n) == number)? + 1);
        let on_edges =
            |degree| self.shape.vertices().len() + (degree - 1) * self.shape.edges().len();
        let (degree, nodes) = match degree_in(self.complete) {
            Some(degree) => (degree, (self.nodes)(degree + 1)),
            None => degree_in(self.incomplete).map(|degree| (degree, on_edges(degree)))?,
        };
        Some(Kind {
            shape: Some(self.shape),
            degree,
            nodes,
            order: &self.positions[..if degree > 2 { on_edges(2) } else { nodes }],
        })
    }
}
