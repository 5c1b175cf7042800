//! Linear models of a program on a box, by interval slopes (Krawczyk and Neumaier, 1985).
//!
//! A node's *secant* `S` satisfies `f(z) − f(c) ∈ S·(z − c)` for the box's centre `c` and every `z` in the box. The
//! gradient over the box is one. But a secant has one end fixed, and so can be half as wide. It also narrows each
//! node's own range before later nodes use it, so overestimates do not pile up.
//!
//! Secants of different nodes hold at different points, so algebra among them would be wrong. Their nodes are therefore
//! added as they stand, and the program that holds them must never be simplified.

use rustc_hash::FxHashMap;

use super::forward::{Forward, MAX_VARIABLES};
use super::graph::Graph;
use super::op::Op;
use super::program::{Id, Node, Program, translate};
use super::slope::{Partial, Slope};
use crate::base::stack::with_stack;

type Secant = [Id; MAX_VARIABLES];

/// The program that gives, for each output of `program`, its plain enclosure, its secant, and its value at the centre.
///
/// The unknowns are the first `unknowns` inputs, and the centre is read from the inputs that begin at `centre`. A secant
/// holds if the function is defined on the whole box, and is unbounded across a jump.
pub(crate) fn with_secants(program: &Program, unknowns: usize, centre: usize) -> Program {
    let mut graph = Graph::default();
    let copies = graph.import(program);
    let count = graph.nodes().len();
    let mut builder = Builder {
        zero: graph.literal(0.0),
        one: graph.literal(1.0),
        graph,
        unknowns,
        centre,
        forward: Forward::new(0..unknowns),
        nodes: Vec::new(),
        ranges: FxHashMap::default(),
    };
    for index in 0..count {
        builder.add(Id(index as u32));
    }
    let mut outputs = Vec::new();
    for output in translate(&program.outputs, &copies) {
        let known = builder.nodes[output.index()];
        outputs.push(output);
        outputs.extend(&known.secant[..unknowns]);
        outputs.push(known.at_centre);
    }
    builder.graph.extract(&outputs, &translate(&program.checked, &copies))
}

/// What is known of one of the program's nodes.
#[derive(Clone, Copy)]
struct Known {
    at_centre: Id,
    secant: Secant,
    /// Its range, cut to that of its linear model.
    narrowed: Id,
    /// One bit for each unknown that it depends on.
    support: u8,
    /// Whether an unknown occurs in it more than once. If not, its plain enclosure is exact.
    has_repeats: bool,
}

struct Builder {
    graph: Graph,
    zero: Id,
    one: Id,
    unknowns: usize,
    centre: usize,
    forward: Forward,
    /// For each of the program's nodes so far.
    nodes: Vec<Known>,
    /// For any function of the point, its enclosure from narrowed operands.
    ranges: FxHashMap<Id, Id>,
}

impl Builder {
    /// Takes in the program's next node.
    fn add(&mut self, id: Id) {
        let node = self.graph.node(id);
        let mut known = Known {
            at_centre: id,
            secant: [self.zero; MAX_VARIABLES],
            narrowed: id,
            support: 0,
            has_repeats: false,
        };
        for operand in node.operands() {
            let Known { support, has_repeats, .. } = self.nodes[operand.index()];
            known.has_repeats |= has_repeats || known.support & support != 0;
            known.support |= support;
        }
        if let Node::Input(input) = node
            && (input as usize) < self.unknowns
        {
            known.support = 1 << input;
            known.at_centre = self.graph.input(self.centre + input as usize);
            known.secant[input as usize] = self.one;
        } else if known.support != 0 {
            known.at_centre =
                self.graph.add_node(node.with_operands(|operand| self.nodes[operand.index()].at_centre));
            known.secant = self.secant(id, known.at_centre);
            known.narrowed = self.range(id);
            if known.has_repeats {
                let modelled = self.model_range(&known);
                let both = self.apply(Op::Intersect, known.narrowed, modelled);
                known.narrowed = self.keeping_sign(both, id);
            }
        }
        self.nodes.push(known);
    }

    /// `f(c) + S·(z − c)` over the box.
    fn model_range(&mut self, known: &Known) -> Id {
        let mut range = known.at_centre;
        for axis in 0..self.unknowns {
            let [side, middle] = [axis, self.centre + axis].map(|input| self.graph.input(input));
            let offset = self.apply(Op::Sub, side, middle);
            let change = self.product(known.secant[axis], offset);
            range = self.sum(range, change);
        }
        range
    }

    /// `range`, marked as not negative if the node `id` is known not to be. That makes its products cheaper.
    fn keeping_sign(&mut self, range: Id, id: Id) -> Id {
        if self.graph.facts(id).nonnegative { self.apply(Op::AssumeNonnegative, range, range) } else { range }
    }

    /// The enclosure of any function of the point. Operands are narrowed only where that cannot wait for a later node.
    fn range(&mut self, id: Id) -> Id {
        let node = self.graph.node(id);
        let Some((op, _)) = self.graph.varying_operation(id) else { return id };
        if let Some(&known) = self.ranges.get(&id) {
            return known;
        }
        let is_linear = matches!(op, Op::Add | Op::Sub | Op::Neg);
        let copy = with_stack(|| {
            node.with_operands(|operand| if is_linear { self.range(operand) } else { self.narrowed(operand) })
        });
        let range = self.graph.add_node(copy);
        self.ranges.insert(id, range);
        range
    }

