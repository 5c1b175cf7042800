//! Evenly spaced points: grids, slices and lines.

use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::scene::{Job, Solver};

/// The plane on which one coordinate has one value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Slice {
    pub axis: usize,
    pub value: f64,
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
        if let Some(Slice { axis, value }) = slice {
            match bounds.get(axis).filter(|_| bounds.len() == 3) {
                None => return Err(Error::invalid("only a 3D scene has slices")),
                Some(side) if !side.contains(value) => {
                    return Err(Error::invalid(format!("the slice at {value} misses the bounds {side}")));
                }
                Some(_) => (grid.shape[axis], grid.bounds[axis]) = (1, Interval::thin(value)),
            }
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
