//! The memory that a job needs, so that one that is too large is refused before it takes any.

use std::sync::OnceLock;

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use super::job::{Estimate, Site};
use super::options::Options;
use super::solver::Solver;
use super::tally::Tally;
use crate::base::{Error, Result};

const NUMBER: usize = size_of::<f64>();
/// What the allocator keeps beside each allocation.
const ALLOCATION: usize = 16;
/// A number as text in a checkpoint, with its comma.
const NUMBER_AS_TEXT: usize = 22;
/// The keys and the counts of one site in a checkpoint.
const SITE_AS_TEXT: usize = 160;
/// A job that needs no more than this is started without asking the system, which would slow small solves.
const ALWAYS_GRANTED: u64 = 1 << 26;
/// What a machine that does not say is taken to have.
const ASSUMED_MEMORY: u64 = 1 << 32;

impl Solver {
    /// Refuses a job of so many points if it is past [`MOST_POINTS`](Self::MOST_POINTS), or needs more memory
    /// than this process can get. A job that `is_saved` needs room for its checkpoint too.
    ///
    /// [`start`](Self::start) checks this itself. Call it to find out before the points are made.
    pub fn check_size(&self, points: usize, options: &Options, is_saved: bool) -> Result<()> {
        if points > Self::MOST_POINTS {
            return Err(Error::limit(format!("the limit is {} points", Self::MOST_POINTS)));
        }
        let per_point = bytes_per_point(self.bounds().len(), options, is_saved) as u64;
        let needed = points as u64 * per_point;
        if needed <= ALWAYS_GRANTED {
            return Ok(());
        }
        let limit = granted(needed.min(available_memory().unwrap_or(needed)));
        if limit == needed {
            return Ok(());
        }
        let gigabytes = |bytes: u64| bytes as f64 / 1e9;
        let message = format!(
            "{points} points need {:.2} GB of memory, which is past the limit of {:.2} GB that is available",
            gigabytes(needed),
            gigabytes(limit)
        );
        Err(Error::limit(message)
            .with_help(format!("about {} points fit with these options", limit / per_point)))
    }
}

/// The most bytes that splines may take.
pub(super) struct MemoryCap {
    given: Option<u64>,
    of_machine: OnceLock<u64>,
}

impl MemoryCap {
    pub(super) fn new(options: &Options) -> Self {
        Self { given: options.memory, of_machine: OnceLock::new() }
    }

    pub(super) fn allows(&self, bytes: u64) -> bool {
        (self.given.is_none() && bytes <= ALWAYS_GRANTED) || bytes <= self.bytes()
    }

    pub(super) fn bytes(&self) -> u64 {
        self.given.unwrap_or_else(|| *self.of_machine.get_or_init(usable_memory))
    }
}

/// The bytes that one piece of work may take: three quarters of what this process can get.
pub(crate) fn usable_memory() -> u64 {
    granted(available_memory().unwrap_or(ASSUMED_MEMORY)) / 4 * 3
}

/// As much of what is wanted as the allocator grants.
fn granted(mut bytes: u64) -> u64 {
    while bytes > 0 && !can_reserve(bytes) {
        bytes -= bytes.div_ceil(16);
    }
    bytes
}

/// The most that one point takes, as it does if it is inside the domain.
fn bytes_per_point(dimension: usize, options: &Options, is_saved: bool) -> usize {
    let responses = if options.gradient { 1 + dimension } else { 1 };
    // Each sum has a residue.
    let tally_numbers = 2 * Tally::new(dimension, responses).sums.len();
    let job = (dimension + tally_numbers) * NUMBER + size_of::<Site>() + 2 * ALLOCATION;
    // These are the caller's copy of the point, and its place in the queue.
    let running = dimension * NUMBER + 2 * size_of::<usize>();
    // Each value and error is held in an estimate, and again in an array that is written.
    let results = size_of::<Estimate>() + 2 * ALLOCATION + 4 * responses * NUMBER;
    // Saving copies the job, and holds its text twice.
    let checkpoint = job + 2 * ((dimension + tally_numbers) * NUMBER_AS_TEXT + SITE_AS_TEXT);
    job + running + if is_saved { results.max(checkpoint) } else { results }
}

/// What the machine has left, within the limit of the process's control group. Some systems do not say.
fn available_memory() -> Option<u64> {
    let mut system = System::new().ok()?;
    system.refresh_memory();
    let mut available = system.available_memory() + system.free_swap();
    if let Ok(pid) = sysinfo::get_current_pid() {
        let only_this = ProcessesToUpdate::Some(&[pid]);
        system.refresh_processes_specifics(only_this, false, ProcessRefreshKind::nothing());
        if let Some(group) = system.process(pid).and_then(|process| process.cgroup_limits()) {
            available = available.min(group.total_memory.saturating_sub(group.rss));
        }
    }
    (available > 0).then_some(available)
}

/// Whether the allocator grants so much, which a limit such as `ulimit -v` may forbid. No page is touched.
fn can_reserve(bytes: u64) -> bool {
    let mut probe = Vec::<u8>::new();
    let is_granted = usize::try_from(bytes).is_ok_and(|bytes| probe.try_reserve_exact(bytes).is_ok());
    // The compiler may otherwise leave out an allocation that is never used.
    std::hint::black_box(&probe);
    is_granted
}
