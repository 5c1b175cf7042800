//! The B-splines that are not zero on one span of an axis.
//!
//! The spline in place 0 ends with the span, and the one in the last place begins with it. All of this follows from a
//! polynomial's *blossom*, whose values at a spline's inner knots are that spline's coefficients (Ramshaw, 1989).

use std::array::from_fn;

use super::basis::{AxisMap, Basis, MAX_PLACES};
use super::knots::{Axis, Knot};

/// The knots around a span, each as often as it counts. The span begins at the index of the degree.
type Window = [f64; 2 * MAX_PLACES];

fn window(knots: &[Knot], span: usize, degree: usize) -> Window {
    // The first and the last knot count as often as is needed.
    let mut window: Window =
        from_fn(|place| if place <= degree { knots[0].at } else { knots[knots.len() - 1].at });
    let repeated = |knot: &Knot| std::iter::repeat_n(knot.at, knot.multiplicity(degree));
    let (below, above) = window.split_at_mut(degree + 1);
    below
        .iter_mut()
        .rev()
        .zip(knots[..=span].iter().rev().flat_map(repeated))
        .for_each(|(own, at)| *own = at);
    above.iter_mut().zip(knots[span + 1..].iter().flat_map(repeated)).for_each(|(own, at)| *own = at);
    window
}

#[derive(Clone)]
pub(super) struct SpanSplines {
    /// A row for each spline, with its coefficients of the powers of the span's own coordinate.
    pub polynomials: AxisMap,
    /// The transpose, which turns the splines' coefficients into those of the powers.
    pub to_powers: AxisMap,
    /// The inverse of that.
    pub from_powers: AxisMap,
    /// Greville's point of each spline, which is about its middle.
    pub centres: [f64; MAX_PLACES],
    /// A row for each spline, with how much of it each spline on the parent span holds.
    pub parents: AxisMap,
}

impl SpanSplines {
    pub(super) fn new<const D: usize>(axis: &Axis, level: u32, index: u32) -> Self {
        let degree = Basis::<D>::DEGREE;
        let knots = window(axis.knots(level), index as usize, degree);
        let span = axis.span(level, index);
        let local = knots.map(|at| (at - span.lo) / (span.hi - span.lo) - 0.5);
        let polynomials = polynomials(&local, degree);
        let for_splines = |row: &dyn Fn(usize) -> [f64; MAX_PLACES]| {
            from_fn(|place| if place <= degree { row(place) } else { [0.0; _] })
        };
        Self {
            polynomials,
            to_powers: from_fn(|power| from_fn(|place| polynomials[place][power])),
            from_powers: for_splines(&|place| blossoms_of_powers(&local[place + 1..=place + degree])),
            centres: from_fn(|place| knots[place + 1..=place + degree].iter().sum::<f64>() / degree as f64),
            parents: for_splines(&|place| match level.checked_sub(1) {
                Some(above) => {
                    shares_in_parents(axis, above, axis.parent(level, index), &knots[place..=place + degree])
                }
                None => [0.0; _],
            }),
        }
    }
}

/// The recurrence of Cox and de Boor, on polynomials.
fn polynomials(knots: &Window, degree: usize) -> AxisMap {
    let mut splines: AxisMap = [[0.0; _]; _];
    splines[degree][0] = 1.0;
    for order in 1..=degree {
        for place in degree + 1 - order..=degree {
            let (lower, [from, to]) = (splines[place], [knots[place], knots[place + order]]);
            for power in 0..=degree {
                let raised = if power == 0 { 0.0 } else { lower[power - 1] };
                splines[place - 1][power] += (to * lower[power] - raised) / (to - from);
                splines[place][power] = (raised - from * lower[power]) / (to - from);
            }
        }
    }
    splines
}

/// The blossom of each power at some points, which is the mean of their products of so many.
fn blossoms_of_powers(points: &[f64]) -> [f64; MAX_PLACES] {
    let (mut sums, mut counts) = ([1.0, 0.0, 0.0, 0.0], [1.0, 0.0, 0.0, 0.0_f64]);
    for point in points {
        for power in (1..MAX_PLACES).rev() {
            sums[power] += point * sums[power - 1];
            counts[power] += counts[power - 1];
        }
    }
    from_fn(|power| sums[power] / counts[power].max(1.0))
}

/// How much of a finer spline each spline on a span holds, by the Oslo algorithm. The finer one has these knots, and one more.
fn shares_in_parents(axis: &Axis, level: u32, span: u32, finer: &[f64]) -> [f64; MAX_PLACES] {
    let (degree, all) = (finer.len() - 1, axis.knots(level));
    // From the span in which the finer spline begins, every step is a convex combination.
    let first = axis.span_at(level, finer[0]) as usize;
    let knots = window(all, first, degree);
    let mut shares = [0.0; MAX_PLACES];
    shares[degree] = 1.0;
    for (order, at) in finer.iter().enumerate().skip(1) {
        for place in degree + 1 - order..=degree {
            let rise = (at - knots[place]) / (knots[place + order] - knots[place]);
            shares[place - 1] += (1.0 - rise) * shares[place];
            shares[place] *= rise;
        }
    }
    let shift: usize = all[first + 1..=span as usize].iter().map(|knot| knot.multiplicity(degree)).sum();
    from_fn(|place| shares.get(place + shift).map_or(0.0, |&share| share))
}

#[cfg(test)]
mod tests {
    use super::super::knots::Kind;
    use super::*;

    fn check_refinement<const D: usize>() {
        let knots = [
            (0.0, 0, Kind::Plain),
            (0.1, 1, Kind::Face),
            (0.3, 0, Kind::Interface),
            (0.301, 0, Kind::Face),
            (0.5, 1, Kind::Plain),
            (0.6, 1, Kind::Plain),
            (0.9, 0, Kind::Plain),
            (2.0, 0, Kind::Plain),
        ];
        let axis = Axis::new(knots.map(|(at, level, kind)| Knot { at, level, kind }).into(), Vec::new(), 1);
        let places = 0..Basis::<D>::PLACES;
        let value = |level: u32, index: u32, place: usize, x: f64| {
            let span = axis.span(level, index);
            let t = (x - span.lo) / span.width() - 0.5;
            SpanSplines::new::<D>(&axis, level, index).polynomials[place]
                .iter()
                .rfold(0.0, |sum, c| sum * t + c)
        };
        for index in 0..7 {
            let (own, x) = (SpanSplines::new::<D>(&axis, 1, index), axis.span(1, index).lo + 4e-4);
            assert!((places.clone().map(|place| value(1, index, place, x)).sum::<f64>() - 1.0).abs() < 1e-14);
            for place in places.clone() {
                let sum: f64 =
                    places.clone().map(|child| own.parents[child][place] * value(1, index, child, x)).sum();
                assert!((sum - value(0, axis.parent(1, index), place, x)).abs() < 1e-13, "{index}, {place}");
                let dual: f64 = places
                    .clone()
                    .map(|power| own.from_powers[1][power] * own.polynomials[place][power])
                    .sum();
                assert!((dual - f64::from(place == 1)).abs() < 1e-9);
            }
        }
    }

    #[test]
    fn a_spline_is_a_sum_of_finer_ones_on_any_knots() {
        check_refinement::<2>();
        check_refinement::<3>();
    }
}
