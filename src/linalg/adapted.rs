//! Conjugate gradients with an operator of adapted precision: section 9 of Giusti, Hoelbling,
//! Lüscher and Wittig (2003).
//!
//! A cycle iterates with a rough operator until its error `τ |χ|` on the correction reaches the
//! residual. The residual is then recomputed from the whole solution, and the search direction is
//! carried over by (9.15). The paper raises the precision within a cycle, which would leave the
//! earlier error in the residual; here each cycle takes its `τ` from the `|χ|` of the one before.
//! All directions of a cycle are kept conjugate to the carried one, as in Beale's restart. With
//! (9.15) alone, the jump of the residual can leave CG as slow as steepest descent.

use super::refine::ConvergenceCheck;
use super::{Adjustable, Goal, ONE, Report, Vector};
use halocline_diagnostics::Result;

/// What a cycle is meant to gain.
const REDUCTION: f64 = 0.02;
/// The part of a tolerance, or of an eigenvalue, that is left for the error of the operator.
const SLACK: f64 = 0.2;

/// Solves `A x = b` for an `A` whose eigenvalues are about `lowest` or more; `x` is the initial guess
/// and the solution. The true residual is that of the best operator if none is good enough.
pub fn adapted_cg<A: Adjustable>(
    (operator, lowest): (&A, f64),
    goal: Goal,
    x: &mut A::Vector,
    b: &A::Vector,
) -> Result<Report> {
    let (mut check, source) = (ConvergenceCheck::new("adapted cg", goal), b.norm2().sqrt());
    if source == 0.0 {
        *x = b.zero_like();
        return Ok(check.report);
    }
    let target = goal.tolerance * source;
    // The next residual, and `|χ|` for each unit of residual, as far as they can be foreseen.
    let (mut expected, mut growth) = (REDUCTION * source, 10.0);
    let mut direction: Option<[A::Vector; 2]> = None;
    loop {
        let (mut g, mut norm, size) = (b.clone(), source, x.norm2().sqrt());
        // The residual must be known to better than what the next cycle gains.
        let allowed = |norm: f64| SLACK * target.max(REDUCTION * norm) / size;
        let mut error = f64::MAX;
        while size > 0.0
            && (error == f64::MAX || operator.bound(error) > 3.0 * operator.bound(allowed(norm)))
        {
            error = allowed(expected.min(norm));
            g = operator.apply(error, x);
            norm = g.combine_norm2(-ONE, &[(ONE, b)]).sqrt();
        }
        if check.accepts(norm / source)? {
            return Ok(check.report);
        }

        // An error as large as the lowest eigenvalue could give it the wrong sign.
        let error = (REDUCTION.max(0.3 * target / norm) / growth).min(SLACK * lowest);
        let (tau, mut chi) = (operator.bound(error), b.zero_like());
        // A step along a direction, which leaves the residual orthogonal to it.
        let descend = |[p, image]: &[A::Vector; 2], chi: &mut A::Vector, g: &mut A::Vector| {
            let a = p.dot(g) / p.dot(image).re;
            [chi.combine_norm2(ONE, &[(a, p)]), g.combine_norm2(ONE, &[(-a, image)])].map(f64::sqrt)
        };
        let carried = direction.take();
        loop {
            // Its image is that of another operator, so the residual drifts back along it.
            carried.iter().for_each(|direction| _ = descend(direction, &mut chi, &mut g));
            let mut p = g.clone();
            for [old, image] in carried.iter().chain(&direction) {
                p.add(-image.dot(&g) / old.dot(image).re, old);
            }
            let image = operator.apply(error, &p);
            let [length, residual] = descend(direction.insert([p, image]), &mut chi, &mut g);
            check.report.trace.push(residual / source);
            (expected, growth) = (residual, length / norm);
            let go_on = residual > (0.7 * target).max(tau * length);
            if !go_on || check.iterations_left() == 0 {
                break;
            }
        }
        x.add(1.0, &chi);
    }
}
