//! Long work on threads of its own, while the caller's thread passes on its progress and can stop it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

use isowalk::ErrorKind;
use isowalk::scene::Control;

use crate::boundary::*;
use crate::solver::IsowalkOptions;

/// A longer time limit than these 32 years is cut to them, so that its deadline fits in an `Instant`.
const MAX_SECONDS: f64 = 1e9;
/// Work that has had no news for this long is reported all the same, so that the callback can cancel it.
const SILENCE: Duration = Duration::from_secs(1);
/// The time between two further reports, while that silence lasts.
const TICK: Duration = Duration::from_millis(200);

/// What the callback is told.
#[derive(Clone, Copy, Default)]
pub(crate) struct WalkCounts {
    pub done: u64,
    pub left: u64,
}

/// What the working threads tell the caller's thread.
enum News {
    Progress(WalkCounts),
    Done,
}

/// The latest news of a run. Waiting on one of Rust's channels would leave memory behind on a C thread.
#[derive(Default)]
struct Mailbox {
    latest: Mutex<Option<News>>,
    arrived: Condvar,
}

impl Mailbox {
    fn post(&self, news: News) {
        if let Ok(mut latest) = self.latest.lock() {
            *latest = Some(news);
        }
        self.arrived.notify_one();
    }

    /// Waits for news, if any comes in time. A lock that a panic has poisoned means that the run is over.
    fn take(&self, patience: Duration) -> Option<News> {
        let Ok(latest) = self.latest.lock() else { return Some(News::Done) };
        match self.arrived.wait_timeout_while(latest, patience, |latest| latest.is_none()) {
            Ok((mut latest, _)) => latest.take(),
            Err(_) => Some(News::Done),
        }
    }
}

/// Posts `Done` when it is dropped, however the run ends.
struct PostDone<'a>(&'a Mailbox);

impl Drop for PostDone<'_> {
    fn drop(&mut self) {
        self.0.post(News::Done);
    }
}

/// One call's time limit and progress callback.
pub(crate) struct Watch {
    options: IsowalkOptions,
    deadline: Option<Instant>,
    cancel: AtomicBool,
    mailbox: Mailbox,
}

impl Watch {
    /// The time limit counts from now.
    pub(crate) fn new(options: IsowalkOptions) -> Outcome<Self> {
        let deadline = match Duration::try_from_secs_f64(options.time_limit.clamp(-1.0, MAX_SECONDS)) {
            Ok(Duration::ZERO) => None,
            Ok(limit) => Some(Instant::now() + limit),
            Err(_) => return Err(Failure::invalid("the time limit must be zero or more")),
        };
        Ok(Self { options, deadline, cancel: AtomicBool::new(false), mailbox: Mailbox::default() })
    }

    /// Whether the callback has asked to stop.
    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancel.load(Ordering::Relaxed)
    }

    /// Runs `work`, which is given the means to post its progress. Until it does, the callback is told `first`.
    pub(crate) unsafe fn run<T: Send>(
        &self,
        first: WalkCounts,
        work: impl FnOnce(Control, &dyn Fn(WalkCounts)) -> isowalk::Result<T> + Send,
    ) -> Outcome<T> {
        let mut control = Control::default();
        control.deadline = self.deadline;
        control.cancel = Some(&self.cancel);
        let mailbox = &self.mailbox;
        let mut outcome = None;
        on_threads(self.options.threads, |pool| {
            pool.in_place_scope(|scope| {
                scope.spawn(|_| {
                    let _post_done = PostDone(mailbox);
                    outcome = Some(work(control, &|counts| mailbox.post(News::Progress(counts))));
                });
                // SAFETY: the caller vouches for its own callback.
                unsafe { self.pass_on_news(first) };
            });
            Ok(())
        })?;
        given(outcome)?.map_err(|error| self.failure(error))
    }

    unsafe fn pass_on_news(&self, mut counts: WalkCounts) {
        let mut patience = SILENCE;
        loop {
            match self.mailbox.take(patience) {
                Some(News::Done) => return,
                Some(News::Progress(latest)) => {
                    counts = latest;
                    patience = SILENCE;
                }
                None => patience = TICK,
            }
            if let Some(report) = self.options.progress
                && !self.is_cancelled()
            {
                // SAFETY: the caller vouches for its own callback.
                let goes_on = unsafe { report(self.options.user, counts.done, counts.left) };
                self.cancel.store(!goes_on, Ordering::Relaxed);
            }
        }
    }

    /// Names the callback or the time limit as the cause of a set-up that it has stopped.
    fn failure(&self, error: isowalk::Error) -> Failure {
        let is_late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        match error.kind() {
            ErrorKind::System if self.is_cancelled() => {
                Failure::new(IsowalkStatus::Cancelled, &error.to_string())
            }
            ErrorKind::System if is_late => {
                Failure::new(IsowalkStatus::System, &format!("the time limit has passed: {error}"))
            }
            _ => error.into(),
        }
    }
}
