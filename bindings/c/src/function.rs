//! Compiled formulas.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::{CString, c_char, c_void};

use isowalk::{Backend, Evaluator, Form, Function, Interval, Parser, Scratch, Status, in_default_float_mode};

use crate::boundary::*;

/// A compiled formula. Threads may share it.
pub struct IsowalkFunction {
    function: Function,
    names: Vec<CString>,
    /// The default of each parameter, or NaN.
    defaults: Vec<f64>,
}

/// What to compute: one of the `ISOWALK_FORM_` constants.
pub type IsowalkForm = u32;
/// The value.
pub const ISOWALK_FORM_VALUE: IsowalkForm = 0;
/// The value, and then the gradient.
pub const ISOWALK_FORM_GRADIENT: IsowalkForm = 1;
/// The value, the gradient, and the upper triangle of the Hessian, row by row.
pub const ISOWALK_FORM_HESSIAN: IsowalkForm = 2;
/// The value, whose enclosures are tightened by the mean-value form.
pub const ISOWALK_FORM_TIGHT: IsowalkForm = 3;

/// Evaluates at one point or on one box, from any thread. `context` is the function's handle.
pub type IsowalkCallback = Option<
    unsafe extern "C" fn(
        context: *const c_void,
        parameters: *const f64,
        input: *const f64,
        output: *mut f64,
    ) -> IsowalkStatus,
>;

/// In the order of the `ISOWALK_FORM_` constants.
const FORMS: [Form; 4] = [Form::Value, Form::Gradient, Form::Hessian, Form::MeanValue];

fn form_of(form: IsowalkForm) -> Outcome<Form> {
    FORMS.get(form as usize).copied().ok_or_else(|| Failure::invalid("there is no such form"))
}

/// Compiles a formula of 1 to 3 coordinates. Any other name in it is a parameter.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_function_new(
    formula: *const c_char,
    dimension: usize,
    function: *mut *mut IsowalkFunction,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe {
        create(function, || {
            let formula = Parser::default().dimension(dimension).parse(text(formula)?)?;
            let function = Function::new(&formula, dimension, Backend::Auto)?;
            let names = function.parameters().map(|name| CString::new(name).unwrap_or_default()).collect();
            let known: BTreeMap<&str, f64> = formula.defaults().collect();
            let defaults =
                function.parameters().map(|name| known.get(name).copied().unwrap_or(f64::NAN)).collect();
            Ok(IsowalkFunction { function, names, defaults })
        })
    }
}

/// Frees a function. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_function_free(function: Option<Box<IsowalkFunction>>) {
    drop(function);
}

/// The name of a parameter, or null past the last. Arrays of `parameters` are in this order.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_function_parameter(
    function: Option<&IsowalkFunction>,
    index: usize,
) -> *const c_char {
    function.and_then(|function| function.names.get(index)).map_or(std::ptr::null(), |name| name.as_ptr())
}

/// The default of a parameter, which is the initializer of a shader's uniform, or NaN if it has none.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_function_default(function: Option<&IsowalkFunction>, index: usize) -> f64 {
    function.and_then(|function| function.defaults.get(index)).copied().unwrap_or(f64::NAN)
}

/// How many numbers a form gives at a point, or zero on an error.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_function_outputs(function: Option<&IsowalkFunction>, form: IsowalkForm) -> usize {
    let mut count = 0;
    guarded(|| {
        let evaluator = given(function)?.function.evaluator(form_of(form)?)?;
        count = evaluator.tape().outputs();
        Ok(())
    });
    count
}

/// A function with its parameters set, for one form.
struct Prepared {
    function: Function,
    form: Form,
    /// The number of outputs at one point.
    width: usize,
}

impl IsowalkFunction {
    /// Sets the parameters in a copy, since threads share the handle.
    unsafe fn prepared(&self, form: IsowalkForm, parameters: *const f64) -> Outcome<Prepared> {
        // SAFETY: the crate's contract.
        let values = unsafe { array(parameters, self.names.len(), 1) }?;
        let mut function = self.function.clone();
        for (name, &value) in self.function.parameters().zip(values) {
            function.set(name, value)?;
        }
        let form = form_of(form)?;
        let width = self.function.evaluator(form)?.tape().outputs();
        Ok(Prepared { function, form, width })
    }
}

