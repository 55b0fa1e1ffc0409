//! Inversion of `B + i μ γ₅` by Householder reflections, section 5, with the condition estimate
//! (B.15).

use super::block::{self, Blocks, Dense};
use crate::Real;
use crate::complex::Complex;
use crate::exact::ExactSum;
use crate::simd::Vector;
use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

/// What an inversion found out about its blocks.
#[derive(Clone, Debug, Default)]
pub struct Inversion {
    /// The sum of `ln |det|`.
    pub log_determinant: ExactSum,
    /// The largest `‖A‖_F ‖A⁻¹‖_F`; infinite for a singular block or NaN.
    pub condition: f64,
}

/// `m ← (1 - u u† / half_norm) m` for a vector `u` that starts in row `k`.
#[inline(always)]
fn reflect<V: Vector>(m: &mut Dense<V>, k: usize, u: &[Complex<V>; 6], half_norm: V) {
    let mut overlaps = [Complex::<V>::zeroed(); 6];
    for (row, u) in m.iter().zip(u).skip(k) {
        for j in 0..6 {
            overlaps[j] = overlaps[j].plus_conj(*u, row[j]);
        }
    }
    let scale = V::of(1.0) / half_norm;
    for (row, u) in m.iter_mut().zip(u).skip(k) {
        let u = u.scale(scale);
        for j in 0..6 {
            row[j] = row[j].minus(u, overlaps[j]);
        }
    }
}

/// The inverse of `a`, and `|det a|²`.
#[inline(always)]
fn invert<V: Vector>(mut a: Dense<V>) -> (Dense<V>, V) {
    let mut inverse = Dense::<V>::zeroed();
    for (i, row) in inverse.iter_mut().enumerate() {
        row[i].re = V::of(1.0);
    }
    for k in 0..5 {
        let (mut u, mut r2) = ([Complex::<V>::zeroed(); 6], V::zero());
        for i in k..6 {
            u[i] = a[i][k];
            r2 = r2 + u[i].norm2();
        }
        // Equations (5.4), (5.5) and (5.7), with the phase 1 for a negligible pivot.
        let (r, pivot) = (r2.sqrt(), u[k].norm2().sqrt());
        let phase =
            Complex::below(r, r + pivot, u[k].scale(V::of(1.0) / pivot), Complex::of([1.0, 0.0]));
        u[k] = u[k].plus_scaled(r, phase);
        reflect(&mut a, k, &u, r2.plus(r, pivot));
        reflect(&mut inverse, k, &u, r2.plus(r, pivot));
    }
    // `a` is now the triangle T of (5.2), and `inverse` the product of the reflections.
    let mut determinant = V::of(1.0);
    for i in (0..6).rev() {
        let mut row = inverse[i];
        for (t, solved) in a[i].iter().zip(&inverse).skip(i + 1) {
            for j in 0..6 {
                row[j] = row[j].minus(*t, solved[j]);
            }
        }
        let size = a[i][i].norm2();
        determinant = determinant * size;
        let reciprocal = a[i][i].conj().scale(V::of(1.0) / size);
        for (out, z) in inverse[i].iter_mut().zip(row) {
            *out = reciprocal * z;
        }
    }
    (inverse, determinant)
}

#[inline(always)]
pub(crate) fn apply<V: Vector>(
    twisted_mass: f64,
    counted: &[V::Scalar],
    blocks: &mut [V::Scalar],
    twists: &mut [V::Scalar],
) -> Inversion {
    let (counted, twists): (&[V], &mut [Blocks<V>]) = (cast_slice(counted), cast_slice_mut(twists));
    let mut report = Inversion::default();
    for (k, blocks) in cast_slice_mut::<_, Blocks<V>>(blocks).iter_mut().enumerate() {
        let mut determinant = V::of(1.0);
        for (chirality, sign) in [1.0, -1.0].into_iter().enumerate() {
            let mut a = block::unpack(&blocks[chirality]);
            for (i, row) in a.iter_mut().enumerate() {
                row[i].im = V::of(sign * twisted_mass);
            }
            let (inverse, size) = invert(a);
            determinant = determinant * size;
            for lane in (block::frobenius2(&a) * block::frobenius2(&inverse)).sqrt().lanes() {
                let condition = if lane.to_f64().is_nan() { f64::INFINITY } else { lane.to_f64() };
                report.condition = report.condition.max(condition);
            }
            blocks[chirality] = block::pack(Complex::of([1.0, 0.0]), &inverse);
            if let Some(twists) = twists.get_mut(k) {
                twists[chirality] = block::pack(Complex::of([0.0, -sign]), &inverse);
            }
        }
        for (size, weight) in determinant.lanes().iter().zip(counted[k].lanes()) {
            report.log_determinant.add(0.5 * weight.to_f64() * size.to_f64().ln());
        }
    }
    report
}
