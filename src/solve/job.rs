//! A solve in progress: its points, its options, and the sums so far.

use super::options::{Method, Options, Shard};
use super::plan::{Plan, WalkPlan};
use super::tally::{Mean, Tally};
use super::values::{Estimate, Location};
use crate::base::{Error, Result};

/// The state of one point.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Site {
    pub location: Location,
    /// The value of a Dirichlet boundary that the point is on.
    pub dirichlet_value: Option<f64>,
    /// Whether its walks estimate the gradient too.
    pub has_gradient: bool,
    pub is_cut_off: bool,
    /// The blocks of walks before this one are done, or belong to other shards.
    pub next_block: u64,
    pub tally: Tally,
    pub spline: Option<SplineValue>,
}

/// What splines give at one point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SplineValue {
    pub value: f64,
    pub error: f64,
    /// In 2D, the last is not used.
    pub gradient: [f64; 3],
    pub gradient_error: f64,
}

/// A solve at some points, which can be stopped, saved, resumed and merged. [`Solver::start`] makes one.
///
/// [`Solver::start`]: crate::scene::Solver::start
#[derive(Clone, Debug, PartialEq)]
pub struct Job {
    /// It identifies the scene, with its parameters' values.
    pub(crate) fingerprint: String,
    pub(crate) dimension: usize,
    /// They are settled, and have no control.
    pub(crate) options: Options,
    pub(crate) plan: Plan,
    /// The numbers of the other shards that have been merged in.
    pub(crate) merged: Vec<u32>,
    /// The walks that all those shards still lacked, once there are any.
    pub(crate) unfinished: u64,
    /// What the tallies' values are relative to.
    pub(crate) reference: f64,
    pub(crate) points: Vec<f64>,
    /// The nodes on each axis, if the points are a grid.
    pub(crate) shape: Option<Vec<usize>>,
    pub(crate) sites: Vec<Site>,
}

impl Site {
    /// Whether its value or its gradient has to be solved for.
    pub(super) fn is_unknown(&self) -> bool {
        self.location != Location::Outside && (self.dirichlet_value.is_none() || self.has_gradient)
    }
}

impl Job {
    /// How many coordinates each point has.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The points' coordinates, point by point.
    pub fn points(&self) -> &[f64] {
        &self.points
    }

    /// The options that it was started with, with the method and the count of walks that they imply.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The method that gives its results: [`Method::Walks`] or [`Method::Splines`].
    pub fn method(&self) -> Method {
        self.plan.method(self.options.method)
    }

    /// The error that each point is to reach, once that is known. It follows from the options and the solution's range.
    pub fn target_error(&self) -> Option<f64> {
        match &self.plan {
            Plan::Undecided => self.options.target_error,
            Plan::Walks(plan) => plan.target,
            Plan::Splines(outcome) => Some(outcome.target),
        }
    }

    /// The most walks from one point.
    pub(crate) fn max_walks(&self) -> u64 {
        if let Plan::Walks(WalkPlan { walks, .. }) = self.plan { walks } else { self.options.walks.max(1) }
    }

    /// The solution at each point, from the work so far.
    pub fn estimates(&self) -> impl ExactSizeIterator<Item = Estimate> {
        self.sites.iter().map(|site| self.estimate(site))
    }

    /// How many quantities a site's walks estimate: the value, and perhaps each slope.
    pub(crate) fn responses(&self, site: &Site) -> usize {
        if site.has_gradient { 1 + self.dimension } else { 1 }
    }

    pub(super) fn mean(&self, site: &Site, response: usize) -> Mean {
        site.tally.mean(self.dimension, response, self.options.control_variates)
    }

