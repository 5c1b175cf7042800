//! A query: its boxes, its answer and its ball, on the surface.

use std::f64::consts::TAU;

use super::camera::{Angles, Camera, corner, edges};
use super::figure::{Figure, LegendEntry};
use super::formula::{draw_field, frame};
use super::palette::{BLUE, Colour, INK, ORANGE, PALE, VERMILION};
use super::panel::{Panel, Pen, Tint};
use super::solid::{Cut, Solid};
use crate::base::Result;
use crate::interval::region::Region;
use crate::numerics::vector::{Point, along};
use crate::query::Surface;

/// A ball or a ray this many times as large as the rest of the picture stands for an unlimited search.
const UNLIMITED: f64 = 1e3;
/// The whole surface is shown if that makes the picture less than this many times as wide.
const MAX_ZOOM_OUT: f64 = 4.0;
/// Searches smaller than this part of the whole are mere points, with nothing to look at closely.
const MIN_CLOSE_UP: f64 = 1e-6;
/// The number of straight pieces in a ball's outline.
const CIRCLE_SEGMENTS: u32 = 256;
/// With more answers than this, their dots are small.
const MAX_LARGE_DOTS: usize = 8;
/// How strongly the formula's values show behind a search in the plane.
const FIELD_OPACITY: f64 = 0.25;
const QUERY_PEN: Pen = Pen { colour: INK, opacity: 1.0, width: 1.5 };

/// How one kind of box is drawn.
struct BoxStyle {
    colour: Colour,
    /// The opacity of its inside in the plane.
    fill: f64,
    /// The opacity of its edges in space, where many lie behind one another.
    edges_in_space: f64,
}

const PRUNED: BoxStyle = BoxStyle { colour: ORANGE, fill: 0.25, edges_in_space: 0.2 };
const KEPT: BoxStyle = BoxStyle { colour: BLUE, fill: 0.04, edges_in_space: 0.15 };

/// What a query did from one point.
pub(crate) struct SearchSketch<const D: usize> {
    pub origin: Point<D>,
    /// The radius of the ball, or how far a ray went.
    pub radius: f64,
    /// A ray's unit direction.
    pub direction: Option<Point<D>>,
    pub pruned: Vec<Region<D>>,
    pub kept: Vec<Region<D>>,
    pub answers: Vec<Point<D>>,
}

impl<const D: usize> SearchSketch<D> {
    /// A ball with nothing in it yet.
    pub(crate) fn new(origin: Point<D>, radius: f64) -> Self {
        Self { origin, radius, direction: None, pruned: Vec::new(), kept: Vec::new(), answers: Vec::new() }
    }

    /// A box around the ball or the ray. `whole` is one around the surface.
    fn bounds(&self, whole: &Region<D>) -> Region<D> {
        let origin = Region::point(self.origin);
        if self.radius > UNLIMITED * (whole.width() + whole.distance(self.origin)) {
            return whole.hull(&origin);
        }
        match self.direction {
            Some(direction) => origin.hull(&Region::point(along(self.origin, direction, self.radius))),
            None => Region::around(self.origin, self.radius),
        }
    }
}

/// Drawing searches on a surface, which is done differently in each dimension.
pub(crate) trait DrawSearches<const D: usize> {
    fn draw_searches(
        &self,
        sketches: &[SearchSketch<D>],
        title: String,
        angles: Option<Angles>,
        size: usize,
    ) -> Result<Figure>;
}

impl DrawSearches<2> for Surface<2> {
    fn draw_searches(
        &self,
        sketches: &[SearchSketch<2>],
        title: String,
        _: Option<Angles>,
        size: usize,
    ) -> Result<Figure> {
        let region = frame_of(self, sketches);
        let mut panel = Panel::new(region.0, size)?;
        draw_field(self, &mut panel, FIELD_OPACITY)?;
        Overlay { panel: &mut panel, region, project: &|point| point }.draw(sketches);
        Ok(Figure { legend: legend(), ..Figure::of_plane(title, panel, [0, 1]) })
    }
}

