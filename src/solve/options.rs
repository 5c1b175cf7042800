//! How to solve.

use serde::{Deserialize, Serialize};

use crate::base::{Control, Error, Result};
use crate::results::Aim;
use crate::walk::{StarSettings, WalkSettings};

/// The walks from each point, if nothing else ends them.
pub(super) const DEFAULT_WALKS: u64 = 1024;
/// The error that splines aim at if none is given, as a share of the solution's range or of a result's size.
pub(super) const DEFAULT_RELATIVE_ERROR: f64 = 1e-3;
/// The most work that either method does for that. A unit is about the work of one step of a walk.
pub(super) const DEFAULT_WORK: f64 = 6e7;

/// The way to solve.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, strum::EnumString, strum::Display,
)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Walks if the options count them or set anything of theirs, and otherwise what reaches the accuracy soonest.
    #[default]
    Auto,
    /// Walk on stars, from each point by itself.
    Walks,
    /// Galerkin's method with B-splines on a background grid.
    Splines,
}

/// Whether walks use splines as a control variate, which lessens their noise and adds no bias.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, strum::EnumString, strum::Display,
)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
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
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, strum::EnumString, strum::Display,
)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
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

/// How to solve. Start from [`Options::default`], which is what the command does, and set what you need.
///
/// With no count of walks and no target, it aims at 0.001 of the solution's range, within a bounded amount of work.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Options {
    /// The way to solve.
    pub method: Method,
    /// The error to reach at each point, or in each result.
    pub target_error: Option<f64>,
    /// The error to reach, as a share of the solution's range or of a result's size. With a `target_error` too, both
    /// are reached.
    pub relative_error: Option<f64>,
    /// Whether the values are only drawn, so that the default target need be no finer than the colours.
    pub for_pictures: bool,
    /// Whether to estimate the gradient too.
    pub gradient: bool,
    /// The time limit, cancelling, progress and the limit on memory.
    #[serde(skip)]
    pub control: Control,

    /// The most walks from each point. Zero sets no count: walks then go on to a target or a deadline, or else are 1,024.
    pub walks: u64,
    /// The same seed gives the same bits, on any number of threads.
    pub seed: u64,
    /// Runs only this part of the walks, for [`Job::merge`](crate::scene::Job::merge).
    pub shard: Option<Shard>,
    /// Whether splines guide the walks. They never do without `control_variates`.
    pub guide: Guiding,
    /// Whether to use the walks' errors on 1, x, y and z to cancel part of their error on the solution.
    pub control_variates: bool,
    /// How radii are found.
    pub radii: Radii,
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
            method: Method::Auto,
            target_error: None,
            relative_error: None,
            for_pictures: false,
            gradient: false,
            control: Control::default(),
            walks: 0,
            seed: 0,
            shard: None,
            guide: Guiding::Auto,
            control_variates: true,
            radii: Radii::Fast,
            shell: None,
            wall_step: None,
            most_steps: 1_000_000_000,
        }
    }
}

impl Options {
    /// The limit on `walks`.
    pub const MOST_WALKS: u64 = 1 << 40;

    /// The options with the method and the count of walks that they imply. This is the one rule for both, in every
    /// language. [`Method::Auto`] stays only if nothing asks for walks, and the work itself then decides.
    pub(crate) fn settled(&self) -> Result<Self> {
        self.check()?;
        if self.method == Method::Splines && self.is_about_walks() {
            let error = Error::invalid("splines take no count of walks, shard or setting of the walks");
            return Err(error.with_help("leave those out, or solve with walks"));
        }
        let mut settled = self.clone();
        if self.is_about_walks() {
            settled.method = Method::Walks;
        }
        if settled.method == Method::Walks && self.walks == 0 {
            let has_other_end = self.has_target() || self.control.deadline.is_some();
            settled.walks = if has_other_end { Self::MOST_WALKS } else { DEFAULT_WALKS };
        }
        Ok(settled)
    }

    pub(crate) fn is_about_walks(&self) -> bool {
        let default = Self::default();
        self.walks != 0
            || self.shard.is_some()
            || self.radii != default.radii
            || self.control_variates != default.control_variates
            || self.guide != default.guide
            || self.most_steps != default.most_steps
            || self.shell.is_some()
            || self.wall_step.is_some()
    }

    pub(super) fn has_target(&self) -> bool {
        self.target_error.is_some() || self.relative_error.is_some()
    }

    /// The most work that either method may do on the way to the target.
    pub(super) fn max_work(&self) -> f64 {
        if self.has_target() { f64::INFINITY } else { DEFAULT_WORK }
    }

    /// What a study of results or of derivatives aims at. Splines that only prepare for walks do bounded work.
    pub(super) fn aim(&self) -> Aim {
        let default = if self.has_target() { f64::INFINITY } else { DEFAULT_RELATIVE_ERROR };
        Aim {
            relative_error: self.relative_error.unwrap_or(default),
            target_error: self.target_error.unwrap_or(f64::INFINITY),
            max_work: if self.method == Method::Walks { DEFAULT_WORK } else { self.max_work() },
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.walks > Self::MOST_WALKS {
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
        if self.shard.is_some_and(|shard| !(1..=shard.count).contains(&shard.number)) {
            return Err(Error::invalid("a shard is I/N, with I from 1 to N"));
        }
        Ok(())
    }

    /// A job that is not split is the first shard of one.
    pub(crate) fn shard_or_whole(&self) -> Shard {
        self.shard.unwrap_or(Shard { number: 1, count: 1 })
    }

    pub(super) fn walk_settings(&self, reference: f64) -> WalkSettings {
        let stars = StarSettings { wall_step: self.wall_step, exact_radii: self.radii == Radii::Exact };
        WalkSettings { stars, reference, shell: self.shell, max_steps: self.most_steps }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settled(change: impl FnOnce(&mut Options)) -> Result<(Method, u64)> {
        let mut options = Options::default();
        change(&mut options);
        let once = options.settled()?;
        assert_eq!(once.settled()?, once);
        Ok((once.method, once.walks))
    }

    #[test]
    fn anything_about_walks_chooses_them() {
        assert_eq!(settled(|_| ()).unwrap(), (Method::Auto, 0));
        assert_eq!(settled(|options| options.target_error = Some(0.1)).unwrap(), (Method::Auto, 0));
        assert_eq!(settled(|options| options.walks = 7).unwrap(), (Method::Walks, 7));
        assert_eq!(settled(|options| options.shell = Some(0.1)).unwrap(), (Method::Walks, 1024));
        assert!(settled(|options| (options.method, options.walks) = (Method::Splines, 7)).is_err());
    }

    #[test]
    fn walks_always_have_an_end() {
        let walks = |change: fn(&mut Options)| {
            let both = |options: &mut Options| {
                options.method = Method::Walks;
                change(options);
            };
            settled(both).unwrap().1
        };
        assert_eq!(walks(|_| ()), 1024);
        assert_eq!(walks(|options| options.relative_error = Some(0.1)), Options::MOST_WALKS);
        assert_eq!(walks(|options| options.control.set_time_limit(1.0).unwrap()), Options::MOST_WALKS);
    }
}
