//! Functions of ensemble averages, their jackknife errors, and correlated fits to a constant.

use nalgebra::{DMatrix, DVector};
use serde::Serialize;

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Estimate {
    pub value: f64,
    /// NaN with fewer than two bins.
    pub error: f64,
}

/// A quantity on the whole ensemble, and on the ensemble without each bin in turn.
#[derive(Clone, Debug)]
pub(super) struct Jackknife<T> {
    pub whole: T,
    pub samples: Vec<T>,
}

impl Jackknife<Vec<f64>> {
    /// The averages of rows of equal length. Bins have `bin` rows, or one more to use all rows.
    pub fn average(rows: &[Vec<f64>], bin: usize) -> Self {
        let (count, bins) = (rows.len(), (rows.len() / bin).max(1));
        let sum = |part: &[Vec<f64>]| -> Vec<f64> {
            (0..rows[0].len()).map(|k| part.iter().map(|row| row[k]).sum()).collect()
        };
        let total = sum(rows);
        let without = |k: usize| {
            let part = &rows[k * count / bins..(k + 1) * count / bins];
            total
                .iter()
                .zip(sum(part))
                .map(|(total, own)| (total - own) / (count - part.len()) as f64)
                .collect()
        };
        Self {
            whole: total.iter().map(|total| total / count as f64).collect(),
            samples: (0..bins).filter(|_| bins > 1).map(without).collect(),
        }
    }
}

impl<T> Jackknife<T> {
    pub fn map(&self, function: impl Fn(&T) -> f64) -> Jackknife<f64> {
        Jackknife {
            whole: function(&self.whole),
            samples: self.samples.iter().map(function).collect(),
        }
    }
}

impl Jackknife<f64> {
    fn covariance(&self, other: &Self) -> f64 {
        let n = self.samples.len() as f64;
        let [a, b] = [self, other].map(|x| x.samples.iter().sum::<f64>() / n);
        self.samples.iter().zip(&other.samples).map(|(x, y)| (x - a) * (y - b)).sum::<f64>()
            * (n - 1.0)
            / n
    }

    pub fn estimate(&self) -> Estimate {
        Estimate { value: self.whole, error: self.covariance(self).sqrt() }
    }

    pub fn is_finite(&self) -> bool {
        self.whole.is_finite() && self.samples.iter().all(|x| x.is_finite())
    }
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Fit {
    #[serde(flatten)]
    pub estimate: Estimate,
    pub chi2: f64,
    pub degrees_of_freedom: usize,
    /// False if there were too few bins for the covariance matrix, and its diagonal was used.
    pub correlated: bool,
}

impl Fit {
    /// The least-squares constant. `None` if a point has no finite, positive error.
    pub(super) fn constant(points: &[Jackknife<f64>]) -> Option<Self> {
        let (n, bins) = (points.len(), points.first()?.samples.len());
        let covariance = DMatrix::from_fn(n, n, |i, j| points[i].covariance(&points[j]));
        if !covariance.diagonal().iter().all(|&variance| variance.is_finite() && variance > 0.0) {
            return None;
        }
        let full = (bins >= 3 * n).then(|| covariance.clone().cholesky()).flatten();
        let correlated = full.is_some() || n == 1;
        let factor = full.or_else(|| DMatrix::from_diagonal(&covariance.diagonal()).cholesky())?;
        let mut weights = factor.solve(&DVector::repeat(n, 1.0));
        weights /= weights.sum();
        let combine = |value: &dyn Fn(&Jackknife<f64>) -> f64| {
            points.iter().zip(&weights).map(|(point, w)| w * value(point)).sum()
        };
        let fitted = Jackknife {
            whole: combine(&|p| p.whole),
            samples: (0..bins).map(|k| combine(&|p| p.samples[k])).collect(),
        };
        let residual = DVector::from_fn(n, |k, _| points[k].whole - fitted.whole);
        let mut estimate = fitted.estimate();
        if correlated && n > 1 {
            // Weights from the same data make the error look smaller than it is, and scatter
            // themselves. For Gaussian data this factor undoes both on average.
            let (bins, n) = (bins as f64, n as f64);
            estimate.error *=
                ((bins - 1.0) * (bins - 2.0) / ((bins - n) * (bins - n - 1.0))).sqrt();
        }
        Some(Self {
            estimate,
            chi2: residual.dot(&factor.solve(&residual)),
            degrees_of_freedom: n - 1,
            correlated,
        })
    }

    /// Whether χ² is below its 95th percentile, in the approximation of Wilson and Hilferty.
    pub(super) fn is_good(&self) -> bool {
        let freedom = self.degrees_of_freedom as f64;
        let spread = 2.0 / (9.0 * freedom);
        freedom == 0.0 || self.chi2 <= freedom * (1.0 - spread + 1.645 * spread.sqrt()).powi(3)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::autocorrelation::tests::autoregressive;

    #[test]
    fn bins_give_the_error_of_a_function_of_correlated_data() {
        let rows: Vec<Vec<f64>> =
            autoregressive(0.6, 100_002, 1).into_iter().map(|x| vec![3.0 + x]).collect();
        let square = Jackknife::average(&rows, 100).map(|mean| mean[0] * mean[0]).estimate();
        let expected = 6.0 * (4.0 / 1e5_f64).sqrt();
        assert!(
            (square.error / expected - 1.0).abs() < 0.08
                && (square.value - 9.0).abs() < 3.0 * expected
        );
    }

    #[test]
    fn correlated_fits_scatter_as_their_errors_say() {
        let fit = |seed: u64| {
            let rows: Vec<Vec<f64>> =
                (0..30).map(|row| autoregressive(0.8, 6, 100 * seed + row)).collect();
            let means = Jackknife::average(&rows, 1);
            Fit::constant(
                &(0..6)
                    .map(|k| means.map(|mean| 1.0 + mean[k] * (1.0 + k as f64)))
                    .collect::<Vec<_>>(),
            )
            .unwrap()
        };
        let fits: Vec<Fit> = (0..1000).map(fit).collect();
        let mean = |f: &dyn Fn(&Fit) -> f64| fits.iter().map(f).sum::<f64>() / 1000.0;
        let ratio = (mean(&|fit| (fit.estimate.value - 1.0).powi(2))
            / mean(&|fit| fit.estimate.error.powi(2)))
        .sqrt();
        assert!((ratio - 1.0).abs() < 0.07, "{ratio}");
        // Hotelling's T² with 5 degrees of freedom and 30 samples.
        assert!(
            (mean(&|fit| fit.chi2) / (5.0 * 29.0 / 23.0) - 1.0).abs() < 0.08 && fits[0].correlated
        );
    }
}
