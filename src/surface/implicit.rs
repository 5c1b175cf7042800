//! An implicit function, as it is on some box.

use std::array::from_fn;
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use super::blends::Blends;
use super::cache::{Budget, Cache};
use super::discontinuities::{Behaviours, Discontinuities};
use super::folds::Folds;
use super::footprint::{Footprint, SolidScale};
use super::kinks::{Kinks, splits};
use super::memory::Memory;
use super::seams::Junction;
use super::signs::Booleans;
use super::tapes::Tapes;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Id, Program, hessian_index};
use crate::local::{Local, Slab};
use crate::numerics::jet::Jet;
use crate::numerics::newton::Descent;
use crate::numerics::vector::{Point, distance, magnitude, norm};
use crate::search::LinearModel;
use crate::tape::{Tape, Trace};

/// With more switches than this, a box should be split before its function is.
pub(super) const MAX_SWITCHES: usize = 14;

/// A few functions, such as the smooth pieces of one.
pub(crate) type Pieces = SmallVec<[Arc<Implicit>; 2]>;

/// Tells apart the functions of one store. Other modules key their caches by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FunctionId(pub(super) u64);

/// A function of a point, whose zeros are a surface.
///
/// Its program's first output is the function. Any others are its *constraints*: it stands for the surface only
/// where none of them is positive.
pub(crate) struct Implicit {
    pub id: FunctionId,
    pub tapes: Tapes,
    /// How many of its operations have a switch, apart from the blended kinks. A union that is a routine counts
    /// as too many.
    pub switch_count: usize,
    pub(super) discontinuities: Option<Discontinuities>,
    pub(super) folds: Option<Folds>,
    pub(super) successors: Successors,
    blends: Blends,
    local: OnceLock<Option<Local>>,
    kinks: OnceLock<Kinks>,
    booleans: OnceLock<Booleans>,
    junction: OnceLock<Option<Junction>>,
    footprint: OnceLock<Option<Footprint>>,
}

/// The functions that the store has derived from one. `None` stands for that function itself, which must not
/// hold a reference to itself.
#[derive(Default)]
pub(super) struct Successors {
    pub pruned: Cache<Trace, Option<Arc<Implicit>>>,
    pub shortened: Cache<Local, Option<Arc<Implicit>>>,
    pub restated: Cache<Behaviours, Option<Arc<Implicit>>>,
    pub unconstrained: Cache<(), Option<Arc<Implicit>>>,
    /// With the seam at its first kink closed.
    pub closed: Cache<(), Option<Arc<Implicit>>>,
    /// For each operation at which it has been split.
    pub sides: Cache<Id, Pieces>,
    /// For each of those, the jump that one of its sides stops short of.
    pub open_sides: Cache<Id, Option<OpenSide>>,
    pub structure: Cache<(), Structure>,
    /// The functions at whose zeros it may jump.
    pub switches: Cache<(), Pieces>,
    /// For a cube's lowest corner and its width, the greatest slope on the zeros in it.
    pub slopes: Cache<[u64; 4], Option<f64>>,
}

/// How a function is made of simpler ones.
#[derive(Clone)]
pub(super) enum Structure {
    Smooth,
    /// At the zeros of `switch` it passes from one side to the other with no change of slope, as in a blend. Their zeros touch one another
    /// there, which is harder to integrate than the seam is, so the function is left whole.
    Seam {
        sides: [Arc<Implicit>; 2],
        switch: Arc<Implicit>,
    },
    /// The zeros of these hold all of its changes of sign.
    Parts(Pieces),
}

/// One side of a jump, where the function takes its value on the jump itself from the other side.
#[derive(Clone)]
pub(super) struct OpenSide {
    /// The side's place among the two.
    pub index: usize,
    pub switch: Arc<Implicit>,
}

/// A gradient and a Hessian at one point.
pub(crate) struct SecondOrder<const D: usize> {
    pub gradient: Point<D>,
    pub hessian: [Point<D>; D],
}

/// The end of Newton's steps toward a surface.
#[derive(Clone, Copy)]
pub(crate) struct Projection<const D: usize> {
    pub point: Point<D>,
    /// The gradient before the last step.
    pub gradient: Point<D>,
}

