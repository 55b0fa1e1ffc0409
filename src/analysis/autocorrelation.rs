//! The mean of a time series with its autocorrelation, by appendix E of Lüscher,
//! *Schwarz-preconditioned HMC algorithm for two-flavour lattice QCD* (2005). Replicas, the test that
//! they agree, and the correction for the bias of a short series follow Wolff (2004).

use super::estimate::Estimate;
use super::sampling::Sampling;
use serde::Serialize;

/// Λ of (E.11).
const CUTOFF: usize = 100;
/// A series shorter than this many `τ_int` cannot be trusted to show it.
const RELIABLE_LENGTH: f64 = 50.0;
/// A lag at which fewer of the values have a partner does not end the window.
const LEAST_WEIGHT: f64 = 0.05;

/// The probability of a larger `χ²`, in the approximation of Wilson and Hilferty.
pub(super) fn chi2_probability(chi2: f64, freedom: f64) -> f64 {
    let spread = 2.0 / (9.0 * freedom);
    0.5 * libm::erfc(((chi2 / freedom).cbrt() - 1.0 + spread) / (2.0 * spread).sqrt())
}

pub(super) fn mean(values: &[f64]) -> f64 {
    let first = values.first().copied().unwrap_or(f64::NAN);
    first + values.iter().map(|value| value - first).sum::<f64>() / values.len() as f64
}

/// The probability that replicas of one distribution have means which differ more than these do.
/// `None` without two replicas that scatter.
pub(super) fn agreement(values: &[f64], sampling: &Sampling) -> Option<f64> {
    let replicas: Vec<&[f64]> = sampling.split(values).filter(|own| !own.is_empty()).collect();
    let about_own_mean = |own: &&[f64]| {
        let centre = mean(own);
        own.iter().map(|value| value - centre).collect::<Vec<_>>()
    };
    let (n, count, centre) = (values.len() as f64, replicas.len() as f64, mean(values));
    let within =
        Series::new(&replicas.iter().flat_map(about_own_mean).collect::<Vec<_>>(), sampling)?;
    let between: f64 =
        replicas.iter().map(|own| own.len() as f64 * (mean(own) - centre).powi(2)).sum();
    // Few independent values know their variance badly. The likelihood ratio allows for that.
    let freedom = n / (2.0 * within.tau_int) - count;
    let ratio = between / (n * within.error.powi(2) * n / (n - count));
    let chi2 = (freedom + count - 1.0) * (ratio / freedom).ln_1p();
    (count > 1.0 && freedom > 1.0 && chi2.is_finite()).then(|| chi2_probability(chi2, count - 1.0))
}

#[derive(Clone, Debug, Serialize)]
pub struct Series {
    pub samples: usize,
    pub mean: f64,
    /// Autocorrelation included; NaN for a single sample, and for a chain that hardly moves.
    pub error: f64,
    /// In samples; 1/2 without autocorrelation.
    pub tau_int: f64,
    pub tau_int_error: f64,
    pub window: usize,
    /// The steps between two samples, which are the unit of the window and the lags.
    pub spacing: u64,
    /// With several replicas, the probability that their means differ more by chance.
    pub replica_agreement: Option<f64>,
    /// `ρ(t)` up to twice the window.
    pub autocorrelation: Vec<f64>,
    pub autocorrelation_error: Vec<f64>,
    pub too_short: bool,
}

