//! `isowalk merge`.

use std::path::PathBuf;

use clap::Args;

use super::delivery::Delivery;
use super::parameters::ParameterValues;
use super::print::{Printer, note, warn};
use crate::base::{Error, Result};
use crate::formats::files;
use crate::plot::{Backdrop, View};
use crate::scene::{Control, Job, Solver};

/// Join the checkpoints of a job's shards, and give its results
#[derive(Args)]
#[command(after_help = "Example:\n  isowalk merge part-1.job part-2.job -o u.csv")]
pub(super) struct Merge {
    /// Checkpoints that `solve --shard I/N --checkpoint FILE` wrote
    #[arg(required = true, value_name = "SHARD")]
    shards: Vec<PathBuf>,
    /// Save the joined job too, which can be merged again
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
    /// The job's scene, so that a picture can show its boundaries
    #[arg(long, value_name = "FILE")]
    scene: Option<PathBuf>,
    #[command(flatten)]
    parameters: ParameterValues,
    #[command(flatten)]
    delivery: Delivery,
}

impl Merge {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        if let Some(path) = &self.checkpoint {
            files::check_writable(path)?;
        }
        let mut shards: Vec<_> =
            self.shards.iter().map(|path| Ok((Job::load(path)?, path))).collect::<Result<_>>()?;
        // In order of their numbers, so that the merged job is the same however the files were listed.
        shards.sort_by_key(|(job, _)| job.options().shard.map(|shard| shard.number));
        let unfinished: Vec<_> =
            shards.iter().filter(|(job, _)| !job.is_finished()).map(|shard| shard.1).collect();
        let mut shards = shards.into_iter();
        let (mut whole, _) = shards.next().ok_or_else(|| Error::invalid("there is nothing to merge"))?;
        for (job, path) in shards {
            whole.merge(&job).map_err(|error| error.in_file(path.display()))?;
        }
        let values = whole.values()?;
        self.delivery.check(&whole)?;
        let solver = self.solver(&whole)?;
        let checked = solver.as_ref().map(|solver| solver.check(&Control::default())).transpose()?;

        warn(&values.warnings);
        for path in unfinished {
            note(format_args!("warning: {} is not finished, and adds the walks that it has", path.display()));
        }
        if let Some(path) = &self.checkpoint {
            whole.save(path)?;
        }
        let solved = solver.as_ref().zip(checked.as_ref());
        let solved =
            solved.map(|(solver, checked)| Backdrop { scene: solver.scene(), bounds: &checked.bounds });
        self.delivery.deliver(&values, solved, printer)
    }

    /// The solver for `--scene`, which must be the job's own scene.
    fn solver(&self, job: &Job) -> Result<Option<Solver>> {
        let mismatch =
            || Error::invalid("`--scene` and `--set` must be those that the shards were solved with");
        let Some(path) = &self.scene else {
            if !self.parameters.is_empty() {
                return Err(mismatch());
            }
            if self.delivery.view == View::Cutaway {
                return Err(Error::invalid("a cut-away view needs `--scene`"));
            }
            return Ok(None);
        };
        let solver = Solver::new(&self.parameters.load_scene(path)?)?;
        solver.check_owns(job).map_err(|_| mismatch())?;
        Ok(Some(solver))
    }
}
