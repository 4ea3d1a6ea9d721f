//! Plots as SVG.

use std::io::Write;
use std::path::Path;

use plotters::prelude::*;

use super::text::write_atomic;
use crate::error::{Error, Result};

/// The most points of a curve. More points than pixels only make the file larger.
const MAX_POINTS: usize = 2000;

/// Okabe and Ito's colours, which readers with any colour vision can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(213, 94, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
const GREY: RGBColor = RGBColor(150, 150, 150);

/// A logarithmic axis goes down to this share of the largest value.
const SMALLEST_SHOWN: f64 = 1e-4;

type Drawing = Result<String, Box<dyn std::error::Error>>;

/// Some quantity against the number of ranks.
pub struct ScalingPlot {
    pub title: String,
    /// Each rank count, ascending, and whether it had too few cores.
    pub ranks: Vec<(usize, bool)>,
    pub quantity: &'static str,
    pub is_logarithmic: bool,
    pub curves: Vec<Curve>,
    pub ideal: Option<Curve>,
}

pub struct Curve {
    pub name: String,
    /// The quantity at each rank count.
    pub values: Vec<f64>,
}

impl ScalingPlot {
    pub fn write(&self, path: &Path) -> Result<()> {
        write_svg(path, self.draw())
    }

    fn draw(&self) -> Drawing {
        let all = self.curves.iter().chain(&self.ideal);
        let values = all
            .flat_map(|curve| &curve.values)
            .copied()
            .filter(|value| value.is_finite());
        let largest = values.clone().fold(1e-9, f64::max);
        let is_shown = |value: f64| {
            value <= largest && (!self.is_logarithmic || value >= SMALLEST_SHOWN * largest)
        };
        let height = |value: f64| {
            if self.is_logarithmic {
                value.log10()
            } else {
                value
            }
        };
        let y_range = if self.is_logarithmic {
            let smallest = values
                .filter(|&value| is_shown(value))
                .fold(largest, f64::min);
            height(smallest) - 0.15..height(largest) + 0.15
        } else {
            0.0..1.15 * largest
        };
        let places: Vec<f64> = self
            .ranks
            .iter()
            .map(|&(ranks, _)| (ranks as f64).log2())
            .collect();

        let x_range = places[0] - 0.3..places[places.len() - 1] + 0.3;

        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (860, 460)).into_drawing_area();
        area.fill(&WHITE)?;
        let (left, key) = area.split_horizontally(690);
        let font = ("sans-serif", 15).into_font().color(&BLACK);
        let is_marked = self
            .ranks
            .iter()
            .any(|&(_, is_oversubscribed)| is_oversubscribed);
        let mut chart = ChartBuilder::on(&left)
            // XML has no way to write a control character.
            .caption(
                self.title.replace(char::is_control, " "),
                ("sans-serif", 20),
            )
            .margin(18)
            .x_label_area_size(48)
            .y_label_area_size(76)
            .build_cartesian_2d(x_range.clone(), y_range.clone())?;
        chart
            .configure_mesh()
            .disable_mesh()
            .label_style(font.clone())
            .x_labels(0)
            .y_labels(0)
            .x_desc(if is_marked {
                "ranks (* and hollow: more ranks than cores)"
            } else {
                "ranks"
            })
            .y_desc(self.quantity)
            .draw()?;
        for value in ticks(largest, self.is_logarithmic) {
            if y_range.contains(&height(value)) {
                let ends = [x_range.start, x_range.end].map(|x| (x, height(value)));
                chart.draw_series(LineSeries::new(ends, GREY.mix(0.4)))?;
                let (x, y) = chart.backend_coord(&ends[0]);
                let label = (value as f32).to_string();
                area.draw_text(&label, &font, (x - 8 - 8 * label.len() as i32, y - 6))?;
            }
        }
        for (&place, &(ranks, is_oversubscribed)) in places.iter().zip(&self.ranks) {
            let label = format!("{ranks}{}", if is_oversubscribed { "*" } else { "" });
            let (x, y) = chart.backend_coord(&(place, y_range.start));
            area.draw_text(&label, &font, (x - 4 * label.len() as i32, y + 8))?;
        }
        let ideal = self.ideal.iter().map(|curve| (curve, GREY, 0));
        let measured = self
            .curves
            .iter()
            .zip(COLOURS)
            .map(|(curve, colour)| (curve, colour, 4));
        for ((curve, colour, radius), line) in ideal.chain(measured).zip(0..) {
            let shown = (0..places.len()).filter(|&k| is_shown(curve.values[k]));
            let point = |k: usize| (places[k], height(curve.values[k]));
            chart.draw_series(LineSeries::new(
                shown.clone().map(point),
                colour.stroke_width(2),
            ))?;
            for k in shown {
                let inside = if self.ranks[k].1 { WHITE } else { colour };
                let marks = [inside.filled(), colour.stroke_width(2)];
                chart.draw_series(marks.map(|style| Circle::new(point(k), radius, style)))?;
            }
            let y = 70 + 24 * line;
            key.draw(&PathElement::new([(0, y), (22, y)], colour.stroke_width(3)))?;
            key.draw_text(&curve.name, &font, (30, y - 6))?;
        }
        area.present()?;
        drop(chart);
        drop((left, key, area));
        Ok(svg)
    }
}

