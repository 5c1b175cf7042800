//! The stars of one walk in the plane, for drawing it.

use std::f64::consts::TAU;

use super::domain::Domain;
use super::stars::{Fault, StarSettings};
use super::walker::{Walk, WalkSettings, Walker};
use crate::base::{Control, Result};
use crate::numerics::random::stream;
use crate::numerics::vector::{Point, along, dot};

/// The most steps of a walk that are drawn.
const MAX_STEPS: u64 = 2000;
/// The rays that outline a star.
const RAYS: u32 = 180;

/// The outline of one step's star.
pub(crate) struct StarOutline {
    pub centre: Point<2>,
    pub rim: Vec<Point<2>>,
}

/// The stars of one walk from a point inside, and where it ended.
pub(crate) fn sketch_walk(
    domain: &Domain<2>,
    start: Point<2>,
    seed: u64,
) -> Result<(Vec<StarOutline>, Point<2>)> {
    let settings = WalkSettings {
        stars: StarSettings::default(),
        reference: domain.problem.reference,
        shell: None,
        max_steps: MAX_STEPS,
    };
    let control = Control::default();
    let mut walker = Walker::new(domain, settings, &control);
    walker.trail = Some(Vec::new());
    let mut rng = stream([seed, 0, 0]);
    let mut walk = Walk::new(start, &mut rng);
    // A walk that is lost is still worth drawing.
    if let Err(Fault::IllPosed(error)) = walker.finish(&mut walk) {
        return Err(error);
    }
    let mut outlines = Vec::new();
    for (star, wall_normal) in walker.trail.take().unwrap_or_default() {
        let radius = walker.step_ball(&star, wall_normal.is_some()).radius;
        let mut rim = Vec::new();
        for ray in 0..RAYS {
            let angle = TAU * f64::from(ray) / f64::from(RAYS);
            let direction = [angle.cos(), angle.sin()];
            if wall_normal.is_some_and(|normal| dot(normal, direction) > 0.0) {
                rim.push(star.centre);
                continue;
            }
            let length = match walker.finder.cast(&star, direction, radius) {
                Ok(Some(hit)) => hit.distance,
                Err(Fault::IllPosed(error)) => return Err(error),
                Ok(None) | Err(_) => radius,
            };
            rim.push(along(star.centre, direction, length));
        }
        outlines.push(StarOutline { centre: star.centre, rim });
    }
    Ok((outlines, walk.position))
}
