//! Functions of any named inputs, with several outputs.

use std::ffi::c_char;

use isowalk::{Formula, Imports, Interval, Parser, Part, Quantity, Status, VectorFunction};

use crate::boundary::*;
use crate::function::sides;

/// Several formulas of the same inputs and parameters. Threads may share it.
pub struct IsowalkVectorFunction {
    function: VectorFunction,
    parameters: Messages,
}

/// What to compute of `m` outputs with `n` inputs and `k` parameters: one of the `ISOWALK_QUANTITY_` constants.
pub type IsowalkQuantity = u32;
/// The `m` outputs.
pub const ISOWALK_QUANTITY_VALUES: IsowalkQuantity = 0;
/// The `m` by `n` derivatives by the inputs, row by row.
pub const ISOWALK_QUANTITY_JACOBIAN: IsowalkQuantity = 1;
/// Those of them that are not always zero. `isowalk_vector_pattern` says which they are.
pub const ISOWALK_QUANTITY_SPARSE_JACOBIAN: IsowalkQuantity = 2;
/// The `m` by `n` by `n` second derivatives.
pub const ISOWALK_QUANTITY_HESSIANS: IsowalkQuantity = 3;
/// The `m` by `k` derivatives by the parameters.
pub const ISOWALK_QUANTITY_PARAMETER_JACOBIAN: IsowalkQuantity = 4;

/// Native code for one point. It reads the inputs and then the parameters from one array.
pub type IsowalkNativeCode = Option<unsafe extern "C" fn(arguments: *const f64, results: *mut f64)>;

impl IsowalkVectorFunction {
    fn new(function: VectorFunction) -> Self {
        Self { parameters: Messages::new(function.parameters()), function }
    }

    fn part(&self, quantity: IsowalkQuantity) -> Outcome<&Part> {
        Ok(self.function.part(match quantity {
            ISOWALK_QUANTITY_VALUES => Quantity::Values,
            ISOWALK_QUANTITY_JACOBIAN => Quantity::Jacobian,
            ISOWALK_QUANTITY_SPARSE_JACOBIAN => Quantity::SparseJacobian,
            ISOWALK_QUANTITY_HESSIANS => Quantity::Hessians,
            ISOWALK_QUANTITY_PARAMETER_JACOBIAN => Quantity::ParameterJacobian,
            _ => return Err(Failure::invalid("there is no such quantity")),
        }))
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

/// Compiles some formulas of the named inputs. If `parameters` is null, all their other names are the parameters, in
/// the order of their first use.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_vector_new(
    formulas: *const *const c_char,
    formula_count: usize,
    inputs: *const *const c_char,
    input_count: usize,
    parameters: *const *const c_char,
    parameter_count: usize,
    function: *mut *mut IsowalkVectorFunction,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe {
        create(function, || {
            let inputs = texts(inputs, input_count)?;
            let listed = texts(parameters, parameter_count)?;
            let formulas = formulas_over(formulas, formula_count, &[&inputs[..], &listed].concat())?;
            Ok(IsowalkVectorFunction::new(if parameters.is_null() {
                VectorFunction::new(&formulas, &inputs)?
            } else {
                VectorFunction::with_parameters(&formulas, &inputs, &listed)?
            }))
        })
    }
}

/// Frees a function. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_vector_free(function: Option<Box<IsowalkVectorFunction>>) {
    drop(function);
}

/// The name of a parameter, or null past the last. Arrays of `parameters` are in this order.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_vector_parameter(
    function: Option<&IsowalkVectorFunction>,
    index: usize,
) -> *const c_char {
    function.map_or(std::ptr::null(), |function| function.parameters.get(index))
}

/// How many numbers a quantity has at one point, or zero on an error.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_vector_size(
    function: Option<&IsowalkVectorFunction>,
    quantity: IsowalkQuantity,
) -> usize {
    let mut size = 0;
    guarded(|| {
        size = given(function)?.part(quantity)?.size();
        Ok(())
    });
    size
}

