//! One cell of the grid, with the equation's integrals over it.

use std::array::from_fn;

use smallvec::SmallVec;

use super::basis::Slots;
use super::fragments::{Locator, Opening};
use super::samples::{SurfaceSample, VolumeSample};
use crate::numerics::vector::{Point, inner_product};
use crate::quadrature::CutBox;
use crate::surface::Memory;

/// A flow into one fragment, as a function of its polynomial.
pub(crate) struct Flow {
    /// The entry that it comes through, or `None` for the source less the screening.
    pub entry: Option<usize>,
    pub factors: Slots,
    pub constant: f64,
    /// For each Dirichlet entry in the cell, what the constant would be if that were held at 1, and the others at 0.
    pub responses: SmallVec<[(usize, f64); 2]>,
}

impl Flow {
    pub(crate) fn through(entry: Option<usize>) -> Self {
        Self { entry, factors: [0.0; _], constant: 0.0, responses: SmallVec::new() }
    }

    pub(crate) fn at(&self, solution: &Slots) -> f64 {
        self.constant + inner_product(&self.factors, solution)
    }

    /// How far rounding may move it.
    pub(crate) fn rounding_at(&self, solution: &Slots) -> f64 {
        let terms =
            self.factors.iter().zip(solution).map(|(factor, coefficient)| (factor * coefficient).abs());
        f64::EPSILON * (self.constant.abs() + terms.sum::<f64>())
    }
}

/// The integrals over one fragment.
pub(crate) struct Fragment<const D: usize> {
    /// Packed.
    pub matrix: Box<[f64]>,
    pub load: Slots,
    pub volume: f64,
    /// Its centroid, in the cell's own coordinates.
    pub centre: Point<D>,
    /// Its mean.
    pub conductivity: f64,
    /// The integrals of the screening and of `μ`.
    pub absorption: f64,
    /// The area of its Dirichlet walls.
    pub dirichlet_area: f64,
    pub volume_samples: Vec<VolumeSample<D>>,
    pub surface_samples: Vec<SurfaceSample<D>>,
    pub flows: Vec<Flow>,
}

impl<const D: usize> Fragment<D> {
    /// Whether anything in it ties the solution to a level.
    pub(crate) fn absorbs(&self) -> bool {
        self.absorption > 0.0 || self.dirichlet_area > 0.0
    }
}

/// The entries between the slots of two fragments that meet at an interface.
pub(crate) struct Coupling {
    pub rows_of: usize,
    pub columns_of: usize,
    /// Row by row.
    pub matrix: Box<[f64]>,
}

/// What the quadrature of a cell may have missed.
#[derive(Clone, Copy, Default)]
pub(crate) struct RuleErrors {
    /// Surface that was not proven to be a graph.
    pub area: f64,
    /// The error in the integrals of the source and of the walls' fluxes.
    pub inflow: f64,
    /// The error in the integral of `μ`.
    pub absorption: f64,
    /// The error in the value of a Dirichlet wall.
    pub value: f64,
    /// The error in the conductivity, as a share of it.
    pub conductivity: f64,
    /// About the relative error of its rule, which is exact only on planes.
    pub inexactness: f64,
}

/// One cell of the grid with its integrals.
pub(crate) struct Element<const D: usize> {
    pub cut_box: CutBox<D>,
    pub fragments: Vec<Fragment<D>>,
    pub couplings: Vec<Coupling>,
    pub openings: Vec<Opening<D>>,
    pub rule_errors: RuleErrors,
    /// It is empty unless there are several fragments.
    pub locator: Locator<D>,
    /// How many quadrature points it took.
    pub points: usize,
}

impl<const D: usize> Element<D> {
    #[inline]
    pub(crate) fn width(&self) -> f64 {
        self.cut_box.region.0[0].hi - self.cut_box.region.0[0].lo
    }

    /// A point in the cell's own coordinates.
    #[inline]
    pub(crate) fn local(&self, point: Point<D>) -> Point<D> {
        let scale = 1.0 / self.width();
        from_fn(|axis| (point[axis] - self.cut_box.region.0[axis].lo) * scale - 0.5)
    }

    /// A point of a fragment.
    pub(crate) fn witness(&self, fragment: usize) -> Point<D> {
        self.point_at(self.fragments[fragment].volume_samples[0].local)
    }

    /// The point with these coordinates in the cell.
    pub(crate) fn point_at(&self, local: Point<D>) -> Point<D> {
        from_fn(|axis| self.cut_box.region.0[axis].lo + (local[axis] + 0.5) * self.width())
    }

    #[inline]
    pub(crate) fn fragment_at(&self, point: Point<D>, memory: &mut Memory) -> usize {
        self.locator.fragment_at(point, memory)
    }

    pub(crate) fn bytes(&self) -> usize {
        let of_fragment = |fragment: &Fragment<D>| {
            size_of_val(fragment)
                + size_of_val(&*fragment.matrix)
                + size_of_val(&*fragment.volume_samples)
                + size_of_val(&*fragment.surface_samples)
                + size_of_val(&*fragment.flows)
        };
        size_of::<Self>()
            + self.fragments.iter().map(of_fragment).sum::<usize>()
            + self.couplings.iter().map(|coupling| size_of_val(&*coupling.matrix)).sum::<usize>()
            + size_of_val(&*self.openings)
            + 2 * size_of_val(&*self.locator.0)
    }
}
