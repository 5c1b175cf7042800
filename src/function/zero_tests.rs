//! Spares a function the branches that it takes only if some quantity of its parameters is zero.
//!
//! A shader has such a branch for each quotient by a uniform, as in a blend of width `k`. They can double its length.

use std::sync::Arc;

use smallvec::SmallVec;

use super::forms::Forms;
use crate::base::ensure_default_mode;
use crate::interval::Interval;
use crate::ir::{Graph, Id, Node, Op, Program, translate};

/// The quantities of its parameters that a function compares with zero, and the function where none is zero.
#[derive(Debug)]
pub(super) struct ZeroTests {
    /// Its outputs are the quantities' sizes.
    sizes: Program,
    pub if_none_holds: Forms,
}

/// The tests `size ≤ 0` of a size that is never negative and depends on no coordinate, each with that size.
fn tests_in(general: &Forms, graph: &Graph) -> Vec<(Id, Id)> {
    let is_of_parameters = general.nodes_of_parameters();
    let mut tests = Vec::new();
    for (id, node) in general.tape().program.numbered() {
        if let Node::Apply(Op::IsNonpositive, [size, ..]) = node
            && is_of_parameters[size.index()]
            && graph.facts(size).nonnegative
        {
            tests.push((id, size));
        }
    }
    tests
}

impl ZeroTests {
    /// `None` if the function has no such test.
    pub(super) fn of(general: &Arc<Forms>) -> Option<Self> {
        let tape = general.tape();
        let program = &*tape.program;
        if tape.inputs() == general.inputs || !program.ops().any(|op| op == Op::IsNonpositive) {
            return None;
        }
        let whole = Graph::adopt(program);
        let (tests, sizes): (Vec<Id>, Vec<Id>) = tests_in(general, &whole).into_iter().unzip();
        if tests.is_empty() {
            return None;
        }
        let mut graph = Graph::default();
        let copies =
            graph.rewrite(program, |graph, id, _| tests.binary_search(&id).ok().map(|_| graph.literal(0.0)));
        let outputs = translate(&program.outputs, &copies);
        let shorter = graph.extract(&outputs, &outputs);
        Some(Self { sizes: whole.extract(&sizes, &[]), if_none_holds: general.variant(shorter) })
    }

    /// Whether each size is proven to be defined and above zero for these parameters.
    pub(super) fn all_fail(&self, parameters: &[f64]) -> bool {
        ensure_default_mode(|| {
            let mut values = SmallVec::<[Interval; 16]>::new();
            for &node in &self.sizes.nodes {
                let range_of = |operand: Id| values[operand.index()];
                let range = match node {
                    Node::Input(index) => {
                        let value = parameters[index as usize - self.if_none_holds.inputs];
                        let Some(range) = Interval::point(value) else { return false };
                        range
                    }
                    Node::Apply(op, operands) if !op.is_defined_on(operands.map(range_of)) => return false,
                    _ => node.enclosure(&[], range_of),
                };
                values.push(range);
            }
            self.sizes.outputs.iter().all(|size| values[size.index()].lo > 0.0)
        })
    }
}