/// Round values for an axis that goes a little past `largest`.
fn ticks(largest: f64, is_logarithmic: bool) -> Vec<f64> {
    let decade = largest.log10().floor() as i32;
    let mut round =
        (decade - 4..=decade + 1).flat_map(|k| [1.0, 2.0, 5.0].map(|m| m * 10f64.powi(k)));
    if is_logarithmic {
        return round.collect();
    }
    let step = round.find(|step| 7.0 * step >= largest).unwrap_or(largest);
    (0..10).map(|k| f64::from(k) * step).collect()
}

/// Plots relative residuals against the iteration, on a logarithmic scale.
pub fn write_convergence(path: &Path, title: &str, residuals: &[f64]) -> Result<()> {
    write_svg(path, draw_convergence(title, residuals))
}

fn write_svg(path: &Path, drawing: Drawing) -> Result<()> {
    let svg = drawing
        .map_err(|error| Error::System(format!("{}: cannot be drawn: {error}", path.display())))?;
    write_atomic(path, |file| file.write_all(svg.as_bytes()))
}

fn draw_convergence(title: &str, residuals: &[f64]) -> Drawing {
    let last = residuals.len().saturating_sub(1);
    let stride = residuals.len() / MAX_POINTS + 1;
    let points: Vec<_> = residuals
        .iter()
        .map(|residual| residual.log10())
        .enumerate()
        .filter(|(i, exponent)| exponent.is_finite() && (i % stride == 0 || *i == last))
        .collect();
    let (low, high) = points.iter().fold((-1.0_f64, 0.0_f64), |(low, high), p| {
        (low.min(p.1), high.max(p.1))
    });
    let (low, high) = (low.floor(), high.ceil());

    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (720, 440)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .caption(title, ("sans-serif", 20))
        .margin(18)
        .x_label_area_size(44)
        .y_label_area_size(64)
        .build_cartesian_2d(0..last.max(1), low..high)?;
    chart
        .configure_mesh()
        .max_light_lines(1)
        .light_line_style(TRANSPARENT)
        .label_style(("sans-serif", 15))
        .x_desc("iteration")
        .y_desc("relative residual")
        .y_labels(((high - low) as usize + 1).min(12))
        .y_label_formatter(&|exponent| format!("1e{exponent:.0}"))
        .draw()?;
    chart.draw_series(LineSeries::new(
        points,
        RGBColor(31, 90, 166).stroke_width(2),
    ))?;
    area.present()?;
    drop(chart);
    drop(area);
    Ok(svg)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_history_can_be_drawn_and_titles_stay_text() {
        for history in [
            &[][..],
            &[0.0],
            &[1.0, 1e-9],
            &[1.0, 1e300, f64::INFINITY, f64::NAN],
        ] {
            let svg = draw_convergence("a<b", history).unwrap();
            assert!(svg.contains("a&lt;b") && svg.trim_end().ends_with("</svg>"));
        }
    }
}
