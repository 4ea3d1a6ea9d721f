//! A solution as points, cells and arrays, for a viewer.

use super::sampler::Sampler;
use super::solution::{Quantity, Scratch, Solution};
use crate::fem::{CellBatch, Detail, Family, Rule, Space, split_by_label};
use crate::linalg::vector::noise;
use crate::mesh::point::{self, Point, Tensor};
use crate::mesh::{Jagged, NONE, Numbering, Shape};
use crate::wide::{WidePoint, lane};

/// A rank's own cells, none of them clockwise, with the fields on them.
#[derive(Debug, Default)]
pub struct Grid {
    pub points: Vec<Point>,
    pub shapes: Vec<Shape>,
    /// Each cell's points: its vertices, or all its quadratic nodes.
    pub cells: Jagged<u32>,
    /// The tag of each cell's first group, or zero.
    pub regions: Vec<i32>,
    pub point_data: Vec<Array>,
    pub cell_data: Vec<Array>,
}

/// A field's values, point by point or cell by cell.
#[derive(Debug)]
pub struct Array {
    pub name: &'static str,
    pub components: usize,
    pub values: Vec<f64>,
}

impl Array {
    /// The array of the first `components` of each value.
    fn of(name: &'static str, components: usize, values: &[Point]) -> Self {
        let values = values.iter().flat_map(|value| &value[..components]);
        Self {
            name,
            components,
            values: values.copied().collect(),
        }
    }
}

/// A further field on the nodes of the primal one. A scalar is in the first component.
pub struct NodalField {
    name: &'static str,
    is_vector: bool,
    values: Vec<f64>,
}

impl NodalField {
    /// Collective. Takes a nodal vector of which only the owned nodes need be right.
    pub fn new(space: &Space, name: &'static str, is_vector: bool, mut values: Vec<f64>) -> Self {
        space.fill_ghosts(&mut values);
        Self {
            name,
            is_vector,
            values,
        }
    }
}

