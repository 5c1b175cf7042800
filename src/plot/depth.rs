//! Which triangle is nearest to the eye, at several samples in each pixel.

use std::array::from_fn;

use super::camera::Camera;
use super::panel::Panel;
use crate::numerics::vector::{Point, difference, dot};

pub(super) const SAMPLES_PER_SIDE: usize = 2;
/// A sample is on a silhouette if what is beside it is farther from the eye by this many pixels.
const SILHOUETTE_DEPTH: f32 = 5.0;
/// Barycentric weights may be this far below zero, so that rounding leaves no gap between two triangles.
const OVERLAP: f64 = 1e-9;

/// A sample's column and row.
pub(super) type Sample = [usize; 2];

/// The point of a triangle that a sample shows.
pub(super) struct Fragment {
    pub triangle: usize,
    /// The barycentric weights of its corners.
    pub weights: [f64; 3],
    /// How those change from one pixel to the next, rightward and downward.
    pub weight_slopes: [[f64; 3]; 2],
}

#[derive(Clone, Copy)]
struct Nearest {
    triangle: u32,
    /// Toward the eye, in pixels. It is minus infinity where nothing is seen.
    height: f32,
}

pub(super) struct DepthBuffer {
    /// The corners of each triangle, in pixels: rightward, downward, and toward the eye.
    triangles: Vec<[Point<3>; 3]>,
    /// The columns and rows of samples.
    shape: [usize; 2],
    nearest: Vec<Nearest>,
}

/// Where a sample is, in pixels along one axis.
fn position(index: usize) -> f64 {
    (index as f64 + 0.5) / SAMPLES_PER_SIDE as f64
}

impl DepthBuffer {
    pub(super) fn new(
        vertices: &[Point<3>],
        triangles: &[[usize; 3]],
        camera: &Camera,
        panel: &Panel,
    ) -> Self {
        let pixel_width = panel.pixel_width();
        let on_screen = |vertex: usize| {
            let [right, down] = panel.position(camera.project(vertices[vertex]));
            [right, down, dot(difference(vertices[vertex], camera.region.centre()), camera.eye) / pixel_width]
        };
        let shape = [panel.width, panel.height].map(|pixels| pixels * SAMPLES_PER_SIDE);
        let mut buffer = Self {
            triangles: triangles.iter().map(|triangle| triangle.map(on_screen)).collect(),
            shape,
            nearest: vec![Nearest { triangle: 0, height: f32::NEG_INFINITY }; shape[0] * shape[1]],
        };
        for triangle in 0..triangles.len() {
            buffer.add(triangle);
        }
        buffer
    }

    fn add(&mut self, triangle: usize) {
        let corners = self.triangles[triangle];
        // Rows run downward, so this is a triangle that faces away. The mesh is closed, and another hides it.
        if doubled_area(corners) >= 0.0 {
            return;
        }
        let [columns, rows] = [0, 1].map(|axis| {
            let [a, b, c] = corners.map(|corner| (corner[axis] * SAMPLES_PER_SIDE as f64) as usize);
            a.min(b).min(c)..=a.max(b).max(c).min(self.shape[axis] - 1)
        });
        for row in rows {
            for column in columns.clone() {
                let weights = self.fragment_of(triangle, [column, row]).weights;
                let height = dot(weights, corners.map(|corner| corner[2])) as f32;
                let nearest = &mut self.nearest[row * self.shape[0] + column];
                if weights.iter().all(|&weight| weight >= -OVERLAP) && height > nearest.height {
                    *nearest = Nearest { triangle: triangle as u32, height };
                }
            }
        }
    }

    fn fragment_of(&self, triangle: usize, [column, row]: Sample) -> Fragment {
        let corners = self.triangles[triangle];
        let whole = doubled_area(corners);
        let point = [position(column), position(row), 0.0];
        let opposite: [[Point<3>; 2]; 3] =
            from_fn(|corner| [corners[(corner + 1) % 3], corners[(corner + 2) % 3]]);
        Fragment {
            triangle,
            weights: opposite.map(|[from, to]| doubled_area([point, from, to]) / whole),
            weight_slopes: [
                opposite.map(|[from, to]| (from[1] - to[1]) / whole),
                opposite.map(|[from, to]| (to[0] - from[0]) / whole),
            ],
        }
    }

    /// The samples of the pixel in a column and a row.
    pub(super) fn samples_of(&self, pixel: [usize; 2]) -> impl Iterator<Item = Sample> {
        let [left, top] = pixel.map(|index| index * SAMPLES_PER_SIDE);
        (0..SAMPLES_PER_SIDE.pow(2))
            .map(move |index| [left + index % SAMPLES_PER_SIDE, top + index / SAMPLES_PER_SIDE])
    }

    /// What a sample shows, unless that is the background.
    pub(super) fn fragment(&self, sample: Sample) -> Option<Fragment> {
        let nearest = self.at(sample)?;
        nearest.height.is_finite().then(|| self.fragment_of(nearest.triangle as usize, sample))
    }

    /// Whether a sample is on the edge of a part that hides something farther away.
    pub(super) fn is_on_silhouette(&self, [column, row]: Sample) -> bool {
        let Some(here) = self.at([column, row]) else { return false };
        let height = |sample| self.at(sample).map_or(here.height, |nearest| nearest.height);
        let across = [[column.wrapping_sub(1), row], [column + 1, row]];
        let down = [[column, row.wrapping_sub(1)], [column, row + 1]];
        // A steep face falls on one side as far as it rises on the other, and is no silhouette.
        [across, down].into_iter().any(|[before, after]| {
            let lower = height(before).min(height(after));
            let rise = (height(before).max(height(after)) - here.height).max(0.0);
            here.height - lower > SILHOUETTE_DEPTH + rise
        })
    }

    fn at(&self, [column, row]: Sample) -> Option<Nearest> {
        (column < self.shape[0] && row < self.shape[1]).then(|| self.nearest[row * self.shape[0] + column])
    }
}

/// Twice the signed area of a triangle on the screen.
fn doubled_area([a, b, c]: [Point<3>; 3]) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}
