//! The leaves with their elements, and which of their fragments are joined.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::basis::{Basis, Slots};
use super::element::{Element, Fragment};
use super::tiling::{Cell, Tiling};
use crate::base::parallel;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::union_find::UnionFind;
use crate::numerics::vector::Point;
use crate::surface::Memory;

/// A leaf's detail is within reach of steps of this many widths.
const REACH: f64 = 8.0;
/// A leaf's polynomial holds this share of its width beyond it.
const OVERHANG: f64 = 0.2;

/// Two fragments that meet at a face. The second is on a level that is no finer, and each pair has one link.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Link {
    pub from: u32,
    pub to: u32,
    pub axis: u8,
    /// Whether that is the upper face of the first.
    pub is_upper: bool,
}

impl Link {
    pub(crate) fn ends(&self) -> [usize; 2] {
        [self.from as usize, self.to as usize]
    }
}

/// The cells that hold some of the solid. Fragments are numbered through all of them, leaf by leaf.
pub(crate) struct Grid<const D: usize> {
    pub tiling: Tiling<D>,
    /// One for each leaf.
    pub elements: Vec<Arc<Element<D>>>,
    /// The number of each leaf's first fragment, and then the count of all.
    first_fragments: Vec<usize>,
    /// For each fragment.
    pub leaf_of: Vec<u32>,
    pub links: Vec<Link>,
    /// For each fragment, whether it is joined to anything that absorbs.
    pub is_solvable: Vec<bool>,
}

impl<const D: usize> Grid<D> {
    pub(crate) fn new(tiling: Tiling<D>, elements: Vec<Arc<Element<D>>>) -> Self {
        let mut first_fragments = vec![0];
        let mut leaf_of = Vec::new();
        for (index, element) in elements.iter().enumerate() {
            leaf_of.extend(std::iter::repeat_n(index as u32, element.fragments.len()));
            first_fragments.push(leaf_of.len());
        }
        let mut grid =
            Self { tiling, elements, first_fragments, leaf_of, links: Vec::new(), is_solvable: Vec::new() };
        let links = parallel::map(0..grid.elements.len(), Memory::default, |memory, leaf| {
            grid.links_of(leaf, memory)
        });
        grid.links = links.concat();
        grid.links.sort_unstable();
        grid.links.dedup();
        grid.is_solvable = grid.find_solvable();
        grid
    }

    pub(crate) fn fragment_count(&self) -> usize {
        self.leaf_of.len()
    }

    /// The share of its cell that a fragment fills.
    pub(crate) fn filled_share(&self, fragment: usize) -> f64 {
        self.fragment(fragment).volume * self.element_with(fragment).scales.iter().product::<f64>()
    }

    /// The conductance of a fragment along each axis.
    pub(crate) fn conductances(&self, fragment: usize) -> Point<D> {
        let Fragment { conductivity, volume, .. } = self.fragment(fragment);
        self.element_with(fragment).scales.map(|scale| conductivity * volume * scale * scale)
    }

    /// The conductance by which rounding ties a fragment to the reference value. A constant has no stiffness, but the rows
    /// of a rounded matrix do not sum to zero.
    pub(crate) fn leak(&self, fragment: usize) -> f64 {
        0.2 * f64::EPSILON * self.conductances(fragment).iter().sum::<f64>()
    }

    /// The range of the fragments' conductivities.
    pub(crate) fn conductivities(&self) -> Interval {
        let each =
            (0..self.fragment_count()).map(|fragment| Interval::thin(self.fragment(fragment).conductivity));
        each.reduce(Interval::hull).unwrap_or(Interval::thin(1.0))
    }

    /// The numbers of a leaf's fragments.
    #[inline]
    pub(crate) fn fragments_of(&self, leaf: usize) -> Range<usize> {
        self.first_fragments[leaf]..self.first_fragments[leaf + 1]
    }

    #[inline]
    pub(crate) fn element_with(&self, fragment: usize) -> &Element<D> {
        &self.elements[self.leaf_of[fragment] as usize]
    }

    #[inline]
    pub(super) fn cell_with(&self, fragment: usize) -> Cell<D> {
        self.tiling.leaves[self.leaf_of[fragment] as usize]
    }

    /// The number of the first fragment in the same leaf.
    #[inline]
    pub(crate) fn first_beside(&self, fragment: usize) -> usize {
        self.first_fragments[self.leaf_of[fragment] as usize]
    }

    #[inline]
    pub(crate) fn fragment(&self, fragment: usize) -> &Fragment<D> {
        &self.element_with(fragment).fragments[fragment - self.first_beside(fragment)]
    }

    /// The fragment that holds a point of the solid or of its surface.
    #[inline]
    pub(crate) fn fragment_at(&self, point: Point<D>, memory: &mut Memory) -> Option<usize> {
        let leaf = self.tiling.leaf_at(point).map_or_else(|empty| self.leaf_beside(point, empty), Some)?;
        Some(self.first_fragments[leaf] + self.elements[leaf].fragment_at(point, memory))
    }

    /// A point near the surface may fall in a cell whose share of the solid is too thin to count.
    #[cold]
    fn leaf_beside(&self, point: Point<D>, empty: Cell<D>) -> Option<usize> {
        let sides = self.tiling.region(empty).0.map(Interval::width);
        let overhang = |leaf: usize| {
            let local = self.elements[leaf].local(point);
            local.iter().fold(0.0, |most: f64, t| most.max(t.abs() - 0.5))
        };
        let around = [1e-9, 1e-6, 1e-3, 0.1].into_iter().flat_map(|share| {
            let beside = Region(from_fn(|axis| {
                Interval::thin(point[axis]) + Interval { lo: -share, hi: share } * Interval::thin(sides[axis])
            }));
            beside.orthants().filter_map(|orthant| self.tiling.leaf_at(orthant.centre()).ok())
        });
        let leaves = self.tiling.leaves_around(empty, 1).chain(around);
        leaves.min_by(|&a, &b| overhang(a).total_cmp(&overhang(b))).filter(|&leaf| overhang(leaf) <= OVERHANG)
    }

