//! The readers of imported arrays.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for path in ["a.csv", "a.npy", "a.npz"] {
        match isowalk::Import::from_bytes(bytes, path) {
            Ok(isowalk::Import::Array(array)) => {
                assert!(array.numbers().iter().all(|number| number.is_finite()))
            }
            Ok(_) => {}
            Err(error) => assert!(!error.to_string().is_empty()),
        }
    }
});
