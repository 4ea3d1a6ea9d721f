//! A mesh's sizes and groups, for a user who is writing a case.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use super::geometry::CellMap;
use super::local_mesh::{Facing, LocalMesh};
use super::point::{self, Point};
use super::quadrature;

/// What `saddlery info` prints for a mesh.
#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    pub dimension: usize,
    pub vertices: usize,
    /// The number of cells of each shape.
    pub cells: BTreeMap<&'static str, usize>,
    pub curved_cells: usize,
    /// The mesh's length, area or volume.
    pub size: f64,
    /// The size that the mesh would have with straight sides between the vertices.
    pub straight_size: f64,
    pub bounds: [Point; 2],
    pub connected_parts: usize,
    pub groups: Vec<GroupSummary>,
    /// How many facets on the boundary are in no group.
    pub ungrouped_facets: usize,
}

/// One physical group. Only groups of cells and of facets are counted and measured.
#[derive(Clone, Debug, Serialize)]
pub struct GroupSummary {
    pub dimension: usize,
    pub tag: i64,
    pub name: Option<String>,
    pub count: usize,
    pub size: f64,
}

impl LocalMesh {
    pub fn summary(&self) -> Summary {
        let groups = self.groups.list.iter();
        let mut summary = Summary {
            dimension: self.dim,
            vertices: self.points.len(),
            cells: BTreeMap::new(),
            curved_cells: self.curved.iter().filter(|nodes| !nodes.is_empty()).count(),
            size: 0.0,
            straight_size: 0.0,
            bounds: point::bounds(self.points.iter().copied()),
            connected_parts: self.groups.parts(),
            groups: groups
                .map(|g| GroupSummary {
                    dimension: g.dim,
                    tag: g.tag,
                    name: g.name.clone(),
                    count: 0,
                    size: 0.0,
                })
                .collect(),
            ungrouped_facets: 0,
        };
        let mut count = |groups: &[u32], size: f64| {
            for &group in groups {
                summary.groups[group as usize].count += 1;
                summary.groups[group as usize].size += size;
            }
        };
        for cell in 0..self.len() {
            let map = self.map(cell);
            let size = map.volume();
            *summary.cells.entry(map.shape.plural()).or_default() += 1;
            summary.size += size;
            summary.straight_size += CellMap { curved: &[], ..map }.volume();
            count(&self.label(cell).groups, size);
        }
        for side in self.sides.iter().filter(|side| side.facing != Facing::Back) {
            let map = self.map(side.cell as usize);
            let facet = side.facet as usize;
            let stretch = |xi| point::norm(map.at(xi).1.normal(map.shape.facet_normal(facet)));
            let rule = quadrature::on_facet(map.shape, facet, if map.is_affine() { 0 } else { 5 });
            let groups = self.groups_of(side);
            count(
                groups,
                rule.into_iter()
                    .map(|(xi, weight)| weight * stretch(xi))
                    .sum(),
            );
            summary.ungrouped_facets += usize::from(groups.is_empty());
        }
        summary
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        const SIZES: [&str; 4] = ["count", "length", "area", "volume"];
        let dim = self.dimension;
        let cells: Vec<String> = self
            .cells
            .iter()
            .map(|(shape, count)| format!("{count} {shape}"))
            .collect();
        let cells = match &cells[..] {
            [others @ .., last] if others.len() > 1 => format!("{} and {last}", others.join(", ")),
            few => few.join(" and "),
        };
        writeln!(f, "{dim}D mesh: {cells}, {} vertices", self.vertices)?;
        let [low, high] = self.bounds.map(|corner| point::show(&corner[..dim]));
        write!(
            f,
            "{} {}, from {low} to {high}",
            SIZES[dim],
            point::show(&[self.size])
        )?;
        if self.curved_cells > 0 {
            let straight = point::show(&[self.straight_size]);
            write!(
                f,
                "\n{} cells are curved; with straight sides the {} is {straight}",
                self.curved_cells, SIZES[dim]
            )?;
        }
        if self.connected_parts > 1 {
            write!(f, "\n{} separate parts", self.connected_parts)?;
        }
        let width = self
            .groups
            .iter()
            .filter_map(|group| Some(group.name.as_ref()?.chars().count()))
            .max()
            .unwrap_or(0);
        for (title, members) in ["regions", "boundaries", "points and curves"]
            .iter()
            .zip(["cells", "facets", ""])
        {
            let kind = |group: &&GroupSummary| {
                ["cells", "facets", ""][(dim - group.dimension).min(2)] == members
            };
            for (index, group) in self.groups.iter().filter(kind).enumerate() {
                if index == 0 {
                    write!(f, "\n{title}:")?;
                }
                write!(
                    f,
                    "\n  {:>4}  {:width$}  ",
                    group.tag,
                    group.name.as_deref().unwrap_or("")
                )?;
                match members {
                    "" => write!(f, "{}", ["points", "curves"][group.dimension])?,
                    _ => write!(
                        f,
                        "{} {members}, {} {}",
                        group.count,
                        SIZES[group.dimension],
                        point::show(&[group.size])
                    )?,
                }
            }
        }
        if self.ungrouped_facets > 0 {
            write!(
                f,
                "\n{} boundary facets are in no group; `where` can select them",
                self.ungrouped_facets
            )?;
        }
        Ok(())
    }
}
