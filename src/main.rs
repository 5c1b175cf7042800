//! The `isowalk` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    isowalk::cli::main()
}
