//! The length of a vector that always points along one line, such as the offset from a segment's middle part.
//!
//! It is an absolute value in disguise. Written as a root it has no bounded Hessian near that line, while an
//! absolute value splits into two planes.

use crate::ir::{Graph, Id, Node, Op, Program};
use crate::local::LinearForm;

/// Two forms are taken to be proportional if they differ by less than this share of the larger.
const ROUNDING: f64 = 1e-12;

/// The program with every such length written as an absolute value, or `None` if it has none.
pub(super) fn without_flat_norms(program: &Program) -> Option<Program> {
    if !program.ops().any(|op| op == Op::Sqrt) {
        return None;
    }
    let mut found = false;
    let rewritten = program.rewritten(|graph, _, node| {
        let Node::Apply(Op::Sqrt, [radicand, ..]) = node else { return None };
        let length = flat_norm(graph, radicand)?;
        found = true;
        Some(length)
    });
    found.then_some(rewritten)
}

fn flat_norm(graph: &mut Graph, radicand: Id) -> Option<Id> {
    // `norm_components` passes over positive constants, with which the root would be smooth.
    if graph.facts(radicand).positive {
        return None;
    }
    let mut forms = Vec::new();
    for component in graph.norm_components(radicand)? {
        forms.push(LinearForm::of(graph, component, |_| false)?);
    }
    let longest = forms.iter().max_by(|a, b| a.largest_coefficient().total_cmp(&b.largest_coefficient()))?;
    let scale = longest.largest_coefficient();
    let (pivot, &coefficient) = longest.terms.iter().find(|(_, coefficient)| coefficient.abs() == scale)?;
    let mut sum_of_squares = 0.0;
    for form in &forms {
        let ratio = form.terms.get(pivot).unwrap_or(&0.0) / coefficient;
        let rest = form.clone().plus(-ratio, longest);
        if rest.largest_coefficient() > ROUNDING * scale
            || rest.constant.abs() > ROUNDING * scale.max(longest.constant.abs())
        {
            return None;
        }
        sum_of_squares += ratio * ratio;
    }
    let signed = LinearForm::default().plus(sum_of_squares.sqrt(), longest).to_node(graph);
    Some(graph.unary(Op::Abs, signed))
}
