//! Runs local code on affine forms, once for each side of the jumps and kinks in each of some boxes.

use std::array::from_fn;
use std::cell::LazyCell;

use smallvec::SmallVec;

use super::affine::Affine;
use super::code::Local;
use super::lanes::Lanes;
use super::partials::Partials;
use super::plate::Plate;
use super::prune::UNDEFINED;
use super::side::{Forking, Route, Side};
use super::slab::Slab;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::Op;
use crate::tape::{Code, Instruction, Slot};

/// This many runs are done together.
const LANES: usize = 4;
/// Each kink doubles the sides. So with more than this many in a box, a form is laid across each of them instead.
const MAX_KINKS: usize = 3;

/// Working memory for affine forms.
#[derive(Default)]
pub(crate) struct Linearizer {
    /// The form of each input and of each instruction.
    forms: Vec<Affine<LANES>>,
    runs: Runs,
    pending: Vec<Route>,
}

#[derive(Default)]
struct Runs {
    sides: [Side; LANES],
    /// How many lanes are in use.
    count: usize,
    partials: Partials,
}

impl Linearizer {
    /// Gives plates that hold all the zeros in some boxes, each with the index of its box. A jump across zero is not one.
    pub(crate) fn plates<const D: usize>(
        &mut self,
        local: &Local,
        regions: &[Region<D>],
        mut take: impl FnMut(usize, Plate<D>),
    ) {
        self.pending.extend((0..regions.len()).map(|region| Route {
            region,
            forking: Forking::AtJumps,
            ..Route::default()
        }));
        while !self.pending.is_empty() {
            let forms = self.run_pending(&local.0, regions);
            for (lane, side) in self.runs.sides[..self.runs.count].iter_mut().enumerate() {
                let (form, Route { region, forking, turns }) = (forms.lane(lane), &side.route);
                let is_first_run = *forking == Forking::AtJumps && turns.iter().all(|&way| way == 0);
                let may_vanish = form.range().contains(0.0) || side.forks > 0;
                if is_first_run && may_vanish && side.kinks > 0 && side.kinks + side.forks <= MAX_KINKS {
                    self.pending.push(Route {
                        region: *region,
                        forking: Forking::AtKinksToo,
                        ..Route::default()
                    });
                    continue;
                }
                self.pending.append(&mut side.others);
                if let Some(plate) = Plate::new(&regions[*region], &form, &side.constraints) {
                    take(*region, plate);
                }
            }
        }
    }

    /// Enclosures of the function on at most `LANES` boxes where it is defined, each with whether it may jump.
    pub(crate) fn ranges<const D: usize, const N: usize>(
        &mut self,
        local: &Local,
        regions: [Region<D>; N],
    ) -> [Option<(Interval, bool)>; N] {
        self.pending.extend((0..N).rev().map(|region| Route { region, ..Route::default() }));
        let values = self.run_pending(&local.0, &regions);
        from_fn(|lane| {
            self.is_defined(&local.0, lane)
                .then(|| (values.lane(lane).range(), self.runs.sides[lane].may_jump))
        })
    }

    /// Whether the last run in a lane has shown the function to be defined.
    fn is_defined(&self, code: &Code, lane: usize) -> bool {
        let Some(status) = code.status else { return true };
        let greatest = |slot: Slot| read(code, &self.forms, slot).lane(lane).range().hi;
        if greatest(status) < UNDEFINED.hi {
            return true;
        }
        // A form has no bound on one side alone, so the test for a jump has none even after a minimum has capped it.
        let mut bounds: Vec<f64> = (0..code.slots as Slot).map(greatest).collect();
        for &Instruction { op, result, operands, .. } in &code.instructions {
            let [a, b, c] = operands.map(|slot| bounds[slot as usize]);
            let bound = match op {
                Op::Min => a.min(b),
                Op::Max => a.max(b),
                Op::Select => b.max(c),
                _ => continue,
            };
            bounds[result as usize] = bounds[result as usize].min(bound);
        }
        bounds[status as usize] < UNDEFINED.hi
    }

