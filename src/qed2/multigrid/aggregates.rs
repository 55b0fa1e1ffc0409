//! Aggregates of sites, and the tentative prolongator that some fields span on them.

use crate::plane::Plane;
use halocline_linalg::{C64, ONE, Vector, ZERO};
use halocline_spectral::{Array, Halo};
use std::ops::Range;

/// The least side of an aggregate, unless the plane is smaller.
pub(super) const SIDE: usize = 3;

/// The size of the plane that has a site for each aggregate.
pub(super) fn coarsened(size: [usize; 2]) -> [usize; 2] {
    size.map(|length| (length / SIDE).max(1))
}

pub(super) struct Aggregates {
    fine: Plane,
    /// With one unknown for each prototype.
    pub coarse: Plane,
    /// Orthonormal on every aggregate.
    basis: Vec<Array>,
}

impl Aggregates {
    /// By a QR decomposition of the prototypes on each aggregate.
    pub fn new(fine: &Plane, prototypes: &[Array]) -> Self {
        let mut aggregates = Self {
            fine: fine.clone(),
            coarse: fine.with(coarsened(fine.size), prototypes.len()),
            basis: Vec::new(),
        };
        for mut next in prototypes.iter().cloned() {
            let basis = &aggregates.basis[..];
            // Twice, since smooth errors are much alike on an aggregate.
            for _ in (0..2).filter(|_| !basis.is_empty()) {
                next.add(-ONE, &aggregates.combination(basis, &aggregates.products(basis, &next)));
            }
            let alone = std::slice::from_ref(&next);
            let scales =
                aggregates.products(alone, &next).map(|square| square.re.sqrt().recip().into());
            aggregates.basis.push(aggregates.combination(alone, &scales));
        }
        aggregates
    }

    /// The fine places of some coarse ones along an axis.
    fn members(&self, axis: usize, coarse: Range<usize>) -> Range<usize> {
        let border = |k: usize| (k * self.fine.size[axis]).div_ceil(self.coarse.size[axis]);
        border(coarse.start)..border(coarse.end)
    }

    /// The coarse row of a fine one.
    fn owner(&self, y: usize) -> usize {
        y * self.coarse.size[1] / self.fine.size[1]
    }

    fn columns(&self) -> Vec<Range<usize>> {
        (0..self.coarse.size[0]).map(|k| self.members(0, k..k + 1)).collect()
    }

    /// `Σ field* x` over each aggregate, for each of some fields.
    fn products(&self, fields: &[Array], x: &Array) -> Array {
        let (length, columns) = (self.fine.size[0], self.columns());
        let width = fields.len() * columns.len();
        let by_rows = Array::overwritten(&self.fine.grid, width, |row, out| {
            out.fill(ZERO);
            for (field, out) in fields.iter().zip(out.chunks_mut(columns.len())) {
                for (field, x) in field.row(row).chunks(length).zip(x.row(row).chunks(length)) {
                    out.iter_mut().zip(&columns).for_each(|(sum, places)| {
                        *sum += places.clone().map(|j| field[j].conj() * x[j]).sum::<C64>()
                    });
                }
            }
        });
        let halo =
            Halo::of_rows(&by_rows, |rank| self.members(1, self.coarse.grid.share_of(1, rank)));
        Array::overwritten(&self.coarse.grid, width, |row, out| {
            out.fill(ZERO);
            for y in self.members(1, row.index[1]..row.index[1] + 1) {
                out.iter_mut().zip(halo.row_at(0, [y, 0])).for_each(|(sum, term)| *sum += term);
            }
        })
    }

    /// The sum of some fields, with a coefficient for each on each aggregate.
    fn combination(&self, fields: &[Array], coefficients: &Array) -> Array {
        let (length, columns) = (self.fine.size[0], self.columns());
        let halo = Halo::of_rows(coefficients, |rank| match self.fine.grid.share_of(1, rank) {
            rows if rows.is_empty() => 0..0,
            rows => self.owner(rows.start)..self.owner(rows.end - 1) + 1,
        });
        Array::from_rows(&self.fine.grid, |row, out: &mut [C64]| {
            for (field, factors) in fields
                .iter()
                .zip(halo.row_at(0, [self.owner(row.index[1]), 0]).chunks(columns.len()))
            {
                for (field, out) in field.row(row).chunks(length).zip(out.chunks_mut(length)) {
                    factors.iter().zip(&columns).for_each(|(factor, places)| {
                        places.clone().for_each(|j| out[j] += factor * field[j])
                    });
                }
            }
        })
    }

    pub fn restrict(&self, fine: &Array) -> Array {
        self.products(&self.basis, fine)
    }

    pub fn prolong(&self, coarse: &Array) -> Array {
        self.combination(&self.basis, coarse)
    }
}
