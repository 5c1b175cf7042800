//! The kinks that lie inside a function's routines, and how they are brought out on a small box.

use super::memory::Memory;
use crate::eval::Evaluator;
use crate::interval::region::Region;
use crate::ir::{Derivative, Graph, Id, Node, Program, RoutineProperties, translate};
use crate::tape::Tape;

/// The calls in one function whose routines have kinks.
pub(super) struct Folds {
    calls: Vec<Id>,
    /// Gives the three arguments of each.
    arguments: Evaluator,
}

impl Folds {
    /// `None` if there are no such calls.
    pub(super) fn of(program: &Program, dimension: usize) -> Option<Self> {
        if !program.routines.iter().any(|routine| routine.properties().has_kinks) {
            return None;
        }
        let mut calls = Vec::new();
        let mut all_arguments = Vec::new();
        for (id, node) in program.numbered() {
            if let Node::Call { routine, derivative: Derivative::NONE, arguments } = node
                && program.routines[usize::from(routine)].properties().has_kinks
            {
                calls.push(id);
                all_arguments.extend(arguments);
            }
        }
        let arguments = Graph::adopt(program).extract(&all_arguments, &[]);
        Some(Self { calls, arguments: Evaluator::new(Tape::from_program(arguments, dimension)) })
    }

    /// The program with plain formulas for those routines that have few kinks in a box, if any do. `max_kinks` says
    /// how many are few, or that a kind of routine is to stay as it is.
    pub(super) fn unfolded<const D: usize>(
        &self,
        program: &Program,
        region: &Region<D>,
        max_kinks: impl Fn(RoutineProperties) -> Option<usize>,
        memory: &mut Memory,
    ) -> Option<Program> {
        let (boxes, _) = memory.enclose(&self.arguments, &region.0).outputs.as_chunks::<3>();
        let mut formulas = Vec::new();
        for (&id, &sides) in self.calls.iter().zip(boxes) {
            let Node::Call { routine, .. } = program.nodes[id.index()] else { continue };
            let routine = &program.routines[usize::from(routine)];
            if let Some(formula) =
                max_kinks(routine.properties()).and_then(|most| routine.unfolded(sides, most))
            {
                formulas.push((id, formula));
            }
        }
        if formulas.is_empty() {
            return None;
        }
        let mut graph = Graph::default();
        let copies = graph.rewrite(program, |graph, id, node| {
            let (_, formula) = formulas.iter().find(|(call, _)| *call == id)?;
            Some(graph.import_with(formula, |_, input| node.operands()[input])[formula.outputs[0].index()])
        });
        Some(graph.extract(&translate(&program.outputs, &copies), &translate(&program.checked, &copies)))
    }
}
