//! The ends of the spectrum of `A†A`, by the Lanczos method.

use super::{Goal, Vector, WithAdjoint, bisect};

/// Iterations between two looks at the estimates.
const STRIDE: usize = 25;

/// An eigenvalue of the tridiagonal matrix whose rows are `(diagonal, square of the entry before it)`,
/// by bisection of its Sturm sequence.
fn eigenvalue(rows: &[(f64, f64)], number: usize) -> f64 {
    let high = rows.iter().map(|row| row.0 + 2.0 * row.1.sqrt()).fold(0.0, f64::max) * 2.0;
    bisect([0.0, high], 80, |x| {
        let mut pivot = 1.0;
        let below = rows.iter().filter(|(diagonal, square)| {
            pivot = diagonal - x - square / pivot;
            pivot < 0.0
        });
        below.count() <= number
    })
}

pub struct SingularRange {
    /// The smallest and the largest singular value. Both are approached from inside.
    pub ends: [f64; 2],
    pub iterations: usize,
    /// Whether the goal was met before the iterations ran out.
    pub has_settled: bool,
}

/// Iterates until the estimates of the eigenvalues of `A†A` change by no more than the goal's tolerance
/// between two looks.
pub fn singular_range<A: WithAdjoint>(
    operator: &A,
    mut vector: A::Vector,
    goal: Goal,
) -> SingularRange {
    let (mut other, mut image) = (vector.zero_like(), vector.zero_like());
    let (mut norm2, mut rows, mut ends) = (vector.norm2(), Vec::new(), [0.0; 2]);
    let mut has_settled = false;
    while rows.len() < goal.max_iterations.max(STRIDE) && norm2 > 0.0 && !has_settled {
        vector.combine(norm2.sqrt().recip().into(), &[]);
        let diagonal = operator.apply_norm2(&mut image, &vector);
        rows.push((diagonal, if rows.is_empty() { 0.0 } else { norm2 }));
        other.combine((-norm2.sqrt()).into(), &[((-diagonal).into(), &vector)]);
        norm2 = operator.add_adjoint(&mut other, 1.0, &image);
        std::mem::swap(&mut vector, &mut other);
        if rows.len() % STRIDE == 0 {
            let before = std::mem::replace(
                &mut ends,
                [0, rows.len() - 1].map(|number| eigenvalue(&rows, number)),
            );
            has_settled = (0..2).all(|k| (ends[k] - before[k]).abs() <= goal.tolerance * ends[k]);
        }
    }
    SingularRange {
        ends: [0, rows.len().saturating_sub(1)].map(|number| eigenvalue(&rows, number).sqrt()),
        iterations: rows.len(),
        has_settled: has_settled || norm2 == 0.0,
    }
}
