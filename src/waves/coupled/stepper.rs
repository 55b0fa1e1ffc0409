//! The step of a coupled system: the waves advance with their sources frozen, and then the complex
//! field in their means over the step.
//!
//! A state has the components of the complex field; the modes of each wave and of its increment, or
//! at time zero of its derivative; what the complex field remembers of the start; and before a
//! two-level start, the components and waves of the second level.

use super::system::{Start, System};
use super::wave::{Factors, Wave};
use crate::initial::{Initial, Unknown};
use crate::model::{Review, Stepper};
use halocline_diagnostics::{Result, Warning};
use halocline_linalg::{C64, ONE, Vector};
use halocline_sampling::sampler::Range;
use halocline_spectral::{Array, Grid, Modes};
use std::borrow::Cow;
use std::sync::Arc;

/// The complex field of a system. All methods are collective.
pub(super) trait Matter: Sync {
    /// The `ρ` of a wave.
    fn source(&self, psi: &[Array], wave: usize) -> Array<f64>;
    /// One step from this time, in the means of the waves that are not slaved.
    fn step(
        &self,
        psi: &mut [Array],
        means: &[Option<Array<f64>>],
        medium: &Medium,
        time: f64,
    ) -> Result<()>;
    /// Its energy without the waves.
    fn energy(&self, psi: &[Array], time: f64) -> f64;
    /// The derivative of a source in time.
    fn source_rate(&self, psi: &[Array], wave: usize) -> Array<f64>;

    /// Refuses formulas that are out of range at this time.
    fn check(&self, _time: f64) -> Result<()> {
        Ok(())
    }

    fn remember(&self, _start: &Moment) -> Vec<Array> {
        Vec::new()
    }

    /// The energy and further columns, from the energy without the mean flux.
    fn columns(&self, _moment: &Moment, energy: f64) -> Vec<f64> {
        vec![energy]
    }
}

/// The waves on a grid.
pub(super) struct Medium {
    pub waves: Vec<Wave>,
    modes: Modes,
}

/// A state at its time.
pub(super) struct Moment<'a> {
    coupled: &'a Coupled,
    state: &'a [Array],
    time: f64,
}

pub(super) struct Coupled {
    system: System,
    medium: Medium,
    matter: Box<dyn Matter>,
    step: f64,
    /// By wave.
    tables: Vec<Option<Arc<Array<Factors>>>>,
}

impl System {
    /// Collective.
    pub fn stepper(
        &self,
        grid: &Arc<Grid>,
        step: f64,
        matter: impl Matter + 'static,
    ) -> Box<dyn Stepper> {
        let (modes, mut tables) =
            (Modes::new(grid, &self.axes, self.differences()), Vec::<Option<Arc<_>>>::new());
        for wave in &self.waves {
            let is_alike = |other: &Wave| {
                (other.epsilon, other.damping, other.mass2)
                    == (wave.epsilon, wave.damping, wave.mass2)
            };
            let new = || {
                Array::overwritten(grid, modes.real_width(), |row, out| {
                    out.iter_mut().zip(modes.squares_along(0, row)).for_each(|(out, square)| {
                        *out = wave.factors((self.rule, step), square, false)
                    });
                })
            };
            let known = self
                .waves
                .iter()
                .zip(&tables)
                .find(|pair| is_alike(pair.0))
                .map(|pair| pair.1.clone());
            tables.push(known.unwrap_or_else(|| (!wave.is_slaved()).then(|| Arc::new(new()))));
        }
        Box::new(Coupled {
            system: self.clone(),
            medium: Medium { waves: self.waves.clone(), modes },
            matter: Box::new(matter),
            step,
            tables,
        })
    }
}

impl Medium {
    /// Multiplies modes by a function of `μ²`.
    fn weigh(&self, mut modes: Array, weight: impl Fn(f64) -> f64 + Sync) -> Array {
        modes.update(|row, values| {
            values
                .iter_mut()
                .zip(self.modes.squares_along(0, row))
                .for_each(|(z, square)| *z *= weight(square))
        });
        modes
    }