impl Implicit {
    pub(super) fn new(id: FunctionId, tape: Tape, blends: Blends, budget: Arc<Budget>) -> Self {
        let unions = tape.program.routines.iter().filter(|routine| routine.properties().is_union).count();
        let switches = tape.program.ops().filter(|&op| splits(op)).count() - blends.kinks.len();
        Self {
            id,
            switch_count: switches + unions * (MAX_SWITCHES + 1),
            folds: Folds::of(&tape.program, tape.inputs()),
            discontinuities: Discontinuities::of(&tape.program, tape.inputs()),
            tapes: Tapes::new(tape, !blends.kinks.is_empty(), budget),
            successors: Successors::default(),
            blends,
            local: OnceLock::new(),
            kinks: OnceLock::new(),
            booleans: OnceLock::new(),
            junction: OnceLock::new(),
            footprint: OnceLock::new(),
        }
    }

    pub(crate) fn program(&self) -> &Arc<Program> {
        self.tapes.program()
    }

    pub(crate) fn has_constraints(&self) -> bool {
        self.program().outputs.len() > 1
    }

    /// Its first output as local code. A function that calls a routine has none.
    pub(crate) fn local(&self, budget: &Budget) -> Option<&Local> {
        let find = || {
            let local = Local::of(self.program(), self.tapes.dimension())?;
            budget.admit(local.bytes());
            Some(local)
        };
        self.local.get_or_init(find).as_ref()
    }

    /// The jet at a point from differences over a `step`, which needs no derivative to be compiled unless it calls a routine.
    pub(crate) fn sampled_jet<const D: usize>(
        &self,
        x: Point<D>,
        step: f64,
        budget: &Budget,
        memory: &mut Memory,
    ) -> Jet<D> {
        match self.local(budget) {
            Some(local) => memory.probe.jet(local, x, step),
            None => self.jet(x, memory),
        }
    }

    /// The function as a slab on four boxes around a point, from one `reach` on, each half as wide as the last. There is
    /// none where it may be undefined, nor if it calls a routine.
    pub(crate) fn slabs_around<const D: usize>(
        &self,
        x: Point<D>,
        reach: f64,
        budget: &Budget,
        memory: &mut Memory,
    ) -> impl Iterator<Item = (f64, Slab<D>)> + use<D> {
        let reaches = [1.0, 0.5, 0.25, 0.125].map(|share| share * reach);
        let slabs = self
            .local(budget)
            .map(|local| memory.linearizer.slabs(local, &reaches.map(|own| Region::around(x, own))));
        reaches.into_iter().zip(slabs.unwrap_or_default()).filter_map(|(reach, slab)| Some((reach, slab?)))
    }

    pub(super) fn kinks(&self) -> &Kinks {
        self.kinks.get_or_init(|| Kinks::of(self.program(), &self.blends.kinks, self.tapes.dimension()))
    }

    pub(super) fn booleans(&self, budget: &Budget) -> &Booleans {
        self.booleans.get_or_init(|| {
            let booleans = Booleans::of(self.tapes.values().tape());
            budget.admit(booleans.bytes());
            booleans
        })
    }

    /// Its first kink, if that is a union or an intersection.
    pub(super) fn junction(&self) -> Option<&Junction> {
        let find = || Junction::at(self.program(), self.kinks().first?, self.tapes.dimension());
        self.junction.get_or_init(find).as_ref()
    }

    /// `None` if no zeros of it were found.
    pub(super) fn footprint<const D: usize>(
        &self,
        scale: &SolidScale,
        memory: &mut Memory,
    ) -> Option<&Footprint> {
        let find = || {
            Footprint::new::<D>(&self.tapes, scale, memory, |start, memory| {
                self.project_exactly(start, scale.size, memory).map(|foot| foot.point)
            })
        };
        self.footprint.get_or_init(find).as_ref()
    }

    /// Whether it has kinks that are left whole.
    pub(crate) fn has_blends(&self) -> bool {
        !self.blends.kinks.is_empty()
    }

    /// Whether it calls a routine that is costly however small the box is.
    pub(crate) fn has_costly_routine(&self) -> bool {
        self.program().has_costly_routine()
    }

    /// Whether it has kinks inside a routine, which its pieces would leave whole.
    pub(crate) fn has_folded_kinks(&self) -> bool {
        self.folds.is_some()
    }

    /// Whether it has so many kinks that a smaller box should be tried before it is split into pieces.
    pub(crate) fn is_crowded(&self) -> bool {
        self.switch_count > 2 && (self.switch_count > MAX_SWITCHES || self.kinks().count > 2)
    }

