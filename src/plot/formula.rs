//! A formula's curve over its field, or its shaded surface.

use super::camera::{Angles, Camera};
use super::field::Field;
use super::figure::Figure;
use super::palette::{BLUE, Colour, INK, Scale, WHITE, mix};
use super::panel::Panel;
use super::solid::Solid;
use crate::error::Result;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::lang::AXES;
use crate::math::vector::{dot, magnitude};
use crate::query::{Hit, Search, Surface};

/// A box around the surface. One that is unbounded, or a mere point, is framed about the origin, out to past
/// its nearest point.
pub(crate) fn frame<const D: usize>(surface: &Surface<D>) -> Region<D> {
    let has_size = |found: &Region<D>| found.width() > 1e-9 * magnitude(found.centre()).max(1e-40);
    if let Some(found) = surface.bounding_box().map(Region).filter(has_size) {
        return found.padded(if D == 2 { 0.08 } else { 0.0 } * found.width());
    }
    let search = Search { budget: 5000, ..Search::within(1e17).tolerance(0.1) };
    let distance = surface.searcher().closest([0.0; D], search).ok().and_then(|answer| answer.upper);
    Region::around([0.0; D], distance.map_or(5.0, |distance| (2.0 * distance).max(5.0)))
}

/// Colours a panel by a formula's sign and size, as strongly as `opacity`, and draws its zero set.
pub(super) fn draw_field(surface: &Surface<2>, panel: &mut Panel, opacity: f64) -> Result<Scale> {
    let field = Field::of(surface, panel)?;
    let scale = Scale::signed(&field.values);
    panel.paint(|(): &mut (), index, _| {
        Some(field.values[index]).filter(|value| !value.is_nan()).map(|value| (scale.colour(value), opacity))
    });
    field.isolines(panel, &scale, INK, |_| 0.2 * opacity);
    panel.paint(|(): &mut (), index, _| Some((INK, field.on_level(index, 0.0, 1.8)?)));
    Ok(scale)
}

pub(crate) fn curve(
    surface: &Surface<2>,
    region: Region<2>,
    axes: [usize; 2],
    title: String,
    size: usize,
) -> Result<Figure> {
    let mut panel = Panel::new(region.0, size)?;
    let bar = Some((draw_field(surface, &mut panel, 1.0)?, "value".into()));
    Ok(Figure { title, panels: vec![(panel, Some(axes.map(|axis| AXES[axis])))], bar, legend: Vec::new() })
}

/// The sides of a box, as a line of a legend.
pub(super) fn extent(region: &Region<3>) -> impl Iterator<Item = (Colour, String)> {
    let digits = (2.0 - region.width().log10().floor()).clamp(0.0, 20.0) as usize;
    let side = move |(name, side): (&str, Interval)| {
        (WHITE, format!("{name}: {:.digits$} to {:.digits$}", side.lo, side.hi).replace('-', "−"))
    };
    AXES.into_iter().zip(region.0).map(side)
}

/// The side on which the formula is positive is light, and the other dark.
pub(crate) fn surface(
    surface: &Surface<3>,
    region: Region<3>,
    angles: Angles,
    title: String,
    size: usize,
) -> Result<Figure> {
    let camera = &Camera::new(region, angles);
    let colour = &|hit: &Hit<3>, _: &mut _| match hit.normal {
        Some(normal) if dot(normal, camera.eye) < 0.0 => mix(BLUE, WHITE, 0.25),
        _ => [244, 214, 170],
    };
    let mut panel = camera.panel(size)?;
    Solid { surface, camera, colour, cut: None }.draw(&mut panel);
    Ok(Figure { title, panels: vec![(panel, None)], bar: None, legend: extent(&region).collect() })
}
