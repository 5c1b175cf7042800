//! The reader of points and boxes.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for has_boxes in [false, true] {
        match isowalk::cli::read_table(bytes, has_boxes) {
            Ok(numbers) => assert!(numbers.iter().all(|number| !number.is_nan())),
            Err(error) => assert!(!error.to_string().is_empty()),
        }
    }
});
