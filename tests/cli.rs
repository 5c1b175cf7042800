//! The command, as users run it.

use std::io::Write;
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};
use std::time::Duration;

use serde_json::{Value, json};

const SCENE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/format-1.toml");

/// Starts the command in a folder. Words are split at spaces, and `SCENE` stands for that path.
fn spawn(folder: &Path, words: &str) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_isowalk"));
    command.args(words.split(' ').map(|word| if word == "SCENE" { SCENE } else { word })).current_dir(folder);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn run_in(folder: &Path, words: &str, input: &[u8]) -> Output {
    let mut child = spawn(folder, words);
    // A command that refuses its arguments may exit before it reads.
    let _ = child.stdin.take().unwrap().write_all(input);
    child.wait_with_output().unwrap()
}

#[track_caller]
fn records(output: Output) -> Vec<Value> {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

#[track_caller]
fn json_of(words: &str) -> Vec<Value> {
    records(run_in(Path::new("."), &format!("{words} --json"), b""))
}

#[track_caller]
fn assert_refused(output: Output, cause: &str) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && message.contains(cause), "{:?}: {message}", output.status);
}

#[test]
fn eval_prints_the_documented_keys() {
    assert_eq!(
        json_of("eval -x^2*r --at -3 --set r=2 --gradient --hessian"),
        [json!({"value": -18.0, "gradient": [12.0], "hessian": [[-4.0]]})]
    );
    assert_eq!(
        json_of("eval 1/x --box 0:inf"),
        [json!({"value": [0.0, "inf"], "defined": false, "continuous": false})]
    );
    assert_eq!(json_of("eval sqrt(x) --box -2:-1")[0]["value"], Value::Null);
    assert_eq!(json_of("eval sqrt(x) --at -1")[0]["value"], "nan");
    assert_eq!(json_of("eval x*(1-x) --box 0.25:0.75 --tight")[0]["value"], json!([0.125, 0.375]));
}

#[test]
fn the_compiler_can_be_looked_into() {
    assert_eq!(json_of("diff x^3*y x y")[0]["formula"], "3*x^2");
    for (stage, word) in [("ast", "Multiply"), ("tape", "mul"), ("ir", "fmul"), ("asm", "mul")] {
        let listings = json_of(&format!("explain min(x*y,x+9) --point --box 0:1,0:1 --show {stage}"));
        assert!(listings[1]["text"].as_str().unwrap().contains(word), "{listings:?}");
        assert_eq!([&listings[0]["operations"], &listings[1]["operations"]], [3, 1]);
    }
    let rows = json_of("bench x*y --milliseconds 1 --backend jit");
    assert!(rows.len() == 14 && rows[3]["width"].as_f64() > Some(0.0) && rows[0]["ns"].as_f64() > Some(0.0));
}

#[test]
fn queries_print_the_documented_keys() {
    let closest = &json_of("query closest x^2+y^2-r --set r=1 --at -0.3,0.4")[0];
    assert!((closest["point"][0].as_f64().unwrap() + 0.6).abs() < 1e-3 && closest["converged"] == true);
    let miss = &json_of("query ray x^2+y^2-1 --at 2,0 --direction 1,0 --within 3")[0];
    assert_eq!([&miss["lower"], &miss["upper"], &miss["point"]], [&json!(3.0), &Value::Null, &Value::Null]);
    assert_eq!(
        json_of("query ray x^2+y^2-1 --at 2,0 --direction -1,0 --all")[0]["hits"].as_array().unwrap().len(),
        2
    );
    assert_eq!(
        json_of("query sample x^2+y^2-1 --at 0,0 --count 7")[0]["normals"].as_array().unwrap().len(),
        7
    );
}

#[test]
fn tables_as_people_save_them_give_the_clean_result() {
    let read = |table: &[u8]| run_in(Path::new("."), "eval x+10*y --points - --json", table);
    let utf16: Vec<u8> =
        "\u{feff}x\ty\r\n0.5\t2\r\n-1\t0.25\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let header = format!("{:<117}\n", "{'descr': '<f4', 'fortran_order': True, 'shape': (2, 2), }");
    let numbers = [0.5_f32, -1.0, 2.0, 0.25].map(f32::to_le_bytes);
    let npy = [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), numbers.as_flattened()].concat();
    let tables: [&[u8]; 10] = [
        b"0.5,2\n-1,0.25",
        b"\xef\xbb\xbfProbes, run 3\r\n\r\nname,Y (m),X (m)\r\n\"a, b\",2,0.5\r\n,,\r\nc,0.25,-1\r\n",
        b"x;y\n0,5;2\n-1;0,25\n",
        b"# y x\n2.000e+00 5.000e-01\n2.5e-01   -1.0e+00 # last\n",
        b"0,5 2\n-1 0,25\n",
        b"\"0,5\",\"2\"\n\"-1\",\"0,25\"\n",
        b",x,y,\xb0C\n0, 0.5, 2,\n1, -1, 0.25,7\n",
        b"0.5\t2\r-1\t0.25\r",
        &utf16,
        &npy,
    ];
    for table in tables {
        assert_eq!(
            records(read(table)),
            [json!({"value": 20.5}), json!({"value": 1.5})],
            "{}",
            String::from_utf8_lossy(table)
        );
    }
    for table in [
        "1,2\n3\n",
        "x,y\n1,\n",
        "x,y\n0,5,1,5\n",
        "1,2\n3,four\n",
        "1.5;2\n1,500;2\n",
        "1 2\n3 4 5\n",
        "1,2\n#DIV/0!,4\n",
    ] {
        assert_refused(read(table.as_bytes()), "-:2:1");
    }
    assert_refused(read(b"one,2\n3,4\n"), "-:1:1");
}

#[test]
fn bad_input_exits_with_2_before_any_work() {
    let folder = tempfile::tempdir().unwrap();
    let cases = [
        ("eval x+ --at 1", "stops short"),
        ("eval x --at 1 --set k=1", "`k`"),
        ("eval x --box 2:1", "no number lies"),
        ("query closest x --at 1", "2 or 3"),
        ("query ray x --at 1,1 --direction 0,0", "not zero"),
        ("solve missing.toml --at 0,0", "cannot read"),
        ("solve SCENE --at 0,0,0", "coordinates"),
        ("solve SCENE --grid 100000", "limit"),
        ("solve SCENE --grid 9 --walks 1e12 -o no/u.csv", "cannot write"),
        ("solve SCENE --at 0.5,0 --walks 1e12 -o u.png", "needs a grid"),
        ("solve SCENE --grid 9 -o u.txt", ".csv"),
    ];
    for (words, cause) in cases {
        assert_refused(run_in(folder.path(), words, b""), cause);
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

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

#[test]
fn a_closed_pipe_ends_quietly() {
    let mut child = spawn(Path::new("."), "solve SCENE --grid 60 --walks 1");
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}
