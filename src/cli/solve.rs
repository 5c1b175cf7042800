//! `isowalk solve`.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use clap::{ArgGroup, Args, ValueEnum};

use super::monitor::Monitor;
use super::parameters::ParameterValues;
use super::parse::{Coordinates, Parsed, parse_number, parse_point};
use super::picture::is_picture;
use super::points::read_points;
use super::print::{Printer, note};
use super::records::report_comparisons;
use super::results::{Results, SolvedScene};
use super::study::Study;
use super::surface::Remaining;
use crate::base::{Error, ErrorKind, Result};
use crate::formats::files;
use crate::output::{self, Format, Grid, Slice};
use crate::plot::Quantity;
use crate::scene::{Control, Guiding, Job, Location, Method, Options, Radii, Shard, Solver};

/// A longer time limit than these 32 years is cut to them, so that its deadline fits in an `Instant`.
const MAX_SECONDS: f64 = 1e9;

/// The exit status that shells give to a process that Ctrl-C ended: 128 plus the number of SIGINT.
const ENDED_BY_INTERRUPT: i32 = 130;

/// Whether Ctrl-C has been pressed.
pub(super) static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Solve a scene's PDE for its results, or at points, along a line, or on a grid
#[derive(Args)]
#[command(group(ArgGroup::new("place").multiple(true).args(["at", "points", "grid"])))]
#[command(
    after_help = "Examples:\n  isowalk solve examples/fin.toml --derivative thickness\n  isowalk solve examples/rbf-2d.toml --at 0.4,0.3 --gradient\n  isowalk solve examples/sdf-2d.toml --grid 128 --walks 256 -o u.png -o u.npy"
)]
pub(super) struct Solve {
    /// The scene's TOML file
    pub(super) scene: PathBuf,
    /// A point, such as 1,2; may be repeated
    #[arg(long, value_name = "POINT", allow_hyphen_values = true, value_parser = parse_point)]
    #[arg(conflicts_with_all = ["points", "grid"])]
    at: Vec<Coordinates>,
    /// A file with a point in each row, or - for standard input
    #[arg(long, value_name = "FILE", conflicts_with = "grid")]
    points: Option<PathBuf>,
    /// N nodes on each axis, from bound to bound
    #[arg(long, value_name = "N")]
    grid: Option<usize>,
    /// Put the grid's N nodes on a line instead, such as 0,0:1,1
    #[arg(long, value_name = "FROM:TO", allow_hyphen_values = true, value_parser = parse_line)]
    #[arg(requires = "grid", conflicts_with = "slice")]
    line: Option<[Coordinates; 2]>,
    /// The way to solve
    #[arg(long, value_enum, default_value = "auto")]
    method: MethodName,
    /// Walks for each point or result; with a target or a time limit, the most [default: 1024, or no limit with those]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    walks: Option<u64>,
    /// The same seed gives the same bits, on any number of threads
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Estimate the gradient too
    #[arg(long)]
    gradient: bool,
    /// The error to reach at each point, or in each result
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = parse_number)]
    target_error: Option<f64>,
    /// The error to reach, as a share of the solution's range or of a result's size [default: 0.001 within bounded work, or none for walks]
    #[arg(long, value_name = "R", allow_hyphen_values = true, value_parser = parse_number)]
    relative_error: Option<f64>,
    /// Check the results, or a few points, by the other method, and say how well the two agree
    #[arg(long, conflicts_with = "shard")]
    pub(super) verify: bool,
    /// The most memory that splines may take [default: three quarters of what is free]
    #[arg(long, value_name = "GB", allow_hyphen_values = true, value_parser = parse_gigabytes)]
    memory: Option<u64>,
    /// Stop after this many seconds, with what there is
    #[arg(long, value_name = "SECONDS", allow_hyphen_values = true, value_parser = parse_seconds)]
    time_limit: Option<Duration>,
    /// Save the job here as it goes, and resume from it if it exists
    #[arg(long, value_name = "FILE", requires = "place", conflicts_with_all = ["derivative", "sweep", "with_results"])]
    pub(super) checkpoint: Option<PathBuf>,
    /// Run only part I of N of the walks, for `merge`
    #[arg(long, value_name = "I/N", value_parser = parse_shard, requires = "checkpoint")]
    shard: Option<Shard>,
    /// For a .vtp file or `--view surface`, the mesh's cells along the longest side [default: 64]
    #[arg(long, value_name = "N")]
    pub(super) resolution: Option<usize>,
    #[command(flatten)]
    pub(super) results: Results,
    #[command(flatten)]
    parameters: ParameterValues,
    #[command(flatten, next_help_heading = "Results, derivatives and sweeps")]
    pub(super) study: Study,
    #[command(flatten, next_help_heading = "Walks")]
    settings: WalkArguments,
}

