//! What the user should know of a job's results, and why its walks are slow.

use super::job::{Job, Location, Site};
use super::plan::{Plan, SplineOutcome};
use crate::base::{Error, Result};
use crate::domain::{Problem, shown};
use crate::walk::StepCounts;

/// A point's value is in doubt if more than this share of its steps are.
const DOUBTFUL_SHARE: f64 = 1e-4;
/// The same for clamped weights. Floors beside creases, which do no harm, cause some.
const CLAMPED_SHARE: f64 = 2e-2;
/// Walks with more steps than this on average are long.
const LONG_WALK: u64 = 5000;

impl Job {
    /// Refuses a job all of whose points in the domain are cut off. [`Solver::run`] checks this itself, so it is of
    /// use only after merging.
    ///
    /// [`Solver::run`]: crate::scene::Solver::run
    pub fn check_has_solution(&self) -> Result<()> {
        let mut in_domain = self.sites.iter().filter(|site| site.location != Location::Outside).peekable();
        if in_domain.peek().is_some() && in_domain.all(|site| site.is_cut_off) {
            let message = "every point is in an insulated part of the domain, which is cut off from all absorption, \
                       so the solution there is not unique";
            let help =
                "give that part a dirichlet or robin condition, join it to one that has, or set `screening`";
            return Err(Error::invalid(message).with_help(help));
        }
        Ok(())
    }

    /// What the user should know of the results so far: points that have no value, walks that were lost, and steps
    /// that may have passed over a feature. Each begins with `warning: `.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let mut warn_of = |what: &str, applies: &dyn Fn(&Site) -> bool| {
            let count = self.sites.iter().filter(|site| applies(site)).count();
            if let Some(first) = self.sites.iter().position(applies) {
                let point = shown(&self.points[first * self.dimension..][..self.dimension]);
                let points = if count == 1 {
                    format!("the point {point}")
                } else {
                    format!("{count} points, such as {point}")
                };
                warnings.push(format!("warning: at {points}, {what}"));
            }
        };
        warn_of(
            "there is no value: that part of the domain is insulated, and cut off from all absorption",
            &|site| site.is_cut_off,
        );
        warn_of(
            "some steps had no proven radius, beside a wall whose formula has no useful bounds. A feature there that is \
             smaller than such a step may be missed. A smaller wall step shrinks those steps, and shows if they matter",
            &|site| {
                let StepCounts { steps, unproven, doubtful, .. } = site.tally.counts;
                doubtful as f64 > DOUBTFUL_SHARE * steps as f64 || unproven > steps / 2
            },
        );
        warn_of(
            "the weights of many steps were clamped, which biases the value. A smaller wall step lessens that",
            &|site| site.tally.counts.clamped as f64 > CLAMPED_SHARE * site.tally.counts.steps as f64,
        );
        if let Plan::Splines(SplineOutcome { target, shortfall, .. }) = self.plan {
            warn_of(
                "there is no value: the splines' grid has missed that sliver of the domain. Walks may solve it",
                &|site| site.is_unknown() && site.spline.is_none(),
            );
            if let Some(shortfall) = shortfall {
                let cause = shortfall.cause();
                let what = format!("the splines' error is above the target of {:e}: {cause}", target as f32);
                warn_of(&what, &|site| {
                    !site.is_cut_off
                        && site.dirichlet_value.is_none()
                        && site.spline.is_some_and(|spline| spline.error > target)
                });
            }
        }
        let escaped = self.sites.iter().fold(0, |sum, site| site.tally.escaped.saturating_add(sum));
        let too_long = self.sites.iter().fold(0, |sum, site| site.tally.too_long.saturating_add(sum));
        let causes = [
            (escaped, "escaped through a wall, or came to where a formula is undefined"),
            (too_long, "ran past the limit on their steps"),
        ];
        for (count, cause) in causes {
            if count > 0 {
                let walks = self.progress().walks;
                warnings.push(format!(
                    "warning: {count} of {walks} walks {cause}; they are counted in `lost`, and not in the values"
                ));
            }
        }
        warnings
    }
}

pub(super) fn slow_cause<const D: usize>(problem: &Problem<D>, job: Option<&Job>) -> Option<&'static str> {
    if problem.is_cache_full() {
        return Some(
            "the bounds on the boundary have filled their cache, so each step must find its own again",
        );
    }
    let Some(job) = job else {
        return Some(if problem.has_sought_parts() {
            "they meet nothing that absorbs: the way there is very narrow or long, or a thin wall cuts it off"
        } else {
            "the bounds on the boundary are still being built, or the part is very weakly cooled"
        });
    };
    let mut counts = StepCounts::default();
    for site in &job.sites {
        counts.add(&site.tally.counts);
    }
    if counts.steps / job.progress().walks.max(1) <= LONG_WALK {
        None
    } else if counts.doubtful > counts.steps / 20 {
        Some("a wall's formula has no useful bounds, so steps beside it are short")
    } else if counts.cramped > counts.steps / 10 {
        Some("steps on the walls are short, for a thin part, a tight curve or fine detail in the data")
    } else if problem.has_robin_wall() {
        Some("the part is weakly cooled, so a walk is reflected many times before it is absorbed")
    } else if problem.screening > 0.0 {
        Some("the screening is weak, and little else absorbs")
    } else {
        Some(
            "the dirichlet boundary is small or far away, so a walk is reflected many times before it finds it",
        )
    }
}
