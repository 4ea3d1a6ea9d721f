//! Physical groups, and the labels that say which of them a cell or a facet is in.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::periodic::Isometry;
use crate::error::{Result, bad_input};

/// A set of cells or facets that the user can refer to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Group {
    pub dim: usize,
    pub tag: i64,
    pub name: Option<String>,
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "{name} ({})", self.tag),
            None => write!(f, "{}", self.tag),
        }
    }
}

/// What all cells or facets with one label share.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Label {
    /// Indices of groups, ascending. Groups may overlap, so there can be several.
    pub groups: Vec<u32>,
    /// For a label of cells, which connected part of the mesh they are in. For a label of facets,
    /// `2k + 1` at the first face of link `k`, `2k + 2` at its second, and else zero.
    pub part: u32,
}

impl Label {
    /// The link that the facets with this label are in.
    pub fn link(&self) -> Option<usize> {
        (self.part as usize).checked_sub(1).map(|end| end / 2)
    }
}

/// The groups of all dimensions and the labels in use. Every rank has the same.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Groups {
    pub list: Vec<Group>,
    pub cell_labels: Vec<Label>,
    pub facet_labels: Vec<Label>,
    /// For each pair of faces that can be periodic, the motion from the first to the second.
    pub links: Vec<Isometry>,
}

impl Groups {
    /// The groups of one dimension, with their indices.
    pub fn of_dim(&self, dim: usize) -> impl Iterator<Item = (u32, &Group)> + Clone {
        (0..)
            .zip(&self.list)
            .filter(move |(_, group)| group.dim == dim)
    }

    /// What a case calls a group: its name, or its tag if it has no name to itself.
    pub fn key(&self, index: usize) -> String {
        let group = &self.list[index];
        let namesakes = self
            .of_dim(group.dim)
            .filter(|(_, other)| other.name == group.name);
        match &group.name {
            Some(name) if namesakes.count() == 1 => name.clone(),
            _ => group.tag.to_string(),
        }
    }

    /// Whether a group of dimension `dim` has the name or tag `key`.
    pub fn has(&self, dim: usize, key: &str) -> bool {
        self.of_dim(dim).any(|(_, group)| {
            group.name.as_deref() == Some(key) || key.trim().parse() == Ok(group.tag)
        })
    }

    /// The number of connected parts.
    pub fn parts(&self) -> usize {
        self.cell_labels
            .iter()
            .map(|label| label.part as usize + 1)
            .max()
            .unwrap_or(0)
    }

    /// The group of dimension `dim` with the name or tag `key`. The error lists the candidates,
    /// which it calls `kind`.
    pub fn find(&self, dim: usize, key: &str, kind: &str) -> Result<u32> {
        let named = |group: &Group| group.name.as_deref() == Some(key);
        let tagged = |group: &Group| key.trim().parse() == Ok(group.tag);
        let candidates = self.of_dim(dim);
        let mut namesakes = candidates.clone().filter(|(_, group)| named(group));
        let found = namesakes.next();
        if let Some(((_, first), (_, second))) = found.zip(namesakes.next()) {
            return Err(bad_input!(
                "more than one {kind} is called `{key}`: {first} and {second}; give their tags"
            ));
        }
        if let Some((index, _)) =
            found.or_else(|| candidates.clone().find(|(_, group)| tagged(group)))
        {
            return Ok(index);
        }
        let names = candidates
            .clone()
            .filter_map(|(_, group)| group.name.as_deref());
        let hint = match self.list.iter().find(|group| named(group) || tagged(group)) {
            Some(other) => format!(
                " (it is a group of {})",
                ["points", "curves", "surfaces", "volumes"][other.dim]
            ),
            None if names.clone().any(|name| differs_in_encoding(name, key)) => {
                " (an accent is a character of its own in only one of the two files; give the group's tag)".into()
            }
            None => crate::words::did_you_mean(key, names)
                .map_or(String::new(), |hint| format!(" ({hint})")),
        };
        let known: Vec<String> = candidates.map(|(_, group)| group.to_string()).collect();
        Err(if known.is_empty() {
            bad_input!(
                "the mesh has no {kind} `{key}`{hint}, nor any other; define physical groups in \
                 Gmsh"
            )
        } else {
            bad_input!(
                "the mesh has no {kind} `{key}`{hint}; it has {}",
                known.join(", ")
            )
        })
    }
}

/// Whether two names may look the same, because one has `é` where the other has `e` and an accent.
fn differs_in_encoding(a: &str, b: &str) -> bool {
    let is_accent = |c: char| ('\u{300}'..='\u{36F}').contains(&c);
    let is_split_from = |split: &str, joined: &str| {
        let letters: Vec<char> = split.chars().filter(|&c| !is_accent(c)).collect();
        split.contains(is_accent)
            && letters.len() == joined.chars().count()
            && joined
                .chars()
                .zip(letters)
                .all(|(c, letter)| c == letter || !c.is_ascii())
    };
    is_split_from(a, b) || is_split_from(b, a)
}
