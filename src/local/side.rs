//! One side of the jumps and kinks that pass through a box, and the operations that are done for one box at a time.

use std::f64::consts::PI;

use smallvec::SmallVec;

use super::affine::{Affine, ROOT};
use super::code::plain_form;
use super::partials::Partials;
use crate::interval::{Interval, Scalar};
use crate::ir::Op;
use crate::numerics::vector::{dot, inner_product, norm};
use crate::tape::Instruction;

/// A side lies beside at most this many jumps and kinks.
const MAX_FORKS: usize = 5;

/// At which switches a run takes one side, and not all together.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) enum Forking {
    #[default]
    Never,
    AtJumps,
    AtKinksToo,
}

/// Names a side of some box.
#[derive(Clone, Default)]
pub(super) struct Route {
    /// The index of the box.
    pub region: usize,
    pub forking: Forking,
    /// The way to go at each fork. At any further one, a run goes the first way.
    pub turns: SmallVec<[u8; MAX_FORKS]>,
}

/// What one run has met.
#[derive(Default)]
pub(super) struct Side {
    pub route: Route,
    /// The forks that it has passed.
    pub forks: usize,
    /// The ways that it did not go at the forks that its route did not name.
    pub others: Vec<Route>,
    /// None of these is positive on this side.
    pub constraints: Vec<Affine>,
    /// The kinks that it has laid a form across.
    pub kinks: usize,
    pub may_jump: bool,
    has_met_root: bool,
}

impl Side {
    pub(super) fn begin(&mut self, route: Route) {
        (self.route, self.forks, self.kinks, self.may_jump, self.has_met_root) = (route, 0, 0, false, false);
        self.others.clear();
        self.constraints.clear();
    }

    /// The way to go at a switch, unless the run is to go all ways together.
    fn fork(&mut self, kind: Forking, ways: u8) -> Option<u8> {
        if self.route.forking < kind || self.forks == MAX_FORKS {
            return None;
        }
        if self.forks == self.route.turns.len() {
            for way in 1..ways {
                let mut other = self.route.clone();
                other.turns.push(way);
                self.others.push(other);
            }
            self.route.turns.push(0);
        }
        self.forks += 1;
        Some(self.route.turns[self.forks - 1])
    }

    /// Whether the run goes on where a `switch` is below zero, or else where it is above.
    fn goes_below(&mut self, kind: Forking, switch: &Affine) -> Option<bool> {
        let is_below = self.fork(kind, 2)? == 0;
        self.constraints.push(if is_below { *switch } else { switch.negated() });
        Some(is_below)
    }

    /// The same at a kink, which is counted if the run goes both ways.
    pub(super) fn goes_below_kink(&mut self, switch: &Affine) -> Option<bool> {
        let is_below = self.goes_below(Forking::AtKinksToo, switch);
        self.kinks += usize::from(is_below.is_none());
        is_below
    }

    /// An operation that may jump or has no rule of its own, or else one whose rule has failed.
    pub(super) fn apply(
        &mut self,
        instruction: &Instruction,
        operands: &[Affine; 3],
        partials: &mut Partials,
    ) -> Affine {
        use Op::*;
        let (op, [a, b, c]) = (instruction.op, operands);
        // Truth values and counts stay exact, or they would seem to lie on switches.
        let is_exact = op != Select && operands.iter().all(Affine::is_exact);
        let form = match op {
            _ if is_exact => None,
            IsNegative | IsNonpositive | Sign => self.comparison(op, a),
            Select => a.is_exact().then_some(if a.range().lo > 0.0 { *b } else { *c }),
            Floor => self.floor(a),
            Mod => self.floor(&a.times(&b.reciprocal())).map(|turns| a.plus(-1.0, &turns.times(b))),
            Atan2 => self.angle(a, b, partials),
            Ln | Log2 | Log10 | Log1p | Pow | Cbrt | Expm1 | Logistic | Softplus | Elu | Erf | Tan | Asin
            | Acos | Atan | Sinh | Cosh | Tanh | Asinh | Acosh | Atanh => by_mean_value(op, [a, b], partials),
            _ => None,
        };
        form.unwrap_or_else(|| {
            // The range of a form need not have the sign that a cheaper operation assumes.
            let plain = plain_form(op);
            self.may_jump |= !(is_exact || plain.is_continuous() || matches!(op, Within | SmoothMin));
            let range = enclose(plain, operands.each_ref(), instruction.exponent);
            let is_first_root =
                plain == Sqrt && !is_exact && !std::mem::replace(&mut self.has_met_root, true);
            if is_first_root { Affine::of_symbol(range, ROOT) } else { Affine::of_range(range) }
        })
    }