    /// The function on each of some boxes as a slab, where it is defined.
    pub(crate) fn slabs<const D: usize>(
        &mut self,
        local: &Local,
        regions: &[Region<D>],
    ) -> SmallVec<[Option<Slab<D>>; 8]> {
        let (mut slabs, has_creases) = (SmallVec::new(), LazyCell::new(|| local.has_creases()));
        self.pending.extend((0..regions.len()).rev().map(|region| Route { region, ..Route::default() }));
        while !self.pending.is_empty() {
            let forms = self.run_pending(&local.0, regions);
            for (lane, Side { route, kinks, may_jump, .. }) in
                self.runs.sides[..self.runs.count].iter().enumerate()
            {
                let form = forms.lane(lane);
                slabs.push((self.is_defined(&local.0, lane) && form.range() != Interval::ENTIRE).then(
                    || Slab {
                        is_smooth: !may_jump && (*kinks == 0 || !*has_creases),
                        ..Slab::of(&form, &regions[route.region])
                    },
                ));
            }
        }
        slabs
    }

    /// The indices of those `parts` of a box that may hold a zero, with their slabs. `outer` is the box's own.
    pub(crate) fn cut_parts<const D: usize>(
        &mut self,
        local: &Local,
        outer: Option<&Slab<D>>,
        parts: &[Region<D>],
    ) -> SmallVec<[(usize, Option<Slab<D>>); 8]> {
        let is_near = |(_, part): &(usize, Region<D>)| outer.is_none_or(|slab| slab.meets(part));
        let (indices, near): (SmallVec<[_; 8]>, SmallVec<[_; 8]>) =
            parts.iter().copied().enumerate().filter(is_near).unzip();
        let slabs = indices.into_iter().zip(self.slabs(local, &near));
        slabs.filter(|(index, slab)| slab.is_none_or(|slab| slab.meets(&parts[*index]))).collect()
    }

    /// Follows as many of the pending routes as there are lanes, from the last.
    fn run_pending<const D: usize>(&mut self, code: &Code, regions: &[Region<D>]) -> Affine<LANES> {
        let Self { forms, runs, pending } = self;
        runs.count = pending.len().min(LANES);
        for (side, route) in runs.sides.iter_mut().zip(pending.drain(pending.len() - runs.count..).rev()) {
            side.begin(route);
        }
        let region = |lane: usize| &regions[runs.sides[lane.min(runs.count - 1)].route.region];
        forms.clear();
        forms.extend(
            (0..D)
                .map(|axis| Affine::of_lanes(from_fn(|lane| Affine::of_symbol(region(lane).0[axis], axis)))),
        );
        for instruction in &code.instructions {
            let form = runs.apply(instruction, code, forms);
            forms.push(form);
        }
        read(code, forms, code.outputs[0])
    }
}

#[inline(always)]
fn read(code: &Code, forms: &[Affine<LANES>], slot: Slot) -> Affine<LANES> {
    match code.constant(slot) {
        Some(constant) => Affine::of_range(constant.enclosure),
        None if (slot as usize) < code.inputs => forms[slot as usize],
        None => forms[slot as usize - code.constants.len()],
    }
}

/// The values whose squares add up to one in a slot, if it is such a sum of at most three.
fn squared_terms(code: &Code, slot: Slot) -> Option<SmallVec<[Slot; 3]>> {
    let (mut terms, mut pending) = (SmallVec::new(), SmallVec::<[Slot; 4]>::from_slice(&[slot]));
    while let Some(slot) = pending.pop() {
        let index = (slot as usize).checked_sub(code.inputs + code.constants.len())?;
        match code.instructions[index] {
            _ if terms.len() + pending.len() == 3 => return None,
            Instruction { op: Op::Add, operands: [a, b, _], .. } => pending.extend([a, b]),
            Instruction { op: Op::Square | Op::SquareNonnegative, operands: [a, ..], .. } => terms.push(a),
            _ => return None,
        }
    }
    Some(terms)
}

