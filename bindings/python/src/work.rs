//! Running Rust code without the GIL, in its own floating-point mode, and so that Ctrl-C stops it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use isowalk::{Error, ErrorKind};
use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;

pyo3::import_exception!(isowalk._errors, IsowalkError);

pub(crate) fn raised(error: Error) -> PyErr {
    let kind = match error.kind() {
        ErrorKind::System => return PyOSError::new_err(error.to_string()),
        ErrorKind::Syntax => "syntax",
        ErrorKind::Limit => "limit",
        _ => "invalid",
    };
    let (span, help) = (error.span().map(|span| (span.start, span.end)), error.help().map(String::from));
    IsowalkError::new_err((error.to_string(), kind, span, help))
}

/// For work that ends soon.
pub(crate) fn briefly<T: Send>(py: Python, work: impl FnOnce() -> isowalk::Result<T> + Send) -> PyResult<T> {
    py.detach(|| isowalk::in_default_float_mode(work)).map_err(raised)
}

/// Runs `work` on threads of its own, while this one watches for signals and calls `tick`. If either raises, the
/// flag that `work` was given is set, and it is left to end by itself.
///
/// Rayon's global pool is never used, since a forked process would wait on its lost threads.
pub(crate) fn at_length<T: Send + 'static>(
    py: Python,
    threads: usize,
    work: impl FnOnce(&AtomicBool) -> isowalk::Result<T> + Send + 'static,
    mut tick: impl FnMut() -> PyResult<()>,
) -> PyResult<T> {
    // A new thread inherits the floating-point mode.
    let builder = || rayon::ThreadPoolBuilder::new().num_threads(threads.min(4096)).panic_handler(drop);
    let pool = isowalk::in_default_float_mode(|| builder().build())
        .map_err(|error| PyOSError::new_err(error.to_string()))?;
    let ((sender, receiver), cancel) = (mpsc::channel(), Arc::new(AtomicBool::new(false)));
    let (receiver, flag) = (Mutex::new(receiver), cancel.clone());
    pool.spawn(move || drop(sender.send(work(&flag))));
    loop {
        let wait = || {
            receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(Duration::from_millis(50))
        };
        match py.detach(wait) {
            Ok(outcome) => return outcome.map_err(raised),
            Err(RecvTimeoutError::Disconnected) => return Err(PyRuntimeError::new_err("isowalk has a bug")),
            Err(RecvTimeoutError::Timeout) => {
                py.check_signals()
                    .and_then(|()| tick())
                    .inspect_err(|_| cancel.store(true, Ordering::Relaxed))?;
            }
        }
    }
}
