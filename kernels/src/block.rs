//! Work on the spinors of one Schwarz block, which fills the lanes by itself. These kernels add
//! across lanes, in an order that depends on the vector width but not on where the block lies.
//!
//! A *basis* is several block spinors one after another. Its two chiralities count as separate
//! vectors, so `n` spinors have `2n` coefficients, the upper ones first, stored as a coarse site.

use crate::Real;
use crate::coarse::position;
use crate::complex::Complex;
use crate::simd::Vector;
use crate::spinor::Chiral;
use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

/// A residual whose square is below this, for a source of norm 1, is left alone. Solving for it
/// would gain nothing, and fill the lattice with slow subnormal numbers.
const NEGLIGIBLE: f64 = 1e-22;

#[inline(always)]
fn total<V: Vector>(x: V) -> f64 {
    let mut sums = [0.0; 16];
    for (sum, lane) in sums.iter_mut().zip(x.lanes()) {
        *sum = lane.to_f64();
    }
    let mut width = V::LANES / 2;
    while width > 0 {
        for k in 0..width {
            sums[k] += sums[k + width];
        }
        width /= 2;
    }
    sums[0]
}

#[inline(always)]
pub(crate) fn minimal_residual<V: Vector>(
    [image, between]: [&[V::Scalar]; 2],
    residual: &mut [V::Scalar],
    [solution, odd]: [&mut [V::Scalar]; 2],
) {
    let image: &[[Complex<V>; 2]] = cast_slice(image);
    let residual: &mut [[Complex<V>; 2]] = cast_slice_mut(residual);
    let (mut overlap, mut norm) = ([Complex::<V>::zeroed(); 2], [V::zero(); 2]);
    for (t, r) in image.iter().zip(&*residual) {
        for k in 0..2 {
            overlap[k] = overlap[k].plus_conj(t[k], r[k]);
            norm[k] = norm[k].plus(t[k].re, t[k].re).plus(t[k].im, t[k].im);
        }
    }
    let (overlap, norm) = (overlap[0] + overlap[1], total(norm[0] + norm[1]));
    if norm < NEGLIGIBLE {
        return;
    }
    let alpha = Complex::<V>::of([total(overlap.re) / norm, total(overlap.im) / norm]);
    let pairs =
        residual.as_flattened_mut().iter_mut().zip(cast_slice_mut::<_, Complex<V>>(solution));
    for ((r, x), t) in pairs.zip(image.as_flattened()) {
        (*x, *r) = (x.plus(alpha, *r), r.minus(alpha, *t));
    }
    for (x, z) in cast_slice_mut::<_, Complex<V>>(odd).iter_mut().zip(cast_slice(between)) {
        *x = x.plus(alpha, *z);
    }
}

/// The scalar products of one chirality of `field` with four spinors of a basis.
#[inline(always)]
fn overlaps<V: Vector>(
    four: &[Chiral<V>],
    field: &[Chiral<V>],
    chirality: usize,
    sites: &[u32],
) -> [[f64; 2]; 4] {
    let mut sums = [Complex::<V>::zeroed(); 4];
    for &site in sites {
        let psi = &field[site as usize][chirality];
        for (k, sum) in sums.iter_mut().enumerate() {
            let vector = &four[k * field.len() + site as usize][chirality];
            for c in 0..6 {
                *sum = sum.plus_conj(vector[c], psi[c]);
            }
        }
    }
    let mut totals = [[0.0; 2]; 4];
    for (out, sum) in totals.iter_mut().zip(sums) {
        *out = [total(sum.re), total(sum.im)];
    }
    totals
}

#[inline(always)]
pub(crate) fn restrict<V: Vector>(
    basis: &[V::Scalar],
    field: &[V::Scalar],
    sites: &[u32],
    (out, lanes): (&mut [V::Scalar], usize),
) {
    let (basis, field): (&[Chiral<V>], &[Chiral<V>]) = (cast_slice(basis), cast_slice(field));
    let count = out.len() / 4;
    for (group, four) in basis.chunks_exact(4 * field.len()).enumerate() {
        for chirality in 0..2 {
            for (k, [re, im]) in overlaps(four, field, chirality, sites).into_iter().enumerate() {
                let place = position(chirality * count + 4 * group + k, lanes);
                (out[place], out[place + lanes]) =
                    (V::Scalar::from_f64(re), V::Scalar::from_f64(im));
            }
        }
    }
}

#[inline(always)]
pub(crate) fn prolong<V: Vector>(
    basis: &[V::Scalar],
    (coefficients, lanes): (&[V::Scalar], usize),
    field: &mut [V::Scalar],
) {
    let (basis, field): (&[Chiral<V>], &mut [Chiral<V>]) =
        (cast_slice(basis), cast_slice_mut(field));
    let count = coefficients.len() / 4;
    for (group, four) in basis.chunks_exact(4 * field.len()).enumerate() {
        for chirality in 0..2 {
            let mut factors = [Complex::<V>::zeroed(); 4];
            for (k, factor) in factors.iter_mut().enumerate() {
                let place = position(chirality * count + 4 * group + k, lanes);
                *factor = Complex::new(
                    V::splat(coefficients[place]),
                    V::splat(coefficients[place + lanes]),
                );
            }
            let sites = field.len();
            for (site, psi) in field.iter_mut().enumerate() {
                let mut sum = psi[chirality];
                for (k, factor) in factors.iter().enumerate() {
                    let vector = &four[k * sites + site][chirality];
                    for c in 0..6 {
                        sum[c] = sum[c].plus(*factor, vector[c]);
                    }
                }
                psi[chirality] = sum;
            }
        }
    }
}