/// The settings of the walks themselves.
#[derive(Args)]
struct WalkArguments {
    /// Whether splines guide the walks, which lessens their noise [default: auto]
    #[arg(long, value_enum)]
    guide: Option<GuidingName>,
    /// How each step's radius is found [default: fast]
    #[arg(long, value_enum)]
    radii: Option<RadiiName>,
    /// The thickness of the Dirichlet shell [default: follows the domain]
    #[arg(long, value_name = "LENGTH", value_parser = parse_number)]
    shell: Option<f64>,
    /// The longest step on a reflecting wall [default: follows the domain]
    #[arg(long, value_name = "LENGTH", value_parser = parse_number)]
    wall_step: Option<f64>,
    /// Give the plain mean of the walks, with no guide
    #[arg(long)]
    no_control_variates: bool,
    /// A walk with this many steps is counted as lost [default: 1e9]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    most_steps: Option<u64>,
}

impl WalkArguments {
    fn is_any_given(&self) -> bool {
        let Self { guide, radii, shell, wall_step, no_control_variates, most_steps } = self;
        guide.is_some()
            || radii.is_some()
            || shell.is_some()
            || wall_step.is_some()
            || *no_control_variates
            || most_steps.is_some()
    }
}

/// [`Method`] as users name it.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum MethodName {
    /// Walks if anything of theirs is given, and otherwise what reaches the accuracy soonest
    Auto,
    /// Walk on stars, from each point by itself
    Walks,
    /// B-splines on a background grid, for the whole domain at once
    Splines,
}

/// [`Guiding`] as users name it.
#[derive(Clone, Copy, ValueEnum)]
enum GuidingName {
    /// Where making the splines is worth the work
    Auto,
    /// Wherever they can be made
    Always,
    /// Never
    Never,
}

/// [`Radii`] as users name them.
#[derive(Clone, Copy, ValueEnum)]
enum RadiiName {
    /// In closed form, from cached bounds
    Fast,
    /// By branch and bound at every step, as in the paper
    Exact,
}

/// A whole number, which may be written as `1e6` or `1_000_000`.
fn parse_count(text: &str) -> Parsed<u64> {
    let count = parse_number(&text.replace('_', ""))?;
    if count >= 1.0 && count.fract() == 0.0 {
        Ok(count as u64)
    } else {
        Err("a whole number of at least 1 is needed".into())
    }
}

fn parse_gigabytes(text: &str) -> Parsed<u64> {
    let gigabytes = parse_number(text)?;
    if gigabytes > 0.0 { Ok((1e9 * gigabytes) as u64) } else { Err("a positive number is needed".into()) }
}

fn parse_seconds(text: &str) -> Parsed<Duration> {
    let seconds = parse_number(text)?.min(MAX_SECONDS);
    Duration::try_from_secs_f64(seconds).map_err(|_| "a time cannot be negative".into())
}

fn parse_line(text: &str) -> Parsed<[Coordinates; 2]> {
    let (from, to) = text.split_once(':').ok_or("write FROM:TO, as in 0,0:1,1")?;
    Ok([parse_point(from)?, parse_point(to)?])
}

fn parse_shard(text: &str) -> Parsed<Shard> {
    if let Some((number, count)) = text.split_once('/')
        && let Ok(number) = number.parse()
        && let Ok(count) = count.parse()
    {
        return Ok(Shard { number, count });
    }
    Err("write I/N, as in 1/4".into())
}

/// Makes the first Ctrl-C stop the walks and keep their results, and the second end the process.
pub(super) fn catch_interrupts() {
    // If no handler can be set, Ctrl-C ends the process, and the last checkpoint stands.
    let _ = ctrlc::set_handler(|| {
        let is_second = INTERRUPTED.swap(true, Ordering::Relaxed);
        if is_second {
            std::process::exit(ENDED_BY_INTERRUPT);
        }
    });
}

/// Names the time limit as the cause of a set-up that it has stopped.
pub(super) fn blame_time_limit(error: Error, deadline: Option<Instant>) -> Error {
    if error.kind() == ErrorKind::System && deadline.is_some_and(|deadline| Instant::now() >= deadline) {
        return error.with_help("the time limit has passed, and it covers the set-up too");
    }
    error
}

