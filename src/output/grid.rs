//! Evenly spaced points: grids, slices and lines.

use std::fmt;

use crate::base::{Error, Result};
use crate::interval::Interval;
use crate::lang::AXES;
use crate::scene::Solver;

/// The plane on which one coordinate has one value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Slice {
    pub axis: usize,
    pub value: f64,
}

impl Slice {
    /// The slice at a round z near the middle of a box. In 2D, it is the whole plane.
    pub(crate) fn middle(bounds: &[Interval]) -> Self {
        Self { axis: 2, value: bounds.get(2).map_or(0.0, round_middle) }
    }

    /// The slice that is `wanted`, which must meet the box, or else the one in the [middle](Self::middle).
    pub(crate) fn within(bounds: &[Interval], wanted: Option<Self>) -> Result<Self> {
        let Some(slice) = wanted else { return Ok(Self::middle(bounds)) };
        if bounds.len() != 3 {
            return Err(Error::invalid("only what is in 3D has slices"));
        }
        let side = bounds[slice.axis];
        if !side.contains(slice.value) {
            return Err(Error::invalid(format!("the slice at {slice} misses the bounds {side}")));
        }
        Ok(slice)
    }

    /// The two axes that lie in it.
    pub(crate) fn axes(self) -> [usize; 2] {
        match self.axis {
            0 => [1, 2],
            1 => [0, 2],
            _ => [0, 1],
        }
    }
}

/// The midpoint, rounded to a power of ten that is at most an eighth of the width.
fn round_middle(side: &Interval) -> f64 {
    let step = 10_f64.powf((side.width() / 8.0).log10().floor());
    let rounded = (side.midpoint() / step).round() * step;
    if side.contains(rounded) { rounded } else { side.midpoint() }
}

impl fmt::Display for Slice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Four digits are shown, and adding zero turns −0 into 0.
        let short: f64 = format!("{:.3e}", self.value).parse().unwrap_or(self.value);
        write!(f, "{} = {}", AXES[self.axis], short + 0.0)
    }
}

/// Nodes from bound to bound, in the order of an array indexed `[x, y, z]`. A slice has one node on its axis.
pub(crate) struct Grid {
    /// The number of nodes on each axis.
    pub shape: Vec<usize>,
    pub bounds: Vec<Interval>,
}

/// Node `index` of `count` from `from` to `to`, with both ends exact.
fn node(from: f64, to: f64, index: usize, count: usize) -> f64 {
    let t = index as f64 / (count - 1).max(1) as f64;
    if from == to { from } else { from * (1.0 - t) + to * t }
}

/// Refuses a grid that is too small or too large. `nodes` is the number that the user asked for.
fn check_size(shape: &[usize], nodes: usize) -> Result<()> {
    if nodes < 2 {
        return Err(Error::invalid("a grid has at least 2 nodes on each axis"));
    }
    match shape.iter().try_fold(1_usize, |total, &side| total.checked_mul(side)) {
        Some(..=Solver::MOST_POINTS) => Ok(()),
        _ => Err(Error::limit(format!("the grid is past the limit of {} points", Solver::MOST_POINTS))),
    }
}

/// The coordinates of evenly spaced points from one end of a line to the other. `ends` holds those two points.
pub(crate) fn line(ends: &[f64], nodes: usize) -> Result<Vec<f64>> {
    check_size(&[nodes], nodes)?;
    let (start, end) = ends.split_at(ends.len() / 2);
    let mut coordinates = Vec::with_capacity(nodes * start.len());
    for index in 0..nodes {
        for (&from, &to) in start.iter().zip(end) {
            coordinates.push(node(from, to, index, nodes));
        }
    }
    Ok(coordinates)
}

impl Grid {
    /// A grid with `nodes` nodes on each axis, over a whole box or on one slice of it.
    pub(crate) fn new(bounds: &[Interval], nodes: usize, slice: Option<Slice>) -> Result<Self> {
        let mut grid = Self { shape: vec![nodes; bounds.len()], bounds: bounds.to_vec() };
        if slice.is_some() {
            let Slice { axis, value } = Slice::within(bounds, slice)?;
            grid.shape[axis] = 1;
            grid.bounds[axis] = Interval::thin(value);
        }
        check_size(&grid.shape, nodes)?;
        Ok(grid)
    }

    /// The grid that some points form, if they have a `shape`. Its first and last points are opposite corners.
    pub(crate) fn of(shape: Option<&[usize]>, points: &[f64]) -> Result<Self> {
        let no_grid = || {
            Error::invalid("a slice, a .png or a .vti file needs a grid")
                .with_help("solve with `--grid N`, or write a .csv or .npy file")
        };
        let shape = shape.ok_or_else(no_grid)?.to_vec();
        let mut points = points.chunks(shape.len());
        let first = points.next().ok_or_else(no_grid)?;
        let last = points.next_back().ok_or_else(no_grid)?;
        let mut bounds = Vec::new();
        for (&lo, &hi) in first.iter().zip(last) {
            bounds.push(Interval::new(lo, hi).ok_or_else(no_grid)?);
        }
        Ok(Self { shape, bounds })
    }

    /// The number of nodes on each of three axes. A grid in 2D has one on the last.
    pub(crate) fn shape_in_space(&self) -> [usize; 3] {
        std::array::from_fn(|axis| self.shape.get(axis).copied().unwrap_or(1))
    }

    /// The distance between neighbours along an axis.
    pub(crate) fn spacing(&self, axis: usize) -> f64 {
        self.bounds[axis].width() / (self.shape[axis] - 1).max(1) as f64
    }

    /// How far apart in the array two neighbours along an axis are.
    pub(crate) fn stride(&self, axis: usize) -> usize {
        self.shape[axis + 1..].iter().product()
    }

    /// The indices of the nodes that are one step from a node, along any axis.
    pub(crate) fn neighbours(&self, node: usize) -> impl Iterator<Item = usize> {
        (0..self.shape.len()).flat_map(move |axis| {
            let stride = self.stride(axis);
            let place = node / stride % self.shape[axis];
            let before = (place > 0).then(|| node - stride);
            let after = (place + 1 < self.shape[axis]).then_some(node + stride);
            before.into_iter().chain(after)
        })
    }

    /// The coordinates of every node, one node after another.
    pub(crate) fn points(&self) -> Vec<f64> {
        let total: usize = self.shape.iter().product();
        let mut coordinates = Vec::with_capacity(total * self.shape.len());
        for index in 0..total {
            for (axis, side) in self.bounds.iter().enumerate() {
                let count = self.shape[axis];
                coordinates.push(node(side.lo, side.hi, index / self.stride(axis) % count, count));
            }
        }
        coordinates
    }
}