impl Runs {
    #[inline(always)]
    fn apply(&mut self, instruction: &Instruction, code: &Code, forms: &[Affine<LANES>]) -> Affine<LANES> {
        use Op::*;
        let operand = |index: usize| read(code, forms, instruction.operands[index]);
        let a = operand(0);
        let form = match instruction.op {
            Add => a.plus(1.0, &operand(1)),
            Sub => a.plus(-1.0, &operand(1)),
            Neg => a.negated(),
            Mul | MulByLiteral | MulByNegativeLiteral | MulByNonnegative | MulNonnegatives => {
                a.times(&operand(1))
            }
            StrongZeroMul | StrongZeroMulByNonnegative => a.times(&operand(1)),
            Div | DivByLiteral | DivByNonnegative | DivConstantByNonnegative => {
                a.times(&operand(1).reciprocal())
            }
            Square | SquareNonnegative => a.square(),
            Power => a.power(instruction.exponent),
            Sqrt | SqrtNonnegative => match a.sqrt() {
                root if root.radius.all(|own| own < f64::MAX) => root,
                root => self.with_flat_norms(&root, instruction.operands[0], code, forms),
            },
            Hypot => a.square().plus(1.0, &operand(1).square()).sqrt(),
            Exp => a.exp(),
            Sin => a.waves()[0],
            Cos => a.waves()[1],
            SmoothMin => a.smooth_min(&operand(1), operand(2).centre.0[0]),
            Min => self.min(&a, &operand(1)),
            Max => self.min(&a.negated(), &operand(1).negated()).negated(),
            Abs => self.min(&a, &a.negated()).negated(),
            AssumeNonnegative | Intersect => a,
            _ => Affine::of_range(Interval::ENTIRE),
        };
        let is_plain = form.radius.all(|own| own < f64::MAX)
            && (a.radius.all(|own| own > 0.0) || operand(1).radius.all(|own| own > 0.0));
        if is_plain { form } else { self.by_lanes(instruction, &[a, operand(1), operand(2)], &form) }
    }

    /// Mends the lanes of a `root` that say nothing, where its `radicand` is a sum of squares that makes it an absolute value.
    #[inline(never)]
    fn with_flat_norms(
        &mut self,
        root: &Affine<LANES>,
        radicand: Slot,
        code: &Code,
        forms: &[Affine<LANES>],
    ) -> Affine<LANES> {
        let Some(components) = squared_terms(code, radicand) else { return *root };
        let mut lanes: [Affine; LANES] = from_fn(|lane| root.lane(lane));
        for (lane, side) in self.sides[..self.count].iter_mut().enumerate() {
            if side.route.forking != Forking::Never && !lanes[lane].radius.all(f64::is_finite) {
                let own: SmallVec<[_; 3]> =
                    components.iter().map(|&slot| read(code, forms, slot).lane(lane)).collect();
                lanes[lane] = side.flat_norm(&own).unwrap_or(lanes[lane]);
            }
        }
        Affine::of_lanes(lanes)
    }

    /// Replaces the lanes of a `form` that say nothing, and those whose operands are exact.
    #[inline(never)]
    fn by_lanes(
        &mut self,
        instruction: &Instruction,
        operands: &[Affine<LANES>; 3],
        form: &Affine<LANES>,
    ) -> Affine<LANES> {
        let mut lanes: [Affine; LANES] = from_fn(|lane| form.lane(lane));
        for (lane, side) in self.sides[..self.count].iter_mut().enumerate() {
            let own = operands.each_ref().map(|operand| operand.lane(lane));
            if !lanes[lane].radius.all(f64::is_finite) || own.iter().all(Affine::is_exact) {
                lanes[lane] = side.apply(instruction, &own, &mut self.partials);
            }
        }
        Affine::of_lanes(from_fn(|lane| lanes[lane.min(self.count - 1)]))
    }

    #[inline(never)]
    fn min(&mut self, a: &Affine<LANES>, b: &Affine<LANES>) -> Affine<LANES> {
        let switch = a.plus(-1.0, b);
        let ((Lanes(mut lo), Lanes(mut hi)), mut is_first) = (switch.ends(), [0.0; LANES]);
        for (lane, side) in self.sides[..self.count].iter_mut().enumerate() {
            if lo[lane] < 0.0 && 0.0 < hi[lane] {
                match side.goes_below_kink(&switch.lane(lane)) {
                    Some(true) => hi[lane] = 0.0,
                    Some(false) => lo[lane] = 0.0,
                    None => is_first[lane] = (side.kinks == 1).into(),
                }
            }
        }
        a.min(b, (Lanes(lo), Lanes(hi)), Lanes(is_first))
    }
}
