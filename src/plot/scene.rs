//! A scene's domain, with its boundaries coloured by their conditions.

use std::array::from_fn;

use super::camera::{Angles, Camera};
use super::field::Field;
use super::figure::Figure;
use super::formula::{extent, frame};
use super::palette::{BLUE, Colour, INK, PALE, WHITE, mix, of_condition};
use super::panel::Panel;
use super::solid::{Cut, Solid};
use crate::error::{Result, clip};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, translate};
use crate::lang::AXES;
use crate::math::vector::Point;
use crate::output::Slice;
use crate::query::{Hit, Memory, Surface};
use crate::scene::sketch::{Outline, Star};

/// The whole of a 2D scene, or one plane of a 3D one.
pub(super) struct Section<'a, const D: usize> {
    outline: &'a Outline<D>,
    slice: Slice,
    /// Negative in the domain.
    pub domain: Field,
}

/// A panel for a plane of a box, with room for the boundaries' lines.
pub(super) fn panel_for(sides: &[Interval], slice: Slice, size: usize) -> Result<Panel> {
    let region = Region(slice.axes().map(|axis| sides[axis]));
    let padded =
        |side: Interval| Region([side]).padded((0.015 * region.width()).min(0.12 * side.width())).0[0];
    Panel::new(region.0.map(padded), size)
}

impl<'a, const D: usize> Section<'a, D> {
    pub(super) fn new(outline: &'a Outline<D>, slice: Slice, panel: &Panel) -> Result<Self> {
        let mut graph = Graph::default();
        let copies = graph.import_with(&outline.domain, |graph, axis| {
            match slice.axes().iter().position(|&own| own == axis) {
                Some(input) => graph.input(input),
                None => graph.literal(slice.value),
            }
        });
        let roots = translate(&outline.domain.outputs, &copies);
        Ok(Self {
            outline,
            slice,
            domain: Field::of(&Surface::of_program(graph.extract(&roots, &roots)), panel)?,
        })
    }

    pub(super) fn draw_boundaries(&self, panel: &mut Panel) {
        panel.paint(|memory: &mut Memory, index, point| {
            let (cover, axes) = (self.domain.on_level(index, 0.0, 3.0)?, self.slice.axes());
            let x = from_fn(|axis| {
                axes.iter().position(|&own| own == axis).map_or(self.slice.value, |own| point[own])
            });
            Some((of_condition(self.outline.condition_near(x, memory)), cover))
        });
    }

    /// The surfaces within `region`, cut open along this plane, on which `picture` lies.
    pub(super) fn cut_away(
        &self,
        picture: &Panel,
        region: Region<3>,
        angles: Option<Angles>,
        size: usize,
    ) -> Result<Panel> {
        let Slice { axis, value } = self.slice;
        let facing = [(-28.0, 22.0), (-62.0, 22.0), (-62.0, 42.0)]
            .map(|(azimuth, elevation)| Angles { azimuth, elevation });
        let camera = &Camera::new(region.padded(0.005 * region.width()), angles.unwrap_or(facing[axis]));
        let face = &|x: Point<3>| {
            let point = self.slice.axes().map(|axis| x[axis]);
            let position = picture.position(point);
            let [column, row] = [0, 1].map(|i| (position[i] as usize).min(picture.size[i] - 1));
            let index = row * picture.size[0] + column;
            let is_solid = self.domain.values[index] < 0.0 || self.domain.on_level(index, 0.0, 1.0).is_some();
            is_solid.then(|| picture.colour_at(point))
        };
        let colour = &|hit: &Hit<3>, memory: &mut Memory| {
            mix(of_condition(self.outline.condition_near(from_fn(|i| hit.point[i]), memory)), WHITE, 0.35)
        };
        let (surface, mut panel) = (&Surface::of_program(self.outline.domain.clone()), camera.panel(size)?);
        Solid { surface, camera, colour, cut: Some(Cut { axis, value, face }) }.draw(&mut panel);
        Ok(panel)
    }
}

pub(super) fn legend<const D: usize>(outline: &Outline<D>) -> Vec<(Colour, String)> {
    let entry =
        |(name, condition)| (of_condition(Some(condition)), format!("{}: {condition:?}", clip(name, 28)));
    outline.entries().map(entry).collect()
}

/// The domain before any solve. In 3D it is cut at `slice`, or else at a z near the middle.
pub(crate) fn preview<const D: usize>(
    outline: &Outline<D>,
    region: Option<Region<D>>,
    slice: Option<Slice>,
    angles: Option<Angles>,
    title: String,
    size: usize,
) -> Result<Figure> {
    let region = region
        .or(outline.bounds.map(Region))
        .unwrap_or_else(|| frame(&Surface::of_program(outline.domain.clone())));
    let slice = Slice::within(&region.0, slice)?;
    let mut panel = panel_for(&region.0, slice, size)?;
    let section = Section::new(outline, slice, &panel)?;
    panel.paint(|(): &mut (), index, _| Some((PALE, section.domain.inside(index))));
    section.draw_boundaries(&mut panel);
    let mut figure = Figure { title, legend: legend(outline), ..Figure::default() };
    if let Ok(space) = region.0[..].try_into().map(Region) {
        figure.panels.push((section.cut_away(&panel, space, angles, size)?, None));
        figure.legend.extend(extent(&space));
        figure.title += &format!(", cut at {slice}");
    }
    figure.panels.insert(0, (panel, Some(slice.axes().map(|axis| AXES[axis]))));
    Ok(figure)
}

/// Draws a walk on a 2D preview.
pub(crate) fn with_walk(mut figure: Figure, stars: &[Star], end: Point<2>) -> Figure {
    let path: Vec<_> = stars.iter().map(|star| star.centre).chain([end]).collect();
    for (panel, _) in &mut figure.panels {
        for Star { rim, .. } in stars {
            panel.polygon(rim, BLUE, (2.5 / stars.len() as f64).clamp(0.005, 0.12));
            panel.line(&[&rim[..], &rim[..1]].concat(), BLUE, 0.4, 1.0);
        }
        panel.line(&path, INK, 1.0, 1.4);
        path.iter().for_each(|&point| panel.dot(point, INK, 1.8));
        panel.dot(path[0], BLUE, 5.0);
        panel.dot(end, INK, 5.0);
    }
    figure.legend.extend([
        (BLUE, "the start, and the stars".into()),
        (INK, format!("a walk of {} steps", stars.len())),
    ]);
    figure
}
