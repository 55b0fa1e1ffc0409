//! Stopping on the uniform norm, `max_x |r(x)| ≤ tolerance · max_x |b(x)|`.
//!
//! The solvers iterate on the usual norm, which their fused kernels give for free. Their true residual
//! is then held to the uniform norm, and the solve goes on with a tighter tolerance if it fails.

use super::{Norm, Solver};
use halocline_diagnostics::{Error, Result};
use halocline_lattice::Field;
use halocline_linalg::{Goal, ONE, Report, Vector};

/// A residual is less even than a Gaussian source, and a restart loses the Krylov space. So each solve
/// aims this much lower than seems needed.
const MARGIN: f64 = 0.5;
const MOST_SOLVES: usize = 8;

/// Collective.
fn uniform_norm(field: &Field<f64>) -> f64 {
    field.max_sites(|_, site| site.iter().map(|x| x * x).sum()).sqrt()
}

/// The solver that takes the first turn for one with the uniform norm.
pub(super) fn first_attempt(solver: &Solver) -> Solver {
    Solver { norm: Norm::L2, ..solver.to(MARGIN * solver.goal.tolerance) }
}

/// Improves a solution `x` of `A x = b`, which has cost `report`, until its residual meets the solver's
/// tolerance in the uniform norm. `apply` is `A`, and `solve` improves `x` in the usual norm. Collective.
pub(super) fn improve(
    solver: &Solver,
    apply: impl Fn(&Field<f64>) -> Field<f64>,
    mut solve: impl FnMut(&Solver, &mut Field<f64>) -> Result<Report>,
    x: &mut Field<f64>,
    b: &Field<f64>,
    mut report: Report,
) -> Result<Report> {
    let Goal { tolerance, max_iterations } = solver.goal;
    let allowed = tolerance * uniform_norm(b);
    for _ in 0..MOST_SOLVES {
        let mut residual = apply(x);
        let norm2 = residual.combine_norm2(-ONE, &[(ONE, b)]);
        let largest = uniform_norm(&residual);
        if largest <= allowed {
            return Ok(report);
        }
        let goal = Goal {
            tolerance: MARGIN * allowed / largest * (norm2 / b.norm2()).sqrt(),
            max_iterations: max_iterations.saturating_sub(report.iterations()),
        };
        let more = solve(&Solver::new(solver.method, goal), x)
            .map_err(|error| error.within("for the uniform norm"))?;
        report.trace.extend(more.trace);
        report.residual = more.residual;
    }
    Err(Error::Failed(format!(
        "the residual stays above the tolerance {tolerance:.1e} in the uniform norm"
    )))
}
