//! The rows of the explicit Dirac stencils.

use super::C64;
use super::lanes::{
    Interleaving, gather, gathering_order, interleaved, load, scatter, scatter_past_caches, store,
};
use crate::complex::Complex;
use crate::simd::{Exchange, Vector, fence, prefetch};
use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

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
pub(crate) fn shift<V: Vector>(
    phase: C64,
    [a_low, b_low, a_high, b_high]: [&[C64]; 4],
    a: &mut [C64],
    b: &mut [C64],
) {
    let length = a.len();
    if phase.im == 0.0 {
        // Real and imaginary parts go alike.
        let (a, b, length): (&mut [f64], &mut [f64], _) =
            (cast_slice_mut(a), &mut cast_slice_mut(b)[..2 * length], 2 * length);
        let (a_low, b_low): (&[f64], &[f64]) =
            (&cast_slice(a_low)[..length], &cast_slice(b_low)[..length]);
        let (a_high, b_high): (&[f64], &[f64]) =
            (&cast_slice(a_high)[..length], &cast_slice(b_high)[..length]);
        for (k, a) in a.iter_mut().enumerate().take(length) {
            let (rising, falling) =
                (a_low[k] + phase.re * b_low[k], a_high[k] - phase.re * b_high[k]);
            (*a, b[k]) = (0.5 * (rising + falling), 0.5 * phase.re * (rising - falling));
        }
        return;
    }
    let (b, a_low, b_low, a_high, b_high) = (
        &mut b[..length],
        &a_low[..length],
        &b_low[..length],
        &a_high[..length],
        &b_high[..length],
    );
    for k in 0..length {
        let (rising, falling) =
            (a_low[k] + turned(phase.im, b_low[k]), a_high[k] - turned(phase.im, b_high[k]));
        (a[k], b[k]) = (0.5 * (rising + falling), turned(-0.5 * phase.im, rising - falling));
    }
}

/// `i x z`.
#[inline(always)]
fn turned(x: f64, z: C64) -> C64 {
    C64::new(-x * z.im, x * z.re)
}

/// For each pair of components that `α` swaps along an axis: the two, and the power of `i` that is the
/// phase of the first.
const PAIRS: [[(usize, usize, usize); 2]; 3] =
    [[(0, 3, 0), (1, 2, 0)], [(0, 3, 3), (1, 2, 1)], [(0, 2, 0), (1, 3, 2)]];

/// Twice a shift, from the part that has risen and the spinor ahead.
#[inline(always)]
fn joined<V: Vector, const AXIS: usize>(
    risen: [Complex<V>; 2],
    ahead: [Complex<V>; 4],
) -> [Complex<V>; 4] {
    let mut out = ahead;
    for (k, rising) in risen.into_iter().enumerate() {
        let (a, b, power) = PAIRS[AXIS][k];
        let falling = ahead[a].plus_turned(power + 2, ahead[b]);
        let difference = rising - falling;
        (out[a], out[b]) = (
            rising + falling,
            if power == 0 {
                difference
            } else {
                Complex::zeroed().plus_turned(4 - power, difference)
            },
        );
    }
    out
}

#[inline(always)]
fn rising<V: Vector, const AXIS: usize>(psi: [Complex<V>; 4]) -> [Complex<V>; 2] {
    let [(a, b, first), (c, d, second)] = PAIRS[AXIS];
    [psi[a].plus_turned(first, psi[b]), psi[c].plus_turned(second, psi[d])]
}

/// Some neighbouring rows of one plane, for [`shift_all`].
pub struct Strip<'a> {
    /// Of the four components. They start a row before the results and end a row after them; then
    /// follow those that the next call starts with.
    pub rows: &'a [[&'a [C64]; 4]],
    pub is_periodic: bool,
    /// Of the upper and of the lower components of the results.
    pub factors: [C64; 2],
    /// The cosines and sines of one more phase, for each result; or none.
    pub phases: [&'a [f64]; 2],
    /// Whether the results are written past the caches.
    pub streams: bool,
}

