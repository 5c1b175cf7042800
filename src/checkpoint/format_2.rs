//! Checkpoint format 2: the fields of format 1, and then some more.
//!
//! These types are frozen, as those of format 1 are. The new fields may be missing, so that a job which was stored
//! through serde in the shape of format 1 still opens.

use serde::{Deserialize, Serialize};

use super::format_1::{self, StoredOptions, StoredSite};
use crate::solve::job::{Job, Site};

#[derive(Serialize, Deserialize)]
pub(super) struct Checkpoint {
    scene: String,
    dimension: usize,
    options: StoredOptions,
    merged: Vec<u32>,
    reference: f64,
    points: Vec<f64>,
    shape: Option<Vec<usize>>,
    sites: Vec<StoredSite>,
    /// The walks that the merged shards still lacked.
    unfinished: Option<u64>,
    /// One for each site, or `null` where all of it would be zero.
    #[serde(default)]
    details: Vec<Option<SiteDetails>>,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
struct SiteDetails {
    has_gradient: bool,
    cut_off: bool,
    value_span: f64,
    slope_span: f64,
    /// The first files of this format lack it.
    #[serde(default)]
    has_smooth_data: bool,
    unproven: u64,
    doubtful: u64,
    clamped: u64,
    cramped: u64,
}

impl SiteDetails {
    fn of(site: &Site) -> Option<Self> {
        let counts = site.tally.counts;
        let details = Self {
            has_gradient: site.has_gradient,
            cut_off: site.is_cut_off,
            value_span: site.tally.value_span,
            slope_span: site.tally.slope_span,
            has_smooth_data: site.tally.has_smooth_data,
            unproven: counts.unproven,
            doubtful: counts.doubtful,
            clamped: counts.clamped,
            cramped: counts.cramped,
        };
        (details != Self::default()).then_some(details)
    }

    fn restore(self, site: &mut Site) {
        site.has_gradient = self.has_gradient;
        site.is_cut_off = self.cut_off;
        site.tally.value_span = self.value_span;
        site.tally.slope_span = self.slope_span;
        site.tally.has_smooth_data = self.has_smooth_data;
        site.tally.counts.unproven = self.unproven;
        site.tally.counts.doubtful = self.doubtful;
        site.tally.counts.clamped = self.clamped;
        site.tally.counts.cramped = self.cramped;
    }
}

impl From<&Job> for Checkpoint {
    fn from(job: &Job) -> Self {
        Self {
            scene: job.fingerprint.clone(),
            dimension: job.dimension,
            options: (&job.options).into(),
            merged: job.merged.clone(),
            reference: job.reference,
            points: job.points.clone(),
            shape: job.shape.clone(),
            sites: job.sites.iter().map(StoredSite::from).collect(),
            unfinished: Some(job.unfinished),
            details: job.sites.iter().map(SiteDetails::of).collect(),
        }
    }
}

impl From<Checkpoint> for Job {
    fn from(stored: Checkpoint) -> Self {
        let Checkpoint {
            scene,
            dimension,
            options,
            merged,
            reference,
            points,
            shape,
            sites,
            unfinished,
            details,
        } = stored;
        let mut job = Self::from(format_1::Checkpoint {
            scene,
            dimension,
            options,
            merged,
            reference,
            points,
            shape,
            sites,
        });
        job.unfinished = unfinished.unwrap_or(job.unfinished);
        for (site, details) in job.sites.iter_mut().zip(details) {
            details.unwrap_or_default().restore(site);
        }
        job
    }
}
