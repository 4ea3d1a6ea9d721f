//! Gmsh's views: the sections `$NodeData` and `$ElementData`, and the cells that they belong to.

use std::collections::HashMap;

use super::Reader;
use super::scanner::{Scanner, excerpt};
use crate::error::{Result, bad_input};
use crate::io::text;
use crate::mesh::{Groups, Jagged, LocalMesh, Shape};
use crate::words::{did_you_mean, parse_number};

/// One component of a view, by the tags of its nodes or elements.
pub struct View {
    name: String,
    is_on_nodes: bool,
    values: HashMap<u64, f64>,
    /// Whether the file has a mesh too.
    pub has_mesh: bool,
}

/// The start of a section of data.
struct Heading {
    name: String,
    step: i64,
    components: usize,
    entries: usize,
}

impl Heading {
    /// Reads the tags, which are text in binary files too.
    fn read(scanner: &mut Scanner) -> Result<Self> {
        let mut name = None;
        for _ in 0..scanner.text_size()? {
            name.get_or_insert(text::decode(scanner.required_line()?));
        }
        for _ in 0..scanner.text_size()? {
            scanner.word("a time", parse_number)?;
        }
        let count = scanner.text_size()?;
        let integer = |_| scanner.word("a whole number", |word| word.parse::<i64>().ok());
        let integers: Vec<i64> = (0..count).map(integer).collect::<Result<_>>()?;
        scanner.end_line();
        let [step, components @ (1..), entries @ (0..), ..] = integers[..] else {
            return Err(scanner.fault(
                "the data do not say their time step, components and entries; save the view again",
            ));
        };
        Ok(Self {
            name: name.unwrap_or_default().trim_matches('"').into(),
            step,
            components: scanner.plausible(components as u64)?,
            entries: scanner.plausible(entries as u64)?,
        })
    }

    /// The index of the `component` that the case gives, counted from 1.
    fn choose(&self, component: Option<u32>) -> Result<usize> {
        let Self {
            name, components, ..
        } = self;
        match component.map(|number| number as usize) {
            None if *components == 1 => Ok(0),
            Some(number) if (1..=*components).contains(&number) => Ok(number - 1),
            _ => Err(bad_input!(
                "the view `{name}` has {components} components; give `component`, from 1 to {components}"
            )),
        }
    }
}

impl View {
    /// The view of the `wanted` name, or else the only one, in the bytes of a file.
    pub fn parse(bytes: &[u8], wanted: Option<&str>, component: Option<u32>) -> Result<Self> {
        let mut reader = Reader::new(bytes);
        let mut names: Vec<String> = Vec::new();
        let (mut found, mut step, mut has_mesh) = (None::<Self>, None, false);
        while let Some(line) = reader.scanner.line() {
            let [b'$', section @ ..] = line else { continue };
            reader.scanner.section = excerpt(section);
            let section = section.to_ascii_lowercase();
            if section == b"meshformat" {
                reader.format()?;
            }
            has_mesh |= section == b"elements";
            let scanner = &mut reader.scanner;
            if !matches!(
                &section[..],
                b"nodedata" | b"elementdata" | b"elementnodedata"
            ) {
                scanner.skip_section()?;
                continue;
            }
            let heading = Heading::read(scanner)?;
            let name = &heading.name;
            if !names.contains(name) {
                names.push(name.clone());
            }
            if name != wanted.unwrap_or(&names[0]) {
                scanner.skip_section()?;
                continue;
            }
            if section == b"elementnodedata" {
                return Err(scanner.fault(format_args!(
                    "the view `{name}` is $ElementNodeData, which is not read; save it as $NodeData or $ElementData"
                )));
            }
            // A partitioned view has a section for each partition.
            let view = found.get_or_insert_with(|| Self {
                name: name.clone(),
                is_on_nodes: section == b"nodedata",
                values: HashMap::new(),
                has_mesh: false,
            });
            if *step.get_or_insert(heading.step) != heading.step
                || view.is_on_nodes != (section == b"nodedata")
            {
                return Err(scanner.fault(format_args!(
                    "the view `{name}` has several time steps, or shares its name; save the one that is meant by itself"
                )));
            }
            view.read_entries(scanner, &heading, heading.choose(component)?)?;
            scanner.end_section()?;
        }
        let listed = names.iter().map(|name| format!("`{name}`"));
        let listed = listed.collect::<Vec<_>>().join(", ");
        match (found, wanted) {
            _ if reader.version.is_none() => Err(bad_input!(
                "this is not a NumPy array, a TIFF image or a Gmsh file, which starts with $MeshFormat; convert it to one of them"
            )),
            _ if names.is_empty() => Err(bad_input!(
                "the file has no $NodeData or $ElementData; in Gmsh, export the view as .msh"
            )),
            (_, None) if names.len() > 1 => Err(bad_input!(
                "the file has the views {listed}; name one with `view`"
            )),
            (Some(view), _) => Ok(Self { has_mesh, ..view }),
            (None, wanted) => {
                let wanted = wanted.unwrap_or_default();
                let advice = did_you_mean(wanted, names.iter().map(String::as_str));
                Err(bad_input!(
                    "the file has no view `{wanted}`, but {listed}; {}",
                    advice.unwrap_or("name one with `view`".into())
                ))
            }
        }
    }

