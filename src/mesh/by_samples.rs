//! A solid that is only evaluated, and never taken apart.
//!
//! Each cell has pruned code, and a level set is the branch of that code which a point of the surface lies on. The
//! evidence for a cell's fit comes from lines through it, and from a search toward each part of a union.

use std::array::from_fn;

use smallvec::SmallVec;

use super::facet::normal;
use super::fill::Facet;
use super::fit::Fit;
use super::local::LevelSets;
use super::shape::Shape;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::local::{
    Content, CrossingFinder, Line, Linearizer, Local, Probe, Profile, Pruner, Slab, difference_step,
};
use crate::numerics::jet::Jet;
use crate::numerics::newton::{Descent, nearby_zero};
use crate::numerics::vector::{Point, along, difference, dot, magnitude, norm, scaled, tangents, unit};

/// A term that is below this share of its sum is left out, which moves the surface by far less than the lattice's step.
const NEGLIGIBLE: f64 = 1e-8;
/// All cells must agree on the sign at a node. So the whole code decides a value that is within this many times what is left out.
const DOUBT: f64 = 16.0;
/// A smooth function's surface is nearly flat if its slab is thinner than this share of its cell. If the cell has no facets, the
/// slab must be below the next share and some tolerances, since a thicker one could hold a speck.
const FLAT: f64 = 0.3;
const FLAT_IF_EMPTY: f64 = 0.15;
const TOLERANCES_IF_EMPTY: f64 = 4.0;
/// Where the lines of the evidence pass, as shares of a cell's side. In 3D each axis has a line for each pair.
const PLACES: [f64; 3] = [0.13, 0.51, 0.89];
/// A cell that has more parts than this is searched for only so many.
const MAX_PARTS: usize = 24;
/// A wall of this share of the lattice's step cannot be meshed, but is still found, so that its loss gets a warning.
const THINNEST: f64 = 1e-4;
/// A spike may hide in a cell whose slopes are bounded only by this many times what its samples show.
const SUSPECT_SLOPE: f64 = 32.0;

pub(super) struct BySamples {
    /// The lattice's.
    pub step: f64,
    pub tolerance: f64,
    pub whole: Local,
}

/// The function in one cell.
pub(super) struct InCell<const D: usize> {
    local: Local,
    slab: Option<Slab<D>>,
    /// Whether pruning it again is unlikely to shorten it by enough.
    is_settled: bool,
    /// It is `None` if no point of the surface was found at which to measure it.
    sag: Option<f64>,
    /// A value of less than this size may have another sign in the whole code.
    doubt: f64,
}

impl<const D: usize> InCell<D> {
    pub(super) fn of_whole(local: Local) -> Self {
        Self { local, slab: None, is_settled: false, sag: None, doubt: 0.0 }
    }

    fn is_smooth(&self) -> bool {
        self.slab.is_some_and(|slab| slab.is_smooth)
    }
}

pub(super) struct Memory<const D: usize> {
    pruner: Pruner,
    probe: Probe,
    finder: CrossingFinder<D>,
    lines: Vec<Line<D>>,
    linearizer: Linearizer,
    points: Vec<Point<D>>,
    values: Vec<f64>,
}

impl<const D: usize> Default for Memory<D> {
    fn default() -> Self {
        let (pruner, probe, finder, lines, linearizer, points, values) = Default::default();
        Self { pruner, probe, finder, lines, linearizer, points, values }
    }
}

impl<const D: usize> Shape<D> for BySamples {
    type Function = InCell<D>;
    type Memory = Memory<D>;

    fn children(
        &self,
        parent: &InCell<D>,
        regions: &[Region<D>],
        memory: &mut Memory<D>,
    ) -> Vec<Option<(InCell<D>, usize)>> {
        let mut children: Vec<_> = regions.iter().map(|_| None).collect();
        let parts = memory.linearizer.cut_parts(&parent.local, parent.slab.as_ref(), regions);
        let codes = self.pruned(parent, parts.iter().map(|&(index, _)| &regions[index]), memory);
        for ((index, slab), local) in parts.into_iter().zip(codes) {
            children[index] =
                local.and_then(|local| self.child(parent, &regions[index], local, slab, memory));
        }
        children
    }

