//! The multifrontal method (Duff and Reid 1983) on one rank: `LDLᵀ` of a symmetric matrix, and
//! `LDU` of any other. A pivot that is not safe in its front is delayed to the parent.

mod analysis;
mod front;
mod pairs;

use std::time::{Duration, Instant};

use super::Factorisation;
use super::cost::Size;
use super::scaling::Scaled;
use crate::linalg::simd::dispatch;
use crate::linalg::vector::local_dot;
use analysis::Node;
use front::Front;

pub use analysis::Analysis;

const NONE: u32 = u32::MAX;

/// The time between two lines of progress.
const QUIET: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Factors {
    /// Each front's pivots and rows.
    shapes: Vec<[usize; 2]>,
    /// The fronts' unknowns, and the columns of `L` below its diagonal, all end to end.
    rows: Vec<u32>,
    lower: Vec<f64>,
    /// The same for the rows of `U`, unless the matrix is symmetric.
    upper: Option<(Vec<u32>, Vec<f64>)>,
    /// For each pivot, its entry on the diagonal of `D⁻¹` and the one below that.
    inverses: Vec<[f64; 2]>,
    pub null_pivots: u64,
    /// Room for a front's share of a vector, and for all pivots' results of the forward solve.
    local: Vec<f64>,
    forward: Vec<f64>,
}

/// The Schur complements that wait for their parents, the latest last.
#[derive(Default)]
struct Waiting {
    contributions: Vec<Contribution>,
    entries: Vec<f64>,
}

struct Contribution {
    rows: Vec<u32>,
    /// The columns of the first rows, whose pivots are delayed. The others are as the rows are.
    delayed: Vec<u32>,
    /// Where its entries begin.
    start: usize,
}

impl Factors {
    pub fn new(scaled: &Scaled, analysis: &Analysis) -> Self {
        let is_symmetric = scaled.transpose.is_none();
        // Delays add a little.
        let room = || Vec::with_capacity((1.1 * analysis.size.entries) as usize);
        let mut factors = Self {
            lower: room(),
            upper: (!is_symmetric).then(|| (Vec::new(), room())),
            ..Self::default()
        };
        let mut front = Front::default();
        front.is_symmetric = is_symmetric;
        let mut waiting = Waiting::default();
        let mut places = vec![NONE; scaled.matrix.rows()];
        let (mut done, mut last_line) = (Size::default(), Instant::now());
        for node in &analysis.fronts {
            let summed = waiting.assemble(&mut front, node, scaled, &mut places);
            front.eliminate();
            factors.keep(&front);
            waiting.push(&front, summed);
            done.add(node.pivots, node.unknowns.len() - node.pivots);
            if last_line.elapsed() > QUIET {
                log::info!(
                    "factorising: {:.0}%",
                    100.0 * done.operations / analysis.size.operations
                );
                last_line = Instant::now();
            }
        }
        factors.null_pivots = front.null_pivots;
        factors.forward = vec![0.0; places.len()];
        factors.local = vec![
            0.0;
            factors
                .shapes
                .iter()
                .map(|[_, len]| *len)
                .max()
                .unwrap_or(0)
        ];
        factors
    }

    fn keep(&mut self, front: &Front) {
        let (pivots, len) = (front.inverses.len(), front.len());
        let below = |k: usize| k * len + k + 1..(k + 1) * len;
        self.shapes.push([pivots, len]);
        self.rows.extend(&front.rows);
        self.inverses.extend(&front.inverses);
        (0..pivots).for_each(|k| self.lower.extend_from_slice(&front.entries[below(k)]));
        if let Some((columns, upper)) = &mut self.upper {
            columns.extend(&front.columns);
            for (k, [inverse, _]) in front.inverses.iter().enumerate() {
                upper.extend(front.upper[below(k)].iter().map(|entry| inverse * entry));
            }
        }
    }
}

