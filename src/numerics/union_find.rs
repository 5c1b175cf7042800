//! Disjoint sets of the numbers from zero.

/// The least member of a set stands for it, so the order of the unions does not matter.
pub(crate) struct UnionFind(Vec<u32>);

/// The sets, numbered in the order of their least members.
pub(crate) struct Partition {
    pub set_of: Vec<u32>,
    pub count: usize,
}

impl UnionFind {
    pub(crate) fn new(size: usize) -> Self {
        Self((0..size as u32).collect())
    }

    fn root(&mut self, mut member: usize) -> usize {
        while self.0[member] as usize != member {
            self.0[member] = self.0[self.0[member] as usize];
            member = self.0[member] as usize;
        }
        member
    }

    pub(crate) fn join(&mut self, a: usize, b: usize) {
        let a = self.root(a);
        let b = self.root(b);
        self.0[a.max(b)] = a.min(b) as u32;
    }

    pub(crate) fn into_partition(self) -> Partition {
        let mut set_of = self.0;
        let mut count = 0;
        // A parent is never greater than its child, so it has been given its number already.
        for member in 0..set_of.len() {
            let parent = set_of[member] as usize;
            if parent == member {
                set_of[member] = count as u32;
                count += 1;
            } else {
                set_of[member] = set_of[parent];
            }
        }
        Partition { set_of, count }
    }
}
