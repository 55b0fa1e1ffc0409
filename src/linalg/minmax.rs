//! The polynomial `x P(x²)` that is closest to `sign x` on `√ε ≤ |x| ≤ 1`, by Maehly's exchange
//! algorithm: section 4 of Giusti, Hoelbling, Lüscher and Wittig (2003).
//!
//! The polynomial is the paper's, but it is held as an odd Chebyshev series in `x` instead of
//! (4.2). Its recursion then needs one field less, and stays bounded inside the gap.

use super::{Series, bisect};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::PI;

/// The cost of the exchange grows with the cube of the degree.
const HIGHEST_DEGREE: usize = 2000;
const MOST_EXCHANGES: usize = 12;
/// The ratio of the bounds (4.5) at which the exchange ends.
const TIGHT: f64 = 1.003;
/// Covers what the search for extrema may miss of their height.
const MARGIN: f64 = 1.0001;
/// The smallest error that `f64` resolves, for each degree (section 4.4).
const RESOLUTION: f64 = 1e-15;

#[derive(Clone, Debug)]
pub struct Minmax {
    pub series: Series,
    /// The largest deviation `δ`, which is the upper bound of (4.5).
    pub error: f64,
    /// The lower bound of (4.5): no polynomial of this degree does better.
    pub least_error: f64,
}

impl Minmax {
    /// The `P` of a degree of at least 1.
    fn of_degree(epsilon: f64, degree: usize) -> Option<Self> {
        let count = degree + 2;
        let start = |l: usize| {
            (1.0 + epsilon - (1.0 - epsilon) * (PI * l as f64 / (count - 1) as f64).cos()) / 2.0
        };
        let mut points: Vec<f64> = (0..count).map(|l| start(l).sqrt().min(1.0)).collect();
        for _ in 0..MOST_EXCHANGES {
            // (4.4), with `u` as the last unknown.
            let angles: Vec<f64> = points.iter().map(|x| x.acos()).collect();
            let matrix = DMatrix::from_fn(count, count, |l, k| match k + 1 < count {
                true => ((2 * k + 1) as f64 * angles[l]).cos(),
                false => {
                    if l % 2 == 0 {
                        1.0
                    } else {
                        -1.0
                    }
                }
            });
            let solution = matrix.lu().solve(&DVector::repeat(count, 1.0))?;
            let series =
                Series { odd: true, coefficients: solution.as_slice()[..=degree].to_vec() };
            // The error is positive at the even points, and has one extremum between two zeros.
            let zeros: Vec<f64> = (0..=degree)
                .map(|l| {
                    bisect([points[l], points[l + 1]], 6, |x| {
                        (series.value(x) < 1.0) == (l % 2 == 0)
                    })
                })
                .collect();
            for l in 1..=degree {
                points[l] = bisect([zeros[l - 1], zeros[l]], 11, |x| {
                    (series.slope(x) < 0.0) == (l % 2 == 0)
                });
            }
            let error = points.iter().map(|&x| (1.0 - series.value(x)).abs()).fold(0.0, f64::max);
            let least_error = solution[count - 1].abs();
            // Rounding blurs the extrema near the limit of the precision.
            if error <= TIGHT * least_error + 0.05 * RESOLUTION * degree as f64 {
                return Some(Self { series, error: MARGIN * error, least_error });
            }
        }
        None
    }

    /// A polynomial of about the lowest degree with at most this error, or why there is none.
    pub fn within(epsilon: f64, error: f64) -> Result<Self, String> {
        // The asymptotic error of Eremenko and Yuditskii (2007), which is a little too large.
        let gap = epsilon.sqrt();
        let expected = |n: usize| {
            (1.0 - gap) / (PI * gap * n as f64).sqrt() * ((1.0 - gap) / (1.0 + gap)).powi(n as i32)
        };
        let mut degree = (1..=HIGHEST_DEGREE).find(|&n| expected(n) <= error).ok_or_else(|| {
            format!(
                "the error {error:.1e} would take a polynomial of a degree above {HIGHEST_DEGREE}"
            )
        })?;
        loop {
            let floor = RESOLUTION * degree as f64;
            let unreachable = || {
                format!(
                    "double precision cannot reach the error {error:.1e}: at the degree {degree} its limit is {floor:.1e}"
                )
            };
            let found = (error >= floor)
                .then(|| Self::of_degree(epsilon, degree))
                .flatten()
                .ok_or_else(unreachable)?;
            if found.error <= error {
                return Ok(found);
            }
            degree += ((found.error / error).ln() / (2.0 * gap)).ceil() as usize;
        }
    }

    /// Of `P`.
    pub fn degree(&self) -> usize {
        self.series.degree() / 2
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// On a fine grid, with the polynomials in their trigonometric form.
    fn sampled_error(found: &Minmax, epsilon: f64) -> f64 {
        let error = |k: usize| {
            let angle = epsilon.sqrt().acos() * (PI * k as f64 / 8000.0).sin();
            let terms = found.series.coefficients.iter().enumerate();
            (1.0 - terms.map(|(n, c)| c * ((2 * n + 1) as f64 * angle).cos()).sum::<f64>()).abs()
        };
        (0..=4000).map(error).fold(0.0, f64::max)
    }

    #[test]
    fn errors_are_those_of_linear_programming() {
        for (degree, expected) in [(22, 0.04925), (57, 0.000994)] {
            let found = Minmax::of_degree(0.0025, degree).unwrap();
            println!("degree {degree}: {} to {}", found.least_error, found.error);
            assert!((found.error / expected - 1.0).abs() < 0.01);
            assert!((found.least_error..=found.error).contains(&sampled_error(&found, 0.0025)));
        }
    }

    #[test]
    fn an_error_is_met_or_refused() {
        for (epsilon, error) in
            [(0.05, 0.3), (0.05, 1e-13), (0.0025, 1e-6), (0.0025, 1e-12), (1e-4, 0.02)]
        {
            let found = Minmax::within(epsilon, error).unwrap();
            let sampled = sampled_error(&found, epsilon);
            assert!(
                sampled <= error + 1e-14 && sampled > 0.3 * error,
                "{epsilon} {error} {sampled}"
            );
        }
        assert!(Minmax::within(0.0025, 1e-14).unwrap_err().contains("double precision"));
        assert!(Minmax::within(1e-8, 1e-6).unwrap_err().contains("degree above"));
    }
}
