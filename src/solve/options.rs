//! How to solve.

use serde::{Deserialize, Serialize};

use crate::base::{Error, Result};
use crate::domain::StarSettings;
use crate::walk::WalkSettings;

/// The way to solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Walks if the options count them or set anything of theirs, and otherwise what reaches the accuracy soonest.
    Auto,
    /// Walk on stars, from each point by itself.
    Walks,
    /// Galerkin's method with B-splines on a background grid.
    Splines,
}

/// Whether walks use splines as a control variate, which lessens their noise and adds no bias.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Guiding {
    /// Where making the splines is worth the work.
    #[default]
    Auto,
    /// Wherever they can be made.
    Always,
    /// Never.
    Never,
}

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

/// How to solve. Start from [`Options::automatic`], or from [`Options::default`] for walks, and set what you need.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Options {
    /// Walks for each point, or the most if there is a `target_error`.
    pub walks: u64,
    /// The same seed gives the same bits, on any number of threads.
    pub seed: u64,
    /// Whether to estimate the gradient too.
    pub gradient: bool,
    /// The error to reach at each point.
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
    /// The way to solve.
    #[serde(default = "walks")]
    pub method: Method,
    /// The error to reach, as a share of the solution's range. With a `target_error` too, both are reached.
    #[serde(default)]
    pub relative_error: Option<f64>,
    /// Whether splines guide the walks. They never do without `control_variates`.
    #[serde(default)]
    pub guide: Guiding,
    /// The most bytes that splines may take, in place of three quarters of what the machine has free.
    #[serde(default)]
    pub memory: Option<u64>,
    /// Whether the results are only drawn, so that the default target need be no finer than the colours.
    #[serde(skip)]
    pub(crate) is_for_pictures: bool,
}

/// Options that were stored with no method are for walks.
fn walks() -> Method {
    Method::Walks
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
            method: Method::Walks,
            relative_error: None,
            guide: Guiding::Auto,
            memory: None,
            is_for_pictures: false,
        }
    }
}

impl Options {
    /// The limit on `walks`.
    pub const MOST_WALKS: u64 = 1 << 40;

    /// Options that leave the choice of a method to the solver. With no target, it aims at 0.001 of the solution's
    /// range, within a bounded amount of work.
    pub fn automatic() -> Self {
        Self { method: Method::Auto, walks: Self::MOST_WALKS, ..Self::default() }
    }

    /// The method, which is still [`Method::Auto`] only if nothing in the options asks for walks.
    pub fn chosen_method(&self) -> Method {
        let is_about_walks =
            self.walks != Self::MOST_WALKS || self.shard.is_some() || self.has_walk_settings();
        if self.method == Method::Auto && is_about_walks { Method::Walks } else { self.method }
    }

    fn has_walk_settings(&self) -> bool {
        let default = Self::default();
        self.radii != default.radii
            || self.control_variates != default.control_variates
            || self.guide != default.guide
            || self.most_steps != default.most_steps
            || self.shell.is_some()
            || self.wall_step.is_some()
    }

    pub(super) fn check(&self) -> Result<()> {
        if !(1..=Self::MOST_WALKS).contains(&self.walks) {
            let limit = Self::MOST_WALKS;
            return Err(Error::limit(format!("the number of walks must be from 1 to the limit of {limit}")));
        }
        let sizes = [
            ("target error", self.target_error),
            ("relative error", self.relative_error),
            ("shell", self.shell),
            ("wall step", self.wall_step),
        ];
        for (name, size) in sizes {
            if size.is_some_and(|size| !(size > 0.0 && size.is_finite())) {
                return Err(Error::invalid(format!("the {name} must be a positive number")));
            }
        }
        if self.method == Method::Splines && self.shard.is_some() {
            return Err(Error::invalid("splines cannot be split into shards")
                .with_help("solve with walks, or as a whole"));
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
