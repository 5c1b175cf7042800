//! `isowalk solve`.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use clap::{ArgGroup, Args, ValueEnum};

use super::input::{self, Coordinates, Settings, parse_number, parse_point};
use super::monitor::Monitor;
use super::print::{Printer, note};
use super::results::Results;
use crate::error::{Error, Result};
use crate::files;
use crate::output::{self, Format, Grid, Slice};
use crate::plot::Quantity;
use crate::scene::{Control, Job, Location, Options, Radii, Shard, Solver};

/// Solve a scene's PDE at points, along a line, or on a grid
#[derive(Args)]
#[command(group(ArgGroup::new("place").required(true).multiple(true).args(["at", "points", "grid"])))]
#[command(
    after_help = "Examples:\n  isowalk solve examples/rbf-2d.toml --at 0.4,0.3 --gradient\n  isowalk solve examples/sdf-2d.toml --grid 128 --walks 256 -o u.png -o u.npy"
)]
pub(super) struct Solve {
    /// The scene's TOML file
    scene: PathBuf,
    /// A point, such as 1,2; may be repeated
    #[arg(long, value_name = "POINT", allow_hyphen_values = true, value_parser = parse_point, conflicts_with_all = ["points", "grid"])]
    at: Vec<Coordinates>,
    /// A file with a point in each row, or - for standard input
    #[arg(long, value_name = "FILE", conflicts_with = "grid")]
    points: Option<PathBuf>,
    /// N nodes on each axis, from bound to bound
    #[arg(long, value_name = "N")]
    grid: Option<usize>,
    /// Put the grid's N nodes on a line instead, such as 0,0:1,1
    #[arg(long, value_name = "FROM:TO", allow_hyphen_values = true, value_parser = parse_line, requires = "grid", conflicts_with = "slice")]
    line: Option<[Coordinates; 2]>,
    /// Walks for each point; with a target error or a time limit, the most [default: 1024, or no limit with those]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    walks: Option<u64>,
    /// The same seed gives the same bits, on any number of threads
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Estimate the gradient too
    #[arg(long)]
    gradient: bool,
    /// Walk from each point until its standard error is at most this
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = parse_number)]
    target_error: Option<f64>,
    /// Stop after this many seconds, with what there is
    #[arg(long, value_name = "SECONDS", allow_hyphen_values = true, value_parser = parse_seconds)]
    time_limit: Option<Duration>,
    /// Save the job here as it goes, and resume from it if it exists
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
    /// Run only part I of N of the walks, for `merge`
    #[arg(long, value_name = "I/N", value_parser = parse_shard, requires = "checkpoint")]
    shard: Option<Shard>,
    #[command(flatten)]
    results: Results,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten, next_help_heading = "Method")]
    method: Method,
}

#[derive(Args)]
struct Method {
    /// How each step's radius is found
    #[arg(long, value_enum, default_value = "fast")]
    radii: RadiiName,
    /// The thickness of the Dirichlet shell [default: follows the domain]
    #[arg(long, value_name = "LENGTH", value_parser = parse_number)]
    shell: Option<f64>,
    /// The longest step on a reflecting wall [default: follows the domain]
    #[arg(long, value_name = "LENGTH", value_parser = parse_number)]
    wall_step: Option<f64>,
    /// Give the plain mean of the walks
    #[arg(long)]
    no_control_variates: bool,
    /// A walk with this many steps is counted as lost
    #[arg(long, value_name = "N", value_parser = parse_count, default_value_t = Options::default().most_steps)]
    most_steps: u64,
}

#[derive(Clone, Copy, ValueEnum)]
enum RadiiName {
    /// In closed form, from cached bounds
    Fast,
    /// By branch and bound at every step, as in the paper
    Exact,
}

fn parse_count(text: &str) -> std::result::Result<u64, String> {
    let count = parse_number(&text.replace('_', ""))?;
    if count >= 1.0 && count.fract() == 0.0 {
        Ok(count as u64)
    } else {
        Err("a whole number of at least 1 is needed".into())
    }
}

fn parse_seconds(text: &str) -> std::result::Result<Duration, String> {
    Duration::try_from_secs_f64(parse_number(text)?.min(1e9)).map_err(|_| "a time cannot be negative".into())
}

fn parse_line(text: &str) -> std::result::Result<[Coordinates; 2], String> {
    let (from, to) = text.split_once(':').ok_or("write FROM:TO, as in 0,0:1,1")?;
    Ok([parse_point(from)?, parse_point(to)?])
}

fn parse_shard(text: &str) -> std::result::Result<Shard, String> {
    let parts = text
        .split_once('/')
        .and_then(|(number, count)| Some(Shard { number: number.parse().ok()?, count: count.parse().ok()? }));
    parts.ok_or_else(|| "write I/N, as in 1/4".into())
}

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

