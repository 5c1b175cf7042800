//! The level sets in a box: smooth functions whose zeros hold every place where a function changes sign, or jumps.
//!
//! Unlike a piece, a level set has no constraints, so it may go on past the part of it that matters. That makes
//! them few and cheap to find: a box has six, however its faces meet.

use std::array::from_fn;
use std::sync::Arc;

use super::implicit::{Implicit, Pieces, Structure};
use super::kinks::Branches;
use super::memory::Memory;
use super::store::Store;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Id, Node, Op, Program};
use crate::numerics::jet::Jet;
use crate::numerics::vector::{Point, distance, norm};

/// A function with more switches than this should be specialized to a smaller box first.
const MAX_SWITCHES: usize = 32;
/// The search gives up after it has looked at this many functions.
const MAX_VISITS: usize = 96;
/// Slopes are bounded apart across at most this many seams.
const MAX_SEAMS: usize = 15;
/// Seams become level sets if they have at most this many switches, as one blend or the ends of one segment do.
const MAX_SWITCHES_IN_SEAMS: usize = 3;

/// Whether a function may jump anywhere.
pub(crate) fn has_jumps(program: &Program) -> bool {
    program.ops().any(|op| op.is_comparison() || is_staircase(op))
}

/// Such an operation is restated as a comparison once a box holds only one of its steps.
fn is_staircase(op: Op) -> bool {
    matches!(op, Op::Floor | Op::Mod)
}

/// Bounds on a function's gradient over a box.
///
/// Across a seam, plain intervals let each kink take either side by itself, and no smaller box would tighten them. So
/// each side is bounded apart.
pub(crate) fn slope_bounds<const D: usize>(
    function: &Arc<Implicit>,
    region: &Region<D>,
    store: &Store,
    memory: &mut Memory,
) -> [Interval; D] {
    let mut hull: Option<[Interval; D]> = None;
    let mut pending: Pieces = smallvec::smallvec![function.clone()];
    let mut seams = 0;
    while let Some(next) = pending.pop() {
        if seams < MAX_SEAMS
            && let Structure::Seam { sides, .. } = structure::<D>(&next, store, memory)
        {
            seams += 1;
            pending.extend(sides.iter().map(|side| store.restrict(side, region, memory)));
            continue;
        }
        let slopes =
            Jet::<D, Interval>::first(memory.enclose(next.tapes.gradients(), &region.0).outputs).gradient;
        hull = Some(hull.map_or(slopes, |hull| from_fn(|axis| hull[axis].hull(slopes[axis]))));
    }
    hull.unwrap_or([Interval::ENTIRE; D])
}

/// Finds the level sets of some functions in one box.
pub(crate) struct LevelSetFinder<'a, const D: usize> {
    store: &'a Store,
    region: &'a Region<D>,
    memory: &'a mut Memory,
    visited: Pieces,
    pub found: Pieces,
}

impl<'a, const D: usize> LevelSetFinder<'a, D> {
    pub(crate) fn new(store: &'a Store, region: &'a Region<D>, memory: &'a mut Memory) -> Self {
        Self { store, region, memory, visited: Pieces::new(), found: Pieces::new() }
    }

    /// Adds the level sets of a function that is specialized to the box. `None` if they are too many to find.
    pub(crate) fn add_signs(&mut self, function: &Arc<Implicit>) -> Option<()> {
        if self.visited.iter().any(|seen| seen.id == function.id) {
            return Some(());
        }
        self.visited.push(function.clone());
        if self.visited.len() > MAX_VISITS || function.switch_count > MAX_SWITCHES {
            return None;
        }
        match structure::<D>(function, self.store, self.memory) {
            Structure::Parts(parts) => self.add_each(&parts),
            _ if function.program().ops().any(is_staircase) => None,
            Structure::Smooth | Structure::Seam { .. } => {
                self.found.push(function.clone());
                Some(())
            }
        }
    }

