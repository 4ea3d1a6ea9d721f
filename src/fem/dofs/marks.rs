//! Conditions at points and along curves.

use super::space::Space;
use crate::fem::form::{Condition, Data};
use crate::mesh::point::{self, Point};
use crate::mesh::{Mark, Shape, quadrature};

impl Space<'_> {
    /// The marks that have a condition, with that condition's number and its `data`.
    fn marks_with(
        &self,
        data: fn(&Condition) -> &Option<Data>,
    ) -> impl Iterator<Item = (&Mark, usize, &Data)> {
        self.selection
            .marks
            .iter()
            .filter_map(move |(mark, index)| {
                Some((
                    mark,
                    *index,
                    data(self.field.conditions.get(*index)?).as_ref()?,
                ))
            })
    }

    /// The marks that have Dirichlet data, each with its condition's number.
    pub fn mark_supports(&self) -> impl Iterator<Item = (&Mark, usize, &Data)> {
        self.marks_with(|condition| &condition.dirichlet)
    }

    /// The marks that bear a load, each in one of its cells.
    pub fn mark_loads(&self) -> impl Iterator<Item = (&Mark, &Data)> {
        let loaded = self.marks_with(|condition| &condition.neumann);
        loaded
            .filter(|(mark, ..)| mark.is_first)
            .map(|(mark, _, data)| (mark, data))
    }

    /// The nodes on a mark: each one's number in the mark's cell, and in this space.
    pub fn nodes_on_mark(&self, mark: &Mark) -> impl Iterator<Item = (usize, u32)> {
        let sites = self
            .family()
            .sites(self.mesh.cells().shapes[mark.cell as usize]);
        let nodes = self.nodes.of_cell[mark.cell as usize]
            .iter()
            .copied()
            .enumerate();
        nodes.filter(move |&(local, _)| mark.contains(sites[local].entity))
    }

    /// A quadrature on a mark: the reference coordinates, the place and the weight of each point.
    pub fn mark_quadrature(&self, mark: &Mark) -> Vec<(Point, Point, f64)> {
        let map = self.mesh.cells().map(mark.cell as usize);
        let [from, to] = mark.ends.map(|end| map.shape.vertices()[end as usize]);
        if mark.ends[0] == mark.ends[1] {
            return vec![(from, map.vertex(mark.ends[0] as usize), 1.0)];
        }
        let along = point::difference(to, from);
        let sample = |([s, ..], weight): (Point, f64)| {
            let xi = point::add_scaled(from, s, along);
            let (x, jacobian) = map.at(xi);
            (
                xi,
                x,
                weight * point::norm(point::apply_transposed(&jacobian.tangents, along)),
            )
        };
        quadrature::on_cell(Shape::Interval, 5)
            .into_iter()
            .map(sample)
            .collect()
    }

    /// Adds the load `data` on a mark to a nodal vector, and returns its total.
    pub fn add_mark_load(&self, mark: &Mark, data: &Data, load: &mut [f64]) -> Point {
        let shape = self.mesh.cells().shapes[mark.cell as usize];
        let mut total = [0.0; 3];
        for (xi, x, weight) in self.mark_quadrature(mark) {
            let force = point::scaled(weight, data.at(x, [0.0; 3]));
            let basis = self.family().basis(shape, xi);
            for (local, node) in self.nodes_on_mark(mark) {
                let sum =
                    point::add_scaled(self.get(load, node as usize), basis[local].0[0], force);
                self.set(load, node as usize, sum);
            }
            total = point::add_scaled(total, 1.0, force);
        }
        total
    }
}
