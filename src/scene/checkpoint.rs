//! A job as a file.
//!
//! The first line is `isowalk checkpoint VERSION SHA256`, and the rest is the job as JSON, of which that is the
//! digest. Numbers round-trip, so a resumed job goes on from the same bits.

use std::path::Path;

use sha2::{Digest, Sha256};

use super::Job;
use crate::error::{Error, Result};
use crate::files;

const MAGIC: &str = "isowalk checkpoint";
const VERSION: u32 = 1;

fn digest(body: &[u8]) -> String {
    format!("{:x}", Sha256::digest(body.trim_ascii()))
}

impl Job {
    /// The checkpoint format, which every later version reads.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let body = serde_json::to_vec(self)
            .map_err(|error| Error::system(format!("cannot encode the job: {error}")))?;
        Ok([format!("{MAGIC} {VERSION} {}\n", digest(&body)).as_bytes(), &body, b"\n"].concat())
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let text = files::decode(bytes);
        let (header, body) = text.trim_start().split_once('\n').unwrap_or((&text, ""));
        let words =
            header.strip_prefix(MAGIC).ok_or_else(|| Error::syntax("this is not an isowalk checkpoint"))?;
        let damaged = || Error::syntax("the checkpoint is damaged");
        let (version, recorded) = words.trim().split_once(' ').ok_or_else(damaged)?;
        match version.parse().map_err(|_| damaged())? {
            VERSION => {}
            later => {
                return Err(Error::invalid(format!(
                    "the checkpoint has format {later}, which needs a later isowalk"
                )));
            }
        }
        let job =
            (digest(body.as_bytes()) == recorded).then(|| serde_json::from_str::<Self>(body).ok()).flatten();
        job.filter(Self::is_sound).ok_or_else(damaged)
    }

    fn is_sound(&self) -> bool {
        let nodes =
            |shape: &Vec<usize>| shape.iter().try_fold(1_usize, |nodes, &side| nodes.checked_mul(side));
        (2..=3).contains(&self.dimension)
            && self.options.check().is_ok()
            && self.points.len() == self.dimension * self.sites.len()
            && self
                .shape
                .as_ref()
                .is_none_or(|shape| shape.len() == self.dimension && nodes(shape) == Some(self.sites.len()))
            && self.sites.iter().all(|site| {
                site.next_block < 1 << 48 && site.tally.is_sound(self.dimension, self.responses(site))
            })
    }

    /// Writes a checkpoint atomically: the file is always either the old one or the new.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let bytes = self.to_bytes()?;
        files::write_atomically(path.as_ref(), |file| file.write_all(&bytes))
    }

    /// Reads a checkpoint.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_bytes(&files::read(path.as_ref())?).map_err(|error| error.in_file(path.as_ref().display()))
    }
}
