//! One register of cells, as a kernel sees them.
#![allow(unsafe_code, clippy::needless_range_loop)]

use std::ops::Range;

use super::tables::Row;
use crate::linalg::lanes::Lanes;

/// The components of a field in `D` dimensions whose nodes are `L` wide.
pub const fn components<const D: usize, const L: usize>() -> usize {
    if L == 1 { 1 } else { D }
}

/// What a cell does with its nodes' values. `L` is the padded number of velocity components, or one
/// for a scalar in the velocity's place.
pub trait Kernel<const L: usize>: Copy + 'static {
    /// Subtracts `Au` from the forces if `U`, `Bᵀp` if `P`, and `Bu` from the divergences if both.
    fn apply<V: Lanes, const U: bool, const P: bool>(self, cells: &mut Cells<V, L>);

    /// Subtracts the diagonal of `A` from the forces.
    fn diagonal<V: Lanes>(self, cells: &mut Cells<V, L>);
}

pub struct Cells<'a, V: Lanes, const L: usize> {
    pub zero: V,
    pub(super) first: usize,
    pub(super) velocity_nodes: &'a [Row<u32>],
    pub(super) pressure_nodes: &'a [Row<u32>],
    pub(super) numbers: &'a [Row<V::Number>],
    pub(super) shared: &'a [V::Number],
    /// Every node above ends within these lengths, which is all that the unchecked accesses rely on.
    /// The cell loop, which alone makes this view, measures them when it builds its tables.
    pub(super) reach: [usize; 2],
    pub(super) u: &'a [V::Number],
    pub(super) p: &'a [V::Number],
    pub(super) f: &'a mut [V::Number],
    pub(super) g: &'a mut [V::Number],
}

impl<V: Lanes, const L: usize> Cells<'_, V, L> {
    #[inline(always)]
    pub fn number(&self, k: usize) -> V {
        self.zero.load(&self.numbers[k].0[self.first..])
    }

    #[inline(always)]
    pub fn velocity(&self, node: usize) -> [V; L] {
        let u = &self.u[..self.reach[0]];
        let nodes = &self.velocity_nodes[node].0[self.first..][..V::WIDTH];
        // SAFETY: the nodes end within `reach`. A check for each would double the cost of the loads.
        self.zero
            .gather(|k| unsafe { *u.as_ptr().add(nodes[k] as usize).cast() })
    }

    #[inline(always)]
    pub fn pressure(&self, node: usize) -> V {
        let p = &self.p[..self.reach[1]];
        let nodes = &self.pressure_nodes[node].0[self.first..][..V::WIDTH];
        // SAFETY: as in `velocity`.
        self.zero
            .gather(|k| [unsafe { *p.get_unchecked(nodes[k] as usize) }; L])[0]
    }

    #[inline(always)]
    pub fn subtract_force(&mut self, node: usize, mut force: [V; L]) {
        let f = &mut self.f[..self.reach[0]];
        let nodes = &self.velocity_nodes[node].0[self.first..][..V::WIDTH];
        // An addition, unlike a subtraction, can take the old value straight from memory.
        for component in &mut force {
            *component = self.zero - *component;
        }
        V::scatter(force, |k, force| {
            // SAFETY: as in `velocity`.
            let target = unsafe {
                &mut *f
                    .as_mut_ptr()
                    .add(nodes[k] as usize)
                    .cast::<[V::Number; L]>()
            };
            let mut sum = *target;
            for c in 0..L {
                sum[c] += force[c];
            }
            *target = sum;
        });
    }

    #[inline(always)]
    pub fn subtract_divergence(&mut self, node: usize, divergence: V) {
        let g = &mut self.g[..self.reach[1]];
        let nodes = &self.pressure_nodes[node].0[self.first..][..V::WIDTH];
        // SAFETY: as in `velocity`.
        V::scatter([divergence; L], |k, value| unsafe {
            *g.get_unchecked_mut(nodes[k] as usize) -= value[0]
        });
    }
}

/// Asks for the first 8 kB of these items, if there are such items.
#[inline(always)]
pub fn prefetch<T>(items: &[T], range: Range<usize>) {
    let items = items.get(range).unwrap_or_default();
    for line in 0..size_of_val(items).div_ceil(64).min(128) {
        let _address = items.as_ptr().cast::<i8>().wrapping_add(64 * line);
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a prefetch is a hint that never faults, and every x86-64 processor has it.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address)
        };
    }
}
