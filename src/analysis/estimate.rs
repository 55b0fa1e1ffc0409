//! A number with its statistical error.

use serde::Serialize;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Estimate {
    pub value: f64,
    /// NaN with fewer than two measurements, and for a chain that hardly moves.
    pub error: f64,
}
