//! Meshes: reference cells, import, boxes, distribution over the ranks, numbering and refinement.

mod bisection;
mod bodies;
mod boxes;
mod cell_tree;
mod children;
mod cut;
mod distributed;
mod entities;
mod focus;
mod geometry;
mod groups;
mod import;
mod jagged;
mod kept;
mod lattice;
mod layers;
mod limits;
mod local_mesh;
mod numbering;
mod partition;
mod parts;
mod periodic;
mod pinches;
pub mod point;
pub mod quadrature;
mod reach;
mod reference;
mod refine;
mod regions;
mod sets;
mod sharing;
mod summary;
mod table;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;

pub use bodies::Bodies;
pub use boxes::{BoxSpec, SIDE_NAMES, Setting};
pub use cell_tree::CellTree;
pub use children::Child;
pub use cut::Cut;
pub use distributed::Mesh;
pub use entities::{Facets, Site};
pub use geometry::{CellMap, Jacobian, SHORT_EDGE};
pub use groups::{Group, Groups, Label};
pub use import::{Element, Listing, Tangles};
pub use jagged::Jagged;
pub use kept::CUT;
pub use lattice::{Block, GridPoint, grid_points};
pub use limits::check_room;
pub use local_mesh::{Facing, LocalMesh, Mark, Side};
pub use numbering::Numbering;
pub use partition::{distribute, split};
pub use periodic::{Isometry, Seam};
pub use reach::Reach;
pub use reference::{Entity, MAX_FACETS, MAX_NODES, MAX_VERTICES, Shape, ray_from_apex};
pub use refine::Hierarchy;
pub use sets::{BoundedSets, DisjointSets};
pub use table::{MeshTable, Source};

/// Stands where a local index is missing.
pub const NONE: u32 = u32::MAX;
