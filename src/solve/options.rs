//! How to solve.

use serde::{Deserialize, Serialize};

use crate::domain::StarSettings;
use crate::error::{Error, Result};
use crate::walk::WalkSettings;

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
    /// Runs only this part of the walks, for [`Job::merge`](super::Job::merge).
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
            let limit = Self::MOST_WALKS;
            return Err(Error::limit(format!("the number of walks must be from 1 to the limit of {limit}")));
        }
        let sizes =
            [("target error", self.target_error), ("shell", self.shell), ("wall step", self.wall_step)];
        for (name, size) in sizes {
            if size.is_some_and(|size| !(size > 0.0 && size.is_finite())) {
                return Err(Error::invalid(format!("the {name} must be a positive number")));
            }
        }
        if self.shard.is_some_and(|shard| !(1..=shard.count).contains(&shard.number)) {
            return Err(Error::invalid("a shard is I/N, with I from 1 to N"));
        }
        Ok(())
    }

    /// A job that is not split is the first shard of one.
    pub(super) fn shard_or_whole(&self) -> Shard {
        self.shard.unwrap_or(Shard { number: 1, count: 1 })
    }

    pub(super) fn walk_settings(&self, reference: f64) -> WalkSettings {
        let stars = StarSettings { wall_step: self.wall_step, exact_radii: self.radii == Radii::Exact };
        WalkSettings { stars, reference, shell: self.shell, max_steps: self.most_steps }
    }
}
