//! Compiled formulas.

use std::ffi::c_char;

use isowalk::{Backend, Form, Formula, Function, Imports, Interval, Parser, Part, VectorFunction};

use crate::boundary::*;

/// Compiled formulas of the same inputs and parameters. Threads may share it.
pub struct IsowalkFunction {
    pub(crate) function: VectorFunction,
    parameter_names: Messages,
    /// The number of coordinates, if it is one formula of a point. Its callbacks then take a shorter way.
    pub(crate) dimension: Option<usize>,
}

/// What to compute of `m` outputs with `n` inputs and `k` parameters: one of the `ISOWALK_FORM_` constants.
pub type IsowalkForm = u32;
/// The `m` outputs.
pub const ISOWALK_FORM_VALUE: IsowalkForm = 0;
/// Each output, followed by its gradient.
pub const ISOWALK_FORM_GRADIENT: IsowalkForm = 1;
/// Each output, followed by its gradient and the upper triangle of its Hessian, row by row.
pub const ISOWALK_FORM_HESSIAN: IsowalkForm = 2;
/// The `m` outputs, whose enclosures are tightened by the mean-value form.
pub const ISOWALK_FORM_TIGHT: IsowalkForm = 3;
/// The `m` by `n` derivatives by the inputs, row by row.
pub const ISOWALK_FORM_JACOBIAN: IsowalkForm = 4;
/// The entries of the Jacobian that are not always zero. `isowalk_function_pattern` says which they are.
pub const ISOWALK_FORM_SPARSE_JACOBIAN: IsowalkForm = 5;
/// The `m` by `n` by `n` second derivatives.
pub const ISOWALK_FORM_FULL_HESSIAN: IsowalkForm = 6;
/// The `m` by `k` derivatives by the parameters.
pub const ISOWALK_FORM_PARAMETER_JACOBIAN: IsowalkForm = 7;

/// Native code for one point. It reads the inputs and then the parameters from one array.
pub type IsowalkNativeCode = Option<unsafe extern "C" fn(arguments: *const f64, results: *mut f64)>;

impl IsowalkFunction {
    fn new(function: VectorFunction) -> Self {
        let inputs = function.inputs().len();
        let dimension = (function.tape().outputs() == 1 && inputs <= 3).then_some(inputs);
        Self { parameter_names: Messages::new(function.parameters()), dimension, function }
    }

    #[inline]
    fn part(&self, form: IsowalkForm) -> Outcome<Part<'_>> {
        let form = Form::ALL.get(form as usize).ok_or_else(|| Failure::invalid("there is no such form"))?;
        Ok(self.function.part(*form))
    }
}

/// The caller's formulas of some named variables.
pub(crate) unsafe fn formulas_over(
    formulas: *const *const c_char,
    count: usize,
    names: &[&str],
) -> Outcome<Vec<Formula>> {
    let parse = |text| Ok(Parser::default().parse_over(text, names, &Imports::new())?);
    // SAFETY: the crate's contract.
    unsafe { texts(formulas, count) }?.into_iter().map(parse).collect()
}

/// One side of a box, from its two ends.
#[inline(always)]
pub(crate) fn side(&[lo, hi]: &[f64; 2]) -> Outcome<Interval> {
    Interval::new(lo, hi).ok_or_else(|| Failure::invalid("no number lies between the ends of a side"))
}

/// The caller's boxes, each of `width` sides.
pub(crate) unsafe fn sides(ends: *const f64, count: usize, width: usize) -> Outcome<Vec<Interval>> {
    // SAFETY: the crate's contract.
    unsafe { array(ends.cast(), count, width) }?.iter().map(side).collect()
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
            Ok(IsowalkFunction::new(Function::new(&formula, dimension, Backend::Auto)?.into()))
        })
    }
}

/// Compiles some formulas of the named inputs. If `parameters` is null, all their other names are the parameters, in
/// the order of their first use.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_function_with_inputs(
    formulas: *const *const c_char,
    formula_count: usize,
    inputs: *const *const c_char,
    input_count: usize,
    parameters: *const *const c_char,
    parameter_count: usize,
    function: *mut *mut IsowalkFunction,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe {
        create(function, || {
            let inputs = texts(inputs, input_count)?;
            let listed = texts(parameters, parameter_count)?;
            let formulas = formulas_over(formulas, formula_count, &[&inputs[..], &listed].concat())?;
            Ok(IsowalkFunction::new(if parameters.is_null() {
                VectorFunction::new(&formulas, &inputs)?
            } else {
                VectorFunction::with_parameters(&formulas, &inputs, &listed)?
            }))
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
    function.map_or(std::ptr::null(), |function| function.parameter_names.get(index))
}

/// The default of a parameter, which is the initializer of a shader's uniform, or NaN if it has none.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_function_default(function: Option<&IsowalkFunction>, index: usize) -> f64 {
    function.and_then(|handle| handle.function.defaults().nth(index)?).unwrap_or(f64::NAN)
}

/// How many numbers a form has at one point, or zero on an error.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_function_outputs(function: Option<&IsowalkFunction>, form: IsowalkForm) -> usize {
    let mut size = 0;
    guarded(|| {
        size = given(function)?.part(form)?.size();
        Ok(())
    });
    size
}