/// Evaluates at `count` points. Points and outputs are stored point by point, and are NaN where undefined.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_at_points(
    function: Option<&IsowalkFunction>,
    form: IsowalkForm,
    parameters: *const f64,
    count: usize,
    points: *const f64,
    outputs: *mut f64,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    guarded(|| unsafe {
        let Prepared { function, form, width } = given(function)?.prepared(form, parameters)?;
        let points = array(points, count, function.dimension())?;
        Ok(function.at_points(form, points, output(outputs, count, width, f64::NAN)?)?)
    })
}

#[inline(always)]
fn side(&[lo, hi]: &[f64; 2]) -> Outcome<Interval> {
    Interval::new(lo, hi).ok_or_else(|| Failure::invalid("no number lies between the ends of a side"))
}

/// The caller's boxes, each of `width` sides.
pub(crate) unsafe fn sides(ends: *const f64, count: usize, width: usize) -> Outcome<Vec<Interval>> {
    // SAFETY: the crate's contract.
    unsafe { array(ends.cast(), count, width) }?.iter().map(side).collect()
}

/// Where the formula is nowhere defined, the ends are left as they are, which is NaN.
#[inline]
fn write_ends(enclosures: &[Interval], status: Status, ends: &mut [[f64; 2]]) {
    if status != Status::Empty {
        for (ends, enclosure) in ends.iter_mut().zip(enclosures) {
            *ends = [enclosure.lo(), enclosure.hi()];
        }
    }
}

/// Encloses over `count` boxes. Each side and each output is two numbers, low and then high. `statuses` gets
/// what is proven on each box, unless it is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_on_boxes(
    function: Option<&IsowalkFunction>,
    form: IsowalkForm,
    parameters: *const f64,
    count: usize,
    boxes: *const f64,
    outputs: *mut f64,
    statuses: *mut IsowalkStatus,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    guarded(|| unsafe {
        let Prepared { function, form, width } = given(function)?.prepared(form, parameters)?;
        let sides = sides(boxes, count, function.dimension())?;
        let outputs = output(outputs.cast(), count, width, [f64::NAN; 2])?;
        let mut enclosures = vec![Interval::ENTIRE; outputs.len()];
        let found = function.on_boxes(form, &sides, &mut enclosures)?;
        for ((enclosures, &status), ends) in
            enclosures.chunks(width).zip(&found).zip(outputs.chunks_mut(width))
        {
            write_ends(enclosures, status, ends);
        }
        if !statuses.is_null() {
            for (slot, status) in output(statuses, count, 1, IsowalkStatus::Ok)?.iter_mut().zip(found) {
                *slot = status.into();
            }
        }
        Ok(())
    })
}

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

/// The same before the tape has native code, which sets and restores the mode by itself.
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

/// One copy is compiled for each form and kind of input, since the context holds only the function.
unsafe extern "C" fn callback<const FORM: usize, const ON_BOX: bool>(
    context: *const c_void,
    parameters: *const f64,
    input: *const f64,
    outputs: *mut f64,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    catching(|| unsafe {
        let IsowalkFunction { function, names, .. } = given(context.cast::<IsowalkFunction>().as_ref())?;
        let parameters = array(parameters, names.len(), 1)?;
        let evaluator = &*function.evaluator_for(FORMS[FORM], parameters)?;
        // With the width of a value known here, no loop is left to blank it.
        let is_value = matches!(FORMS[FORM], Form::Value | Form::MeanValue);
        let width = if is_value { 1 } else { evaluator.tape().outputs() };
        if !ON_BOX {
            let point = array(input, function.dimension(), 1)?;
            let outputs = output(outputs, width, 1, f64::NAN)?;
            return in_default_float_mode(|| at_point(evaluator, point, parameters, outputs));
        }
        let sides = array(input.cast(), function.dimension(), 1)?;
        let ends = output(outputs.cast(), width, 1, [f64::NAN; 2])?;
        if evaluator.is_native_on_boxes() {
            on_box(evaluator, sides, parameters, ends)
        } else {
            on_box_interpreted(evaluator, sides, parameters, ends)
        }
    })
}

/// The callback for a form at one point, or on one box, or null if there is no such form. It sets the rounding
/// mode that it needs, and restores the caller's. Its arrays are laid out as one row of a batch.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_callback(form: IsowalkForm, on_box: bool) -> IsowalkCallback {
    let table: [[unsafe extern "C" fn(_, _, _, _) -> _; 4]; 2] = [
        [callback::<0, false>, callback::<1, false>, callback::<2, false>, callback::<3, false>],
        [callback::<0, true>, callback::<1, true>, callback::<2, true>, callback::<3, true>],
    ];
    table[usize::from(on_box)].get(form as usize).copied()
}
