//! Gmsh's mesh format, versions 2.2 and 4.1, text and binary.

pub mod data;
mod high_order;
mod kinds;
mod periodic;
mod scanner;
#[cfg(test)]
mod tests;

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use self::high_order::Lowering;
use self::kinds::Kind;
use self::scanner::{Binary, Scanner, excerpt};
use super::text;
use crate::error::{Error, Result, bad_input};
use crate::mesh::{Element, Listing, LocalMesh, Tangles};
use crate::words::parse_number;

/// Reads and checks a whole mesh on this rank. The error names the file.
pub fn read(path: &Path) -> Result<LocalMesh> {
    read_with(path, Tangles::Mended)
}

/// [`read`], with a choice of what becomes of curved cells that are inside out.
pub fn read_with(path: &Path, tangles: Tangles) -> Result<LocalMesh> {
    let warn = |doubt: &str| log::warn!("{}: {doubt}", path.display());
    parse_with(&text::read_bytes(path)?, tangles, warn)
        .map_err(|error| error.within(path.display()))
}

/// [`parse_with`], as a run does it.
#[cfg(any(test, fuzzing))]
pub fn parse(bytes: &[u8], warn: impl FnMut(&str)) -> Result<LocalMesh> {
    parse_with(bytes, Tangles::Mended, warn)
}

/// The mesh in the bytes of a file. `warn` hears of what is valid, but may not be what was meant.
fn parse_with(bytes: &[u8], tangles: Tangles, warn: impl FnMut(&str)) -> Result<LocalMesh> {
    let mut reader = Reader::new(bytes);
    reader.listing.tangles = tangles;
    reader.sections()?;
    if reader.lowering.highest > 0 {
        log::info!(
            "the mesh's geometry is of order {}, and is read as second order",
            reader.lowering.highest
        );
    }
    let has_names = !reader.listing.names.is_empty();
    let mut doubts = Vec::new();
    let piece = reader.listing.into_piece()?;
    doubts.extend(reader.is_one_partition.then_some(ONE_PARTITION));
    doubts.extend((has_names && piece.groups.list.is_empty()).then_some(LOST_GROUPS));
    doubts.into_iter().for_each(warn);
    Ok(piece)
}

const ONE_PARTITION: &str =
    "this holds only one partition of a mesh; for the whole, save it without `-part_split`";
const LOST_GROUPS: &str = "groups are named, but no element is in one; version 2.2 drops them \
    under `-save_all` (Mesh.SaveAll), so leave that out or save as version 4.1";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Version {
    Two,
    Four,
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    version: Option<Version>,
    listing: Listing,
    /// Each node's tag with its index, sorted.
    node_tags: Vec<(u64, u32)>,
    /// The tag set of each geometrical entity by dimension and tag; in version 2, of each physical tag.
    entity_tags: HashMap<(i64, i64), u32>,
    /// The nodes of the element that is being read.
    element_nodes: Vec<u32>,
    lowering: Lowering,
    is_one_partition: bool,
}

