//! What a bundle of lines of sight meets first, from the plate tree.
//!
//! The lines go down the tree together, nearest cell first, until the plates are thinner than a pixel. Plates hold all of the
//! surface, so no line slips through it, however thin a wall is.

use std::ops::Range;

use smallvec::SmallVec;

use super::camera::{Camera, SightLine};
use crate::interval::Interval;
use crate::local::{Local, Plate};
use crate::numerics::newton::Descent;
use crate::numerics::vector::{Point, along, dot, scaled, unit};
use crate::surface::{Budget, PlateCell, PlateMemory, PlateTree, Siblings};

// These lengths are in pixels.
/// A plate that reaches this far to either side is taken for the surface.
const THIN: f64 = 0.3;
/// A cell of this width is not split, however thick its plates are.
const FINEST: f64 = 0.5;
/// The step of the differences that give a normal.
const DIFFERENCE_STEP: f64 = 1e-4;
/// A bundle may look into this many cells for each of its lines. The lines that are then left show the background.
const CELLS_PER_LINE: usize = 4000;

/// Follows bundles of lines, with working memory that it reuses.
pub(super) struct Sight<'a> {
    tree: &'a PlateTree<3>,
    budget: &'a Budget,
    camera: &'a Camera,
    memory: PlateMemory,
    /// The width of a pixel, and how many more cells may be looked into, for the present bundle.
    pixel: f64,
    cells_left: usize,
    lines: Vec<Line>,
    /// For each cell on the way down, the indices of the lines that may pass through it.
    passing: Vec<u32>,
    /// The lines that end in the present cell, and the points from which their normals follow.
    ended: Vec<u32>,
    points: Vec<Point<3>>,
    values: Vec<f64>,
}

struct Line {
    /// Its place in the picture.
    place: Point<2>,
    /// `None` once it has ended.
    course: Option<SightLine>,
    sighting: Option<Sighting>,
}

/// The surface, where a line meets it.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub point: Point<3>,
    /// The unit vector along the gradient, if that is not zero.
    pub normal: Option<Point<3>>,
}

impl<'a> Sight<'a> {
    pub(super) fn new(tree: &'a PlateTree<3>, budget: &'a Budget, camera: &'a Camera) -> Self {
        let (lines, passing, ended, points, values) = Default::default();
        Self {
            tree,
            budget,
            camera,
            memory: PlateMemory::default(),
            pixel: 0.0,
            cells_left: 0,
            lines,
            passing,
            ended,
            points,
            values,
        }
    }

    /// What is seen at some places of the picture that are close together.
    pub(super) fn look(
        &mut self,
        places: impl Iterator<Item = Point<2>>,
        pixel: f64,
    ) -> impl Iterator<Item = Option<Sighting>> {
        self.lines.clear();
        self.lines.extend(places.map(|place| Line {
            place,
            course: self.camera.sight_line(place),
            sighting: None,
        }));
        self.passing.clear();
        self.passing.extend(0..self.lines.len() as u32);
        (self.pixel, self.cells_left) = (pixel, CELLS_PER_LINE * self.lines.len());
        self.open(&self.tree.root(THIN * pixel).siblings, 0, 0..self.lines.len());
        self.lines.iter().map(|line| line.sighting)
    }

    /// Follows some of the `passing` lines through the parts of a cell.
    fn open(&mut self, siblings: &Siblings<3>, index: usize, passing: Range<usize>) {
        let children = siblings.children(index, self.budget, &mut self.memory);
        let in_view =
            children.cells.iter().enumerate().filter(|(_, cell)| cell.region.meets(&self.camera.region));
        let mut order: SmallVec<[_; 8]> =
            in_view.map(|(index, cell)| (dot(cell.region.centre(), self.camera.eye), index)).collect();
        order.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        for (_, index) in order {
            let (cell, first) = (&children.cells[index], self.passing.len());
            let [across, up] = self.camera.outline(&cell.region);
            for at in passing.clone() {
                let Line { place: [x, y], ref course, .. } = self.lines[self.passing[at] as usize];
                if course.is_some() & (across.lo <= x) & (x <= across.hi) & (up.lo <= y) & (y <= up.hi) {
                    self.passing.push(self.passing[at]);
                }
            }
            if self.passing.len() > first && self.cells_left > 0 {
                self.cells_left -= 1;
                self.visit(&children, index, first..self.passing.len());
            }
            self.passing.truncate(first);
        }
    }

