//! Drives Cranelift, from an empty function to executable memory.

use std::cell::Cell;

use cranelift_codegen::ir::{Signature, Value};
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::{CodegenError, Context};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::{FuncId, Module, ModuleError};

use super::writer::Writer;
use crate::eval::arch;
use crate::eval::native::abi::Extents;
use crate::eval::native::failure::{CompileError, CompileResult};
use crate::eval::native::memory::{CodeMemory, Native};

/// The generated code of a tape, as text.
#[derive(Default)]
pub(crate) struct Listing {
    pub ir: String,
    pub assembly: String,
}

/// Cranelift's working memory, which is slow to allocate afresh for each small function.
struct CraneliftContexts {
    context: Context,
    frontend: FunctionBuilderContext,
}

thread_local! {
    /// A thread can need two workspaces, since a kernel is compiled in the middle of its first caller.
    static SPARE_WORKSPACES: Cell<Vec<CraneliftContexts>> = const { Cell::new(Vec::new()) };
}

impl CraneliftContexts {
    /// Does `work` on the thread's spare workspaces, or on none while the thread is ending.
    fn with_spares<T>(work: impl FnOnce(&mut Vec<Self>) -> T) -> T {
        let mut spares = SPARE_WORKSPACES.try_with(Cell::take).unwrap_or_default();
        let result = work(&mut spares);
        let _ = SPARE_WORKSPACES.try_with(|kept| kept.set(spares));
        result
    }

    fn take() -> Self {
        let spare = Self::with_spares(Vec::pop);
        spare.unwrap_or_else(|| Self { context: Context::new(), frontend: FunctionBuilderContext::new() })
    }

    fn give_back(mut self) {
        self.context.clear();
        Self::with_spares(|spares| spares.push(self));
    }
}

/// Compiles functions into one piece of executable memory.
pub(super) struct Compiler<'a> {
    memory: CodeMemory,
    functions: Vec<FuncId>,
    listing: Option<&'a mut Listing>,
}

impl<'a> Compiler<'a> {
    /// A compiler that also adds the text of each function to `listing`, if there is one.
    pub(super) fn new(listing: Option<&'a mut Listing>) -> CompileResult<Self> {
        Ok(Self { memory: CodeMemory::new()?, functions: Vec::new(), listing })
    }

    /// The CPU that it compiles for.
    pub(super) fn isa(&mut self) -> &dyn TargetIsa {
        Module::isa(&*self.memory.module())
    }

    /// Compiles a function of one basic block, which `body` writes from its parameters.
    pub(super) fn define(
        &mut self,
        signature: Signature,
        body: impl FnOnce(&Writer, &[Value]) -> CompileResult<()>,
    ) -> CompileResult<()> {
        let module = self.memory.module();
        let id = module.declare_anonymous_function(&signature)?;
        let mut workspace = CraneliftContexts::take();
        let CraneliftContexts { context, frontend } = &mut workspace;
        context.func.signature = signature;

        let mut builder = FunctionBuilder::new(&mut context.func, frontend);
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        builder.seal_block(entry);
        let parameters = builder.block_params(entry).to_vec();
        let writer = Writer::new(builder, module.target_config().pointer_type());
        body(&writer, &parameters)?;
        writer.into_builder().finalize(module.target_config());

        context.set_disasm(self.listing.is_some());
        match module.define_function(id, context) {
            Err(ModuleError::Compilation(CodegenError::Unsupported(_))) if !arch::ALWAYS_HAS_VECTORS => {
                return Err(CompileError::UnsupportedCpu);
            }
            outcome => outcome?,
        }
        if let Some(listing) = &mut self.listing {
            let assembly = context.compiled_code().and_then(|code| code.vcode.as_deref());
            listing.assembly += assembly.ok_or_else(|| CompileError::bug("Cranelift kept no assembly"))?;
            listing.ir += &context.func.display().to_string();
        }
        self.functions.push(id);
        workspace.give_back();
        Ok(())
    }

    /// Makes the functions executable. `extents` says how much memory they touch.
    pub(super) fn finish(self, extents: Extents) -> CompileResult<Native> {
        self.memory.finish(&self.functions, extents)
    }
}

#[cfg(all(test, debug_assertions))]
mod tests {
    use cranelift_codegen::ir::InstBuilder;
    use cranelift_codegen::ir::types::F64;

    use super::*;
    use crate::ErrorKind;
    use crate::eval::jit::writer::signature;

    #[test]
    fn the_verifier_runs_and_its_findings_are_a_bug() {
        let mut compiler = Compiler::new(None).unwrap();
        let returns_a_number = signature(compiler.isa().default_call_conv(), &[], &[F64]);
        let outcome = compiler.define(returns_a_number, |writer, _| {
            writer.builder().ins().return_(&[]);
            Ok(())
        });
        let error = outcome.unwrap_err().report().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::System);
        assert!(error.message().contains("Verifier"), "{error}");
    }
}
