//! The calls of routines in a tape.
//!
//! Code never calls out. Its routines are evaluated before it runs, and their results follow its inputs.

use std::sync::Arc;

use crate::ir::{Graph, Id, Node, Order, Program, SharedRoutine};

/// What must be evaluated before a tape's code.
#[derive(Debug)]
pub(crate) struct Calls {
    /// Gives the three arguments of each site.
    pub arguments: Arc<Program>,
    /// How many inputs the tape has of its own.
    pub inputs: usize,
    pub sites: Vec<CallSite>,
    /// One for each call in the program, in order.
    pub results: Vec<CallResult>,
}

/// One routine with one set of arguments. All its derivatives come from one evaluation.
#[derive(Debug)]
pub(crate) struct CallSite {
    pub routine: SharedRoutine,
    pub order: Order,
}

/// Where the value of a call is found.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CallResult {
    pub site: usize,
    /// Its place in the site's jet, if it has one.
    pub entry: Option<usize>,
}

impl Calls {
    /// `None` if a program of this many inputs calls nothing.
    pub(super) fn of(program: &Program, inputs: usize) -> Option<Self> {
        if program.routines.is_empty() {
            return None;
        }
        let mut keys: Vec<(u16, [Id; 3])> = Vec::new();
        let mut sites = Vec::new();
        let mut results = Vec::new();
        for &node in &program.nodes {
            let Node::Call { routine, derivative, arguments } = node else { continue };
            let site = keys.iter().position(|&key| key == (routine, arguments)).unwrap_or(keys.len());
            if site == keys.len() {
                keys.push((routine, arguments));
                let routine = program.routines[usize::from(routine)].clone();
                sites.push(CallSite { routine, order: Order::Value });
            }
            let entry = derivative.entry();
            sites[site].order = sites[site].order.max(entry.map_or(Order::Value, Order::of_entry));
            results.push(CallResult { site, entry });
        }
        let arguments: Vec<Id> = keys.iter().flat_map(|(_, arguments)| *arguments).collect();
        let arguments = Arc::new(Graph::adopt(program).extract(&arguments, &[]));
        Some(Self { arguments, inputs, sites, results })
    }
}