    fn visit(&mut self, siblings: &Siblings<3>, index: usize, passing: Range<usize>) {
        let cell = &siblings.cells[index];
        let is_finest = cell.region.width() <= FINEST * self.pixel || cell.region.is_indivisible();
        if cell.thickness() <= THIN * self.pixel && cell.is_flat() {
            self.end_lines(cell, &siblings.local, passing);
        } else if self.passing[passing.clone()].iter().any(|&line| self.entry(cell, line).is_some()) {
            if !is_finest {
                self.open(siblings, index, passing);
            } else if self.has_zero(cell, &siblings.local) {
                self.end_lines(cell, &siblings.local, passing);
            }
        }
    }

    /// The first of a cell's plates that a line meets, and where it does.
    #[inline]
    fn entry<'c>(&self, cell: &'c PlateCell<3>, line: u32) -> Option<(&'c Plate<3>, Point<3>)> {
        let &SightLine { entry, direction, length } = self.lines[line as usize].course.as_ref()?;
        let span = Interval { lo: 0.0, hi: length };
        let passages =
            cell.plates.iter().filter_map(|plate| Some((plate, plate.passage(entry, direction, span)?.lo)));
        passages
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(plate, distance)| (plate, along(entry, direction, distance)))
    }

    /// Whether Newton's steps close in on a zero in a cell whose plates say little. They do not at a jump or at a pole.
    fn has_zero(&mut self, cell: &PlateCell<3>, local: &Local) -> bool {
        let mut descent = |x| Descent::at(x, self.memory.probe.jet(local, x, DIFFERENCE_STEP * self.pixel));
        let first =
            descent(cell.region.centre()).filter(|first| first.distance.abs() <= 2.0 * FINEST * self.pixel);
        first.is_some_and(|first| {
            descent(first.by(0.5 * first.distance))
                .is_none_or(|next| next.distance.abs() < 0.9 * first.distance.abs())
        })
    }

    /// Ends the lines that meet a cell's plates.
    fn end_lines(&mut self, cell: &PlateCell<3>, local: &Local, passing: Range<usize>) {
        let step = DIFFERENCE_STEP * self.pixel;
        self.points.clear();
        for at in passing {
            let Some((plate, entry)) = self.entry(cell, self.passing[at]) else { continue };
            // The two sides of a sheet slope in opposite ways, so the sign and the normal are taken on the side that is seen.
            let point = plate.in_front(entry, self.camera.eye, 100.0 * step);
            self.ended.push(self.passing[at]);
            let [x, y, z] = point;
            self.points.extend([point, [x + step, y, z], [x, y + step, z], [x, y, z + step]]);
        }
        if self.points.is_empty() {
            return;
        }
        local.at_points(&self.points, &mut self.values, &mut self.memory.pruner.scratch);
        let samples = self.points.as_chunks::<4>().0.iter().zip(self.values.as_chunks::<4>().0);
        for (line, (points, &[value, x, y, z])) in self.ended.drain(..).zip(samples) {
            let line = &mut self.lines[line as usize];
            let is_positive = value >= 0.0 || self.tree.is_unsigned;
            let normal = unit([x - value, y - value, z - value])
                .map(|own| if is_positive { scaled(own, dot(own, self.camera.eye).signum()) } else { own });
            (line.course, line.sighting) = (None, Some(Sighting { point: points[0], normal }));
        }
    }
}
