//! What all solvers share: the goal, the verdict on a true residual, and iterative refinement.

use super::{ONE, Operator, Vector};
use crate::error::{Error, Result};

/// Checks of the true residual in a row that may fail to improve on the best one.
const PATIENCE: usize = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    /// For `|b - A x| / |b|`.
    pub tolerance: f64,
    pub max_iterations: usize,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    pub iterations: usize,
    /// The true relative residual.
    pub residual: f64,
}

/// Judges the true residuals of one solve.
pub(super) struct Referee {
    method: &'static str,
    goal: Goal,
    best: f64,
    setbacks: usize,
    pub report: Report,
}

impl Referee {
    pub fn new(method: &'static str, goal: Goal) -> Self {
        Self { method, goal, best: f64::INFINITY, setbacks: 0, report: Report::default() }
    }

    pub fn iterations_left(&self) -> usize {
        self.goal.max_iterations.saturating_sub(self.report.iterations)
    }

    /// Whether this true relative residual ends the solve.
    pub fn accepts(&mut self, residual: f64) -> Result<bool> {
        self.report.residual = residual;
        self.setbacks = if residual < 0.9 * self.best { 0 } else { self.setbacks + 1 };
        self.best = self.best.min(residual);
        let (method, iterations, tolerance) =
            (self.method, self.report.iterations, self.goal.tolerance);
        let short =
            format_args!("at the residual {residual:.1e}, short of the tolerance {tolerance:.1e}");
        let cause = if residual <= tolerance {
            return Ok(true);
        } else if !residual.is_finite() {
            format!("met NaN or infinity after {iterations} iterations")
        } else if self.iterations_left() == 0 {
            format!("used up its {iterations} iterations {short}")
        } else if self.setbacks >= PATIENCE {
            format!("stagnated or broke down after {iterations} iterations {short}")
        } else {
            return Ok(false);
        };
        Err(Error::Failed(format!("{method} {cause}")))
    }
}

/// Calls `solve` with a source whose squared norm, which it is given, is safely inside the range
/// of `f64`. `x` is the initial guess and the solution. A zero source needs no solver.
pub(super) fn in_range<V: Vector>(
    x: &mut V,
    b: &V,
    solve: impl FnOnce(&mut V, &V, f64) -> Result<Report>,
) -> Result<Report> {
    let norm2 = b.norm2();
    if (1e-200..1e200).contains(&norm2) {
        return solve(x, b, norm2);
    }
    // A power of two, so that scaling is exact. A norm that overflowed is NaN.
    let scale = if norm2 < 1.0 { 2f64.powi(600) } else { 2f64.powi(-600) };
    let mut scaled = b.clone();
    let norm2 = scaled.combine_norm2(scale.into(), &[]);
    x.combine(if norm2 == 0.0 { 0.0 } else { scale }.into(), &[]);
    if norm2 == 0.0 {
        return Ok(Report::default());
    }
    let report = solve(x, &scaled, norm2);
    x.combine(scale.recip().into(), &[]);
    report
}

/// Solves `A x = b` by corrections until the true residual meets the goal.
/// `correct(x, r, |r|, goal)` adds an approximation of `A⁻¹ r` to `x`, and returns its iterations.
pub(crate) fn refine<A: Operator>(
    (method, goal): (&'static str, Goal),
    operator: &A,
    x: &mut A::Vector,
    b: &A::Vector,
    mut correct: impl FnMut(&mut A::Vector, &A::Vector, f64, Goal) -> Result<usize>,
) -> Result<Report> {
    in_range(x, b, |x, b, source2| {
        let (mut referee, mut r) = (Referee::new(method, goal), b.clone());
        let mut norm2 = source2;
        let mut changed = x.norm2() != 0.0;
        loop {
            if changed {
                operator.apply(&mut r, x);
                norm2 = r.combine_norm2(-ONE, &[(ONE, b)]);
            }
            let residual = (norm2 / source2).sqrt();
            if referee.accepts(residual)? {
                return Ok(referee.report);
            }
            let rest = Goal {
                tolerance: goal.tolerance / residual,
                max_iterations: referee.iterations_left(),
            };
            referee.report.iterations += correct(x, &r, norm2.sqrt(), rest)?;
            changed = true;
        }
    })
}
