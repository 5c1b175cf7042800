//! Runs a tape on many points or boxes, one operation at a time, on vector instructions.

use super::{Scratch, Traces, reserve};
use crate::interval::Interval;
#[cfg(target_arch = "x86_64")]
use crate::interval::avx2::Wide;
use crate::interval::lanes::{Two, Up};
use crate::ir::{Meaning, Op, Status, Visitor};
use crate::math::scalar;
use crate::tape::{Code, Instruction, Slot, switch_of};

pub(super) const LANES: usize = 4;

/// Four boxes as `−lo` and `hi`, or eight points.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub(super) struct Block([[f64; LANES]; 2]);

/// The vector instructions that batches use, from the narrowest. All give the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Simd {
    /// What the crate was compiled for.
    Portable,
    /// AVX2 with FMA.
    Avx2,
}

impl Default for Simd {
    /// The widest that this CPU has.
    fn default() -> Self {
        #[cfg(target_arch = "x86_64")]
        if Wide::is_available() {
            return Self::Avx2;
        }
        Self::Portable
    }
}

/// A row of blocks for each input and temporary. A constant is spread over one spare block when it is read.
struct Rows<'a> {
    code: &'a Code,
    memory: &'a mut [Block],
    length: usize,
    simd: Simd,
}

/// Where an operand's first block is, and the step to the next.
type Cursor = (usize, usize);

impl<'a> Rows<'a> {
    const SPARE: usize = 3;

    fn new(code: &'a Code, blocks: usize, scratch: &'a mut Scratch) -> Self {
        // Long rows spread the cost of dispatch, but should stay in the second-level cache.
        let rows = code.slots - code.constants.len();
        let length = (4096 / rows.max(1)).clamp(4, 32).min(blocks.max(1));
        let memory = reserve(&mut scratch.blocks, Self::SPARE + rows * length, Block::default());
        Self { code, memory, length, simd: scratch.simd }
    }

    #[inline(always)]
    fn row(&self, slot: Slot) -> usize {
        let skipped = if (slot as usize) < self.code.inputs { 0 } else { self.code.constants.len() };
        Self::SPARE + (slot as usize - skipped) * self.length
    }

    #[inline(always)]
    fn cursor<const BOXES: bool>(&mut self, slot: Slot, spare: usize) -> Cursor {
        let Some(constant) = self.code.constant(slot) else { return (self.row(slot), 1) };
        let halves =
            if BOXES { [-constant.enclosure.lo, constant.enclosure.hi] } else { [constant.value; 2] };
        self.memory[spare] = Block([[halves[0]; LANES], [halves[1]; LANES]]);
        (spare, 0)
    }

    /// Runs every instruction. `masks` takes a row for each switch.
    fn run<const BOXES: bool>(&mut self, masks: &mut [[u8; 2]]) {
        match self.simd {
            // SAFETY: a `Scratch` holds no wider `Simd` than the CPU was found to have.
            #[cfg(target_arch = "x86_64")]
            Simd::Avx2 => unsafe { avx2::run::<BOXES>(self, masks) },
            _ => portable::run::<BOXES>(self, masks),
        }
    }
}

/// One instruction over a row.
struct Sweep<'a> {
    memory: &'a mut [Block],
    length: usize,
    result: usize,
    operands: [Cursor; 3],
    instruction: &'a Instruction,
}

impl Sweep<'_> {
    #[inline(always)]
    fn operands(&self, index: usize) -> [Block; 3] {
        let [a, b, c] = self.operands;
        [self.memory[a.0 + a.1 * index], self.memory[b.0 + b.1 * index], self.memory[c.0 + c.1 * index]]
    }

    #[inline(always)]
    fn points<M: Meaning>(self) {
        for index in 0..self.length {
            self.memory[self.result + index] =
                at_points::<M>(self.operands(index), self.instruction.exponent);
        }
    }
}

/// One operation on a block of points.
#[inline(always)]
pub(super) fn at_points<M: Meaning>([a, b, c]: [Block; 3], exponent: u32) -> Block {
    let (a, b, c) = (a.0.as_flattened(), b.0.as_flattened(), c.0.as_flattened());
    let mut block = Block::default();
    let result = block.0.as_flattened_mut();
    // Without the test for a huge angle in each lane, sine and cosine vectorize.
    let is_wave = matches!(M::OP, Op::Sin | Op::Cos);
    if is_wave && a.iter().fold(true, |all, x| all & (x.abs() <= scalar::MODERATE_ANGLE)) {
        for lane in 0..2 * LANES {
            result[lane] =
                if M::OP == Op::Sin { scalar::moderate_sin(a[lane]) } else { scalar::moderate_cos(a[lane]) };
        }
    } else {
        for lane in 0..2 * LANES {
            result[lane] = M::at_point([a[lane], b[lane], c[lane]], exponent);
        }
    }
    block
}

