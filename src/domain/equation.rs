//! A problem as quadrature sees it: its solid, and its data at any point.
//!
//! The data are those for the solution's difference from the problem's reference value, which keeps rounding small
//! where a large constant carries a small variation.

use super::contact::BoundaryData;
use super::patch::Patch;
use super::problem::Problem;
use crate::error::Result;
use crate::interval::Interval;
use crate::ir::{Forward, Graph, Op, Program};
use crate::math::jet::Jet;
use crate::math::vector::{Point, along};
use crate::quadrature::{CutBox, Cutter, DataFunction, Wall};
use crate::surface::{Memory, has_jumps, with_solid_comparisons};

/// Data whose bounds are within this factor of what has been seen of them hide no peak.
const LOOSENESS: f64 = 4.0;
/// A peak that has no bound, such as a pole, is taken to be this many times what has been seen.
const UNBOUNDED_PEAK: f64 = 100.0;

/// The coefficients at a point of the domain.
#[derive(Clone, Copy)]
pub(crate) struct Material<const D: usize> {
    pub source: f64,
    pub conductivity: f64,
    /// That of the conductivity.
    pub gradient: Point<D>,
}

/// What holds at a point of a wall.
#[derive(Clone, Copy)]
pub(crate) struct WallData {
    /// The index of its entry in the scene.
    pub entry: usize,
    pub data: BoundaryData,
}

/// A size for each kind of data.
#[derive(Clone, Copy, Default)]
pub(crate) struct DataSizes {
    pub source: f64,
    /// Of a Neumann or Robin wall.
    pub flux: f64,
    /// Of a Dirichlet wall.
    pub value: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Equation<'a, const D: usize>(pub &'a Problem<D>);

