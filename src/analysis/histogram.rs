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
}

impl Histogram {
    /// Of finite values, in as many equal bins as the root of their number.
    pub(super) fn new(values: &[f64]) -> Self {
        let (from, to) =
            values.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
        let bins = if to > from { values.len().isqrt().clamp(1, MOST_BINS) } else { 1 };
        let (width, mut counts) =
            (if to > from { (to - from) / bins as f64 } else { 1.0 }, vec![0; bins]);
        values.iter().for_each(|x| counts[(((x - from) / width) as usize).min(bins - 1)] += 1);
        Self { from, width, counts }
    }

    /// The outline of the probability density.
    pub(super) fn outline(&self) -> Layer {
        let (edge, total) = (
            |k: usize| self.from + self.width * k as f64,
            self.counts.iter().sum::<usize>() as f64,
        );
        let top = |(k, &count): (usize, &usize)| {
            [k, k + 1].map(|k| (edge(k), count as f64 / total / self.width))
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
