//! The version of the header, and that of the library.

use std::ffi::c_char;

/// The version of this header. `isowalk_version` gives that of the library.
pub const ISOWALK_VERSION_MAJOR: u32 = 0;
pub const ISOWALK_VERSION_MINOR: u32 = 2;
pub const ISOWALK_VERSION_PATCH: u32 = 0;

/// The version of the library, such as "0.2.0".
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
