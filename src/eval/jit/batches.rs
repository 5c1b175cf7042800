//! Enters the native code of a batch, which takes whole blocks of rows.

use smallvec::SmallVec;

use super::tiers::Tiers;
use crate::eval::arch;
use crate::eval::backend::{Mode, Simd};
use crate::eval::block::{Block, LANES, POINTS_PER_BLOCK};
use crate::eval::native::abi::{Arguments, Extents, address_of};
use crate::eval::scratch::{Scratch, reserve};
use crate::eval::traces::Traces;
use crate::interval::Interval;
use crate::ir::Status;
use crate::tape::Code;

/// Interpreting this many rows of a batch counts as one call, since the compiler for batches is the quicker
/// one.
const ROWS_PER_CALL: usize = 2;
/// The most rows for each entry into native code. It bounds the memory that their statuses need.
const MAX_ROWS_PER_ENTRY: usize = 256;
const _: () = assert!(MAX_ROWS_PER_ENTRY.is_multiple_of(POINTS_PER_BLOCK));

/// The native code of a batch.
struct BatchCode {
    entry: usize,
    /// How many blocks it needs as its slots.
    spill_blocks: usize,
}

/// One or more whole blocks of a batch, with exactly their inputs and outputs.
struct WholeBlocks<'a, T> {
    /// The position of the first of them in the batch.
    first: usize,
    count: usize,
    inputs: &'a [T],
    outputs: &'a mut [T],
}

impl Tiers {
    /// The code for a batch of `rows`, if it is compiled and `simd` allows it to run.
    fn batch_code(&self, code: &Code, mode: Mode, rows: usize, simd: Simd) -> Option<BatchCode> {
        if simd < Simd::Avx2 {
            return None;
        }
        let native = self.native(code, mode, rows / ROWS_PER_CALL)?;
        let Extents { inputs, outputs, slots, choices } = native.extents();
        if inputs != code.inputs || outputs != code.outputs.len() || choices != code.switches.len() {
            return None;
        }
        Some(BatchCode { entry: *native.entries().first()?, spill_blocks: slots })
    }

    /// Runs `code`, for which these tiers were made, at `count` points, if it is compiled.
    pub(crate) fn points(
        &self,
        code: &Code,
        count: usize,
        inputs: &[f64],
        outputs: &mut [f64],
        scratch: &mut Scratch,
    ) -> Option<()> {
        let batch = self.batch_code(code, Mode::Points, count, scratch.simd)?;
        let spills = reserve(&mut scratch.blocks, batch.spill_blocks, Block::default());
        in_whole_blocks::<POINTS_PER_BLOCK, _>(code, count, inputs, outputs, 0.0, |blocks| {
            let arguments =
                Arguments { slots: address_of(spills), ..Arguments::new(blocks.inputs, blocks.outputs) };
            // SAFETY: this is code for blocks of points that lives as long as `self`, and the CPU has AVX2. The
            // slices hold that many blocks, and there is at least one.
            unsafe { arch::call_on_blocks(batch.entry, arguments, blocks.count) };
        });
        Some(())
    }

    /// Runs `code`, for which these tiers were made, on `count` boxes, if it is compiled.
    pub(crate) fn boxes(
        &self,
        code: &Code,
        count: usize,
        inputs: &[Interval],
        outputs: &mut [Interval],
        traces: &mut Traces,
        scratch: &mut Scratch,
    ) -> Option<()> {
        let batch = self.batch_code(code, Mode::Boxes, count, scratch.simd)?;
        let spills = reserve(&mut scratch.blocks, batch.spill_blocks, Block::default());
        let statuses = reserve(&mut scratch.statuses, MAX_ROWS_PER_ENTRY, Interval::ZERO);
        let switches = code.switches.len();
        // Native code runs the whole tape on one block before the next, so each pass has one block.
        traces.reset(count, code, 1);
        in_whole_blocks::<LANES, _>(code, count, inputs, outputs, Interval::ZERO, |blocks| {
            let masks = &mut traces.masks[blocks.first * switches..][..blocks.count * switches];
            let statuses = &mut statuses[..blocks.count * LANES];
            let arguments = Arguments {
                slots: address_of(spills),
                choices: address_of(masks),
                statuses: address_of(statuses),
                ..Arguments::new(blocks.inputs, blocks.outputs)
            };
            // SAFETY: this is code for blocks of boxes that lives as long as `self`, and the CPU has AVX2. The
            // slices hold that many blocks, and there is at least one.
            unsafe { arch::call_rounding_up(batch.entry, arguments, blocks.count, &mut scratch.rounding) };
            if code.status.is_some() {
                traces.statuses.extend(statuses.iter().copied().map(Status::from_enclosure));
            }
        });
        // This drops the rows that filled the last block, or supplies every status if the code has none.
        traces.statuses.resize(count, Status::Continuous);
        Some(())
    }
}

/// Gives `run` all `count` rows, in blocks of `ROWS`. The last block is filled up with `filler`.
fn in_whole_blocks<const ROWS: usize, T: Copy>(
    code: &Code,
    count: usize,
    inputs: &[T],
    outputs: &mut [T],
    filler: T,
    mut run: impl FnMut(WholeBlocks<T>),
) {
    let takes = code.inputs;
    let gives = code.outputs.len();
    let left_over = count % ROWS;
    let whole = count - left_over;
    for start in (0..whole).step_by(MAX_ROWS_PER_ENTRY) {
        let rows = MAX_ROWS_PER_ENTRY.min(whole - start);
        run(WholeBlocks {
            first: start / ROWS,
            count: rows / ROWS,
            inputs: &inputs[start * takes..][..rows * takes],
            outputs: &mut outputs[start * gives..][..rows * gives],
        });
    }
    if left_over > 0 {
        let mut last_block = SmallVec::<[T; 128]>::new();
        last_block.resize(ROWS * (takes + gives), filler);
        let (last_inputs, last_outputs) = last_block.split_at_mut(ROWS * takes);
        last_inputs[..left_over * takes].copy_from_slice(&inputs[whole * takes..count * takes]);
        run(WholeBlocks { first: whole / ROWS, count: 1, inputs: last_inputs, outputs: last_outputs });
        outputs[whole * gives..count * gives].copy_from_slice(&last_outputs[..left_over * gives]);
    }
}
