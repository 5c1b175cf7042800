//! The JSON of a checkpoint.
//!
//! Each format has the fields of the one before, and then some that may be missing, so one shape reads them all. Users
//! have stored files of this shape, so no field or variant may be removed or renamed, here or in a type that is used here.

use serde::{Deserialize, Serialize};

use crate::base::Shortfall;
use crate::solve::job::{Job, Site, SplineValue};
use crate::solve::options::{Guiding, Method, Options, Radii, Shard};
use crate::solve::plan::{Plan, SplineOutcome, WalkPlan};
use crate::solve::tally::Tally;
use crate::solve::values::Location;
use crate::walk::StepCounts;

#[derive(Serialize, Deserialize)]
pub(super) struct Checkpoint {
    scene: String,
    dimension: usize,
    options: WalkOptions,
    merged: Vec<u32>,
    reference: f64,
    points: Vec<f64>,
    shape: Option<Vec<usize>>,
    sites: Vec<StoredSite>,
    /// From format 2 on, the walks that the merged shards still lacked.
    unfinished: Option<u64>,
    /// From format 2 on, one for each site, or `null` where all of it would be zero.
    #[serde(default)]
    details: Vec<Option<SiteDetails>>,
    /// From format 3 on. Before that, every job walked.
    choice: Option<Choice>,
}

#[derive(Serialize, Deserialize)]
struct WalkOptions {
    walks: u64,
    seed: u64,
    gradient: bool,
    target_error: Option<f64>,
    shard: Option<Shard>,
    radii: Radii,
    control_variates: bool,
    shell: Option<f64>,
    wall_step: Option<f64>,
    most_steps: u64,
}

#[derive(Serialize, Deserialize)]
struct StoredSite {
    location: Location,
    /// The Dirichlet value.
    held: Option<f64>,
    next_block: u64,
    tally: StoredTally,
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

#[derive(Default, PartialEq, Serialize, Deserialize)]
struct SiteDetails {
    has_gradient: bool,
    cut_off: bool,
    value_span: f64,
    slope_span: f64,
    /// The first files of format 2 lack it.
    #[serde(default)]
    has_smooth_data: bool,
    unproven: u64,
    doubtful: u64,
    clamped: u64,
    cramped: u64,
}

/// The method, with what it has decided.
#[derive(Serialize, Deserialize)]
struct Choice {
    method: Method,
    relative_error: Option<f64>,
    guiding: Guiding,
    plan: StoredPlan,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum StoredPlan {
    Undecided,
    Walks(WalkPlan),
    Splines {
        unknowns: usize,
        target: f64,
        shortfall: Option<Shortfall>,
        /// For each site: the value, its error, three slopes, and their error.
        values: Vec<Option<[f64; 6]>>,
    },
}

fn stored_site(site: &Site) -> (StoredSite, Option<SiteDetails>) {
    let Site { location, dirichlet_value: held, has_gradient, is_cut_off: cut_off, next_block, .. } = *site;
    let Tally { walks, escaped, too_long, counts, value_span, slope_span, has_smooth_data, sums, residues } =
        site.tally.clone();
    let StepCounts { steps, unproven, doubtful, clamped, cramped } = counts;
    let tally = StoredTally { walks, escaped, too_long, steps, sums, residues };
    let details = SiteDetails {
        has_gradient,
        cut_off,
        value_span,
        slope_span,
        has_smooth_data,
        unproven,
        doubtful,
        clamped,
        cramped,
    };
    (StoredSite { location, held, next_block, tally }, (details != SiteDetails::default()).then_some(details))
}

fn restored_site(stored: StoredSite, details: SiteDetails) -> Site {
    let StoredSite { location, held: dirichlet_value, next_block, tally } = stored;
    let StoredTally { walks, escaped, too_long, steps, sums, residues } = tally;
    let SiteDetails { has_gradient, cut_off: is_cut_off, value_span, slope_span, has_smooth_data, .. } =
        details;
    let SiteDetails { unproven, doubtful, clamped, cramped, .. } = details;
    let counts = StepCounts { steps, unproven, doubtful, clamped, cramped };
    let tally =
        Tally { walks, escaped, too_long, counts, value_span, slope_span, has_smooth_data, sums, residues };
    Site { location, dirichlet_value, has_gradient, is_cut_off, next_block, tally, spline: None }
}

impl StoredPlan {
    fn of(job: &Job) -> Self {
        match job.plan {
            Plan::Undecided => Self::Undecided,
            Plan::Walks(ref plan) => Self::Walks(plan.clone()),
            Plan::Splines(SplineOutcome { unknowns, target, shortfall }) => {
                // The format has no word for a lack of walks.
                let shortfall =
                    shortfall.map(|own| if own == Shortfall::Walks { Shortfall::Work } else { own });
                let stored = |SplineValue { value, error, gradient: [x, y, z], gradient_error }| {
                    [value, error, x, y, z, gradient_error]
                };
                let values = job.sites.iter().map(|site| site.spline.map(stored)).collect();
                Self::Splines { unknowns, target, shortfall, values }
            }
        }
    }