    fn slab<'a>(&self, function: &'a InCell<D>) -> Option<&'a Slab<D>> {
        function.slab.as_ref()
    }

    fn sag(&self, function: &InCell<D>) -> f64 {
        function.sag.unwrap_or(0.0)
    }

    fn level_sets<'a>(
        &'a self,
        function: &'a InCell<D>,
        region: Region<D>,
        memory: &'a mut Memory<D>,
    ) -> impl LevelSets<D> + 'a {
        let (whole, step) = (&self.whole, difference_step(&region));
        Branches { function, whole, found: SmallVec::new(), step, probe: &mut memory.probe }
    }

    fn fit(
        &self,
        function: &InCell<D>,
        region: Region<D>,
        facets: &[Facet<D>],
        memory: &mut Memory<D>,
    ) -> Fit {
        let local = &function.local;
        let thickest = match facets {
            [] => (FLAT_IF_EMPTY * region.width()).min(TOLERANCES_IF_EMPTY * self.tolerance),
            _ => FLAT * region.width(),
        };
        if let Some(slab) = function.slab.filter(|slab| slab.is_smooth && slab.thickness() < thickest) {
            return fit_in_slab(local, &slab, facets, memory);
        }
        let Memory { probe, finder, lines, .. } = memory;
        let mut fit = Fit { is_curved: !local.is_flat(), ..Fit::default() };
        lay_lines(&region, lines);
        finder.find(local, &region, lines, false);
        let cross_section = (region.width() / PLACES.len() as f64).powi(D as i32 - 1);
        for crossing in finder.crossings.iter().filter(|crossing| crossing.normal != [0.0; D]) {
            let line = lines[crossing.line];
            fit.add(
                facets,
                line.at(crossing.coordinate),
                crossing.normal,
                cross_section * crossing.area(line.axis),
            );
        }
        let steepest = probe.profile(local, &region, [Interval { lo: -1.0, hi: 1.0 }; D]).slope.magnitude();
        fit.may_hide_spike =
            steepest.is_finite() && steepest * region.width() > SUSPECT_SLOPE * finder.sampled_range;

        let parts = local.parts();
        if parts.len() > 1 || facets.is_empty() {
            // Where nothing else was found, the point stands for all that the cell may hold.
            let length = if facets.is_empty() && fit.area == 0.0 { region.width() } else { self.step };
            for part in parts.take(MAX_PARTS) {
                if let Some((point, normal)) = self.point_of_part(local, &part, region, probe) {
                    fit.add(facets, point, normal, length.powi(D as i32 - 1));
                }
            }
        }
        // Lines may miss the top of an arch, or a small corner that is cut off, but those lift a facet off the surface.
        for facet in facets {
            fit.deviation = self.deviation_with(facet, fit.deviation, local, region, probe);
        }
        fit
    }
}

