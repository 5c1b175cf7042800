//! Splits a function with kinks or jumps into smooth pieces, each with the constraints of its side.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::implicit::{Implicit, MAX_SWITCHES, Pieces};
use super::kinks::sides;
use super::memory::Memory;
use super::phantoms::remove_phantoms;
use super::store::Store;
use crate::interval::region::Region;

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
    let mut pending: SmallVec<[_; 8]> = smallvec![function.clone()];
    for _ in 0..MAX_VISITS {
        let Some(next) = pending.pop() else {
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
                pending.push(store.prune(&closed, memory));
            }
            continue;
        }
        let Some(node) = next.kinks().next_split(region, memory) else {
            if !next.kinks().is_redundant {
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
        for side in next.successors.sides.get_or_make(store.budget(), &node, split) {
            if side.may_vanish(region, memory) {
                let pruned = store.prune(&side, memory);
                // On one side of a branch cut, a `mod` of the angle takes few enough values to be restated.
                pending.push(if store.is_for_solids {
                    store.restate(pruned, region, memory)
                } else {
                    pruned
                });
            }
        }
    }
    None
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
