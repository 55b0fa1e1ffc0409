//! The ensemble average of `t²E` along the Wilson flow, and the scale `t₀` at which it is 0.3.

use super::jackknife::{Estimate, Jackknife};
use serde::Serialize;

pub(super) const REFERENCE: f64 = 0.3;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct FlowCurve {
    pub t: Vec<f64>,
    pub t2e: Vec<Estimate>,
    /// `None` if the flow ends too early.
    pub t0: Option<Estimate>,
}

/// By linear interpolation; NaN if the curve stays below the reference.
fn crossing(times: &[f64], t2e: &[f64]) -> f64 {
    let Some(k) = (1..times.len()).find(|&k| t2e[k] >= REFERENCE) else { return f64::NAN };
    times[k - 1] + (times[k] - times[k - 1]) * (REFERENCE - t2e[k - 1]) / (t2e[k] - t2e[k - 1])
}

impl FlowCurve {
    pub(super) fn new(t: Vec<f64>, means: &Jackknife<Vec<f64>>) -> Self {
        Self {
            t2e: (0..t.len()).map(|k| means.map(|mean| mean[k]).estimate()).collect(),
            t0: Some(means.map(|mean| crossing(&t, mean)).estimate())
                .filter(|t0| t0.value.is_finite()),
            t,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn t0_is_where_the_average_crosses() {
        let times = vec![0.0, 1.0, 2.0, 3.0];
        let curve = |slopes: [f64; 2]| {
            let rows = slopes.map(|slope| times.iter().map(|t| slope * t).collect());
            FlowCurve::new(times.clone(), &Jackknife::average(&rows, 1)).t0
        };
        let t0 = curve([0.12, 0.2]).unwrap();
        assert!((t0.value - 1.875).abs() < 1e-14 && (t0.error - 0.5).abs() < 1e-14);
        assert!(curve([0.01, 0.02]).is_none());
    }
}
