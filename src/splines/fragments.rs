//! The fragments of a cell: the parts of the solid in it that are connected, and of one material.
//!
//! In doubt, two zones are joined. A false bridge shows as a residual, and refining removes it. A false gap would not
//! show at all.

use super::equation::Equation;
use crate::base::Result;
use crate::interval::region::Region;
use crate::numerics::union_find::UnionFind;
use crate::numerics::vector::Point;
use crate::quadrature::{Arrangement, Beyond, BoxRule, FaceContact, Order, Signs};
use crate::surface::Memory;

/// A point at which a fragment meets a face of its cell.
#[derive(Clone, Copy)]
pub(crate) struct Opening<const D: usize> {
    pub point: Point<D>,
    pub axis: u8,
    pub is_upper: bool,
    pub fragment: u32,
}

/// One arrangement of a cell, with the fragment of each of its zones that is in the solid.
pub(crate) struct LabelledBox<const D: usize> {
    pub arrangement: Arrangement<D>,
    zones: Vec<(Signs, usize)>,
}

/// Finds the fragment that holds a point of a cell.
pub(crate) struct Locator<const D: usize>(pub Vec<LabelledBox<D>>);

impl<const D: usize> Locator<D> {
    /// For a point that rounding has put outside the solid, it is the nearest.
    pub(crate) fn fragment_at(&self, point: Point<D>, memory: &mut Memory) -> usize {
        let distance = |labelled: &&LabelledBox<D>| labelled.arrangement.region().distance(point);
        let nearest = self.0.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        nearest.map_or(0, |labelled| labelled.label_at(point, memory))
    }
}

impl<const D: usize> LabelledBox<D> {
    fn label_at(&self, point: Point<D>, memory: &mut Memory) -> usize {
        if self.zones.iter().all(|zone| zone.1 == self.zones[0].1) {
            return self.zones[0].1;
        }
        let signs = self.arrangement.signs_at(point, memory);
        self.zones.iter().min_by_key(|(own, _)| (own ^ signs).count_ones()).map_or(0, |zone| zone.1)
    }

    /// The label of the zone with exactly these signs, if that is in the solid.
    pub(crate) fn label_of(&self, signs: Signs) -> Option<usize> {
        self.zones.iter().find(|zone| zone.0 == signs).map(|zone| zone.1)
    }
}

/// A cell's rules, and which fragment each of their zones belongs to.
pub(crate) struct Fragments<const D: usize> {
    pub count: usize,
    pub boxes: Vec<LabelledBox<D>>,
    /// One for each box.
    pub rules: Vec<BoxRule<D>>,
    pub openings: Vec<Opening<D>>,
}

impl<const D: usize> Fragments<D> {
    pub(crate) fn find(
        cell: &Region<D>,
        arrangements: Vec<Arrangement<D>>,
        order: impl Fn(&Arrangement<D>) -> Order,
        equation: &Equation<D>,
        memory: &mut Memory,
    ) -> Result<Self> {
        // Each zone starts with a label of its own.
        let mut found = Self { count: 0, boxes: Vec::new(), rules: Vec::new(), openings: Vec::new() };
        for arrangement in arrangements {
            let rule = arrangement.rule(order(&arrangement), memory);
            let solid = rule.zones.iter().filter(|zone| zone.excluded_by.is_none());
            let zones: Vec<_> = solid.zip(found.count..).map(|(zone, label)| (zone.signs, label)).collect();
            if !zones.is_empty() {
                found.count += zones.len();
                found.boxes.push(LabelledBox { arrangement, zones });
                found.rules.push(rule);
            }
        }
        let mut labels = UnionFind::new(found.count);
        for index in 0..found.boxes.len() {
            found.join_within(index, &mut labels, equation, memory)?;
            found.join_across_faces(index, cell, &mut labels, memory);
        }
        let partition = labels.into_partition();
        found.count = partition.count;
        for (_, label) in found.boxes.iter_mut().flat_map(|labelled| &mut labelled.zones) {
            *label = partition.set_of[*label] as usize;
        }
        for opening in &mut found.openings {
            opening.fragment = partition.set_of[opening.fragment as usize];
        }
        Ok(found)
    }

    /// Joins the zones of one box that adjoin, unless the conductivity jumps between them.
    fn join_within(
        &self,
        index: usize,
        labels: &mut UnionFind,
        equation: &Equation<D>,
        memory: &mut Memory,
    ) -> Result<()> {
        let rule = &self.rules[index];
        let mut interfaces = Vec::new();
        for node in &rule.surface {
            if let Beyond::Zone(other) = node.beyond
                && equation.conductivity_jump(node.point, node.normal, memory)?.is_some()
            {
                interfaces.push([node.zone.min(other), node.zone.max(other)]);
            }
        }
        let label = |zone: usize| self.boxes[index].label_of(rule.zones[zone].signs);
        for b in 0..rule.zones.len() {
            for a in 0..b {
                if let (Some(first), Some(second)) = (label(a), label(b))
                    && rule.may_adjoin(a, b)
                    && !interfaces.contains(&[a, b])
                {
                    labels.join(first, second);
                }
            }
        }
        Ok(())
    }

    /// Joins the zones of one box to those of its neighbours, and lists where they meet the faces of the cell.
    fn join_across_faces(
        &mut self,
        index: usize,
        cell: &Region<D>,
        labels: &mut UnionFind,
        memory: &mut Memory,
    ) {
        let own = &self.boxes[index];
        for FaceContact { point, axis, is_upper, signs } in own.arrangement.face_contacts(memory) {
            let Some(label) = own.label_of(signs) else { continue };
            if point[axis] == if is_upper { cell.0[axis].hi } else { cell.0[axis].lo } {
                self.openings.push(Opening { point, axis: axis as u8, is_upper, fragment: label as u32 });
                continue;
            }
            let is_beyond = |other: &&LabelledBox<D>| {
                let region = other.arrangement.region();
                point[axis] == if is_upper { region.0[axis].lo } else { region.0[axis].hi }
                    && region.contains(&Region::point(point))
            };
            if let Some(other) = self.boxes.iter().find(is_beyond) {
                labels.join(label, other.label_at(point, memory));
            }
        }
    }
}
