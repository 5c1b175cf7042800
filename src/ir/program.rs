//! A finished expression graph: small, immutable, and equal to another exactly when their nodes are.

use std::fmt::Debug;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use super::op::Op;
use super::routine::{Derivative, Order, RoutineJet, RoutineProperties};
use crate::interval::Interval;

/// The index of a node. Operands come before their users.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Id(pub u32);

impl Id {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// One value of a graph: a leaf, or an operation on earlier nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Node {
    /// The bits of a finite `f64`.
    Literal(u64),
    Pi,
    E,
    /// The input at this position.
    Input(u32),
    /// Operands past the arity repeat the first.
    Apply(Op, [Id; 3]),
    /// The routine with this index in the node's own graph or program, or one of its derivatives.
    Call {
        routine: u16,
        derivative: Derivative,
        arguments: [Id; 3],
    },
}

impl Hash for Node {
    /// Hashes two words in place of six, since building graphs is mostly hashing. The second word tells the
    /// kinds of leaf apart. A round literal's low bits are zero, so its exponent is rotated into them.
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        let pack = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
        let (first, second) = match *self {
            Node::Apply(op, [a, b, c]) => (pack(a.0, b.0), pack(c.0, op as u32)),
            Node::Call { routine, derivative, arguments: [a, b, c] } => {
                (pack(a.0, b.0), pack(c.0, u32::from(routine) << 16 | u32::from(derivative.0) << 8))
            }
            Node::Literal(bits) => (bits.rotate_left(20), u64::MAX),
            Node::Input(index) => (index.into(), u64::MAX - 1),
            Node::Pi | Node::E => (0, u64::MAX - 2),
        };
        state.write_u64(first);
        state.write_u64(second);
    }
}

impl Node {
    /// The operands that the node reads. A leaf has none.
    pub(crate) fn operands(&self) -> &[Id] {
        match self {
            Node::Apply(op, operands) => &operands[..op.arity()],
            Node::Call { arguments, .. } => arguments,
            _ => &[],
        }
    }

    /// The node with each operand replaced by what it became.
    pub(crate) fn translated(self, copies: &[Id]) -> Self {
        self.with_operands(|operand| copies[operand.index()])
    }

    /// The node with each operand replaced.
    #[inline]
    pub(crate) fn with_operands(self, replace: impl FnMut(Id) -> Id) -> Self {
        match self {
            Node::Apply(op, operands) => Node::Apply(op, operands.map(replace)),
            Node::Call { routine, derivative, arguments } => {
                Node::Call { routine, derivative, arguments: arguments.map(replace) }
            }
            leaf => leaf,
        }
    }
}

/// A list of nodes, and which of them are its results.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Program {
    pub nodes: Vec<Node>,
    pub outputs: Vec<Id>,
    /// The nodes whose definedness and continuity an evaluation reports. Derivatives are not among them.
    pub checked: Vec<Id>,
    /// The routines that its nodes call.
    pub routines: Vec<SharedRoutine>,
}

impl Program {
    /// Each node with its id, operands first.
    pub(crate) fn numbered(&self) -> impl DoubleEndedIterator<Item = (Id, Node)> {
        self.nodes.iter().enumerate().map(|(index, &node)| (Id(index as u32), node))
    }

    /// The operation of each node that is not a leaf.
    pub(crate) fn ops(&self) -> impl Iterator<Item = Op> {
        self.nodes.iter().filter_map(|node| if let Node::Apply(op, _) = node { Some(*op) } else { None })
    }

    /// Whether operands come before their users, and every root is a node. Each pass relies on both.
    pub(crate) fn is_well_formed(&self) -> bool {
        let is_ordered =
            self.numbered().all(|(id, node)| node.operands().iter().all(|&operand| operand < id));
        is_ordered && self.outputs.iter().chain(&self.checked).all(|root| root.index() < self.nodes.len())
    }
}

/// What a program has from the routines that it calls.
impl Program {
    /// Whether it calls a routine that is costly however small the box is.
    pub(crate) fn has_costly_routine(&self) -> bool {
        self.routines.iter().any(|routine| routine.properties().is_costly)
    }

    /// Whether the enclosures of its second derivatives are tight enough to be of use.
    pub(crate) fn bounds_curvature(&self) -> bool {
        self.routines.iter().all(|routine| routine.properties().bounds_curvature)
    }

    /// Whether it calls a routine whose own enclosure is tighter than the mean-value form.
    pub(crate) fn encloses_tightly(&self) -> bool {
        self.routines.iter().any(|routine| routine.properties().encloses_tightly)
    }
}

/// A function of three numbers that is defined and continuous everywhere.
///
/// Each result depends on the arguments and the order alone. Entries past the order mean nothing.
pub(crate) trait Routine: Debug + Send + Sync {
    /// What it costs, and what it can bound.
    fn properties(&self) -> RoutineProperties;

    /// Writes one jet for each point.
    fn at_points(&self, points: &[[f64; 3]], order: Order, jets: &mut [RoutineJet<f64>]);

    /// Across a kink, the gradient holds every one-sided slope, and the Hessian is unbounded.
    fn on_box(&self, sides: [Interval; 3], order: Order) -> RoutineJet<Interval>;

    /// A plain program that equals the routine on a box, if at most `max_kinks` of its kinks may lie there.
    fn unfolded(&self, sides: [Interval; 3], max_kinks: usize) -> Option<Program>;
}

/// A routine as programs hold it. It equals only its own clones.
#[derive(Clone, Debug)]
pub(crate) struct SharedRoutine(pub Arc<dyn Routine>);

impl Deref for SharedRoutine {
    type Target = dyn Routine;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}

impl PartialEq for SharedRoutine {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for SharedRoutine {}

impl Hash for SharedRoutine {
    /// Its address would make the order of hash tables differ from run to run.
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// For each of `nodes`, whether the `roots` depend on it.
pub(super) fn reachable(nodes: &[Node], roots: impl IntoIterator<Item = Id>) -> Vec<bool> {
    let mut live = vec![false; nodes.len()];
    for root in roots {
        live[root.index()] = true;
    }
    for (index, node) in nodes.iter().enumerate().rev() {
        if live[index] {
            for operand in node.operands() {
                live[operand.index()] = true;
            }
        }
    }
    live
}

/// The ids whose flags are set, in ascending order.
pub(crate) fn flagged(flags: &[bool]) -> impl Iterator<Item = Id> {
    (0..flags.len()).filter(|&index| flags[index]).map(|index| Id(index as u32))
}

/// What `ids` became, given what every node became.
pub(crate) fn translate(ids: &[Id], copies: &[Id]) -> Vec<Id> {
    ids.iter().map(|id| copies[id.index()]).collect()
}

/// The index of a routine in a list, to which it is added if it is new.
pub(super) fn register(routines: &mut Vec<SharedRoutine>, routine: &SharedRoutine) -> u16 {
    let index = routines.iter().position(|known| known == routine).unwrap_or(routines.len());
    if index == routines.len() {
        routines.push(routine.clone());
    }
    debug_assert!(index <= usize::from(u16::MAX), "each routine stands for hundreds of nodes");
    index as u16
}
