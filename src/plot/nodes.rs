//! Numbers at the nodes of a grid, and between them.

use super::palette::nth_smallest;
use super::panel::Panel;
use super::raster::Raster;
use crate::interval::Interval;
use crate::numerics::vector::Point;
use crate::output::Grid;

/// The offsets and the weights of a binomial blur along one axis.
const BLUR: [(isize, f64); 3] = [(-1, 1.0), (0, 2.0), (1, 1.0)];
/// One blur is allowed for this many nodes. The reach of `k` blurs grows as `√k`, so it stays within a few
/// percent of the picture's side.
const NODES_PER_BLUR: usize = 1500;
const MAX_BLURS: usize = 40;
/// Blurring stops once it changes a typical node by less than this part of the step between isolines.
const QUIET: f64 = 0.003;

/// Numbers at the nodes of a plane, indexed `[x, y]`, and NaN where there are none.
#[derive(Clone)]
pub(super) struct NodeValues {
    pub values: Vec<f64>,
    pub shape: [usize; 2],
    pub sides: [Interval; 2],
}

/// A weighted mean that leaves out what is not finite. With no terms, it is NaN.
#[derive(Default)]
struct FiniteMean {
    sum: f64,
    weight: f64,
}

impl FiniteMean {
    fn add(&mut self, value: f64, weight: f64) {
        if value.is_finite() {
            self.sum += value * weight;
            self.weight += weight;
        }
    }

    fn value(&self) -> f64 {
        self.sum / self.weight
    }
}

/// Gives each node that `is_waiting` for its walks the mean of the nearest nodes that have values.
///
/// Nearness is first measured within the domain, so that no value crosses a wall. Only a part that has no value
/// at all takes one from across the outside.
pub(super) fn fill_gaps(grid: &Grid, values: &mut [f64], is_waiting: &[bool]) {
    spread(grid, values, |node| is_waiting[node]);
    if !values.iter().zip(is_waiting).any(|(value, &waits)| waits && value.is_nan()) {
        return;
    }
    let mut everywhere = values.to_vec();
    spread(grid, &mut everywhere, |_| true);
    for (node, value) in values.iter_mut().enumerate() {
        if is_waiting[node] {
            *value = everywhere[node];
        }
    }
}

/// Carries values into the nodes that have none and are open, one ring of neighbours after another.
fn spread(grid: &Grid, values: &mut [f64], is_open: impl Fn(usize) -> bool) {
    let mut is_reached: Vec<bool> = values.iter().map(|value| value.is_finite()).collect();
    let mut ring: Vec<usize> = (0..values.len()).filter(|&node| is_reached[node]).collect();
    while !ring.is_empty() {
        let mut next_ring = Vec::new();
        for node in ring.into_iter().flat_map(|node| grid.neighbours(node)) {
            if !is_reached[node] && is_open(node) {
                is_reached[node] = true;
                next_ring.push(node);
            }
        }
        // A ring's means are all found before any is stored, so that no direction is favoured.
        let mut means = Vec::new();
        for &node in &next_ring {
            let mut mean = FiniteMean::default();
            for neighbour in grid.neighbours(node) {
                mean.add(values[neighbour], 1.0);
            }
            means.push(mean.value());
        }
        for (&node, mean) in next_ring.iter().zip(means) {
            values[node] = mean;
        }
        ring = next_ring;
    }
}

impl NodeValues {
    /// The value at a node, or NaN beyond the grid.
    fn get(&self, i: usize, j: usize) -> f64 {
        if i < self.shape[0] && j < self.shape[1] { self.values[i * self.shape[1] + j] } else { f64::NAN }
    }

    fn mean_around(&self, i: usize, j: usize) -> f64 {
        let mut mean = FiniteMean::default();
        for (di, x_weight) in BLUR {
            for (dj, y_weight) in BLUR {
                mean.add(self.get(i.wrapping_add_signed(di), j.wrapping_add_signed(dj)), x_weight * y_weight);
            }
        }
        mean.value()
    }

    /// Gives the mean of its neighbourhood to each node whose value `is_replaced`.
    fn blurred(&self, is_replaced: fn(f64) -> bool) -> Self {
        let mut blurred = self.clone();
        for (index, value) in blurred.values.iter_mut().enumerate() {
            if is_replaced(*value) {
                *value = self.mean_around(index / self.shape[1], index % self.shape[1]);
            }
        }
        blurred
    }

    /// A copy for isolines that are `step` apart, since those of noisy values would be specks.
    pub(super) fn smoothed(&self, step: f64) -> Self {
        let mut smooth = self.clone();
        for _ in 0..(self.values.len() / NODES_PER_BLUR).min(MAX_BLURS) {
            let next = smooth.blurred(f64::is_finite);
            if smooth.median_distance(&next).is_none_or(|change| change < QUIET * step) {
                break;
            }
            smooth = next;
        }
        smooth
    }

    /// The median of the finite differences from other values at the same nodes, if there are any.
    fn median_distance(&self, other: &Self) -> Option<f64> {
        let mut distances: Vec<f64> =
            self.values.iter().zip(&other.values).map(|(a, b)| (a - b).abs()).collect();
        distances.retain(|distance| distance.is_finite());
        let middle = distances.len() / 2;
        if distances.is_empty() { None } else { Some(nth_smallest(&mut distances, middle)) }
    }

    /// A point's coordinates in units of the spacing, from the first node. They are held within the grid.
    fn grid_coordinates(&self, point: Point<2>) -> [f64; 2] {
        [0, 1].map(|axis| {
            let side = self.sides[axis];
            let part = ((point[axis] - side.lo) / side.width()).clamp(0.0, 1.0);
            part * (self.shape[axis] - 1) as f64
        })
    }

    /// The value at the node that is nearest to a point.
    pub(super) fn nearest(&self, point: Point<2>) -> f64 {
        let [x, y] = self.grid_coordinates(point);
        self.get(x.round() as usize, y.round() as usize)
    }

    /// Bilinear interpolation between those of the four nodes around a point that have values.
    fn interpolate(&self, point: Point<2>) -> f64 {
        let [x, y] = self.grid_coordinates(point);
        let mut mean = FiniteMean::default();
        for (i, x_weight) in [(x as usize, 1.0 - x.fract()), (x as usize + 1, x.fract())] {
            for (j, y_weight) in [(y as usize, 1.0 - y.fract()), (y as usize + 1, y.fract())] {
                mean.add(self.get(i, j), x_weight * y_weight);
            }
        }
        mean.value()
    }

    /// The value at each pixel. Values are first carried two nodes past the boundary, so that colour reaches it.
    pub(super) fn raster(&self, panel: &Panel) -> Raster {
        let extended = self.blurred(f64::is_nan).blurred(f64::is_nan);
        let values = (0..panel.pixel_count()).map(|index| extended.interpolate(panel.centre(index)));
        Raster { values: values.collect(), width: panel.width }
    }
}

#[test]
fn a_gap_is_filled_from_its_own_side_of_a_wall() {
    let grid = Grid { shape: vec![1, 11], bounds: vec![Interval::ENTIRE; 2] };
    let none = f64::NAN;
    let mut values = [1.0, none, 3.0, none, none, none, none, 9.0, none, none, none];
    let is_waiting: Vec<bool> = (0..11).map(|node| [1, 3, 4, 5, 10].contains(&node)).collect();
    fill_gaps(&grid, &mut values, &is_waiting);
    assert_eq!(format!("{values:.0?}"), "[1, 2, 3, 3, 3, 3, NaN, 9, NaN, NaN, 9]");
}
