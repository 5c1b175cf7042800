//! `minimize` and `roots`.

use crate::*;

#[test]
fn a_constrained_minimum_is_bracketed() {
    let found =
        &json_of("minimize -3*a-k*b --over b=-2:2 --over a=-2:2 --subject-to a^2+b^2<=1 --set k=4")[0];
    assert!(found["proven"] == true && found["converged"] == true);
    assert!(found["lower"].as_f64().unwrap() <= -5.0 && found["upper"].as_f64().unwrap() < -5.0 + 1e-7);
    assert!((numbers(&found["point"])[0] - 0.8).abs() < 1e-3, "the point is in the order of --over");
}

#[test]
fn roots_take_equations_and_leading_signs() {
    let found = &json_of("roots a^2+b^2=2 -a+b --over a=-2:2 --over b=-2:2")[0];
    let roots = found["roots"].as_array().unwrap();
    assert!(found["complete"] == true && roots.len() == 2 && roots.iter().all(|root| root["proven"] == true));
    let side = numbers(&roots[1]["box"][0]);
    assert!(side[0] <= 1.0 && 1.0 <= side[1] && side[1] - side[0] < 1e-8);
}

#[test]
fn a_spent_budget_is_a_warning() {
    let output = run("roots sin(a*b) cos(a+b^2) --over a=-9:9 --over b=-9:9 --budget 20 --json");
    assert!(notes(&output).contains("there may be other roots"));
    assert_eq!(records(output)[0]["complete"], false);
}

#[test]
fn a_search_that_is_not_well_posed_is_refused() {
    assert_refused(run("minimize a+b --over a=0:1"), "`b`");
    assert_refused(run("minimize a --over a=0:1 --over a=1:2"), "two ranges");
    assert_refused(run("minimize a --over a=0:inf"), "range");
    assert_refused(run("minimize a --over a=0:1 --tolerance 0"), "tolerance");
    assert_refused(run("roots a+b --over a=0:1 --over b=0:1"), "curves or surfaces");
}
