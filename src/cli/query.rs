//! `isowalk query`.

use std::io::{IsTerminal, stdout};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use clap::{Arg, ArgGroup, Args, Subcommand};
use serde_json::{Value, json};

use super::formula::{FormulaArgument, FormulaText};
use super::monitor::TimeLimit;
use super::parameters::ParameterValues;
use super::parse::{Coordinates, parse_number, parse_point};
use super::picture::{Canvas, check_picture};
use super::points::PointArguments;
use super::print::{Printer, number, numbers, warn};
use super::records::{answer_record, hit_record, paving_record};
use crate::base::{Control, Error, Progress, Result, Warning, ensure_default_mode};
use crate::interval::region::Region;
use crate::numerics::vector::{Point, unit};
use crate::plot::{DrawSearches, SearchSketch};
use crate::query::{Answer, Coefficient, Hit, Log, Samples, Search, Searcher, Stop, Surface};

/// More searches than this in one picture would hide one another.
const MAX_DRAWN: usize = 16;

/// Points are answered in parallel this many at a time, so that output flows.
const CHUNK: usize = 4096;
/// The progress bar moves after this many.
const REPORT_EVERY: usize = 16;

/// The distance between the seeds of successive points: 2⁶⁴ over the golden ratio, as in SplitMix64. With a
/// distance of one, the second point under one seed would repeat the first point under the next.
const SEED_STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;

/// Ask about the surface FORMULA = 0, and get a proven bracket
#[derive(Subcommand)]
#[command(after_help = "Example:\n  isowalk query closest 'x^2/4 + y^2 - 1' --at 0.5,0.2")]
pub(super) enum Query {
    /// The closest point of the surface
    #[command(after_help = "Example:\n  isowalk query closest 'torus(p, 1, 0.3)' --at 0.2,0.1,0.5")]
    Closest(QueryArguments),
    /// The first hit of a ray, or all of them
    #[command(after_help = "Example:\n  isowalk query ray 'x^2 + y^2 - 1' --at -2,0.5 --direction 1,0 --all")]
    Ray {
        #[command(flatten)]
        common: QueryArguments,
        /// The ray's direction, of any length
        #[arg(long, value_name = "VECTOR", allow_hyphen_values = true, value_parser = parse_point)]
        direction: Coordinates,
        /// List every hit
        #[arg(long)]
        all: bool,
    },
    /// The closest point where the line of sight grazes the surface
    #[command(after_help = "Example:\n  isowalk query silhouette 'x^2 + y^2 - 1' --at 1.5,0.8")]
    Silhouette(QueryArguments),
    /// The largest star in which a Robin wall's reflectance stays within [0, 1]
    #[command(after_help = "Example:\n  isowalk query robin 'x^2 + y^2 - 1' --at 0.5,0.2 --mu '2 + x'")]
    Robin {
        #[command(flatten)]
        common: QueryArguments,
        /// The Robin coefficient, as a formula
        #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
        mu: String,
    },
    /// Points that are uniform by area, and the area
    #[command(after_help = "Example:\n  isowalk query sample 'x^2 + y^2 - 1' --at 0,0 --within 2 --count 5")]
    Sample {
        #[command(flatten)]
        common: QueryArguments,
        #[command(flatten)]
        sampling: Sampling,
    },
}

/// The arguments that all five queries take.
#[derive(Args)]
#[command(mut_args(reword_at))]
#[command(group(ArgGroup::new("place").required(true).args(["at", "points"])))]
pub(super) struct QueryArguments {
    #[command(flatten)]
    formula: FormulaArgument,
    #[command(flatten)]
    points: PointArguments,
    /// Search only this far from the point [default: 1e18]
    #[arg(long, value_name = "R", allow_hyphen_values = true, value_parser = parse_number)]
    within: Option<f64>,
    /// The width of bracket at which to stop [default: 1e-6]
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = parse_number)]
    tolerance: Option<f64>,
    /// The most boxes to examine for one point [default: 400000], or along one line of `sample` [default: 10000]
    #[arg(long, value_name = "N")]
    budget: Option<usize>,
    /// Draw the search's boxes, the answer and its ball in this .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    time_limit: TimeLimit,
    #[command(flatten)]
    canvas: Canvas,
    #[command(flatten)]
    parameters: ParameterValues,
}

/// Gives `--at` the help of a query. clap's `mut_arg` would also move it to the end of the completions.
fn reword_at(arg: Arg) -> Arg {
    if arg.get_id() == "at" { arg.help("The query's point, such as 1,2; may be repeated") } else { arg }
}

