//! The unknowns: truncated hierarchical B-splines (Giannelli, Jüttler and Speleers, 2012), each taken once for every
//! separate part of the solid within its support.
//!
//! The slots of neighbouring fragments of one level stand for the same spline if the fragments are linked. A *spline*
//! here is such a class of slots. If it reaches a coarser leaf, it is *constrained*: its coefficient follows from those
//! of the level above, as at a hanging node. Otherwise it is an unknown.

use super::basis::Basis;
use super::grid::{Grid, Link};
use super::linear::{Accumulator, Pair, Sparse};
use crate::numerics::cell::CellId;
use crate::numerics::union_find::{Partition, UnionFind};

/// A fragment of a leaf, or a connected union of those within a cell that is split.
#[derive(Clone, Copy)]
struct Member<const D: usize> {
    cell: CellId<D>,
    /// Its number in the grid, if it is a leaf's.
    fragment: Option<u32>,
}

/// The splines of one level.
struct Level<const D: usize> {
    members: Vec<Member<D>>,
    /// For each slot of each member.
    splines: Partition,
    is_constrained: Vec<bool>,
    /// For each member, the member of the next coarser level that it is part of.
    parents: Vec<u32>,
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

pub(crate) struct Space {
    /// The spline in each slot of each fragment.
    pub splines: Vec<u32>,
    /// A row for each spline, which gives its coefficient in terms of the unknowns.
    pub expansion: Sparse,
    /// For each unknown, the index of one slot that it is in.
    pub homes: Vec<usize>,
    /// For each fragment, the mean width of the cells of the unknowns that it is made of. Where its splines are
    /// constrained, those are coarser than its own cell.
    pub resolutions: Vec<f64>,
    /// For each fragment, the share of its splines that another fragment of its cell has too. Those *bridge* the wall
    /// between the two, as they do behind the tip of a crack.
    pub bridging_shares: Vec<f32>,
}

impl Space {
    pub(crate) fn on<const D: usize>(grid: &Grid<D>) -> Self {
        let slots = Basis::<D>::SLOTS;
        let levels = levels(grid);
        // The splines of all levels are numbered together, the coarsest first.
        let mut first_splines = vec![0];
        let mut splines = vec![0; grid.fragment_count() * slots];
        let mut is_constrained: Vec<bool> = Vec::new();
        for level in &levels {
            let first = is_constrained.len() as u32;
            for (member, own) in level.members.iter().zip(level.splines.set_of.chunks(slots)) {
                if let Some(fragment) = member.fragment {
                    for (spline, own) in splines[fragment as usize * slots..].iter_mut().zip(own) {
                        *spline = first + own;
                    }
                }
            }
            is_constrained.extend(&level.is_constrained);
            first_splines.push(is_constrained.len());
        }

        let mut unknown_of = vec![None; is_constrained.len()];
        let mut homes = Vec::new();
        for (index, &spline) in splines.iter().enumerate() {
            let spline = spline as usize;
            if unknown_of[spline].is_none() && !is_constrained[spline] && grid.is_solvable[index / slots] {
                unknown_of[spline] = Some(homes.len() as u32);
                homes.push(index);
            }
        }
        let expansion = expansion(&levels, &first_splines, &unknown_of, homes.len());
        let own_widths: Vec<Pair> =
            homes.iter().map(|home| [grid.leaf_with(home / slots).element.width(); 2]).collect();
        let widths = expansion.times(&own_widths);
        let resolution = |(fragment, own): (usize, &[u32])| {
            let mean = own.iter().map(|&spline| widths[spline as usize][0]).sum::<f64>() / slots as f64;
            mean.max(grid.leaf_with(fragment).element.width())
        };
        Self {
            resolutions: splines.chunks(slots).enumerate().map(resolution).collect(),
            bridging_shares: (0..grid.fragment_count())
                .map(|own| bridging_share(grid, &splines, own))
                .collect(),
            expansion,
            splines,
            homes,
        }
    }
}

fn bridging_share<const D: usize>(grid: &Grid<D>, splines: &[u32], own: usize) -> f32 {
    let slots = Basis::<D>::SLOTS;
    let others = || grid.fragments_of(grid.leaf_of[own] as usize).filter(|&other| other != own);
    let bridges =
        |&slot: &usize| others().any(|other| splines[other * slots + slot] == splines[own * slots + slot]);
    (0..slots).filter(bridges).count() as f32 / slots as f32
}

/// Each spline in terms of the unknowns.
fn expansion<const D: usize>(
    levels: &[Level<D>],
    first_splines: &[usize],
    unknown_of: &[Option<u32>],
    unknowns: usize,
) -> Sparse {
    let slots = Basis::<D>::SLOTS;
    let mut expansion = Sparse::with_columns(unknowns);
    let mut row = Accumulator::new(unknowns);
    for (depth, level) in levels.iter().enumerate() {
        // A spline's number is given at its first slot, so this meets them in order.
        for (index, &spline) in level.splines.set_of.iter().enumerate() {
            if first_splines[depth] + (spline as usize) < expansion.rows() {
                continue;
            }
            if let Some(unknown) = unknown_of[expansion.rows()] {
                row.add(unknown, 1.0);
            } else if level.is_constrained[spline as usize] {
                let member = index / slots;
                let above = &levels[depth - 1].splines.set_of[level.parents[member] as usize * slots..];
                for (slot, share) in
                    Basis::<D>::parents_of(level.members[member].cell.halves(), index % slots)
                {
                    row.add_row(share, expansion.row(first_splines[depth - 1] + above[slot] as usize));
                }
            }
            expansion.push_row(&mut row);
        }
    }
    expansion
}

/// The levels from the coarsest leaf's to the finest's. They are made from the finest up, since the members of a cell
/// that is split are found from those of its children.
fn levels<const D: usize>(grid: &Grid<D>) -> Vec<Level<D>> {
    let depth_of = |fragment: u32| (grid.leaf_with(fragment as usize).id.level - grid.first_level) as usize;
    let depths = (0..grid.fragment_count() as u32).map(depth_of).max().map_or(0, |deepest| deepest + 1);
    let mut members: Vec<Vec<Member<D>>> = vec![Vec::new(); depths];
    let mut member_of = Vec::new();
    for fragment in 0..grid.fragment_count() as u32 {
        let own = &mut members[depth_of(fragment)];
        member_of.push(own.len() as u32);
        own.push(Member { cell: grid.leaf_with(fragment as usize).id, fragment: Some(fragment) });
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
        let mut level = Level::new(own_members, &own_links);
        let depth_above = members.len().saturating_sub(1);
        if let (Some(members_above), Some(links_above)) = (members.last_mut(), links.last_mut()) {
            level.find_parents(&own_links, members_above);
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
    fn new(members: Vec<Member<D>>, links: &[MemberLink]) -> Self {
        let slots = Basis::<D>::SLOTS;
        // For each face, the slots whose splines go on past it.
        let crossing: [[Vec<usize>; 2]; D] = std::array::from_fn(|axis| {
            [Basis::<D>::DEGREE, 0]
                .map(|last| (0..slots).filter(|&slot| Basis::<D>::place(slot, axis) != last).collect())
        });
        let slots_through = |link: &MemberLink| &crossing[usize::from(link.axis)][usize::from(link.is_upper)];
        let mut splines = UnionFind::new(members.len() * slots);
        for link in links {
            if let End::Member(to) = link.to {
                let stride = Basis::<D>::stride(link.axis.into());
                for slot in slots_through(link) {
                    splines.join(link.from as usize * slots + slot, to as usize * slots + slot - stride);
                }
            }
        }
        let splines = splines.into_partition();
        let mut is_constrained = vec![false; splines.count];
        for link in links.iter().filter(|link| matches!(link.to, End::Coarser(_))) {
            for slot in slots_through(link) {
                is_constrained[splines.set_of[link.from as usize * slots + slot] as usize] = true;
            }
        }
        Self { members, splines, is_constrained, parents: Vec::new() }
    }

    /// Joins the members that are linked within one parent cell, and adds each union to the level `above`.
    fn find_parents(&mut self, links: &[MemberLink], above: &mut Vec<Member<D>>) {
        let parent_cell = |member: u32| {
            let cell = self.members[member as usize].cell;
            cell.ancestor(cell.level - 1)
        };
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
