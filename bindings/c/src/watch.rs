//! Long work on threads of its own, while the caller's thread passes on its progress and can stop it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use isowalk::scene::Options;
use isowalk::{Progress, Warning};

use crate::boundary::*;
use crate::options::IsowalkOptions;

/// Work that has had no news for this long is reported all the same, so that the callback can cancel it.
const SILENCE: Duration = Duration::from_secs(1);
/// The time between two further reports, while that silence lasts.
const TICK: Duration = Duration::from_millis(200);

/// What the working threads tell the caller's thread.
enum News {
    Progress(Progress),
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

/// Runs `work` with the library's form of the caller's options. It returns the warnings on its answer.
pub(crate) unsafe fn watched(
    given_options: IsowalkOptions,
    work: impl FnOnce(Options) -> isowalk::Result<Vec<Warning>> + Send,
) -> Outcome<IsowalkStatus> {
    let (mailbox, cancel) = (Arc::new(Mailbox::default()), Arc::new(AtomicBool::new(false)));
    let mut options = given_options.translated()?;
    options.control.cancel = Some(cancel.clone());
    if given_options.progress.is_some() {
        let mailbox = mailbox.clone();
        options.control.progress = Some(Arc::new(move |&progress| mailbox.post(News::Progress(progress))));
    }
    let mut outcome = None;
    on_threads(given_options.threads, |pool| {
        pool.in_place_scope(|scope| {
            scope.spawn(|_| {
                let _post_done = PostDone(&mailbox);
                outcome = Some(work(options));
            });
            // SAFETY: the caller vouches for its own callback.
            unsafe { pass_on_news(&mailbox, &given_options, &cancel) };
        });
        Ok(())
    })?;
    let status = warned(&given(outcome)??);
    if cancel.load(Ordering::Relaxed) {
        return Err(Failure::new(IsowalkStatus::Cancelled, "the solve was cancelled"));
    }
    Ok(status)
}

unsafe fn pass_on_news(mailbox: &Mailbox, options: &IsowalkOptions, cancel: &AtomicBool) {
    let (mut progress, mut patience) = (Progress::default(), SILENCE);
    loop {
        match mailbox.take(patience) {
            Some(News::Done) => return,
            Some(News::Progress(latest)) => (progress, patience) = (latest, SILENCE),
            None => patience = TICK,
        }
        if let Some(report) = options.progress.filter(|_| !cancel.load(Ordering::Relaxed)) {
            // SAFETY: the caller vouches for its own callback.
            let goes_on = unsafe { report(options.user, progress.walks, progress.remaining) };
            cancel.store(!goes_on, Ordering::Relaxed);
        }
    }
}
