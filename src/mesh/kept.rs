//! A box that has only some of its cells, such as the pores of a scanned rock.
//!
//! Each rank tests an even block of the grid. The cells that pass are dealt out as a few numbers
//! each, and only then made, so the others never are.

use std::array::from_fn;
use std::collections::HashMap;

use bytemuck::{Pod, Zeroable};

use super::bisection::bisect;
use super::boxes::Setting;
use super::groups::{Group, Label};
use super::lattice::{Block, GridPoint, Lattice, grid_points};
use super::limits::check_size;
use super::local_mesh::{Facing, LocalMesh, Side};
use super::point;
use super::reach::Reach;
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::expression::{Expression, Formula};

/// The group of the facets between a cell that is kept and one that is not.
pub const CUT: &str = "cut";
const KEY: &str = "mesh.box.keep";

/// A cell that is kept.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Kept {
    cube: [u32; 3],
    /// Which of the cube's cells it is.
    cut: u16,
    /// A bit for each facet beyond which there is no cell.
    bare: u16,
}

impl Kept {
    fn cube(&self) -> GridPoint {
        self.cube.map(|i| i as usize)
    }
}

/// Collective. This rank's share of the cells at whose centres `keep` is not zero.
pub fn cells(
    comm: &Comm,
    lattice: &Lattice,
    keep: &Formula,
    setting: &Setting,
) -> Result<LocalMesh> {
    let test = keep
        .compile(setting.constants)
        .map_err(|error| error.within(KEY))?;
    let block = lattice.block_of(comm);
    // With the cubes around it, which tell what is laid bare.
    let wider: Block =
        from_fn(|k| block[k].start.saturating_sub(1)..lattice.cubes[k].min(block[k].end + 1));
    let ends = [from_fn(|k| wider[k].start), from_fn(|k| wider[k].end)];
    let reach = Reach {
        dim: lattice.lines.len(),
        frame: lattice.corners(),
        extent: lattice.corners(),
        meshes: Vec::new(),
        block: Some(ends.map(|at| lattice.point(at))),
    };
    (setting.load_data)(&[keep], &reach)?;
    let masks = grid_points(&wider).map(|cube| mask(lattice, cube, &test));
    let masks: Vec<u8> = comm.agree(masks.collect())?;
    let mask_of = |cube: GridPoint| {
        masks[(0..3).rfold(0, |index, k| {
            index * wider[k].len() + cube[k] - wider[k].start
        })]
    };
    let own = grid_points(&block).map(|cube| u64::from(mask_of(cube).count_ones()));
    match comm.sum(own.sum::<u64>()) {
        0 => {
            return Err(bad_input!(
                "{KEY}: \"{keep}\" is zero at the centre of every cell, so nothing is left; check \
                 the formula against the values of its data"
            ));
        }
        count => check_size(comm, count as f64).map_err(|error| error.within(KEY))?,
    }

    let neighbours = Neighbours::new(lattice);
    let mut kept = Vec::new();
    for cube in grid_points(&block) {
        for cut in (0..lattice.cuts.len()).filter(|cut| mask_of(cube) >> cut & 1 == 1) {
            let is_bare = |&facet: &usize| match neighbours.beyond(cube, cut, facet) {
                Beyond::Cell(cube, cut) => mask_of(cube) >> cut & 1 == 0,
                Beyond::Side(_) => true,
            };
            let bare = (0..lattice.shape.facets().len()).filter(is_bare);
            kept.push(Kept {
                cube: cube.map(|i| i as u32),
                cut: cut as u16,
                bare: bare.map(|facet| 1 << facet).sum(),
            });
        }
    }
    let owners = bisect(comm, lattice, &kept, |cell| (cell.cube(), cell.cut.into()));
    Ok(make(&neighbours, &comm.route(owners.into_iter().zip(kept))))
}

/// A bit for each cell of a `cube` that passes the `test`.
fn mask(lattice: &Lattice, cube: GridPoint, test: &Expression) -> Result<u8> {
    (0..lattice.cuts.len()).try_fold(0, |mask, cut| {
        let centre = point::mean(lattice.vertices(cube, cut).map(|at| lattice.point(at)));
        match test.eval(centre, 0.0) {
            value if value.is_nan() => Err(bad_input!(
                "{KEY}: is NaN at {}; check the formula there",
                point::show(&centre[..lattice.lines.len()])
            )),
            value => Ok(mask | u8::from(value != 0.0) << cut),
        }
    })
}

/// What lies beyond a facet.
enum Beyond {
    /// A cube, and which of its cells.
    Cell(GridPoint, usize),
    /// One of the box's sides.
    Side(usize),
}

/// How the cells of a lattice meet. The pattern repeats after two cubes along each axis.
struct Neighbours<'a> {
    lattice: &'a Lattice<'a>,
    /// By cube, cell and facet: the cube's side that the facet is on, if any, and the cell beyond.
    table: Vec<(Option<usize>, usize)>,
}

