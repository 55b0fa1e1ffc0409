//! What a state says of its own time: the waves and their derivatives, and their energy.

use super::CoupledStepper;
use crate::coupled::real_waves::{RealWaves, overlap};
use crate::model::Review;
use crate::quantities::Quantity;
use halocline_diagnostics::Warning;
use halocline_spectral::Array;

/// A state at its time.
pub(in crate::coupled) struct TimeLevel<'a> {
    pub(super) coupled: &'a CoupledStepper,
    pub(super) state: &'a [Array],
    pub(super) time: f64,
}

impl TimeLevel<'_> {
    pub fn psi(&self) -> &[Array] {
        &self.state[..self.coupled.system.components.len()]
    }

    pub fn real_waves(&self) -> &RealWaves {
        &self.coupled.real_waves
    }

    /// An array that the complex field has remembered of the start.
    pub fn memory(&self, number: usize) -> &Array {
        &self.state[self.coupled.level() + number]
    }

    /// The modes of a wave.
    pub fn modes(&self, wave: usize) -> Array {
        let (coupled, psi) = (self.coupled, self.psi());
        match coupled.system.waves[wave].is_slaved() {
            true => coupled.real_waves.balanced(wave, &coupled.complex_field.source(psi, wave)),
            false => self.state[psi.len() + 2 * wave].clone(),
        }
    }

    /// The modes of the derivative of a wave in time.
    pub fn rate_modes(&self, wave: usize) -> Array {
        let (coupled, psi, stored) =
            (self.coupled, self.psi(), &self.state[self.psi().len() + 2 * wave..]);
        if self.time == 0.0 && !coupled.system.waves[wave].is_slaved() {
            return stored[1].clone();
        }
        coupled.derivative(psi, wave, [&stored[0], &stored[1]], |factors, force, d| {
            factors.keep * d + factors.pull * force
        })
    }

    /// `coupling · ∫ u ρ`, and the energy of the wave itself.
    pub(super) fn wave_energy(&self, number: usize) -> f64 {
        let (real_waves, wave) = (self.real_waves(), &self.real_waves().waves[number]);
        let over = |numerator: f64, denominator: f64| {
            if denominator == 0.0 { 0.0 } else { numerator / denominator }
        };
        let (u, rate) = (self.modes(number), self.rate_modes(number));
        let values = real_waves.real(u.clone(), |_| 1.0);
        let potential =
            overlap(&values, &real_waves.real(u, |square| over(1.0, wave.response(square))));
        let kinetic = overlap(
            &real_waves.real(rate.clone(), |_| 1.0),
            &real_waves.real(rate, |square| over(wave.epsilon.powi(2), wave.gain(square))),
        );
        wave.coupling
            * (overlap(&values, &self.coupled.complex_field.source(self.psi(), number))
                - (potential + kinetic) / 2.0)
    }
}

/// The quantities of a sound wave that need its flux, which only a wave of constant mean has.
const OF_THE_FLUX: [Quantity; 4] =
    [Quantity::Energy, Quantity::MomentumX, Quantity::MomentumY, Quantity::MomentumZ];
/// The part of its mean modulus above which the mean of a wave's derivative is not zero.
const NET_RATE: f64 = 1e-4;

impl TimeLevel<'_> {
    /// Notes in a review why a sound wave keeps the system from conserving its energy, if it does.
    pub fn review_wave(&self, number: usize, review: &mut Review) {
        let (system, wave) = (&self.coupled.system, &self.real_waves().waves[number]);
        if wave.mass2 != 0.0 || wave.source[0] != 0.0 || wave.is_slaved() {
            return;
        }
        let [values, rates] = [self.modes(number), self.rate_modes(number)]
            .map(|modes| self.real_waves().real(modes, |_| 1.0));
        let integral = |of: &Array<f64>, part: fn(f64) -> f64| {
            of.grid.integral(|row| of.row(row).iter().map(move |&value| part(value)))
        };
        let (net, gross) = (integral(&rates, |rate| rate), integral(&rates, f64::abs));
        // Rounding leaves a wave at rest about this derivative.
        let rounding = 1e-12 * integral(&values, f64::abs) / self.coupled.step;
        let name = &wave.name;
        if system.has_uniform_mode() && net.abs() > NET_RATE * gross + rounding {
            let message = format!(
                "initial.{name}_t: its integral is {net:.3e} and not zero, so that of {name} grows with time and the energy is not conserved; set model.subtract_mean = true"
            );
            review.warnings.push(Warning::new("drifting-mean", message).about(name));
            review.lawless = OF_THE_FLUX.into();
            return;
        }
        let acts = wave.coupling != 0.0 && gross + integral(&values, f64::abs) > 0.0;
        if wave.source[1] == 0.0 && acts {
            let message = format!(
                "model.nu: with 0, {name} is a given potential that changes with time, so the column energy is not conserved and cannot vouch for the step; give model.nu another value, or define observe.energy yourself"
            );
            review
                .about_energy_column
                .push(Warning::new("unconserved-energy", message).about(name));
            review.lawless = OF_THE_FLUX.into();
        }
    }
}