    fn read_entries(
        &mut self,
        scanner: &mut Scanner,
        heading: &Heading,
        index: usize,
    ) -> Result<()> {
        let what = if self.is_on_nodes { "node" } else { "element" };
        for _ in 0..heading.entries {
            let tag = scanner.int()?;
            for component in 0..heading.components {
                let value = scanner.real()?;
                if component != index {
                    continue;
                }
                if !value.is_finite() {
                    return Err(scanner.fault(format_args!(
                        "the view `{}` is {value} at {what} {tag}; give a finite number there",
                        self.name
                    )));
                }
                if self
                    .values
                    .insert(tag as u64, value)
                    .is_some_and(|earlier| earlier != value)
                {
                    return Err(scanner.fault(format_args!(
                        "the view `{}` has two values for {what} {tag}; give each view its own name",
                        self.name
                    )));
                }
            }
        }
        Ok(())
    }

    /// The cells of dimension `dim` on which the view has values, in the bytes of its `mesh`; and for
    /// each its one value, or one for each of its nodes.
    pub fn on_cells(&self, mesh: &[u8], dim: usize) -> Result<(LocalMesh, Jagged<f64>)> {
        let mut reader = Reader::new(mesh);
        reader.sections()?;
        let listing = &reader.listing;
        let mut at_points = vec![None; listing.points.len()];
        let mut known = listing
            .elements
            .iter()
            .filter(|element| self.values.contains_key(&element.id))
            .count();
        if self.is_on_nodes {
            for &(tag, index) in &reader.node_tags {
                at_points[index as usize] = self.values.get(&tag).copied();
            }
            known = at_points.iter().flatten().count();
        }
        if known < self.values.len() {
            return Err(bad_input!(
                "the view `{}` has values for {} nodes or elements that the mesh lacks, so it belongs to another; save it with its mesh",
                self.name,
                self.values.len() - known
            ));
        }

        let mut cells = LocalMesh::empty(dim, Groups::default());
        for (point, id) in listing.points.iter().zip(0..) {
            cells.push_vertex(
                id,
                std::array::from_fn(|k| if k < dim { point[k] } else { 0.0 }),
            );
        }
        let mut values = Jagged::default();
        for (element, nodes) in listing.elements.iter().zip(listing.nodes.iter()) {
            let Some(shape) = element.shape.filter(|shape| shape.dim() >= dim) else {
                continue;
            };
            if shape.dim() > dim {
                return Err(bad_input!(
                    "the view's mesh is {}D, and the case's is {dim}D; give a view of the same dimension",
                    shape.dim()
                ));
            }
            let corners = &nodes[..shape.vertices().len()];
            let at = |nodes: &[u32]| -> Option<Vec<f64>> {
                nodes.iter().map(|&node| at_points[node as usize]).collect()
            };
            let own = match self.is_on_nodes {
                true => at(nodes)
                    .or_else(|| at(corners))
                    .map(|listed| completed(shape, listed)),
                false => self.values.get(&element.id).map(|&value| vec![value]),
            };
            let Some(own) = own else { continue };
            let [x, y, z] = [0, 1, 2].map(|k| {
                completed(
                    shape,
                    nodes
                        .iter()
                        .map(|&node| cells.points[node as usize][k])
                        .collect(),
                )
            });
            let curved: Vec<_> = (corners.len()..x.len())
                .map(|node| [x[node], y[node], z[node]])
                .collect();
            cells.push_cell(shape, corners, &curved, 0);
            values.push(own);
        }
        if cells.len() == 0 {
            return Err(bad_input!(
                "the view `{}` has values on no {dim}D cell; give it on the cells, and not only on their boundary",
                self.name
            ));
        }
        Ok((cells, values))
    }
}

/// The values at all quadratic nodes, of which a serendipity element lists those at vertices and on edges.
fn completed(shape: Shape, mut values: Vec<f64>) -> Vec<f64> {
    let (nodes, vertices) = (shape.nodes(2), shape.vertices().len());
    let listed = values.len();
    for entity in nodes[listed..].iter().filter(|_| listed > vertices) {
        let mean = |entity: &[u8]| {
            entity.iter().map(|&v| values[v as usize]).sum::<f64>() / entity.len() as f64
        };
        let edges =
            (vertices..listed).filter(|&edge| nodes[edge].iter().all(|v| entity.contains(v)));
        let bulge: f64 = edges.map(|edge| values[edge] - mean(nodes[edge])).sum();
        values.push(mean(entity) + 2.0 * bulge / entity.len() as f64);
    }
    values
}
