//! How far a solid reaches, from covering it with boxes.

use super::code::Local;
use super::prune::{Content, Pruner};
use crate::interval::Interval;
use crate::interval::region::Region;

/// No solid reaches past two to this power, and none is bounded more closely than by two to the other.
const FARTHEST: i32 = 60;
const NEAREST: i32 = -60;
/// The boxes that an extent's faces touch are at most this share of it.
const FINEST_SHARE: f64 = 1.0 / 32.0;
/// The search gives up once it has this many boxes, or has halved some of them this many times.
const MAX_BOXES: usize = 20_000;
const MAX_ROUNDS: usize = 120;
/// Terms below this share of their sum are only bounded, which keeps a long sum short.
const NEGLIGIBLE: f64 = 1e-4;
/// Points of the solid must be found that span this share of an extent. Otherwise it shows only loose intervals.
const MIN_SPAN: f64 = 0.7;

/// A box that may hold some of the solid, with its function unless it is all inside.
struct Piece<const D: usize> {
    region: Region<D>,
    local: Option<Local>,
}

fn split<const D: usize>(
    region: Region<D>,
    local: &Local,
    pruner: &mut Pruner,
) -> impl Iterator<Item = Piece<D>> {
    let parts: Vec<Region<D>> = region.orthants().collect();
    pruner.classify(local, &parts).into_iter().zip(parts).filter_map(|(content, region)| match content {
        Content::Outside => None,
        Content::Inside => Some(Piece { region, local: None }),
        Content::Cut(local) => Some(Piece { region, local: Some(local) }),
    })
}

/// A box that is proven to hold a solid, and holds it closely. `None` unless the solid is plainly absent from the six
/// half-spaces around some cube, and samples find it near the faces of the box.
pub(crate) fn extent<const D: usize>(local: &Local, within: Option<Region<D>>) -> Option<Region<D>> {
    let pruner = &mut Pruner::neglecting(NEGLIGIBLE);
    let region = within.or_else(|| cube_around(local, pruner, |range| range.lo >= 0.0))?;
    let mut pieces = vec![Piece { region, local: Some(local.clone()) }];
    for _ in 0..MAX_ROUNDS {
        let hull = pieces.iter().map(|piece| piece.region).reduce(|a, b| a.hull(&b))?;
        let is_coarse = |piece: &mut Piece<D>| {
            let mut sides = piece.region.0.iter().zip(hull.0);
            piece.local.is_some()
                && piece.region.width() > FINEST_SHARE * hull.width()
                && sides.any(|(own, all)| own.lo == all.lo || own.hi == all.hi)
        };
        let coarse: Vec<Piece<D>> = pieces.extract_if(.., is_coarse).collect();
        if coarse.is_empty() || pieces.len() > MAX_BOXES {
            return (span(&pieces, pruner)?.width() >= MIN_SPAN * hull.width()).then_some(hull);
        }
        for Piece { region, local } in coarse {
            pieces.extend(split(region, &local?, pruner));
        }
    }
    None
}

/// The hull of the points of the solid that some samples of the pieces find.
fn span<const D: usize>(pieces: &[Piece<D>], pruner: &mut Pruner) -> Option<Region<D>> {
    let (mut found, mut values): (Option<Region<D>>, _) = (None, Vec::new());
    for Piece { region, local } in pieces {
        let mut add = |part: Region<D>| found = Some(found.map_or(part, |found| found.hull(&part)));
        let Some(local) = local else {
            add(*region);
            continue;
        };
        let points: Vec<_> = region.orthants().map(|part| part.centre()).collect();
        local.at_points(&points, &mut values, &mut pruner.scratch);
        points
            .iter()
            .zip(&values)
            .filter(|(_, value)| **value < 0.0)
            .for_each(|(&x, _)| add(Region::point(x)));
    }
    found
}

/// A cube about the origin that holds all the zeros, if intervals can show one.
pub(crate) fn cube_around_zeros<const D: usize>(local: &Local) -> Option<Region<D>> {
    cube_around(local, &mut Pruner::default(), |range| !range.contains(0.0))
}

/// A cube about the origin beyond which the enclosures pass a test. It is less than twice as wide as they need it to be.
fn cube_around<const D: usize>(
    local: &Local,
    pruner: &mut Pruner,
    is_clear: fn(Interval) -> bool,
) -> Option<Region<D>> {
    // The odd factors keep round numbers off the faces of the cube and of its parts.
    let cube = |exponent: i32| {
        Region([Interval { lo: -1.0137, hi: 1.0591 } * Interval::thin(2_f64.powi(exponent)); D])
    };
    let mut holds = |exponent: i32| {
        let mut beyond = [[cube(FARTHEST + 2); 2]; D];
        for (axis, [below, above]) in beyond.iter_mut().enumerate() {
            (below.0[axis].hi, above.0[axis].lo) = (cube(exponent).0[axis].lo, cube(exponent).0[axis].hi);
        }
        pruner.all(local, beyond.as_flattened(), is_clear)
    };
    let (mut too_small, mut enough) = (NEAREST, holds(FARTHEST - 1).then_some(FARTHEST - 1)?);
    while enough - too_small > 1 {
        let middle = too_small.midpoint(enough);
        *(if holds(middle) { &mut enough } else { &mut too_small }) = middle;
    }
    Some(cube(enough))
}
