//! What `[measure.overlap]` records of a field. The diagnostic values are optional, since JSON holds
//! null for one that is infinite.

use crate::measure::{UNRESOLVED_SLICES, spans};
use halocline_diagnostics::Warning;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct OverlapRecord {
    pub index: i64,
    pub zero_modes: ZeroModes,
    /// On the norm of the error of `D`.
    pub error_bound: f64,
    /// The eigenvalues of the kernel that were projected out.
    pub lowest_q: Vec<f64>,
    pub sign_function: SignFunction,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lowest_ddag_d: Option<SquaredSpectrum>,
    /// The lowest non-zero eigenvalues of `D` in the upper half plane, as real and imaginary parts.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub lowest_d: Vec<[f64; 2]>,
    /// Those of the first mass, once more.
    #[serde(flatten)]
    pub correlators: OverlapChannels,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub propagators: Vec<MassRecord>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ZeroModes {
    pub positive: usize,
    pub negative: usize,
    /// On the distance of each from the null space, if they were refined for propagators.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_bound: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SignFunction {
    pub gap: Option<f64>,
    pub degree: usize,
    /// The least that any polynomial of this degree has, and that of the one in use.
    pub polynomial_error: [Option<f64>; 2],
    pub projector_error: Option<f64>,
}

/// The lowest eigenvalues of `D†D` by chirality, zeros included.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SquaredSpectrum {
    pub positive: Vec<f64>,
    pub negative: Vec<f64>,
    pub error_bound: f64,
}

/// Lists over the absolute time; empty if they were not measured.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct OverlapChannels {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub f_pp: Vec<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub f_ll: Vec<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct MassRecord {
    pub mass: f64,
    /// On the norm of the error of `D_m`.
    pub error_bound: f64,
    /// The largest true residual of any source.
    pub residual: f64,
    #[serde(flatten)]
    pub correlators: OverlapChannels,
    /// The time slices on which the propagator is too small against the errors of the operator and
    /// the solver. `None` where that was not checked.
    pub unresolved: Option<Vec<usize>>,
    /// The `accuracy` of the input.
    pub accuracy: Option<f64>,
}

impl MassRecord {
    /// The slices that were found unresolved, or without that check those on which `f_pp` is not far
    /// above what the residual and the operator's error allow.
    pub fn unresolved_slices(&self) -> Vec<usize> {
        self.unresolved.clone().unwrap_or_else(|| {
            let (f_pp, error) = (&self.correlators.f_pp, self.residual.max(self.error_bound));
            let least = (1e3 * error).min(1e-3).powi(2) * f_pp.iter().copied().fold(0.0, f64::max);
            (0..f_pp.len()).filter(|&t| f_pp[t] < least).collect()
        })
    }
}

impl OverlapRecord {
    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        self.propagators.iter().filter_map(|entry| {
            let slices = entry.unresolved.as_ref().filter(|slices| !slices.is_empty())?;
            let cure = match entry.accuracy.is_some_and(|accuracy| accuracy > 1.5e-13) {
                true => "measure.overlap.accuracy = 1e-13 reaches as far as double precision can",
                false => "double precision reaches no further, so only a lower measure.overlap.mass helps",
            };
            let message = format!(
                "the overlap correlators at the mass {} are lost in the error of the operator on the time slices {}; {cure}",
                entry.mass,
                spans(slices)
            );
            Some(Warning::new(UNRESOLVED_SLICES, message).about(format_args!("overlap {}", entry.mass)))
        })
    }
}