    pub(super) fn estimate(&self, site: &Site) -> Estimate {
        let Mean { value, error } = self.mean(site, 0);
        let walks = site.tally.started();
        let mut estimate = Estimate {
            location: site.location,
            value: site.spline.map_or(self.reference + value, |spline| spline.value),
            error: site.spline.map_or(error, |spline| spline.error),
            method: self.method(),
            walks,
            steps: site.tally.counts.steps as f64 / walks.max(1) as f64,
            lost: site.tally.lost(),
            cut_off: site.is_cut_off,
            unproven: site.tally.counts.unproven,
            clamped: site.tally.counts.clamped,
            gradient: None,
            gradient_error: None,
        };
        if site.is_cut_off {
            estimate.value = f64::NAN;
            estimate.error = f64::NAN;
        } else if let Some(value) = site.dirichlet_value {
            estimate.value = value;
            estimate.error = 0.0;
        }
        if site.has_gradient && !site.is_cut_off {
            let slope = |axis: usize| match site.spline {
                Some(spline) => Mean { value: spline.gradient[axis], error: spline.gradient_error },
                None => self.mean(site, 1 + axis),
            };
            let slopes: Vec<Mean> = (0..self.dimension).map(slope).collect();
            estimate.gradient = Some(slopes.iter().map(|slope| slope.value).collect());
            estimate.gradient_error = Some(slopes.iter().map(|slope| slope.error).collect());
        }
        estimate
    }

    /// The numbers of the shards whose walks it holds.
    fn shard_numbers(&self) -> Vec<u32> {
        [&[self.options.shard_or_whole().number], &self.merged[..]].concat()
    }

    /// The shards that it lacks, which are none if it was not split.
    pub fn missing_shards(&self) -> impl Iterator<Item = u32> {
        let present = self.shard_numbers();
        (1..=self.options.shard_or_whole().count).filter(move |number| !present.contains(number))
    }

    /// What sets `other` apart from this job, other than its progress and its shard's number.
    pub(crate) fn difference(&self, other: &Self) -> Option<&'static str> {
        let unnumbered = |options: &Options| Options {
            shard: options.shard.map(|shard| Shard { number: 1, ..shard }),
            ..options.clone()
        };
        if self.fingerprint != other.fingerprint || self.dimension != other.dimension {
            Some("another scene, or other values of its parameters")
        } else if self.points != other.points {
            Some("other points")
        } else if unnumbered(&self.options) != unnumbered(&other.options) {
            Some("other options, such as the seed or the number of walks")
        } else {
            None
        }
    }

    /// Takes the points of another job, if both are on grids of one shape, and for slices, in one plane.
    #[cfg(feature = "cli")]
    pub(crate) fn take_grid_of(&mut self, other: &Self) {
        let Some(shape) = self.shape.as_ref().filter(|_| self.shape == other.shape) else { return };
        if (0..shape.len()).all(|axis| shape[axis] > 1 || self.points[axis] == other.points[axis]) {
            self.points.clone_from(&other.points);
        }
    }

    /// Adds the walks of another shard of the same job. On an error, nothing changes.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        if let Some(difference) = self.difference(other) {
            return Err(Error::invalid(format!("cannot merge a shard that has {difference}")));
        }
        let is_alike = |(own, theirs): (&Site, &Site)| {
            own.location == theirs.location && own.has_gradient == theirs.has_gradient
        };
        if self.reference != other.reference || !self.sites.iter().zip(&other.sites).all(is_alike) {
            return Err(Error::invalid("cannot merge a shard that another version of isowalk started"));
        }
        let present = self.shard_numbers();
        if let Some(twice) = other.shard_numbers().into_iter().find(|number| present.contains(number)) {
            return Err(Error::invalid(format!("shard {twice} would be counted twice")));
        }
        self.unfinished = self.progress().remaining.saturating_add(other.progress().remaining);
        self.merged.extend(other.shard_numbers());
        if self.plan == Plan::Undecided {
            self.plan = other.plan.clone();
        }
        for (own, theirs) in self.sites.iter_mut().zip(&other.sites) {
            own.tally.merge(&theirs.tally);
            own.is_cut_off |= theirs.is_cut_off;
            own.next_block = own.next_block.min(theirs.next_block);
        }
        Ok(())
    }
}
