//! Where lines along the axes cross the surface within one cell, and the normals there.
//!
//! All lines advance together, one batch of points at a time. Only values are evaluated, and slopes are differences of
//! them. A segment is split if its ends differ in sign, or if their tangents lead to zero between them, which finds thin
//! walls and the tips of wedges. Where the function jumps, bisection and signs alone give the crossing and its normal.

use std::array::from_fn;

use super::code::Local;
use crate::eval::{Scratch, Traces, batch};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::vector::{Point, magnitude, unit};

// These lengths are shares of the cell's width.
/// The step of a difference.
const DIFFERENCE_STEP: f64 = 1.0 / (1 << 24) as f64;
/// A split is moved by this, so that it never lands on a seam, where two solids meet and the function is zero.
const SEAM_OFFSET: f64 = 3e-7;
/// A crossing is taken once it is bracketed within twice this. The step at which its normal is found corrects it again.
const LAST_STEP: f64 = 5e-3;
/// A jump is found to within this, and its normal from two lines at the next distance.
const JUMP_PRECISION: f64 = 1e-7;
const JUMP_SPACING: f64 = 1e-4;
/// Intervals look for crossings on segments down to this length.
const FINEST_SCRUTINY: f64 = 1.0 / 256.0;

/// A jump that is steeper to its line than this gets no normal.
const MAX_JUMP_SLOPE: f64 = 16.0;
/// A segment whose ends have one sign is split if the tangents at both ends meet zero within this many of its lengths
/// together, or one of them within the next share.
const MAX_REACHES: f64 = 3.5;
const MAX_REACH: f64 = 0.75;
/// Tangents are followed for this many splits of a segment whose ends have one sign.
const MAX_HINTS: u32 = 12;
/// After this many splits toward a crossing, every other one is a bisection.
const MAX_GUESSES: u32 = 6;
/// Intervals may keep this many segments open for each line. Beyond that they are too loose to be of use.
const MAX_OPEN_PER_LINE: usize = 8;

/// The step of a difference in a cell. Far from the origin, it must be long enough for the rounding of the coordinates.
pub(crate) fn difference_step<const D: usize>(cell: &Region<D>) -> f64 {
    (DIFFERENCE_STEP * cell.width()).max(2e4 * f64::EPSILON * magnitude(cell.centre()))
}

/// A line through a point, whose coordinate along the axis does not matter.
#[derive(Clone, Copy)]
pub(crate) struct Line<const D: usize> {
    pub through: Point<D>,
    pub axis: usize,
}

