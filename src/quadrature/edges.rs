//! The rule on the edges of an arrangement, where two of its level sets meet. In 2D those are points.

use smallvec::SmallVec;

use super::arrangement::Arrangement;
use crate::interval::region::Region;
use crate::numerics::gauss::gauss_rule;
use crate::numerics::vector::{Point, along, distance, norm, rejection, unit};
use crate::surface::Memory;

/// Surfaces that meet at an angle with a smaller sine than this only touch, and have no edge.
const TOUCHING: f64 = 1e-3;

pub(crate) struct EdgeNode<const D: usize> {
    pub point: Point<D>,
    pub weight: f64,
    /// The normals of the two level sets.
    pub normals: [Point<D>; 2],
    /// The parts of the solid's surface that end here.
    pub flanks: SmallVec<[Flank<D>; 2]>,
}

/// The solid's surface on one side of an edge.
#[derive(Clone, Copy)]
pub(crate) struct Flank<const D: usize> {
    /// Which of the edge's two level sets it lies on.
    pub level_set: usize,
    pub boundary: usize,
    /// A point of it that is beside the edge.
    pub point: Point<D>,
    /// Out of the solid.
    pub normal: Point<D>,
    /// Along the surface, away from the edge.
    pub conormal: Point<D>,
    /// Whether the solid behind it is in this box. An edge that lies on a face is seen from the next box too.
    pub is_own: bool,
}

impl<const D: usize> Arrangement<D> {
    /// The points of the edges that lie on the solid's surface, with `order` of them between two breaks.
    pub(crate) fn edge_rule(&self, order: usize, memory: &mut Memory) -> Vec<EdgeNode<D>> {
        let mut nodes = Vec::new();
        for pair in self.meeting_pairs() {
            let points =
                if D == 2 { self.meetings(pair, memory) } else { self.along_edge(pair, order, memory) };
            nodes.extend(
                points.into_iter().filter_map(|(point, weight)| self.edge_node(pair, point, weight, memory)),
            );
        }
        nodes
    }

    fn normals_at(&self, pair: [usize; 2], point: Point<D>, memory: &mut Memory) -> Option<[Point<D>; 2]> {
        let [first, second] = pair.map(|index| unit(self.level_sets[index].jet(point, memory).gradient));
        Some([first?, second?])
    }

    /// The points at which two curves meet, each with the weight 1.
    fn meetings(&self, pair: [usize; 2], memory: &mut Memory) -> Vec<(Point<D>, f64)> {
        let mut found: Vec<(Point<D>, f64)> = Vec::new();
        for start in self.region().orthants() {
            if let Some(point) = self.vertex(&pair, &[0, 1], start.centre(), memory)
                && found.iter().all(|&(other, _)| distance(point, other) > 1e-6 * self.region().width())
            {
                found.push((point, 1.0));
            }
        }
        found
    }

    /// Gauss points on the curve in which two surfaces meet, as a graph over the axis that it follows best.
    fn along_edge(&self, pair: [usize; 2], order: usize, memory: &mut Memory) -> Vec<(Point<D>, f64)> {
        let region = self.region();
        let Some(normals) = self.normals_at(pair, region.centre(), memory) else { return Vec::new() };
        let tangent = |[a, b]: [Point<D>; 2], axis: usize| {
            let [i, j] = [(axis + 1) % D, (axis + 2) % D];
            (a[i] * b[j] - a[j] * b[i]).abs()
        };
        let axis = (0..D).max_by(|&a, &b| tangent(normals, a).total_cmp(&tangent(normals, b))).unwrap_or(0);
        let others = [(axis + 1) % D, (axis + 2) % D];

        // The curve enters and leaves through the faces, and its flanks change where it meets a third surface.
        let side = region.0[axis];
        let mut breaks = vec![side.lo, side.hi];
        for end in [side.lo, side.hi] {
            let mut start = region.centre();
            start[axis] = end;
            for [fixed, free] in [others, [others[1], others[0]]] {
                for face in [region.0[fixed].lo, region.0[fixed].hi] {
                    let mut on_face = start;
                    on_face[fixed] = face;
                    breaks
                        .extend(self.vertex(&pair, &[axis, free], on_face, memory).map(|point| point[axis]));
                }
            }
            for third in (0..self.level_sets.len()).filter(|third| !pair.contains(third)) {
                let vertex = self.vertex(&[pair[0], pair[1], third], &[0, 1, 2], start, memory);
                breaks.extend(vertex.map(|point| point[axis]));
            }
        }
        breaks.sort_by(f64::total_cmp);

        let mut found = Vec::new();
        for ends in breaks.windows(2).filter(|ends| ends[1] - ends[0] > 1e-6 * side.width()) {
            for gauss in gauss_rule(order) {
                let mut start = region.centre();
                start[axis] = ends[0] + gauss.at * (ends[1] - ends[0]);
                if let Some(point) = self.vertex(&pair, &others, start, memory)
                    && let Some(normals) = self.normals_at(pair, point, memory)
                {
                    let stretch = norm(rejection(normals[0], normals[1])) / tangent(normals, axis);
                    found.push((point, gauss.weight * (ends[1] - ends[0]) * stretch));
                }
            }
        }
        found
    }

    /// `None` if the point is not on an edge of the solid's surface.
    fn edge_node(
        &self,
        pair: [usize; 2],
        point: Point<D>,
        weight: f64,
        memory: &mut Memory,
    ) -> Option<EdgeNode<D>> {
        let normals = self.normals_at(pair, point, memory)?;
        let sine = norm(rejection(normals[0], normals[1]));
        if !(sine > TOUCHING && weight.is_finite()) {
            return None;
        }
        let mut flanks = SmallVec::new();
        for own in 0..2 {
            if self.is_crossed_earlier(pair[own], pair[1 - own], point, memory) {
                continue;
            }
            let across = unit(rejection(normals[1 - own], normals[own]))?;
            for conormal in [across, across.map(|component| -component)] {
                let beside = along(point, conormal, 8.0 * self.min_length / sine);
                let sides = [-0.5, 0.5].map(|offset| {
                    self.cut_box
                        .boundary_excluding(along(beside, normals[own], offset * self.min_length), memory)
                });
                let (boundary, sign) = match sides {
                    [None, Some(boundary)] => (boundary, 1.0),
                    [Some(boundary), None] => (boundary, -1.0),
                    _ => continue,
                };
                let normal = normals[own].map(|component| sign * component);
                let is_own = self.region().contains(&Region::point(along(beside, normal, -self.min_length)));
                flanks.push(Flank { level_set: own, boundary, point: beside, normal, conormal, is_own });
            }
        }
        (!flanks.is_empty()).then_some(EdgeNode { point, weight, normals, flanks })
    }

    /// Where three level sets share an edge, a flank on one of them counts only with the first of the others.
    fn is_crossed_earlier(&self, own: usize, other: usize, point: Point<D>, memory: &mut Memory) -> bool {
        (0..other).filter(|&third| third != own).any(|third| {
            let jet = self.level_sets[third].jet(point, memory);
            jet.value.abs() <= self.min_length * norm(jet.gradient)
                && self
                    .normals_at([own, third], point, memory)
                    .is_some_and(|[a, b]| norm(rejection(a, b)) > TOUCHING)
        })
    }
}