/// How one block of boxes is computed.
trait Machine {
    /// # Safety
    /// The CPU must have the machine's instructions.
    unsafe fn apply<M: Meaning>(operands: [Block; 3], exponent: u32) -> Block;
    /// # Safety
    /// As for `apply`.
    unsafe fn choices(op: Op, a: Block, b: Block) -> [u8; 2];
}

/// The portable operations in a loop.
struct ByLane;

impl Block {
    #[inline(always)]
    fn lane(&self, lane: usize) -> Up<Two<f64>> {
        Up(Two(self.0[0][lane], self.0[1][lane]))
    }

    #[inline(always)]
    fn set_lane(&mut self, lane: usize, Up(Two(first, second)): Up<Two<f64>>) {
        (self.0[0][lane], self.0[1][lane]) = (first, second);
    }
}

impl Machine for ByLane {
    #[inline(always)]
    unsafe fn apply<M: Meaning>([a, b, c]: [Block; 3], exponent: u32) -> Block {
        let mut result = Block::default();
        for lane in 0..LANES {
            result.set_lane(lane, M::on_intervals([a.lane(lane), b.lane(lane), c.lane(lane)], exponent));
        }
        result
    }

    #[inline(always)]
    unsafe fn choices(op: Op, a: Block, b: Block) -> [u8; 2] {
        let mut masks = [0; 2];
        for lane in 0..LANES {
            let Up(Two(above, below)) = switch_of(op, a.lane(lane), b.lane(lane));
            masks[0] |= u8::from(above.is_sign_negative()) << lane;
            masks[1] |= u8::from(below.is_sign_negative()) << lane;
        }
        masks
    }
}

#[cfg(target_arch = "x86_64")]
impl Block {
    /// # Safety
    /// [`Wide::is_available`] must be true.
    #[inline(always)]
    unsafe fn wide(self) -> Up<Two<Wide>> {
        // SAFETY: the caller's promise.
        unsafe { Up(Two(Wide::new(self.0[0]), Wide::new(self.0[1]))) }
    }
}

#[cfg(target_arch = "x86_64")]
impl Machine for Wide {
    #[inline(always)]
    unsafe fn apply<M: Meaning>([a, b, c]: [Block; 3], exponent: u32) -> Block {
        // SAFETY: the caller's promise.
        let Up(Two(first, second)) = M::on_intervals(unsafe { [a.wide(), b.wide(), c.wide()] }, exponent);
        Block([first.lanes(), second.lanes()])
    }

    #[inline(always)]
    unsafe fn choices(op: Op, a: Block, b: Block) -> [u8; 2] {
        // SAFETY: the caller's promise.
        let Up(Two(above, below)) = unsafe { switch_of(op, a.wide(), b.wide()) };
        [above.signs(), below.signs()]
    }
}

