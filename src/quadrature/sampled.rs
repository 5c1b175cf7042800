//! A rule of low order that takes the solid as a black box: Gauss lines along every axis, cut where they cross the surface.
//!
//! It costs the same on a blend or a gear as on a ball. The axes share the surface by its normal, and the volume by how
//! squarely their lines meet the surface. They are separate measurements, so their differences show the rule's error.

use std::array::from_fn;

use smallvec::SmallVec;

use super::box_rule::{Beyond, BoxRule, FaceContact, SurfaceNode, VolumeNode, Zone};
use super::cut_box::CutBox;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::local::{Crossing, CrossingFinder, Line, Local};
use crate::numerics::gauss::gauss_rule;
use crate::numerics::vector::{Point, along, dot};
use crate::surface::Memory;

/// The lines across each side of a box.
const LINES: usize = 4;
/// They go on by this share of its width, so that they cross a surface which lies on a face.
const OVERRUN: f64 = 1e-6;
/// The solid is thin where it is less than this share of the box across.
const THIN: f64 = 0.2;
/// An axis with less than this share of the greatest one's weight is left out of the volume.
const LEAST_SHARE: f64 = 0.3;
/// A part of the box may hide a feature if it is this share of the box's width from every crossing, and its surface is
/// not proven to be within the second share of its own width from a plane. Parts are halved this many times.
const FAR_FROM_CROSSINGS: f64 = 0.25;
const PLAIN_THICKNESS: f64 = 0.15;
const HALVINGS: usize = 3;

/// The part of a line that is in the solid.
#[derive(Clone, Copy)]
struct Chord<const D: usize> {
    line: Line<D>,
    span: Interval,
    weight: f64,
}

/// What the lines through one box have found.
pub(crate) struct Sampled<const D: usize> {
    chords: Vec<Chord<D>>,
    surface: Vec<SurfaceNode<D>>,
    pub(super) contacts: Vec<FaceContact<D>>,
    /// About the relative error of its volume and its area. Its sign varies from box to box.
    pub error: f64,

    /// Whether a line leaves the solid and enters it again, so that the box may hold separate parts.
    pub has_gap: bool,
    /// Whether a line crosses a rod or a sheet that others may have passed by.
    pub is_thin: bool,
}

/// The sums over the lines along one axis.
#[derive(Clone, Copy, Default)]
struct AxisSums {
    volume: f64,
    /// The share of the surface that they stand for.
    area: f64,
    /// The shadow of the whole surface along them, with the sign of its normal. It is taken from these lines alone, and
    /// from the normals of all lines.
    shadows: [f64; 2],
}

impl<const D: usize> Sampled<D> {
    /// `local` is negative in the solid within the box.
    pub(super) fn new(cut_box: &CutBox<D>, local: &Local, min_length: f64, memory: &mut Memory) -> Self {
        let region = &cut_box.region;
        let (lines, weights) = lines_through(region);
        let mut finder = CrossingFinder::<D>::default();
        std::mem::swap(&mut finder.scratch, &mut memory.pruner.scratch);
        finder.find(local, &region.padded((OVERRUN * region.width()).max(min_length)), &lines, false);
        std::mem::swap(&mut finder.scratch, &mut memory.pruner.scratch);
        let mut crossings = finder.crossings;
        crossings.sort_unstable_by(|a, b| a.line.cmp(&b.line).then(a.coordinate.total_cmp(&b.coordinate)));
        let (middles, mut values) = (Vec::from_iter(lines.iter().map(|line| line.through)), Vec::new());
        local.at_points(&middles, &mut values, &mut memory.pruner.scratch);

        let mut sampled = Self {
            chords: Vec::with_capacity(lines.len()),
            surface: Vec::with_capacity(crossings.len()),
            contacts: Vec::new(),
            error: 0.0,

            has_gap: false,
            is_thin: false,
        };
        let mut sums = [AxisSums::default(); D];
        let mut rest = &crossings[..];
        for (index, (&line, &weight)) in lines.iter().zip(&weights).enumerate() {
            let own;
            (own, rest) = rest.split_at(rest.iter().take_while(|crossing| crossing.line == index).count());
            let chord = Chord { line, span: region.0[line.axis], weight };
            sampled.add_line(chord, own, values[index] < 0.0, &mut sums);
        }
        if let [first, others @ ..] = &cut_box.walls[..] {
            for node in &mut sampled.surface {
                let beyond = along(node.point, node.normal, 1e-4 * region.width());
                let boundary =
                    if others.is_empty() { None } else { cut_box.boundary_excluding(beyond, memory) };
                node.beyond = Beyond::Boundary(boundary.unwrap_or(first.boundary));
            }
        }
        sampled.complete_contacts(local, region, memory);
        sampled.share_volume(&sums);

        sampled
    }

