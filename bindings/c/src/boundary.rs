//! What every call does on its way in and out: checking pointers, catching panics, and keeping errors.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::NonNull;

use isowalk::{ErrorKind, Status, Warning};

/// Negative for an error, which `isowalk_error_message` explains. Positive for what is in doubt.
#[repr(C)]
#[derive(Clone, Copy, PartialEq)]
pub enum IsowalkStatus {
    /// Success. On a box, the formula is defined and continuous throughout.
    Ok = 0,
    /// The formula is defined throughout the box, but may jump.
    MayJump = 1,
    /// The formula may be undefined somewhere. The enclosures hold wherever it is defined.
    MayBeUndefined = 2,
    /// The formula is defined nowhere on the box, or not at the point. The outputs are NaN.
    Undefined = 3,
    /// There is an answer, but it falls short in some way, which `isowalk_warning` explains.
    Warning = 4,
    /// Text that cannot be read.
    Syntax = -1,
    /// Input that makes no sense, a null pointer among it.
    Invalid = -2,
    /// Input that is past a limit.
    Limit = -3,
    /// A failure of the system, or a time limit that has passed before there was any answer.
    System = -4,
    /// The progress callback asked to stop. The results hold the walks that were done.
    Cancelled = -5,
    /// A fault in isowalk itself.
    Internal = -6,
}

impl From<Status> for IsowalkStatus {
    fn from(status: Status) -> Self {
        match status {
            Status::Continuous => Self::Ok,
            Status::Defined => Self::MayJump,
            Status::Unproven => Self::MayBeUndefined,
            Status::Empty => Self::Undefined,
        }
    }
}

/// An error on its way out to C. It is boxed, so that an [`Outcome`] stays small.
pub(crate) struct Failure(Box<Diagnosis>);

struct Diagnosis {
    status: IsowalkStatus,
    message: CString,
    /// The bytes of the text that caused it.
    span: Option<Range<usize>>,
}

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

/// The most threads that one call starts.
const MAX_THREADS: usize = 4096;

impl Failure {
    pub(crate) fn new(status: IsowalkStatus, message: &str) -> Self {
        let message = CString::new(message.replace('\0', " ")).unwrap_or_default();
        Self(Box::new(Diagnosis { status, message, span: None }))
    }

    #[cold]
    pub(crate) fn invalid(message: &str) -> Self {
        Self::new(IsowalkStatus::Invalid, message)
    }
}

impl From<isowalk::Error> for Failure {
    fn from(error: isowalk::Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Syntax => IsowalkStatus::Syntax,
            ErrorKind::Limit => IsowalkStatus::Limit,
            ErrorKind::System | ErrorKind::TimeLimit => IsowalkStatus::System,
            ErrorKind::Cancelled => IsowalkStatus::Cancelled,
            _ => IsowalkStatus::Invalid,
        };
        let mut failure = Self::new(status, &error.to_string());
        failure.0.span = error.span();
        failure
    }
}

thread_local! {
    static LAST_FAILURE: RefCell<Option<Failure>> = const { RefCell::new(None) };
    /// The kind and the text of each.
    static LAST_WARNINGS: RefCell<[Messages; 2]> = RefCell::default();
}

/// Runs the body of a call in Rust's floating-point mode, and lets nothing unwind out of it.
#[inline]
pub(crate) fn reporting(body: impl FnOnce() -> Outcome<IsowalkStatus>) -> IsowalkStatus {
    catching(|| isowalk::in_default_float_mode(body))
}

/// The same in the caller's mode, for a body that neither depends on it nor changes its flags.
#[inline(always)]
pub(crate) fn catching(body: impl FnOnce() -> Outcome<IsowalkStatus>) -> IsowalkStatus {
    let caught = catch_unwind(AssertUnwindSafe(body));
    let outcome = caught.unwrap_or_else(|_| Err(Failure::new(IsowalkStatus::Internal, "isowalk has a bug")));
    match outcome {
        Ok(status) => status,
        Err(failure) => {
            let status = failure.0.status;
            // Only a call that was cancelled has an answer for warnings to be about.
            if status != IsowalkStatus::Cancelled {
                warned(&[]);
            }
            // A thread that is ending has nowhere to keep the message.
            let _ = LAST_FAILURE.try_with(|last| last.replace(Some(failure)));
            status
        }
    }
}

/// Like [`reporting`], for a call that has only one way to succeed.
pub(crate) fn guarded(body: impl FnOnce() -> Outcome) -> IsowalkStatus {
    reporting(|| body().map(|()| IsowalkStatus::Ok))
}

