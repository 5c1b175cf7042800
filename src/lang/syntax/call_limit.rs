//! Runs a grammar whatever limit on calls a host has given pest.
//!
//! That limit is one setting for the whole process, and pest has no way to read it or to parse without it.

use std::num::NonZeroUsize;
use std::sync::{Mutex, PoisonError};

use pest::RuleType;
use pest::error::{Error, ErrorVariant};

/// Runs `parse`. If the host's limit stops it, it is run again with the limit lifted, which is then put back.
pub(crate) fn despite_call_limit<T, R: RuleType>(
    parse: impl Fn() -> Result<T, Error<R>>,
) -> Result<T, Error<R>> {
    /// While one thread has lifted the limit, another would find none.
    static LIFTING: Mutex<()> = Mutex::new(());
    match parse() {
        Err(Error { variant: ErrorVariant::CustomError { message }, .. })
            if message.contains("call limit") =>
        {
            let _alone = LIFTING.lock().unwrap_or_else(PoisonError::into_inner);
            let limit = present_limit();
            pest::set_call_limit(None);
            let outcome = parse();
            pest::set_call_limit(limit);
            outcome
        }
        outcome => outcome,
    }
}

/// Counts the calls that pest allows. They are fewer than a parse has just taken, unless the limit has gone since.
fn present_limit() -> Option<NonZeroUsize> {
    const MAX_CALLS: usize = 1 << 30;
    let mut calls = 0;
    let outcome = pest::state::<(), _>("", |mut state| {
        while calls < MAX_CALLS {
            state = state.sequence(Ok)?;
            calls += 1;
        }
        Ok(state)
    });
    NonZeroUsize::new(calls).filter(|_| outcome.is_err())
}
