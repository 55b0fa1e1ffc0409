//! The descent methods of Oyanagi, *An incomplete LDU decomposition of lattice fermions* (1986), in
//! full precision. Each makes one [`Correction`], shows `watch` the solution after every iteration,
//! and returns its trace.

use super::{C64, Correction, ONE, Vector, ZERO};
use std::collections::VecDeque;

/// A method stops if its residual falls by less than 1 % in this many iterations.
const STALL: usize = 500;

/// Whether to go on after this trace.
pub(super) fn goes_on<V>(step: &Correction<V>, trace: &[f64]) -> bool {
    let stalled = |last: f64| trace.len() > STALL && last > 0.99 * trace[trace.len() - 1 - STALL];
    trace.len() < step.goal.max_iterations
        && trace.last().is_none_or(|&last| last > 0.9 * step.goal.tolerance && !stalled(last))
}

/// CR(k) of (3.1) to (3.4), which is the minimal residual method for `k = 0`, on the system (3.7).
/// `apply` is `A`, and `precondition` is `(LDR)⁻¹` or nothing.
pub fn conjugate_residual<V: Vector>(
    k: usize,
    (apply, precondition): (impl Fn(&mut V, &V), impl Fn(&mut V)),
    step: Correction<V>,
    watch: &mut impl FnMut(&V),
) -> Vec<f64> {
    let (mut r, mut trace) = (step.residual.clone(), Vec::new());
    precondition(&mut r);
    let source2 = r.norm2();
    // The last directions p, with q = A p and |q|².
    let mut kept: VecDeque<(V, V, f64)> = VecDeque::new();
    while goes_on(&step, &trace) {
        let (mut p, mut q) = (r.clone(), r.zero_like());
        apply(&mut q, &r);
        precondition(&mut q);
        let overlaps = q.overlaps(&kept.iter().map(|old| &old.1).collect::<Vec<_>>());
        let betas = || overlaps.iter().zip(&kept).map(|(overlap, old)| (-overlap / old.2, old));
        p.combine(ONE, &betas().map(|(beta, old)| (beta, &old.0)).collect::<Vec<_>>());
        let q2 =
            q.combine_norm2(ONE, &betas().map(|(beta, old)| (beta, &old.1)).collect::<Vec<_>>());
        let alpha = q.dot(&r) / q2;
        step.solution.add(alpha, &p);
        trace.push((r.combine_norm2(ONE, &[(-alpha, &q)]) / source2).sqrt());
        watch(step.solution);
        kept.push_front((p, q, q2));
        kept.truncate(k);
    }
    trace
}

/// Conjugate gradients that minimise the residual, (A.3), or with `least_norm` the error, (A.7).
/// `apply(out, x, adjoint)` is `A` or `A†`.
pub fn normal_cg<V: Vector>(
    least_norm: bool,
    apply: impl Fn(&mut V, &V, bool),
    step: Correction<V>,
    watch: &mut impl FnMut(&V),
) -> Vec<f64> {
    let (mut r, mut trace) = (step.residual.clone(), Vec::new());
    let (mut p, mut s, mut r2) = (r.zero_like(), r.zero_like(), step.norm * step.norm);
    // The residual of (A.7) is not monotonic, so only its best value can be said to stall.
    let mut best: Vec<f64> = Vec::new();
    while goes_on(&step, &best) {
        apply(&mut s, &r, true);
        let beta = 1.0 / if least_norm { r2 } else { s.norm2() };
        p.combine(if trace.is_empty() { ZERO } else { ONE }, &[(beta.into(), &s)]);
        apply(&mut s, &p, false);
        let alpha = C64::from(1.0 / if least_norm { &p } else { &s }.norm2());
        step.solution.add(alpha, &p);
        r2 = r.combine_norm2(ONE, &[(-alpha, &s)]);
        let residual = r2.sqrt() / step.norm;
        trace.push(residual);
        best.push(best.last().copied().filter(|&best| best < residual).unwrap_or(residual));
        watch(step.solution);
    }
    trace
}
