use super::testing::on_ranks;
use super::{Comm, Halo, Layout, PIECE_BYTES};
use crate::error::bad_input;

#[test]
fn messages_and_errors_reach_every_rank() {
    on_ranks(&[1, 2, 5], |comm| {
        let (rank, size) = (comm.rank(), comm.size());
        // Back to back, so that a fast rank's next round could overtake a slow rank's last.
        for round in 0..20 {
            let target = (rank + round) % size;
            let source = (rank + size - round % size) % size;
            let received = comm.exchange([(target, vec![round]), (target, vec![rank])]);
            assert_eq!(received, [(source, vec![round, source])]);
        }
        let names = comm.exchange_values([(0, format!("rank {rank}"))]);
        assert_eq!(names.len(), if rank == 0 { size } else { 0 });
        assert!(
            names
                .iter()
                .all(|(from, name)| *name == format!("rank {from}"))
        );

        let fails_late = if rank >= size / 2 {
            Err(bad_input!("on {rank}"))
        } else {
            Ok(())
        };
        assert_eq!(comm.agree(fails_late), Err(bad_input!("on {}", size / 2)));
        assert_eq!(comm.agree(Ok(rank)), Ok(rank));
        let index = (rank + 1 == size).then_some(5 << 32);
        assert_eq!([comm.least(index), comm.least(None)], [Some(5 << 32), None]);
    });
}

#[test]
fn halos_work_past_32_bit_indices_and_around_empty_ranks() {
    on_ranks(&[4], |comm| {
        // Rank 0 only offsets the others, and rank 2 owns nothing.
        const OFFSET: u64 = 5 << 32;
        let layout = Layout::from_lengths(comm, [OFFSET, 3, 0, 3]);
        let others = (OFFSET..OFFSET + 6).filter(|&i| layout.local(i).is_none());
        let halo = Halo::new(&layout, others.collect());
        let mut owned: Vec<u64> = layout
            .range()
            .take(if comm.rank() > 0 { 3 } else { 0 })
            .collect();
        let all = halo.extended(&owned, 1);
        assert_eq!(&all[owned.len()..], halo.ghosts());
        halo.accumulate(halo.ghosts(), &mut owned, 1);
        assert!(
            owned
                .iter()
                .zip(layout.range())
                .all(|(&sum, i)| sum == 4 * i)
        );
    });
}

#[test]
fn concentration_keeps_every_index_and_fills_the_ranks_left() {
    on_ranks(&[7], |comm| {
        let layout = Layout::even(comm, 100);
        for least in [1, 15, 30, 100, 1000] {
            let fewer = layout.concentrated(least);
            assert_eq!(fewer.global_len(), 100);
            assert!(fewer.lengths().all(|len| len == 0 || len >= least.min(100)));
        }
        assert_eq!(layout.concentrated(1), layout);
        assert_eq!(layout.concentrated(30).active_ranks(), 2);
    });
}

#[test]
fn a_serial_group_needs_no_mpi() {
    let comm = Comm::serial();
    assert_eq!((comm.sum(2.5), comm.broadcast(0, Some(7))), (2.5, 7));
}

#[test]
fn long_messages_arrive_whole_in_pieces() {
    on_ranks(&[3], |comm| {
        for len in [0, PIECE_BYTES / 8, PIECE_BYTES / 3] {
            let layout = Layout::new(comm, len);
            let owned: Vec<u64> = layout.range().collect();
            let of = |rank| layout.range_of(rank).collect::<Vec<_>>();
            assert_eq!(comm.broadcast(1, Some(owned.clone())), of(1));
            let next = (comm.rank() + 1) % 3;
            let routed = comm.route(owned.iter().map(|&i| (next, i)));
            assert_eq!(routed, of((comm.rank() + 2) % 3));
            let others = (0..layout.global_len()).filter(|&i| layout.local(i).is_none());
            let halo = Halo::new(&layout, others.collect());
            assert_eq!(&halo.extended(&owned, 1)[len..], halo.ghosts());
        }
        comm.broadcast(2, Some(()));
    });
}

#[test]
fn sorting_gives_ordered_shares_of_nearly_one_size() {
    on_ranks(&[1, 2, 3], |comm| {
        for len in [0, 1, 5000] {
            // The last of three ranks starts with nothing.
            let of = |rank: u64| (0..len * (2 - rank)).map(move |i| [i * 7919 % 10_007, rank]);
            let mut all: Vec<_> = (0..comm.size() as u64).flat_map(of).collect();
            all.sort_unstable();
            let share = comm.sorted(of(comm.rank() as u64).collect());
            let layout = Layout::new(comm, share.len());
            assert_eq!(layout.global_len(), all.len() as u64);
            assert_eq!(share, all[layout.start() as usize..][..share.len()]);
            assert!(share.len() <= 2 + all.len() * 11 / (10 * comm.size()));
        }
    });
}