/// How many operations its outputs take, or zero if it is null.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_function_operations(function: Option<&IsowalkFunction>) -> usize {
    function.map_or(0, |handle| handle.function.tape().operations())
}

/// Writes the row and the column of each number of the sparse Jacobian.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_function_pattern(
    function: Option<&IsowalkFunction>,
    rows: *mut usize,
    columns: *mut usize,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    guarded(|| unsafe {
        let part = given(function)?.part(ISOWALK_FORM_SPARSE_JACOBIAN)?;
        let rows = output(rows, part.size(), 1, 0)?;
        let columns = output(columns, part.size(), 1, 0)?;
        for (index, (row, column)) in part.pattern().enumerate() {
            rows[index] = row;
            columns[index] = column;
        }
        Ok(())
    })
}

/// Evaluates at `count` points, which are stored one after another, as the results are. `parameter_sets` is 1 if all
/// the points share their parameters, or else `count`. The numbers of an output are NaN where it is undefined.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_at_points(
    function: Option<&IsowalkFunction>,
    form: IsowalkForm,
    parameters: *const f64,
    parameter_sets: usize,
    count: usize,
    points: *const f64,
    results: *mut f64,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    guarded(|| unsafe {
        let handle = given(function)?;
        let part = handle.part(form)?;
        let parameters = array(parameters, parameter_sets, handle.function.parameters().len())?;
        // A default that is missing reads as NaN, and would otherwise pass unseen.
        if parameter_sets == 1 && parameters.iter().any(|value| value.is_nan()) {
            return Err(Failure::invalid("each parameter needs a number"));
        }
        let points = array(points, count, handle.function.inputs().len())?;
        Ok(part.at_points(points, parameters, output(results, count, part.size(), f64::NAN)?)?)
    })
}

/// Encloses over `count` boxes, which are laid out as the points of `isowalk_at_points` are. But each side, each
/// parameter and each result is two numbers, low and then high. Unless `statuses` is null, it gets what is proven of
/// each output on each box.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_on_boxes(
    function: Option<&IsowalkFunction>,
    form: IsowalkForm,
    parameters: *const f64,
    parameter_sets: usize,
    count: usize,
    boxes: *const f64,
    results: *mut f64,
    statuses: *mut IsowalkStatus,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    guarded(|| unsafe {
        let handle = given(function)?;
        let part = handle.part(form)?;
        let parameters = sides(parameters, parameter_sets, handle.function.parameters().len())?;
        let boxes = sides(boxes, count, handle.function.inputs().len())?;
        let ends = output(results.cast(), count, part.size(), [f64::NAN; 2])?;
        let mut enclosures = vec![Interval::ENTIRE; ends.len()];
        let found = part.on_boxes(&boxes, &parameters, &mut enclosures)?;
        for (ends, own) in ends.iter_mut().zip(part.ends(&enclosures, &found)) {
            *ends = own;
        }
        if !statuses.is_null() {
            for (slot, &status) in output(statuses, found.len(), 1, IsowalkStatus::Ok)?.iter_mut().zip(&found)
            {
                *slot = status.into();
            }
        }
        Ok(())
    })
}

/// Makes a shorter function, without the branches that cannot matter on one box. Outside that box it means nothing.
/// Each side and each parameter is two numbers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_function_specialize(
    function: Option<&IsowalkFunction>,
    parameters: *const f64,
    box_sides: *const f64,
    specialized: *mut *mut IsowalkFunction,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe {
        create(specialized, || {
            let function = &given(function)?.function;
            let mut all = sides(box_sides, 1, function.inputs().len())?;
            all.extend(sides(parameters, 1, function.parameters().len())?);
            Ok(IsowalkFunction::new(function.specialize(&function.trace(&all)?)?))
        })
    }
}

/// Gives the native code of the values or of the sparse Jacobian, which is valid until the function is freed. That code
/// checks nothing, and runs in the caller's floating-point mode.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_function_native_code(
    function: Option<&IsowalkFunction>,
    form: IsowalkForm,
    code: Option<&mut IsowalkNativeCode>,
) -> IsowalkStatus {
    guarded(|| {
        let code = given(code)?;
        *code = None;
        if ![ISOWALK_FORM_VALUE, ISOWALK_FORM_SPARSE_JACOBIAN].contains(&form) {
            return Err(Failure::invalid("only the values and the sparse Jacobian have native code to give"));
        }
        *code = given(function)?.part(form)?.evaluator().point_function()?;
        let missing = || {
            Failure::new(
                IsowalkStatus::System,
                "there is no native code here, or the function is too long for it",
            )
        };
        code.map(drop).ok_or_else(missing)
    })
}
