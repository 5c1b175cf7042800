//! Constraint propagation, as HC4 (Benhamou, Goualard, Granvilliers and Puget, 1999).
//!
//! A forward pass encloses every node. Each row is then cut to the values that it is allowed, and a backward pass cuts
//! each node's operands to those that can give what is left of it.

use super::sides::has_shrunk;
use crate::interval::Interval;
use crate::ir::{Graph, Id, Node, Op, Program};

const MAX_PASSES: usize = 8;
const NONNEGATIVE: Interval = Interval { lo: 0.0, hi: f64::INFINITY };

#[derive(Clone, Copy)]
enum Step {
    Constant(Interval),
    Unknown(usize),
    Apply(Op, [Id; 3]),
}

pub(super) struct Propagator {
    steps: Vec<Step>,
    rows: Vec<Id>,
    /// For each node, whether a feasible point needs it to be defined. A branch that is not taken need not be.
    is_required: Vec<bool>,
}

impl Propagator {
    pub(super) fn new(program: &Program) -> Self {
        let graph = Graph::adopt(program);
        let step = |(id, node)| match node {
            Node::Input(unknown) => Step::Unknown(unknown as usize),
            Node::Apply(op, operands) if !graph.facts(id).constant => Step::Apply(op, operands),
            _ => Step::Constant(graph.range(id)),
        };
        let mut is_required = vec![false; program.nodes.len()];
        for row in &program.outputs {
            is_required[row.index()] = true;
        }
        for (id, node) in program.numbered().rev() {
            if is_required[id.index()] && !matches!(node, Node::Apply(Op::Select, _)) {
                for operand in node.operands() {
                    is_required[operand.index()] = true;
                }
            }
        }
        Self { steps: program.numbered().map(step).collect(), rows: program.outputs.clone(), is_required }
    }

    /// Narrows a box to the points at which each row may lie in what it is `allowed`. `None` if there are none.
    pub(super) fn narrow(
        &self,
        sides: &mut [Interval],
        domain: &[Interval],
        allowed: impl Fn(usize) -> Interval,
        ranges: &mut Vec<Interval>,
    ) -> Option<()> {
        for _ in 0..MAX_PASSES {
            let before = sides.to_vec();
            self.forward(sides, ranges);
            for (index, row) in self.rows.iter().enumerate() {
                cut(&mut ranges[row.index()], allowed(index))?;
            }
            self.backward(sides, ranges)?;
            if !has_shrunk(&before, sides, domain) {
                break;
            }
        }
        Some(())
    }

    fn forward(&self, sides: &[Interval], ranges: &mut Vec<Interval>) {
        ranges.clear();
        for &step in &self.steps {
            let range = match step {
                Step::Constant(range) => range,
                Step::Unknown(unknown) => sides[unknown],
                Step::Apply(op, operands) => op.on_intervals(operands.map(|operand| ranges[operand.index()])),
            };
            // An operation that is defined nowhere on its operands may give anything.
            let is_valid = range.lo <= range.hi && range.lo < f64::INFINITY && range.hi > f64::NEG_INFINITY;
            ranges.push(if is_valid { range } else { Interval::ENTIRE });
        }
    }

    fn backward(&self, sides: &mut [Interval], ranges: &mut [Interval]) -> Option<()> {
        for (index, &step) in
            self.steps.iter().enumerate().rev().filter(|(index, _)| self.is_required[*index])
        {
            match step {
                Step::Constant(_) => {}
                Step::Unknown(unknown) => cut(&mut sides[unknown], ranges[index])?,
                Step::Apply(op, [a, b, _]) => {
                    let [for_a, for_b] = preimages(op, ranges[index], ranges[a.index()], ranges[b.index()])?;
                    cut(&mut ranges[a.index()], for_a)?;
                    cut(&mut ranges[b.index()], for_b)?;
                }
            }
        }
        Some(())
    }
}

/// Cuts a range to what is `allowed`, whose ends say nothing if they are NaN. `None` if nothing is left.
#[inline]
fn cut(range: &mut Interval, allowed: Interval) -> Option<()> {
    *range = Interval { lo: range.lo.max(allowed.lo), hi: range.hi.min(allowed.hi) };
    (range.lo <= range.hi).then_some(())
}

fn unary(op: Op, a: Interval) -> Interval {
    op.on_intervals([a; 3])
}

/// The numbers whose product with one in `factor` can lie in `product`.
pub(super) fn cofactor(product: Interval, factor: Interval) -> Option<Interval> {
    if product.contains(0.0) && factor.contains(0.0) {
        return Some(Interval::ENTIRE);
    }
    (factor != Interval::ZERO).then(|| product / factor)
}

/// The numbers in `a` whose absolute value lies in `size`.
fn with_size(a: Interval, size: Interval) -> Option<Interval> {
    [size, -size].into_iter().filter_map(|half| half.intersection(a)).reduce(Interval::hull)
}

/// The `n`th roots of the numbers in a range that are not negative.
fn root(power: Interval, n: Interval) -> Option<Interval> {
    let power = power.intersection(NONNEGATIVE)?;
    let exponent = Interval::thin(1.0) / n;
    Some(if power.hi == 0.0 { power } else { Op::Pow.on_intervals([power, exponent, power]) })
}

/// Ranges that hold every pair of operands for which an operation is defined and lies in `result`.
fn preimages(op: Op, result: Interval, a: Interval, b: Interval) -> Option<[Interval; 2]> {
    let only_first = |first: Interval| [first, Interval::ENTIRE];
    let at_least = Interval { hi: f64::INFINITY, ..result };
    let at_most = Interval { lo: f64::NEG_INFINITY, ..result };
    Some(match op {
        Op::Add => [result - b, result - a],
        Op::Sub => [result + b, a - result],
        Op::Mul => [cofactor(result, b)?, cofactor(result, a)?],
        Op::Div if b != Interval::ZERO => [result * b, cofactor(a, result)?],
        Op::Neg => only_first(-result),
        Op::Abs => only_first(with_size(a, result)?),
        Op::Square => only_first(with_size(a, result.sqrt())?),
        Op::Power if b.lo % 2.0 == 0.0 => only_first(with_size(a, root(result, b)?)?),
        Op::Power => {
            let negative = root(-result, b).map(|size| -size);
            only_first([root(result, b), negative].into_iter().flatten().reduce(Interval::hull)?)
        }
        Op::Sqrt => only_first(result.square()),
        Op::Exp if result.hi > 0.0 => only_first(unary(Op::Ln, result.intersection(NONNEGATIVE)?)),
        Op::Exp => return None,
        Op::Ln => only_first(unary(Op::Exp, result)),
        Op::Sinh => only_first(unary(Op::Asinh, result)),
        // Where one operand is past the result, the other must be the result.
        Op::Min => [
            if b.lo > result.hi { result } else { at_least },
            if a.lo > result.hi { result } else { at_least },
        ],
        Op::Max => {
            [if b.hi < result.lo { result } else { at_most }, if a.hi < result.lo { result } else { at_most }]
        }
        // Any other operation only passes its enclosure forward, which is safe.
        _ => [Interval::ENTIRE; 2],
    })
}
