//! A scene's domain, with its boundaries coloured by their conditions.

use std::array::from_fn;
use std::sync::Arc;

use super::camera::{Angles, Camera};
use super::figure::{Figure, LegendEntry, Subplot, extent_legend};
use super::formula::frame;
use super::palette::{BLUE, Colour, INK, PALE, WHITE, mix, of_condition};
use super::panel::{Panel, Pen, Tint};
use super::raster::Raster;
use super::sight::Sighting;
use super::solid::{Cut, Solid};
use crate::base::{Control, Result, Warning, clip};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Program, translate};
use crate::numerics::vector::{Point, magnitude};
use crate::output::Slice;
use crate::problem::Outline;
use crate::query::Surface;
use crate::surface::{Memory, SolidScale, Store, Tree, as_solid, cube_around};
use crate::walk::StarOutline;

/// The width in pixels of the line along a boundary.
const BOUNDARY_WIDTH: f64 = 3.0;
/// The space around a domain, as a part of its longest side.
const MARGIN: f64 = 0.015;
/// The most space beyond any one side, as a part of that side.
const MAX_MARGIN: f64 = 0.12;
/// The space around a solid, which keeps its flat faces off the walls of the camera's box.
const SOLID_MARGIN: f64 = 0.005;
/// The most characters of a boundary's name in the legend.
const MAX_NAME: usize = 28;
/// Faces that are nearer to each other than this part of a picture's width and its distance from the origin are a seam.
const SEAM_TOLERANCE: f64 = 1e-13;
/// Half the thickness that a sheet is given, in the same measure.
const SHEET_THICKNESS: f64 = 256.0 * SEAM_TOLERANCE;

/// For a cut across each axis, a view that faces it.
const FACING: [Angles; 3] = [
    Angles { azimuth: -28.0, elevation: 22.0 },
    Angles { azimuth: -62.0, elevation: 22.0 },
    Angles { azimuth: -62.0, elevation: 42.0 },
];

/// The whole of a 2D scene, or one plane of a 3D one.
pub(super) struct Section<'a, const D: usize> {
    outline: &'a Outline<D>,
    slice: Slice,
    /// Negative in the domain.
    pub domain: Raster,
    /// For each pixel, whether the formula there is the distance to a wall of no thickness. Empty if it has none.
    is_by_sheet: Vec<bool>,
}

/// A panel for a plane of a box, with room for the boundaries' lines.
pub(super) fn panel_for(sides: &[Interval], slice: Slice, size: usize) -> Result<Panel> {
    let region = Region(slice.axes().map(|axis| sides[axis]));
    let padded = |side: Interval| {
        let margin = (MARGIN * region.width()).min(MAX_MARGIN * side.width());
        side + Interval { lo: -margin, hi: margin }
    };
    Panel::new(region.0.map(padded), size)
}

/// Which of a slice's two axes is this axis of space, if either is.
fn axis_in(slice: Slice, axis: usize) -> Option<usize> {
    slice.axes().iter().position(|&own| own == axis)
}

/// The values of a scene's formula on a plane, at a panel's pixels.
fn raster_on(program: &Program, slice: Slice, panel: &Panel) -> Result<Raster> {
    let mut graph = Graph::default();
    let copies = graph.import_with(program, |graph, axis| match axis_in(slice, axis) {
        Some(input) => graph.input(input),
        None => graph.literal(slice.value),
    });
    let roots = translate(&program.outputs, &copies);
    Raster::of(&Surface::of_program(graph.extract(&roots, &roots), 0), panel)
}

/// Values alone cannot tell a sheet from a seam, since both come to zero and turn back. But only a sheet can be
/// thickened.
fn pixels_by_sheets(domain: &Program, slice: Slice, panel: &Panel) -> Result<Vec<bool>> {
    let half_thickness = SHEET_THICKNESS * rounding_scale(&Region(panel.sides));
    let thin = as_solid(domain, half_thickness);
    let thick = as_solid(domain, 2.0 * half_thickness);
    if thin == thick {
        return Ok(Vec::new());
    }
    let thin = raster_on(&thin, slice, panel)?;
    let thick = raster_on(&thick, slice, panel)?;
    Ok(thin.values.iter().zip(thick.values).map(|(&thin, thick)| thin < thick).collect())
}

/// The length to which rounding in a box is proportional.
fn rounding_scale<const D: usize>(region: &Region<D>) -> f64 {
    region.width() + magnitude(region.centre())
}

/// The walls of a domain within a box, as walks meet them: a jump across zero is one, and a seam is not.
fn walls(domain: &Program, region: &Region<3>) -> Surface<3> {
    let scale = rounding_scale(region);
    let store = Store::for_solids(Surface::<3>::DEFAULT_CACHE, Some(SolidScale::of(region)));
    Surface::of_tree(Tree::new(
        as_solid(domain, SHEET_THICKNESS * scale),
        cube_around(region),
        Arc::new(store),
    ))
}

impl<'a, const D: usize> Section<'a, D> {
    /// Evaluates the domain's formula on the panel's pixels.
    pub(super) fn new(outline: &'a Outline<D>, slice: Slice, panel: &Panel) -> Result<Self> {
        let domain = raster_on(&outline.domain, slice, panel)?;
        let is_by_sheet = pixels_by_sheets(&outline.domain, slice, panel)?;
        Ok(Self { outline, slice, domain, is_by_sheet })
    }

    /// The point of the scene that a point of the picture shows.
    fn lift(&self, point: Point<2>) -> Point<D> {
        from_fn(|axis| match axis_in(self.slice, axis) {
            Some(own) => point[own],
            None => self.slice.value,
        })
    }

