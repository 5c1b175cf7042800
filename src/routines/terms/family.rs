//! The terms that share one template, in a tree of clusters.

use std::ops::Range;

use super::workspace::Workspace;
use crate::interval::Interval;
use crate::ir::{Constant, Graph, Id, Node, Op, Order, Program, RoutineJet};
use crate::routines::jets::JetEvaluators;

/// A cluster with no more terms than this is not split. Its terms are evaluated in one batch.
const MAX_LEAF_TERMS: usize = 64;
/// A cluster whose terms lie within this share of a box's width is bounded as a whole on that box.
const SMALL_CLUSTER: f64 = 1.0 / 8.0;

#[derive(Debug)]
pub(super) struct Family {
    /// Its inputs are the three arguments, and then one term's constants.
    template: JetEvaluators,
    /// How many constants each term has.
    width: usize,
    /// The constants, term by term. Those of a cluster lie together.
    table: Vec<Constant>,
    /// The first is the root.
    clusters: Vec<Cluster>,
    /// The hull of each constant, cluster by cluster.
    hulls: Vec<Interval>,
}

#[derive(Debug)]
pub(super) struct Cluster {
    pub terms: Range<usize>,
    pub children: Option<[usize; 2]>,
    /// How far apart the places of its terms are. It is infinite if they have no places.
    spread: f64,
}

impl Cluster {
    /// Whether its terms are so close together that splitting it would hardly tighten its bounds on a box.
    pub(super) fn is_small_for(&self, sides: [Interval; 3]) -> bool {
        self.spread < SMALL_CLUSTER * sides.iter().map(|side| side.width()).fold(0.0, f64::max)
    }
}

impl Family {
    pub(super) const ROOT: usize = 0;

    /// `table` holds `width` constants for each term, which follow the three arguments as inputs of `template`.
    pub(super) fn new(template: &Program, table: &[Constant], width: usize) -> Self {
        // A constant that all terms share goes back into the template, where it can be simplified.
        let varies = |column: &usize| table.chunks(width).any(|row| row[*column] != table[*column]);
        let columns: Vec<usize> = (0..width).filter(varies).collect();
        let mut graph = Graph::default();
        let copies = graph.import_with(template, |graph, input| match input.checked_sub(3) {
            None => graph.input(input),
            Some(column) => match columns.binary_search(&column) {
                Ok(kept) => graph.input(3 + kept),
                Err(_) => graph.node_of(table[column]),
            },
        });
        let template = graph.extract(&[copies[template.outputs[0].index()]], &[]);

        let places = place_columns(&template);
        let rows = table.chunks(width).map(|row| columns.iter().map(|&column| row[column]).collect());
        let mut rows: Vec<smallvec::SmallVec<[Constant; 4]>> = rows.collect();
        let mut family = Self {
            template: JetEvaluators::new(template, 3 + columns.len(), 3),
            width: columns.len(),
            table: Vec::new(),
            clusters: Vec::new(),
            hulls: Vec::new(),
        };
        family.add_cluster(&mut rows, 0, &places);
        family.table = rows.into_iter().flatten().collect();
        family
    }

    /// Adds the cluster of some rows, which begin at the term `first`, and those below it. Returns its index.
    fn add_cluster<R: AsRef<[Constant]>>(&mut self, rows: &mut [R], first: usize, places: &[usize]) -> usize {
        let mut hull = vec![Interval { lo: f64::INFINITY, hi: f64::NEG_INFINITY }; self.width];
        for row in rows.iter() {
            for (side, Constant { enclosure, .. }) in hull.iter_mut().zip(row.as_ref()) {
                *side = Interval { lo: side.lo.min(enclosure.lo), hi: side.hi.max(enclosure.hi) };
            }
        }
        let by_width = |a: &usize, b: &usize| hull[*a].width().total_cmp(&hull[*b].width());
        let widest_place = places.iter().copied().max_by(by_width);
        let widest = widest_place.or_else(|| (0..self.width).max_by(by_width));
        let spread = widest_place.map_or(f64::INFINITY, |column| hull[column].width());
        let index = self.clusters.len();
        self.clusters.push(Cluster { terms: first..first + rows.len(), children: None, spread });
        self.hulls.extend(hull);
        if let Some(column) = widest.filter(|_| rows.len() > MAX_LEAF_TERMS) {
            let half = rows.len() / 2;
            rows.select_nth_unstable_by(half, |a, b| {
                a.as_ref()[column].value.total_cmp(&b.as_ref()[column].value)
            });
            let (low, high) = rows.split_at_mut(half);
            let children =
                [self.add_cluster(low, first, places), self.add_cluster(high, first + half, places)];
            self.clusters[index].children = Some(children);
        }
        index
    }

