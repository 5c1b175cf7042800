//! The command line. It is public only so that `main.rs`, the examples and the fuzzer can call it.
//!
//! Each command is a struct of its arguments with a `run` method, in a file of its own. The doc comments of
//! those structs and of their fields are the text of `--help`.

// What the commands share.
mod formula;
mod input;
mod monitor;
mod parameters;
mod parse;
mod picture;
mod points;
mod print;
mod records;
mod sweep;

// The commands.
mod bench;
mod delivery;
mod diff;
mod eval;
mod explain;
mod measure;
mod merge;
mod mesh;
mod plot;
mod query;
mod search;
mod solve;
mod solve_arguments;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::base::{Error, ErrorKind, Result};
use crate::formats::tables::{self, Columns};
use print::{Printer, note};

/// The exit status for input that is refused. clap gives the same for bad arguments.
const BAD_INPUT: u8 = 2;

/// Solve PDEs on shapes written as formulas, with no mesh; and evaluate and query the formulas with proven bounds.
#[derive(Parser)]
#[command(
    name = "isowalk",
    version,
    after_help = "Example:\n  isowalk solve examples/sdf-2d.toml --grid 128 --walks 256 -o u.png"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object a line, for programs
    #[arg(long, global = true)]
    json: bool,
    /// Threads to use [default: all]
    #[arg(long, global = true, value_name = "T", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
}

#[derive(Subcommand)]
enum Command {
    Eval(eval::Eval),
    Diff(diff::Diff),
    Explain(explain::Explain),
    Bench(bench::Bench),
    #[command(subcommand)]
    Query(query::Query),
    Minimize(search::Minimize),
    Roots(search::Roots),
    Measure(measure::Measure),
    Mesh(mesh::MeshCommand),
    Solve(Box<solve_arguments::Solve>),
    Merge(merge::Merge),
    Plot(plot::Plot),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  isowalk completions bash > ~/.local/share/bash-completion/completions/isowalk"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Cli {
    fn run(self, printer: &mut Printer) -> Result<()> {
        crate::base::ensure_default_mode(|| self.dispatch(printer))?;
        crate::eval::check_native_code()
    }

    fn dispatch(self, printer: &mut Printer) -> Result<()> {
        match self.command {
            Command::Eval(command) => command.run(printer),
            Command::Diff(command) => command.run(printer),
            Command::Explain(command) => command.run(printer),
            Command::Bench(command) => command.run(printer),
            Command::Query(command) => command.run(printer),
            Command::Minimize(command) => command.run(printer),
            Command::Roots(command) => command.run(printer),
            Command::Measure(command) => command.run(printer),
            Command::Mesh(command) => command.run(printer),
            Command::Solve(command) => command.run(printer),
            Command::Merge(command) => command.run(printer),
            Command::Plot(command) => command.run(),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "isowalk", &mut script);
                printer.line(String::from_utf8_lossy(&script).trim_end())
            }
        }
    }
}

/// Runs a command within this process, on the current rayon pool. The first argument is the program's name.
pub fn run<'a>(arguments: impl IntoIterator<Item = &'a str>) -> Result<()> {
    let cli = Cli::try_parse_from(search::with_signs_shielded(arguments.into_iter().map(Into::into)))
        .map_err(|error| Error::invalid(error.to_string()))?;
    let mut printer = Printer::new(cli.json);
    let outcome = cli.run(&mut printer);
    let flushed = printer.flush();
    outcome.and(flushed)
}

/// The main thread joins the pool, so that one thread means no other at all.
fn start_threads(count: Option<u16>) -> Result<()> {
    // To rayon, zero means one thread for each core.
    let count = count.map_or(0, usize::from);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count).use_current_thread();
    pool.build_global().map_err(|error| Error::system(format!("cannot start threads: {error}")))
}

/// Runs the command. The status is 0 for success, 2 for bad input, and 1 for any other failure.
pub fn main() -> ExitCode {
    let cli = Cli::parse_from(search::with_signs_shielded(std::env::args_os()));
    let mut printer = Printer::new(cli.json);
    let outcome = start_threads(cli.threads).and_then(|()| cli.run(&mut printer));
    let flushed = printer.flush();
    if let Some(reason) = crate::interpreter_fallback() {
        note(format_args!("warning: {reason}, so the slower interpreter ran instead"));
    }
    match outcome.and(flushed) {
        Err(error) if !printer.is_closed() => {
            note(format_args!("error: {error}"));
            let is_bad_input =
                matches!(error.kind(), ErrorKind::Syntax | ErrorKind::Invalid | ErrorKind::Limit);
            if is_bad_input { ExitCode::from(BAD_INPUT) } else { ExitCode::FAILURE }
        }
        _ => ExitCode::SUCCESS,
    }
}

/// The numbers in a file of points or boxes, for the fuzzer and the benchmarks.
pub fn read_table(bytes: &[u8], has_boxes: bool) -> Result<Vec<f64>> {
    let columns = if has_boxes { Columns::Boxes } else { Columns::Points };
    tables::parse(bytes, columns, None).map(|table| table.numbers)
}
