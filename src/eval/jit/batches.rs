//! Enters the native code of a batch, which takes whole blocks of rows.

use smallvec::SmallVec;

use super::tiers::Tiers;
use crate::eval::arch;
use crate::eval::block::Block;
use crate::eval::mode::{Mode, Simd};
use crate::eval::native::abi::{Arguments, Extents, address_of};
use crate::eval::native::memory::Native;
use crate::eval::scratch::{Scratch, reserve};
use crate::eval::traces::Traces;
use crate::interval::Interval;
use crate::ir::Status;
use crate::tape::Code;

/// Interpreting this many rows of a batch counts as one call, since the compiler for batches is the quicker
/// one.
const ROWS_PER_CALL: usize = 2;
/// Each batch counts as this many more, since the interpreter does a whole block however few rows it has.
const CALLS_PER_BATCH: usize = 16;
/// The most rows for each entry into native code. It bounds the memory that their statuses need.
const MAX_ROWS_PER_ENTRY: usize = 256;
/// The spills of all the blocks of one entry should stay in the second-level cache. This many are 128 KB.
const CACHED_SPILLS: usize = 2048;
/// The fewest blocks for each entry that repay decoding a stretch.
const MIN_BLOCKS_PER_ENTRY: usize = 8;

/// The native code of a batch.
struct BatchCode<'a> {
    native: &'a Native,
    rows_per_block: usize,
    /// The most blocks for each entry.
    blocks_per_entry: usize,
    /// How much memory those need for their spills, counted in [`Block`]s.
    spills: usize,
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
    /// The code for a batch of `rows`, if it is compiled.
    fn batch_code(&self, code: &Code, mode: Mode, rows: usize) -> Option<BatchCode<'_>> {
        let rows_per_block = match mode {
            Mode::Boxes(simd) if simd > Simd::Portable => simd.lanes(),
            Mode::Points(simd) if simd > Simd::Portable => 2 * simd.lanes(),
            _ => return None,
        };
        let native = self.native(code, mode, CALLS_PER_BATCH + rows / ROWS_PER_CALL)?;
        let Extents { inputs, outputs, slots, choices } = native.extents;
        if inputs != code.inputs || outputs != code.outputs.len() || choices != code.switches.len() {
            return None;
        }
        let most = MAX_ROWS_PER_ENTRY / rows_per_block;
        if native.entries().len() == 1 {
            return Some(BatchCode { native, rows_per_block, blocks_per_entry: most, spills: slots });
        }
        let cached = (CACHED_SPILLS / slots.max(1)).clamp(MIN_BLOCKS_PER_ENTRY, most);
        let blocks_per_entry = cached.min(rows.div_ceil(rows_per_block)).max(1);
        Some(BatchCode { native, rows_per_block, blocks_per_entry, spills: slots * blocks_per_entry })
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
        let batch = self.batch_code(code, Mode::Points(scratch.simd), count)?;
        let spills = reserve(&mut scratch.blocks, batch.spills, Block::default());
        in_whole_blocks(&batch, code, count, inputs, outputs, 0.0, |blocks| {
            let arguments =
                Arguments { slots: address_of(spills), ..Arguments::new(blocks.inputs, blocks.outputs) };
            for &entry in batch.native.entries() {
                // SAFETY: this is code for blocks of points that lives as long as `self`, and the CPU has its
                // instructions. The slices hold that many blocks, and there is at least one.
                unsafe { arch::call(entry, arguments, blocks.count) };
            }
        });
        Some(())
    }

    /// Runs `code`, for which these tiers were made, on `count` boxes, if it is compiled. The thread must be in the
    /// default mode.
    pub(crate) fn boxes(
        &self,
        code: &Code,
        count: usize,
        inputs: &[Interval],
        outputs: &mut [Interval],
        traces: &mut Traces,
        scratch: &mut Scratch,
    ) -> Option<()> {
        let batch = self.batch_code(code, Mode::Boxes(scratch.simd), count)?;
        let spills = reserve(&mut scratch.blocks, batch.spills, Block::default());
        let statuses = reserve(&mut scratch.statuses, MAX_ROWS_PER_ENTRY, Interval::ZERO);
        let switches = code.switches.len();
        // Native code keeps the choices of a block together, as if each pass had one block.
        traces.reset(count, code, batch.rows_per_block, 1);
        in_whole_blocks(&batch, code, count, inputs, outputs, Interval::ZERO, |blocks| {
            let masks = &mut traces.masks[blocks.first * switches..][..blocks.count * switches];
            let statuses = &mut statuses[..blocks.count * batch.rows_per_block];
            let arguments = Arguments {
                slots: address_of(spills),
                choices: address_of(masks),
                statuses: address_of(statuses),
                ..Arguments::new(blocks.inputs, blocks.outputs)
            };
            for &entry in batch.native.entries() {
                // SAFETY: this is code for blocks of boxes that lives as long as `self`, and the CPU has its
                // instructions. The slices hold that many blocks, and there is at least one.
                unsafe {
                    if batch.native.embeds_rounding {
                        arch::call(entry, arguments, blocks.count);
                    } else {
                        arch::call_rounding_up(entry, arguments, blocks.count, &mut scratch.rounding);
                    }
                }
            }
            if code.status.is_some() {
                traces.statuses.extend(statuses.iter().copied().map(Status::from_enclosure));
            }
        });
        // This drops the rows that filled the last block, or supplies every status if the code has none.
        traces.statuses.resize(count, Status::Continuous);
        Some(())
    }
}

/// Gives `run` all `count` rows, in the blocks of a `batch`. The last block is filled up with `filler`.
fn in_whole_blocks<T: Copy>(
    batch: &BatchCode,
    code: &Code,
    count: usize,
    inputs: &[T],
    outputs: &mut [T],
    filler: T,
    mut run: impl FnMut(WholeBlocks<T>),
) {
    let takes = code.inputs;
    let gives = code.outputs.len();
    let block = batch.rows_per_block;
    let left_over = count % block;
    let whole = count - left_over;
    let rows_per_entry = batch.blocks_per_entry * block;
    for start in (0..whole).step_by(rows_per_entry) {
        let rows = rows_per_entry.min(whole - start);
        run(WholeBlocks {
            first: start / block,
            count: rows / block,
            inputs: &inputs[start * takes..][..rows * takes],
            outputs: &mut outputs[start * gives..][..rows * gives],
        });
    }
    if left_over > 0 {
        let mut last_block = SmallVec::<[T; 128]>::new();
        last_block.resize(block * (takes + gives), filler);
        let (last_inputs, last_outputs) = last_block.split_at_mut(block * takes);
        last_inputs[..left_over * takes].copy_from_slice(&inputs[whole * takes..count * takes]);
        run(WholeBlocks { first: whole / block, count: 1, inputs: last_inputs, outputs: last_outputs });
        outputs[whole * gives..count * gives].copy_from_slice(&last_outputs[..left_over * gives]);
    }
}
