//! The lowest eigenvalues of a Hermitian operator, by minimising its Ritz functional with conjugate
//! gradients for a block of vectors at once (Knyazev, 2001). The operator is only as precise as the
//! gradients need: section 6.3 of Giusti, Hoelbling, Lüscher and Wittig (2003).

use super::basis::{diagonalised, extend_gram};
use super::{Adjustable, C64, Vector, combined, extend_basis};
use nalgebra::DMatrix;

/// The operator's error at the start, which suits a norm of order 1.
const FIRST_ERROR: f64 = 0.02;
/// The error is kept below this part of the smallest gradient, and then cut to this part of it.
const ERROR_TO_GRADIENT: [f64; 2] = [0.7, 0.03];

pub struct Ritz<A: Adjustable> {
    operator: A,
    /// Orthonormal: the block, and then the last search directions.
    basis: Vec<A::Vector>,
    images: Vec<A::Vector>,
    /// The operator within the basis.
    matrix: DMatrix<C64>,
    gradients: Vec<A::Vector>,
    /// In rising order. Each is at least the eigenvalue of its rank, less [`Self::operator_error`].
    pub values: Vec<f64>,
    /// The norms of the gradients.
    pub residuals: Vec<f64>,
    /// What the operator is asked for.
    error: f64,
}

impl<A: Adjustable> Ritz<A> {
    pub fn new(operator: A, start: Vec<A::Vector>) -> Self {
        let (basis, images, gradients, values, residuals) = Default::default();
        let matrix = DMatrix::zeros(0, 0);
        let mut ritz = Self {
            operator,
            basis,
            images,
            matrix,
            gradients,
            values,
            residuals,
            error: FIRST_ERROR,
        };
        ritz.widen(start);
        ritz
    }

    pub fn vectors(&self) -> &[A::Vector] {
        &self.basis[..self.values.len()]
    }

    pub fn operator_error(&self) -> f64 {
        self.operator.bound(self.error)
    }

    /// How far a value may be from an eigenvalue of the operator as it is applied: the gradient, or
    /// if that is less, Temple's bound for a cluster that the next value lies above.
    pub fn uncertainty(&self, k: usize) -> f64 {
        let temple = |next: usize| {
            let gap = self.values[next] - self.residuals[next] - self.values[next - 1];
            (gap > 0.0).then(|| self.residuals[..next].iter().map(|r| r * r).sum::<f64>() / gap)
        };
        (k + 1..self.values.len()).filter_map(temple).fold(self.residuals[k], f64::min)
    }

    /// Adds vectors to the block.
    pub fn widen(&mut self, vectors: Vec<A::Vector>) {
        let known = self.basis.len();
        extend_basis(&mut self.basis, vectors);
        if self.basis.len() > known {
            self.minimise(self.values.len() + self.basis.len() - known, &[]);
        }
    }

    /// Goes on with an operator of at most this error.
    pub fn sharpen(&mut self, error: f64) {
        if self.operator.bound(error) < self.operator_error() {
            (self.error, self.images, self.matrix) = (error, Vec::new(), DMatrix::zeros(0, 0));
            // The search directions stay as they are.
            let directions: Vec<usize> = (self.values.len()..self.basis.len()).collect();
            self.minimise(self.values.len(), &directions);
        }
    }

    /// One iteration for the vectors of these numbers. The operator need not be better than `enough`.
    pub fn step(&mut self, open: &[usize], enough: f64) {
        let smallest = open.iter().map(|&k| self.residuals[k]).fold(f64::MAX, f64::min);
        if self.operator_error() > (ERROR_TO_GRADIENT[0] * smallest).max(2.0 * enough) {
            self.sharpen((ERROR_TO_GRADIENT[1] * smallest).max(enough));
        }
        let gradients = std::mem::take(&mut self.gradients).into_iter().enumerate();
        extend_basis(
            &mut self.basis,
            gradients.filter(|(k, _)| open.contains(k)).map(|pair| pair.1),
        );
        self.minimise(self.values.len(), open);
    }

    /// Makes the block the best `size` vectors in the basis. Beside them, the basis keeps the
    /// directions towards the vectors that it had at the places `kept`.
    fn minimise(&mut self, size: usize, kept: &[usize]) {
        let new =
            self.basis[self.images.len()..].iter().map(|x| self.operator.apply(self.error, x));
        self.images.extend(new.collect::<Vec<_>>());
        extend_gram(&mut self.matrix, &self.basis, &self.images);
        let (mut values, vectors) = diagonalised(self.matrix.clone());
        let rest = vectors.columns(size, values.len() - size);
        let mut rotation = vectors.columns(0, size).into_owned();
        if !(rest.is_empty() || kept.is_empty()) {
            let directions = rest * rest.select_rows(kept).adjoint().qr().q();
            rotation = rotation.resize_horizontally(size + directions.ncols(), 0.0.into());
            rotation.columns_mut(size, directions.ncols()).copy_from(&directions);
        }
        self.basis = combined(&self.basis, &rotation);
        self.images = combined(&self.images, &rotation);
        self.matrix = rotation.ad_mul(&(&self.matrix * &rotation));
        values.truncate(size);
        let gradient = |k: usize| {
            let mut gradient = self.images[k].clone();
            let norm =
                gradient.combine_norm2(1.0.into(), &[((-values[k]).into(), &self.basis[k])]).sqrt();
            (gradient, norm)
        };
        (self.gradients, self.residuals) = (0..size).map(gradient).unzip();
        self.values = values;
    }
}
