//! Constraint propagation, as HC4 (Benhamou, Goualard, Granvilliers and Puget, 1999).
//!
//! A forward pass encloses every node. Each row is then cut to the values that it is allowed, and a backward pass cuts
//! each node's operands to those that can give what is left of it. Where a box holds a pole or a jump, each side of that
//! is a case of its own.

use smallvec::{SmallVec, smallvec};

use super::domain::{Requirement, are_contradictory};
use super::sides::{Sides, has_shrunk, hull};
use crate::interval::Interval;
use crate::ir::{Graph, Id, Node, Op, Program};
use crate::lang::Relation;

const MAX_PASSES: usize = 8;
/// The most poles and jumps of one box that are taken apart. Each multiplies the cases.
const MAX_BREAKS: usize = 4;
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
    /// For each node, whether a feasible point needs it to be defined, whichever branches are taken.
    is_required: Vec<bool>,
    /// The rows that must not be zero.
    strict_rows: Vec<Id>,
    /// The nodes that have poles or jumps.
    breaks: Vec<usize>,
    /// Whether the constraints are proven to fail wherever all the rows are defined.
    is_contradictory: bool,
}

impl Propagator {
    pub(super) fn new(program: &Program, relations: &[Option<Relation>]) -> Self {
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
        let steps: Vec<Step> = program.numbered().map(step).collect();
        let mut requirements = Vec::new();
        let mut breaks = Vec::new();
        for (index, &step) in steps.iter().enumerate() {
            if let Step::Apply(op, operands) = step {
                requirements.extend(Requirement::of_operation(op, operands).filter(|_| is_required[index]));
                breaks.extend(has_pieces(op).then_some(index));
            }
        }
        let mut strict_rows = Vec::new();
        for (&row, &relation) in program.outputs.iter().zip(relations) {
            requirements.extend(relation.map(|relation| (row, Requirement::of_relation(relation))));
            strict_rows.extend((relation == Some(Relation::Below)).then_some(row));
        }
        let is_contradictory = are_contradictory(&graph, &requirements);
        Self { steps, rows: program.outputs.clone(), is_required, strict_rows, breaks, is_contradictory }
    }

    /// Narrows a box to the points at which each row may lie in what it is `allowed`. `None` if there are none.
    pub(super) fn narrow(
        &self,
        sides: &mut [Interval],
        domain: &[Interval],
        allowed: impl Fn(usize) -> Interval,
        ranges: &mut Vec<Interval>,
    ) -> Option<()> {
        if self.is_contradictory {
            return None;
        }
        for _ in 0..MAX_PASSES {
            let before = sides.to_vec();
            ranges.clear();
            self.forward(sides, self.steps.len(), ranges);
            self.backward(sides, &allowed, ranges)?;
            if self.breaks.iter().any(|&index| self.pieces_at(index, ranges).is_some()) {
                ranges.clear();
                let narrowed = self.narrow_cases(sides, &allowed, MAX_BREAKS, ranges)?;
                sides.copy_from_slice(&narrowed);
            }
            if !has_shrunk(&before, sides, domain) {
                break;
            }
        }
        Some(())
    }

    /// Goes on from the nodes that have their `ranges`, with a case for each piece of the next few poles or jumps.
    /// Returns the hull of what the cases leave of the box.
    fn narrow_cases(
        &self,
        sides: &[Interval],
        allowed: &impl Fn(usize) -> Interval,
        breaks_left: usize,
        ranges: &mut Vec<Interval>,
    ) -> Option<Sides> {
        let later_breaks = &self.breaks[self.breaks.partition_point(|&index| index < ranges.len())..];
        for &index in later_breaks.iter().take_while(|_| breaks_left > 0) {
            self.forward(sides, index, ranges);
            if let Some(pieces) = self.pieces_at(index, ranges) {
                let cases = pieces.into_iter().filter_map(|piece| {
                    let mut own = [&ranges[..], &[valid_or_entire(piece)]].concat();
                    self.narrow_cases(sides, allowed, breaks_left - 1, &mut own)
                });
                return cases.reduce(|a, b| hull(&a, &b));
            }
        }
        self.forward(sides, self.steps.len(), ranges);
        let mut narrowed = sides.to_vec();
        self.backward(&mut narrowed, allowed, ranges).map(|()| narrowed)
    }

    fn pieces_at(&self, index: usize, ranges: &[Interval]) -> Option<Pieces> {
        let Step::Apply(op, operands) = self.steps[index] else { return None };
        pieces(op, operands.map(|operand| ranges[operand.index()])).filter(|pieces| !pieces.is_empty())
    }

    /// Adds the ranges of the nodes before `end` that have none yet.
    fn forward(&self, sides: &[Interval], end: usize, ranges: &mut Vec<Interval>) {
        for &step in &self.steps[ranges.len()..end] {
            let range = match step {
                Step::Constant(range) => range,
                Step::Unknown(unknown) => sides[unknown],
                Step::Apply(op, operands) => op.on_intervals(operands.map(|operand| ranges[operand.index()])),
            };
            ranges.push(valid_or_entire(range));
        }
    }