/// How many operations its outputs take, or zero if it is null.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_vector_operations(function: Option<&IsowalkVectorFunction>) -> usize {
    function.map_or(0, |handle| handle.function.tape().operations())
}

/// Writes the row and the column of each number of the sparse Jacobian.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_vector_pattern(
    function: Option<&IsowalkVectorFunction>,
    rows: *mut usize,
    columns: *mut usize,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    guarded(|| unsafe {
        let part = given(function)?.part(ISOWALK_QUANTITY_SPARSE_JACOBIAN)?;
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
pub unsafe extern "C" fn isowalk_vector_at_points(
    function: Option<&IsowalkVectorFunction>,
    quantity: IsowalkQuantity,
    parameters: *const f64,
    parameter_sets: usize,
    count: usize,
    points: *const f64,
    results: *mut f64,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    guarded(|| unsafe {
        let handle = given(function)?;
        let part = handle.part(quantity)?;
        let parameters = array(parameters, parameter_sets, handle.function.parameters().len())?;
        let points = array(points, count, handle.function.inputs().len())?;
        Ok(part.at_points(points, parameters, output(results, count, part.size(), f64::NAN)?)?)
    })
}

/// The same on boxes. Each side, each parameter and each result is two numbers, low and then high. Unless `statuses`
/// is null, it gets what is proven of each output on each box.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_vector_on_boxes(
    function: Option<&IsowalkVectorFunction>,
    quantity: IsowalkQuantity,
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
        let part = handle.part(quantity)?;
        let parameters = sides(parameters, parameter_sets, handle.function.parameters().len())?;
        let boxes = sides(boxes, count, handle.function.inputs().len())?;
        let ends = output(results.cast(), count, part.size(), [f64::NAN; 2])?;
        let mut enclosures = vec![Interval::ENTIRE; ends.len()];
        let found = part.on_boxes(&boxes, &parameters, &mut enclosures)?;
        for (index, (ends, enclosure)) in ends.iter_mut().zip(enclosures).enumerate() {
            let first_of_box = index / part.size() * handle.function.tape().outputs();
            if part
                .output_of(index % part.size())
                .is_some_and(|own| found[first_of_box + own] != Status::Empty)
            {
                *ends = [enclosure.lo(), enclosure.hi()];
            }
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
pub unsafe extern "C" fn isowalk_vector_specialize(
    function: Option<&IsowalkVectorFunction>,
    parameters: *const f64,
    box_sides: *const f64,
    specialized: *mut *mut IsowalkVectorFunction,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe {
        create(specialized, || {
            let function = &given(function)?.function;
            let mut all = sides(box_sides, 1, function.inputs().len())?;
            all.extend(sides(parameters, 1, function.parameters().len())?);
            Ok(IsowalkVectorFunction::new(function.specialize(&function.trace(&all)?)?))
        })
    }
}

/// Gives the native code of the values or of the sparse Jacobian, which is valid until the function is freed. That code
/// checks nothing, and runs in the caller's floating-point mode.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_vector_native_code(
    function: Option<&IsowalkVectorFunction>,
    quantity: IsowalkQuantity,
    code: Option<&mut IsowalkNativeCode>,
) -> IsowalkStatus {
    guarded(|| {
        let code = given(code)?;
        *code = None;
        if ![ISOWALK_QUANTITY_VALUES, ISOWALK_QUANTITY_SPARSE_JACOBIAN].contains(&quantity) {
            return Err(Failure::invalid("only the values and the sparse Jacobian have native code to give"));
        }
        *code = given(function)?.part(quantity)?.evaluator().point_function()?;
        let missing = || {
            Failure::new(
                IsowalkStatus::System,
                "there is no native code here, or the function is too long for it",
            )
        };
        code.map(drop).ok_or_else(missing)
    })
}
