//! A formula of a point, a normal, the solution and some parameters, with its slopes by all of them.

use std::array::from_fn;

use smallvec::SmallVec;

use crate::eval::Evaluator;
use crate::interval::Interval;
use crate::ir::{Graph, Node, Op, Program, differentiate};
use crate::numerics::vector::{Point, scaled};
use crate::problem::comparisons::is_jump;
use crate::surface::Memory;
use crate::tape::Tape;

/// A number for each parameter, such as a derivative by it.
pub(crate) type Rates = SmallVec<[f64; 24]>;

/// All that an expression may depend on, apart from the parameters. Its inputs are in this order.
#[derive(Clone, Copy)]
pub(crate) struct State<const D: usize> {
    pub point: Point<D>,
    pub normal: Point<D>,
    pub u: f64,
    pub gradient: Point<D>,
}

impl<const D: usize> State<D> {
    pub(super) const INPUTS: usize = 3 * D + 1;
    /// The place of the solution among the inputs.
    pub(crate) const SOLUTION: usize = 2 * D;

    /// The places at which the normal and the gradient begin.
    pub(super) const VECTORS: [usize; 2] = [D, 2 * D + 1];

    /// For a formula that does not use the solution.
    pub(crate) fn at(point: Point<D>, normal: Point<D>) -> Self {
        Self { point, normal, u: 0.0, gradient: [0.0; D] }
    }
}

/// An expression's value and its partial derivatives.
#[derive(Clone)]
pub(crate) struct Slopes<const D: usize> {
    pub value: f64,
    pub by_point: Point<D>,
    pub by_normal: Point<D>,
    pub by_u: f64,
    pub by_gradient: Point<D>,
    pub by_parameters: Rates,
}

impl<const D: usize> Slopes<D> {
    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self {
            value: factor * self.value,
            by_point: scaled(self.by_point, factor),
            by_normal: scaled(self.by_normal, factor),
            by_u: factor * self.by_u,
            by_gradient: scaled(self.by_gradient, factor),
            by_parameters: self.by_parameters.iter().map(|rate| factor * rate).collect(),
        }
    }
}

/// What an expression depends on.
#[derive(Clone, Default)]
pub(crate) struct Dependence {
    pub point: bool,
    pub normal: bool,
    pub u: bool,
    pub gradient: bool,
    pub parameters: Vec<bool>,
}

impl Dependence {
    pub(super) fn of<const D: usize>(program: &Program, parameters: usize) -> Self {
        let mut is_used = vec![false; State::<D>::INPUTS + parameters];
        for node in program.nodes.iter() {
            if let Node::Input(input) = node {
                is_used[*input as usize] = true;
            }
        }
        let any = |first: usize| is_used[first..first + D].contains(&true);
        Self {
            point: any(0),
            normal: any(D),
            u: is_used[2 * D],
            gradient: any(2 * D + 1),
            parameters: is_used[State::<D>::INPUTS..].to_vec(),
        }
    }

    pub(crate) fn has_parameters(&self) -> bool {
        self.parameters.contains(&true)
    }
}

pub(crate) struct Expression<const D: usize> {
    pub depends_on: Dependence,
    values: Evaluator,
    slopes: Evaluator,
    /// The parameters' values.
    parameters: Vec<f64>,
}

impl<const D: usize> Expression<D> {
    pub(super) fn new(program: Program, parameters: &[f64]) -> Self {
        let inputs = State::<D>::INPUTS + parameters.len();
        let slopes = differentiate(&program, &(0..inputs).collect::<Vec<_>>(), false).without_impulses();
        Self {
            depends_on: Dependence::of::<D>(&program, parameters.len()),
            values: Evaluator::new(Tape::from_program(program, inputs)),
            slopes: Evaluator::new(Tape::from_program(slopes, inputs)),
            parameters: parameters.to_vec(),
        }
    }

    pub(crate) fn program(&self) -> &Program {
        &self.values.tape().program
    }

    pub(crate) fn inputs(&self, state: &State<D>) -> SmallVec<[f64; 40]> {
        let mut inputs = SmallVec::new();
        for part in [&state.point[..], &state.normal, &[state.u], &state.gradient, &self.parameters] {
            inputs.extend_from_slice(part);
        }
        inputs
    }

    pub(crate) fn value(&self, state: &State<D>, memory: &mut Memory) -> f64 {
        memory.evaluate(&self.values, &self.inputs(state))[0]
    }

    /// Where it has a value but no slope, as a length has at zero, the slopes are zero.
    pub(crate) fn slopes(&self, state: &State<D>, memory: &mut Memory) -> Slopes<D> {
        let outputs = memory.evaluate(&self.slopes, &self.inputs(state));
        let slope = |input: usize| if outputs[1 + input].is_finite() { outputs[1 + input] } else { 0.0 };
        let slopes = Slopes {
            value: outputs[0],
            by_point: from_fn(slope),
            by_normal: from_fn(|axis| slope(D + axis)),
            by_u: slope(2 * D),
            by_gradient: from_fn(|axis| slope(2 * D + 1 + axis)),
            by_parameters: (State::<D>::INPUTS..outputs.len() - 1).map(slope).collect(),
        };
        if slopes.value.is_finite() { slopes } else { Slopes { value: self.value(state, memory), ..slopes } }
    }

    /// Its derivatives by the parameters.
    pub(crate) fn rates(&self, state: &State<D>, memory: &mut Memory) -> Rates {
        if self.depends_on.has_parameters() {
            self.slopes(state, memory).by_parameters
        } else {
            Rates::from_elem(0.0, self.parameters.len())
        }
    }

    /// Bounds on it, given those on all of its inputs.
    pub(crate) fn range(&self, inputs: &[Interval], memory: &mut Memory) -> Interval {
        memory.range(&self.values, inputs)
    }
}

/// The functions at whose zeros a program may jump.
pub(super) fn switches(program: &Program) -> Vec<Program> {
    let mut graph = Graph::default();
    let copies = graph.import(program);
    let mut found = Vec::new();
    for node in program.nodes.iter() {
        let Node::Apply(op, operands) = *node else { continue };
        if !is_jump(op) {
            continue;
        }
        let mut switch = copies[operands[0].index()];
        if op == Op::Mod {
            switch = graph.div(switch, copies[operands[1].index()]);
        }
        if matches!(op, Op::Floor | Op::Mod) {
            let raised = graph.with_literal(Op::Add, switch, 0.5);
            let nearest_step = graph.unary(Op::Floor, raised);
            switch = graph.sub(switch, nearest_step);
        }
        if !found.contains(&switch) {
            found.push(switch);
        }
    }
    found.into_iter().map(|switch| graph.program_of(switch)).collect()
}
