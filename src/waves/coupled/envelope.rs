//! The complex field of the Zakharov and Klein-Gordon-Schrödinger systems:
//!
//! `i ψ_t = -a Δψ - (1 - a) ∇(∇·ψ) + (Σ g u - λ |ψ|² - iγ) ψ`.
//!
//! Equation numbers are those of chapter 2 of Bao's lectures.

use super::stepper::{Matter, Medium, Moment, overlap};
use super::system::System;
use super::wave::Rule;
use crate::implicit::{Implicit, SOLVER_ARRAYS};
use crate::initial::Initial;
use crate::model::{Model, Stepper};
use crate::output::Appearance;
use crate::watch::{Behaviour, Law, Motion, Space};
use halocline_diagnostics::{Result, Warning};
use halocline_formula::Formula;
use halocline_kernels::WaveKernels;
use halocline_linalg::{C64, ONE, Vector};
use halocline_sampling::scope::LOCAL;
use halocline_spectral::{Array, Basis, Differences, Flow, Grid, Laplacian, Modes, Stage};
use std::sync::Arc;

const MOMENTA: [&str; 3] = ["momentum_x", "momentum_y", "momentum_z"];

#[derive(Clone)]
pub(super) struct Envelope {
    pub system: System,
    /// The `a`.
    pub transverse: f64,
    pub lambda: f64,
    pub damping: f64,
}

struct Splitting {
    model: Envelope,
    laplacian: Laplacian,
    half_step: Flow,
    modes: Modes,
    step: f64,
}

impl Envelope {
    /// The axes with a conserved momentum, which is worked out for sound waves alone.
    fn momenta(&self) -> usize {
        let System { axes, waves, .. } = &self.system;
        if axes.iter().all(|axis| axis.basis == Basis::Fourier) && waves[0].mass2 == 0.0 {
            axes.len()
        } else {
            0
        }
    }
}

impl Model for Envelope {
    fn appearance(&self) -> Appearance {
        let density = self
            .system
            .components
            .iter()
            .map(|field| format!("abs2({})", field.name))
            .collect::<Vec<_>>()
            .join(" + ");
        let names = || self.system.waves.iter().map(|wave| wave.name.clone());
        Appearance {
            unknowns: self.system.unknowns(),
            definitions: vec![("rho", density.clone())],
            columns: [&["mass", "energy"], &MOMENTA[..self.momenta()]].concat(),
            observables: names()
                .map(|name| (format!("integral_{name}"), format!("integral({name})")))
                .collect(),
            pictures: [("density".to_owned(), density)]
                .into_iter()
                .chain(names().map(|name| (name.clone(), name)))
                .collect(),
        }
    }

    fn behaviour(&self) -> Behaviour {
        let (waves, is_split) =
            (&self.system.waves, self.system.differences() == Differences::Spectral);
        let (mass, energy) = match (self.damping > 0.0, waves.iter().any(|wave| wave.damping > 0.0))
        {
            (true, _) => (Law::Falls, Law::Free),
            (false, true) => (Law::Conserved, Law::Falls),
            (false, false) => (Law::Conserved, Law::Conserved),
        };
        // Finite differences have no symmetry under small shifts.
        let momenta =
            MOMENTA[..self.momenta()].iter().filter(|_| is_split).map(|&name| (name, energy));
        // A sound wave that keeps up with a density adds a multiple of it.
        let sound: f64 = waves.iter().map(|wave| wave.coupling * wave.source[1]).sum();
        let dispersion = self.transverse.abs().max(1.0);
        Behaviour {
            space: if is_split { Space::Spectral } else { Space::Centred },
            laws: [("mass", mass), ("energy", energy)].into_iter().chain(momenta).collect(),
            nonlinearity: match sound - self.lambda {
                0.0 => Formula::constant(0.0),
                factor => Formula::input(LOCAL).scaled(factor),
            },
            is_split,
            has_exact_free_motion: is_split,
            ..Behaviour::new(Motion::Schrodinger { dispersion, action: 1.0 })
        }
    }

    fn warnings(&self, initial: &Initial) -> Vec<Warning> {
        self.system.unused(initial)
    }

    fn arrays(&self) -> f64 {
        self.system.arrays()
            + if self.system.differences() == Differences::Centred { SOLVER_ARRAYS } else { 0.0 }
    }

