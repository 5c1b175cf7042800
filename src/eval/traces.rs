//! What a batch of boxes has found out.

use super::batch::LANES;
use crate::ir::Status;
use crate::tape::{Choice, Trace};

/// The statuses and traces of a batch of boxes.
#[derive(Clone, Debug, Default)]
pub struct Traces {
    pub(super) statuses: Vec<Status>,
    /// For each pass, switch and block in turn: the lanes that are above, and those that are below.
    pub(super) masks: Vec<[u8; 2]>,
    switches: usize,
    blocks_per_pass: usize,
}

impl Traces {
    /// Makes room for `count` boxes, which will be evaluated in blocks of [`LANES`].
    pub(super) fn reset(&mut self, count: usize, switches: usize, blocks_per_pass: usize) {
        (self.switches, self.blocks_per_pass) = (switches, blocks_per_pass);
        self.masks.resize(count.div_ceil(blocks_per_pass * LANES) * switches * blocks_per_pass, [0; 2]);
        self.statuses.clear();
    }

    /// What is proven on each box.
    pub fn statuses(&self) -> &[Status] {
        &self.statuses
    }

    /// The trace of one box, if the batch had that many.
    pub fn get(&self, index: usize) -> Option<Trace> {
        let status = *self.statuses.get(index)?;
        let (block, lane) = (index / LANES, index % LANES);
        let (pass, block) = (block / self.blocks_per_pass, block % self.blocks_per_pass);
        let choice = |switch: usize| {
            let masks = self.masks[(pass * self.switches + switch) * self.blocks_per_pass + block];
            let [above, below] = masks.map(|mask| (mask >> lane) & 1 == 1);
            Choice::new(above, below)
        };
        Some(Trace { choices: (0..self.switches).map(choice).collect(), status })
    }
}