    /// The value and the gradient at a point.
    #[inline]
    pub(crate) fn jet<const D: usize>(&self, x: Point<D>, memory: &mut Memory) -> Jet<D> {
        Jet::first(memory.evaluate(self.tapes.point_jet(), &x))
    }

    /// The jets at several points, as one batch.
    pub(crate) fn jets<const D: usize>(
        &self,
        points: &[Point<D>],
        memory: &mut Memory,
    ) -> impl Iterator<Item = Jet<D>> {
        let evaluator = self.tapes.point_jet();
        memory
            .evaluate_each(evaluator, points.as_flattened())
            .chunks(evaluator.tape().outputs())
            .map(Jet::first)
    }

    pub(crate) fn second_order<const D: usize>(&self, x: Point<D>, memory: &mut Memory) -> SecondOrder<D> {
        let outputs = memory.evaluate(self.tapes.hessian(), &x);
        SecondOrder {
            gradient: Jet::first(outputs).gradient,
            hessian: from_fn(|i| from_fn(|j| outputs[hessian_index(D, i, j)])),
        }
    }

    /// Bounds the sum of the jumps in its slope along a segment in any one of some boxes. The Hessian leaves those out.
    pub(crate) fn slope_jump<const D: usize>(&self, regions: &[Region<D>], memory: &mut Memory) -> f64 {
        self.blends.slope_jump(self.program(), regions, memory)
    }

    /// Whether it may have a zero in a box. This leaves the box's trace in `memory`.
    pub(crate) fn may_vanish<const D: usize>(&self, region: &Region<D>, memory: &mut Memory) -> bool {
        let may_vanish = memory.enclose_and_trace(self.tapes.values(), &region.0).allow_zero();
        self.blends.restrain(&mut memory.trace);
        may_vanish
    }

    /// The orthants of a box in which it may have a zero, each with its trace. They are one batch.
    pub(super) fn orthants_with_zeros<const D: usize>(
        &self,
        region: &Region<D>,
        memory: &mut Memory,
    ) -> SmallVec<[(Region<D>, Trace); 8]> {
        let orthants: SmallVec<[_; 8]> = region.orthants().map(|orthant| orthant.0).collect();
        let found = memory.enclose_each(self.tapes.values(), orthants.as_flattened());
        let kept: SmallVec<[usize; 8]> =
            found.enumerate().filter(|(_, found)| found.allow_zero()).map(|(index, _)| index).collect();
        let with_trace = |index: usize| {
            let mut trace = memory.trace_of(index);
            self.blends.restrain(&mut trace);
            (Region(orthants[index]), trace)
        };
        kept.into_iter().map(with_trace).collect()
    }

    /// Its gradient over a box, unless the mean-value form shows that it has no zero there.
    pub(super) fn gradient_on_zeros<const D: usize>(
        &self,
        region: &Region<D>,
        memory: &mut Memory,
    ) -> Option<[Interval; D]> {
        let jets = memory.enclose(self.tapes.gradients(), &region.0);
        let gradient = Jet::first(jets.outputs).gradient;
        if !jets.status.is_continuous() || self.program().encloses_tightly() {
            return Some(gradient);
        }
        let at_centre = memory.range(self.tapes.values(), &Region::point(region.centre()).0);
        match LinearModel::new(region, at_centre, &gradient) {
            Some(model) if model.excludes_zero() => None,
            _ => Some(gradient),
        }
    }

    /// The greatest `|∇F|` on its zeros in a box, or `None` if it has none there.
    pub(crate) fn slope_on_zeros<const D: usize>(
        &self,
        region: &Region<D>,
        memory: &mut Memory,
    ) -> Option<f64> {
        if !self.may_vanish(region, memory) {
            return None;
        }
        Some(norm(self.gradient_on_zeros(region, memory)?.map(Interval::magnitude)))
    }

    /// The same for a cube that will be asked for again, as a cell of a tree is by all its neighbours.
    pub(crate) fn slope_in_cell<const D: usize>(
        &self,
        cube: &Region<D>,
        budget: &Budget,
        memory: &mut Memory,
    ) -> Option<f64> {
        /// A shorter tape is evaluated about as quickly as it is looked up.
        const MIN_OPERATIONS: usize = 100;
        let tape = self.tapes.values().tape();
        if tape.operations() < MIN_OPERATIONS && tape.calls.is_none() {
            return self.slope_on_zeros(cube, memory);
        }
        let key = from_fn(|axis| cube.0.get(axis).map_or(cube.width(), |side| side.lo).to_bits());
        self.successors.slopes.get_or_make(budget, &key, || self.slope_on_zeros(cube, memory))
    }

