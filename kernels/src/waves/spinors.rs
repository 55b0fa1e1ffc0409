//! Functions of `H = V + a·α + b β` on a line of spinors. With two components `α = (σ₁, σ₂)` and
//! `β = σ₃`; with four they are those of the Dirac representation. `(a·α + b β)²` is a number, so each
//! function is `c + s (a·α + b β)`.

use super::C64;
use super::elementary::{exp, sin_cos};
use crate::simd::Vector;

const BATCH: usize = 64;

type Batch = [f64; BATCH];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SpinorFunction {
    /// `H`.
    Linear,
    /// `exp(-iτH)` for this `τ`.
    Exponential(f64),
    /// `(1 + iτH)⁻¹`.
    Inverse(f64),
}

/// `Re V`, `Im V`, the three `a` and `b` along a line. A single number stands for all of it, and none
/// for zero.
pub type SpinorTerms<'a> = [&'a [f64]; 6];

/// The real and imaginary parts of `c`, and then of `s`.
#[inline(always)]
fn weights<V: Vector>(
    function: SpinorFunction,
    scale: f64,
    [re, im, x, y, z, b]: &[Batch; 6],
    terms: SpinorTerms,
    count: usize,
) -> [Batch; 4] {
    let (mut out, mut lengths) = ([[0.0; BATCH]; 4], [0.0; BATCH]);
    for k in 0..count {
        lengths[k] = (x[k] * x[k] + y[k] * y[k]) + (z[k] * z[k] + b[k] * b[k]);
    }
    match function {
        SpinorFunction::Linear => {
            for k in 0..count {
                (out[0][k], out[1][k], out[2][k]) = (scale * re[k], scale * im[k], scale);
            }
        }
        SpinorFunction::Inverse(time) => {
            for k in 0..count {
                let diagonal = C64::new(1.0 - time * im[k], time * re[k]);
                let inverse = scale * (diagonal * diagonal + time * time * lengths[k]).inv();
                let (c, s) = (diagonal * inverse, C64::new(0.0, -time) * inverse);
                (out[0][k], out[1][k], out[2][k], out[3][k]) = (c.re, c.im, s.re, s.im);
            }
        }
        SpinorFunction::Exponential(time) => {
            let ([mut sines, mut cosines, mut turn_im], [mut turn_re, mut gains]) =
                ([[0.0; BATCH]; 3], [[1.0; BATCH]; 2]);
            let distinct =
                if terms[2].len().max(terms[3].len()).max(terms[4].len()).max(terms[5].len()) > 1 {
                    count
                } else {
                    1
                };
            for length in &mut lengths[..distinct] {
                *length = length.sqrt();
            }
            sin_cos::<V>(time, &lengths[..distinct], &mut sines, &mut cosines);
            for k in 0..distinct {
                sines[k] /= lengths[k].max(f64::MIN_POSITIVE);
            }
            if distinct < count {
                (sines, cosines) = ([sines[0]; BATCH], [cosines[0]; BATCH]);
            }
            if !terms[0].is_empty() {
                sin_cos::<V>(-time, &re[..count], &mut turn_im, &mut turn_re);
            }
            if !terms[1].is_empty() {
                exp::<V>(&im.map(|im| time * im)[..count], &mut gains);
            }
            for k in 0..count {
                let (c, s) = (scale * gains[k] * cosines[k], scale * gains[k] * sines[k]);
                (out[0][k], out[1][k], out[2][k], out[3][k]) =
                    (c * turn_re[k], c * turn_im[k], s * turn_im[k], -s * turn_re[k]);
            }
        }
    }
    out
}

/// `(x σ₁ + y σ₂ + z σ₃) (u, v)`, with `side = x + iy`.
#[inline(always)]
fn pauli(side: C64, z: f64, u: C64, v: C64) -> (C64, C64) {
    (z * u + side.conj() * v, side * u - z * v)
}

#[inline(always)]
pub(crate) fn map<V: Vector>(
    function: SpinorFunction,
    scale: f64,
    terms: SpinorTerms,
    parts: &mut [&mut [C64]],
) {
    let (length, mut batches) = (parts[0].len(), [[0.0; BATCH]; 6]);
    for (batch, term) in batches.iter_mut().zip(terms) {
        if let &[value] = term {
            batch.fill(value);
        }
    }
    let (mut known, mut is_uniform) = ([[0.0; BATCH]; 4], true);
    for term in terms {
        is_uniform &= term.len() <= 1;
    }
    let is_diagonal = terms[2].is_empty() && terms[3].is_empty() && terms[4].is_empty();
    for start in (0..length).step_by(BATCH) {
        let count = BATCH.min(length - start);
        for (batch, term) in batches.iter_mut().zip(terms) {
            if term.len() > 1 {
                batch[..count].copy_from_slice(&term[start..start + count]);
            }
        }
        if start == 0 || !is_uniform {
            known = weights::<V>(function, scale, &batches, terms, count);
        }
        let ([c_re, c_im, s_re, s_im], [_, _, x, y, z, b], half) =
            (&known, &batches, parts.len() / 2);
        match parts {
            _ if is_diagonal => {
                for (number, part) in parts.iter_mut().enumerate() {
                    let (part, sign) =
                        (&mut part[start..][..count], if number < half { 1.0 } else { -1.0 });
                    for k in 0..count {
                        part[k] *= C64::new(
                            c_re[k] + sign * b[k] * s_re[k],
                            c_im[k] + sign * b[k] * s_im[k],
                        );
                    }
                }
            }
            [u, v] => {
                let (u, v) = (&mut u[start..][..count], &mut v[start..][..count]);
                for k in 0..count {
                    let (c, s, image) = (
                        C64::new(c_re[k], c_im[k]),
                        C64::new(s_re[k], s_im[k]),
                        pauli(C64::new(x[k], y[k]), b[k], u[k], v[k]),
                    );
                    (u[k], v[k]) = (c * u[k] + s * image.0, c * v[k] + s * image.1);
                }
            }
            [p, q, u, v] => {
                let (p, q, u, v) = (
                    &mut p[start..][..count],
                    &mut q[start..][..count],
                    &mut u[start..][..count],
                    &mut v[start..][..count],
                );
                for k in 0..count {
                    let (c, s, side) = (
                        C64::new(c_re[k], c_im[k]),
                        C64::new(s_re[k], s_im[k]),
                        C64::new(x[k], y[k]),
                    );
                    let (upper, lower, plus, minus) = (
                        pauli(side, z[k], u[k], v[k]),
                        pauli(side, z[k], p[k], q[k]),
                        c + s * b[k],
                        c - s * b[k],
                    );
                    (p[k], q[k]) = (plus * p[k] + s * upper.0, plus * q[k] + s * upper.1);
                    (u[k], v[k]) = (minus * u[k] + s * lower.0, minus * v[k] + s * lower.1);
                }
            }
            _ => unreachable!("a spinor has two or four components"),
        }
    }
}