    /// Adds the switches of the seams in the level sets so far, where those are few. A rule that ends at a seam keeps its order.
    pub(crate) fn add_seams(&mut self) {
        let mut pending = self.found.clone();
        if pending.iter().map(|function| function.switch_count).sum::<usize>() > MAX_SWITCHES_IN_SEAMS {
            return;
        }
        while let Some(function) = pending.pop() {
            if let Structure::Seam { sides, switch } = structure::<D>(&function, self.store, self.memory) {
                pending.extend(sides.iter().map(|side| self.store.restrict(side, self.region, self.memory)));
                // Without it the rule is still right, and only slower to converge.
                let _ = self.add_each(&[switch]);
            }
        }
    }

    /// Adds the level sets at which a function that is restricted to the box may jump.
    pub(crate) fn add_jumps(&mut self, function: &Implicit) -> Option<()> {
        if function.program().ops().any(is_staircase) {
            return None;
        }
        let find = || switches::<D>(function.program(), self.store);
        let switches = function.successors.switches.get_or_make(self.store.budget(), &(), find);
        self.add_each(&switches)
    }

    fn add_each(&mut self, functions: &[Arc<Implicit>]) -> Option<()> {
        for function in functions {
            if let Some(specialized) = self.store.specialize(function, self.region, self.memory) {
                self.add_signs(&specialized)?;
            }
        }
        Some(())
    }
}

/// The operand of each comparison.
fn switches<const D: usize>(program: &Program, store: &Store) -> Pieces {
    let graph = Graph::adopt(program);
    let mut switches = Pieces::new();
    for &node in &program.nodes {
        if let Node::Apply(op, [operand, ..]) = node
            && op.is_comparison()
        {
            switches.push(store.function(graph.extract(&[operand], &[operand]), D));
        }
    }
    switches
}

fn structure<const D: usize>(function: &Implicit, store: &Store, memory: &mut Memory) -> Structure {
    function
        .successors
        .structure
        .get_or_make(store.budget(), &(), || find_structure::<D>(function, store, memory))
}

/// The operands of a function's unions and intersections, or else its branches at its first kink or jump.
fn find_structure<const D: usize>(function: &Implicit, store: &Store, memory: &mut Memory) -> Structure {
    let program = function.program();
    let operands = boolean_operands(program);
    if operands != program.outputs {
        let graph = Graph::adopt(program);
        return Structure::Parts(
            operands.iter().map(|&id| store.function(graph.extract(&[id], &[id]), D)).collect(),
        );
    }
    let Some(Branches { below, above, switch, is_jump }) =
        function.kinks().first.and_then(|node| Branches::at(program, node))
    else {
        return Structure::Smooth;
    };
    let [below, above, switch] = [below, above, switch].map(|program| store.function(program, D));
    if is_jump {
        Structure::Parts([below, above, switch].into_iter().collect())
    } else if is_crease::<D>(&below, &above, &switch, store, memory) {
        Structure::Parts([below, above].into_iter().collect())
    } else {
        Structure::Seam { sides: [below, above], switch }
    }
}

/// The nodes of which only the sign reaches the output, through `min`, `max` and negation.
fn boolean_operands(program: &Program) -> Vec<Id> {
    let mut is_reached = vec![false; program.nodes.len()];
    is_reached[program.outputs[0].index()] = true;
    let mut operands = Vec::new();
    for (id, node) in program.numbered().rev() {
        match node {
            _ if !is_reached[id.index()] => {}
            Node::Apply(Op::Min | Op::Max | Op::Neg, _) => {
                for operand in node.operands() {
                    is_reached[operand.index()] = true;
                }
            }
            _ => operands.push(id),
        }
    }
    operands
}

/// Whether two branches have different slopes at one of three points where they meet.
fn is_crease<const D: usize>(
    below: &Implicit,
    above: &Implicit,
    switch: &Implicit,
    store: &Store,
    memory: &mut Memory,
) -> bool {
    let Some(scale) = store.scale else { return true };
    scale.points.iter().any(|start| {
        let start: Point<D> = from_fn(|axis| start[axis]);
        let Some(foot) = switch.project_exactly(start, scale.size, memory) else { return false };
        let slope_below = below.jet(foot.point, memory).gradient;
        let slope_above = above.jet(foot.point, memory).gradient;
        distance(slope_below, slope_above) > 1e-6 * norm(slope_below)
    })
}
