//! Restates a formula as the solid that it describes: the set where it is negative.
//!
//! A domain depends only on the sign of its formulas. That leaves room to give common spellings a form whose smooth
//! pieces are few and simple, so that the spelling decides neither the result nor the speed.

use rustc_hash::FxHashMap;

use super::thin_branches::without_thin_branches;
use crate::base::stack::with_stack;
use crate::ir::{Graph, Id, Node, Op, Program};
use crate::local::with_smooth_minima;

/// A program that is negative where `program` is. A sheet that is cut out of the solid, written as a distance,
/// is given twice this `half_thickness`, so that it has two sides.
pub(crate) fn as_solid(program: &Program, half_thickness: f64) -> Program {
    restated(program, half_thickness, true)
}

/// The same for methods that sample, which a distance guides to the surface better than its sign does.
pub(crate) fn as_sampled_solid(program: &Program, half_thickness: f64) -> Program {
    restated(program, half_thickness, false)
}

fn restated(program: &Program, half_thickness: f64, drops_distances: bool) -> Program {
    let program = with_smooth_minima(&without_thin_branches(program.clone()));
    let mut graph = Graph::default();
    let root = graph.import(&program)[program.outputs[0].index()];
    let mut restater = SignRestater { graph, half_thickness, drops_distances, known: FxHashMap::default() };
    let root = restater.restate(root, Role::Solid);
    restater.graph.extract(&[root], &[root])
}

/// The program with the operand of each comparison restated as a solid, so that its zeros are simple too.
pub(crate) fn with_solid_comparisons(program: &Program) -> Program {
    program.rewritten(|graph, _, node| {
        let Node::Apply(op @ (Op::IsNegative | Op::IsNonpositive | Op::Sign), [operand, ..]) = node else {
            return None;
        };
        let solid = as_solid(&graph.extract(&[operand], &[operand]), 0.0);
        let operand = graph.import(&solid)[solid.outputs[0].index()];
        Some(graph.unary(op, operand))
    })
}

/// What the negative side of a node is to the whole.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Solid,
    /// It is cut away: the node is under an odd number of negations.
    Cut,
}

impl Role {
    fn opposite(self) -> Self {
        match self {
            Self::Solid => Self::Cut,
            Self::Cut => Self::Solid,
        }
    }
}

struct SignRestater {
    graph: Graph,
    half_thickness: f64,
    drops_distances: bool,
    known: FxHashMap<(Id, Role), Id>,
}

impl SignRestater {
    /// A node with the same sign as `id`.
    fn restate(&mut self, id: Id, role: Role) -> Id {
        if let Some(&known) = self.known.get(&(id, role)) {
            return known;
        }
        let restated = with_stack(|| self.restate_anew(id, role));
        self.known.insert((id, role), restated);
        restated
    }

    fn restate_anew(&mut self, id: Id, role: Role) -> Id {
        let Node::Apply(op, [a, b, c]) = self.graph.node(id) else { return id };
        if let Some(factor) = self.factor_with_the_sign(op, a, b) {
            return self.restate(factor, role);
        }
        if let Some(faces) = self.faces_of_box(id) {
            return self.restate(faces, role);
        }
        let facts = self.graph.facts(id);
        match op {
            Op::Sign => self.restate(a, role),
            Op::Neg => {
                let operand = self.restate(a, role.opposite());
                self.graph.neg(operand)
            }
            Op::Max if self.graph.neg(a) == b => {
                let distance = self.graph.unary(Op::Abs, a);
                self.restate(distance, role)
            }
            Op::Min | Op::Max => {
                let a = self.restate(a, role);
                let b = self.restate(b, role);
                self.graph.binary(op, a, b)
            }
            Op::Select => {
                let taken = self.restate(b, role);
                let other = self.restate(c, role);
                self.graph.select(a, taken, other)
            }
            _ if role == Role::Cut && facts.nonnegative && !facts.positive && !facts.constant => {
                self.graph.with_literal(Op::Sub, id, self.half_thickness)
            }
            _ => id,
        }
    }