    /// The field of some modes, after [`Self::weigh`].
    pub fn real(&self, modes: Array, weight: impl Fn(f64) -> f64 + Sync) -> Array<f64> {
        self.modes.to_real(self.weigh(modes, |square| self.modes.scale * weight(square)))
    }

    /// The modes of the wave that balances a source.
    pub fn balanced(&self, wave: usize, source: &Array<f64>) -> Array {
        self.weigh(self.modes.of_real(source), |square| self.waves[wave].response(square))
    }
}

/// `∫ a b`.
pub(super) fn overlap(a: &Array<f64>, b: &Array<f64>) -> f64 {
    a.grid.integral(|row| a.row(row).iter().zip(b.row(row)).map(|(a, b)| a * b))
}

impl Coupled {
    /// The arrays of one level.
    fn level(&self) -> usize {
        self.system.components.len() + 2 * self.system.waves.len()
    }

    /// Advances a wave, and gives the modes of its mean over the step, times the scale of the modes.
    fn advance_wave(
        &self,
        psi: &[Array],
        number: usize,
        [u, d]: &mut [Array; 2],
        is_first: bool,
    ) -> Option<Array> {
        let (wave, modes, table) =
            (&self.system.waves[number], &self.medium.modes, self.tables[number].as_ref()?);
        let mut mean = modes.of_real(&self.matter.source(psi, number));
        Array::update_all([u, d, &mut mean], |row, [u, d, mean]| {
            for ((((u, d), mean), square), &regular) in
                u.iter_mut().zip(d).zip(mean).zip(modes.squares_along(0, row)).zip(table.row(row))
            {
                let Factors { keep, pull, bend } = if is_first {
                    wave.factors((self.system.rule, self.step), square, true)
                } else {
                    regular
                };
                let (source, stiffness) = (wave.gain(square) * *mean, wave.stiffness(square));
                *d = keep * *d + pull * (source - stiffness * *u);
                let middle = *u + *d / 2.0;
                (*u, *mean) =
                    (*u + *d, modes.scale * (middle - bend * (source - stiffness * middle)));
            }
        });
        Some(mean)
    }

    /// The derivative from which a first step would reach the next level. `next` gives the increment to
    /// that level, from the factors, the force and the value in `d`.
    fn derivative(
        &self,
        psi: &[Array],
        number: usize,
        [u, d]: [&Array; 2],
        next: impl Fn(Factors, C64, C64) -> C64 + Sync,
    ) -> Array {
        let (wave, modes, rule) =
            (&self.system.waves[number], &self.medium.modes, (self.system.rule, self.step));
        let Some(table) = &self.tables[number] else {
            return self.medium.balanced(number, &self.matter.source_rate(psi, number));
        };
        let mut rate = modes.of_real(&self.matter.source(psi, number));
        // A mode that the step does not resolve has lost its derivative; this keeps it bounded.
        let least = 0.5 * self.step / (1.0 + wave.damping * self.step / wave.epsilon);
        rate.update(|row, values| {
            for (j, (z, square)) in values.iter_mut().zip(modes.squares_along(0, row)).enumerate() {
                let (force, first) = (
                    wave.gain(square) * *z - wave.stiffness(square) * u.row(row)[j],
                    wave.factors(rule, square, true),
                );
                *z = (next(table.row(row)[j], force, d.row(row)[j]) - first.pull * force)
                    / first.keep.max(least);
            }
        });
        rate
    }

