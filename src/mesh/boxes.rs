//! Meshes of a box, of which each rank makes only its part.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::distributed::Mesh;
use super::lattice::{Lattice, cuts};
use super::layers::{Axis, Grading};
use super::limits::{RESOLUTION, SMALLEST, check_room, check_size};
use super::point::Point;
use super::reach::Reach;
use super::{kept, parts, regions};
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::expression::{Constants, Formula};

const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];
pub const SIDE_NAMES: [&str; 6] = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"];

/// The `box` of the `[mesh]` table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BoxSpec {
    /// How many grid cells there are along each axis.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cells: Option<Vec<u64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<Vec<f64>>,
    /// The grid lines of each axis, in place of `cells`, `min` and `max`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lines: Option<Vec<Vec<f64>>>,
    #[serde(default)]
    pub shape: BoxShape,
    /// The sides at which the solution has a boundary layer.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub layers: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grading: Option<Grading>,
    /// The width of all the layers, in place of those that the problem's coefficients give.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub layer_width: Option<Formula>,
    /// The regions' names, each with a formula that is not zero in its cells.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub regions: BTreeMap<String, Formula>,
    /// A formula that is not zero at the centres of the cells that the box has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keep: Option<Formula>,
}

/// What a box takes from the rest of its case.
pub struct Setting<'a> {
    pub constants: &'a Constants,
    pub refinements: u32,
    /// Collective. The width of the layer at one side, given the box with even cells.
    pub layer_width: &'a dyn Fn(&Mesh, usize) -> Result<f64>,
    /// Collective. Reads the fields from files that some formulas use, within a reach.
    pub load_data: &'a dyn Fn(&[&Formula], &Reach) -> Result<()>,
}

/// Whether the grid's squares and cubes are cut.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum BoxShape {
    /// They are cut into two triangles or six tetrahedra around the main diagonal.
    #[default]
    Simplex,
    /// They are cut into simplices, with each square or cube the mirror image of its neighbours.
    UnionJack,
    /// The squares or cubes are the cells.
    Tensor,
}

impl BoxSpec {
    /// Collective. A box that needs nothing from a case.
    #[cfg(test)]
    pub fn build(&self, comm: &Comm) -> Result<Mesh> {
        let setting = Setting {
            constants: &Constants::default(),
            refinements: 0,
            layer_width: &|_, _| unreachable!(),
            load_data: &|_, _| Ok(()),
        };
        self.build_in(comm, &setting)
    }

    /// Collective. Makes each rank's block of the box.
    pub fn build_in(&self, comm: &Comm, setting: &Setting) -> Result<Mesh> {
        let within_box = |error: crate::Error| error.within("mesh.box");
        let even = self.grid_lines(comm).map_err(within_box)?;
        let sides = self.layer_sides(even.len()).map_err(within_box)?;
        let make = |lines: &[Vec<f64>]| {
            let lattice = Lattice::new(lines, self.shape);
            let mut piece = match &self.keep {
                Some(keep) => kept::cells(comm, &lattice, keep, setting)?,
                None => lattice.make_block(&lattice.block_of(comm)),
            };
            if !self.regions.is_empty() {
                let reach = Reach::of_cells(comm, vec![&piece], Some(lattice.corners()));
                (setting.load_data)(&Vec::from_iter(self.regions.values()), &reach)?;
                regions::mark(comm, &mut piece, &self.regions, setting.constants)
                    .map_err(|error| error.within("mesh.box.regions"))?;
            }
            if self.keep.is_some() {
                parts::label(comm, &mut piece);
            }
            Ok(Mesh::new(comm, piece))
        };
        let widths: Vec<f64> = match &self.layer_width {
            _ if sides.is_empty() => return make(&even),
            Some(given) => vec![given_width(given, setting.constants)?; sides.len()],
            None => {
                let mesh = make(&even)?;
                sides
                    .iter()
                    .map(|&side| (setting.layer_width)(&mesh, side))
                    .collect::<Result<_>>()?
            }
        };
        let graded = |(k, line): (usize, &Vec<f64>)| {
            let cells = line.len() - 1;
            let width_at = |side| Some(widths[sides.iter().position(|&s| s == side)?]);
            let axis = Axis {
                ends: [line[0], line[cells]],
                cells: cells as u64,
                final_cells: cells as f64 * f64::from(setting.refinements).exp2(),
                widths: [2 * k, 2 * k + 1].map(width_at),
            };
            self.layered_lines(&axis, AXIS_NAMES[k]).map_err(within_box)
        };
        make(
            &even
                .iter()
                .enumerate()
                .map(graded)
                .collect::<Result<Vec<_>>>()?,
        )
    }

    /// Collective. The lowest and the highest corner, whichever cells are kept.
    pub fn corners(&self, comm: &Comm) -> Result<[Point; 2]> {
        let lines = self.grid_lines(comm);
        let lines = lines.map_err(|error| error.within("mesh.box"))?;
        Ok(Lattice::new(&lines, self.shape).corners())
    }

