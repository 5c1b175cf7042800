//! A problem as the grid sees it: its solid in the grid's frame, and its data at any point.
//!
//! The data are those for the solution's difference from the problem's reference value, which keeps rounding small
//! where a large constant carries a small variation.

use std::array::from_fn;
use std::sync::Arc;

use super::frame::Frame;
use crate::base::Result;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Node, Program};
use crate::local::Local;
use crate::numerics::jet::Jet;
use crate::numerics::vector::{Point, along};
use crate::problem::patch::of_point;
use crate::problem::scales::is_constant;
use crate::problem::source::SourceTerm;
use crate::problem::{BoundaryData, Problem};
use crate::quadrature::{CutBox, Cutter, DataFunction, Wall};
use crate::surface::{ExtentFinder, Memory, as_sampled_solid, has_jumps, planes_of, with_solid_comparisons};

/// The grid reaches about this share of its width beyond the domain, so that it touches no curved wall.
const CLEARANCE: f64 = 3.1e-3;

/// The coefficients at a point of the domain.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Material<const D: usize> {
    pub source: f64,
    pub conductivity: f64,
    /// The gradient of the conductivity.
    pub gradient: Point<D>,
}

/// What holds at a point of a wall.
#[derive(Clone, Copy)]
pub(crate) struct WallData {
    /// The index of its entry in the scene.
    pub entry: usize,
    pub data: BoundaryData,
}

/// All of its points and vectors are in the coordinates of its frame.
pub(crate) struct Equation<const D: usize> {
    pub problem: Arc<Problem<D>>,
    pub frame: Frame<D>,
    pub cutter: Cutter,
    /// A box that holds the domain, with every function that makes a wall or a jump in the data.
    pub root: CutBox<D>,
    /// The same box, or the one around the bodies if the domain is open.
    pub core: Region<D>,
    /// These are there unless they are constant. Those of the walls are by entry.
    source: Option<Program>,
    conductivity: Option<Program>,
    wall_data: Vec<Option<Program>>,
    /// It is there if the source and the conductivity are constant.
    uniform: Option<Material<D>>,
}

impl<const D: usize> Equation<D> {
    pub(crate) fn new(problem: Arc<Problem<D>>) -> Self {
        let geometry = &problem.geometry;
        let frame = frame_of(&problem);
        let turned = |program: &Program| frame.program_from_scene(program, &[D]);
        let formula = turned(&problem.formula);
        let mut extent = frame.region_from_scene(problem.extent());
        let mut cutter = geometry.cutter.clone();
        if frame.is_turned() {
            extent = ExtentFinder::new(&formula, &|| false).within(&extent).unwrap_or(extent);
            cutter = cutter.moved(|point| frame.point_from_scene(point));
        }
        let clearance = |side: Interval| CLEARANCE * side.width() + 4.0 * cutter.finest();
        let region = Region(
            extent
                .0
                .map(|side| Interval { lo: side.lo - clearance(side), hi: side.hi + 1.3 * clearance(side) }),
        );
        let wall = |(boundary, own): (usize, &crate::problem::boundary::Boundary<D>)| Wall {
            boundary,
            function: if frame.is_turned() {
                cutter.store.function(turned(own.function.program()), D)
            } else {
                own.function.clone()
            },
        };
        let mut root = CutBox::new(region, geometry.boundaries.iter().enumerate().map(wall).collect());
        let local = Local::of(&as_sampled_solid(&formula, problem.scales.half_thickness()), D);
        root.local = local.filter(|local| !local.is_flat()).map(|local| local.cheapened());
        for (boundary, program) in programs_with_jumps(&problem) {
            let function = cutter.store.function(with_solid_comparisons(&turned(&program)), D);
            root.data.push(DataFunction { boundary, function });
        }
        let mut wall_data = vec![None; problem.scene.entries.len()];
        for patch in geometry.boundaries.iter().flat_map(|boundary| &boundary.patches) {
            wall_data[patch.entry] = patch.varying_on_wall.as_ref().map(turned);
        }
        let mut equation = Self {
            core: problem.open_space.as_ref().map_or(region, |open| frame.region_from_scene(&open.core)),
            source: problem
                .source
                .as_ref()
                .map(SourceTerm::program)
                .filter(|own| !is_constant(own))
                .map(turned),
            conductivity: problem.conductivity.as_ref().map(|varying| turned(&varying.program)),
            uniform: None,
            problem,
            frame,
            cutter,
            root,
            wall_data,
        };
        if equation.source.is_none() && equation.conductivity.is_none() {
            equation.uniform = equation.material(region.centre(), &mut Memory::default()).ok();
        }
        equation
    }

