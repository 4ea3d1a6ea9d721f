//! Grid lines that crowd into boundary layers.

use serde::{Deserialize, Serialize};

/// A layer is given up where it has decayed to `N` to the power of minus this, as suits linear elements.
const ORDER: f64 = 2.0;

/// How the cells shrink toward a side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Grading {
    /// Half of the cells are equal and within the layer, and the other half equal and outside.
    #[default]
    Shishkin,
    /// The layer falls by equal amounts across the cells, which then grow no further.
    Bakhvalov,
}

/// One axis of a box.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub ends: [f64; 2],
    pub cells: u64,
    /// The number of cells once the mesh is refined.
    pub final_cells: f64,
    /// The `δ` of a layer `exp(−distance/δ)` at each end that has one.
    pub widths: [Option<f64>; 2],
}

impl Axis {
    pub fn layers(&self) -> u64 {
        self.widths.iter().flatten().count() as u64
    }

    /// The grid lines along the axis. Two layers share it equally.
    pub fn lines(&self, grading: Grading) -> Vec<f64> {
        let [low, high] = self.ends;
        if self.layers() == 0 {
            let inner = (0..self.cells).map(|i| low + (high - low) * i as f64 / self.cells as f64);
            return inner.chain([high]).collect();
        }
        let cells = self.cells / self.layers();
        let length = (high - low) / self.layers() as f64;
        let distances = |width: f64| {
            let reach = ORDER * width / length;
            let share: Box<dyn Fn(f64) -> f64> = match grading {
                Grading::Shishkin => Box::new(shishkin(reach * self.final_cells.ln())),
                Grading::Bakhvalov => Box::new(bakhvalov(reach)),
            };
            (0..cells).map(move |i| length * share(i as f64 / cells as f64))
        };
        let [rising, falling] = self
            .widths
            .map(|width| width.into_iter().flat_map(distances));
        let meeting = match self.widths {
            [_, None] => high,
            [None, _] => low,
            _ => low + length,
        };
        let rising = rising.map(|distance| low + distance).chain([meeting]);
        rising
            .chain(falling.rev().map(|distance| high - distance))
            .collect()
    }
}

/// The piecewise linear map of the unit interval that takes ½ to the `transition`.
fn shishkin(transition: f64) -> impl Fn(f64) -> f64 {
    let transition = transition.min(0.5);
    move |t| 2.0 * (transition * t.min(0.5) + (1.0 - transition) * (t - 0.5).max(0.0))
}

/// `−reach·ln(1 − 2t)`, continued by its tangent through (1, 1).
fn bakhvalov(reach: f64) -> impl Fn(f64) -> f64 {
    // The tangent touches where 1 − 2t is this gap. Its value at 1 falls as the gap grows.
    let overshoots = |gap: f64| reach * ((1.0 + gap) / gap - gap.ln()) > 1.0;
    let [gap, _] = (0..80).fold([f64::MIN_POSITIVE, 1.0], |[low, high]: [f64; 2], _| {
        let middle = low.sqrt() * high.sqrt();
        if overshoots(middle) {
            [middle, high]
        } else {
            [low, middle]
        }
    });
    let (touch, height) = (0.5 * (1.0 - gap), -reach * gap.ln());
    move |t| match t < touch {
        true => -reach * (-2.0 * t).ln_1p(),
        false => height + (1.0 - height) * (t - touch) / (1.0 - touch),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::vector::noise;

    #[test]
    fn lines_span_the_axis_and_resolve_its_layers() {
        for seed in 0..400 {
            let random = |k| noise(seed, k);
            let width = 10f64.powf(4.0 * random(0) - 4.0);
            let widths = [[Some(width), None], [None, Some(width)], [Some(width); 2]];
            let cells = 4 * (12.0 + 8.0 * random(1)) as u64;
            let axis = Axis {
                ends: [random(2), 2.0 + random(3)],
                cells,
                final_cells: cells as f64,
                widths: widths[seed as usize % 3],
            };
            for grading in [Grading::Shishkin, Grading::Bakhvalov] {
                let lines = axis.lines(grading);
                assert_eq!(lines.len() as u64, cells + 1);
                assert_eq!([lines[0], lines[cells as usize]], axis.ends);
                assert!(lines.is_sorted_by(|a, b| a < b), "{axis:?}");
                for (end, _) in axis
                    .ends
                    .iter()
                    .zip(axis.widths)
                    .filter(|(_, w)| w.is_some())
                {
                    let layer = |x: f64| (-(x - end).abs() / width).exp();
                    let fall = |cell: &[f64]| (layer(cell[0]) - layer(cell[1])).abs();
                    let bound = 8.0 * axis.final_cells.ln() / axis.final_cells;
                    assert!(lines.windows(2).all(|cell| fall(cell) < bound), "{axis:?}");
                }
            }
        }
    }
}
