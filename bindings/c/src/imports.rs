//! Arrays and files that a formula uses by name.

use std::ffi::{CString, c_char};

use isowalk::{Array, Import, Imports, Parser};

use crate::boundary::*;

/// Something that a formula uses by name: a file if `path` is not null, and otherwise an array.
#[repr(C)]
pub struct IsowalkImport {
    pub name: *const c_char,
    /// A `.csv`, `.npy` or `.npz` file, or that of another formula.
    pub path: *const c_char,
    /// Row by row.
    pub numbers: *const f64,
    pub rows: usize,
    /// Zero for a vector, which has one number in each row.
    pub columns: usize,
}

impl IsowalkImport {
    unsafe fn read(&self) -> Outcome<Import> {
        if self.path.is_null() {
            // SAFETY: the crate's contract.
            let numbers = unsafe { array(self.numbers, self.rows, self.columns.max(1)) }?;
            let shape = [self.rows, self.columns];
            return Ok(Import::Array(Array::new(&shape[..1 + usize::from(self.columns > 0)], numbers)?));
        }
        // SAFETY: the crate's contract.
        Ok(Import::load(unsafe { text(self.path) }?)?)
    }
}

/// Writes a formula with its imports in place, as text that every other call takes. `p` has `dimension` components.
/// Free the text with `isowalk_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_formula_with_imports(
    formula: *const c_char,
    dimension: usize,
    imports: *const IsowalkImport,
    import_count: usize,
    whole: *mut *mut c_char,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    guarded(|| unsafe {
        let slot = output(whole, 1, 1, std::ptr::null_mut())?;
        let mut named = Imports::new();
        for import in array(imports, import_count, 1)? {
            named.insert(text(import.name)?.into(), import.read()?);
        }
        let formula = Parser::default().dimension(dimension).parse_with(text(formula)?, &named)?;
        slot[0] = CString::new(formula.to_string()).unwrap_or_default().into_raw();
        Ok(())
    })
}

/// Frees a text that this library has written. Null is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_text_free(text: *mut c_char) {
    if !text.is_null() {
        // SAFETY: the crate's contract, by which the text came from `CString::into_raw`.
        drop(unsafe { CString::from_raw(text) });
    }
}
