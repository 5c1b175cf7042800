//! Runs a job's blocks in parallel, in rounds that are short enough to report progress between.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::blocks::Block;
use super::job::Job;
use super::outcome::slow_cause;
use super::pilot::span;
use super::tally::Tally;
use super::values::Location;
use crate::base::{Control, Error, Progress, Result, parallel};
use crate::eval::check_native_code;
use crate::numerics::random::stream;
use crate::walk::{Domain, Fault, Guide, Walker};

/// About how long a round takes.
const ROUND: Duration = Duration::from_millis(200);
const MAX_BLOCKS_PER_ROUND: usize = 8192;

pub(super) fn run<const D: usize>(
    domain: &Domain<D>,
    guide: Option<&dyn Guide<D>>,
    job: &mut Job,
    control: &Control,
    after_round: &mut dyn FnMut(&Job) -> Result<()>,
) -> Result<()> {
    let mut waiting: VecDeque<usize> = (0..job.sites.len()).filter(|&site| job.wants_walks(site)).collect();
    // Points that are behind go first. Multiples of the golden ratio spread every run of the others evenly, so that a
    // grid which is stopped early is coarse everywhere.
    let spread = |site: usize| (site as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    waiting.make_contiguous().sort_unstable_by_key(|&site| (job.sites[site].next_block, spread(site)));
    let min_blocks = 2 * rayon::current_num_threads();
    let mut blocks_per_round = min_blocks;
    let mut last_report = Instant::now();
    while !waiting.is_empty() && !control.is_spent() {
        let began = Instant::now();
        let sites: Vec<usize> = waiting.drain(..blocks_per_round.min(waiting.len())).collect();
        let blocks = job.next_blocks(&sites, blocks_per_round);
        let outcomes = run_blocks(domain, guide, job, &blocks, control);
        for (block, outcome) in blocks.into_iter().zip(outcomes) {
            match outcome {
                Ok(tally) => job.accept(block, &tally),
                Err(Fault::IllPosed(error)) => return Err(error),
                Err(Fault::CutOff) => job.sites[block.site].is_cut_off = true,
                // A block that was cancelled is run again when the job is resumed.
                Err(_) => {}
            }
        }
        waiting.extend(sites.into_iter().filter(|&site| job.wants_walks(site)));

        let growth = (ROUND.as_secs_f64() / began.elapsed().as_secs_f64().max(1e-6)).min(4.0);
        blocks_per_round =
            ((blocks_per_round as f64 * growth) as usize).min(MAX_BLOCKS_PER_ROUND).max(min_blocks);
        if last_report.elapsed() >= ROUND / 2 {
            control.report(|| progress(domain, job));
            after_round(job)?;
            last_report = Instant::now();
        }
    }
    control.report(|| progress(domain, job));
    check_native_code()?;
    job.check_has_solution()
}

fn progress<const D: usize>(domain: &Domain<D>, job: &Job) -> Progress {
    Progress { slow_cause: slow_cause(domain, Some(job)), ..job.progress() }
}

fn run_blocks<const D: usize>(
    domain: &Domain<D>,
    guide: Option<&dyn Guide<D>>,
    job: &Job,
    blocks: &[Block],
    control: &Control,
) -> Vec<std::result::Result<Tally, Fault>> {
    let settings = job.options.walk_settings(job.reference);
    let span = span(&domain.problem, guide);
    let run_block = |walker: &mut Walker<D>, &block: &Block| {
        if control.is_spent() {
            return Err(Fault::Cancelled);
        }
        let site = &job.sites[block.site];
        let point = std::array::from_fn(|axis| job.points[D * block.site + axis]);
        if site.dirichlet_value.is_none() && domain.is_known_cut_off(point) {
            return Err(Fault::CutOff);
        }
        let start = walker.start(point, site.location == Location::Boundary, site.has_gradient)?;
        let mut rng = stream([job.options.seed, block.site as u64, block.number]);
        let mut tally = Tally::new(D, job.responses(site));
        tally.value_span = span;
        tally.has_smooth_data = domain.has_smooth_data;
        tally.slope_span = span * start.gradient_gain();
        for _ in 0..job.walks_in(block) {
            tally.add(walker.run(&start, &mut rng))?;
        }
        if !tally.is_sound(D, job.responses(site)) {
            return Err(Error::invalid("the data are too large to sum").into());
        }
        Ok(tally)
    };
    let walker = || Walker::new(domain, settings, control).guided_by(guide);
    parallel::map(blocks.par_iter().with_max_len(4), walker, run_block)
}
