//! The steps at which a split nonlinear Schrödinger equation is unstable (Weideman and Herbst, 1986).

use super::behaviour::Behaviour;
use crate::messages::{halved_below, number};
use halocline_diagnostics::Warning;
use halocline_formula::Formula;
use halocline_sampling::sampler::Sampler;
use halocline_sampling::scope::LOCAL;
use halocline_spectral::{Array, Axis, Basis, Differences};

/// By so many factors of e rounding errors must grow to spoil a result.
const FATAL_GROWTH: f64 = 30.0;

/// The step at which the shortest wave of a grid turns by π. It is infinite for an unsplit scheme.
pub(super) fn resonant_step(behaviour: &Behaviour, axes: &[Axis]) -> f64 {
    let even = axes.iter().filter(|axis| axis.basis != Basis::Radial && !axis.is_angle);
    let square: f64 = even.map(|axis| Differences::Spectral.highest(axis).powi(2)).sum();
    behaviour.resonant_square(1.0) / square
}

/// Foresees the instability for a field of this density, given on a grid of few nodes.
///
/// A resonant wave grows at the rate `ρ f'(ρ)` where it is, and crosses the whole box, so its mean
/// rate is at most the mean over the box.
pub(crate) fn foresee_resonance(
    behaviour: &Behaviour,
    axes: &[Axis],
    density: &Array,
    step: f64,
    end: f64,
) -> Option<Warning> {
    let (limit, grid) = (resonant_step(behaviour, axes), &density.grid);
    let denser = behaviour.nonlinearity.with(LOCAL, &Formula::input(LOCAL).scaled(1.01));
    let rate = denser.plus(&behaviour.nonlinearity.scaled(-1.0)).scaled(100.0);
    let rates =
        Sampler::new(grid, &rate).array(end, |row, _, values| values.set_complex(density.row(row)));
    let finite = |rate: f64| if rate.is_finite() { rate.abs() } else { 0.0 };
    let mean = grid.integral(|row| rates.row(row).iter().map(|z| finite(z.re)))
        / grid.integral(|row| rates.row(row).iter().map(|_| 1.0));
    (step > limit && mean * end > FATAL_GROWTH).then(|| {
        let message = format!(
            "the shortest waves of the grid turn by {:.1} in a step, and beyond π a split step lets some grow; they may spoil this run from about t = {} on; take time.step = {:?}, which is below the resonance at {}",
            std::f64::consts::PI * step / limit,
            number(format!("{:.1e}", FATAL_GROWTH / mean).parse().unwrap_or(end)),
            halved_below(step, 0.9 * limit),
            number(limit)
        );
        Warning::new("long-step", message).about("resonance")
    })
}