    pub(crate) fn screening(&self) -> f64 {
        self.problem.screening
    }

    /// Whether a point is so far out in an open domain that the far wall may matter.
    pub(crate) fn is_remote(&self, x: Point<D>) -> bool {
        self.problem.open_space.as_ref().is_some_and(|open| open.is_remote(self.frame.point_to_scene(x)))
    }

    /// A function of the point whose jumps a rule must follow too. `None` if it has none.
    pub(crate) fn jumps_of(&self, program: &Program) -> Option<DataFunction> {
        let function = || self.cutter.store.function(with_solid_comparisons(program), D);
        has_jumps(program).then(|| DataFunction { boundary: None, function: function() })
    }

    #[inline]
    pub(crate) fn material(&self, x: Point<D>, memory: &mut Memory) -> Result<Material<D>> {
        if let Some(uniform) = self.uniform {
            return Ok(uniform);
        }
        let Jet { value: conductivity, gradient } = self.conductivity(x, memory)?;
        let source = self.problem.source_at(self.frame.point_to_scene(x), memory)?;
        Ok(Material { source: source - self.screening() * self.problem.reference, conductivity, gradient })
    }

    #[inline]
    fn conductivity(&self, x: Point<D>, memory: &mut Memory) -> Result<Jet<D>> {
        let Some(varying) = &self.problem.conductivity else {
            return Ok(Jet { value: 1.0, gradient: [0.0; D] });
        };
        let jet = varying.at(self.frame.point_to_scene(x), memory)?;
        Ok(Jet { gradient: self.frame.vector_from_scene(jet.gradient), ..jet })
    }

    /// The conductivity just behind a surface.
    #[inline]
    pub(crate) fn conductivity_behind(
        &self,
        x: Point<D>,
        normal: Point<D>,
        memory: &mut Memory,
    ) -> Result<f64> {
        Ok(self.conductivity(along(x, normal, -self.problem.scales.min_length()), memory)?.value)
    }

    /// The conductivities behind a surface within the domain and in front of it, if they differ.
    pub(crate) fn conductivity_jump(
        &self,
        x: Point<D>,
        normal: Point<D>,
        memory: &mut Memory,
    ) -> Result<Option<[f64; 2]>> {
        let behind = self.conductivity_behind(x, normal, memory)?;
        let beyond = self.conductivity_behind(x, normal.map(|component| -component), memory)?;
        Ok(((behind - beyond).abs() > 1e-6 * behind).then_some([behind, beyond]))
    }

    /// The scene's entry that covers a point of a boundary, and its condition there.
    #[inline]
    pub(crate) fn wall(
        &self,
        boundary: usize,
        x: Point<D>,
        normal: Point<D>,
        memory: &mut Memory,
    ) -> Result<WallData> {
        let boundary = &self.problem.geometry.boundaries[boundary];
        let (x, normal) = (self.frame.point_to_scene(x), self.frame.vector_to_scene(normal));
        let patch = &boundary.patches[boundary.patch_at(x, memory)?];
        let data = patch.contact(x, normal, memory)?.data;
        let value = data.centred(self.problem.reference);
        let data = match data {
            BoundaryData::Dirichlet { .. } => BoundaryData::Dirichlet { value },
            BoundaryData::Robin { mu, .. } => BoundaryData::Robin { mu, value },
        };
        Ok(WallData { entry: patch.entry, data })
    }

