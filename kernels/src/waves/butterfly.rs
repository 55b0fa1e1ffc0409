//! Discrete Fourier transforms of 2, 3, 4, 5 and 8 points, with `exp(-ikx)`.

use crate::complex::Complex;
use crate::simd::Vector;
use std::f64::consts::FRAC_1_SQRT_2;

/// The cosines and sines of a fifth and two fifths of a turn.
const COSINES: [f64; 2] = [0.309_016_994_374_947_45, -0.809_016_994_374_947_5];
const SINES: [f64; 2] = [0.951_056_516_295_153_5, 0.587_785_252_292_473_1];
const SINE_OF_A_THIRD: f64 = 0.866_025_403_784_438_6;

#[inline(always)]
fn four<V: Vector>(a: Complex<V>, b: Complex<V>, c: Complex<V>, d: Complex<V>) -> [Complex<V>; 4] {
    let (even, odd, first, second) = (a + c, b + d, a - c, b - d);
    [even + odd, first.plus_turned(3, second), even - odd, first.plus_turned(1, second)]
}

#[inline(always)]
pub(super) fn forward<V: Vector, const R: usize>(x: &mut [Complex<V>; R]) {
    match x[..] {
        [a, b] => x.copy_from_slice(&[a + b, a - b]),
        [a, b, c] => {
            let (middle, side) =
                (a.plus_scaled(V::of(-0.5), b + c), (b - c).scale(V::of(SINE_OF_A_THIRD)));
            x.copy_from_slice(&[
                a + (b + c),
                middle.plus_turned(3, side),
                middle.plus_turned(1, side),
            ]);
        }
        [a, b, c, d] => x.copy_from_slice(&four(a, b, c, d)),
        [a, b, c, d, e] => {
            let (sums, differences) = ([b + e, c + d], [b - e, c - d]);
            x[0] = a + (sums[0] + sums[1]);
            for k in 0..2 {
                let middle = a
                    .plus_scaled(V::of(COSINES[k]), sums[0])
                    .plus_scaled(V::of(COSINES[1 - k]), sums[1]);
                let side = differences[0]
                    .scale(V::of(SINES[k]))
                    .plus_scaled(V::of([SINES[1], -SINES[0]][k]), differences[1]);
                (x[1 + k], x[R - 1 - k]) =
                    (middle.plus_turned(3, side), middle.plus_turned(1, side));
            }
        }
        [a, b, c, d, e, f, g, h] => {
            let (even, odd) = (four(a, c, e, g), four(b, d, f, h));
            let (plus, minus) = (V::of(FRAC_1_SQRT_2), V::of(-FRAC_1_SQRT_2));
            let (first, third) = (odd[1].plus_turned(3, odd[1]), odd[3].plus_turned(1, odd[3]));
            x.copy_from_slice(&[
                even[0] + odd[0],
                even[1].plus_scaled(plus, first),
                even[2].plus_turned(3, odd[2]),
                even[3].plus_scaled(minus, third),
                even[0] - odd[0],
                even[1].plus_scaled(minus, first),
                even[2].plus_turned(1, odd[2]),
                even[3].plus_scaled(plus, third),
            ]);
        }
        _ => unreachable!("no plan has this radix"),
    }
}

/// The same transform with the real and imaginary parts swapped.
#[inline(always)]
pub(super) fn backward<V: Vector, const R: usize>(x: &mut [Complex<V>; R]) {
    for z in &mut *x {
        *z = Complex::new(z.im, z.re);
    }
    forward(x);
    for z in x {
        *z = Complex::new(z.im, z.re);
    }
}