impl Solve {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        let deadline = self.time_limit.map(|limit| Instant::now() + limit);
        self.results.output.iter().try_for_each(|path| Format::of(path).and(files::check_writable(path)))?;
        self.checkpoint.iter().try_for_each(|path| files::check_writable(path))?;
        let scene = self.settings.scene(&self.scene)?;
        let solver = Solver::new(&scene)?;
        let mut job = self.resume(self.start(&solver, printer.json)?)?;
        self.results.check(&job)?;

        // If no handler can be set, Ctrl-C ends the process, and the last checkpoint stands.
        let _ = ctrlc::set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                std::process::exit(130);
            }
        });
        let mut monitor = Monitor::new(&job, self.checkpoint.as_deref());
        let outcome =
            solver.run(&mut job, Control { deadline, cancel: Some(&INTERRUPTED) }, |job| monitor.report(job));
        drop(monitor);
        // A checkpoint that cannot be saved must not cost the results too.
        let outcome = outcome.and_then(|()| self.checkpoint.iter().try_for_each(|path| job.save(path)));
        if outcome.as_ref().err().is_none_or(|error| error.kind() == crate::ErrorKind::System) {
            self.warn_if_short(&job);
            self.results.deliver(&job, Some((&scene, &self.scene, solver.bounds())), printer)?;
        }
        if INTERRUPTED.load(Ordering::Relaxed) && !job.is_finished() {
            return outcome.and(Err(Error::system("interrupted; the results hold the walks that were done")));
        }
        outcome
    }

    fn warn_if_short(&self, job: &Job) {
        let is_short =
            |target| job.estimates().filter(|estimate| estimate.walks > 0 && estimate.error > target).count();
        let unstarted = job
            .estimates()
            .filter(|estimate| estimate.location != Location::Outside && estimate.value.is_nan())
            .count();
        match self.target_error.filter(|_| self.shard.is_none()).map_or(0, is_short) {
            0 if self.walks.is_some() && !job.is_finished() => {
                note(format_args!("warning: stopped after {} walks in all", job.progress().walks))
            }
            0 => {}
            short => note(format_args!("warning: {short} points stopped short of the target error")),
        }
        if unstarted > 0 && self.shard.is_none() {
            note(format_args!("warning: {unstarted} points have no finished walk, and so no value"));
        }
    }

    fn options(&self) -> Options {
        let Method { radii, shell, wall_step, no_control_variates, most_steps } = self.method;
        let is_open_ended = self.target_error.is_some() || self.time_limit.is_some();
        Options {
            walks: self.walks.unwrap_or(if is_open_ended {
                Options::MOST_WALKS
            } else {
                Options::default().walks
            }),
            seed: self.seed,
            gradient: self.gradient || self.results.show == Quantity::Gradient,
            target_error: self.target_error,
            shard: self.shard,
            radii: if matches!(radii, RadiiName::Exact) { Radii::Exact } else { Radii::Fast },
            control_variates: !no_control_variates,
            shell,
            wall_step,
            most_steps,
        }
    }

    fn start(&self, solver: &Solver, json: bool) -> Result<Job> {
        let (bounds, Results { output, slice, .. }) = (solver.bounds(), &self.results);
        let Some(nodes) = self.grid else {
            return solver.start(
                &input::points(&self.at, self.points.as_deref(), Some(bounds.len()))?.numbers,
                &self.options(),
            );
        };
        if let Some(ends) = &self.line {
            return solver.start(
                &output::line(&input::points(ends, None, Some(bounds.len()))?.numbers, nodes)?,
                &self.options(),
            );
        }
        // Pictures alone need only their own plane.
        let only_pictures = !json
            && self.checkpoint.is_none()
            && !output.is_empty()
            && output.iter().all(|path| matches!(Format::of(path), Ok(Format::Png)));
        let middle = Slice::within(bounds, None).ok().filter(|_| only_pictures && bounds.len() == 3);
        let grid = Grid::new(bounds, nodes, slice.or(middle))?;
        let mut job = solver.start(&grid.points(), &self.options())?;
        job.shape = Some(grid.shape);
        Ok(job)
    }

    /// The checkpoint's job, if there is one and it is the same as `fresh`.
    fn resume(&self, fresh: Job) -> Result<Job> {
        let Some(path) =
            self.checkpoint.as_ref().filter(|path| path.metadata().is_ok_and(|file| file.len() > 0))
        else {
            return Ok(fresh);
        };
        let saved = Job::load(path)?;
        let other_shard = (saved.options().shard != fresh.options().shard).then_some("another shard");
        match fresh.difference(&saved).or(other_shard) {
            None => Ok(saved),
            Some(difference) => Err(Error::invalid(format!("the checkpoint has {difference}"))
                .in_file(path.display())
                .with_help("repeat the command that made it, or name another file")),
        }
    }
}
