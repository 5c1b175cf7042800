//! `isowalk solve`: one solution for each setting of the parameters, which is asked for all that is wanted.

use super::delivery::{SurfaceFiles, needs_own_solve};
use super::monitor::{Monitor, Saver, catch_interrupts};
use super::print::{Printer, note, note_once, warn};
use super::records::{report_balance, report_verification};
use super::solve_arguments::Solve;
use super::sweep::{Setting, check_table_files, print_rows, spelled, write_table};
use crate::base::{Control, Error, ErrorKind, Result, Warning};
use crate::formats::files;
use crate::output::{Format, Row, Subject};
use crate::plot::Backdrop;
use crate::scene::{Job, Location, Options, Scene, Solution, Solver, Values};

/// One run of the command.
struct Run<'a> {
    arguments: &'a Solve,
    printer: &'a mut Printer,
    surface: Option<SurfaceFiles>,
    wants_results: bool,
    /// Whether the output files hold a table of rows, and not the values at the points.
    has_table: bool,
    rows: Vec<Row>,
    /// The points are read once, since they may come from a pipe, and a grid stays that of the first bounds.
    points: Option<Vec<f64>>,
}

impl Solve {
    pub(super) fn run(mut self, printer: &mut Printer) -> Result<()> {
        let options = self.options()?;
        for path in &self.delivery.output {
            Format::of(path)?;
        }
        for path in self.delivery.output.iter().chain(&self.checkpoint) {
            files::check_writable(path)?;
        }
        let scene = self.parameters.load_scene(&self.scene)?;
        let surface = SurfaceFiles::take_from(&mut self.delivery, self.resolution)?;
        if surface.is_some() && (self.checkpoint.is_some() || self.study.needs_table()) {
            return Err(needs_own_solve());
        }
        let has_results = scene.result_names().len() > 0;
        let is_only_surface = surface.is_some() && !has_results && self.delivery.output.is_empty();
        let wants_results = self.study.with_results || !(self.has_points() || is_only_surface);
        if wants_results && !has_results {
            let error = Error::invalid("the scene has no [[result]] to solve for");
            return Err(error.with_help("add one, or give points with `--at`, `--points` or `--grid`"));
        }
        let has_table = self.study.needs_table() || !self.has_points();
        if has_table {
            check_table_files(&self.delivery.output, &self.study)?;
        }
        let run = Run {
            arguments: &self,
            printer,
            surface,
            wants_results,
            has_table,
            rows: Vec::new(),
            points: None,
        };
        run.all_settings(&scene, options)
    }
}

