//! Looks over a domain before any walk: finds its extent and a typical value, and refuses it if it is ill posed.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use super::boundary::{Boundary, shown};
use super::{Condition, Scene};
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::Program;
use crate::math::vector::{Point, along, magnitude, norm, unit};
use crate::query::{Cell, FARTHEST, Local, Memory, Store, Tree, everywhere, hull};
use crate::search::solve;
use crate::walk::Contact;

/// The most points at which the boundary's data are tried.
const MOST_PROBES: usize = 2048;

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

impl Scene {
    pub(super) fn given_bounds<const D: usize>(&self) -> Result<Option<Region<D>>> {
        let Some(fields) = &self.bounds else { return Ok(None) };
        let mut bounds = Region([Interval::ZERO; D]);
        for (side, [low, high]) in bounds.0.iter_mut().zip(fields) {
            *side = Interval { lo: self.number(low)?, hi: self.number(high)? };
            if !(side.width() > 1e-9 * side.magnitude().max(1e-40) && side.magnitude() < 1e50) {
                return Err(self.blame(
                    high,
                    Error::invalid("an upper bound must be clearly above its lower one, and below 1e50"),
                ));
            }
        }
        Ok(Some(bounds))
    }

    pub(super) fn survey<const D: usize>(
        &self,
        domain: Program,
        boundaries: &[Boundary<D>],
        screening: f64,
    ) -> Result<Survey<D>> {
        let (given, memory) = (self.given_bounds::<D>()?, &mut Memory::default());
        let tree = Tree::new(
            domain,
            given.as_ref().map_or(everywhere(), cube_around),
            Arc::new(Store::for_walks(64 << 20)),
        );
        given.iter().try_for_each(|bounds| check_closed(&tree.function, bounds, "its bounds", memory))?;
        let cover = tree.fine_cover(|cell| given.is_none_or(|bounds| bounds.meets(cell)));
        let extent = hull(&cover).and_then(|all| given.map_or(Some(all), |bounds| bounds.intersection(&all)));
        let unbounded = || {
            Error::invalid("the domain is open: no bounds were found that hold it")
                .with_help("close it with another boundary, or give `bounds`")
        };
        let extent = match extent {
            None if given.is_none() && tree.function.jet([0.0; D], memory).0 < 0.0 => return Err(unbounded()),
            Some(extent) if given.is_none() && !Region::around([0.0; D], FARTHEST).contains(&extent) => {
                return Err(unbounded());
            }
            extent => extent.ok_or_else(empty_domain)?,
        };
        if given.is_none() {
            check_closed(&tree.function, &extent, "any bounds", memory)?;
        }
        let contacts = probe(&cover, boundaries, extent.width(), memory)?;
        if contacts.is_empty()
            && cover.iter().any(|cell| cell.function.jet(cell.region.centre(), memory).0 < 0.0)
        {
            let error = Error::invalid(
                "the domain has no boundary with a normal: its formula jumps there, or has no slope",
            );
            return Err(error
                .with_help("write a formula that crosses zero with a slope, such as `f` in place of `f^3`"));
        }
        if contacts.is_empty() {
            return Err(empty_domain());
        }
        if screening == 0.0
            && !cover
                .iter()
                .any(|cell| boundaries.iter().any(|boundary| may_absorb(boundary, &cell.region, memory)))
        {
            let error = Error::invalid(
                "the problem is pure Neumann with no screening, so its solution is not unique",
            );
            return Err(error
                .with_help("give part of the boundary a dirichlet or robin condition, or set `screening`"));
        }
        Ok(Survey { bounds: given.unwrap_or(extent), extent, contacts })
    }
}

/// Looks for a point of the domain just outside the faces of a box.
fn check_closed<const D: usize>(
    domain: &Local,
    bounds: &Region<D>,
    name: &str,
    memory: &mut Memory,
) -> Result<()> {
    let padded = bounds.padded((1e-6 * bounds.width()).max(1e-14 * magnitude(bounds.centre())));
    let finest = bounds.width() / if D == 2 { 65_536.0 } else { 512.0 };
    for (axis, is_upper) in (0..D).flat_map(|axis| [(axis, false), (axis, true)]) {
        let mut face = padded;
        face.0[axis] = Interval::thin(if is_upper { padded.0[axis].hi } else { padded.0[axis].lo });
        let leak = solve(face, |part, pending| {
            if memory.enclose(&domain.values, &part.0).1[0].lo >= 0.0 {
                return Continue(());
            }
            if memory.evaluate(&domain.values, &part.centre())[0] < 0.0 {
                return Break(part.centre());
            }
            pending.extend(part.bisect().into_iter().filter(|_| part.width() > finest));
            Continue(())
        });
        if let Break(point) = leak {
            let error =
                Error::invalid(format!("the domain is open past {name}: it reaches {}", shown(&point)));
            return Err(
                error.with_help("close it with another boundary, widen the `bounds`, or check each `side`")
            );
        }
    }
    Ok(())
}

/// The boundary that is nearest to first order, with the signed distance to it and its normal. Where `x` is
/// beyond a boundary, it is the one that `x` is furthest beyond. `None` if a surface is undefined there.
pub(super) fn nearest<'a, const D: usize>(
    boundaries: &'a [Boundary<D>],
    x: Point<D>,
    memory: &mut Memory,
) -> Option<(&'a Boundary<D>, f64, Point<D>)> {
    let mut best: Option<(_, f64, _)> = None;
    for boundary in boundaries {
        let (value, gradient) = boundary.function.jet(x, memory);
        let normal = unit(gradient);
        let distance = if normal.is_some() { value / norm(gradient) } else { value * f64::MAX };
        if distance.is_nan() {
            return None;
        }
        if best.is_none_or(|(_, furthest, _)| distance > furthest) {
            best = Some((boundary, distance, normal.unwrap_or([0.0; D])));
        }
    }
    best
}

/// Tries the boundary's data at a point near each of some cells.
fn probe<const D: usize>(
    cover: &[Arc<Cell<D>>],
    boundaries: &[Boundary<D>],
    size: f64,
    memory: &mut Memory,
) -> Result<Vec<Contact<D>>> {
    let mut contacts = Vec::new();
    for cell in cover.iter().step_by(cover.len().div_ceil(MOST_PROBES) | 1) {
        let width = cell.region.width();
        let point = cell.function.project(cell.region.centre(), width, 12, memory).0;
        let Some((boundary, distance, normal)) = nearest(boundaries, point, memory) else { continue };
        let is_inside = |memory: &mut Memory| {
            nearest(boundaries, along(point, normal, -1e-6 * size), memory)
                .is_some_and(|(_, depth, _)| depth < -5e-7 * size)
        };
        if distance.abs() < 1e-8 * size
            && cell.region.padded(0.5 * width).contains(&Region::point(point))
            && is_inside(memory)
        {
            contacts.push(boundary.patch_at(point, 1e-6 * size, memory)?.contact(point, normal, memory)?);
        }
    }
    Ok(contacts)
}

fn may_absorb<const D: usize>(boundary: &Boundary<D>, region: &Region<D>, memory: &mut Memory) -> bool {
    boundary.function.may_vanish(region, memory)
        && boundary.candidates(region, memory).into_iter().any(|(index, _)| {
            let patch = &boundary.patches[index as usize];
            patch.condition == Condition::Dirichlet || patch.most_mu(region, memory) > 0.0
        })
}