fn read_last_failure<T>(read: impl FnOnce(&Diagnosis) -> T) -> Option<T> {
    LAST_FAILURE.try_with(|last| last.borrow().as_ref().map(|failure| read(&failure.0))).ok()?
}

/// This thread's last error, with its place and a likely fix. It is valid until the thread's next error.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_error_message() -> *const c_char {
    read_last_failure(|failure| failure.message.as_ptr()).unwrap_or(c"".as_ptr())
}

/// Writes the bytes of the text that caused this thread's last error, if it has such a place.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_error_span(start: Option<&mut usize>, end: Option<&mut usize>) -> bool {
    let span = read_last_failure(|failure| failure.span.clone()).flatten();
    let (Some(start), Some(end), Some(span)) = (start, end, span) else { return false };
    *start = span.start;
    *end = span.end;
    true
}

/// Keeps an answer's warnings for `isowalk_warning`, and gives the status that says whether to read them.
pub(crate) fn warned(warnings: &[Warning]) -> IsowalkStatus {
    let kinds = Messages::new(warnings.iter().map(Warning::kind));
    let _ = LAST_WARNINGS
        .try_with(|last| last.replace([kinds, Messages::new(warnings.iter().map(Warning::line))]));
    if warnings.iter().all(Warning::is_note) { IsowalkStatus::Ok } else { IsowalkStatus::Warning }
}

/// One of the warnings and notes on this thread's last solve, mesh, measure, sample or search, or null past the last.
/// It begins with `warning: ` or `note: `, and is valid until the next such call. Notes alone leave the status at zero.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_warning(index: usize) -> *const c_char {
    LAST_WARNINGS.try_with(|last| last.borrow()[1].get(index)).unwrap_or_default()
}

/// The kind of the same warning, such as `above_target` or `cut_off`.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_warning_kind(index: usize) -> *const c_char {
    LAST_WARNINGS.try_with(|last| last.borrow()[0].get(index)).unwrap_or_default()
}

/// Refuses a null pointer.
#[inline]
pub(crate) fn given<T>(pointer: Option<T>) -> Outcome<T> {
    pointer.ok_or_else(|| Failure::invalid("a pointer is null"))
}

/// How many elements `rows` of `width` have, if a slice at this pointer can be that long.
#[inline]
fn length<T>(pointer: *const T, rows: usize, width: usize) -> Outcome<usize> {
    let longest = isize::MAX as usize / size_of::<T>();
    match rows.checked_mul(width) {
        Some(0) => Ok(0),
        Some(length) if length <= longest && !pointer.is_null() && pointer.is_aligned() => Ok(length),
        _ => Err(Failure::invalid("an array is null, misaligned or impossibly long")),
    }
}

/// The caller's input, as a slice.
#[inline]
pub(crate) unsafe fn array<'a, T>(pointer: *const T, rows: usize, width: usize) -> Outcome<&'a [T]> {
    Ok(match length(pointer, rows, width)? {
        0 => &[],
        // SAFETY: the crate's contract, and the checks just made.
        length => unsafe { std::slice::from_raw_parts(pointer, length) },
    })
}

/// The caller's output, as a slice. It is first filled with `blank`, since the caller need not have set it.
#[inline]
pub(crate) unsafe fn output<'a, T: Copy>(
    pointer: *mut T,
    rows: usize,
    width: usize,
    blank: T,
) -> Outcome<&'a mut [T]> {
    Ok(match length(pointer, rows, width)? {
        0 => &mut [],
        // SAFETY: the crate's contract, and the checks just made. Every element is written before it is lent.
        length => unsafe {
            for index in 0..length {
                pointer.add(index).write(blank);
            }
            std::slice::from_raw_parts_mut(pointer, length)
        },
    })
}

/// The caller's text, which must be UTF-8.
pub(crate) unsafe fn text<'a>(pointer: *const c_char) -> Outcome<&'a str> {
    given(NonNull::new(pointer.cast_mut()))?;
    // SAFETY: the crate's contract, and the check just made.
    let text = unsafe { CStr::from_ptr(pointer) };
    text.to_str().map_err(|_| Failure::new(IsowalkStatus::Syntax, "the text is not UTF-8"))
}

/// Several of the caller's texts.
pub(crate) unsafe fn texts<'a>(pointer: *const *const c_char, count: usize) -> Outcome<Vec<&'a str>> {
    // SAFETY: the crate's contract.
    unsafe { array(pointer, count, 1)?.iter().map(|&each| text(each)).collect() }
}

/// A structure of options to which a later release may add fields, at its end and after any padding.
///
/// # Safety
/// Its first field is a `usize` that holds its size as the caller knows it, and zero bytes are a value of each field.
pub(crate) unsafe trait Extensible: Copy {}

