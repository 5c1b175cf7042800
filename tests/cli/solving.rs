//! Solves, their files and their checkpoints.

use std::time::{Duration, Instant};

use serde_json::json;

use crate::*;

/// The numbers that some little-endian bytes hold.
fn floats(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect()
}

#[test]
fn solve_writes_every_format() {
    let folder = tempfile::tempdir().unwrap();
    let words = "solve SCENE --grid 5 --walks 16 --gradient -o u.csv -o u.npy -o u.vti -o u.png --json";
    let rows = records(run_in(folder.path(), words, b""));
    let file = |name| std::fs::read(folder.path().join(name)).unwrap();
    assert_eq!([&rows[0]["status"], &rows[0]["value"]], [&json!("outside"), &Value::Null]);

    // This node is off the diagonal, so that a transposed array would not pass.
    let [i, j] = [1, 2];
    let row = &rows[5 * i + j];
    assert_eq!(row["status"], "inside");
    let value = row["value"].as_f64().unwrap();
    let error = row["error"].as_f64().unwrap();
    let gradient = numbers(&row["gradient"]);

    let csv = String::from_utf8(file("u.csv")).unwrap();
    let lines: Vec<_> = csv.lines().collect();
    let header = "x,y,value,error,gradient_x,gradient_y,gradient_error_x,gradient_error_y,walks,steps,lost,status,\
         cut_off,unproven,clamped,method";
    assert_eq!(lines[0], header);
    let cells: Vec<f64> = lines[1 + 5 * i + j].split(',').take(8).map(|cell| cell.parse().unwrap()).collect();
    let wanted =
        [numbers(&row["point"]), vec![value, error], gradient.clone(), numbers(&row["gradient_error"])];
    assert_eq!(cells, wanted.concat());

    let npy = file("u.npy");
    assert!(String::from_utf8_lossy(&npy).contains("(5, 5"));
    assert_eq!(floats(&npy[npy.len() - 8 * 25..])[5 * i + j], value);

    // VTK runs through x fastest. Each array comes after one word that holds its length.
    let vti = file("u.vti");
    let start = vti.windows(2).position(|bytes| bytes == b">_").unwrap() + 2;
    let appended = floats(&vti[start..]);
    let node = i + 5 * j;
    assert_eq!(appended[1 + node], value);
    assert_eq!(appended[2 + 25 + node], error);
    assert_eq!(appended[3 + 50 + 3 * node..][..3], [gradient[0], gradient[1], 0.0]);

    assert!(file("u.png").starts_with(b"\x89PNG"));
}

#[test]
fn a_line_has_evenly_spaced_points() {
    let rows = json_of("solve SCENE --grid 3 --line 0.5,0:0.75,0.5 --walks 2");
    let points: Vec<_> = rows.iter().map(|row| numbers(&row["point"])).collect();
    assert_eq!(points, [[0.5, 0.0], [0.625, 0.25], [0.75, 0.5]]);
}

#[test]
fn each_option_of_the_method_reaches_the_walks() {
    let value =
        |option: &str| json_of(&format!("solve SCENE --at 0.6,0.1 {option}"))[0]["value"].as_f64().unwrap();
    let plain = value("--walks 4");
    for option in ["--seed 1", "--shell 0.02", "--wall-step 0.001", "--radii exact"] {
        assert_ne!(value(&format!("--walks 4 {option}")), plain, "{option}");
    }
    assert_ne!(value("--no-control-variates"), value("--seed 0"));
}

#[test]
fn results_that_fall_short_get_a_warning() {
    let warnings = |options: &str| notes(&run(&format!("solve SCENE --at 0.6,0.1 --walks 64 {options}")));
    assert_eq!(warnings("--target-error 10"), "");
    assert!(
        warnings("--target-error 1e-9").contains("stopped short of the target error of 1e-9 for the point")
    );
    assert!(warnings("--most-steps 3").contains("of 64 walks ran past the limit on their steps"));
}

#[test]
fn people_get_a_line_for_each_point() {
    let text = printed(run("solve SCENE --at 0,0 --at 0.6,0.1 --walks 64 --gradient"));
    let lines: Vec<_> = text.lines().collect();
    assert_eq!(lines[0], "(0, 0)  outside");
    assert!(lines[1].starts_with("(0.6, 0.1)  0."), "{text}");
    assert!(lines[1].contains("  gradient (") && lines[1].contains("  64 walks of "), "{text}");
    assert_eq!(lines[1].matches('±').count(), 3);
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
fn an_interrupt_gives_what_there_is() {
    let folder = tempfile::tempdir().unwrap();
    let child = spawn(folder.path(), "solve SCENE --at 0.6,0.1 --walks 1e12 --checkpoint u.job -o u.csv");
    while !folder.path().join("u.job").exists() {
        std::thread::sleep(Duration::from_millis(10));
    }
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    assert_eq!(child.wait_with_output().unwrap().status.code(), Some(1));
    let csv = std::fs::read_to_string(folder.path().join("u.csv")).unwrap();
    let row: Vec<f64> =
        csv.lines().nth(1).unwrap().split(',').take(5).map(|cell| cell.parse().unwrap()).collect();
    let [_, _, value, error, walks] = row[..] else { panic!("{csv}") };
    assert!(walks > 0.0 && (value - 0.35).abs() < 0.05 + 5.0 * error, "{csv}");
}

#[test]
fn a_time_limit_ends_a_run_that_has_no_other_end() {
    let began = Instant::now();
    let walks =
        json_of("solve SCENE --at 0.6,0.1 --method walks --time-limit 1")[0]["walks"].as_u64().unwrap();
    assert!(walks > 0);
    assert!((1.0..30.0).contains(&began.elapsed().as_secs_f64()), "{:?}", began.elapsed());
}

#[test]
fn a_time_limit_is_the_longest_forecast() {
    // The walks in this weakly cooled disk are long, which brings a forecast.
    let scene = "dimension = 2\nsource = 1
        boundary = [{ surface = 'length(p) - 1', side = 'inside', condition = 'robin', mu = 0.001, value = 0 }]";
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("s.toml"), scene).unwrap();
    for scene in ["SCENE", "s.toml"] {
        let output = run_in(folder.path(), &format!("solve {scene} --at 0.6,0.1 --time-limit 6"), b"");
        let notes = notes(&output);
        assert!(output.status.success(), "{notes}");
        for unit in ["year", "month", "week", "day", "hour", "minute"] {
            assert!(!notes.contains(unit), "{notes}");
        }
    }
}

