//! Symbolic differentiation of the graph.
//!
//! Forward mode encloses a kink by the hull of its two gradients, which is the tightest there is, so it
//! serves up to three variables. Reverse mode serves more, at a cost that does not grow with their number.

use rustc_hash::FxHashMap;

use super::graph::translate;
use super::{Graph, Id, Node, Op, Program};
use crate::stack::with_stack;

/// The most variables that forward mode takes.
const FORWARD: usize = 3;

type Tangent = [Id; FORWARD];

/// Forward mode, remembering every tangent, so that higher derivatives share the work of lower ones.
pub(crate) struct Forward {
    variables: Vec<usize>,
    tangents: FxHashMap<Id, Tangent>,
}

impl Forward {
    /// Differentiates by at most three inputs.
    pub(crate) fn new(variables: impl IntoIterator<Item = usize>) -> Self {
        Self { variables: variables.into_iter().take(FORWARD).collect(), tangents: FxHashMap::default() }
    }

    #[cfg(feature = "solver")]
    pub(crate) fn gradient(&mut self, graph: &mut Graph, root: Id) -> Vec<Id> {
        // In the graph's order, a node's operands are known before it, and recursion stays shallow.
        let live = super::program::reachable(&graph.nodes()[..=root.index()], [root]);
        for (id, _) in (0..).map(Id).zip(live).filter(|&(_, live)| live) {
            self.tangent(graph, id);
        }
        self.tangent(graph, root)[..self.variables.len()].to_vec()
    }

    fn tangent(&mut self, graph: &mut Graph, id: Id) -> Tangent {
        if let Some(&known) = self.tangents.get(&id) {
            return known;
        }
        let tangent = with_stack(|| self.derive(graph, id));
        self.tangents.insert(id, tangent);
        tangent
    }

    fn derive(&mut self, graph: &mut Graph, id: Id) -> Tangent {
        let mut result = [graph.literal(0.0); FORWARD];
        if let Node::Input(input) = graph.node(id) {
            for (slot, &variable) in result.iter_mut().zip(&self.variables) {
                *slot = graph.literal(f64::from(variable == input as usize));
            }
            return result;
        }
        let slope = graph.slope(id);
        for (operand, factor) in slope.terms {
            for (sum, tangent) in result.iter_mut().zip(self.tangent(graph, operand)) {
                let term = graph.binary(Op::Chain, tangent, factor);
                *sum = graph.add(*sum, term);
            }
        }
        if let Some(scale) = slope.scale {
            result = result.map(|sum| graph.binary(Op::Chain, sum, scale));
        }
        if let Some([condition, taken, other]) = slope.branches {
            let sides = self.tangent(graph, taken).into_iter().zip(self.tangent(graph, other));
            for (sum, (taken, other)) in result.iter_mut().zip(sides) {
                let followed = if taken == other { taken } else { graph.select(condition, taken, other) };
                *sum = graph.add(*sum, followed);
            }
        }
        result
    }
}

/// The gradient of `root` by any number of inputs, in one backward sweep.
fn reverse_gradient(graph: &mut Graph, root: Id, variables: &[usize]) -> Vec<Id> {
    let zero = graph.literal(0.0);
    let mut sweep = Reverse { adjoints: vec![zero; root.index() + 1], zero, position: root };
    sweep.adjoints[root.index()] = graph.literal(1.0);
    for id in (0..=root.0).rev().map(Id) {
        let adjoint = sweep.adjoints[id.index()];
        sweep.position = id;
        sweep.propagate(graph, id, adjoint);
    }
    variables
        .iter()
        .map(|&input| sweep.adjoints.get(graph.input(input).index()).copied().unwrap_or(zero))
        .collect()
}

struct Reverse {
    adjoints: Vec<Id>,
    zero: Id,
    /// The node that the sweep has reached.
    position: Id,
}

