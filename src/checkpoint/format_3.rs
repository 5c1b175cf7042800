//! Checkpoint format 3: the fields of format 2, and then the method with what it has decided.
//!
//! These types are frozen, as those of the earlier formats are. The new fields may be missing, so that a job which
//! was stored through serde in an earlier shape still opens.

use serde::{Deserialize, Serialize};

use super::format_2;
use crate::base::Shortfall;
use crate::solve::job::{Job, SplineValue};
use crate::solve::options::{Guiding, Method, Options};
use crate::solve::plan::{GuideRecord, Plan, SplineOutcome, WalkPlan};

#[derive(Serialize, Deserialize)]
pub(super) struct Checkpoint {
    #[serde(flatten)]
    earlier: format_2::Checkpoint,
    choice: Option<Choice>,
}

#[derive(Serialize, Deserialize)]
struct Choice {
    method: StoredMethod,
    relative_error: Option<f64>,
    guiding: StoredGuiding,
    plan: StoredPlan,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum StoredMethod {
    Auto,
    Walks,
    Splines,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum StoredGuiding {
    Auto,
    Always,
    Never,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum StoredPlan {
    Undecided,
    Walks {
        guide: Option<StoredGuide>,
        target: Option<f64>,
        walks: u64,
    },
    Splines {
        unknowns: usize,
        target: f64,
        shortfall: Option<StoredShortfall>,
        /// For each site: the value, its error, three slopes, and their error.
        values: Vec<Option<[f64; 6]>>,
    },
}

#[derive(Serialize, Deserialize)]
struct StoredGuide {
    release: String,
    refinements: u32,
    unknowns: usize,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum StoredShortfall {
    Work,
    Memory,
    Precision,
    Interrupted,
}

impl From<&Job> for Checkpoint {
    fn from(job: &Job) -> Self {
        let choice = Choice {
            method: match job.options.method {
                Method::Auto => StoredMethod::Auto,
                Method::Walks => StoredMethod::Walks,
                Method::Splines => StoredMethod::Splines,
            },
            relative_error: job.options.relative_error,
            guiding: match job.options.guide {
                Guiding::Auto => StoredGuiding::Auto,
                Guiding::Always => StoredGuiding::Always,
                Guiding::Never => StoredGuiding::Never,
            },
            plan: StoredPlan::of(job),
        };
        Self { earlier: job.into(), choice: Some(choice) }
    }
}

impl StoredPlan {
    fn of(job: &Job) -> Self {
        match job.plan.clone() {
            Plan::Undecided => Self::Undecided,
            Plan::Walks(WalkPlan { guide, target, walks }) => {
                let guide = guide.map(|GuideRecord { release, refinements, unknowns }| StoredGuide {
                    release,
                    refinements,
                    unknowns,
                });
                Self::Walks { guide, target, walks }
            }
            Plan::Splines(SplineOutcome { unknowns, target, shortfall }) => {
                let shortfall = shortfall.map(|shortfall| match shortfall {
                    Shortfall::Work | Shortfall::Walks => StoredShortfall::Work,
                    Shortfall::Memory => StoredShortfall::Memory,
                    Shortfall::Precision => StoredShortfall::Precision,
                    Shortfall::Interrupted => StoredShortfall::Interrupted,
                });
                let stored = |SplineValue { value, error, gradient: [x, y, z], gradient_error }| {
                    [value, error, x, y, z, gradient_error]
                };
                Self::Splines {
                    unknowns,
                    target,
                    shortfall,
                    values: job.sites.iter().map(|site| site.spline.map(stored)).collect(),
                }
            }
        }
    }

    fn restore(self, job: &mut Job) {
        job.plan = match self {
            Self::Undecided => Plan::Undecided,
            Self::Walks { guide, target, walks } => {
                let guide = guide.map(|StoredGuide { release, refinements, unknowns }| GuideRecord {
                    release,
                    refinements,
                    unknowns,
                });
                Plan::Walks(WalkPlan { guide, target, walks })
            }
            Self::Splines { unknowns, target, shortfall, values } => {
                for (site, stored) in job.sites.iter_mut().zip(values) {
                    site.spline = stored.map(|[value, error, x, y, z, gradient_error]| SplineValue {
                        value,
                        error,
                        gradient: [x, y, z],
                        gradient_error,
                    });
                }
                let shortfall = shortfall.map(|shortfall| match shortfall {
                    StoredShortfall::Work => Shortfall::Work,
                    StoredShortfall::Memory => Shortfall::Memory,
                    StoredShortfall::Precision => Shortfall::Precision,
                    StoredShortfall::Interrupted => Shortfall::Interrupted,
                });
                Plan::Splines(SplineOutcome { unknowns, target, shortfall })
            }
        };
    }
}

impl From<Checkpoint> for Job {
    fn from(stored: Checkpoint) -> Self {
        let mut job = Self::from(stored.earlier);
        let stored_walks = job.options.walks;
        if let Some(Choice { method, relative_error, guiding, plan }) = stored.choice {
            job.options.method = match method {
                StoredMethod::Auto => Method::Auto,
                StoredMethod::Walks => Method::Walks,
                StoredMethod::Splines => Method::Splines,
            };
            job.options.relative_error = relative_error;
            job.options.guide = match guiding {
                StoredGuiding::Auto => Guiding::Auto,
                StoredGuiding::Always => Guiding::Always,
                StoredGuiding::Never => Guiding::Never,
            };
            // A job holds settled options, and the format holds them as they were given.
            if job.options.method != Method::Walks && job.options.walks == Options::MOST_WALKS {
                job.options.walks = 0;
            }
            if job.options.method == Method::Auto && job.options.is_about_walks() {
                job.options.method = Method::Walks;
                job.options.walks = stored_walks;
            }
            plan.restore(&mut job);
        }
        job
    }
}
