//! Finds the networks in a program.
//!
//! Each node is linear in its operands, or a unit, or neither. Nodes of the third kind are the arguments of networks. A
//! network is a node that reaches at most three of them, through many weights for each unit.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::layer::{Block, Layer, Matrix, UnitGroup};
use super::line::middle_and_radius;
use super::model::Network;
use crate::interval::Interval;
use crate::ir::{Graph, Id, Node, Op, Program, SharedRoutine, translate};
use crate::routines::jets::JetEvaluators;

const MIN_UNITS: usize = 12;
/// A sum of functions of the point has at most four weights for each, and is no network.
const MIN_WEIGHTS_PER_UNIT: usize = 5;
/// Full matrices are a waste if fewer than one in this many of their cells hold a weight.
const MAX_SPARSITY: usize = 16;
/// A longer chain of functions of one number is not taken for a unit.
const MAX_UNIT_DEPTH: u32 = 32;
/// A weight that is a product or a sum of constants must be known to this share of its size.
const MAX_WEIGHT_ERROR: f64 = 1e-9;

/// What a node is to a network.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Constant,
    /// A weighted sum of its operands.
    Linear,
    /// A function of this node alone, which is defined and continuous everywhere.
    Unit(Id),
    Argument,
}

/// The arguments that a node reaches, in order. `None` if they are more than three.
type Arguments = Option<SmallVec<[Id; 3]>>;

/// A node's place in the tree of functions of one number.
#[derive(Clone, Copy)]
struct Lineage {
    /// The nearest node of which it is a function alone. A node that has none is its own.
    parent: Id,
    depth: u32,
    /// The last node on the way from the root to it, up to which all are linear.
    base: Id,
}

/// The program with each network as a routine, if it has any.
pub(crate) fn with_networks(program: &Program) -> Option<Program> {
    let weights = program.nodes.iter().filter(|node| is_weighting(program, node)).count();
    if weights < MIN_UNITS * MIN_WEIGHTS_PER_UNIT {
        return None;
    }
    let finder = Finder::new(program);
    // Going backward through what is still needed, the first node that is a network is the largest.
    let mut is_needed = vec![false; program.nodes.len()];
    let mut is_tried = vec![false; program.nodes.len()];
    for root in program.outputs.iter().chain(&program.checked) {
        is_needed[root.index()] = true;
    }
    let mut found = FxHashMap::default();
    for (id, node) in program.numbered().rev() {
        if !is_needed[id.index()] {
            continue;
        }
        let is_candidate = matches!(finder.roles[id.index()], Role::Linear | Role::Unit(_));
        let arguments = finder.arguments[id.index()].as_ref().filter(|_| is_candidate);
        if let Some(arguments) = arguments
            && !is_tried[id.index()]
            && finder.depths[id.index()] >= 2
            && let Some(network) = finder.network(id, arguments)
        {
            for argument in arguments {
                is_needed[argument.index()] = true;
            }
            found.insert(id, (SharedRoutine(Arc::new(network)), arguments.clone()));
            continue;
        }
        for operand in node.operands() {
            is_needed[operand.index()] = true;
            is_tried[operand.index()] |= arguments.is_some();
        }
    }
    if found.is_empty() {
        return None;
    }
    let mut graph = Graph::default();
    let copies = graph.import_replacing(program, &is_needed, |graph, id, copies| {
        let (routine, arguments) = found.get(&id)?;
        let zero = graph.literal(0.0);
        let argument = |index: usize| arguments.get(index).map_or(zero, |argument| copies[argument.index()]);
        Some(graph.call(routine, std::array::from_fn(argument)))
    });
    Some(graph.extract(&translate(&program.outputs, &copies), &translate(&program.checked, &copies)))
}

/// Whether a node is a product with a literal.
fn is_weighting(program: &Program, node: &Node) -> bool {
    matches!(node, Node::Apply(Op::Mul, _))
        && node.operands().iter().any(|operand| matches!(program.nodes[operand.index()], Node::Literal(_)))
}

/// The weights of one node on units and arguments, and its bias.
struct Row {
    weights: Vec<(Id, Interval)>,
    bias: Interval,
}

struct Finder {
    graph: Graph,
    roles: Vec<Role>,
    arguments: Vec<Arguments>,
    /// For each node, the most units on a path from an argument to it.
    depths: Vec<usize>,
}

