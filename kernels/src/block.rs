//! Work on the spinors of one Schwarz block, which fills the lanes by itself. These kernels add
//! across lanes, in an order that depends on the vector width but not on where the block lies.

use crate::Real;
use crate::complex::Complex;
use crate::simd::Vector;
use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

/// A residual whose square is below this, for a source of norm 1, is left alone. Solving for it
/// would gain nothing, and fill the lattice with slow subnormal numbers.
const NEGLIGIBLE: f64 = 1e-22;

/// The sum of the lanes.
#[inline(always)]
pub(crate) fn total<V: Vector>(x: V) -> f64 {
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