impl Series {
    /// `None` without values.
    pub(super) fn new(values: &[f64], sampling: &Sampling) -> Option<Self> {
        let (mean, n) = (mean(values), values.first().map(|_| values.len() as f64)?);
        let sums =
            sampling.lagged_sums(&values.iter().map(|value| value - mean).collect::<Vec<_>>());
        // Equation (E.7).
        let gamma: Vec<f64> =
            sums.iter().zip(&sampling.pairs).map(|(sum, pairs)| sum / pairs.max(1.0)).collect();
        let weights = &sampling.weights;
        let rho = |t: usize| match gamma.get(t) {
            Some(value) if gamma[0] > 0.0 && weights[t] >= LEAST_WEIGHT => value / gamma[0],
            _ => f64::from(t == 0),
        };
        // Equations (E.11) to (E.14).
        let rho_error = |t: usize| {
            let term = |k: usize| (rho(k + t) + rho(k.abs_diff(t)) - 2.0 * rho(k) * rho(t)).powi(2);
            ((1..=t + CUTOFF).map(term).sum::<f64>() / (n * weights[t].max(LEAST_WEIGHT))).sqrt()
        };
        let lags = || (1..gamma.len()).filter(|&t| weights[t] >= LEAST_WEIGHT);
        let window = lags().find(|&t| rho(t) <= rho_error(t)).or(lags().next_back()).unwrap_or(0);
        let summed: f64 = weights[1..=window].iter().sum();
        // Noise can make the sum negative; an error below the naive one is never claimed.
        let tau_int = (0.5 + (1..=window).map(|t| weights[t] * rho(t)).sum::<f64>()).max(0.5);
        let variance = 2.0 * tau_int * gamma[0] / (n - 1.0) * (1.0 + 2.0 * summed / n);
        let shown = 0..gamma.len().min((2 * window).max(10) + 1);
        Some(Self {
            samples: values.len(),
            mean,
            error: if sampling.is_stuck { f64::NAN } else { variance.sqrt() },
            tau_int,
            tau_int_error: tau_int * ((4.0 * summed + 2.0) / n).sqrt(),
            window,
            spacing: sampling.spacing,
            replica_agreement: None,
            autocorrelation: shown.clone().map(rho).collect(),
            autocorrelation_error: shown.map(rho_error).collect(),
            too_short: n < RELIABLE_LENGTH * tau_int,
        })
    }

    /// The same, with the test that the replicas agree.
    pub(super) fn tested(values: &[f64], sampling: &Sampling) -> Option<Self> {
        Some(Self {
            replica_agreement: agreement(values, sampling),
            ..Self::new(values, sampling)?
        })
    }

    pub(super) fn estimate(&self) -> Estimate {
        Estimate { value: self.mean, error: self.error }
    }

    /// Of values that follow one another in one chain.
    pub(super) fn even(values: &[f64]) -> Option<Self> {
        Self::new(values, &Sampling::even(values.len()))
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
    use halocline_lattice::Random;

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
                (0..100).map(|seed| Series::even(&autoregressive(a, n, seed)).unwrap()).collect();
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

    /// Three replicas, of which one has a gap and one changes its spacing.
    #[test]
    fn errors_hold_over_replicas_with_gaps_and_uneven_spacing() {
        let steps: [Vec<u64>; 3] = [
            (0..1500).step_by(2).collect(),
            (0..1500)
                .step_by(2)
                .filter(|step| !(300..900).contains(step) && step % 14 != 0)
                .collect(),
            (0..500).step_by(2).chain((500..1500).step_by(10)).collect(),
        ];
        let sampling = Sampling::new(&steps);
        let run = |seed: u64, shift: f64| {
            let replica = |k: usize| {
                let chain = autoregressive(0.85, 1500, 3 * seed + k as u64);
                steps[k]
                    .iter()
                    .map(|&step| chain[step as usize] + shift * k as f64)
                    .collect::<Vec<_>>()
            };
            Series::tested(&[0, 1, 2].map(replica).concat(), &sampling).unwrap()
        };
        let runs: Vec<Series> = (0..400).map(|seed| run(seed, 0.0)).collect();
        let pull =
            (runs.iter().map(|run| (run.mean / run.error).powi(2)).sum::<f64>() / 400.0).sqrt();
        let doubted = runs.iter().filter(|run| run.replica_agreement.unwrap() < 0.1).count();
        assert!((pull - 1.0).abs() < 0.1 && (20..70).contains(&doubted), "{pull} {doubted}");
        assert!(runs[0].spacing == 2 && run(0, 0.6).replica_agreement.unwrap() < 1e-4);
    }

    #[test]
    fn short_and_constant_series_are_handled() {
        assert!(Series::even(&autoregressive(0.98, 200, 1)).unwrap().too_short);
        let constant = Series::even(&[0.1; 77]).unwrap();
        assert_eq!((constant.mean, constant.error, constant.tau_int), (0.1, 0.0, 0.5));
        assert!(Series::even(&[1.0]).unwrap().error.is_nan() && Series::even(&[]).is_none());
    }

    #[test]
    fn a_transient_is_cut_and_a_steady_series_is_not() {
        let mut values = autoregressive(0.5, 2000, 1);
        assert_eq!(transient(&values), 0);
        (0..2000).for_each(|k| values[k] += 30.0 * (-(k as f64) / 20.0).exp());
        assert!((50..200).contains(&transient(&values)));
    }
}
