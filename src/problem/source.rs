//! The source term, and a way to sample it where it is concentrated.
//!
//! A step takes one sample of the source in its ball. If the source is small, nearly all of those miss it. So
//! interval bounds are refined into a piecewise constant density that covers the source, and a step takes a second
//! sample from that.

use std::collections::BinaryHeap;
use std::f64::consts::PI;

use rand::RngExt;

use super::geometry::Geometry;
use crate::base::{Result, shown};
use crate::eval::Evaluator;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Program, Status};
use crate::numerics::random::Rng;
use crate::numerics::ranked::Ranked;
use crate::numerics::vector::Point;
use crate::scene::Citation;
use crate::surface::Memory;
use crate::tape::Tape;

/// The most cells that are split in refining the bounds.
const MAX_SPLITS: usize = 8000;
/// Refining stops once the bounds leave no more than this share of the source's integral in doubt.
const MAX_DOUBT: f64 = 0.5;
/// A source is sampled if in effect it fills less than this share of the domain.
const CONCENTRATED: f64 = 0.05;

pub(crate) struct SourceTerm<const D: usize> {
    /// As it was written, with no routines found in it.
    program: Program,
    evaluator: Evaluator,
    citation: Citation,
    /// About the most that it adds to a walk which most walks do not get. That is zero unless it is concentrated.
    pub span: f64,
    /// Whether its bounds stayed too loose to rule out a narrow peak.
    pub is_unresolved: bool,
    pub sampler: Option<SourceSampler<D>>,
}

/// Draws points with a density that is proportional to an upper bound on the source's size.
pub(crate) struct SourceSampler<const D: usize> {
    /// The root is first, and the children of a cell are together.
    cells: Vec<SourceCell<D>>,
    /// The leaves, each with the integral of the bound over it and those before it.
    cumulative: Vec<(usize, f64)>,
    total: f64,
}

struct SourceCell<const D: usize> {
    region: Region<D>,
    /// Bounds the source's absolute value.
    size: Interval,
    /// Whether it is wholly in the domain.
    is_inside: bool,
    /// Whether its enclosure overflows, although the source has no pole in it.
    is_loose: bool,
    first_child: Option<usize>,
}

impl<const D: usize> SourceCell<D> {
    fn upper_integral(&self) -> f64 {
        self.size.hi * self.region.volume()
    }

    fn doubt(&self) -> f64 {
        // A loose cell goes before any other, and the largest first.
        self.region.volume() * if self.is_loose { 1e100 } else { self.size.width() }
    }
}

impl<const D: usize> SourceTerm<D> {
    pub(crate) fn new(program: Program, citation: Citation, geometry: &Geometry<D>) -> Self {
        let evaluator = Evaluator::new(Tape::from_program(program.clone(), D));
        let mut source =
            Self { program, evaluator, citation, span: 0.0, is_unresolved: false, sampler: None };
        let cells = source.refine(geometry);
        source.is_unresolved = cells.iter().any(|cell| cell.is_loose && cell.first_child.is_none());
        let mut cumulative = Vec::new();
        let mut total = 0.0;
        let mut integral_of_square = 0.0;
        for (index, cell) in cells.iter().enumerate() {
            if cell.first_child.is_none() && cell.size.hi > 0.0 {
                total += cell.upper_integral();
                integral_of_square += cell.size.hi * cell.upper_integral();
                cumulative.push((index, total));
            }
        }
        // A source that is constant on some volume and zero elsewhere has that as its effective volume.
        let effective_volume = total * total / integral_of_square;
        if effective_volume < CONCENTRATED * geometry.cube.volume() {
            // Bounds that overflow say nothing of the size of a peak, and the warning stands in for them.
            source.span = if source.is_unresolved { 0.0 } else { span(&cells, geometry.scales.size) };
            source.sampler = Some(SourceSampler { cells, cumulative, total });
        }
        source
    }

