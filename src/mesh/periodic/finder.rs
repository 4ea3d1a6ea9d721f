//! Finding what lies at a place, among the points of some faces.

use crate::mesh::point::{self, Point};

/// The points are sorted along this unit vector, which no grid follows.
const ASKEW: Point = [0.5257311, 0.3090170, 0.7926127];

pub struct Finder<T>(Vec<(f64, Point, T)>);

impl<T: Copy> Finder<T> {
    pub fn new(items: impl Iterator<Item = (Point, T)>) -> Self {
        let mut sorted: Vec<_> = items
            .map(|(x, item)| (point::dot(ASKEW, x), x, item))
            .collect();
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self(sorted)
    }

    /// The items within `reach` of `x`.
    pub fn near(&self, x: Point, reach: f64) -> impl Iterator<Item = T> {
        let height = point::dot(ASKEW, x);
        let first = self.0.partition_point(|item| item.0 < height - reach);
        let level = self.0[first..]
            .iter()
            .take_while(move |item| item.0 <= height + reach);
        level
            .filter(move |item| point::distance(item.1, x) <= reach)
            .map(|item| item.2)
    }
}
