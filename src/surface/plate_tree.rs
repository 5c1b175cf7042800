//! The plate tree: cells whose plates hold the surface, built on demand from numbers alone.
//!
//! A plate is four times as thin on each level, whatever the formula's kinks. So the depth that a search needs follows its
//! tolerance.

use std::borrow::Cow;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use super::cache::{Budget, OVERHEAD};
use super::solid::as_sampled_solid;
use super::tree::{MAX_COVER_CELLS, everywhere};
use crate::interval::region::Region;
use crate::ir::{Graph, Node, Op, Program};
use crate::local::{Linearizer, Local, Plate, Plates, Probe, Pruner, cube_around_zeros};

/// A term is left out of a sum if its share of that is below this, times the tolerance over the size of the surface.
const NEGLIGIBLE: f64 = 0.1;
/// The least share is ten to minus this.
const MAX_DIGITS: usize = 17;
/// A plate that is thinner than this share of its cell shows that the function is nearly linear there.
const FLAT: f64 = 0.2;

/// A plate tree that is made when it is first needed. The default has none.
#[derive(Default)]
pub(crate) struct LazyPlateTree<const D: usize> {
    program: Option<Program>,
    tree: OnceLock<Option<PlateTree<D>>>,
}

pub(crate) struct PlateTree<const D: usize> {
    local: Local,
    /// It holds all the zeros.
    cube: Region<D>,
    /// Whether none of its operations can jump.
    pub is_continuous: bool,
    /// Whether the formula is never negative, and so the code here is that of its base.
    pub is_unsigned: bool,
    /// Whether it may pass through infinity, where no plate is thinner than its cell.
    pub has_poles: bool,
    /// One for each number of digits to which sums are kept.
    roots: [OnceLock<Arc<Siblings<D>>>; MAX_DIGITS + 1],
}

/// The parts of one cell that may hold surface.
pub(crate) struct Siblings<const D: usize> {
    /// It has the function's signs and zeros in all of them.
    pub local: Local,
    pub cells: Box<[PlateCell<D>]>,
    negligible_share: f64,
    /// Whether pruning the code again is unlikely to repay its cost.
    is_settled: bool,
}

/// A cube that may hold surface.
pub(crate) struct PlateCell<const D: usize> {
    pub region: Region<D>,
    /// The root has none.
    pub plates: Plates<D>,
    children: OnceLock<Arc<Siblings<D>>>,
}

/// A cell that lives for as long as this does, even if the tree had no room for it.
#[derive(Clone)]
pub(crate) struct HeldCell<const D: usize> {
    pub siblings: Arc<Siblings<D>>,
    pub index: usize,
}

/// One thread's working memory.
#[derive(Default)]
pub(crate) struct PlateMemory {
    pub pruner: Pruner,
    pub linearizer: Linearizer,
    pub probe: Probe,
}

impl<const D: usize> LazyPlateTree<D> {
    pub(crate) fn of(program: Program) -> Self {
        Self { program: Some(program), tree: OnceLock::new() }
    }

    /// A network has none.
    pub(crate) fn get(&self) -> Option<&PlateTree<D>> {
        self.tree.get_or_init(|| PlateTree::new(self.program.as_ref()?)).as_ref()
    }
}

impl<const D: usize> PlateTree<D> {
    fn new(program: &Program) -> Option<Self> {
        let (base, is_unsigned) = base_of(program);
        let local = Local::of(&as_sampled_solid(&base, 0.0), D)?.cheapened();
        Some(Self {
            cube: cube_around_zeros(&local).unwrap_or_else(everywhere),
            is_continuous: program.ops().all(|op| op.is_continuous()),
            is_unsigned,
            has_poles: local.may_have_poles(),
            roots: Default::default(),
            local,
        })
    }

    /// The root of a tree whose plates can become much thinner than `tolerance`.
    pub(crate) fn root(&self, tolerance: f64) -> HeldCell<D> {
        let digits = (-(NEGLIGIBLE * tolerance / self.cube.width()).log10()).ceil() as usize;
        // A term that jumps cannot be left out, since no proof would see the jump.
        let neglects_terms = self.is_continuous && self.local.is_long();
        let digits = if neglects_terms { digits.clamp(4, MAX_DIGITS) } else { 0 };
        let siblings = self.roots[digits].get_or_init(|| {
            Arc::new(Siblings {
                local: self.local.clone(),
                cells: [PlateCell { region: self.cube, plates: Plates::new(), children: OnceLock::new() }]
                    .into(),
                negligible_share: if neglects_terms { 0.1_f64.powi(digits as i32) } else { 0.0 },
                is_settled: false,
            })
        });
        HeldCell { siblings: siblings.clone(), index: 0 }
    }

