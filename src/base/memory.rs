//! How much memory the process can get.

use std::sync::OnceLock;

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use super::control::Control;

/// Work that needs no more than this is started without asking the system, which would slow small solves.
const ALWAYS_GRANTED: u64 = 1 << 26;
/// What a machine that does not say is taken to have.
const ASSUMED_MEMORY: u64 = 1 << 32;

/// The most bytes that one piece of work may take: what its control allows, or else three quarters of what is free.
pub(crate) struct MemoryCap {
    given: Option<u64>,
    of_machine: OnceLock<u64>,
}

impl MemoryCap {
    pub(crate) fn new(control: &Control) -> Self {
        Self { given: control.memory, of_machine: OnceLock::new() }
    }

    pub(crate) fn allows(&self, bytes: u64) -> bool {
        (self.given.is_none() && bytes <= ALWAYS_GRANTED) || bytes <= self.bytes()
    }

    pub(crate) fn bytes(&self) -> u64 {
        let of_machine = || granted(available_memory().unwrap_or(ASSUMED_MEMORY)) / 4 * 3;
        self.given.unwrap_or_else(|| *self.of_machine.get_or_init(of_machine))
    }
}

/// As many of the `needed` bytes as the process can get.
pub(crate) fn obtainable(needed: u64) -> u64 {
    if needed <= ALWAYS_GRANTED { needed } else { granted(needed.min(available_memory().unwrap_or(needed))) }
}

/// As much of what is wanted as the allocator grants.
fn granted(mut bytes: u64) -> u64 {
    while bytes > 0 && !can_reserve(bytes) {
        bytes -= bytes.div_ceil(16);
    }
    bytes
}

/// What the machine has left, within the limit of the process's control group. Some systems do not say.
fn available_memory() -> Option<u64> {
    let mut system = System::new().ok()?;
    system.refresh_memory();
    let mut available = system.available_memory() + system.free_swap();
    if let Ok(pid) = sysinfo::get_current_pid() {
        let only_this = ProcessesToUpdate::Some(&[pid]);
        system.refresh_processes_specifics(only_this, false, ProcessRefreshKind::nothing());
        if let Some(group) = system.process(pid).and_then(|process| process.cgroup_limits()) {
            available = available.min(group.total_memory.saturating_sub(group.rss));
        }
    }
    (available > 0).then_some(available)
}

/// Whether the allocator grants so much, which a limit such as `ulimit -v` may forbid. No page is touched.
fn can_reserve(bytes: u64) -> bool {
    let mut probe = Vec::<u8>::new();
    let is_granted = usize::try_from(bytes).is_ok_and(|bytes| probe.try_reserve_exact(bytes).is_ok());
    // The compiler may otherwise leave out an allocation that is never used.
    std::hint::black_box(&probe);
    is_granted
}
