//! Files that the first release wrote still open, and give the results that it printed.
//!
//! Never write these files again with a later version. In `tests/data/02ef23d`, that release ran:
//!
//! ```sh
//! job='solve scene.toml --grid 4 --walks 600 --seed 7 --gradient --json'
//! isowalk $job --checkpoint finished.job > finished.jsonl
//! isowalk $job --checkpoint shard-1.job --shard 1/2
//! isowalk $job --checkpoint shard-2.job --shard 2/2
//! isowalk merge unfinished.job --json > unfinished.jsonl
//! ```

use isowalk::scene::Job;
use serde_json::{Value, json};

use crate::{finish, solver};

fn read(name: &str) -> String {
    std::fs::read_to_string(format!("{}/tests/data/02ef23d/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn open(name: &str) -> Job {
    Job::from_bytes(read(name).as_bytes()).unwrap()
}

/// Compares every number exactly. JSON has `null` for NaN.
#[track_caller]
fn assert_gives(job: &Job, recording: &str) {
    let recorded = read(recording);
    assert_eq!(job.estimates().len(), recorded.lines().count());
    let points = job.points().chunks(job.dimension());
    for ((point, estimate), line) in points.zip(job.estimates()).zip(recorded.lines()) {
        let found = json!({
            "point": point,
            "status": estimate.location,
            "value": estimate.value,
            "error": estimate.error,
            "walks": estimate.walks,
            "steps": estimate.steps,
            "lost": estimate.lost,
            "gradient": estimate.gradient,
            "gradient_error": estimate.gradient_error,
        });
        assert_eq!(found, serde_json::from_str::<Value>(line).unwrap());
    }
}

#[test]
fn a_finished_checkpoint_gives_its_recorded_results() {
    let job = open("finished.job");
    assert!(job.is_finished());
    assert_gives(&job, "finished.jsonl");
    assert_gives(&Job::from_bytes(&job.to_bytes().unwrap()).unwrap(), "finished.jsonl");
    // Its scene still accepts it, and finds nothing left to do.
    assert_gives(&finish(&solver(&read("scene.toml")), job), "finished.jsonl");
}

#[test]
fn shards_merge_to_the_recorded_results_in_either_order() {
    for [first, second] in [["shard-1.job", "shard-2.job"], ["shard-2.job", "shard-1.job"]] {
        let mut job = open(first);
        assert_eq!(job.missing_shards().count(), 1);
        job.merge(&open(second)).unwrap();
        assert_eq!(job.missing_shards().count(), 0);
        assert_gives(&job, "finished.jsonl");
    }
}

#[test]
fn an_unfinished_checkpoint_opens_and_resumes() {
    let job = open("unfinished.job");
    assert!(!job.is_finished());
    assert_gives(&job, "unfinished.jsonl");
    let resumed = finish(&solver(&read("scene.toml")), job).estimates().next().unwrap();
    assert_eq!(resumed.walks, 40_000);
    assert!((resumed.value - 0.35).abs() < 4.0 * resumed.error && resumed.error < 0.003, "{resumed:?}");
}

#[test]
fn a_damaged_or_later_checkpoint_is_refused() {
    let text = read("unfinished.job");
    for length in [0, 30, text.len() / 2, text.len() - 3] {
        assert!(Job::from_bytes(&text.as_bytes()[..length]).is_err());
    }
    let altered = text.replacen("\"seed\":0", "\"seed\":1", 1);
    assert!(Job::from_bytes(altered.as_bytes()).is_err());
    let later = text.replacen("checkpoint 1", "checkpoint 99", 1);
    assert!(Job::from_bytes(later.as_bytes()).unwrap_err().message().contains("later isowalk"));
}
