//! Conjugate gradients for `A† A x = b` in mixed precision.
//!
//! The iteration runs in the rough precision. Now and then its residual is replaced by the true
//! one while the search direction is kept (the reliable updates of Sleijpen and van der Vorst,
//! 1996), so it takes about as many steps as in full precision.

use super::refine::{ConvergenceCheck, Scaled};
use super::{Convert, Goal, Mixed, ONE, Report, Vector, WithAdjoint, ZERO};
use halocline_diagnostics::Result;

/// The relative error that the iterated residual may gather between two replacements.
const DRIFT: f64 = 3e-3;

/// `x` is the initial guess and the solution.
pub fn cg<A: WithAdjoint, B: WithAdjoint>(
    Mixed { exact, rough }: &Mixed<A, B>,
    goal: Goal,
    x: &mut A::Vector,
    b: &A::Vector,
) -> Result<Report>
where
    A::Vector: Convert<B::Vector>,
    B::Vector: Convert<A::Vector>,
{
    let scaled = Scaled::new(b, std::slice::from_mut(x));
    let b = &*scaled.source;
    let mut check = ConvergenceCheck::new("cg", goal);
    let (mut true_r, mut scratch) = (b.clone(), exact.zeros());
    let [mut r, mut p, mut image, mut correction] = [(); 4].map(|()| rough.zeros());
    // Rough vectors are in units of the last true residual, `unit`.
    let (mut unit, mut reduction) = (0.0, 1e-2);
    let mut changed = x.norm2() != 0.0;
    loop {
        let mut norm = scaled.norm2.sqrt();
        if changed {
            true_r.combine(ZERO, &[(ONE, b)]);
            exact.apply(&mut scratch, x);
            norm = exact.add_adjoint(&mut true_r, -1.0, &scratch).sqrt();
        }
        let residual = scaled.relative(norm * norm);
        if check.accepts(residual)? {
            scaled.restore(x);
            return Ok(check.report);
        }
        // `p` holds the old direction times β, which is dropped if the residuals disagree.
        image.assign(1.0 / norm, &true_r);
        let drift = r.combine_norm2((unit / norm).into(), &[(-ONE, &image)]).sqrt();
        std::mem::swap(&mut r, &mut image);
        p.combine(if drift < 0.3 { (unit / norm).into() } else { ZERO }, &[(ONE, &r)]);
        if unit > 0.0 {
            reduction = (reduction * drift / DRIFT).clamp(1e-4, 0.1);
        }
        unit = norm;

        let enough2 = (0.98 * goal.tolerance / residual).powi(2);
        let (mut r2, mut keep) = (r.norm2(), ZERO);
        let mut largest2 = r2;
        loop {
            let alpha = r2 / rough.apply_norm2(&mut image, &p);
            let next2 = rough.add_adjoint(&mut r, -alpha, &image);
            correction.combine(keep, &[(alpha.into(), &p)]);
            let beta = next2 / r2;
            (r2, keep, largest2) = (next2, ONE, largest2.max(next2));
            check.report.trace.push(residual * r2.sqrt());
            let go_on = r2 > enough2.max(reduction * reduction * largest2);
            if !go_on || check.iterations_left() == 0 {
                p.combine(beta.into(), &[]);
                break;
            }
            p.combine(beta.into(), &[(ONE, &r)]);
        }
        scratch.assign(unit, &correction);
        x.add(1.0, &scratch);
        changed = true;
    }
}
