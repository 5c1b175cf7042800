//! Chooses a cell's rule: Saye's on its smooth surfaces, or lines through it where those are enough or all there is.

use super::element::Element;
use super::equation::Equation;
use crate::interval::region::Region;

use crate::quadrature::{Arrangement, CutBox, Cutter};
use crate::surface::Memory;

/// The most boxes in the quadrature of one cell.
pub(crate) const BOXES_PER_CELL: usize = 32;
/// A cell is cut if more of them than this must be divided, since its solution would be as intricate as its shape.
const MAX_FAILURES: usize = 3;
/// Lines are tried first if the rule may err by this much.
const LOOSE_TOLERANCE: f64 = 1e-3;
/// A shape is *complex* in a cell if its code has more operations there than this. Its smooth surfaces are then costly.
const SIMPLE_LENGTH: usize = 48;
/// Lines may show a gap, a thin part, or a sign of something between them. A sharp notch or tip does so however small its
/// cell is. So below these shares of the part, each no longer forces a cut, and the error decides.
const LEAST_CELL_FOR_GAP: f64 = 1.0 / 8.0;
const LEAST_CELL_FOR_THIN: f64 = 1.0 / 24.0;
const LEAST_CELL_FOR_HIDDEN: f64 = 1.0 / 48.0;
/// A term is left out of a sum that lines sample if its share of that is below this times the rule's tolerance.
const NEGLIGIBLE: f64 = 3e-3;
/// Lines need a cell that is not more oblong than this.
const MAX_ASPECT: f64 = 200.0;

/// The cell that another was cut from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Parent {
    /// Its lines have missed nothing.
    Sampled,
    /// Its lines may have.
    InDoubt,
    Other,
}

