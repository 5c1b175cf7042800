//! The command, as users run it.

mod commands;
mod faults;
mod meshes;
mod parts;
mod pictures;
mod searches;
mod shaders;
mod solving;
mod stored;
mod sweeps;
mod tables;
mod warnings;

use std::io::Write;
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};

use serde_json::Value;

const SCENE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/format-1.toml");

/// Starts the command in a folder. Words are split at spaces, and `SCENE` stands for that path.
fn spawn(folder: &Path, words: &str) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_isowalk"));
    command.args(words.split(' ').map(|word| if word == "SCENE" { SCENE } else { word })).current_dir(folder);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Runs the command to its end, with `input` on standard input.
fn run_in(folder: &Path, words: &str, input: &[u8]) -> Output {
    let mut child = spawn(folder, words);
    // A command that refuses its arguments may exit before it reads.
    let _ = child.stdin.take().unwrap().write_all(input);
    child.wait_with_output().unwrap()
}

/// The standard output of a command that must have succeeded.
#[track_caller]
fn printed(output: Output) -> String {
    assert!(output.status.success(), "{}", notes(&output));
    String::from_utf8(output.stdout).unwrap()
}

/// What a command wrote to standard error.
fn notes(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

/// The lines of JSON from a command that must have succeeded.
#[track_caller]
fn records(output: Output) -> Vec<Value> {
    printed(output).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Runs a command that reads no input and writes no file.
fn run(words: &str) -> Output {
    run_in(Path::new("."), words, b"")
}

#[track_caller]
fn json_of(words: &str) -> Vec<Value> {
    records(run(&format!("{words} --json")))
}

/// A JSON array of numbers.
#[track_caller]
fn numbers(array: &Value) -> Vec<f64> {
    serde_json::from_value(array.clone()).unwrap()
}

#[track_caller]
fn assert_refused(output: Output, cause: &str) {
    let message = notes(&output);
    assert!(output.status.code() == Some(2) && message.contains(cause), "{:?}: {message}", output.status);
}
