//! Watches a running solve: the progress bar, an early word on its cost, and checkpoints.

use std::path::Path;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::print::note;
use crate::error::Result;
use crate::scene::{Job, Progress};

/// Walks with more steps than this on average get a note.
const LONG_WALK: u64 = 5000;
/// A run that will take longer than this says so.
const LONG_RUN: Duration = Duration::from_secs(120);
/// The first moments go to building trees, and a forecast made in them would overstate an ordinary run.
const WARM_UP: Duration = Duration::from_secs(5);
/// A forecast is capped here, since a `Duration` cannot hold every number of seconds.
const MAX_FORECAST_SECONDS: f64 = 1e12;
/// The shortest time between two checkpoints.
const SAVE_EVERY: Duration = Duration::from_secs(1);
/// A large checkpoint is saved less often, so that saving takes at most one part in this many of the time.
const WORK_PER_SAVE: u32 = 20;

/// What the command does between the solver's rounds of walks.
pub(super) struct Monitor<'a> {
    /// It draws only on a terminal.
    bar: ProgressBar,
    began: Instant,
    /// The walks that a resumed job had already, which say nothing of this run's pace.
    earlier_walks: u64,
    has_forecast: bool,
    checkpoint: Option<&'a Path>,
    next_save: Instant,
}

impl<'a> Monitor<'a> {
    pub(super) fn new(job: &Job, checkpoint: Option<&'a Path>) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::no_length().with_style(style);
        let began = Instant::now();
        let earlier_walks = job.progress().walks;
        Self { bar, began, earlier_walks, has_forecast: false, checkpoint, next_save: began }
    }

    /// Shows how far the job has come, and saves it if that is due.
    pub(super) fn report(&mut self, job: &Job) -> Result<()> {
        self.show(job.progress());
        if let Some(path) = self.checkpoint
            && Instant::now() >= self.next_save
        {
            let began = Instant::now();
            job.save(path)?;
            self.next_save = Instant::now() + SAVE_EVERY.max(began.elapsed() * WORK_PER_SAVE);
        }
        Ok(())
    }

    fn show(&mut self, Progress { walks, steps, remaining }: Progress) {
        if walks <= self.earlier_walks {
            return;
        }
        let new_walks = walks - self.earlier_walks;
        let seconds = self.began.elapsed().as_secs_f64() * remaining as f64 / new_walks as f64;
        let time_left = Duration::from_secs_f64(seconds.min(MAX_FORECAST_SECONDS));
        self.bar.set_length(walks.saturating_add(remaining));
        self.bar.set_position(walks);
        self.bar.set_message(format!("{} left", HumanDuration(time_left)));
        self.forecast(steps / walks, time_left);
    }

    /// Says once that the run will be slow, while stopping it still saves the user's time.
    fn forecast(&mut self, steps_per_walk: u64, time_left: Duration) {
        let has_long_walks = steps_per_walk > LONG_WALK;
        let is_long_run = time_left > LONG_RUN && self.began.elapsed() > WARM_UP;
        if self.has_forecast || !(has_long_walks || is_long_run) {
            return;
        }
        let cause = if has_long_walks { ", as where a part is weakly cooled" } else { "" };
        let message = format!(
            "note: walks take about {steps_per_walk} steps each{cause}; \
             at the present pace this run will take about {}",
            HumanDuration(time_left)
        );
        self.bar.suspend(|| note(message));
        self.has_forecast = true;
    }
}

impl Drop for Monitor<'_> {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
