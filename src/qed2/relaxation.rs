//! A Hermitian positive definite stencil, with its nodal relaxations.
//!
//! Gauss-Seidel runs along a row site by site, as in the paper, but takes the rows by colours, so
//! that it does not depend on how they are shared.

use super::stencil::Stencil;
use halocline_diagnostics::{Error, Result};
use halocline_kernels::WaveKernels;
use halocline_linalg::{C64, ZERO};
use halocline_spectral::{Array, Line, with_scratch};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Forward,
    /// The adjoint sweep.
    Backward,
}

pub(super) struct Matrix {
    pub stencil: Stencil,
    /// The inverse `D⁻¹` of the blocks on the diagonal.
    inverse: Stencil,
}

pub(super) fn singular() -> Error {
    Error::Failed("the operator is singular, or nearly so; change fermion.mass".to_owned())
}

/// Gauss-Jordan elimination of a positive definite matrix, which needs no pivoting.
fn invert(size: usize, matrix: &mut [C64]) {
    for k in 0..size {
        let pivot = std::mem::replace(&mut matrix[k * size + k], 1.0.into()).re;
        let scale = if pivot > 0.0 { pivot.recip() } else { f64::NAN };
        matrix[k * size..][..size].iter_mut().for_each(|z| *z *= scale);
        for a in (0..size).filter(|&a| a != k) {
            let factor = std::mem::take(&mut matrix[a * size + k]);
            (0..size).for_each(|b| matrix[a * size + b] -= factor * matrix[k * size + b]);
        }
    }
}

impl Matrix {
    pub fn new(stencil: Stencil) -> Result<Self> {
        let (plane, centre) = (
            &stencil.plane,
            stencil.offsets.iter().position(|&offset| offset == [0, 0]).ok_or_else(singular)?,
        );
        let (length, unknowns) = (plane.size[0], plane.unknowns);
        let inverse = Stencil::new(plane, vec![[0, 0]], |row, out| {
            let (diagonal, mut block) =
                (&stencil.entries.row(row)[centre * out.len()..], vec![ZERO; unknowns * unknowns]);
            for x in 0..length {
                block.iter_mut().enumerate().for_each(|(k, z)| *z = diagonal[k * length + x]);
                invert(unknowns, &mut block);
                block.iter().enumerate().for_each(|(k, &z)| out[k * length + x] = z);
            }
        });
        let is_finite = plane.grid.maximum(|row| inverse.entries.row(row).iter().map(C64::l1_norm))
            < f64::INFINITY;
        if is_finite { Ok(Self { stencil, inverse }) } else { Err(singular()) }
    }

    /// `out ← D⁻¹ values` on a row.
    pub fn divide_row(&self, row: Line, values: &[C64], out: &mut [C64]) {
        let (length, level) = (self.stencil.plane.size[0], self.stencil.plane.grid.machine.level);
        out.fill(ZERO);
        for (a, out) in out.chunks_mut(length).enumerate() {
            values.chunks(length).enumerate().for_each(|(b, values)| {
                f64::add_shifted_product(
                    level,
                    self.inverse.along(row, 0, [a, b]),
                    (values, 0),
                    out,
                )
            });
        }
    }

    /// `D⁻¹ x`.
    pub fn divided(&self, x: &Array) -> Array {
        Array::overwritten(&x.grid, x.width, |row, out| self.divide_row(row, x.row(row), out))
    }

    /// The change of a row that removes its residual site by site, of which it uses up `residual`.
    fn substitute(&self, row: Line, order: Order, residual: &mut [C64], change: &mut [C64]) {
        let plane = &self.stencil.plane;
        let (length, unknowns) = (plane.size[0], plane.unknowns);
        let (entries, inverse) = (self.stencil.entries.row(row), self.inverse.entries.row(row));
        let in_row = self
            .stencil
            .offsets
            .iter()
            .enumerate()
            .filter(|(_, offset)| offset[1] == 0 && offset[0] != 0);
        let in_row: Vec<_> =
            in_row.map(|(k, offset)| (&entries[k * inverse.len()..], offset[0])).collect();
        for x in (0..length).map(|k| if order == Order::Forward { k } else { length - 1 - k }) {
            let times = |block: &[C64], a: usize, values: &[C64], place: usize| {
                (0..unknowns)
                    .map(|b| block[(a * unknowns + b) * length + x] * values[b * length + place])
                    .sum::<C64>()
            };
            for &(block, dx) in &in_row {
                let place = plane.moved(0, x, dx);
                if (place < x) == (order == Order::Forward) {
                    (0..unknowns)
                        .for_each(|a| residual[a * length + x] -= times(block, a, change, place));
                }
            }
            (0..unknowns).for_each(|a| change[a * length + x] = times(inverse, a, residual, x));
        }
    }

    /// One sweep of Gauss-Seidel on `A x = b`.
    pub fn relax(&self, x: &mut Array, b: &Array, order: Order) {
        let (colours, mut changes) =
            (self.stencil.reach() + 1, Array::overwritten(&x.grid, x.width, |_, _| ()));
        for colour in
            (0..colours).map(|k| if order == Order::Forward { k } else { colours - 1 - k })
        {
            let (halo, has_colour) =
                (self.stencil.halo(x), |row: Line| row.index[1] % colours == colour);
            changes.update(|row, change| {
                if has_colour(row) {
                    with_scratch(change.len(), |residual| {
                        self.stencil.multiply_row(&halo, row, residual);
                        residual.iter_mut().zip(b.row(row)).for_each(|(z, b)| *z = b - *z);
                        self.substitute(row, order, residual, change);
                    });
                }
            });
            x.update(|row, values| {
                if has_colour(row) {
                    values.iter_mut().zip(changes.row(row)).for_each(|(z, change)| *z += change);
                }
            });
        }
    }
}
