//! The splines of each level, as classes of slots that links join.

use super::basis::Basis;
use super::grid::{Grid, Link};
use super::tiling::{Cell, Tiling};
use crate::numerics::union_find::{Partition, UnionFind};

/// A fragment of a leaf, or a connected union of those within a cell that is split.
#[derive(Clone, Copy)]
pub(super) struct Member<const D: usize> {
    pub cell: Cell<D>,
    /// Its number in the grid, if it is a leaf's.
    fragment: Option<u32>,
}

/// The splines of one level.
pub(super) struct Level<const D: usize> {
    pub members: Vec<Member<D>>,
    /// For each slot of each member.
    pub splines: Partition,
    pub is_constrained: Vec<bool>,
    /// For each member, the member of the next coarser level that it is part of.
    pub parents: Vec<u32>,
}

/// The other end of a link from a member.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum End {
    /// A member of the same level.
    Member(u32),
    /// A fragment of a coarser leaf.
    Coarser(u32),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct MemberLink {
    from: u32,
    to: End,
    axis: u8,
    is_upper: bool,
}

/// The levels from the coarsest leaf's to the finest's. They are made from the finest up, since the members of a cell
/// that is split are found from those of its children.
pub(super) fn levels<const D: usize>(grid: &Grid<D>) -> Vec<Level<D>> {
    let depth_of =
        |fragment: u32| (grid.cell_with(fragment as usize).level - grid.tiling.first_level) as usize;
    let depths = (0..grid.fragment_count() as u32).map(depth_of).max().map_or(0, |deepest| deepest + 1);
    let mut members: Vec<Vec<Member<D>>> = vec![Vec::new(); depths];
    let mut member_of = Vec::new();
    for fragment in 0..grid.fragment_count() as u32 {
        let own = &mut members[depth_of(fragment)];
        member_of.push(own.len() as u32);
        own.push(Member { cell: grid.cell_with(fragment as usize), fragment: Some(fragment) });
    }
    let end = |fragment: u32, depth: usize| {
        if depth_of(fragment) == depth {
            End::Member(member_of[fragment as usize])
        } else {
            End::Coarser(fragment)
        }
    };
    let mut links = vec![Vec::new(); depths];
    for &Link { from, to, axis, is_upper } in &grid.links {
        let depth = depth_of(from);
        links[depth].push(MemberLink { from: member_of[from as usize], to: end(to, depth), axis, is_upper });
    }

    let mut levels = Vec::new();
    while let (Some(own_members), Some(mut own_links)) = (members.pop(), links.pop()) {
        for link in &mut own_links {
            // Two members that see one another give one link.
            if let (End::Member(to), false) = (link.to, link.is_upper) {
                *link = MemberLink { from: to, to: End::Member(link.from), axis: link.axis, is_upper: true };
            }
        }
        own_links.sort_unstable();
        own_links.dedup();
        let mut level = Level::new(own_members, &own_links, &grid.tiling);
        let depth_above = members.len().saturating_sub(1);
        if let (Some(members_above), Some(links_above)) = (members.last_mut(), links.last_mut()) {
            level.find_parents(&own_links, members_above, &grid.tiling);
            for link in own_links {
                let from = level.parents[link.from as usize];
                let to = match link.to {
                    End::Member(member) => End::Member(level.parents[member as usize]),
                    End::Coarser(fragment) => end(fragment, depth_above),
                };
                if to != End::Member(from) {
                    links_above.push(MemberLink { from, to, ..link });
                }
            }
        }
        levels.push(level);
    }
    levels.reverse();
    levels
}

impl<const D: usize> Level<D> {
    fn new(members: Vec<Member<D>>, links: &[MemberLink], tiling: &Tiling<D>) -> Self {
        let (slots, degree) = (Basis::<D>::SLOTS, Basis::<D>::DEGREE);
        // For each axis and each multiplicity of a knot, the slots whose splines go on past it upward.
        let passing = |axis: usize, count: usize| {
            (0..slots).filter(|&slot| Basis::<D>::place(slot, axis) >= count).collect()
        };
        let upward: [Vec<Vec<usize>>; D] =
            std::array::from_fn(|axis| (0..=degree).map(|count| passing(axis, count)).collect());
        // Each spline that passes a link's face has a slot in the cell below it, and one in the cell above.
        let slots_through = |link: &MemberLink| {
            let axis = usize::from(link.axis);
            let count =
                tiling.knot(members[link.from as usize].cell, axis, link.is_upper).multiplicity(degree);
            upward[axis][count].iter().map(move |&slot| [slot, slot - count * Basis::<D>::stride(axis)])
        };
        let mut splines = UnionFind::new(members.len() * slots);
        for link in links {
            if let End::Member(to) = link.to {
                for [below, above] in slots_through(link) {
                    splines.join(link.from as usize * slots + below, to as usize * slots + above);
                }
            }
        }
        let splines = splines.into_partition();
        let mut is_constrained = vec![false; splines.count];
        for link in links.iter().filter(|link| matches!(link.to, End::Coarser(_))) {
            for slot in slots_through(link).map(|own| own[usize::from(!link.is_upper)]) {
                is_constrained[splines.set_of[link.from as usize * slots + slot] as usize] = true;
            }
        }
        Self { members, splines, is_constrained, parents: Vec::new() }
    }

    /// The fragments among its members, each with the splines in its slots.
    pub(super) fn fragments(&self) -> impl Iterator<Item = (usize, &[u32])> {
        let all = self.members.iter().zip(self.splines.set_of.chunks(Basis::<D>::SLOTS));
        all.filter_map(|(member, own)| Some((member.fragment? as usize, own)))
    }

    /// Joins the members that are linked within one parent cell, and adds each union to the level `above`.
    fn find_parents(&mut self, links: &[MemberLink], above: &mut Vec<Member<D>>, tiling: &Tiling<D>) {
        let parent_cell = |member: u32| tiling.parent(self.members[member as usize].cell);
        let mut unions = UnionFind::new(self.members.len());
        for link in links {
            if let End::Member(to) = link.to
                && parent_cell(link.from) == parent_cell(to)
            {
                unions.join(link.from as usize, to as usize);
            }
        }
        let first = above.len() as u32;
        let parents: Vec<u32> =
            unions.into_partition().set_of.into_iter().map(|union| first + union).collect();
        for (member, &parent) in parents.iter().enumerate() {
            if parent as usize == above.len() {
                above.push(Member { cell: parent_cell(member as u32), fragment: None });
            }
        }
        self.parents = parents;
    }
}