    fn backward(
        &self,
        sides: &mut [Interval],
        allowed: &impl Fn(usize) -> Interval,
        ranges: &mut [Interval],
    ) -> Option<()> {
        for (index, row) in self.rows.iter().enumerate() {
            cut(&mut ranges[row.index()], allowed(index))?;
        }
        let mut is_required = self.is_required.clone();
        for (index, &step) in self.steps.iter().enumerate().rev() {
            match step {
                _ if !is_required[index] => {}
                Step::Constant(_) => {}
                Step::Unknown(unknown) => cut(&mut sides[unknown], ranges[index])?,
                Step::Apply(Op::Select, [condition, if_true, if_false]) => {
                    is_required[condition.index()] = true;
                    let truth = ranges[condition.index()];
                    if truth.lo > 0.0 || truth.hi <= 0.0 {
                        let taken = if truth.lo > 0.0 { if_true } else { if_false }.index();
                        is_required[taken] = true;
                        let result = ranges[index];
                        cut(&mut ranges[taken], result)?;
                    }
                }
                Step::Apply(op, operands @ [a, b, _]) => {
                    if let Some((operand, requirement)) = Requirement::of_operation(op, operands) {
                        ranges[operand.index()] = requirement.narrow(ranges[operand.index()])?;
                    }
                    let [for_a, for_b] = preimages(op, ranges[index], ranges[a.index()], ranges[b.index()])?;
                    cut(&mut ranges[a.index()], for_a)?;
                    cut(&mut ranges[b.index()], for_b)?;
                    for operand in &operands[..op.arity()] {
                        is_required[operand.index()] = true;
                    }
                }
            }
        }
        self.strict_rows.iter().all(|row| ranges[row.index()].lo < 0.0).then_some(())
    }
}

/// An operation that is defined nowhere on its operands may give anything.
fn valid_or_entire(range: Interval) -> Interval {
    let is_valid = range.lo <= range.hi && range.lo < f64::INFINITY && range.hi > f64::NEG_INFINITY;
    if is_valid { range } else { Interval::ENTIRE }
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
        Op::IsNegative | Op::IsNonpositive if result.lo > 0.0 => only_first(-NONNEGATIVE),
        Op::IsNegative | Op::IsNonpositive if result.hi < 1.0 => only_first(NONNEGATIVE),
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

/// A range narrower than this holds at most one pole of the tangent.
const BELOW_PI: f64 = 3.0;

/// The values of an operation on each side of a pole or a jump. One enclosure would hold the gap between them too.
type Pieces = SmallVec<[Interval; 3]>;

/// Whether an operation has poles or jumps.
fn has_pieces(op: Op) -> bool {
    use Op::*;
    matches!(op, Div | Tan | Atan2 | Mod | Floor | Sign | IsNegative | IsNonpositive)
}

/// Some ranges that together hold all the values of an operation. `None` unless they leave a gap.
fn pieces(op: Op, operands: [Interval; 3]) -> Option<Pieces> {
    let [a, b, _] = operands;
    match op {
        Op::Div if b.lo < 0.0 && 0.0 < b.hi && !a.contains(0.0) => {
            Some(smallvec![a / Interval { hi: 0.0, ..b }, a / Interval { lo: 0.0, ..b }])
        }
        Op::Tan if a.width() < BELOW_PI && !op.is_defined_on(operands) => {
            let [at_lo, at_hi] = [a.lo, a.hi].map(|end| op.on_intervals([Interval::thin(end); 3]));
            Some(smallvec![
                Interval { hi: f64::INFINITY, ..at_lo },
                Interval { lo: f64::NEG_INFINITY, ..at_hi }
            ])
        }
        // The angle is odd in its first operand, and jumps where that changes its sign on the left of the origin.
        Op::Atan2 if a.lo < 0.0 && 0.0 <= a.hi && b.hi < 0.0 => {
            let [above, below] = [a.hi, -a.lo].map(|hi| op.on_intervals([Interval { lo: 0.0, hi }, b, b]));
            Some(smallvec![above, -below])
        }
        Op::Mod if !b.contains(0.0) => {
            let quotients = whole_numbers(Op::Floor.on_intervals([a / b; 3]))?;
            let whole = op.on_intervals(operands);
            Some(quotients.into_iter().filter_map(|quotient| whole.intersection(a - quotient * b)).collect())
        }
        Op::Floor | Op::Sign | Op::IsNegative | Op::IsNonpositive => whole_numbers(op.on_intervals(operands)),
        _ => None,
    }
}

/// Each whole number in a range whose ends are whole, if there are two or three.
fn whole_numbers(range: Interval) -> Option<Pieces> {
    let [lo, hi] = [range.lo, range.hi].map(Interval::thin);
    match range.hi - range.lo {
        1.0 => Some(smallvec![lo, hi]),
        2.0 => Some(smallvec![lo, lo + Interval::thin(1.0), hi]),
        _ => None,
    }
}
