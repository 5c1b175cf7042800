//! Looks for a place where the domain ends because its formula does, with no boundary there.

use std::sync::Arc;

use super::implicit::Implicit;
use super::memory::Memory;
use crate::interval::region::Region;
use crate::ir::Status;
use crate::numerics::vector::{Point, along, difference};

/// The search gives up once it has this many boxes of one size, or has halved them this many times.
const MAX_BOXES: usize = 4000;
const MAX_LEVELS: usize = 30;

/// A point at which `domain` goes from clearly negative to undefined.
pub(crate) fn undefined_edge<const D: usize>(domain: &Arc<Implicit>, cube: Region<D>) -> Option<Point<D>> {
    let memory = &mut Memory::default();
    let mut boxes = vec![cube];
    for _ in 0..MAX_LEVELS {
        boxes.retain(|region| {
            let found = memory.enclose(domain.tapes.values(), &region.0);
            found.status == Status::Unproven && found.outputs[0].lo < 0.0
        });
        if boxes.is_empty() || boxes.len() > MAX_BOXES {
            break;
        }
        if let Some(edge) = boxes.iter().find_map(|region| edge_in(domain, region, memory)) {
            return Some(edge);
        }
        boxes = boxes.into_iter().flat_map(Region::orthants).collect();
    }
    None
}

fn edge_in<const D: usize>(domain: &Implicit, region: &Region<D>, memory: &mut Memory) -> Option<Point<D>> {
    let mut value_at = |x: Point<D>| memory.evaluate(domain.tapes.values(), &x)[0];
    let points = || region.orthants().map(|part| part.centre());
    let mut inside = points().find(|&point| value_at(point) < 0.0)?;
    let mut beyond = points().find(|&point| value_at(point).is_nan())?;
    let depth = value_at(inside);
    for _ in 0..60 {
        let middle = along(inside, difference(beyond, inside), 0.5);
        if value_at(middle) < 0.0 {
            inside = middle;
        } else {
            beyond = middle;
        }
    }
    // Where a boundary closes the domain just as the formula ends, the formula tends to zero.
    (value_at(beyond).is_nan() && value_at(inside) < 1e-3 * depth).then_some(inside)
}
