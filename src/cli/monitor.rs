//! Watches a running solve: the progress bar, an early word on its cost, and checkpoints.

use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::print::note;
use crate::base::Result;
use crate::scene::{Job, Method, Progress, Solver};

/// A run that will take longer than this says so.
const LONG_RUN: Duration = Duration::from_secs(120);
/// The first moments go to building trees, and a forecast made in them would overstate an ordinary run.
const WARM_UP: Duration = Duration::from_secs(5);
/// A forecast beyond this says only that, since its digits would mean nothing.
const FAR_FUTURE: Duration = Duration::from_secs(30 * 24 * 3600);
/// If no walk has ended after this long, a note says why.
const SILENCE: Duration = Duration::from_secs(10);
/// The shortest time between two checkpoints.
const SAVE_EVERY: Duration = Duration::from_secs(1);
/// A large checkpoint is saved less often, so that saving takes at most one part in this many of the time.
const WORK_PER_SAVE: u32 = 20;

/// What the command does between the solver's rounds of walks.
pub(super) struct Monitor<'a> {
    solver: &'a Solver,
    deadline: Option<Instant>,
    /// Dropping it tells the thread that waits for the first walk to say nothing.
    watchdog: Option<Sender<()>>,
    /// It draws only on a terminal.
    bar: ProgressBar,
    began: Instant,
    /// The walks that a resumed job had already, which say nothing of this run's pace.
    earlier_walks: u64,
    has_forecast: bool,
    /// That of the first splines that were reported.
    first_error: Option<f64>,
    checkpoint: Option<&'a Path>,
    next_save: Instant,
}

impl<'a> Monitor<'a> {
    pub(super) fn new(
        solver: &'a Solver,
        job: &Job,
        checkpoint: Option<&'a Path>,
        deadline: Option<Instant>,
    ) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::no_length().with_style(style);
        let began = Instant::now();
        let earlier_walks = job.progress().walks;
        let watchdog = (job.method() == Method::Walks).then(|| watch_for_silence(solver.clone()));
        Self {
            solver,
            deadline,
            watchdog,
            bar,
            began,
            earlier_walks,
            has_forecast: false,
            first_error: None,
            checkpoint,
            next_save: began,
        }
    }

    /// Shows how far the job has come, and saves it if that is due.
    pub(super) fn report(&mut self, job: &Job) -> Result<()> {
        self.show(job);
        if let Some(path) = self.checkpoint
            && Instant::now() >= self.next_save
        {
            let began = Instant::now();
            job.save(path)?;
            self.next_save = Instant::now() + SAVE_EVERY.max(began.elapsed() * WORK_PER_SAVE);
        }
        Ok(())
    }

    fn show(&mut self, job: &Job) {
        let Progress { walks, remaining, unknowns, .. } = job.progress();
        if job.method() == Method::Splines {
            return self.show_splines(job, unknowns);
        }
        if walks <= self.earlier_walks {
            return;
        }
        self.watchdog = None;
        let elapsed = self.began.elapsed();
        let seconds = elapsed.as_secs_f64() * remaining as f64 / (walks - self.earlier_walks) as f64;
        let mut time_left = Duration::try_from_secs_f64(seconds).unwrap_or(FAR_FUTURE).min(FAR_FUTURE);
        if let Some(deadline) = self.deadline {
            time_left = time_left.min(deadline.saturating_duration_since(Instant::now()));
        }
        self.bar.set_length((elapsed + time_left).as_millis() as u64);
        self.bar.set_position(elapsed.as_millis() as u64);
        self.bar.set_message(format!("{} left", spoken(time_left)));
        self.forecast(job, time_left);
    }

    /// The bar shows how many digits of the target have been reached.
    fn show_splines(&mut self, job: &Job, unknowns: u64) {
        let error = job.estimates().map(|estimate| estimate.error).fold(0.0, f64::max);
        let first_error = *self.first_error.get_or_insert(error);
        let target = job.target_error().unwrap_or(error);
        self.bar.set_length(1000);
        self.bar.set_position((1000.0 * (first_error / error).ln() / (first_error / target).ln()) as u64);
        self.bar.set_message(format!("splines with {unknowns} unknowns, error {error:.1e} of {target:.1e}"));
    }

    /// Says once that the run will be slow, while stopping it still saves the user's time.
    fn forecast(&mut self, job: &Job, time_left: Duration) {
        if self.has_forecast {
            return;
        }
        let Progress { walks, steps, remaining, .. } = job.progress();
        let is_long_run = time_left > LONG_RUN && self.began.elapsed() > WARM_UP;
        let cause = match self.solver.slow_cause(Some(job)) {
            Some(cause) => format!("walks take about {} steps each: {cause}", steps / walks),
            None if !is_long_run || self.deadline.is_some() => return,
            None if job.target_error().is_some() => {
                format!("the target error needs about {remaining} more walks")
            }
            None => format!("there are {remaining} more walks to run"),
        };
        let mut message = format!("note: {cause}");
        if self.deadline.is_none() {
            message += &format!("; at the present pace this run will take {}", spoken(time_left));
        }
        self.bar.suspend(|| note(message));
        self.has_forecast = true;
    }
}

fn spoken(time: Duration) -> String {
    if time >= FAR_FUTURE { "more than a month".into() } else { format!("about {}", HumanDuration(time)) }
}

/// The solver reports only between rounds, which never end if a walk does not. So another thread speaks then, unless
/// the sender is dropped first.
fn watch_for_silence(solver: Solver) -> Sender<()> {
    let (sender, receiver) = mpsc::channel();
    // Without the thread, the run only lacks this note.
    let _ = std::thread::Builder::new().spawn(move || {
        if receiver.recv_timeout(SILENCE) == Err(RecvTimeoutError::Timeout)
            && let Some(cause) = solver.slow_cause(None)
        {
            note(format_args!(
                "note: the first walks have not ended after {}: {cause}",
                HumanDuration(SILENCE)
            ));
        }
    });
    sender
}

impl Drop for Monitor<'_> {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
