//! Sets of reference points, with the elements' values there worked out once.

use std::sync::OnceLock;

use super::family::{BasisValue, Family};
use crate::mesh::point::Point;
use crate::mesh::{CellMap, Jacobian, MAX_FACETS, Shape, quadrature};

/// Quadrature rules are kept for the degrees below this.
const DEGREES: usize = 20;
/// A rule is on one of the facets, or on the cell itself.
const PLACES: usize = MAX_FACETS + 1;

/// Points of a reference cell, with weights if they are for quadrature.
#[derive(Debug)]
pub struct Rule {
    pub shape: Shape,
    pub points: Vec<Point>,
    pub weights: Vec<f64>,
    /// For a rule on a facet, its outward normal, whose length is the facet's measure.
    pub normal: Option<Point>,
    tables: [OnceLock<Table>; Family::COUNT],
}

/// One family's basis at a rule's points, point by point and then function by function.
#[derive(Debug)]
pub struct Table {
    pub functions: usize,
    pub basis: Vec<BasisValue>,
    /// The first component's values alone, and its derivatives along each axis.
    pub values: Vec<f64>,
    pub slopes: [Vec<f64>; 3],
}

impl Table {
    /// The functions at the point `q`.
    #[inline]
    pub fn at(&self, q: usize) -> &[BasisValue] {
        &self.basis[q * self.functions..][..self.functions]
    }
}

impl Rule {
    pub const HIGHEST_DEGREE: usize = DEGREES - 1;

    pub fn new(shape: Shape, weighted: Vec<(Point, f64)>, normal: Option<Point>) -> Self {
        let (points, weights) = weighted.into_iter().unzip();
        Self {
            shape,
            points,
            weights,
            normal,
            tables: Default::default(),
        }
    }

    /// Points that are not for quadrature.
    pub fn at(shape: Shape, points: impl IntoIterator<Item = Point>) -> Self {
        Self::new(
            shape,
            points.into_iter().map(|xi| (xi, 0.0)).collect(),
            None,
        )
    }

    /// The quadrature of `degree` on one facet, or with `None` on the cell.
    #[inline]
    pub fn of_degree(shape: Shape, facet: Option<usize>, degree: usize) -> &'static Self {
        static RULES: [[[OnceLock<Box<Rule>>; DEGREES]; PLACES]; Shape::COUNT] =
            [const { [const { [const { OnceLock::new() }; DEGREES] }; PLACES] }; Shape::COUNT];
        RULES[shape as usize][facet.unwrap_or(PLACES - 1)][degree].get_or_init(|| {
            Box::new(match facet {
                None => Self::new(shape, quadrature::on_cell(shape, degree), None),
                Some(facet) => Self::new(
                    shape,
                    quadrature::on_facet(shape, facet, degree),
                    Some(shape.facet_normal(facet)),
                ),
            })
        })
    }

    /// The nodes of a family.
    pub fn nodes(shape: Shape, family: Family) -> &'static Self {
        static RULES: [[OnceLock<Box<Rule>>; Family::COUNT]; Shape::COUNT] =
            [const { [const { OnceLock::new() }; Family::COUNT] }; Shape::COUNT];
        RULES[shape as usize][family as usize]
            .get_or_init(|| Box::new(Self::at(shape, family.node_places(shape))))
    }

    /// Each point's image in a cell, and the derivative of the cell's map there.
    #[inline]
    pub fn images(&self, map: &CellMap) -> impl Iterator<Item = (Point, Jacobian)> {
        let table = self.table(match map.degree() {
            1 => Family::Linear,
            _ => Family::Quadratic,
        });
        table.basis.chunks_exact(table.functions).map(|basis| {
            map.interpolate(
                basis
                    .iter()
                    .map(|(value, gradient)| (value[0], gradient[0])),
            )
        })
    }

    #[inline]
    pub fn table(&self, family: Family) -> &Table {
        self.tables[family as usize].get_or_init(|| {
            let basis: Vec<BasisValue> = self
                .points
                .iter()
                .flat_map(|&xi| family.basis(self.shape, xi))
                .collect();
            Table {
                functions: basis.len() / self.points.len(),
                values: basis.iter().map(|(value, _)| value[0]).collect(),
                slopes: [0, 1, 2].map(|axis| {
                    basis
                        .iter()
                        .map(|(_, gradient)| gradient[0][axis])
                        .collect()
                }),
                basis,
            }
        })
    }
}
