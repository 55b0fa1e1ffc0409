//! The implicit step of a Schrödinger operator `K + W`, with derivatives in `K` and a local `W`.

use halocline_diagnostics::{Error, Result};
use halocline_linalg::{C64, Goal, ONE, Vector, gcr};
use halocline_spectral::{Array, Laplacian};

/// One round of an implicit solve.
const ROUND: Goal = Goal { tolerance: 1e-3, max_iterations: 8 };
/// The arrays that it holds.
pub(super) const SOLVER_ARRAYS: f64 = 2.0 * ROUND.max_iterations as f64 + 6.0;
const MOST_ROUNDS: usize = 200;
/// The relative residual that ends an implicit solve, beyond what rounding leaves.
const TOLERANCE: f64 = 1e-15;

pub(super) struct Implicit<'a> {
    pub laplacian: &'a Laplacian,
    /// The factor of `-Δ` in `K`.
    pub stiffness: f64,
    /// `K x`, with or without the values on a rim.
    pub kinetic: &'a dyn Fn(bool, &Array) -> Array,
}

/// `x · weights`, node by node.
pub(super) fn weighted(x: &Array, weights: &Array, weight: impl Fn(C64) -> C64 + Sync) -> Array {
    Array::from_rows(&x.grid, |row, out| {
        out.iter_mut()
            .zip(x.row(row))
            .zip(weights.row(row))
            .for_each(|((out, x), &w)| *out = x * weight(w))
    })
}

impl Implicit<'_> {
    /// Solves `(1 + a (K + W)) x = b` from a guess, where `local` gives the `W` for the `x` so far.
    ///
    /// Each round is a few steps of GCR, preconditioned by the product of the inverses with `K`
    /// alone and with `W` alone.
    pub fn solve(
        &self,
        a: C64,
        b: &Array,
        mut x: Array,
        local: impl Fn(&Array) -> Array,
    ) -> Result<Array> {
        let (norm, stiffness) = (b.norm2().sqrt(), self.stiffness);
        let tolerance =
            (TOLERANCE + f64::EPSILON * a.norm() * stiffness * self.laplacian.norm()) * norm;
        let mut before = f64::INFINITY;
        for _ in 0..MOST_ROUNDS {
            let w = local(&x);
            let apply = |with_rim: bool, x: &Array| {
                let mut image = (self.kinetic)(with_rim, x);
                image.combine(a, &[(ONE, &weighted(x, &w, |w| 1.0 + a * w))]);
                image
            };
            let mut residual = apply(true, &x);
            let size = residual.combine_norm2(-ONE, &[(ONE, b)]).sqrt();
            // A field that is no longer finite is for the caller to report.
            if size <= tolerance || size.is_nan() || size > before / 2.0 && size < 100.0 * tolerance
            {
                return Ok(x);
            }
            let typical =
                1.0 + a * x.dot(&weighted(&x, &w, |w| w)) / x.norm2().max(f64::MIN_POSITIVE);
            let precondition = |residuals: &[&Array]| {
                let mut z = weighted(residuals[0], &w, |w| typical / (1.0 + a * w));
                self.laplacian.solve([typical, a * stiffness], &mut z);
                let image = apply(false, &z);
                vec![[z, image]]
            };
            x.add(1.0, &gcr([(residual, ROUND)], precondition)[0].0);
            before = size;
        }
        Err(Error::Failed(format!(
            "the implicit step does not converge: its residual stays at {:.1e}; take a smaller step",
            before / norm
        )))
    }
}