impl<const D: usize> Line<D> {
    #[inline]
    pub(crate) fn at(&self, coordinate: f64) -> Point<D> {
        from_fn(|axis| if axis == self.axis { coordinate } else { self.through[axis] })
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Crossing<const D: usize> {
    /// The index of its line.
    pub line: usize,
    pub coordinate: f64,
    /// Whether the line leaves the solid here.
    pub is_exit: bool,
    /// It is of unit length and points outward, or is zero if it was not found.
    pub normal: Point<D>,
    /// The slope along the line that led to it, which is NaN at a jump.
    slope: f64,
}

impl<const D: usize> Crossing<D> {
    /// The area that it stands for, in units of the cross-section of its line along `axis`. The axes share a surface by
    /// the fourth powers of its normal, so a line that grazes it counts for nearly nothing.
    #[inline]
    pub(crate) fn area(&self, axis: usize) -> f64 {
        let total: f64 = self.normal.iter().map(|part| part.powi(4)).sum();
        if total > 0.0 { self.normal[axis].abs().powi(3) / total } else { 0.0 }
    }
}

#[derive(Clone, Copy)]
struct Sample {
    coordinate: f64,
    /// NaN counts as outside.
    value: f64,
    slope: f64,
}

impl Sample {
    fn is_inside(&self) -> bool {
        self.value < 0.0
    }

    /// How far its tangent runs in a direction before it meets zero. It is infinite if it never does.
    fn reach(&self, direction: f64) -> f64 {
        let reach = -direction * self.value / self.slope;
        if (self.slope * direction > 0.0) == self.is_inside() && reach >= 0.0 { reach } else { f64::INFINITY }
    }
}

#[derive(Clone, Copy)]
struct Segment {
    line: usize,
    ends: [Sample; 2],
    splits: u32,
}

impl Segment {
    fn length(&self) -> f64 {
        self.ends[1].coordinate - self.ends[0].coordinate
    }

    /// The share of the way at which to split it, if its ends differ in sign.
    fn next_split(&self, last_step: f64) -> f64 {
        if self.splits >= MAX_GUESSES && self.splits.is_multiple_of(2) {
            return 0.5;
        }
        // An end that is near zero may only touch it, or there may be further crossings. So the split goes just past it.
        let (ahead, back) = (self.ends[0].reach(1.0), self.ends[1].reach(-1.0));
        let past = (1.5 * ahead.min(back) + 1e-3 * last_step) / self.length();
        match ahead.min(back) <= last_step && past < 1.0 {
            true if ahead < back => past,
            true => 1.0 - past,
            false => self.guess(),
        }
    }

    /// The share of the way at which the cubic through its ends crosses zero, if they differ in sign.
    fn guess(&self) -> f64 {
        let [a, b] = self.ends;
        let (start, end, rise) = (a.slope * self.length(), b.slope * self.length(), b.value - a.value);
        let (square, cube) = (3.0 * rise - 2.0 * start - end, start + end - 2.0 * rise);
        let secant = -a.value / rise;
        let mut t = secant;
        for _ in 0..2 {
            t -= (a.value + t * (start + t * (square + t * cube)))
                / (start + t * (2.0 * square + 3.0 * t * cube));
        }
        [t, secant].into_iter().find(|&t| 0.0 < t && t < 1.0).unwrap_or(0.5)
    }

    /// The share of the way at which the tangents suggest a change of sign, if its ends have the same.
    fn hint(&self) -> Option<f64> {
        let [a, b] = self.ends;
        let (ahead, back) = (a.reach(1.0) / self.length(), b.reach(-1.0) / self.length());
        let t = if ahead + back < MAX_REACHES {
            (b.value - a.value - b.slope * self.length()) / ((a.slope - b.slope) * self.length())
        } else if ahead.min(back) < MAX_REACH {
            if ahead < back { 1.3 * ahead } else { 1.0 - 1.3 * back }
        } else {
            return None;
        };
        (self.splits < MAX_HINTS).then_some(if 0.0 < t && t < 1.0 { t } else { 0.5 })
    }
}

/// Finds crossings, with working memory that it reuses.
#[derive(Default)]
pub(crate) struct CrossingFinder<const D: usize> {
    pub crossings: Vec<Crossing<D>>,
    /// The operations that it has evaluated at points.
    pub work: u64,
    /// How far the values at the ends of the last lines were apart.
    pub sampled_range: f64,
    segments: Vec<Segment>,
    /// The segments that are being split, and where.
    splits: Vec<(Segment, f64)>,
    points: Vec<Point<D>>,
    values: Vec<f64>,
    pub scratch: Scratch,
}

/// The cell that is being searched.
struct Search<'a, const D: usize> {
    local: &'a Local,
    lines: &'a [Line<D>],
    width: f64,
    step: f64,
}

impl<const D: usize> CrossingFinder<D> {
    /// The share of a cell's width by which its function must be valid beyond it.
    pub(crate) const MARGIN: f64 = 1.0 / 256.0;

    /// Finds the crossings of some lines within a cell. With `scrutiny`, intervals look for those that tangents miss.
    pub(crate) fn find(&mut self, local: &Local, cell: &Region<D>, lines: &[Line<D>], scrutiny: bool) {
        let width = cell.width();
        let step = difference_step(cell);
        let search = Search { local, lines, width, step };
        self.crossings.clear();
        self.points.clear();
        for line in lines {
            let Interval { lo, hi } = cell.0[line.axis];
            self.points.extend([lo, lo + step, hi, hi + step].map(|coordinate| line.at(coordinate)));
        }
        self.evaluate(local);
        let (mut least, mut greatest) = (f64::INFINITY, f64::NEG_INFINITY);
        for (line, values) in self.values.as_chunks::<4>().0.iter().enumerate() {
            let Interval { lo, hi } = cell.0[lines[line].axis];
            let ends = [sample(lo, values[0], values[1], step), sample(hi, values[2], values[3], step)];
            self.segments.push(Segment { line, ends, splits: 0 });
            (least, greatest) = (least.min(values[0]).min(values[2]), greatest.max(values[0]).max(values[2]));
        }
        self.sampled_range = greatest - least;
        while !self.segments.is_empty() {
            self.plan(&search, scrutiny);
            self.split(&search);
        }
        self.find_normals(&search);
    }