    fn restore(self, sites: &mut [Site]) -> Plan {
        match self {
            Self::Undecided => Plan::Undecided,
            Self::Walks(plan) => Plan::Walks(plan),
            Self::Splines { unknowns, target, shortfall, values } => {
                let restored = |[value, error, x, y, z, gradient_error]: [f64; 6]| SplineValue {
                    value,
                    error,
                    gradient: [x, y, z],
                    gradient_error,
                };
                for (site, stored) in sites.iter_mut().zip(values) {
                    site.spline = stored.map(restored);
                }
                Plan::Splines(SplineOutcome { unknowns, target, shortfall })
            }
        }
    }
}

impl From<&Job> for Checkpoint {
    fn from(job: &Job) -> Self {
        let options @ &Options { method, relative_error, guide: guiding, .. } = &job.options;
        let (sites, details) = job.sites.iter().map(stored_site).unzip();
        Self {
            scene: job.fingerprint.clone(),
            dimension: job.dimension,
            options: WalkOptions {
                // The format has no zero for no count.
                walks: if options.walks == 0 { Options::MOST_WALKS } else { options.walks },
                seed: options.seed,
                gradient: options.gradient,
                target_error: options.target_error,
                shard: options.shard,
                radii: options.radii,
                control_variates: options.control_variates,
                shell: options.shell,
                wall_step: options.wall_step,
                most_steps: options.most_steps,
            },
            merged: job.merged.clone(),
            reference: job.reference,
            points: job.points.clone(),
            shape: job.shape.clone(),
            sites,
            unfinished: Some(job.unfinished),
            details,
            choice: Some(Choice { method, relative_error, guiding, plan: StoredPlan::of(job) }),
        }
    }
}

impl WalkOptions {
    /// A job holds settled options, and the format holds them as they were given.
    fn settled(self, &Choice { method, relative_error, guiding, .. }: &Choice) -> Options {
        let has_no_count = method != Method::Walks && self.walks == Options::MOST_WALKS;
        let options = Options {
            method,
            relative_error,
            guide: guiding,
            walks: if has_no_count { 0 } else { self.walks },
            seed: self.seed,
            gradient: self.gradient,
            target_error: self.target_error,
            shard: self.shard,
            radii: self.radii,
            control_variates: self.control_variates,
            shell: self.shell,
            wall_step: self.wall_step,
            most_steps: self.most_steps,
            ..Options::default()
        };
        if method == Method::Auto && options.is_about_walks() {
            return Options { method: Method::Walks, walks: self.walks, ..options };
        }
        options
    }
}

impl From<Checkpoint> for Job {
    fn from(stored: Checkpoint) -> Self {
        let WalkOptions { walks, gradient, target_error: target, .. } = stored.options;
        let plan = StoredPlan::Walks(WalkPlan { guide: None, target, walks });
        let only_walks = Choice { method: Method::Walks, relative_error: None, guiding: Guiding::Auto, plan };
        let choice = stored.choice.unwrap_or(only_walks);
        let mut details = stored.details.into_iter().map(Option::unwrap_or_default);
        let restored = |site: StoredSite| {
            let has_gradient = gradient && site.location == Location::Inside;
            restored_site(site, details.next().unwrap_or(SiteDetails { has_gradient, ..Default::default() }))
        };
        let mut sites: Vec<Site> = stored.sites.into_iter().map(restored).collect();
        let options = stored.options.settled(&choice);
        Self {
            fingerprint: stored.scene,
            dimension: stored.dimension,
            plan: choice.plan.restore(&mut sites),
            unfinished: stored.unfinished.unwrap_or_else(|| lacking_walks(&options, &stored.merged, &sites)),
            options,
            merged: stored.merged,
            reference: stored.reference,
            points: stored.points,
            shape: stored.shape,
            sites,
        }
    }
}

/// Format 1 does not say whether merged shards were finished. With all of them and a fixed number of walks, the counts do.
fn lacking_walks(options: &Options, merged: &[u32], sites: &[Site]) -> u64 {
    let is_whole_merge = !merged.is_empty() && options.shard_or_whole().count as usize == merged.len() + 1;
    if !is_whole_merge || options.target_error.is_some() {
        return 0;
    }
    let walked =
        sites.iter().filter(|site| site.location != Location::Outside && site.dirichlet_value.is_none());
    walked.map(|site| options.walks.saturating_sub(site.tally.started())).fold(0, u64::saturating_add)
}
