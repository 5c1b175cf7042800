//! The cache's accounts, and the sharing of equal functions.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, PoisonError, RwLock};

use rustc_hash::FxBuildHasher;

use super::Local;
use super::blends::blended_kinks;
use crate::ir::Program;

/// The bytes in use, under a cap.
pub(super) struct Ledger {
    cap: usize,
    used: AtomicUsize,
}

impl Ledger {
    /// Books `bytes`, if there is room for them. After one refusal there is none, so that nothing kept
    /// can hold on to something that was refused.
    pub(super) fn admit(&self, bytes: usize) -> bool {
        let book = |used: usize| (used < self.cap).then(|| used.saturating_add(bytes).min(self.cap));
        self.used
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, book)
            .is_ok_and(|used| bytes < self.cap - used)
    }
}

/// Everything cached is a pure function of its key, so a full store changes no answer.
pub(crate) struct Store {
    ledger: Arc<Ledger>,
    /// Whether kinks inside exponential blends are left whole.
    is_for_walks: bool,
    functions: Cache<Arc<Program>, Arc<Local>>,
}

impl Store {
    pub(crate) fn new(cap: usize) -> Self {
        Self {
            ledger: Arc::new(Ledger { cap, used: AtomicUsize::new(0) }),
            is_for_walks: false,
            functions: Cache::default(),
        }
    }

    pub(crate) fn for_walks(cap: usize) -> Self {
        Self { is_for_walks: true, ..Self::new(cap) }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.ledger.used.load(Ordering::Relaxed)
    }

    /// Books `bytes`, if there is room for them.
    pub(crate) fn admit(&self, bytes: usize) -> bool {
        self.ledger.admit(bytes)
    }

    /// The one function for this program.
    pub(crate) fn function(&self, program: Program, dimension: usize) -> Arc<Local> {
        let program = Arc::new(program);
        self.functions.get_or_make(self, &program, || {
            let blended = if self.is_for_walks { blended_kinks(&program) } else { Vec::new() };
            let function = Local::new(program.clone(), blended, dimension, self.ledger.clone());
            let bytes = size_of::<Local>() + function.values.tape().bytes();
            (Arc::new(function), bytes)
        })
    }
}

/// A map that threads share, and that grows only while the store has room.
pub(crate) struct Cache<K, V>(RwLock<HashMap<K, V, FxBuildHasher>>);

impl<K, V> Default for Cache<K, V> {
    fn default() -> Self {
        Self(RwLock::default())
    }
}

impl<K: Clone + Eq + Hash, V: Clone> Cache<K, V> {
    /// `make` returns the value, and the bytes that keeping it would take.
    pub(crate) fn get_or_make(&self, store: &Store, key: &K, make: impl FnOnce() -> (V, usize)) -> V {
        if let Some(known) = self.0.read().unwrap_or_else(PoisonError::into_inner).get(key) {
            return known.clone();
        }
        let (value, bytes) = make();
        if !store.admit(bytes + 2 * size_of::<(K, V)>()) {
            return value;
        }
        self.0.write().unwrap_or_else(PoisonError::into_inner).entry(key.clone()).or_insert(value).clone()
    }
}
