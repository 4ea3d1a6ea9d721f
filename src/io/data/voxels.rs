//! A field on a regular grid, of which a rank keeps the bricks that its cells reach.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use super::DataTable;
use super::bricks::{Bricks, show_shape};
use crate::error::{Result, bad_input};
use crate::expression::Sampled;
use crate::io::matrices::numpy::Encoding;
use crate::io::stored::digest;
use crate::memory;
use crate::mesh::point::{self, Point};
use crate::mesh::{Block, GridPoint, Reach, grid_points};

/// A mesh may stick out by this share of the array's width, as corners in single precision do.
const SLACK: f64 = 1e-6;

/// What an array is between its entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Interpolation {
    /// The entries are voxels that fill the box.
    #[default]
    Nearest,
    /// The entries are points, the first and last of which lie on the box's faces.
    Linear,
}

/// An array in a file.
pub trait Stack {
    /// The number of entries along x, y and z.
    fn shape(&self) -> &[usize];

    fn encoding(&self) -> Encoding;

    /// Reads the entries that the `bricks` have room for.
    fn fill(&mut self, bricks: &mut Bricks) -> Result<()>;
}

/// Where the entries of an array lie.
struct Frame {
    dim: usize,
    shape: GridPoint,
    corners: [Point; 2],
    interpolation: Interpolation,
}

impl Frame {
    fn new(shape: &[usize], table: &DataTable, reach: &Reach) -> Result<Self> {
        let dim = reach.dim;
        if shape.contains(&0) {
            return Err(bad_input!("the array has no entries; save it again"));
        }
        if shape.len() < dim || shape[dim..].iter().any(|&len| len > 1) {
            return Err(bad_input!(
                "the array has the shape ({}), but the mesh is {dim}D; give an array with one axis for each of {}",
                show_shape(shape),
                ["x", "y", "z"][..dim].join(", ")
            ));
        }
        let mut corners = reach.frame;
        let given = [("min", &table.min), ("max", &table.max)];
        for (corner, (key, given)) in corners.iter_mut().zip(given) {
            match given {
                Some(given) if given.len() == dim => corner[..dim].copy_from_slice(given),
                Some(given) => {
                    return Err(bad_input!(
                        "`{key}` has {} coordinates, but the mesh is {dim}D; give {dim}",
                        given.len()
                    ));
                }
                None => {}
            }
        }
        let frame = Self {
            dim,
            shape: from_fn(|k| shape.get(k).copied().unwrap_or(1)),
            corners,
            interpolation: table.interpolation.unwrap_or_default(),
        };
        let widths = point::difference(corners[1], corners[0]);
        if !widths[..dim]
            .iter()
            .all(|width| width.is_normal() && *width > 0.0)
        {
            return Err(bad_input!(
                "the array would span {}; give a finite `max` that is above `min` on each axis",
                frame.show(corners)
            ));
        }
        let [low, high] = reach.extent;
        let is_inside = |k: usize| {
            let slack = SLACK * widths[k];
            corners[0][k] - slack <= low[k] && high[k] <= corners[1][k] + slack
        };
        if !(0..dim).all(is_inside) {
            return Err(bad_input!(
                "the mesh, which spans {}, reaches outside the array's box, {}; check `min`, `max` and their units",
                frame.show(reach.extent),
                frame.show(corners)
            ));
        }
        Ok(frame)
    }

    fn show(&self, corners: [Point; 2]) -> String {
        let [low, high] = corners.map(|corner| point::show(&corner[..self.dim]));
        format!("{low} to {high}")
    }

