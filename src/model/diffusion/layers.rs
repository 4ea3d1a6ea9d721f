//! How wide a boundary layer is, from the coefficients of a diffusion problem.

use super::{Coefficients, Diffusion};
use crate::error::{Result, bad_input};
use crate::expression::Constants;
use crate::mesh::{Mesh, SIDE_NAMES, point};
use crate::model::input::Compiler;

/// Collective. The largest `δ` of a layer `exp(−distance/δ)` along one side of a box.
///
/// It solves `κ/δ² − b/δ = r/2`, with `b` the outward speed: the half is the margin that the error
/// theory asks for. Flow along the side counts as a reaction, of its speed over the box's size.
pub fn layer_width(
    model: &Diffusion,
    constants: &Constants,
    mesh: &Mesh,
    side: usize,
) -> Result<f64> {
    let compiler = Compiler::new(mesh, constants);
    let coefficients = Coefficients::compile(model, &compiler)?;
    let cells = mesh.cells();
    let axis = side / 2;
    let [low, high] = mesh.bounds();
    let size = point::distance(high, low);
    let on_side = mesh
        .owned_sides()
        .iter()
        .filter(|facet| facet.label as usize == side);
    let rates = on_side.map(|facet| {
        let map = cells.map(facet.cell as usize);
        let label = cells.labels[facet.cell as usize] as usize;
        let x = map.facet_centre(facet.facet);
        let kappa = coefficients.diffusivity.at(label, x)[axis][axis];
        let mut velocity = coefficients.velocity(label, x);
        let outward = [-1.0, 1.0][side % 2] * std::mem::take(&mut velocity[axis]);
        let decay =
            0.5 * coefficients.reaction.0[label].at(x).max(0.0) + point::norm(velocity) / size;
        (outward + (outward * outward + 4.0 * kappa * decay).sqrt()) / (2.0 * kappa)
    });
    let slowest = (mesh.comm()).min(
        rates
            .filter(|&rate| rate > 0.0)
            .fold(f64::INFINITY, f64::min),
    );
    compiler.check()?;
    let name = SIDE_NAMES[side];
    if slowest.is_infinite() {
        return Err(bad_input!(
            "mesh.box.layers: the problem has no layer at {name}, where there is neither a reaction \
             nor a flow out of or along the side; leave it out, or give `layer_width`"
        ));
    }
    if mesh.comm().is_root() {
        log::info!(
            "the layer at {name} is {} wide",
            point::show(&[1.0 / slowest])
        );
    }
    Ok(1.0 / slowest)
}
