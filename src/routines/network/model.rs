//! A network's layers, and the buffers that evaluating it takes.

use std::sync::atomic::{AtomicU64, Ordering};

use super::forms::Forms;
use super::layer::{Layer, Matrix};
use super::units::LayerUnits;
use crate::eval::Scratch;
use crate::interval::Interval;
use crate::ir::RoutineJet;
use crate::routines::jets::JetEvaluators;

#[derive(Debug)]
pub(super) struct Network {
    /// The last has one row and no units, and gives the value.
    pub layers: Vec<Layer>,
    /// What the units compute.
    pub functions: Vec<JetEvaluators>,
    pub has_kinks: bool,
    /// No other network has this number.
    pub serial: u64,
}

/// One thread's buffers.
#[derive(Default)]
pub(super) struct Workspace {
    pub scratch: Scratch,
    pub units: LayerUnits,
    /// For points, the arguments and then the outputs of each layer.
    pub jets: Vec<Matrix>,
    /// For a box, the forms of the arguments and then of each layer.
    pub forms: Vec<Forms>,
    pub last_box: Option<KnownBox>,
}

/// A tree asks for the value on a box and then for the gradient, and one pass gives both.
pub(super) struct KnownBox {
    pub network: u64,
    pub sides: [Interval; 3],
    pub jet: RoutineJet<Interval>,
}

impl Network {
    pub(super) fn new(layers: Vec<Layer>, functions: Vec<JetEvaluators>, has_kinks: bool) -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        Self { layers, functions, has_kinks, serial: COUNT.fetch_add(1, Ordering::Relaxed) }
    }
}
