//! Native batches on AVX2.
//!
//! Cranelift's vectors end at 128 bits. So the same definitions of each operation are recorded here as
//! 256-bit steps, given registers, and encoded; Cranelift supplies only the executable memory.

mod allocate;
mod encode;
mod record;
mod translate;

use std::sync::OnceLock;

use super::module::{self, Native};
use super::{Tiers, call, source, target};
use crate::eval::batch::Block;
use crate::eval::{Mode, Scratch, Simd, Traces, reserve};
use crate::interval::Interval;
use crate::ir::{Op, Status};
use crate::tape::Code;
use translate::{Boxes, Packing, Points, translate};

/// Interpreting this many rows of a batch counts as one call, since this compiler is the quicker one.
const ROWS_PER_CALL: usize = 2;
/// The most rows for each entry into native code.
const ROWS_PER_ENTRY: usize = 256;

/// Its `slots` are the blocks that it spills to.
pub(super) fn compile(code: &Code, mode: Mode) -> Option<Native> {
    let built = if mode == Mode::Points { translate::<Points>(code) } else { translate::<Boxes>(code) }?;
    let spills = built.spill_bytes.div_ceil(size_of::<Block>());
    module::load(&built.bytes, built.entry, [code.inputs, code.outputs.len(), spills, code.switches.len()])
}

/// A long operation on one block of boxes, which is compiled once and kept for good: its address, and how
/// many bytes it spills.
pub(super) fn shared_kernel(op: Op) -> Option<(usize, usize)> {
    static KERNELS: [OnceLock<Option<Native>>; Op::ALL.len()] = [const { OnceLock::new() }; Op::ALL.len()];
    let build = || (Simd::default() >= Simd::Avx2).then(|| compile(&Code::of_operation(op), Mode::Boxes))?;
    let native = KERNELS[op as usize].get_or_init(build).as_ref()?;
    Some((*native.parts().first()?, native.sizes()[2] * size_of::<Block>()))
}

impl Tiers {
    /// The entry of a batch's code and its number of spill blocks, if it is compiled and may run.
    fn wide(&self, code: &Code, mode: Mode, count: usize, simd: Simd) -> Option<(usize, usize)> {
        let native = (simd >= Simd::Avx2).then(|| self.native(code, mode, count / ROWS_PER_CALL))??;
        let [takes, gives, spills, switches] = native.sizes();
        let fits = [takes, gives, switches] == [code.inputs, code.outputs.len(), code.switches.len()];
        fits.then_some((*native.parts().first()?, spills))
    }

    /// Runs `code`, for which these tiers were made, at `count` points, if it is compiled.
    pub(in crate::eval) fn points(
        &self,
        code: &Code,
        count: usize,
        inputs: &[f64],
        outputs: &mut [f64],
        scratch: &mut Scratch,
    ) -> Option<()> {
        let (entry, spills) = self.wide(code, Mode::Points, count, scratch.simd)?;
        let (spills, unused) = (reserve(&mut scratch.blocks, spills, Block::default()), std::ptr::null_mut());
        in_blocks::<Points, _>(code, count, inputs, outputs, 0.0, |_, blocks, inputs, outputs| {
            let arguments = [source(inputs), target(outputs), target(spills), unused, unused];
            // SAFETY: `entry` is code for points that lives as long as `self`, and the CPU has AVX2. The
            // slices hold `blocks` of what it takes, and there is at least one.
            unsafe { call::on_blocks(entry, arguments, blocks) };
        });
        Some(())
    }

    /// Runs `code`, for which these tiers were made, on `count` boxes, if it is compiled.
    pub(in crate::eval) fn boxes(
        &self,
        code: &Code,
        count: usize,
        inputs: &[Interval],
        outputs: &mut [Interval],
        traces: &mut Traces,
        scratch: &mut Scratch,
    ) -> Option<()> {
        let (entry, spills) = self.wide(code, Mode::Boxes, count, scratch.simd)?;
        let (spills, switches) =
            (reserve(&mut scratch.blocks, spills, Block::default()), code.switches.len());
        let statuses = reserve(&mut scratch.statuses, ROWS_PER_ENTRY, Interval::ZERO);
        traces.reset(count, switches, 1);
        in_blocks::<Boxes, _>(
            code,
            count,
            inputs,
            outputs,
            Interval::ZERO,
            |first, blocks, inputs, outputs| {
                let masks = &mut traces.masks[first / Boxes::ROWS * switches..][..blocks * switches];
                let statuses = &mut statuses[..blocks * Boxes::ROWS];
                let arguments =
                    [source(inputs), target(outputs), target(spills), target(masks), target(statuses)];
                // SAFETY: `entry` is code for boxes that lives as long as `self`, and the CPU has AVX2. The
                // slices hold `blocks` of what it takes, and there is at least one.
                unsafe { call::rounding_up(entry, arguments, blocks, &mut scratch.modes) };
                if code.status.is_some() {
                    traces.statuses.extend(statuses.iter().copied().map(Status::from_enclosure));
                }
            },
        );
        traces.statuses.resize(count, Status::Continuous);
        Some(())
    }
}

/// Calls `run` with the first row and the number of some whole blocks, and exactly their inputs and outputs.
/// The last block is filled up with `filler`.
fn in_blocks<P: Packing, T: Copy>(
    code: &Code,
    count: usize,
    inputs: &[T],
    outputs: &mut [T],
    filler: T,
    mut run: impl FnMut(usize, usize, &[T], &mut [T]),
) {
    let (takes, gives, whole) = (code.inputs, code.outputs.len(), count - count % P::ROWS);
    for first in (0..whole).step_by(ROWS_PER_ENTRY) {
        let rows = ROWS_PER_ENTRY.min(whole - first);
        let (inputs, outputs) = (&inputs[first * takes..], &mut outputs[first * gives..]);
        run(first, rows / P::ROWS, &inputs[..rows * takes], &mut outputs[..rows * gives]);
    }
    if whole < count {
        let (rest, mut block) = (count - whole, smallvec::SmallVec::<[T; 128]>::new());
        block.resize(P::ROWS * (takes + gives), filler);
        let (last_inputs, last_outputs) = block.split_at_mut(P::ROWS * takes);
        last_inputs[..rest * takes].copy_from_slice(&inputs[whole * takes..count * takes]);
        run(whole, 1, last_inputs, last_outputs);
        outputs[whole * gives..count * gives].copy_from_slice(&last_outputs[..rest * gives]);
    }
}
