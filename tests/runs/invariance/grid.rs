//! Small uneven meshes of the unit box, as Gmsh files.
//!
//! The regions `left` and `right` meet at X = [`INTERFACE`]. The groups are the sides `xmin` and so on, the part
//! `screen` of the interface, and the `corner` at which all coordinates are one.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::Random;
use super::frame::{Frame, Point};

pub const INTERFACE: f64 = 0.4;

const SIDES: [&str; 6] = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"];

type Index = [usize; 3];

/// The index of a brick's centre is that of its lowest vertex, with this added along each axis.
const CENTRE: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cells {
    Simplices,
    /// Rectangles or bricks.
    Boxes,
    /// Any quadrilaterals or hexahedra; in 2D, among triangles.
    Skewed,
    /// Simplices of second order, in a box that is bent.
    Curved,
}

#[derive(Clone, Debug)]
pub struct Grid {
    pub dim: usize,
    pub cells: Cells,
    /// Whether the bricks are cut into all four solid shapes. `cells` then only places the nodes.
    pub is_hybrid: bool,
    counts: Index,
    /// How many cells along Y the screen covers.
    screen: usize,
    seed: u64,
}

impl Grid {
    pub fn random(dim: usize, cells: Cells, random: &mut Random) -> Self {
        let counts = std::array::from_fn(|k| match dim {
            _ if k >= dim => 0,
            2 => 4 + random.below(12),
            _ => 3 + random.below(2) + usize::from(k == 0),
        });
        let screen = if random.chance(0.5) {
            counts[1]
        } else {
            counts[1] / 2
        };
        Self {
            dim,
            cells,
            is_hybrid: false,
            counts,
            screen,
            seed: random.below(1 << 30) as u64,
        }
    }

    /// Where a point of the unit box goes when the box is bent.
    pub fn bent(&self, [x, y, z]: Point) -> Point {
        let bend = if self.cells == Cells::Curved {
            0.3
        } else {
            0.0
        };
        [x, y + bend * x * (1.0 - x) + bend * z * z / 2.0, z]
    }

    fn vertex(&self, index: Index) -> Point {
        if index[0] >= CENTRE {
            let [low, high] = [0, 1].map(|step| self.vertex(index.map(|i| i - CENTRE + step)));
            return std::array::from_fn(|k| (low[k] + high[k]) / 2.0);
        }
        let middle = self.counts[0] / 2;
        std::array::from_fn(|k| {
            let (i, count) = (index[k], self.counts[k].max(1));
            let name = match self.cells {
                Cells::Boxes => i,
                _ => index[0] + 64 * index[1] + 4096 * index[2],
            };
            let is_fixed = i == 0 || i == count || (k == 0 && i == middle);
            let shift = Random::new(self.seed + (3 * name + k) as u64).between(-0.17, 0.17);
            let at = i as f64 + if is_fixed { 0.0 } else { shift };
            match k {
                0 if i <= middle => INTERFACE * at / middle as f64,
                0 => 1.0 - (1.0 - INTERFACE) * (count as f64 - at) / (count - middle) as f64,
                _ => at / count as f64,
            }
        })
    }

    /// The cells of the brick whose lowest vertex is `low`, each as its vertices in Gmsh's order.
    fn cells_at(&self, low: Index) -> Vec<Vec<Index>> {
        let at = |&bits: &usize| {
            std::array::from_fn(|k| low[k] + if bits == 8 { CENTRE } else { bits >> k & 1 })
        };
        let choice = Random::new(self.seed + (low[0] + 64 * low[1]) as u64).below(4);
        let is_whole = self.cells == Cells::Boxes
            || (self.cells == Cells::Skewed && (self.dim == 3 || choice > 1));
        let lists: &[&[usize]] = match (self.dim, is_whole) {
            _ if self.is_hybrid => hybrid_cells(choice > 1, (low[2] + choice).is_multiple_of(2)),
            (2, true) => &[&[0, 1, 3, 2]],
            (2, false) if choice.is_multiple_of(2) => &[&[0, 1, 3], &[0, 3, 2]],
            (2, false) => &[&[0, 1, 2], &[1, 3, 2]],
            (_, true) => &[&[0, 1, 3, 2, 4, 5, 7, 6]],
            _ => &[
                &[0, 1, 3, 7],
                &[0, 1, 5, 7],
                &[0, 2, 3, 7],
                &[0, 2, 6, 7],
                &[0, 4, 5, 7],
                &[0, 4, 6, 7],
            ],
        };
        lists
            .iter()
            .map(|list| list.iter().map(at).collect())
            .collect()
    }

    /// Each element's physical tag and vertices.
    fn elements(&self) -> Vec<(usize, usize, Vec<Index>)> {
        let [nx, ny, nz] = self.counts;
        let mut elements = vec![(0, 8, vec![self.counts])];
        for brick in 0..nx * ny * nz.max(1) {
            let low = [brick % nx, brick / nx % ny, brick / (nx * ny)];
            for cell in self.cells_at(low) {
                let sides = (0..2 * self.dim)
                    .map(|side| (side + 1, side / 2, side % 2 * self.counts[side / 2]));
                let screen = (low[0] < nx / 2 && low[1] < self.screen).then_some((7, 0, nx / 2));
                for (tag, axis, level) in sides.chain(screen) {
                    let mut facet: Vec<Index> =
                        cell.iter().copied().filter(|v| v[axis] == level).collect();
                    facet.sort_unstable();
                    if facet.len() == 4 {
                        facet.swap(2, 3);
                    }
                    if facet.len() >= self.dim {
                        elements.push((self.dim - 1, tag, facet));
                    }
                }
                elements.push((self.dim, if low[0] < nx / 2 { 11 } else { 12 }, cell));
            }
        }
        elements
    }

