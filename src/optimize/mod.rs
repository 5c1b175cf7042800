//! Proven global minima, and all the roots of a system, in a box of up to a few dozen unknowns.
//!
//! These are the paper's MINIMIZE and SOLVE. Both split the box, and narrow each part by constraint propagation and
//! interval Newton steps. Work goes to the current rayon pool, and no result depends on the number of threads.
//!
//! ```
//! use isowalk::optimize::{Options, SearchSpace};
//! use isowalk::{Formula, Interval};
//!
//! let side = Interval::new(-2.0, 2.0).unwrap();
//! let plane = SearchSpace::new([("a", side), ("b", side)])?;
//!
//! let equations = [Formula::parse("a^2 + b^2 - 1")?, Formula::parse("a - b")?];
//! let found = plane.roots(&equations, Options::default())?;
//! assert!(found.complete && found.roots.len() == 2 && found.roots[0].proven);
//!
//! let disk = plane.subject_to("a^2 + b^2 <= 1")?;
//! let least = disk.minimize(&Formula::parse("3*a + 4*b")?, Options::default())?;
//! assert!(least.proven && least.lower <= -5.0 && least.upper < -5.0 + 1e-7);
//! # Ok::<(), isowalk::Error>(())
//! ```

mod bounds;
mod clusters;
mod descent;
mod domain;
mod feasible;
mod minimize;
mod model;
mod newton;
mod pieces;
mod propagate;
mod roots;
mod separate;
mod sides;

use crate::base::{Control, Error, Result, ensure_default_mode};
use crate::eval::check_native_code;
use crate::interval::Interval;
use crate::lang::{Constraint, Formula, Imports, Parser, Relation};
pub use crate::search::Stop;
pub use minimize::Minimum;
use model::Model;
pub use roots::{Root, Roots};

/// Newton's steps are dense, so their work grows as the cube of this.
const MAX_UNKNOWNS: usize = 256;
/// No end of a range is larger, so that no width overflows.
const FARTHEST: f64 = 1e150;
/// The boxes that one thread examines as a batch, and that all threads examine between two looks at the results.
const BOXES_PER_BATCH: usize = 16;
const BOXES_PER_ROUND: usize = 256;

/// How finely and how long to search.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// For a minimum, the gap between its bounds at which to stop. For roots, the width at which a box that can be
    /// neither proven nor ruled out is reported as it is.
    pub tolerance: f64,
    /// About the most boxes to examine.
    pub budget: usize,
    /// A search that it stops ends as if its budget had.
    pub control: Control,
}

impl Default for Options {
    fn default() -> Self {
        Self { tolerance: 1e-8, budget: 1_000_000, control: Control::default() }
    }
}

impl Options {
    fn check(&self) -> Result<()> {
        if self.tolerance.is_finite() && self.tolerance > 0.0 {
            return Ok(());
        }
        Err(Error::invalid("the tolerance must be a positive number"))
    }
}

/// Named unknowns, each with its range, and the constraints on them.
#[derive(Clone, Debug)]
pub struct SearchSpace {
    names: Vec<String>,
    sides: Vec<Interval>,
    constraints: Vec<Constraint>,
}

impl SearchSpace {
    /// Each range must be finite. Points and boxes list the unknowns in this order.
    pub fn new(unknowns: impl IntoIterator<Item = (impl Into<String>, Interval)>) -> Result<Self> {
        let (names, sides): (Vec<String>, Vec<Interval>) =
            unknowns.into_iter().map(|(name, side)| (name.into(), side)).unzip();
        if names.is_empty() {
            return Err(Error::invalid("a search needs at least one unknown"));
        }
        if names.len() > MAX_UNKNOWNS {
            return Err(Error::limit(format!("a search takes at most {MAX_UNKNOWNS} unknowns")));
        }
        for (index, (name, side)) in names.iter().zip(&sides).enumerate() {
            if names[..index].contains(name) {
                return Err(Error::invalid(format!("`{name}` is given two ranges")));
            }
            if side.magnitude() > FARTHEST {
                return Err(Error::invalid(format!("the range of `{name}` must lie within ±{FARTHEST:e}")));
            }
        }
        Ok(Self { names, sides, constraints: Vec::new() })
    }

    /// The names of the unknowns.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Adds a condition such as `a*b == 1` or `0 < a < b`.
    pub fn subject_to(self, condition: &str) -> Result<Self> {
        let constraints = Parser::default().parse_constraints(condition, &self.names, &Imports::default())?;
        Ok(self.with_constraints(constraints))
    }

    /// Adds some constraints.
    pub fn with_constraints(mut self, constraints: impl IntoIterator<Item = Constraint>) -> Self {
        self.constraints.extend(constraints);
        self
    }

    /// Bounds the least value of a formula, over the points where it is defined and the constraints hold.
    pub fn minimize(&self, objective: &Formula, options: Options) -> Result<Minimum> {
        options.check()?;
        let search = |space: &Self, objective: &Formula, options: Options| {
            Ok(minimize::search(&Model::new(space, Some(objective), &space.constraints)?, options))
        };
        let minimum = ensure_default_mode(|| match separate::groups(self, objective)? {
            Some(groups) => separate::minimize_each(&groups, options, |group, options| {
                search(&group.space, &group.objective, options)
            }),
            None => search(self, objective, options),
        })?;
        check_native_code()?;
        Ok(minimum)
    }

    /// Finds every point where all the formulas are zero and the constraints hold.
    ///
    /// With the constraints that are equations, there must be at least as many equations as unknowns. A root can be
    /// proven only if there are just as many.
    pub fn roots(&self, equations: &[Formula], options: Options) -> Result<Roots> {
        options.check()?;
        let equation = |formula: &Formula| Constraint { formula: formula.clone(), relation: Relation::Equal };
        let rows: Vec<Constraint> =
            equations.iter().map(equation).chain(self.constraints.iter().cloned()).collect();
        let model = ensure_default_mode(|| Model::new(self, None, &rows))?;
        let count = model.equalities.len();
        if count < self.names.len() {
            let message = format!(
                "there are {} unknowns, but only {count} of the equations that they need",
                self.names.len()
            );
            return Err(Error::invalid(message).with_help(
                "the solutions would form curves or surfaces; fix an unknown, or add an equation",
            ));
        }
        let roots = ensure_default_mode(|| roots::search(&model, options));
        check_native_code()?;
        Ok(roots)
    }
}