impl<'a> Reader<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        Self {
            scanner: Scanner::new(bytes),
            version: None,
            listing: Listing {
                tag_sets: vec![Vec::new()],
                ..Listing::default()
            },
            node_tags: Vec::new(),
            entity_tags: HashMap::new(),
            element_nodes: Vec::new(),
            lowering: Lowering::default(),
            is_one_partition: false,
        }
    }

    fn sections(&mut self) -> Result<()> {
        let mut has_elements = false;
        while let Some(line) = self.scanner.line() {
            let [b'$', name @ ..] = line else { continue };
            self.scanner.section = excerpt(name);
            match (&name.to_ascii_lowercase()[..], self.version) {
                (b"meshformat", _) => self.format()?,
                (b"physicalnames", _) => self.names()?,
                (b"entities", Some(Version::Four)) => self.entities(false).map(drop)?,
                (b"partitionedentities", Some(Version::Four)) => self.partitioned_entities()?,
                (b"nodes", Some(version)) => self.nodes(version, false)?,
                (b"parametricnodes", Some(Version::Two)) => self.nodes(Version::Two, true)?,
                (b"elements", Some(Version::Two)) => self.elements_2()?,
                (b"elements", Some(Version::Four)) => self.elements_4()?,
                (b"nod", None) => return Err(self.unsupported(1.0)),
                (b"nodes" | b"elements", None) => break,
                (b"periodic", Some(version)) => self.periodic(version)?,
                _ => {
                    self.scanner.skip_section()?;
                    continue;
                }
            }
            self.scanner.end_section()?;
            has_elements |= name.eq_ignore_ascii_case(b"elements");
        }
        match self.version {
            None if self.scanner.is_blank() => {
                Err(bad_input!("the file is empty; save the mesh again"))
            }
            None => Err(bad_input!(
                "this is not a Gmsh mesh, which starts with $MeshFormat; save it from Gmsh as \
                 version 4.1 or 2.2"
            )),
            Some(_) if !has_elements => Err(bad_input!(
                "there is no $Elements section, so the file is truncated or was saved before \
                 meshing; save it again"
            )),
            Some(_) => Ok(()),
        }
    }

    fn unsupported(&self, version: f64) -> Error {
        self.scanner.fault(format_args!(
            "version {version} is not supported; save with `-format msh41` or `-format msh22`"
        ))
    }

    fn format(&mut self) -> Result<()> {
        self.version = Some(match self.scanner.word("a version number", parse_number)? {
            2.0..3.0 => Version::Two,
            4.1 => Version::Four,
            other => return Err(self.unsupported(other)),
        });
        let scanner = &mut self.scanner;
        let is_binary = scanner.text_size()? == 1;
        let size_bytes = scanner.text_size()? as usize;
        if is_binary {
            scanner.end_line();
            scanner.binary = Some(Binary {
                big_endian: false,
                size_bytes,
            });
            let one = scanner.int()?;
            if ![1, 1 << 24].contains(&one) || ![4, 8].contains(&size_bytes) {
                return Err(scanner
                    .fault("the binary header is damaged; copy the file again, and not as text"));
            }
            scanner.binary = Some(Binary {
                big_endian: one != 1,
                size_bytes,
            });
        }
        Ok(())
    }

    fn names(&mut self) -> Result<()> {
        for _ in 0..self.scanner.text_size()? {
            let dim = self.scanner.text_size()? as usize;
            let tag = self
                .scanner
                .word("a physical tag", |word| word.parse().ok())?;
            let name = text::decode(self.scanner.required_line()?)
                .trim_matches('"')
                .to_string();
            if !name.is_empty() {
                self.listing.names.insert((dim, tag), name);
            }
        }
        Ok(())
    }

    fn ints(&mut self) -> Result<Vec<i64>> {
        (0..self.scanner.count()?)
            .map(|_| self.scanner.int())
            .collect()
    }

    fn skip_ints(&mut self, count: usize) -> Result<()> {
        (0..count).try_for_each(|_| self.scanner.int().map(drop))
    }

    fn skip_reals(&mut self, count: usize) -> Result<()> {
        (0..count).try_for_each(|_| self.scanner.real().map(drop))
    }

    /// Reads a section of entities, and returns the partitions that have an entity to themselves.
    fn entities(&mut self, partitioned: bool) -> Result<BTreeSet<i64>> {
        let mut partitions = BTreeSet::new();
        let counts: Vec<usize> = (0..4)
            .map(|_| self.scanner.count())
            .collect::<Result<_>>()?;
        for (dim, count) in counts.into_iter().enumerate() {
            for _ in 0..count {
                let tag = self.scanner.int()?;
                let mut parent_dim = dim as i64;
                if partitioned {
                    (parent_dim, _) = (self.scanner.int()?, self.scanner.int()?);
                    if let [partition] = self.ints()?[..] {
                        partitions.insert(partition);
                    }
                }
                self.skip_reals(if dim == 0 { 3 } else { 6 })?;
                let mut physical = self.ints()?;
                // The seams between partitions carry the tags of the region that they cut.
                physical.retain(|_| parent_dim == dim as i64);
                if dim > 0 {
                    self.ints()?;
                }
                self.entity_tags
                    .insert((dim as i64, tag), self.listing.tag_sets.len() as u32);
                self.listing.tag_sets.push(physical);
                self.listing.model_dim = self.listing.model_dim.max(dim);
            }
        }
        Ok(partitions)
    }

    fn partitioned_entities(&mut self) -> Result<()> {
        let partitions = self.scanner.size()?;
        let ghost_entities = self.scanner.count()?;
        self.skip_ints(2 * ghost_entities)?;
        self.is_one_partition = self.entities(true)?.len() == 1 && partitions > 1;
        Ok(())
    }

    /// The count that opens a section of version 2, which is text in binary files too.
    fn count_2(&mut self) -> Result<usize> {
        let count = self.scanner.text_size()?;
        self.scanner.end_line();
        self.scanner.plausible(count)
    }

    /// The number of blocks in a section of version 4.
    fn blocks_4(&mut self) -> Result<usize> {
        let blocks = self.scanner.count()?;
        let _entries = self.scanner.count()?;
        let (_lowest_tag, _highest_tag) = (self.scanner.size()?, self.scanner.size()?);
        Ok(blocks)
    }

    #[inline]
    fn tag(&mut self) -> Result<u64> {
        if self.version == Some(Version::Two) {
            self.scanner.int().map(|tag| tag as u64)
        } else {
            self.scanner.size()
        }
    }

    fn node_tag(&mut self) -> Result<()> {
        let tag = self.tag()?;
        let index = self.node_tags.len() + self.lowering.added();
        self.node_tags.push((tag, index as u32));
        Ok(())
    }

    fn point(&mut self) -> Result<()> {
        let point = [
            self.scanner.real()?,
            self.scanner.real()?,
            self.scanner.real()?,
        ];
        if !point.iter().all(|x| x.is_finite()) {
            return Err(self
                .scanner
                .fault("a node's coordinate is not a finite number; mesh again"));
        }
        self.listing.points.push(point);
        Ok(())
    }

    fn nodes(&mut self, version: Version, parametric: bool) -> Result<()> {
        if version == Version::Two {
            for _ in 0..self.count_2()? {
                self.node_tag()?;
                self.point()?;
                if parametric {
                    let dim = self.scanner.int()?;
                    let _entity = self.scanner.int()?;
                    self.skip_reals(if matches!(dim, 1 | 2) {
                        dim as usize
                    } else {
                        0
                    })?;
                }
            }
        } else {
            for _ in 0..self.blocks_4()? {
                let dim = self.scanner.int()?;
                let _entity = self.scanner.int()?;
                let parametric = self.scanner.int()?;
                let count = self.scanner.count()?;
                let parameters = if parametric == 0 {
                    0
                } else {
                    dim.clamp(0, 3) as usize
                };
                (0..count).try_for_each(|_| self.node_tag())?;
                (0..count)
                    .try_for_each(|_| self.point().and_then(|()| self.skip_reals(parameters)))?;
            }
        }
        self.node_tags.sort_unstable();
        match self
            .node_tags
            .windows(2)
            .find(|pair| pair[0].0 == pair[1].0)
        {
            Some(pair) => Err(bad_input!(
                "node {} is listed twice in $Nodes; save the mesh again",
                pair[0].0
            )),
            None => Ok(()),
        }
    }

    #[inline]
    fn node_index(&self, tag: u64) -> Option<u32> {
        match self.node_tags.get(tag.wrapping_sub(1) as usize) {
            Some(&(found, index)) if found == tag => Some(index),
            _ => self
                .node_tags
                .binary_search_by_key(&tag, |&(tag, _)| tag)
                .ok()
                .map(|at| self.node_tags[at].1),
        }
    }

    fn kind(&mut self) -> Result<Kind> {
        Kind::from_number(self.scanner.int()?).map_err(|message| self.scanner.fault(message))
    }

    /// Reads the nodes of an element.
    fn element(&mut self, id: u64, kind: Kind, tags: u32) -> Result<()> {
        self.element_nodes.clear();
        for _ in 0..kind.nodes {
            let tag = self.tag()?;
            let node = self.node_index(tag).ok_or_else(|| {
                self.scanner.fault(format_args!(
                    "element {id} uses node {tag}, which $Nodes does not list; save the mesh again"
                ))
            })?;
            self.element_nodes.push(node);
        }
        let nodes = &mut self.element_nodes;
        self.lowering.lower(kind, nodes, &mut self.listing.points);
        self.listing
            .nodes
            .push(kind.order.iter().map(|&position| nodes[position as usize]));
        self.listing.elements.push(Element {
            id,
            shape: kind.shape,
            tags,
        });
        Ok(())
    }

    fn elements_2(&mut self) -> Result<()> {
        let mut remaining = self.count_2()? as i64;
        while remaining > 0 {
            if self.scanner.binary.is_none() {
                let id = self.tag()?;
                let kind = self.kind()?;
                let tags = self.scanner.int()?;
                self.element_2(id, kind, tags)?;
                remaining -= 1;
                continue;
            }
            let kind = self.kind()?;
            let count = self.scanner.int()?;
            let tags = self.scanner.int()?;
            for _ in 0..count {
                let id = self.tag()?;
                self.element_2(id, kind, tags)?;
                remaining -= 1;
            }
        }
        Ok(())
    }

    /// Reads `count` tags, of which the first is the physical one or zero, and then the nodes.
    fn element_2(&mut self, id: u64, kind: Kind, count: i64) -> Result<()> {
        let physical = if count > 0 {
            self.scanner.int()?.saturating_abs()
        } else {
            0
        };
        self.skip_ints(count.max(1) as usize - 1)?;
        let sets = &mut self.listing.tag_sets;
        let tags = *self.entity_tags.entry((0, physical)).or_insert_with(|| {
            sets.push(if physical == 0 {
                Vec::new()
            } else {
                vec![physical]
            });
            sets.len() as u32 - 1
        });
        self.element(id, kind, tags)
    }

    fn elements_4(&mut self) -> Result<()> {
        for _ in 0..self.blocks_4()? {
            let entity = (self.scanner.int()?, self.scanner.int()?);
            let tags = self.entity_tags.get(&entity).copied().unwrap_or(0);
            let kind = self.kind()?;
            for _ in 0..self.scanner.count()? {
                let id = self.tag()?;
                self.element(id, kind, tags)?;
            }
        }
        Ok(())
    }
}
