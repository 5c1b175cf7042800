//! The built-in names that stand for values, and the parts of a name.

/// The names of the coordinates.
pub(crate) const AXES: [&str; 3] = ["x", "y", "z"];
/// The names of a boundary's unit normal.
pub(crate) const NORMAL: [&str; 3] = ["nx", "ny", "nz"];

/// The most characters of a user's name that a message repeats.
pub(super) const MAX_SHOWN: usize = 40;

/// What a name means when nothing defines it.
#[derive(Clone, Copy)]
pub(super) enum BuiltinValue {
    Pi,
    E,
    /// `p`, the vector of the coordinates.
    Point,
    /// A coordinate or a component of the normal, under its usual spelling.
    Variable(&'static str),
}

impl BuiltinValue {
    /// The coordinates and `pi` may be in any letter case. `E` and `P` are left for parameters.
    pub(super) fn named(name: &str) -> Option<Self> {
        match name {
            "e" => Some(Self::E),
            "p" => Some(Self::Point),
            _ if name == "π" || name.eq_ignore_ascii_case("pi") => Some(Self::Pi),
            _ => {
                let axis = AXES.into_iter().find(|axis| axis.eq_ignore_ascii_case(name));
                let normal = NORMAL.into_iter().find(|&component| component == name);
                axis.or(normal).map(Self::Variable)
            }
        }
    }
}

/// A name's library, as in `np.` or `std::`, and the rest. A name with a library is never one of the user's own.
pub(super) fn split_library(name: &str) -> (&str, &str) {
    name.split_at(name.rfind(['.', ':']).map_or(0, |at| at + 1))
}
