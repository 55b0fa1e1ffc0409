//! Whether the nodes see all of a coefficient: a lattice may be aliased, and a thin barrier may lie
//! between two nodes, without a trace in the field.

use crate::survey::{at_density, largest, survey_grid};
use halocline_diagnostics::Warning;
use halocline_formula::Formula;
use halocline_linalg::C64;
use halocline_sampling::scope::displaced;
use halocline_spectral::{Axis, Basis};

/// The places within a cell that are looked at.
const PLACES: usize = 8;
/// Along the other axes, so many lines are looked at.
const LINES: usize = 8;
const MOST_POINTS: usize = 1 << 20;

/// Whether a formula differs from its cubic interpolant by much more than its differences on the nodes
/// suggest. A jump does not.
fn is_hidden(formula: &Formula, axes: &[Axis], number: usize) -> bool {
    let few = |(k, &axis): (usize, &Axis)| match k == number {
        true => axis,
        false => Axis { points: axis.points.min(LINES), ..axis },
    };
    let grid = survey_grid(&axes.iter().enumerate().map(few).collect::<Vec<_>>(), f64::INFINITY);
    let size = |terms: &[(f64, f64)]| {
        let sum = terms.iter().fold(Formula::constant(0.0), |sum, &(cells, weight)| {
            let offset = [0, 1, 2].map(|k| f64::from(k == number) * cells * axes[number].spacing());
            sum.plus(&displaced(formula, offset).scaled(weight))
        });
        largest(&grid, &sum, 0.0, |z: C64| z.re.abs() + z.im.abs())
    };
    let roughness = size(&[(-1.0, 1.0), (0.0, -3.0), (1.0, 3.0), (2.0, -1.0)]);
    let least = 3.0 * roughness + 1e-3 * size(&[(0.0, 1.0)]);
    (0..PLACES).map(|k| (k as f64 + 0.381_966) / PLACES as f64).any(|s| {
        let mismatch = size(&[
            (s, -1.0),
            (-1.0, -s * (s - 1.0) * (s - 2.0) / 6.0),
            (0.0, (s + 1.0) * (s - 1.0) * (s - 2.0) / 2.0),
            (1.0, -(s + 1.0) * s * (s - 2.0) / 2.0),
            (2.0, (s + 1.0) * s * (s - 1.0) / 6.0),
        ]);
        mismatch > least && mismatch.is_finite()
    })
}

/// Warns of the coefficients, each with its key, that have structure between the nodes at time zero.
pub(crate) fn hidden_structure(coefficients: &[(&str, Formula)], axes: &[Axis]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (key, formula) in coefficients.iter().filter(|named| !named.1.has_noise()) {
        let formula = at_density(formula, 1.0);
        for (k, axis) in axes.iter().enumerate() {
            let is_hidden_on = |points: usize| {
                let mut axes = axes.to_vec();
                axes[k].points = points;
                points <= MOST_POINTS && is_hidden(&formula, &axes, k)
            };
            let varies = formula.uses(k) && axis.points > 1 && axis.basis != Basis::Chebyshev;
            if varies && is_hidden_on(axis.points) {
                let mut finer = (1..).map(|power| axis.points << power);
                let message = format!(
                    "{key}: along {name} it has structure between the nodes, which the grid misses or aliases; raise grid.{name}.points to {} or more",
                    4 * finer.find(|&points| !is_hidden_on(points)).unwrap_or(axis.points),
                    name = axis.name
                );
                warnings.push(
                    Warning::new("aliased-data", message)
                        .about(format_args!("{key} {}", axis.name)),
                );
            }
        }
    }
    warnings
}
