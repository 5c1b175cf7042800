//! Maps that threads share, and the budget of bytes that caps them.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{PoisonError, RwLock};

use rustc_hash::FxBuildHasher;

/// About what the allocator and an `Arc` add to each allocation.
pub(super) const OVERHEAD: usize = 48;

/// The bytes that caches have taken, under a cap.
pub(crate) struct Budget {
    cap: usize,
    used: AtomicUsize,
}

impl Budget {
    pub(super) fn new(cap: usize) -> Self {
        Self { cap, used: AtomicUsize::new(0) }
    }

    pub(crate) fn cap(&self) -> usize {
        self.cap
    }

    pub(crate) fn used(&self) -> usize {
        self.used.load(Ordering::Relaxed)
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.used() >= self.cap
    }

    /// Books `bytes`, and says whether there was room for them.
    ///
    /// A refusal uses up the rest of the budget. Otherwise something that is kept later could hold on to what
    /// was refused, and the cap would not hold.
    pub(crate) fn admit(&self, bytes: usize) -> bool {
        let book = |used: usize| (used < self.cap).then(|| used.saturating_add(bytes).min(self.cap));
        match self.used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, book) {
            Ok(used_before) => bytes < self.cap - used_before,
            Err(_) => false,
        }
    }
}

/// A map that threads share, and that grows only while its budget has room.
pub(crate) struct Cache<K, V>(RwLock<HashMap<K, V, FxBuildHasher>>);

impl<K, V> Default for Cache<K, V> {
    fn default() -> Self {
        Self(RwLock::default())
    }
}

impl<K: Clone + Eq + Hash, V: Clone> Cache<K, V> {
    /// The value for `key`, which `make` makes if it is not known yet. The value owns nothing that is not
    /// booked already.
    pub(crate) fn get_or_make(&self, budget: &Budget, key: &K, make: impl FnOnce() -> V) -> V {
        self.get_or_make_sized(budget, key, make, |_| 0)
    }

    /// The same for an entry that owns `heap_bytes` more.
    pub(crate) fn get_or_make_sized(
        &self,
        budget: &Budget,
        key: &K,
        make: impl FnOnce() -> V,
        heap_bytes: impl FnOnce(&V) -> usize,
    ) -> V {
        if let Some(known) = self.0.read().unwrap_or_else(PoisonError::into_inner).get(key) {
            return known.clone();
        }
        let value = make();
        // A hash table is about half empty.
        if !budget.admit(heap_bytes(&value) + 2 * size_of::<(K, V)>()) {
            return value;
        }
        // If another thread has made it meanwhile, both go on with that one.
        let mut map = self.0.write().unwrap_or_else(PoisonError::into_inner);
        map.entry(key.clone()).or_insert(value).clone()
    }
}
