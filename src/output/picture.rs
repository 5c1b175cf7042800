//! Pictures of a solution.

use std::path::Path;

use super::{Grid, Slice};
use crate::error::{Error, Result};
use crate::files;
use crate::scene::{Job, Solver};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum Quantity {
    /// The solution
    Value,
    /// Its standard error
    Error,
    /// The size of its gradient
    Gradient,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct View {
    pub quantity: Quantity,
    pub slice: Option<Slice>,
    pub cutaway: bool,
}

impl View {
    pub(crate) fn check(&self, job: &Job) -> Result<()> {
        if job.dimension() == 2 && (self.cutaway || self.slice.is_some()) {
            return Err(Error::invalid("only a 3D scene has slices and cut-away views"));
        }
        Ok(())
    }
}

pub(crate) struct Picture(usize, Vec<u8>);

pub(super) fn solution(job: &Job, _: Option<&Solver>, _: View) -> Result<Picture> {
    let grid = Grid::of(job)?;
    let (n, values): (_, Vec<f64>) =
        (grid.shape[0], job.estimates().map(|estimate| estimate.value).collect());
    let (lo, hi) = values.iter().fold((f64::MAX, f64::MIN), |(lo, hi), &v| (lo.min(v), hi.max(v)));
    let value =
        |p: usize| values[p % n * grid.stride(0) + (n - 1 - p / n) * grid.stride(1) + grid.stride(1) / 2];
    let colour = |v: f64| {
        if v.is_nan() { [255; 3] } else { colorous::VIRIDIS.eval_continuous((v - lo) / (hi - lo)).as_array() }
    };
    Ok(Picture(n, (0..n * n).map(value).flat_map(colour).collect()))
}

impl Picture {
    pub(crate) fn save(&self, path: &Path) -> Result<()> {
        files::write_atomically(path, |file| {
            let mut encoder = png::Encoder::new(file, self.0 as u32, self.0 as u32);
            encoder.set_color(png::ColorType::Rgb);
            Ok(encoder.write_header()?.write_image_data(&self.1)?)
        })
    }
}
