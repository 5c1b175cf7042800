//! The files of formulas and shaders, and their parameters.

use std::fs;

use crate::*;

const DISC: &str = "dimension = 2\nimport = { disc = \"discs.glsl:disc\" }\nsource = 4\n\
                     [[boundary]]\nsurface = \"disc\"\nside = \"inside\"\ncondition = \"dirichlet\"\nvalue = 0";

fn run_among_files(words: &str) -> Output {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("ball.iso", "length(p) - 2"),
        ("size.glsl", "uniform float e = .5; uniform int n;"),
        (
            "discs.glsl",
            "#include \"size.glsl\"
             float disc(vec2 p) { float r = 0.; for (int i = 0; i < n; i++) r += e; return length(p) - r; }
             float bowl(vec2 p) { return e*dot(p, p) + e; }",
        ),
        ("BOWL.FRAG", "float square(vec2 p) { return dot(p, p); } float bowl(vec2 p) { return square(p); }"),
        ("scene.toml", DISC),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    run_in(folder.path(), words, b"")
}

#[track_caller]
fn number_of(words: &str, key: &str) -> f64 {
    records(run_among_files(&format!("{words} --json")))[0][key].as_f64().unwrap()
}

#[test]
fn a_bare_name_is_a_file() {
    assert_eq!(number_of("eval ball.iso --at 3,4", "value"), 3.0);
    assert_eq!(number_of("eval @discs.glsl:bowl --at 3,4", "value"), 13.0);
    assert_eq!(number_of("eval 2*b --import b=discs.glsl:bowl --at 3,4 --set e=1", "value"), 52.0);
    assert!(notes(&run_among_files("eval BOWL.FRAG --at 3,4")).contains("`bowl(vec2)`"));
    assert_refused(run_among_files("eval discs.glsl --at 3,4"), "`disc(vec2)`, `bowl(vec2)`");
    assert_refused(run_among_files("eval absent.iso --at 3,4"), "cannot read absent.iso");
    assert_refused(run_among_files("eval ball.iso:f --at 3,4"), "no shader");
}

#[test]
fn every_command_takes_defaults_and_the_bounds_of_loops() {
    for (words, key, wanted) in [
        ("eval discs.glsl:disc --at 3,4 --set n=4", "value", 3.0),
        ("query closest discs.glsl:disc --at 3,4 --set n=4", "upper", 3.0),
        ("measure discs.glsl:disc --set n=2", "volume", std::f64::consts::PI),
        ("minimize discs.glsl:bowl --over x=-1:1 --over y=-1:1", "upper", 0.5),
        ("solve scene.toml --at 0,0 --set n=4", "value", 4.0),
    ] {
        assert!((number_of(words, key) - wanted).abs() < 1e-2, "{words}");
    }
    assert_refused(run_among_files("eval discs.glsl:disc --at 3,4"), "`n` bounds this loop");
    assert_refused(run_among_files("solve scene.toml --at 0,0 --set n=2.5"), "whole number");
    assert!(printed(run_among_files("diff discs.glsl:bowl x")).starts_with("uniform float e = 0.5;"));
}