/// The caller's options, with zero for each field that its header did not have. `None` if the pointer is null.
pub(crate) unsafe fn extensible<T: Extensible>(pointer: *const T) -> Outcome<Option<T>> {
    if pointer.is_null() {
        return Ok(None);
    }
    // SAFETY: the crate's contract, and that of the trait.
    unsafe {
        let size = array(pointer.cast::<usize>(), 1, 1)?[0];
        if size < size_of::<usize>() || size > size_of::<T>() || !size.is_multiple_of(align_of::<T>()) {
            return Err(Failure::invalid(
                "the options' `size` is not set, or their header is newer than this library",
            ));
        }
        let mut options = std::mem::MaybeUninit::<T>::zeroed();
        options.as_mut_ptr().cast::<u8>().copy_from_nonoverlapping(pointer.cast(), size);
        Ok(Some(options.assume_init()))
    }
}

/// Texts that a handle lends to the caller.
#[derive(Default)]
pub(crate) struct Messages(Vec<CString>);

impl Messages {
    pub(crate) fn new(texts: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self(
            texts
                .into_iter()
                .map(|text| CString::new(text.as_ref().replace('\0', " ")).unwrap_or_default())
                .collect(),
        )
    }

    /// One of them, or null past the last.
    pub(crate) fn get(&self, index: usize) -> *const c_char {
        self.0.get(index).map_or(std::ptr::null(), |text| text.as_ptr())
    }
}

/// A value for a parameter.
#[repr(C)]
pub struct IsowalkSetting {
    pub name: *const c_char,
    pub value: f64,
}

/// The name and the value of each of the caller's settings.
pub(crate) unsafe fn settings<'a>(
    pointer: *const IsowalkSetting,
    count: usize,
) -> Outcome<Vec<(&'a str, f64)>> {
    // SAFETY: the crate's contract.
    unsafe {
        array(pointer, count, 1)?.iter().map(|setting| Ok((text(setting.name)?, setting.value))).collect()
    }
}

/// Writes a new handle, or null if it cannot be made.
pub(crate) unsafe fn create<T>(handle: *mut *mut T, make: impl FnOnce() -> Outcome<T>) -> IsowalkStatus {
    guarded(|| {
        // SAFETY: the crate's contract.
        let slot = unsafe { output(handle, 1, 1, std::ptr::null_mut()) }?;
        slot[0] = Box::into_raw(Box::new(make()?));
        Ok(())
    })
}

/// Writes a new handle as [`create`] does, and keeps the warnings that come with it.
pub(crate) unsafe fn create_warned<T>(
    handle: *mut *mut T,
    make: impl FnOnce() -> Outcome<(T, Vec<Warning>)>,
) -> IsowalkStatus {
    reporting(|| {
        // SAFETY: the crate's contract.
        let slot = unsafe { output(handle, 1, 1, std::ptr::null_mut()) }?;
        let (made, warnings) = make()?;
        slot[0] = Box::into_raw(Box::new(made));
        Ok(warned(&warnings))
    })
}

/// Runs `work` on threads that have ended when it returns. Zero threads means all.
pub(crate) fn on_threads<T>(
    threads: usize,
    work: impl FnOnce(&rayon::ThreadPool) -> Outcome<T>,
) -> Outcome<T> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads.min(MAX_THREADS));
    let mut workers = Vec::new();
    let spawn = |thread: rayon::ThreadBuilder| {
        workers.push(std::thread::Builder::new().spawn(|| thread.run())?);
        Ok(())
    };
    let outcome = match builder.spawn_handler(spawn).build() {
        Ok(pool) => work(&pool),
        Err(error) => Err(Failure::new(IsowalkStatus::System, &format!("cannot start threads: {error}"))),
    };
    for worker in workers {
        let _ = worker.join();
    }
    collect_thread_records();
    outcome
}

/// Runs `work` within a pool of threads that have ended when it returns.
pub(crate) fn in_pool<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> Outcome<T> {
    let mut outcome = None;
    on_threads(threads, |pool| {
        pool.in_place_scope(|scope| scope.spawn(|_| outcome = Some(work())));
        Ok(())
    })?;
    given(outcome)
}

/// Rayon's queues leave a record of each thread for a later collection, which leak checkers would report.
/// Collecting leaves such a record too, so it is done on a thread that ends.
fn collect_thread_records() {
    // Each flush advances the epoch by one at most, and garbage is freed only some epochs later.
    const FLUSHES: usize = 8;
    let collector = std::thread::Builder::new().spawn(|| {
        for _ in 0..FLUSHES {
            crossbeam_epoch::pin().flush();
        }
    });
    if let Ok(collector) = collector {
        let _ = collector.join();
    }
}
