//! Iterative solvers, eigensolvers and approximations. They know an operator and a vector, and no
//! physics.
//!
//! A solver succeeds only if the true residual, recomputed in full precision, meets the tolerance.
//! All operations on vectors are collective, and give the same numbers on every rank.

mod adapted;
mod basis;
mod bicgstab;
mod bisection;
mod cg;
mod chebyshev;
mod chronology;
mod deflation;
mod descent;
mod gcr;
mod lanczos;
mod minmax;
mod multishift;
mod preconditioned;
mod refine;
mod ritz;
mod zolotarev;

pub(crate) use adapted::adapted_cg;
pub(crate) use basis::{combined, extend_basis, project_out, rayleigh_ritz};
pub(crate) use bicgstab::bicgstab;
pub(crate) use bisection::bisect;
pub(crate) use cg::cg;
pub(crate) use chebyshev::Series;
pub(crate) use chronology::Chronology;
pub(crate) use deflation::Deflation;
pub(crate) use descent::{conjugate_residual, normal_cg};
pub(crate) use gcr::gcr;
pub(crate) use lanczos::singular_range;
pub(crate) use minmax::Minmax;
pub(crate) use multishift::multi_shift_cg;
pub(crate) use preconditioned::{preconditioned_cg, stationary};
pub(crate) use refine::{Correction, Goal, Report, refine, refine_all};
pub(crate) use ritz::Ritz;
pub(crate) use zolotarev::{Zolotarev, residues};

pub(crate) type C64 = num_complex::Complex64;

pub(crate) const ZERO: C64 = C64::new(0.0, 0.0);
pub(crate) const ONE: C64 = C64::new(1.0, 0.0);

pub(crate) trait Vector: Clone {
    fn zero_like(&self) -> Self;
    /// `self ← keep · self + Σ z x`. With `keep = 0` the old content does not matter.
    fn combine(&mut self, keep: C64, terms: &[(C64, &Self)]);
    /// The same, returning `|self|²`.
    fn combine_norm2(&mut self, keep: C64, terms: &[(C64, &Self)]) -> f64;
    /// `Σ other* self` for each of the others.
    fn overlaps(&self, others: &[&Self]) -> Vec<C64>;

    /// `Σ self* other`.
    fn dot(&self, other: &Self) -> C64 {
        other.overlaps(&[self])[0]
    }

    fn norm2(&self) -> f64 {
        self.dot(self).re
    }

    /// `self += z x`.
    fn add(&mut self, z: impl Into<C64>, x: &Self) {
        self.combine(ONE, &[(z.into(), x)]);
    }
}

/// A vector that can take the value of one in another precision.
pub(crate) trait Convert<Other> {
    /// `self ← scale · other`.
    fn assign(&mut self, scale: f64, other: &Other);
}

pub(crate) trait Operator {
    type Vector: Vector;

    /// A zero vector of the operator's space.
    fn zeros(&self) -> Self::Vector;
    /// `out ← A x`.
    fn apply(&self, out: &mut Self::Vector, x: &Self::Vector);

    /// `A x`.
    fn applied(&self, x: &Self::Vector) -> Self::Vector {
        let mut out = self.zeros();
        self.apply(&mut out, x);
        out
    }
}

/// A Hermitian operator that is the cheaper to apply the larger an error is allowed.
pub(crate) trait Adjustable {
    type Vector: Vector;

    /// The bound on the norm of the error when `error` is allowed. It is larger only if no
    /// approximation is that good.
    fn bound(&self, error: f64) -> f64;
    fn apply(&self, error: f64, x: &Self::Vector) -> Self::Vector;
}

/// An operator with what the normal equations need of it, fused.
pub(crate) trait WithAdjoint: Operator {
    /// `out ← A x`, returning `|out|²`.
    fn apply_norm2(&self, out: &mut Self::Vector, x: &Self::Vector) -> f64;
    /// `out += scale · A† x`, returning `|out|²`.
    fn add_adjoint(&self, out: &mut Self::Vector, scale: f64, x: &Self::Vector) -> f64;
}

/// One operator in two precisions: `rough` does the iterations, and `exact` checks them.
#[derive(Clone, Copy)]
pub(crate) struct Mixed<A, B> {
    pub exact: A,
    pub rough: B,
}
