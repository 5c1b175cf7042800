//! The one way to limit, stop and watch long work.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::error::{Error, ErrorKind, Result};

/// A deadline stops a part of the set-up only after this long, so that a short time limit still gives an answer.
const SET_UP_GRACE: Duration = Duration::from_secs(1);
/// A longer time limit than these 32 years is cut to them, so that its deadline fits in an `Instant`.
const MAX_SECONDS: f64 = 1e9;

/// How far some work has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The walks that are done.
    pub walks: u64,
    /// The steps that those walks took.
    pub steps: u64,
    /// The walks to go. With a target error, this is a forecast.
    pub remaining: u64,
    /// The unknowns of the splines that give the results or guide the walks.
    pub unknowns: u64,
    /// While a grid is being refined, the greatest error as a multiple of its target.
    pub excess: Option<f64>,
    /// The share of a picture or of a list of queries that is done.
    pub share: Option<f64>,
    /// Why the walks are slow, if they are.
    pub slow_cause: Option<&'static str>,
}

type Observer = Arc<dyn Fn(&Progress) + Send + Sync>;

/// Limits on long work, and a way to watch it. Work that is stopped gives what it has, with a warning.
///
/// If it has nothing yet, it fails with [`ErrorKind::TimeLimit`] or [`ErrorKind::Cancelled`].
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Control {
    /// Stops the work at this moment, though never within the first second of a set-up.
    pub deadline: Option<Instant>,
    /// Stops the work once it is set, from any thread.
    pub cancel: Option<Arc<AtomicBool>>,
    /// It is called several times a second, or after each grid of the splines.
    pub progress: Option<Observer>,
    /// The most bytes that splines or a mesh may take, in place of three quarters of what the machine has free.
    pub memory: Option<u64>,
}

impl Control {
    /// Sets the deadline to some seconds from now.
    pub fn set_time_limit(&mut self, seconds: f64) -> Result<()> {
        let limit = Duration::try_from_secs_f64(seconds.clamp(-1.0, MAX_SECONDS))
            .map_err(|_| Error::invalid("the time limit must be zero or more"))?;
        self.deadline = Some(Instant::now() + limit);
        Ok(())
    }

    /// The control for the first of some equal parts of the work, which gets its share of the time that is left.
    pub(crate) fn share(&self, parts: usize) -> Self {
        let now = Instant::now();
        let shortened =
            |deadline: Instant| now + deadline.saturating_duration_since(now).div_f64(parts as f64);
        Self { deadline: self.deadline.map(shortened), ..self.clone() }
    }

    /// The control for a part of the set-up, which a deadline does not stop at once.
    pub(crate) fn with_grace(&self) -> Self {
        let earliest = Instant::now() + SET_UP_GRACE;
        Self { deadline: self.deadline.map(|deadline| deadline.max(earliest)), ..self.clone() }
    }

    /// The control for inner work whose progress would mean nothing to the observer.
    pub(crate) fn unobserved(&self) -> Self {
        Self { progress: None, ..self.clone() }
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancel.as_ref().is_some_and(|cancel| cancel.load(Ordering::Relaxed))
    }

    /// Whether the work should stop, for a deadline or a cancellation.
    pub fn is_spent(&self) -> bool {
        self.is_cancelled() || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Fails if the work should stop. `moment` completes the message "stopped …".
    pub(crate) fn check(&self, moment: &str) -> Result<()> {
        if self.is_spent() { Err(self.stopped(moment)) } else { Ok(()) }
    }

    /// The error for work that this has stopped before it had anything to give.
    pub(crate) fn stopped(&self, moment: &str) -> Error {
        if self.is_cancelled() {
            return Error::new(ErrorKind::Cancelled, format!("stopped {moment}"));
        }
        Error::new(ErrorKind::TimeLimit, format!("stopped {moment}"))
            .with_help("the time limit has passed, and it covers the set-up too")
    }

    /// Tells the observer of the progress, which is worked out only if there is an observer.
    pub(crate) fn report(&self, progress: impl FnOnce() -> Progress) {
        if let Some(observer) = &self.progress {
            observer(&progress());
        }
    }
}

/// All controls are equal, since they say how long work may go on and not what the work is. So options that hold one
/// are equal if they ask for the same.
impl PartialEq for Control {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for Control {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Control");
        fields.field("deadline", &self.deadline).field("cancel", &self.cancel).field("memory", &self.memory);
        fields.finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stop_is_blamed_on_its_cause() {
        let mut control = Control::default();
        assert!(control.check("early").is_ok());
        control.set_time_limit(0.0).unwrap();
        assert_eq!(control.check("early").unwrap_err().kind(), ErrorKind::TimeLimit);
        assert!(control.with_grace().check("early").is_ok());
        control.cancel = Some(Arc::new(AtomicBool::new(true)));
        assert_eq!(control.with_grace().check("early").unwrap_err().kind(), ErrorKind::Cancelled);
    }

    #[test]
    fn any_time_limit_that_is_not_negative_is_taken() {
        let mut control = Control::default();
        assert!(control.set_time_limit(-1e-3).is_err() && control.set_time_limit(f64::NAN).is_err());
        control.set_time_limit(f64::INFINITY).unwrap();
        assert!(control.share(2).deadline < control.deadline && !control.share(1000).is_spent());
    }
}