    /// What is left of a product or a quotient without the factors that cannot change its sign.
    ///
    /// A polygon is usually written as some signs times the distance to its edges. The signs alone jump across zero
    /// at those edges, and have far simpler pieces than the distance.
    fn factor_with_the_sign(&mut self, op: Op, a: Id, b: Id) -> Option<Id> {
        let is_positive_constant = |id: Id| self.graph.facts(id).constant && self.graph.facts(id).positive;
        match op {
            Op::Mul | Op::Div if is_positive_constant(b) => return Some(a),
            Op::Mul if is_positive_constant(a) => return Some(b),
            Op::Mul if self.drops_distances => {}
            _ => return None,
        }
        let mut signs = Vec::new();
        let mut has_distance = false;
        let mut pending = vec![a, b];
        while let Some(factor) = pending.pop() {
            if self.is_stepwise(factor) {
                signs.push(factor);
            } else if self.graph.facts(factor).nonnegative {
                has_distance = true;
            } else {
                let [a, b, _] = self.graph.operands_of(Op::Mul, factor)?;
                pending.extend([a, b]);
            }
        }
        let can_jump = signs.iter().any(|&sign| !self.graph.facts(sign).constant);
        signs
            .into_iter()
            .reduce(|product, sign| self.graph.mul(product, sign))
            .filter(|_| has_distance && can_jump)
    }

    /// Whether a node is constant between its jumps.
    fn is_stepwise(&self, id: Id) -> bool {
        let mut pending = vec![id];
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(id) = pending.pop() {
            match self.graph.node(id) {
                Node::Input(_) => return false,
                Node::Apply(Op::Sign | Op::Floor | Op::IsNegative | Op::IsNonpositive, _) => {}
                node => pending.extend(node.operands().iter().filter(|&&operand| seen.insert(operand))),
            }
        }
        true
    }

    /// `max(q)`, if the node is the usual distance to a box or a cylinder: `length(max(q, 0)) + min(max(q), 0)`.
    fn faces_of_box(&mut self, id: Id) -> Option<Id> {
        let [a, b, _] = self.graph.operands_of(Op::Add, id)?;
        let (outer, inner) = if self.graph.operands_of(Op::Sqrt, a).is_some() { (a, b) } else { (b, a) };
        let [radicand, ..] = self.graph.operands_of(Op::Sqrt, outer)?;
        self.graph.operands_of(Op::Min, inner)?;
        let greatest = self.graph.ramp_operand(inner)?;

        let mut from_outer = Vec::new();
        for ramp in self.graph.norm_components(radicand)? {
            // The ramp of something that is never negative has been simplified away.
            let is_ramp = self.graph.operands_of(Op::Max, ramp).is_some();
            from_outer.push(self.graph.ramp_operand(ramp).filter(|_| is_ramp).unwrap_or(ramp));
            if !self.graph.facts(ramp).nonnegative {
                return None;
            }
        }
        let mut faces = Vec::new();
        let mut pending = vec![greatest];
        while let Some(face) = pending.pop() {
            match self.graph.operands_of(Op::Max, face) {
                Some([a, b, _]) if !from_outer.contains(&face) && faces.len() < from_outer.len() => {
                    pending.extend([a, b])
                }
                _ => faces.push(face),
            }
        }
        // A constant under the root would keep it from vanishing inside.
        let mut is_plain_norm = true;
        let mut terms = vec![radicand];
        while let Some(term) = terms.pop() {
            match self.graph.operands_of(Op::Add, term) {
                Some([a, b, _]) => terms.extend([a, b]),
                None => is_plain_norm &= self.graph.operands_of(Op::Square, term).is_some(),
            }
        }
        faces.sort_unstable();
        from_outer.sort_unstable();
        (is_plain_norm && faces == from_outer).then_some(greatest)
    }
}
