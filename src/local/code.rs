//! Code in which each instruction has a slot of its own, so that every value can be read after a run.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::smooth_minima::blend;
use crate::eval::{Scratch, batch};
use crate::ir::{Constant, Graph, Id, Node, Op, Program};
use crate::numerics::vector::Point;
use crate::routines::with_networks;
use crate::tape::{Code, Instruction, Slot, cheapest_form};

/// A function that has a shape's sign and its zeros within some box. Away from the surface its values may differ.
#[derive(Clone)]
pub(crate) struct Local(pub(super) Arc<Code>);

impl Local {
    /// The whole of a program's first output. `None` if it has a network, which plain intervals cannot bound.
    pub(crate) fn of(program: &Program, dimension: usize) -> Option<Self> {
        if !program.routines.is_empty() || with_networks(program).is_some() {
            return None;
        }
        let mut graph = Graph::adopt(program);
        let status = Some(graph.status(&program.checked)).filter(|&status| !graph.is_zero(status));
        let count = graph.nodes().len();
        let mut is_live = vec![false; count];
        for root in status.iter().chain(&program.outputs[..1]) {
            is_live[root.index()] = true;
        }
        let mut steps = Vec::new();
        for id in (0..count as u32).rev().map(Id) {
            let Some((op, operands)) = graph.varying_operation(id).filter(|_| is_live[id.index()]) else {
                continue;
            };
            let blend = Blend::at(&graph, op, operands);
            let (op, operands) =
                blend.map_or_else(|| cheapest_form(&graph, op, operands), |it| (op, it.operands));
            operands.iter().for_each(|operand| is_live[operand.index()] = true);
            steps.push((id, op, operands, blend));
        }

        let mut builder = Builder::default();
        let mut values = vec![0; count];
        for id in (0..count as u32).map(Id).filter(|id| is_live[id.index()]) {
            match (graph.constant(id), graph.node(id)) {
                (Some(constant), _) => values[id.index()] = builder.constant(constant),
                (_, Node::Input(index)) => values[id.index()] = index,
                _ => {}
            }
        }
        for (id, op, operands, blend) in steps.into_iter().rev() {
            let exponent = if op == Op::Power { graph.range(operands[1]).hi as u32 } else { 0 };
            let [a, b, c] = operands.map(|operand| values[operand.index()]);
            values[id.index()] = match blend {
                None => builder.apply(op, [a, b, c], exponent),
                Some(Blend { is_maximum: false, .. }) => builder.apply(Op::SmoothMin, [a, b, c], 0),
                Some(_) => {
                    let [a, b] = [a, b].map(|operand| builder.apply(Op::Neg, [operand; 3], 0));
                    let negated = builder.apply(Op::SmoothMin, [a, b, c], 0);
                    builder.apply(Op::Neg, [negated; 3], 0)
                }
            };
        }
        Some(builder.finish(
            dimension,
            values[program.outputs[0].index()],
            status.map(|id| values[id.index()]),
        ))
    }

    /// Its formula, unless that may be undefined in its box.
    pub(crate) fn to_program(&self) -> Option<Program> {
        let code = Some(&*self.0).filter(|code| code.status.is_none())?;
        let mut graph = Graph::with_capacity(code.slots);
        let mut ids: Vec<Id> = (0..code.inputs).map(|index| graph.input(index)).collect();
        for &Constant { value, enclosure } in &code.constants {
            // A value that was beyond its window may be replaced by any that it had.
            let is_rounded = enclosure.width() <= 1e-9 * value.abs();
            ids.push(if is_rounded {
                graph.node_of(Constant { value, enclosure })
            } else {
                graph.literal(value)
            });
        }
        for &Instruction { op, operands, .. } in &code.instructions {
            let operands = operands.map(|slot| ids[slot as usize]);
            ids.push(match op {
                Op::SmoothMin => blend(&mut graph, Op::Min, operands),
                _ => graph.apply_to(plain_form(op), &operands[..op.arity()]),
            });
        }
        Some(graph.program_of(ids[code.outputs[0] as usize]))
    }

