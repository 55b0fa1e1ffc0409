//! The Zakharov system with one or several sound waves, (6.54) and (6.55) of Bao's lectures:
//!
//! `i E_t + a ΔE + (1 - a) ∇(∇·E) - α Σ N E + λ |E|² E + iγ E = 0`, `ε² N_tt = Δ(N - ν |E|²)`.

use super::envelope::Envelope;
use super::system::{CoupledSystem, WaveScheme};
use super::wave::Wave;
use crate::fields::Unknown;
use halocline_sampling::sampler::Range;
use halocline_spectral::Axis;

pub(crate) struct Zakharov {
    /// The number of components of `E`.
    pub components: usize,
    /// The `a`.
    pub transverse: f64,
    pub alpha: f64,
    pub lambda: f64,
    pub gamma: f64,
    pub sound_waves: Vec<SoundWave>,
    /// Whether the mean of each `N_t` is taken off at the start.
    pub subtracts_mean: bool,
}

pub(crate) struct SoundWave {
    pub epsilon: f64,
    pub nu: f64,
}

/// The name of a field, which is numbered if there are several of its kind.
fn name(stem: &str, number: usize, count: usize) -> String {
    if count == 1 { stem.to_owned() } else { format!("{stem}{}", number + 1) }
}

impl Zakharov {
    pub fn model(&self, scheme: WaveScheme, axes: &[Axis]) -> Envelope {
        let wave = |(k, sound): (usize, &SoundWave)| Wave {
            name: name("N", k, self.sound_waves.len()),
            epsilon: sound.epsilon,
            damping: 0.0,
            mass2: 0.0,
            source: [0.0, sound.nu],
            coupling: self.alpha,
        };
        let component = |k: usize| Unknown::new(name("E", k, self.components), Range::Complex);
        let components = (0..self.components).map(component).collect();
        let waves = self.sound_waves.iter().enumerate().map(wave).collect();
        let system = CoupledSystem {
            subtracts_mean: self.subtracts_mean,
            ..CoupledSystem::new(components, waves, scheme, axes)
        };
        Envelope { system, transverse: self.transverse, lambda: self.lambda, damping: self.gamma }
    }
}
