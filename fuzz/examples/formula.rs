//! The formula parser.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let parser = isowalk::Parser::default().dimension(2 + text.len() % 2).limits(isowalk_fuzz::limits());
    isowalk_fuzz::check(parser.parse(text));
});
