//! The rows of the explicit Dirac stencils.

use super::C64;
use crate::simd::Vector;
use bytemuck::{cast_slice, cast_slice_mut};

/// `factor · (plus - minus)`.
#[derive(Clone, Copy, Default)]
pub struct Difference<'a> {
    pub factor: C64,
    pub plus: &'a [C64],
    pub minus: &'a [C64],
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

#[inline(always)]
fn gain(half: f64, re: f64, im: f64) -> C64 {
    let denominator = C64::new(1.0 - half * im, half * re);
    denominator.conj() * denominator.norm_sqr().recip()
}

#[inline(always)]
fn leap_with<const N: usize, const UNIFORM: bool>(
    half: f64,
    [re, im]: [&[f64]; 2],
    terms: &[Difference],
    out: &mut [C64],
) {
    let (length, mut own) = (out.len(), [Difference::default(); N]);
    for (own, term) in own.iter_mut().zip(&terms[..N]) {
        *own = Difference {
            factor: term.factor,
            plus: &term.plus[..length],
            minus: &term.minus[..length],
        };
    }
    let uniform =
        gain(half, re.first().copied().unwrap_or(0.0), im.first().copied().unwrap_or(0.0));
    // A real diagonal lends its own row for the imaginary part, with the weight zero.
    let (weight, im) = if im.is_empty() { (0.0, re) } else { (1.0, im) };
    let (re, im) = if UNIFORM { (re, im) } else { (&re[..length], &im[..length]) };
    for k in 0..length {
        let mut sum = 2.0 * out[k];
        for term in &own {
            sum += term.factor * (term.plus[k] - term.minus[k]);
        }
        out[k] = if UNIFORM { uniform } else { gain(half, re[k], weight * im[k]) } * sum - out[k];
    }
}

#[inline(always)]
pub(crate) fn leap<V: Vector>(
    half: f64,
    diagonal: [&[f64]; 2],
    terms: &[Difference],
    out: &mut [C64],
) {
    match (terms.len(), diagonal[0].len() <= 1) {
        (0, true) => leap_with::<0, true>(half, diagonal, terms, out),
        (1, true) => leap_with::<1, true>(half, diagonal, terms, out),
        (2, true) => leap_with::<2, true>(half, diagonal, terms, out),
        (_, true) => leap_with::<3, true>(half, diagonal, terms, out),
        (0, false) => leap_with::<0, false>(half, diagonal, terms, out),
        (1, false) => leap_with::<1, false>(half, diagonal, terms, out),
        (2, false) => leap_with::<2, false>(half, diagonal, terms, out),
        (_, false) => leap_with::<3, false>(half, diagonal, terms, out),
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