    /// The length of a vector that stays close to one line through zero, as the offset from a segment's middle part does. That
    /// is an absolute value, where a root would have no slopes.
    pub(super) fn flat_norm(&mut self, components: &[Affine]) -> Option<Affine> {
        let slopes = |form: &Affine| form.slopes.map(|slope| slope.0[0]);
        let steepest = components.iter().map(slopes).max_by(|a, b| norm(*a).total_cmp(&norm(*b)))?;
        let weights: SmallVec<[f64; 3]> = components.iter().map(|own| dot(slopes(own), steepest)).collect();
        let length = inner_product(&weights, &weights).sqrt();
        let direction = || weights.iter().map(|weight| Affine::exactly(weight / length)).zip(components);
        let along =
            direction().map(|(share, own)| share.times(own)).reduce(|sum, term| sum.plus(1.0, &term))?;
        let across: f64 =
            direction().map(|(share, own)| own.plus(-1.0, &share.times(&along)).range().magnitude()).sum();
        (length.is_normal() && across < 0.1 * along.radius.0[0]).then_some(())?;
        let opposite = along.negated();
        let size = match along.range() {
            Interval { lo: 0.0.., .. } => along,
            Interval { hi: ..=0.0, .. } => opposite,
            _ => match self.goes_below_kink(&along) {
                Some(is_below) => {
                    if is_below {
                        opposite
                    } else {
                        along
                    }
                }
                None => along.min(&opposite, along.plus(1.0, &along).ends(), 0.0.into()).negated(),
            },
        };
        Some(size.plus(1.0, &Affine::of_range(Interval { lo: -across, hi: across })))
    }

    fn comparison(&mut self, op: Op, a: &Affine) -> Option<Affine> {
        let mut sign = a.range().lo;
        if a.range().contains(0.0) {
            // Only `sign` has a third value, at zero itself.
            sign = [-1.0, 1.0, 0.0][usize::from(self.fork(Forking::AtJumps, 2 + u8::from(op == Op::Sign))?)];
            self.constraints.extend((sign <= 0.0).then_some(*a));
            self.constraints.extend((sign >= 0.0).then(|| a.negated()));
        }
        Some(Affine::exactly(op.at_point([sign; 3], 0)))
    }

    fn floor(&mut self, a: &Affine) -> Option<Affine> {
        let [below, above] = [a.range().lo.floor(), a.range().hi.floor()];
        if below == above {
            return Some(Affine::exactly(below));
        }
        let switch = (above - below == 1.0).then(|| a.plus(-1.0, &Affine::exactly(above)))?;
        Some(Affine::exactly(if self.goes_below(Forking::AtJumps, &switch)? { below } else { above }))
    }

    fn angle(&mut self, y: &Affine, x: &Affine, partials: &mut Partials) -> Option<Affine> {
        if !y.range().contains(0.0) || x.range().lo > 0.0 {
            return by_mean_value(Op::Atan2, [y, x], partials);
        }
        // On either side of the branch cut, it is the angle of the opposite point and half a turn.
        (x.range().hi < 0.0).then_some(())?;
        let opposite = by_mean_value(Op::Atan2, [&y.negated(), &x.negated()], partials)?;
        let sign = if self.goes_below(Forking::AtJumps, y)? { -1.0 } else { 1.0 };
        Some(opposite.plus(sign, &Affine::of_range(Interval { lo: PI, hi: PI.next_up() })))
    }
}

fn enclose(op: Op, operands: [&Affine; 3], exponent: u32) -> Interval {
    op.on_pairs(operands.map(|operand| Scalar::from(operand.range())), exponent).into()
}

/// Any operation that is smooth on its operands' ranges, by the mean value theorem.
fn by_mean_value(op: Op, operands: [&Affine; 2], partials: &mut Partials) -> Option<Affine> {
    let ranges @ [first, second] = operands.map(Affine::range);
    (op.is_defined_on([first, second, second]) && (first.width() + second.width()).is_finite())
        .then_some(())?;
    let [a, b] = operands.map(|operand| Affine::exactly(operand.centre.0[0]));
    let value: Affine = Affine::of_range(enclose(op, [&a, &b, &b], 0));
    let (mut terms, mut error) = (operands.map(|operand| (0.0.into(), operand)), value.error);
    for (index, (factor, operand)) in terms.iter_mut().enumerate().take(op.arity()) {
        let partial: Affine = Affine::of_range(partials.enclose(op, index, ranges)?);
        *factor = partial.centre;
        error = error + partial.radius * operand.radius;
    }
    error.all(f64::is_finite).then(|| Affine::linear(value.centre, 0.0.into(), terms, error))
}
