//! The `isowalk` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    isowalk::in_default_float_mode(isowalk::cli::main)
}
