//! Nested Gauss rules between the breaks of an arrangement. They cover all of its zones, in the solid or not.

use smallvec::SmallVec;

use super::arrangement::Arrangement;
use super::box_rule::{FaceContact, Signs};
use super::breaks::OwnRoot;
use super::lines::Roots;
use super::plan::depth_of;
use crate::interval::Interval;
use crate::numerics::gauss::gauss_rule;
use crate::numerics::vector::{Point, norm, scaled};
use crate::surface::Memory;

/// With fewer lines than this, a batch is no quicker than one line at a time.
const MIN_LINES_IN_BATCH: usize = 6;

/// How many Gauss points lie between two breaks.
#[derive(Clone, Copy)]
pub(crate) struct Order {
    /// On the innermost axis, where only the integrand matters.
    pub inner: usize,
    /// On the others, where the shape of the surfaces matters too.
    pub outer: usize,
    /// Whether to evaluate the gradient once more at each root. That of Newton's last step is off by about 1e-8.
    pub is_precise: bool,
}

/// A part of a line along the innermost axis that lies in one zone.
#[derive(Clone, Copy)]
pub(super) struct Segment<const D: usize> {
    /// A point of the line.
    pub base: Point<D>,
    pub span: Interval,
    /// The weight of the line.
    pub weight: f64,
    pub signs: Signs,
}

/// A quadrature point on a level set.
pub(super) struct Crossing<const D: usize> {
    pub point: Point<D>,
    pub weight: f64,
    /// Toward the positive side.
    pub normal: Point<D>,
    /// The signs of the zones on its negative side and on its positive side.
    pub signs: [Signs; 2],
}

/// What a sweep finds.
pub(super) struct Sweep<'a, const D: usize> {
    arrangement: &'a Arrangement<D>,
    order: Order,
    pub segments: Vec<Segment<D>>,
    pub crossings: Vec<Crossing<D>>,
}

impl<const D: usize> OwnRoot<D> {
    /// The point of the surface whose shadow along `axis` has the weight `base_weight`.
    fn crossing(&self, point: Point<D>, axis: usize, base_weight: f64, signs: Signs) -> Option<Crossing<D>> {
        let slope = norm(self.gradient);
        let weight = base_weight * slope / self.gradient[axis].abs();
        let bit = 1 << self.level_set;
        let normal = scaled(self.gradient, 1.0 / slope);
        weight.is_finite().then_some(Crossing { point, weight, normal, signs: [signs & !bit, signs | bit] })
    }
}

impl<'a, const D: usize> Sweep<'a, D> {
    pub(super) fn of(arrangement: &'a Arrangement<D>, order: Order, memory: &mut Memory) -> Self {
        let mut sweep = Self { arrangement, order, segments: Vec::new(), crossings: Vec::new() };
        sweep.descend(0, arrangement.region().centre(), 1.0, None, memory);
        sweep
    }

    /// Integrates over the axes from `depth` on. With `on`, that is within a surface which lies along all of them.
    fn descend(
        &mut self,
        depth: usize,
        mut x: Point<D>,
        weight: f64,
        on: Option<OwnRoot<D>>,
        memory: &mut Memory,
    ) {
        if depth == D - 1 {
            return self.add_line(x, weight, on, &mut [], memory);
        }
        let axis = self.arrangement.plan.axes[depth];
        let breaks = self.arrangement.breaks(depth, x, memory);
        for interval in breaks.intervals(self.arrangement.min_length) {
            let width = interval.hi - interval.lo;
            let rule = gauss_rule(self.order.outer);
            let base =
                |at: f64| std::array::from_fn(|i| if i == axis { interval.lo + at * width } else { x[i] });
            if depth == D - 2 && rule.len() >= MIN_LINES_IN_BATCH {
                let bases: Vec<Point<D>> = rule.iter().map(|point| base(point.at)).collect();
                let mut known = self.arrangement.roots_on_lines(&bases, memory);
                for (base, point) in bases.into_iter().zip(rule) {
                    self.add_line(base, weight * point.weight * width, on, &mut known, memory);
                }
            } else {
                for point in rule {
                    self.descend(depth + 1, base(point.at), weight * point.weight * width, on, memory);
                }
            }
        }
        if on.is_none() {
            for root in breaks.own_roots {
                x[axis] = root.at;
                let root = self.polished(root, x, memory);
                self.descend(depth + 1, x, weight, Some(root), memory);
            }
        }
    }

    /// The root at `x` with its exact gradient, if the order asks for that and it has one.
    fn polished(&self, root: OwnRoot<D>, x: Point<D>, memory: &mut Memory) -> OwnRoot<D> {
        if !self.order.is_precise || root.gradient == [0.0; D] {
            return root;
        }
        OwnRoot { gradient: self.arrangement.level_sets[root.level_set].jet(x, memory).gradient, ..root }
    }

    fn add_line(
        &mut self,
        mut x: Point<D>,
        weight: f64,
        on: Option<OwnRoot<D>>,
        known: &mut [KnownRoots<D>],
        memory: &mut Memory,
    ) {
        let axes = self.arrangement.plan.axes;
        let axis = axes[D - 1];
        let line = self.arrangement.cut_line(x, weight, known, memory);
        let Some(surface) = on else {
            self.segments.extend(line.segments);
            for (root, signs) in line.roots {
                x[axis] = root.at;
                self.crossings.extend(self.polished(root, x, memory).crossing(x, axis, weight, signs));
            }
            return;
        };
        let own_axis = axes[depth_of(&self.arrangement.level_sets[surface.level_set], axes)];
        for Segment { span, signs, .. } in line.segments {
            let width = span.hi - span.lo;
            for point in gauss_rule(self.order.inner) {
                x[axis] = span.lo + point.at * width;
                self.crossings.extend(surface.crossing(x, own_axis, weight * point.weight * width, signs));
            }
        }
    }
}