impl BySamples {
    /// The code in each of some parts of a cell, unless intervals show that it has no surface there.
    fn pruned<'a, const D: usize>(
        &self,
        parent: &InCell<D>,
        parts: impl Iterator<Item = &'a Region<D>>,
        memory: &mut Memory<D>,
    ) -> Vec<Option<Local>> {
        let padded: SmallVec<[_; 8]> =
            parts.map(|part| part.padded(CrossingFinder::<D>::MARGIN * part.width())).collect();
        if padded.is_empty() || parent.is_settled {
            return vec![Some(parent.local.clone()); padded.len()];
        }
        memory.pruner.neglect(if self.whole.is_long() { NEGLIGIBLE } else { 0.0 });
        memory.pruner.classify(&parent.local, &padded).into_iter().map(Content::cut).collect()
    }

    /// The function in a part of a cell, and the bytes that it adds, from its code and the slab of its parent's code there.
    fn child<const D: usize>(
        &self,
        parent: &InCell<D>,
        region: &Region<D>,
        own: Local,
        mut slab: Option<Slab<D>>,
        memory: &mut Memory<D>,
    ) -> Option<(InCell<D>, usize)> {
        let is_plain = slab.is_some_and(|slab| slab.is_smooth);
        let is_kept = own.is_worth_keeping(&parent.local) || !(is_plain || own.is(&parent.local));
        let (mut bytes, mut local, mut doubt) = (0, parent.local.clone(), parent.doubt);
        if is_kept {
            // A slab must bound the values of the code that it goes with, and pruning keeps only their signs.
            slab = memory.linearizer.slabs(&own, &[*region])[0];
            slab.is_none_or(|slab| slab.meets(region)).then_some(())?;
            if own.lacks_terms() {
                doubt = doubt.max(DOUBT * memory.pruner.range(&own, &Region::point(region.centre())).width());
            }
            (bytes, local) = (own.bytes(), own);
        }
        // The sag falls with the square of the width, and matters only while it is near the tolerance.
        let small = parent.sag.map(|sag| 0.25 * sag).filter(|&sag| sag < 0.8 * self.tolerance);
        let sag = small.or_else(|| sag_in(&local, region, memory));
        let is_settled = parent.is_settled
            || (slab.is_some_and(|slab| slab.thickness() < region.width())
                && local.is_settled_after(&parent.local));
        Some((InCell { local, slab, is_settled, sag, doubt }, bytes))
    }

    /// The distance from the middle of a facet to the surface, if that is above the `deviation` that is known.
    fn deviation_with<const D: usize>(
        &self,
        facet: &Facet<D>,
        deviation: f64,
        local: &Local,
        region: Region<D>,
        probe: &mut Probe,
    ) -> f64 {
        let corners = facet.map(|vertex| vertex.point);
        let middle = from_fn(|axis| corners.iter().map(|corner| corner[axis]).sum::<f64>() / D as f64);
        let descent = Descent::at(middle, probe.jet(local, middle, difference_step(&region)));
        let (Some(descent), Some(outward)) = (descent, unit(normal(corners))) else { return deviation };
        let mut distance = descent.distance.abs().min(region.width());
        // The tangent may belong to another part, whose value is nearer to zero. So signs check it.
        while distance > deviation.max(self.step)
            && sides(local, middle, outward, 0.6 * distance, probe) == [true, false]
        {
            distance *= 0.6;
        }
        if distance > self.step { distance.max(deviation) } else { deviation }
    }

    /// The point of a part that is near the cell's centre, and its normal, if that is on the surface of the whole.
    fn point_of_part<const D: usize>(
        &self,
        whole: &Local,
        part: &Local,
        region: Region<D>,
        probe: &mut Probe,
    ) -> Option<(Point<D>, Point<D>)> {
        let step = difference_step(&region);
        let (point, gradient) =
            nearby_zero(region.centre(), region.width(), 0.1 * self.step, |x| probe.jet(part, x, step))?;
        let normal = unit(gradient).filter(|_| region.contains(&Region::point(point)))?;
        let reach = (THINNEST * self.step).max(256.0 * f64::EPSILON * magnitude(point));
        let [behind, ahead] = sides(whole, point, normal, reach, probe);
        (behind != ahead).then(|| (point, if behind { normal } else { normal.map(|part| -part) }))
    }
}

/// How far an arc with the greatest curvature at some point of the surface bulges from a chord as long as the cell is wide.
fn sag_in<const D: usize>(local: &Local, region: &Region<D>, memory: &mut Memory<D>) -> Option<f64> {
    let Memory { points, values, pruner, probe, .. } = memory;
    let (width, step) = (region.width(), difference_step(region));
    let (foot, gradient) = nearby_zero(region.centre(), width, 0.5 * width, |x| probe.jet(local, x, step))?;
    let foot = from_fn(|axis| foot[axis].clamp(region.0[axis].lo, region.0[axis].hi));
    let Jet { value, gradient } =
        Some(probe.jet(local, foot, step)).filter(|jet| dot(jet.gradient, gradient) > 0.0)?;
    let (slope, reach) = (norm(gradient), (1e3 * step).max(1e-3 * width));
    let mut tangents = tangents(unit(gradient).filter(|_| value.abs() < 0.2 * width * slope)?);
    tangents.extend(unit(along(tangents[0], tangents[D - 2], 1.0)));
    points.clear();
    points.extend(
        tangents.iter().flat_map(|&tangent| [-reach, reach].map(|length| along(foot, tangent, length))),
    );
    local.at_points(points, values, &mut pruner.scratch);
    let bend =
        |index: usize| (values[2 * index] + values[2 * index + 1] - 2.0 * value) / (slope * reach * reach);
    let (mean, half_difference) = (bend(0).midpoint(bend(D - 2)), 0.5 * (bend(0) - bend(D - 2)));
    let curvature = mean.abs() + half_difference.hypot(bend(D - 1) - mean);
    // A greater one is that of a crease.
    (curvature * width < 8.0).then_some(0.125 * curvature * width * width)
}

