//! The part of `isowalk solve` that makes a table: results, derivatives and sweeps.

use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use clap::Args;
use indicatif::ProgressBar;

use super::parse::{Parsed, parse_number};
use super::picture::title_of;
use super::print::{Printer, note, number};
use super::records::{
    add_derivatives, derivatives_text, estimate_line, estimate_record, report_balance, report_comparisons,
    report_verified_results, result_record, with_error,
};
use super::solve::{INTERRUPTED, Solve, blame_time_limit, catch_interrupts, check_has_values};
use crate::base::{Error, Result};
use crate::output::{self, Format, Row, Subject};
use crate::plot;
use crate::scene::{Control, Job, Results, Scene, Solver};

/// The most solves in one sweep.
const MAX_SOLVES: usize = 100_000;

#[derive(Args)]
pub(super) struct Study {
    /// With points, print the scene's results too
    #[arg(long = "results")]
    pub with_results: bool,
    /// Add the derivatives by a parameter; may be repeated
    #[arg(long, value_name = "NAME")]
    derivative: Vec<String>,
    /// Solve at COUNT evenly spaced values of a parameter; if repeated, at all their combinations
    #[arg(long, value_name = "NAME=FROM:TO:COUNT", value_parser = parse_sweep)]
    sweep: Vec<Sweep>,
}

#[derive(Clone)]
struct Sweep {
    name: String,
    values: Vec<f64>,
}

/// A value for each parameter that is swept.
type Setting = Vec<(String, f64)>;

fn parse_sweep(text: &str) -> Parsed<Sweep> {
    let form = "write NAME=FROM:TO:COUNT, as in r=0.5:1:6";
    let (name, range) = text.split_once('=').ok_or(form)?;
    let [from, to, count] = range.split(':').map(parse_number).collect::<Parsed<Vec<_>>>()?[..] else {
        return Err(form.into());
    };
    if !(count.fract() == 0.0 && (2.0..=MAX_SOLVES as f64).contains(&count)) {
        return Err(format!("the count must be a whole number from 2 to {MAX_SOLVES}"));
    }
    // Fifteen digits drop the rounding of a step such as 0.1, and keep all that was typed.
    let tidy = |value: f64| format!("{value:.14e}").parse().unwrap_or(value);
    let value =
        |index: usize| tidy((from * (count - 1.0 - index as f64) + to * index as f64) / (count - 1.0));
    Ok(Sweep { name: name.trim().to_owned(), values: (0..count as usize).map(value).collect() })
}

impl Study {
    /// Whether even points need a table, since a job's own files have no place for what is asked.
    pub(super) fn needs_table(&self) -> bool {
        !(self.derivative.is_empty() && self.sweep.is_empty())
    }

    fn parameters(&self) -> Vec<&str> {
        self.derivative.iter().map(String::as_str).collect()
    }

    /// All combinations of the swept values, with the last parameter changing fastest. Without a sweep there is one.
    fn settings(&self, scene: &Scene) -> Result<Vec<Setting>> {
        let mut settings = vec![Setting::new()];
        for (index, Sweep { name, values }) in self.sweep.iter().enumerate() {
            scene.clone().set(name, values[0])?;
            if self.sweep[..index].iter().any(|earlier| &earlier.name == name) {
                return Err(Error::invalid(format!("`{name}` is swept twice")));
            }
            if settings.len() * values.len() > MAX_SOLVES {
                return Err(Error::limit(format!("a sweep has at most {MAX_SOLVES} solves")));
            }
            let extended = |setting: &Setting| {
                values
                    .iter()
                    .map(|&value| [&setting[..], &[(name.clone(), value)]].concat())
                    .collect::<Vec<_>>()
            };
            settings = settings.iter().flat_map(extended).collect();
        }
        Ok(settings)
    }
}

fn spelled(setting: &[(String, f64)]) -> String {
    setting.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
}

