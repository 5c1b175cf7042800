//! `isowalk merge`.

use std::path::PathBuf;

use clap::Args;

use super::input::Settings;
use super::print::{Printer, note};
use super::results::Results;
use crate::error::{Error, Result};
use crate::files;
use crate::plot::View;
use crate::scene::{Job, Solver};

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
    settings: Settings,
    #[command(flatten)]
    results: Results,
}

impl Merge {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        self.checkpoint.iter().try_for_each(|path| files::check_writable(path))?;
        let mut jobs =
            self.shards.iter().map(|path| Ok((Job::load(path)?, path))).collect::<Result<Vec<_>>>()?;
        // The merged job is the same, however the files were listed.
        jobs.sort_by_key(|(job, _)| job.options().shard.map(|shard| shard.number));
        let unfinished: Vec<_> =
            jobs.iter().filter(|(job, _)| !job.is_finished()).map(|&(_, path)| path).collect();
        let mut jobs = jobs.into_iter();
        let (mut whole, _) = jobs.next().ok_or_else(|| Error::invalid("there is nothing to merge"))?;
        jobs.try_for_each(|(job, path)| whole.merge(&job).map_err(|error| error.in_file(path.display())))?;
        self.results.check(&whole)?;
        let scene = self.scene.as_deref().map(|path| self.settings.scene(path)).transpose()?;
        if scene.as_ref().map_or(!self.settings.values.is_empty(), |scene| !scene.is_that_of(&whole)) {
            return Err(Error::invalid(
                "`--scene` and `--set` must be those that the shards were solved with",
            ));
        }
        if scene.is_none() && self.results.view == View::Cutaway {
            return Err(Error::invalid("a cut-away view needs `--scene`"));
        }
        let solver = scene.as_ref().map(Solver::new).transpose()?;
        let origin = || Some((scene.as_ref()?, self.scene.as_deref()?, solver.as_ref()?.bounds()));
        unfinished.iter().for_each(|path| {
            note(format_args!("warning: {} is not finished, and adds the walks that it has", path.display()))
        });
        let missing: Vec<_> = whole.missing_shards().take(20).map(|number| number.to_string()).collect();
        if !missing.is_empty() {
            note(format_args!("warning: these shards are missing: {}", missing.join(", ")));
        }
        self.checkpoint.iter().try_for_each(|path| whole.save(path))?;
        self.results.deliver(&whole, origin(), printer)
    }
}
