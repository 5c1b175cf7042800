//! Proven global minima, and all the roots of a system.

use isowalk::optimize::{Options, Stop};
use isowalk::{Constraint, Interval, Parser};
use pyo3::prelude::*;

use crate::function::{Formula, sides_between};
use crate::imports::Imports;
use crate::work::{at_length, briefly, raised, warn};

#[pyclass(frozen)]
pub(crate) struct SearchSpace(isowalk::optimize::SearchSpace);

/// The tolerance, the budget and the number of threads.
type Effort = (f64, usize, usize);
/// The lower and the upper bound, the point, whether it is proven, why the search stopped, and its boxes.
type Minimum = (f64, f64, Option<Vec<f64>>, bool, &'static str, usize);
type Ends = Vec<[f64; 2]>;
/// Each root's box and whether it is proven, the box that was not explored, and how many boxes were examined.
type Roots = (Vec<(Ends, bool)>, Option<Ends>, usize);

fn ends(sides: &[Interval]) -> Ends {
    sides.iter().map(|side| [side.lo(), side.hi()]).collect()
}

/// The formula with the values of those parameters that it uses.
fn with_values(
    formula: &isowalk::Formula,
    parameters: &[(String, f64)],
) -> isowalk::Result<isowalk::Formula> {
    let used = parameters.iter().filter(|(name, _)| formula.variables().any(|own| own == name));
    formula.substitute_all(&used.map(|(name, value)| (name.as_str(), *value)).collect::<Vec<_>>())
}

impl SearchSpace {
    fn run<T: Send + 'static>(
        &self,
        py: Python,
        (tolerance, budget, threads): Effort,
        search: impl FnOnce(&isowalk::optimize::SearchSpace, Options) -> isowalk::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let space = self.0.clone();
        let work = move |control| {
            let mut options = Options::default();
            options.tolerance = tolerance;
            options.budget = budget;
            options.control = control;
            search(&space, options)
        };
        at_length(py, threads, work, || Ok(()))
    }
}

#[pymethods]
impl SearchSpace {
    #[new]
    fn new(
        py: Python,
        names: Vec<String>,
        corners: (Vec<f64>, Vec<f64>),
        conditions: Vec<String>,
        parameters: Vec<(String, f64)>,
        imports: &Imports,
    ) -> PyResult<Self> {
        let sides = isowalk::in_default_float_mode(|| sides_between(&corners.0, &corners.1))?;
        let mut space = isowalk::optimize::SearchSpace::new(names.iter().zip(sides)).map_err(raised)?;
        let variables: Vec<&String> = names.iter().chain(parameters.iter().map(|(name, _)| name)).collect();
        briefly(py, || {
            for condition in &conditions {
                for Constraint { formula, relation } in
                    Parser::default().parse_constraints(condition, &variables, &imports.0)?
                {
                    space = space.with_constraints([Constraint {
                        formula: with_values(&formula, &parameters)?,
                        relation,
                    }]);
                }
            }
            Ok(Self(space))
        })
    }

    fn minimize(&self, py: Python, objective: &Formula, effort: Effort) -> PyResult<Minimum> {
        let objective = objective.0.clone();
        let found = self.run(py, effort, move |space, options| space.minimize(&objective, options))?;
        warn(py, &found.warnings())?;
        let stop = match found.stop {
            Stop::Converged => "converged",
            Stop::NothingWithin => "infeasible",
            Stop::Budget => "budget",
            _ => "precision",
        };
        Ok((found.lower, found.upper, found.point, found.proven, stop, found.boxes))
    }

    fn roots(&self, py: Python, equations: Vec<PyRef<Formula>>, effort: Effort) -> PyResult<Roots> {
        let equations: Vec<_> = equations.iter().map(|formula| formula.0.clone()).collect();
        let found = self.run(py, effort, move |space, options| space.roots(&equations, options))?;
        warn(py, &found.warnings())?;
        let roots = found.roots.iter().map(|root| (ends(&root.sides), root.proven)).collect();
        Ok((roots, found.unexplored.as_deref().map(ends), found.boxes))
    }
}
