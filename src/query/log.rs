//! The boxes that a search met, for drawing it.

use crate::interval::region::Region;

/// A picture could not tell more boxes apart.
const MAX_BOXES: usize = 100_000;

/// Records each box when it is met, and again if it is kept. By default it records nothing.
#[derive(Default)]
pub(crate) struct Log<const D: usize> {
    is_recording: bool,
    met: Vec<Region<D>>,
    kept: Vec<Region<D>>,
}

impl<const D: usize> Log<D> {
    #[inline]
    pub(super) fn met(&mut self, region: &Region<D>) {
        if self.has_room() {
            self.met.push(*region);
        }
    }

    /// The box could not be ruled out, and was looked into.
    #[inline]
    pub(super) fn kept(&mut self, region: &Region<D>) {
        if self.has_room() {
            self.kept.push(*region);
        }
    }

    #[inline]
    fn has_room(&self) -> bool {
        self.is_recording && self.met.len() + self.kept.len() < MAX_BOXES
    }
}

#[cfg(feature = "cli")]
impl<const D: usize> Log<D> {
    pub(crate) fn recording() -> Self {
        Self { is_recording: true, ..Self::default() }
    }

    /// The boxes that were pruned, and then those that were kept, each once.
    pub(crate) fn boxes(&self) -> [Vec<Region<D>>; 2] {
        let mut seen = rustc_hash::FxHashSet::default();
        let mut is_new =
            |region: &Region<D>| seen.insert(region.0.map(|side| [side.lo, side.hi].map(f64::to_bits)));
        let kept = self.kept.iter().copied().filter(&mut is_new).collect();
        let pruned = self.met.iter().copied().filter(&mut is_new).collect();
        [pruned, kept]
    }
}
