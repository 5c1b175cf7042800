//! Watches a running solve: the progress bar, an early word on its cost, and checkpoints.

use std::path::Path;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::print::note;
use crate::error::Result;
use crate::scene::{Job, Progress};

/// Walks longer than this on average get a warning.
const LONG_WALK: u64 = 5000;
/// A run that will take longer than this says so.
const LONG_RUN: Duration = Duration::from_secs(120);
const SAVE_EVERY: Duration = Duration::from_secs(1);
/// A large checkpoint is saved less often, so that saving takes at most one part in this many of the time.
const WORK_PER_SAVE: u32 = 20;

pub(super) struct Monitor<'a> {
    /// It draws only on a terminal.
    bar: ProgressBar,
    began: Instant,
    before: Progress,
    has_forecast: bool,
    checkpoint: Option<&'a Path>,
    next_save: Instant,
}

impl<'a> Monitor<'a> {
    pub(super) fn new(job: &Job, checkpoint: Option<&'a Path>) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let (bar, began) = (ProgressBar::no_length().with_style(style), Instant::now());
        Self { bar, began, before: job.progress(), has_forecast: false, checkpoint, next_save: began }
    }

    pub(super) fn report(&mut self, job: &Job) -> Result<()> {
        let Progress { walks, steps, remaining } = job.progress();
        if walks > self.before.walks {
            let seconds =
                self.began.elapsed().as_secs_f64() * remaining as f64 / (walks - self.before.walks) as f64;
            let left = Duration::from_secs_f64(seconds.min(1e12));
            self.bar.set_length(walks.saturating_add(remaining));
            self.bar.set_position(walks);
            self.bar.set_message(format!("{} left", HumanDuration(left)));
            self.forecast(steps / walks, left);
        }
        if let Some(path) = self.checkpoint.filter(|_| Instant::now() >= self.next_save) {
            let began = Instant::now();
            job.save(path)?;
            self.next_save = Instant::now() + SAVE_EVERY.max(began.elapsed() * WORK_PER_SAVE);
        }
        Ok(())
    }

    fn forecast(&mut self, steps: u64, left: Duration) {
        // The first moments go to building trees, and would overstate an ordinary run.
        let is_long = left > LONG_RUN && self.began.elapsed() > Duration::from_secs(5);
        if !self.has_forecast && (steps > LONG_WALK || is_long) {
            let cause = if steps > LONG_WALK { ", as where a part is weakly cooled" } else { "" };
            self.bar.suspend(|| {
                note(format_args!(
                    "note: walks take about {steps} steps each{cause}; at the present pace this run will take about {}",
                    HumanDuration(left)
                ))
            });
            self.has_forecast = true;
        }
    }
}

impl Drop for Monitor<'_> {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
