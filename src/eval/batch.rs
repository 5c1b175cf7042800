//! Interprets a tape on many points or boxes.
//!
//! A batch is done in passes. Each pass transposes some of the caller's inputs into [`BlockRows`], runs every
//! instruction over those, and transposes the outputs back.

use super::arch;
use super::block::{Block, ChoiceMasks, LANES, POINTS_PER_BLOCK};
use super::mode::Simd;
use super::scratch::{Scratch, reserve};
use super::sweep::{BlockCursor, BlockRows};
use super::traces::Traces;
use crate::interval::Interval;
use crate::ir::Status;
use crate::tape::{Code, Slot};

/// All the rows together should stay in the second-level cache. This many blocks are 256 KB.
const CACHED_BLOCKS: usize = 4096;
/// Shorter rows would spend their time on dispatch, even for the sake of the cache.
const MIN_ROW_LENGTH: usize = 4;
/// With rows of this length, dispatch no longer matters.
const MAX_ROW_LENGTH: usize = 32;

/// Lays out the rows for a batch of `blocks` in `memory`.
fn rows_for<'a>(code: &'a Code, blocks: usize, memory: &'a mut Vec<Block>) -> BlockRows<'a> {
    let count = code.slots - code.constants.len();
    let length = (CACHED_BLOCKS / count.max(1)).clamp(MIN_ROW_LENGTH, MAX_ROW_LENGTH).min(blocks.max(1));
    let memory = reserve(memory, BlockRows::SPARE_BLOCKS + count * length, Block::default());
    BlockRows { code, memory, length }
}

/// Runs every instruction, with the `simd` of a [`Scratch`].
fn run<const BOXES: bool>(simd: Simd, rows: &mut BlockRows, masks: &mut [ChoiceMasks]) {
    // SAFETY: a `Scratch` holds only a `Simd` that the CPU was found to have.
    unsafe { arch::interpret::<BOXES>(simd, rows, masks) }
}

/// A value at point `index` of the pass.
#[inline(always)]
fn read_point(rows: &BlockRows, value: BlockCursor, index: usize) -> f64 {
    rows.memory[value.at(index / POINTS_PER_BLOCK)].points()[index % POINTS_PER_BLOCK]
}

/// A value on box `index` of the pass.
#[inline(always)]
fn read_interval(rows: &BlockRows, value: BlockCursor, index: usize) -> Interval {
    rows.memory[value.at(index / LANES)].interval(index % LANES).into()
}

/// Runs `code` at `count` points.
pub(crate) fn points(code: &Code, count: usize, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) {
    let mut rows = rows_for(code, count.div_ceil(POINTS_PER_BLOCK), &mut scratch.blocks);
    let takes = code.inputs;
    let gives = code.outputs.len();
    let per_pass = rows.length * POINTS_PER_BLOCK;
    for start in (0..count).step_by(per_pass) {
        let end = count.min(start + per_pass);
        let inputs = &inputs[start * takes..end * takes];
        let outputs = &mut outputs[start * gives..end * gives];

        for column in 0..takes {
            let row = rows.row(column as Slot);
            let lanes = rows.memory[row..].iter_mut().flat_map(Block::points_mut);
            for (lane, point) in lanes.zip(inputs.chunks_exact(takes)) {
                *lane = point[column];
            }
        }
        run::<false>(scratch.simd, &mut rows, &mut []);

        // The status is read beside each output, so the two need different spare blocks.
        let status = code.status.map(|slot| rows.cursor::<false>(slot, 1));
        for (column, &slot) in code.outputs.iter().enumerate() {
            let value = rows.cursor::<false>(slot, 0);
            for (index, results) in outputs.chunks_exact_mut(gives).enumerate() {
                let is_undefined = status.is_some_and(|status| read_point(&rows, status, index) > 0.0);
                results[column] = if is_undefined { f64::NAN } else { read_point(&rows, value, index) };
            }
        }
    }
}

/// Runs `code` on `count` boxes, and records their statuses and choices in `traces`.
pub(crate) fn intervals(
    code: &Code,
    count: usize,
    inputs: &[Interval],
    outputs: &mut [Interval],
    traces: &mut Traces,
    scratch: &mut Scratch,
) {
    let mut rows = rows_for(code, count.div_ceil(LANES), &mut scratch.blocks);
    let takes = code.inputs;
    let gives = code.outputs.len();
    let per_pass = rows.length * LANES;
    let masks_per_pass = code.switches.len() * rows.length;
    traces.reset(count, code, LANES, rows.length);
    for (pass, start) in (0..count).step_by(per_pass).enumerate() {
        let end = count.min(start + per_pass);
        let inputs = &inputs[start * takes..end * takes];
        let outputs = &mut outputs[start * gives..end * gives];

        load_boxes(&mut rows, inputs);
        run::<true>(scratch.simd, &mut rows, &mut traces.masks[pass * masks_per_pass..][..masks_per_pass]);

        for (column, &slot) in code.outputs.iter().enumerate() {
            let value = rows.cursor::<true>(slot, 0);
            for (index, results) in outputs.chunks_exact_mut(gives).enumerate() {
                results[column] = read_interval(&rows, value, index);
            }
        }
        if let Some(slot) = code.status {
            let status = rows.cursor::<true>(slot, 0);
            let enclosures = (0..end - start).map(|index| read_interval(&rows, status, index));
            traces.statuses.extend(enclosures.map(Status::from_enclosure));
        } else {
            traces.statuses.resize(end, Status::Continuous);
        }
    }
}

fn load_boxes(rows: &mut BlockRows, inputs: &[Interval]) {
    let takes = rows.code.inputs;
    for column in 0..takes {
        let row = rows.row(column as Slot);
        for (block, boxes) in rows.memory[row..].iter_mut().zip(inputs.chunks(LANES * takes)) {
            for (lane, sides) in (0..LANES).zip(boxes.chunks_exact(takes)) {
                block.set_interval(lane, sides[column].into());
            }
        }
    }
}

/// What each slot of some code holds on a few boxes, once the code has run.
#[cfg(feature = "solver")]
pub(crate) struct SlotEnclosures<'a>(BlockRows<'a>);

#[cfg(feature = "solver")]
impl<'a> SlotEnclosures<'a> {
    /// Runs `code` on as many boxes as fit in one pass, which is at least 16.
    pub(crate) fn of(code: &'a Code, boxes: &[Interval], scratch: &'a mut Scratch) -> Self {
        let mut rows = rows_for(code, (boxes.len() / code.inputs).div_ceil(LANES), &mut scratch.blocks);
        load_boxes(&mut rows, boxes);
        run::<true>(scratch.simd, &mut rows, &mut []);
        Self(rows)
    }

    #[inline(always)]
    pub(crate) fn get(&self, slot: Slot, index: usize) -> Interval {
        match self.0.code.constant(slot) {
            Some(constant) => constant.enclosure,
            None => self.0.memory[self.0.row(slot) + index / LANES].interval(index % LANES).into(),
        }
    }
}
