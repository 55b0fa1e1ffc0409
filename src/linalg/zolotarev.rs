//! Zolotarev's best rational approximation of `1/√y` on an interval.

use std::f64::consts::PI;
use std::ops::Range;

/// Rounding errors keep the error above about 1e-14, so more poles than this gain nothing.
const MOST_POLES: usize = 64;

/// `R(y) = Π (y + zeros[k]) / (y + poles[k])`, with `|scale √y R(y) - 1| ≤ error`. Zeros and poles fall.
#[derive(Clone, Debug, PartialEq)]
pub struct Zolotarev {
    pub zeros: Vec<f64>,
    pub poles: Vec<f64>,
    pub scale: f64,
    pub error: f64,
}

fn arithmetic_geometric_mean(b: f64) -> f64 {
    (0..12).fold((1.0, b), |(a, b): (f64, f64), _| ((a + b) / 2.0, (a * b).sqrt())).0
}

/// `(cn/sn)²` at a fraction of the quarter period, for the modulus `√(1 - ratio)`. The product
/// for `sn` in the nome of the complementary modulus keeps its digits when `ratio` is small.
fn cs_squared(fraction: f64, ratio: f64) -> f64 {
    let log_nome = -PI * arithmetic_geometric_mean((1.0 - ratio).sqrt())
        / arithmetic_geometric_mean(ratio.sqrt());
    let pair = |m: f64| (log_nome * (m - fraction)).exp_m1() * (log_nome * (m + fraction)).exp_m1();
    let product: f64 =
        (1..50).map(f64::from).map(|n| pair(2.0 * n) / pair(2.0 * n - 1.0)).product();
    let thetas = 2.0 * (log_nome / 4.0).exp() * (log_nome * fraction / 2.0).sinh() * product;
    ratio.sqrt() / (thetas * thetas)
}

impl Zolotarev {
    /// The best one of this degree on the interval.
    pub fn with_poles(count: usize, [low, high]: [f64; 2]) -> Self {
        let (ratio, parts) = (low / high, 2 * count + 1);
        // The second half follows from a_r a_(2n+1-r) = ε, where it would lose digits.
        let direct = |r: usize| cs_squared(r as f64 / parts as f64, ratio);
        let a = |r: usize| high * if r <= count { direct(r) } else { ratio / direct(parts - r) };
        let mut rational = Self {
            zeros: (0..count).map(|k| a(2 * k + 1)).collect(),
            poles: (0..count).map(|k| a(2 * k + 2)).collect(),
            scale: 0.0,
            error: 0.0,
        };
        // The error is measured, so that it includes that of the coefficients. Its extremes
        // include both ends.
        let samples = 50 * parts;
        let values = (0..=samples)
            .map(|k| high * ratio.powf(k as f64 / samples as f64))
            .map(|y| y.sqrt() * rational.at(y));
        let (least, most) = values
            .fold((f64::MAX, 0.0f64), |(least, most), value| (least.min(value), most.max(value)));
        rational.error = (most - least) / (most + least);
        rational.scale = 2.0 / (most + least);
        rational
    }

    /// The one with the fewest poles that meets `error` on the interval, if `f64` has one.
    pub fn new(interval: [f64; 2], error: f64) -> Option<Self> {
        (1..=MOST_POLES)
            .map(|count| Self::with_poles(count, interval))
            .find(|rational| rational.error <= error)
    }

    /// Some of the factors of `R`, with the scale and the error of the whole.
    pub fn factors(&self, range: Range<usize>) -> Self {
        Self {
            zeros: self.zeros[range.clone()].to_vec(),
            poles: self.poles[range].to_vec(),
            ..*self
        }
    }

    pub fn at(&self, y: f64) -> f64 {
        self.zeros.iter().zip(&self.poles).map(|(zero, pole)| (y + zero) / (y + pole)).product()
    }
}

/// The `ρ` of `Π (y + zeros[k]) / (y + poles[k]) = 1 + Σ ρ[k] / (y + poles[k])`.
pub fn residues(zeros: &[f64], poles: &[f64]) -> Vec<f64> {
    let residue = |k: usize| {
        (0..poles.len())
            .map(|j| (zeros[j] - poles[k]) / if j == k { 1.0 } else { poles[j] - poles[k] })
            .product()
    };
    (0..poles.len()).map(residue).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Only the best approximation touches its bounds in turn 2n + 2 times.
    #[test]
    fn the_error_equioscillates() {
        for (interval, error) in [([0.01, 4.0], 1e-3), ([1e-5, 100.0], 1e-7), ([1e-8, 50.0], 1e-10)]
        {
            let rational = Zolotarev::new(interval, error).unwrap();
            let points = (0..=40_000)
                .map(|k| interval[0] * (interval[1] / interval[0]).powf(f64::from(k) / 40_000.0));
            let values: Vec<f64> = points.map(|y| y.sqrt() * rational.at(y)).collect();
            let centre = (values[0] + values[40_000]) / 2.0;
            let scaled = values.iter().map(|value| (value / centre - 1.0) / rational.error);
            assert!(scaled.clone().all(|x| x.abs() < 1.001));
            let mut touches: Vec<bool> =
                scaled.filter(|x| x.abs() > 0.99).map(|x| x > 0.0).collect();
            touches.dedup();
            assert_eq!(touches.len(), 2 * rational.poles.len() + 2);
            let fractions: f64 = residues(&rational.zeros, &rational.poles)
                .iter()
                .zip(&rational.poles)
                .map(|(rho, pole)| rho / (0.3 + pole))
                .sum();
            assert!(((1.0 + fractions) / rational.at(0.3) - 1.0).abs() < 1e-14);
        }
        assert!(Zolotarev::new([1e-4, 100.0], 1e-17).is_none());
    }
}
