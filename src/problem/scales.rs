//! The units of a problem, and the lengths that follow from its size and from the precision of floats.

use crate::base::Result;
use crate::interval::region::Region;
use crate::ir::{Node, Op, Program};
use crate::lang::AXES;
use crate::scene::Scene;
use crate::surface::{HALF_THICKNESS, Memory, SolidScale, Store};

#[derive(Clone, Copy)]
pub(crate) struct Scales {
    /// The domain's width.
    pub size: f64,
    /// The width of the part which holds the bodies. It is far less than `size` if the domain is open, and the lengths
    /// that decide what counts as a feature follow it.
    pub core_size: f64,
    /// Points that are nearer than this differ only by rounding.
    pub tolerance: f64,
    /// A typical conductivity, by which the source, the screening and every flux and `μ` have been divided.
    pub conductivity: f64,
}

impl Scales {
    /// A picture needs no more than that comparisons on a face come out as for a domain of about unit size.
    pub(crate) const FOR_PICTURES: Self =
        Self { size: 1.0, core_size: 1.0, tolerance: 1e-13, conductivity: 1.0 };

    pub(crate) fn of<const D: usize>(extent: &Region<D>, bodies: SolidScale, conductivity: f64) -> Self {
        Self { size: extent.width(), core_size: bodies.size, tolerance: bodies.tolerance, conductivity }
    }

    /// The radius of the thinnest wire that both methods resolve.
    pub(crate) fn least_radius(self) -> f64 {
        (2e-9 * self.core_size).max(2e3 * self.tolerance)
    }

    /// No step and no shell is shorter than this.
    pub(crate) fn min_length(self) -> f64 {
        16.0 * self.tolerance
    }

    /// A sheet of no thickness is given twice this.
    pub(crate) fn half_thickness(self) -> f64 {
        HALF_THICKNESS * self.tolerance
    }

    /// The longest step on a wall, unless the options set one.
    pub(crate) fn wall_step(self) -> f64 {
        0.02 * self.size
    }

    /// Radii on a Neumann wall are found as if it had this `μ`, which bounds the flux that one hit collects.
    pub(crate) fn min_mu(self) -> f64 {
        1.0 / self.size
    }
}

/// The conductivity if it is constant, and otherwise its geometric mean at some points of the domain's extent.
pub(crate) fn typical_conductivity<const D: usize>(scene: &Scene, extent: &Region<D>) -> Result<f64> {
    let Some(field) = &scene.conductivity else { return Ok(1.0) };
    let program = scene.program(field, &AXES[..D])?;
    let is_constant = is_constant(&program);
    let function = Store::new(0).function(program, D);
    let memory = &mut Memory::default();
    let points = extent.orthants().flat_map(|orthant| orthant.generic_points());
    let values: Vec<f64> = points
        .map(|point| memory.evaluate(function.tapes.values(), &point)[0])
        .filter(|&value| is_allowed(value))
        .collect();
    match values.first() {
        Some(&value) if is_constant => Ok(value),
        Some(_) => {
            Ok(libm::exp(values.iter().map(|&value| libm::log(value)).sum::<f64>() / values.len() as f64))
        }
        None if is_constant => Err(scene.cite(field).error("the conductivity must be a positive number")),
        // It is checked wherever it is used.
        None => Ok(1.0),
    }
}

pub(crate) fn is_allowed(conductivity: f64) -> bool {
    conductivity > 0.0 && conductivity.is_finite()
}

pub(crate) fn is_constant(program: &Program) -> bool {
    !program.nodes.iter().any(|node| matches!(node, Node::Input(_)))
}

/// A program's one output, divided by the typical conductivity.
pub(crate) fn per_conductivity(program: &Program, typical: f64) -> Program {
    program.then(|graph, whole| graph.with_literal(Op::Div, whole, typical))
}
