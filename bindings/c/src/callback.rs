//! Calls at one point or on one box, through a pointer that a host can keep.

use std::cell::RefCell;
use std::ffi::c_void;

use isowalk::{Evaluator, Form, Interval, Scratch, Status, VectorFunction, in_default_float_mode};

use crate::boundary::*;
use crate::function::{IsowalkForm, IsowalkFunction, side, sides};

/// Evaluates at one point or on one box, from any thread. `context` is the function's handle, and each parameter is one
/// finite number. The status is the worst of any output.
pub type IsowalkCallback = Option<
    unsafe extern "C" fn(
        context: *const c_void,
        parameters: *const f64,
        input: *const f64,
        output: *mut f64,
    ) -> IsowalkStatus,
>;

/// A callback keeps up to this many inputs on its stack.
const INLINE_INPUTS: usize = 8;

/// Runs `work` with the thread's own memory, or with new memory while the thread is ending.
#[inline(always)]
fn with_scratch<T>(work: impl FnOnce(&mut Scratch) -> T) -> T {
    thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());
    let own;
    // Only a pointer comes out of `try_with`, since moving a result through it takes as long as a short tape.
    let scratch = match SCRATCH.try_with(std::ptr::from_ref) {
        // SAFETY: the thread's memory is dropped only when the thread ends, which is not during this call.
        Ok(kept) => unsafe { &*kept },
        Err(_) => {
            own = Box::new(RefCell::default());
            &*own
        }
    };
    work(&mut scratch.borrow_mut())
}

/// Runs `work` on a tape's inputs, which are at most three `coordinates`, and then the `parameters`.
#[inline(always)]
fn with_inputs<N: Copy, T>(
    coordinates: &[N],
    parameters: &[f64],
    convert: fn(f64) -> N,
    work: impl FnOnce(&[N]) -> T,
) -> T {
    let count = coordinates.len() + parameters.len();
    let mut inline = [convert(0.0); INLINE_INPUTS];
    let spilled: Vec<N>;
    work(if parameters.is_empty() {
        coordinates
    } else if count <= INLINE_INPUTS {
        // A loop of a fixed length is unrolled, where one over the slice would become a call to copy it.
        for (axis, input) in inline[..3].iter_mut().enumerate() {
            *input = coordinates.get(axis).copied().unwrap_or(*input);
        }
        for (input, &value) in inline[coordinates.len()..].iter_mut().zip(parameters) {
            *input = convert(value);
        }
        &inline[..count]
    } else {
        spilled = coordinates.iter().copied().chain(parameters.iter().copied().map(convert)).collect();
        &spilled
    })
}

#[inline(always)]
fn at_point(
    evaluator: &Evaluator,
    point: &[f64],
    parameters: &[f64],
    outputs: &mut [f64],
) -> Outcome<IsowalkStatus> {
    if point.iter().any(|coordinate| coordinate.is_nan()) {
        return Ok(IsowalkStatus::Undefined);
    }
    with_inputs(point, parameters, f64::from, |inputs| {
        with_scratch(|scratch| evaluator.point(inputs, outputs, scratch))
    })?;
    Ok(if outputs[0].is_nan() { IsowalkStatus::Undefined } else { IsowalkStatus::Ok })
}

/// The parameters must be finite. The caller's arrays are used in place, since a copy takes as long as a short tape.
#[inline(always)]
fn on_box(
    evaluator: &Evaluator,
    sides: &[[f64; 2]],
    parameters: &[f64],
    ends: &mut [[f64; 2]],
) -> Outcome<IsowalkStatus> {
    for ends in sides {
        side(ends)?;
    }
    // SAFETY: an interval is its two ends, in C's layout. The sides have been checked, and the enclosures are only written.
    let (sides, enclosures) = unsafe {
        (
            std::slice::from_raw_parts(sides.as_ptr().cast::<Interval>(), sides.len()),
            std::slice::from_raw_parts_mut(ends.as_mut_ptr().cast::<Interval>(), ends.len()),
        )
    };
    // SAFETY: the same, and a finite number is an interval.
    let thin = |value| unsafe { std::mem::transmute::<[f64; 2], Interval>([value; 2]) };
    let status = with_inputs(
        sides,
        parameters,
        thin,
        #[inline(always)]
        |inputs| {
            with_scratch(
                #[inline(always)]
                |scratch| evaluator.interval(inputs, enclosures, scratch).map_err(Failure::from),
            )
        },
    )?;
    if status == Status::Empty {
        ends.fill([f64::NAN; 2]);
    }
    Ok(status.into())
}

