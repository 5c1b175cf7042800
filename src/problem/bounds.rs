//! A box that holds a scene's domain.

use crate::base::{Control, Error, Result, Warning, shown};
use crate::interval::region::Region;
use crate::ir::Program;
use crate::surface::{Extent, ExtentFinder, unproven_extent_warning};

/// The moment at which a set-up is stopped, for its error.
pub(super) const WHILE_CHECKING: &str = "while the scene was being checked, before any solving";

/// Where a domain is.
pub(super) struct Bounds<const D: usize> {
    /// The scene's own, or else the extent.
    pub region: Region<D>,
    /// Holds the domain closely.
    pub extent: Region<D>,
    /// Whether they were found without a proof that no part of the domain lies beyond them.
    pub are_tentative: bool,
    /// It says that some of the domain is left out, or may be.
    pub warning: Option<Warning>,
}

pub(super) fn empty_domain() -> Error {
    Error::invalid("the domain is empty: no point is on the chosen side of every boundary")
        .with_help("check each `side`, and the `bounds`")
}

impl<const D: usize> Bounds<D> {
    pub(super) fn find(formula: &Program, given: Option<Region<D>>, control: &Control) -> Result<Self> {
        let is_spent = || control.is_spent();
        let finder = ExtentFinder::new(formula, &is_spent);
        let found = match given {
            Some(region) => {
                if let Some(point) = finder.leak(&region) {
                    let error = Error::invalid(format!(
                        "the domain is open past its bounds: it reaches {}",
                        shown(&point)
                    ));
                    return Err(error.with_help(
                        "close it with another boundary, widen the `bounds`, or check each `side`",
                    ));
                }
                finder.within(&region).map_or(Extent::Empty, Extent::Proven)
            }
            None => finder.find(),
        };
        control.check(WHILE_CHECKING)?;
        match found {
            Extent::Proven(extent) => {
                let warning = given
                    .and_then(|region| finder.point_beyond(&region))
                    .map(|point| Warning::BeyondBounds { point: point.to_vec() });
                Ok(Self { region: given.unwrap_or(extent), extent, are_tentative: false, warning })
            }
            Extent::Found(extent) => {
                let warning = Some(unproven_extent_warning(&extent));
                Ok(Self { region: extent, extent, are_tentative: true, warning })
            }
            Extent::Empty => Err(empty_domain()),
            Extent::Unbounded => Err(Error::invalid("the domain is open: no bounds were found that hold it")
                .with_help("close it with another boundary, check each `side`, or give `bounds`")),
        }
    }
}
