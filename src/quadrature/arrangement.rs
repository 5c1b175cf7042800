//! The smooth surfaces in a box, which cut it into zones, and the division of a box until those are easy to sweep.

use std::collections::VecDeque;
use std::sync::Arc;

use super::box_rule::Signs;
use super::cut_box::{CutBox, Cutter};
use super::level_set::LevelSet;
use super::plan::{Corners, MIN_QUALITY, Plan, Planner};
use super::sampled::Sampled;
use crate::interval::region::Region;
use crate::numerics::vector::Point;
use crate::surface::{Implicit, LevelSetFinder, Memory};

/// The work of a sweep grows with the cube of the number of surfaces.
const MAX_LEVEL_SETS: usize = 16;

/// A box with its level sets. Within a *zone*, where each has one sign, the solid and its data are smooth.
pub(crate) struct Arrangement<const D: usize> {
    pub cut_box: CutBox<D>,
    pub plan: Plan<D>,
    pub(super) level_sets: Vec<LevelSet<D>>,
    /// The pairs of them that may meet within it, each in ascending order.
    pub(super) pairs: Vec<[usize; 2]>,
    /// There is one in place of the level sets if the solid is only known along some lines.
    pub sampled: Option<Box<Sampled<D>>>,
    /// The cross-section of what those lines may have missed, if that has been looked for.
    pub hidden_area: f64,
    /// A zone that is thinner than this is rounding.
    pub(super) min_length: f64,
}

impl<const D: usize> Arrangement<D> {
    pub(super) fn new(cut_box: CutBox<D>, cutter: &Cutter, memory: &mut Memory) -> Self {
        let region = cut_box.region;
        let tolerance = cutter.scale.tolerance;
        let smooth = smooth_functions(&cut_box, cutter, memory);
        let mut is_complete = smooth.is_some();
        // The walls as they are still give a rule, though one of low order.
        let functions =
            smooth.unwrap_or_else(|| cut_box.walls.iter().map(|wall| wall.function.clone()).collect());

        let mut level_sets: Vec<LevelSet<D>> = Vec::new();
        let mut corners: Vec<Corners<D>> = Vec::new();
        let mut pairs = Vec::new();
        for function in functions {
            let Some(level_set) = LevelSet::new(function, &region, cutter.margin(), &cutter.store, memory)
            else {
                continue;
            };
            if level_sets.len() == MAX_LEVEL_SETS {
                is_complete = false;
                break;
            }
            let own = Corners::of(&level_set, &region, memory);
            let is_within = |other: &usize| level_set.flush.is_none() && level_sets[*other].flush.is_none();
            let met: Vec<usize> = (0..level_sets.len())
                .filter(|other| is_within(other) && corners[*other].may_meet(&own, &region, tolerance))
                .collect();
            let is_known = match level_set.flush {
                Some(face) => level_sets.iter().any(|other| other.lies_on_face(face.axis, face.is_upper)),
                None => met.iter().any(|&other| {
                    level_sets[other].function.lies_on(&level_set.function, &region, tolerance, memory)
                }),
            };
            if !is_known {
                pairs.extend(met.into_iter().map(|other| [other, level_sets.len()]));
                level_sets.push(level_set);
                corners.push(own);
            }
        }
        let mut plan = Planner { region: &region, level_sets: &level_sets, corners: &corners, pairs: &pairs }
            .best_plan();
        if !is_complete {
            plan = Plan { has_graphs: false, quality: 0.0, axes_to_halve: [true; D], ..plan };
        }
        Self {
            cut_box,
            plan,
            level_sets,
            pairs,
            sampled: None,
            hidden_area: 0.0,
            min_length: cutter.min_length(),
        }
    }

    /// The box as some lines see it. `None` if it has no local code.
    pub(crate) fn by_lines(cut_box: &CutBox<D>, cutter: &Cutter, memory: &mut Memory) -> Option<Self> {
        let min_length = cutter.min_length();
        let sampled = Some(Box::new(Sampled::new(cut_box, cut_box.local.as_ref()?, min_length, memory)));
        let (level_sets, pairs) = (Vec::new(), Vec::new());
        Some(Self {
            cut_box: cut_box.clone(),
            plan: Plan::none(),
            level_sets,
            pairs,
            sampled,
            hidden_area: 0.0,
            min_length,
        })
    }

    pub(crate) fn region(&self) -> &Region<D> {
        &self.cut_box.region
    }

    /// Whether it holds no surface but on its faces, so that it is all one zone.
    pub(crate) fn is_uncut(&self) -> bool {
        self.plan.has_graphs && self.level_sets.iter().all(|level_set| level_set.flush.is_some())
    }

