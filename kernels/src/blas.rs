//! Linear combinations and scalar products of fields, read as complex vectors.
//!
//! A reduction first adds up each site in the field's precision, and then adds the sites exactly.

use crate::block::total;
use crate::complex::Complex;
use crate::exact::{Collector, ExactSum};
use crate::simd::{Vector, prefetch};
use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

/// `out ← keep · out + Σ coefficient · field`, with complex numbers as `[re, im]`.
pub struct Combination<'a, T> {
    /// Real components per site; even.
    pub components: usize,
    /// Zero leaves `out` unread.
    pub keep: [f64; 2],
    pub terms: &'a [([f64; 2], &'a [T])],
    /// Whether to return the squared norm of the result.
    pub norm: bool,
}

#[inline(always)]
pub(crate) fn combine<V: Vector>(
    combination: &Combination<V::Scalar>,
    offset: usize,
    out: &mut [V::Scalar],
) -> ExactSum {
    match combination.components {
        n if n % 24 == 0 => combine_blocks::<V, 6>(combination, offset, out),
        n if n % 8 == 0 => combine_blocks::<V, 4>(combination, offset, out),
        _ => combine_blocks::<V, 1>(combination, offset, out),
    }
}

/// Works on `N` complex components at a time, in registers.
#[inline(always)]
fn combine_blocks<V: Vector, const N: usize>(
    combination: &Combination<V::Scalar>,
    mut offset: usize,
    out: &mut [V::Scalar],
) -> ExactSum {
    let length = 2 * N * V::LANES;
    let keep = Complex::<V>::of(combination.keep);
    let mut norms = Collector::new();
    let blocks: &mut [[Complex<V>; N]] = cast_slice_mut(out);
    for site in blocks.chunks_exact_mut(combination.components / (2 * N)) {
        let mut norm = [V::zero(); 2];
        for block in site {
            let mut sum = <[Complex<V>; N]>::zeroed();
            if combination.keep == [1.0, 0.0] {
                sum = *block;
            } else if combination.keep != [0.0, 0.0] {
                for k in 0..N {
                    sum[k] = keep * block[k];
                }
            }
            for &(coefficient, field) in combination.terms {
                let x: &[Complex<V>; N] = &cast_slice(&field[offset..offset + length])[0];
                let coefficient = Complex::of(coefficient);
                for k in 0..N {
                    sum[k] = sum[k].plus(coefficient, x[k]);
                }
            }
            *block = sum;
            if combination.norm {
                for z in &sum {
                    norm = [norm[0].plus(z.re, z.re), norm[1].plus(z.im, z.im)];
                }
            }
            offset += length;
        }
        if combination.norm {
            norms.push(norm[0] + norm[1]);
        }
    }
    norms.finish()
}

#[inline(always)]
fn dot_in_lanes<V: Vector>(a: &[Complex<V>], b: &[Complex<V>]) -> Complex<V> {
    // Four chains of additions, to hide their latency.
    let (mut with_re, mut with_im) = (Complex::<V>::zeroed(), Complex::<V>::zeroed());
    for (a, b) in a.iter().zip(b) {
        with_re = with_re.plus_scaled(a.re, *b);
        with_im = with_im.plus_scaled(a.im, *b);
    }
    Complex::new(with_re.re + with_im.im, with_re.im - with_im.re)
}

#[inline(always)]
pub(crate) fn dot<V: Vector>(components: usize, a: &[V::Scalar], b: &[V::Scalar]) -> [ExactSum; 2] {
    let (a, b): (&[Complex<V>], &[Complex<V>]) = (cast_slice(a), cast_slice(b));
    let (mut re, mut im) = (Collector::new(), Collector::new());
    for (a, b) in a.chunks_exact(components / 2).zip(b.chunks_exact(components / 2)) {
        let sum = dot_in_lanes(a, b);
        re.push(sum.re);
        im.push(sum.im);
    }
    [re.finish(), im.finish()]
}

#[inline(always)]
pub(crate) fn dot_by_blocks<V: Vector>(
    components: usize,
    a: &[V::Scalar],
    b: &[V::Scalar],
) -> [ExactSum; 2] {
    let (a, b): (&[Complex<V>], &[Complex<V>]) = (cast_slice(a), cast_slice(b));
    let (mut re, mut im) = (Collector::new(), Collector::new());
    for (a, b) in a.chunks_exact(components / 2).zip(b.chunks_exact(components / 2)) {
        let sum = dot_in_lanes(a, b);
        re.push(total(sum.re));
        im.push(total(sum.im));
    }
    [re.finish(), im.finish()]
}

#[inline(always)]
pub(crate) fn real_dots<V: Vector>(pairs: &[[&[V::Scalar]; 2]]) -> Vec<ExactSum> {
    let mut work = Vec::with_capacity(pairs.len());
    for [a, b] in pairs {
        work.push((
            cast_slice::<_, [[V; 4]; 6]>(a),
            cast_slice::<_, [[V; 4]; 6]>(b),
            Collector::new(),
        ));
    }
    for site in 0..work.first().map_or(0, |pair| pair.0.len()) {
        for (a, b, sum) in &mut work {
            let mut parts = [V::zero(); 4];
            for (a, b) in a[site].iter().zip(&b[site]) {
                for k in 0..4 {
                    parts[k] = parts[k].plus(a[k], b[k]);
                }
            }
            sum.push((parts[0] + parts[1]) + (parts[2] + parts[3]));
        }
    }
    let mut sums = Vec::with_capacity(pairs.len());
    for (_, _, sum) in work {
        sums.push(sum.finish());
    }
    sums
}

/// All assignments are made on half a site before the next, so each field passes through the caches once.
#[inline(always)]
pub(crate) fn assign_in_turn<V: Vector>(
    assignments: &[(usize, &[(f64, usize)])],
    changed: &mut [&mut [V::Scalar]],
    read: &[&[V::Scalar]],
) {
    let mut changed: Vec<&mut [[V; 12]]> =
        changed.iter_mut().map(|field| cast_slice_mut(field)).collect();
    let read: Vec<&[[V; 12]]> = read.iter().map(|field| cast_slice(field)).collect();
    // The processor follows only a few streams by itself.
    let looks_ahead = changed.len() + read.len() > 6;
    for piece in 0..changed[0].len() {
        for (k, &(target, terms)) in assignments.iter().enumerate() {
            if looks_ahead {
                prefetch::<false, _>(changed[target].as_ptr().wrapping_add(piece + 1));
                for field in read.iter().skip(k).step_by(assignments.len()) {
                    prefetch::<false, _>(field.as_ptr().wrapping_add(piece + 1));
                }
            }
            let mut sums = [V::zero(); 12];
            for &(x, number) in terms {
                let field = match number.checked_sub(changed.len()) {
                    Some(number) => read[number],
                    None => &*changed[number],
                };
                let x = V::of(x);
                for (sum, &value) in sums.iter_mut().zip(&field[piece]) {
                    *sum = sum.plus(x, value);
                }
            }
            changed[target][piece] = sums;
        }
    }
}

#[inline(always)]
pub(crate) fn scale_sites<V: Vector>(weights: &[V::Scalar], out: &mut [V::Scalar]) {
    let (weights, out): (&[V], &mut [V]) = (cast_slice(weights), cast_slice_mut(out));
    let components = out.len() / weights.len();
    for (site, &weight) in out.chunks_exact_mut(components).zip(weights) {
        for component in site {
            *component = *component * weight;
        }
    }
}
