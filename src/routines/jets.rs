//! A small function with its derivatives, which a routine evaluates many times over.

use std::sync::OnceLock;

use crate::eval::Evaluator;
use crate::ir::{Order, Program, differentiate};
use crate::tape::Tape;

#[derive(Debug)]
pub(super) struct JetEvaluators {
    pub program: Program,
    inputs: usize,
    /// The derivatives are by this many of the first inputs.
    variables: usize,
    /// One for each order, made at its first use.
    evaluators: [OnceLock<Evaluator>; 3],
}

impl JetEvaluators {
    pub(super) fn new(program: Program, inputs: usize, variables: usize) -> Self {
        Self { program, inputs, variables, evaluators: Default::default() }
    }

    /// Gives the value, and then the derivatives up to `order`.
    pub(super) fn of_order(&self, order: Order) -> &Evaluator {
        self.evaluators[order as usize].get_or_init(|| {
            let program = match order {
                Order::Value => self.program.clone(),
                _ => differentiate(&self.program, &[0, 1, 2][..self.variables], order == Order::Hessian),
            };
            Evaluator::new(Tape::from_program(program, self.inputs))
        })
    }
}
