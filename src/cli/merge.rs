//! `isowalk merge`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::delivery::{Delivery, SolvedScene};
use super::parameters::ParameterValues;
use super::print::{Printer, note, warn};
use crate::base::{Error, Result};
use crate::formats::files;
use crate::plot::View;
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

/// A shard's job, with the file that it came from.
struct ShardFile<'a> {
    job: Job,
    path: &'a Path,
}

impl Merge {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        if let Some(path) = &self.checkpoint {
            files::check_writable(path)?;
        }
        let shards = self.load_shards()?;
        let unfinished: Vec<&Path> =
            shards.iter().filter(|shard| !shard.job.is_finished()).map(|shard| shard.path).collect();
        let whole = join(shards)?;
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
        let solved = match (&solver, &self.scene, &checked) {
            (Some(solver), Some(path), Some(checked)) => {
                Some(SolvedScene { scene: solver.scene(), path, bounds: &checked.bounds })
            }
            _ => None,
        };
        self.delivery.deliver(&values, solved, printer)
    }

    /// The shards by number, so that the merged job is the same however the files were listed.
    fn load_shards(&self) -> Result<Vec<ShardFile<'_>>> {
        let mut shards = Vec::new();
        for path in &self.shards {
            shards.push(ShardFile { job: Job::load(path)?, path });
        }
        shards.sort_by_key(|file| file.job.options().shard.map(|shard| shard.number));
        Ok(shards)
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

fn join(shards: Vec<ShardFile>) -> Result<Job> {
    let mut shards = shards.into_iter();
    let mut whole = shards.next().ok_or_else(|| Error::invalid("there is nothing to merge"))?.job;
    for ShardFile { job, path } in shards {
        whole.merge(&job).map_err(|error| error.in_file(path.display()))?;
    }
    Ok(whole)
}
