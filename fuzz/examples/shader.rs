//! The reader of GLSL.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    isowalk_fuzz::check(isowalk::Parser::default().limits(isowalk_fuzz::limits()).parse_glsl(text));
});
