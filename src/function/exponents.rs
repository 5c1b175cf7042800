//! Gives a parameter in an exponent the meaning that a number has there.
//!
//! A whole exponent allows a negative base, and it and a half one have tighter enclosures and derivatives at zero.
//! An input has none of that, so such values get tapes of their own.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, PoisonError};

use smallvec::{SmallVec, smallvec};

use super::forms::Forms;
use crate::base::in_default_float_mode;
use crate::eval::{Evaluator, Scratch};
use crate::ir::{Graph, Id, Node, Op, Program, flagged, translate};
use crate::tape::Tape;

/// How many sets of values keep their tapes.
const MAX_VARIANTS: usize = 64;

/// The parameters that a function's exponents depend on, and its tapes for their recent values.
#[derive(Debug)]
pub(super) struct Exponents {
    /// Their positions among the parameters.
    positions: Vec<usize>,
    /// From the parameters, gives each largest part of an exponent that depends on nothing else.
    parts: Evaluator,
    /// The newest is first.
    variants: Mutex<VecDeque<Variant>>,
}

#[derive(Debug)]
struct Variant {
    key: Vec<u64>,
    /// `None` if these values leave every power as it was.
    forms: Option<Arc<Forms>>,
}

impl Exponents {
    /// `None` if no exponent depends on a parameter.
    pub(super) fn of(general: &Forms) -> Option<Self> {
        let program = &*general.tape().program;
        let parameters = general.tape().inputs() - general.inputs;
        if parameters == 0 || !program.ops().any(|op| op == Op::Pow) {
            return None;
        }
        let is_of_parameters = general.nodes_of_parameters();
        let mut is_in_exponent = vec![false; program.nodes.len()];
        let mut is_part = is_in_exponent.clone();
        let mut positions = Vec::new();
        for (id, node) in program.numbered().rev() {
            for (index, operand) in node.operands().iter().map(|operand| operand.index()).enumerate() {
                let is_exponent = index == 1 && matches!(node, Node::Apply(Op::Pow, _));
                let is_within = is_in_exponent[id.index()];
                is_in_exponent[operand] |= is_exponent || is_within;
                is_part[operand] |= is_of_parameters[operand]
                    && (is_exponent || (is_within && !is_of_parameters[id.index()]));
            }
            if let (Node::Input(index), true) = (node, is_in_exponent[id.index()]) {
                positions.extend((index as usize).checked_sub(general.inputs));
            }
        }
        if positions.is_empty() {
            return None;
        }
        let mut graph = Graph::default();
        // The parameters come first. No part depends on the function's inputs, which go after them.
        let copies = graph.import_with(program, |graph, index| {
            graph.input(index.checked_sub(general.inputs).unwrap_or(parameters + index))
        });
        let mut parts: Vec<Id> = translate(&flagged(&is_part).collect::<Vec<_>>(), &copies);
        parts.retain(|&part| !graph.facts(part).constant);
        let parts =
            Evaluator::build(Tape::from_program(graph.extract(&parts, &[]), parameters), general.backend);
        Some(Self { positions, parts, variants: Mutex::default() })
    }

    /// The bits of each parameter that an exponent depends on.
    fn key(&self, parameters: &[f64]) -> impl Iterator<Item = u64> {
        self.positions.iter().map(|&position| parameters[position].to_bits())
    }

    /// Whether some part of an exponent is a whole number or a half. That is far quicker to find than a variant.
    fn is_special(&self, parameters: &[f64], scratch: &mut Scratch) -> bool {
        let mut parts: SmallVec<[f64; 4]> = smallvec![0.0; self.parts.tape().outputs()];
        self.parts.run_point(parameters, &mut parts, scratch);
        self.positions.iter().all(|&position| parameters[position].is_finite())
            && parts.iter().any(|part| (2.0 * part).fract() == 0.0)
    }

    /// The tapes to use in place of the `general` ones for these parameters, if they need their own.
    pub(super) fn variant(&self, general: &Arc<Forms>, parameters: &[f64]) -> Option<Arc<Forms>> {
        let mut variants = self.variants.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) =
            variants.iter().find(|variant| self.key(parameters).eq(variant.key.iter().copied()))
        {
            return known.forms.clone();
        }
        let forms = in_default_float_mode(|| self.derive(general, parameters));
        variants.truncate(MAX_VARIANTS - 1);
        variants.push_front(Variant { key: self.key(parameters).collect(), forms: forms.clone() });
        forms
    }

    /// The forms with numbers for the parameters in the exponents, if that does away with a general power.
    fn derive(&self, general: &Arc<Forms>, parameters: &[f64]) -> Option<Arc<Forms>> {
        if !self.is_special(parameters, &mut Scratch::default()) {
            return None;
        }
        let program =
            general.substituted(|position| self.positions.contains(&position).then(|| parameters[position]));
        (count_powers(&program) < count_powers(&general.tape().program))
            .then(|| Arc::new(general.variant(program)))
    }

    /// Each variant that some of these sets of parameters need, with the numbers of those sets.
    pub(super) fn groups(
        &self,
        general: &Arc<Forms>,
        sets: &[f64],
    ) -> impl Iterator<Item = (Arc<Forms>, Vec<usize>)> {
        let width = self.parts.tape().inputs();
        let mut groups = BTreeMap::<SmallVec<[u64; 2]>, Vec<usize>>::new();
        let mut scratch = Scratch::default();
        in_default_float_mode(|| {
            for (row, set) in
                sets.chunks(width).enumerate().filter(|(_, set)| self.is_special(set, &mut scratch))
            {
                groups.entry(self.key(set).collect()).or_default().push(row);
            }
        });
        groups
            .into_values()
            .filter_map(move |rows| Some((self.variant(general, &sets[rows[0] * width..][..width])?, rows)))
    }
}

fn count_powers(program: &Program) -> usize {
    program.ops().filter(|&op| op == Op::Pow).count()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eval::Backend;
    use crate::lang::Formula;

    fn forms(text: &str) -> Arc<Forms> {
        let tape = Tape::new([&Formula::parse(text).unwrap()], &["x", "k", "n"]).unwrap();
        Arc::new(Forms::new(Evaluator::new(tape), 1, Backend::Auto))
    }

    #[test]
    fn only_a_parameter_in_an_exponent_counts() {
        assert!(Exponents::of(&forms("k^x + n*x^0.3")).is_none());
        assert_eq!(Exponents::of(&forms("k*x^(2*n + x)")).unwrap().positions, [1]);
    }

    #[test]
    fn rows_are_grouped_by_the_values_that_make_an_exponent_whole() {
        let general = forms("k*x^(4*n)");
        let sets = [[1.0, 0.25], [1.0, 0.3], [2.0, 0.25], [1.0, f64::NAN], [f64::NAN, 1.0]];
        let exponents = Exponents::of(&general).unwrap();
        let groups: Vec<_> = exponents.groups(&general, sets.as_flattened()).map(|(_, rows)| rows).collect();
        assert_eq!(groups, [vec![0, 2], vec![4]]);
    }
}