    /// Whether any wall in a cell may prescribe the solution there.
    pub(super) fn may_hold_dirichlet(&self, cell: &CutBox<D>, memory: &mut Memory) -> bool {
        cell.walls.iter().map(|wall| &self.problem.geometry.boundaries[wall.boundary]).any(|boundary| {
            let is_dirichlet = |index: usize| boundary.patches[index].is_dirichlet();
            (0..boundary.patches.len()).any(is_dirichlet)
                && boundary
                    .candidates(&self.frame.region_to_scene(&cell.region), memory)
                    .patches
                    .into_iter()
                    .any(is_dirichlet)
        })
    }

    /// Whether the source or the data of any reflecting patch are other than constant.
    pub(crate) fn has_varying_inflow(&self) -> bool {
        let mut patches = self.problem.geometry.boundaries.iter().flat_map(|boundary| &boundary.patches);
        self.varying_source().is_some()
            || patches.any(|patch| !patch.is_dirichlet() && patch.varying_on_wall.is_some())
    }

    /// The source, unless it is constant.
    pub(crate) fn varying_source(&self) -> Option<&Program> {
        self.source.as_ref()
    }

    /// The conductivity, unless it is constant.
    pub(crate) fn varying_conductivity(&self) -> Option<&Program> {
        self.conductivity.as_ref()
    }

    /// The value and `μ` of an entry, as a program of the point and the normal, unless they are constant on its wall.
    pub(crate) fn varying_data(&self, entry: usize) -> Option<&Program> {
        self.wall_data[entry].as_ref()
    }

    /// Functions whose jumps are those of a program of the point and the normal, one on each wall that has any of some
    /// entries.
    pub(crate) fn jumps_on_walls(&self, program: &Program, entries: &[usize]) -> Vec<DataFunction> {
        let boundaries = self.problem.geometry.boundaries.iter().enumerate();
        let walls =
            boundaries.filter(|(_, wall)| wall.patches.iter().any(|patch| entries.contains(&patch.entry)));
        walls
            .filter_map(|(index, _)| {
                let jumps =
                    self.jumps_of(&of_point::<D>(program, self.root.walls[index].function.program()))?;
                Some(DataFunction { boundary: Some(index), ..jumps })
            })
            .collect()
    }
}

/// The frame of the flat faces of a problem's bodies and materials.
fn frame_of<const D: usize>(problem: &Problem<D>) -> Frame<D> {
    let (geometry, extent) = (&problem.geometry, problem.extent());
    let bodies = geometry.boundaries.len() - usize::from(problem.open_space.is_some());
    let walls = geometry.boundaries[..bodies].iter().map(|boundary| (&**boundary.function.program(), true));
    let materials = problem.conductivity.iter().map(|varying| (&varying.program, false));
    let around = extent.padded(0.01 * extent.width());
    let planes: Vec<_> = walls
        .chain(materials)
        .flat_map(|(program, is_solid)| planes_of(program, is_solid, &around))
        .collect();
    Frame::along(&planes, extent.centre())
}

/// The functions of the point at whose jumps some datum does, each with the boundary that it is given on.
fn programs_with_jumps<const D: usize>(problem: &Problem<D>) -> Vec<(Option<usize>, Program)> {
    let mut programs = Vec::new();
    programs.extend(problem.source.as_ref().map(|source| (None, source.program().clone())));
    programs
        .extend(problem.conductivity.as_ref().map(|varying| (None, (**varying.function.program()).clone())));
    for (index, boundary) in problem.geometry.boundaries.iter().enumerate() {
        for patch in &boundary.patches {
            let selector = patch.selector.as_ref().map(|selector| (**selector.function.program()).clone());
            let data = patch.has_jumps().then(|| of_point::<D>(&patch.data, boundary.function.program()));
            programs.extend(selector.into_iter().chain(data).map(|program| (Some(index), program)));
        }
    }
    programs.retain(|(_, program)| has_jumps(program));
    programs
}

/// For each axis, whether a program of the point, and perhaps of the normal, changes along it.
pub(super) fn axes_of<const D: usize>(program: &Program) -> [bool; D] {
    from_fn(|axis| {
        program
            .nodes
            .iter()
            .any(|node| matches!(*node, Node::Input(input) if input as usize == axis || input as usize >= D))
    })
}
