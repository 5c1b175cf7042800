//! A formula's solid, and its rules on the cells that users ask for.

use std::sync::Arc;

use smallvec::smallvec;

use super::box_rule::Beyond;
use super::by_boxes::{ByBoxes, FORMULA};
use super::by_lines::ByLines;
use super::cut_box::{CutBox, Cutter, Wall};
use super::line_pass;
use super::measure::{Accuracy, Measures, Race};
use super::sweep::Order;
use crate::base::{Error, Result, Warning, ensure_default_mode};
use crate::eval::check_native_code;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Op, Program};
use crate::lang::Formula;
use crate::local::Local;
use crate::numerics::gauss::MAX_POINTS;
use crate::query::program_of_point;
use crate::surface::{
    Extent, ExtentFinder, Memory, SolidScale, Store, as_sampled_solid, as_solid, cube_around, undefined_edge,
    unproven_extent_warning,
};

/// The most that a solid's specializations may hold, in bytes.
const CACHE: usize = 256 << 20;
/// The rule on one cell divides it into at most about this many boxes with a surface.
const MAX_BOXES_IN_CELL: usize = 20_000;

/// The number of the wall that the faces of a cutting box make.
const CUTTING_FACE: usize = FORMULA + 1;

/// The set where a formula is negative, in 2 or 3 dimensions. Threads and clones share its compiled code.
#[derive(Clone)]
pub struct Solid<const D: usize> {
    cutter: Cutter,
    /// The box that was given, if any.
    pub(crate) bounds: Option<Region<D>>,
    /// The formula as it was written.
    pub(crate) program: Arc<Program>,
    extent: Region<D>,
    formula: Wall,
    warnings: Vec<Warning>,
}

/// Points and positive weights for integrating over a solid within one cell, and over its surface there.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Rule<const D: usize> {
    /// In the solid.
    pub points: Vec<[f64; D]>,
    /// They sum to the volume.
    pub weights: Vec<f64>,
    /// On the solid's surface. The cell's own faces are no part of that.
    pub surface_points: Vec<[f64; D]>,
    /// They sum to the area.
    pub surface_weights: Vec<f64>,
    /// The unit normal at each surface point, out of the solid.
    pub normals: Vec<[f64; D]>,
    /// About the area of the surface that the rule may have missed, or followed only to low order. It is zero unless
    /// the cell holds a point with no normal, such as the tip of a cone, or far too much detail.
    pub unresolved_area: f64,
}

fn checked_box<const D: usize>(sides: [Interval; D]) -> Result<Region<D>> {
    let is_sound =
        |side: &Interval| side.magnitude() < 1e50 && side.width() > 1e-9 * side.magnitude().max(1e-40);
    if sides.iter().all(is_sound) {
        return Ok(Region(sides));
    }
    Err(Error::invalid("each side of the box must end clearly above its start, and below 1e50"))
}

impl<const D: usize> Solid<D> {
    /// The limit on the `order` of a rule.
    pub const MAX_ORDER: usize = MAX_POINTS;

    /// The solid of a formula of the first `D` of `x`, `y` and `z`. It must be bounded, and not empty.
    pub fn new(formula: &Formula) -> Result<Self> {
        ensure_default_mode(|| {
            let program = program_of_point::<D>(formula)?;
            match ExtentFinder::new(&program, &|| false).find() {
                Extent::Proven(extent) => Self::in_extent(&program, extent, None),
                Extent::Found(extent) => Ok(Self {
                    warnings: vec![unproven_extent_warning(&extent)],
                    ..Self::in_extent(&program, extent, None)?
                }),
                Extent::Empty => Err(Error::invalid("the solid is empty: the formula is nowhere negative")),
                Extent::Unbounded => {
                    Err(Error::invalid("the solid is open: no bounds were found that hold it")
                        .with_help("give a box to cut it with, or negate the formula"))
                }
            }
        })
    }

    /// The part of a formula's solid that lies within a box.
    pub fn within(formula: &Formula, sides: [Interval; D]) -> Result<Self> {
        ensure_default_mode(|| {
            let bounds = checked_box(sides)?;
            Self::in_extent(&program_of_point::<D>(formula)?, bounds, Some(bounds))
        })
    }

    fn in_extent(program: &Program, extent: Region<D>, bounds: Option<Region<D>>) -> Result<Self> {
        let scale = SolidScale::of(&extent);
        let store = Arc::new(Store::for_solids(CACHE, Some(scale)));
        let function = store.function(as_solid(program, scale.half_thickness()), D);
        if let Some(point) = undefined_edge(&function, bounds.unwrap_or_else(|| cube_around(&extent))) {
            let point = point.map(|x| if x.abs() < 16.0 * scale.tolerance { 0.0 } else { x as f32 });
            let message =
                format!("the solid ends where its formula is undefined, at {point:?}, with no surface there");
            return Err(Error::invalid(message)
                .with_help("close it there, or keep the formula defined, as `sqrt(abs(x))` does"));
        }
        Ok(Self {
            cutter: Cutter { store, scale, follows_seams: true, divisions_for_quality: 3 },
            bounds,
            program: Arc::new(program.clone()),
            extent,
            formula: Wall { boundary: FORMULA, function },
            warnings: Vec::new(),
        })
    }

