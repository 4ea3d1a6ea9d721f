//! Awkward meshes for tests: bent, curved, mixed, and with every cell turned at random.

use std::collections::BTreeMap;

use super::boxes::{BoxShape, BoxSpec};
use super::point::{self, Point};
use super::reference::permutations;
use super::{Element, Listing, LocalMesh, Mesh, Shape, distribute};
use crate::comm::Comm;

/// What a sample's cells are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cells {
    Simplices,
    Tensor,
    /// Quadrilaterals, with every other one cut in two.
    Mixed,
}

/// Images of the unit box, joined where they touch. Image `k` is region `k + 1`, and its sides have
/// the tags `10k + 1` and up, in the order xmin, xmax, ymin and so on.
pub fn images(
    counts: &[u64],
    cells: Cells,
    degree: usize,
    maps: &[&dyn Fn(Point) -> Point],
) -> LocalMesh {
    let shape = if cells == Cells::Simplices {
        BoxShape::Simplex
    } else {
        BoxShape::Tensor
    };
    let spec = BoxSpec {
        cells: Some(counts.to_vec()),
        shape,
        ..BoxSpec::default()
    };
    let unit = spec.build(&Comm::serial()).unwrap();
    let unit = unit.cells();
    let mut listing = Listing::default();
    let mut known = BTreeMap::new();
    let mut add = |shape: Option<Shape>, nodes: Vec<Point>, tag: usize| {
        let index = |x: Point| {
            *known
                .entry(x.map(|x| (x * 1e9).round() as i64))
                .or_insert_with(|| {
                    listing.points.push(x);
                    listing.points.len() as u32 - 1
                })
        };
        listing.nodes.push(nodes.into_iter().map(index));
        listing.elements.push(Element {
            id: listing.elements.len() as u64,
            shape,
            tags: listing.tag_sets.len() as u32,
        });
        listing.tag_sets.push(vec![tag as i64]);
    };
    for (image, map) in maps.iter().enumerate() {
        for cell in 0..unit.len() {
            let cuts: &[&[usize]] = &[&[0, 1, 2], &[0, 2, 3]];
            let whole: Vec<usize> = (0..unit.corners[cell].len()).collect();
            let is_cut = cells == Cells::Mixed && cell % 2 == 0;
            let shape = if is_cut {
                Shape::Triangle
            } else {
                unit.shapes[cell]
            };
            for cut in if is_cut {
                cuts.to_vec()
            } else {
                vec![&whole[..]]
            } {
                let corners: Vec<Point> = turned(shape, cell)
                    .into_iter()
                    .map(|v| unit.map(cell).vertex(cut[v]))
                    .collect();
                let place =
                    |node: &&[u8]| map(point::mean(node.iter().map(|&v| corners[v as usize])));
                add(
                    Some(shape),
                    shape.nodes(degree).iter().map(place).collect(),
                    image + 1,
                );
            }
        }
        for side in &unit.sides {
            let cell = unit.map(side.cell as usize);
            let corners = cell.shape.facets()[side.facet as usize]
                .iter()
                .map(|&v| map(cell.vertex(v as usize)));
            add(
                cell.shape.facet_shape(side.facet as usize),
                corners.collect(),
                10 * image + side.label as usize + 1,
            );
        }
    }
    listing.into_piece().unwrap()
}

/// A cell's vertices after one of its rotations or reflections, chosen by `seed`.
fn turned(shape: Shape, seed: usize) -> Vec<usize> {
    let vertices = shape.vertices();
    let random = seed.wrapping_mul(2_654_435_761) >> 7;
    let orders = permutations(if shape.is_simplex() {
        vertices.len()
    } else {
        shape.dim()
    });
    let order = &orders[random % orders.len()];
    if shape.is_simplex() {
        return order.clone();
    }
    assert!(shape.is_tensor(), "only simplices and cubes are turned");
    let image = |v: &Point| {
        std::array::from_fn(|k| {
            order.get(k).map_or(0.0, |&axis| {
                (v[axis] - (random >> (4 + k) & 1) as f64).abs()
            })
        })
    };
    vertices
        .iter()
        .map(|v| {
            vertices
                .iter()
                .position(|&other| other == image(v))
                .unwrap()
        })
        .collect()
}

/// A smooth distortion of the unit box that bends its sides.
pub fn bend(dim: usize) -> impl Fn(Point) -> Point {
    move |x| {
        std::array::from_fn(|k| {
            if k < dim {
                x[k] + 0.08 * (2.0 * x[(k + 1) % dim] + x[k]).sin()
            } else {
                0.0
            }
        })
    }
}

/// A ring between the radii 1 and 2, with tag 1 inside, 2 outside, and its seam as 3 and 4.
pub fn ring([r, turn, z]: Point) -> Point {
    let (sin, cos) = (std::f64::consts::TAU * turn).sin_cos();
    [(1.0 + r) * cos, (1.0 + r) * sin, z]
}

/// Collective. Deals out a mesh that every rank has made.
pub fn spread(comm: &Comm, whole: LocalMesh) -> Mesh {
    distribute(comm, comm.is_root().then_some(whole)).unwrap()
}

/// The path of one of the public meshes, if they are at hand.
pub fn sample(name: &str) -> Option<std::path::PathBuf> {
    let folder = std::env::var_os("SADDLERY_SAMPLES");
    if folder.is_none() {
        eprintln!("skipped {name}: SADDLERY_SAMPLES is not set");
    }
    Some(std::path::Path::new(&folder?).join("meshes").join(name))
}