    /// Takes up to `steps` of Newton's steps from `x` toward the zero set, none longer than `longest`.
    pub(crate) fn project<const D: usize>(
        &self,
        mut x: Point<D>,
        longest: f64,
        steps: usize,
        memory: &mut Memory,
    ) -> Projection<D> {
        let mut last_good = Projection { point: x, gradient: [0.0; D] };
        for _ in 0..steps {
            // A step may leave the formula's domain, where a surface ends at its edge.
            let Some(descent) = Descent::at(x, self.jet(x, memory)) else { return last_good };
            last_good = Projection { point: x, gradient: descent.gradient };
            x = descent.by(descent.distance.clamp(-longest, longest));
            if descent.distance.abs() < 1e-5 * longest {
                break;
            }
        }
        Projection { point: x, gradient: last_good.gradient }
    }

    /// Whether its zeros near a box are zeros of another function too, as when one surface is spelled in two ways. That is
    /// so if it holds at three points in general position, to within `tolerance` or the rounding of those points.
    pub(crate) fn lies_on<const D: usize>(
        &self,
        other: &Self,
        region: &Region<D>,
        tolerance: f64,
        memory: &mut Memory,
    ) -> bool {
        region.generic_points().into_iter().all(|start| {
            self.project_exactly(start, region.width(), memory).is_some_and(|foot| {
                let jet = other.jet(foot.point, memory);
                // A slope is infinite at a pole and at the end of a root, which says nothing of the distance to a zero.
                let allowed = (4.0 * tolerance).max(resolution(foot.point)) * norm(jet.gradient);
                allowed.is_finite() && jet.value.abs() <= allowed
            })
        })
    }

    /// Whether Newton's method closes in on a zero within `reach` of a point. It does not at a jump or at a pole, although
    /// every enclosure there holds zero.
    pub(crate) fn has_zero_near<const D: usize>(
        &self,
        start: Point<D>,
        reach: f64,
        memory: &mut Memory,
    ) -> bool {
        const STEPS: usize = 12;
        let reach = reach.max(resolution(start));
        let mut x = start;
        let mut first_length = None;
        let mut length = 0.0;
        for _ in 0..STEPS {
            let jet = self.jet(x, memory);
            if jet.value == 0.0 {
                return true;
            }
            let Some(descent) = Descent::at(x, jet).filter(|_| distance(x, start) <= reach) else {
                return false;
            };
            length = descent.distance.abs();
            first_length.get_or_insert(length);
            // Half steps do not pass a zero at which the formula ends or jumps.
            x = descent.by(0.5 * descent.distance);
        }
        Some(length) < first_length || length <= resolution(x)
    }

    /// A projection to the precision of floats, or `None` if it does not converge as on a simple zero.
    pub(crate) fn project_exactly<const D: usize>(
        &self,
        mut x: Point<D>,
        longest: f64,
        memory: &mut Memory,
    ) -> Option<Projection<D>> {
        let mut last_length = 0.0;
        if longest.is_nan() {
            return None;
        }
        // Far from a small circle, each step only halves the distance.
        for step in 0..48 {
            let descent = Descent::at(x, self.jet(x, memory))?;
            let length = descent.distance.clamp(-longest, longest);
            x = descent.by(length);
            let is_rounding = length.abs() <= 16.0 * f64::EPSILON * magnitude(x).max(longest);
            // On a multiple zero the steps shrink slowly, and may come down to rounding all the same.
            let is_quick = step < 3 || length.abs() < 0.25 * last_length;
            // Newton's method squares the error, so after such a step none is left.
            if (is_rounding && is_quick) || length.abs() <= 1e-6 * last_length {
                return Some(Projection { point: x, gradient: descent.gradient });
            }
            last_length = length.abs();
        }
        None
    }
}

/// How far from the surface a computed surface point may be.
pub(crate) fn resolution<const D: usize>(x: Point<D>) -> f64 {
    32.0 * f64::EPSILON * norm(x)
}