    /// A box that holds the solid.
    pub fn bounds(&self) -> [Interval; D] {
        self.extent.0
    }

    /// What the user should know of the solid: that its [`bounds`](Self::bounds) are not proven to hold all of it.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Its volume, area and centroid, each to a relative error if a bounded amount of work reaches that. The work is
    /// spread over the current rayon pool, and the result does not depend on the number of threads.
    pub fn measure(&self, accuracy: impl Into<Accuracy>) -> Result<Measures<D>> {
        let accuracy = &accuracy.into();
        if !(accuracy.relative_error > 0.0 && accuracy.relative_error < 1.0) {
            return Err(Error::invalid("the relative error must be above 0 and below 1"));
        }
        ensure_default_mode(|| {
            let cube = cube_around(&self.extent);
            let start_boxes = || ByBoxes::new(&self.cutter, &self.root(cube), accuracy.relative_error);
            let mut measures =
                Race { cube, lines: self.lines(cube, accuracy.relative_error), start_boxes, accuracy }.run();
            check_native_code()?;
            measures.warnings.splice(..0, self.warnings.iter().cloned());
            Ok(measures)
        })
    }

    fn root(&self, cube: Region<D>) -> CutBox<D> {
        let face = |bounds| Wall {
            boundary: CUTTING_FACE,
            function: self.cutter.store.function(box_program(bounds), D),
        };
        let walls = std::iter::once(self.formula.clone()).chain(self.bounds.as_ref().map(face));
        CutBox::new(cube, walls.collect())
    }

    fn lines(&self, cube: Region<D>, target: f64) -> Option<ByLines<D>> {
        let thickness = line_pass::thickness(cube.width());
        let mut solid = as_sampled_solid(&self.program, thickness);
        let has_sheets = solid.nodes != as_sampled_solid(&self.program, 0.0).nodes;
        if let Some(bounds) = self.bounds {
            solid = intersection(&solid, &box_program(&bounds.padded(thickness)));
        }
        Some(ByLines::new(Local::of(&solid, D)?.cheapened(), cube, self.bounds, has_sheets, target))
    }

    /// The rule within one cell, with `order` Gauss points between neighbouring surfaces on each axis.
    ///
    /// Where all surfaces are planes, it is exact for polynomials up to the total degree `2·order − D`. A surface that
    /// lies on a face of the cell counts if the solid is on the cell's side of it, so a grid counts it once.
    pub fn rule(&self, cell: [Interval; D], order: usize) -> Result<Rule<D>> {
        if !(1..=Self::MAX_ORDER).contains(&order) {
            return Err(Error::invalid(format!("the order must be from 1 to {}", Self::MAX_ORDER)));
        }
        let cell = checked_box(cell)?;
        let Some(cell) = self.bounds.map_or(Some(cell), |bounds| bounds.intersection(&cell)) else {
            return Ok(Rule::default());
        };
        Ok(ensure_default_mode(|| self.rule_in(cell, Order { inner: order, outer: order, is_precise: true })))
    }

    fn rule_in(&self, cell: Region<D>, order: Order) -> Rule<D> {
        let memory = &mut Memory::default();
        let mut rule = Rule::default();
        // With a margin, rounding does not decide whether a surface on a face of the cell is found. What lies in the
        // margin is too thin to count as a zone, so the surface is kept only if the solid is on the cell's side of it.
        let padded = cell.padded(self.cutter.margin());
        let outer = CutBox::new(padded, smallvec![self.formula.clone()]);
        let Some(cut_box) = self.cutter.narrow(&outer, padded, memory) else { return rule };
        for arrangement in self.cutter.divide(&cut_box, MAX_BOXES_IN_CELL, memory) {
            if !arrangement.plan.has_graphs {
                rule.unresolved_area += arrangement.cross_section();
            }
            let part = arrangement.rule(order, memory);
            for node in &part.volume {
                rule.points.push(node.point);
                rule.weights.push(node.weight);
            }
            for node in part.surface.iter().filter(|node| node.beyond == Beyond::Boundary(FORMULA)) {
                rule.surface_points.push(node.point);
                rule.surface_weights.push(node.weight);
                rule.normals.push(node.normal);
            }
        }
        rule
    }
}

/// A formula that is negative within a box.
pub(crate) fn box_program<const D: usize>(region: &Region<D>) -> Program {
    let mut graph = Graph::default();
    let mut faces = Vec::new();
    for (axis, side) in region.0.iter().enumerate() {
        let coordinate = graph.input(axis);
        faces.push(graph.literal_with(Op::Sub, side.lo, coordinate));
        faces.push(graph.with_literal(Op::Sub, coordinate, side.hi));
    }
    let root = faces.into_iter().reduce(|a, b| graph.binary(Op::Max, a, b));
    graph.extract(root.as_slice(), root.as_slice())
}

/// A formula that is negative where two others are.
pub(crate) fn intersection(first: &Program, second: &Program) -> Program {
    let mut graph = Graph::default();
    let [first, second] = [first, second].map(|program| graph.import_root(program));
    let root = graph.binary(Op::Max, first, second);
    graph.program_of(root)
}
