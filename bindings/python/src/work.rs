//! Running Rust code without the GIL, in its own floating-point mode, and so that Ctrl-C stops it.

use std::ffi::CString;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use isowalk::{Control, Error, ErrorKind, Warning};
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyTimeoutError};
use pyo3::prelude::*;

pyo3::import_exception!(isowalk._errors, IsowalkError);
pyo3::import_exception!(isowalk._errors, IsowalkWarning);

/// The most threads that one call starts.
const MAX_THREADS: usize = 4096;
/// The time between two looks for Ctrl-C, while long work runs.
const TICK: Duration = Duration::from_millis(50);

/// The Python exception for an error.
pub(crate) fn raised(error: Error) -> PyErr {
    let kind = match error.kind() {
        ErrorKind::System => return PyOSError::new_err(error.to_string()),
        ErrorKind::TimeLimit => return PyTimeoutError::new_err(error.to_string()),
        ErrorKind::Syntax => "syntax",
        ErrorKind::Limit => "limit",
        _ => "invalid",
    };
    let span = error.span().map(|span| (span.start, span.end));
    let help = error.help().map(String::from);
    IsowalkError::new_err((error.to_string(), kind, span, help))
}

/// The message and the kind of each warning, as `_errors.warn` takes them.
pub(crate) type Warnings = Vec<(String, &'static str)>;

pub(crate) fn listed(warnings: &[Warning]) -> Warnings {
    let message = |warning: &Warning| if warning.is_note() { warning.line() } else { warning.to_string() };
    warnings.iter().map(|warning| (message(warning), warning.kind())).collect()
}

/// Raises each warning as an `IsowalkWarning`.
pub(crate) fn warn(py: Python, warnings: &[Warning]) -> PyResult<()> {
    py.import("isowalk._errors")?.call_method1("warn", (listed(warnings),)).map(drop)
}

/// Calls Python code in the default floating-point mode, since NumPy's conversions obey the thread's mode.
#[pyfunction]
pub(crate) fn call_in_default_float_mode<'py>(work: Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    isowalk::in_default_float_mode(|| work.call0())
}

/// Runs work that ends soon, on this thread and without the GIL.
pub(crate) fn briefly<T: Send>(py: Python, work: impl FnOnce() -> isowalk::Result<T> + Send) -> PyResult<T> {
    let outcome = py.detach(|| isowalk::in_default_float_mode(work)).map_err(raised)?;
    warn_of_fallback(py).map(|()| outcome)
}

/// Warns, once in a process, if the interpreter has run where native code was due.
#[inline]
pub(crate) fn warn_of_fallback(py: Python) -> PyResult<()> {
    static HAS_WARNED: AtomicBool = AtomicBool::new(false);
    let Some(reason) = isowalk::interpreter_fallback() else { return Ok(()) };
    if HAS_WARNED.swap(true, Ordering::Relaxed) {
        return Ok(());
    }
    let message = CString::new(format!("{reason}, so the slower interpreter runs instead"))?;
    PyErr::warn(py, &py.get_type::<IsowalkWarning>(), &message, 1)
}

/// Runs `work` on threads of its own, while this one watches for signals and calls `tick`. If either raises, the
/// control that `work` was given is cancelled, and it is left to end by itself.
///
/// Rayon's global pool is never used, since a forked process would wait on its lost threads.
pub(crate) fn at_length<T: Send + 'static>(
    py: Python,
    threads: usize,
    work: impl FnOnce(Control) -> isowalk::Result<T> + Send + 'static,
    mut tick: impl FnMut() -> PyResult<()>,
) -> PyResult<T> {
    // A new thread inherits the floating-point mode.
    let builder =
        || rayon::ThreadPoolBuilder::new().num_threads(threads.min(MAX_THREADS)).panic_handler(drop);
    let pool = isowalk::in_default_float_mode(|| builder().build())
        .map_err(|error| PyOSError::new_err(error.to_string()))?;
    let (sender, receiver) = mpsc::channel();
    // Only what is `Sync` can be borrowed while the GIL is released, and a receiver is not.
    let receiver = Mutex::new(receiver);
    let cancel = Arc::new(AtomicBool::new(false));
    let mut control = Control::default();
    control.cancel = Some(cancel.clone());
    pool.spawn(move || {
        // After an interrupt, nobody is listening.
        let _ = sender.send(work(control));
    });
    loop {
        let wait = || receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(TICK);
        match py.detach(wait) {
            Ok(outcome) => return warn_of_fallback(py).and(outcome.map_err(raised)),
            Err(RecvTimeoutError::Disconnected) => return Err(PyRuntimeError::new_err("isowalk has a bug")),
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Err(error) = py.check_signals().and_then(|()| tick()) {
            cancel.store(true, Ordering::Relaxed);
            return Err(error);
        }
    }
}
