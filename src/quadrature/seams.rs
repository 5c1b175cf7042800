//! Rules that follow the seams of a surface, at which it is smooth but its curvature jumps.
//!
//! Areas and volumes converge well enough across a seam. An integral of the curvature does not.

use super::arrangement::Arrangement;
use super::cut_box::{Cutter, DataFunction};
use crate::ir::{Graph, Node, Op, Program};
use crate::surface::{Memory, with_solid_comparisons};

impl Cutter {
    /// Divides a box again, with its seams as jumps in the data.
    pub(crate) fn divide_at_seams<const D: usize>(
        &self,
        arrangement: Arrangement<D>,
        budget: usize,
        memory: &mut Memory,
    ) -> Vec<Arrangement<D>> {
        if !arrangement.has_seam() {
            return vec![arrangement];
        }
        let mut cut_box = arrangement.cut_box.clone();
        for level_set in arrangement.level_sets.iter().filter(|level_set| level_set.has_seam()) {
            let steps = with_solid_comparisons(&steps_at_kinks(level_set.function.program()));
            cut_box.data.push(DataFunction { boundary: None, function: self.store.function(steps, D) });
        }
        self.narrow(&cut_box, cut_box.region, memory)
            .map_or_else(Vec::new, |cut_box| self.divide(&cut_box, budget, memory))
    }
}

/// A function that jumps wherever a program passes from one branch to another.
fn steps_at_kinks(program: &Program) -> Program {
    let mut graph = Graph::default();
    let copies = graph.import(program);
    let mut sum = graph.literal(0.0);
    for node in program.nodes.iter() {
        let Node::Apply(op, [a, b, _]) = *node else { continue };
        let switch = match op {
            Op::Min | Op::Max => graph.sub(copies[a.index()], copies[b.index()]),
            Op::Abs | Op::IsNegative | Op::IsNonpositive => copies[a.index()],
            _ => continue,
        };
        let step = graph.unary(Op::IsNegative, switch);
        sum = graph.add(sum, step);
    }
    graph.extract(&[sum], &[sum])
}
