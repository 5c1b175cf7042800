//! Runs a job's blocks in parallel, in rounds that are short enough to report progress between.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::blocks::Block;
use super::job::{Job, Location};
use super::tally::Tally;
use crate::domain::{Fault, Place, Problem};
use crate::error::{Error, Result};
use crate::eval::check_native_code;
use crate::math::random::stream;
use crate::surface::Memory;
use crate::walk::{Start, Walker};

/// About how long a round takes.
const ROUND: Duration = Duration::from_millis(200);
const MAX_BLOCKS_PER_ROUND: usize = 8192;

/// Ways to stop a run early. What was done by then stays in the job.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Control<'a> {
    /// Stops at this moment.
    pub deadline: Option<Instant>,
    /// Stops once this is set, from any thread.
    pub cancel: Option<&'a AtomicBool>,
}

impl Control<'_> {
    fn is_cancelled(&self) -> bool {
        self.cancel.is_some_and(|cancel| cancel.load(Ordering::Relaxed))
            || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}

pub(super) fn run<const D: usize>(
    problem: &Problem<D>,
    job: &mut Job,
    control: Control,
    report: &mut dyn FnMut(&Job) -> Result<()>,
) -> Result<()> {
    let mut waiting: VecDeque<usize> = (0..job.sites.len()).filter(|&site| job.wants_walks(site)).collect();
    // In a resumed job, the points that are behind go first.
    waiting.make_contiguous().sort_by_key(|&site| job.sites[site].next_block);
    let min_blocks = 2 * rayon::current_num_threads();
    let mut blocks_per_round = min_blocks;
    let mut last_report = Instant::now();
    while !waiting.is_empty() && !control.is_cancelled() {
        let began = Instant::now();
        let sites: Vec<usize> = waiting.drain(..blocks_per_round.min(waiting.len())).collect();
        let blocks = job.next_blocks(&sites, blocks_per_round);
        let outcomes = run_blocks(problem, job, &blocks, control);
        for (block, outcome) in blocks.into_iter().zip(outcomes) {
            match outcome {
                Ok(tally) => job.accept(block, &tally),
                Err(Fault::IllPosed(error)) => return Err(error),
                // A block that was cancelled is run again when the job is resumed.
                Err(_) => {}
            }
        }
        waiting.extend(sites.into_iter().filter(|&site| job.wants_walks(site)));

        let growth = (ROUND.as_secs_f64() / began.elapsed().as_secs_f64().max(1e-6)).min(4.0);
        blocks_per_round =
            ((blocks_per_round as f64 * growth) as usize).min(MAX_BLOCKS_PER_ROUND).max(min_blocks);
        if last_report.elapsed() >= ROUND / 2 {
            report(job)?;
            last_report = Instant::now();
        }
    }
    check_native_code()
}

fn run_blocks<const D: usize>(
    problem: &Problem<D>,
    job: &Job,
    blocks: &[Block],
    control: Control,
) -> Vec<std::result::Result<Tally, Fault>> {
    let is_cancelled = || control.is_cancelled();
    let settings = job.options.walk_settings(job.reference);
    let new_tools = || (Walker::new(problem, settings, &is_cancelled), Memory::default());
    let run_block = |(walker, memory): &mut (Walker<D>, Memory), &block: &Block| {
        if is_cancelled() {
            return Err(Fault::Cancelled);
        }
        let start = start_of(problem, job, block.site, memory)?;
        let responses = job.responses(&job.sites[block.site]);
        let mut rng = stream([job.options.seed, block.site as u64, block.number]);
        let mut tally = Tally::new(D, responses);
        for _ in 0..job.walks_in(block) {
            tally.add(walker.run(start, &mut rng))?;
        }
        if !tally.is_sound(D, responses) {
            return Err(Error::invalid("the data are too large to sum").into());
        }
        Ok(tally)
    };
    blocks.par_iter().with_max_len(4).map_init(new_tools, run_block).collect()
}

fn start_of<const D: usize>(
    problem: &Problem<D>,
    job: &Job,
    site: usize,
    memory: &mut Memory,
) -> Result<Start<D>> {
    let point = std::array::from_fn(|axis| job.points[D * site + axis]);
    Ok(match job.sites[site].location {
        Location::Boundary => match problem.locate(point, memory)? {
            Place::On(contact) => Start::OnWall(contact),
            Place::Inside | Place::Outside => Start::Inside(point),
        },
        _ if job.options.gradient => Start::WithGradient { point, distance: problem.distance(point, memory) },
        _ => Start::Inside(point),
    })
}
