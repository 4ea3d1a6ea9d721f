//! The order of elimination, and the fronts that follow from it.

use super::super::cost::Size;
use super::super::scaling::Scaled;
use super::pairs::Pairs;
use crate::error::Result;
use crate::graph::Graph;

const NONE: u32 = u32::MAX;

/// About the seconds that nested dissection takes for a vertex and for an edge.
const DISSECTION: [f64; 2] = [3e-6, 2.5e-7];

/// It is tried if the factors of the minimum-degree order would take this many times as long. In
/// two dimensions it saves only about a fifth of them.
const WORTH_DISSECTING: f64 = 5.0;

pub struct Analysis {
    /// The fronts, each after those that it takes from.
    pub fronts: Vec<Node>,
    pub size: Size,
    /// The hash of the matrix's pattern.
    pub pattern: u64,
}

/// A front of the tree.
pub struct Node {
    /// Its own unknowns, and then the later ones that those touch, all in the order of elimination.
    pub unknowns: Vec<u32>,
    pub pivots: usize,
    /// How many of the latest contributions that still wait are for it.
    pub children: usize,
}

/// A front that may still grow. Its vertices are numbered in the order of elimination.
#[derive(Default)]
struct Open {
    first: usize,
    /// The later vertices that it touches, among some that have since become its own.
    touched: Vec<u32>,
    /// Its rows: the pivots', and the others.
    pivots: usize,
    rest: usize,
    /// The entries that it has only because it was merged.
    zeros: usize,
    children: usize,
}

/// A front whose contribution waits for the `parent` vertex.
struct Closed {
    parent: u32,
    touched: Vec<u32>,
    entries: f64,
}

impl Analysis {
    pub fn new(scaled: &Scaled) -> Result<Self> {
        let pairs = Pairs::new(scaled)?;
        let of_order = |order: Vec<u32>| Self::of_order(&pairs, order, scaled.pattern());
        let quick = of_order(pairs.ordered(Graph::by_minimum_degree)?);
        let seconds = |analysis: &Self| analysis.size.cost(scaled.transpose.is_none()).seconds;
        let dissection =
            DISSECTION[0] * pairs.graph.len() as f64 + DISSECTION[1] * pairs.graph.edges() as f64;
        if seconds(&quick) < WORTH_DISSECTING * dissection {
            return Ok(quick);
        }
        if dissection > 1.0 {
            log::info!(
                "ordering {} rows by nested dissection",
                scaled.matrix.rows()
            );
        }
        let weights: Vec<i32> = (0..pairs.graph.len())
            .map(|v| pairs.members(v).len() as i32)
            .collect();
        let dissected = of_order(pairs.ordered(|graph| graph.dissected(&weights))?);
        Ok(if seconds(&dissected) < seconds(&quick) {
            dissected
        } else {
            quick
        })
    }

