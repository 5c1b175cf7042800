//! A problem as quadrature sees it: its solid, and its data at any point.
//!
//! The data are those for the solution's difference from the problem's reference value, which keeps rounding small
//! where a large constant carries a small variation.

use crate::base::Result;
use crate::ir::Program;
use crate::numerics::jet::Jet;
use crate::numerics::vector::{Point, along};
use crate::problem::patch::of_point;
use crate::problem::scales::is_constant;
use crate::problem::source::SourceTerm;
use crate::problem::{BoundaryData, Problem};
use crate::quadrature::{CutBox, Cutter, DataFunction, Wall};
use crate::surface::{Memory, has_jumps, with_solid_comparisons};

/// The coefficients at a point of the domain.
#[derive(Clone, Copy)]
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

#[derive(Clone, Copy)]
pub(crate) struct Equation<'a, const D: usize>(pub &'a Problem<D>);

impl<const D: usize> Equation<'_, D> {
    pub(crate) fn cutter(&self) -> &Cutter {
        &self.0.geometry.cutter
    }

    pub(crate) fn screening(&self) -> f64 {
        self.0.screening
    }

    /// A cube that holds the domain, with every function that makes a wall or a jump in the data.
    pub(crate) fn root(&self) -> CutBox<D> {
        let geometry = &self.0.geometry;
        let mut programs = Vec::new();
        programs.extend(self.0.source.as_ref().map(|source| (None, source.program().clone())));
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
                        .then(|| (Some(index), of_point::<D>(&patch.data, boundary.function.program()))),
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
        let function = || self.0.geometry.store.function(with_solid_comparisons(program), D);
        has_jumps(program).then(|| DataFunction { boundary: None, function: function() })
    }

    #[inline]
    pub(crate) fn material(&self, x: Point<D>, memory: &mut Memory) -> Result<Material<D>> {
        let Jet { value: conductivity, gradient } = self.conductivity(x, memory)?;
        Ok(Material {
            source: self.0.source_at(x, memory)? - self.0.screening * self.0.reference,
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
        let boundary = &self.0.geometry.boundaries[boundary];
        let patch = &boundary.patches[boundary.patch_at(x, memory)?];
        let data = patch.contact(x, normal, memory)?.data;
        let value = data.centred(self.0.reference);
        let data = match data {
            BoundaryData::Dirichlet { .. } => BoundaryData::Dirichlet { value },
            BoundaryData::Robin { mu, .. } => BoundaryData::Robin { mu, value },
        };
        Ok(WallData { entry: patch.entry, data })
    }

    /// Whether the source or the data of any reflecting patch are other than constant.
    pub(crate) fn has_varying_inflow(&self) -> bool {
        let mut patches = self.0.geometry.boundaries.iter().flat_map(|boundary| &boundary.patches);
        self.varying_source().is_some()
            || patches.any(|patch| !patch.is_dirichlet() && patch.varying_on_wall.is_some())
    }

    /// The source, unless it is constant.
    pub(crate) fn varying_source(&self) -> Option<&Program> {
        self.0.source.as_ref().map(SourceTerm::program).filter(|program| !is_constant(program))
    }

    /// The conductivity, unless it is constant.
    pub(crate) fn varying_conductivity(&self) -> Option<&Program> {
        self.0.conductivity.as_ref().map(|varying| &varying.program)
    }

    /// The value and `μ` of an entry, as a program of the point and the normal, unless they are constant on its wall.
    pub(crate) fn varying_data(&self, boundary: usize, entry: usize) -> Option<&Program> {
        let patches = &self.0.geometry.boundaries[boundary].patches;
        patches.iter().find(|patch| patch.entry == entry)?.varying_on_wall.as_ref()
    }

    /// Functions whose jumps are those of a program of the point and the normal, one on each wall that has any of some
    /// entries.
    pub(crate) fn jumps_on_walls(&self, program: &Program, entries: &[usize]) -> Vec<DataFunction> {
        let boundaries = self.0.geometry.boundaries.iter().enumerate();
        let walls =
            boundaries.filter(|(_, wall)| wall.patches.iter().any(|patch| entries.contains(&patch.entry)));
        walls
            .filter_map(|(index, wall)| {
                let jumps = self.jumps_of(&of_point::<D>(program, wall.function.program()))?;
                Some(DataFunction { boundary: Some(index), ..jumps })
            })
            .collect()
    }
}