    /// Whether a term's gradient may jump. A ramp that is only raised to powers makes no kink.
    pub(super) fn has_kinks(&self) -> bool {
        let template = &self.template.program;
        let graph = Graph::adopt(template);
        let is_switch = |id: &Id| matches!(graph.node(*id), Node::Apply(op, _) if op.is_switch());
        let has_kink_within = |node: &Node| match *node {
            Node::Apply(Op::Square | Op::Power, [base, ..]) => {
                is_switch(&base) && graph.ramp_operand(base).is_none()
            }
            _ => node.operands().iter().any(is_switch),
        };
        is_switch(&template.outputs[0]) || template.nodes.iter().any(has_kink_within)
    }

    pub(super) fn cluster(&self, index: usize) -> &Cluster {
        &self.clusters[index]
    }

    fn constants(&self, term: usize) -> &[Constant] {
        &self.table[term * self.width..][..self.width]
    }

    /// Holds the jet of every term of a cluster on a box.
    pub(super) fn bound(
        &self,
        cluster: usize,
        sides: [Interval; 3],
        order: Order,
        work: &mut Workspace,
    ) -> RoutineJet<Interval> {
        work.one_box.resize(3 + self.width, Interval::ZERO);
        work.one_box[..3].copy_from_slice(&sides);
        work.one_box[3..].copy_from_slice(&self.hulls[cluster * self.width..][..self.width]);
        let mut jet = [Interval::ZERO; 10];
        self.template.of_order(order).run_interval(&work.one_box, &mut jet, &mut [], &mut work.scratch);
        jet
    }

    /// The template's inputs for each of some terms.
    #[inline]
    fn write_inputs<T: Copy>(
        &self,
        terms: Range<usize>,
        arguments: [T; 3],
        convert: impl Fn(&Constant) -> T,
        inputs: &mut Vec<T>,
    ) {
        inputs.resize(terms.len() * (3 + self.width), arguments[0]);
        for (row, term) in inputs.chunks_exact_mut(3 + self.width).zip(terms) {
            row[..3].copy_from_slice(&arguments);
            for (input, constant) in row[3..].iter_mut().zip(self.constants(term)) {
                *input = convert(constant);
            }
        }
    }

    /// The jets of some terms on a box, one after another.
    pub(super) fn on_box<'w>(
        &self,
        terms: Range<usize>,
        sides: [Interval; 3],
        order: Order,
        work: &'w mut Workspace,
    ) -> &'w [Interval] {
        let Workspace { boxes, enclosures, traces, scratch, .. } = work;
        self.write_inputs(terms.clone(), sides, |constant| constant.enclosure, boxes);
        enclosures.resize(terms.len() * order.entries(), Interval::ZERO);
        self.template.of_order(order).run_intervals(terms.len(), boxes, enclosures, traces, scratch);
        enclosures
    }

    /// The jets of some terms at a point, one after another.
    pub(super) fn at_point<'w>(
        &self,
        terms: Range<usize>,
        point: [f64; 3],
        order: Order,
        work: &'w mut Workspace,
    ) -> &'w [f64] {
        let Workspace { points, values, scratch, .. } = work;
        self.write_inputs(terms.clone(), point, |constant| constant.value, points);
        values.resize(terms.len() * order.entries(), 0.0);
        self.template.of_order(order).run_points(terms.len(), points, values, scratch);
        values
    }

    /// Writes one term into a graph whose inputs are the three arguments.
    pub(super) fn term(&self, term: usize, graph: &mut Graph) -> Id {
        let template = &self.template.program;
        let copies = graph.import_with(template, |graph, input| match input.checked_sub(3) {
            None => graph.input(input),
            Some(column) => graph.node_of(self.constants(term)[column]),
        });
        copies[template.outputs[0].index()]
    }
}

/// The constants that say where a term is, such as the `c` of `x − c`. Radii and weights are not among them.
fn place_columns(template: &Program) -> Vec<usize> {
    let column = |id: Id| match template.nodes[id.index()] {
        Node::Input(input) => (input as usize).checked_sub(3),
        _ => None,
    };
    // For each node, whether it is the same in every term.
    let mut is_common: Vec<bool> = Vec::new();
    let mut places = Vec::new();
    for (id, node) in template.numbered() {
        is_common
            .push(column(id).is_none() && node.operands().iter().all(|operand| is_common[operand.index()]));
        if let Node::Apply(Op::Add | Op::Sub, [a, b, _]) = node {
            places.extend(column(a).filter(|_| is_common[b.index()]));
            places.extend(column(b).filter(|_| is_common[a.index()]));
        }
    }
    places
}