impl QueryArguments {
    fn search(&self) -> Search {
        let default = Search::default();
        Search {
            within: self.within.unwrap_or(default.within),
            tolerance: self.tolerance.unwrap_or(default.tolerance),
            budget: self.budget.unwrap_or(default.budget),
        }
    }
}

/// What a query found from one point, to be printed and to be drawn.
struct Reply<const D: usize> {
    record: Value,
    sketch: SearchSketch<D>,
    is_interrupted: bool,
}

impl<const D: usize> Reply<D> {
    fn of_answer(origin: Point<D>, answer: Answer<D>) -> Self {
        let mut sketch = SearchSketch::new(origin, answer.lower);
        sketch.answers.extend(answer.point);
        Self { record: answer_record(&answer), sketch, is_interrupted: answer.stop == Stop::Interrupted }
    }

    fn of_hits(origin: Point<D>, hits: &[Hit<D>], within: f64, is_interrupted: bool) -> Self {
        let mut sketch = SearchSketch::new(origin, within);
        sketch.answers.extend(hits.iter().map(|hit| hit.point));
        let mut record = json!({ "hits": hits.iter().map(hit_record).collect::<Value>() });
        if is_interrupted {
            record["converged"] = false.into();
        }
        Self { record, sketch, is_interrupted }
    }
}

impl Query {
    fn common(&self) -> &QueryArguments {
        match self {
            Self::Closest(common)
            | Self::Silhouette(common)
            | Self::Ray { common, .. }
            | Self::Robin { common, .. }
            | Self::Sample { common, .. } => common,
        }
    }

    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        let common = self.common();
        let source = common.formula.read(&common.parameters)?;
        let table = common.points.read()?;
        if let Some(path) = &common.plot {
            check_picture(path)?;
            if table.numbers.len() > MAX_DRAWN * table.dimension {
                return Err(Error::limit(format!("a picture shows at most {MAX_DRAWN} queries")));
            }
        }
        common.time_limit.watch(|control| match table.dimension {
            2 => ensure_default_mode(|| {
                self.run_in::<2>(&source, table.numbers.as_chunks().0, control, printer)
            }),
            3 => ensure_default_mode(|| {
                self.run_in::<3>(&source, table.numbers.as_chunks().0, control, printer)
            }),
            _ => Err(Error::invalid("a query's point has 2 or 3 coordinates")),
        })
    }

    fn run_in<const D: usize>(
        &self,
        source: &FormulaText,
        points: &[Point<D>],
        control: Control,
        printer: &mut Printer,
    ) -> Result<()>
    where
        Surface<D>: DrawSearches<D>,
    {
        let common = self.common();
        let mut formulas = vec![source.parse(D)?];
        if let Self::Robin { mu, .. } = self {
            formulas.push(source.beside(mu)?.parse(D)?);
        }
        common.parameters.substitute(&mut formulas)?;
        let surface = Surface::<D>::new(&formulas[0])?.with_control(control);
        let mu = formulas.get(1).map(Coefficient::new).transpose()?;

        let sketches = match self {
            Self::Sample { sampling, .. } => sampling.run(common, &surface, points, printer)?,
            _ => self.answer_all(&surface, mu.as_ref(), points, printer)?,
        };
        if let Some(path) = &common.plot {
            let title = format!("{}: {}", self.name(), source.title());
            let Canvas { camera, size } = common.canvas;
            let figure = surface.draw_searches(&sketches, title, camera, size.into())?;
            warn(figure.warning.as_slice());
            figure.save(path)?;
        }
        Ok(())
    }

    /// The query's name in a picture's title.
    fn name(&self) -> &'static str {
        match self {
            Self::Closest(_) => "Closest point",
            Self::Ray { .. } => "Ray",
            Self::Silhouette(_) => "Silhouette",
            Self::Robin { .. } => "Robin radius",
            Self::Sample { .. } => "Samples",
        }
    }

    /// Prints the answer to any query but `sample` at each point. Returns their sketches, if a picture is wanted.
    fn answer_all<const D: usize>(
        &self,
        surface: &Surface<D>,
        mu: Option<&Coefficient<D>>,
        points: &[Point<D>],
        printer: &mut Printer,
    ) -> Result<Vec<SearchSketch<D>>> {
        let (mut sketches, mut was_interrupted, done) = (Vec::new(), false, AtomicUsize::new(0));
        // Answers that go to a terminal show the progress themselves, once the first have come.
        let shown = if stdout().is_terminal() { points.len().min(CHUNK) } else { points.len() };
        let answer = |searcher: &mut Searcher<D>, x| {
            let reply = self.answer(searcher, x, mu);
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            if done <= shown && (done % REPORT_EVERY == 0 || done == shown) {
                surface
                    .control
                    .report(|| Progress { share: Some(done as f64 / shown as f64), ..Progress::default() });
            }
            reply
        };
        for chunk in points.chunks(CHUNK) {
            for reply in surface.batch(chunk, answer) {
                let Reply { record, sketch, is_interrupted } = reply?;
                was_interrupted |= is_interrupted;
                printer.record(&record)?;
                if self.common().plot.is_some() {
                    sketches.push(sketch);
                }
            }
        }
        warn(was_interrupted.then_some(Warning::InterruptedQuery).as_slice());
        Ok(sketches)
    }

    /// Only a Robin query has a coefficient `mu`.
    fn answer<const D: usize>(
        &self,
        searcher: &mut Searcher<D>,
        x: Point<D>,
        mu: Option<&Coefficient<D>>,
    ) -> Result<Reply<D>> {
        let search = self.common().search();
        searcher.log = if self.common().plot.is_some() { Log::recording() } else { Log::default() };
        let mut reply = match (self, mu) {
            (Self::Ray { direction, all, .. }, _) => {
                let Ok(direction) = direction.0[..].try_into() else {
                    return Err(Error::invalid(format!("the direction must have {D} coordinates")));
                };
                let mut reply = if *all {
                    let (hits, is_interrupted) = searcher.hits_until_stopped(x, direction, search)?;
                    Reply::of_hits(x, &hits, search.within, is_interrupted)
                } else {
                    Reply::of_answer(x, searcher.ray(x, direction, search)?)
                };
                reply.sketch.direction = unit(direction);
                reply
            }
            (Self::Silhouette(_), _) => Reply::of_answer(x, searcher.silhouette(x, search)?),
            (_, Some(mu)) => Reply::of_answer(x, searcher.robin(x, mu, search)?),
            (_, None) => Reply::of_answer(x, searcher.closest(x, search)?),
        };
        let [pruned, kept] = searcher.log.boxes();
        reply.sketch.pruned = pruned;
        reply.sketch.kept = kept;
        Ok(reply)
    }
}

