//! The Klein-Gordon-Schrödinger system of Bao and Yang (2007), and with `ε = 0` its
//! Schrödinger-Yukawa limit:
//!
//! `i ψ_t + Δψ + φψ + iνψ = 0`, `ε² φ_tt + γε φ_t - Δφ + φ = |ψ|²`.

use super::envelope::Envelope;
use super::system::{CoupledSystem, WaveScheme};
use super::wave::Wave;
use crate::fields::Unknown;
use halocline_sampling::sampler::Range;
use halocline_spectral::Axis;

pub(crate) struct KleinGordonSchrodinger {
    pub epsilon: f64,
    pub gamma: f64,
    pub nu: f64,
}

impl KleinGordonSchrodinger {
    pub fn model(&self, scheme: WaveScheme, axes: &[Axis]) -> Envelope {
        let meson = Wave {
            name: "phi".to_owned(),
            epsilon: self.epsilon,
            damping: self.gamma,
            mass2: 1.0,
            source: [1.0, 0.0],
            coupling: -1.0,
        };
        let system = CoupledSystem::new(
            vec![Unknown::new("psi", Range::Complex)],
            vec![meson],
            scheme,
            axes,
        );
        Envelope { system, transverse: 1.0, lambda: 0.0, damping: self.nu }
    }
}