/// Fails a run that has points in the domain, and has stopped before any of them had a value.
pub(super) fn check_has_values(job: &Job) -> Result<()> {
    let mut in_domain = job.estimates().filter(|estimate| estimate.location != Location::Outside).peekable();
    if job.options().shard.is_none()
        && in_domain.peek().is_some()
        && in_domain.all(|estimate| estimate.value.is_nan())
    {
        return Err(Error::system("the run ended before any point had a value"));
    }
    Ok(())
}

impl Solve {
    pub(super) fn run(mut self, printer: &mut Printer) -> Result<()> {
        let deadline = self.time_limit.map(|limit| Instant::now() + limit);
        if self.method == MethodName::Splines && self.is_about_walks() {
            let error =
                Error::invalid("splines take no count of walks, checkpoint, shard or setting of the walks");
            return Err(error.with_help("leave those out, or use `--method walks`"));
        }
        self.check_paths()?;
        let scene = self.parameters.load_scene(&self.scene)?;
        if self.write_surface_files(&scene, deadline)? == Remaining::Nothing {
            return Ok(());
        }
        if self.study.needs_table() || !self.has_points() {
            return self.tabulate(scene, deadline, printer);
        }
        let set_up = Control { deadline, cancel: None };
        let solver =
            Solver::with_control(&scene, set_up).map_err(|error| blame_time_limit(error, deadline))?;
        for warning in solver.warnings() {
            note(warning);
        }
        if self.verify {
            solver.check_walkable().map_err(|error| error.with_help("leave out `--verify`"))?;
        }
        let fresh =
            self.start(&solver, set_up, printer.json).map_err(|error| blame_time_limit(error, deadline))?;
        let mut job = self.resume(fresh)?;
        self.results.check(&job)?;

        catch_interrupts();
        let outcome = self.advance(&solver, &mut job, deadline);
        // A failure of the system, such as a checkpoint that cannot be saved, must not cost the results too.
        let has_results = match &outcome {
            Ok(()) => true,
            Err(error) => error.kind() == ErrorKind::System,
        };
        if has_results {
            self.warn_if_short(&job);
            let solved = SolvedScene { scene: &scene, path: &self.scene, bounds: solver.bounds() };
            self.results.deliver(&job, Some(solved), printer)?;
        }
        outcome?;
        if INTERRUPTED.load(Ordering::Relaxed) && !job.is_finished() {
            return Err(Error::system("interrupted; the results hold the work that was done"));
        }
        check_has_values(&job)?;
        if self.verify {
            report_comparisons(&solver.verify(&job, Control { deadline, cancel: Some(&INTERRUPTED) })?);
        }
        if self.study.with_results {
            self.print_results(&solver, deadline, printer)?;
        }
        Ok(())
    }

    pub(super) fn has_points(&self) -> bool {
        !self.at.is_empty() || self.points.is_some() || self.grid.is_some()
    }

    /// Refuses files that could not be written, before any time goes into the scene.
    fn check_paths(&self) -> Result<()> {
        for path in &self.results.output {
            Format::of(path)?;
            files::check_writable(path)?;
        }
        if let Some(path) = &self.checkpoint {
            files::check_writable(path)?;
        }
        Ok(())
    }

    /// Runs the job until it is finished or stopped, and saves it.
    pub(super) fn advance(&self, solver: &Solver, job: &mut Job, deadline: Option<Instant>) -> Result<()> {
        let mut monitor = Monitor::new(solver, job, self.checkpoint.as_deref(), deadline);
        let control = Control { deadline, cancel: Some(&INTERRUPTED) };
        solver.run(job, control, |job| monitor.report(job))?;
        drop(monitor);
        if let Some(path) = &self.checkpoint {
            job.save(path)?;
        }
        Ok(())
    }

    /// Says where the results fall short of what was asked for. One shard alone is expected to.
    pub(super) fn warn_if_short(&self, job: &Job) {
        let mut above_target = 0;
        let mut without_value = 0;
        if self.shard.is_none() {
            for estimate in job.estimates() {
                if estimate.walks > 0 && job.target_error().is_some_and(|target| estimate.error > target) {
                    above_target += 1;
                }
                if estimate.location != Location::Outside && !estimate.cut_off && estimate.value.is_nan() {
                    without_value += 1;
                }
            }
        }
        if above_target > 0 {
            note(format_args!("warning: {above_target} points stopped short of the target error"));
        } else if self.walks.is_some() && !job.is_finished() {
            note(format_args!("warning: stopped after {} walks in all", job.progress().walks));
        }
        if without_value > 0 && job.method() == Method::Walks {
            note(format_args!("warning: {without_value} points have no finished walk, and so no value"));
        } else if without_value > 0 && !job.is_finished() {
            note("warning: stopped before the splines' first grid was solved, so there are no values");
        }
    }

