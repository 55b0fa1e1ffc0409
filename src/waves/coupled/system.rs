//! What the coupled systems share: their waves, their scheme and their start.

use super::wave::{Wave, WaveRule};
use crate::fields::Unknown;
use crate::initial::Initial;
use crate::messages::unused;
use halocline_diagnostics::Warning;
use halocline_sampling::sampler::Range;
use halocline_spectral::{Axis, Basis, Differences};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WaveStart {
    /// From the waves and their derivatives.
    Given,
    /// From the formulas of all fields at time zero and a step later.
    TwoLevel,
    /// The waves balance their sources.
    Balanced,
    /// Their derivatives do too.
    Prepared,
}

/// How the real waves start and advance.
#[derive(Clone, Copy)]
pub(crate) struct WaveScheme {
    pub rule: WaveRule,
    pub start: WaveStart,
}

/// The part of a model that does not depend on the equation of its complex field.
#[derive(Clone)]
pub(crate) struct CoupledSystem {
    pub components: Vec<Unknown>,
    pub waves: Vec<Wave>,
    pub rule: WaveRule,
    pub start: WaveStart,
    /// The grid's, in the bases of the waves.
    pub axes: Vec<Axis>,
    /// Whether the mean of each derivative is taken off at the start.
    pub subtracts_mean: bool,
}

impl CoupledSystem {
    pub fn new(
        components: Vec<Unknown>,
        waves: Vec<Wave>,
        scheme: WaveScheme,
        axes: &[Axis],
    ) -> Self {
        let WaveScheme { rule, start } = scheme;
        Self { components, waves, rule, start, axes: axes.to_vec(), subtracts_mean: false }
    }

    /// The largest step that the rule can take for all waves on this grid.
    pub fn largest_step(&self) -> f64 {
        let highest = self.axes.iter().map(|axis| self.differences().highest(axis).powi(2)).sum();
        self.waves
            .iter()
            .map(|wave| wave.largest_step(self.rule, highest))
            .fold(f64::INFINITY, f64::min)
    }

    /// Warns of the initial data and the keys that this system does not read.
    pub fn unused(&self, initial: &Initial) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for wave in &self.waves {
            let (cause, suffixes): (_, &[&str]) = match self.start {
                _ if wave.is_slaved() => (
                    "with model.epsilon = 0 the wave follows its source at once; remove it",
                    &["", "_t"],
                ),
                WaveStart::Given => continue,
                WaveStart::TwoLevel => (
                    "a two-level start takes the derivative from the formula a step later; remove it, or set time.start = \"given\"",
                    &["_t"],
                ),
                WaveStart::Balanced => (
                    "this start balances the wave with its source; remove it, or set time.start = \"given\"",
                    &[""],
                ),
                WaveStart::Prepared => (
                    "this start balances the wave and its derivative with their source; remove it, or set time.start = \"given\"",
                    &["", "_t"],
                ),
            };
            let names = suffixes.iter().map(|suffix| wave.name.clone() + suffix);
            let given = names.filter(|name| !initial.is_zero(name));
            warnings.extend(given.map(|name| {
                unused(&format!("initial.{name}"), format_args!("it is not read, since {cause}"))
            }));
        }
        let mut names = self.components.iter().map(|component| &component.name);
        let frozen = names.find(|name| !initial.is_zero(name) && !initial.depends_on_time(name));
        if let Some(name) = frozen.filter(|_| self.start == WaveStart::TwoLevel) {
            let message = format!(
                "time.start: a two-level start takes the first step from the formulas, but initial.{name} does not depend on t, so that step is lost; set time.start = \"given\""
            );
            warnings.push(Warning::new("frozen-start", message));
        }
        let is_static = self.waves.iter().all(Wave::is_slaved);
        if self.subtracts_mean && (is_static || !self.has_uniform_mode()) {
            let cause =
                if is_static { "with model.epsilon = 0" } else { "between Dirichlet walls" };
            warnings.push(unused(
                "model.subtract_mean",
                format_args!("it does nothing {cause}; remove it"),
            ));
        }
        let cause = "a wave with model.epsilon = 0 has no motion of its own to";
        if self.waves.iter().any(|wave| wave.is_slaved() && wave.damping > 0.0) {
            warnings.push(unused("model.gamma", format_args!("{cause} damp; remove it")));
        }
        if is_static && matches!(self.rule, WaveRule::LeapFrog(_)) {
            warnings.push(unused(
                "time.scheme",
                format_args!("{cause} take steps of; remove it, and time.weight"),
            ));
        }
        warnings
    }

    /// Whether a wave can have a mean that no wall pulls back.
    pub fn has_uniform_mode(&self) -> bool {
        self.axes.iter().all(|axis| axis.basis != Basis::Sine)
    }

    pub fn differences(&self) -> Differences {
        if matches!(self.rule, WaveRule::Differences(_)) {
            Differences::Centred
        } else {
            Differences::Spectral
        }
    }

    pub fn is_multistep(&self) -> bool {
        self.start == WaveStart::TwoLevel || !self.waves.iter().all(Wave::is_slaved)
    }

    pub fn unknowns(&self) -> Vec<Unknown> {
        let waves = self.waves.iter().flat_map(|wave| {
            ["", "_t"].map(|suffix| Unknown::new(wave.name.clone() + suffix, Range::Real))
        });
        self.components.iter().cloned().chain(waves).collect()
    }

    pub fn arrays(&self) -> f64 {
        let modes = if self.axes[0].basis == Basis::Fourier { 0.5 } else { 1.0 };
        let state = self.components.len() as f64 + 2.0 * modes * self.waves.len() as f64;
        // A snapshot has each wave and its derivative as complex arrays, and the energy a copy of the field.
        state * if self.start == WaveStart::TwoLevel { 2.0 } else { 1.0 }
            + (2 * self.waves.len()).max(self.components.len() + 1) as f64
            + 1.5 * modes
            + 1.0
    }
}
