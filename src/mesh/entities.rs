//! Recognising the edges and faces that cells share.

use super::NONE;
use super::jagged::Jagged;
use super::local_mesh::LocalMesh;
use super::reference::{Entity, Shape};

/// Up to three vertices that identify an entity, filled up with [`NONE`].
pub type Key = [u32; 3];

/// The key that every cell gives to the entity with these vertices: its three lowest.
#[inline]
pub fn key_of(vertices: impl Iterator<Item = u32>) -> Key {
    vertices.fold([NONE; 3], |[a, b, c], v| {
        [a.min(v), b.min(a.max(v)), c.min(b.max(v))]
    })
}

/// Numbers keys in order of first use, with a chain of entries for each first vertex.
pub struct EntityIndex {
    heads: Vec<u32>,
    /// The rest of an entity's key, and the next entity in its chain.
    links: Vec<([u32; 2], u32)>,
}

impl EntityIndex {
    pub fn new(vertices: usize) -> Self {
        Self {
            heads: vec![NONE; vertices],
            links: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.links.len()
    }

    #[inline]
    pub fn find(&self, [first, second, third]: Key) -> Option<u32> {
        let mut entity = self.heads[first as usize];
        while let Some(&(rest, next)) = self.links.get(entity as usize) {
            if rest == [second, third] {
                return Some(entity);
            }
            entity = next;
        }
        None
    }

    #[inline]
    pub fn insert(&mut self, key: Key) -> u32 {
        self.find(key).unwrap_or_else(|| {
            let entity = self.fresh();
            let next = std::mem::replace(&mut self.heads[key[0] as usize], entity);
            self.links[entity as usize] = ([key[1], key[2]], next);
            entity
        })
    }

    /// The number of an entity that no key will find.
    #[inline]
    fn fresh(&mut self) -> u32 {
        self.links.push(([NONE; 2], NONE));
        self.links.len() as u32 - 1
    }
}

/// A place on a cell that carries a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Site {
    pub entity: Entity,
    /// Where a simplex's facet has a node for each of its vertices, the vertex that this one is near.
    pub near: Option<u8>,
}

impl Site {
    /// One site at the centre of each entity.
    pub fn centres(entities: &[Entity]) -> Vec<Self> {
        entities
            .iter()
            .map(|&entity| Self { entity, near: None })
            .collect()
    }
}

/// Numbers the sites of all cells in order of first use, and returns each cell's numbers.
pub fn number_sites(
    cells: &LocalMesh,
    sites: impl Fn(Shape) -> Vec<Site>,
) -> (Jagged<u32>, EntityIndex) {
    let sites = Shape::ALL.map(sites);
    let total = cells
        .shapes
        .iter()
        .map(|&shape| sites[shape as usize].len())
        .sum();
    let mut numbers = Jagged::with_capacity(cells.len(), total);
    let mut index = EntityIndex::new(cells.points.len());
    // Vertices would be at the far end of every chain, so they get a table of their own.
    let mut of_vertex = vec![NONE; cells.points.len()];
    for (corners, &shape) in cells.corners.iter().zip(&cells.shapes) {
        let vertex = |&v: &u8| corners[v as usize];
        numbers.push(
            sites[shape as usize]
                .iter()
                .map(|site| match (site.entity, site.near) {
                    ([only], _) => {
                        let number = &mut of_vertex[vertex(only) as usize];
                        if *number == NONE {
                            *number = index.insert([vertex(only), NONE, NONE]);
                        }
                        *number
                    }
                    (entity, _) if entity.len() == corners.len() => index.fresh(),
                    (entity, None) => index.insert(key_of(entity.iter().map(vertex))),
                    (entity, Some(near)) => {
                        let [second, third, _] =
                            key_of(entity.iter().filter(|&&v| v != near).map(vertex));
                        index.insert([vertex(&near), second, third])
                    }
                }),
        );
    }
    (numbers, index)
}

/// The facets of some cells, and the cells that meet at each.
pub struct Facets {
    pub index: EntityIndex,
    pub of_cell: Jagged<u32>,
    /// For each facet, its cells and its number within them.
    pub cells: Jagged<(u32, u8)>,
}

impl Facets {
    pub fn new(piece: &LocalMesh) -> Self {
        let (of_cell, index) = number_sites(piece, |shape| Site::centres(shape.facets()));
        let cells = Jagged::grouped(index.len(), || {
            let rows = of_cell.iter().zip(0..);
            rows.flat_map(|(facets, cell)| {
                facets
                    .iter()
                    .zip(0..)
                    .map(move |(&facet, k)| (facet as usize, (cell, k)))
            })
        });
        Self {
            index,
            of_cell,
            cells,
        }
    }

    /// For each facet, whether one of the `sides` of the mesh, by their indices, is on it.
    pub fn closed_by(&self, piece: &LocalMesh, sides: &[usize]) -> Vec<bool> {
        let mut is_closed = vec![false; self.cells.len()];
        for side in sides.iter().map(|&side| piece.sides[side]) {
            is_closed[self.of_cell[side.cell as usize][side.facet as usize] as usize] = true;
        }
        is_closed
    }

    /// The cell beyond a facet of `cell`, and the facet's number there.
    pub fn across(&self, cell: usize, facet: usize) -> Option<(usize, usize)> {
        let cells = self.cells[self.of_cell[cell][facet] as usize].iter();
        cells
            .map(|&(other, facet)| (other as usize, facet as usize))
            .find(|&(other, _)| other != cell)
    }

    /// Each neighbour of `cell`, in the order of its facets.
    pub fn neighbours(&self, cell: usize) -> impl Iterator<Item = usize> {
        (0..self.of_cell[cell].len())
            .filter_map(move |facet| self.across(cell, facet))
            .map(|(other, _)| other)
    }
}