    fn of_order(pairs: &Pairs, order: Vec<u32>, pattern: u64) -> Self {
        let (order, parents) = postordered(&pairs.graph, order);
        let places = inverse(&order);
        let rows_of = |k: u32| pairs.members(order[k as usize] as usize);
        let mut analysis = Self {
            fronts: Vec::new(),
            size: Size::default(),
            pattern,
        };
        let mut waiting = Vec::<Closed>::new();
        let mut waiting_entries = 0.0;
        // A vertex is in the open front if it has the mark of the leaf from which that grew.
        let (mut marks, mut leaf) = (vec![NONE; order.len()], 0);
        let mut open = Open::default();
        for k in 0..=order.len() {
            let is_parent = k > 0 && parents[k - 1] == k as u32;
            if !is_parent {
                leaf = k as u32;
            }
            let first_child = waiting
                .iter()
                .rposition(|child| child.parent != k as u32)
                .map_or(0, |other| other + 1);
            let children = waiting.split_off(first_child);
            let neighbours = order
                .get(k)
                .into_iter()
                .flat_map(|&v| pairs.graph.joined(v as usize))
                .map(|v| places[v]);
            let mut added = Vec::new();
            neighbours
                .chain(
                    children
                        .iter()
                        .flat_map(|child| child.touched.iter().copied()),
                )
                .for_each(|other| {
                    if other as usize > k
                        && std::mem::replace(&mut marks[other as usize], leaf) != leaf
                    {
                        added.push(other);
                    }
                });
            let own = if k < order.len() {
                rows_of(k as u32).len()
            } else {
                0
            };
            let more: usize = added.iter().map(|&other| rows_of(other).len()).sum();
            if k > 0 && !(is_parent && open.is_worth_widening(own, more)) {
                open.touched.retain(|&other| other as usize >= k);
                open.touched.sort_unstable();
                let vertices = (open.first as u32..k as u32).chain(open.touched.iter().copied());
                let unknowns = vertices.flat_map(rows_of).copied().collect();
                analysis.fronts.push(Node {
                    unknowns,
                    pivots: open.pivots,
                    children: open.children,
                });
                analysis.size.add(open.pivots, open.rest);
                let entries = 0.5 * (open.rest as f64).powi(2);
                analysis.size.waiting = analysis.size.waiting.max(waiting_entries + entries);
                let Open { touched, rest, .. } = std::mem::take(&mut open);
                if is_parent {
                    open = Open {
                        touched,
                        rest,
                        children: 1,
                        ..open
                    };
                } else if rest > 0 {
                    waiting_entries += entries;
                    waiting.push(Closed {
                        parent: parents[k - 1],
                        touched,
                        entries,
                    });
                }
                open.first = k;
            }
            waiting_entries -= children.iter().map(|child| child.entries).sum::<f64>();
            open.zeros += more * open.pivots;
            open.pivots += own;
            open.rest = open.rest + more - if is_parent { own } else { 0 };
            open.children += children.len();
            open.touched.append(&mut added);
        }
        analysis
    }
}

impl Open {
    /// Whether to take in the `own` rows of its parent, which touch `more` rows than it does. Some
    /// zeros cost less than a further front, the more so in a small one.
    fn is_worth_widening(&self, own: usize, more: usize) -> bool {
        let pivots = self.pivots + own;
        let entries = pivots * (self.rest + more - own) + pivots * pivots / 2;
        let share = match pivots {
            ..=8 => 0.6,
            9..=24 => 0.3,
            25..=64 => 0.12,
            _ => 0.05,
        };
        more == 0 || (self.zeros + more * self.pivots) as f64 <= share * entries as f64
    }
}

fn inverse(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    order
        .iter()
        .zip(0..)
        .for_each(|(&vertex, place)| places[vertex as usize] = place);
    places
}

/// An order with the same fill in which each subtree of the elimination tree (Liu 1990) is
/// consecutive, with its largest branch last; and each place's parent in it.
fn postordered(graph: &Graph, order: Vec<u32>) -> (Vec<u32>, Vec<u32>) {
    let (len, places) = (order.len(), inverse(&order));
    let (mut parents, mut ancestors) = (vec![NONE; len], vec![NONE; len]);
    for (&vertex, k) in order.iter().zip(0..) {
        for mut earlier in graph.joined(vertex as usize).map(|other| places[other]) {
            while earlier < k {
                let next = std::mem::replace(&mut ancestors[earlier as usize], k);
                if next == NONE {
                    parents[earlier as usize] = k;
                }
                earlier = next;
            }
        }
    }
    // One more vertex, at `len`, is the parent of all roots.
    let parent = |k: usize| (parents[k] as usize).min(len);
    let (mut sizes, mut largest) = (vec![1; len + 1], vec![(0, 0); len + 1]);
    for k in 0..len {
        sizes[parent(k)] += sizes[k];
        largest[parent(k)] = largest[parent(k)].max((sizes[k], k));
    }
    let (mut moved, mut free_below) = (vec![len; len + 1], vec![len - largest[len].0; len + 1]);
    for k in (0..len).rev() {
        moved[k] = match largest[parent(k)].1 == k {
            true => moved[parent(k)] - 1,
            false => {
                free_below[parent(k)] -= sizes[k];
                free_below[parent(k)] + sizes[k] - 1
            }
        };
        free_below[k] = moved[k] - largest[k].0;
    }
    let (mut new_order, mut new_parents) = (vec![0; len], vec![NONE; len]);
    for k in 0..len {
        new_order[moved[k]] = order[k];
        if parent(k) < len {
            new_parents[moved[k]] = moved[parent(k)] as u32;
        }
    }
    (new_order, new_parents)
}
