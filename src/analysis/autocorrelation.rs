//! The mean of a time series with its autocorrelation, by appendix E of Lüscher,
//! *Schwarz-preconditioned HMC algorithm for two-flavour lattice QCD* (2005).

use halocline_kernels::Fourier;
use num_complex::Complex64;
use serde::Serialize;

/// Λ of (E.11).
const CUTOFF: usize = 100;
/// A series shorter than this many `τ_int` cannot be trusted to show it.
const RELIABLE_LENGTH: f64 = 50.0;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Series {
    pub samples: usize,
    pub mean: f64,
    /// Autocorrelation included; NaN for a single sample.
    pub error: f64,
    /// In samples; 1/2 without autocorrelation.
    pub tau_int: f64,
    pub tau_int_error: f64,
    pub window: usize,
    /// `ρ(t)` up to twice the window.
    pub autocorrelation: Vec<f64>,
    pub autocorrelation_error: Vec<f64>,
    pub too_short: bool,
}

/// `Γ(t)` of (E.7), for lags up to half the length.
fn autocovariance(values: &[f64], mean: f64) -> Vec<f64> {
    let (n, size) = (values.len(), (2 * values.len()).next_power_of_two());
    let mut data: Vec<Complex64> = values.iter().map(|value| (value - mean).into()).collect();
    data.resize(size, 0.0.into());
    let transform = Fourier::new(size).forward;
    transform.process(&mut data);
    data.iter_mut().for_each(|z| *z = z.norm_sqr().into());
    transform.process(&mut data);
    (0..=n / 2).map(|t| data[t].re / (size * (n - t)) as f64).collect()
}

impl Series {
    /// `None` without values.
    pub fn new(values: &[f64]) -> Option<Self> {
        let (&first, n) = (values.first()?, values.len() as f64);
        let mean = first + values.iter().map(|value| value - first).sum::<f64>() / n;
        let gamma = autocovariance(values, mean);
        let rho = |t: usize| match gamma.get(t) {
            Some(value) if gamma[0] > 0.0 => value / gamma[0],
            _ => f64::from(t == 0),
        };
        // Equations (E.11) to (E.14).
        let rho_error = |t: usize| {
            let term = |k: usize| (rho(k + t) + rho(k.abs_diff(t)) - 2.0 * rho(k) * rho(t)).powi(2);
            ((1..=t + CUTOFF).map(term).sum::<f64>() / n).sqrt()
        };
        let window = (1..gamma.len()).find(|&t| rho(t) <= rho_error(t)).unwrap_or(gamma.len() - 1);
        // Noise can make the sum negative; an error below the naive one is never claimed.
        let tau_int = (0.5 + (1..=window).map(rho).sum::<f64>()).max(0.5);
        let shown = 0..gamma.len().min((2 * window).max(10) + 1);
        Some(Self {
            samples: values.len(),
            mean,
            error: (2.0 * tau_int * gamma[0] / (n - 1.0)).sqrt(),
            tau_int,
            tau_int_error: tau_int * ((4 * window + 2) as f64 / n).sqrt(),
            window,
            autocorrelation: shown.clone().map(rho).collect(),
            autocorrelation_error: shown.map(rho_error).collect(),
            too_short: n < RELIABLE_LENGTH * tau_int,
        })
    }
}

/// How many values at the start belong to a transient: the cut, within the first half, that makes
/// the naive error of the rest least (White's marginal standard error rule, 1997). A cut that
/// gains little is noise, and is not made.
pub(super) fn transient(values: &[f64]) -> usize {
    let (mut count, mut mean, mut squares) = (0.0, 0.0, 0.0);
    let (mut best, mut whole) = ((f64::INFINITY, 0), 0.0);
    for (cut, value) in values.iter().enumerate().rev() {
        count += 1.0;
        let deviation = value - mean;
        mean += deviation / count;
        squares += deviation * (value - mean);
        whole = squares / (count * count);
        if 2 * cut <= values.len() && whole <= best.0 {
            best = (whole, cut);
        }
    }
    if values.len() >= 10 && best.0 < 0.95 * whole { best.1 } else { 0 }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::lattice::Random;

    /// Unit variance and `ρ(t) = aᵗ`, so `τ_int = (1 + a) / 2(1 - a)`.
    pub fn autoregressive(a: f64, length: usize, seed: u64) -> Vec<f64> {
        let mut values = vec![0.0; length];
        Random::new(seed, 0).stream(0).normal(1.0, &mut values);
        (1..length).for_each(|k| values[k] = a * values[k - 1] + (1.0 - a * a).sqrt() * values[k]);
        values
    }

    #[test]
    fn tau_and_all_errors_are_right_over_many_series() {
        for tau in [0.5, 2.0, 10.0] {
            let (a, n) = ((2.0 * tau - 1.0) / (2.0 * tau + 1.0), 16_000);
            let runs: Vec<Series> =
                (0..100).map(|seed| Series::new(&autoregressive(a, n, seed)).unwrap()).collect();
            let mean = |f: &dyn Fn(&Series) -> f64| runs.iter().map(f).sum::<f64>() / 100.0;
            let ratios = [
                mean(&|run| run.tau_int) / tau,
                mean(&|run| run.error) / (2.0 * tau / n as f64).sqrt(),
                mean(&|run| (run.mean / run.error).powi(2)).sqrt(),
                mean(&|run| ((run.tau_int - tau) / run.tau_int_error).powi(2)).sqrt(),
                mean(&|run| {
                    ((run.autocorrelation[3] - a.powi(3)) / run.autocorrelation_error[3]).powi(2)
                })
                .sqrt(),
            ];
            println!("tau {tau}: {ratios:.3?}");
            assert!(ratios[..2].iter().all(|ratio| (ratio - 1.0).abs() < 0.04));
            assert!((ratios[2] - 1.0).abs() < 0.22 && (ratios[4] - 1.0).abs() < 0.22);
            // (E.14) is an upper estimate.
            assert!((0.4..1.22).contains(&ratios[3]));
            assert!(runs.iter().all(|run| !run.too_short));
        }
    }

    #[test]
    fn short_and_constant_series_are_handled() {
        assert!(Series::new(&autoregressive(0.98, 200, 1)).unwrap().too_short);
        let constant = Series::new(&[0.1; 77]).unwrap();
        assert_eq!((constant.mean, constant.error, constant.tau_int), (0.1, 0.0, 0.5));
        assert!(Series::new(&[1.0]).unwrap().error.is_nan() && Series::new(&[]).is_none());
    }

    #[test]
    fn a_transient_is_cut_and_a_steady_series_is_not() {
        let mut values = autoregressive(0.5, 2000, 1);
        assert_eq!(transient(&values), 0);
        (0..2000).for_each(|k| values[k] += 30.0 * (-(k as f64) / 20.0).exp());
        assert!((50..200).contains(&transient(&values)));
    }
}