    /// The links from a leaf to its neighbours that are no finer.
    fn links_of(&self, index: usize, memory: &mut Memory) -> SmallVec<[Link; 6]> {
        let cell = self.tiling.leaves[index];
        let neighbours: [[Option<usize>; 2]; D] = from_fn(|axis| {
            [-1, 1].map(|step| {
                self.tiling.leaf_over(self.tiling.step(cell, from_fn(|i| step * i32::from(i == axis)))?)
            })
        });
        let mut links = SmallVec::new();
        for opening in &self.elements[index].openings {
            let (axis, is_upper) = (opening.axis, opening.is_upper);
            let Some(neighbour) = neighbours[usize::from(axis)][usize::from(is_upper)] else { continue };
            let to = (self.first_fragments[neighbour]
                + self.elements[neighbour].fragment_at(opening.point, memory)) as u32;
            let from = self.first_fragments[index] as u32 + opening.fragment;
            let is_reversed = !is_upper && self.tiling.leaves[neighbour].level == cell.level;
            let link = if is_reversed {
                Link { from: to, to: from, axis, is_upper: true }
            } else {
                Link { from, to, axis, is_upper }
            };
            if !links.contains(&link) {
                links.push(link);
            }
        }
        links
    }

    /// The polynomials that the fragments of a `coarser` grid have, on the fragments of this one.
    pub(crate) fn inherit(&self, coarser: &Self, polynomials: &[Slots]) -> Vec<Slots> {
        let inherit = |memory: &mut Memory, fragment: usize| {
            let (element, own) = (self.element_with(fragment), fragment - self.first_beside(fragment));
            let centre = element.region().centre();
            let found =
                coarser.tiling.leaf_at(centre).map_or_else(|empty| coarser.leaf_beside(centre, empty), Some);
            let Some(old) = found else { return [0.0; _] };
            let (parent, first) = (&*coarser.elements[old], coarser.first_fragments[old]);
            if std::ptr::eq(parent, element) {
                return polynomials[first + own];
            }
            let place = parent.fragment_at(element.witness(own), memory);
            Basis::moved(polynomials[first + place], parent.region(), element.region())
        };
        parallel::map(0..self.fragment_count(), Memory::default, inherit)
    }

    /// For each fragment, a measure of it plus those of the fragments that it is linked to.
    pub(crate) fn with_neighbours(&self, measure: impl Fn(usize) -> f64) -> Vec<f64> {
        let own: Vec<f64> = (0..self.fragment_count()).map(measure).collect();
        let mut sums = own.clone();
        for [from, to] in self.links.iter().map(Link::ends) {
            sums[from] += own[to];
            sums[to] += own[from];
        }
        sums
    }

    /// For each fragment, the mean of a measure over it and its neighbours. A sliver says little, and counts for little.
    pub(crate) fn smoothed(&self, measure: impl Fn(usize) -> f64) -> Vec<f64> {
        let share = |fragment: usize| self.filled_share(fragment);
        let sums = self.with_neighbours(|fragment| share(fragment) * measure(fragment));
        sums.into_iter().zip(self.with_neighbours(share)).map(|(sum, weight)| sum / weight).collect()
    }

    /// Raises each fragment's value to a share of its neighbours', for some rings of neighbours.
    pub(crate) fn spread(&self, mut values: Vec<f64>, share: f64, rings: usize) -> Vec<f64> {
        for _ in 0..rings {
            let before = values.clone();
            for [from, to] in self.links.iter().map(Link::ends) {
                values[from] = values[from].max(share * before[to]);
                values[to] = values[to].max(share * before[from]);
            }
        }
        values
    }

    /// For each fragment, about the least over all leaves of the distance to that leaf plus some of its widths.
    pub(crate) fn reaches(&self) -> Vec<f64> {
        let mut reaches: Vec<f64> =
            (0..self.fragment_count()).map(|own| REACH * self.element_with(own).breadth()).collect();
        let step = |link: &Link| {
            let sides = link.ends().map(|end| self.element_with(end).sides()[usize::from(link.axis)]);
            0.5 * sides[0].min(sides[1])
        };
        let mut steps: Vec<([usize; 2], f64)> =
            self.links.iter().map(|link| (link.ends(), step(link))).collect();
        // With the shortest first, few passes are needed.
        steps.sort_by(|a, b| a.1.total_cmp(&b.1));
        for octave in steps.chunk_by(|a, b| a.1.to_bits() >> 52 == b.1.to_bits() >> 52) {
            for &([from, to], step) in std::iter::repeat_n(octave, REACH as usize).flatten() {
                reaches[to] = reaches[to].min(reaches[from] + step);
                reaches[from] = reaches[from].min(reaches[to] + step);
            }
        }
        reaches
    }

    fn find_solvable(&self) -> Vec<bool> {
        let mut parts = UnionFind::new(self.fragment_count());
        for [from, to] in self.links.iter().map(Link::ends) {
            parts.join(from, to);
        }
        for (element, first) in self.elements.iter().zip(&self.first_fragments) {
            for coupling in &element.couplings {
                parts.join(first + coupling.rows_of, first + coupling.columns_of);
            }
        }
        let parts = parts.into_partition();
        let mut absorbs = vec![false; parts.count];
        for (fragment, &part) in parts.set_of.iter().enumerate() {
            absorbs[part as usize] |= self.fragment(fragment).absorbs();
        }
        parts.set_of.iter().map(|&part| absorbs[part as usize]).collect()
    }
}
