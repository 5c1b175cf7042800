//! Routines: large parts of a formula that have evaluators of their own, and stand in a graph as one node.
//!
//! A neural network has tens of thousands of operations, and so has a long sum. As a routine it is never copied,
//! differentiated or compiled, and its evaluator can use its structure.

use std::fmt::Debug;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use super::program::Program;
use crate::interval::Interval;

/// A value, its gradient by three arguments, and the upper triangle of its Hessian, row by row.
pub(crate) type RoutineJet<T> = [T; 10];

/// The two arguments of each second derivative in a [`RoutineJet`].
pub(crate) const HESSIAN_AXES: [[usize; 2]; 6] = [[0, 0], [0, 1], [0, 2], [1, 1], [1, 2], [2, 2]];

/// How much of a [`RoutineJet`] is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Order {
    Value,
    Gradient,
    Hessian,
}

impl Order {
    /// How many entries of a jet it takes.
    pub(crate) fn entries(self) -> usize {
        match self {
            Self::Value => 1,
            Self::Gradient => 4,
            Self::Hessian => 10,
        }
    }

    /// The least order that includes an entry of a jet.
    pub(crate) fn of_entry(entry: usize) -> Self {
        match entry {
            0 => Self::Value,
            1..4 => Self::Gradient,
            _ => Self::Hessian,
        }
    }
}

/// What a routine stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RoutineKind {
    /// A neural network, which has kinks if its units do.
    Network { has_kinks: bool },
    /// A sum of many smooth terms, with what is known of its sign.
    Sum { nonnegative: bool, positive: bool },
    /// The least of many terms.
    Union,
}

impl RoutineKind {
    /// Whether the routine's gradient may jump.
    #[cfg(feature = "solver")]
    pub(crate) fn has_kinks(self) -> bool {
        matches!(self, Self::Network { has_kinks: true } | Self::Union)
    }
}

/// A function of three numbers that is defined and continuous everywhere.
///
/// Each result depends on the arguments and the order alone. Entries past the order mean nothing.
pub(crate) trait Routine: Debug + Send + Sync {
    fn kind(&self) -> RoutineKind;

    /// Writes one jet for each point.
    fn at_points(&self, points: &[[f64; 3]], order: Order, jets: &mut [RoutineJet<f64>]);

    /// Across a kink, the gradient holds every one-sided slope, and the Hessian is unbounded.
    fn on_box(&self, sides: [Interval; 3], order: Order) -> RoutineJet<Interval>;

    /// A plain program that equals the routine on a box, if at most `max_kinks` of its kinks may lie there.
    #[cfg_attr(not(feature = "solver"), allow(dead_code, reason = "only surfaces are split at their kinks"))]
    fn unfolded(&self, sides: [Interval; 3], max_kinks: usize) -> Option<Program>;
}

/// A routine as programs hold it. It equals only its own clones.
#[derive(Clone, Debug)]
pub(crate) struct SharedRoutine(pub Arc<dyn Routine>);

impl Deref for SharedRoutine {
    type Target = dyn Routine;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}

impl PartialEq for SharedRoutine {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for SharedRoutine {}

impl Hash for SharedRoutine {
    /// Its address would make the order of hash tables differ from run to run.
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// A partial derivative of a routine: how often it is differentiated by each argument, as three digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Derivative(pub(super) u8);

impl Derivative {
    /// The routine itself.
    pub(crate) const NONE: Self = Self(0);
    /// The base of the digits. Nothing takes more than three derivatives.
    const BASE: u8 = 6;

    /// This derivative, differentiated once more.
    pub(super) fn by(self, argument: usize) -> Self {
        Self(self.0 + Self::BASE.pow(argument as u32))
    }

    /// Its place in a [`RoutineJet`]. A derivative past the second has none, and nothing is known of it.
    pub(crate) fn entry(self) -> Option<usize> {
        let first = (0..3).map(|argument| Self::NONE.by(argument));
        let second = HESSIAN_AXES.into_iter().map(|[i, j]| Self::NONE.by(i).by(j));
        [Self::NONE].into_iter().chain(first).chain(second).position(|known| known == self)
    }
}