impl DrawSearches<3> for Surface<3> {
    /// The surface is glass down to the height of the first query.
    fn draw_searches(
        &self,
        sketches: &[SearchSketch<3>],
        title: String,
        angles: Option<Angles>,
        size: usize,
    ) -> Result<Figure> {
        let region = frame_of(self, sketches);
        let camera = &Camera::new(region, angles.unwrap_or(Angles::DEFAULT));
        let cut = sketches.first().map(|sketch| Cut { axis: 2, value: sketch.origin[2], face: &|_| None });
        let mut panel = camera.panel(size)?;
        let warning = Solid { surface: self, camera, colour: &|_, _| PALE, cut }.draw(&mut panel);
        Overlay { panel: &mut panel, region, project: &|point| camera.project(point) }.draw(sketches);
        let figure = Figure::of_space(title, panel, &region);
        Ok(Figure { legend: legend().into_iter().chain(figure.legend).collect(), warning, ..figure })
    }
}

fn legend() -> Vec<LegendEntry> {
    vec![
        LegendEntry::new(KEPT.colour, "kept"),
        LegendEntry::new(PRUNED.colour, "pruned"),
        LegendEntry::new(VERMILION, "answer"),
        LegendEntry::new(INK, "query"),
    ]
}

/// A box that holds each point with its ball, and the whole surface if that is not much larger.
fn frame_of<const D: usize>(surface: &Surface<D>, sketches: &[SearchSketch<D>]) -> Region<D> {
    let whole = frame(surface);
    let near = sketches.iter().map(|sketch| sketch.bounds(&whole)).reduce(|a, b| a.hull(&b)).unwrap_or(whole);
    let all = near.hull(&whole);
    if all.width() < MAX_ZOOM_OUT * near.width() || near.width() < MIN_CLOSE_UP * all.width() {
        all.padded(0.03 * all.width())
    } else {
        Region::around(near.centre(), 1.2 * near.width())
    }
}

/// Draws searches over a panel that already shows the surface in `region`.
struct Overlay<'a, const D: usize> {
    panel: &'a mut Panel,
    region: Region<D>,
    project: &'a dyn Fn(Point<D>) -> Point<2>,
}

impl<const D: usize> Overlay<'_, D> {
    fn draw(&mut self, sketches: &[SearchSketch<D>]) {
        for pruned in sketches.iter().flat_map(|sketch| &sketch.pruned) {
            self.draw_box(pruned, &PRUNED);
        }
        for kept in sketches.iter().flat_map(|sketch| &sketch.kept) {
            self.draw_box(kept, &KEPT);
        }
        for sketch in sketches {
            self.draw_query(sketch);
        }
    }

    fn draw_box(&mut self, shown: &Region<D>, style: &BoxStyle) {
        // Boxes that are nearly as large as the frame would only be stray lines.
        let largest = self.region.width() * if D == 2 { 0.4 } else { 0.08 };
        let is_shown = shown.width() < largest && self.region.contains(&Region::point(shown.centre()));
        if !is_shown {
            return;
        }
        let projected = |index| (self.project)(corner(shown, index));
        let colour = style.colour;
        if D == 2 {
            let anticlockwise = [0b00, 0b01, 0b11, 0b10];
            self.panel.polygon(&anticlockwise.map(projected), Tint { colour, opacity: style.fill });
        }
        let pen = Pen { colour, opacity: if D == 2 { 0.9 } else { style.edges_in_space }, width: 1.0 };
        for edge in edges::<D>() {
            self.panel.line(&[projected(edge.from), projected(edge.to)], pen);
        }
    }

    /// Draws a query's ball or ray, its answers, and its point.
    fn draw_query(&mut self, sketch: &SearchSketch<D>) {
        let centre = (self.project)(sketch.origin);
        // This is far enough to leave the picture.
        let radius = sketch.radius.min(4.0 * self.region.width());
        let line = match sketch.direction {
            Some(direction) => vec![centre, (self.project)(along(sketch.origin, direction, radius))],
            None => circle(centre, radius),
        };
        self.panel.line(&line, QUERY_PEN);
        let dot_radius = if sketch.answers.len() > MAX_LARGE_DOTS { 2.5 } else { 5.0 };
        for &answer in &sketch.answers {
            self.panel.dot((self.project)(answer), VERMILION, dot_radius);
        }
        self.panel.dot(centre, INK, 4.5);
    }
}

/// Points around a circle, with the last back at the first.
fn circle(centre: Point<2>, radius: f64) -> Vec<Point<2>> {
    let mut points = Vec::new();
    for segment in 0..=CIRCLE_SEGMENTS {
        let (sine, cosine) = (TAU * f64::from(segment) / f64::from(CIRCLE_SEGMENTS)).sin_cos();
        points.push(along(centre, [sine, cosine], radius));
    }
    points
}
