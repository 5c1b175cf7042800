//! Results, derivatives and sweeps.

use std::f64::consts::PI;
use std::fs;

use tempfile::TempDir;

use crate::{assert_refused, notes, printed, records, run_in};

/// Its solution is `(r² − x² − y²)/4`.
fn disk() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let scene = "dimension = 2
        source = 1
        parameters = { r = 2 }
        boundary = [{ name = 'rim', surface = 'circle(p, r)', side = 'inside', condition = 'dirichlet', value = 0 }]
        result = [{ name = '=out, \"all\"', flow = 'rim' }, { name = 'top', max = 'u' }]";
    fs::write(folder.path().join("disk.toml"), scene).unwrap();
    folder
}

#[track_caller]
fn assert_near(found: &serde_json::Value, exact: f64) {
    assert!((found.as_f64().unwrap() - exact).abs() < 0.01 * exact.abs(), "{found}, and not {exact}");
}

#[test]
fn results_are_printed_alone_or_after_points() {
    let folder = disk();
    let solve = |words: &str| run_in(folder.path(), &format!("solve disk.toml {words}"), b"");
    let alone = solve("--derivative r --json");
    assert!(notes(&alone).starts_with("balance: "));
    let alone = records(alone);
    assert_eq!([&alone[1]["result"], &alone[1]["method"]], ["top", "splines"]);
    assert_near(&alone[0]["derivatives"]["r"], -4.0 * PI);

    let points = records(solve("--at 1,0 --at 9,0 --derivative r --json"));
    assert_near(&points[0]["derivatives"]["r"], 1.0);
    assert!(points.len() == 2 && points[1]["derivative_errors"]["r"].is_null());
    assert_eq!(records(solve("--at 1,0 --results --json")).len(), 3);

    assert_refused(solve("--derivative R"), "`R`");
    assert_refused(solve("--sweep r=1:2"), "NAME=FROM:TO:COUNT");
    assert_refused(solve("-o u.vti"), "needs points");
}

#[test]
fn a_sweep_makes_a_table_and_a_plot_and_outlives_a_failure() {
    let folder = disk();
    let solve = |words: &str| run_in(folder.path(), &format!("solve disk.toml {words}"), b"");
    assert_eq!(printed(solve("--sweep r=1:2:3 -o table.csv -o plot.png")), "");
    let table = fs::read_to_string(folder.path().join("table.csv")).unwrap();
    let lines: Vec<&str> = table.lines().collect();
    assert_eq!((lines.len(), lines[0]), (7, "r,result,value,error,method"));
    assert!(lines[3].starts_with("1.5,\"'=out, \"\"all\"\"\",-7.06"), "{table}");
    assert!(fs::read(folder.path().join("plot.png")).unwrap().starts_with(b"\x89PNG"));

    let with_empty_disk = solve("--sweep r=-1:3:2 --json");
    assert!(
        !with_empty_disk.status.success()
            && notes(&with_empty_disk).contains("with r=-1, there is no solution")
    );
    let last: serde_json::Value =
        serde_json::from_str(String::from_utf8_lossy(&with_empty_disk.stdout).lines().last().unwrap())
            .unwrap();
    assert_near(&last["parameters"]["r"], 3.0);
    assert_near(&last["value"], 2.25);
}
