//! Writes a tape as one loop over blocks of four boxes or eight points.

use super::allocate::assemble;
use super::encode::*;
use super::record::{Recorder, Vector};
use crate::eval::batch::{Block, LANES, at_points};
use crate::eval::jit::layout::on_points;
use crate::interval::lanes::{Two, Up};
use crate::ir::{Constant, Meaning, Visitor};
use crate::tape::{Code, Instruction, Slot, switch_of};

/// Long operations are written out at each use. Code with more steps than this would be no quicker than the
/// batch interpreter, and the bound keeps every offset within 32 bits.
const MOST_STEPS: usize = 1 << 21;

type Term<'a> = Up<Two<Vector<'a>>>;

/// The bytes of `fn(inputs, outputs, spills, choices, statuses, blocks)`.
pub(super) struct Loop {
    pub bytes: Vec<u8>,
    pub entry: usize,
    pub spill_bytes: usize,
}

/// How a block lies in memory and in two vectors.
pub(super) trait Packing {
    /// How many points or boxes a block has.
    const ROWS: usize;
    /// The bytes of one number or interval.
    const SIZE: usize;

    fn constant(constant: &Constant) -> [f64; 2];
    /// Reads column `index` of `count`.
    fn input(recorder: &Recorder, index: usize, count: usize) -> Term<'_>;
    fn apply<'a>(recorder: &'a Recorder, instruction: Instruction, operands: [Term<'a>; 3]) -> Term<'a>;
    /// Writes column `index` of `count`.
    fn output(term: Term, status: Option<Term>, index: usize, count: usize);
    fn status(_status: Term) {}
}

pub(super) fn translate<P: Packing>(code: &Code) -> Option<Loop> {
    let (recorder, gives) = (Recorder::default(), code.outputs.len());
    let mut values: Vec<Option<Term>> = vec![None; code.slots];
    let read = |values: &mut [_], slot: Slot| {
        *Option::get_or_insert_with(&mut values[slot as usize], || {
            match code.constant(slot).map(P::constant) {
                Some([first, second]) => Up(Two(recorder.constant(first), recorder.constant(second))),
                None => P::input(&recorder, slot as usize, code.inputs),
            }
        })
    };
    let is_short = || (recorder.length() <= MOST_STEPS).then(|| recorder.forget_recent());
    for &instruction in &code.instructions {
        let operands = instruction.operands.map(|slot| read(&mut values, slot));
        values[instruction.result as usize] = Some(P::apply(&recorder, instruction, operands));
        is_short()?;
    }
    let status = code.status.map(|slot| read(&mut values, slot));
    status.into_iter().for_each(P::status);
    for (index, &slot) in code.outputs.iter().enumerate() {
        P::output(read(&mut values, slot), status, index, gives);
        is_short()?;
    }
    let stride =
        |count: usize| u32::try_from(P::ROWS * P::SIZE * count).ok().filter(|&bytes| bytes < 1 << 30);
    let strides = [
        (Area::Inputs, stride(code.inputs)?),
        (Area::Outputs, stride(gives)?),
        (Area::Statuses, stride(1)?),
        (Area::Choices, 2 * code.switches.len() as u32),
    ];
    let recording = recorder.0.take();
    let constants = recording.constants.iter().flat_map(|bits| [bits.to_le_bytes(); LANES]);
    let mut assembler = Assembler(constants.flatten().collect());
    let entry = assembler.0.len();
    let spill_bytes = assemble(&recording.steps, size_of::<Arguments>() as u32, &mut assembler)?;
    assembler.close_loop(entry, &strides);
    Some(Loop { bytes: assembler.0, entry, spill_bytes })
}

/// Every `−lo` in the first vector, and every `hi` in the second.
pub(super) struct Boxes;

impl Boxes {
    fn store(term: Term, area: Area, index: usize, count: usize) {
        let Up(Two(lo, hi)) = term.flip();
        for (row, unpack) in [VUNPCKLPD, VUNPCKHPD].into_iter().enumerate() {
            let two = lo.binary(unpack, hi);
            two.store(STORE_LOW_HALF, area, Self::SIZE * (row * count + index));
            two.store(STORE_HIGH_HALF, area, Self::SIZE * ((row + 2) * count + index));
        }
    }
}

impl Packing for Boxes {
    const ROWS: usize = LANES;
    const SIZE: usize = 16;

