//! What the command says of scenes that it cannot solve in full, or that may not mean what was intended.

use serde_json::json;

use crate::*;

/// Two disks. The left one is at 3 throughout, and nothing absorbs in the right one.
const TWO_PARTS: &str = "dimension = 2\nboundary = [
    { surface = 'both', side = 'inside', where = 'x < 0', condition = 'dirichlet', value = 3 },
    { surface = 'both', side = 'inside', condition = 'neumann', value = 0 },
]
definitions = 'both = min(circle(p - vec2(1, 0), 0.4), circle(p + vec2(1, 0), 0.4))'";

/// A folder that holds this scene as `s.toml`.
fn folder_with(scene: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("s.toml"), scene).unwrap();
    folder
}

#[test]
fn a_part_that_is_cut_off_has_no_value_while_the_rest_is_solved() {
    let folder = folder_with(TWO_PARTS);
    let solve = "solve s.toml --at 1,0 --at -1,0 --walks 64 --gradient --checkpoint u.job";
    for words in [solve, "merge u.job"] {
        let output = run_in(folder.path(), &format!("{words} --json -o u.csv"), b"");
        let notes = notes(&output);
        assert!(notes.starts_with("warning: ") && notes.matches("cut off").count() == 1, "{notes}");
        let rows = records(output);
        assert_eq!([&rows[0]["value"], &rows[0]["cut_off"]], [&Value::Null, &json!(true)]);
        assert!((rows[1]["value"].as_f64().unwrap() - 3.0).abs() < 1e-9, "{}", rows[1]);
        assert_eq!(rows[1]["cut_off"], false);
        assert_eq!([&rows[1]["unproven"], &rows[1]["clamped"]], [0, 0]);

        let csv = std::fs::read_to_string(folder.path().join("u.csv")).unwrap();
        let table: Vec<Vec<&str>> = csv.lines().map(|line| line.split(',').collect()).collect();
        assert!(table.iter().all(|row| row.len() == 16), "{csv}");
        assert_eq!(table[1][2..8], [""; 6]);
        assert_eq!([table[0][12], table[1][12], table[2][12]], ["cut_off", "true", "false"]);
    }
}

#[test]
fn a_solve_with_no_point_left_is_refused() {
    let folder = folder_with(TWO_PARTS);
    assert_refused(run_in(folder.path(), "solve s.toml --at 1,0 --at 0,0", b""), "cut off");
}

#[test]
fn an_entry_that_covers_no_surface_is_named() {
    let folder = folder_with(
        "dimension = 2\nboundary = [
        { name = 'stray', surface = 'length(p) - 1', side = 'inside', where = 'x > 2', condition = 'dirichlet', value = 9 },
        { surface = 'length(p) - 1', side = 'inside', condition = 'dirichlet', value = 1 },\n]",
    );
    for words in ["solve s.toml --at 0,0 --walks 16", "plot s.toml --size 64"] {
        let output = run_in(folder.path(), words, b"");
        let notes = notes(&output);
        assert!(output.status.success(), "{notes}");
        assert_eq!(notes.matches("warning: `stray` covers no surface").count(), 1, "{notes}");
    }
}

#[test]
fn flush_solids_get_one_note() {
    let surface = "min(box(p - vec2(2, 0), 1), box(p, 1), box(p + vec2(2, 0), 1))";
    let folder = folder_with(&format!(
        "dimension = 2
        boundary = [{{ surface = '{surface}', side = 'inside', condition = 'dirichlet', value = 'x' }}]"
    ));
    let output = run_in(folder.path(), "solve s.toml --at 1,0 --at -1,0.5 --walks 64 --json", b"");
    let notes = notes(&output);
    assert!(
        notes.starts_with("note: ") && notes.contains("one solid") && notes.lines().count() == 1,
        "{notes}"
    );
    assert!(records(output).iter().all(|row| row["status"] == "inside"));
}
