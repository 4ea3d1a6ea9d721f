//! Faces of a mesh that are one. A *link* is a pair of them, with the motion from the first to the
//! second. Everything here is collective.

mod choice;
mod finder;
mod isometry;
mod seams;

use std::collections::BTreeSet;

use super::point::{self, Point};
use super::{DisjointSets, Facing, Label, Mesh, Side};
use crate::error::{Error, Result, bad_input};

pub use choice::Periodic;
pub use finder::Finder;
pub use isometry::{CAD_TOLERANCE, Isometry};
pub use seams::Seam;

impl Mesh {
    /// Whether some faces are one.
    pub fn is_periodic(&self) -> bool {
        self.seams.is_some()
    }

    /// The link that a side's facet is in, whether that is used or not.
    pub fn link_of(&self, side: &Side) -> Option<usize> {
        self.cells().groups.facet_labels[side.label as usize].link()
    }

    /// Takes translations between `pairs` of groups as the links, in place of the file's. On a box
    /// they are square to the faces, whatever is left of those.
    pub fn link_groups(&mut self, pairs: &[[String; 2]], is_box: bool) -> Result<()> {
        let mut groups = self.cells().groups.clone();
        groups.links.clear();
        groups
            .facet_labels
            .iter_mut()
            .for_each(|label| label.part = 0);
        for (pair, first_end) in pairs.iter().zip((1..).step_by(2)) {
            let mut middles = [None; 2];
            let mut found = [0; 2];
            for (end, key) in pair.iter().enumerate() {
                let group = groups.find(self.dim() - 1, key, "boundary")?;
                for label in groups
                    .facet_labels
                    .iter_mut()
                    .filter(|label| label.groups.contains(&group))
                {
                    if std::mem::replace(&mut label.part, first_end + end as u32) != 0 {
                        return Err(bad_input!(
                            "facets of `{key}` are named twice; give each face once, in a group of its own"
                        ));
                    }
                }
                (found[end], middles[end]) = (group, self.middle_of(group, key)?);
            }
            let are_opposite = is_box && found[0] / 2 == found[1] / 2;
            let mut shift = match middles {
                [Some(from), Some(to)] => point::difference(to, from),
                // With no cell at one of them no facet has a partner, whatever the shift.
                _ if are_opposite => {
                    let [low, high] = self.bounds();
                    point::difference(high, low)
                }
                [first, _] => {
                    return Err(bad_input!(
                        "`{}` has no facets; name faces that the cells reach",
                        pair[usize::from(first.is_some())]
                    ));
                }
            };
            if are_opposite {
                shift = std::array::from_fn(|k| f64::from(k as u32 == found[0] / 2) * shift[k]);
            }
            groups.links.push(Isometry::translation(shift));
        }
        self.cells.groups = groups;
        Ok(())
    }

    /// The middle of the box around a group's facets, if it has any. They must lie on the boundary.
    fn middle_of(&self, group: u32, key: &str) -> Result<Option<Point>> {
        let (cells, comm) = (self.cells(), self.comm());
        let sides = self
            .owned_sides()
            .iter()
            .filter(|side| cells.groups_of(side).contains(&group));
        if comm.any(sides.clone().any(|side| side.facing != Facing::Exterior)) {
            return Err(bad_input!(
                "`{key}` has facets inside the mesh; name groups on the boundary"
            ));
        }
        let [mut low, mut high] = point::bounds(sides.map(|side| self.centre_of(side)));
        comm.min_each(&mut low);
        comm.max_each(&mut high);
        Ok((low[0] <= high[0]).then(|| point::mean([low, high].into_iter())))
    }

    /// Makes one the faces of each link that `is_used`. A facet with no partner becomes one of the
    /// group `bare`, where that is given, and is otherwise refused.
    pub fn join_faces(&mut self, is_used: &[bool], bare: Option<u32>) -> Result<()> {
        if !is_used.contains(&true) {
            return Ok(());
        }
        let labels = &self.cells.groups.facet_labels;
        for side in &mut self.cells.sides {
            if labels[side.label as usize]
                .link()
                .is_some_and(|link| is_used[link])
            {
                side.facing = Facing::Periodic;
            }
        }
        let lone = self.sew();
        match bare {
            Some(group) => self.lay_bare(&lone, group),
            None => self.refuse_lone(&lone)?,
        }
        self.join_parts();
        Ok(())
    }

