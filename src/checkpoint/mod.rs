//! A job as a file.
//!
//! The first line is `isowalk checkpoint VERSION SHA256`, and the rest is JSON, of which that is the digest.
//! Numbers round-trip, so a resumed job goes on from the same bits.

mod stored;

use std::path::Path;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sha2::{Digest, Sha256};

use crate::base::{Error, Result};
use crate::formats::files;
use crate::solve::{Job, Options};

const MAGIC: &str = "isowalk checkpoint";
const VERSION: u32 = 3;
/// No real job has come this far, and the numbers of later blocks' walks would overflow.
const MAX_BLOCK: u64 = 1 << 48;

fn digest(body: &[u8]) -> String {
    format!("{:x}", Sha256::digest(body.trim_ascii()))
}

fn damaged() -> Error {
    Error::syntax("the checkpoint is damaged")
}

impl Serialize for Job {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        stored::Checkpoint::from(self).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Job {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        stored::Checkpoint::deserialize(deserializer).map(Self::from)
    }
}

impl Job {
    /// The checkpoint format, which every later version reads.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let body = serde_json::to_vec(self)
            .map_err(|error| Error::system(format!("cannot encode the job: {error}")))?;
        let header = format!("{MAGIC} {VERSION} {}\n", digest(&body));
        Ok([header.as_bytes(), &body, b"\n"].concat())
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let text = files::decode(bytes);
        let (header, body) = text.trim_start().split_once('\n').unwrap_or((&text, ""));
        let words =
            header.strip_prefix(MAGIC).ok_or_else(|| Error::syntax("this is not an isowalk checkpoint"))?;
        let (version, recorded_digest) = words.trim().split_once(' ').ok_or_else(damaged)?;
        let version: u32 = version.parse().map_err(|_| damaged())?;
        if !(1..=VERSION).contains(&version) {
            return Err(Error::invalid(format!(
                "the checkpoint has format {version}, which needs a later isowalk"
            )));
        }
        if digest(body.as_bytes()) != recorded_digest {
            return Err(damaged());
        }
        let job: Self = serde_json::from_str(body).map_err(|_| damaged())?;
        if job.is_sound() { Ok(job) } else { Err(damaged()) }
    }

    /// Whether its parts fit together, so that nothing that is done with it can panic.
    fn is_sound(&self) -> bool {
        let fits_the_points = |shape: &Vec<usize>| {
            let nodes = shape.iter().try_fold(1_usize, |nodes, &side| nodes.checked_mul(side));
            shape.len() == self.dimension && nodes == Some(self.sites.len())
        };
        (2..=3).contains(&self.dimension)
            && self.options.check().is_ok()
            && (1..=Options::MOST_WALKS).contains(&self.max_walks())
            && self.points.len() == self.dimension * self.sites.len()
            && self.shape.as_ref().is_none_or(fits_the_points)
            && self.sites.iter().all(|site| site.next_block < MAX_BLOCK)
            && self.sites.iter().all(|site| site.tally.is_sound(self.dimension, self.responses(site)))
    }

    /// Writes a checkpoint atomically: the file is always either the old one or the new.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let bytes = self.to_bytes()?;
        files::write_atomically(path.as_ref(), |file| file.write_all(&bytes))
    }

    /// Reads a checkpoint.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_bytes(&files::read(path)?).map_err(|error| error.in_file(path.display()))
    }
}