#[test]
fn a_grid_that_runs_out_of_time_has_walks_in_every_quadrant() {
    let rows = json_of("solve SCENE --grid 150 --walks 1e6 --time-limit 3 --threads 1");
    let mut walked = [0; 4];
    for row in rows.iter().filter(|row| row["walks"] != 0) {
        let point = numbers(&row["point"]);
        walked[2 * usize::from(point[0] > 0.0) + usize::from(point[1] > 0.0)] += 1;
    }
    let total: usize = walked.iter().sum();
    assert!(walked.iter().all(|&count| count > total / 10), "{walked:?}");
}

#[test]
fn shards_are_merged_and_never_counted_twice() {
    let folder = tempfile::tempdir().unwrap();
    let run = |words: &str| run_in(folder.path(), words, b"");
    let solve = "solve SCENE --at 0.6,0.1 --method walks --json";
    for number in [1, 2] {
        records(run(&format!("{solve} --shard {number}/2 --checkpoint {number}.job")));
    }
    assert_eq!(records(run("merge 2.job 1.job --json")), records(run(solve)));
    assert!(notes(&run("merge 1.job")).contains("these shards are missing: 2"));
    assert_refused(run("merge 1.job 2.job 1.job"), "counted twice");
    assert_refused(run(&format!("{solve} --shard 2/2 --checkpoint 1.job")), "another shard");
}

#[test]
fn a_merge_is_unfinished_only_if_one_of_its_shards_is() {
    for options in ["--walks 16", "--walks 40", "--walks 1500", "--target-error 0.002"] {
        let folder = tempfile::tempdir().unwrap();
        let run = |words: &str| {
            let output = run_in(folder.path(), words, b"");
            assert!(output.status.success(), "{words}: {}", notes(&output));
            notes(&output)
        };
        let solve = format!("solve SCENE --at 0.6,0.1 --at 0,0.5 --at 0,0 {options}");
        for number in 1..=3 {
            run(&format!("{solve} --shard {number}/3 --checkpoint {number}.job"));
        }
        let lacks_one = "warning: these shards are missing: 2\n";
        assert_eq!(run("merge 1.job 3.job --checkpoint two.job"), lacks_one, "{options}");
        assert_eq!(run("merge two.job"), lacks_one, "{options}");
        assert_eq!(run("merge two.job 2.job --checkpoint all.job"), "", "{options}");
        assert_eq!(run("merge all.job"), "", "{options}");

        if options.starts_with("--walks") {
            run(&format!("{solve} --shard 2/3 --checkpoint idle.job --time-limit 0"));
            assert!(
                run("merge two.job idle.job --checkpoint short.job").contains("idle.job is not finished")
            );
            assert!(run("merge short.job").contains("short.job is not finished"), "{options}");
        }
    }
}

#[test]
fn the_method_follows_the_arguments() {
    let method = |words: &str| json_of(&format!("solve SCENE --at 0.5,0.1 {words}"))[0]["method"].clone();
    assert_eq!(["--seed 1", "--relative-error 0.01", "--method splines"].map(method), ["splines"; 3]);
    assert_eq!(["--walks 64", "--guide never", "--method walks"].map(method), ["walks"; 3]);
    assert_refused(run("solve SCENE --at 0.5,0.1 --method splines --walks 64"), "no count of walks");
    assert_refused(run("solve SCENE --at 0.5,0.1 --method splines --memory 1e-6"), "memory");
    assert!(notes(&run("solve SCENE --at 0.5,0.1 --verify")).contains("the two methods agree"));
}

#[test]
fn measure_gives_each_figure_with_its_error() {
    let found = &json_of("measure (x-1)^2+y^2-r^2 --set r=2 --relative-error 1e-9")[0];
    assert!(
        (found["volume"].as_f64().unwrap() - 4.0 * std::f64::consts::PI).abs()
            <= found["volume_error"].as_f64().unwrap()
    );
    assert!((numbers(&found["centroid"])[0] - 1.0).abs() < 1e-8 && found["converged"] == true);
    assert_refused(run("measure x"), "open");
    assert_refused(run("measure x --dimension 3 --box 0:1,0:1"), "3 sides");
}