    /// Takes some steps. `has_rates` says that the state has the derivatives of the waves, not their increments.
    fn take_steps(
        &self,
        state: &mut Vec<Array>,
        start: f64,
        steps: u64,
        has_rates: bool,
    ) -> Result<()> {
        for number in 0..steps {
            let (time, is_first) = (start + number as f64 * self.step, has_rates && number == 0);
            if time == 0.0 && self.system.start == Start::TwoLevel {
                let mut second = state.split_off(state.len() - self.level());
                state[..self.level()].swap_with_slice(&mut second);
                continue;
            }
            let (psi, waves) = state[..self.level()].split_at_mut(self.system.components.len());
            let mean = |(number, wave)| {
                self.advance_wave(psi, number, wave, is_first)
                    .map(|mean| self.medium.modes.to_real(mean))
            };
            let means: Vec<_> = waves.as_chunks_mut().0.iter_mut().enumerate().map(mean).collect();
            self.matter.step(psi, &means, &self.medium, time)?;
        }
        self.matter.check(start + steps as f64 * self.step)
    }

    fn sampled(&self, initial: &Initial, time: f64) -> Result<Vec<Array>> {
        let field = |unknown: &Unknown| {
            let values = initial.field(self.medium.modes.grid(), &unknown.name, time)?;
            Ok(if unknown.range == Range::Real {
                self.medium.modes.of_real(&values.map(|z| z.re))
            } else {
                values
            })
        };
        self.system.unknowns().iter().map(field).collect()
    }
}

impl Moment<'_> {
    pub fn psi(&self) -> &[Array] {
        &self.state[..self.coupled.system.components.len()]
    }

    pub fn medium(&self) -> &Medium {
        &self.coupled.medium
    }

    pub fn memory(&self, number: usize) -> &Array {
        &self.state[self.coupled.level() + number]
    }

    /// The modes of a wave, or of its derivative.
    pub fn modes(&self, wave: usize, is_rate: bool) -> Array {
        let (coupled, psi, stored) =
            (self.coupled, self.psi(), &self.state[self.psi().len() + 2 * wave..]);
        match (coupled.system.waves[wave].is_slaved(), is_rate) {
            (true, false) => coupled.medium.balanced(wave, &coupled.matter.source(psi, wave)),
            (false, false) => stored[0].clone(),
            (false, true) if self.time == 0.0 => stored[1].clone(),
            (_, true) => {
                coupled.derivative(psi, wave, [&stored[0], &stored[1]], |factors, force, d| {
                    factors.keep * d + factors.pull * force
                })
            }
        }
    }

    /// `coupling · ∫ u ρ`, and the energy of the wave itself.
    fn wave_energy(&self, number: usize) -> f64 {
        let (medium, wave) = (self.medium(), &self.medium().waves[number]);
        let over = |numerator: f64, denominator: f64| {
            if denominator == 0.0 { 0.0 } else { numerator / denominator }
        };
        let (u, rate) = (self.modes(number, false), self.modes(number, true));
        let values = medium.real(u.clone(), |_| 1.0);
        let potential =
            overlap(&values, &medium.real(u, |square| over(1.0, wave.response(square))));
        let kinetic = overlap(
            &medium.real(rate.clone(), |_| 1.0),
            &medium.real(rate, |square| over(wave.epsilon.powi(2), wave.gain(square))),
        );
        wave.coupling
            * (overlap(&values, &self.coupled.matter.source(self.psi(), number))
                - (potential + kinetic) / 2.0)
    }
}

/// The quantities of a sound wave that need its flux, which only a wave of constant mean has.
const OF_THE_FLUX: [&str; 4] = ["energy", "momentum_x", "momentum_y", "momentum_z"];
/// The part of its mean modulus above which the mean of a wave's derivative is not zero.
const NET_RATE: f64 = 1e-4;

