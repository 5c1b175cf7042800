//! Drives Cranelift, and owns the executable memory.

use std::cell::RefCell;
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};

use cranelift_codegen::Context;
use cranelift_codegen::ir::types::F64X2;
use cranelift_codegen::ir::{Signature, Value};
use cranelift_codegen::isa::{CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, default_libcall_names};

use super::call::can_round_up;
use super::emit::{self, Part, signature};
use super::symbolic::Writer;
use crate::eval::Mode;
use crate::ir::Op;
use crate::tape::Code;

/// Instructions in one function. The register allocator is superlinear, so a long tape is cut into parts;
/// that also bounds the stack frame.
const PART: usize = 512;
/// Slots and switches beyond this would overflow a 32-bit offset.
const MOST_SLOTS: usize = 1 << 25;

static DENIED: AtomicBool = AtomicBool::new(false);

/// Whether the system has refused executable memory, so that the interpreter took over.
#[cfg(feature = "cli")]
pub(crate) fn native_code_was_denied() -> bool {
    DENIED.load(Ordering::Relaxed)
}

/// Executable memory, which is freed on drop: a `JITModule` alone would leak it.
struct Memory(Mutex<Option<JITModule>>);

impl Drop for Memory {
    fn drop(&mut self) {
        if let Some(module) = self.0.get_mut().unwrap_or_else(PoisonError::into_inner).take() {
            // SAFETY: code is entered only through a borrow of the `Native` that owns this memory.
            unsafe { module.free_memory() };
        }
    }
}

/// The functions that together run a tape.
pub(super) struct Native {
    parts: Box<[usize]>,
    /// The inputs, outputs, slots and choices that the code touches.
    sizes: [usize; 4],
    _memory: Memory,
}

impl Native {
    #[inline]
    pub(super) fn parts(&self) -> &[usize] {
        &self.parts
    }

    pub(super) fn sizes(&self) -> [usize; 4] {
        self.sizes
    }

    #[inline]
    pub(super) fn fits(&self, inputs: usize, outputs: usize, slots: usize, choices: usize) -> bool {
        let [a, b, c, d] = self.sizes;
        (inputs >= a) & (outputs >= b) & (slots >= c) & (choices >= d)
    }
}

impl fmt::Debug for Native {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Native({} parts)", self.parts.len())
    }
}

fn host() -> Option<OwnedTargetIsa> {
    static HOST: OnceLock<Option<OwnedTargetIsa>> = OnceLock::new();
    let build = || {
        let mut flags = settings::builder();
        // The graph is simplified and shared already, and an optimizer would assume rounding to nearest.
        flags.set("opt_level", "none").ok()?;
        flags.set("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }).ok()?;
        flags.set("unwind_info", "false").ok()?;
        flags.set("enable_probestack", "true").ok()?;
        flags.set("probestack_strategy", "inline").ok()?;
        cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()
    };
    HOST.get_or_init(build).clone()
}

/// The generated code of a tape, as text.
#[derive(Default)]
pub(crate) struct Listing {
    pub ir: String,
    pub assembly: String,
}

thread_local! {
    /// Cranelift's working memory, which is slow to allocate afresh for each small function.
    static WORKSPACES: RefCell<Vec<(Context, FunctionBuilderContext)>> = const { RefCell::new(Vec::new()) };
}

struct Compiler<'a> {
    memory: Memory,
    functions: Vec<FuncId>,
    listing: Option<&'a mut Listing>,
}

impl<'a> Compiler<'a> {
    fn new(listing: Option<&'a mut Listing>) -> Option<Self> {
        let isa = host().filter(|_| !DENIED.load(Ordering::Relaxed))?;
        let module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        Some(Self { memory: Memory(Mutex::new(Some(module))), functions: Vec::new(), listing })
    }

    fn define(
        &mut self,
        signature: Signature,
        body: impl FnOnce(&Writer, &[Value]) -> Option<()>,
    ) -> Option<()> {
        let module = self.memory.0.get_mut().ok()?.as_mut()?;
        let spare = WORKSPACES.try_with(|spares| spares.borrow_mut().pop()).ok().flatten();
        let (mut context, mut scratch) =
            spare.unwrap_or_else(|| (Context::new(), FunctionBuilderContext::new()));
        let id = module.declare_anonymous_function(&signature).ok()?;
        context.func.signature = signature;
        let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        builder.seal_block(entry);
        let parameters = builder.block_params(entry).to_vec();
        let writer = Writer::new(builder, module.target_config().pointer_type());
        body(&writer, &parameters)?;
        writer.finish().finalize(module.target_config());
        context.set_disasm(self.listing.is_some());
        module.define_function(id, &mut context).ok()?;
        if let Some(listing) = &mut self.listing {
            listing.ir += &context.func.display().to_string();
            listing.assembly += context.compiled_code()?.vcode.as_deref()?;
        }
        self.functions.push(id);
        context.clear();
        WORKSPACES.try_with(|spares| spares.borrow_mut().push((context, scratch))).ok()
    }

