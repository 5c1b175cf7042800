//! Splits a function with kinks or jumps into smooth pieces, each with the constraints of its side.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::implicit::{Implicit, MAX_SWITCHES, OpenSide, Pieces};
use super::kinks::{open_side, sides};
use super::memory::Memory;
use super::phantoms::remove_phantoms;
use super::store::Store;
use crate::interval::region::Region;
use crate::ir::Id;
use crate::math::vector::magnitude;

/// Splitting gives up after it has looked at this many functions.
const MAX_VISITS: usize = 256;

/// Smooth functions whose zeros, where their constraints allow, include all of `function`'s in the box.
/// `None` if there would be too many.
pub(crate) fn smooth_pieces<const D: usize>(
    function: &Arc<Implicit>,
    region: &Region<D>,
    store: &Store,
    memory: &mut Memory,
) -> Option<Pieces> {
    let mut pieces = Pieces::new();
    // Each comes with the switches of the jumps that it stops short of.
    let mut pending: SmallVec<[_; 8]> = smallvec![(function.clone(), Pieces::new())];
    for _ in 0..MAX_VISITS {
        let Some((next, open_switches)) = pending.pop() else {
            if let Some(scale) = &store.scale
                && let Some(seam) = remove_phantoms::<D>(&mut pieces, scale, memory)
            {
                store.first_seam.get_or_init(|| seam.to_vec());
            }
            return Some(pieces);
        };
        if next.switch_count > MAX_SWITCHES {
            return None;
        }
        if let Some(closed) = with_seam_closed(&next, region, store, memory) {
            if closed.may_vanish(region, memory) {
                pending.push((store.prune(&closed, memory), open_switches));
            }
            continue;
        }
        let Some(node) = next.kinks().next_split(region, memory) else {
            if !next.kinks().is_redundant && !is_only_approached(&next, &open_switches, region, memory) {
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
        for (index, side) in sides.into_iter().enumerate() {
            if side.may_vanish(region, memory) {
                let pruned = store.prune(&side, memory);
                // On one side of a branch cut, a `mod` of the angle takes few enough values to be restated.
                let side = if store.is_for_solids { store.restate(pruned, region, memory) } else { pruned };
                let own_switch =
                    open.iter().filter(|open| open.index == index).map(|open| open.switch.clone());
                pending.push((side, open_switches.iter().cloned().chain(own_switch).collect()));
            }
        }
    }
    None
}

fn open_side_at<const D: usize>(function: &Implicit, node: Id, store: &Store) -> Option<OpenSide> {
    let find = || {
        let (index, switch) = open_side(function.program(), node)?;
        Some(OpenSide { index, switch: store.function(switch, D) })
    };
    function.successors.open_sides.get_or_make(store.budget(), &node, find)
}

/// Whether a piece vanishes only on a jump that it stops short of, as `x` does in `x < 0 ? x : 1`. The function tends to
/// zero there, but has another piece's value.
fn is_only_approached<const D: usize>(
    piece: &Implicit,
    open_switches: &[Arc<Implicit>],
    region: &Region<D>,
    memory: &mut Memory,
) -> bool {
    // In a tiny box, two surfaces that only touch would pass for one.
    let around = region.padded(1e-2 * magnitude(region.centre()));
    open_switches.iter().any(|switch| piece.lies_on(switch, &around, 0.0, memory))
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