impl Reverse {
    fn propagate(&mut self, graph: &mut Graph, id: Id, adjoint: Id) {
        if adjoint == self.zero {
            return;
        }
        let slope = graph.slope(id);
        let scaled = slope.scale.map_or(adjoint, |scale| graph.binary(Op::Chain, adjoint, scale));
        let mut shares: Vec<_> = slope
            .terms
            .iter()
            .map(|&(operand, factor)| (operand, graph.binary(Op::Chain, scaled, factor)))
            .collect();
        if let Some([condition, taken, other]) = slope.branches {
            shares.push((taken, graph.select(condition, adjoint, self.zero)));
            shares.push((other, graph.select(condition, self.zero, adjoint)));
        }
        for (operand, share) in shares {
            if operand < self.position {
                self.adjoints[operand.index()] = graph.add(self.adjoints[operand.index()], share);
            } else {
                // A rule's own helper node, which the sweep has passed or will never reach.
                self.propagate(graph, operand, share);
            }
        }
    }
}

/// The program whose outputs are, for each of `program`'s, its value, its gradient, and if `hessian`, the
/// upper triangle of its Hessian by rows.
pub(crate) fn differentiate(program: &Program, variables: &[usize], hessian: bool) -> Program {
    let mut graph = Graph::with_capacity(4 * program.nodes.len());
    let mut forward = (variables.len() <= FORWARD).then(|| Forward::new(variables.iter().copied()));
    let mut copies = Vec::with_capacity(program.nodes.len());
    for &node in &program.nodes {
        let copy = graph.copy(node, &copies);
        copies.push(copy);
        // Deriving each node as it is copied puts its derivatives beside it, so few values live at once.
        if let Some(forward) = &mut forward {
            for first in forward.tangent(&mut graph, copy).into_iter().filter(|_| hessian) {
                forward.tangent(&mut graph, first);
            }
        }
    }
    let mut gradient_of = |graph: &mut Graph, root| match &mut forward {
        Some(forward) => forward.tangent(graph, root)[..variables.len()].to_vec(),
        None => reverse_gradient(graph, root, variables),
    };
    let mut outputs = Vec::new();
    for value in translate(&program.outputs, &copies) {
        let gradient = gradient_of(&mut graph, value);
        outputs.push(value);
        outputs.extend(&gradient);
        for (row, &first) in gradient.iter().enumerate().filter(|_| hessian) {
            outputs.extend(&gradient_of(&mut graph, first)[row..]);
        }
    }
    graph.extract(&outputs, &translate(&program.checked, &copies))
}

/// The program whose enclosures are `program`'s, intersected with their mean-value forms.
pub(crate) fn with_mean_value_form(program: &Program, inputs: usize) -> Program {
    let mut graph = Graph::default();
    let jets = differentiate(program, &(0..inputs).collect::<Vec<_>>(), false);
    let copies = graph.import(&jets);
    let centre: Vec<Id> = (0..inputs).map(|i| graph.input(i)).collect();
    let (centre, offsets): (Vec<Id>, Vec<Id>) = centre
        .into_iter()
        .map(|input| {
            let middle = graph.unary(Op::Midpoint, input);
            (middle, graph.sub(input, middle))
        })
        .unzip();
    let at_centre = translate(&program.outputs, &graph.import_with(program, |_, input| centre[input]));
    // The form holds only where the formula is continuous. Elsewhere this is all the reals.
    let checked = translate(&jets.checked, &copies);
    let status = graph.status(&checked);
    let doubt = graph.unary(Op::Impulse, status);
    let slack = graph.unary(Op::Unbounded, doubt);
    let jets = translate(&jets.outputs, &copies);
    let outputs = jets.chunks(1 + inputs).zip(at_centre).map(|(jet, at_centre)| {
        let change = graph.dot(&jet[1..], &offsets);
        let form = graph.add(at_centre, change);
        let form = graph.add(form, slack);
        graph.binary(Op::Intersect, jet[0], form)
    });
    let outputs: Vec<Id> = outputs.collect();
    graph.extract(&outputs, &checked)
}
