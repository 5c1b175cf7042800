//! From a sweep to a rule: which zones are in the solid, and which points are on its surface.

use super::arrangement::Arrangement;
use super::box_rule::{Beyond, BoxRule, SurfaceNode, VolumeNode, Zone};
use super::sweep::{Crossing, Order, Segment, Sweep};
use crate::numerics::gauss::gauss_rule;
use crate::numerics::vector::{along, scaled};
use crate::surface::Memory;

impl<const D: usize> Arrangement<D> {
    pub(crate) fn rule(&self, order: Order, memory: &mut Memory) -> BoxRule<D> {
        if let Some(sampled) = &self.sampled {
            return sampled.rule(order.inner);
        }
        let Sweep { segments, crossings, .. } = Sweep::of(self, order, memory);
        let mut rule = BoxRule {
            zones: self.zones(&segments, memory),
            volume: Vec::with_capacity(segments.len() * order.inner),
            surface: Vec::with_capacity(crossings.len()),
        };
        let axis = self.plan.axes[D - 1];
        for Segment { base: mut point, span, weight, signs } in segments {
            let Some(zone) = rule.zone_with(signs).filter(|&zone| rule.zones[zone].excluded_by.is_none())
            else {
                continue;
            };
            let width = span.hi - span.lo;
            for gauss in gauss_rule(order.inner) {
                point[axis] = span.lo + gauss.at * width;
                rule.volume.push(VolumeNode { point, weight: weight * gauss.weight * width, zone });
            }
        }
        for crossing in crossings {
            let node = self.surface_node(&crossing, &rule, memory);
            rule.surface.extend(node);
        }
        rule
    }

    /// The walls are asked at the middle of a zone's heaviest segment, which is far from their rounding.
    fn zones(&self, segments: &[Segment<D>], memory: &mut Memory) -> Vec<Zone> {
        let heft = |segment: &Segment<D>| segment.weight * (segment.span.hi - segment.span.lo);
        let mut witnesses: Vec<&Segment<D>> = Vec::new();
        for segment in segments {
            match witnesses.iter_mut().find(|witness| witness.signs == segment.signs) {
                Some(witness) if heft(segment) > heft(witness) => *witness = segment,
                Some(_) => {}
                None => witnesses.push(segment),
            }
        }
        let zone = |witness: &Segment<D>| {
            let mut point = witness.base;
            point[self.plan.axes[D - 1]] = witness.span.midpoint();
            Zone { signs: witness.signs, excluded_by: self.cut_box.boundary_excluding(point, memory) }
        };
        witnesses.into_iter().map(zone).collect()
    }

    /// `None` if neither side of a crossing is in the solid.
    fn surface_node(
        &self,
        crossing: &Crossing<D>,
        rule: &BoxRule<D>,
        memory: &mut Memory,
    ) -> Option<SurfaceNode<D>> {
        let &Crossing { point, weight, normal, signs } = crossing;
        let zones = signs.map(|signs| rule.zone_with(signs));
        let is_solid = |side: &usize| zones[*side].is_some_and(|zone| rule.zones[zone].excluded_by.is_none());
        let side = (0..2).find(is_solid)?;
        let normal = if side == 0 { normal } else { scaled(normal, -1.0) };
        let level_set = (signs[0] ^ signs[1]).trailing_zeros();
        let beyond = match zones[1 - side] {
            Some(other) => rule.zones[other].excluded_by.map_or(Beyond::Zone(other), Beyond::Boundary),
            // That zone is too thin to have a segment in this box.
            None => match self.cut_box.boundary_excluding(along(point, normal, self.min_length), memory) {
                Some(boundary) => Beyond::Boundary(boundary),
                None => self.level_sets[level_set as usize].flush.map(|_| Beyond::NextBox)?,
            },
        };
        Some(SurfaceNode { point, weight, normal, zone: zones[side]?, level_set, beyond })
    }
}