    /// How many operations it has.
    pub(crate) fn len(&self) -> usize {
        self.0.instructions.len()
    }

    pub(crate) fn uses_all_inputs(&self) -> bool {
        (0..self.0.inputs as Slot)
            .all(|input| self.0.instructions.iter().any(|own| own.operands.contains(&input)))
    }

    /// Whether it may have enough terms for some to be worth leaving out of their sums.
    pub(crate) fn is_long(&self) -> bool {
        self.len() > 200
    }

    /// Whether terms may have been left out of a sum. What stands for those is a zero whose enclosure is wider.
    pub(crate) fn lacks_terms(&self) -> bool {
        self.0.constants.iter().any(|constant| constant.value == 0.0 && constant.enclosure.lo < 0.0)
    }

    /// Whether the two are one and the same code.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// About how much memory it takes.
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Code>() + size_of_val(&self.0.instructions[..]) + size_of_val(&self.0.constants[..])
    }

    /// Replaces `values` by its values at some points. They are NaN where it is undefined.
    pub(crate) fn at_points<const D: usize>(
        &self,
        points: &[Point<D>],
        values: &mut Vec<f64>,
        scratch: &mut Scratch,
    ) {
        values.resize(points.len(), 0.0);
        batch::points(&self.0, points.len(), points.as_flattened(), values, scratch);
    }
}

impl Local {
    /// Numbers that tell it from any other code.
    fn words(&self) -> impl Iterator<Item = u64> {
        let Code { constants, instructions, outputs, .. } = &*self.0;
        let of_constant = |own: &Constant| [own.value, own.enclosure.lo, own.enclosure.hi].map(f64::to_bits);
        let of_instruction = |&Instruction { op, operands: [a, b, c], .. }: &Instruction| {
            [(op as u64) << 32 | u64::from(a), u64::from(b) << 32 | u64::from(c)]
        };
        let counts = [constants.len() as u64, outputs[0].into(), self.0.status.map_or(u64::MAX, u64::from)];
        counts
            .into_iter()
            .chain(constants.iter().flat_map(of_constant))
            .chain(instructions.iter().flat_map(of_instruction))
    }
}

impl PartialEq for Local {
    fn eq(&self, other: &Self) -> bool {
        self.words().eq(other.words())
    }
}

impl Eq for Local {}

impl Hash for Local {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.words().for_each(|word| state.write_u64(word));
    }
}

/// The operation that a cheaper form stands for.
pub(super) fn plain_form(op: Op) -> Op {
    use Op::*;
    match op {
        MulByLiteral | MulByNegativeLiteral | MulByNonnegative | MulNonnegatives => Mul,
        StrongZeroMulByNonnegative => StrongZeroMul,
        DivByLiteral | DivByNonnegative | DivConstantByNonnegative => Div,
        SquareNonnegative => Square,
        SqrtNonnegative => Sqrt,
        _ => op,
    }
}

/// A smooth minimum or maximum: `min(a, b) − r²/(4k)` or `max(a, b) + r²/(4k)`, where `r = max(k − |a − b|, 0)`.
#[derive(Clone, Copy)]
struct Blend {
    /// `a`, `b` and `k`.
    operands: [Id; 3],
    is_maximum: bool,
}

impl Blend {
    fn at(graph: &Graph, op: Op, [first, second, _]: [Id; 3]) -> Option<Self> {
        match op {
            Op::Sub => Self::of_parts(graph, first, second, -1.0),
            Op::Add => Self::of_parts(graph, first, second, 1.0)
                .or_else(|| Self::of_parts(graph, second, first, 1.0)),
            _ => None,
        }
    }