impl Run<'_> {
    /// Solves for each setting, and prints each one's rows as soon as it has them. One that fails costs no other.
    fn all_settings(mut self, scene: &Scene, mut options: Options) -> Result<()> {
        let Solve { study, delivery, .. } = self.arguments;
        let settings = study.settings(scene)?;
        options.control.cancel = Some(catch_interrupts());
        let prints_at_once = self.printer.json || delivery.output.is_empty() || !study.needs_table();
        let mut errors = Vec::new();
        for (index, setting) in settings.iter().enumerate().take_while(|_| !options.control.is_cancelled()) {
            let first = self.rows.len();
            let control = options.control.share(settings.len() - index);
            if let Err(error) = self.one_setting(scene, setting, Options { control, ..options.clone() }) {
                if !setting.is_empty() {
                    note(format_args!(
                        "warning: with {}, there is no solution: {}",
                        spelled(setting),
                        error.message()
                    ));
                }
                errors.push(error);
            }
            if prints_at_once {
                print_rows(&self.rows[first..], options.gradient, self.printer)?;
            }
        }
        let mut written = Ok(());
        if self.has_table && !self.rows.is_empty() {
            written = write_table(&self.rows, &delivery.output, &self.arguments.scene);
        }
        // If a file could not be written, printing keeps the work from being lost.
        if written.is_err() && !prints_at_once {
            print_rows(&self.rows, options.gradient, self.printer)?;
        }
        if !errors.is_empty() && settings.len() > 1 {
            let (failures, all) = (errors.len(), settings.len());
            note(format_args!("warning: {failures} of {all} solves failed; the first one's error follows"));
        }
        errors.into_iter().next().map_or(written, Err)?;
        check_interrupted(&options.control)
    }

    fn one_setting(&mut self, scene: &Scene, setting: &Setting, mut options: Options) -> Result<()> {
        let arguments = self.arguments;
        let mut scene = scene.clone();
        for (name, value) in setting {
            scene.set(name, *value)?;
        }
        let solver = Solver::new(&scene)?;
        let checked = solver.check(&options.control)?;
        warn(&checked.warnings);
        if arguments.verify {
            solver
                .check_walkable(&options.control)
                .map_err(|error| error.with_help("leave out `--verify`"))?;
        }
        let monitor = Monitor::of_solve(&solver, &options)?;
        options.control.progress = Some(monitor.observer());
        let whole = options.control.clone();
        // The surface comes last, and keeps half of a time limit.
        options.control = whole.share(1 + usize::from(self.surface.is_some()));
        let warn_of = |warnings: &[Warning]| {
            monitor.clear();
            // One shard is expected to lack the others.
            let is_news = |own: &&Warning| {
                !(checked.warnings.contains(own) || matches!(own, Warning::MissingShards(_)))
            };
            warn_with(setting, warnings.iter().filter(is_news));
        };

        let mut solution = if arguments.has_points() {
            let solved = Backdrop { scene: &scene, bounds: &checked.bounds };
            self.at_points(&solver, &options, solved, setting, &warn_of)?
        } else {
            solver.solve(&[], &options)?
        };
        if self.wants_results {
            let results = solution.results(&arguments.study.parameters())?;
            warn_of(&results.warnings);
            if setting.is_empty() {
                report_balance(results.balance);
            }
            let row = |result| Row { setting: setting.clone(), subject: Subject::Result(result) };
            self.rows.extend(results.results.into_iter().map(row));
        }
        solution.options.control = whole;
        match &self.surface {
            Some(files) if scene.dimension() == 2 => files.write::<2>(&mut solution, &arguments.scene)?,
            Some(files) => files.write::<3>(&mut solution, &arguments.scene)?,
            None => {}
        }
        if arguments.verify {
            let verification = solution.verify()?;
            monitor.clear();
            report_verification(&verification);
        }
        Ok(())
    }

    /// Solves at the points, and delivers their values, or adds their rows to the table.
    fn at_points(
        &mut self,
        solver: &Solver,
        options: &Options,
        solved: Backdrop,
        setting: &Setting,
        warn_of: &dyn Fn(&[Warning]),
    ) -> Result<Solution> {
        let Solve { delivery, study, .. } = self.arguments;
        let for_pictures = !self.printer.json && self.arguments.writes_only_pictures();
        let own = Options { for_pictures, ..options.clone() };
        let mut job = match &self.points {
            Some(points) => solver.start(points, &own)?,
            None => self.arguments.start(solver, &own)?,
        };
        if !self.has_table {
            delivery.check(&job)?;
        }
        // Differences solve at four nearby values of each parameter, so this solve gets only its share of a time limit.
        let parameters = study.parameters();
        let outcome = self.run_and_save(solver, &mut job, options.control.share(1 + 4 * parameters.len()));
        // A failure of the system, such as a checkpoint that cannot be saved, must not cost the values too.
        if !self.has_table && outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::System) {
            let values = job.values()?;
            warn_of(&values.warnings);
            delivery.deliver(&values, Some(solved), self.printer)?;
        }
        let mut solution = outcome?;
        solution.options = options.clone();
        warn_of(&solution.warnings);
        if self.has_table {
            self.points = Some(solution.points.clone());
            let mut derivatives = Vec::new().into_iter();
            if !parameters.is_empty() {
                let found = solution.derivatives(job.points(), &parameters)?;
                warn_of(&found.warnings);
                derivatives = found.derivatives.into_iter();
            }
            for (point, estimate) in solution.rows() {
                let derivatives = derivatives.next().unwrap_or_default();
                let subject =
                    Subject::Point { point: point.to_vec(), estimate: estimate.clone(), derivatives };
                self.rows.push(Row { setting: setting.clone(), subject });
            }
        } else {
            delivery.deliver(&solution, Some(solved), self.printer)?;
        }
        check_interrupted(&options.control)?;
        if options.shard.is_none() {
            check_has_values(&solution)?;
        }
        Ok(solution)
    }

    fn run_and_save(&self, solver: &Solver, job: &mut Job, control: Control) -> Result<Solution> {
        let Some(path) = &self.arguments.checkpoint else { return solver.run(job, control, |_| Ok(())) };
        let mut saver = Saver::new(path);
        let solution = solver.run(job, control, |job| saver.save_if_due(job))?;
        job.save(path).map(|()| solution)
    }
}

/// Writes warnings, with the setting of a sweep that they came up in.
fn warn_with<'a>(setting: &Setting, warnings: impl Iterator<Item = &'a Warning>) {
    let place = if setting.is_empty() { String::new() } else { format!(" (with {})", spelled(setting)) };
    for warning in warnings {
        note_once(warning.line() + &place);
    }
}

fn check_interrupted(control: &Control) -> Result<()> {
    if control.is_cancelled() {
        return Err(Error::system("interrupted; the results hold the work that was done"));
    }
    Ok(())
}

/// Fails a run that has points in the domain, and has stopped before any of them had a value.
fn check_has_values(values: &Values) -> Result<()> {
    let mut in_domain = values.iter().filter(|estimate| estimate.location != Location::Outside).peekable();
    if in_domain.peek().is_some() && in_domain.all(|estimate| estimate.value.is_nan()) {
        return Err(Error::system("the run ended before any point had a value"));
    }
    Ok(())
}