    pub fn gmsh(&self, frame: &Frame) -> String {
        let mut elements = self.elements();
        if let Some(seed) = frame.shuffle {
            let mut random = Random::new(seed);
            random.shuffle(&mut elements);
            for (dim, _, vertices) in elements.iter_mut().filter(|(dim, ..)| *dim == self.dim) {
                match vertices.len() == *dim + 1 {
                    true => random.shuffle(vertices),
                    false if self.is_hybrid => turn_or_mirror(vertices, &mut random),
                    false => {
                        let turns = random.below(4);
                        vertices
                            .chunks_mut(4)
                            .for_each(|face| face.rotate_left(turns))
                    }
                }
            }
        }
        // A node is midway between two vertices, which may be one. Nodes are numbered as they come up.
        let (mut numbers, mut nodes, mut listed) = (BTreeMap::new(), String::new(), String::new());
        for (number, (dim, tag, vertices)) in elements.iter().enumerate() {
            let is_curved = self.cells == Cells::Curved && *dim == self.dim;
            let edges = if is_curved {
                edges(vertices.len())
            } else {
                &[]
            };
            let kind = match (dim, vertices.len() + edges.len()) {
                (0, _) => 15,
                (1, _) => 1,
                (2, count) => [2, 3, 0, 9][count - 3],
                (_, 4) => 4,
                (_, 5) => 7,
                (_, 6) => 6,
                (_, 8) => 5,
                (_, 10) => 11,
                (_, 13) => 19,
                (_, 15) => 18,
                _ => 17,
            };
            write!(listed, "{} {kind} 2 {tag} {tag}", number + 1).unwrap();
            for ends in (0..vertices.len())
                .map(|k| [k, k])
                .chain(edges.iter().copied())
            {
                let [a, b] = ends.map(|end| vertices[end]);
                let next = numbers.len() + 1;
                let node = *numbers.entry((a.min(b), a.max(b))).or_insert(next);
                if node == next {
                    let [a, b] = [a, b].map(|end| self.vertex(end));
                    let [x, y, z] =
                        frame.place(self.bent(std::array::from_fn(|k| (a[k] + b[k]) / 2.0)));
                    writeln!(nodes, "{node} {x:e} {y:e} {z:e}").unwrap();
                }
                write!(listed, " {node}").unwrap();
            }
            listed.push('\n');
        }
        let (dim, facet) = (self.dim, self.dim - 1);
        let sides: String = (0..2 * dim)
            .map(|side| format!("{facet} {} \"{}\"\n", side + 1, SIDES[side]))
            .collect();
        format!(
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n{}\n{sides}{facet} 7 \"screen\"\n0 8 \"corner\"\n\
             {dim} 11 \"left\"\n{dim} 12 \"right\"\n$EndPhysicalNames\n$Nodes\n{}\n{nodes}$EndNodes\n\
             $Elements\n{}\n{listed}$EndElements\n",
            2 * dim + 4,
            numbers.len(),
            elements.len()
        )
    }
}

/// The cells of a brick whose top and bottom are perhaps two triangles. Vertex 8 is its centre.
#[rustfmt::skip]
fn hybrid_cells(has_triangles: bool, has_centre: bool) -> &'static [&'static [usize]] {
    match (has_triangles, has_centre) {
        (false, false) => &[&[0, 1, 3, 2, 4, 5, 7, 6]],
        (true, false) => &[&[0, 1, 3, 4, 5, 7], &[0, 3, 2, 4, 7, 6]],
        (false, true) => &[
            &[0, 4, 5, 1, 8], &[1, 5, 7, 3, 8], &[3, 7, 6, 2, 8], &[2, 6, 4, 0, 8],
            &[0, 1, 3, 2, 8], &[4, 6, 7, 5, 8],
        ],
        (true, true) => &[
            &[0, 4, 5, 1, 8], &[1, 5, 7, 3, 8], &[3, 7, 6, 2, 8], &[2, 6, 4, 0, 8],
            &[0, 1, 3, 8], &[0, 3, 2, 8], &[4, 7, 5, 8], &[4, 6, 7, 8],
        ],
    }
}

/// Lists a hexahedron, a prism or a pyramid from another vertex, and perhaps the other way round.
fn turn_or_mirror(vertices: &mut [Index], random: &mut Random) {
    let around = if vertices.len() == 6 { 3 } else { 4 };
    let (turns, is_mirrored) = (random.below(around), random.chance(0.5));
    for face in vertices.chunks_exact_mut(around) {
        face.rotate_left(turns);
        if is_mirrored {
            face.reverse();
        }
    }
}

/// The edges of a triangle or a solid cell with this many vertices, in Gmsh's order.
#[rustfmt::skip]
fn edges(vertices: usize) -> &'static [[usize; 2]] {
    match vertices {
        3 => &[[0, 1], [1, 2], [2, 0]],
        4 => &[[0, 1], [1, 2], [2, 0], [0, 3], [2, 3], [1, 3]],
        5 => &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 4], [2, 3], [2, 4], [3, 4]],
        6 => &[[0, 1], [0, 2], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [3, 5], [4, 5]],
        _ => &[
            [0, 1], [0, 3], [0, 4], [1, 2], [1, 5], [2, 3],
            [2, 6], [3, 7], [4, 5], [4, 7], [5, 6], [6, 7],
        ],
    }
}
