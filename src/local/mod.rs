//! A shape as numbers: short code that has the shape's sign within one box, and the crossings of lines with it.
//!
//! Nothing here takes a formula apart. Code is pruned from its own enclosures in one backward pass, with no graph and no
//! hashing, and is interpreted in batches. So the cost follows the surface that a box holds, and not the formula's kinks.

mod affine;
mod branches;
mod cheaper;
mod code;
mod crossings;
mod extent;
mod lanes;
mod linear_form;
mod linearize;
mod partials;
mod plate;
mod probe;
mod prune;
mod side;
mod slab;
mod smooth_minima;

pub(crate) use code::Local;
pub(crate) use crossings::{Crossing, CrossingFinder, Line, difference_step};
pub(crate) use extent::{cube_around_zeros, extent};
pub(crate) use linear_form::LinearForm;
pub(crate) use linearize::Linearizer;
pub(crate) use plate::{Plate, Plates};
pub(crate) use probe::{Probe, Profile};
pub(crate) use prune::{Content, Pruner};
pub(crate) use slab::Slab;
pub(crate) use smooth_minima::with_smooth_minima;

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;
    use crate::interval::Interval;
    use crate::interval::region::Region;
    use crate::lang::{AXES, Formula};
    use crate::numerics::newton::nearby_zero;
    use crate::numerics::random::{stream, uniform};
    use crate::numerics::vector::{Point, difference, dot};
    use crate::{Backend, Function};

    const SHAPES: [&str; 7] = [
        "smooth_union(smooth_union(sphere(p - 0.3, 0.4), box(p, 0.3), 0.2), torus(p, 0.7, 0.1), 0.1)",
        "-smooth_union(-box(p, 0.8), capsule(p, vec3(-1, 0, 0), vec3(1, 0.3, 0.2), 0.3), 0.15) - 0.02",
        "0.5 - sum(exp(-dot(p - 0.2*i + 0.5, p - 0.2*i + 0.5)/0.05) for i in range(6))",
        "max(length(p.xy) - 0.4 - 0.4*abs(mod(2*z - atan2(y, x)/(2*pi), 1) - 0.5), abs(z) - 0.8)",
        "(x < 0.1 ? sign(y)*sqrt(abs(y)) : floor(3*z)/3) + x^3 - tanh(y*z)/(2 + cos(5*x))",
        "min(sqrt(0.8 - x^2 - y^2) - 2*z, log(0.5 + z^2 + y^2)) + atan(x) + 2^y/9",
        "abs(min(box(p, 0.5), max(sphere(p, 0.7), -z))) - 0.05",
    ];

    /// Each shape's code, as it is written and with its blends recognized.
    fn shapes() -> impl Iterator<Item = (&'static str, Formula, Local)> {
        SHAPES.into_iter().map(|text| {
            let formula: Formula = text.parse().unwrap();
            let local =
                Local::of(&with_smooth_minima(&formula.program_of(&AXES).unwrap()), 3).unwrap().cheapened();
            (text, formula, local)
        })
    }

    fn point_in(region: &Region<3>, mut random: impl FnMut() -> f64) -> Point<3> {
        region.0.map(|side| side.lo + random() * side.width())
    }

    #[test]
    fn pruned_code_keeps_the_sign_of_its_formula() {
        let (rng, pruner, probe) =
            (&mut stream([1, 0, 0]), &mut Pruner::neglecting(1e-17), &mut Probe::default());
        for (text, formula, whole) in shapes() {
            let function = Function::new(&formula, 3, Backend::Interpreter).unwrap();
            let mut pending = vec![(Region::around([0.013, 0.021, -0.017], 1.0), whole.clone())];
            let mut shortest = whole.len();
            while let Some((region, local)) = pending.pop() {
                let parts: Vec<_> = region.orthants().collect();
                for (content, part) in pruner.classify(&local, &parts).into_iter().zip(parts) {
                    for _ in 0..4 {
                        let x = point_in(&part, || uniform(rng));
                        let is_inside = match &content {
                            Content::Cut(local) => probe.value(local, x) < 0.0,
                            other => matches!(other, Content::Inside),
                        };
                        assert_eq!(is_inside, function.value(&x).unwrap() < 0.0, "{text} at {x:?}");
                    }
                    if let Some(local) = content.cut().filter(|_| part.width() > 0.1) {
                        shortest = shortest.min(local.len());
                        pending.push((part, local));
                    }
                }
            }
            assert!(shortest < whole.len(), "{text}");
        }
    }

    #[test]
    fn a_profile_encloses_every_secant() {
        let (rng, probe) = (&mut stream([2, 0, 0]), &mut Probe::default());
        for (text, _, local) in shapes() {
            let mut bounded = 0;
            for round in 0..600 {
                let (from, axis) = (point_in(&Region::around([0.0; 3], 1.0), || uniform(rng)), round % 3);
                let to: Point<3> =
                    from_fn(|own| from[own] + if own == axis { 0.01 + 0.2 * uniform(rng) } else { 0.0 });
                let direction = from_fn(|own| Interval::thin(f64::from(own == axis)));
                let segment = Region::point(from).hull(&Region::point(to));
                let Profile { slope, .. } = probe.profile(&local, &segment, direction);
                let secant = (probe.value(&local, to) - probe.value(&local, from)) / segment.width();
                if secant.is_finite() && slope.width().is_finite() {
                    assert!(
                        slope.lo - 1e-9 <= secant && secant <= slope.hi + 1e-9,
                        "{text} from {from:?} to {to:?}"
                    );
                    bounded += 1;
                }
            }
            assert!(bounded > 100, "{text}");
        }
    }

    #[test]
    fn a_slab_holds_every_value_and_thins_with_the_square_of_its_box() {
        let (rng, probe, linearizer) =
            (&mut stream([3, 0, 0]), &mut Probe::default(), &mut Linearizer::default());
        for (text, _, local) in shapes() {
            let mut ratios = Vec::new();
            for _ in 0..200 {
                let centre = point_in(&Region::around([0.0; 3], 0.8), || uniform(rng));
                let boxes = [0.3, 0.02, 0.002].map(|reach| Region::around(centre, reach));
                let slabs = linearizer.slabs(&local, &boxes);
                for (slab, region) in
                    slabs.iter().zip(boxes).filter_map(|(slab, region)| Some(((*slab)?, region)))
                {
                    for _ in 0..20 {
                        let x = point_in(&region, || uniform(rng).round());
                        let plane = slab.value + dot(slab.gradient, difference(x, slab.centre));
                        assert!(
                            (probe.value(&local, x) - plane).abs() <= slab.error + 1e-15,
                            "{text} at {x:?}"
                        );
                    }
                }
                if let [_, Some(wide), Some(narrow)] = slabs[..]
                    && wide.error > 1e-9
                {
                    ratios.push(wide.error / narrow.error);
                }
            }
            ratios.sort_by(f64::total_cmp);
            assert!(ratios.get(ratios.len() / 2).is_some_and(|&median| median > 80.0), "{text}");
        }
    }

    #[test]
    fn plates_hold_every_zero() {
        let (rng, probe, linearizer) =
            (&mut stream([4, 0, 0]), &mut Probe::default(), &mut Linearizer::default());
        for (text, _, local) in shapes() {
            let mut zeros = 0;
            for _ in 0..3000 {
                let start = point_in(&Region::around([0.0; 3], 0.8), || uniform(rng));
                let Some((zero, _)) = nearby_zero(start, 0.2, 1e-13, |x| probe.jet(&local, x, 1e-8)) else {
                    continue;
                };
                let reach = 0.3 * uniform(rng).powi(4) + 1e-6;
                let region =
                    Region::around(point_in(&Region::around(zero, 0.99 * reach), || uniform(rng)), reach);
                let mut nearest = f64::INFINITY;
                linearizer.plates(&local, &[region], |_, plate| nearest = nearest.min(plate.distance(zero)));
                assert!(nearest < 1e-11 || probe.value(&local, zero).abs() > 1e-12, "{text} at {zero:?}");
                zeros += 1;
            }
            assert!(zeros > 100, "{text}");
        }
    }
}
