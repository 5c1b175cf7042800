//! `mesh`, and the files of `solve` that show a surface.

use std::fs;

use crate::{assert_refused, printed, records, run_in};

/// Its solution is `x`.
const CUBE: &str = "dimension = 3\n[[boundary]]\nsurface = 'box(p, 1)'\nside = 'inside'\ncondition = 'robin'\nmu = 1\nvalue = 'nx + x'\n";

#[test]
fn a_mesh_is_written_in_each_format() {
    let folder = tempfile::tempdir().unwrap();
    let words = "mesh box(p,r) --set r=0.5 --resolution 4 -o a.stl -o a.OBJ -o a.vtp --json";
    let record = records(run_in(folder.path(), words, b"")).remove(0);
    assert!((record["volume"].as_f64().unwrap() - 1.0).abs() < 1e-9 && record["converged"] == true);
    let facets = record["facets"].as_u64().unwrap() as usize;

    let read = |name: &str| fs::read(folder.path().join(name)).unwrap();
    assert_eq!(read("a.stl").len(), 84 + 50 * facets);
    assert_eq!(String::from_utf8(read("a.OBJ")).unwrap().matches("\nf ").count(), facets);
    assert!(String::from_utf8_lossy(&read("a.vtp")).contains(&format!("NumberOfPolys=\"{facets}\"")));
}

#[test]
fn a_surface_needs_no_grid_and_may_go_with_one() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("cube.toml"), CUBE).unwrap();
    let run = |words: &str| printed(run_in(folder.path(), words, b""));
    let text =
        |name: &str| String::from_utf8_lossy(&fs::read(folder.path().join(name)).unwrap()).into_owned();

    run("solve cube.toml --resolution 4 --view surface --size 64 -o u.png");
    assert!(text("u.png").contains("PNG"));
    run("solve cube.toml --resolution 4 --grid 4 -o u.vtp -o u.vti");
    assert!(text("u.vtp").contains("Name=\"value\"") && text("u.vti").contains("Name=\"level_set\""));
}

#[test]
fn in_open_space_the_surface_is_that_of_the_bodies() {
    let folder = tempfile::tempdir().unwrap();
    let scene = "dimension = 2\ninfinity = 'x'\n[[boundary]]\nsurface = 'box(p, 1)'\nside = 'outside'\ncondition = 'neumann'\nvalue = 0\n";
    fs::write(folder.path().join("open.toml"), scene).unwrap();
    let record = records(run_in(folder.path(), "mesh open.toml -o a.obj --json", b"")).remove(0);
    assert!((record["volume"].as_f64().unwrap() - 4.0).abs() < 1e-6);
}

#[test]
fn what_cannot_be_written_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    for (words, cause) in [
        ("mesh x^2+y^2-1 -o a.stl", "cannot hold an outline"),
        ("mesh sphere(p,1) -o a.ply", "does not end in"),
        ("mesh z -o a.stl", "open"),
        ("mesh sphere(p,1) --box 2:3,2:3,2:3 -o a.stl", "empty"),
        ("mesh sphere(p-1e6,1) --resolution 4 --tolerance 0.01 -o a.stl", "32-bit"),
        ("mesh SCENE --box 0:1,0:1 -o a.obj", "its own dimension"),
        ("solve SCENE -o u.vtp -o u.csv", "no [[result]]"),
        ("solve SCENE --grid 4 -o u.vtp --checkpoint a.job", "of their own"),
        ("solve SCENE -o u.vtp --view surface", "needs a picture"),
        ("solve SCENE --grid 4 --resolution 8", "is for a .vtp"),
    ] {
        assert_refused(run_in(folder.path(), words, b""), cause);
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}