    fn constant(constant: &Constant) -> [f64; 2] {
        [-constant.enclosure.lo, constant.enclosure.hi]
    }

    fn input(recorder: &Recorder, index: usize, count: usize) -> Term<'_> {
        let side =
            |row: usize| recorder.load(VBROADCASTF128, Area::Inputs, Self::SIZE * (row * count + index));
        let [even, odd] = [0, 1].map(|row| side(row).binary(VBLENDPD.with(0b1100), side(row + 2)));
        Up(Two(even.binary(VUNPCKLPD, odd), even.binary(VUNPCKHPD, odd))).flip()
    }

    fn apply<'a>(_: &'a Recorder, instruction: Instruction, operands: [Term<'a>; 3]) -> Term<'a> {
        if let Some(choice) = instruction.choice {
            let Up(Two(above, below)) = switch_of(instruction.op, operands[0], operands[1]);
            above.store_signs(2 * choice as usize);
            below.store_signs(2 * choice as usize + 1);
        }
        instruction.op.on_pairs(operands, instruction.exponent)
    }

    fn output(term: Term, _: Option<Term>, index: usize, count: usize) {
        Self::store(term, Area::Outputs, index, count);
    }

    fn status(status: Term) {
        Self::store(status, Area::Statuses, 0, 1);
    }
}

/// Four points in each vector.
pub(super) struct Points;

/// The start of the spills, where a call finds its operands and leaves its result.
type Arguments = [Block; 2];

impl Packing for Points {
    const ROWS: usize = 2 * LANES;
    const SIZE: usize = 8;

    fn constant(constant: &Constant) -> [f64; 2] {
        [constant.value; 2]
    }

    fn input(recorder: &Recorder, index: usize, count: usize) -> Term<'_> {
        let one = |row: usize| recorder.load(VBROADCASTSD, Area::Inputs, Self::SIZE * (row * count + index));
        let two = |row: usize| one(row).binary(VBLENDPD.with(0b1010), one(row + 1));
        let four = |row: usize| two(row).binary(VBLENDPD.with(0b1100), two(row + 2));
        Up(Two(four(0), four(LANES)))
    }

    fn apply<'a>(recorder: &'a Recorder, instruction: Instruction, operands: [Term<'a>; 3]) -> Term<'a> {
        on_points(instruction, operands).unwrap_or_else(|| {
            let vectors = operands[..instruction.op.arity()].iter().flat_map(|&Up(Two(a, b))| [a, b]);
            vectors
                .take(4)
                .enumerate()
                .for_each(|(index, vector)| vector.store(STORE, Area::Spills, 32 * index));
            recorder.call(instruction.op.dispatch(Helper));
            Up(Two(recorder.load(LOAD, Area::Spills, 0), recorder.load(LOAD, Area::Spills, 32)))
        })
    }

    fn output(term: Term, status: Option<Term>, index: usize, count: usize) {
        let Up(Two(first, second)) = status.map_or(term, |status| status.gt(0.0).select(f64::NAN, term));
        let offset = |row: usize| Self::SIZE * (row * count + index);
        for (row, vector) in [(0, first), (LANES, second)] {
            if count == 1 {
                vector.store(STORE, Area::Outputs, offset(row));
                continue;
            }
            for (row, half) in [(row, vector), (row + 2, vector.binary(VPERM2F128.with(1), vector))] {
                half.store(STORE_LANE_0, Area::Outputs, offset(row));
                half.store(STORE_LANE_1, Area::Outputs, offset(row + 1));
            }
        }
    }
}

/// Finds the address of an operation's function on a block of points.
struct Helper;

impl Visitor for Helper {
    type Output = usize;

    fn visit<M: Meaning>(self) -> usize {
        #[target_feature(enable = "avx2,fma")]
        extern "sysv64" fn helper<M: Meaning>([a, b]: &mut Arguments) {
            *a = at_points::<M>([*a, *b, *a], 0);
        }
        (helper::<M> as *const u8).expose_provenance()
    }
}
