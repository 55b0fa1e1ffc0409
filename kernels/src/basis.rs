//! Between the spinors of one Schwarz block and their coefficients in a basis.
//!
//! A *basis* is several block spinors. Its two chiralities count as separate vectors, so `n` spinors have
//! `2n` coefficients, the upper ones first, stored as a coarse site. Its numbers are [packed](crate::pack),
//! and lie in the order in which they are read: by group of four spinors, chirality, site, component, and
//! spinor in the group.

use crate::Real;
use crate::block::total;
use crate::coarse::position;
use crate::complex::Complex;
use crate::packed::{pack, unpack_lanes};
use crate::simd::{Vector, prefetch};
use crate::spinor::Chiral;
use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

/// The spinors of a basis that are stored together.
pub const GROUP: usize = 4;
/// Sites between the one that is read and the one that is asked for.
const PREFETCH_DISTANCE: usize = 3;

/// One chirality of a group at one site.
type GroupSite<V> = [[V; GROUP]; 6];

/// Makes a block spinor the one with this number.
#[inline(always)]
pub(crate) fn store<V: Vector<Scalar = f32>>(spinor: &[f32], number: usize, basis: &mut [f32]) {
    let (spinor, basis): (&[Chiral<V>], &mut [GroupSite<V>]) =
        (cast_slice(spinor), cast_slice_mut(basis));
    for chirality in 0..2 {
        let part = &mut basis[(2 * (number / GROUP) + chirality) * spinor.len()..];
        for (stored, psi) in part.iter_mut().zip(spinor) {
            for (stored, z) in stored.iter_mut().zip(&psi[chirality]) {
                let words: &mut [f32] = cast_slice_mut(&mut stored[number % GROUP..][..1]);
                for ((word, &re), &im) in words.iter_mut().zip(z.re.lanes()).zip(z.im.lanes()) {
                    *word = pack(re, im);
                }
            }
        }
    }
}

#[inline(always)]
pub(crate) fn load<V: Vector>(
    basis: &[V::Scalar],
    number: usize,
    chirality: usize,
    spinor: &mut [V::Scalar],
) {
    let (basis, spinor): (&[GroupSite<V>], &mut [Chiral<V>]) =
        (cast_slice(basis), cast_slice_mut(spinor));
    let part = &basis[(2 * (number / GROUP) + chirality) * spinor.len()..];
    for (stored, psi) in part.iter().zip(spinor) {
        psi[1 - chirality] = Zeroable::zeroed();
        for (stored, z) in stored.iter().zip(&mut psi[chirality]) {
            *z = unpack_lanes(stored[number % GROUP]);
        }
    }
}

#[inline(always)]
pub(crate) fn restrict<V: Vector>(
    basis: &[V::Scalar],
    field: &[V::Scalar],
    sites: &[u32],
    (out, lanes): (&mut [V::Scalar], usize),
) {
    let (basis, field): (&[GroupSite<V>], &[Chiral<V>]) = (cast_slice(basis), cast_slice(field));
    let count = out.len() / 4;
    for (number, part) in basis.chunks_exact(field.len()).enumerate() {
        let (group, chirality) = (number / 2, number % 2);
        let mut sums = [Complex::<V>::zeroed(); GROUP];
        for &site in sites {
            let (stored, psi) = (&part[site as usize], &field[site as usize][chirality]);
            for (stored, &z) in stored.iter().zip(psi) {
                if sites.len() == field.len() {
                    prefetch::<false, _>(
                        std::ptr::from_ref(stored).wrapping_add(6 * PREFETCH_DISTANCE),
                    );
                }
                for (sum, &words) in sums.iter_mut().zip(stored) {
                    *sum = sum.plus_conj(unpack_lanes(words), z);
                }
            }
        }
        for (k, sum) in sums.into_iter().enumerate() {
            let place = position(chirality * count + GROUP * group + k, lanes);
            out[place] = V::Scalar::from_f64(total(sum.re));
            out[place + lanes] = V::Scalar::from_f64(total(sum.im));
        }
    }
}

#[inline(always)]
pub(crate) fn prolong<V: Vector>(
    basis: &[V::Scalar],
    (coefficients, lanes): (&[V::Scalar], usize),
    field: &mut [V::Scalar],
) {
    let (basis, field): (&[GroupSite<V>], &mut [Chiral<V>]) =
        (cast_slice(basis), cast_slice_mut(field));
    let count = coefficients.len() / 4;
    for (number, part) in basis.chunks_exact(field.len()).enumerate() {
        let (group, chirality) = (number / 2, number % 2);
        let mut factors = [Complex::<V>::zeroed(); GROUP];
        for (k, factor) in factors.iter_mut().enumerate() {
            let place = position(chirality * count + GROUP * group + k, lanes);
            *factor =
                Complex::new(V::splat(coefficients[place]), V::splat(coefficients[place + lanes]));
        }
        for (stored, psi) in part.iter().zip(&mut *field) {
            for (stored, z) in stored.iter().zip(&mut psi[chirality]) {
                prefetch::<false, _>(
                    std::ptr::from_ref(stored).wrapping_add(6 * PREFETCH_DISTANCE),
                );
                let mut sum = *z;
                for (&factor, &words) in factors.iter().zip(stored) {
                    sum = sum.plus(factor, unpack_lanes(words));
                }
                *z = sum;
            }
        }
    }
}