impl<const D: usize> Equation<'_, D> {
    pub(crate) fn cutter(&self) -> &Cutter {
        &self.0.geometry().cutter
    }

    pub(crate) fn screening(&self) -> f64 {
        self.0.screening
    }

    /// Whether the source or the data of any reflecting patch are other than constant.
    pub(crate) fn has_varying_inflow(&self) -> bool {
        self.0.has_varying_inflow
    }

    /// A cube that holds the domain, with every function that makes a wall or a jump in the data.
    pub(crate) fn root(&self) -> CutBox<D> {
        let geometry = self.0.geometry();
        let mut programs = Vec::new();
        programs.extend(self.0.source_term().map(|source| (None, source.program().clone())));
        programs.extend(
            self.0.conductivity.as_ref().map(|varying| (None, (**varying.function.program()).clone())),
        );
        let mut walls = smallvec::SmallVec::new();
        for (index, boundary) in geometry.boundaries.iter().enumerate() {
            walls.push(Wall { boundary: index, function: boundary.function.clone() });
            for patch in &boundary.patches {
                programs.extend(
                    patch
                        .selector
                        .as_ref()
                        .map(|selector| (Some(index), (**selector.function.program()).clone())),
                );
                programs.extend(
                    patch
                        .has_jumps()
                        .then(|| (Some(index), data_of_point::<D>(patch, boundary.function.program()))),
                );
            }
        }
        programs.retain(|(_, program)| has_jumps(program));
        let data = programs.into_iter().map(|(boundary, program)| DataFunction {
            boundary,
            function: geometry.store.function(with_solid_comparisons(&program), D),
        });
        CutBox { region: geometry.cube, walls, data: data.collect() }
    }

    /// A function of the point whose jumps a rule must follow too. `None` if it has none.
    pub(crate) fn jumps_of(&self, program: &Program) -> Option<DataFunction> {
        let function = || self.0.geometry().store.function(with_solid_comparisons(program), D);
        has_jumps(program).then(|| DataFunction { boundary: None, function: function() })
    }

    #[inline]
    pub(crate) fn material(&self, x: Point<D>, memory: &mut Memory) -> Result<Material<D>> {
        let Jet { value: conductivity, gradient } = self.conductivity(x, memory)?;
        Ok(Material {
            source: self.0.source(x, memory)? - self.0.screening * self.0.reference,
            conductivity,
            gradient,
        })
    }

    #[inline]
    fn conductivity(&self, x: Point<D>, memory: &mut Memory) -> Result<Jet<D>> {
        match &self.0.conductivity {
            Some(varying) => varying.at(x, memory),
            None => Ok(Jet { value: 1.0, gradient: [0.0; D] }),
        }
    }

    /// The conductivity just behind a surface.
    #[inline]
    pub(crate) fn conductivity_behind(
        &self,
        x: Point<D>,
        normal: Point<D>,
        memory: &mut Memory,
    ) -> Result<f64> {
        Ok(self.conductivity(along(x, normal, -self.0.scales.min_length()), memory)?.value)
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
        let boundary = &self.0.geometry().boundaries[boundary];
        let patch = &boundary.patches[boundary.patch_at(x, memory)?];
        let data = patch.contact(x, normal, memory)?.data;
        let value = data.centred(self.0.reference);
        let data = match data {
            BoundaryData::Dirichlet { .. } => BoundaryData::Dirichlet { value },
            BoundaryData::Robin { mu, .. } => BoundaryData::Robin { mu, value },
        };
        Ok(WallData { entry: patch.entry, data })
    }

    /// By how much the data in a box may rise above what its quadrature points have `seen` of them.
    pub(crate) fn unseen_peaks(
        &self,
        cut_box: &CutBox<D>,
        seen: DataSizes,
        memory: &mut Memory,
    ) -> DataSizes {
        let excess = |bounds: Interval, seen: f64| {
            let bound =
                if bounds.magnitude().is_finite() { bounds.magnitude() } else { UNBOUNDED_PEAK * seen };
            (bound - LOOSENESS * seen).max(0.0)
        };
        let reference = Interval::thin(self.0.reference);
        let mut unseen = DataSizes::default();
        if let Some(source) = self.0.source_term().filter(|source| source.sampler.is_some()) {
            let bounds = source.range(&cut_box.region, memory) - Interval::thin(self.0.screening) * reference;
            unseen.source = excess(bounds, seen.source);
        }
        if self.0.has_smooth_data {
            return unseen;
        }
        for wall in &cut_box.walls {
            let boundary = &self.0.geometry().boundaries[wall.boundary];
            for index in boundary.candidates(&cut_box.region, memory).patches {
                let patch = &boundary.patches[index];
                // Quadrature follows the edges of patches and the jumps in their data, so only a smooth peak can hide.
                if patch.has_constant_data() || patch.jumps_within(&cut_box.region, memory) {
                    continue;
                }
                let bounds = patch.bounds(&cut_box.region, memory);
                let typical = patch.habits.typical_size;
                if patch.is_dirichlet() {
                    unseen.value =
                        unseen.value.max(excess(bounds.value - reference, seen.value.max(typical)));
                } else if patch.habits.may_have_bump {
                    unseen.flux =
                        unseen.flux.max(excess(bounds.value - bounds.mu * reference, seen.flux.max(typical)));
                }
            }
        }
        unseen
    }
}

/// A function of the point alone that jumps where a patch's data do. The normal is that of the `wall`'s level sets.
fn data_of_point<const D: usize>(patch: &Patch, wall: &Program) -> Program {
    let mut graph = Graph::default();
    let root = graph.import(wall)[wall.outputs[0].index()];
    let gradient = Forward::new(0..D).gradient(&mut graph, root);
    let squared_slope = graph.dot(&gradient, &gradient);
    let slope = graph.unary(Op::Sqrt, squared_slope);
    let copies = graph.import_with(&patch.data, |graph, input| match input.checked_sub(D) {
        Some(axis) => graph.div(gradient[axis], slope),
        None => graph.input(input),
    });
    let [value, mu] = [0, 1].map(|output| copies[patch.data.outputs[output].index()]);
    let root = graph.binary(Op::Add, value, mu);
    graph.extract(&[root], &[root])
}
