//! What routines give, and say of themselves. A routine is a large part of a formula that has an evaluator of its own,
//! and stands in a graph as one node.
//!
//! A neural network has tens of thousands of operations, and so has a long sum. As a routine it is never copied,
//! differentiated or compiled, and its evaluator can use its structure.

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

/// What a routine says of itself, so that its users need not know what it stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct RoutineProperties {
    /// It takes tens of thousands of operations however small the box is, so an evaluation is worth avoiding.
    pub is_costly: bool,
    /// Its enclosures of second derivatives are tight enough to be of use.
    pub bounds_curvature: bool,
    /// Its enclosure of the value is already tighter than the mean-value form.
    pub encloses_tightly: bool,
    /// Its gradient may jump.
    pub has_kinks: bool,
    /// It is the least of many terms, so on a small box it unfolds to the few that matter there.
    pub is_union: bool,
    /// Its value is never below zero.
    pub nonnegative: bool,
    /// Its value is always above zero.
    pub positive: bool,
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
