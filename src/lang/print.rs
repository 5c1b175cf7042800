//! From a graph back to text that parses to the same function.

use std::fmt::{self, Write};
use std::mem::take;

use crate::ir::{Graph, Id, Node, Op, Program, translate};

/// Deeper phrases get a name, which bounds both their nesting and the copying.
const MAX_DEPTH: usize = 24;
/// Shared phrases up to this many bytes are repeated, not named.
const MAX_REPEATED_LENGTH: usize = 12;

/// How tightly a piece of text binds, from the loosest to the tightest.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    Conditional,
    Comparison,
    Sum,
    Product,
    Sign,
    Power,
    #[default]
    Atom,
}

/// The text of one node.
#[derive(Clone, Default)]
struct Phrase {
    text: String,
    precedence: Precedence,
    /// Whether the text reads as a condition, as opposed to a number.
    is_condition: bool,
    /// How many times its parts have been copied into a longer text.
    depth: usize,
}

impl Phrase {
    /// A name or a number.
    fn atom(text: &str) -> Self {
        let precedence = if text.starts_with('-') { Precedence::Sign } else { Precedence::Atom };
        Self { text: text.to_owned(), precedence, ..Self::default() }
    }

    /// The phrase as a number that binds at least as tightly as `precedence`.
    fn operand(self, precedence: Precedence) -> Self {
        let text = if self.is_condition {
            format!("({} ? 1 : 0)", self.text)
        } else if self.precedence < precedence {
            format!("({})", self.text)
        } else {
            return self;
        };
        Self { text, depth: self.depth + 1, ..Self::default() }
    }

    /// This phrase, `joint` and `next` in a row, which bind as `precedence` says. Only `next` is copied.
    fn join(mut self, joint: &str, next: Self, precedence: Precedence) -> Self {
        self.text.push_str(joint);
        self.text.push_str(&next.text);
        Self { text: self.text, precedence, is_condition: false, depth: self.depth.max(next.depth + 1) }
    }

    /// The condition that compares this phrase with zero.
    fn compared_with_zero(self, comparison: &str) -> Self {
        let joined = self.operand(Precedence::Sum).join(comparison, Self::atom("0"), Precedence::Comparison);
        Self { is_condition: true, ..joined }
    }

    fn of_operation(op: Op, [a, b, c]: [Self; 3]) -> Self {
        use Precedence::{Atom, Conditional, Power, Product, Sum};
        match op {
            Op::Add => a.operand(Sum).join(" + ", b.operand(Product), Sum),
            Op::Sub => a.operand(Sum).join(" - ", b.operand(Product), Sum),
            Op::Mul => a.operand(Product).join("*", b.operand(Power), Product),
            Op::Div => a.operand(Product).join("/", b.operand(Power), Product),
            // −a·b may be read as (−a)·b, which has the same value.
            Op::Neg => Self::default().join("-", a.operand(Product), Product),
            Op::Square => a.operand(Atom).join("^", Self::atom("2"), Power),
            Op::Power | Op::Pow => a.operand(Atom).join("^", b.operand(Atom), Power),
            Op::IsNegative => a.compared_with_zero(" < "),
            Op::IsNonpositive => a.compared_with_zero(" <= "),
            Op::Select => {
                let test = if a.is_condition { a } else { a.compared_with_zero(" > ") };
                test.join(" ? ", b.operand(Sum), Conditional).join(" : ", c.operand(Conditional), Conditional)
            }
            // Every other operation is written as a call.
            _ => {
                let mut call = Self::atom(op.name()).join("(", a.operand(Conditional), Atom);
                if op.arity() == 2 {
                    call = call.join(", ", b.operand(Conditional), Atom);
                }
                call.join(")", Self::default(), Atom)
            }
        }
    }

    /// Whether a phrase with this many users is better defined once, under a name.
    fn deserves_name(&self, users: u32) -> bool {
        let is_long_and_shared = users > 1 && self.depth > 0 && self.text.len() > MAX_REPEATED_LENGTH;
        is_long_and_shared || (users > 0 && self.depth > MAX_DEPTH)
    }
}

