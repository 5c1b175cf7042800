//! One cell of the grid, with the equation's integrals over it. They are for the powers of its own coordinates, and so
//! stay the same when the cells around it are cut.

use std::array::from_fn;

use smallvec::SmallVec;

use super::basis::{Basis, Slots};
use super::fragments::{Locator, Opening};
use super::samples::{SurfaceSample, VolumeSamples};
use super::terms::{Pairs, Products, Term};
use crate::interval::region::Region;
use crate::numerics::vector::{Point, inner_product, magnitude, norm};
use crate::quadrature::CutBox;
use crate::surface::Memory;

/// A flow into one fragment, as a function of its polynomial.
pub(crate) struct Flow {
    /// The entry that it comes through, or `None` for the source less the screening.
    pub entry: Option<usize>,
    /// One for each slot, or none if they are all zero.
    pub factors: Box<[f64]>,
    pub constant: f64,
    /// For each Dirichlet entry in the cell, what the constant would be if that were held at 1, and the others at 0.
    pub responses: Box<[(usize, f64)]>,
}

impl Flow {
    /// The part of it that varies with the polynomial.
    pub(crate) fn change_by(&self, polynomial: &Slots) -> f64 {
        inner_product(&self.factors, &polynomial[..self.factors.len()])
    }

    pub(crate) fn at(&self, solution: &Slots) -> f64 {
        self.constant + self.change_by(solution)
    }

    /// How far rounding may move it.
    pub(crate) fn rounding_at(&self, solution: &Slots) -> f64 {
        let terms =
            self.factors.iter().zip(solution).map(|(factor, coefficient)| (factor * coefficient).abs());
        32.0 * f64::EPSILON * (self.constant.abs() + terms.sum::<f64>())
    }
}

/// The integrals over one fragment.
pub(crate) struct Fragment<const D: usize> {
    /// The weak form. Its stiffness comes first.
    pub terms: SmallVec<[Term<D>; 1]>,
    /// Nitsche's terms as a packed matrix. It is empty if there is no Dirichlet wall and no interface in the cell.
    pub nitsche: Box<[f64]>,
    /// One for each slot, or none if they are all zero.
    pub load: Box<[f64]>,
    pub volume: f64,
    /// Its centroid, in the cell's own coordinates.
    pub centre: Point<D>,
    /// Its mean.
    pub conductivity: f64,
    /// The integrals of the screening and of `μ`.
    pub absorption: f64,
    /// The area of its Dirichlet walls.
    pub dirichlet_area: f64,
    pub volume_samples: VolumeSamples<D>,
    pub surface_samples: Box<[SurfaceSample<D>]>,
    pub flows: Vec<Flow>,
}

impl<const D: usize> Fragment<D> {
    /// Whether anything in it ties the solution to a level.
    pub(crate) fn absorbs(&self) -> bool {
        self.absorption > 0.0 || self.dirichlet_area > 0.0
    }

    /// Adds to its load on each slot.
    pub(super) fn add_load(&mut self, load: &[f64]) {
        if load.iter().any(|&own| own != 0.0) {
            self.load =
                (0..Basis::<D>::SLOTS).map(|slot| load[slot] + self.load.get(slot).unwrap_or(&0.0)).collect();
        }
    }

    fn bytes(&self) -> usize {
        size_of::<Self>()
            + self.terms.iter().map(Term::bytes).sum::<usize>()
            + 8 * (self.nitsche.len() + self.load.len())
            + self.volume_samples.bytes()
            + size_of_val(&*self.surface_samples)
            + self.flows.iter().map(|flow| size_of::<Flow>() + 8 * flow.factors.len()).sum::<usize>()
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
    /// The same for a rule by lines, whose sign varies from cell to cell.
    pub scatter: f64,
    /// For each axis, whether a cut across it would lessen any of these.
    pub axes: [bool; 3],
}

/// One cell of the grid with its integrals.
pub(crate) struct Element<const D: usize> {
    pub cut_box: CutBox<D>,
    /// The inverse of each side.
    pub scales: Point<D>,
    pub fragments: SmallVec<[Fragment<D>; 1]>,
    pub couplings: Vec<Coupling>,
    pub openings: Box<[Opening<D>]>,
    pub rule_errors: RuleErrors,
    /// It is empty unless there are several fragments.
    pub locator: Locator<D>,
    /// For each axis, whether a wall or a jump within it changes along that.
    pub cut_axes: [bool; D],
    /// Whether its rule is by lines, which know of no edges.
    pub is_sampled: bool,
    /// How many quadrature points it took.
    pub points: usize,
}

impl<const D: usize> Element<D> {
    #[inline]
    pub(crate) fn region(&self) -> &Region<D> {
        &self.cut_box.region
    }

    #[inline]
    pub(crate) fn sides(&self) -> Point<D> {
        self.region().0.map(|side| side.hi - side.lo)
    }

    /// Its shortest side.
    #[inline]
    pub(crate) fn thickness(&self) -> f64 {
        1.0 / magnitude(self.scales)
    }

    /// The side of a cube with the same volume.
    pub(crate) fn breadth(&self) -> f64 {
        let volume = self.sides().iter().product::<f64>();
        if D == 2 { volume.sqrt() } else { libm::cbrt(volume) }
    }

    /// About how long it is along a unit vector.
    #[inline]
    pub(crate) fn length_along(&self, direction: Point<D>) -> f64 {
        1.0 / norm::<D>(from_fn(|axis| direction[axis] * self.scales[axis]))
    }

    /// A point in the cell's own coordinates.
    #[inline]
    pub(crate) fn local(&self, point: Point<D>) -> Point<D> {
        from_fn(|axis| (point[axis] - self.region().0[axis].lo) * self.scales[axis] - 0.5)
    }

    /// The point with these coordinates in the cell.
    pub(crate) fn point_at(&self, local: Point<D>) -> Point<D> {
        from_fn(|axis| self.region().0[axis].lo + (local[axis] + 0.5) * self.sides()[axis])
    }

    #[inline]
    pub(crate) fn basis(&self, local: Point<D>) -> Basis<D> {
        Basis::new(local, self.scales)
    }

    #[inline]
    pub(crate) fn basis_at(&self, point: Point<D>) -> Basis<D> {
        self.basis(self.local(point))
    }

    /// The stiffness between the powers on a fragment.
    pub(super) fn stiffness(&self, fragment: usize) -> Products<D> {
        Products::of(
            &self.fragments[fragment].terms[..1],
            [Pairs::of_powers::<D>(); D],
            self.scales,
            self.is_sampled,
        )
    }

    /// A point of a fragment.
    pub(crate) fn witness(&self, fragment: usize) -> Point<D> {
        let fragment = &self.fragments[fragment];
        self.point_at(fragment.volume_samples.iter(1.0).next().map_or(fragment.centre, |sample| sample.local))
    }

    #[inline]
    pub(crate) fn fragment_at(&self, point: Point<D>, memory: &mut Memory) -> usize {
        self.locator.fragment_at(point, memory)
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>()
            + self.fragments.iter().map(Fragment::bytes).sum::<usize>()
            + self.couplings.iter().map(|coupling| size_of_val(&*coupling.matrix)).sum::<usize>()
            + size_of_val(&*self.openings)
            + 2 * size_of_val(&*self.locator.0)
    }
}
