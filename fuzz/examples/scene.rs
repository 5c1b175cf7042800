//! The scene reader, and for one in eight of the scenes that it accepts, the survey and a few walks.

#![no_main]

use std::time::{Duration, Instant};

use isowalk::scene::{Options, Scene, Solver};

fn run(text: &str) -> isowalk::Result<()> {
    let imports =
        [("a.vm", "a var-x"), ("b.txt", "length(p) - 1")].map(|(path, text)| (path.into(), text.into()));
    let scene = Scene::from_parts(text, &imports.into(), isowalk_fuzz::limits())?;
    if !text.len().is_multiple_of(8) {
        return Ok(());
    }
    let solver = Solver::new(&scene)?;
    let mut options = Options::default();
    options.walks = 4;
    options.control.deadline = Some(Instant::now() + Duration::from_millis(20));
    let point: Vec<f64> =
        solver.check(&options.control)?.bounds.iter().map(|side| side.lo() + 0.3 * side.width()).collect();
    solver.solve(&point, &options).map(drop)
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    assert!(run(text).err().is_none_or(|error| !error.to_string().is_empty()));
});
