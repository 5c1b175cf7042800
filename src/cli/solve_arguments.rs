//! The arguments of `isowalk solve`, and the options and the points that they stand for.

use std::path::PathBuf;

use clap::{ArgGroup, Args};

use super::delivery::Delivery;
use super::parameters::ParameterValues;
use super::parse::{Coordinates, Parsed, parse_number, parse_point};
use super::picture::is_picture;
use super::points::read_points;
use super::sweep::Study;
use crate::base::{Error, Result};
use crate::output::{self, Grid, Slice};
use crate::plot::Quantity;
use crate::scene::{Guiding, Job, Method, Options, Radii, Shard, Solver};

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
    method: Method,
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
    #[arg(long, value_name = "SECONDS", allow_hyphen_values = true, value_parser = parse_number)]
    time_limit: Option<f64>,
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
    pub(super) delivery: Delivery,
    #[command(flatten)]
    pub(super) parameters: ParameterValues,
    #[command(flatten, next_help_heading = "Results, derivatives and sweeps")]
    pub(super) study: Study,
    #[command(flatten, next_help_heading = "Walks")]
    settings: WalkArguments,
}

/// The settings of the walks themselves.
#[derive(Args)]
struct WalkArguments {
    /// Whether splines guide the walks, which lessens their noise
    #[arg(long, value_enum, default_value = "auto")]
    guide: Guiding,
    /// How each step's radius is found
    #[arg(long, value_enum, default_value = "fast")]
    radii: Radii,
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

impl Solve {
    pub(super) fn has_points(&self) -> bool {
        !self.at.is_empty() || self.points.is_some() || self.grid.is_some()
    }

    /// The time limit counts from this call.
    pub(super) fn options(&self) -> Result<Options> {
        let WalkArguments { guide, radii, shell, wall_step, no_control_variates, most_steps } = self.settings;
        let default = Options::default();
        let mut options = Options {
            method: self.method,
            target_error: self.target_error,
            relative_error: self.relative_error,
            gradient: self.gradient || self.delivery.show == Quantity::Gradient,
            walks: self.walks.unwrap_or(default.walks),
            seed: self.seed,
            shard: self.shard,
            guide,
            control_variates: !no_control_variates,
            radii,
            shell,
            wall_step,
            most_steps: most_steps.unwrap_or(default.most_steps),
            ..default
        };
        options.control.memory = self.memory;
        if let Some(seconds) = self.time_limit {
            options.control.set_time_limit(seconds)?;
        }
        // Only walks can go on from where a checkpoint left off.
        if self.checkpoint.is_some() {
            if self.method == Method::Splines {
                let error = Error::invalid("splines take no checkpoint");
                return Err(error.with_help("leave it out, or use `--method walks`"));
            }
            options.method = Method::Walks;
        }
        options.settled().map(|_| options)
    }

    /// Whether the values at its points go nowhere but into pictures.
    pub(super) fn writes_only_pictures(&self) -> bool {
        let paths = &self.delivery.output;
        self.checkpoint.is_none()
            && !self.study.needs_table()
            && !paths.is_empty()
            && paths.iter().all(|path| is_picture(path))
    }

    /// A job at the points that the arguments describe. It is the checkpoint's, if there is one.
    pub(super) fn start(&self, solver: &Solver, options: &Options) -> Result<Job> {
        let bounds = solver.check(&options.control)?.bounds;
        let dimension = Some(bounds.len());
        let check_size = |points| solver.check_size(points, options, self.checkpoint.is_some());
        let (points, shape) = match (self.grid, &self.line) {
            (None, _) => (read_points(&self.at, self.points.as_deref(), dimension)?.numbers, None),
            (Some(nodes), Some(ends)) => {
                let ends = read_points(ends, None, dimension)?;
                check_size(nodes)?;
                (output::line(&ends.numbers, nodes)?, None)
            }
            (Some(nodes), None) => {
                // Pictures alone need only the plane that they show.
                let middle = (bounds.len() == 3 && options.for_pictures).then(|| Slice::middle(&bounds));
                let grid = Grid::new(&bounds, nodes, self.delivery.slice.or(middle))?;
                check_size(grid.shape.iter().product())?;
                (grid.points(), Some(grid.shape))
            }
        };
        check_size(points.len() / bounds.len())?;
        self.resume(Job { shape, ..solver.start(&points, options)? })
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
