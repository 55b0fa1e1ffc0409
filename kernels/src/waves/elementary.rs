//! Sine, cosine and exponential without branches, so that loops over them vectorise. They reduce
//! the argument in the manner of Cody and Waite, sum a Taylor series, and are good to 2e-16.

use super::C64;
use crate::simd::Vector;
use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E};

/// Adding this rounds to a whole number, which then stands in the lowest bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// Beyond this angle the reduction is not exact.
const LARGEST_ANGLE: f64 = 1e6;
/// Up to this angle the series may end at the tenth power, which leaves an error of 3e-18.
const SMALL_ANGLE: f64 = 0.125;
/// Angles that go through the sine and cosine together.
const BATCH: usize = 64;

const INVERSE_FACTORIALS: [f64; 18] = {
    let (mut values, mut factorial, mut n) = ([1.0; 18], 1.0, 1);
    while n < 18 {
        factorial *= n as f64;
        values[n] = 1.0 / factorial;
        n += 1;
    }
    values
};

/// A constant in three parts, of which the first two have exact products with numbers below 2²⁰.
const fn parts(rounded: f64, rest: f64) -> [f64; 3] {
    let high = f64::from_bits(rounded.to_bits() & !0xf_ffff);
    [high, rounded - high, rest]
}

/// `x - k · unit` for the nearest whole `k`, and `k` in the lowest bits.
#[inline(always)]
fn reduced(x: f64, unit: [f64; 3], inverse: f64) -> (f64, u64) {
    let shifted = x * inverse + ROUNDER;
    let k = shifted - ROUNDER;
    (((x - k * unit[0]) - k * unit[1]) - k * unit[2], shifted.to_bits())
}

/// `a b + c`, fused wherever there are vectors.
#[inline(always)]
fn product_plus<V: Vector>(a: f64, b: f64, c: f64) -> f64 {
    if V::LANES > 1 { a.mul_add(b, c) } else { a * b + c }
}

/// `Σ x^j / (FIRST + STEP · j)!` over `TERMS` terms.
#[inline(always)]
fn series<V: Vector, const FIRST: usize, const STEP: usize, const TERMS: usize>(x: f64) -> f64 {
    let mut sum = INVERSE_FACTORIALS[FIRST + STEP * (TERMS - 1)];
    for j in (0..TERMS - 1).rev() {
        sum = product_plus::<V>(sum, x, INVERSE_FACTORIALS[FIRST + STEP * j]);
    }
    sum
}

/// The sine and cosine with so many terms after their first.
#[inline(always)]
fn by_series<V: Vector, const SINE: usize, const COSINE: usize>(r: f64) -> (f64, f64) {
    let square = -r * r;
    (
        product_plus::<V>(r * square, series::<V, 3, 2, SINE>(square), r),
        product_plus::<V>(square, series::<V, 2, 2, COSINE>(square), 1.0),
    )
}

/// The sine and cosine of an angle within `π/4` of zero.
#[inline(always)]
fn near_zero<V: Vector>(r: f64) -> (f64, f64) {
    by_series::<V, 7, 8>(r)
}

#[inline(always)]
fn rotate_by_series<V: Vector, const SINE: usize, const COSINE: usize>(
    scale: f64,
    angles: &[f64],
    line: &mut [C64],
) {
    for (z, angle) in line.iter_mut().zip(angles) {
        let (sine, cosine) = by_series::<V, SINE, COSINE>(scale * angle);
        *z = C64::new(
            product_plus::<V>(z.re, cosine, -z.im * sine),
            product_plus::<V>(z.im, cosine, z.re * sine),
        );
    }
}

#[inline(always)]
pub(crate) fn sin_cos<V: Vector>(
    scale: f64,
    angles: &[f64],
    sines: &mut [f64],
    cosines: &mut [f64],
) {
    let mut any_large = false;
    for ((angle, sine), cosine) in angles.iter().zip(&mut *sines).zip(&mut *cosines) {
        let x = scale * angle;
        any_large |= x.abs() > LARGEST_ANGLE;
        let (r, quadrant) =
            reduced(x, const { parts(FRAC_PI_2, 6.123_233_995_736_766e-17) }, FRAC_2_PI);
        let (s, c) = near_zero::<V>(r);
        let (s, c) = if quadrant & 1 == 0 { (s, c) } else { (c, s) };
        *sine = f64::from_bits(s.to_bits() ^ (quadrant & 2) << 62);
        *cosine = f64::from_bits(c.to_bits() ^ (quadrant.wrapping_add(1) & 2) << 62);
    }
    if any_large {
        for (k, angle) in angles.iter().enumerate() {
            (sines[k], cosines[k]) = (scale * angle).sin_cos();
        }
    }
}

#[inline(always)]
pub(crate) fn rotate<V: Vector>(scale: f64, angles: &[f64], line: &mut [C64]) {
    // Sizes are ordered like their bits, with NaN above all.
    let mut largest = 0;
    for angle in angles {
        largest = largest.max(angle.abs().to_bits());
    }
    let largest = scale.abs() * f64::from_bits(largest);
    if largest <= SMALL_ANGLE {
        return rotate_by_series::<V, 4, 5>(scale, angles, line);
    } else if largest <= 0.78 {
        return rotate_by_series::<V, 7, 8>(scale, angles, line);
    }
    let (mut sines, mut cosines) = ([0.0; BATCH], [0.0; BATCH]);
    for (angles, line) in angles.chunks(BATCH).zip(line.chunks_mut(BATCH)) {
        sin_cos::<V>(scale, angles, &mut sines, &mut cosines);
        for ((z, &sine), &cosine) in line.iter_mut().zip(&sines).zip(&cosines) {
            *z *= C64::new(cosine, sine);
        }
    }
}

#[inline(always)]
pub(crate) fn exp<V: Vector>(values: &[f64], out: &mut [f64]) {
    for (x, out) in values.iter().zip(out) {
        let (r, k) = reduced(
            x.clamp(-750.0, 710.0),
            const { parts(LN_2, 2.319_046_813_846_299_6e-17) },
            LOG2_E,
        );
        // In two factors, since 2^k alone may lie outside the range.
        let k = k.wrapping_sub(ROUNDER.to_bits()).wrapping_add(2046);
        let (first, second) =
            (f64::from_bits(k >> 1 << 52), f64::from_bits(k.wrapping_add(1) >> 1 << 52));
        *out = (1.0 + (r + r * r * series::<V, 2, 1, 12>(r))) * first * second;
    }
}
