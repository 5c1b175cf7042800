//! What the user should know of a study's outputs, and the refusal of a result that has no finite value.

use super::functional::Functional;
use super::outputs::Figure;
use super::study::{Study, ZERO_WITHIN};
use crate::base::{Result, Shortfall, Subject, Warning};
use crate::problem::check_magnitude;

/// A result that has moved the same way on this many grids, by steps that hardly shrink, may have no limit.
const RUNAWAY_GRIDS: usize = 6;

impl<const D: usize> Study<D> {
    /// The warnings on the outputs' last figures. `shortfall` says why refining or walking stopped, if that was early.
    pub(crate) fn warnings(&self, figures: &[Figure], shortfall: Option<Shortfall>) -> Result<Vec<Warning>> {
        let mut warnings = Vec::new();
        for (item, figure) in figures.iter().enumerate() {
            let functional = self.outputs.functional_of(item);
            let subject = match functional.map(|index| &self.outputs.functionals[index]) {
                Some(Functional::Value(point)) => Subject::Points { count: 1, first: point.to_vec() },
                _ => Subject::Result(self.problem.scene.results[item].name.clone()),
            };
            if self.outputs.has_results {
                self.check_finite(item, figures, shortfall)?;
            }
            if functional.is_some_and(|index| self.responses[index].skips_cut_off) {
                warnings.push(Warning::SkipsCutOff(subject.clone()));
            }
            let target = self.target(figure);
            if figure.value.is_nan() && self.outputs.has_results {
                warnings.push(Warning::NoFinishedWalk(subject));
            } else if figure.error > target {
                let cause = shortfall.unwrap_or(Shortfall::Precision);
                warnings.push(Warning::AboveTarget { subject: subject.clone(), target, cause });
                warnings.extend(self.runs_away(item).then_some(Warning::MayDiverge(subject)));
            }
        }
        Ok(warnings)
    }

    fn check_finite(&self, item: usize, figures: &[Figure], shortfall: Option<Shortfall>) -> Result<()> {
        let (result, figure) = (&self.problem.scene.results[item], &figures[item]);
        let refusal =
            |cause: &str| result.citation.error(format!("`{}` has no finite value: {cause}", result.name));
        if self.outputs.is_unbounded(item, figures, ZERO_WITHIN) {
            let cause = "its formula divides by something that cannot be told from zero, or has another pole within \
                         the errors of its results";
            return Err(refusal(cause).with_help("leave it out to see the other results"));
        }
        let is_formula = self.outputs.functional_of(item).is_none();
        if !is_formula && figure.value.is_finite() {
            check_magnitude(&format!("`{}`", result.name), figure.magnitude)?;
        }
        if is_formula
            && !figure.value.is_finite()
            && figures[..item].iter().all(|earlier| earlier.value.is_finite())
        {
            return Err(refusal(&format!("its formula gives {}", figure.value)));
        }
        if shortfall == Some(Shortfall::Precision)
            && figure.error > self.target(figure)
            && self.runs_away(item)
        {
            let help = "slopes are infinite at a sharp inner corner, and where a dirichlet boundary ends; round the \
                        corner, or take a mean";
            return Err(refusal("it grows with every finer grid").with_help(help));
        }
        Ok(())
    }

    fn runs_away(&self, item: usize) -> bool {
        runs_away(&self.history.iter().map(|figures| figures[item].value).collect::<Vec<_>>())
    }
}

/// Whether the last values have moved as far in the later half of them as in the earlier, and the same way.
fn runs_away(values: &[f64]) -> bool {
    if values.len() <= RUNAWAY_GRIDS {
        return false;
    }
    let last = &values[values.len().saturating_sub(2 * RUNAWAY_GRIDS + 1)..];
    let middle = last[last.len() / 2];
    let [earlier, later] = [middle - last[0], last[last.len() - 1] - middle];
    earlier * later > 0.0 && later.abs() > 0.8 * earlier.abs() && later.abs() > 0.01 * middle.abs()
}

#[test]
fn a_logarithm_runs_away_and_a_geometric_series_does_not() {
    let on_grids = |value: fn(f64) -> f64| (1..=13).map(|grid| value(grid.into())).collect::<Vec<_>>();
    assert!(runs_away(&on_grids(|grid| 3.0 + 0.2 * grid)));
    assert!(!runs_away(&on_grids(|grid| 3.0 - 0.7_f64.powf(grid))));
    assert!(!runs_away(&[1.0, 2.0, 3.0]));
}