    /// A box that holds the surface, whose faces touch only cells that are narrower than some share of it.
    pub(crate) fn hull(&self, share: f64, budget: &Budget) -> Option<Region<D>> {
        let (mut cells, memory) = (vec![self.root(1e-3 * self.cube.width())], &mut PlateMemory::default());
        loop {
            let hull = cells.iter().map(|cell| cell.region).reduce(|a, b| a.hull(&b))?;
            let is_coarse = |cell: &mut HeldCell<D>| {
                let is_on_face =
                    cell.region.0.iter().zip(hull.0).any(|(own, all)| own.lo == all.lo || own.hi == all.hi);
                is_on_face && cell.region.width() > share * hull.width() && !cell.region.is_indivisible()
            };
            let coarse: Vec<_> = cells.extract_if(.., is_coarse).collect();
            if coarse.is_empty() || cells.len() + coarse.len() > MAX_COVER_CELLS {
                return Some(hull);
            }
            for cell in coarse {
                let siblings = cell.siblings.children(cell.index, budget, memory).into_owned();
                cells.extend(
                    (0..siblings.cells.len()).map(|index| HeldCell { siblings: siblings.clone(), index }),
                );
            }
        }
    }
}

/// A formula without its outermost powers and absolute values, which has the same zeros but crosses them with a slope. The
/// second is whether those hid its sign.
fn base_of(program: &Program) -> (Program, bool) {
    let (graph, mut root, mut is_unsigned) = (Graph::adopt(program), program.outputs[0], false);
    while let Node::Apply(op @ (Op::Abs | Op::Square | Op::Power), [base, ..]) = graph.node(root) {
        is_unsigned |= op != Op::Power || graph.facts(root).nonnegative;
        root = base;
    }
    (graph.extract(&[root], &program.checked), is_unsigned)
}

impl<const D: usize> Siblings<D> {
    /// The parts of one of the cells. They are kept while the budget has room.
    #[inline]
    pub(crate) fn children(
        &self,
        index: usize,
        budget: &Budget,
        memory: &mut PlateMemory,
    ) -> Cow<'_, Arc<Self>> {
        let cell = &self.cells[index];
        if let Some(children) = cell.children.get() {
            return Cow::Borrowed(children);
        }
        let children = Arc::new(self.split(cell, memory));
        let of_code = if children.local.is(&self.local) { 0 } else { children.local.bytes() + 4 * OVERHEAD };
        let of_plates: usize = children.cells.iter().map(|child| Plate::heap_bytes(&child.plates)).sum();
        if budget
            .admit(size_of::<Self>() + size_of_val(&*children.cells) + 2 * OVERHEAD + of_code + of_plates)
        {
            Cow::Borrowed(cell.children.get_or_init(|| children))
        } else {
            Cow::Owned(children)
        }
    }

    #[inline(never)]
    fn split(&self, cell: &PlateCell<D>, memory: &mut PlateMemory) -> Self {
        let mut parts: SmallVec<_> = cell.region.orthants().collect();
        let (mut local, mut is_settled) = (self.local.clone(), self.is_settled && cell.is_flat());
        if !is_settled {
            memory.pruner.neglect(self.negligible_share);
            // Where the function is nearly linear, intervals rule out nothing that affine forms do not.
            let pruned = memory.pruner.for_zeros(&local, &cell.region, &mut parts, !cell.is_flat());
            local = pruned.filter(|pruned| pruned.is_worth_keeping(&self.local)).unwrap_or(local);
            is_settled = local.is_settled_after(&self.local);
        }
        let mut plates: [Plates<D>; 8] = Default::default();
        memory.linearizer.plates(&local, &parts, |index, plate| plates[index].push(plate));
        let mut cells = Vec::with_capacity(plates.iter().filter(|own| !own.is_empty()).count());
        for (region, plates) in parts.into_iter().zip(plates).filter(|(_, plates)| !plates.is_empty()) {
            cells.push(PlateCell { region, plates, children: OnceLock::new() });
        }
        Self { local, cells: cells.into(), is_settled, ..*self }
    }
}

impl<const D: usize> PlateCell<D> {
    /// Whether the function is nearly linear on each side of its kinks.
    pub(crate) fn is_flat(&self) -> bool {
        !self.plates.is_empty() && self.thickness() < FLAT * self.region.width()
    }

    /// The thickness of its thickest plate.
    pub(crate) fn thickness(&self) -> f64 {
        self.plates.iter().map(|plate| plate.thickness).fold(0.0, f64::max)
    }
}

impl<const D: usize> Deref for HeldCell<D> {
    type Target = PlateCell<D>;

    #[inline]
    fn deref(&self) -> &PlateCell<D> {
        &self.siblings.cells[self.index]
    }
}
