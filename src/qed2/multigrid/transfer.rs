//! The smoothed prolongator `P = (1 - ω D⁻¹A) T` with `ω = 4 / 3λ`, where `λ` is the largest
//! eigenvalue of `D⁻¹A`, and the Galerkin operator `P†AP`.

use super::aggregates::{Aggregates, SIDE};
use crate::relaxation::Matrix;
use crate::stencil::{Stencil, square};
use halocline_diagnostics::Result;
use halocline_lattice::Random;
use halocline_linalg::Vector;
use halocline_spectral::{Array, with_scratch};

const POWER_ITERATIONS: usize = 8;

pub(super) struct Transfer {
    pub aggregates: Aggregates,
    damping: f64,
}

/// `ω`, by power iterations.
pub(super) fn damping(matrix: &Matrix) -> f64 {
    let (mut x, mut largest) = (matrix.stencil.plane.noise(Random::new(0, 0)), 1.0);
    for _ in 0..POWER_ITERATIONS {
        let image = matrix.stencil.applied(&x);
        let next = matrix.divided(&image);
        largest = next.dot(&image).re / x.dot(&image).re;
        x = next;
    }
    4.0 / (3.0 * largest)
}

impl Transfer {
    pub fn new(matrix: &Matrix, damping: f64, prototypes: &[Array]) -> Self {
        Self { aggregates: Aggregates::new(&matrix.stencil.plane, prototypes), damping }
    }

    pub fn prolong(&self, matrix: &Matrix, coarse: &Array) -> Array {
        let rough = self.aggregates.prolong(coarse);
        matrix.stencil.finished(&rough, |row, image| {
            with_scratch(image.len(), |divided| {
                matrix.divide_row(row, image, divided);
                image
                    .iter_mut()
                    .zip(rough.row(row))
                    .zip(divided)
                    .for_each(|((z, x), change)| *z = x - self.damping * *change);
            });
        })
    }

    pub fn restrict(&self, matrix: &Matrix, fine: &Array) -> Array {
        let smoothed = matrix.stencil.finished(&matrix.divided(fine), |row, image| {
            image.iter_mut().zip(fine.row(row)).for_each(|(z, x)| *z = x - self.damping * *z);
        });
        self.aggregates.restrict(&smoothed)
    }

    pub fn galerkin(&self, matrix: &Matrix) -> Result<Matrix> {
        let offsets = square((3 * matrix.stencil.reach()).div_ceil(SIDE) as isize);
        Matrix::new(Stencil::probed(&self.aggregates.coarse, offsets, |x| {
            self.restrict(matrix, &matrix.stencil.applied(&self.prolong(matrix, x)))
        }))
    }
}