    /// Adds the chords and the crossings of a `whole` line. `is_inside` holds for it if it has no crossing.
    fn add_line(
        &mut self,
        whole: Chord<D>,
        crossings: &[Crossing<D>],
        is_inside: bool,
        sums: &mut [AxisSums; D],
    ) {
        let Chord { line, span: side, weight } = whole;
        let starts_inside = crossings.first().map_or(is_inside, |first| first.is_exit);
        // Each chord has the crossings at its two ends, unless it runs on through a face.
        let mut chords =
            SmallVec::<[[Option<&Crossing<D>>; 2]; 2]>::from_iter(starts_inside.then_some([None; 2]));
        for crossing in crossings {
            match chords.last_mut() {
                Some([_, end]) if crossing.is_exit => *end = Some(crossing),
                _ => chords.push([Some(crossing), None]),
            }
        }
        let mut count = 0;
        for ends in chords {
            let [lo, hi] = [(ends[0], side.lo), (ends[1], side.hi)]
                .map(|(end, face)| end.map_or(face, |end| end.coordinate.clamp(side.lo, side.hi)));
            if hi - lo <= 1e-3 * OVERRUN * side.width() {
                continue;
            }
            count += 1;
            if let [Some(entry), Some(exit)] = ends {
                self.is_thin |= hi - lo < THIN * side.width() && dot(entry.normal, exit.normal) < -0.5;
            }
            self.chords.push(Chord { span: Interval { lo, hi }, ..whole });
            sums[line.axis].volume += weight * (hi - lo);
            for (end, at, is_upper) in [(ends[0], lo, false), (ends[1], hi, true)] {
                let point = line.at(at);
                let Some(crossing) = end else {
                    self.contacts.push(FaceContact { point, axis: line.axis, is_upper, signs: 0 });
                    continue;
                };
                let (area, normal) = (weight * crossing.area(line.axis), crossing.normal);
                sums[line.axis].area += area;
                sums[line.axis].shadows[0] += if is_upper { weight } else { -weight };
                (0..D).for_each(|axis| sums[axis].shadows[1] += area * normal[axis]);
                if area > 0.0 {
                    let beyond = Beyond::Boundary(0);
                    self.surface.push(SurfaceNode {
                        point,
                        weight: area,
                        normal,
                        zone: 0,
                        level_set: 0,
                        beyond,
                    });
                }
            }
        }
        self.has_gap |= count > 1;
    }

    /// Keeps the first and the last contact with each face. On a face that no line ends on, the solid may still pass
    /// between them, so it is tried beside the nearest chords.
    fn complete_contacts(&mut self, local: &Local, region: &Region<D>, memory: &mut Memory) {
        let (found, mut tried) = (std::mem::take(&mut self.contacts), Vec::new());
        for (axis, is_upper) in (0..D).flat_map(|axis| [(axis, false), (axis, true)]) {
            let mut own = found.iter().filter(|contact| (contact.axis, contact.is_upper) == (axis, is_upper));
            if let Some(first) = own.next() {
                self.contacts.extend([first].into_iter().chain(own.next_back()));
                continue;
            }
            let side = region.0[axis];
            let end = if is_upper { side.hi } else { side.lo };
            for chord in self.chords.iter().filter(|chord| chord.line.axis != axis) {
                let mut point = chord.line.at(chord.span.midpoint());
                if (std::mem::replace(&mut point[axis], end) - end).abs() < THIN * side.width() {
                    tried.push(FaceContact { point, axis, is_upper, signs: 0 });
                }
            }
        }
        let beyond = |&FaceContact { mut point, axis, is_upper, .. }: &FaceContact<D>| {
            point[axis] += if is_upper { OVERRUN } else { -OVERRUN } * region.width();
            point
        };
        let mut values = Vec::new();
        local.at_points(&Vec::from_iter(tried.iter().map(beyond)), &mut values, &mut memory.pruner.scratch);
        self.contacts.extend(
            tried.into_iter().zip(values).filter(|(_, value)| *value < 0.0).map(|(contact, _)| contact),
        );
    }

