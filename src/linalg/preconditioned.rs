//! Iterations in full precision around an approximate inverse. Each makes one [`Correction`], and
//! returns its trace.

use super::descent::goes_on;
use super::{Correction, ONE, Operator, Vector};

/// Conjugate gradients. The operator and `approximate` are Hermitian and positive definite.
pub fn preconditioned_cg<A: Operator>(
    operator: &A,
    approximate: impl Fn(&A::Vector) -> A::Vector,
    step: Correction<A::Vector>,
) -> Vec<f64> {
    let (mut r, mut p, mut image) = (step.residual.clone(), operator.zeros(), operator.zeros());
    // The residual is not monotonic, so only its best value can be said to stall.
    let (mut trace, mut best, mut before) = (Vec::new(), Vec::<f64>::new(), f64::INFINITY);
    while goes_on(&step, &best) {
        let z = approximate(&r);
        let product = r.dot(&z).re;
        p.combine((product / before).into(), &[(ONE, &z)]);
        operator.apply(&mut image, &p);
        let alpha = product / p.dot(&image).re;
        step.solution.add(alpha, &p);
        let residual = r.combine_norm2(ONE, &[((-alpha).into(), &image)]).sqrt() / step.norm;
        trace.push(residual);
        best.push(best.last().copied().filter(|&best| best < residual).unwrap_or(residual));
        before = product;
    }
    trace
}

/// `x += approximate(b - A x)`, again and again.
pub fn stationary<A: Operator>(
    operator: &A,
    approximate: impl Fn(&A::Vector) -> A::Vector,
    step: Correction<A::Vector>,
) -> Vec<f64> {
    let (mut r, mut trace) = (step.residual.clone(), Vec::new());
    while goes_on(&step, &trace) {
        let change = approximate(&r);
        step.solution.add(1.0, &change);
        trace.push(r.combine_norm2(ONE, &[(-ONE, &operator.applied(&change))]).sqrt() / step.norm);
    }
    trace
}