/// The loop over instructions, and a loop for each operation, compiled for one set of CPU features.
macro_rules! instruction_set {
    ($module:ident, $machine:ty $(, $features:literal)?) => {
        mod $module {
            use super::*;

            struct Step<'a, const BOXES: bool>(Sweep<'a>, &'a mut [[u8; 2]]);

            impl<const BOXES: bool> Visitor for Step<'_, BOXES> {
                type Output = ();
                #[inline(always)]
                fn visit<M: Meaning>(self) {
                    #[allow(unused_unsafe, reason = "the portable set needs no features")]
                    // SAFETY: only `run` makes a `Step`, and it needs the same CPU features.
                    unsafe { sweep::<M, BOXES>(self.0, self.1) }
                }
            }

            $(#[target_feature(enable = $features)])?
            #[inline(never)]
            fn sweep<M: Meaning, const BOXES: bool>(sweep: Sweep, masks: &mut [[u8; 2]]) {
                if !BOXES {
                    return sweep.points::<M>();
                }
                for index in 0..sweep.length {
                    let operands = sweep.operands(index);
                    // SAFETY: this function needs the machine's CPU features.
                    unsafe {
                        if M::OP.is_switch() && let Some(mask) = masks.get_mut(index) {
                            *mask = <$machine>::choices(M::OP, operands[0], operands[1]);
                        }
                        sweep.memory[sweep.result + index] = <$machine>::apply::<M>(operands, sweep.instruction.exponent);
                    }
                }
            }

            $(#[target_feature(enable = $features)])?
            pub(super) fn run<const BOXES: bool>(rows: &mut Rows, masks: &mut [[u8; 2]]) {
                for instruction @ &Instruction { operands: [a, b, c], .. } in &rows.code.instructions {
                    let operands = [rows.cursor::<BOXES>(a, 0), rows.cursor::<BOXES>(b, 1), rows.cursor::<BOXES>(c, 2)];
                    let (result, length) = (rows.row(instruction.result), rows.length);
                    let row = instruction.choice.and_then(|choice| masks.chunks_mut(length).nth(choice as usize));
                    let masks = row.unwrap_or_default();
                    let sweep = Sweep { memory: rows.memory, length, result, operands, instruction };
                    instruction.op.dispatch(Step::<BOXES>(sweep, masks));
                }
            }
        }
    };
}

instruction_set!(portable, ByLane);
#[cfg(target_arch = "x86_64")]
instruction_set!(avx2, Wide, "avx2,fma");

pub(super) fn points(code: &Code, count: usize, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) {
    const WIDTH: usize = 2 * LANES;
    let mut rows = Rows::new(code, count.div_ceil(WIDTH), scratch);
    let (takes, gives) = (code.inputs, code.outputs.len());
    for start in (0..count).step_by(rows.length * WIDTH) {
        let end = count.min(start + rows.length * WIDTH);
        for input in 0..takes {
            let row = rows.row(input as Slot);
            let lanes = rows.memory[row..].iter_mut().flat_map(|block| block.0.as_flattened_mut());
            lanes
                .zip(inputs[start * takes..end * takes].chunks_exact(takes))
                .for_each(|(lane, point)| *lane = point[input]);
        }
        rows.run::<false>(&mut []);
        let status = code.status.map(|slot| rows.cursor::<false>(slot, 1));
        for (output, &slot) in code.outputs.iter().enumerate() {
            let cursor = rows.cursor::<false>(slot, 0);
            for (i, point) in outputs[start * gives..end * gives].chunks_exact_mut(gives).enumerate() {
                let read =
                    |(row, step): Cursor| rows.memory[row + step * (i / WIDTH)].0.as_flattened()[i % WIDTH];
                point[output] =
                    if status.is_some_and(|status| read(status) > 0.0) { f64::NAN } else { read(cursor) };
            }
        }
    }
}

pub(super) fn intervals(
    code: &Code,
    count: usize,
    inputs: &[Interval],
    outputs: &mut [Interval],
    traces: &mut Traces,
    scratch: &mut Scratch,
) {
    let mut rows = Rows::new(code, count.div_ceil(LANES), scratch);
    let (takes, gives, per_pass) = (code.inputs, code.outputs.len(), rows.length * LANES);
    let masks_per_pass = code.switches.len() * rows.length;
    traces.reset(count, code.switches.len(), rows.length);
    for (pass, start) in (0..count).step_by(per_pass).enumerate() {
        let end = count.min(start + per_pass);
        for input in 0..takes {
            let row = rows.row(input as Slot);
            for (block, boxes) in
                rows.memory[row..].iter_mut().zip(inputs[start * takes..end * takes].chunks(LANES * takes))
            {
                (0..LANES)
                    .zip(boxes.chunks_exact(takes))
                    .for_each(|(lane, sides)| block.set_lane(lane, sides[input].into()));
            }
        }
        rows.run::<true>(&mut traces.masks[pass * masks_per_pass..][..masks_per_pass]);
        let read = |rows: &Rows, (row, step): Cursor, i: usize| {
            Interval::from(rows.memory[row + step * (i / LANES)].lane(i % LANES))
        };
        for (output, &slot) in code.outputs.iter().enumerate() {
            let cursor = rows.cursor::<true>(slot, 0);
            let boxes = outputs[start * gives..end * gives].chunks_exact_mut(gives);
            boxes.enumerate().for_each(|(i, results)| results[output] = read(&rows, cursor, i));
        }
        match code.status.map(|slot| rows.cursor::<true>(slot, 0)) {
            Some(cursor) => traces
                .statuses
                .extend((0..end - start).map(|i| Status::from_enclosure(read(&rows, cursor, i)))),
            None => traces.statuses.resize(end, Status::Continuous),
        }
    }
}