impl Solve {
    /// Solves for each setting, and prints each one's rows as soon as it has them. One that fails costs no other.
    pub(super) fn tabulate(
        &self,
        mut scene: Scene,
        deadline: Option<Instant>,
        printer: &mut Printer,
    ) -> Result<()> {
        self.check_table(&scene)?;
        let settings = self.study.settings(&scene)?;
        let prints_at_once = printer.json || self.results.output.is_empty() || !self.study.needs_table();
        let mut table = Table::default();
        let mut outcome = Ok(());
        let mut failures = 0;
        for (index, setting) in settings.iter().enumerate() {
            if INTERRUPTED.load(Ordering::Relaxed) {
                break;
            }
            // Each remaining solve gets an equal share of the time that is left.
            let now = Instant::now();
            let deadline = deadline.map(|deadline| {
                now + deadline.saturating_duration_since(now) / (settings.len() - index) as u32
            });
            let first = table.rows.len();
            match self.add_rows(&mut scene, setting, deadline, &mut table) {
                Ok(()) => {}
                Err(error) if settings.len() == 1 => outcome = Err(error),
                Err(error) => {
                    note(format_args!(
                        "warning: with {}, there is no solution: {}",
                        spelled(setting),
                        error.message()
                    ));
                    failures += 1;
                    outcome = outcome.and(Err(error));
                }
            }
            if prints_at_once {
                self.print_rows(&table.rows[first..], printer)?;
            }
        }
        let written = if table.rows.is_empty() { Ok(()) } else { self.write_table(&table.rows) };
        // If a file could not be written, printing keeps the work from being lost.
        if written.is_err() && !prints_at_once {
            self.print_rows(&table.rows, printer)?;
        }
        if failures > 0 {
            note(format_args!(
                "warning: {failures} of {} solves failed; the first one's error follows",
                settings.len()
            ));
        }
        outcome.and(written)?;
        if INTERRUPTED.load(Ordering::Relaxed) {
            return Err(Error::system("interrupted; the results hold the work that was done"));
        }
        Ok(())
    }

    /// The results of `--results`, after a solve at points that has made its own files.
    pub(super) fn print_results(
        &self,
        solver: &Solver,
        deadline: Option<Instant>,
        printer: &mut Printer,
    ) -> Result<()> {
        let mut table = Table::default();
        let outcome = self.add_results(solver, &Setting::new(), deadline, &mut table);
        self.print_rows(&table.rows, printer).and(outcome)
    }

    /// Refuses what could not be delivered, before any time goes into it.
    pub(super) fn check_table(&self, scene: &Scene) -> Result<()> {
        if (self.study.with_results || !self.has_points()) && scene.result_names().len() == 0 {
            let error = Error::invalid("the scene has no [[result]] to solve for");
            return Err(error.with_help("add one, or give points with `--at`, `--points` or `--grid`"));
        }
        for name in self
            .study
            .derivative
            .iter()
            .filter(|name| self.study.sweep.iter().all(|sweep| &sweep.name != *name))
        {
            scene.parameter(name)?;
        }
        for path in &self.results.output {
            match Format::of(path)? {
                Format::Csv => {}
                Format::Png if self.study.sweep.len() == 1 => {}
                Format::Png if !self.study.sweep.is_empty() => {
                    return Err(Error::invalid("a plot shows a sweep of one parameter"));
                }
                _ if self.study.needs_table() => {
                    return Err(Error::invalid(
                        "derivatives and sweeps go to a .csv file, and a sweep also to a .png",
                    ));
                }
                _ => {
                    return Err(Error::invalid(format!("{} needs points", path.display()))
                        .with_help("give `--grid`, or write the results to a .csv file"));
                }
            }
        }
        Ok(())
    }

    fn add_rows(
        &self,
        scene: &mut Scene,
        setting: &Setting,
        deadline: Option<Instant>,
        table: &mut Table,
    ) -> Result<()> {
        for (name, value) in setting {
            scene.set(name, *value)?;
        }
        let set_up = Control { deadline, cancel: Some(&INTERRUPTED) };
        let solver =
            Solver::with_control(scene, set_up).map_err(|error| blame_time_limit(error, deadline))?;
        table.warn(solver.warnings(), &Setting::new());
        if self.verify {
            solver.check_walkable().map_err(|error| error.with_help("leave out `--verify`"))?;
        }
        if self.has_points() {
            // The points are read once, since they may come from a pipe, and a grid stays that of the first bounds.
            let job = match &table.points {
                Some(points) => solver.start_with_control(points, &self.options(true), set_up)?,
                None => self.start(&solver, set_up, true)?,
            };
            table.points = Some(job.points().to_vec());
            self.add_points(&solver, job, setting, deadline, table)?;
        }
        if self.study.with_results || !self.has_points() {
            self.add_results(&solver, setting, deadline, table)?;
        }
        Ok(())
    }

