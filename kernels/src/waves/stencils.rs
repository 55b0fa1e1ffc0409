//! The rows of the explicit Dirac stencils.

use super::C64;
use super::lanes::{MOST_LANES, gather, load, scatter};
use crate::complex::Complex;
use crate::simd::{Exchange, Shuffle, Vector, prefetch};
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

#[inline(always)]
pub(crate) fn shift_all<V: Exchange>(
    rows: [&[C64]; 4],
    is_periodic: bool,
    [along_y, along_z]: [&mut [C64]; 2],
    out: &mut [C64],
) {
    let (width, carried) = (
        rows[0].len(),
        cast_slice_mut::<_, [Complex<V>; 2]>(along_y)
            .iter_mut()
            .zip(cast_slice_mut::<_, [Complex<V>; 2]>(along_z)),
    );
    for (start, (along_y, along_z)) in (0..width).step_by(V::LANES).zip(carried) {
        let (mut behind, mut ahead) = ([Complex::<V>::zeroed(); 4], [Complex::<V>::zeroed(); 4]);
        for k in 0..4 {
            // Rows follow each other in memory.
            prefetch::<false, _>(rows[k].as_ptr().wrapping_add(width + start).cast::<Complex<V>>());
            (behind[k], ahead[k]) = (
                gather(rows[k], start as isize - 1, is_periodic),
                gather(rows[k], start as isize + 1, is_periodic),
            );
        }
        let first = joined::<V, 0>(rising::<V, 0>(behind), ahead);
        let second = joined::<V, 1>(std::mem::replace(along_y, rising::<V, 1>(first)), first);
        let third = joined::<V, 2>(std::mem::replace(along_z, rising::<V, 2>(second)), second);
        for (k, z) in third.into_iter().enumerate() {
            scatter(z.scale(V::of(0.125)), &mut out[k * width..][..width], start);
        }
    }
}

#[inline(always)]
fn gain<V: Vector>(half: f64, re: V, im: V) -> Complex<V> {
    let denominator = Complex::new(V::of(1.0).minus(V::of(half), im), V::of(half) * re);
    denominator.conj().scale(V::of(1.0) / denominator.norm2())
}

#[inline(always)]
pub(crate) fn leap<V: Exchange>(
    half: f64,
    [re, im]: [&[f64]; 2],
    terms: &[Difference],
    out: &mut [C64],
) {
    let mut sources = [None; MOST_LANES];
    for (lane, source) in sources.iter_mut().enumerate() {
        *source = Some(lane / 2 + lane % 2 * V::LANES / 2);
    }
    let (order, width) = (Shuffle::new::<f64>(&sources[..V::LANES]), out.len());
    let mut factor = gain(
        half,
        V::of(re.first().copied().unwrap_or(0.0)),
        V::of(im.first().copied().unwrap_or(0.0)),
    );
    for start in (0..width).step_by(V::LANES) {
        if re.len() > 1 {
            factor = gain(
                half,
                load::<V>(re, start).shuffle(&order),
                if im.is_empty() { V::zero() } else { load::<V>(im, start).shuffle(&order) },
            );
        }
        prefetch::<false, _>(out.as_ptr().wrapping_add(width + start).cast::<Complex<V>>());
        let old = gather::<V>(out, start as isize, false);
        let mut sum = old + old;
        for term in terms {
            prefetch::<false, _>(
                term.plus.as_ptr().wrapping_add(width + start).cast::<Complex<V>>(),
            );
            let difference = gather(term.plus, start as isize + term.offsets[0], true)
                - gather(term.minus, start as isize + term.offsets[1], true);
            sum = sum.plus(Complex::of([term.factor.re, term.factor.im]), difference);
        }
        scatter(factor * sum - old, out, start);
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
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 CPU has the instruction.
    unsafe {
        std::arch::x86_64::_mm_sfence()
    };
}