impl Waiting {
    /// Adds up the `front` of a `node`, and returns how many of its rows are fully summed. Each
    /// unknown's entry of `places` is `NONE`, before and after.
    fn assemble(
        &mut self,
        front: &mut Front,
        node: &Node,
        scaled: &Scaled,
        places: &mut [u32],
    ) -> usize {
        let children = self
            .contributions
            .split_off(self.contributions.len() - node.children);
        front.rows.clear();
        front.columns.clear();
        for child in &children {
            front.rows.extend(&child.rows[..child.delayed.len()]);
            front.columns.extend(&child.delayed);
        }
        let delayed = front.len();
        front.rows.extend(&node.unknowns);
        front.columns.extend(&node.unknowns);
        front.clear(delayed + node.pivots);
        let len = front.len();
        node.unknowns
            .iter()
            .zip(delayed as u32..)
            .for_each(|(&unknown, place)| places[unknown as usize] = place);

        for (&unknown, k) in node.unknowns[..node.pivots].iter().zip(delayed..) {
            let placed = |(other, value): (usize, f64)| (places[other] as usize, value);
            let column = scaled
                .transpose
                .as_ref()
                .unwrap_or(&scaled.matrix)
                .entries(unknown as usize);
            for (i, value) in column.map(placed).filter(|(i, _)| (k..len).contains(i)) {
                front.entries[k * len + i] += value;
            }
            if !front.is_symmetric {
                let row = scaled.matrix.entries(unknown as usize);
                for (j, value) in row.map(placed).filter(|(j, _)| (k + 1..len).contains(j)) {
                    front.entries[j * len + k] += value;
                }
            }
        }

        let mut first_delayed = 0;
        for child in &children {
            let later = child.rows[child.delayed.len()..]
                .iter()
                .map(|&unknown| places[unknown as usize]);
            let targets: Vec<u32> = (first_delayed..)
                .take(child.delayed.len())
                .chain(later)
                .collect();
            first_delayed += child.delayed.len() as u32;
            let mut entries = &self.entries[child.start..];
            for (j, &target) in targets.iter().enumerate() {
                let rows = &targets[front.top_of(j)..];
                let values = entries.split_off(..rows.len()).expect("they were stored");
                let column = &mut front.entries[target as usize * len..][..len];
                rows.iter()
                    .zip(values)
                    .for_each(|(&i, value)| column[i as usize] += value);
            }
        }
        self.entries
            .truncate(children.first().map_or(usize::MAX, |child| child.start));
        node.unknowns
            .iter()
            .for_each(|&unknown| places[unknown as usize] = NONE);
        delayed + node.pivots
    }

    /// Keeps what a `front` with so many `summed` rows leaves to its parent.
    fn push(&mut self, front: &Front, summed: usize) {
        let (pivots, len) = (front.inverses.len(), front.len());
        if summed == len {
            return;
        }
        self.contributions.push(Contribution {
            rows: front.rows[pivots..].to_vec(),
            delayed: front.columns[pivots..summed].to_vec(),
            start: self.entries.len(),
        });
        for j in pivots..len {
            self.entries
                .extend_from_slice(&front.entries[j * len..][front.top_of(j).max(pivots)..len]);
        }
    }
}

impl Factorisation for Factors {
    fn solve(&mut self, x: &mut [f64]) {
        let Self {
            shapes,
            rows,
            lower,
            upper,
            inverses,
            local,
            forward,
            ..
        } = self;
        let (mut columns, mut upper) = upper
            .as_ref()
            .map_or((&rows[..], &lower[..]), |(columns, upper)| (columns, upper));
        let (mut rows, mut lower, mut done) = (&rows[..], &lower[..], 0);
        const STORED: &str = "the shapes add up";
        dispatch(
            #[inline(always)]
            || {
                for &[pivots, len] in &*shapes {
                    let (rows, local) = (rows.split_off(..len).expect(STORED), &mut local[..len]);
                    local
                        .iter_mut()
                        .zip(rows)
                        .for_each(|(value, &i)| *value = x[i as usize]);
                    for k in 0..pivots {
                        let (pivot, column) =
                            (local[k], lower.split_off(..len - k - 1).expect(STORED));
                        local[k + 1..]
                            .iter_mut()
                            .zip(column)
                            .for_each(|(value, entry)| *value -= pivot * entry);
                    }
                    local
                        .iter()
                        .zip(rows)
                        .for_each(|(value, &i)| x[i as usize] = *value);
                    forward[done..][..pivots].copy_from_slice(&local[..pivots]);
                    done += pivots;
                }
                let mut from_before = 0.0;
                for (k, &[own, below]) in inverses.iter().enumerate() {
                    let (value, next) = (
                        forward[k],
                        forward.get(k + 1).map_or(0.0, |next| below * next),
                    );
                    forward[k] = from_before + own * value + next;
                    from_before = below * value;
                }
                for &[pivots, len] in shapes.iter().rev() {
                    let (columns, local) = (
                        columns.split_off(columns.len() - len..).expect(STORED),
                        &mut local[..len],
                    );
                    done -= pivots;
                    local
                        .iter_mut()
                        .zip(columns)
                        .for_each(|(value, &j)| *value = x[j as usize]);
                    for k in (0..pivots).rev() {
                        let row = upper
                            .split_off(upper.len() - (len - k - 1)..)
                            .expect(STORED);
                        local[k] = forward[done + k] - local_dot(row, &local[k + 1..]);
                        x[columns[k] as usize] = local[k];
                    }
                }
            },
        );
    }
}