    fn add_points(
        &self,
        solver: &Solver,
        mut job: Job,
        setting: &Setting,
        deadline: Option<Instant>,
        table: &mut Table,
    ) -> Result<()> {
        catch_interrupts();
        let control = Control { deadline, cancel: Some(&INTERRUPTED) };
        let parameters = self.study.parameters();
        // Differences solve at four nearby values of each parameter, so this solve gets only its share of a time limit.
        let now = Instant::now();
        let own_deadline = deadline.map(|deadline| {
            now + deadline.saturating_duration_since(now) / (1 + 4 * parameters.len()) as u32
        });
        self.advance(solver, &mut job, own_deadline)?;
        self.warn_if_short(&job);
        table.warn(&job.warnings(), setting);
        let mut derivatives = Vec::new().into_iter();
        if !parameters.is_empty() {
            let found = solver.derivatives(job.points(), job.options(), &parameters, control)?;
            table.warn(&found.warnings, setting);
            derivatives = found.derivatives.into_iter();
        }
        for (point, estimate) in job.points().chunks(job.dimension()).zip(job.estimates()) {
            let subject = Subject::Point {
                point: point.to_vec(),
                estimate,
                derivatives: derivatives.next().unwrap_or_default(),
            };
            table.rows.push(Row { setting: setting.clone(), subject });
        }
        check_has_values(&job)?;
        if self.verify {
            report_comparisons(&solver.verify(&job, control)?);
        }
        Ok(())
    }

    fn add_results(
        &self,
        solver: &Solver,
        setting: &Setting,
        deadline: Option<Instant>,
        table: &mut Table,
    ) -> Result<()> {
        catch_interrupts();
        let control = Control { deadline, cancel: Some(&INTERRUPTED) };
        let options = self.options(true);
        // It draws only on a terminal.
        let spinner = ProgressBar::new_spinner();
        spinner.enable_steady_tick(Duration::from_millis(200));
        let show = |so_far: &Results| {
            let values = so_far
                .results
                .iter()
                .take(2)
                .map(|result| format!("{} {}", result.name, with_error(result.value, result.error)));
            spinner.set_message(format!(
                "{} unknowns: {}",
                so_far.unknowns,
                values.collect::<Vec<_>>().join(", ")
            ));
            Ok(())
        };
        let results = solver.results_with_control(&options, &self.study.parameters(), control, show);
        spinner.finish_and_clear();
        let results = results.map_err(|error| blame_time_limit(error, deadline))?;
        table.warn(&results.warnings, setting);
        if setting.is_empty() {
            report_balance(results.balance);
        }
        table.rows.extend(
            results
                .results
                .iter()
                .map(|result| Row { setting: setting.clone(), subject: Subject::Result(result.clone()) }),
        );
        if self.verify {
            report_verified_results(&results, &solver.verify_results(&results, &options, control)?);
        }
        Ok(())
    }

    fn print_rows(&self, rows: &[Row], printer: &mut Printer) -> Result<()> {
        let name_length = |row: &Row| {
            if let Subject::Result(result) = &row.subject { result.name.chars().count() } else { 0 }
        };
        let width = rows.iter().map(name_length).max().unwrap_or(0);
        for Row { setting, subject } in rows {
            if printer.json {
                let mut record = match subject {
                    Subject::Point { point, estimate, .. } => {
                        estimate_record(point, estimate, self.options(true).gradient)
                    }
                    Subject::Result(result) => result_record(result),
                };
                add_derivatives(&mut record, subject.derivatives());
                for (name, value) in setting {
                    record["parameters"][name] = number(*value);
                }
                printer.record(&record)?;
            } else {
                let line = match subject {
                    Subject::Point { point, estimate, .. } => estimate_line(point, estimate),
                    Subject::Result(result) => {
                        format!("{:width$}  {}", result.name, with_error(result.value, result.error))
                    }
                };
                let gap = if setting.is_empty() { "" } else { "  " };
                printer.line(format_args!(
                    "{}{gap}{line}{}",
                    spelled(setting),
                    derivatives_text(subject.derivatives())
                ))?;
            }
        }
        printer.flush()
    }

    /// Writes every file that can be written.
    fn write_table(&self, rows: &[Row]) -> Result<()> {
        let write = |path: &PathBuf| match Format::of(path)? {
            Format::Png => plot::sweep(rows, &title_of(&self.scene), path),
            _ => output::table(path, rows),
        };
        self.results.output.iter().map(write).fold(Ok(()), Result::and)
    }
}

/// What the solves have given so far.
#[derive(Default)]
struct Table {
    rows: Vec<Row>,
    points: Option<Vec<f64>>,
    warnings: Vec<String>,
}

impl Table {
    /// Shows the warnings that are new.
    fn warn(&mut self, warnings: &[String], setting: &Setting) {
        for warning in warnings {
            let warning = if setting.is_empty() {
                warning.clone()
            } else {
                format!("{warning} (with {})", spelled(setting))
            };
            if !self.warnings.contains(&warning) {
                note(&warning);
                self.warnings.push(warning);
            }
        }
    }
}
