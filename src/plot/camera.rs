//! An orthographic view of a box in space, with z upward.

use std::array::from_fn;

use super::palette::{Colour, GREY, INK, WHITE, mix};
use super::panel::Panel;
use crate::error::Result;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::lang::AXES;
use crate::math::vector::{Point, along, difference, dot, norm, scaled, unit};

/// Where the eye is, in degrees: around z from the x axis, and above the xy plane.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Angles {
    pub azimuth: f64,
    pub elevation: f64,
}

impl Angles {
    pub(crate) const USUAL: Self = Self { azimuth: -58.0, elevation: 30.0 };
}

pub(super) struct Camera {
    pub region: Region<3>,
    /// Toward the eye.
    pub eye: Point<3>,
    right: Point<3>,
    up: Point<3>,
}

pub(super) fn corner<const D: usize>(region: &Region<D>, index: usize) -> Point<D> {
    from_fn(|i| if (index >> i) & 1 == 0 { region.0[i].lo } else { region.0[i].hi })
}

/// Each edge of a box: the corner that it starts from, and its axis.
pub(super) fn edges<const D: usize>() -> impl Iterator<Item = (usize, usize)> {
    (0..1 << D).flat_map(|index: usize| {
        (0..D).filter(move |axis| (index >> axis) & 1 == 0).map(move |axis| (index, axis))
    })
}

impl Camera {
    pub(super) fn new(region: Region<3>, Angles { azimuth, elevation }: Angles) -> Self {
        let ((sine, cosine), (rise, run)) =
            (azimuth.to_radians().sin_cos(), elevation.to_radians().sin_cos());
        let (eye, up) = ([run * cosine, run * sine, rise], [-rise * cosine, -rise * sine, run]);
        Self { region, eye, right: [-sine, cosine, 0.0], up }
    }

    pub(super) fn project(&self, point: Point<3>) -> Point<2> {
        [self.right, self.up].map(|axis| dot(axis, difference(point, self.region.centre())))
    }

    /// Where the ray through a point of the picture enters the box, and how long it stays inside.
    pub(super) fn ray(&self, [x, y]: Point<2>) -> Option<(Point<3>, f64)> {
        let (middle, forward) =
            (along(along(self.region.centre(), self.right, x), self.up, y), scaled(self.eye, -1.0));
        let span = self.region.clip(middle, forward, Interval::ENTIRE)?;
        Some((along(middle, forward, span.lo), span.width()))
    }

    /// A panel that holds the box, with the edges of its far walls and the names of its axes.
    pub(super) fn panel(&self, size: usize) -> Result<Panel> {
        let seen = |index| self.project(corner(&self.region, index));
        let all = (1..8).fold(Region::point(seen(0)), |all, index| all.hull(&Region::point(seen(index))));
        let mut panel = Panel::new(all.padded(0.05 * all.width()).0, size)?;
        let is_far = |index: usize, axis: usize| ((index >> axis) & 1 == 1) != (self.eye[axis] > 0.0);
        let mut lowest = [None::<Point<2>>; 3];
        for (index, axis) in edges::<3>() {
            let walls = (0..3).filter(|&other| other != axis && is_far(index, other)).count();
            let ends = [seen(index), seen(index | 1 << axis)];
            let middle = scaled(along(ends[0], ends[1], 1.0), 0.5);
            if walls > 0 {
                panel.line(&ends, GREY, 0.7, 1.0);
            }
            let height = |point: Point<2>| point[usize::from(axis < 2)];
            if walls == 1 && lowest[axis].is_none_or(|lowest| height(middle) < height(lowest)) {
                lowest[axis] = Some(middle);
            }
        }
        for (middle, name) in lowest.into_iter().zip(AXES).filter_map(|(middle, name)| middle.zip(Some(name)))
        {
            panel.labels.push((along(middle, middle, 0.03 * all.width() / norm(middle)), name.into()));
        }
        Ok(panel)
    }

    /// A colour on a surface that is lit from the upper left, on whichever side the eye sees.
    pub(super) fn shade(&self, colour: Colour, normal: Option<Point<3>>) -> Colour {
        let normal = normal.map_or(self.eye, |normal| scaled(normal, dot(normal, self.eye).signum()));
        let light = unit(along(along(self.eye, self.up, 0.7), self.right, -0.5)).unwrap_or(self.eye);
        let gleam = unit(along(light, self.eye, 1.0)).map_or(0.0, |half| dot(normal, half).max(0.0).powi(40));
        let lit = 0.3 + 0.55 * dot(normal, light).max(0.0) + 0.2 * dot(normal, self.eye);
        mix(mix(INK, colour, lit.min(1.0)), WHITE, 0.3 * gleam)
    }
}