    fn narrowed(&mut self, id: Id) -> Id {
        match self.nodes.get(id.index()) {
            Some(known) => known.narrowed,
            None => self.range(id),
        }
    }

    /// The secant of a node that depends on the unknowns, given its value at the centre.
    fn secant(&mut self, id: Id, at_centre: Id) -> Secant {
        let Node::Apply(op, [a, b, _]) = self.graph.node(id) else { return self.gradient(id) };
        let [a, b] = [a, b].map(|operand| self.nodes[operand.index()]);
        let one = self.one;
        match op {
            Op::Add => self.combination([(a.secant, one), (b.secant, one)]),
            Op::Sub => self.difference(a.secant, b.secant),
            Op::Neg => self.difference([self.zero; MAX_VARIABLES], a.secant),
            // Δ(ab) = Δa·b(z) + a(c)·Δb
            Op::Mul | Op::StrongZeroMul => {
                self.combination([(a.secant, b.narrowed), (b.secant, a.at_centre)])
            }
            // Δ(a/b) = (Δa − (a/b)(c)·Δb)/b(z)
            Op::Div | Op::DirectionCosine => {
                let through_divisor = self.combination([(b.secant, at_centre)]);
                let numerator = self.difference(a.secant, through_divisor);
                let reciprocal = self.apply(Op::Div, one, b.narrowed);
                self.combination([(numerator, reciprocal)])
            }
            // Δ(a²) = Δa·(a(z) + a(c))
            Op::Square => {
                let both = self.sum(a.narrowed, a.at_centre);
                self.combination([(a.secant, both)])
            }
            // Δ√a = Δa/(√a(z) + √a(c)). Under a kink a root may be zero on a whole region, and its gradient does better.
            Op::Sqrt if !self.graph.facts(id).piecewise => {
                let root = self.range(id);
                let both = self.sum(root, at_centre);
                let reciprocal = self.apply(Op::Div, one, both);
                self.combination([(a.secant, reciprocal)])
            }
            Op::Sin | Op::Cos | Op::Exp => {
                let factor = self.mean_slope(op, id, a, at_centre);
                self.combination([(a.secant, factor)])
            }
            _ => match self.graph.slope(id) {
                // A function of one operand has its mean slope at some value that the operand takes in the box.
                Slope { partials, scale: None, branches: None }
                    if let [Partial { operand, factor }] = partials[..]
                        && let Some(&Known { secant, .. }) = self.nodes.get(operand.index()) =>
                {
                    let factor = self.narrowed(factor);
                    self.combination([(secant, factor)])
                }
                _ => self.gradient(id),
            },
        }
    }

    /// `Δf/Δa` for a sine, a cosine or an exponential `f` of `a`. It is `f′` somewhere, and by Taylor's theorem it is
    /// also `f′(a(c)) + ½·f″·Δa` with `f″` somewhere. The second is the narrower on a small box.
    fn mean_slope(&mut self, op: Op, id: Id, a: Known, at_centre: Id) -> Id {
        let values = self.range(id);
        let ([slopes, slope_at_centre], half) = match op {
            Op::Sin => ([a.narrowed, a.at_centre].map(|a| self.apply(Op::Cos, a, a)), -0.5),
            Op::Cos => {
                let sines = [a.narrowed, a.at_centre].map(|a| self.apply(Op::Sin, a, a));
                (sines.map(|sine| self.apply(Op::Neg, sine, sine)), -0.5)
            }
            _ => ([values, at_centre], 0.5),
        };
        let half = self.graph.literal(half);
        let half_curvature = self.product(values, half);
        let change = self.apply(Op::Sub, a.narrowed, a.at_centre);
        let bend = self.product(half_curvature, change);
        let by_taylor = self.sum(slope_at_centre, bend);
        self.apply(Op::Intersect, slopes, by_taylor)
    }

    /// The gradient over the box, which is a secant too.
    fn gradient(&mut self, id: Id) -> Secant {
        self.forward.tangent(&mut self.graph, id).map(|derivative| self.range(derivative))
    }

    /// The sum of some secants, each times a factor.
    fn combination<const N: usize>(&mut self, terms: [(Secant, Id); N]) -> Secant {
        std::array::from_fn(|axis| {
            terms.iter().fold(self.zero, |sum, &(secant, factor)| {
                let term = self.product(secant[axis], factor);
                self.sum(sum, term)
            })
        })
    }

    fn difference(&mut self, a: Secant, b: Secant) -> Secant {
        std::array::from_fn(|axis| match (a[axis], b[axis]) {
            (a, b) if b == self.zero => a,
            (a, b) if a == self.zero => self.apply(Op::Neg, b, b),
            (a, b) => self.apply(Op::Sub, a, b),
        })
    }

    fn sum(&mut self, a: Id, b: Id) -> Id {
        match (a == self.zero, b == self.zero) {
            (true, _) => b,
            (_, true) => a,
            _ => self.apply(Op::Add, a, b),
        }
    }

    fn product(&mut self, a: Id, b: Id) -> Id {
        match (a == self.one, b == self.one) {
            _ if a == self.zero || b == self.zero => self.zero,
            (true, _) => b,
            (_, true) => a,
            _ => self.apply(Op::Mul, a, b),
        }
    }

    /// An operation as it stands. One of a single operand is given that twice.
    fn apply(&mut self, op: Op, a: Id, b: Id) -> Id {
        self.graph.add_node(Node::Apply(op, [a, b, b]))
    }
}
