//! The pairing of the facets of periodic faces, by their places. Everything here is collective.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::finder::Finder;
use super::isometry::{CAD_TOLERANCE, Isometry};
use crate::mesh::point::{self, Point};
use crate::mesh::{Facing, Mesh, Side};

/// Vertices match within the first share of their facet's shortest edge. The tolerance of a CAD
/// kernel may widen that to the second.
const SHARES: [f64; 2] = [1e-3, 0.1];

/// An owned cell's periodic facet, and the facet that it is one with.
#[derive(Clone, Copy, Debug)]
pub struct Seam {
    pub side: Side,
    /// The global number of the cell beyond.
    pub beyond: u64,
    /// Lays the cell beyond against this one.
    pub map: Isometry,
}

/// A facet, at the place where its partner should be.
#[derive(Clone, Serialize, Deserialize)]
struct Query {
    side: usize,
    /// The [`Label::part`](crate::mesh::Label::part) of the partner.
    end: u32,
    corners: Vec<Point>,
    normal: Point,
    tolerance: f64,
}

impl Mesh {
    /// Pairs the periodic facets. Returns the owned sides that have no partner, by their indices.
    pub(super) fn sew(&mut self) -> Vec<usize> {
        let (cells, comm) = (self.cells(), self.comm());
        let is_periodic = |&index: &usize| cells.sides[index].facing == Facing::Periodic;
        let own: Vec<usize> = (0..self.owned_sides().len()).filter(is_periodic).collect();
        let [low, high] = self.bounds();
        let slack = CAD_TOLERANCE * point::distance(low, high);
        let centre = |index: usize| point::mean(self.corners_of(index).into_iter());
        let boxes = comm.all_gather(point::bounds(own.iter().map(|&index| centre(index))));
        let mut queries = BTreeMap::<usize, Vec<Query>>::new();
        for &index in &own {
            let query = self.query(index, slack);
            let x = point::mean(query.corners.iter().copied());
            for (rank, [low, high]) in boxes.iter().enumerate() {
                if (0..3).all(|k| (low[k] - x[k]).max(x[k] - high[k]) <= query.tolerance) {
                    queries.entry(rank).or_default().push(query.clone());
                }
            }
        }

        let finder = Finder::new(own.iter().map(|&index| (centre(index), index)));
        let answer = |query: &Query| {
            let mut near = finder.near(point::mean(query.corners.iter().copied()), query.tolerance);
            let index = near.find(|&index| self.answers(index, query))?;
            let cell = u64::from(cells.sides[index].cell);
            Some((query.side, self.layout().range().start + cell))
        };
        let answers = comm.exchange_values(queries).into_iter();
        let answers =
            answers.map(|(rank, all)| (rank, Vec::from_iter(all.iter().filter_map(answer))));
        let found = comm.exchange_values(answers).into_iter();
        let found: BTreeMap<usize, u64> = found.flat_map(|(_, found)| found).collect();

        let seam = |(&index, &beyond): (&usize, &u64)| Seam {
            side: cells.sides[index],
            beyond,
            map: self.crossing(index).inverse(),
        };
        self.seams = Some(found.iter().map(seam).collect());
        own.into_iter()
            .filter(|index| !found.contains_key(index))
            .collect()
    }

    /// Each of the seams, with what `value` gives for the cell beyond it on that cell's owner.
    pub fn across_seams<T>(&self, value: impl Fn(usize) -> T) -> Vec<(Seam, T)>
    where
        T: Serialize + DeserializeOwned,
    {
        let Some(mut seams) = self.seams.clone() else {
            return Vec::new();
        };
        seams.sort_by_key(|seam| seam.beyond);
        let wanted: Vec<u64> = seams.iter().map(|seam| seam.beyond).collect();
        seams
            .into_iter()
            .zip(self.layout().fetch(&wanted, value))
            .collect()
    }

    /// Which end of which link a side is on: see [`Label::part`](crate::mesh::Label::part).
    fn end_of(&self, index: usize) -> u32 {
        let cells = self.cells();
        cells.groups.facet_labels[cells.sides[index].label as usize].part
    }

    /// The motion from a periodic side to its partner.
    pub(super) fn crossing(&self, index: usize) -> Isometry {
        let end = self.end_of(index) as usize - 1;
        let link = self.cells().groups.links[end / 2];
        [link, link.inverse()][end % 2]
    }

    fn corners_of(&self, index: usize) -> Vec<Point> {
        let Side { cell, facet, .. } = self.cells().sides[index];
        let map = self.cells().map(cell as usize);
        let corners = map.shape.facets()[facet as usize].iter();
        corners.map(|&corner| map.vertex(corner as usize)).collect()
    }

    fn normal_of(&self, index: usize) -> Point {
        let Side { cell, facet, .. } = self.cells().sides[index];
        self.cells().map(cell as usize).unit_normal(facet)
    }

    fn query(&self, index: usize, slack: f64) -> Query {
        let (crossing, corners) = (self.crossing(index), self.corners_of(index));
        let shortest = match corners[..] {
            [_] => self
                .cells()
                .map(self.cells().sides[index].cell as usize)
                .volume(),
            _ => (0..corners.len())
                .map(|k| point::distance(corners[k], corners[(k + 1) % corners.len()]))
                .fold(f64::INFINITY, f64::min),
        };
        Query {
            side: index,
            end: ((self.end_of(index) - 1) ^ 1) + 1,
            corners: corners.into_iter().map(|x| crossing.apply(x)).collect(),
            normal: point::apply(&crossing.turn, self.normal_of(index)),
            tolerance: slack.max(SHARES[0] * shortest).min(SHARES[1] * shortest),
        }
    }

    /// Whether a side is the partner that a `query` looks for. The two cells must not overlap.
    fn answers(&self, index: usize, query: &Query) -> bool {
        let corners = self.corners_of(index);
        let is_met = |&x: &Point| {
            corners
                .iter()
                .any(|&own| point::distance(own, x) <= query.tolerance)
        };
        self.end_of(index) == query.end
            && corners.len() == query.corners.len()
            && query.corners.iter().all(is_met)
            && point::dot(self.normal_of(index), query.normal) < 0.0
    }
}
