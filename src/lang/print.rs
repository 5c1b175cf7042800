//! From a graph back to text that parses to the same function.

use std::fmt::{self, Write};

use crate::ir::{Graph, Id, Node, Op, Program, translate};

/// How tightly a piece of text binds.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Conditional,
    Condition,
    Sum,
    Product,
    Sign,
    Power,
    #[default]
    Atom,
}

#[derive(Clone, Default)]
struct Phrase {
    text: String,
    level: Level,
    is_condition: bool,
    /// How many times its parts have been copied into a longer text.
    depth: usize,
}

/// Deeper phrases get a name, which bounds both their nesting and the copying.
const DEEPEST: usize = 24;
/// Shared phrases up to this long are repeated, not named.
const SHORT: usize = 12;

impl Phrase {
    fn atom(text: String) -> Self {
        Self { level: if text.starts_with('-') { Level::Sign } else { Level::Atom }, text, ..Self::default() }
    }

    /// The phrase as a number that binds at least as tightly as `level`.
    fn number(self, level: Level) -> Self {
        let text = match self.text {
            text if self.is_condition => format!("({text} ? 1 : 0)"),
            text if self.level < level => format!("({text})"),
            _ => return self,
        };
        Self { text, depth: self.depth + 1, ..Self::default() }
    }

    fn then(mut self, joint: &str, next: Self, level: Level) -> Self {
        self.text.push_str(joint);
        self.text.push_str(&next.text);
        Self { text: self.text, level, is_condition: false, depth: self.depth.max(next.depth + 1) }
    }
}

fn phrase(op: Op, [a, b, c]: [Phrase; 3]) -> Phrase {
    use Level::*;
    let text = |text: &str| Phrase::atom(text.to_owned());
    match op {
        Op::Add => a.number(Sum).then(" + ", b.number(Product), Sum),
        Op::Sub => a.number(Sum).then(" - ", b.number(Product), Sum),
        Op::Mul => a.number(Product).then("*", b.number(Power), Product),
        Op::Div => a.number(Product).then("/", b.number(Power), Product),
        // −a·b may be read as (−a)·b, which has the same value.
        Op::Neg => text("").then("-", a.number(Product), Product),
        Op::Square => a.number(Atom).then("^", text("2"), Power),
        Op::Power | Op::Pow => a.number(Atom).then("^", b.number(Atom), Power),
        Op::IsNegative | Op::IsNonpositive => {
            let test = if op == Op::IsNegative { " < " } else { " <= " };
            Phrase { is_condition: true, ..a.number(Sum).then(test, text("0"), Condition) }
        }
        Op::Select => {
            let test = if a.is_condition { a } else { a.number(Sum).then(" > ", text("0"), Condition) };
            test.then(" ? ", b.number(Sum), Conditional).then(" : ", c.number(Conditional), Conditional)
        }
        _ => {
            let call = text(op.name()).then("(", a.number(Conditional), Atom);
            let call = if op.arity() == 2 { call.then(", ", b.number(Conditional), Atom) } else { call };
            call.then(")", text(""), Atom)
        }
    }
}