#[inline(always)]
pub(crate) fn shift_all<V: Exchange>(
    strip: &Strip,
    [along_y, along_z]: [&mut [C64]; 2],
    mut outs: [&mut [C64]; 4],
) {
    let (width, order) = (strip.rows[0][0].len(), gathering_order::<V>());
    let (along_y, along_z, vectors) = (
        cast_slice_mut::<_, [Complex<V>; 2]>(along_y),
        cast_slice_mut::<_, [Complex<V>; 2]>(along_z),
        width.div_ceil(V::LANES),
    );
    let [upper, lower] = strip.factors;
    let factors = [
        Complex::<V>::of([0.125 * upper.re, 0.125 * upper.im]),
        Complex::of([0.125 * lower.re, 0.125 * lower.im]),
    ];
    let mut streams = strip.streams && width.is_multiple_of(V::LANES);
    for out in &outs {
        streams &= out.as_ptr().cast::<V>().is_aligned();
    }
    for (j, pair) in strip.rows.windows(2).enumerate() {
        let (rows, carried) = (
            pair[0],
            along_y[j % 2 * vectors..].iter_mut().zip(&mut along_z[j * vectors..][..vectors]),
        );
        for (start, (along_y, along_z)) in (0..width).step_by(V::LANES).zip(carried) {
            let (mut behind, mut ahead) =
                ([Complex::<V>::zeroed(); 4], [Complex::<V>::zeroed(); 4]);
            for k in 0..4 {
                prefetch::<false, _>(pair[1][k].as_ptr().wrapping_add(start).cast::<Complex<V>>());
                (behind[k], ahead[k]) = (
                    gather(rows[k], start as isize - 1, strip.is_periodic),
                    gather(rows[k], start as isize + 1, strip.is_periodic),
                );
            }
            let first = joined::<V, 0>(rising::<V, 0>(behind), ahead);
            let second = joined::<V, 1>(std::mem::replace(along_y, rising::<V, 1>(first)), first);
            let third = joined::<V, 2>(std::mem::replace(along_z, rising::<V, 2>(second)), second);
            if j < 2 || outs[0].is_empty() {
                continue;
            }
            let (mut factors, row) = (factors, (j - 2) * width..(j - 1) * width);
            if let [cosines @ [_, ..], sines] = strip.phases {
                let phase = Complex::new(
                    load::<V>(cosines, row.start + start).shuffle(&order),
                    load::<V>(sines, row.start + start).shuffle(&order),
                );
                factors = [factors[0] * phase, factors[1] * phase];
            }
            for (k, out) in outs.iter_mut().enumerate() {
                if streams {
                    // SAFETY: the row is aligned and has whole vectors, and the fence follows.
                    unsafe {
                        scatter_past_caches(
                            factors[k / 2] * third[k],
                            &mut out[row.start + start..][..V::LANES],
                        )
                    }
                } else {
                    scatter(factors[k / 2] * third[k], &mut out[row.clone()], start);
                }
            }
        }
    }
    fence();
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
    ahead: usize,
    terms: [Difference<'a>; TERMS],
    factors: [Complex<V>; TERMS],
    gain: Complex<V>,
    pairs: Interleaving<V>,
}

impl<V: Exchange, const TERMS: usize> Leap<'_, V, TERMS> {
    /// The numbers of a row from `start` on, moved by an offset.
    ///
    /// # Safety
    ///
    /// If `INSIDE`, the row has them all.
    #[inline(always)]
    unsafe fn read<const INSIDE: bool>(row: &[C64], start: usize, offset: isize) -> [V; 2] {
        match INSIDE {
            // SAFETY: the caller's promise.
            true => unsafe {
                row.as_ptr().add(start).offset(offset).cast::<[V; 2]>().read_unaligned()
            },
            false => interleaved(row, start as isize + offset, true),
        }
    }

    /// Updates the numbers from `start` on. `VARIES` tells whether the diagonal may be a row.
    ///
    /// # Safety
    ///
    /// If `INSIDE`, all rows have these numbers, and one more on either side.
    #[inline(always)]
    unsafe fn update<const INSIDE: bool, const VARIES: bool>(&self, start: usize, out: &mut [C64]) {
        prefetch::<false, _>(std::ptr::without_provenance::<Complex<V>>(
            self.ahead + start * size_of::<C64>(),
        ));
        let ([re, im], pairs) = (self.diagonal, &self.pairs);
        let mut gains = [[self.gain.re; 2], [self.gain.im; 2]];
        if VARIES && re.len() > 1 {
            let gain = gain(
                self.half,
                load::<V>(re, start),
                if im.is_empty() { V::zero() } else { load::<V>(im, start) },
            );
            gains = [pairs.doubled(gain.re), pairs.doubled(gain.im)];
        }
        // SAFETY: the caller's promise.
        let old = unsafe { Self::read::<INSIDE>(out, start, 0) };
        let (mut sum, mut imaginary) = ([old[0] + old[0], old[1] + old[1]], [V::of(-0.0); 2]);
        for (factor, term) in self.factors.iter().zip(&self.terms) {
            // SAFETY: as above, with offsets of at most one.
            let [plus, minus] = unsafe {
                [
                    Self::read::<INSIDE>(term.plus, start, term.offsets[0]),
                    Self::read::<INSIDE>(term.minus, start, term.offsets[1]),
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
    (diagonal, ahead): ([&[f64]; 2], usize),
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
    (terms, ahead): (&[Difference], usize),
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

/// Copies rows past the caches where the CPU can, which saves reading their old content.
pub fn stream(sources: &[&mut [C64]], targets: &mut [&mut [C64]]) {
    for (source, target) in sources.iter().zip(targets) {
        #[cfg(target_arch = "x86_64")]
        if (target.as_ptr() as usize).is_multiple_of(16) {
            for (from, to) in source.iter().zip(target.iter_mut()) {
                // SAFETY: every x86-64 CPU has the instructions, `to` is aligned, and the fence follows.
                unsafe {
                    std::arch::x86_64::_mm_stream_pd(
                        (to as *mut C64).cast(),
                        std::arch::x86_64::_mm_loadu_pd((from as *const C64).cast()),
                    )
                };
            }
            continue;
        }
        target.copy_from_slice(source);
    }
    fence();
}