/// Writes the program's first output, after a definition for each shared or deep part.
pub(super) fn write(f: &mut impl Write, program: &Program, variables: &[&str]) -> fmt::Result {
    let mut users = vec![0_u32; program.nodes.len()];
    for operand in program.nodes.iter().flat_map(Node::operands) {
        users[operand.index()] += 1;
    }
    let prefix = unused_prefix(variables);
    let mut definitions = 0_usize;
    let mut phrases: Vec<Phrase> = Vec::with_capacity(program.nodes.len());
    for (id, node) in program.numbered() {
        let mut operands = <[Phrase; 3]>::default();
        for (slot, operand) in operands.iter_mut().zip(node.operands()) {
            // An only user takes the text, so that a long sum grows in place.
            let phrase = &mut phrases[operand.index()];
            *slot = if users[operand.index()] == 1 { take(phrase) } else { phrase.clone() };
        }
        let mut phrase = match node {
            Node::Literal(bits) => Phrase::atom(format!("{:?}", f64::from_bits(bits)).trim_end_matches(".0")),
            // A variable may have taken a constant's name.
            Node::Pi => Phrase::atom(if variables.contains(&"pi") { "acos(-1)" } else { "pi" }),
            Node::E => Phrase::atom(if variables.contains(&"e") { "exp(1)" } else { "e" }),
            Node::Input(input) => Phrase::atom(variables[input as usize]),
            Node::Apply(op, _) => Phrase::of_operation(op, operands),
            // Only the programs that a surface derives for itself have calls, and no user sees those.
            Node::Call { .. } => Phrase::atom("routine"),
        };
        if phrase.deserves_name(users[id.index()]) {
            definitions += 1;
            let name = format!("{prefix}{definitions}");
            writeln!(f, "{name} = {};", phrase.text)?;
            phrase = Phrase { is_condition: phrase.is_condition, ..Phrase::atom(&name) };
        }
        phrases.push(phrase);
    }
    let Some(output) = program.outputs.first() else { return Ok(()) };
    f.write_str(&take(&mut phrases[output.index()]).operand(Precedence::Conditional).text)
}

/// A prefix such as `t`, which gives no variable's name when a number follows it.
fn unused_prefix(variables: &[&str]) -> String {
    let is_numbered =
        |name: &str, prefix: &str| name.strip_prefix(prefix).is_some_and(|rest| rest.parse::<u64>().is_ok());
    let mut prefix = String::from("t");
    while variables.iter().any(|name| is_numbered(name, &prefix)) {
        prefix.push('_');
    }
    prefix
}

impl Program {
    /// The first output, as a formula of these inputs.
    pub(crate) fn to_text(&self, inputs: &[&str]) -> String {
        let mut graph = Graph::default();
        let outputs = in_language(&mut graph, self);
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = write(&mut text, &graph.extract(&outputs[..1], &[]), inputs);
        text
    }
}

/// Copies a program without the operations that only derivatives use, and returns its outputs.
///
/// Each has its value at every point where the formula is differentiable, and no impulse at a jump.
pub(super) fn in_language(graph: &mut Graph, program: &Program) -> Vec<Id> {
    let copies = graph.rewrite(program, |graph, _, node| match node {
        Node::Apply(op, operands) => restated(graph, op, operands),
        _ => None,
    });
    translate(&program.outputs, &copies)
}

/// What is to stand for an operation, or `None` to keep it.
fn restated(graph: &mut Graph, op: Op, [a, b, _]: [Id; 3]) -> Option<Id> {
    let zero = graph.literal(0.0);
    Some(match op {
        Op::Impulse | Op::Unbounded => zero,
        Op::IsBelowKink => graph.unary(Op::IsNegative, a),
        Op::StrongZeroMul | Op::Mul if a == zero || b == zero => zero,
        Op::Mul => product(graph, a, b),
        Op::StrongZeroMul => {
            let value = product(graph, a, b);
            zero_where_vanishing(graph, a, value)
        }
        Op::DirectionCosine => {
            let value = graph.div(a, b);
            zero_where_vanishing(graph, b, value)
        }
        _ => return None,
    })
}

/// `value`, but zero on any region where `guard` is zero, since `value` may be undefined there.
fn zero_where_vanishing(graph: &mut Graph, guard: Id, value: Id) -> Id {
    // Only a piecewise operand can vanish on a whole region.
    if !graph.facts(guard).piecewise {
        return value;
    }
    let vanishes = graph.vanishes(guard);
    let zero = graph.literal(0.0);
    graph.select(vanishes, zero, value)
}

/// `a·b`, written as a quotient if either is a reciprocal.
fn product(graph: &mut Graph, a: Id, b: Id) -> Id {
    for (factor, other) in [(b, a), (a, b)] {
        if let Some([dividend, divisor, _]) = graph.operands_of(Op::Div, factor)
            && graph.literal_value(dividend) == Some(1.0)
        {
            return graph.div(other, divisor);
        }
    }
    graph.mul(a, b)
}
