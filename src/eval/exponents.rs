//! Gives a parameter in an exponent the meaning that a number has there.
//!
//! A whole exponent allows a negative base, and it and a half one have tighter enclosures and derivatives at zero.
//! An input has none of that, so such values get tapes of their own.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use super::forms::Forms;
use crate::base::{Result, in_default_float_mode};
use crate::ir::{Graph, Node, Op, Program, translate};
use crate::tape::Tape;

/// How many sets of values keep their tapes.
const MAX_VARIANTS: usize = 16;

/// The parameters that a function's exponents depend on, and its tapes for their recent values.
#[derive(Debug)]
pub(super) struct Exponents {
    /// Their positions among the parameters.
    positions: Vec<usize>,
    /// The oldest is first.
    variants: Mutex<VecDeque<Variant>>,
}

#[derive(Debug)]
struct Variant {
    /// The bits of the value at each position.
    values: Vec<u64>,
    /// `None` if these values leave every power as it was.
    forms: Option<Arc<Forms>>,
}

impl Exponents {
    /// `None` if no exponent depends on an input after the first `dimension`.
    pub(super) fn of(program: &Program, dimension: usize) -> Option<Self> {
        let mut is_in_exponent = vec![false; program.nodes.len()];
        let mut positions = Vec::new();
        for (id, node) in program.numbered().rev() {
            if let Node::Apply(Op::Pow, [_, exponent, _]) = node {
                is_in_exponent[exponent.index()] = true;
            }
            if !is_in_exponent[id.index()] {
                continue;
            }
            for operand in node.operands() {
                is_in_exponent[operand.index()] = true;
            }
            if let Node::Input(index) = node {
                positions.extend((index as usize).checked_sub(dimension));
            }
        }
        (!positions.is_empty()).then(|| Self { positions, variants: Mutex::default() })
    }

    /// The tapes to use in place of the `general` ones for these finite parameters, if they need their own.
    pub(super) fn variant(&self, general: &Forms, parameters: &[f64]) -> Result<Option<Arc<Forms>>> {
        let values = || self.positions.iter().map(|&position| parameters[position].to_bits());
        let mut variants = self.variants.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = variants.iter().find(|variant| values().eq(variant.values.iter().copied())) {
            return Ok(known.forms.clone());
        }
        let tape = in_default_float_mode(|| self.substituted(general, parameters));
        let forms = tape.map(|tape| general.with_tape(tape)).transpose()?.map(Arc::new);
        if variants.len() == MAX_VARIANTS {
            variants.pop_front();
        }
        variants.push_back(Variant { values: values().collect(), forms: forms.clone() });
        Ok(forms)
    }

    /// The tape with numbers for the parameters in its exponents, if that does away with a general power.
    fn substituted(&self, general: &Forms, parameters: &[f64]) -> Option<Tape> {
        let tape = general.tape();
        let mut graph = Graph::default();
        let copies =
            graph.import_with(&tape.program, |graph, index| match index.checked_sub(general.dimension) {
                Some(position) if self.positions.contains(&position) => graph.literal(parameters[position]),
                _ => graph.input(index),
            });
        let outputs = translate(&tape.program.outputs, &copies);
        let program = graph.extract(&outputs, &outputs);
        let powers = |program: &Program| program.ops().filter(|&op| op == Op::Pow).count();
        (powers(&program) < powers(&tape.program)).then(|| Tape::from_program(program, tape.inputs()))
    }
}
