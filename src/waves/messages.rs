//! The wording that the warnings and errors of all models share.

use halocline_diagnostics::Warning;

/// The warning that a key was given and has no effect.
pub(crate) fn unused(key: &str, cause: impl std::fmt::Display) -> Warning {
    Warning::new("unused-input", format_args!("{key}: {cause}")).about(key)
}

/// What is wrong with a step, if it is beyond a limit.
pub(crate) fn step_beyond(step: f64, limit: f64, reason: &str) -> Option<String> {
    (step > limit * (1.0 + 1e-12))
        .then(|| format!("it may be at most {:.3e} on this grid, since {reason}", 0.9995 * limit))
}

/// A number to seven digits, as an input would have it.
pub(crate) fn number(value: f64) -> String {
    format!("{:?}", format!("{value:.6e}").parse().unwrap_or(value))
}

/// The step halved until it is below a limit, so that it still divides all times that it did.
pub(crate) fn halved_below(step: f64, limit: f64) -> f64 {
    step / (step / limit).log2().ceil().clamp(1.0, 60.0).exp2()
}