    /// The pairs of level sets that may meet, within it or on its faces.
    pub(crate) fn meeting_pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        let all = (0..self.level_sets.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
        all.filter(|pair| match pair.map(|index| self.level_sets[index].flush) {
            [None, None] => self.pairs.contains(pair),
            [Some(a), Some(b)] => a.axis != b.axis,
            _ => true,
        })
    }

    /// For each axis, whether a surface within it changes along that.
    pub(crate) fn cut_axes(&self) -> [bool; D] {
        let is_cut = |axis| self.level_sets.iter().any(|own| own.flush.is_none() && own.depends_on[axis]);
        std::array::from_fn(|axis| !self.plan.has_graphs || is_cut(axis))
    }

    /// For each axis, whether a surface that is no plane changes along it.
    pub(crate) fn curved_axes(&self) -> [bool; D] {
        let is_curved = |axis| self.level_sets.iter().any(|own| !own.is_plane() && own.depends_on[axis]);
        std::array::from_fn(|axis| !self.plan.has_graphs || is_curved(axis))
    }

    /// Whether all its surfaces are planes.
    pub(crate) fn is_flat(&self) -> bool {
        self.plan.has_graphs && self.level_sets.iter().all(LevelSet::is_plane)
    }

    /// Whether a surface in it has a seam, across which its rule converges slowly whatever its quality.
    pub(crate) fn has_seam(&self) -> bool {
        self.level_sets.iter().any(LevelSet::has_seam)
    }

    pub(crate) fn signs_at(&self, point: Point<D>, memory: &mut Memory) -> Signs {
        let mut signs = 0;
        for (index, level_set) in self.level_sets.iter().enumerate() {
            signs |= Signs::from(level_set.is_positive_at(point, memory)) << index;
        }
        signs
    }

    /// About the area of a surface that crosses the box, for judging what a rule may have missed.
    pub(crate) fn cross_section(&self) -> f64 {
        self.region().cross_section()
    }
}

/// Smooth functions whose zeros hold the walls and the jumps in the data, unless they are too many.
fn smooth_functions<const D: usize>(
    cut_box: &CutBox<D>,
    cutter: &Cutter,
    memory: &mut Memory,
) -> Option<Vec<Arc<Implicit>>> {
    let region = cut_box.region.padded(cutter.margin());
    let mut finder = LevelSetFinder::new(&cutter.store, &region, memory);
    for wall in &cut_box.walls {
        finder.add_signs(&wall.function)?;
    }
    if cutter.follows_seams {
        finder.add_seams();
    }
    for data in &cut_box.data {
        finder.add_jumps(&data.function)?;
    }
    Some(finder.found.into_vec())
}

impl Cutter {
    /// Divides a box into arrangements, largest first, while no more than `budget` of them hold a surface.
    pub(crate) fn divide<const D: usize>(
        &self,
        whole: &CutBox<D>,
        budget: usize,
        memory: &mut Memory,
    ) -> Vec<Arrangement<D>> {
        self.divide_unless_intricate(whole, budget, None, memory).unwrap_or_default()
    }

    /// The same, but with `max_failures` it gives up once more boxes than that have had a surface that is not a graph,
    /// or once the budget leaves such a box. It then tells the axes along which a smaller box would do better.
    pub(crate) fn divide_unless_intricate<const D: usize>(
        &self,
        whole: &CutBox<D>,
        budget: usize,
        max_failures: Option<usize>,
        memory: &mut Memory,
    ) -> Result<Vec<Arrangement<D>>, [bool; D]> {
        let mut arrangements = Vec::new();
        let mut pending = VecDeque::from([(whole.clone(), 0)]);
        let mut with_surface = 0;
        let (mut failures, mut axes) = (0, [false; D]);
        while let Some((cut_box, divisions_for_quality)) = pending.pop_front() {
            let arrangement = Arrangement::new(cut_box, self, memory);
            let plan = &arrangement.plan;
            let would_gain = !plan.has_graphs
                || (plan.quality < MIN_QUALITY && divisions_for_quality < self.divisions_for_quality);
            if would_gain && self.can_halve(arrangement.region(), plan.axes_to_halve) {
                let has_room = with_surface + pending.len() < budget;
                failures += usize::from(!plan.has_graphs);
                axes = std::array::from_fn(|axis| axes[axis] || plan.axes_to_halve[axis]);
                if !plan.has_graphs && max_failures.is_some_and(|most| failures > most || !has_room) {
                    return Err(axes);
                }
                if has_room {
                    let divisions = divisions_for_quality + u32::from(plan.has_graphs);
                    let parts = self.halve(&arrangement.cut_box, plan.axes_to_halve, memory);
                    pending.extend(parts.into_iter().map(|part| (part, divisions)));
                    continue;
                }
            }
            with_surface += usize::from(!arrangement.level_sets.is_empty());
            arrangements.push(arrangement);
        }
        Ok(arrangements)
    }
}
