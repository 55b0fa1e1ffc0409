//! The profile `f_n` of a straight vortex, equations (5.7) and (5.8) of Bao (2004) with `ε = 1`:
//!
//! `f'' + f'/r - n² f / r² + (1 - f²) f = 0`, `f(0) = 0`, `f(∞) = 1`.
//!
//! With `s = r / (r + L)`, the smooth factor `g` of `f = sⁿ g` is found as a Chebyshev series by
//! collocation and Newton's method. Both ends are singular points, and so need no conditions.

use halocline_linalg::Series;
use nalgebra::{DMatrix, DVector};
use std::f64::consts::PI;
use std::sync::OnceLock;

pub(super) const HIGHEST_WINDING: usize = 8;
const TERMS: usize = 96;
const ITERATIONS: usize = 20;

fn scale(n: f64) -> f64 {
    3.0 + n
}

fn solve(n: f64) -> Series {
    let angle = |j: usize| PI * (j as f64 + 0.5) / TERMS as f64;
    let s = |j: usize| (1.0 + angle(j).cos()) / 2.0;
    let values = DMatrix::from_fn(TERMS, TERMS, |j, k| (k as f64 * angle(j)).cos());
    let linear = DMatrix::from_fn(TERMS, TERMS, |j, k| {
        let ((sine, cosine), s, g, k) = (angle(j).sin_cos(), s(j), values[(j, k)], k as f64);
        let slope = 2.0 * k * (k * angle(j)).sin() / sine;
        let curvature = (2.0 * cosine * slope - 4.0 * k * k * g) / (sine * sine);
        // The derivatives of `f` by `s`, over `sⁿ`; and `w = ds/dr`.
        let (first, second) =
            (slope + n * g / s, curvature + 2.0 * n * slope / s + n * (n - 1.0) * g / (s * s));
        let (w, r) = ((1.0 - s).powi(2) / scale(n), scale(n) * s / (1.0 - s));
        w * w * (second - 2.0 * first / (1.0 - s)) + w * first / r + (1.0 - (n / r).powi(2)) * g
    });
    let start = |s: f64| (s * s + (1.0 - s).powi(2) * 2.0 * n / scale(n).powi(2)).powf(-n / 2.0);
    let mut coefficients = DVector::from_vec(Series::even(TERMS, start).coefficients);
    for _ in 0..ITERATIONS {
        let g = &values * &coefficients;
        let square = |j: usize| (s(j).powf(n) * g[j]).powi(2);
        let residual = &linear * &coefficients - DVector::from_fn(TERMS, |j, _| square(j) * g[j]);
        let jacobian = DMatrix::from_fn(TERMS, TERMS, |j, k| {
            linear[(j, k)] - 3.0 * square(j) * values[(j, k)]
        });
        coefficients -= jacobian.lu().solve(&residual).unwrap_or(residual * f64::NAN);
    }
    Series { odd: false, coefficients: coefficients.as_slice().to_vec() }
}

/// For a whole `n` from 1 to [`HIGHEST_WINDING`].
pub(super) fn profile(n: f64, r: f64) -> f64 {
    static KNOWN: [OnceLock<Series>; HIGHEST_WINDING] =
        [const { OnceLock::new() }; HIGHEST_WINDING];
    let s = r.abs() / (r.abs() + scale(n));
    s.powi(n as i32) * KNOWN[n as usize - 1].get_or_init(|| solve(n)).value(s.sqrt())
}
