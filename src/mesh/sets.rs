//! Disjoint sets, for finding what is connected.

/// A partition of `0..len`, in which each set is known by its least member.
pub struct DisjointSets(Vec<u32>);

impl DisjointSets {
    /// Each member in a set of its own.
    pub fn new(len: usize) -> Self {
        Self((0..len as u32).collect())
    }

    /// The least member of the set that has `member`.
    pub fn root(&mut self, mut member: u32) -> u32 {
        let links = &mut self.0;
        while links[member as usize] != member {
            links[member as usize] = links[links[member as usize] as usize];
            member = links[member as usize];
        }
        member
    }

    pub fn join(&mut self, a: u32, b: u32) {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.max(b) as usize] = a.min(b);
    }
}

/// Disjoint sets that may not outgrow a size.
pub struct BoundedSets {
    sets: DisjointSets,
    sizes: Vec<u32>,
    most: usize,
}

impl BoundedSets {
    pub fn new(len: usize, most: usize) -> Self {
        Self {
            sets: DisjointSets::new(len),
            sizes: vec![1; len],
            most,
        }
    }

    /// Joins two members' sets, unless that would make one too large.
    pub fn join(&mut self, a: u32, b: u32) {
        let [a, b] = [a, b].map(|member| self.sets.root(member));
        let size = self.sizes[a as usize] + self.sizes[b as usize];
        if a != b && size as usize <= self.most {
            self.sets.join(a, b);
            self.sizes[a.min(b) as usize] = size;
        }
    }

    /// For each member, the least of its set.
    pub fn roots(mut self) -> Vec<u32> {
        Vec::from_iter((0..self.sizes.len() as u32).map(|member| self.sets.root(member)))
    }
}
