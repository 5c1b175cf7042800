//! Checkpoints and scenes that earlier releases wrote still open, and give the results that were printed then.
//!
//! Never write these files again with a later version. Each folder of `tests/data` has one job as `finished.job`, as two
//! shards and as the `finished.jsonl` that it printed, and a longer job that was stopped, as `unfinished.job`.
//!
//! | Folder | Format | Written by |
//! |---|---|---|
//! | `02ef23d` | 1 | That release |
//! | `format-2` | 2 | Version 0.2.0 with no guide, on the scene of `02ef23d`, and then stripped of the `choice` that format 3 adds. `unfinished.job` also lacks `has_smooth_data`, as the first files of format 2 did. |
//! | `56b101f` | 3 | That release |

use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;

use crate::*;

const FORMATS: [&str; 3] = ["02ef23d", "format-2", "56b101f"];
/// The points of the jobs that were stopped on the scene of `02ef23d`, whose solution is `x² − y²`.
const POINTS: &str = "--at 0.6,0.1 --at 1,0 --at 0.3,0 --at 2,0";

fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

fn recorded(name: &str) -> Vec<Value> {
    fs::read_to_string(data(name)).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn merge(folder: &Path, jobs: &str) -> Vec<Value> {
    records(run_in(folder, &format!("merge {jobs} --json"), b""))
}

/// A folder with copies of a release's scene and of a checkpoint, which is named `u.job`.
fn copies(release: &str, job: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(data(release).join("scene.toml"), folder.path().join("scene.toml")).unwrap();
    fs::copy(data(job), folder.path().join("u.job")).unwrap();
    folder
}

fn resume(folder: &TempDir, options: &str) -> Output {
    run_in(folder.path(), &format!("solve scene.toml --checkpoint u.job --json {options}"), b"")
}

/// A later release may add keys, but each recorded key keeps its value to the last bit.
#[track_caller]
fn assert_gives(found: &[Value], recording: &str) {
    let recorded = recorded(recording);
    assert_eq!(found.len(), recorded.len());
    for (found, recorded) in found.iter().zip(&recorded) {
        for (key, value) in recorded.as_object().unwrap() {
            assert_eq!(found.get(key), Some(value), "`{key}` of {recorded} in {recording}");
        }
    }
}

/// Checks a record against a value that has a standard error of its own.
#[track_caller]
fn assert_agrees(record: &Value, wanted: f64, wanted_error: f64) {
    let [value, error] = ["value", "error"].map(|key| record[key].as_f64().unwrap());
    assert!((value - wanted).abs() <= 4.0 * error.hypot(wanted_error), "{record} is not {wanted}");
}

#[test]
fn every_format_merges_to_its_recorded_results() {
    for (folder, format) in FORMATS.into_iter().zip(1..) {
        let text = fs::read_to_string(data(folder).join("finished.job")).unwrap();
        assert!(text.starts_with(&format!("isowalk checkpoint {format} ")));
        for jobs in ["finished.job", "shard-1.job shard-2.job", "shard-2.job shard-1.job"] {
            assert_gives(&merge(&data(folder), jobs), &format!("{folder}/finished.jsonl"));
        }
    }
    assert_gives(&merge(&data("02ef23d"), "unfinished.job"), "02ef23d/unfinished.jsonl");
}

#[test]
fn a_finished_checkpoint_leaves_its_scene_nothing_to_do() {
    let folder = copies("02ef23d", "02ef23d/finished.job");
    let found = records(resume(&folder, "--grid 4 --walks 600 --seed 7 --gradient"));
    assert_gives(&found, "02ef23d/finished.jsonl");
    assert_gives(&merge(folder.path(), "u.job"), "02ef23d/finished.jsonl");
}

#[test]
fn formats_1_and_2_resume_to_their_end() {
    for job in ["02ef23d/unfinished.job", "format-2/unfinished.job"] {
        let folder = copies("02ef23d", job);
        let found = records(resume(&folder, &format!("{POINTS} --walks 40000 --gradient")));
        assert!(found[0]["walks"] == 40_000 && found[0]["error"].as_f64().unwrap() < 0.003, "{}", found[0]);
        assert_agrees(&found[0], 0.35, 0.0);
        assert_agrees(&found[1], 1.0, 0.0);
        assert_eq!(merge(folder.path(), "u.job"), found);
    }
}

/// The whole job would take half a minute, so it only goes on until every point has gained some walks.
#[test]
fn format_3_resumes_with_its_guide() {
    let folder = copies("56b101f", "56b101f/unfinished.job");
    let stored = merge(folder.path(), "u.job");
    let has_grown = |(now, before): (&Value, &Value)| now["walks"].as_u64() > before["walks"].as_u64();
    let resumed = [1, 2, 4, 8, 16, 32].into_iter().find_map(|seconds| {
        resume(&folder, &format!("--at 0,2 --at 4,10 --walks 40000 --time-limit {seconds}"));
        Some(merge(folder.path(), "u.job")).filter(|found| found.iter().zip(&stored).all(has_grown))
    });
    for (found, whole) in
        resumed.expect("the job never went on").iter().zip(recorded("56b101f/resumed.jsonl"))
    {
        assert_agrees(found, whole["value"].as_f64().unwrap(), whole["error"].as_f64().unwrap());
    }
}

#[test]
fn the_scenes_of_both_releases_solve() {
    for (scene, point, value, error) in [
        ("02ef23d/scene.toml", "0.6,0.1", 0.35, 0.0),
        // These two are the means of many walks.
        ("02ef23d/sdf-3d.toml", "0,0,0.6", 0.7980, 0.0013),
        ("56b101f/scene.toml", "4,10", 42.4325, 0.0151),
    ] {
        let found = records(run_in(
            &data(""),
            &format!("solve {scene} --at {point} --target-error 0.01 --json"),
            b"",
        ));
        assert_agrees(&found[0], value, error);
    }
}

#[test]
fn a_damaged_or_later_checkpoint_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let text = fs::read_to_string(data("02ef23d/unfinished.job")).unwrap();
    for (content, cause) in [
        ("", "not an isowalk checkpoint"),
        (&text[..30], "damaged"),
        (&text[..text.len() / 2], "damaged"),
        (&text[..text.len() - 3], "damaged"),
        (&text.replacen("\"seed\":0", "\"seed\":1", 1), "damaged"),
        (&text.replacen("checkpoint 1", "checkpoint 99", 1), "later isowalk"),
    ] {
        fs::write(folder.path().join("u.job"), content).unwrap();
        assert_refused(run_in(folder.path(), "merge u.job", b""), cause);
    }
}

#[test]
fn a_job_of_the_present_format_is_saved_as_it_was_stored() {
    let body = |bytes: &[u8]| str::from_utf8(bytes).unwrap().split_once('\n').unwrap().1.to_owned();
    for name in ["finished", "unfinished", "shard-1"] {
        let stored = fs::read(data(&format!("56b101f/{name}.job"))).unwrap();
        let saved = isowalk::scene::Job::from_bytes(&stored).unwrap().to_bytes().unwrap();
        // The limit on memory is no longer a part of a job.
        assert_eq!(body(&saved), body(&stored).replace("\"memory\":null,", ""), "{name}");
    }
}