    fn order(&self) -> i32 {
        2
    }

    fn stepper(&self, grid: &Arc<Grid>, step: f64) -> Result<Box<dyn Stepper>> {
        let (laplacian, modes) = (
            Laplacian::new(grid, self.system.differences(), Default::default()),
            Modes::new(grid, &grid.axes, Differences::Spectral),
        );
        let half_step = laplacian.flow(C64::I * self.transverse * step / 2.0);
        Ok(self.system.stepper(
            grid,
            step,
            Splitting { model: self.clone(), laplacian, half_step, modes, step },
        ))
    }

    fn is_multistep(&self) -> bool {
        self.system.is_multistep()
    }
}

impl Splitting {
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
    fn split(&self, psi: &mut [Array], means: &[Option<Array<f64>>], medium: &Medium) {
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
            mean.is_none()
                .then(|| medium.real(medium.balanced(wave, &self.source(psi, wave)), |_| 1.0))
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
                for (wave, values) in medium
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
        medium: &Medium,
    ) -> Result<()> {
        let (lambda, decay) =
            (self.model.lambda, ONE * (-self.model.damping * self.step / 2.0).exp());
        psi.combine(decay, &[]);
        let local = |mean: &Array| {
            Array::from_rows(&mean.grid, |row, out: &mut [C64]| {
                for ((out, old), mean) in out.iter_mut().zip(psi.row(row)).zip(mean.row(row)) {
                    out.re = -lambda * (old.norm_sqr() + (2.0 * mean - old).norm_sqr()) / 2.0;
                }
                for (wave, values) in medium.waves.iter().zip(means.iter().flatten()) {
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
    fn flux_potential(&self, moment: &Moment, wave: usize) -> Array {
        moment
            .medium()
            .real(
                moment.modes(wave, true),
                |square| if square > 0.0 { square.recip() } else { 0.0 },
            )
            .map(C64::from)
    }

    fn slope(&self, axis: usize, x: &Array) -> Array {
        x.swept(&[self.laplacian.differentiators[axis].stage(axis, 1)])
    }
}

impl Matter for Splitting {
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
        medium: &Medium,
        _: f64,
    ) -> Result<()> {
        if matches!(self.model.system.rule, Rule::Differences(_)) {
            return self.crank_nicolson(&mut psi[0], means, medium);
        }
        self.split(psi, means, medium);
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
    fn remember(&self, start: &Moment) -> Vec<Array> {
        let grid = self.modes.grid();
        let mean = |wave: usize| {
            let flux = self.slope(0, &self.flux_potential(start, wave));
            Array::overwritten(grid, 1, |row, out| {
                out[0] = if grid.dimension == 1 { -flux.row(row)[0] } else { C64::ZERO }
            })
        };
        (0..start.medium().waves.len()).filter(|_| self.model.momenta() > 0).map(mean).collect()
    }

    /// (3.4) and (3.5).
    fn columns(&self, moment: &Moment, mut energy: f64) -> Vec<f64> {
        let (grid, medium, axes) = (self.modes.grid(), moment.medium(), 0..self.model.momenta());
        let own = |axis: usize| {
            moment.psi().iter().map(|part| part.dot(&self.slope(axis, part)).im).sum()
        };
        let mut momenta: Vec<f64> = axes.clone().map(own).collect();
        for (number, wave) in medium
            .waves
            .iter()
            .enumerate()
            .filter(|(_, wave)| wave.source[1] != 0.0 && !axes.is_empty())
        {
            let (weight, [mean]) = (
                wave.coupling * wave.epsilon.powi(2) / wave.source[1],
                grid.sums(|row| [moment.memory(number).row(row)[0].re]),
            );
            let (u, potential) = (
                medium.real(moment.modes(number, false), |_| 1.0),
                self.flux_potential(moment, number),
            );
            energy -= weight / 2.0 * mean * mean * grid.axes[0].length();
            for (axis, momentum) in momenta.iter_mut().enumerate() {
                *momentum -=
                    weight * overlap(&u, &self.slope(axis, &potential).map(|flux| flux.re + mean));
            }
        }
        [vec![energy], momenta].concat()
    }
}