/// Writes the program's first output, after a definition for each shared or deep part.
pub(super) fn write(f: &mut impl Write, program: &Program, variables: &[&str]) -> fmt::Result {
    let mut uses = vec![0_u32; program.nodes.len()];
    program.nodes.iter().flat_map(Node::operands).for_each(|operand| uses[operand.index()] += 1);
    let mut prefix = String::from("t");
    while variables
        .iter()
        .any(|name| name.strip_prefix(&prefix).is_some_and(|rest| rest.parse::<u64>().is_ok()))
    {
        prefix.push('_');
    }
    let (mut phrases, mut named): (Vec<Phrase>, usize) = (Vec::with_capacity(uses.len()), 0);
    for (index, node) in program.nodes.iter().enumerate() {
        let mut operands = <[Phrase; 3]>::default();
        for (slot, operand) in operands.iter_mut().zip(node.operands()) {
            let phrase = &mut phrases[operand.index()];
            *slot = if uses[operand.index()] == 1 { std::mem::take(phrase) } else { phrase.clone() };
        }
        let mut next = match *node {
            Node::Literal(bits) => {
                Phrase::atom(format!("{:?}", f64::from_bits(bits)).trim_end_matches(".0").into())
            }
            Node::Pi => Phrase::atom("pi".into()),
            Node::E => Phrase::atom("e".into()),
            Node::Input(input) => Phrase::atom(variables[input as usize].into()),
            Node::Apply(op, _) => phrase(op, operands),
        };
        let is_shared = uses[index] > 1 && next.depth > 0 && next.text.len() > SHORT;
        if is_shared || (uses[index] > 0 && next.depth > DEEPEST) {
            named += 1;
            writeln!(f, "{prefix}{named} = {};", next.text)?;
            next = Phrase { is_condition: next.is_condition, ..Phrase::atom(format!("{prefix}{named}")) };
        }
        phrases.push(next);
    }
    let result = program.outputs.first().map(|output| std::mem::take(&mut phrases[output.index()]));
    f.write_str(&result.unwrap_or_default().number(Level::Conditional).text)
}

#[cfg(feature = "cli")]
impl Program {
    /// The first output, as a formula of these inputs.
    pub(crate) fn to_text(&self, inputs: &[&str]) -> String {
        let ((graph, outputs), mut text) = (in_language(self), String::new());
        // Writing to a string cannot fail.
        let _ = write(&mut text, &graph.extract(&outputs[..1], &[]), inputs);
        text
    }
}

/// Restates a derivative in the operations that users can write. The result has its value at every point
/// where the formula is differentiable, and no impulse at a jump.
pub(super) fn in_language(program: &Program) -> (Graph, Vec<Id>) {
    let (mut graph, mut copies) = (Graph::default(), Vec::new());
    for &node in &program.nodes {
        copies.push(match node {
            Node::Apply(op, operands) => restate(&mut graph, op, operands.map(|id| copies[id.index()])),
            leaf => graph.add_node(leaf),
        });
    }
    let outputs = translate(&program.outputs, &copies);
    (graph, outputs)
}

fn restate(graph: &mut Graph, op: Op, operands @ [a, b, _]: [Id; 3]) -> Id {
    let zero = graph.literal(0.0);
    let (value, guard) = match op {
        Op::Impulse | Op::Unbounded => return zero,
        Op::IsBelowKink => return graph.unary(Op::IsNegative, a),
        Op::Logistic => {
            let exponent = graph.neg(a);
            let power = graph.unary(Op::Exp, exponent);
            let sum = graph.literal_with(Op::Add, 1.0, power);
            return graph.literal_with(Op::Div, 1.0, sum);
        }
        Op::Chain | Op::Mul if a == zero || b == zero => return zero,
        Op::Mul => return product(graph, a, b),
        Op::Chain => (product(graph, a, b), a),
        Op::DirectionCosine => (graph.div(a, b), b),
        _ => return graph.apply(op, operands),
    };
    if !graph.facts(guard).piecewise {
        return value;
    }
    // A piecewise operand can vanish on a whole region, where the plain form would be undefined.
    let size = graph.unary(Op::Abs, guard);
    let vanishes = graph.unary(Op::IsNonpositive, size);
    graph.select(vanishes, zero, value)
}

/// `a·b`, written as a quotient if either is a reciprocal.
fn product(graph: &mut Graph, a: Id, b: Id) -> Id {
    for (factor, other) in [(b, a), (a, b)] {
        if let Some([one, divisor, _]) = graph.operands_of(Op::Div, factor)
            && graph.literal_value(one) == Some(1.0)
        {
            return graph.div(other, divisor);
        }
    }
    graph.mul(a, b)
}