/// A line along the innermost axis, cut by the level sets.
struct CutLine<const D: usize> {
    segments: SmallVec<[Segment<D>; 4]>,
    /// Each with the signs just before it.
    roots: SmallVec<[(OwnRoot<D>, Signs); 3]>,
}

/// The roots of one level set on the lines that are to come, as far as they have been found beforehand.
type KnownRoots<const D: usize> = std::vec::IntoIter<Roots<D>>;

impl<const D: usize> Arrangement<D> {
    /// For each level set that repays a batch, its roots on the innermost lines through some points.
    fn roots_on_lines(&self, bases: &[Point<D>], memory: &mut Memory) -> Vec<KnownRoots<D>> {
        let axis = self.plan.axes[D - 1];
        let side = self.region().0[axis];
        let mut known = Vec::new();
        for level_set in &self.level_sets {
            let is_curved = level_set.depends_on[axis] && !level_set.is_plane();
            let roots =
                if is_curved { level_set.roots_of_each(bases, axis, side, memory) } else { Vec::new() };
            known.push(roots.into_iter());
        }
        known
    }

    #[inline]
    fn cut_line(
        &self,
        base: Point<D>,
        weight: f64,
        known: &mut [KnownRoots<D>],
        memory: &mut Memory,
    ) -> CutLine<D> {
        let axis = self.plan.axes[D - 1];
        let side = self.region().0[axis];
        let mut line = CutLine { segments: SmallVec::new(), roots: SmallVec::new() };
        let mut signs = 0;
        for (index, level_set) in self.level_sets.iter().enumerate() {
            if !level_set.depends_on[axis] {
                signs |= Signs::from(level_set.is_positive_at(base, memory)) << index;
                continue;
            }
            let found = known.get_mut(index).and_then(Iterator::next);
            let found = found.unwrap_or_else(|| level_set.roots(base, axis, side, memory));
            signs |= Signs::from(found.is_positive_at_start) << index;
            for root in &found.roots {
                line.roots.push((OwnRoot { level_set: index, at: root.at, gradient: root.gradient }, 0));
            }
        }
        line.roots.sort_unstable_by(|(a, _), (b, _)| a.at.total_cmp(&b.at));
        let mut add_segment = |lo: f64, hi: f64, signs: Signs| {
            if hi - lo > self.min_length {
                line.segments.push(Segment { base, span: Interval { lo, hi }, weight, signs });
            }
        };
        let mut start = side.lo;
        for (root, signs_before) in &mut line.roots {
            add_segment(start, root.at, signs);
            *signs_before = signs;
            signs ^= 1 << root.level_set;
            start = root.at;
        }
        add_segment(start, side.hi, signs);
        line
    }

    /// At least one point of each connected patch in which a zone goes on through a face of the box.
    pub(crate) fn face_contacts(&self, memory: &mut Memory) -> Vec<FaceContact<D>> {
        if let Some(sampled) = &self.sampled {
            return sampled.contacts.clone();
        }
        let mut contacts = Vec::new();
        self.add_contacts(0, self.region().centre(), None, &mut contacts, memory);
        // The solid may end on a face.
        contacts.retain(|&FaceContact { mut point, axis, is_upper, .. }| {
            point[axis] += if is_upper { self.min_length } else { -self.min_length };
            !self.level_sets.iter().any(|level_set| level_set.lies_on_face(axis, is_upper))
                || self.cut_box.boundary_excluding(point, memory).is_none()
        });
        contacts
    }

    /// Visits the middle of each interval, and both ends of the side unless `x` is on a `face` already.
    fn add_contacts(
        &self,
        depth: usize,
        mut x: Point<D>,
        face: Option<(usize, bool)>,
        contacts: &mut Vec<FaceContact<D>>,
        memory: &mut Memory,
    ) {
        let axis = self.plan.axes[depth];
        let side = self.region().0[axis];
        if depth < D - 1 {
            for interval in self.breaks(depth, x, memory).intervals(self.min_length) {
                x[axis] = interval.midpoint();
                self.add_contacts(depth + 1, x, face, contacts, memory);
            }
            if face.is_none() {
                for (end, is_upper) in [(side.lo, false), (side.hi, true)] {
                    x[axis] = end;
                    self.add_contacts(depth + 1, x, Some((axis, is_upper)), contacts, memory);
                }
            }
            return;
        }
        let segments = self.cut_line(x, 0.0, &mut [], memory).segments;
        let mut add = |at: f64, (face_axis, is_upper): (usize, bool), signs: Signs| {
            x[axis] = at;
            contacts.push(FaceContact { point: x, axis: face_axis, is_upper, signs });
        };
        if let Some(face) = face {
            for segment in &segments {
                add(segment.span.midpoint(), face, segment.signs);
            }
        } else if let (Some(first), Some(last)) = (segments.first(), segments.last()) {
            add(side.lo, (axis, false), first.signs);
            add(side.hi, (axis, true), last.signs);
        }
    }
}
