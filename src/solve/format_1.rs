//! Checkpoint format 1.
//!
//! These types are frozen. Users have stored files of this shape, so no field here may be added, removed or
//! renamed, and none may have a type from outside this file. The live [`job::Job`] is free to change.

use serde::{Deserialize, Serialize};

use super::{job, options, tally};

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
}

#[derive(Serialize, Deserialize)]
struct StoredOptions {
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
struct StoredSite {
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

impl From<&job::Job> for Checkpoint {
    fn from(job: &job::Job) -> Self {
        Self {
            scene: job.fingerprint.clone(),
            dimension: job.dimension,
            options: (&job.options).into(),
            merged: job.merged.clone(),
            reference: job.reference,
            points: job.points.clone(),
            shape: job.shape.clone(),
            sites: job.sites.iter().map(StoredSite::from).collect(),
        }
    }
}

impl From<Checkpoint> for job::Job {
    fn from(stored: Checkpoint) -> Self {
        Self {
            fingerprint: stored.scene,
            dimension: stored.dimension,
            options: stored.options.into(),
            merged: stored.merged,
            reference: stored.reference,
            points: stored.points,
            shape: stored.shape,
            sites: stored.sites.into_iter().map(job::Site::from).collect(),
        }
    }
}

impl From<&options::Options> for StoredOptions {
    fn from(options: &options::Options) -> Self {
        Self {
            walks: options.walks,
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
        }
    }
}

impl From<&job::Site> for StoredSite {
    fn from(site: &job::Site) -> Self {
        let tally::Tally { walks, escaped, too_long, steps, sums, residues } = site.tally.clone();
        Self {
            location: match site.location {
                job::Location::Inside => StoredLocation::Inside,
                job::Location::Boundary => StoredLocation::Boundary,
                job::Location::Outside => StoredLocation::Outside,
            },
            held: site.dirichlet_value,
            next_block: site.next_block,
            tally: StoredTally { walks, escaped, too_long, steps, sums, residues },
        }
    }
}

impl From<StoredSite> for job::Site {
    fn from(stored: StoredSite) -> Self {
        let StoredTally { walks, escaped, too_long, steps, sums, residues } = stored.tally;
        Self {
            location: match stored.location {
                StoredLocation::Inside => job::Location::Inside,
                StoredLocation::Boundary => job::Location::Boundary,
                StoredLocation::Outside => job::Location::Outside,
            },
            dirichlet_value: stored.held,
            next_block: stored.next_block,
            tally: tally::Tally { walks, escaped, too_long, steps, sums, residues },
        }
    }
}