    fn evaluate(&mut self, local: &Local) {
        if self.points.is_empty() {
            return self.values.clear();
        }
        // Dispatching an operation costs about as much as doing it at this many points.
        const DISPATCH: usize = 32;
        self.work += ((local.len() + 4 * D) * (self.points.len() + DISPATCH)) as u64;
        local.at_points(&self.points, &mut self.values, &mut self.scratch);
    }

    /// Turns each segment into a crossing, into a split, or into nothing.
    fn plan(&mut self, search: &Search<D>, scrutiny: bool) {
        let mut quiet = Vec::new();
        for segment in self.segments.drain(..) {
            let [a, b] = segment.ends;
            if a.is_inside() == b.is_inside() {
                match segment.hint().filter(|_| segment.length() > 8.0 * search.step) {
                    Some(share) => self.splits.push((segment, share)),
                    None if scrutiny && segment.length() > FINEST_SCRUTINY * search.width => {
                        quiet.push(segment)
                    }
                    None => {}
                }
                continue;
            }
            let (ahead, back) = (a.reach(1.0), b.reach(-1.0));
            let (reach, last_step) = (ahead.min(back), LAST_STEP * search.width);
            let (coordinate, slope) = if reach <= segment.length() && segment.length() <= 2.0 * last_step {
                if ahead < back { (a.coordinate + ahead, a.slope) } else { (b.coordinate - back, b.slope) }
            } else if segment.length() <= (JUMP_PRECISION * search.width).max(search.step) {
                (a.coordinate.midpoint(b.coordinate), f64::NAN)
            } else {
                self.splits.push((segment, segment.next_split(last_step)));
                continue;
            };
            let is_exit = a.is_inside();
            self.crossings.push(Crossing {
                line: segment.line,
                coordinate,
                is_exit,
                normal: [0.0; D],
                slope,
            });
        }
        if !quiet.is_empty() && quiet.len() <= MAX_OPEN_PER_LINE * search.lines.len() {
            self.scrutinize(search, &quiet);
        }
    }

    /// Splits the segments on which intervals cannot rule out a change of sign.
    fn scrutinize(&mut self, search: &Search<D>, segments: &[Segment]) {
        let sides = |segment: &Segment| {
            let [from, to] = segment.ends.map(|end| search.lines[segment.line].at(end.coordinate));
            from_fn::<_, D, _>(|axis| Interval { lo: from[axis], hi: to[axis] })
        };
        let boxes: Vec<_> = segments.iter().map(sides).collect();
        let (mut ranges, mut traces) = (vec![Interval::ZERO; boxes.len()], Traces::default());
        batch::intervals(
            &search.local.0,
            boxes.len(),
            boxes.as_flattened(),
            &mut ranges,
            &mut traces,
            &mut self.scratch,
        );
        self.work += 8 * (search.local.len() * boxes.len()) as u64;
        for (&segment, range) in segments.iter().zip(ranges) {
            if range.lo < 0.0 && range.hi >= 0.0 {
                self.splits.push((Segment { splits: 0, ..segment }, 0.5));
            }
        }
    }

    fn split(&mut self, search: &Search<D>) {
        self.points.clear();
        for (segment, place) in &mut self.splits {
            let offset = (SEAM_OFFSET * search.width).min(0.1 * segment.length() * (1.0 - *place));
            *place = segment.ends[0].coordinate + *place * segment.length() + offset;
            self.points.extend([*place, *place + search.step].map(|at| search.lines[segment.line].at(at)));
        }
        self.evaluate(search.local);
        for ((segment, place), &[value, beside]) in self.splits.drain(..).zip(self.values.as_chunks().0) {
            let (middle, [a, b]) = (sample(place, value, beside, search.step), segment.ends);
            let splits = segment.splits + 1;
            self.segments.extend([[a, middle], [middle, b]].map(|ends| Segment { ends, splits, ..segment }));
        }
    }