/// Encloses over a box while the tape has no native code, which would set and restore the mode by itself.
#[cold]
#[inline(never)]
fn on_box_interpreted(
    evaluator: &Evaluator,
    sides: &[[f64; 2]],
    parameters: &[f64],
    ends: &mut [[f64; 2]],
) -> Outcome<IsowalkStatus> {
    in_default_float_mode(|| on_box(evaluator, sides, parameters, ends))
}

/// The callback of any function and any form, as a batch of one row.
#[inline(never)]
unsafe fn as_batch(
    function: &VectorFunction,
    form: Form,
    is_on_box: bool,
    parameters: &[f64],
    input: *const f64,
    outputs: *mut f64,
) -> Outcome<IsowalkStatus> {
    // SAFETY: the crate's contract.
    in_default_float_mode(|| unsafe {
        if !parameters.iter().all(|value| value.is_finite()) {
            return Err(Failure::invalid("each parameter needs one finite number"));
        }
        let part = function.part(form);
        if !is_on_box {
            let outputs = output(outputs, part.size(), 1, f64::NAN)?;
            part.at_points(array(input, function.inputs().len(), 1)?, parameters, outputs)?;
            let is_undefined = outputs.iter().any(|output| output.is_nan());
            return Ok(if is_undefined { IsowalkStatus::Undefined } else { IsowalkStatus::Ok });
        }
        let parameters: Vec<Interval> = parameters.iter().copied().filter_map(Interval::point).collect();
        let ends = output(outputs.cast(), part.size(), 1, [f64::NAN; 2])?;
        let mut enclosures = vec![Interval::ENTIRE; ends.len()];
        let statuses =
            part.on_boxes(&sides(input, 1, function.inputs().len())?, &parameters, &mut enclosures)?;
        for (ends, own) in ends.iter_mut().zip(part.ends(&enclosures, &statuses)) {
            *ends = own;
        }
        Ok(statuses.into_iter().min().map_or(IsowalkStatus::Ok, IsowalkStatus::from))
    })
}

/// One copy is compiled for each form and kind of input, since the context holds only the function.
unsafe extern "C" fn callback<const FORM: usize, const ON_BOX: bool>(
    context: *const c_void,
    parameters: *const f64,
    input: *const f64,
    outputs: *mut f64,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    catching(|| unsafe {
        let IsowalkFunction { function, dimension, .. } = given(context.cast::<IsowalkFunction>().as_ref())?;
        let parameters = array(parameters, function.parameters().len(), 1)?;
        let form = const { Form::ALL[FORM] };
        // The evaluators of these forms write a whole row of results.
        let is_value = matches!(form, Form::Value | Form::MeanValue);
        let is_dense = is_value || matches!(form, Form::Gradient | Form::Hessian);
        let Some(dimension) = dimension.filter(|_| is_dense) else {
            return as_batch(function, form, ON_BOX, parameters, input, outputs);
        };
        let evaluator = &*function.evaluator_for(form, parameters)?;
        // With the width of a value known here, no loop is left to blank it.
        let width = if is_value { 1 } else { evaluator.tape().outputs() };
        if !ON_BOX {
            let point = array(input, dimension, 1)?;
            let outputs = output(outputs, width, 1, f64::NAN)?;
            return in_default_float_mode(|| at_point(evaluator, point, parameters, outputs));
        }
        let sides = array(input.cast(), dimension, 1)?;
        let ends = output(outputs.cast(), width, 1, [f64::NAN; 2])?;
        if evaluator.is_native_on_boxes() {
            on_box(evaluator, sides, parameters, ends)
        } else {
            on_box_interpreted(evaluator, sides, parameters, ends)
        }
    })
}

/// The callback for a form at one point, or on one box, or null if there is no such form. It sets the rounding
/// mode that it needs, and restores the caller's. Its input and its output are laid out as one row of a batch.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_callback(form: IsowalkForm, on_box: bool) -> IsowalkCallback {
    if on_box { callback_of::<true>(form) } else { callback_of::<false>(form) }
}

fn callback_of<const ON_BOX: bool>(form: IsowalkForm) -> IsowalkCallback {
    let table: [unsafe extern "C" fn(_, _, _, _) -> _; Form::ALL.len()] = [
        callback::<0, ON_BOX>,
        callback::<1, ON_BOX>,
        callback::<2, ON_BOX>,
        callback::<3, ON_BOX>,
        callback::<4, ON_BOX>,
        callback::<5, ON_BOX>,
        callback::<6, ON_BOX>,
        callback::<7, ON_BOX>,
    ];
    table.get(form as usize).copied()
}
