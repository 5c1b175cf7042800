//! Looks over a domain before any walk: finds its extent, and refuses it if it is ill posed.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use super::boundary::{Boundaries, Boundary, nearest};
use super::contact::{Contact, shown};
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::math::vector::{along, magnitude};
use crate::query::FARTHEST;
use crate::search::solve;
use crate::surface::{Cell, Implicit, Memory, Store, Tree, everywhere, hull};

/// The most points at which the boundary's data are tried.
const MAX_PROBES: usize = 2048;
/// The most that the survey's own tree may hold, in bytes.
const CACHE: usize = 64 << 20;

pub(super) struct Survey<const D: usize> {
    /// The scene's own, or else the extent.
    pub bounds: Region<D>,
    /// Holds the domain closely.
    pub extent: Region<D>,
    /// Points spread over the boundary.
    pub contacts: Vec<Contact<D>>,
}

/// A cube that holds a box with a little to spare, placed so that no round number lies on a cell's face.
pub(super) fn cube_around<const D: usize>(region: &Region<D>) -> Region<D> {
    Region::around(along(region.centre(), [1.0; D], 0.003_183 * region.width()), 0.5123 * region.width())
}

fn empty_domain() -> Error {
    Error::invalid("the domain is empty: no point is on the chosen side of every boundary")
        .with_help("check each `side`, and the `bounds`")
}

fn unbounded_domain() -> Error {
    Error::invalid("the domain is open: no bounds were found that hold it")
        .with_help("close it with another boundary, or give `bounds`")
}

impl<const D: usize> Survey<D> {
    pub(super) fn of(boundaries: &Boundaries<D>, given: Option<Region<D>>, screening: f64) -> Result<Self> {
        let memory = &mut Memory::default();
        let root = given.as_ref().map_or(everywhere(), cube_around);
        let tree = Tree::new(boundaries.domain.clone(), root, Arc::new(Store::for_walks(CACHE)));
        if let Some(bounds) = &given {
            check_closed(&tree.function, bounds, "its bounds", memory)?;
        }
        let cover = tree.fine_cover(|cell| given.is_none_or(|bounds| bounds.meets(cell)));
        let extent = match (hull(&cover), given) {
            (Some(hull), Some(bounds)) => bounds.intersection(&hull).ok_or_else(empty_domain)?,
            (Some(hull), None) if Region::around([0.0; D], FARTHEST).contains(&hull) => {
                check_closed(&tree.function, &hull, "any bounds", memory)?;
                hull
            }
            (Some(_), None) => return Err(unbounded_domain()),
            (None, None) if tree.function.jet([0.0; D], memory).value < 0.0 => return Err(unbounded_domain()),
            (None, _) => return Err(empty_domain()),
        };

        let contacts = probe(&cover, &boundaries.list, extent.width(), memory)?;
        if contacts.is_empty() {
            if !cover.iter().any(|cell| cell.function.jet(cell.region.centre(), memory).value < 0.0) {
                return Err(empty_domain());
            }
            let message =
                "the domain has no boundary with a normal: its formula jumps there, or has no slope";
            let help = "write a formula that crosses zero with a slope, such as `f` in place of `f^3`";
            return Err(Error::invalid(message).with_help(help));
        }
        let mut absorbs_in =
            |region: &Region<D>| boundaries.list.iter().any(|boundary| may_absorb(boundary, region, memory));
        if screening == 0.0 && !cover.iter().any(|cell| absorbs_in(&cell.region)) {
            let message = "the problem is pure Neumann with no screening, so its solution is not unique";
            let help = "give part of the boundary a dirichlet or robin condition, or set `screening`";
            return Err(Error::invalid(message).with_help(help));
        }
        Ok(Self { bounds: given.unwrap_or(extent), extent, contacts })
    }
}

/// Looks for a point of the domain just outside the faces of a box, which messages call `name`.
fn check_closed<const D: usize>(
    domain: &Implicit,
    bounds: &Region<D>,
    name: &str,
    memory: &mut Memory,
) -> Result<()> {
    let padded = bounds.padded((1e-6 * bounds.width()).max(1e-14 * magnitude(bounds.centre())));
    let finest = bounds.width() / if D == 2 { 65_536.0 } else { 512.0 };
    for axis in 0..D {
        for end in [padded.0[axis].lo, padded.0[axis].hi] {
            let mut face = padded;
            face.0[axis] = Interval::thin(end);
            let leak = solve(face, |part, pending| {
                if memory.range(domain.tapes.values(), &part.0).lo >= 0.0 {
                    return Continue(());
                }
                if memory.evaluate(domain.tapes.values(), &part.centre())[0] < 0.0 {
                    return Break(part.centre());
                }
                if part.width() > finest {
                    pending.extend(part.bisect());
                }
                Continue(())
            });
            if let Break(point) = leak {
                let error =
                    Error::invalid(format!("the domain is open past {name}: it reaches {}", shown(&point)));
                return Err(error
                    .with_help("close it with another boundary, widen the `bounds`, or check each `side`"));
            }
        }
    }
    Ok(())
}

/// Tries the boundary's data at a point near each of some cells.
fn probe<const D: usize>(
    cover: &[Arc<Cell<D>>],
    boundaries: &[Boundary<D>],
    size: f64,
    memory: &mut Memory,
) -> Result<Vec<Contact<D>>> {
    // An odd stride does not keep picking the same child of each parent.
    let stride = cover.len().div_ceil(MAX_PROBES) | 1;
    let mut contacts = Vec::new();
    for cell in cover.iter().step_by(stride) {
        let width = cell.region.width();
        let point = cell.function.project(cell.region.centre(), width, 12, memory).point;
        let Some(found) = nearest(boundaries, point, memory) else { continue };
        let is_near_cell = cell.region.padded(0.5 * width).contains(&Region::point(point));
        if !(found.distance.abs() < 1e-8 * size && is_near_cell) {
            continue;
        }
        let behind = nearest(boundaries, along(point, found.normal, -1e-6 * size), memory);
        if behind.is_some_and(|behind| behind.distance < -5e-7 * size) {
            let patch = found.boundary.patch_at(point, 1e-6 * size, memory)?;
            contacts.push(patch.contact(point, found.normal, memory)?);
        }
    }
    Ok(contacts)
}

/// Whether a boundary may have a Dirichlet patch or a positive `μ` in a box.
fn may_absorb<const D: usize>(boundary: &Boundary<D>, region: &Region<D>, memory: &mut Memory) -> bool {
    boundary.function.may_vanish(region, memory)
        && boundary.candidates(region, memory).into_iter().any(|candidate| {
            let patch = &boundary.patches[candidate.patch];
            patch.is_dirichlet() || patch.max_mu(region, memory) > 0.0
        })
}
