//! Smooth minima and maxima that are written with `mix` and `clamp`, as shaders write them.
//!
//! With `h = clamp(t, 0, 1)`, such a blend is `α + γ·(h² − 2th)`, where `α` and `t` are linear in the two solids and
//! `γ` is a constant. It has no kink, but its spelling has two, and its enclosures are loose. It equals
//!
//! ```text
//! min(a, b) − max(γ − |a − b|, 0)²/(4γ),   with a = α and b = α + γ·(1 − 2t),
//! ```
//!
//! if `γ` is positive, and the negative of that for `−α` and `−γ` otherwise. That is how `smooth_union` is written.

use rustc_hash::{FxHashMap, FxHashSet};

use super::linear_form::LinearForm;
use crate::ir::{Graph, Id, Node, Op, Program};

/// A blend is looked for in at most this many operations above its `clamp`.
const MAX_HEIGHT: usize = 8;

/// A polynomial of degree two in `h`, lowest coefficient first.
type Quadratic = [LinearForm; 3];

/// A node that depends on a `clamp` through a few sums and products.
#[derive(Clone, Copy)]
struct Dependent {
    /// The `clamp`.
    h: Id,
    height: usize,
}

/// The program with every such blend in the form of `smooth_union`.
pub(crate) fn with_smooth_minima(program: &Program) -> Program {
    let mut dependents: FxHashMap<Id, Dependent> = FxHashMap::default();
    program.rewritten(|graph, _, node| {
        let id = graph.insert(node);
        if clamped(graph, id).is_some() {
            dependents.insert(id, Dependent { h: id, height: 0 });
        } else if let Node::Apply(Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Neg | Op::Square, operands) =
            node
        {
            let below = operands.iter().filter_map(|operand| dependents.get(operand));
            let Dependent { h, height } = *below.max_by_key(|below| (below.h, below.height))?;
            if let Some(blend) = as_smooth_minimum(graph, id, h, &dependents) {
                return Some(blend);
            }
            if height < MAX_HEIGHT {
                dependents.insert(id, Dependent { h, height: height + 1 });
            }
        }
        Some(id)
    })
}

/// `t`, if the node is `t` clamped to `[0, 1]` in either order.
fn clamped(graph: &Graph, id: Id) -> Option<Id> {
    let limited = |op: Op, id: Id, limit: f64| {
        let [a, b, _] = graph.operands_of(op, id)?;
        let is_limit = |operand: Id| graph.literal_value(operand) == Some(limit);
        if is_limit(b) { Some(a) } else { is_limit(a).then_some(b) }
    };
    let raised_first = limited(Op::Min, id, 1.0).and_then(|inner| limited(Op::Max, inner, 0.0));
    raised_first.or_else(|| limited(Op::Min, limited(Op::Max, id, 0.0)?, 1.0))
}

fn as_smooth_minimum(graph: &mut Graph, id: Id, h: Id, dependents: &FxHashMap<Id, Dependent>) -> Option<Id> {
    let t = clamped(graph, h)?;
    let solids = solids_in(graph, t);
    let expander = Expander { graph, h, dependents, solids: &solids };
    let [alpha, beta, gamma] = expander.polynomial(id)?;
    let t = LinearForm::of(graph, t, |id| solids.contains(&id))?;
    let is_blend =
        gamma.terms.is_empty() && gamma.constant != 0.0 && beta.plus(2.0 * gamma.constant, &t).is_zero();
    if !is_blend {
        return None;
    }
    let gamma = gamma.constant;
    let other = alpha.clone().plus(gamma, &LinearForm::constant(1.0).plus(-2.0, &t));
    let a = alpha.to_node(graph);
    let b = other.to_node(graph);
    let width = graph.literal(gamma.abs());
    Some(blend(graph, if gamma > 0.0 { Op::Min } else { Op::Max }, [a, b, width]))
}

/// The smooth form of a minimum or a maximum, as `smooth_union` writes it.
pub(super) fn blend(graph: &mut Graph, sharp: Op, [a, b, width]: [Id; 3]) -> Id {
    let difference = graph.sub(a, b);
    let apart = graph.unary(Op::Abs, difference);
    let overlap = graph.sub(width, apart);
    let ramp = graph.with_literal(Op::Max, overlap, 0.0);
    let (square, divisor) = (graph.unary(Op::Square, ramp), graph.literal_with(Op::Mul, 4.0, width));
    let (value, fillet) = (graph.binary(sharp, a, b), graph.div(square, divisor));
    if sharp == Op::Min { graph.sub(value, fillet) } else { graph.add(value, fillet) }
}

/// The two solids that `t` compares: the operands of the first sum or difference in it of two varying terms.
fn solids_in(graph: &Graph, mut t: Id) -> FxHashSet<Id> {
    while let Node::Apply(op @ (Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Neg), [a, b, _]) = graph.node(t) {
        if op == Op::Neg || graph.facts(b).constant {
            t = a;
        } else if graph.facts(a).constant {
            t = b;
        } else {
            return [a, b].into_iter().collect();
        }
    }
    FxHashSet::default()
}

/// Writes nodes as polynomials in one `clamp`.
struct Expander<'a> {
    graph: &'a Graph,
    h: Id,
    dependents: &'a FxHashMap<Id, Dependent>,
    /// These are not expanded further.
    solids: &'a FxHashSet<Id>,
}

impl Expander<'_> {
    fn polynomial(&self, id: Id) -> Option<Quadratic> {
        let zero = LinearForm::default;
        if id == self.h {
            return Some([zero(), LinearForm::constant(1.0), zero()]);
        }
        if self.dependents.get(&id).is_some_and(|dependent| dependent.h != self.h) || !self.depends_on_h(id) {
            return Some([LinearForm::of(self.graph, id, |id| self.solids.contains(&id))?, zero(), zero()]);
        }
        let Node::Apply(op, [a, b, _]) = self.graph.node(id) else { return None };
        let left = self.polynomial(a)?;
        let nothing = Quadratic::default();
        match op {
            Op::Add => Some(sum(left, 1.0, &self.polynomial(b)?)),
            Op::Sub => Some(sum(left, -1.0, &self.polynomial(b)?)),
            Op::Neg => Some(sum(nothing, -1.0, &left)),
            Op::Div => Some(sum(nothing, 1.0 / self.graph.constant(b)?.value, &left)),
            Op::Mul => product(&left, &self.polynomial(b)?),
            Op::Square => product(&left, &left),
            _ => None,
        }
    }

    fn depends_on_h(&self, id: Id) -> bool {
        let is_dependent = |id: &Id| self.dependents.get(id).is_some_and(|dependent| dependent.h == self.h);
        self.graph.node(id).operands().iter().any(is_dependent)
    }
}

/// `a + factor·b`.
fn sum(a: Quadratic, factor: f64, b: &Quadratic) -> Quadratic {
    let [constant, linear, square] = a;
    [constant.plus(factor, &b[0]), linear.plus(factor, &b[1]), square.plus(factor, &b[2])]
}

/// `None` if the product has a higher degree, or coefficients that are not linear.
fn product(a: &Quadratic, b: &Quadratic) -> Option<Quadratic> {
    let mut product = Quadratic::default();
    for (i, left) in a.iter().enumerate() {
        for (j, right) in b.iter().enumerate() {
            if left.is_zero() || right.is_zero() {
                continue;
            }
            let (number, form) = if left.terms.is_empty() { (left, right) } else { (right, left) };
            let coefficient = product.get_mut(i + j).filter(|_| number.terms.is_empty())?;
            *coefficient = std::mem::take(coefficient).plus(number.constant, form);
        }
    }
    Some(product)
}
