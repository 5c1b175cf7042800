//! The memory that a job needs, so that one that is too large is refused before it takes any.

use super::job::Site;
use super::options::Options;
use super::tally::Tally;
use super::values::Estimate;
use crate::base::{Error, Result, memory};

/// The limit on the points of one job.
pub(super) const MAX_POINTS: usize = 1 << 25;
const NUMBER: usize = size_of::<f64>();
/// What the allocator keeps beside each allocation.
const ALLOCATION: usize = 16;
/// A number as text in a checkpoint, with its comma.
const NUMBER_AS_TEXT: usize = 22;
/// The keys and the counts of one site in a checkpoint.
const SITE_AS_TEXT: usize = 160;

/// Refuses a job of so many points if it is past the limit, or needs more memory than this process can get.
pub(super) fn check_size(points: usize, dimension: usize, options: &Options, is_saved: bool) -> Result<()> {
    if points > MAX_POINTS {
        return Err(Error::limit(format!("the limit is {MAX_POINTS} points")));
    }
    let per_point = bytes_per_point(dimension, options, is_saved) as u64;
    let needed = points as u64 * per_point;
    let limit = memory::obtainable(needed);
    if limit == needed {
        return Ok(());
    }
    let [needed_gb, limit_gb] = [needed, limit].map(|bytes| bytes as f64 / 1e9);
    let message = format!(
        "{points} points need {needed_gb:.2} GB of memory, which is past the limit of {limit_gb:.2} GB that is available"
    );
    Err(Error::limit(message).with_help(format!("about {} points fit with these options", limit / per_point)))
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
