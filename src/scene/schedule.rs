//! Runs a job's walks in parallel, with results that do not depend on how.
//!
//! A point's walks come in numbered blocks, each with a random stream of its own. Blocks run in any order, and
//! are added to their point in the order of their numbers. So neither threads nor pauses change a bit.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::explorer::Explorer;
use super::job::Site;
use super::problem::{Place, Problem};
use super::{Job, Location};
use crate::error::Result;
use crate::math::random::stream;
use crate::query::Memory;
use crate::walk::{Fault, Physics, Start, Tally, Walker};

/// Walks in a block, once the first few have doubled up to it.
const BLOCK: u64 = 256;
/// A point's standard error is not trusted to stop it before this many walks.
const FEWEST_TO_STOP: u64 = 256;
/// About how long the work between two reports of progress takes.
const ROUND: Duration = Duration::from_millis(200);
const MOST_BLOCKS_PER_ROUND: usize = 8192;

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

/// How far a job has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Walks done.
    pub walks: u64,
    /// Their steps.
    pub steps: u64,
    /// Walks to go. With a target error, this is a forecast.
    pub remaining: u64,
}

/// The number of the first walk of a block. Small first blocks give every point a value early.
fn first_walk(block: u64) -> u64 {
    match block {
        0 => 0,
        1..5 => 8 << block,
        _ => BLOCK * (block - 4),
    }
}

impl Job {
    fn shards(&self) -> u64 {
        self.options.shard.map_or(1, |shard| shard.count.into())
    }

    /// The first of a site's blocks from `block` on that is this shard's.
    fn own_block(&self, index: usize, block: u64) -> u64 {
        let (number, count) = (self.options.shard.map_or(1, |shard| u64::from(shard.number)), self.shards());
        block + (number - 1 + count - (block + index as u64) % count) % count
    }

    /// The number of the walk at which a site is expected to be done.
    fn horizon(&self, site: &Site) -> u64 {
        if site.location == Location::Outside || site.held.is_some() {
            return 0;
        }
        let Some(target) = self.options.target_error else { return self.options.walks };
        if site.tally.walks < FEWEST_TO_STOP && site.tally.lost() < FEWEST_TO_STOP {
            return self.options.walks.min(first_walk(site.next_block) + FEWEST_TO_STOP * self.shards());
        }
        // A shard's own error is larger than the whole job's by the root of their number.
        let excess = (self.response(site, 0).1 / target).powi(2) / self.shards() as f64;
        let reached = first_walk(site.next_block);
        self.options.walks.min(if excess > 1.0 {
            ((reached as f64 * excess) as u64).max(reached + BLOCK * self.shards())
        } else {
            0
        })
    }

    fn wants(&self, index: usize, horizon: u64) -> bool {
        first_walk(self.own_block(index, self.sites[index].next_block)) < horizon
    }

    /// How far it has come.
    pub fn progress(&self) -> Progress {
        self.sites.iter().enumerate().fold(Progress::default(), |sum, (index, site)| {
            let left = self.horizon(site).saturating_sub(first_walk(self.own_block(index, site.next_block)));
            Progress {
                walks: sum.walks.saturating_add(site.tally.started()),
                steps: sum.steps.saturating_add(site.tally.steps),
                remaining: sum.remaining.saturating_add(left.div_ceil(self.shards())),
            }
        })
    }

    /// Whether every walk has been run.
    pub fn is_finished(&self) -> bool {
        self.progress().remaining == 0
    }

    /// Up to `limit` blocks, taken from the waiting sites in turn so that all advance together.
    fn plan(&self, waiting: &[usize], limit: usize) -> Vec<(usize, u64)> {
        let each = limit.div_ceil(waiting.len().max(1));
        let blocks = |&index: &usize| {
            let (first, horizon) =
                (self.own_block(index, self.sites[index].next_block), self.horizon(&self.sites[index]));
            let own = (0..each as u64).map(move |turn| first + turn * self.shards());
            own.take_while(move |&block| first_walk(block) < horizon).map(move |block| (index, block))
        };
        waiting.iter().flat_map(blocks).collect()
    }

    /// Adds a block, unless an earlier one is missing or the site was done without it.
    fn accept(&mut self, index: usize, block: u64, tally: &Tally) {
        if block == self.own_block(index, self.sites[index].next_block)
            && self.wants(index, self.horizon(&self.sites[index]))
        {
            self.sites[index].tally.merge(tally);
            self.sites[index].next_block = block + 1;
        }
    }
}

impl<const D: usize> Problem<D> {
    pub(super) fn run(
        &self,
        job: &mut Job,
        control: Control,
        report: &mut dyn FnMut(&Job) -> Result<()>,
    ) -> Result<()> {
        let mut waiting: std::collections::VecDeque<usize> = (0..job.sites.len()).collect();
        waiting.retain(|&index| job.wants(index, job.horizon(&job.sites[index])));
        waiting.make_contiguous().sort_by_key(|&index| job.sites[index].next_block);
        let (fewest, mut reported) = (2 * rayon::current_num_threads(), Instant::now());
        let mut limit = fewest;
        while !waiting.is_empty() && !control.is_cancelled() {
            let (began, chosen) =
                (Instant::now(), waiting.drain(..limit.min(waiting.len())).collect::<Vec<_>>());
            let blocks = job.plan(&chosen, limit);
            for (&(index, block), outcome) in blocks.iter().zip(self.run_blocks(job, &blocks, control)) {
                match outcome {
                    Ok(tally) => job.accept(index, block, &tally),
                    Err(Fault::IllPosed(error)) => return Err(error),
                    Err(_) => {}
                }
            }
            waiting
                .extend(chosen.into_iter().filter(|&index| job.wants(index, job.horizon(&job.sites[index]))));
            let pace = ROUND.as_secs_f64() / began.elapsed().as_secs_f64().max(1e-6);
            limit =
                ((limit as f64 * pace.min(4.0)) as usize).clamp(fewest, MOST_BLOCKS_PER_ROUND.max(fewest));
            if reported.elapsed() >= ROUND / 2 {
                report(job)?;
                reported = Instant::now();
            }
        }
        Ok(())
    }

    fn run_blocks(
        &self,
        job: &Job,
        blocks: &[(usize, u64)],
        control: Control,
    ) -> Vec<std::result::Result<Tally, Fault>> {
        let (options, is_cancelled) = (&job.options, || control.is_cancelled());
        let walker = || {
            (
                Walker {
                    domain: Explorer::new(self, options),
                    physics: Physics { reference: job.reference, ..self.physics(options) },
                    is_cancelled: &is_cancelled,
                },
                Memory::default(),
            )
        };
        let run = |(walker, memory): &mut (Walker<D, _>, Memory), &(index, block): &(usize, u64)| {
            if is_cancelled() {
                return Err(Fault::Cancelled);
            }
            let x = std::array::from_fn(|i| job.points[D * index + i]);
            let start = match job.sites[index].location {
                Location::Boundary => match self.locate(x, memory).map_err(Fault::IllPosed)? {
                    Place::On(contact) => Start::OnWall(contact),
                    _ => Start::Inside(x),
                },
                _ if options.gradient => Start::WithGradient(x, self.distance(x, memory)),
                _ => Start::Inside(x),
            };
            let count = first_walk(block + 1).min(options.walks) - first_walk(block);
            walker.run(start, count, &mut stream([options.seed, index as u64, block]))
        };
        blocks.par_iter().with_max_len(4).map_init(walker, run).collect()
    }
}