    fn find_normals(&mut self, search: &Search<D>) {
        self.points.clear();
        for crossing in &self.crossings {
            let point = search.lines[crossing.line].at(crossing.coordinate);
            self.points.push(point);
            self.points.extend((0..D).map(|axis| moved(point, axis, search.step)));
        }
        self.evaluate(search.local);
        let mut jumps = Vec::new();
        for (index, (crossing, values)) in
            self.crossings.iter_mut().zip(self.values.chunks(1 + D)).enumerate()
        {
            let gradient: Point<D> = from_fn(|axis| (values[1 + axis] - values[0]) / search.step);
            let slope = gradient[search.lines[crossing.line].axis];
            let correction = values[0] / slope;
            // A difference across a jump is far steeper than the one that led here.
            let is_continuous = (0.01..100.0).contains(&(slope / crossing.slope))
                && correction.abs() <= LAST_STEP * search.width
                && gradient.iter().all(|slope| slope.abs() * search.step < 1e-3 * self.sampled_range);
            match unit(gradient).filter(|_| is_continuous) {
                Some(normal) => {
                    (crossing.normal, crossing.coordinate) = (normal, crossing.coordinate - correction)
                }
                None => jumps.push(index),
            }
        }
        if !jumps.is_empty() {
            self.find_normals_by_signs(search, &jumps);
        }
    }

    /// Finds the same crossings on neighbouring lines by bisection, which gives the surface's slopes.
    fn find_normals_by_signs(&mut self, search: &Search<D>, indices: &[usize]) {
        const BISECTIONS: usize = 18;
        let spacing = (JUMP_SPACING * search.width).max(16.0 * search.step);
        let reach = MAX_JUMP_SLOPE * spacing;
        // Each crossing has a bracket for each axis. The one for its own axis stays on its own line.
        let mut brackets = Vec::new();
        for crossing in indices.iter().map(|&index| &self.crossings[index]) {
            let Line { through, axis } = search.lines[crossing.line];
            for across in 0..D {
                let line = Line { through: moved(through, across, spacing), axis };
                brackets.push((
                    line,
                    [crossing.coordinate - reach, crossing.coordinate + reach],
                    crossing.is_exit,
                ));
            }
        }
        for _ in 0..BISECTIONS {
            self.points.clear();
            self.points.extend(brackets.iter().map(|(line, [lo, hi], _)| line.at(lo.midpoint(*hi))));
            self.evaluate(search.local);
            for ((_, ends, is_exit), value) in brackets.iter_mut().zip(&self.values) {
                ends[usize::from((*value < 0.0) != *is_exit)] = ends[0].midpoint(ends[1]);
            }
        }
        for (&index, brackets) in indices.iter().zip(brackets.chunks(D)) {
            let crossing = &mut self.crossings[index];
            let along = search.lines[crossing.line].axis;
            let found: Point<D> = from_fn(|axis| brackets[axis].1[0].midpoint(brackets[axis].1[1]));
            if found.iter().all(|place| (place - crossing.coordinate).abs() < 0.999 * reach) {
                let sign = if crossing.is_exit { 1.0 } else { -1.0 };
                let slope =
                    |axis| if axis == along { sign } else { sign * (found[along] - found[axis]) / spacing };
                (crossing.normal, crossing.coordinate) =
                    (unit(from_fn(slope)).unwrap_or([0.0; D]), found[along]);
            }
        }
    }
}

#[inline]
fn sample(coordinate: f64, value: f64, beside: f64, step: f64) -> Sample {
    Sample { coordinate, value, slope: (beside - value) / step }
}

#[inline]
fn moved<const D: usize>(point: Point<D>, axis: usize, by: f64) -> Point<D> {
    from_fn(|own| if own == axis { point[own] + by } else { point[own] })
}
