//! Which walks a job still needs.
//!
//! A point's walks come in numbered blocks, each with a random stream of its own. Blocks run in any order, and
//! are added to their point in the order of their numbers. So neither threads nor pauses change a bit. Shards
//! take the blocks in turn.

use super::job::{Job, Site};
use super::options::{DEFAULT_WALKS, Method};
use super::plan::Plan;
use super::tally::Tally;
use crate::base::{Progress, Shortfall};

/// The walks in a block, once the first few have doubled up to it.
const BLOCK_SIZE: u64 = 256;
/// A point's standard error is not trusted to stop it before this many walks.
pub(super) const MIN_WALKS_TO_STOP: u64 = 256;

/// Some walks from one point.
#[derive(Clone, Copy)]
pub(super) struct Block {
    /// The point's index.
    pub site: usize,
    pub number: u64,
}

/// The number of the first walk of a block. The first blocks have 16, 16, 32, 64 and 128 walks, which gives every
/// point a value early.
fn first_walk(block: u64) -> u64 {
    match block {
        0 => 0,
        1..5 => 8 << block,
        _ => BLOCK_SIZE * (block - 4),
    }
}

impl Job {
    fn shard_count(&self) -> u64 {
        self.options.shard_or_whole().count.into()
    }

    /// The next block of a site that is this shard's. Each site starts its turns with another shard.
    fn next_own_block(&self, index: usize) -> u64 {
        let count = self.shard_count();
        let own_turn = u64::from(self.options.shard_or_whole().number) - 1;
        let block = self.sites[index].next_block;
        let turn = (block + index as u64) % count;
        block + (own_turn + count - turn) % count
    }

    /// The number of the walk at which a site is expected to be done.
    fn horizon(&self, site: &Site) -> u64 {
        if !site.is_unknown() || site.is_cut_off || self.method() == Method::Splines {
            return 0;
        }
        let Some(target) = self.target_error() else { return self.max_walks() };
        if site.dirichlet_value.is_some() {
            // A value that is exact gives no measure of how many walks its gradient deserves.
            return self.max_walks().min(DEFAULT_WALKS);
        }
        let reached = first_walk(site.next_block);
        if site.tally.walks < MIN_WALKS_TO_STOP && site.tally.lost() < MIN_WALKS_TO_STOP {
            return self.max_walks().min(reached + MIN_WALKS_TO_STOP * self.shard_count());
        }
        // A shard's own error is larger than the whole job's by the root of their number.
        let excess = (self.mean(site, 0).error / target).powi(2) / self.shard_count() as f64;
        if excess > 1.0 {
            // The part of the error that stands for unseen outcomes falls faster than the rest, so this overshoots.
            let forecast = (reached as f64 * excess) as u64;
            self.max_walks().min(forecast.max(reached + BLOCK_SIZE * self.shard_count()))
        } else {
            0
        }
    }

    pub(super) fn wants_walks(&self, index: usize) -> bool {
        first_walk(self.next_own_block(index)) < self.horizon(&self.sites[index])
    }

    /// The last block stops at the job's number of walks.
    pub(super) fn walks_in(&self, block: Block) -> u64 {
        first_walk(block.number + 1).min(self.max_walks()) - first_walk(block.number)
    }

    /// How far it has come.
    pub fn progress(&self) -> Progress {
        let mut progress = Progress::default();
        for (index, site) in self.sites.iter().enumerate() {
            let left = self.horizon(site).saturating_sub(first_walk(self.next_own_block(index)));
            progress.walks = progress.walks.saturating_add(site.tally.started());
            progress.steps = progress.steps.saturating_add(site.tally.counts.steps);
            progress.remaining = progress.remaining.saturating_add(left.div_ceil(self.shard_count()));
        }
        progress.unknowns = match &self.plan {
            Plan::Undecided => 0,
            Plan::Walks(plan) => plan.guide.as_ref().map_or(0, |guide| guide.unknowns as u64),
            Plan::Splines(outcome) => outcome.unknowns as u64,
        };
        // The blocks of merged shards no longer come in one order.
        if !self.merged.is_empty() {
            progress.remaining = self.unfinished;
        }
        progress
    }

    /// Whether every walk has been run, or the splines have gone as far as they can.
    pub fn is_finished(&self) -> bool {
        match &self.plan {
            Plan::Splines(outcome) => outcome.shortfall != Some(Shortfall::Interrupted),
            _ => self.method() == Method::Walks && self.progress().remaining == 0,
        }
    }

    /// About `count` blocks, shared evenly among some sites so that all advance together.
    pub(super) fn next_blocks(&self, sites: &[usize], count: usize) -> Vec<Block> {
        let per_site = count.div_ceil(sites.len().max(1));
        let mut blocks = Vec::new();
        for &site in sites {
            let horizon = self.horizon(&self.sites[site]);
            let mut number = self.next_own_block(site);
            for _ in 0..per_site {
                if first_walk(number) >= horizon {
                    break;
                }
                blocks.push(Block { site, number });
                number += self.shard_count();
            }
        }
        blocks
    }

    /// Adds a block, unless an earlier one is missing or the site was done without it.
    pub(super) fn accept(&mut self, block: Block, tally: &Tally) {
        if block.number == self.next_own_block(block.site) && self.wants_walks(block.site) {
            let site = &mut self.sites[block.site];
            site.tally.merge(tally);
            site.next_block = block.number + 1;
        }
    }
}
