//! Quick looks at the formulas of an equation, which tell what kind of problem it is.

use halocline_formula::Formula;
use halocline_linalg::C64;
use halocline_parallel::{Machine, widest_level};
use halocline_sampling::sampler::Sampler;
use halocline_sampling::scope::{LOCAL, STORED, TIME};
use halocline_spectral::{Axis, Grid};
use std::sync::Arc;

/// The nodes of a grid that shows the shape of a potential.
pub(super) const FEW_NODES: f64 = 8e3;

/// A grid with the same ends and at most about so many nodes, which this rank has whole.
pub(super) fn survey_grid(axes: &[Axis], nodes: f64) -> Arc<Grid> {
    let fits = axes.iter().map(|axis| axis.len() as f64).product::<f64>() <= nodes;
    let most = if fits { usize::MAX } else { nodes.powf(1.0 / axes.len() as f64) as usize };
    let axes: Vec<Axis> =
        axes.iter().map(|&axis| Axis { points: axis.points.min(most), ..axis }).collect();
    Grid::new(&Machine::serial(widest_level()), &axes, [1; 3])
}

/// A formula in which the field has one density everywhere.
pub(super) fn at_density(formula: &Formula, density: f64) -> Formula {
    formula
        .substituted(|input| (LOCAL..STORED).contains(&input).then(|| Formula::constant(density)))
}

/// The largest `part` of a formula in space and time, which is infinite after a NaN. Collective.
pub(super) fn largest(
    grid: &Arc<Grid>,
    formula: &Formula,
    time: f64,
    part: impl Fn(C64) -> f64 + Sync,
) -> f64 {
    let sampler = Sampler::new(grid, formula);
    grid.maximum(|row| {
        sampler.on_row(
            row,
            time,
            |_, _| (),
            |values| (0..values.re.len()).map(|j| part(values.get(j))).collect::<Vec<_>>(),
        )
    })
}

/// What the imaginary part of a potential does to the mass.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum MassChange {
    Keeps,
    Absorbs,
    Amplifies,
}

/// Looks at a potential at some times and densities, as far as it depends on them. Collective.
pub(super) fn mass_change(
    grid: &Arc<Grid>,
    potential: &Formula,
    times: &[f64],
    densities: &[f64],
) -> MassChange {
    let times = if potential.uses(TIME) { times } else { &times[..1] };
    let is_nonlinear = potential.inputs().any(|input| (LOCAL..STORED).contains(&input));
    let densities = if is_nonlinear { densities } else { &densities[..1] };
    let look = |time: f64, density: f64| {
        let formula = at_density(potential, density);
        // Rounding leaves a real formula such an imaginary part.
        let beyond_rounding =
            |sign: f64| largest(grid, &formula, time, |z| sign * z.im - 1e-14 * z.re.abs()) > 0.0;
        match (beyond_rounding(1.0), beyond_rounding(-1.0)) {
            (true, _) => MassChange::Amplifies,
            (false, true) => MassChange::Absorbs,
            (false, false) => MassChange::Keeps,
        }
    };
    let all = times.iter().flat_map(|&time| densities.iter().map(move |&rho| look(time, rho)));
    all.max().unwrap_or(MassChange::Keeps)
}