impl Solution<'_> {
    /// Collective. The fields for a viewer. A field that jumps is averaged at the points, unless it is constant on each
    /// cell or a flux that was not recovered; those are cell data.
    pub(super) fn grid(&self, further: &[NodalField]) -> Grid {
        let primal = &self.problem.primal;
        let mesh = primal.mesh;
        let cells = mesh.cells();
        let family = if mesh.is_curved() || primal.family() == Family::Quadratic {
            Family::Quadratic
        } else {
            Family::Linear
        };
        let own_nodes =
            (family != primal.family()).then(|| Numbering::new(mesh, |shape| family.sites(shape)));
        let whole = own_nodes.as_ref().unwrap_or(&primal.nodes);
        // A recovered flux has a value on each side of an interface.
        let copies = self.flux.map(|_| split_by_label(whole, &cells.labels));
        let copies = copies.or_else(|| self.split_with_multiplier(whole));
        let (nodes, count) = match &copies {
            Some((nodes, labels)) => (nodes, labels.items().len()),
            None => (&whole.of_cell, whole.len()),
        };
        let mirrors = Shape::ALL.map(|shape| mirrored_nodes(shape, family));

        let mut grid = Grid {
            shapes: cells.shapes[..mesh.owned_cells()].to_vec(),
            ..Grid::default()
        };
        let mut point_of = vec![NONE; count];
        for cell in 0..mesh.owned_cells() {
            let map = cells.map(cell);
            let nodes = &nodes[cell];
            for (local, &node) in nodes.iter().enumerate() {
                if point_of[node as usize] == NONE {
                    point_of[node as usize] = grid.points.len() as u32;
                    grid.points.push(map.node(local));
                }
            }
            let mirror = &mirrors[map.shape as usize];
            let is_clockwise = map.is_clockwise();
            grid.cells.push(
                (0..nodes.len().min(drawn_nodes(map.shape)))
                    .map(|k| point_of[nodes[if is_clockwise { mirror[k] } else { k }] as usize]),
            );
            grid.regions.push(
                cells
                    .label(cell)
                    .groups
                    .first()
                    .map_or(0, |&group| cells.groups.list[group as usize].tag as i32),
            );
        }
        for quantity in self.quantities() {
            let name = self.name(quantity);
            let components = self.vector_length(quantity).map_or(1, |_| 3);
            let array = |values: Vec<Point>| Array::of(name, components, &values);
            let is_on_cells = quantity == Quantity::Flux && self.flux.is_none();
            if is_on_cells || self.source(quantity).0.family() == Family::Constant {
                grid.cell_data.push(array(self.at_centres(quantity)));
            } else {
                grid.point_data
                    .push(array(self.at_points(quantity, family, nodes, &point_of)));
            }
        }
        for field in further {
            let carrier = Solution {
                fields: [field.values.clone(), Vec::new()],
                ..*self
            };
            let points = carrier.at_points(Quantity::Primal, family, nodes, &point_of);
            let components = if field.is_vector { 3 } else { 1 };
            grid.point_data
                .push(Array::of(field.name, components, &points));
        }
        if self.request.outputs.has_stress {
            grid.cell_data.extend(self.stresses());
        }
        grid
    }

    /// The [`Numbering::copies`] of the grid's `nodes` on each side of the multiplier's cuts, if it has any.
    fn split_with_multiplier(&self, nodes: &Numbering) -> Option<(Jagged<u32>, Jagged<u64>)> {
        let multiplier = &self.problem.multiplier.as_ref()?.nodes;
        let shapes = &self.problem.mesh().cells().shapes;
        multiplier.is_cut().then(|| {
            nodes.copies(|cell, local| {
                // The copies at the vertices around a node tell which side it is on, in any order.
                let vertices = shapes[cell].nodes(2)[local].iter();
                let copies = vertices.map(|&vertex| {
                    noise(0, multiplier.of_cell[cell][vertex as usize].into()).to_bits()
                });
                copies.fold(0, u64::wrapping_add)
            })
        })
    }

    fn centre(&self, cell: usize) -> &'static Rule {
        Rule::of_degree(self.problem.mesh().cells().shapes[cell], None, 0)
    }

    /// A quantity at the centre of each owned cell.
    fn at_centres(&self, quantity: Quantity) -> Vec<Point> {
        let owned = self.problem.mesh().owned_cells();
        let mut values = vec![[0.0; 3]; owned];
        let centre = |shape| Rule::of_degree(shape, None, 0);
        self.sample(quantity, 0..owned, &centre, |cell, _, value| {
            values[cell] = value
        });
        values
    }

    /// Tells `visit` of each of the `cells`, each point of its shape's `rule`, and the quantity there.
    fn sample(
        &self,
        quantity: Quantity,
        cells: impl Iterator<Item = usize>,
        rule: &dyn Fn(Shape) -> &'static Rule,
        mut visit: impl FnMut(usize, usize, Point),
    ) {
        let (mut sampler, mut values) = (Sampler::new(self, quantity), WidePoint::default());
        CellBatch::for_each(self.problem.mesh().cells(), cells, &mut |batch| {
            let rule = rule(batch.shape());
            sampler.gather(batch);
            for q in 0..rule.points.len() {
                sampler.move_to(batch, rule, q, Detail::Values);
                values[..sampler.value().len()].copy_from_slice(sampler.value());
                for (k, &cell) in batch.cells().iter().enumerate() {
                    visit(cell, q, lane(&values, k));
                }
            }
        });
    }

    /// A quantity at the grid's points, which are some of the `nodes` of `family`.
    fn at_points(
        &self,
        quantity: Quantity,
        family: Family,
        nodes: &Jagged<u32>,
        point_of: &[u32],
    ) -> Vec<Point> {
        let (space, nodal) = self.source(quantity);
        let cells = space.mesh.cells();
        let mut values = vec![[0.0; 3]; point_of.iter().filter(|&&point| point != NONE).count()];
        let mut counts = vec![0u32; values.len()];
        let point = |cell: usize, local: usize| point_of[nodes[cell][local] as usize] as usize;
        let is_continuous = space.family().is_continuous();
        if is_continuous && quantity != Quantity::Flux {
            if space.family() == family {
                for (&own, &node) in space.nodes.of_cell.items().iter().zip(nodes.items()) {
                    if let Some(value) = values.get_mut(point_of[node as usize] as usize) {
                        *value = space.get(nodal, own as usize);
                    }
                }
                return values;
            }
            for cell in 0..space.mesh.owned_cells() {
                let table = Rule::nodes(cells.shapes[cell], family).table(space.family());
                for (local, basis) in table.values.chunks_exact(table.functions).enumerate() {
                    let point = point(cell, local);
                    if std::mem::replace(&mut counts[point], 1) == 1 {
                        continue;
                    }
                    let terms = space.nodes.of_cell[cell].iter().zip(basis);
                    for (&node, &weight) in terms.filter(|(_, weight)| **weight != 0.0) {
                        let value = space.get(nodal, node as usize);
                        values[point] = point::add_scaled(values[point], weight, value);
                    }
                }
            }
            return values;
        }
        let rule = |shape| Rule::nodes(shape, family);
        self.sample(quantity, 0..cells.len(), &rule, |cell, local, value| {
            let point = point(cell, local);
            if let Some(count) = counts
                .get_mut(point)
                .filter(|count| !is_continuous || **count == 0)
            {
                (values[point], *count) =
                    (point::add_scaled(values[point], 1.0, value), *count + 1);
            }
        });
        for (value, count) in values.iter_mut().zip(counts) {
            *value = point::scaled(1.0 / f64::from(count), *value);
        }
        values
    }

    /// The stress tensor and von Mises' stress at the centre of each cell.
    fn stresses(&self) -> [Array; 2] {
        let mut scratch = Scratch::default();
        let at_centre = |cell| {
            scratch.update(self.problem, &self.fields, cell, self.centre(cell));
            scratch.stresses[0]
        };
        let tensors: Vec<Tensor> = (0..self.problem.mesh().owned_cells())
            .map(at_centre)
            .collect();
        let von_mises = |s: &Tensor| {
            let pairs = [(0, 1), (1, 2), (2, 0)].map(|(a, b): (usize, usize)| {
                0.5 * (s[a][a] - s[b][b]).powi(2) + 3.0 * s[a][b].powi(2)
            });
            pairs.iter().sum::<f64>().sqrt()
        };
        [
            Array {
                name: "von_mises",
                components: 1,
                values: tensors.iter().map(von_mises).collect(),
            },
            Array {
                name: "stress",
                components: 9,
                values: tensors.into_flattened().into_flattened(),
            },
        ]
    }
}

/// The most nodes that VTK takes for a cell: its pyramid has none in the middle of the base.
fn drawn_nodes(shape: Shape) -> usize {
    shape.nodes(2).len() - usize::from(shape == Shape::Pyramid)
}

/// The order of nodes that turns a cell inside out.
fn mirrored_nodes(shape: Shape, family: Family) -> Vec<usize> {
    let places = family.node_places(shape);
    let mirrored = |&[x, y, z]: &Point| {
        if shape == Shape::Interval {
            [1.0 - x, y, z]
        } else {
            [y, x, z]
        }
    };
    places
        .iter()
        .filter_map(|place| places.iter().position(|&other| other == mirrored(place)))
        .collect()
}
