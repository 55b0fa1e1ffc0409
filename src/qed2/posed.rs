//! From a solution of the positive definite system to one of the Dirac equation that was posed.
//!
//! The residual of the normal equations weighs each mode with its eigenvalue, so it does not see that
//! a mode near zero is missing from the solution, or that there is no solution at all.

use super::differences::FiniteDifferences;
use super::plane::Spinor;
use super::relaxation::singular;
use super::solver::Solver;
use halocline_diagnostics::{Error, Result};
use halocline_lattice::Random;
use halocline_linalg::{Goal, Report, Vector};
use halocline_spectral::Array;

/// What a correction or a probe is asked to gain. The normal form of a light operator allows little more.
const ROUGH_TOLERANCE: f64 = 1e-4;
/// Corrections that may fail to halve the residual. One that follows a mode near zero raises it at first.
const PATIENCE: usize = 3;

/// A failure of a solve that only checks another means that the operator has no inverse in `f64`.
fn as_singular(error: Error) -> Error {
    if matches!(error, Error::Failed(_)) { singular() } else { error }
}

/// Corrects `x` until `|f - D x| / |f|` meets the goal, and returns that.
fn meet_differences(
    differences: &FiniteDifferences,
    solver: &Solver,
    goal: Goal,
    x: &mut Array,
    f: &Array,
) -> Result<f64> {
    let (mut best, mut setbacks) = (f64::INFINITY, 0);
    loop {
        let r = differences.residual(x, f);
        let residual = (r.norm2() / f.norm2().max(f64::MIN_POSITIVE)).sqrt();
        if residual <= goal.tolerance {
            return Ok(residual);
        }
        setbacks = if residual < 0.5 * best { 0 } else { setbacks + 1 };
        best = best.min(residual);
        if setbacks > PATIENCE {
            return Err(singular().advising(format_args!(
                "|Dψ - f| / |f| stays at {best:.1e}, above solver.tolerance"
            )));
        }
        let tolerance = (0.1 * goal.tolerance / residual).max(ROUGH_TOLERANCE);
        let solved = solver.solve(Goal { tolerance, ..goal }, &vec![differences.adjoint(r)]);
        x.add(1.0, &solved.map_err(as_singular)?.0[0]);
    }
}

/// Solves for a source. The report's trace is that of the positive definite system, as the paper
/// counts it; for differences its residual is that of `D ψ = f`.
///
/// The elements minimise `|D ψ - f|`, which keeps their discretisation error, so their system is the
/// equation. Its residual over its lowest eigenvalue bounds the error of the solution, which must be
/// below the square root of the tolerance.
pub(super) fn solve(
    solver: &Solver,
    goal: Goal,
    source: Spinor,
    random: Random,
) -> Result<(Vec<Array>, Report)> {
    let equations = solver.equations;
    let plane = &equations.blocks[0].stencil.plane;
    let posed = equations.differences().map(|differences| (differences, plane.joined(&source)));
    let b = equations.right_side(source);
    let advice = "the operator may be singular, or nearly so; change fermion.mass or solver.method";
    let (mut x, mut report) = solver.solve(goal, &b).map_err(|error| error.advising(advice))?;
    if let Some((differences, f)) = posed {
        report.residual = meet_differences(differences, solver, goal, &mut x[0], &f)?;
        return Ok((x, report));
    }
    let needed = |lowest: f64| goal.tolerance.sqrt() * lowest * (x.norm2() / b.norm2()).sqrt();
    if report.residual < needed(equations.lowest_by_mass()) {
        return Ok((x, report));
    }
    // Noise has a part in every mode, and the lowest dominate its solution.
    let noise = (0..b.len()).map(|k| plane.noise(random.purpose("probe", k))).collect();
    let rough = Goal { tolerance: ROUGH_TOLERANCE, ..goal };
    let probe = solver.solve(rough, &noise).map_err(as_singular)?.0;
    let tolerance = needed(probe.dot(&noise).re / probe.norm2());
    if report.residual > tolerance {
        let (better, last) = solver.solve(Goal { tolerance, ..goal }, &b).map_err(as_singular)?;
        (x, report.residual) = (better, last.residual);
    }
    Ok((x, report))
}