impl Finder {
    fn new(program: &Program) -> Self {
        let mut finder = Self {
            graph: Graph::adopt(program),
            roles: Vec::new(),
            arguments: Vec::new(),
            depths: Vec::new(),
        };
        let mut lineages = Vec::with_capacity(program.nodes.len());
        for (id, node) in program.numbered() {
            let varying: SmallVec<[Id; 3]> =
                node.operands().iter().copied().filter(|operand| !finder.is_constant(*operand)).collect();
            let (role, lineage) = finder.classify(id, &varying, &lineages);
            let depth = |id: &Id| finder.depths[id.index()];
            let (arguments, depth) = match role {
                Role::Constant => (Some(SmallVec::new()), 0),
                Role::Argument => (Some(smallvec![id]), 0),
                Role::Unit(argument) => (finder.arguments[argument.index()].clone(), depth(&argument) + 1),
                Role::Linear => (finder.arguments_of(&varying), varying.iter().map(depth).max().unwrap_or(0)),
            };
            finder.roles.push(role);
            finder.arguments.push(arguments);
            finder.depths.push(depth);
            lineages.push(lineage);
        }
        finder
    }

    fn is_constant(&self, id: Id) -> bool {
        self.graph.facts(id).constant
    }

    fn arguments_of(&self, operands: &[Id]) -> Arguments {
        let mut all = SmallVec::<[Id; 6]>::new();
        for operand in operands {
            all.extend_from_slice(self.arguments[operand.index()].as_ref()?);
        }
        all.sort_unstable();
        all.dedup();
        (all.len() <= 3).then(|| all[..].into())
    }

    fn classify(&self, id: Id, varying: &[Id], lineages: &[Lineage]) -> (Role, Lineage) {
        let root = Lineage { parent: id, depth: 0, base: id };
        let Some((op, operands)) = self.graph.varying_operation(id) else {
            return (if self.is_constant(id) { Role::Constant } else { Role::Argument }, root);
        };
        if !op.is_continuous() || !self.graph.is_always_defined(op, operands) {
            return (Role::Argument, root);
        }
        let is_linear = match op {
            Op::Add | Op::Sub | Op::Neg => true,
            Op::Mul => varying.len() == 1,
            Op::Div => self.is_constant(operands[1]),
            _ => false,
        };
        let parent = match *varying {
            [only] => Some(only),
            [a, b] => common_ancestor(a, b, lineages),
            _ => None,
        };
        let Some(parent) = parent.filter(|parent| lineages[parent.index()].depth < MAX_UNIT_DEPTH) else {
            return (if is_linear { Role::Linear } else { Role::Argument }, root);
        };
        let above = lineages[parent.index()];
        let is_base = is_linear && varying.iter().all(|operand| lineages[operand.index()].base == *operand);
        let base = if is_base { id } else { above.base };
        let role = if is_linear { Role::Linear } else { Role::Unit(base) };
        (role, Lineage { parent, depth: above.depth + 1, base })
    }

    /// Sums up the paths from a node down to units and arguments.
    fn row(&self, root: Id) -> Row {
        let mut row = Row { weights: Vec::new(), bias: Interval::ZERO };
        // Taking the last node first, each has all its shares before it passes them on.
        let mut pending = BTreeMap::from([(root, Interval::thin(1.0))]);
        while let Some((id, weight)) = pending.pop_last() {
            let mut share = |operand: Id, share: Interval| {
                pending.entry(operand).and_modify(|sum| *sum = *sum + share).or_insert(share);
            };
            match (self.roles[id.index()], self.graph.node(id)) {
                (Role::Constant, _) => row.bias = row.bias + weight * self.graph.range(id),
                (Role::Linear, Node::Apply(op, [a, b, _])) => match op {
                    Op::Neg => share(a, -weight),
                    Op::Mul if self.is_constant(a) => share(b, weight * self.graph.range(a)),
                    Op::Mul => share(a, weight * self.graph.range(b)),
                    Op::Div => share(a, weight / self.graph.range(b)),
                    _ => {
                        share(a, weight);
                        share(b, if op == Op::Sub { -weight } else { weight });
                    }
                },
                _ => row.weights.push((id, weight)),
            }
        }
        row
    }

    /// A unit as a program of its argument.
    fn function(&self, unit: Id, argument: Id) -> Program {
        let mut needed = BTreeSet::new();
        let mut pending = vec![unit];
        while let Some(id) = pending.pop() {
            if id != argument && needed.insert(id) {
                pending.extend(self.graph.node(id).operands());
            }
        }
        let mut own = Graph::default();
        let mut copies = FxHashMap::from_iter([(argument, own.input(0))]);
        for id in needed {
            let node = match self.graph.node(id) {
                Node::Apply(op, operands) => Node::Apply(op, operands.map(|operand| copies[&operand])),
                leaf => leaf,
            };
            copies.insert(id, own.add_node(node));
        }
        own.extract(&[copies[&unit]], &[])
    }

