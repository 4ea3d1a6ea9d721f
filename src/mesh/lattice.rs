//! The grid of a box: its squares or cubes, and the cells into which they are cut.

use std::array::from_fn;
use std::ops::Range;

use super::boxes::{BoxShape, SIDE_NAMES};
use super::geometry::SHORT_EDGE;
use super::groups::{Group, Groups, Label};
use super::local_mesh::{Facing, LocalMesh, Side};
use super::point::Point;
use super::reference::{Shape, permutations};
use crate::comm::Comm;

/// A corner of a grid, by its index along each axis; or the cube of which it is the lowest.
pub type GridPoint = [usize; 3];
pub type Block = [Range<usize>; 3];

pub struct Lattice<'a> {
    /// The grid lines of each axis.
    pub lines: &'a [Vec<f64>],
    /// The number of cubes along each axis.
    pub cubes: GridPoint,
    pub shape: Shape,
    /// The corners of each cell of the unit cube.
    pub cuts: Vec<Vec<GridPoint>>,
    is_mirrored: bool,
}

impl<'a> Lattice<'a> {
    pub fn new(lines: &'a [Vec<f64>], kind: BoxShape) -> Self {
        let (shape, cuts) = cuts(kind, lines.len());
        Self {
            lines,
            cubes: from_fn(|k| lines.get(k).map_or(1, |line| line.len() - 1)),
            shape,
            cuts,
            is_mirrored: kind == BoxShape::UnionJack,
        }
    }

    /// A grid point's place. Along an axis that the box lacks it is 0.
    #[inline]
    pub fn point(&self, at: GridPoint) -> Point {
        from_fn(|k| self.lines.get(k).map_or(0.0, |line| line[at[k]]))
    }

    /// A grid point's number in the whole mesh.
    #[inline]
    pub fn id(&self, at: GridPoint) -> u64 {
        (at[0] + (self.cubes[0] + 1) * (at[1] + (self.cubes[1] + 1) * at[2])) as u64
    }

    pub fn corners(&self) -> [Point; 2] {
        [self.point([0; 3]), self.point(self.cubes)]
    }

    /// The vertices of one of the cells of a `cube`.
    #[inline]
    pub fn vertices(
        &self,
        cube: GridPoint,
        cut: usize,
    ) -> impl ExactSizeIterator<Item = GridPoint> {
        let mirrors = cube.map(|i| i & usize::from(self.is_mirrored));
        let corners = self.cuts[cut].iter();
        corners.map(move |corner| from_fn(|k| cube[k] + (corner[k] ^ mirrors[k])))
    }

    /// This rank's cubes, if all have about as many.
    pub fn block_of(&self, comm: &Comm) -> Block {
        let steps: Point = from_fn(|k| {
            let lines = self.lines.get(k).map_or(&[0.0][..], Vec::as_slice);
            (lines[lines.len() - 1] - lines[0]) / self.cubes[k] as f64
        });
        let longest = steps.into_iter().fold(0.0, f64::max);
        let is_short = steps.map(|step| step < SHORT_EDGE * longest);
        block_of(
            comm.rank(),
            comm.size(),
            self.cubes.map(|len| 0..len),
            is_short,
        )
    }

    /// A mesh with the groups of the box's sides, and no cells.
    pub fn empty(&self) -> LocalMesh {
        LocalMesh::empty(self.lines.len(), side_groups(self.lines.len()))
    }

