//! Elements of third and higher order, read as ones of second order through their edges' middles.

use std::collections::HashMap;

use super::kinds::Kind;
use crate::mesh::point::{self, Point};

/// What has been made of such elements so far.
#[derive(Default)]
pub struct Lowering {
    /// The highest order that was met, or zero.
    pub highest: usize,
    /// The point that was added to each edge of odd order, by the lowest of the edge's inner nodes.
    middles: HashMap<u32, u32>,
}

impl Lowering {
    /// How many points were added to those of the file.
    pub fn added(&self) -> usize {
        self.middles.len()
    }

    /// Cuts an element's `nodes` down to those of an incomplete one of second order.
    pub fn lower(&mut self, kind: Kind, nodes: &mut Vec<u32>, points: &mut Vec<Point>) {
        let Some(shape) = kind.shape.filter(|_| kind.degree > 2) else {
            return;
        };
        self.highest = self.highest.max(kind.degree);
        let listed = nodes.split_off(shape.vertices().len());
        let (first, inner) = (nodes.len(), kind.degree - 1);
        nodes.resize(kind.order.len(), 0);
        for (edge, &position) in shape.edges().iter().zip(&kind.order[first..]) {
            let within = &listed[(position as usize - first) * inner..][..inner];
            let ends = [0, 1].map(|end| nodes[edge[end] as usize]);
            nodes[position as usize] = if inner % 2 == 1 {
                within[inner / 2]
            } else {
                let key = within[0].min(within[inner - 1]);
                *self.middles.entry(key).or_insert_with(|| {
                    let along = [&ends[..1], within, &ends[1..]].concat();
                    points.push(middle(&along, points));
                    points.len() as u32 - 1
                })
            };
        }
    }
}

/// The middle of the polynomial curve through evenly spaced `nodes`. The weights are symmetric, so
/// it does not matter which way the inner nodes run between the ends.
fn middle(nodes: &[u32], points: &[Point]) -> Point {
    let half = (nodes.len() - 1) as f64 / 2.0;
    let origin = points[nodes[0] as usize];
    nodes.iter().enumerate().fold(origin, |x, (i, &node)| {
        let others = (0..nodes.len()).filter(|&j| j != i).map(|j| j as f64);
        let weight = others.map(|j| (half - j) / (i as f64 - j)).product();
        point::add_scaled(x, weight, point::difference(points[node as usize], origin))
    })
}
