//! The step of the complex field in the means of the waves, by splitting or by Crank-Nicolson, and its
//! energy and momenta.

use super::Envelope;
use crate::coupled::real_waves::{RealWaves, overlap};
use crate::coupled::stepper::{ComplexField, TimeLevel};
use crate::coupled::wave::WaveRule;
use crate::implicit::Implicit;
use crate::quantities::{Quantities, Quantity};
use halocline_diagnostics::Result;
use halocline_kernels::WaveKernels;
use halocline_linalg::{C64, ONE, Vector};
use halocline_spectral::{Array, Differences, Flow, Grid, Laplacian, Modes, Stage};
use std::sync::Arc;

pub(super) struct EnvelopeStep {
    model: Envelope,
    laplacian: Laplacian,
    half_step: Flow,
    modes: Modes,
    step: f64,
}

impl EnvelopeStep {
    pub fn new(grid: &Arc<Grid>, model: &Envelope, step: f64) -> Self {
        let laplacian = Laplacian::new(grid, model.system.differences(), Default::default());
        let modes = Modes::new(grid, &grid.axes, Differences::Spectral);
        let half_step = laplacian.flow(C64::I * model.transverse * step / 2.0);
        Self { model: model.clone(), laplacian, half_step, modes, step }
    }

    /// Multiplies the longitudinal part by one function of `μ²`, and the rest by a number.
    fn longitudinal<'a>(
        &'a self,
        across: f64,
        along: impl Fn(f64) -> C64 + Sync + 'a,
    ) -> Vec<Stage<'a>> {
        let (modes, last) = (&self.modes, self.modes.grid().dimension - 1);
        modes.around(Stage::on_all(last, move |line, parts| {
            let vector = modes.wavenumbers_along(last, line);
            for (j, square) in modes.squares_along(last, line).enumerate() {
                let mu = vector.map(|along| along[j.min(along.len() - 1)]);
                let divergence: C64 = parts.iter().zip(mu).map(|(part, mu)| mu * part[j]).sum();
                let change = (along(square) - across) * divergence / square.max(f64::MIN_POSITIVE);
                parts.iter_mut().zip(mu).for_each(|(part, mu)| {
                    part[j] = modes.scale * (across * part[j] + mu * change)
                });
            }
        }))
    }

    /// Half a step of the free motion: the matrix `B` of (6.61).
    fn free(&self) -> impl Iterator<Item = Stage<'_>> {
        let time = (1.0 - self.model.transverse) * self.step / 2.0;
        let longitudinal =
            (time != 0.0).then(|| self.longitudinal(1.0, move |square| C64::cis(-time * square)));
        self.laplacian.stages(&self.half_step).chain(longitudinal.into_iter().flatten())
    }

    /// The derivatives in the equation, applied to a field.
    fn kinetic(&self, psi: &[Array]) -> Vec<Array> {
        let a = self.model.transverse;
        let mut images: Vec<Array> =
            psi.iter().map(|part| self.laplacian.applied(false, part)).collect();
        images.iter_mut().for_each(|image| image.combine((-a).into(), &[]));
        if a != 1.0 {
            let mut parts = psi.to_vec();
            self.modes.grid().sweep(&mut parts, &self.longitudinal(0.0, |square| square.into()));
            images.iter_mut().zip(&parts).for_each(|(image, part)| image.add(1.0 - a, part));
        }
        images
    }

    /// (6.24) and (6.37).
    fn split(&self, psi: &mut [Array], means: &[Option<Array<f64>>], real_waves: &RealWaves) {
        let (&Envelope { lambda, damping, .. }, grid, step) =
            (&self.model, self.modes.grid(), self.step);
        // The integral of the density's decay over the step.
        let span =
            if damping == 0.0 { step } else { -(-2.0 * damping * step).exp_m1() / (2.0 * damping) };
        let mut before: Vec<Stage> = self.free().collect();
        if means.iter().any(Option::is_none) {
            grid.sweep(psi, &std::mem::take(&mut before));
        }
        let slaved = |(wave, mean): (usize, &Option<_>)| {
            mean.is_none().then(|| {
                real_waves.real(real_waves.balanced(wave, &self.source(psi, wave)), |_| 1.0)
            })
        };
        let slaved: Vec<_> = means.iter().enumerate().map(slaved).collect();
        let local = Stage::on_all(0, |row, parts| {
            let mut angles = vec![0.0; parts[0].len()];
            if lambda != 0.0 {
                parts
                    .iter()
                    .for_each(|part| f64::add_density(grid.machine.level, part, &mut angles));
                angles.iter_mut().for_each(|angle| *angle *= -lambda * span);
            }
            for (waves, time) in [(means, step), (&slaved, span)] {
                for (wave, values) in real_waves
                    .waves
                    .iter()
                    .zip(waves)
                    .filter_map(|(wave, values)| Some((wave, values.as_ref()?)))
                {
                    angles
                        .iter_mut()
                        .zip(values.row(row))
                        .for_each(|(angle, u)| *angle += wave.coupling * time * u);
                }
            }
            let decay = (-damping * step).exp();
            for part in parts {
                f64::rotate(grid.machine.level, -1.0, &angles, part);
                part.iter_mut().for_each(|z| *z *= decay);
            }
        });
        let mut stages: Vec<Stage> = before;
        stages.push(local);
        self.free().for_each(|stage| stages.push(stage));
        grid.sweep(psi, &stages);
    }

    /// (7.1), between two half steps of exact damping. The unknown is the mean of the old and new field.
    fn crank_nicolson(
        &self,
        psi: &mut Array,
        means: &[Option<Array<f64>>],
        real_waves: &RealWaves,
    ) -> Result<()> {
        let (lambda, decay) =
            (self.model.lambda, ONE * (-self.model.damping * self.step / 2.0).exp());
        psi.combine(decay, &[]);
        let local = |mean: &Array| {
            Array::from_rows(&mean.grid, |row, out: &mut [C64]| {
                for ((out, old), mean) in out.iter_mut().zip(psi.row(row)).zip(mean.row(row)) {
                    out.re = -lambda * (old.norm_sqr() + (2.0 * mean - old).norm_sqr()) / 2.0;
                }
                for (wave, values) in real_waves.waves.iter().zip(means.iter().flatten()) {
                    out.iter_mut()
                        .zip(values.row(row))
                        .for_each(|(out, u)| out.re += wave.coupling * u);
                }
            })
        };
        let kinetic = |_, x: &Array| self.kinetic(std::slice::from_ref(x)).remove(0);
        let mean = Implicit { laplacian: &self.laplacian, stiffness: 1.0, kinetic: &kinetic }
            .solve(C64::I * self.step / 2.0, psi, psi.clone(), local)?;
        psi.combine(-decay, &[(2.0 * decay, &mean)]);
        Ok(())
    }

    /// The `χ` of the flux `∇χ + constant` of a sound wave, (3.23).
    fn flux_potential(&self, level: &TimeLevel, wave: usize) -> Array {
        level
            .real_waves()
            .real(level.rate_modes(wave), |square| if square > 0.0 { square.recip() } else { 0.0 })
            .map(C64::from)
    }

    fn slope(&self, axis: usize, x: &Array) -> Array {
        x.swept(&[self.laplacian.differentiators[axis].stage(axis, 1)])
    }
}

