//! Checkpoint format 1.
//!
//! These types are frozen. Users have stored files of this shape, so no field here may be added, removed or
//! renamed, and none may have a type from outside this file. The live [`job::Job`] is free to change.

use serde::{Deserialize, Serialize};

use crate::solve::{job, options, plan, tally, values};
use crate::walk::StepCounts;

#[derive(Deserialize)]
pub(super) struct Checkpoint {
    pub scene: String,
    pub dimension: usize,
    pub options: StoredOptions,
    pub merged: Vec<u32>,
    pub reference: f64,
    pub points: Vec<f64>,
    pub shape: Option<Vec<usize>>,
    pub sites: Vec<StoredSite>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredOptions {
    walks: u64,
    seed: u64,
    gradient: bool,
    target_error: Option<f64>,
    shard: Option<StoredShard>,
    radii: StoredRadii,
    control_variates: bool,
    shell: Option<f64>,
    wall_step: Option<f64>,
    most_steps: u64,
}

#[derive(Serialize, Deserialize)]
struct StoredShard {
    number: u32,
    count: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum StoredRadii {
    Fast,
    Exact,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredSite {
    location: StoredLocation,
    /// The Dirichlet value.
    held: Option<f64>,
    next_block: u64,
    tally: StoredTally,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum StoredLocation {
    Inside,
    Boundary,
    Outside,
}

#[derive(Serialize, Deserialize)]
struct StoredTally {
    walks: u64,
    escaped: u64,
    too_long: u64,
    steps: u64,
    /// For the value and then each slope, and for the even and then the odd walks of each block, the lower
    /// triangle of `Σ vvᵀ`, row by row. `v` is 1, the response, and the controls for 1 and for each coordinate.
    sums: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    residues: Vec<f64>,
}

impl From<Checkpoint> for job::Job {
    fn from(stored: Checkpoint) -> Self {
        let mut job = Self {
            fingerprint: stored.scene,
            dimension: stored.dimension,
            plan: plan::Plan::Walks(plan::WalkPlan {
                guide: None,
                target: stored.options.target_error,
                walks: stored.options.walks,
            }),
            options: stored.options.into(),
            merged: stored.merged,
            unfinished: 0,
            reference: stored.reference,
            points: stored.points,
            shape: stored.shape,
            sites: stored.sites.into_iter().map(job::Site::from).collect(),
        };
        // The format does not say whether merged shards were finished. With all of them and a fixed number of walks,
        // the counts do.
        let is_whole_merge =
            !job.merged.is_empty() && job.options.shard_or_whole().count as usize == job.merged.len() + 1;
        let has_fixed_walks = is_whole_merge && job.options.target_error.is_none();
        for site in &mut job.sites {
            site.has_gradient = job.options.gradient && site.location == values::Location::Inside;
            if has_fixed_walks && site.location != values::Location::Outside && site.dirichlet_value.is_none()
            {
                job.unfinished =
                    job.unfinished.saturating_add(job.options.walks.saturating_sub(site.tally.started()));
            }
        }
        job
    }
}

impl From<&options::Options> for StoredOptions {
    fn from(options: &options::Options) -> Self {
        Self {
            // The format has no zero for no count.
            walks: if options.walks == 0 { options::Options::MOST_WALKS } else { options.walks },
            seed: options.seed,
            gradient: options.gradient,
            target_error: options.target_error,
            shard: options.shard.map(|shard| StoredShard { number: shard.number, count: shard.count }),
            radii: match options.radii {
                options::Radii::Fast => StoredRadii::Fast,
                options::Radii::Exact => StoredRadii::Exact,
            },
            control_variates: options.control_variates,
            shell: options.shell,
            wall_step: options.wall_step,
            most_steps: options.most_steps,
        }
    }
}

impl From<StoredOptions> for options::Options {
    fn from(stored: StoredOptions) -> Self {
        Self {
            method: options::Method::Walks,
            walks: stored.walks,
            seed: stored.seed,
            gradient: stored.gradient,
            target_error: stored.target_error,
            shard: stored.shard.map(|shard| options::Shard { number: shard.number, count: shard.count }),
            radii: match stored.radii {
                StoredRadii::Fast => options::Radii::Fast,
                StoredRadii::Exact => options::Radii::Exact,
            },
            control_variates: stored.control_variates,
            shell: stored.shell,
            wall_step: stored.wall_step,
            most_steps: stored.most_steps,
            ..Self::default()
        }
    }
}

impl From<&job::Site> for StoredSite {
    fn from(site: &job::Site) -> Self {
        let tally::Tally { walks, escaped, too_long, counts, sums, residues, .. } = site.tally.clone();
        Self {
            location: match site.location {
                values::Location::Inside => StoredLocation::Inside,
                values::Location::Boundary => StoredLocation::Boundary,
                values::Location::Outside => StoredLocation::Outside,
            },
            held: site.dirichlet_value,
            next_block: site.next_block,
            tally: StoredTally { walks, escaped, too_long, steps: counts.steps, sums, residues },
        }
    }
}

impl From<StoredSite> for job::Site {
    fn from(stored: StoredSite) -> Self {
        let StoredTally { walks, escaped, too_long, steps, sums, residues } = stored.tally;
        let counts = StepCounts { steps, ..StepCounts::default() };
        Self {
            location: match stored.location {
                StoredLocation::Inside => values::Location::Inside,
                StoredLocation::Boundary => values::Location::Boundary,
                StoredLocation::Outside => values::Location::Outside,
            },
            dirichlet_value: stored.held,
            next_block: stored.next_block,
            has_gradient: false,
            is_cut_off: false,
            spline: None,
            tally: tally::Tally {
                walks,
                escaped,
                too_long,
                counts,
                value_span: 0.0,
                slope_span: 0.0,
                has_smooth_data: false,
                sums,
                residues,
            },
        }
    }
}
