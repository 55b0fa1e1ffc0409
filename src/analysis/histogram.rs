//! The distribution of a set of values.

use super::plot::Layer;
use serde::Serialize;

const MOST_BINS: usize = 40;

#[derive(Debug, Serialize)]
pub struct Histogram {
    /// The lower edge of the first bin.
    pub from: f64,
    pub width: f64,
    pub counts: Vec<usize>,
    /// The reweighted counts, where the values have unequal weights.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weights: Option<Vec<f64>>,
}

impl Histogram {
    /// Of finite values, in as many equal bins as the root of their number.
    pub(super) fn new(values: &[f64]) -> Self {
        let (from, to) =
            values.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
        let bins = if to > from { values.len().isqrt().clamp(1, MOST_BINS) } else { 1 };
        let width = if to > from { (to - from) / bins as f64 } else { 1.0 };
        let mut this = Self { from, width, counts: vec![0; bins], weights: None };
        for &value in values {
            let bin = this.bin_of(value);
            this.counts[bin] += 1;
        }
        this
    }

    /// Of values with weights whose mean is 1.
    pub(super) fn weighted(values: &[f64], weights: &[f64]) -> Self {
        let plain = Self::new(values);
        let mut sums = vec![0.0; plain.counts.len()];
        values.iter().zip(weights).for_each(|(&value, weight)| sums[plain.bin_of(value)] += weight);
        Self { weights: weights.iter().any(|&weight| weight != 1.0).then_some(sums), ..plain }
    }

    fn bin_of(&self, value: f64) -> usize {
        (((value - self.from) / self.width) as usize).min(self.counts.len() - 1)
    }

    /// The outline of the probability density.
    pub(super) fn outline(&self) -> Layer {
        let (edge, total) = (
            |k: usize| self.from + self.width * k as f64,
            self.counts.iter().sum::<usize>() as f64,
        );
        let top = |(k, &count): (usize, &usize)| {
            let count = self.weights.as_ref().map_or(count as f64, |weights| weights[k]);
            [k, k + 1].map(|k| (edge(k), count / total / self.width))
        };
        let tops = self.counts.iter().enumerate().flat_map(top);
        Layer::Line(
            [(edge(0), 0.0)]
                .into_iter()
                .chain(tops)
                .chain([(edge(self.counts.len()), 0.0)])
                .collect(),
        )
    }
}