impl Moment<'_> {
    /// Why a sound wave keeps the system from conserving its energy, if it does.
    fn breaks_energy(&self, number: usize) -> Option<Warning> {
        let (system, wave) = (&self.coupled.system, &self.medium().waves[number]);
        if wave.mass2 != 0.0 || wave.source[0] != 0.0 || wave.is_slaved() {
            return None;
        }
        let [values, rates] =
            [false, true].map(|is_rate| self.medium().real(self.modes(number, is_rate), |_| 1.0));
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
            return Some(Warning::new("drifting-mean", message).about(name));
        }
        let acts = wave.coupling != 0.0 && gross + integral(&values, f64::abs) > 0.0;
        (wave.source[1] == 0.0 && acts).then(|| {
            let message = format!(
                "model.nu: with 0, {name} is a given potential that changes with time, so the column energy is not conserved and cannot vouch for the step; give model.nu another value, or define observe.energy yourself"
            );
            Warning::new("unconserved-energy", message).about(name)
        })
    }
}

impl Stepper for Coupled {
    fn review(&self, state: &[Array], time: f64) -> Review {
        let moment = Moment { coupled: self, state, time };
        let warnings: Vec<Warning> =
            (0..self.system.waves.len()).filter_map(|wave| moment.breaks_energy(wave)).collect();
        Review {
            lawless: if warnings.is_empty() { Vec::new() } else { OF_THE_FLUX.into() },
            warnings,
        }
    }

    fn start(&self, initial: &Initial) -> Result<Vec<Array>> {
        let (System { components, start, .. }, mut state) =
            (&self.system, self.sampled(initial, 0.0)?);
        let mut second =
            if *start == Start::TwoLevel { self.sampled(initial, self.step)? } else { Vec::new() };
        self.matter.check(0.0)?;
        let (psi, waves) = state.split_at_mut(components.len());
        for (number, [u, rate]) in waves.as_chunks_mut().0.iter_mut().enumerate() {
            if let Some([next, d, ..]) = second.get_mut(psi.len() + 2 * number..) {
                d.combine(C64::ZERO, &[(ONE, next), (-ONE, u)]);
                *rate = self.derivative(psi, number, [u, d], |_, _, d| d);
            } else if *start != Start::Given {
                *u = self.medium.balanced(number, &self.matter.source(psi, number));
            }
            if *start == Start::Prepared {
                *rate = self.medium.balanced(number, &self.matter.source_rate(psi, number));
            }
            if self.system.subtracts_mean {
                *rate = self.medium.weigh(rate.clone(), |square| f64::from(square > 0.0));
            }
        }
        let memory = self.matter.remember(&Moment { coupled: self, state: &state, time: 0.0 });
        Ok(state.into_iter().chain(memory).chain(second).collect())
    }

    fn advance(&self, state: &mut Vec<Array>, start: f64, steps: u64) -> Result<()> {
        self.take_steps(state, start, steps, start == 0.0)
    }

    fn at_one_time(&self, state: &[Array], time: f64) -> Vec<Array> {
        let (moment, mut copy) = (Moment { coupled: self, state, time }, state.to_vec());
        for wave in 0..self.system.waves.len() {
            copy[moment.psi().len() + 2 * wave + 1] = moment.modes(wave, true);
        }
        copy
    }

    fn restart(&self, state: &mut Vec<Array>, start: f64, steps: u64) -> Result<()> {
        self.take_steps(state, start, steps, true)
    }

    fn field<'a>(&self, state: &'a [Array], number: usize, time: f64) -> Cow<'a, Array> {
        let Some(k) = number.checked_sub(self.system.components.len()) else {
            return Cow::Borrowed(&state[number]);
        };
        Cow::Owned(
            self.medium
                .real(Moment { coupled: self, state, time }.modes(k / 2, k % 2 == 1), |_| 1.0)
                .map(C64::from),
        )
    }

    fn columns(&self, state: &[Array], time: f64) -> Vec<f64> {
        let moment = Moment { coupled: self, state, time };
        let energy = self.matter.energy(moment.psi(), time)
            + (0..self.system.waves.len()).map(|wave| moment.wave_energy(wave)).sum::<f64>();
        [vec![moment.psi().iter().map(Array::norm2).sum()], self.matter.columns(&moment, energy)]
            .concat()
    }
}
