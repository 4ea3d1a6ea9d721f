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
