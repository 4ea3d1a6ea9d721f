//! A field on the cells of a mesh of its own. It is looked up by place, so the case's mesh may be
//! that one, a refinement or a stored partition of it, or another.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::DataTable;
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::expression::Sampled;
use crate::io::gmsh::data::View;
use crate::io::stored::digest;
use crate::io::text::read_bytes;
use crate::mesh::point::{self, Point};
use crate::mesh::{CellTree, Jagged, LocalMesh, Reach};

/// Some of a view's cells.
#[derive(Serialize, Deserialize)]
struct Piece {
    cells: LocalMesh,
    /// For each cell, its one value or those at its nodes.
    values: Jagged<f64>,
    /// A digest of the whole view.
    digest: u64,
}

pub struct OnCells {
    tree: CellTree,
    values: Jagged<f64>,
    digest: u64,
}

/// Collective. Rank 0 reads the view, and sends each rank the cells near its own.
pub fn load(
    comm: &Comm,
    table: &DataTable,
    reach: &Reach,
    mesh_file: Option<&Path>,
) -> Result<Box<dyn Sampled>> {
    let whole = comm.on_root(|| read(table, reach.dim, mesh_file))?;
    let boxes = comm.all_gather(point::bounds(reach.boxes().flatten()));
    let pieces = whole.iter().flat_map(|(cells, values)| {
        let numbers = cells.points.as_flattened().iter().chain(values.items());
        let corners = cells.corners.items().iter().map(|&vertex| vertex.into());
        let digest = digest(numbers.map(|x| x.to_bits()).chain(corners));
        let tree = CellTree::new(cells.clone());
        let mut select = cells.selector();
        boxes.iter().map(move |&bounds| {
            let near = tree.near(bounds);
            let mut own = Jagged::default();
            near.iter()
                .for_each(|&cell| own.push(values[cell as usize].iter().copied()));
            Piece {
                cells: select(&near),
                values: own,
                digest,
            }
        })
    });
    let received = comm.exchange_values(pieces.enumerate()).pop();
    let (_, piece) = received.expect("rank 0 sends every rank a piece");
    let field = OnCells::new(piece.cells, piece.values, piece.digest);

    let cells = reach.meshes.first().into_iter();
    let places = cells.flat_map(|cells| {
        let centres = (0..cells.len()).map(|cell| cells.map(cell).centre());
        cells.points.iter().copied().chain(centres)
    });
    let mut places = places.chain(reach.block.into_iter().flatten());
    comm.agree(places.find(|&x| field.at(x).is_nan()).map_or(Ok(()), |x| {
        Err(bad_input!(
            "{}: the mesh reaches outside the view's cells, at {}; give a view on all of the mesh, in the same units",
            table.file.display(),
            point::show(&x[..reach.dim])
        ))
    }))?;
    Ok(Box::new(field))
}

fn read(
    table: &DataTable,
    dim: usize,
    mesh_file: Option<&Path>,
) -> Result<(LocalMesh, Jagged<f64>)> {
    let path = table.file.display();
    let bytes = read_bytes(&table.file)?;
    let view = View::parse(&bytes, table.view.as_deref(), table.component);
    let view = view.map_err(|error| error.within(&path))?;
    match mesh_file {
        _ if view.has_mesh => view.on_cells(&bytes, dim),
        Some(mesh) if !mesh.is_dir() => view.on_cells(&read_bytes(mesh)?, dim),
        _ => Err(bad_input!(
            "the view comes without its mesh, and a box or a stored partition does not have Gmsh's \
             tags; save the view with its mesh, or append it to the mesh's file"
        )),
    }
    .map_err(|error| error.within(&path))
}

impl OnCells {
    pub fn new(cells: LocalMesh, values: Jagged<f64>, digest: u64) -> Self {
        Self {
            tree: CellTree::new(cells),
            values,
            digest,
        }
    }
}

impl Sampled for OnCells {
    fn at(&self, x: Point) -> f64 {
        let Some((cell, xi)) = self.tree.find(x) else {
            return f64::NAN;
        };
        let (shape, values) = (self.tree.cells.shapes[cell], &self.values[cell]);
        if let [value] = values {
            return *value;
        }
        let degree = if values.len() == shape.vertices().len() {
            1
        } else {
            2
        };
        let terms = shape.lagrange(degree, xi).zip(values);
        let rise: f64 = terms
            .map(|((weight, _), value)| weight * (value - values[0]))
            .sum();
        if shape.excess(xi) <= CellTree::TIE {
            return values[0] + rise;
        }
        // Just outside the cells, a positive coefficient must stay so.
        let range = values.iter().fold([values[0]; 2], |[low, high], &value| {
            [low.min(value), high.max(value)]
        });
        (values[0] + rise).clamp(range[0], range[1])
    }

    fn digests(&self) -> Vec<[u64; 2]> {
        vec![[0, self.digest]]
    }
}