/// The fit where the surface is nearly flat, from the values in the middle of each facet and of each of its edges.
fn fit_in_slab<const D: usize>(
    local: &Local,
    slab: &Slab<D>,
    facets: &[Facet<D>],
    memory: &mut Memory<D>,
) -> Fit {
    let Memory { points, values, pruner, .. } = memory;
    let mut fit = Fit { is_curved: true, ..Fit::default() };
    points.clear();
    for facet in facets {
        let corners: [Point<D>; D] = from_fn(|index| facet[index].point);
        let sum = corners.iter().fold([0.0; D], |sum, &corner| along(sum, corner, 1.0));
        points.push(scaled(sum, 1.0 / D as f64));
        points.extend(corners.iter().filter(|_| D == 3).map(|&corner| scaled(difference(sum, corner), 0.5)));
        fit.area += norm(normal(corners));
    }
    if !points.is_empty() {
        local.at_points(points, values, &mut pruner.scratch);
        fit.deviation =
            values.iter().fold(0.0, |greatest, value| value.abs().max(greatest)) / norm(slab.gradient);
    }
    fit
}

/// Whether the solid holds the points at some distance behind `x` and ahead of it.
fn sides<const D: usize>(
    local: &Local,
    x: Point<D>,
    direction: Point<D>,
    distance: f64,
    probe: &mut Probe,
) -> [bool; 2] {
    [-distance, distance].map(|distance| probe.value(local, along(x, direction, distance)) < 0.0)
}

fn lay_lines<const D: usize>(region: &Region<D>, lines: &mut Vec<Line<D>>) {
    lines.clear();
    for axis in 0..D {
        for index in 0..PLACES.len().pow(D as u32 - 1) {
            let place = |other: usize| {
                if other == (axis + 1) % D { index % PLACES.len() } else { index / PLACES.len() }
            };
            let through = from_fn(|other| region.0[other].lo + PLACES[place(other)] * region.width());
            lines.push(Line { through, axis });
        }
    }
}

struct Branches<'a, const D: usize> {
    function: &'a InCell<D>,
    whole: &'a Local,
    found: SmallVec<[Local; 4]>,
    /// The step of a difference.
    step: f64,
    probe: &'a mut Probe,
}

impl<const D: usize> LevelSets<D> for Branches<'_, D> {
    fn value(&mut self, x: Point<D>) -> f64 {
        let value = self.probe.value(&self.function.local, x);
        if value.abs() < self.function.doubt { self.probe.value(self.whole, x) } else { value }
    }

    fn profile(&mut self, segment: &Region<D>, axis: usize) -> Profile {
        self.probe.profile(
            &self.function.local,
            segment,
            from_fn(|own| Interval::thin(f64::from(own == axis))),
        )
    }

    fn count(&self) -> usize {
        self.found.len().max(self.function.is_smooth().into())
    }

    fn is_smooth(&self) -> bool {
        self.function.is_smooth()
    }

    fn discover(&mut self, ends: [Point<D>; 2]) {
        if !self.function.is_smooth() {
            self.found.extend(self.probe.branch_between(&self.function.local, ends));
        }
    }

    fn level(&mut self, level_set: usize, x: Point<D>) -> f64 {
        self.probe.value(self.found.get(level_set).unwrap_or(&self.function.local), x)
    }

    fn jet(&mut self, level_set: usize, x: Point<D>) -> Jet<D> {
        self.probe.jet(self.found.get(level_set).unwrap_or(&self.function.local), x, self.step)
    }
}