    pub fn make_block(&self, block: &Block) -> LocalMesh {
        let dim = self.lines.len();
        let mut piece = self.empty();
        let points: Block = from_fn(|k| block[k].start..block[k].end + usize::from(k < dim));
        for at in grid_points(&points) {
            piece.push_vertex(self.id(at), self.point(at));
        }
        let local = |at: GridPoint| {
            (0..3).rfold(0, |index, k| {
                index * points[k].len() + at[k] - points[k].start
            }) as u32
        };
        let (mut vertices, mut corners) = (Vec::new(), Vec::new());
        for cube in grid_points(block) {
            let line_of = |side: usize| side % 2 * self.cubes[side / 2];
            let touched = (0..2 * dim).filter(|&side| cube[side / 2] + side % 2 == line_of(side));
            for cut in 0..self.cuts.len() {
                vertices.clear();
                vertices.extend(self.vertices(cube, cut));
                corners.clear();
                corners.extend(vertices.iter().copied().map(local));
                let cell = piece.push_cell(self.shape, &corners, &[], 0);
                for side in touched.clone() {
                    let is_on_side = |&v: &u8| vertices[v as usize][side / 2] == line_of(side);
                    let mut facets = self.shape.facets().iter();
                    if let Some(facet) = facets.position(|facet| facet.iter().all(is_on_side)) {
                        piece.sides.push(Side {
                            cell,
                            facet: facet as u8,
                            facing: Facing::Exterior,
                            label: side as u32,
                        });
                    }
                }
            }
        }
        piece
    }
}

/// The cells into which the unit cube is cut.
pub fn cuts(shape: BoxShape, dim: usize) -> (Shape, Vec<Vec<GridPoint>>) {
    if shape == BoxShape::Tensor {
        let shape = [Shape::Interval, Shape::Quadrilateral, Shape::Hexahedron][dim - 1];
        return (
            shape,
            vec![
                shape
                    .vertices()
                    .iter()
                    .map(|vertex| vertex.map(|x| x as usize))
                    .collect(),
            ],
        );
    }
    // Each simplex is a path along the edges, an order that refinement keeps.
    let path = |axes: Vec<usize>| {
        (0..=dim)
            .map(|steps| from_fn(|k| usize::from(axes[..steps].contains(&k))))
            .collect()
    };
    (
        [Shape::Interval, Shape::Triangle, Shape::Tetrahedron][dim - 1],
        permutations(dim).into_iter().map(path).collect(),
    )
}

fn side_groups(dim: usize) -> Groups {
    let group = |(name, tag): (&&str, i64)| Group {
        dim: dim - 1,
        tag,
        name: Some(name.to_string()),
    };
    Groups {
        list: SIDE_NAMES[..2 * dim].iter().zip(1..).map(group).collect(),
        links: Vec::new(),
        cell_labels: vec![Label::default()],
        facet_labels: (0..2 * dim as u32)
            .map(|side| Label {
                groups: vec![side],
                part: 0,
            })
            .collect(),
    }
}

/// The points of a block, with x running fastest.
pub fn grid_points([x, y, z]: &Block) -> impl Iterator<Item = GridPoint> + use<> {
    let (x, y) = (x.clone(), y.clone());
    let rows = z.clone().flat_map(move |k| y.clone().map(move |j| [j, k]));
    rows.flat_map(move |[j, k]| x.clone().map(move |i| [i, j, k]))
}

/// The part of `block` that falls to `rank` of `ranks`, by halving the longest axis. Along an axis whose
/// step `is_short` a smoother solves for the nodes together, so another is cut if that shares them evenly.
fn block_of(rank: usize, ranks: usize, mut block: Block, is_short: [bool; 3]) -> Block {
    if ranks == 1 {
        return block;
    }
    let len = |k: &usize| block[*k].len();
    let longest = (0..3).max_by_key(len).unwrap_or(0);
    let is_even = |k: &usize| len(k) >= 4 * ranks || len(k) > 0 && len(k).is_multiple_of(ranks);
    let others = (0..3).filter(|k| is_short[longest] && !is_short[*k] && is_even(k));
    let axis = others.max_by_key(len).unwrap_or(longest);
    let lower = ranks / 2;
    let cut = block[axis].start + (block[axis].len() * lower + ranks / 2) / ranks;
    if rank < lower {
        block[axis].end = cut;
        block_of(rank, lower, block, is_short)
    } else {
        block[axis].start = cut;
        block_of(rank - lower, ranks - lower, block, is_short)
    }
}
