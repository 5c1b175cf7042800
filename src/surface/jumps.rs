//! Tells a zero from a jump, by enclosing a function on each side of its jumps apart.
//!
//! An enclosure across a jump holds all that lies between the two sides, at any box size. So a seam of `mod` looks like
//! a surface, even where the function as a whole is continuous there.

use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Id, Node, Program};

/// After this many enclosures the function is taken to vanish.
const MAX_CASES: usize = 96;

/// A value for each of some comparisons, in the order of their nodes.
type Case = Vec<(Id, f64)>;

/// Whether a program may vanish in a box, for some outcome of the comparisons that the box leaves open.
pub(super) fn may_vanish_between_jumps<const D: usize>(program: &Program, region: &Region<D>) -> bool {
    let mut pending = vec![Case::new()];
    let mut ranges = Vec::with_capacity(program.nodes.len());
    for _ in 0..MAX_CASES {
        let Some(case) = pending.pop() else { return false };
        let open = enclose_nodes(program, region, &case, &mut ranges);
        if !ranges[program.outputs[0].index()].contains(0.0) {
            continue;
        }
        let Some(comparison) = open else { return true };
        let outcomes =
            [-1.0, 0.0, 1.0].into_iter().filter(|&value| ranges[comparison.index()].contains(value));
        pending.extend(outcomes.map(|value| [&case[..], &[(comparison, value)]].concat()));
    }
    true
}

/// Encloses every node in one case, and returns the first comparison that is still open.
fn enclose_nodes<const D: usize>(
    program: &Program,
    region: &Region<D>,
    case: &Case,
    ranges: &mut Vec<Interval>,
) -> Option<Id> {
    let mut decided = case.iter().peekable();
    let mut open = None;
    ranges.clear();
    for (id, node) in program.numbered() {
        let range = match decided.next_if(|(comparison, _)| *comparison == id) {
            Some(&(_, value)) => Interval::thin(value),
            None => node.enclosure(&region.0, |operand| ranges[operand.index()]),
        };
        if matches!(node, Node::Apply(op, _) if op.is_comparison()) && range.width() > 0.0 {
            open.get_or_insert(id);
        }
        ranges.push(range);
    }
    open
}
