//! A solve in progress: its points, its options, and the sums so far.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::walk::Tally;

/// How a walk finds the radius of each step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Radii {
    /// In closed form, from cached bounds on the derivatives.
    #[default]
    Fast,
    /// By branch and bound at every step, as in the paper. The steps are longer, and far slower.
    Exact,
}

/// One of several equal parts of a job's walks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    /// Which part, from 1 to `count`.
    pub number: u32,
    /// How many parts there are.
    pub count: u32,
}

/// How to solve. Start from [`Options::default`] and set what you need.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Options {
    /// Walks for each point, or the most if there is a `target_error`.
    pub walks: u64,
    /// The same seed gives the same bits, on any number of threads.
    pub seed: u64,
    /// Whether to estimate the gradient too.
    pub gradient: bool,
    /// A point takes no more walks once its standard error is at most this.
    pub target_error: Option<f64>,
    /// Runs only this part of the walks, for [`Job::merge`].
    pub shard: Option<Shard>,
    /// How radii are found.
    pub radii: Radii,
    /// Whether to use the walks' errors on 1, x, y and z to cancel part of their error on the solution.
    pub control_variates: bool,
    /// The thickness of the Dirichlet shell, in place of one that follows the domain.
    pub shell: Option<f64>,
    /// The longest step on a reflecting wall, in place of one that follows the domain.
    pub wall_step: Option<f64>,
    /// A walk with this many steps is counted as lost.
    pub most_steps: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            walks: 1024,
            seed: 0,
            gradient: false,
            target_error: None,
            shard: None,
            radii: Radii::Fast,
            control_variates: true,
            shell: None,
            wall_step: None,
            most_steps: 1_000_000_000,
        }
    }
}

impl Options {
    /// The limit on `walks`.
    pub const MOST_WALKS: u64 = 1 << 40;

    pub(super) fn check(&self) -> Result<()> {
        if !(1..=Self::MOST_WALKS).contains(&self.walks) {
            return Err(Error::limit(format!(
                "the number of walks must be from 1 to the limit of {}",
                Self::MOST_WALKS
            )));
        }
        let lengths =
            [("target error", self.target_error), ("shell", self.shell), ("wall step", self.wall_step)];
        if let Some((name, _)) =
            lengths.iter().find(|(_, value)| value.is_some_and(|value| !(value > 0.0 && value.is_finite())))
        {
            return Err(Error::invalid(format!("the {name} must be a positive number")));
        }
        if self.shard.is_some_and(|shard| !(1..=shard.count).contains(&shard.number)) {
            return Err(Error::invalid("a shard is I/N, with I from 1 to N"));
        }
        Ok(())
    }
}

/// Where a point is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Location {
    /// In the domain.
    Inside,
    /// On its boundary, to within 1e-9 of the bounds' size.
    Boundary,
    /// Anywhere else.
    Outside,
}

/// The solution at one point. What is not known is NaN.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// Where the point is.
    pub location: Location,
    /// The solution.
    pub value: f64,
    /// One standard error of `value`.
    pub error: f64,
    /// How many walks were run, the lost among them.
    pub walks: u64,
    /// The mean number of steps in a walk.
    pub steps: f64,
    /// How many walks escaped or ran too long. They are not in `value`.
    pub lost: u64,
    /// The gradient, if it was asked for and the point is inside.
    pub gradient: Option<Vec<f64>>,
    /// One standard error of each of its components.
    pub gradient_error: Option<Vec<f64>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Site {
    pub location: Location,
    /// The value of a Dirichlet boundary that the point is on.
    pub held: Option<f64>,
    /// The blocks of walks before this one are done, or belong to other shards.
    pub next_block: u64,
    pub tally: Tally,
}

/// A solve at some points, which can be stopped, saved, resumed and merged. [`Solver::start`] makes one.
///
/// [`Solver::start`]: super::Solver::start
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    pub(super) scene: String,
    pub(super) dimension: usize,
    pub(super) options: Options,
    /// The numbers of the other shards that have been merged in.
    pub(super) merged: Vec<u32>,
    /// What the tallies' values are relative to.
    pub(super) reference: f64,
    pub(super) points: Vec<f64>,
    /// The nodes on each axis, if the points are a grid.
    pub(crate) shape: Option<Vec<usize>>,
    pub(super) sites: Vec<Site>,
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

    /// The options that it was started with.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The solution at each point, from the walks so far.
    pub fn estimates(&self) -> impl ExactSizeIterator<Item = Estimate> {
        self.sites.iter().map(|site| self.estimate(site))
    }

    pub(super) fn responses(&self, site: &Site) -> usize {
        if self.options.gradient && site.location == Location::Inside { 1 + self.dimension } else { 1 }
    }

    pub(super) fn response(&self, site: &Site, index: usize) -> (f64, f64) {
        site.tally.estimate(self.dimension, index, self.options.control_variates)
    }

    fn estimate(&self, site: &Site) -> Estimate {
        let (difference, error) = self.response(site, 0);
        let (value, error) = site.held.map_or((self.reference + difference, error), |value| (value, 0.0));
        let components = (self.responses(site) > 1)
            .then(|| (1..=self.dimension).map(|index| self.response(site, index)).unzip());
        let ((gradient, gradient_error), walks) = (components.unzip(), site.tally.started());
        let steps = site.tally.steps as f64 / walks.max(1) as f64;
        Estimate {
            location: site.location,
            value,
            error,
            walks,
            steps,
            lost: site.tally.lost(),
            gradient,
            gradient_error,
        }
    }

    /// The shards that it lacks, which are none if it was not split.
    pub fn missing_shards(&self) -> impl Iterator<Item = u32> {
        let Shard { number, count } = self.options.shard.unwrap_or(Shard { number: 1, count: 1 });
        (1..=count).filter(move |other| *other != number && !self.merged.contains(other))
    }

    /// What sets `other` apart from this job, other than its progress and its shard's number.
    pub(crate) fn difference(&self, other: &Self) -> Option<&'static str> {
        let unnumbered = |job: &Self| Options {
            shard: job.options.shard.map(|shard| Shard { number: 1, ..shard }),
            ..job.options.clone()
        };
        if (&self.scene, self.dimension) != (&other.scene, other.dimension) {
            Some("another scene, or other values of its parameters")
        } else if self.points != other.points {
            Some("other points")
        } else {
            (unnumbered(self) != unnumbered(other))
                .then_some("other options, such as the seed or the number of walks")
        }
    }

    /// Adds the walks of another shard of the same job. On an error, nothing changes.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        if let Some(difference) = self.difference(other) {
            return Err(Error::invalid(format!("cannot merge a shard that has {difference}")));
        }
        let is_alike = |(own, theirs): (&Site, &Site)| own.location == theirs.location;
        if self.reference != other.reference || !self.sites.iter().zip(&other.sites).all(is_alike) {
            return Err(Error::invalid("cannot merge a shard that another version of isowalk started"));
        }
        let numbers = |job: &Self| {
            [job.options.shard.map_or(1, |shard| shard.number)].into_iter().chain(job.merged.clone())
        };
        if let Some(twice) = numbers(other).find(|number| numbers(self).any(|own| own == *number)) {
            return Err(Error::invalid(format!("shard {twice} would be counted twice")));
        }
        self.merged.extend(numbers(other));
        for (own, theirs) in self.sites.iter_mut().zip(&other.sites) {
            own.tally.merge(&theirs.tally);
            own.next_block = own.next_block.min(theirs.next_block);
        }
        Ok(())
    }
}
