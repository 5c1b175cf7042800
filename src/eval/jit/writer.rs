//! A Cranelift function that is being written, with the constants that it keeps in registers.

use std::cell::{Cell, RefCell, RefMut};

use cranelift_codegen::ir::types::F64X2;
use cranelift_codegen::ir::{AbiParam, InstBuilder, Signature, Type, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;
use rustc_hash::FxHashMap;

use crate::eval::native::failure::{CompileError, CompileResult};
use crate::interval::lanes::ALL_BUT_SIGN;

/// Constants that are used often enough to earn a register, since Cranelift spends an instruction on each load.
const COMMON: [[f64; 2]; 7] = [
    [0.0; 2],
    [ALL_BUT_SIGN; 2],        // absolute values
    [-0.0, 0.0],              // flips
    [-0.0; 2],                // negation
    [f64::MIN_POSITIVE, 0.0], // square roots
    [-1.0, 1.0],              // square roots and truth values
    [0.0, f64::INFINITY],     // squares and impulses
];

/// The signature with the given types of parameters and results.
pub(super) fn signature(convention: CallConv, parameters: &[Type], results: &[Type]) -> Signature {
    let list = |types: &[Type]| types.iter().copied().map(AbiParam::new).collect();
    Signature { params: list(parameters), returns: list(results), call_conv: convention }
}

/// A function that is being written. Every symbolic value refers to it, so it changes through `&self`.
pub(super) struct Writer<'f> {
    builder: RefCell<FunctionBuilder<'f>>,
    /// The constants of [`COMMON`] that were loaded since the last call.
    loaded: [Cell<Option<Value>>; COMMON.len()],
    /// Values that are each other with the first lane negated. Cranelift drops one that is never used.
    flips: RefCell<FxHashMap<Value, Value>>,
    /// The type of an address.
    pub pointer: Type,
}

impl<'f> Writer<'f> {
    pub(super) fn new(builder: FunctionBuilder<'f>, pointer: Type) -> Self {
        let builder = RefCell::new(builder);
        Self { builder, loaded: Default::default(), flips: RefCell::default(), pointer }
    }

    /// Borrows the builder. The borrow must end before any symbolic operation, since that borrows it too.
    pub(super) fn builder(&self) -> RefMut<'_, FunctionBuilder<'f>> {
        self.builder.borrow_mut()
    }

    pub(super) fn into_builder(self) -> FunctionBuilder<'f> {
        self.builder.into_inner()
    }

    /// A register with the given lanes.
    pub(super) fn constant(&self, lanes: [f64; 2]) -> Value {
        // Bytes tell 0 from −0, and let a NaN equal itself.
        let bytes = lanes.map(f64::to_le_bytes);
        let common = COMMON.iter().position(|common| common.map(f64::to_le_bytes) == bytes);
        if let Some(index) = common
            && let Some(value) = self.loaded[index].get()
        {
            return value;
        }
        let mut builder = self.builder();
        let constant = builder.func.dfg.constants.insert(bytes.as_flattened().into());
        let value = builder.ins().vconst(F64X2, constant);
        if let Some(index) = common {
            self.loaded[index].set(Some(value));
        }
        value
    }

    /// `value` with its first lane negated, which `flip` writes if it is not known. Two flips thus cancel.
    pub(super) fn flipped(&self, value: Value, flip: impl FnOnce() -> Value) -> Value {
        let mut flips = self.flips.borrow_mut();
        let flipped = *flips.entry(value).or_insert_with(flip);
        flips.insert(flipped, value);
        flipped
    }

    /// Calls a function whose arguments and `N` results are all of one type. It goes through a pointer, since a
    /// relocation cannot reach beyond 2 GiB.
    pub(super) fn call<const N: usize>(
        &self,
        address: usize,
        arguments: &[Value],
    ) -> CompileResult<[Value; N]> {
        // A call keeps no vector register, and loading a constant again is cheaper than spilling it.
        for constant in &self.loaded {
            constant.set(None);
        }
        let mut builder = self.builder();
        let first = arguments.first().ok_or_else(|| CompileError::bug("a call has no arguments"))?;
        let kind = builder.func.dfg.value_type(*first);
        let wanted = signature(builder.func.signature.call_conv, &vec![kind; arguments.len()], &[kind; N]);
        let imported = builder.func.dfg.signatures.iter().find(|(_, known)| **known == wanted);
        let reference = match imported {
            Some((reference, _)) => reference,
            None => builder.import_signature(wanted),
        };
        let callee = builder.ins().iconst(self.pointer, address as i64);
        let call = builder.ins().call_indirect(reference, callee, arguments);
        builder.inst_results(call).try_into().map_err(CompileError::bug)
    }
}
