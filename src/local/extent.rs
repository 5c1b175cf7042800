//! How far a solid reaches, from covering it with boxes.

use super::code::Local;
use super::prune::{Content, Pruner};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::vector::{along, difference};

/// No solid reaches past two to this power, and none is bounded more closely than by two to the other.
const FARTHEST: i32 = 60;
const NEAREST: i32 = -60;
/// An extent reaches about this share of its width beyond the solid.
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
    let mut pending = vec![Piece { region, local: Some(local.clone()) }];
    // The hull of the points of the solid that have been found, and that of the pieces which are done.
    let (mut found, mut hull): (Option<Region<D>>, Option<Region<D>>) = (None, None);
    let widen =
        |hull: &mut Option<Region<D>>, by: Region<D>| *hull = Some(hull.map_or(by, |hull| hull.hull(&by)));
    for _ in 0..MAX_ROUNDS {
        pending.iter().filter_map(|piece| piece.samples(pruner)).for_each(|own| widen(&mut found, own));
        let size = pending.iter().map(|piece| piece.region).chain(hull).reduce(|a, b| a.hull(&b))?.width();
        let allowed = found.map(|found| found.padded(FINEST_SHARE * found.width()));
        let is_crowded = pending.len() > MAX_BOXES;
        for mut piece in std::mem::take(&mut pending) {
            let is_done = |region: &Region<D>| allowed.is_some_and(|allowed| allowed.contains(region));
            if let (Some(local), Some(allowed)) = (&piece.local, &allowed) {
                piece.region = shaved(piece.region, local, allowed, pruner);
            }
            match piece.local {
                Some(local)
                    if !(is_done(&piece.region)
                        || is_crowded
                        || piece.region.width() <= FINEST_SHARE * size) =>
                {
                    pending.extend(split(piece.region, &local, pruner));
                }
                _ => widen(&mut hull, piece.region),
            }
        }
        if pending.is_empty() {
            return hull.filter(|hull| found.is_some_and(|found| found.width() >= MIN_SPAN * hull.width()));
        }
    }
    None
}

/// A box without the layers beyond an `allowed` one that intervals show to be empty.
fn shaved<const D: usize>(
    mut region: Region<D>,
    local: &Local,
    allowed: &Region<D>,
    pruner: &mut Pruner,
) -> Region<D> {
    for (axis, is_upper) in (0..D).flat_map(|axis| [(axis, false), (axis, true)]) {
        let (side, allowed) = (region.0[axis], allowed.0[axis]);
        let at = if is_upper { allowed.hi } else { allowed.lo };
        if side.lo < at && at < side.hi {
            let (mut parts, mut layer) = ([Interval { hi: at, ..side }, Interval { lo: at, ..side }], region);
            parts.rotate_left(usize::from(is_upper));
            layer.0[axis] = parts[0];
            if pruner.all(local, &[layer], |range| range.lo >= 0.0) {
                region.0[axis] = parts[1];
            }
        }
    }
    region
}

impl<const D: usize> Piece<D> {
    /// The hull of the points of the solid that some samples of it find.
    fn samples(&self, pruner: &mut Pruner) -> Option<Region<D>> {
        let Some(local) = &self.local else { return Some(self.region) };
        let near_corner =
            |part: Region<D>| along(part.centre(), difference(part.centre(), self.region.centre()), 0.8);
        let points: Vec<_> =
            self.region.orthants().flat_map(|part| [part.centre(), near_corner(part)]).collect();
        let mut values = Vec::new();
        local.at_points(&points, &mut values, &mut pruner.scratch);
        let inside = points.into_iter().zip(values).filter(|(_, value)| *value < 0.0);
        inside.map(|(point, _)| Region::point(point)).reduce(|a, b| a.hull(&b))
    }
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
