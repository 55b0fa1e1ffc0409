//! The deflation of the coarse equation by the modes that span the subspace, as in Lüscher (2007).
//!
//! The coarse operator `A` has the same small eigenvalues as the Dirac operator. With the matrix `U` of the
//! modes, `E = U† A U` and the projector `P = 1 - A U E⁻¹ U†`, the solution of `A x = b` is
//! `y + U E⁻¹ U† (b - A y)`, where `y` solves the far easier `P A y = P b`. All methods are collective.

use halocline_lattice::Field;
use halocline_linalg::{C64, ONE, Vector};
use nalgebra::{DMatrix, DVector};

pub(super) struct GlobalModes {
    modes: Vec<Field<f32>>,
    /// `A U`.
    images: Vec<Field<f32>>,
    /// `E⁻¹`.
    inverse: DMatrix<C64>,
}

/// `U† x` for each field, in one global sum.
fn overlaps(modes: &[Field<f32>], fields: &[Field<f32>]) -> Vec<Vec<C64>> {
    let modes: Vec<_> = modes.iter().collect();
    Vector::all_overlaps(&fields.iter().map(|field| (field, &modes[..])).collect::<Vec<_>>())
}

impl GlobalModes {
    /// If `E` is singular, nothing is deflated.
    pub fn new(modes: Vec<Field<f32>>, images: Vec<Field<f32>>) -> Self {
        let (columns, count) = (overlaps(&modes, &images), modes.len());
        let inverse =
            DMatrix::from_fn(count, count, |row, column| columns[column][row]).try_inverse();
        Self { modes, images, inverse: inverse.unwrap_or_else(|| DMatrix::zeros(count, count)) }
    }

    /// `E⁻¹ U† x` for each field.
    fn weights(&self, fields: &[Field<f32>]) -> Vec<DVector<C64>> {
        overlaps(&self.modes, fields)
            .into_iter()
            .map(|own| &self.inverse * DVector::from_vec(own))
            .collect()
    }

    /// Applies `P` to each field.
    pub fn project(&self, fields: &mut [Field<f32>]) {
        for (weights, field) in self.weights(fields).into_iter().zip(fields) {
            field.combine(ONE, &weights.iter().map(|z| -z).zip(&self.images).collect::<Vec<_>>());
        }
    }

    /// Turns each `y` into `x`, given `b - A y`.
    pub fn complete(&self, solutions: &mut [Field<f32>], residuals: &[Field<f32>]) {
        for (solution, weights) in solutions.iter_mut().zip(self.weights(residuals)) {
            solution.combine(ONE, &weights.iter().copied().zip(&self.modes).collect::<Vec<_>>());
        }
    }
}
