//! Smoothed vectors, whose shape shows what a matrix's entries do not (Brandt and others 2011).

use super::{Chebyshev, LevelOperator, stored_level};
use crate::comm::Layout;
use crate::error::Result;
use crate::linalg::{Matrix, Padding, unit_scale};

/// Three vectors at once, each in a lane.
pub const LANES: Padding = Padding { components: 3 };

/// Half the degree of the polynomial, which leaves a twentieth of all but the lowest modes.
const STEPS: usize = 4;

pub struct TestVectors(Chebyshev<f32>);

impl TestVectors {
    /// Collective.
    pub fn new(matrix: &Matrix) -> Result<Self> {
        let scale = unit_scale(matrix)?;
        let operator = stored_level(
            &matrix.clone().with_lanes(LANES.components),
            LANES.components,
            scale,
        );
        Ok(Self::of_operator(
            operator,
            (scale, &matrix.diagonal()),
            matrix.rows(),
            STEPS,
        ))
    }

    /// Collective. For an `operator` on [`LANES`], with `scale` times this `diagonal` in each.
    /// The polynomial has twice as many `steps` for its degree.
    pub fn of_operator(
        operator: Box<dyn LevelOperator<f32>>,
        (scale, diagonal): (f64, &[f64]),
        rows: &Layout,
        steps: usize,
    ) -> Self {
        let diagonal: Vec<f64> = diagonal.iter().flat_map(|&d| [d; 3]).collect();
        Self(Chebyshev::new(
            operator,
            (scale, &diagonal),
            &rows.widened(3),
            LANES,
            steps,
        ))
    }

    /// Collective. Applies the polynomial so many `times` to three vectors with entries near one.
    pub fn smoothed(&self, vectors: [&[f64]; 3], times: usize) -> [Vec<f64>; 3] {
        let row = |i: usize| {
            [
                vectors[0][i] as f32,
                vectors[1][i] as f32,
                vectors[2][i] as f32,
                0.0,
            ]
        };
        let mut rows: Vec<[f32; 4]> = (0..vectors[0].len()).map(row).collect();
        (0..times).for_each(|_| self.0.damp(rows.as_flattened_mut()));
        std::array::from_fn(|lane| rows.iter().map(|row| f64::from(row[lane])).collect())
    }
}
