//! Exact shifts of a Dirac spinor along its characteristics.

use super::C64;
use super::lanes::{gather, gathering_order, reals, scatter, scatter_past_caches};
use crate::complex::Complex;
use crate::simd::{Exchange, Shuffle, Vector, fence, prefetch};
use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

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

/// Some neighbouring rows of one plane, for `shift_all`.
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

/// What [`shift_all`] keeps for a row.
struct Row<'a, V> {
    sources: [&'a [C64]; 4],
    next: [*const C64; 4],
    is_periodic: bool,
    factors: [Complex<V>; 2],
    phases: [&'a [f64]; 2],
    order: &'a Shuffle,
    /// Empty in the rows that only leave their part for later ones.
    outs: [&'a mut [C64]; 4],
}

impl<V: Exchange> Row<'_, V> {
    /// Shifts the numbers from `start` on.
    ///
    /// # Safety
    ///
    /// If `INSIDE`, the sources have these numbers, and one more on either side. If `STREAMS`, the
    /// results have them, on whole vectors, and a fence follows.
    #[inline(always)]
    unsafe fn shift<const INSIDE: bool, const STREAMS: bool>(
        &mut self,
        start: usize,
        along_y: &mut [Complex<V>; 2],
        along_z: &mut [Complex<V>; 2],
    ) {
        let (mut behind, mut ahead) = ([Complex::<V>::zeroed(); 4], [Complex::<V>::zeroed(); 4]);
        for (k, row) in self.sources.into_iter().enumerate() {
            prefetch::<false, _>(self.next[k].wrapping_add(start).cast::<Complex<V>>());
            // SAFETY: the caller's promise.
            unsafe {
                behind[k] = gather::<V, INSIDE>(row, start as isize - 1, self.is_periodic);
                ahead[k] = gather::<V, INSIDE>(row, start as isize + 1, self.is_periodic);
            }
        }
        let first = joined::<V, 0>(rising::<V, 0>(behind), ahead);
        let second = joined::<V, 1>(std::mem::replace(along_y, rising::<V, 1>(first)), first);
        let third = joined::<V, 2>(std::mem::replace(along_z, rising::<V, 2>(second)), second);
        if !STREAMS && self.outs[0].is_empty() {
            return;
        }
        let mut factors = self.factors;
        if let [cosines @ [_, ..], sines] = self.phases {
            // SAFETY: the phases are as long as the sources.
            let phase = unsafe {
                Complex::new(
                    reals::<V, INSIDE>(cosines, start).shuffle(self.order),
                    reals::<V, INSIDE>(sines, start).shuffle(self.order),
                )
            };
            factors = [factors[0] * phase, factors[1] * phase];
        }
        for (k, out) in self.outs.iter_mut().enumerate() {
            if STREAMS {
                // SAFETY: the caller's promise.
                unsafe { scatter_past_caches(factors[k / 2] * third[k], out, start) }
            } else {
                scatter(factors[k / 2] * third[k], out, start);
            }
        }
    }

    /// # Safety
    ///
    /// The sources and the phases have one length. If `STREAMS`, the results have it too, in
    /// whole and aligned vectors, and a fence follows.
    #[inline(always)]
    unsafe fn shift_whole<const STREAMS: bool>(
        &mut self,
        along_y: &mut [[Complex<V>; 2]],
        along_z: &mut [[Complex<V>; 2]],
    ) {
        let last = self.sources[0].len().saturating_sub(1) / V::LANES;
        let (along_y, along_z) = (&mut along_y[..=last], &mut along_z[..=last]);
        // SAFETY: all vectors between the first and the last are inside.
        unsafe {
            self.shift::<false, STREAMS>(0, &mut along_y[0], &mut along_z[0]);
            for k in 1..last {
                self.shift::<true, STREAMS>(k * V::LANES, &mut along_y[k], &mut along_z[k]);
            }
            if last > 0 {
                self.shift::<false, STREAMS>(
                    last * V::LANES,
                    &mut along_y[last],
                    &mut along_z[last],
                );
            }
        }
    }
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
        let has_result = j >= 2 && !outs[0].is_empty();
        let part = |wanted: bool| if wanted { (j - 2) * width..(j - 1) * width } else { 0..0 };
        let phased = part(has_result && !strip.phases[0].is_empty());
        let mut row = Row {
            sources: pair[0].map(|source| &source[..width]),
            next: pair[1].map(<[C64]>::as_ptr),
            is_periodic: strip.is_periodic,
            factors,
            phases: strip.phases.map(|phases| &phases[phased.clone()]),
            order: &order,
            outs: outs.each_mut().map(|out| &mut out[part(has_result)]),
        };
        let (along_y, along_z) = (&mut along_y[j % 2 * vectors..], &mut along_z[j * vectors..]);
        // SAFETY: all rows were cut to one width, `streams` checks the rest, and the fence follows.
        unsafe {
            if streams && has_result {
                row.shift_whole::<true>(along_y, along_z);
            } else {
                row.shift_whole::<false>(along_y, along_z);
            }
        }
    }
    fence();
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
