//! A query: its boxes, its answer and its ball, on the surface.

use std::f64::consts::TAU;

use super::camera::{Angles, Camera, corner, edges};
use super::figure::Figure;
use super::formula::{draw_field, extent, frame};
use super::palette::{BLUE, INK, ORANGE, PALE, VERMILION};
use super::panel::Panel;
use super::solid::{Cut, Solid};
use crate::error::Result;
use crate::interval::region::Region;
use crate::math::vector::{Point, along};
use crate::query::Surface;

/// What a query did from one point.
pub(crate) struct Sketch<const D: usize> {
    pub origin: Point<D>,
    /// The pruned boxes, and the kept.
    pub boxes: [Vec<Region<D>>; 2],
    pub answers: Vec<Point<D>>,
    /// Of the ball, or how far a ray went.
    pub radius: f64,
    /// A ray's unit direction.
    pub heading: Option<Point<D>>,
}

/// A surface of either dimension that queries can be drawn on.
pub(crate) trait Subject<const D: usize> {
    fn draw(
        &self,
        sketches: &[Sketch<D>],
        title: String,
        angles: Option<Angles>,
        size: usize,
    ) -> Result<Figure>;
}

/// Holds each point with its ball, and the whole surface if that is not much larger.
fn frame_of<const D: usize>(surface: &Surface<D>, sketches: &[Sketch<D>]) -> Region<D> {
    let whole = frame(surface);
    let reach = |sketch: &Sketch<D>| match sketch.heading {
        _ if sketch.radius > 1e3 * (whole.width() + whole.distance(sketch.origin)) => {
            whole.hull(&Region::point(sketch.origin))
        }
        Some(heading) => {
            Region::point(sketch.origin).hull(&Region::point(along(sketch.origin, heading, sketch.radius)))
        }
        None => Region::around(sketch.origin, sketch.radius),
    };
    let near = sketches.iter().map(reach).reduce(|a, b| a.hull(&b)).unwrap_or(whole);
    match near.hull(&whole) {
        all if all.width() < 4.0 * near.width() || near.width() < 1e-6 * all.width() => {
            all.padded(0.03 * all.width())
        }
        _ => Region::around(near.centre(), 1.2 * near.width()),
    }
}

fn figure<const D: usize>(
    mut panel: Panel,
    region: &Region<D>,
    sketches: &[Sketch<D>],
    project: impl Fn(Point<D>) -> Point<2>,
    title: String,
) -> Figure {
    // Boxes that are nearly as large as the frame would only be stray lines.
    let largest = region.width() * if D == 2 { 0.4 } else { 0.08 };
    let is_shown = |it: &&Region<D>| it.width() < largest && region.contains(&Region::point(it.centre()));
    for (kind, colour) in [ORANGE, BLUE].into_iter().enumerate() {
        for shown in sketches.iter().flat_map(|sketch| &sketch.boxes[kind]).filter(is_shown) {
            let seen = |index| project(corner(shown, index));
            if D == 2 {
                panel.polygon(&[0, 1, 3, 2].map(seen), colour, [0.25, 0.04][kind]);
            }
            let opacity = if D == 2 { 0.9 } else { [0.2, 0.15][kind] };
            edges::<D>().for_each(|(index, axis)| {
                panel.line(&[seen(index), seen(index | 1 << axis)], colour, opacity, 1.0)
            });
        }
    }
    for Sketch { origin, answers, radius, heading, .. } in sketches {
        let (centre, radius) = (project(*origin), radius.min(4.0 * region.width()));
        let rim = |step: u32| along(centre, (TAU * f64::from(step) / 256.0).sin_cos().into(), radius);
        match heading {
            Some(heading) => panel.line(&[centre, project(along(*origin, *heading, radius))], INK, 1.0, 1.5),
            None => panel.line(&(0..=256).map(rim).collect::<Vec<_>>(), INK, 1.0, 1.5),
        }
        answers.iter().for_each(|&answer| {
            panel.dot(project(answer), VERMILION, if answers.len() > 8 { 2.5 } else { 5.0 })
        });
        panel.dot(centre, INK, 4.5);
    }
    let legend = [(BLUE, "kept"), (ORANGE, "pruned"), (VERMILION, "answer"), (INK, "query")];
    let legend = legend.map(|(colour, text)| (colour, text.into())).into();
    Figure { title, panels: vec![(panel, (D == 2).then_some(["x", "y"]))], bar: None, legend }
}

impl Subject<2> for Surface<2> {
    fn draw(&self, sketches: &[Sketch<2>], title: String, _: Option<Angles>, size: usize) -> Result<Figure> {
        let region = frame_of(self, sketches);
        let mut panel = Panel::new(region.0, size)?;
        draw_field(self, &mut panel, 0.25)?;
        Ok(figure(panel, &region, sketches, |point| point, title))
    }
}

impl Subject<3> for Surface<3> {
    /// The surface is glass down to the height of the first query.
    fn draw(
        &self,
        sketches: &[Sketch<3>],
        title: String,
        angles: Option<Angles>,
        size: usize,
    ) -> Result<Figure> {
        let region = frame_of(self, sketches);
        let camera = &Camera::new(region, angles.unwrap_or(Angles::USUAL));
        let cut = sketches.first().map(|sketch| Cut { axis: 2, value: sketch.origin[2], face: &|_| None });
        let mut panel = camera.panel(size)?;
        Solid { surface: self, camera, colour: &|_, _| PALE, cut }.draw(&mut panel);
        let mut figure = figure(panel, &region, sketches, |point| camera.project(point), title);
        figure.legend.extend(extent(&region));
        Ok(figure)
    }
}
