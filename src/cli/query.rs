//! `isowalk query`.

use std::path::PathBuf;

use clap::{ArgGroup, Args, Subcommand};
use serde_json::{Value, json};

use super::input::{self, Coordinates, Settings, Source, parse_number, parse_point};
use super::plot::{Canvas, check_picture};
use super::print::{Printer, interval, number, numbers};
use crate::error::{Error, Result};
use crate::interval::region::Region;
use crate::math::vector::unit;
use crate::plot::{Sketch, Subject};
use crate::query::{Answer, Coefficient, Hit, Log, Search, Searcher, Stop, Surface};

/// Ask about the surface FORMULA = 0, and get a proven bracket
#[derive(Subcommand)]
#[command(after_help = "Example:\n  isowalk query closest 'x^2/4 + y^2 - 1' --at 0.5,0.2")]
pub(super) enum Query {
    /// The closest point of the surface
    #[command(after_help = "Example:\n  isowalk query closest 'torus(p, 1, 0.3)' --at 0.2,0.1,0.5")]
    Closest(Common),
    /// The first hit of a ray, or all of them
    #[command(after_help = "Example:\n  isowalk query ray 'x^2 + y^2 - 1' --at -2,0.5 --direction 1,0 --all")]
    Ray {
        #[command(flatten)]
        common: Common,
        /// The ray's direction, of any length
        #[arg(long, value_name = "VECTOR", allow_hyphen_values = true, value_parser = parse_point)]
        direction: Coordinates,
        /// List every hit
        #[arg(long)]
        all: bool,
    },
    /// The closest point where the line of sight grazes the surface
    #[command(after_help = "Example:\n  isowalk query silhouette 'x^2 + y^2 - 1' --at 1.5,0.8")]
    Silhouette(Common),
    /// The largest star in which a Robin wall's reflectance stays within [0, 1]
    #[command(after_help = "Example:\n  isowalk query robin 'x^2 + y^2 - 1' --at 0.5,0.2 --mu '2 + x'")]
    Robin {
        #[command(flatten)]
        common: Common,
        /// The Robin coefficient, as a formula
        #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
        mu: String,
    },
    /// Points that are uniform by area, and the area
    #[command(after_help = "Example:\n  isowalk query sample 'x^2 + y^2 - 1' --at 0,0 --within 2 --count 5")]
    Sample {
        #[command(flatten)]
        common: Common,
        /// How many points
        #[arg(long, value_name = "N")]
        count: usize,
        /// The same seed gives the same points
        #[arg(long, default_value_t = 0)]
        seed: u64,
        /// Sample the boxes of a paving at the tolerance instead, as the paper does
        #[arg(long, requires = "tolerance")]
        paving: bool,
    },
}

#[derive(Args)]
#[command(group(ArgGroup::new("place").required(true).args(["at", "points"])))]
pub(super) struct Common {
    /// The text itself, @PATH, or - for standard input
    #[arg(allow_hyphen_values = true)]
    formula: String,
    /// The query's point, such as 1,2; may be repeated
    #[arg(long, value_name = "POINT", allow_hyphen_values = true, value_parser = parse_point)]
    at: Vec<Coordinates>,
    /// A file with a point in each row, or - for standard input
    #[arg(long, value_name = "FILE")]
    points: Option<PathBuf>,
    /// Search only this far from the point [default: 1e18]
    #[arg(long, value_name = "R", allow_hyphen_values = true, value_parser = parse_number)]
    within: Option<f64>,
    /// The width of bracket at which to stop [default: 1e-6]
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = parse_number)]
    tolerance: Option<f64>,
    /// The most boxes to examine for one point
    #[arg(long, value_name = "N", default_value_t = Search::default().budget)]
    budget: usize,
    /// Draw the search's boxes, the answer and its ball in this .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    canvas: Canvas,
    #[command(flatten)]
    settings: Settings,
}

/// More searches than this would hide one another.
const MOST_DRAWN: usize = 16;

/// Points are answered in parallel this many at a time, so that output flows.
const CHUNK: usize = 4096;

fn answer<const D: usize>(answer: Answer<D>) -> Value {
    let stop = match answer.stop {
        Stop::Converged => "converged",
        Stop::NothingWithin => "nothing within",
        Stop::Budget => "budget",
        Stop::Precision => "precision",
    };
    let (upper, point) = (answer.upper.map(number), answer.point.map(|point| numbers(&point)));
    json!({ "lower": number(answer.lower), "upper": upper, "point": point, "converged": answer.converged(), "proven": answer.proven, "stop": stop, "boxes": answer.boxes })
}

fn hit<const D: usize>(hit: &Hit<D>) -> Value {
    let normal = hit.normal.map(|normal| numbers(&normal));
    json!({ "lower": number(hit.distance.lo), "upper": number(hit.distance.hi), "point": numbers(&hit.point), "normal": normal, "proven": hit.proven })
}

