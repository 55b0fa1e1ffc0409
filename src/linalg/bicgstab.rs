//! BiCGStab (van der Vorst, 1992) for `A x = b` in mixed precision: rough solves, each restarted
//! from the true residual.

use super::{C64, Convert, Goal, Mixed, ONE, Operator, Report, Vector, ZERO, refine};
use crate::error::Result;

/// The most that one solve in the rough precision is asked to gain.
const ROUGH_REDUCTION: f64 = 3e-6;
/// Iterations without a new smallest residual after which it restarts.
const STALL: usize = 400;

/// `x` is the initial guess and the solution.
pub(crate) fn bicgstab<A: Operator, B: Operator>(
    Mixed { exact, rough }: &Mixed<A, B>,
    goal: Goal,
    x: &mut A::Vector,
    b: &A::Vector,
) -> Result<Report>
where
    A::Vector: Convert<B::Vector>,
    B::Vector: Convert<A::Vector>,
{
    let mut scratch = exact.zeros();
    refine(("BiCGStab", goal), exact, x, b, |x, true_r, norm, goal| {
        let mut r = rough.zeros();
        r.assign(1.0 / norm, true_r);
        // What is left is spread evenly over the restarts that it will take.
        let wanted = 0.9 * goal.tolerance;
        let tolerance = wanted.powf(1.0 / (wanted.ln() / ROUGH_REDUCTION.ln()).ceil());
        let (correction, iterations) = iterate(rough, r, Goal { tolerance, ..goal });
        scratch.assign(norm, &correction);
        x.add(1.0, &scratch);
        Ok(iterations)
    })
}

/// Iterates on a source of norm 1. At a breakdown it returns what it has.
fn iterate<B: Operator>(operator: &B, mut r: B::Vector, goal: Goal) -> (B::Vector, usize) {
    let (shadow, mut p) = (r.clone(), r.clone());
    let [mut x, mut v, mut t] = [(); 3].map(|()| operator.zeros());
    let mut rho = shadow.dot(&r);
    let (mut best2, mut best_at) = (1.0, 0);
    let usable = |z: C64| z.is_finite() && z != ZERO;
    for iteration in 1..=goal.max_iterations {
        operator.apply(&mut v, &p);
        let alpha = rho / shadow.dot(&v);
        if !usable(alpha) {
            return (x, iteration);
        }
        r.add(-alpha, &v);
        operator.apply(&mut t, &r);
        let omega = t.dot(&r) / t.norm2();
        if !usable(omega) {
            x.add(alpha, &p);
            return (x, iteration);
        }
        x.combine(ONE, &[(alpha, &p), (omega, &r)]);
        let r2 = r.combine_norm2(ONE, &[(-omega, &t)]);
        if r2 < best2 {
            (best2, best_at) = (r2, iteration);
        }
        let next = shadow.dot(&r);
        let beta = next / rho * (alpha / omega);
        if r2 <= goal.tolerance.powi(2) || !usable(beta) || iteration >= best_at + STALL {
            return (x, iteration);
        }
        p.combine(beta, &[(ONE, &r), (-beta * omega, &v)]);
        rho = next;
    }
    (x, goal.max_iterations)
}