    /// The numbers of the sides in `layers`.
    fn layer_sides(&self, dim: usize) -> Result<Vec<usize>> {
        if self.layers.is_empty() && (self.grading.is_some() || self.layer_width.is_some()) {
            return Err(bad_input!(
                "`grading` and `layer_width` need the sides with a layer, as in `layers = [\"xmin\"]`"
            ));
        }
        if !self.layers.is_empty() && self.lines.is_some() {
            return Err(bad_input!(
                "`layers` chooses the grid lines; give `cells` in place of `lines`"
            ));
        }
        let known = &SIDE_NAMES[..2 * dim];
        let number = |name: &String| {
            known
                .iter()
                .position(|side| side.eq_ignore_ascii_case(name))
                .ok_or_else(|| {
                    bad_input!(
                        "`layers` names `{name}`, but the sides are {}",
                        known.join(", ")
                    )
                })
        };
        self.layers.iter().map(number).collect()
    }

    fn layered_lines(&self, axis: &Axis, name: &str) -> Result<Vec<f64>> {
        let multiple = (2 * axis.layers()).max(1);
        if !axis.cells.is_multiple_of(multiple) {
            return Err(bad_input!(
                "the layers along {name} take half of its {} cells; give a multiple of {multiple}",
                axis.cells
            ));
        }
        let lines = axis.lines(self.grading.unwrap_or_default());
        let least = RESOLUTION * axis.final_cells / axis.cells as f64;
        if !lines.is_sorted_by(|a, b| b - a > (least * a.abs()).max(SMALLEST)) {
            return Err(bad_input!(
                "a layer along {name} is so thin that its cells are lost in rounding; move that side \
                 to {name} = 0, or give a larger `layer_width`"
            ));
        }
        Ok(lines)
    }

    /// The grid lines of each axis, before any are crowded into layers.
    fn grid_lines(&self, comm: &Comm) -> Result<Vec<Vec<f64>>> {
        let counts = match (&self.cells, &self.lines) {
            (Some(cells), None) => cells.clone(),
            (None, Some(lines)) if self.min.is_none() && self.max.is_none() => lines
                .iter()
                .map(|line| line.len().saturating_sub(1) as u64)
                .collect(),
            _ => {
                return Err(bad_input!(
                    "give either `cells`, perhaps with `min` and `max`, or `lines`"
                ));
            }
        };
        let dim = counts.len();
        if !(1..=3).contains(&dim) || counts.contains(&0) {
            return Err(bad_input!(
                "a box has 1, 2 or 3 axes and at least one cell along each, as in `cells = [8, 8]`"
            ));
        }
        let cubes: f64 = counts.iter().map(|&n| n as f64).product();
        match self.keep {
            // Until it is known which are kept, each takes a byte.
            Some(_) => check_room(comm, cubes, 1.0)?,
            None => check_size(comm, cubes * cuts(self.shape, dim).1.len() as f64)?,
        }
        let corner = |key: &str, given: &Option<Vec<f64>>, default: f64| match given {
            Some(given) if given.len() != dim => Err(bad_input!(
                "`{key}` has {} coordinates and `cells` has {dim}; make them agree",
                given.len()
            )),
            _ => Ok(given.clone().unwrap_or_else(|| vec![default; dim])),
        };
        let (min, max) = (
            corner("min", &self.min, 0.0)?,
            corner("max", &self.max, 1.0)?,
        );
        let even = |k: usize| {
            let axis = Axis {
                ends: [min[k], max[k]],
                cells: counts[k],
                final_cells: counts[k] as f64,
                widths: [None; 2],
            };
            axis.lines(Grading::default())
        };
        let lines: Vec<Vec<f64>> = self
            .lines
            .clone()
            .unwrap_or_else(|| (0..dim).map(even).collect());
        for (line, name) in lines.iter().zip(AXIS_NAMES) {
            check_line(line, name)?;
        }
        Ok(lines)
    }
}

/// Refuses grid lines that are out of order, or that floating point cannot hold apart.
fn check_line(line: &[f64], name: &str) -> Result<()> {
    if !line.is_sorted_by(|a, b| a < b && (b - a).is_finite()) {
        return Err(bad_input!(
            "the grid lines along {name} must be finite and increase; check `min`, `max` or `lines`"
        ));
    }
    let fits = |a: &f64, b: &f64| {
        (SMALLEST.max(16.0 * f64::EPSILON * a.abs())..1.0 / SMALLEST).contains(&(b - a))
    };
    if !line.is_sorted_by(fits) {
        return Err(bad_input!(
            "the cells along {name} are too small or too large for floating point; choose units in \
             which the box is nearer to 1 long, and put a corner at the origin"
        ));
    }
    Ok(())
}

fn given_width(formula: &Formula, constants: &Constants) -> Result<f64> {
    const KEY: &str = "mesh.box.layer_width";
    let width = formula
        .compile(constants)
        .map_err(|error| error.within(KEY))?;
    (width
        .as_constant()
        .filter(|width| *width > 0.0 && width.is_finite()))
    .ok_or_else(|| bad_input!("{KEY}: must be one positive number, or a formula of the constants"))
}
