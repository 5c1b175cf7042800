//! A formula's curve over its field, or its shaded surface.

use std::cell::Cell;

use super::camera::{Angles, Camera};
use super::figure::{ColourBar, Figure};
use super::palette::{BLUE, INK, Scale, TAN, WHITE, mix};
use super::panel::{Panel, Tint};
use super::raster::Raster;
use super::sight::Sighting;
use super::solid::Solid;
use crate::base::Result;
use crate::interval::region::Region;
use crate::ir::{Graph, Program};
use crate::numerics::vector::{dot, magnitude};
use crate::query::{Search, Surface};
use crate::surface::{Extent, ExtentFinder};

/// The space around a curve, as a part of its width. A camera leaves its own around a surface.
const CURVE_MARGIN: f64 = 0.08;
/// A frame about the origin reaches at least this far.
const MIN_REACH: f64 = 5.0;
/// The most boxes that the search for a solid's extent examines. It is a count, so that a picture repeats.
const EXTENT_BUDGET: usize = 200_000;
/// The width in pixels of the line along a zero set.
const CURVE_WIDTH: f64 = 1.8;
const ISOLINE_OPACITY: f64 = 0.2;

/// A box around the surface. One that is unbounded, or a mere point, is framed about the origin, out to twice
/// the distance of its nearest point.
pub(crate) fn frame<const D: usize>(surface: &Surface<D>) -> Region<D> {
    if let Some(bounds) = surface.bounding_box().map(Region).or_else(|| extent_of_either_side(surface))
        && !is_mere_point(&bounds)
    {
        let margin = if D == 2 { CURVE_MARGIN } else { 0.0 };
        return bounds.padded(margin * bounds.width());
    }
    // A rough distance is enough, and twice the farthest is still within what a panel can show.
    let search = Search { budget: 5000, ..Search::within(1e17).tolerance(0.1) };
    let mut reach = MIN_REACH;
    if let Ok(nearest) = surface.searcher().closest([0.0; D], search)
        && let Some(distance) = nearest.upper
    {
        reach = reach.max(2.0 * distance);
    }
    Region::around([0.0; D], reach)
}

/// A box around where the formula is negative, or else around where it is positive. This frames lofts, twists and
/// polygons, which intervals cannot prove to be bounded.
fn extent_of_either_side<const D: usize>(surface: &Surface<D>) -> Option<Region<D>> {
    let program = surface.tree.function.program();
    extent_of_solid(program).or_else(|| extent_of_solid(&program.then(Graph::neg)))
}

fn extent_of_solid<const D: usize>(program: &Program) -> Option<Region<D>> {
    let boxes = Cell::new(0);
    let is_spent = || boxes.replace(boxes.get() + 1) >= EXTENT_BUDGET;
    let finder = ExtentFinder::new(program, &is_spent);
    let extent = match finder.find() {
        Extent::Proven(extent) | Extent::Found(extent) => extent,
        Extent::Empty | Extent::Unbounded => return None,
    };
    if is_spent() { None } else { Some(extent) }
}

/// Whether a box is too small to draw, for its distance from the origin.
fn is_mere_point<const D: usize>(bounds: &Region<D>) -> bool {
    bounds.width() <= 1e-9 * magnitude(bounds.centre()).max(1e-40)
}

/// Colours a panel by a formula's sign and size, as strongly as `opacity`, and draws its zero set.
pub(super) fn draw_field(surface: &Surface<2>, panel: &mut Panel, opacity: f64) -> Result<Scale> {
    let raster = Raster::of(surface, panel)?;
    let scale = Scale::signed(&raster.values);
    panel.paint(|index| {
        let value = raster.values[index];
        if value.is_nan() { None } else { Some(Tint { colour: scale.colour(value), opacity }) }
    });
    raster.isolines(panel, &scale, INK, |_| ISOLINE_OPACITY * opacity);
    panel.paint(|index| Some(Tint { colour: INK, opacity: raster.on_level(index, 0.0, CURVE_WIDTH)? }));
    Ok(scale)
}

/// A formula's zero set in a plane, over the colours of its values. `axes` are those of the plane.
pub(crate) fn curve(
    surface: &Surface<2>,
    region: Region<2>,
    axes: [usize; 2],
    title: String,
    size: usize,
) -> Result<Figure> {
    let mut panel = Panel::new(region.0, size)?;
    let scale = draw_field(surface, &mut panel, 1.0)?;
    Ok(Figure {
        bar: Some(ColourBar { scale, name: "value".into() }),
        ..Figure::of_plane(title, panel, axes)
    })
}

/// A formula's zero set in space. It is tan on the side where the formula is positive, and blue on the other.
pub(crate) fn surface(
    surface: &Surface<3>,
    region: Region<3>,
    angles: Angles,
    title: String,
    size: usize,
) -> Result<Figure> {
    let camera = &Camera::new(region, angles);
    let colour = &|hit: &Sighting, _: &mut _| match hit.normal {
        Some(normal) if dot(normal, camera.eye) < 0.0 => mix(BLUE, WHITE, 0.25),
        _ => TAN,
    };
    let mut panel = camera.panel(size)?;
    let warning = Solid { surface, camera, colour, cut: None }.draw(&mut panel);
    Ok(Figure { warning, ..Figure::of_space(title, panel, &region) })
}
