//! BiCGStab (van der Vorst, 1992) for `A x = b` in mixed precision: rough solves, each restarted
//! from the true residual.

use super::{C64, Convert, Goal, Mixed, ONE, Operator, Report, Vector, ZERO, refine};
use halocline_diagnostics::Result;

/// Iterations without a new smallest residual after which it restarts.
const STALL: usize = 400;

/// `x` is the initial guess and the solution.
pub fn bicgstab<A: Operator, B: Operator>(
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
    refine(("bicgstab", goal), exact, x, b, |step| {
        let mut r = rough.zeros();
        r.assign(1.0 / step.norm, step.residual);
        let (change, trace) = iterate(rough, r, step.goal.rough());
        scratch.assign(step.norm, &change);
        step.solution.add(1.0, &scratch);
        Ok(trace)
    })
}

/// Iterates on a source of norm 1. At a breakdown it returns what it has.
fn iterate<B: Operator>(operator: &B, mut r: B::Vector, goal: Goal) -> (B::Vector, Vec<f64>) {
    let (shadow, mut p) = (r.clone(), r.clone());
    let [mut x, mut v, mut t] = [(); 3].map(|()| operator.zeros());
    let (mut rho, mut trace) = (shadow.dot(&r), Vec::new());
    let (mut residual, mut best, mut best_at) = (1.0, 1.0, 0);
    let usable = |z: C64| z.is_finite() && z != ZERO;
    while trace.len() < goal.max_iterations.min(best_at + STALL) && residual > goal.tolerance {
        operator.apply(&mut v, &p);
        let alpha = rho / shadow.dot(&v);
        if !usable(alpha) {
            trace.push(residual);
            break;
        }
        r.add(-alpha, &v);
        operator.apply(&mut t, &r);
        let dots = t.overlaps(&[&r, &t, &shadow]);
        let omega =
            Some(dots[0].conj() / dots[1].re).filter(|&omega| usable(omega)).unwrap_or(ZERO);
        x.combine(ONE, &[(alpha, &p), (omega, &r)]);
        residual = r.combine_norm2(ONE, &[(-omega, &t)]).sqrt();
        trace.push(residual);
        if residual < best {
            (best, best_at) = (residual, trace.len());
        }
        // The residual before this last step was orthogonal to the shadow.
        let next = -omega * dots[2];
        let beta = next / rho * (alpha / omega);
        if !usable(beta) {
            break;
        }
        p.combine(beta, &[(ONE, &r), (-beta * omega, &v)]);
        rho = next;
    }
    (x, trace)
}
