//! A scene's conductivity. The whole equation is divided by its typical value, so a constant one costs nothing more.

use std::sync::Arc;

use super::contact::shown;
use crate::error::{Error, Result};
use crate::interval::region::Region;
use crate::ir::{Graph, Node, Op, Program};
use crate::lang::AXES;
use crate::math::jet::Jet;
use crate::math::vector::Point;
use crate::scene::{Citation, Scene};
use crate::surface::{Implicit, Memory, Store};

/// A conductivity that is not constant, divided by its typical value.
pub(super) struct VaryingConductivity {
    pub function: Arc<Implicit>,
    typical: f64,
    citation: Citation,
}

/// The conductivity if it is constant, and otherwise its geometric mean at some points of the domain's extent.
pub(super) fn typical_conductivity<const D: usize>(scene: &Scene, extent: &Region<D>) -> Result<f64> {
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

fn is_allowed(conductivity: f64) -> bool {
    conductivity > 0.0 && conductivity.is_finite()
}

pub(super) fn is_constant(program: &Program) -> bool {
    !program.nodes.iter().any(|node| matches!(node, Node::Input(_)))
}

/// A program's one output, divided by the typical conductivity.
pub(super) fn per_conductivity(program: &Program, typical: f64) -> Program {
    let mut graph = Graph::default();
    let whole = graph.import(program)[program.outputs[0].index()];
    let root = graph.with_literal(Op::Div, whole, typical);
    graph.extract(&[root], &[root])
}

impl VaryingConductivity {
    /// `None` if the scene's is constant.
    pub(super) fn of<const D: usize>(scene: &Scene, typical: f64, store: &Store) -> Result<Option<Self>> {
        let Some(field) = &scene.conductivity else { return Ok(None) };
        let program = scene.program(field, &AXES[..D])?;
        Ok((!is_constant(&program)).then(|| Self {
            function: store.function(per_conductivity(&program, typical), D),
            typical,
            citation: scene.cite(field),
        }))
    }

    /// Its value and gradient at a point of the domain.
    pub(super) fn at<const D: usize>(&self, x: Point<D>, memory: &mut Memory) -> Result<Jet<D>> {
        let jet = self.function.jet(x, memory);
        if is_allowed(jet.value) {
            return Ok(Jet {
                gradient: jet.gradient.map(|slope| if slope.is_finite() { slope } else { 0.0 }),
                ..jet
            });
        }
        let value = (jet.value * self.typical) as f32;
        Err(self
            .citation
            .error(format!("the conductivity must be positive, but it is {value} at {}", shown(&x))))
    }

    /// Why walks cannot be used.
    pub(super) fn refusal_of_walks(&self) -> Error {
        let error = self.citation.error("walks need a constant conductivity, and this one varies");
        error.with_help(
            "solve with splines: give no count of walks, checkpoint, shard or other setting of the walks",
        )
    }
}
