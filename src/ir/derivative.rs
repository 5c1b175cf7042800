//! The programs of a program's derivatives, and of its mean-value form.
//!
//! Forward mode encloses a kink by the hull of its two gradients, which is the tightest there is, so it
//! serves up to three variables. Reverse mode serves more, at a cost that does not grow with their number.

use std::ops::Range;

use super::forward::{self, Forward};
use super::graph::Graph;
use super::op::Op;
use super::program::{Id, Program, translate};
use super::reverse;

/// About how many nodes a gradient has for each node of its program.
const GRADIENT_GROWTH: usize = 4;

/// The program whose outputs are, for each of `program`'s, its value, its gradient, and if `hessian`, the
/// upper triangle of its Hessian by rows.
pub(crate) fn differentiate(program: &Program, variables: &[usize], hessian: bool) -> Program {
    let mut graph = Graph::with_capacity(GRADIENT_GROWTH * program.nodes.len());
    if variables.len() > forward::MAX_VARIABLES {
        let copies = graph.import(program);
        return extract_derivatives(graph, program, &copies, hessian, |graph, root| {
            reverse::gradient(graph, root, variables)
        });
    }
    let mut forward = Forward::new(variables.iter().copied());
    // Deriving each node as it is copied puts its derivatives beside it, so few values live at once.
    let copies = graph.rewrite(program, |graph, _, node| {
        let copy = graph.insert(node);
        let tangent = forward.tangent(graph, copy);
        if hessian {
            for derivative in tangent {
                forward.tangent(graph, derivative);
            }
        }
        Some(copy)
    });
    extract_derivatives(graph, program, &copies, hessian, |graph, root| {
        forward.tangent(graph, root)[..variables.len()].to_vec()
    })
}

/// Where entry `(i, j)` of the Hessian lies among a value, a gradient and an upper triangle.
pub(crate) const fn hessian_index(dimension: usize, i: usize, j: usize) -> usize {
    let row = if i < j { i } else { j };
    let column = if i < j { j } else { i };
    // The rows before it hold `row·dimension − row·(row − 1)/2` entries, and its own begins at column `row`.
    1 + dimension + row * (2 * dimension - row - 1) / 2 + column
}

/// Names a derivative of one of a program's outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SparseEntry {
    pub output: usize,
    /// The variables that it is by, counted from the first that was asked for. A first derivative has only one.
    pub variables: [usize; 2],
}

/// The program of the first derivatives that are not always zero, or of the second ones, and which each of them is,
/// in ascending order. Its `checked` nodes are the outputs of `program`.
pub(crate) fn sparse_derivatives(
    program: &Program,
    variables: Range<usize>,
    is_second: bool,
) -> (Program, Vec<SparseEntry>) {
    let mut graph = Graph::with_capacity(GRADIENT_GROWTH * program.nodes.len());
    let values = translate(&program.outputs, &graph.import(program));
    let mut gradient_of = |root: Id| -> Vec<(usize, Id)> {
        let derivatives = reverse::sparse_gradient(&mut graph, root);
        derivatives
            .range(variables.clone())
            .map(|(input, &derivative)| (input - variables.start, derivative))
            .collect()
    };
    let mut outputs = Vec::new();
    let mut entries = Vec::new();
    for (output, &value) in values.iter().enumerate() {
        for (first, derivative) in gradient_of(value) {
            for (second, entry) in if is_second { gradient_of(derivative) } else { vec![(0, derivative)] } {
                outputs.push(entry);
                entries.push(SparseEntry { output, variables: [first, second] });
            }
        }
    }
    (graph.extract(&outputs, &values), entries)
}

/// Lists the outputs of [`differentiate`], in a graph where the program's nodes became `copies`.
fn extract_derivatives(
    mut graph: Graph,
    program: &Program,
    copies: &[Id],
    hessian: bool,
    mut gradient_of: impl FnMut(&mut Graph, Id) -> Vec<Id>,
) -> Program {
    let mut outputs = Vec::new();
    for value in translate(&program.outputs, copies) {
        let gradient = gradient_of(&mut graph, value);
        outputs.push(value);
        outputs.extend(&gradient);
        if hessian {
            for (row, &derivative) in gradient.iter().enumerate() {
                outputs.extend(&gradient_of(&mut graph, derivative)[row..]);
            }
        }
    }
    graph.extract(&outputs, &translate(&program.checked, copies))
}

/// The program whose enclosures are `program`'s, intersected with their mean-value forms.
///
/// On a box `X` with the centre `c`, the mean-value form of `f` is `f(c) + ∇f(X)·(X − c)`.
pub(crate) fn with_mean_value_form(program: &Program, inputs: usize) -> Program {
    let variables: Vec<usize> = (0..inputs).collect();
    let gradients = differentiate(program, &variables, false);
    let mut graph = Graph::default();
    let copies = graph.import(&gradients);
    let jets = translate(&gradients.outputs, &copies);
    let checked = translate(&gradients.checked, &copies);

    let sides: Vec<Id> = (0..inputs).map(|input| graph.input(input)).collect();
    let mut centre = Vec::with_capacity(inputs);
    let mut offsets = Vec::with_capacity(inputs);
    for side in sides {
        let middle = graph.unary(Op::Midpoint, side);
        centre.push(middle);
        offsets.push(graph.sub(side, middle));
    }
    let copies_at_centre = graph.import_with(program, |_, input| centre[input]);
    let values_at_centre = translate(&program.outputs, &copies_at_centre);

    // The form holds only where the formula is continuous. The slack is zero there, and all the reals elsewhere.
    let status = graph.status(&checked);
    let slack = graph.compose(status, &[Op::Impulse, Op::Unbounded]);

    let mut outputs = Vec::with_capacity(program.outputs.len());
    for (jet, at_centre) in jets.chunks(1 + inputs).zip(values_at_centre) {
        let natural = jet[0];
        let change = graph.dot(&jet[1..], &offsets);
        let form = graph.add(at_centre, change);
        let guarded_form = graph.add(form, slack);
        outputs.push(graph.binary(Op::Intersect, natural, guarded_form));
    }
    graph.extract(&outputs, &checked)
}
