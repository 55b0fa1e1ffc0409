//! Stencils on small planes as dense matrices.

use super::relaxation::singular;
use super::stencil::Stencil;
use halocline_diagnostics::{Error, Result};
use halocline_linalg::C64;
use halocline_spectral::{Array, Halo};
use nalgebra::{Cholesky, DMatrix, DVector, Dyn, Schur};

/// A pivot that is a smaller part of its diagonal entry may be rounding alone.
const LEAST_PIVOT: f64 = 1e-12;

/// All rows of an array one after another, on every rank.
pub(super) fn whole(array: &Array) -> Vec<C64> {
    let height = array.grid.axes[1].len();
    let halo = Halo::of_rows(array, |_| 0..height);
    (0..height).flat_map(|y| halo.row_at(0, [y, 0])).copied().collect()
}

/// In the order of [`whole`].
pub(super) fn matrix(stencil: &Stencil) -> DMatrix<C64> {
    let (plane, entries) = (&stencil.plane, whole(&stencil.entries));
    let ([length, height], width) = (plane.size, plane.width());
    let mut matrix = DMatrix::zeros(height * width, height * width);
    for (k, entry) in entries.into_iter().enumerate() {
        let (x, b, a) = (k % length, k / length % plane.unknowns, k / width % plane.unknowns);
        let (y, [dx, dy]) = (
            k / stencil.entries.width,
            stencil.offsets[k % stencil.entries.width / (width * plane.unknowns)],
        );
        matrix[(
            y * width + a * length + x,
            plane.moved(1, y, dy) * width + b * length + plane.moved(0, x, dx),
        )] += entry;
    }
    matrix
}

/// The inverse of a Hermitian positive definite stencil, which every rank has.
pub(super) struct Direct(Cholesky<C64, Dyn>);

impl Direct {
    pub fn new(stencil: &Stencil) -> Result<Self> {
        let matrix = matrix(stencil);
        let diagonal = matrix.diagonal();
        let is_definite = |factor: &Cholesky<C64, Dyn>| {
            factor
                .l_dirty()
                .diagonal()
                .iter()
                .zip(&diagonal)
                .all(|(root, entry)| (root * root).re > LEAST_PIVOT * entry.re)
        };
        matrix.cholesky().filter(is_definite).map(Self).ok_or_else(singular)
    }

    pub fn solve(&self, b: &Array) -> Array {
        let x = self.0.solve(&DVector::from_vec(whole(b)));
        Array::overwritten(&b.grid, b.width, |row, out| {
            out.copy_from_slice(&x.as_slice()[row.index[1] * b.width..][..b.width])
        })
    }
}

/// By falling size.
pub(super) fn eigenvalues(matrix: DMatrix<C64>) -> Result<Vec<C64>> {
    let iterations = 100 * matrix.nrows();
    let schur = Schur::try_new(matrix, 16.0 * f64::EPSILON, iterations).ok_or_else(|| {
        Error::Failed("fermion.spectrum: the QR iteration did not converge".to_owned())
    })?;
    let mut values: Vec<C64> = schur.unpack().1.diagonal().iter().copied().collect();
    values.sort_by(|a, b| b.norm_sqr().total_cmp(&a.norm_sqr()));
    Ok(values)
}