    /// Along one axis, the entry at or below `x`, and the weight of the next.
    #[inline]
    fn locate(&self, x: Point, k: usize) -> (usize, f64) {
        let len = self.shape[k];
        if len == 1 {
            return (0, 0.0);
        }
        let (low, high) = (self.corners[0][k], self.corners[1][k]);
        if self.interpolation == Interpolation::Nearest {
            // A point on a face between two voxels is in the upper one, however it was rounded.
            let nudge = 8.0 * f64::EPSILON * low.abs().max(high.abs());
            let place = (x[k] - low + nudge) / (high - low) * len as f64;
            return ((place as usize).min(len - 1), 0.0);
        }
        let place = ((x[k] - low) / (high - low)).clamp(0.0, 1.0) * (len - 1) as f64;
        let entry = (place as usize).min(len - 2);
        (entry, place - entry as f64)
    }

    /// The entries on which the values in a box depend.
    fn block(&self, [low, high]: [Point; 2]) -> Block {
        let further = usize::from(self.interpolation == Interpolation::Linear);
        from_fn(|k| {
            self.locate(low, k).0..(self.locate(high, k).0 + 1 + further).min(self.shape[k])
        })
    }
}

/// The part of an array that a rank needs, in its place.
pub struct Voxels {
    frame: Frame,
    bricks: Bricks,
}

impl Voxels {
    /// Reads what the `reach` needs, into at most `room` bytes.
    pub fn read(
        stack: &mut dyn Stack,
        table: &DataTable,
        reach: &Reach,
        room: u64,
    ) -> Result<Self> {
        let frame = Frame::new(stack.shape(), table, reach)?;
        let blocks = reach.boxes().map(|bounds| frame.block(bounds));
        let mut bricks = Bricks::new(frame.shape, stack.encoding(), blocks, room)?;
        stack.fill(&mut bricks)?;
        let floats = bricks.kept().filter(|_| bricks.encoding.kind == b'f');
        let mut entries = floats.flat_map(|block| grid_points(&block));
        if let Some(at) = entries.find(|&at| !bricks.get(at).is_finite()) {
            return Err(bad_input!(
                "the entry {:?}, counted from 0 along x first, is {}; replace all that are not finite, as `numpy.nan_to_num` does",
                &at[..frame.dim],
                bricks.get(at)
            ));
        }
        drop(entries);
        let kept = memory::show(bricks.size() as f64);
        log::debug!("{}: this rank keeps {kept}", table.file.display());
        Ok(Self { frame, bricks })
    }

    /// The bytes that it takes.
    #[cfg(test)]
    pub fn size(&self) -> usize {
        self.bricks.size()
    }
}

impl Sampled for Voxels {
    fn at(&self, x: Point) -> f64 {
        let places: [_; 3] = from_fn(|k| self.frame.locate(x, k));
        let first = places.map(|place| place.0);
        if self.frame.interpolation == Interpolation::Nearest {
            return self.bricks.get(first);
        }
        // In this form a constant stays exactly itself, so that it can be compared.
        let between = |k: usize, value: &dyn Fn(usize) -> f64| match (value(first[k]), places[k].1)
        {
            (here, 0.0) => here,
            (here, weight) => here + weight * (value(first[k] + 1) - here),
        };
        between(2, &|k| {
            between(1, &|j| between(0, &|i| self.bricks.get([i, j, k])))
        })
    }

    fn digests(&self) -> Vec<[u64; 2]> {
        let Frame {
            shape,
            corners,
            interpolation,
            ..
        } = self.frame;
        let place = corners.as_flattened().iter().map(|x| x.to_bits());
        let frame = digest(
            place
                .chain(shape.map(|len| len as u64))
                .chain([interpolation as u64]),
        );
        let of_brick = |block: Block| {
            let name = digest(block.iter().map(|range| range.start as u64));
            let values = grid_points(&block).map(|at| self.bricks.get(at).to_bits());
            [name, digest(values.chain([name, frame]))]
        };
        self.bricks.kept().map(of_brick).collect()
    }

    fn corners(&self) -> Option<[Vec<f64>; 2]> {
        Some(
            self.frame
                .corners
                .map(|corner| corner[..self.frame.dim].to_vec()),
        )
    }
}