    /// Pairs the periodic facets that a refined mesh has inherited.
    pub(super) fn pair_refined_faces(&mut self) -> Result<()> {
        let lone = self.sew();
        self.refuse_lone(&lone)
    }

    /// The names of the groups at the two ends of a link, or where it has none, its place.
    pub fn describe_link(&self, link: usize) -> String {
        let groups = &self.cells().groups;
        let [first, second] = [1, 2].map(|end| {
            let labels = groups
                .facet_labels
                .iter()
                .filter(|label| label.part as usize == 2 * link + end);
            let members: BTreeSet<u32> = labels
                .flat_map(|label| label.groups.iter().copied())
                .collect();
            let names: Vec<String> = members
                .iter()
                .map(|&group| format!("`{}`", groups.key(group as usize)))
                .collect();
            match names.is_empty() {
                true => "a face in no group".into(),
                false => names.join(" + "),
            }
        });
        format!("{first} and {second}")
    }

    fn centre_of(&self, side: &Side) -> Point {
        self.cells()
            .map(side.cell as usize)
            .facet_centre(side.facet)
    }

    fn refuse_lone(&self, lone: &[usize]) -> Result<()> {
        let sides = &self.cells().sides;
        let Some(place) = self.lowest(lone.iter().map(|&index| self.centre_of(&sides[index])))
        else {
            return Ok(());
        };
        let fault = |&index: &usize| -> Error {
            let [here, there] =
                [place, self.crossing(index).apply(place)].map(|x| point::show(&x[..self.dim()]));
            bad_input!(
                "the nodes of {} do not match: the facet at {here} has no like facet at {there}; mesh the faces \
                 alike, with Gmsh's `Periodic`, and for faces that are turned use `periodic = true`",
                self.describe_link(self.link_of(&sides[index]).expect("the side is periodic"))
            )
        };
        let first = lone
            .iter()
            .find(|&&index| self.centre_of(&sides[index]) == place);
        self.comm().agree(first.map(fault).map_or(Ok(()), Err))
    }

    /// Moves the `lone` sides to a `group` on the boundary.
    fn lay_bare(&mut self, lone: &[usize], group: u32) {
        let labels = &mut self.cells.groups.facet_labels;
        labels.push(Label {
            groups: vec![group],
            part: 0,
        });
        for &index in lone {
            let side = &mut self.cells.sides[index];
            (side.facing, side.label) = (Facing::Exterior, labels.len() as u32 - 1);
        }
        for (cell, sides) in self.fetch_for_ghosts(|cell| self.cells().sides_of(cell).to_vec()) {
            for (index, side) in self.cells.side_range(cell).zip(sides) {
                self.cells.sides[index] = Side {
                    cell: cell as u32,
                    ..side
                };
            }
        }
    }

    /// Gives one number to the connected parts that meet at a seam.
    fn join_parts(&mut self) {
        let cells = self.cells();
        let part = |cell: usize| cells.label(cell).part;
        let meetings = self.across_seams(part).into_iter();
        let pairs: BTreeSet<[u32; 2]> = meetings
            .map(|(seam, other)| [part(seam.side.cell as usize), other])
            .collect();
        let mut sets = DisjointSets::new(cells.groups.parts());
        for [a, b] in self.comm().concatenated(Vec::from_iter(pairs)) {
            sets.join(a, b);
        }
        let roots: Vec<u32> = (0..cells.groups.parts() as u32)
            .map(|part| sets.root(part))
            .collect();
        let names = Vec::from_iter(BTreeSet::from_iter(roots.iter().copied()));
        for label in &mut self.cells.groups.cell_labels {
            label.part = names.partition_point(|&name| name < roots[label.part as usize]) as u32;
        }
    }
}
