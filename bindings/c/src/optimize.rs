//! Proven global minima, and all the roots of a system.

use std::ffi::c_char;

use isowalk::Interval;
use isowalk::optimize::{Options, Roots, SearchSpace};

use crate::boundary::*;
use crate::function::formulas_over;

/// An unknown, with its range.
#[repr(C)]
pub struct IsowalkUnknown {
    pub name: *const c_char,
    pub lo: f64,
    pub hi: f64,
}

/// Where and how to search. Set `size`, and leave zero in each field that is to have its default.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct IsowalkSearchSpace {
    /// `sizeof(IsowalkSearchSpace)`, by which a later library knows which fields the caller has.
    pub size: usize,
    pub unknowns: *const IsowalkUnknown,
    pub unknown_count: usize,
    /// Conditions, such as "a*b == 1" or "0 < a < b".
    pub constraints: *const *const c_char,
    pub constraint_count: usize,
    /// The gap between a minimum's bounds, or the width of a root's box if it cannot be proven. The default is 1e-8.
    pub tolerance: f64,
    /// The most boxes to examine. The default is a million.
    pub budget: usize,
    /// The default is all.
    pub threads: usize,
}

// SAFETY: it starts with its size, and zero is a value of each field.
unsafe impl Extensible for IsowalkSearchSpace {}

/// Bounds on the least value of a formula.
#[repr(C)]
pub struct IsowalkMinimum {
    /// No feasible point has a lower value, however the search ended. It is infinite if there is no such point.
    pub lower: f64,
    /// The value at the best point, or infinity if there is none.
    pub upper: f64,
    /// Whether the minimum is proven to be at most `upper`.
    pub proven: bool,
    /// Whether the search reached its tolerance, or proved that no point is feasible.
    pub converged: bool,
    pub boxes: usize,
}

/// The result of a search for roots.
pub struct IsowalkRoots(Roots);

impl IsowalkSearchSpace {
    /// Runs a search of some formulas on threads of its own.
    unsafe fn run<T: Send>(
        &self,
        formulas: *const *const c_char,
        count: usize,
        search: impl FnOnce(&SearchSpace, &[isowalk::Formula], Options) -> isowalk::Result<T> + Send,
    ) -> Outcome<T> {
        let mut unknowns = Vec::new();
        // SAFETY: the crate's contract.
        for IsowalkUnknown { name, lo, hi } in unsafe { array(self.unknowns, self.unknown_count, 1) }? {
            let side = Interval::new(*lo, *hi)
                .ok_or_else(|| Failure::invalid("no number lies in an unknown's range"))?;
            // SAFETY: the crate's contract.
            unknowns.push((unsafe { text(*name) }?, side));
        }
        let names: Vec<&str> = unknowns.iter().map(|&(name, _)| name).collect();
        // SAFETY: the crate's contract.
        let formulas = unsafe { formulas_over(formulas, count, &names) }?;
        // SAFETY: the crate's contract.
        let conditions = unsafe { texts(self.constraints, self.constraint_count) }?;
        let space = conditions.into_iter().try_fold(SearchSpace::new(unknowns)?, SearchSpace::subject_to)?;

        let mut options = Options::default();
        if self.tolerance != 0.0 {
            options.tolerance = self.tolerance;
        }
        if self.budget != 0 {
            options.budget = self.budget;
        }
        Ok(in_pool(self.threads, || search(&space, &formulas, options))??)
    }
}

/// Bounds the least value of a formula. Unless `point` is null, it gets the best point, or NaN if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_minimize(
    formula: *const c_char,
    space: *const IsowalkSearchSpace,
    minimum: *mut IsowalkMinimum,
    point: *mut f64,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    reporting(|| unsafe {
        let space = given(extensible(space)?)?;
        let minimum = given(std::ptr::NonNull::new(minimum))?;
        let found =
            space.run(&formula, 1, |space, formulas, options| space.minimize(&formulas[0], options))?;
        minimum.write(IsowalkMinimum {
            lower: found.lower,
            upper: found.upper,
            proven: found.proven,
            converged: found.converged(),
            boxes: found.boxes,
        });
        if !point.is_null() {
            let point = output(point, space.unknown_count, 1, f64::NAN)?;
            if let Some(best) = &found.point {
                point.copy_from_slice(best);
            }
        }
        Ok(warned(&found.warnings()))
    })
}

/// Finds every point where all the formulas are zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_roots(
    formulas: *const *const c_char,
    formula_count: usize,
    space: *const IsowalkSearchSpace,
    roots: *mut *mut IsowalkRoots,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe {
        create_warned(roots, || {
            let found = given(extensible(space)?)?.run(formulas, formula_count, SearchSpace::roots)?;
            let warnings = found.warnings();
            Ok((IsowalkRoots(found), warnings))
        })
    }
}

/// Whether no root lies outside the listed boxes. It is false if the budget ran out.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_roots_complete(roots: Option<&IsowalkRoots>) -> bool {
    roots.is_some_and(|roots| roots.0.complete)
}

/// The low and the high end of each side of one box, or null past the last. They are valid until the roots are freed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_roots_box(roots: Option<&IsowalkRoots>, index: usize) -> *const f64 {
    roots
        .and_then(|roots| roots.0.roots.get(index))
        .map_or(std::ptr::null(), |root| root.sides.as_ptr().cast())
}

/// Whether one box is proven to hold exactly one root. If not, it could only not be ruled out.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_roots_proven(roots: Option<&IsowalkRoots>, index: usize) -> bool {
    roots.and_then(|roots| roots.0.roots.get(index)).is_some_and(|root| root.proven)
}

/// Frees the result of a search for roots. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_roots_free(roots: Option<Box<IsowalkRoots>>) {
    drop(roots);
}