    pub(super) fn draw_boundaries(&self, panel: &mut Panel) {
        let centres: Vec<_> = (0..panel.pixel_count()).map(|index| panel.centre(index)).collect();
        panel.paint_with(|memory: &mut Memory, index, centre| {
            let mut opacity = self.domain.on_level(index, 0.0, BOUNDARY_WIDTH).unwrap_or(0.0);
            if self.is_by_sheet.get(index) == Some(&true) {
                opacity = opacity.max(self.domain.on_ridge(index, BOUNDARY_WIDTH).unwrap_or(0.0));
            }
            let mut place = centre;
            if let Some(jump) = self.domain.on_jump(index, BOUNDARY_WIDTH)
                && jump.cover > opacity
            {
                opacity = jump.cover;
                // Only outside does the formula that jumps stand out from those of the other boundaries.
                place = centres[jump.outside];
            }
            if opacity == 0.0 {
                return None;
            }
            let condition = self.outline.condition_near(self.lift(place), memory);
            Some(Tint { colour: of_condition(condition), opacity })
        });
    }

    /// The surfaces within `region`, cut open along this plane, on which `picture` lies.
    pub(super) fn cut_away(
        &self,
        picture: &Panel,
        region: Region<3>,
        angles: Option<Angles>,
        size: usize,
        control: Control,
    ) -> Result<(Subplot, Option<Warning>)> {
        let Slice { axis, value } = self.slice;
        let camera =
            &Camera::new(region.padded(SOLID_MARGIN * region.width()), angles.unwrap_or(FACING[axis]));
        let surface = &walls(&self.outline.domain, &camera.region).with_control(control);
        let colour = &|hit: &Sighting, memory: &mut Memory| {
            let condition = self.outline.condition_near(from_fn(|axis| hit.point[axis]), memory);
            mix(of_condition(condition), WHITE, 0.35)
        };
        let cut = Cut { axis, value, face: &|x| self.colour_of_face(picture, x) };
        let mut panel = camera.panel(size)?;
        let warning = Solid { surface, camera, colour, cut: Some(cut) }.draw(&mut panel);
        Ok((Subplot { panel, axes: None }, warning))
    }

    /// The picture's colour at a point of this plane, if that is in the domain or on its edge.
    fn colour_of_face(&self, picture: &Panel, x: Point<3>) -> Option<Colour> {
        let index = picture.index_at(self.slice.axes().map(|axis| x[axis]));
        let is_solid = self.domain.inside(index) > 0.0 || self.domain.on_level(index, 0.0, 1.0).is_some();
        is_solid.then(|| picture.colour(index))
    }
}

/// The name and the condition of each of the scene's boundaries.
pub(super) fn boundary_legend<const D: usize>(outline: &Outline<D>) -> Vec<LegendEntry> {
    let mut entries = Vec::new();
    for (name, condition) in outline.entries() {
        let text = format!("{}: {condition:?}", clip(name, MAX_NAME));
        entries.push(LegendEntry::new(of_condition(Some(condition)), text));
    }
    entries
}

/// The domain before any solve. In 3D it is cut at `slice`, or else at a z near the middle.
pub(crate) fn preview<const D: usize>(
    outline: &Outline<D>,
    region: Option<Region<D>>,
    slice: Option<Slice>,
    angles: Option<Angles>,
    title: String,
    size: usize,
    control: Control,
) -> Result<Figure> {
    let region = match region.or(outline.bounds.map(Region)) {
        Some(region) => region,
        None => frame(&Surface::of_program(outline.domain.clone(), Surface::<D>::DEFAULT_CACHE)),
    };
    let slice = Slice::within(&region.0, slice)?;
    let mut panel = panel_for(&region.0, slice, size)?;
    let section = Section::new(outline, slice, &panel)?;
    panel.paint(|index| Some(Tint { colour: PALE, opacity: section.domain.inside(index) }));
    section.draw_boundaries(&mut panel);

    let mut figure = Figure { title, legend: boundary_legend(outline), ..Figure::default() };
    if let Some(space) = in_space(&region.0) {
        let (subplot, warning) = section.cut_away(&panel, space, angles, size, control)?;
        figure.subplots.push(subplot);
        figure.warning = warning;
        figure.legend.extend(extent_legend(&space));
        figure.title += &format!(", cut at {slice}");
    }
    figure.subplots.insert(0, Subplot { panel, axes: Some(slice.axes()) });
    Ok(figure)
}

/// The box with these sides, if there are three.
pub(super) fn in_space(sides: &[Interval]) -> Option<Region<3>> {
    sides.try_into().ok().map(Region)
}

/// Draws a walk on a 2D preview.
pub(crate) fn add_walk(figure: &mut Figure, stars: &[StarOutline], end: Point<2>) {
    let mut path: Vec<_> = stars.iter().map(|star| star.centre).collect();
    path.push(end);
    // The more stars overlap, the fainter each one is.
    let fill = Tint { colour: BLUE, opacity: (2.5 / stars.len() as f64).clamp(0.005, 0.12) };
    for Subplot { panel, .. } in &mut figure.subplots {
        for StarOutline { rim, .. } in stars {
            let closed_rim = [&rim[..], &rim[..1]].concat();
            panel.polygon(rim, fill);
            panel.line(&closed_rim, Pen { colour: BLUE, opacity: 0.4, width: 1.0 });
        }
        panel.line(&path, Pen { colour: INK, opacity: 1.0, width: 1.4 });
        for &point in &path {
            panel.dot(point, INK, 1.8);
        }
        panel.dot(path[0], BLUE, 5.0);
        panel.dot(end, INK, 5.0);
    }
    figure.legend.push(LegendEntry::new(BLUE, "the start, and the stars"));
    figure.legend.push(LegendEntry::new(INK, format!("a walk of {} steps", stars.len())));
}