    /// Splits the cell with the most doubt, again and again.
    fn refine(&self, geometry: &Geometry<D>) -> Vec<SourceCell<D>> {
        let memory = &mut Memory::default();
        let mut cells = vec![self.cell(geometry.cube, memory)];
        let mut heap =
            BinaryHeap::from([Ranked { rank: cells[0].doubt(), item: (0, geometry.all_present()) }]);
        for splits in 0..MAX_SPLITS {
            // Running sums would be spoilt by the huge bounds of the first cells.
            if splits % 16 == 0 || splits < 16 {
                let leaves = || cells.iter().filter(|cell| cell.first_child.is_none());
                let doubt: f64 = leaves().map(SourceCell::doubt).sum();
                if doubt <= MAX_DOUBT * leaves().map(SourceCell::upper_integral).sum::<f64>() {
                    break;
                }
            }
            let Some(Ranked { item: (index, present), .. }) = heap.pop() else { break };
            cells[index].first_child = Some(cells.len());
            for part in cells[index].region.orthants() {
                let Some(inside) = geometry.narrow(&present, part, memory) else {
                    cells.push(SourceCell {
                        region: part,
                        size: Interval::ZERO,
                        is_inside: false,
                        is_loose: false,
                        first_child: None,
                    });
                    continue;
                };
                let cell = SourceCell { is_inside: inside.present.is_empty(), ..self.cell(part, memory) };
                if cell.doubt() > 0.0 && part.width() > 1e3 * geometry.scales.min_length() {
                    heap.push(Ranked { rank: cell.doubt(), item: (cells.len(), inside.present) });
                }
                cells.push(cell);
            }
        }
        cells
    }

    fn cell(&self, region: Region<D>, memory: &mut Memory) -> SourceCell<D> {
        let found = memory.enclose(&self.evaluator, &region.0);
        let mut size = Interval { lo: found.outputs[0].mignitude(), hi: found.outputs[0].magnitude() };
        let is_loose = found.status.is_defined() && size.hi > 1e100;
        if found.status == Status::Empty {
            size = Interval::ZERO;
        } else if size.hi > 1e100 {
            // Around a pole there is no bound. Any density is unbiased, and a few values give a useful one.
            let values =
                region.generic_points().map(|point| memory.evaluate(&self.evaluator, &point)[0].abs());
            let largest = values.into_iter().filter(|value| *value < 1e100).fold(0.0, f64::max);
            size = Interval { lo: 0.0, hi: 4.0 * largest };
        }
        SourceCell { region, size, is_inside: false, is_loose, first_child: None }
    }

    #[inline]
    pub(crate) fn at(&self, x: Point<D>, memory: &mut Memory) -> Result<f64> {
        let value = memory.evaluate(&self.evaluator, &x)[0];
        if !value.is_finite() {
            return Err(self.citation.error(format!("the source is undefined at {}", shown(&x))));
        }
        Ok(value)
    }

    pub(crate) fn program(&self) -> &Program {
        &self.program
    }

    pub(crate) fn range(&self, region: &Region<D>, memory: &mut Memory) -> Interval {
        memory.range(&self.evaluator, &region.0)
    }
}

/// What a step collects that draws the source from a fair distance: all of it, times the Green's function there.
/// In a thin part no step is that long, and the square of the thickness limits what one collects.
fn span<const D: usize>(cells: &[SourceCell<D>], domain_size: f64) -> f64 {
    let mut total = 0.0;
    let mut greatest = 0.0_f64;
    let mut thickness = 0.0_f64;
    for cell in cells.iter().filter(|cell| cell.is_inside) {
        thickness = thickness.max(cell.region.width());
        if cell.first_child.is_none() {
            total += cell.upper_integral();
            greatest = greatest.max(cell.size.hi);
        }
    }
    let green = if D == 2 { 1.0 / (2.0 * PI) } else { 1.0 / (PI * domain_size) };
    (total * green).min(greatest * thickness * thickness)
}

impl<const D: usize> SourceSampler<D> {
    pub(crate) fn sample(&self, rng: &mut Rng) -> Point<D> {
        let target = self.total * rng.random::<f64>();
        let position = self.cumulative.partition_point(|&(_, integral)| integral <= target);
        let (index, _) = self.cumulative[position.min(self.cumulative.len() - 1)];
        self.cells[index].region.0.map(|side| side.lo + side.width() * rng.random::<f64>())
    }

    /// The density with which `sample` draws a point.
    pub(crate) fn density(&self, x: Point<D>) -> f64 {
        let mut cell = &self.cells[0];
        while let Some(first_child) = cell.first_child {
            let centre = cell.region.centre();
            let orthant: usize = (0..D).map(|axis| usize::from(x[axis] > centre[axis]) << axis).sum();
            cell = &self.cells[first_child + orthant];
        }
        cell.size.hi / self.total
    }
}
