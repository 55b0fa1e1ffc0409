//! Orthonormal sets of vectors, and the Rayleigh-Ritz step within their span.

use super::{C64, ONE, Vector, ZERO};
use nalgebra::DMatrix;

/// A vector of which less than this is left, in squared norm, lies in the span.
const DEPENDENT: f64 = 1e-24;

/// Takes the span of an orthonormal basis out of `x`. Returns the overlaps, and `|x|²` afterwards.
pub fn project_out<V: Vector>(x: &mut V, basis: &[V]) -> (Vec<C64>, f64) {
    let overlaps = x.overlaps(&basis.iter().collect::<Vec<_>>());
    let norm2 = x.combine_norm2(ONE, &overlaps.iter().map(|z| -z).zip(basis).collect::<Vec<_>>());
    (overlaps, norm2)
}

/// Extends an orthonormal basis by Gram-Schmidt, which is repeated where digits were lost.
/// Vectors that lie in the span are left out.
pub fn extend_basis<V: Vector>(basis: &mut Vec<V>, vectors: impl IntoIterator<Item = V>) {
    for mut x in vectors {
        let (overlaps, mut norm2) = project_out(&mut x, basis);
        let removed: f64 = overlaps.iter().map(C64::norm_sqr).sum();
        if norm2 < removed {
            norm2 = project_out(&mut x, basis).1;
        }
        if norm2 > DEPENDENT * removed || norm2.is_nan() {
            x.combine(norm2.sqrt().recip().into(), &[]);
            basis.push(x);
        }
    }
}

/// The combinations of `vectors` that the columns of a matrix give.
pub fn combined<V: Vector>(vectors: &[V], matrix: &DMatrix<C64>) -> Vec<V> {
    let combination = |k: usize| {
        let mut sum = vectors[0].zero_like();
        sum.combine(ZERO, &matrix.column(k).iter().copied().zip(vectors).collect::<Vec<_>>());
        sum
    };
    (0..matrix.ncols()).map(combination).collect()
}

/// Grows a Hermitian matrix to that of `(left_j, right_k)`, keeping the entries that it has.
pub(super) fn extend_gram<V: Vector>(matrix: &mut DMatrix<C64>, left: &[V], right: &[V]) {
    let known = matrix.ncols();
    matrix.resize_mut(right.len(), right.len(), ZERO);
    for (k, x) in right.iter().enumerate().skip(known) {
        for (j, z) in x.overlaps(&left[..=k].iter().collect::<Vec<_>>()).into_iter().enumerate() {
            (matrix[(j, k)], matrix[(k, j)]) =
                if j == k { (z.re.into(), z.re.into()) } else { (z, z.conj()) };
        }
    }
}

/// The eigenvalues of a Hermitian matrix in rising order, and its eigenvectors as columns.
pub(super) fn diagonalised(matrix: DMatrix<C64>) -> (Vec<f64>, DMatrix<C64>) {
    // The iteration would not end on a NaN.
    if matrix.is_empty() || !matrix.iter().all(|z| z.is_finite()) {
        return (vec![f64::NAN; matrix.ncols()], matrix);
    }
    let eigen = matrix.symmetric_eigen();
    let mut order: Vec<usize> = (0..eigen.eigenvalues.len()).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
    (
        order.iter().map(|&k| eigen.eigenvalues[k]).collect(),
        eigen.eigenvectors.select_columns(&order),
    )
}

/// The same for the Hermitian matrix `(left_j, right_k)`.
pub fn rayleigh_ritz<V: Vector>(left: &[V], right: &[V]) -> (Vec<f64>, DMatrix<C64>) {
    let mut matrix = DMatrix::zeros(0, 0);
    extend_gram(&mut matrix, left, right);
    diagonalised(matrix)
}