    /// The network whose value is `root`, if it is large and dense enough to be one.
    fn network(&self, root: Id, arguments: &[Id]) -> Option<Network> {
        let output = self.row(root);
        let mut units = BTreeMap::new();
        let mut pending: Vec<Id> = output.weights.iter().map(|&(id, _)| id).collect();
        while let Some(id) = pending.pop() {
            if let Role::Unit(argument) = self.roles[id.index()]
                && !units.contains_key(&id)
            {
                let row = self.row(argument);
                pending.extend(row.weights.iter().map(|&(id, _)| id));
                units.insert(id, (argument, row));
            }
        }
        let weights = output.weights.len() + units.values().map(|(_, row)| row.weights.len()).sum::<usize>();
        if units.len() < MIN_UNITS || weights < MIN_WEIGHTS_PER_UNIT * units.len() {
            return None;
        }

        let mut functions: Vec<Program> = Vec::new();
        let mut by_depth: BTreeMap<usize, Vec<(usize, Id, &Row)>> = BTreeMap::new();
        for (&id, (argument, row)) in &units {
            let program = self.function(id, *argument);
            let function = functions.iter().position(|known| *known == program).unwrap_or(functions.len());
            if function == functions.len() {
                functions.push(program);
            }
            by_depth.entry(self.depths[id.index()]).or_default().push((function, id, row));
        }
        let mut builder = LayerBuilder::new(arguments);
        for mut units in by_depth.into_values() {
            units.sort_by_key(|&(function, ..)| function);
            builder.push_units(&units)?;
        }
        builder.push_layer(&[&output], Vec::new())?;
        if builder.cells > MAX_SPARSITY * weights {
            return None;
        }
        let has_kinks = functions.iter().any(|function| function.ops().any(Op::is_switch));
        let functions = functions.into_iter().map(|program| JetEvaluators::new(program, 1, 1)).collect();
        Some(Network::new(builder.layers, functions, has_kinks))
    }
}

/// The nearest node of which both are functions alone.
fn common_ancestor(mut a: Id, mut b: Id, lineages: &[Lineage]) -> Option<Id> {
    while a != b {
        let deeper = if lineages[a.index()].depth >= lineages[b.index()].depth { &mut a } else { &mut b };
        let lineage = lineages[deeper.index()];
        if lineage.depth == 0 {
            return None;
        }
        *deeper = lineage.parent;
    }
    Some(a)
}

/// Lays rows out as matrices, one layer after another.
struct LayerBuilder {
    layers: Vec<Layer>,
    /// For each unit and argument, its source as a [`Block`] names it, and its row there.
    places: FxHashMap<Id, (usize, usize)>,
    /// How many cells the matrices have so far.
    cells: usize,
}

impl LayerBuilder {
    fn new(arguments: &[Id]) -> Self {
        let places = arguments.iter().enumerate().map(|(row, &id)| (id, (0, row))).collect();
        Self { layers: Vec::new(), places, cells: 0 }
    }

    /// Adds a layer of units, each with the index of its function, by which they are sorted.
    fn push_units(&mut self, units: &[(usize, Id, &Row)]) -> Option<()> {
        let mut groups = Vec::new();
        let mut start = 0;
        for same in units.chunk_by(|a, b| a.0 == b.0) {
            groups.push(UnitGroup { function: same[0].0, rows: start..start + same.len() });
            start += same.len();
        }
        let rows: Vec<&Row> = units.iter().map(|&(.., row)| row).collect();
        self.push_layer(&rows, groups)?;
        for (row, &(_, id, _)) in units.iter().enumerate() {
            self.places.insert(id, (self.layers.len(), row));
        }
        Some(())
    }

    /// `None` if a weight is known too roughly.
    fn push_layer(&mut self, rows: &[&Row], groups: Vec<UnitGroup>) -> Option<()> {
        let mut blocks: BTreeMap<usize, Block> = BTreeMap::new();
        let mut weight_error = 0.0_f64;
        let mut terms = 1;
        for (index, row) in rows.iter().enumerate() {
            for &(id, weight) in &row.weights {
                let &(source, column) = self.places.get(&id)?;
                let block = blocks.entry(source).or_insert_with(|| {
                    let width = if source == 0 { 3 } else { self.layers[source - 1].height() };
                    terms += width;
                    let zeros = Matrix::zeros(rows.len(), width);
                    Block { source, weights: zeros.clone(), sizes: zeros }
                });
                let (middle, radius) = middle_and_radius(weight);
                if radius > MAX_WEIGHT_ERROR * middle.abs() {
                    return None;
                }
                weight_error = weight_error.max(radius / middle.abs());
                block.weights.row_mut(index)[column] = middle;
                block.sizes.row_mut(index)[column] = middle.abs();
            }
        }
        self.cells += rows.len() * terms;
        self.layers.push(Layer {
            blocks: blocks.into_values().collect(),
            biases: rows.iter().map(|row| row.bias).collect(),
            groups,
            // A sum of n products errs by at most n half-epsilons of their sizes, in any order.
            relative_error: 2.0 * weight_error + (terms + 2) as f64 * f64::EPSILON,
        });
        Some(())
    }
}