impl Query {
    fn common(&self) -> &Common {
        match self {
            Self::Closest(common)
            | Self::Silhouette(common)
            | Self::Ray { common, .. }
            | Self::Robin { common, .. }
            | Self::Sample { common, .. } => common,
        }
    }

    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        let source = Source::read(&self.common().formula)?;
        let table = input::points(&self.common().at, self.common().points.as_deref(), None)?;
        if let Some(path) = &self.common().plot {
            check_picture(path)?;
            if table.numbers.len() > MOST_DRAWN * table.dimension {
                return Err(Error::limit(format!("a picture shows at most {MOST_DRAWN} queries")));
            }
        }
        match table.dimension {
            2 => self.run_in::<2>(&source, table.numbers.as_chunks().0, printer),
            3 => self.run_in::<3>(&source, table.numbers.as_chunks().0, printer),
            _ => Err(Error::invalid("a query's point has 2 or 3 coordinates")),
        }
    }

    fn run_in<const D: usize>(
        &self,
        source: &Source,
        points: &[[f64; D]],
        printer: &mut Printer,
    ) -> Result<()>
    where
        Surface<D>: Subject<D>,
    {
        let Common { within, tolerance, budget, settings, plot, canvas, .. } = self.common();
        let usual = Search::default();
        let search = Search {
            within: within.unwrap_or(usual.within),
            tolerance: tolerance.unwrap_or(usual.tolerance),
            budget: *budget,
        };
        let mut formulas = vec![source.parse(D)?];
        if let Self::Robin { mu, .. } = self {
            formulas.push(Source::read(mu)?.parse(D)?);
        }
        settings.substitute(&mut formulas)?;
        let surface = Surface::<D>::new(&formulas[0])?;
        let mu = formulas.get(1).map(Coefficient::new).transpose()?;
        let mut sketches = Vec::new();
        if let &Self::Sample { count, seed, paving, .. } = self {
            for (index, &x) in (0..).zip(points) {
                let seed = seed.wrapping_add(0x9e37_79b9_7f4a_7c15_u64.wrapping_mul(index));
                let (boxes, answers) = if paving {
                    let paving = surface.paving(x, search, count, seed)?;
                    print_paving(&paving, printer)?;
                    (paving.0.into_iter().map(Region).collect(), Vec::new())
                } else {
                    let samples = surface.sample(x, search.within, count, seed)?;
                    print_samples(&samples, printer)?;
                    let cover = plot.iter().flat_map(|_| surface.cover_in(x, search.within));
                    (cover.map(|cell| cell.region).collect(), samples.points)
                };
                let sketch = Sketch {
                    origin: x,
                    boxes: [Vec::new(), boxes],
                    answers,
                    radius: search.within,
                    heading: None,
                };
                sketches.extend(plot.as_ref().map(|_| sketch));
            }
        } else {
            let ask = |searcher: &mut Searcher<D>, x| {
                searcher.log = if plot.is_some() { Log::recording() } else { Log::default() };
                self.ask(searcher, x, search, mu.as_ref())
            };
            for outcome in points.chunks(CHUNK).flat_map(|chunk| surface.batch(chunk, ask)) {
                let (record, sketch) = outcome?;
                printer.record(&record)?;
                sketches.extend(plot.as_ref().map(|_| sketch));
            }
        }
        let title = format!("{}: {}", self.name(), source.title());
        plot.iter().try_for_each(|path| {
            surface.draw(&sketches, title.clone(), canvas.camera, canvas.size.into())?.save(path)
        })
    }

    fn name(&self) -> &'static str {
        match self {
            Self::Closest(_) => "Closest point",
            Self::Ray { .. } => "Ray",
            Self::Silhouette(_) => "Silhouette",
            Self::Robin { .. } => "Robin radius",
            Self::Sample { .. } => "Samples",
        }
    }

    /// Runs any query but `sample`.
    fn ask<const D: usize>(
        &self,
        searcher: &mut Searcher<D>,
        x: [f64; D],
        search: Search,
        mu: Option<&Coefficient<D>>,
    ) -> Result<(Value, Sketch<D>)> {
        let bracket = |found: Answer<D>| (answer(found), found.point.into_iter().collect(), found.lower);
        let mut heading = None;
        let (record, answers, radius) = match (self, mu) {
            (Self::Ray { direction, all, .. }, _) => {
                let direction = direction.0[..]
                    .try_into()
                    .map_err(|_| Error::invalid(format!("the direction must have {D} coordinates")))?;
                heading = unit(direction);
                if *all {
                    let hits = searcher.hits(x, direction, search)?;
                    let record = json!({ "hits": hits.iter().map(hit).collect::<Value>() });
                    (record, hits.iter().map(|hit| hit.point).collect(), search.within)
                } else {
                    bracket(searcher.ray(x, direction, search)?)
                }
            }
            (_, Some(mu)) => bracket(searcher.robin(x, mu, search)?),
            (Self::Silhouette(_), _) => bracket(searcher.silhouette(x, search)?),
            _ => bracket(searcher.closest(x, search)?),
        };
        Ok((record, Sketch { origin: x, boxes: searcher.log.boxes(), answers, radius, heading }))
    }
}

fn print_paving<const D: usize>(
    (kept, total): &(Vec<[crate::Interval; D]>, usize),
    printer: &mut Printer,
) -> Result<()> {
    let boxes: Value =
        kept.iter().map(|sides| sides.iter().copied().map(interval).collect::<Value>()).collect();
    printer.record(&json!({ "paved": total, "boxes": boxes }))
}

fn print_samples<const D: usize>(samples: &crate::query::Samples<D>, printer: &mut Printer) -> Result<()> {
    let mut record =
        json!({ "measure": number(samples.measure), "measure_error": number(samples.measure_error) });
    if printer.json {
        record["points"] = samples.points.iter().map(|point| numbers(point)).collect();
        record["normals"] = samples.normals.iter().map(|normal| numbers(normal)).collect();
        return printer.record(&record);
    }
    printer.record(&record)?;
    let mut each = samples.points.iter().zip(&samples.normals);
    each.try_for_each(|(point, normal)| {
        printer.record(&json!({ "point": numbers(point), "normal": numbers(normal) }))
    })
}
