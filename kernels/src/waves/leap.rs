//! A row of the staggered leap-frog scheme for the Dirac equation.

use super::C64;
use super::lanes::{Interleaving, interleaved, reals, store};
use crate::complex::Complex;
use crate::simd::{Exchange, Vector, prefetch};
use bytemuck::{Zeroable, cast_slice_mut};

/// `factor · (plus - minus)`.
#[derive(Clone, Copy, Default)]
pub struct Difference<'a> {
    pub factor: C64,
    pub plus: &'a [C64],
    pub minus: &'a [C64],
    /// By how much each is moved along its periodic row: -1, 0 or 1.
    pub offsets: [isize; 2],
}

#[inline(always)]
fn gain<V: Vector>(half: f64, re: V, im: V) -> Complex<V> {
    let denominator = Complex::new(V::of(1.0).minus(V::of(half), im), V::of(half) * re);
    denominator.conj().scale(V::of(1.0) / denominator.norm2())
}

/// What [`leap`] keeps for a row.
struct Leap<'a, V, const TERMS: usize> {
    half: f64,
    diagonal: [&'a [f64]; 2],
    ahead: [usize; 2],
    terms: [Difference<'a>; TERMS],
    factors: [Complex<V>; TERMS],
    gain: Complex<V>,
    pairs: Interleaving<V>,
}

impl<V: Exchange, const TERMS: usize> Leap<'_, V, TERMS> {
    /// Updates the numbers from `start` on. `VARIES` tells whether the diagonal may be a row.
    ///
    /// # Safety
    ///
    /// If `INSIDE`, all rows have these numbers, and one more on either side.
    #[inline(always)]
    unsafe fn update<const INSIDE: bool, const VARIES: bool>(&self, start: usize, out: &mut [C64]) {
        prefetch::<false, _>(out.as_ptr().wrapping_add(start + self.ahead[0]).cast::<Complex<V>>());
        let ([re, im], pairs) = (self.diagonal, &self.pairs);
        let mut gains = [[self.gain.re; 2], [self.gain.im; 2]];
        if VARIES && re.len() > 1 {
            prefetch::<false, _>(re.as_ptr().wrapping_add(start + self.ahead[1]).cast::<V>());
            let mut damping = V::zero();
            if !im.is_empty() {
                prefetch::<false, _>(im.as_ptr().wrapping_add(start + self.ahead[1]).cast::<V>());
                // SAFETY: the caller's promise.
                damping = unsafe { reals::<V, INSIDE>(im, start) };
            }
            // SAFETY: the caller's promise.
            let gain = gain(self.half, unsafe { reals::<V, INSIDE>(re, start) }, damping);
            gains = [pairs.doubled(gain.re), pairs.doubled(gain.im)];
        }
        // SAFETY: the caller's promise.
        let old = unsafe { interleaved::<V, INSIDE>(out, start as isize, true) };
        let (mut sum, mut imaginary) = ([old[0] + old[0], old[1] + old[1]], [V::of(-0.0); 2]);
        for (factor, term) in self.factors.iter().zip(&self.terms) {
            // SAFETY: as above, with offsets of at most one.
            let [plus, minus] = unsafe {
                [
                    interleaved::<V, INSIDE>(term.plus, start as isize + term.offsets[0], true),
                    interleaved::<V, INSIDE>(term.minus, start as isize + term.offsets[1], true),
                ]
            };
            for k in 0..2 {
                (sum[k], imaginary[k]) = (
                    sum[k].plus(factor.re, plus[k] - minus[k]),
                    imaginary[k].plus(factor.im, plus[k] - minus[k]),
                );
            }
        }
        let sum = pairs.plus_turned(sum, imaginary);
        let real = [(-old[0]).plus(gains[0][0], sum[0]), (-old[1]).plus(gains[0][1], sum[1])];
        let new = pairs.plus_turned(real, [gains[1][0] * sum[0], gains[1][1] * sum[1]]);
        if INSIDE {
            // SAFETY: the caller's promise.
            unsafe { out.as_mut_ptr().add(start).cast::<[V; 2]>().write_unaligned(new) };
        } else {
            store(new[0], cast_slice_mut(out), 2 * start);
            store(new[1], cast_slice_mut(out), 2 * start + V::LANES);
        }
    }
}

#[inline(always)]
fn leap_with<V: Exchange, const TERMS: usize>(
    half: f64,
    (diagonal, ahead): ([&[f64]; 2], [usize; 2]),
    terms: [Difference; TERMS],
    out: &mut [C64],
) {
    let (width, mut factors) = (out.len(), [Complex::zeroed(); TERMS]);
    for (factor, term) in factors.iter_mut().zip(&terms) {
        assert!(
            term.plus.len() == width
                && term.minus.len() == width
                && term.offsets[0].abs().max(term.offsets[1].abs()) <= 1
        );
        *factor = Complex::of([term.factor.re, term.factor.im]);
    }
    let [re, im] = diagonal.map(<[f64]>::len);
    assert!(re <= 1 || re >= width && (im == 0 || im >= width));
    let first =
        [diagonal[0].first().copied().unwrap_or(0.0), diagonal[1].first().copied().unwrap_or(0.0)];
    let leap = Leap {
        half,
        diagonal,
        ahead,
        terms,
        factors,
        gain: gain(half, V::of(first[0]), V::of(first[1])),
        pairs: Interleaving::new(),
    };
    let last = width.saturating_sub(1) / V::LANES;
    // SAFETY: the rows have `width` numbers, so all vectors between the first and the last are inside.
    unsafe {
        leap.update::<false, true>(0, out);
        if diagonal[0].len() > 1 {
            for vector in 1..last {
                leap.update::<true, true>(vector * V::LANES, out);
            }
        } else {
            for vector in 1..last {
                leap.update::<true, false>(vector * V::LANES, out);
            }
        }
        if last > 0 {
            leap.update::<false, true>(last * V::LANES, out);
        }
    }
}

#[inline(always)]
pub(crate) fn leap<V: Exchange>(
    half: f64,
    diagonal: [&[f64]; 2],
    (terms, ahead): (&[Difference], [usize; 2]),
    out: &mut [C64],
) {
    match *terms {
        [] => leap_with::<V, 0>(half, (diagonal, ahead), [], out),
        [a] => leap_with::<V, 1>(half, (diagonal, ahead), [a], out),
        [a, b] => leap_with::<V, 2>(half, (diagonal, ahead), [a, b], out),
        [a, b, c] => leap_with::<V, 3>(half, (diagonal, ahead), [a, b, c], out),
        _ => unreachable!("there is a term for each axis"),
    }
}
