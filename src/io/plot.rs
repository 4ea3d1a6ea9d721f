//! Plots as SVG.

use std::io::Write;
use std::path::Path;

use plotters::prelude::*;

use super::text::write_atomic;
use crate::error::{Error, Result};

/// More points than pixels only make the file larger.
const MAX_POINTS: usize = 2000;

/// Plots relative residuals against the iteration, on a logarithmic scale.
pub fn write_convergence(path: &Path, title: &str, residuals: &[f64]) -> Result<()> {
    let svg = draw_convergence(title, residuals)
        .map_err(|error| Error::System(format!("{}: cannot be drawn: {error}", path.display())))?;
    write_atomic(path, |file| file.write_all(svg.as_bytes()))
}

fn draw_convergence(title: &str, residuals: &[f64]) -> Result<String, Box<dyn std::error::Error>> {
    let (last, stride) = (
        residuals.len().saturating_sub(1),
        residuals.len() / MAX_POINTS + 1,
    );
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
