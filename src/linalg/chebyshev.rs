//! Series of Chebyshev polynomials on `[-1, 1]` that are even or odd.

use std::f64::consts::PI;

/// `Σ c_k T_2k`, or if `odd` `Σ c_k T_2k+1`. It has at least one coefficient.
#[derive(Clone, Debug)]
pub struct Series {
    pub odd: bool,
    pub coefficients: Vec<f64>,
}

impl Series {
    /// The even series with `count` coefficients that agrees with `function(x²)` at the Chebyshev
    /// points.
    pub fn even(count: usize, function: impl Fn(f64) -> f64) -> Self {
        let cosines: Vec<f64> =
            (0..4 * count).map(|k| (PI * k as f64 / (2 * count) as f64).cos()).collect();
        let values: Vec<f64> =
            (0..count).map(|j| function((1.0 + cosines[2 * j + 1]) / 2.0)).collect();
        let coefficient = |k: usize| {
            let terms = values.iter().enumerate();
            let sum: f64 = terms.map(|(j, f)| f * cosines[k * (2 * j + 1) % (4 * count)]).sum();
            sum * if k == 0 { 1.0 } else { 2.0 } / count as f64
        };
        Self { odd: false, coefficients: (0..count).map(coefficient).collect() }
    }

    pub fn degree(&self) -> usize {
        2 * self.coefficients.len() - 2 + usize::from(self.odd)
    }

    /// The coefficient of `T_k`, unless the parity rules it out.
    pub fn coefficient(&self, k: usize) -> Option<f64> {
        (k % 2 == usize::from(self.odd)).then(|| self.coefficients[k / 2])
    }

    /// The first two terms of Clenshaw's recursion `b_k = term(k) + 2x b_k+1 - b_k+2`, from `last` down.
    fn clenshaw(last: usize, x: f64, term: impl Fn(usize) -> f64) -> (f64, f64) {
        (0..=last)
            .rev()
            .fold((0.0, 0.0), |(next, after), k| (2.0 * x * next + (term(k) - after), next))
    }

    pub fn value(&self, x: f64) -> f64 {
        let (first, second) =
            Self::clenshaw(self.degree(), x, |k| self.coefficient(k).unwrap_or(0.0));
        first - x * second
    }

    /// The derivative of a series that is not constant, by `T_k' = k U_k-1`.
    pub fn slope(&self, x: f64) -> f64 {
        Self::clenshaw(self.degree() - 1, x, |k| {
            (k + 1) as f64 * self.coefficient(k + 1).unwrap_or(0.0)
        })
        .0
    }
}
