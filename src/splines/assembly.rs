//! Puts the fragments' terms together into the lower triangle of the matrix, one row at a time.

use std::array::from_fn;
use std::ops::Range;

use super::basis::{Basis, Slots};
use super::grid::Grid;
use super::linear::{Accumulator, Sparse};
use super::space::Space;
use super::terms::{Pairs, Products, packed};
use crate::base::{Control, parallel};

/// Rows are made this many at a time, and only the matrices of their own fragments are held meanwhile.
const ROWS_AT_A_TIME: usize = 1 << 15;

/// The entries between the splines of one fragment.
enum LocalMatrix {
    /// As [`Products`] has them.
    Products(Box<[f64]>),
    /// Row by row, and then likewise the entries between them and the splines of each fragment that it is coupled to.
    Rows(Vec<Slots>),
}

struct Assembler<'a, const D: usize> {
    grid: &'a Grid<D>,
    space: &'a Space<D>,
    /// One for each of the space's spans.
    pairs: Vec<Pairs>,

    /// The slots that each spline is in are `slots[starts[spline]..starts[spline + 1]]`.
    starts: Vec<usize>,
    slots: Vec<u32>,
}

/// The matrix among the unknowns. `gather` is the transpose of the constraints. `None` if that was cancelled.
pub(super) fn assemble<const D: usize>(
    grid: &Grid<D>,
    space: &Space<D>,
    gather: &Sparse,
    control: &Control,
) -> Option<Sparse> {
    let (assembler, unknowns) = (Assembler::new(grid, space), space.unknowns());
    let expand = |partial: &mut Accumulator, row: &mut Accumulator, last: usize| {
        partial.drain(|column, value| match (column as usize).checked_sub(unknowns) {
            Some(constrained) => row.add_row(value, space.constraints.row(constrained).up_to(last)),
            None if column as usize <= last => row.add(column, value),
            None => {}
        });
    };
    // A constrained spline goes into the rows of several unknowns, so its own row is made once and kept.
    let constrained = unknowns..unknowns + space.constraints.rows();
    let shared = assembler.rows(constrained, control, |_, partial, row| expand(partial, row, unknowns))?;
    assembler.rows(0..unknowns, control, |index, partial, row| {
        expand(partial, row, index);
        for (constrained, weight) in gather.row(index).entries() {
            row.add_row(weight, shared.row(constrained).up_to(index));
        }
    })
}

impl<'a, const D: usize> Assembler<'a, D> {
    fn new(grid: &'a Grid<D>, space: &'a Space<D>) -> Self {
        let count = space.unknowns() + space.constraints.rows();
        let mut starts = vec![0; count + 1];
        space.splines.iter().for_each(|&spline| starts[spline as usize + 1] += 1);
        (0..count).for_each(|spline| starts[spline + 1] += starts[spline]);
        let (mut next, mut slots) = (starts.clone(), vec![0; space.splines.len()]);
        for (index, &spline) in space.splines.iter().enumerate() {
            slots[next[spline as usize]] = index as u32;
            next[spline as usize] += 1;
        }
        let pairs = space.spans.iter().map(|span| Pairs::of::<D>(&span.polynomials)).collect();

        Self { grid, space, pairs, starts, slots }
    }

    /// The rows of some splines. `finish` takes each from its entries with all splines to those with the unknowns.
    fn rows(
        &self,
        splines: Range<usize>,
        control: &Control,
        finish: impl Fn(usize, &mut Accumulator, &mut Accumulator) + Sync,
    ) -> Option<Sparse> {
        let mut matrix = Sparse::with_columns(self.space.unknowns());
        let mut place_of = vec![0; self.grid.fragment_count()];
        for first in splines.clone().step_by(ROWS_AT_A_TIME) {
            if control.is_spent() {
                return None;
            }
            let end = splines.end.min(first + ROWS_AT_A_TIME);
            let mut is_needed = vec![false; place_of.len()];
            self.slots[self.starts[first]..self.starts[end]]
                .iter()
                .for_each(|&slot| is_needed[slot as usize / Basis::<D>::SLOTS] = true);
            let fragments: Vec<usize> = (0..place_of.len()).filter(|&own| is_needed[own]).collect();
            fragments.iter().enumerate().for_each(|(place, &fragment)| place_of[fragment] = place);
            let matrices = parallel::map(fragments, || (), |(), fragment| self.local_matrix(fragment));
            matrix.append_rows([end - first, self.starts.len()], |index, row, partial| {
                for &slot in &self.slots[self.starts[first + index]..self.starts[first + index + 1]] {
                    let (fragment, slot) =
                        (slot as usize / Basis::<D>::SLOTS, slot as usize % Basis::<D>::SLOTS);
                    self.add_row(&matrices[place_of[fragment]], fragment, slot, partial);
                }
                finish(first + index, partial, row);
            });
        }
        Some(matrix)
    }

    #[inline]
    fn add_row(&self, matrix: &LocalMatrix, fragment: usize, slot: usize, row: &mut Accumulator) {
        let columns = |fragment: usize| self.space.splines_of(fragment).iter().copied();
        match matrix {
            LocalMatrix::Products(entries) => {
                row.add_all(columns(fragment).zip(Products::<D>::row(entries, slot)))
            }
            LocalMatrix::Rows(rows) => {
                let others =
                    std::iter::once(fragment).chain(self.couplings(fragment).map(|(other, _)| other));
                for (other, rows) in others.zip(rows.chunks(Basis::<D>::SLOTS)) {
                    row.add_all(columns(other).zip(rows[slot]));
                }
            }
        }
    }

    /// The fragments that one is coupled to, each with the entries between the two.
    fn couplings(&self, fragment: usize) -> impl Iterator<Item = (usize, &'a [f64])> {
        let (first, all) = (self.grid.first_beside(fragment), &self.grid.element_with(fragment).couplings);
        all.iter()
            .filter(move |own| first + own.rows_of == fragment)
            .map(move |own| (first + own.columns_of, &*own.matrix))
    }

    fn local_matrix(&self, index: usize) -> LocalMatrix {
        let (slots, fragment) = (Basis::<D>::SLOTS, self.grid.fragment(index));
        let pairs =
            self.space.spans_of[self.grid.leaf_of[index] as usize].map(|span| &self.pairs[span as usize]);
        let element = self.grid.element_with(index);
        let Products(entries) = Products::of(&fragment.terms, pairs, element.scales, element.is_sampled);
        if fragment.nitsche.is_empty() {
            return LocalMatrix::Products(entries[..Products::<D>::COUNT].into());
        }
        let mut rows = self.between_splines(index, |i, j| fragment.nitsche[packed(i, j)]);
        for (slot, row) in rows.iter_mut().enumerate() {
            row.iter_mut().zip(Products::<D>::row(&entries, slot)).for_each(|(sum, entry)| *sum += entry);
        }
        rows.extend(
            self.couplings(index)
                .flat_map(|(_, matrix)| self.between_splines(index, |i, j| matrix[i * slots + j])),
        );
        LocalMatrix::Rows(rows)
    }

    /// A matrix between the powers on a fragment's cell, as one between its splines.
    fn between_splines(&self, fragment: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<Slots> {
        let slots = Basis::<D>::SLOTS;
        let mapped = |of: &dyn Fn(usize) -> f64| {
            let line: Slots = from_fn(|slot| if slot < slots { of(slot) } else { 0.0 });
            self.space.load_on_splines(self.grid, fragment, &line)
        };
        let columns: Vec<Slots> = (0..slots).map(|j| mapped(&|i| entry(i, j))).collect();
        (0..slots).map(|i| mapped(&|j| columns[j][i])).collect()
    }
}
