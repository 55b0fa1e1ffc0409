//! A reweighting factor as it is recorded: its samples, and their mean with its error.

use halocline_diagnostics::Warning;
use serde::{Deserialize, Serialize};

/// The standard deviation of the exponents in a step of a reweighting factor above which it is noisy.
const WIDEST_SPREAD: f64 = 1.5;

/// A stochastic estimate of a reweighting factor: the product over its steps of the mean of
/// `exp(-exponent)`. The factor itself has no bias, whatever the number of sources.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ReweightingFactor {
    pub log_factor: f64,
    /// That of `log_factor`. A single source gives none.
    pub error: Option<f64>,
    /// Whether the factor takes away a regulator, or else corrects a rational function.
    pub is_regulator: bool,
    pub steps: Vec<Samples>,
}

/// What each source of one step has given.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Samples {
    /// `η†η`.
    pub source_norms: Vec<f64>,
    pub exponents: Vec<f64>,
}

/// The mean of some numbers, and their variance, which is NaN for a single one.
fn mean_and_variance(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0))
}

impl ReweightingFactor {
    pub fn of(steps: Vec<Samples>, is_regulator: bool) -> Self {
        let (mut log_factor, mut error2) = (0.0, 0.0);
        for Samples { exponents, .. } in &steps {
            // The largest sample is taken out, so that none underflows.
            let least = exponents.iter().copied().fold(f64::INFINITY, f64::min);
            let samples: Vec<f64> =
                exponents.iter().map(|exponent| (least - exponent).exp()).collect();
            let (mean, variance) = mean_and_variance(&samples);
            log_factor += mean.ln() - least;
            error2 += variance / (mean * mean * samples.len() as f64);
        }
        Self {
            log_factor,
            error: Some(error2.sqrt()).filter(|error| !error.is_nan()),
            is_regulator,
            steps,
        }
    }

    /// Where the exponents spread widely, rare sources make the mean, and a few sources miss them.
    pub(super) fn warning(&self, quark: &str) -> Option<Warning> {
        let spreads = self.steps.iter().map(|step| mean_and_variance(&step.exponents).1.sqrt());
        let spread = spreads.filter(|&spread| spread > WIDEST_SPREAD).max_by(f64::total_cmp)?;
        let cure = match self.is_regulator {
            true => format!(
                "take {:.0} times as many measure.reweighting.steps, or more",
                (2.0 * spread).ceil()
            ),
            false => format!(
                "raise measure.reweighting.rational_sources, and simulate with a higher quark.{quark}.degree"
            ),
        };
        let message = format!(
            "the exponents of the reweighting factor of {quark} spread by {spread:.1}, so it is noisy and its error may be too small; {cure}"
        );
        Some(Warning::new("noisy-reweighting", message).about(quark))
    }
}
