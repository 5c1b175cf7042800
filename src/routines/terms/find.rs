//! Finds the long sums and unions in a program, and sorts their terms by template.

use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::family::Family;
use super::sum::Sum;
use super::union::Union;
use crate::ir::{Constant, Graph, Id, Node, Op, Program, SharedRoutine, translate};

/// Whether long unions become routines too. Only a user that unfolds them again can tell their kinks.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unions {
    Kept,
    #[cfg_attr(not(feature = "solver"), allow(dead_code, reason = "only surfaces unfold them"))]
    Folded,
}

/// With fewer terms than this, plain native code is as quick as a routine.
const MIN_TERMS: usize = 200;
/// Terms whose template is rarer than this stay outside the routine.
const MIN_FAMILY: usize = 16;
/// So do terms with more nodes than this.
const MAX_TEMPLATE_NODES: usize = 400;

/// The way in which terms are joined.
#[derive(Clone, Copy, PartialEq)]
enum Fold {
    Sum,
    Min,
    Max,
}

impl Fold {
    fn of(node: Node, unions: Unions) -> Option<Self> {
        match node {
            Node::Apply(Op::Add | Op::Sub, _) => Some(Self::Sum),
            Node::Apply(Op::Min, _) if unions == Unions::Folded => Some(Self::Min),
            Node::Apply(Op::Max, _) if unions == Unions::Folded => Some(Self::Max),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
struct Term {
    id: Id,
    is_negated: bool,
}

/// A fold as a routine, and the terms that the routine leaves out.
struct Replacement {
    fold: Fold,
    routine: SharedRoutine,
    /// Which of the first three inputs it reads.
    reads: [bool; 3],
    others: Vec<Term>,
}

/// The program with each long sum, and perhaps each long union, as a routine, if it has any.
pub(crate) fn with_long_folds(program: &Program, unions: Unions) -> Option<Program> {
    let folds = long_folds(program, unions);
    if folds.is_empty() {
        return None;
    }
    let mut reader = TemplateReader::new(program);
    let mut is_needed = vec![false; program.nodes.len()];
    for root in program.outputs.iter().chain(&program.checked) {
        is_needed[root.index()] = true;
    }
    let mut replacements = FxHashMap::default();
    for (id, node) in program.numbered().rev() {
        if !is_needed[id.index()] {
            continue;
        }
        if let Some(replacement) = folds.get(&id).and_then(|(fold, terms)| reader.replacement(*fold, terms)) {
            for term in &replacement.others {
                is_needed[term.id.index()] = true;
            }
            replacements.insert(id, replacement);
        } else {
            for operand in node.operands() {
                is_needed[operand.index()] = true;
            }
        }
    }
    if replacements.is_empty() {
        return None;
    }
    let mut graph = Graph::default();
    let copies = graph.import_replacing(program, &is_needed, |graph, id, copies| {
        Some(replacements.get(&id)?.write(graph, copies))
    });
    Some(graph.extract(&translate(&program.outputs, &copies), &translate(&program.checked, &copies)))
}

impl Replacement {
    fn write(&self, graph: &mut Graph, copies: &[Id]) -> Id {
        let arguments =
            std::array::from_fn(
                |input| if self.reads[input] { graph.input(input) } else { graph.literal(0.0) },
            );
        let mut whole = graph.call(&self.routine, arguments);
        if self.fold == Fold::Max {
            whole = graph.neg(whole);
        }
        for term in &self.others {
            let op = match self.fold {
                Fold::Sum if term.is_negated => Op::Sub,
                Fold::Sum => Op::Add,
                Fold::Min => Op::Min,
                Fold::Max => Op::Max,
            };
            whole = graph.binary(op, whole, copies[term.id.index()]);
        }
        whole
    }
}

/// The terms of each fold that has many, by its last node.
fn long_folds(program: &Program, unions: Unions) -> FxHashMap<Id, (Fold, Vec<Term>)> {
    let fold_of = |id: Id| Fold::of(program.nodes[id.index()], unions);
    // A node is a link of a fold if nothing but that fold uses it.
    let mut users = vec![0_u32; program.nodes.len()];
    let mut is_last = vec![false; program.nodes.len()];
    for root in program.outputs.iter().chain(&program.checked) {
        is_last[root.index()] = true;
    }
    for (id, node) in program.numbered() {
        for &operand in node.operands() {
            users[operand.index()] += 1;
            is_last[operand.index()] |= users[operand.index()] > 1 || fold_of(operand) != fold_of(id);
        }
    }
    let mut counts = vec![1; program.nodes.len()];
    let mut folds = FxHashMap::default();
    for (id, node) in program.numbered() {
        let Some(fold) = fold_of(id) else { continue };
        let count = |operand: &Id| if is_last[operand.index()] { 1 } else { counts[operand.index()] };
        counts[id.index()] = node.operands().iter().map(count).sum::<usize>();
        if !is_last[id.index()] || counts[id.index()] < MIN_TERMS {
            continue;
        }
        let mut terms = Vec::new();
        // The greatest term is the negative of the least of their negatives.
        let mut pending = vec![Term { id, is_negated: fold == Fold::Max }];
        while let Some(next) = pending.pop() {
            match program.nodes[next.id.index()] {
                Node::Apply(op, [a, b, _]) if next.id == id || !is_last[next.id.index()] => {
                    pending.push(Term { id: b, is_negated: next.is_negated != (op == Op::Sub) });
                    pending.push(Term { id: a, ..next });
                }
                _ => terms.push(next),
            }
        }
        folds.insert(id, (fold, terms));
    }
    folds
}

/// The terms of one template.
#[derive(Default)]
struct Members {
    terms: Vec<Term>,
    table: Vec<Constant>,
}

/// Reads terms as templates with constants.
struct TemplateReader {
    graph: Graph,
    /// For each node, a hash that leaves out the values of constants and the order of operands that commute.
    shapes: Vec<u64>,
    /// The template of the latest term, whose last node is its value.
    template: Vec<Node>,
    constants: Vec<Constant>,
    /// What the latest term's nodes became in its template.
    copies: Vec<(Id, Id)>,
}

impl TemplateReader {
    fn new(program: &Program) -> Self {
        let graph = Graph::adopt(program);
        let mut shapes: Vec<u64> = Vec::with_capacity(program.nodes.len());
        for (id, node) in program.numbered() {
            shapes.push(match node {
                _ if graph.facts(id).constant => 0,
                Node::Apply(op, operands) => {
                    let operands = in_order(op, operands, &shapes).map(|operand| shapes[operand.index()]);
                    FxBuildHasher.hash_one((op, &operands[..op.arity()]))
                }
                leaf => FxBuildHasher.hash_one(leaf),
            });
        }
        Self { graph, shapes, template: Vec::new(), constants: Vec::new(), copies: Vec::new() }
    }

    /// `None` if too few of the terms share templates.
    fn replacement(&mut self, fold: Fold, terms: &[Term]) -> Option<Replacement> {
        let mut indices: FxHashMap<Vec<Node>, usize> = FxHashMap::default();
        let mut groups: Vec<(Vec<Node>, Members)> = Vec::new();
        let mut others = Vec::new();
        for &term in terms {
            if self.read(term).is_none() {
                others.push(term);
                continue;
            }
            let index = indices.get(&self.template).copied().unwrap_or(groups.len());
            if index == groups.len() {
                indices.insert(self.template.clone(), index);
                groups.push((self.template.clone(), Members::default()));
            }
            groups[index].1.terms.push(term);
            groups[index].1.table.extend_from_slice(&self.constants);
        }

        let mut families = Vec::new();
        let mut reads = [false; 3];
        let mut nonnegative = true;
        let mut has_positive = false;
        for (nodes, members) in groups {
            let outputs = vec![Id(nodes.len() as u32 - 1)];
            let template = Program { nodes, outputs, ..Program::default() };
            if members.terms.len() < MIN_FAMILY || members.table.is_empty() {
                others.extend(members.terms);
                continue;
            }
            let family = Family::new(&template, &members.table, members.table.len() / members.terms.len());
            if fold == Fold::Sum && family.has_kinks() {
                others.extend(members.terms);
                continue;
            }
            for (input, is_read) in (0..).zip(&mut reads) {
                *is_read |= template.nodes.contains(&Node::Input(input));
            }
            for term in &members.terms {
                nonnegative &= !term.is_negated && self.graph.facts(term.id).nonnegative;
                has_positive |= self.graph.facts(term.id).positive;
            }
            families.push(family);
        }
        if terms.len() - others.len() < MIN_TERMS {
            return None;
        }
        let positive = nonnegative && has_positive;
        let routine = match fold {
            Fold::Sum => SharedRoutine(Arc::new(Sum { families, nonnegative, positive })),
            Fold::Min | Fold::Max => SharedRoutine(Arc::new(Union { families })),
        };
        Some(Replacement { fold, routine, reads, others })
    }

    /// Reads a term, unless it is too long, reads a later input than the third, or may be undefined or jump.
    fn read(&mut self, term: Term) -> Option<()> {
        let facts = self.graph.facts(term.id);
        if facts.constant || !facts.total {
            return None;
        }
        self.template.clear();
        self.constants.clear();
        self.copies.clear();
        let value = self.copy(term.id, 0)?;
        if term.is_negated {
            self.push(Node::Apply(Op::Neg, [value; 3]));
        }
        Some(())
    }

    fn copy(&mut self, id: Id, depth: usize) -> Option<Id> {
        if depth.max(self.template.len()) > MAX_TEMPLATE_NODES {
            return None;
        }
        // Each use of a constant gets a column, since two constants may be equal in one term by chance.
        if let Some(constant) = self.graph.constant(id) {
            self.constants.push(constant);
            let is_finite = constant.enclosure.width().is_finite();
            return is_finite.then(|| self.push(Node::Input(2 + self.constants.len() as u32)));
        }
        if let Some(&(_, copy)) = self.copies.iter().find(|(known, _)| *known == id) {
            return Some(copy);
        }
        let node = match self.graph.node(id) {
            Node::Input(input @ 0..3) => Node::Input(input),
            Node::Apply(op, operands) if op.is_continuous() => {
                let [a, b, _] = in_order(op, operands, &self.shapes);
                let first = self.copy(a, depth + 1)?;
                let second = match op {
                    Op::Power => self.push(self.graph.node(b)),
                    _ if op.arity() == 2 => self.copy(b, depth + 1)?,
                    _ => first,
                };
                Node::Apply(op, [first, second, first])
            }
            _ => return None,
        };
        let copy = self.push(node);
        self.copies.push((id, copy));
        Some(copy)
    }

    fn push(&mut self, node: Node) -> Id {
        self.template.push(node);
        Id(self.template.len() as u32 - 1)
    }
}

/// Operands that commute are put in the order of their shapes, which is the same in every term.
fn in_order(op: Op, [a, b, c]: [Id; 3], shapes: &[u64]) -> [Id; 3] {
    let is_swapped = matches!(op, Op::Add | Op::Mul) && shapes[a.index()] > shapes[b.index()];
    if is_swapped { [b, a, b] } else { [a, b, c] }
}