impl ComplexField for EnvelopeStep {
    fn source(&self, psi: &[Array], _: usize) -> Array<f64> {
        let grid = self.modes.grid();
        Array::from_rows(grid, |row, out| {
            psi.iter().for_each(|part| f64::add_density(grid.machine.level, part.row(row), out))
        })
    }

    fn source_rate(&self, psi: &[Array], _: usize) -> Array<f64> {
        let (images, damping) = (self.kinetic(psi), self.model.damping);
        Array::from_rows(self.modes.grid(), |row, out| {
            for (part, image) in psi.iter().zip(&images) {
                for ((out, z), image) in out.iter_mut().zip(part.row(row)).zip(image.row(row)) {
                    *out += 2.0 * ((z.conj() * image).im - damping * z.norm_sqr());
                }
            }
        })
    }

    fn step(
        &self,
        psi: &mut [Array],
        means: &[Option<Array<f64>>],
        real_waves: &RealWaves,
        _: f64,
    ) -> Result<()> {
        if matches!(self.model.system.rule, WaveRule::Differences(_)) {
            return self.crank_nicolson(&mut psi[0], means, real_waves);
        }
        self.split(psi, means, real_waves);
        Ok(())
    }

    fn energy(&self, psi: &[Array], _: f64) -> f64 {
        let kinetic: f64 =
            psi.iter().zip(self.kinetic(psi)).map(|(part, image)| part.dot(&image).re).sum();
        let density = self.source(psi, 0);
        kinetic - self.model.lambda / 2.0 * overlap(&density, &density)
    }

    /// The mean of each flux, which is conserved. On a line it is such that the flux starts as zero at
    /// the ends, as on the whole line; elsewhere it is zero.
    fn remember(&self, start: &TimeLevel) -> Vec<Array> {
        let grid = self.modes.grid();
        let mean = |wave: usize| {
            let flux = self.slope(0, &self.flux_potential(start, wave));
            Array::overwritten(grid, 1, |row, out| {
                out[0] = if grid.dimension == 1 { -flux.row(row)[0] } else { C64::ZERO }
            })
        };
        (0..start.real_waves().waves.len()).filter(|_| self.model.momenta() > 0).map(mean).collect()
    }

    /// (3.4) and (3.5).
    fn quantities(&self, level: &TimeLevel, mut energy: f64) -> Quantities {
        let (grid, real_waves, axes) =
            (self.modes.grid(), level.real_waves(), 0..self.model.momenta());
        let own =
            |axis: usize| level.psi().iter().map(|part| part.dot(&self.slope(axis, part)).im).sum();
        let mut momenta: Vec<f64> = axes.clone().map(own).collect();
        for (number, wave) in real_waves
            .waves
            .iter()
            .enumerate()
            .filter(|(_, wave)| wave.source[1] != 0.0 && !axes.is_empty())
        {
            let (weight, [mean]) = (
                wave.coupling * wave.epsilon.powi(2) / wave.source[1],
                grid.sums(|row| [level.memory(number).row(row)[0].re]),
            );
            let (u, potential) =
                (real_waves.real(level.modes(number), |_| 1.0), self.flux_potential(level, number));
            energy -= weight / 2.0 * mean * mean * grid.axes[0].length();
            for (axis, momentum) in momenta.iter_mut().enumerate() {
                *momentum -=
                    weight * overlap(&u, &self.slope(axis, &potential).map(|flux| flux.re + mean));
            }
        }
        let momenta = Quantity::MOMENTA.into_iter().zip(momenta);
        momenta.fold([(Quantity::Energy, energy)].into(), |all: Quantities, (momentum, value)| {
            all.with(momentum, value)
        })
    }
}
