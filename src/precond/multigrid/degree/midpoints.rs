//! The transfer between P1 and P2 on simplices, where every fine node is the mean of two coarse
//! ones. Two indices to a node, and no loop over a row, make it several times faster than a matrix.

use std::array::from_fn;
use std::cell::RefCell;

use crate::comm::{Bundle, Halo, Parcel, Way};
use crate::linalg::Matrix;
use crate::linalg::simd::dispatch;
use crate::linalg::vector::update;
use crate::precond::multigrid::transfer::{Transfer, transposing_transfer};

struct Midpoints<const L: usize> {
    /// A vertex has the same end twice. A Dirichlet end is the last node of `halves`, which stays zero.
    ends: Vec<[u32; 2]>,
    /// How many of the fine nodes are in the tail.
    tail: usize,
    halo: Halo,
    bundle: Bundle,
    /// A coarse vector with its ghosts.
    halves: RefCell<Vec<[f32; L]>>,
}

/// The nodes that have, or are next to, a frame of their own go by a matrix.
struct WithFrames([Box<dyn Transfer<f32>>; 2], RefCell<Vec<f32>>);

/// Collective. [`transfer`] for an `interpolation` that has a row for each of the `components`.
pub fn with_frames(interpolation: &Matrix, components: usize) -> Option<Box<dyn Transfer<f32>>> {
    let wide = components as u64;
    let row = |node: usize, c: usize| {
        let entries = interpolation.global_row(node * components + c);
        entries.map(move |(j, weight)| (j.wrapping_sub(c as u64), weight))
    };
    let is_plain = |node: usize| {
        row(node, 0).all(|(j, weight)| j % wide == 0 && (weight == 0.5 || weight == 1.0))
            && (1..components).all(|c| row(node, c).eq(row(node, 0)))
    };
    let [rows, columns] =
        [interpolation.rows(), interpolation.columns()].map(|all| all.narrowed(components));
    let is_plain = Vec::from_iter((0..rows.len()).map(is_plain));
    let plain = Matrix::from_rows(&rows, &columns, |node| {
        let entries = row(node, 0).take(if is_plain[node] { usize::MAX } else { 0 });
        entries.map(move |(j, weight)| (j / wide, weight))
    });
    let plain = transfer(&plain.with_lanes(components), None)?;
    let rest =
        interpolation.filter_map(|i, _, weight| (!is_plain[i / components]).then_some(weight));
    let rest = transposing_transfer(&rest, components, 1.0);
    let work = vec![0.0; columns.len() * components.next_power_of_two()];
    Some(Box::new(WithFrames([plain, rest], RefCell::new(work))))
}

impl Transfer<f32> for WithFrames {
    fn restrict(&self, fine: &[f32], coarse: &mut [f32]) {
        let ([plain, rest], work) = (&self.0, &mut self.1.borrow_mut()[..]);
        plain.restrict(fine, coarse);
        rest.restrict(fine, work);
        update(work, coarse, |more, sum| sum + more);
    }

    fn prolong(&self, coarse: &[f32], fine: &mut [f32]) {
        self.0.iter().for_each(|part| part.prolong(coarse, fine));
    }
}

/// Collective. The transfer that `interpolation` stands for, if it has that form. With the
/// kernels' `ghosts` it works on their tails too, which saves them a round on each side.
pub fn transfer(interpolation: &Matrix, ghosts: Option<&Halo>) -> Option<Box<dyn Transfer<f32>>> {
    let (lanes, owned) = (interpolation.lanes(), interpolation.rows().len());
    let has_tail = ghosts.is_some();
    let overlapped = ghosts.map(|ghosts| interpolation.overlapped(ghosts));
    let interpolation = overlapped.as_ref().unwrap_or(interpolation);
    let fixed = interpolation.local_columns() as u32;
    let ends_of = |i: usize| {
        let mut row = interpolation.row(i).map(|(j, weight)| (j as u32, weight));
        match (row.next(), row.next(), row.next()) {
            (None, ..) => Some([fixed; 2]),
            (Some((j, 1.0)), None, _) => Some([j; 2]),
            (Some((j, 0.5)), None, _) => Some([j, fixed]),
            (Some((j, 0.5)), Some((k, 0.5)), None) => Some([j, k]),
            _ => None,
        }
    };
    let ends: Option<Vec<_>> = (0..interpolation.rows().len()).map(ends_of).collect();
    if interpolation.comm().any(ends.is_none()) {
        return None;
    }
    let mut ends = ends?;
    if has_tail {
        // The spare node stands for the Dirichlet ones.
        ends.insert(owned, [fixed; 2]);
    }
    Some(match lanes {
        1 => Box::new(Midpoints::<1>::new(interpolation, ends, owned)),
        2 => Box::new(Midpoints::<2>::new(interpolation, ends, owned)),
        _ => Box::new(Midpoints::<4>::new(interpolation, ends, owned)),
    })
}

impl<const L: usize> Midpoints<L> {
    fn new(interpolation: &Matrix, ends: Vec<[u32; 2]>, owned: usize) -> Self {
        Self {
            tail: ends.len() - owned,
            ends,
            halo: interpolation.halo().clone(),
            bundle: Bundle::default(),
            halves: RefCell::new(vec![[0.0; L]; interpolation.local_columns() + 1]),
        }
    }

    fn send(&self, way: Way, owned: &mut [f32], ghosts: &mut [f32]) {
        let parcel = Parcel {
            halo: &self.halo,
            way,
            owned,
            ghosts,
            stride: L,
        };
        self.bundle.carry([parcel], |_| ());
    }
}

impl<const L: usize> Transfer<f32> for Midpoints<L> {
    fn tail(&self) -> usize {
        self.tail * L
    }

    fn restrict(&self, fine: &[f32], coarse: &mut [f32]) {
        let sums = &mut self.halves.borrow_mut()[..];
        sums.fill([0.0; L]);
        dispatch(
            #[inline(always)]
            || {
                for (ends, &value) in self.ends.iter().zip(fine.as_chunks::<L>().0) {
                    for &end in ends {
                        let sum = sums[end as usize];
                        sums[end as usize] = from_fn(|c| sum[c] + value[c]);
                    }
                }
            },
        );
        let (owned, tail) = sums.as_flattened_mut().split_at_mut(coarse.len());
        self.send(Way::Accumulate, owned, tail);
        coarse
            .iter_mut()
            .zip(owned)
            .for_each(|(coarse, sum)| *coarse = 0.5 * *sum);
    }

    fn prolong(&self, coarse: &[f32], fine: &mut [f32]) {
        let halves = &mut self.halves.borrow_mut()[..];
        let (owned, tail) = halves.as_flattened_mut().split_at_mut(coarse.len());
        let (ghosts, fixed) = tail.split_at_mut(tail.len() - L);
        owned
            .iter_mut()
            .zip(coarse)
            .for_each(|(half, coarse)| *half = 0.5 * coarse);
        self.send(Way::Fill, owned, ghosts);
        fixed.fill(0.0);
        dispatch(
            #[inline(always)]
            || {
                for (&[j, k], value) in self.ends.iter().zip(fine.as_chunks_mut::<L>().0) {
                    let old = *value;
                    let a = halves[j as usize];
                    let b = halves[k as usize];
                    *value = from_fn(|c| old[c] + (a[c] + b[c]));
                }
            },
        );
    }
}
