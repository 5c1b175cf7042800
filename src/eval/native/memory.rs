//! Executable memory, and the finished code that owns it.

use std::fmt;
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex, PoisonError};

use cranelift_codegen::ir::Signature;
use cranelift_codegen::isa::{CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, default_libcall_names};

use super::abi::Extents;
use super::failure::{CompileError, CompileResult};

/// Code from bytes begins at a cache line, so that none of the constants at its start lies across two.
pub(crate) const CODE_ALIGNMENT: usize = 64;

/// Set once the system has refused to make memory executable. Nothing is compiled after that.
static DENIED: AtomicBool = AtomicBool::new(false);

/// Whether the system has refused executable memory, so that the interpreter took over.
fn native_code_was_denied() -> bool {
    DENIED.load(Ordering::Relaxed)
}

/// Cranelift's description of this CPU, with our settings.
static HOST: LazyLock<CompileResult<OwnedTargetIsa>> = LazyLock::new(|| {
    const SETTINGS: [(&str, &str); 5] = [
        // The graph is simplified and shared already, and an optimizer would assume rounding to nearest.
        ("opt_level", "none"),
        ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
        // Nothing that generated code calls can unwind.
        ("unwind_info", "false"),
        // A large frame must not jump over the stack's guard page, and there is no library to probe it for us.
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ];
    let mut flags = settings::builder();
    for (name, value) in SETTINGS {
        flags.set(name, value).map_err(CompileError::bug)?;
    }
    let cpu = cranelift_native::builder().map_err(|_| CompileError::UnsupportedCpu)?;
    cpu.finish(settings::Flags::new(flags)).map_err(CompileError::bug)
});

/// Memory for code, which is freed on drop: a `JITModule` alone would leak it.
///
/// The mutex is never locked. It only makes the module `Sync`, so that threads can share finished code.
pub(crate) struct CodeMemory(Mutex<ManuallyDrop<JITModule>>);

impl CodeMemory {
    /// Empty memory, unless native code is known to be impossible here.
    pub(crate) fn new() -> CompileResult<Self> {
        let isa = HOST.clone()?;
        if native_code_was_denied() {
            return Err(CompileError::MemoryDenied);
        }
        let module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        Ok(Self(Mutex::new(ManuallyDrop::new(module))))
    }

    /// The module in which to define functions.
    pub(crate) fn module(&mut self) -> &mut JITModule {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes some bytes executable, which are entered at these offsets.
    pub(crate) fn finish_bytes(
        mut self,
        bytes: &[u8],
        offsets: &[usize],
        extents: Extents,
    ) -> CompileResult<Native> {
        let module = self.module();
        // Cranelift never calls the function, so its signature may be left empty.
        let id = module.declare_anonymous_function(&Signature::new(CallConv::SystemV))?;
        module.define_function_bytes(id, CODE_ALIGNMENT as u64, bytes, &[])?;
        let native = self.finish(&[id], extents)?;
        let start = native.only_entry()?;
        Ok(Native { entries: offsets.iter().map(|offset| start + offset).collect(), ..native })
    }

    /// Makes the memory executable.
    pub(crate) fn finish(mut self, functions: &[FuncId], extents: Extents) -> CompileResult<Native> {
        let module = self.module();
        // Our code has no relocations, so this can fail only in changing the protection of its pages.
        if module.finalize_definitions().is_err() {
            DENIED.store(true, Ordering::Relaxed);
            return Err(CompileError::MemoryDenied);
        }
        let entry = |&id| module.get_finalized_function(id).expose_provenance();
        let entries = functions.iter().map(entry).collect();
        Ok(Native { entries, extents, embeds_rounding: false, _memory: self })
    }
}

impl Drop for CodeMemory {
    fn drop(&mut self) {
        let module = self.0.get_mut().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the module is not used again, and code is entered only through a borrow of the `Native` that
        // owns this memory.
        unsafe { ManuallyDrop::take(module).free_memory() };
    }
}

/// The functions that together run a tape.
pub(crate) struct Native {
    entries: Box<[usize]>,
    /// How much memory the code touches.
    pub extents: Extents,
    /// Whether it rounds upward by itself where it must, so that it needs no switch of the mode.
    pub embeds_rounding: bool,
    _memory: CodeMemory,
}

impl Native {
    /// The addresses of the functions, in the order in which to call them.
    #[inline]
    pub(crate) fn entries(&self) -> &[usize] {
        &self.entries
    }

    /// The address of code that is always one function, as a kernel's is.
    pub(crate) fn only_entry(&self) -> CompileResult<usize> {
        match *self.entries {
            [entry] => Ok(entry),
            _ => Err(CompileError::bug(format_args!("{self:?} should be one function"))),
        }
    }
}

impl fmt::Debug for Native {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Native({} parts)", self.entries.len())
    }
}

/// A long operation on one block of boxes, compiled as a batch and kept for good.
#[derive(Clone, Copy)]
pub(crate) struct BlockKernel {
    pub entry: usize,
    /// How much memory it needs as its slots.
    pub spill_bytes: usize,
}