impl<'a> Neighbours<'a> {
    fn new(lattice: &'a Lattice) -> Self {
        let cuts = 0..lattice.cuts.len();
        let mut table = Vec::new();
        for cube in grid_points(&[2..4, 2..4, 2..4]) {
            for cut in cuts.clone() {
                let vertices: Vec<_> = lattice.vertices(cube, cut).collect();
                for facet in lattice.shape.facets() {
                    let has_facet = |&(side, other): &(Option<usize>, usize)| {
                        let next = side.map_or(cube, |side| step(cube, side));
                        let is_shared = |&v: &u8| {
                            lattice
                                .vertices(next, other)
                                .any(|at| at == vertices[v as usize])
                        };
                        (side, other) != (None, cut) && facet.iter().all(is_shared)
                    };
                    let sides = (0..2 * lattice.lines.len()).map(Some).chain([None]);
                    let mut near =
                        sides.flat_map(|side| cuts.clone().map(move |other| (side, other)));
                    table.push(near.find(has_facet).expect("the cells fill the grid"));
                }
            }
        }
        Self { lattice, table }
    }

    fn beyond(&self, cube: GridPoint, cut: usize, facet: usize) -> Beyond {
        let Lattice {
            cubes, cuts, shape, ..
        } = self.lattice;
        let parity = (0..3).rfold(0, |parity, k| 2 * parity + cube[k] % 2);
        match self.table[(parity * cuts.len() + cut) * shape.facets().len() + facet] {
            (None, other) => Beyond::Cell(cube, other),
            (Some(side), _) if cube[side / 2] + side % 2 == side % 2 * cubes[side / 2] => {
                Beyond::Side(side)
            }
            (Some(side), other) => Beyond::Cell(step(cube, side), other),
        }
    }
}

/// The cube beyond one side of a `cube`.
fn step(mut cube: GridPoint, side: usize) -> GridPoint {
    cube[side / 2] = cube[side / 2] + 2 * (side % 2) - 1;
    cube
}

fn make(neighbours: &Neighbours, kept: &[Kept]) -> LocalMesh {
    let lattice = neighbours.lattice;
    let mut piece = lattice.empty();
    let cut_label = piece.groups.list.len();
    piece.groups.list.push(Group {
        dim: piece.dim - 1,
        tag: cut_label as i64 + 1,
        name: Some(CUT.into()),
    });
    piece.groups.facet_labels.push(Label {
        groups: vec![cut_label as u32],
        part: 0,
    });
    let mut known = HashMap::with_capacity(2 * kept.len());
    let mut corners = Vec::new();
    for each in kept {
        let (cube, cut) = (each.cube(), usize::from(each.cut));
        corners.clear();
        for at in lattice.vertices(cube, cut) {
            let id = lattice.id(at);
            let make = || piece.push_vertex(id, lattice.point(at));
            corners.push(*known.entry(id).or_insert_with(make));
        }
        let cell = piece.push_cell(lattice.shape, &corners, &[], 0);
        for facet in (0..lattice.shape.facets().len()).filter(|facet| each.bare >> facet & 1 == 1) {
            let label = match neighbours.beyond(cube, cut, facet) {
                Beyond::Cell(..) => cut_label,
                Beyond::Side(side) => side,
            };
            piece.sides.push(Side {
                cell,
                facet: facet as u8,
                facing: Facing::Exterior,
                label: label as u32,
            });
        }
    }
    piece
}

#[cfg(test)]
mod tests {
    use crate::comm::Comm;
    use crate::comm::testing::on_ranks;
    use crate::mesh::{BoxSpec, DisjointSets, Facets};

    #[test]
    fn random_cells_are_dealt_evenly_with_their_bare_facets_and_parts() {
        on_ranks(&[1, 2, 3], |comm| {
            for seed in 0..27 {
                let cells = ["[23]", "[9, 14]", "[5, 4, 6]"][seed % 3];
                let shape = ["simplex", "union-jack", "tensor"][seed / 3 % 3];
                let least = [-0.5, 0.5, 0.9][seed / 9];
                let keep = format!("sin({seed} + 1e3*(x^2 + 3*y^2 + 7*z^2)) > {least}");
                let table = format!("cells = {cells}\nshape = '{shape}'\nkeep = '{keep}'");
                let spec: BoxSpec = toml::from_str(&table).unwrap();
                let mesh = spec.build(comm).unwrap();
                let share = mesh.owned_cells();
                assert!(comm.max(share) - comm.min(share) <= 1, "{table}");

                let cells = mesh.cells();
                let facets = Facets::new(cells);
                for (cell, facet) in (0..share)
                    .flat_map(|cell| (0..cells.shapes[cell].facets().len()).map(move |k| (cell, k)))
                {
                    let side = cells
                        .sides_of(cell)
                        .iter()
                        .find(|side| side.facet as usize == facet);
                    let centre = cells.map(cell).facet_centre(facet as u8);
                    let on_box =
                        (0..2 * cells.dim).find(|side| centre[side / 2] == (side % 2) as f64);
                    let expected = facets
                        .across(cell, facet)
                        .is_none()
                        .then(|| on_box.unwrap_or(2 * cells.dim));
                    assert_eq!(side.map(|side| side.label as usize), expected, "{table}");
                }

                let whole = spec.build(&Comm::serial()).unwrap();
                let mut sets = DisjointSets::new(whole.cells().points.len());
                for corners in whole.cells().corners.iter() {
                    corners
                        .iter()
                        .for_each(|&vertex| sets.join(corners[0], vertex));
                }
                let vertices = 0..whole.cells().points.len() as u32;
                let parts = vertices
                    .filter(|&vertex| sets.root(vertex) == vertex)
                    .count();
                assert_eq!(
                    (mesh.global_cells(), cells.groups.parts()),
                    (whole.global_cells(), parts),
                    "{table}"
                );
            }
        });
    }
}