    fn is_about_walks(&self) -> bool {
        self.walks.is_some() || self.checkpoint.is_some() || self.settings.is_any_given()
    }

    pub(super) fn options(&self, json: bool) -> Options {
        let WalkArguments { guide, radii, shell, wall_step, no_control_variates, most_steps } = self.settings;
        let method = match self.method {
            MethodName::Auto if !self.is_about_walks() => Method::Auto,
            MethodName::Auto | MethodName::Walks => Method::Walks,
            MethodName::Splines => Method::Splines,
        };
        let default = Options::default();
        let has_other_end =
            self.target_error.is_some() || self.relative_error.is_some() || self.time_limit.is_some();
        let default_walks =
            if has_other_end || method != Method::Walks { Options::MOST_WALKS } else { default.walks };
        Options {
            method,
            walks: self.walks.unwrap_or(default_walks),
            seed: self.seed,
            gradient: self.gradient || self.results.show == Quantity::Gradient,
            target_error: self.target_error,
            relative_error: self.relative_error,
            memory: self.memory,
            is_for_pictures: !json
                && self.has_points()
                && !self.study.needs_table()
                && self.writes_only_pictures(),
            shard: self.shard,
            guide: match guide {
                None | Some(GuidingName::Auto) => Guiding::Auto,
                Some(GuidingName::Always) => Guiding::Always,
                Some(GuidingName::Never) => Guiding::Never,
            },
            radii: match radii {
                None | Some(RadiiName::Fast) => Radii::Fast,
                Some(RadiiName::Exact) => Radii::Exact,
            },
            control_variates: !no_control_variates,
            shell,
            wall_step,
            most_steps: most_steps.unwrap_or(default.most_steps),
        }
    }

    /// A job with no walks yet, at the points that the arguments describe.
    pub(super) fn start(&self, solver: &Solver, control: Control, json: bool) -> Result<Job> {
        let bounds = solver.bounds();
        let dimension = Some(bounds.len());
        let options = self.options(json);
        let check_size = |points| solver.check_size(points, &options, self.checkpoint.is_some());
        let Some(nodes) = self.grid else {
            let points = read_points(&self.at, self.points.as_deref(), dimension)?;
            check_size(points.numbers.len() / bounds.len())?;
            return solver.start_with_control(&points.numbers, &options, control);
        };
        if let Some(ends) = &self.line {
            let ends = read_points(ends, None, dimension)?;
            check_size(nodes)?;
            return solver.start_with_control(&output::line(&ends.numbers, nodes)?, &options, control);
        }
        let mut slice = self.results.slice;
        // Pictures alone need only the plane that they show.
        if slice.is_none() && bounds.len() == 3 && options.is_for_pictures {
            slice = Some(Slice::middle(bounds));
        }
        let grid = Grid::new(bounds, nodes, slice)?;
        check_size(grid.shape.iter().product())?;
        let mut job = solver.start_with_control(&grid.points(), &options, control)?;
        job.shape = Some(grid.shape);
        Ok(job)
    }

    fn writes_only_pictures(&self) -> bool {
        let paths = &self.results.output;
        self.checkpoint.is_none() && !paths.is_empty() && paths.iter().all(|path| is_picture(path))
    }

    /// The checkpoint's job if there is one, which must be the same job as `fresh`. An empty file is none.
    fn resume(&self, mut fresh: Job) -> Result<Job> {
        let path = match &self.checkpoint {
            Some(path) if path.metadata().is_ok_and(|file| file.len() > 0) => path,
            _ => return Ok(fresh),
        };
        let saved = Job::load(path)?;
        // Another release may have found other bounds for the scene, and so have laid the same grid on other nodes.
        fresh.take_grid_of(&saved);
        let difference = match fresh.difference(&saved) {
            Some(difference) => difference,
            None if saved.options().shard != fresh.options().shard => "another shard",
            None => return Ok(saved),
        };
        Err(Error::invalid(format!("the checkpoint has {difference}"))
            .in_file(path.display())
            .with_help("repeat the command that made it, or name another file"))
    }
}
