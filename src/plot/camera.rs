//! An orthographic view of a box in space, with z upward.

use std::array::from_fn;

use super::palette::{Colour, GREY, INK, WHITE, mix};
use super::panel::{Label, Panel, Pen};
use crate::base::Result;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::lang::AXES;
use crate::numerics::vector::{Point, along, difference, dot, norm, scaled, unit};

/// The space around the box, as a part of its width in the picture.
const MARGIN: f64 = 0.05;
/// How far the name of an axis stands from its edge, in the same measure.
const LABEL_OFFSET: f64 = 0.03;
const EDGE_PEN: Pen = Pen { colour: GREY, opacity: 0.7, width: 1.0 };

// The weights of the Blinn–Phong model of light. A second, weaker lamp is at the eye.
const AMBIENT: f64 = 0.3;
const DIFFUSE: f64 = 0.55;
const HEADLAMP: f64 = 0.2;
const SPECULAR: f64 = 0.3;
const SHININESS: i32 = 40;

/// Where the eye is, in degrees: around z from the x axis, and above the xy plane.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Angles {
    pub azimuth: f64,
    pub elevation: f64,
}

impl Angles {
    pub(crate) const DEFAULT: Self = Self { azimuth: -58.0, elevation: 30.0 };
}

/// The part of a line of sight that lies in the camera's box.
pub(super) struct SightLine {
    pub entry: Point<3>,
    pub direction: Point<3>,
    pub length: f64,
}

/// A view of a box, whose centre is at the picture's origin.
pub(super) struct Camera {
    pub region: Region<3>,
    /// The unit vector toward the eye.
    pub eye: Point<3>,
    right: Point<3>,
    up: Point<3>,
    centre: Point<3>,
    /// The unit vectors toward the lamp, and halfway between it and the eye.
    light: Point<3>,
    halfway: Point<3>,
}

impl Camera {
    pub(super) fn new(region: Region<3>, angles: Angles) -> Self {
        let (sin_azimuth, cos_azimuth) = angles.azimuth.to_radians().sin_cos();
        let (sin_elevation, cos_elevation) = angles.elevation.to_radians().sin_cos();
        let eye = [cos_elevation * cos_azimuth, cos_elevation * sin_azimuth, sin_elevation];
        let right = [-sin_azimuth, cos_azimuth, 0.0];
        let up = [-sin_elevation * cos_azimuth, -sin_elevation * sin_azimuth, cos_elevation];
        let light = unit(along(along(eye, up, 0.7), right, -0.5)).unwrap_or(eye);
        let halfway = unit(along(light, eye, 1.0)).unwrap_or(eye);
        Self { region, eye, right, up, centre: region.centre(), light, halfway }
    }

    /// The rectangle of the picture in which a cube appears.
    pub(super) fn outline(&self, cube: &Region<3>) -> [Interval; 2] {
        let (centre, half_width) = (self.project(cube.centre()), 0.5001 * cube.width());
        from_fn(|axis| {
            let reach = half_width * [self.right, self.up][axis].iter().map(|part| part.abs()).sum::<f64>();
            Interval { lo: centre[axis] - reach, hi: centre[axis] + reach }
        })
    }

    /// Where a point in space appears in the picture.
    pub(super) fn project(&self, point: Point<3>) -> Point<2> {
        let offset = difference(point, self.centre);
        [dot(self.right, offset), dot(self.up, offset)]
    }

    /// The line of sight through a point of the picture, unless it misses the box.
    pub(super) fn sight_line(&self, [x, y]: Point<2>) -> Option<SightLine> {
        let middle = along(along(self.centre, self.right, x), self.up, y);
        let direction = scaled(self.eye, -1.0);
        let span = self.region.clip(middle, direction, Interval::ENTIRE)?;
        Some(SightLine { entry: along(middle, direction, span.lo), direction, length: span.width() })
    }

    /// A panel that holds the box, with the edges of its far walls and the names of its axes.
    pub(super) fn panel(&self, size: usize) -> Result<Panel> {
        let corners: [Point<2>; 8] = std::array::from_fn(|index| self.project(corner(&self.region, index)));
        let mut outline = Region::point(corners[0]);
        for &point in &corners[1..] {
            outline = outline.hull(&Region::point(point));
        }
        let mut panel = Panel::new(outline.padded(MARGIN * outline.width()).0, size)?;

        // Two edges along each axis lie on the box's outline. The name goes by the lower one, or for z the left.
        let mut anchors = [None::<Point<2>>; 3];
        for edge in edges::<3>() {
            let from = corners[edge.from];
            let to = corners[edge.to];
            let far_walls = self.far_walls_at(edge);
            if far_walls > 0 {
                panel.line(&[from, to], EDGE_PEN);
            }
            let middle = scaled(along(from, to, 1.0), 0.5);
            let across = if edge.axis == 2 { 0 } else { 1 };
            if far_walls == 1 && anchors[edge.axis].is_none_or(|best| middle[across] < best[across]) {
                anchors[edge.axis] = Some(middle);
            }
        }
        for (anchor, name) in anchors.into_iter().zip(AXES) {
            if let Some(anchor) = anchor {
                let point = along(anchor, anchor, LABEL_OFFSET * outline.width() / norm(anchor));
                panel.labels.push(Label { point, text: name });
            }
        }
        Ok(panel)
    }

    /// How many of the two walls that meet at an edge are on the far side from the eye.
    fn far_walls_at(&self, edge: BoxEdge) -> usize {
        let is_far = |axis: usize| is_upper(edge.from, axis) != (self.eye[axis] > 0.0);
        (0..3).filter(|&axis| axis != edge.axis && is_far(axis)).count()
    }

    /// A colour on a surface that is lit from the upper left, on whichever side the eye sees.
    pub(super) fn shade(&self, colour: Colour, normal: Option<Point<3>>) -> Colour {
        let normal = match normal {
            Some(normal) => scaled(normal, dot(normal, self.eye).signum()),
            None => self.eye,
        };
        let highlight = dot(normal, self.halfway).max(0.0).powi(SHININESS);
        let brightness =
            AMBIENT + DIFFUSE * dot(normal, self.light).max(0.0) + HEADLAMP * dot(normal, self.eye);
        mix(mix(INK, colour, brightness.min(1.0)), WHITE, SPECULAR * highlight)
    }
}

/// An edge of a box, between the corners with these indices.
#[derive(Clone, Copy)]
pub(super) struct BoxEdge {
    pub from: usize,
    pub to: usize,
    /// The axis that it runs along.
    pub axis: usize,
}

/// Whether a corner is at the upper end of an axis, which is what that bit of its index says.
pub(super) fn is_upper(corner: usize, axis: usize) -> bool {
    (corner >> axis) & 1 == 1
}

pub(super) fn corner<const D: usize>(region: &Region<D>, index: usize) -> Point<D> {
    from_fn(|axis| if is_upper(index, axis) { region.0[axis].hi } else { region.0[axis].lo })
}

pub(super) fn edges<const D: usize>() -> impl Iterator<Item = BoxEdge> {
    let from_corner = |from: usize| (0..D).map(move |axis| BoxEdge { from, to: from | (1 << axis), axis });
    (0..1 << D).flat_map(from_corner).filter(|edge| edge.from != edge.to)
}