/// The arguments that only `sample` takes.
#[derive(Args)]
#[group(skip)]
pub(super) struct Sampling {
    /// How many points
    #[arg(long, value_name = "N")]
    count: usize,
    /// The same seed gives the same points
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Sample the boxes of a paving at the tolerance instead, as the paper does
    #[arg(long, requires = "tolerance")]
    paving: bool,
}

impl Sampling {
    /// Prints the samples around each point. Returns their sketches, if a picture is wanted.
    fn run<const D: usize>(
        &self,
        common: &QueryArguments,
        surface: &Surface<D>,
        points: &[Point<D>],
        printer: &mut Printer,
    ) -> Result<Vec<SearchSketch<D>>> {
        let search = common.search();
        let is_drawn = common.plot.is_some();
        let mut sketches = Vec::new();
        let mut seed = self.seed;
        for &x in points {
            let mut sketch = SearchSketch::new(x, search.within);
            if self.paving {
                let (boxes, paved) = surface.paving(x, search, self.count, seed)?;
                printer.record(&paving_record(&boxes, paved))?;
                sketch.kept = boxes.into_iter().map(Region).collect();
            } else {
                let samples = match common.budget {
                    Some(budget) => surface.sample_with_budget(x, search.within, self.count, seed, budget)?,
                    None => surface.sample(x, search.within, self.count, seed)?,
                };
                print_samples(&samples, printer)?;
                sketch.answers = samples.points;
                if is_drawn {
                    sketch.kept = surface.cover_in(x, search.within).iter().map(|cell| cell.region).collect();
                }
            }
            if is_drawn {
                sketches.push(sketch);
            }
            seed = seed.wrapping_add(SEED_STRIDE);
        }
        Ok(sketches)
    }
}

/// Programs get one record. People get the area, and then a line for each point.
fn print_samples<const D: usize>(samples: &Samples<D>, printer: &mut Printer) -> Result<()> {
    let mut record =
        json!({ "measure": number(samples.measure), "measure_error": number(samples.measure_error) });
    warn(&samples.warnings());
    if printer.json {
        record["converged"] = samples.warnings().is_empty().into();
        record["unfinished_lines"] = samples.unfinished_lines.into();
        record["points"] = samples.points.iter().map(|point| numbers(point)).collect();
        record["normals"] = samples.normals.iter().map(|normal| numbers(normal)).collect();
        return printer.record(&record);
    }
    printer.record(&record)?;
    for (point, normal) in samples.points.iter().zip(&samples.normals) {
        printer.record(&json!({ "point": numbers(point), "normal": numbers(normal) }))?;
    }
    Ok(())
}
