//! Conjugate gradients for `(A†A + σ) x = b` with several shifts in one Krylov space (Jegerlehner,
//! 1996), in full precision.

use super::refine::Scaled;
use super::{Goal, ONE, Operator, Report, Vector, WithAdjoint, ZERO, refine};
use halocline_diagnostics::Result;

const METHOD: &str = "multi-shift CG";

/// `A†A + σ`.
struct Shifted<'a, A>(&'a A, f64);

impl<A: WithAdjoint> Operator for Shifted<'_, A> {
    type Vector = A::Vector;

    fn zeros(&self) -> A::Vector {
        self.0.zeros()
    }

    fn apply(&self, out: &mut A::Vector, x: &A::Vector) {
        let mut image = self.0.zeros();
        self.0.apply(&mut image, x);
        out.combine(ZERO, &[(self.1.into(), x)]);
        self.0.add_adjoint(out, 1.0, &image);
    }
}

/// Adds the solutions to `xs`, and returns the trace of the smallest shift.
fn iterate<A: WithAdjoint>(
    operator: &A,
    shifts: &[f64],
    goal: Goal,
    xs: &mut [A::Vector],
    b: &A::Vector,
) -> Vec<f64> {
    let base = (0..shifts.len()).min_by(|&i, &j| shifts[i].total_cmp(&shifts[j])).unwrap_or(0);
    let (mut r, mut image, mut directions) =
        (b.clone(), operator.zeros(), vec![b.clone(); shifts.len()]);
    let (source2, mut trace) = (b.norm2(), Vec::new());
    // The residual of a shift is ζ r; this holds the present and the previous ζ.
    let mut zetas = vec![[1.0; 2]; shifts.len()];
    let (mut r2, mut last_alpha, mut last_beta) = (source2, 1.0, 0.0);
    let enough2 = (0.9 * goal.tolerance).powi(2) * source2;
    while r2 > enough2 && trace.len() < goal.max_iterations {
        let (p, sigma) = (&directions[base], shifts[base]);
        let alpha = r2 / (operator.apply_norm2(&mut image, p) + sigma * p.norm2());
        r.add(-alpha * sigma, p);
        let next2 = operator.add_adjoint(&mut r, -alpha, &image);
        let beta = next2 / r2;
        for (((x, p), zeta), shift) in
            xs.iter_mut().zip(&mut directions).zip(&mut zetas).zip(shifts)
        {
            let [now, before] = *zeta;
            if now * now * r2 > enough2 {
                let ratio = before * last_alpha
                    / (alpha * last_beta * (before - now)
                        + before * last_alpha * (1.0 + (shift - sigma) * alpha));
                x.add(alpha * ratio, p);
                p.combine((beta * ratio * ratio).into(), &[(ONE * (now * ratio), &r)]);
                *zeta = [now * ratio, now];
            } else {
                *zeta = [0.0; 2];
            }
        }
        (r2, last_alpha, last_beta) = (next2, alpha, beta);
        trace.push((r2 / source2).sqrt());
    }
    trace
}

/// Shifts must not be negative. Each true residual is checked, and improved on if need be; the
/// report has the largest.
pub fn multi_shift_cg<A: WithAdjoint>(
    operator: &A,
    shifts: &[f64],
    goal: Goal,
    b: &A::Vector,
) -> Result<(Vec<A::Vector>, Report)> {
    let (mut xs, scaled) = (vec![b.zero_like(); shifts.len()], Scaled::new(b, &mut []));
    let mut report =
        Report { residual: 0.0, trace: iterate(operator, shifts, goal, &mut xs, &scaled.source) };
    for (x, &shift) in xs.iter_mut().zip(shifts) {
        let rest = Goal {
            max_iterations: goal.max_iterations.saturating_sub(report.iterations()),
            ..goal
        };
        let polished =
            refine((METHOD, rest), &Shifted(operator, shift), x, &scaled.source, |step| {
                Ok(iterate(
                    operator,
                    &[shift],
                    step.goal,
                    std::slice::from_mut(step.solution),
                    step.residual,
                ))
            });
        let polished = polished.map_err(|error| {
            error.within(format_args!(
                "shift {shift}, after {} shared iterations",
                report.iterations()
            ))
        })?;
        report.residual = report.residual.max(polished.residual);
        report.trace.extend(polished.trace);
        scaled.restore(x);
    }
    Ok((xs, report))
}
