//! The complex field of the Zakharov and Klein-Gordon-Schrödinger systems:
//!
//! `i ψ_t = -a Δψ - (1 - a) ∇(∇·ψ) + (Σ g u - λ |ψ|² - iγ) ψ`.
//!
//! Equation numbers are those of chapter 2 of Bao's lectures.

mod step;

use super::system::CoupledSystem;
use crate::fields::ModelOutput;
use crate::implicit::SOLVER_ARRAYS;
use crate::initial::Initial;
use crate::model::{Model, Stepper};
use crate::quantities::Quantity;
use crate::watch::{Behaviour, Law, Motion, Space};
use halocline_diagnostics::{Result, Warning};
use halocline_formula::Formula;
use halocline_sampling::scope::LOCAL;
use halocline_spectral::{Basis, Differences, Grid};
use std::sync::Arc;
use step::EnvelopeStep;

#[derive(Clone)]
pub(crate) struct Envelope {
    pub system: CoupledSystem,
    /// The `a`.
    pub transverse: f64,
    pub lambda: f64,
    pub damping: f64,
}

impl Envelope {
    /// The axes with a conserved momentum, which is worked out for sound waves alone.
    fn momenta(&self) -> usize {
        let CoupledSystem { axes, waves, .. } = &self.system;
        if axes.iter().all(|axis| axis.basis == Basis::Fourier) && waves[0].mass2 == 0.0 {
            axes.len()
        } else {
            0
        }
    }
}

impl Model for Envelope {
    fn output(&self) -> ModelOutput {
        let density = self
            .system
            .components
            .iter()
            .map(|field| format!("abs2({})", field.name))
            .collect::<Vec<_>>()
            .join(" + ");
        let names = || self.system.waves.iter().map(|wave| wave.name.clone());
        ModelOutput {
            unknowns: self.system.unknowns(),
            definitions: vec![("rho", density.clone())],
            columns: [&[Quantity::Mass, Quantity::Energy], &Quantity::MOMENTA[..self.momenta()]]
                .concat(),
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
        let momenta = Quantity::MOMENTA[..self.momenta()]
            .iter()
            .filter(|_| is_split)
            .map(|&momentum| (momentum, energy));
        // A sound wave that keeps up with a density adds a multiple of it.
        let sound: f64 = waves.iter().map(|wave| wave.coupling * wave.source[1]).sum();
        let dispersion = self.transverse.abs().max(1.0);
        Behaviour {
            space: if is_split { Space::Spectral } else { Space::Centred },
            laws: [(Quantity::Mass, mass), (Quantity::Energy, energy)]
                .into_iter()
                .chain(momenta)
                .collect(),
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
        Ok(self.system.stepper(grid, step, EnvelopeStep::new(grid, self, step)))
    }

    fn is_multistep(&self) -> bool {
        self.system.is_multistep()
    }
}
