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
mod descent;
mod domain;
mod feasible;
mod minimize;
mod model;
mod newton;
mod propagate;
mod roots;
mod separate;
mod sides;
mod space;

use crate::base::{Error, Result, ensure_default_mode};
use crate::eval::check_native_code;
use crate::lang::{Constraint, Formula, Relation};
pub use crate::search::Stop;
pub use minimize::Minimum;
use model::Model;
pub use roots::{Root, Roots};
pub use space::Options;
pub use space::SearchSpace;

impl SearchSpace {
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