impl Parent {
    pub(super) fn of<const D: usize>(element: &Element<D>) -> Self {
        match element.is_sampled {
            true if element.rule_errors.area == 0.0 => Self::Sampled,
            true => Self::InDoubt,
            false => Self::Other,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Division<'a, const D: usize> {
    equation: &'a Equation<D>,
    pub cutter: Cutter,
    prefers_lines: bool,
    tolerance: f64,
}

impl<'a, const D: usize> Division<'a, D> {
    /// `tolerance` is the relative error that a rule may have. Shape derivatives need `edges`, which lines do not find.
    pub(super) fn new(equation: &'a Equation<D>, tolerance: f64, edges: bool) -> Self {
        let divisions_for_quality = if edges || D == 2 {
            3
        } else {
            libm::log10(LOOSE_TOLERANCE / tolerance).clamp(0.0, 3.0).ceil() as u32
        };
        let cutter = Cutter { divisions_for_quality, ..equation.cutter.clone() };
        Self { equation, cutter, tolerance, prefers_lines: D == 3 && tolerance >= LOOSE_TOLERANCE && !edges }
    }

    /// The part of a box within a region, with its formulas as short as its rule is likely to need them.
    pub(crate) fn narrow(
        &self,
        outer: &CutBox<D>,
        region: Region<D>,
        memory: &mut Memory,
    ) -> Option<CutBox<D>> {
        let cutter = &self.cutter;
        if outer.local.as_ref().is_none_or(|local| local.is_flat()) {
            return cutter.narrow(outer, region, memory);
        }
        memory.pruner.neglect(NEGLIGIBLE * self.tolerance);
        let part = cutter.narrow_local(outer, region, memory);
        memory.pruner.neglect(0.0);
        let part = part?;
        if self.prefers_lines || self.is_complex(&part) {
            Some(part)
        } else {
            cutter.narrow(&part, region, memory)
        }
    }

    /// The boxes of a cell, unless it should first be cut along some axes. Lines that were enough for its parent are
    /// enough for it.
    pub(super) fn unless_intricate(
        &self,
        cell: &CutBox<D>,
        parent: Parent,
        memory: &mut Memory,
    ) -> Result<Vec<Arrangement<D>>, [bool; D]> {
        let (is_complex, was_sampled) = (self.is_complex(cell), parent != Parent::Other);
        // Nitsche's terms magnify the errors of a rule, and along an extrusion they would all have one sign.
        let is_eased = self.prefers_lines
            && cell.data.is_empty()
            && cell.local.as_ref().is_some_and(|local| {
                is_complex || (local.uses_all_inputs() && !self.equation.may_hold_dirichlet(cell, memory))
            });
        let mut by_lines = if is_eased { self.scrutinized(cell, parent, memory) } else { None };
        if by_lines.as_ref().is_some_and(|own| (is_complex && was_sampled) || self.is_enough(own, is_complex))
        {
            return Ok(Vec::from_iter(by_lines));
        }
        if is_eased && is_complex {
            return Err([true; D]);
        }
        // Without local code, a cell's formulas are as short as they get.
        let exact = if cell.local.is_none() {
            Some(cell.clone())
        } else {
            self.cutter.narrow(cell, cell.region, memory)
        };
        let Some(exact) = exact else { return Ok(Vec::new()) };
        self.cutter.divide_unless_intricate(&exact, BOXES_PER_CELL, Some(MAX_FAILURES), memory).or_else(
            |axes| {
                if is_complex {
                    by_lines = self.scrutinized(cell, parent, memory);
                }
                by_lines
                    .filter(|own| was_sampled || self.is_enough(own, true))
                    .map(|own| vec![own])
                    .ok_or(axes)
            },
        )
    }

    /// A cell's lines, with what they may have missed.
    fn scrutinized(&self, cell: &CutBox<D>, parent: Parent, memory: &mut Memory) -> Option<Arrangement<D>> {
        let mut found = self.lines(cell, memory)?;
        if parent != Parent::Sampled {
            found.hidden_area =
                found.sampled.as_ref()?.hidden_area(cell.local.as_ref()?, &cell.region, memory);
        }
        Some(found)
    }

    /// Whether lines have seen all of a simple shape, or as a `last_resort`, have seen enough of any.
    fn is_enough(&self, by_lines: &Arrangement<D>, last_resort: bool) -> bool {
        let is_below =
            |share: f64| last_resort && by_lines.region().width() < share * self.equation.core.width();
        by_lines.sampled.as_ref().is_some_and(|sampled| {
            (!sampled.has_gap || is_below(LEAST_CELL_FOR_GAP))
                && (!sampled.is_thin || is_below(LEAST_CELL_FOR_THIN))
                && (by_lines.hidden_area == 0.0 || is_below(LEAST_CELL_FOR_HIDDEN))
        })
    }

    fn is_complex(&self, cell: &CutBox<D>) -> bool {
        let has_routines = cell.walls.iter().any(|wall| !wall.function.program().routines.is_empty());
        cell.local
            .as_ref()
            .is_some_and(|local| (local.len() > SIMPLE_LENGTH || has_routines) && !local.is_flat())
    }

    /// The boxes of a region within a cell, however intricate it is. If the cell `is_sampled` by lines, so are they, unless
    /// Saye's rule can follow some jumps in the data.
    pub(crate) fn again(
        &self,
        cell: &CutBox<D>,
        region: Region<D>,
        is_sampled: bool,
        cutter: &Cutter,
        memory: &mut Memory,
    ) -> Vec<Arrangement<D>> {
        let mut by_lines = None;
        if is_sampled {
            let Some(part) = cutter.narrow_local(cell, region, memory) else { return Vec::new() };
            by_lines = self.lines(&part, memory);
            if part.data.is_empty() && by_lines.is_some() {
                return Vec::from_iter(by_lines);
            }
        }
        let Some(exact) = cutter.narrow(cell, region, memory) else { return Vec::new() };
        let max_failures = by_lines.is_some().then_some(MAX_FAILURES);
        cutter
            .divide_unless_intricate(&exact, BOXES_PER_CELL, max_failures, memory)
            .unwrap_or_else(|_| Vec::from_iter(by_lines))
    }

    fn lines(&self, cell: &CutBox<D>, memory: &mut Memory) -> Option<Arrangement<D>> {
        let is_curved = cell.local.as_ref().is_some_and(|local| !local.is_flat());
        let is_stout = cell.region.0.iter().all(|side| MAX_ASPECT * side.width() >= cell.region.width());
        (is_curved && is_stout).then(|| Arrangement::by_lines(cell, &self.cutter, memory))?
    }
}
