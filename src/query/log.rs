//! The boxes that a search met, for drawing it.

use crate::interval::region::Region;

/// A picture could not tell more boxes apart.
const MOST_BOXES: usize = 100_000;

/// Each box when it is met, and again if it is kept. It records nothing by default.
#[derive(Default)]
pub(crate) struct Log<const D: usize>(Option<Vec<(Region<D>, bool)>>);

impl<const D: usize> Log<D> {
    #[inline]
    pub(super) fn met(&mut self, region: &Region<D>) {
        self.push(region, false);
    }

    /// The box could not be ruled out, and was looked into.
    #[inline]
    pub(super) fn kept(&mut self, region: &Region<D>) {
        self.push(region, true);
    }

    #[inline]
    fn push(&mut self, region: &Region<D>, is_kept: bool) {
        if let Some(boxes) = self.0.as_mut().filter(|boxes| boxes.len() < MOST_BOXES) {
            boxes.push((*region, is_kept));
        }
    }
}

#[cfg(feature = "cli")]
impl<const D: usize> Log<D> {
    pub(crate) fn recording() -> Self {
        Self(Some(Vec::new()))
    }

    /// The boxes that were pruned, and those that were kept, each once.
    pub(crate) fn boxes(&self) -> [Vec<Region<D>>; 2] {
        let mut seen = rustc_hash::FxHashSet::default();
        let [kept, pruned] = [true, false].map(|wanted| {
            let is_new =
                |region: &Region<D>| seen.insert(region.0.map(|side| [side.lo, side.hi].map(f64::to_bits)));
            self.0
                .iter()
                .flatten()
                .filter(|entry| entry.1 == wanted)
                .map(|entry| entry.0)
                .filter(is_new)
                .collect()
        });
        [pruned, kept]
    }
}
