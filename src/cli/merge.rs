//! `isowalk merge`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::parameters::ParameterValues;
use super::print::{Printer, note};
use super::results::{Results, SolvedScene};
use crate::base::{Error, Result};
use crate::formats::files;
use crate::plot::View;
use crate::scene::{Job, Scene, Solver};

/// The most missing shards that a warning names.
const MAX_LISTED_SHARDS: usize = 20;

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
    results: Results,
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
        whole.check_has_solution()?;
        self.results.check(&whole)?;
        let scene = self.load_scene(&whole)?;
        let solver = scene.as_ref().map(Solver::new).transpose()?;

        warn_if_incomplete(&whole, &unfinished);
        if let Some(path) = &self.checkpoint {
            whole.save(path)?;
        }
        let solved = match (&scene, &self.scene, &solver) {
            (Some(scene), Some(path), Some(solver)) => {
                Some(SolvedScene { scene, path, bounds: solver.bounds() })
            }
            _ => None,
        };
        self.results.deliver(&whole, solved, printer)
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

    /// The scene of `--scene`, which must be the job's own.
    fn load_scene(&self, job: &Job) -> Result<Option<Scene>> {
        let mismatch =
            || Error::invalid("`--scene` and `--set` must be those that the shards were solved with");
        let Some(path) = &self.scene else {
            if !self.parameters.is_empty() {
                return Err(mismatch());
            }
            if self.results.view == View::Cutaway {
                return Err(Error::invalid("a cut-away view needs `--scene`"));
            }
            return Ok(None);
        };
        let scene = self.parameters.load_scene(path)?;
        if scene.is_that_of(job) { Ok(Some(scene)) } else { Err(mismatch()) }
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

fn warn_if_incomplete(whole: &Job, unfinished: &[&Path]) {
    for path in unfinished {
        note(format_args!("warning: {} is not finished, and adds the walks that it has", path.display()));
    }
    let missing: Vec<_> =
        whole.missing_shards().take(MAX_LISTED_SHARDS).map(|number| number.to_string()).collect();
    if !missing.is_empty() {
        note(format_args!("warning: these shards are missing: {}", missing.join(", ")));
    }
}
