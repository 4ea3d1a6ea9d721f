//! Dealing out some of a box's cells evenly, when no rank knows them all.

use super::lattice::{GridPoint, Lattice};
use crate::comm::Comm;

/// Collective. A rank for each cell, by recursive coordinate bisection. Each team of ranks halves
/// its cells across their longest extent, within a plane if need be, so the shares are even.
/// A cell's `place` is its cube, and which of that cube's cells it is.
pub fn bisect<T>(
    comm: &Comm,
    lattice: &Lattice,
    cells: &[T],
    place: impl Fn(&T) -> (GridPoint, u64),
) -> Vec<usize> {
    let mut teams = Vec::from_iter(std::iter::once(0..comm.size()));
    let mut team_of = vec![0; cells.len()];
    let cuts = lattice.cuts.len() as u64;
    let end = lattice
        .cubes
        .iter()
        .fold(cuts, |keys, &len| keys * len as u64);
    while teams.iter().any(|team| team.len() > 1) {
        let mut highest = vec![[[i64::from(i32::MIN); 2]; 3]; teams.len()];
        let mut counts = vec![0u64; teams.len()];
        for (cell, &team) in cells.iter().zip(&team_of) {
            counts[team] += 1;
            for ([minus_low, high], at) in highest[team]
                .iter_mut()
                .zip(place(cell).0.map(|i| i as i64))
            {
                (*minus_low, *high) = ((-at).max(*minus_low), at.max(*high));
            }
        }
        comm.max_each(highest.as_flattened_mut().as_flattened_mut());
        comm.sum_each(&mut counts);
        let longest = |ends: &[[i64; 2]; 3]| (0..3).max_by_key(|&k| ends[k][0] + ends[k][1]);
        let axes: Vec<usize> = highest.iter().filter_map(longest).collect();
        let key = |cell: &T, team: usize| {
            let (cube, cut) = place(cell);
            let order = (0..3).map(|k| (axes[team] + k) % 3);
            let cube = order.fold(0, |key, k| key * lattice.cubes[k] as u64 + cube[k] as u64);
            cube * cuts + cut
        };
        let mut keys = vec![Vec::new(); teams.len()];
        for (cell, &team) in cells.iter().zip(&team_of) {
            keys[team].push(key(cell, team));
        }
        keys.iter_mut().for_each(|keys| keys.sort_unstable());
        // For each team, the least key that has the lower half's share of cells below it.
        let mut bounds = vec![[0, end]; teams.len()];
        while bounds.iter().any(|[low, high]| low < high) {
            let middles: Vec<u64> = bounds
                .iter()
                .map(|&[low, high]| low.midpoint(high))
                .collect();
            let count =
                |(keys, middle): (&Vec<u64>, &u64)| keys.partition_point(|key| key < middle) as u64;
            let mut below: Vec<u64> = keys.iter().zip(&middles).map(count).collect();
            comm.sum_each(&mut below);
            for (team, [low, high]) in bounds.iter_mut().enumerate() {
                let ranks = teams[team].len() as u64;
                match below[team] < counts[team] * (ranks / 2) / ranks.max(1) {
                    true => *low = middles[team] + 1,
                    false => *high = middles[team],
                }
            }
        }
        for (cell, team) in cells.iter().zip(&mut team_of) {
            *team = 2 * *team + usize::from(key(cell, *team) >= bounds[*team][0]);
        }
        let halves = teams.iter().flat_map(|team| {
            let middle = team.start + team.len() / 2;
            [team.start..middle, middle..team.end]
        });
        teams = halves.collect();
    }
    team_of.into_iter().map(|team| teams[team].start).collect()
}
