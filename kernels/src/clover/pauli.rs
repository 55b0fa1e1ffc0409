//! The Pauli term `P = (i/4) Σ σ_μν F_μν`, equation (4.1), and the way back from a derivative
//! with respect to it to one with respect to the clover leaves `C_μν`, where `F = (C - C†)/8`.
//!
//! The two blocks are `Σ_k σ_k ⊗ G_k` with `G_k = (i/2)(±F_0k - F_ij)` and `ijk` cyclic.

use super::block::{self, Blocks, Dense};
use crate::complex::Complex;
use crate::simd::Vector;
use crate::spinor::{Chiral, Spinor};
use crate::stencil::View;
use crate::su3::Matrix;
use bytemuck::{Zeroable, cast_ref, cast_slice_mut};

/// The planes in the order in which kernels take them: three electric, then their duals.
pub const PLANES: [(usize, usize); 6] = [(0, 1), (0, 2), (0, 3), (2, 3), (3, 1), (1, 2)];

/// For each Pauli matrix, its two entries as (row, column, power of i).
const SIGMA: [[(usize, usize, usize); 2]; 3] =
    [[(0, 1, 0), (1, 0, 0)], [(0, 1, 3), (1, 0, 1)], [(0, 0, 0), (1, 1, 2)]];

/// The sign of a plane's field strength in a block, as a power of i.
#[inline(always)]
fn turns(plane: usize, chirality: usize) -> usize {
    if plane < 3 && chirality == 0 { 0 } else { 2 }
}

#[inline(always)]
pub(crate) fn build<V: Vector>(leaves: &[View<V::Scalar>; 6], first: usize, out: &mut [V::Scalar]) {
    for (k, blocks) in cast_slice_mut::<_, Blocks<V>>(out).iter_mut().enumerate() {
        for (chirality, packed) in blocks.iter_mut().enumerate() {
            let mut sum = Dense::<V>::zeroed();
            for (plane, leaves) in leaves.iter().enumerate() {
                let c: &Matrix<V> = leaves.at(first + k);
                for (s, t, n) in SIGMA[plane % 3] {
                    let n = n + turns(plane, chirality);
                    for (i, row) in c.iter().enumerate() {
                        for (j, z) in row.iter().enumerate() {
                            let entry = &mut sum[3 * s + i][3 * t + j];
                            *entry = entry.plus_turned(n, *z);
                        }
                    }
                }
            }
            // (i/2) σ ⊗ (C - C†)/8 is the Hermitian part of (i/8) σ ⊗ C.
            *packed = block::pack(Complex::of([0.0, 0.125]), &sum);
        }
    }
}

#[inline(always)]
pub(crate) fn insertion<V: Vector>(
    plane: usize,
    derivative: View<V::Scalar>,
    first: usize,
    out: &mut [V::Scalar],
) {
    for (k, out) in cast_slice_mut::<_, Matrix<V>>(out).iter_mut().enumerate() {
        let mut sum = Matrix::<V>::zeroed();
        for (chirality, packed) in derivative.at::<Blocks<V>>(first + k).iter().enumerate() {
            let y = block::unpack(packed);
            for (s, t, n) in SIGMA[plane % 3] {
                let n = n + turns(plane, chirality) + 1;
                for (i, row) in sum.iter_mut().enumerate() {
                    for (j, z) in row.iter_mut().enumerate() {
                        *z = z.plus_turned(n, y[3 * t + i][3 * s + j]);
                    }
                }
            }
        }
        for (out, z) in out.as_flattened_mut().iter_mut().zip(sum.as_flattened()) {
            *out = z.scale(V::of(0.125));
        }
    }
}

#[inline(always)]
pub(crate) fn add_outer<V: Vector>(
    scale: f64,
    [left, right]: [View<V::Scalar>; 2],
    first: usize,
    out: &mut [V::Scalar],
) {
    for (k, blocks) in cast_slice_mut::<_, Blocks<V>>(out).iter_mut().enumerate() {
        let left: &Chiral<V> = cast_ref(left.at::<Spinor<V>>(first + k));
        let right: &Chiral<V> = cast_ref(right.at::<Spinor<V>>(first + k));
        for (chirality, sum) in blocks.iter_mut().enumerate() {
            let mut outer = Dense::<V>::zeroed();
            for (row, right) in outer.iter_mut().zip(&right[chirality]) {
                for (entry, left) in row.iter_mut().zip(&left[chirality]) {
                    *entry = left.conj_times(*right);
                }
            }
            for (sum, x) in sum.iter_mut().zip(block::pack(Complex::of([scale, 0.0]), &outer)) {
                *sum = *sum + x;
            }
        }
    }
}
