//! A job's values with their warnings, and why its walks are slow.

use super::job::{Job, Site};
use super::options::{Method, Options};
use super::plan::{Plan, SplineOutcome};
use super::values::{Location, Values};
use crate::base::{Error, Result, Shortfall, Subject, Warning};
use crate::walk::{Domain, StepCounts};

/// The most missing shards that a warning names.
const MAX_LISTED_SHARDS: usize = 20;
/// A point's value is in doubt if more than this share of its steps are.
const DOUBTFUL_SHARE: f64 = 1e-4;
/// The same for clamped weights. Floors beside creases, which do no harm, cause some.
const CLAMPED_SHARE: f64 = 2e-2;
/// Walks with more steps than this on average are long.
const LONG_WALK: u64 = 5000;

impl Job {
    /// The solution at each point from the work so far, with the warnings about it. It is refused if every point in the
    /// domain is cut off from all absorption.
    pub fn values(&self) -> Result<Values> {
        self.check_has_solution()?;
        Ok(Values {
            dimension: self.dimension,
            points: self.points.clone(),
            estimates: self.estimates().collect(),
            method: self.method(),
            has_gradients: self.options.gradient,
            warnings: [self.warnings_of_splines(), self.warnings_of_walks()].concat(),
            shape: self.shape.clone(),
        })
    }

    pub(super) fn check_has_solution(&self) -> Result<()> {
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

    /// The points to which something applies, if there are any.
    fn points_where(&self, applies: impl Fn(&Site) -> bool) -> Option<Subject> {
        let all = self.points.chunks(self.dimension).zip(&self.sites);
        Subject::of_points(all.filter(|(_, site)| applies(site)).map(|(point, _)| point))
    }

    fn warnings_of_splines(&self) -> Vec<Warning> {
        let cut_off = self.points_where(|site| site.is_cut_off).map(Warning::CutOff);
        let mut warnings = Vec::from_iter(cut_off);
        if let Plan::Splines(SplineOutcome { target, shortfall, .. }) = self.plan {
            let missed = self.points_where(|site| site.is_unknown() && site.spline.is_none());
            warnings.extend(missed.map(Warning::MissedSliver));
            let above = self.points_where(|site| {
                !site.is_cut_off
                    && site.dirichlet_value.is_none()
                    && site.spline.is_some_and(|spline| spline.error > target)
            });
            warnings.extend(above.zip(shortfall).map(|(subject, cause)| Warning::AboveTarget {
                subject,
                target,
                cause,
            }));
        } else if self.method() == Method::Splines && self.sites.iter().any(Site::is_unknown) {
            warnings.push(Warning::NoGrid);
        }
        warnings
    }

    fn warnings_of_walks(&self) -> Vec<Warning> {
        if self.method() != Method::Walks {
            return Vec::new();
        }
        let unproven = self.points_where(|site| {
            let StepCounts { steps, unproven, doubtful, .. } = site.tally.counts;
            doubtful as f64 > DOUBTFUL_SHARE * steps as f64 || unproven > steps / 2
        });
        let clamped = self.points_where(|site| {
            site.tally.counts.clamped as f64 > CLAMPED_SHARE * site.tally.counts.steps as f64
        });
        let mut warnings = Vec::from_iter(unproven.map(Warning::UnprovenSteps));
        warnings.extend(clamped.map(Warning::ClampedWeights));

        let walks = self.progress().walks;
        let escaped = self.sites.iter().fold(0, |sum, site| site.tally.escaped.saturating_add(sum));
        let too_long = self.sites.iter().fold(0, |sum, site| site.tally.too_long.saturating_add(sum));
        for (lost, cause) in [
            (escaped, "escaped through a wall, or came to where a formula is undefined"),
            (too_long, "ran past the limit on their steps"),
        ] {
            warnings.extend((lost > 0).then_some(Warning::LostWalks { lost, walks, cause }));
        }
        warnings.extend(self.shortfall_of_walks(walks));
        let missing: Vec<u32> = self.missing_shards().take(MAX_LISTED_SHARDS).collect();
        if missing.is_empty() {
            let without_value = self.points_where(|site| {
                site.location != Location::Outside && !site.is_cut_off && self.estimate(site).value.is_nan()
            });
            warnings.extend(without_value.map(Warning::NoFinishedWalk));
        } else {
            warnings.push(Warning::MissingShards(missing));
        }
        warnings
    }

    /// Says that the walks have missed their target or their count. Each shard aims at its own share of a target, so
    /// merged ones may miss it by a little and still be finished.
    fn shortfall_of_walks(&self, walks: u64) -> Option<Warning> {
        let is_finished = self.is_finished();
        let is_judged = self.options.shard.is_none() || !(is_finished || self.merged.is_empty());
        if let Some(target) = self.target_error().filter(|_| is_judged)
            && let Some(subject) =
                self.points_where(|site| site.tally.started() > 0 && self.estimate(site).error > target)
        {
            let cause = if is_finished { Shortfall::Walks } else { Shortfall::Interrupted };
            return Some(Warning::AboveTarget { subject, target, cause });
        }
        let has_count = (1..Options::MOST_WALKS).contains(&self.options.walks);
        (has_count && !is_finished).then_some(Warning::UnfinishedWalks { walks })
    }
}

/// Why a job's walks are slow, if they are. Without a job, why none has ended yet.
pub(super) fn slow_cause<const D: usize>(domain: &Domain<D>, job: Option<&Job>) -> Option<&'static str> {
    let problem = &domain.problem;
    if domain.is_cache_full() {
        return Some(
            "the bounds on the boundary have filled their cache, so each step must find its own again",
        );
    }
    let Some(job) = job else {
        return Some(if domain.has_sought_parts() {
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
    } else if problem.biot_number().is_some() {
        Some("the part is weakly cooled, so a walk is reflected many times before it is absorbed")
    } else if problem.screening > 0.0 {
        Some("the screening is weak, and little else absorbs")
    } else {
        Some(
            "the dirichlet boundary is small or far away, so a walk is reflected many times before it finds it",
        )
    }
}
