//! Solves, their files and their checkpoints.

use std::time::Duration;

use serde_json::json;

use crate::*;

#[test]
fn solve_writes_every_format() {
    let folder = tempfile::tempdir().unwrap();
    let rows = records(run_in(
        folder.path(),
        "solve SCENE --grid 5 --walks 16 --gradient -o u.csv -o u.npy -o u.vti -o u.png --json",
        b"",
    ));
    let file = |name| std::fs::read(folder.path().join(name)).unwrap();
    assert_eq!(
        [&rows[0]["status"], &rows[0]["value"], &rows[7]["status"]],
        [&json!("outside"), &Value::Null, &json!("inside")]
    );
    let (value, csv) = (rows[7]["value"].as_f64().unwrap(), String::from_utf8(file("u.csv")).unwrap());
    assert!(
        csv.starts_with("x,y,value,error,gradient_x,")
            && csv.lines().nth(8).unwrap().contains(&format!(",{value:?},"))
    );
    assert_eq!(file("u.npy").rchunks(8).nth(24 - 7).unwrap(), value.to_le_bytes());
    assert!(
        file("u.vti").windows(8).any(|bytes| bytes == value.to_le_bytes())
            && file("u.png").starts_with(b"\x89PNG")
    );
    assert_eq!(json_of("solve SCENE --grid 3 --line 0.4,0:0.8,0 --walks 2")[2]["point"], json!([0.8, 0.0]));
}

#[test]
fn a_killed_run_resumes_to_the_same_bits() {
    let folder = tempfile::tempdir().unwrap();
    let words = "solve SCENE --at 0.6,0.1 --at 0,0.5 --walks 60000 --threads 1 --json";
    let resumable = format!("{words} --checkpoint u.job");
    for milliseconds in [5, 60, 170, 230, 310] {
        let mut child = spawn(folder.path(), &resumable);
        std::thread::sleep(Duration::from_millis(milliseconds));
        child.kill().and_then(|()| child.wait()).unwrap();
    }
    assert_eq!(records(run_in(folder.path(), &resumable, b"")), records(run_in(folder.path(), words, b"")));
    assert_refused(
        run_in(folder.path(), &format!("{resumable} --set core=0.2"), b""),
        "other values of its parameters",
    );
}

#[cfg(unix)]
#[test]
fn an_interrupt_or_a_time_limit_gives_what_there_is() {
    let folder = tempfile::tempdir().unwrap();
    let child = spawn(folder.path(), "solve SCENE --at 0.6,0.1 --walks 1e12 --checkpoint u.job -o u.csv");
    while !folder.path().join("u.job").exists() {
        std::thread::sleep(Duration::from_millis(10));
    }
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    assert_eq!(child.wait_with_output().unwrap().status.code(), Some(1));
    assert!(std::fs::read_to_string(folder.path().join("u.csv")).unwrap().contains("\n0.6,0.1,0.3"));
    assert!(json_of("solve SCENE --at 0.6,0.1 --time-limit 0.2")[0]["walks"].as_u64() < Some(1 << 30));
}

#[test]
fn shards_are_merged_and_never_counted_twice() {
    let folder = tempfile::tempdir().unwrap();
    for number in [1, 2] {
        records(run_in(
            folder.path(),
            &format!("solve SCENE --at 0.6,0.1 --shard {number}/2 --checkpoint {number}.job --json"),
            b"",
        ));
    }
    assert_eq!(records(run_in(folder.path(), "merge 2.job 1.job --json", b""))[0]["walks"], 1024);
    assert_refused(run_in(folder.path(), "merge 1.job 2.job 1.job", b""), "counted twice");
}
