//! Watches long work: Ctrl-C, the progress bar, an early word on its cost, and checkpoints.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use clap::Args;
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::parse::parse_number;
use super::print::note;
use crate::base::{Control, Progress, Result};
use crate::scene::{Job, Method, Options, Solver};

/// The exit status that shells give to a process that Ctrl-C ended: 128 plus the number of SIGINT.
const ENDED_BY_INTERRUPT: i32 = 130;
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

/// The flag that the first Ctrl-C sets, to stop the work and keep its results. The second ends the process.
pub(super) fn catch_interrupts() -> Arc<AtomicBool> {
    static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
    // If no handler can be set, Ctrl-C ends the process, and the last checkpoint stands.
    let _ = ctrlc::set_handler(|| {
        let is_second = INTERRUPTED.swap(true, Ordering::Relaxed);
        if is_second {
            std::process::exit(ENDED_BY_INTERRUPT);
        }
    });
    INTERRUPTED.clone()
}

/// The option of the commands that can stop early with a rougher answer.
#[derive(Args)]
pub(super) struct TimeLimit {
    /// Stop after this many seconds, with what there is
    #[arg(long, value_name = "SECONDS", allow_hyphen_values = true, value_parser = parse_number)]
    time_limit: Option<f64>,
}

impl TimeLimit {
    /// Does some work under a progress bar. The limit counts from this call.
    pub(super) fn watch<T>(&self, work: impl FnOnce(Control) -> Result<T>) -> Result<T> {
        let mut control = Control::default();
        if let Some(seconds) = self.time_limit {
            control.set_time_limit(seconds)?;
        }
        let monitor = Monitor::new(&control, true, None);
        control.progress = Some(monitor.observer());
        work(control)
    }
}

/// Saves a job now and then.
pub(super) struct Saver<'a> {
    path: &'a Path,
    next_save: Instant,
}

impl<'a> Saver<'a> {
    pub(super) fn new(path: &'a Path) -> Self {
        Self { path, next_save: Instant::now() }
    }

    pub(super) fn save_if_due(&mut self, job: &Job) -> Result<()> {
        let began = Instant::now();
        if began >= self.next_save {
            job.save(self.path)?;
            self.next_save = Instant::now() + SAVE_EVERY.max(began.elapsed() * WORK_PER_SAVE);
        }
        Ok(())
    }
}

/// Shows the progress of one solution's work, for as long as it lives.
pub(super) struct Monitor(Arc<Mutex<Display>>);

struct Display {
    /// It draws only on a terminal.
    bar: ProgressBar,
    deadline: Option<Instant>,
    has_target: bool,
    /// Dropping it tells the thread that waits for the first walk to say nothing.
    watchdog: Option<Sender<()>>,
    /// The first report of the present walks. The walks that a resumed job had already say nothing of this run's pace.
    first_walks: Option<(Instant, u64)>,
    /// The excess of the present splines' first grid.
    first_excess: Option<f64>,
    has_forecast: bool,
}

impl Monitor {
    fn new(control: &Control, has_target: bool, watchdog: Option<Sender<()>>) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(Arc::new(Mutex::new(Display {
            bar: ProgressBar::no_length().with_style(style),
            deadline: control.deadline,
            has_target,
            watchdog,
            first_walks: None,
            first_excess: None,
            has_forecast: false,
        })))
    }

    pub(super) fn of_solve(solver: &Solver, options: &Options) -> Result<Self> {
        let has_target = options.target_error.is_some() || options.relative_error.is_some();
        let watchdog =
            (options.settled()?.method == Method::Walks).then(|| watch_for_silence(solver.clone()));
        Ok(Self::new(&options.control, has_target, watchdog))
    }

    /// What the work is to call with its progress.
    pub(super) fn observer(&self) -> Arc<dyn Fn(&Progress) + Send + Sync> {
        let display = self.0.clone();
        Arc::new(move |progress| {
            let mut display = display.lock().unwrap_or_else(PoisonError::into_inner);
            match (progress.excess, progress.share) {
                (Some(excess), _) => display.show_refining(progress.unknowns, excess),
                (_, Some(share)) => display.show_share(share),
                _ => display.show_walks(progress),
            }
        })
    }

    /// Takes the bar away, for an answer that is about to be written.
    pub(super) fn clear(&self) {
        let mut display = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        display.bar.finish_and_clear();
        display.bar = ProgressBar::no_length().with_style(display.bar.style());
        (display.watchdog, display.first_walks, display.first_excess) = (None, None, None);
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        self.clear();
    }
}

impl Display {
    /// The bar shows how many digits of the target have been reached.
    fn show_refining(&mut self, unknowns: u64, excess: f64) {
        self.watchdog = None;
        let first = *self.first_excess.get_or_insert(excess);
        self.bar.set_length(1000);
        self.bar.set_position((1000.0 * (first / excess).ln() / first.ln()) as u64);
        let splines =
            if unknowns > 0 { format!("splines with {unknowns} unknowns, ") } else { String::new() };
        self.bar.set_message(format!("{splines}at {excess:.1} times the target error"));
    }

    fn show_share(&mut self, share: f64) {
        self.bar.set_length(1000);
        self.bar.set_position((1000.0 * share) as u64);
        // Answers are printed as they come, which must not be onto the bar.
        if share == 1.0 {
            self.bar.finish_and_clear();
        }
    }

    fn show_walks(&mut self, progress: &Progress) {
        let Progress { walks, remaining, .. } = *progress;
        let (began, earlier_walks) = *self.first_walks.get_or_insert((Instant::now(), walks));
        if walks > 0 {
            self.watchdog = None;
        }
        if walks <= earlier_walks {
            return;
        }
        let elapsed = began.elapsed();
        let seconds = elapsed.as_secs_f64() * remaining as f64 / (walks - earlier_walks) as f64;
        let mut time_left = Duration::try_from_secs_f64(seconds).unwrap_or(FAR_FUTURE).min(FAR_FUTURE);
        if let Some(deadline) = self.deadline {
            time_left = time_left.min(deadline.saturating_duration_since(Instant::now()));
        }
        self.bar.set_length((elapsed + time_left).as_millis() as u64);
        self.bar.set_position(elapsed.as_millis() as u64);
        self.bar.set_message(format!("{} left", spoken(time_left)));
        if !self.has_forecast {
            self.forecast(progress, time_left, time_left > LONG_RUN && elapsed > WARM_UP);
        }
    }

    /// Says once that the run will be slow, while stopping it still saves the user's time.
    fn forecast(&mut self, progress: &Progress, time_left: Duration, is_long_run: bool) {
        let Progress { walks, steps, remaining, slow_cause, .. } = *progress;
        let cause = match slow_cause {
            Some(cause) => format!("walks take about {} steps each: {cause}", steps / walks),
            None if !is_long_run || self.deadline.is_some() => return,
            None if self.has_target => {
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
            && let Some(cause) = solver.cause_of_silence()
        {
            note(format_args!(
                "note: the first walks have not ended after {}: {cause}",
                HumanDuration(SILENCE)
            ));
        }
    });
    sender
}