    /// The blend `sharp + sign·fillet`, wherever the fillet's constant factors stand.
    fn of_parts(graph: &Graph, sharp: Id, fillet: Id, sign: f64) -> Option<Self> {
        let Node::Apply(op @ (Op::Min | Op::Max), [a, b, _]) = graph.node(sharp) else { return None };
        let (factor, ramp, 2) = monomial(graph, fillet, 0)? else { return None };
        let [overlap, zero, _] = graph.operands_of(Op::Max, ramp)?;
        let [overlap, zero] = if graph.is_zero(overlap) { [zero, overlap] } else { [overlap, zero] };
        let [width, apart, _] = graph.operands_of(Op::Sub, overlap)?;
        let [difference, ..] = graph.operands_of(Op::Abs, apart)?;
        let [left, right, _] = graph.operands_of(Op::Sub, difference)?;
        let Constant { value, enclosure } = graph.constant(width)?;
        let expected = if op == Op::Max { 1.0 } else { -1.0 };
        let is_blend = graph.is_zero(zero)
            && ([left, right] == [a, b] || [left, right] == [b, a])
            && enclosure.width() < 16.0 * f64::EPSILON * value
            && (4.0 * value * sign * factor - expected).abs() < 16.0 * f64::EPSILON;
        is_blend.then_some(Self { operands: [a, b, width], is_maximum: op == Op::Max })
    }
}

/// A node as a constant factor times a power of one other node.
fn monomial(graph: &Graph, id: Id, depth: usize) -> Option<(f64, Id, u32)> {
    const MAX_DEPTH: usize = 6;
    let inner = |id| monomial(graph, id, depth + 1);
    let constant =
        |id| graph.constant(id).filter(|own| own.enclosure.width() < 4.0 * f64::EPSILON * own.value.abs());
    let scaled = |id, by: f64| inner(id).map(|(factor, base, power)| (factor * by, base, power));
    match graph.node(id) {
        _ if depth > MAX_DEPTH => None,
        Node::Apply(Op::Neg, [a, ..]) => scaled(a, -1.0),
        Node::Apply(Op::Div, [a, b, _]) => scaled(a, 1.0 / constant(b)?.value),
        Node::Apply(Op::Square, [a, ..]) => {
            inner(a).map(|(factor, base, power)| (factor * factor, base, 2 * power))
        }
        Node::Apply(Op::Mul, [a, b, _]) => match (constant(a), constant(b)) {
            (Some(by), _) => scaled(b, by.value),
            (_, Some(by)) => scaled(a, by.value),
            _ => {
                let (first, second) = (inner(a)?, inner(b)?);
                (first.1 == second.1).then_some((first.0 * second.0, first.1, first.2 + second.2))
            }
        },
        _ => Some((1.0, id, 1)),
    }
}

/// Collects code whose count of constants is not known until its end.
#[derive(Default)]
pub(super) struct Builder {
    constants: Vec<Constant>,
    instructions: Vec<Instruction>,
}

/// Until the code is finished, these bits mark the number of a constant and of an instruction. An input has neither.
const CONSTANT: Slot = 1 << 31;
const RESULT: Slot = 1 << 30;

impl Builder {
    pub(super) fn constant(&mut self, constant: Constant) -> Slot {
        self.constants.push(constant);
        CONSTANT | (self.constants.len() - 1) as Slot
    }

    pub(super) fn apply(&mut self, op: Op, operands: [Slot; 3], exponent: u32) -> Slot {
        let result = RESULT | self.instructions.len() as Slot;
        self.instructions.push(Instruction { op, choice: None, result, operands, exponent });
        result
    }

    /// The code so far. The builder is left empty, and keeps its room.
    pub(super) fn finish(&mut self, inputs: usize, output: Slot, status: Option<Slot>) -> Local {
        let first_result = (inputs + self.constants.len()) as Slot;
        let placed = |slot: Slot| match slot {
            CONSTANT.. => inputs as Slot + (slot - CONSTANT),
            RESULT.. => first_result + (slot - RESULT),
            _ => slot,
        };
        let place = |own: Instruction| Instruction {
            result: placed(own.result),
            operands: own.operands.map(placed),
            ..own
        };
        Local(Arc::new(Code {
            inputs,
            slots: first_result as usize + self.instructions.len(),
            constants: self.constants.drain(..).collect(),
            instructions: self.instructions.drain(..).map(place).collect(),
            outputs: vec![placed(output)],
            status: status.map(placed),
            switches: Vec::new(),
            // No tape has this code, so none takes its traces.
            fingerprint: 0,
        }))
    }
}