    fn finish(mut self, sizes: [usize; 4]) -> Option<Native> {
        let module = self.memory.0.get_mut().ok()?.as_mut()?;
        module.finalize_definitions().inspect_err(|_| DENIED.store(true, Ordering::Relaxed)).ok()?;
        let parts =
            self.functions.iter().map(|&id| module.get_finalized_function(id).expose_provenance()).collect();
        Some(Native { parts, sizes, _memory: self.memory })
    }
}

pub(super) fn compile(code: &Code, mode: Mode) -> Option<Native> {
    compile_listing(code, mode, None)
}

#[cfg(feature = "cli")]
pub(crate) fn listing(code: &Code, mode: Mode) -> Option<Listing> {
    let mut listing = Listing::default();
    compile_listing(code, mode, Some(&mut listing)).map(|_| listing)
}

fn compile_listing(code: &Code, mode: Mode, listing: Option<&mut Listing>) -> Option<Native> {
    let choices = if mode == Mode::Trace { code.switches.len() } else { 0 };
    let sizes = [code.inputs, code.outputs.len(), code.slots, choices];
    if (mode != Mode::Point && !can_round_up()) || sizes.iter().any(|&size| size > MOST_SLOTS) {
        return None;
    }
    let (isa, mut compiler) = (host()?, Compiler::new(listing)?);
    let convention = if mode == Mode::Point { isa.default_call_conv() } else { CallConv::SystemV };
    let escapes = &escaping(code);
    for start in (0..code.instructions.len().max(1)).step_by(PART) {
        let range = start..code.instructions.len().min(start + PART);
        let part = Part { code, mode, range, escapes };
        let signature = signature(convention, &[isa.pointer_type(); 5], &[]);
        compiler.define(signature, |builder, parameters| emit::write_part(builder, parameters, part))?;
    }
    compiler.finish(sizes)
}

/// Whether each instruction's result is read in a later part than its own.
fn escaping(code: &Code) -> Vec<bool> {
    let mut escapes = vec![false; code.instructions.len()];
    let mut last_read = vec![0; code.slots];
    for &slot in code.outputs.iter().chain(&code.status) {
        last_read[slot as usize] = escapes.len().saturating_sub(1) / PART;
    }
    for (index, instruction) in code.instructions.iter().enumerate().rev() {
        escapes[index] = std::mem::take(&mut last_read[instruction.result as usize]) > index / PART;
        for slot in instruction.operands {
            last_read[slot as usize] = last_read[slot as usize].max(index / PART);
        }
    }
    escapes
}

/// The address of a long interval operation, which is compiled once and kept for good.
pub(super) fn shared_kernel(op: Op) -> Option<usize> {
    static KERNELS: [OnceLock<Option<Native>>; Op::ALL.len()] = [const { OnceLock::new() }; Op::ALL.len()];
    let build = || {
        let mut compiler = Compiler::new(None)?;
        let signature = signature(CallConv::SystemV, &[F64X2; 2], &[F64X2]);
        compiler.define(signature, |writer, parameters| emit::write_kernel(writer, parameters, op))?;
        compiler.finish([0; 4])
    };
    KERNELS[op as usize].get_or_init(build).as_ref()?.parts.first().copied()
}

/// Makes machine code executable. Its one function begins at `entry`.
#[cfg(target_arch = "x86_64")]
pub(super) fn load(bytes: &[u8], entry: usize, sizes: [usize; 4]) -> Option<Native> {
    let mut compiler = Compiler::new(None)?;
    let module = compiler.memory.0.get_mut().ok()?.as_mut()?;
    let id = module.declare_anonymous_function(&Signature::new(CallConv::SystemV)).ok()?;
    module.define_function_bytes(id, 64, bytes, &[]).ok()?;
    compiler.functions.push(id);
    let mut native = compiler.finish(sizes)?;
    *native.parts.first_mut()? += entry;
    Some(native)
}
