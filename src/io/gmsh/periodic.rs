//! The `$Periodic` section: the nodes of entities that are meshed alike.

use std::array::from_fn;

use super::{Reader, Version};
use crate::error::Result;
use crate::mesh::Isometry;

/// The entries of a transformation, which is a 4 × 4 matrix by rows.
const AFFINE: usize = 16;

impl Reader<'_> {
    /// Reads the pairs of nodes. A transfinite surface lists none, and has only its transformation.
    pub(super) fn periodic(&mut self, version: Version) -> Result<()> {
        // Version 2 has this section as text in binary files too.
        let binary = self.scanner.binary.take_if(|_| version == Version::Two);
        for _ in 0..self.scanner.count()? {
            let dim = self.scanner.int()?;
            self.skip_ints(2)?;
            let (affine, count) = self.affine_and_count(version)?;
            let pairs = (0..count).map(|_| {
                let (image, original) = (self.tag()?, self.tag()?);
                Ok(self.node_index(original).zip(self.node_index(image)))
            });
            // The nodes of entities in no physical group are not saved, but their links are.
            let pairs = pairs.collect::<Result<Vec<_>>>()?.into_iter().flatten();
            self.listing
                .periodic_nodes
                .push(pairs.map(Into::into).collect());
            if dim == 2 && count == 0 && affine.len() == AFFINE {
                let map = Isometry {
                    turn: from_fn(|i| from_fn(|j| affine[4 * i + j])),
                    shift: from_fn(|i| affine[4 * i + 3]),
                };
                if !self.listing.periodic_maps.contains(&map) {
                    self.listing.periodic_maps.push(map);
                }
            }
        }
        self.scanner.binary = self.scanner.binary.or(binary);
        Ok(())
    }

    /// A link's transformation, which may be empty, and its number of nodes.
    fn affine_and_count(&mut self, version: Version) -> Result<(Vec<f64>, usize)> {
        let count_or_affine = |word: &str| match word {
            "Affine" => Some(None),
            _ => word.parse().ok().map(Some),
        };
        let entries = match version {
            Version::Four => self.scanner.count()?,
            Version::Two => match self
                .scanner
                .word("`Affine` or a number of nodes", count_or_affine)?
            {
                Some(count) => return Ok((Vec::new(), self.scanner.plausible(count)?)),
                None => AFFINE,
            },
        };
        let affine = (0..entries)
            .map(|_| self.scanner.real())
            .collect::<Result<_>>()?;
        Ok((affine, self.scanner.count()?))
    }
}
