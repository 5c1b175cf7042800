//! Evenly spaced points: grids, slices and lines.

use std::fmt;

use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::lang::AXES;
use crate::scene::{Job, Solver};

/// The plane on which one coordinate has one value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Slice {
    pub axis: usize,
    pub value: f64,
}

impl Slice {
    /// The one that is `wanted` if it meets the box, or else one at a round z near the middle. In 2D, it is the whole plane.
    pub(crate) fn within(bounds: &[Interval], wanted: Option<Self>) -> Result<Self> {
        match wanted {
            None => Ok(Self { axis: 2, value: bounds.get(2).map_or(0.0, round_middle) }),
            Some(_) if bounds.len() != 3 => Err(Error::invalid("only what is in 3D has slices")),
            Some(slice) if bounds[slice.axis].contains(slice.value) => Ok(slice),
            Some(slice) => {
                Err(Error::invalid(format!("the slice at {slice} misses the bounds {}", bounds[slice.axis])))
            }
        }
    }

    /// The two axes that lie in it.
    pub(crate) fn axes(self) -> [usize; 2] {
        [usize::from(self.axis == 0), 2 - usize::from(self.axis == 2)]
    }
}

fn round_middle(side: &Interval) -> f64 {
    let step = 10_f64.powf((side.width() / 8.0).log10().floor());
    Some((side.midpoint() / step).round() * step)
        .filter(|&middle| side.contains(middle))
        .unwrap_or(side.midpoint())
}

impl fmt::Display for Slice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let short: f64 = format!("{:.3e}", self.value).parse().unwrap_or(self.value);
        write!(f, "{} = {}", AXES[self.axis], short + 0.0)
    }
}

/// Nodes from bound to bound, in the order of an array indexed `[x, y, z]`. A slice has one node on its axis.
pub(crate) struct Grid {
    pub shape: Vec<usize>,
    pub bounds: Vec<Interval>,
}

/// Node `index` of `count` from `from` to `to`, with both ends exact.
fn node(from: f64, to: f64, index: usize, count: usize) -> f64 {
    let t = index as f64 / (count - 1).max(1) as f64;
    if from == to { from } else { from * (1.0 - t) + to * t }
}

fn check_size(shape: &[usize], nodes: usize) -> Result<()> {
    if nodes < 2 {
        return Err(Error::invalid("a grid has at least 2 nodes on each axis"));
    }
    match shape.iter().try_fold(1_usize, |total, &side| total.checked_mul(side)) {
        Some(..=Solver::MOST_POINTS) => Ok(()),
        _ => Err(Error::limit(format!("the grid is past the limit of {} points", Solver::MOST_POINTS))),
    }
}

/// Points from the first of `ends` to the second.
pub(crate) fn line(ends: &[f64], nodes: usize) -> Result<Vec<f64>> {
    check_size(&[nodes], nodes)?;
    let (from, to) = ends.split_at(ends.len() / 2);
    Ok((0..nodes)
        .flat_map(|index| from.iter().zip(to).map(move |(&from, &to)| node(from, to, index, nodes)))
        .collect())
}

impl Grid {
    pub(crate) fn new(bounds: &[Interval], nodes: usize, slice: Option<Slice>) -> Result<Self> {
        let mut grid = Self { shape: vec![nodes; bounds.len()], bounds: bounds.to_vec() };
        if slice.is_some() {
            let Slice { axis, value } = Slice::within(bounds, slice)?;
            (grid.shape[axis], grid.bounds[axis]) = (1, Interval::thin(value));
        }
        check_size(&grid.shape, nodes).map(|()| grid)
    }

    /// The grid that a job's points form.
    pub(crate) fn of(job: &Job) -> Result<Self> {
        let no_grid = || {
            Error::invalid("a slice, a .png or a .vti file needs a grid")
                .with_help("solve with `--grid N`, or write a .csv or .npy file")
        };
        let (shape, mut points) =
            (job.shape.clone().ok_or_else(no_grid)?, job.points().chunks(job.dimension()));
        let (first, last) = points.next().zip(points.next_back()).ok_or_else(no_grid)?;
        let bounds = first.iter().zip(last).map(|(&lo, &hi)| Interval::new(lo, hi).ok_or_else(no_grid));
        Ok(Self { shape, bounds: bounds.collect::<Result<_>>()? })
    }

    pub(crate) fn spacing(&self, axis: usize) -> f64 {
        self.bounds[axis].width() / (self.shape[axis] - 1).max(1) as f64
    }

    /// How far apart in the array two neighbours along an axis are.
    pub(crate) fn stride(&self, axis: usize) -> usize {
        self.shape[axis + 1..].iter().product()
    }

    pub(crate) fn points(&self) -> Vec<f64> {
        let coordinate = |index: usize, axis: usize| {
            let (Interval { lo, hi }, count) = (self.bounds[axis], self.shape[axis]);
            node(lo, hi, index / self.stride(axis) % count, count)
        };
        (0..self.shape.iter().product())
            .flat_map(|index| (0..self.shape.len()).map(move |axis| coordinate(index, axis)))
            .collect()
    }
}
