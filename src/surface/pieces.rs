//! Splits a function with kinks or jumps into smooth pieces, each with the constraints of its side.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::implicit::{Implicit, MAX_SWITCHES, OpenSide, Pieces};
use super::kinks::{open_side, sides};
use super::memory::Memory;
use super::phantoms::remove_phantoms;
use super::store::Store;
use crate::interval::region::Region;
use crate::ir::{Id, Node, Program};
use crate::numerics::vector::magnitude;

/// Splitting gives up after it has looked at this many functions.
const MAX_VISITS: usize = 256;

/// The jumps at which a part of a function has been split off. They matter only for a zero set, and not for a solid.
#[derive(Clone, Default)]
struct Jumps {
    is_beside_any: bool,
    /// The switches of those that it stops short of.
    open_switches: Pieces,
}

/// Smooth functions whose zeros, where their constraints allow, include all of `function`'s in the box.
/// `None` if there would be too many.
pub(crate) fn smooth_pieces<const D: usize>(
    function: &Arc<Implicit>,
    region: &Region<D>,
    store: &Store,
    memory: &mut Memory,
) -> Option<Pieces> {
    let mut pieces = Pieces::new();
    let mut approaching = Pieces::new();
    let mut pending: SmallVec<[_; 8]> = smallvec![(function.clone(), Jumps::default())];
    for _ in 0..MAX_VISITS {
        let Some((next, jumps)) = pending.pop() else {
            if let Some(scale) = &store.scale
                && let Some(seam) = remove_phantoms::<D>(&mut pieces, scale, memory)
            {
                store.first_seam.get_or_init(|| seam.to_vec());
            }
            // If the other side reaches the same zeros, either side may be the one on which they can be proven.
            approaching.retain(|own| pieces.iter().any(|piece| coincide(piece, own, region, memory)));
            pieces.extend(approaching);
            return Some(pieces);
        };
        if next.switch_count > MAX_SWITCHES {
            return None;
        }
        if let Some(closed) = with_seam_closed(&next, region, store, memory) {
            if closed.may_vanish(region, memory) {
                pending.push((store.prune(&closed, memory), jumps));
            }
            continue;
        }
        let Some(node) = next.kinks().next_split(region, memory) else {
            // Beyond a jump, the other pieces need not vanish where this one does.
            if next.kinks().is_redundant && !jumps.is_beside_any {
                continue;
            }
            // A piece that vanishes on a jump which it stops short of, as `x` does in `x < 0 ? x : 1`, only tends to zero.
            let only_approaches =
                jumps.open_switches.iter().any(|switch| coincide(&next, switch, region, memory));
            if only_approaches {
                approaching.push(next);
            } else {
                pieces.push(next);
            }
            continue;
        };
        let split = || {
            sides(next.program(), node, store.is_for_solids)
                .into_iter()
                .map(|side| store.function(side, D))
                .collect()
        };
        let sides = next.successors.sides.get_or_make(store.budget(), &node, split);
        let open =
            if store.is_for_solids || sides.len() < 2 { None } else { open_side_at::<D>(&next, node, store) };
        let is_jump = open.is_some() || (!store.is_for_solids && is_comparison_at(next.program(), node));
        for (index, side) in sides.into_iter().enumerate() {
            if side.may_vanish(region, memory) {
                let pruned = store.prune(&side, memory);
                // On one side of a branch cut, a `mod` of the angle takes few enough values to be restated.
                let side = if store.is_for_solids { store.restate(pruned, region, memory) } else { pruned };
                let mut jumps = Jumps { is_beside_any: jumps.is_beside_any || is_jump, ..jumps.clone() };
                jumps
                    .open_switches
                    .extend(open.iter().filter(|open| open.index == index).map(|open| open.switch.clone()));
                pending.push((side, jumps));
            }
        }
    }
    None
}

fn is_comparison_at(program: &Program, node: Id) -> bool {
    matches!(program.nodes[node.index()], Node::Apply(op, _) if op.is_comparison())
}

fn open_side_at<const D: usize>(function: &Implicit, node: Id, store: &Store) -> Option<OpenSide> {
    let find = || {
        let (index, switch) = open_side(function.program(), node)?;
        Some(OpenSide { index, switch: store.function(switch, D) })
    };
    function.successors.open_sides.get_or_make(store.budget(), &node, find)
}

/// Whether the zeros of a piece near a box are those of another function.
fn coincide<const D: usize>(
    piece: &Implicit,
    other: &Implicit,
    region: &Region<D>,
    memory: &mut Memory,
) -> bool {
    // In a tiny box, two surfaces that only touch would pass for one.
    piece.lies_on(other, &region.padded(1e-2 * magnitude(region.centre())), 0.0, memory)
}

/// The function without its first kink, if that is a seam between two solids in this box.
fn with_seam_closed<const D: usize>(
    function: &Implicit,
    region: &Region<D>,
    store: &Store,
    memory: &mut Memory,
) -> Option<Arc<Implicit>> {
    let tolerance = store.scale?.tolerance;
    let junction = function.junction()?;
    let point = junction.seam(region, tolerance, memory)?;
    store.first_seam.get_or_init(|| point.to_vec());
    let close = || store.successor(function, junction.closed(function.program()));
    function.successors.closed.get_or_make(store.budget(), &(), close)
}
