//! The near-null space of a vector field whose nodes are runs of consecutive primal rows.

use super::Assembled;
use crate::comm::Layout;
use crate::error::{Result, bad_input};

impl Assembled {
    /// Collective. Sets the near-null space to the translations of nodes of `width` rows, and with
    /// their `coordinates` also the rotations. The ranks' lists of those come one after another.
    pub fn set_nodes(&mut self, width: usize, coordinates: Option<&[f64]>) -> Result<()> {
        if !self.near_null_space.is_empty() {
            return Err(bad_input!(
                "give either near-null vectors, or coordinates or a block size"
            ));
        }
        let (places, count) = self.primal_places();
        let wide = width as u64;
        if !(1..=3).contains(&width) || !count.is_multiple_of(wide) {
            return Err(bad_input!(
                "the {count} primal rows do not make nodes of {width}; give a block size of 1, 2 or 3, and keep the \
                 rows of a node that is only partly prescribed"
            ));
        }
        let mut nodes: Vec<u64> = places.iter().flatten().map(|place| place / wide).collect();
        nodes.sort_unstable();
        nodes.dedup();
        let mode = |value: &dyn Fn(usize, usize) -> f64| {
            let at = |place: u64| {
                value(
                    nodes.partition_point(|&node| node < place / wide),
                    (place % wide) as usize,
                )
            };
            places
                .iter()
                .map(|place| place.map_or(0.0, at))
                .collect::<Vec<f64>>()
        };
        self.near_null_space = (0..width)
            .map(|axis| mode(&|_, component| f64::from(component == axis)))
            .collect();
        let Some(coordinates) = coordinates else {
            return Ok(());
        };
        let comm = self.matrix.comm();
        let lists = Layout::new(comm, coordinates.len() / width);
        let is_unfit =
            !coordinates.len().is_multiple_of(width) || coordinates.iter().any(|x| !x.is_finite());
        if comm.any(is_unfit) || lists.global_len() * wide != count {
            return Err(bad_input!(
                "there are {} points, but {} nodes of {width} primal rows; give {width} finite coordinates for each node",
                lists.global_len(),
                count / wide
            ));
        }
        let points: Vec<Vec<f64>> = lists
            .fetch(&nodes, |node| coordinates[node * width..][..width].to_vec())
            .collect();
        for (from, to) in [(0, 1), (0, 2), (1, 2)]
            .into_iter()
            .filter(|&(_, to)| to < width)
        {
            self.near_null_space.push(mode(&|node, component| {
                f64::from(component == to) * points[node][from]
                    - f64::from(component == from) * points[node][to]
            }));
        }
        Ok(())
    }

    /// Collective. Each row's place among the primal ones in the user's order, and their number.
    fn primal_places(&self) -> (Vec<Option<u64>>, u64) {
        let (comm, rows) = (self.matrix.comm(), self.matrix.rows());
        let primal = rows
            .range()
            .zip(&self.labels)
            .zip(self.find_split())
            .filter(|(_, is_multiplier)| !is_multiplier);
        let mut sorted =
            comm.route(primal.map(|((row, &label), _)| (rows.owner(label), [label, row])));
        sorted.sort_unstable();
        let numbers = Layout::new(comm, sorted.len());
        let answers = sorted
            .iter()
            .zip(numbers.range())
            .map(|(&[_, row], place)| (rows.owner(row), [row, place]));
        let mut places = vec![None; rows.len()];
        comm.route(answers)
            .into_iter()
            .for_each(|[row, place]| places[(row - rows.start()) as usize] = Some(place));
        (places, numbers.global_len())
    }
}
