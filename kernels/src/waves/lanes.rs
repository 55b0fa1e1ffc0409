//! Between plain slices and vectors.

use super::C64;
use crate::complex::Complex;
use crate::simd::Exchange;
use bytemuck::{cast_slice, cast_slice_mut, pod_read_unaligned};

/// Of the widest vector.
pub(super) const MOST_LANES: usize = 8;

/// The start of some numbers, with zeros after their end.
#[inline(always)]
pub(super) fn load<V: Exchange>(numbers: &[f64], start: usize) -> V {
    if let Some(whole) = numbers.get(start..start + V::LANES) {
        return pod_read_unaligned(cast_slice(whole));
    }
    let (mut padded, rest) = ([V::zero()], &numbers[start.min(numbers.len())..]);
    cast_slice_mut(&mut padded)[..rest.len()].copy_from_slice(rest);
    padded[0]
}

#[inline(always)]
pub(super) fn store<V: Exchange>(vector: V, numbers: &mut [f64], start: usize) {
    if let Some(whole) = numbers.get_mut(start..start + V::LANES) {
        return whole.copy_from_slice(vector.lanes());
    }
    let (start, copy) = (start.min(numbers.len()), [vector]);
    let rest = &mut numbers[start..];
    rest.copy_from_slice(&cast_slice(&copy)[..rest.len()]);
}

/// `LANES` numbers of a row, from at most one before its start, with those of the second half in the
/// odd lanes. Beyond its ends a row is periodic, or else zero.
#[inline(always)]
pub(super) fn gather<V: Exchange>(row: &[C64], start: isize, is_periodic: bool) -> Complex<V> {
    let mut padded;
    let numbers: &[f64] =
        cast_slice(match row.get(start as usize..(start as usize).saturating_add(V::LANES)) {
            Some(whole) => whole,
            None => {
                padded = [C64::ZERO; MOST_LANES];
                for (k, z) in padded.iter_mut().enumerate().take(V::LANES) {
                    match start + k as isize {
                        -1 if is_periodic => *z = row[row.len() - 1],
                        j if j as usize == row.len() && is_periodic => *z = row[0],
                        j => *z = row.get(j as usize).copied().unwrap_or_default(),
                    }
                }
                &padded[..V::LANES]
            }
        });
    let [re, im] = V::exchange::<1>(load(numbers, 0), load(numbers, V::LANES));
    Complex::new(re, im)
}

/// The reverse of [`gather`], as far as the row goes.
#[inline(always)]
pub(super) fn scatter<V: Exchange>(z: Complex<V>, row: &mut [C64], start: usize) {
    let ([first, second], numbers) = (V::exchange::<1>(z.re, z.im), cast_slice_mut(row));
    store(first, numbers, 2 * start);
    store(second, numbers, 2 * start + V::LANES);
}
