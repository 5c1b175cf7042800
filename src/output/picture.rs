//! A picture of the solution on a grid, or on one slice of it.

use std::io::{self, Write};

use super::{Grid, Slice};
use crate::error::{Error, Result};
use crate::scene::Job;

/// A small grid is enlarged to about this many pixels across.
const PIXELS: usize = 512;

/// The plane of a grid that is drawn: its two axes, and the index of its first node.
pub(super) struct Plane {
    axes: [usize; 2],
    start: usize,
}

impl Plane {
    /// In 3D it is the grid's own slice, the layer nearest to `slice`, or the middle one in z.
    pub(super) fn of(grid: &Grid, slice: Option<Slice>) -> Result<Self> {
        let flat = grid.shape.iter().position(|&nodes| nodes == 1);
        let (across, layer) =
            match (grid.bounds.get(slice.map_or(flat.unwrap_or(2), |slice| slice.axis)), slice) {
                (_, None) if grid.shape.len() == 2 => return Ok(Self { axes: [0, 1], start: 0 }),
                (_, None) => (flat.unwrap_or(2), grid.shape[flat.unwrap_or(2)] / 2),
                (Some(side), Some(Slice { axis, value }))
                    if grid.shape.len() == 3 && side.contains(value) =>
                {
                    (axis, ((value - side.lo) / grid.spacing(axis)).round() as usize)
                }
                _ => return Err(Error::invalid("the slice misses the grid")),
            };
        Ok(Self {
            axes: [usize::from(across == 0), 2 - usize::from(across == 2)],
            start: layer * grid.stride(across),
        })
    }
}

/// Colours run from the least value to the greatest, and what is outside the domain is white.
pub(super) fn png(
    file: &mut dyn Write,
    job: &Job,
    grid: &Grid,
    Plane { axes, start }: Plane,
) -> io::Result<()> {
    let values: Vec<f64> = job.estimates().map(|estimate| estimate.value).collect();
    let (nodes, sides) = (axes.map(|axis| grid.shape[axis]), axes.map(|axis| grid.bounds[axis].width()));
    let longest = PIXELS.max(nodes[0]) as f64;
    let [width, height] = sides.map(|side| ((longest * side / sides[0].max(sides[1])) as usize).max(1));
    let value = |pixel: usize| {
        let (column, row) =
            (pixel % width * nodes[0] / width, (height - 1 - pixel / width) * nodes[1] / height);
        values[start + column * grid.stride(axes[0]) + row * grid.stride(axes[1])]
    };
    let (least, greatest) = (0..width * height)
        .map(value)
        .fold((f64::MAX, f64::MIN), |(lo, hi), value| (lo.min(value), hi.max(value)));
    let colour = |value: f64| match (value - least) / (greatest - least).max(f64::MIN_POSITIVE) {
        level if level.is_nan() => [255; 3],
        level => colorous::VIRIDIS.eval_continuous(level).as_array(),
    };
    let mut encoder = png::Encoder::new(file, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&(0..width * height).map(value).flat_map(colour).collect::<Vec<_>>())?;
    Ok(writer.finish()?)
}
