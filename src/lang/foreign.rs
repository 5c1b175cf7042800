//! Names the kind of a text that is no formula at all.

use crate::base::Error;

const FOR_SCRIPTS: &str = "copy out the expression of x, y and z, with the definitions that it needs";
const FOR_MESHES: &str = "isowalk takes shapes as formulas; it writes meshes, and reads none";

/// The error for a text that has failed as a formula, if it is plainly something else.
pub(super) fn refusal(text: &str) -> Option<Error> {
    let lines = || text.lines().take(200).map(|line| line.trim_start_matches('\u{feff}').trim());
    let has_line = |starts: &[&str]| {
        lines().any(|line| {
            starts
                .iter()
                .any(|start| line.starts_with(start) && !line[start.len()..].trim_start().starts_with('='))
        })
    };
    let first = lines().find(|line| !line.is_empty()).unwrap_or_default();
    let are_numbers = |line: &str, count: usize| {
        let cells: Vec<&str> = line.split([',', ';', ' ', '\t']).filter(|cell| !cell.is_empty()).collect();
        cells.len() >= count && cells.iter().all(|cell| cell.parse::<f64>().is_ok())
    };
    let (kind, help) = if has_line(&["facet normal", "ISO-10303"])
        || ["ply", "OFF"].contains(&first)
        || lines().any(|line| line.strip_prefix("v ").is_some_and(|rest| are_numbers(rest, 3)))
    {
        ("a mesh or a CAD model", FOR_MESHES)
    } else if text.chars().take(4096).any(|c| c.is_control() && !c.is_whitespace()) {
        (
            "a binary file, such as a mesh or an archive",
            "import an array with `--import NAME=FILE`; meshes are not read",
        )
    } else if has_line(&["[[boundary]]"]) {
        ("a scene", "give it to `isowalk solve` or `isowalk plot`")
    } else if has_line(&["import ", "def ", "#!"])
        || lines().any(|line| line.starts_with("from ") && line.contains(" import "))
    {
        ("a script", FOR_SCRIPTS)
    } else if has_line(&["function ", "clear;", "clear all", "clc"])
        || lines().any(|line| line.contains("meshgrid(") || line.contains("isosurface("))
    {
        ("a MATLAB script", FOR_SCRIPTS)
    } else if first.starts_with(['{', '[']) && text.contains("\":") {
        ("JSON", FOR_SCRIPTS)
    } else if first.starts_with("<?xml") || first.starts_with("<!") {
        ("XML or a web page", FOR_SCRIPTS)
    } else if !text.contains(['[', '(']) && lines().filter(|line| are_numbers(line, 2)).count() > 2 {
        ("a table of numbers", "give it a name with `--import NAME=FILE.csv`, and loop over its rows")
    } else {
        return None;
    };
    Some(Error::syntax(format!("this is {kind}, and not a formula")).with_help(help))
}
