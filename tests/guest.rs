//! The library in a host that has changed a setting of the whole process, and so in a test binary of its own.

use std::num::NonZeroUsize;

use isowalk::Formula;

#[test]
fn a_hosts_call_limit_for_pest_stops_no_formula_and_stays_set() {
    let host_can_parse =
        || pest::state::<(), _>("", |state| (0..200).try_fold(state, |state, _| state.sequence(Ok))).is_ok();
    pest::set_call_limit(NonZeroUsize::new(100));
    assert!(!host_can_parse());

    let sum = vec!["sin(x*y)"; 300].join(" + ");
    assert!(Formula::parse(&sum).is_ok());
    assert!(
        Formula::parse(&format!("float map(vec2 p) {{ float x = p.x, y = p.y; return {sum}; }}")).is_ok()
    );
    assert!(Formula::parse(&format!("{sum} +")).is_err());
    assert!(!host_can_parse());
}
