//! What a batch of boxes has found out.

use super::block::ChoiceMasks;
use crate::ir::Status;
use crate::tape::{Code, Trace};

/// The statuses and traces of a batch of boxes.
#[derive(Clone, Debug, Default)]
pub struct Traces {
    pub(super) statuses: Vec<Status>,
    /// The choices, ordered by pass, then by switch, then by block within the pass.
    pub(super) masks: Vec<ChoiceMasks>,
    switches: usize,
    fingerprint: u64,
    boxes_per_block: usize,
    blocks_per_pass: usize,
}

impl Traces {
    /// Makes room for `count` boxes.
    pub(super) fn reset(
        &mut self,
        count: usize,
        code: &Code,
        boxes_per_block: usize,
        blocks_per_pass: usize,
    ) {
        let switches = code.switches.len();
        self.fingerprint = code.fingerprint;
        self.switches = switches;
        self.boxes_per_block = boxes_per_block;
        self.blocks_per_pass = blocks_per_pass;
        let passes = count.div_ceil(blocks_per_pass * boxes_per_block);
        self.masks.resize(passes * switches * blocks_per_pass, ChoiceMasks::default());
        self.statuses.clear();
    }

    /// What is proven on each box.
    pub fn statuses(&self) -> &[Status] {
        &self.statuses
    }

    /// The trace of one box, if the batch had that many.
    pub fn get(&self, index: usize) -> Option<Trace> {
        let status = *self.statuses.get(index)?;
        let block = index / self.boxes_per_block;
        let pass = block / self.blocks_per_pass;
        let choice = |switch: usize| {
            let row = (pass * self.switches + switch) * self.blocks_per_pass;
            self.masks[row + block % self.blocks_per_pass].choice(index % self.boxes_per_block)
        };
        Some(Trace {
            choices: (0..self.switches).map(choice).collect(),
            status,
            fingerprint: self.fingerprint,
        })
    }
}