    /// Weighs the axes' chords, and finds the error from how the axes differ.
    fn share_volume(&mut self, sums: &[AxisSums; D]) {
        let greatest = sums.iter().map(|own| own.area).fold(0.0, f64::max);
        let shares: Point<D> = from_fn(|axis| match sums[axis].area {
            _ if greatest == 0.0 => f64::from(axis == 0),
            area if area >= LEAST_SHARE * greatest => area,
            _ => 0.0,
        });
        let total: f64 = shares.iter().sum();
        self.chords.retain_mut(|chord| {
            chord.weight *= shares[chord.line.axis] / total;
            chord.weight > 0.0
        });
        let area: f64 = sums.iter().map(|own| own.area).sum();
        let volume: f64 = (0..D).map(|axis| shares[axis] / total * sums[axis].volume).sum();
        let mean =
            |of: &dyn Fn(&AxisSums) -> f64| sums.iter().map(|own| own.area / area * of(own)).sum::<f64>();
        let in_volume = mean(&|own| (own.volume - volume).abs()) / volume;
        let in_area = mean(&|own| (own.shadows[0] - own.shadows[1]).abs()) / area;
        self.error = if area > 0.0 { in_volume.max(in_area).min(1.0) } else { 0.0 };
    }

    /// The cross-section of the parts of the box in which the lines may have missed a feature.
    pub(crate) fn hidden_area(&self, local: &Local, region: &Region<D>, memory: &mut Memory) -> f64 {
        let reach = region.0.map(|side| FAR_FROM_CROSSINGS * side.width());
        let is_far = |part: &Region<D>| {
            let is_near = |x: Point<D>| {
                (0..D).all(|i| part.0[i].lo - reach[i] <= x[i] && x[i] <= part.0[i].hi + reach[i])
            };
            !self.surface.iter().any(|node| is_near(node.point))
        };
        let mut suspects = vec![*region];
        for _ in 0..HALVINGS {
            let parts: Vec<_> = suspects.iter().flat_map(|outer| outer.orthants()).filter(is_far).collect();
            let mut roughness = vec![0.0; parts.len()];
            // Two plates may be the sides of a crack, and a crease that grazes the box is found again on a smaller part.
            memory.linearizer.plates(local, &parts, |index, plate| {
                roughness[index] += (plate.thickness / (PLAIN_THICKNESS * parts[index].width())).max(0.6);
            });
            suspects = parts
                .into_iter()
                .zip(roughness)
                .filter(|(_, own)| *own > 1.0)
                .map(|(part, _)| part)
                .collect();
        }
        // What lies along an edge of the box is the rim of a surface in the next ones.
        let is_deep = |part: &&Region<D>| {
            (0..D).filter(|&i| part.0[i].lo == region.0[i].lo || part.0[i].hi == region.0[i].hi).count() < 2
        };
        suspects.iter().filter(is_deep).map(Region::cross_section).sum::<f64>().min(region.cross_section())
    }

    /// The rule with `order` Gauss points on each chord. All of the solid is one zone.
    pub(super) fn rule(&self, order: usize) -> BoxRule<D> {
        let mut volume = Vec::with_capacity(order * self.chords.len());
        for &Chord { line, span, weight } in &self.chords {
            let length = span.hi - span.lo;
            volume.extend(gauss_rule(order).iter().map(|gauss| VolumeNode {
                point: line.at(span.lo + gauss.at * length),
                weight: weight * gauss.weight * length,
                zone: 0,
            }));
        }
        let zones = Vec::from_iter((!volume.is_empty()).then_some(Zone { signs: 0, excluded_by: None }));
        BoxRule { zones, volume, surface: self.surface.clone() }
    }
}

/// The lines along each axis through the middle of a box, with the cross-sections that they stand for.
fn lines_through<const D: usize>(region: &Region<D>) -> (Vec<Line<D>>, Vec<f64>) {
    let (rule, count) = (gauss_rule(LINES), LINES.pow(D as u32 - 1));
    let line = |number: usize| {
        let (axis, mut rest) = (number / count, number % count);
        let (mut through, mut weight) = (region.centre(), 1.0);
        for across in (0..D).filter(|&across| across != axis) {
            let (side, gauss) = (region.0[across], rule[rest % LINES]);
            through[across] = side.lo + gauss.at * (side.hi - side.lo);
            weight *= gauss.weight * (side.hi - side.lo);
            rest /= LINES;
        }
        (Line { through, axis }, weight)
    };
    (0..D * count).map(line).unzip()
}
