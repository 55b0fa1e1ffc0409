//! Between plain slices and vectors.

use super::C64;
use crate::complex::Complex;
use crate::simd::{Exchange, Shuffle, write_past_caches};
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

/// [`load`], without a check if `INSIDE`.
///
/// # Safety
///
/// If `INSIDE`, all these numbers exist.
#[inline(always)]
pub(super) unsafe fn reals<V: Exchange, const INSIDE: bool>(numbers: &[f64], start: usize) -> V {
    match INSIDE {
        // SAFETY: the caller's promise.
        true => unsafe { numbers.as_ptr().add(start).cast::<V>().read_unaligned() },
        false => load(numbers, start),
    }
}

/// `LANES` numbers of a row as they lie, from at most one before its start. Beyond its ends a row is
/// periodic, or else zero.
///
/// # Safety
///
/// If `INSIDE`, the row has them all.
#[inline(always)]
pub(super) unsafe fn interleaved<V: Exchange, const INSIDE: bool>(
    row: &[C64],
    start: isize,
    is_periodic: bool,
) -> [V; 2] {
    if INSIDE {
        // SAFETY: the caller's promise.
        return unsafe { row.as_ptr().offset(start).cast::<[V; 2]>().read_unaligned() };
    }
    if let Some(whole) = row.get(start as usize..(start as usize).saturating_add(V::LANES)) {
        return pod_read_unaligned(cast_slice(whole));
    }
    let mut padded = [C64::ZERO; MOST_LANES];
    pad(row, start, is_periodic, &mut padded[..V::LANES]);
    pod_read_unaligned(cast_slice(&padded[..V::LANES]))
}

/// The numbers of [`interleaved`] at an end of a row; `out` comes with zeros.
#[inline(never)]
fn pad(row: &[C64], start: isize, is_periodic: bool, out: &mut [C64]) {
    let (before, first) = (usize::from(start < 0), start.max(0) as usize);
    let count = (row.len() - first).min(out.len() - before);
    out[before..][..count].copy_from_slice(&row[first..][..count]);
    if is_periodic {
        out[..before].fill(row[row.len() - 1]);
        out.iter_mut().skip(before + count).take(1).for_each(|z| *z = row[0]);
    }
}

/// The same with the parts apart, and the numbers of the second half in the odd lanes.
///
/// # Safety
///
/// As for [`interleaved`].
#[inline(always)]
pub(super) unsafe fn gather<V: Exchange, const INSIDE: bool>(
    row: &[C64],
    start: isize,
    is_periodic: bool,
) -> Complex<V> {
    // SAFETY: the caller's promise.
    let [first, second] = unsafe { interleaved::<V, INSIDE>(row, start, is_periodic) };
    let [re, im] = V::exchange::<1>(first, second);
    Complex::new(re, im)
}

/// `source` is given a lane and the number of lanes.
#[inline(always)]
fn permutation<V: Exchange>(source: fn(usize, usize) -> usize) -> Shuffle {
    let mut sources = [None; MOST_LANES];
    for (lane, entry) in sources.iter_mut().enumerate() {
        *entry = Some(source(lane, V::LANES));
    }
    Shuffle::new::<f64>(&sources[..V::LANES])
}

/// Brings real numbers into the order of [`gather`].
#[inline(always)]
pub(super) fn gathering_order<V: Exchange>() -> Shuffle {
    permutation::<V>(|lane, lanes| lane / 2 + lane % 2 * lanes / 2)
}

/// Arithmetic on what [`interleaved`] gives.
pub(super) struct Interleaving<V> {
    swap: Shuffle,
    halves: [Shuffle; 2],
    signs: V,
}

impl<V: Exchange> Interleaving<V> {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            swap: permutation::<V>(|lane, lanes| (lane ^ 1) % lanes),
            halves: [
                permutation::<V>(|lane, _| lane / 2),
                permutation::<V>(|lane, lanes| (lane + lanes) / 2 % lanes),
            ],
            signs: load(&[-1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0], 0),
        }
    }

    /// `a + ib`.
    #[inline(always)]
    pub fn plus_turned(&self, a: [V; 2], b: [V; 2]) -> [V; 2] {
        match V::LANES {
            1 => [a[0] - b[1], a[1] + b[0]],
            _ => [
                a[0].plus(self.signs, b[0].shuffle(&self.swap)),
                a[1].plus(self.signs, b[1].shuffle(&self.swap)),
            ],
        }
    }

    /// Each real number for both parts of its complex one.
    #[inline(always)]
    pub fn doubled(&self, x: V) -> [V; 2] {
        [x.shuffle(&self.halves[0]), x.shuffle(&self.halves[1])]
    }
}

/// The reverse of [`gather`], as far as the row goes.
#[inline(always)]
pub(super) fn scatter<V: Exchange>(z: Complex<V>, row: &mut [C64], start: usize) {
    let ([first, second], numbers) = (V::exchange::<1>(z.re, z.im), cast_slice_mut(row));
    store(first, numbers, 2 * start);
    store(second, numbers, 2 * start + V::LANES);
}

/// [`scatter`] past the caches.
///
/// # Safety
///
/// The row has `LANES` numbers from `start` on, which is aligned for a vector; and as for
/// [`write_past_caches`].
#[inline(always)]
pub(super) unsafe fn scatter_past_caches<V: Exchange>(
    z: Complex<V>,
    row: &mut [C64],
    start: usize,
) {
    for (k, vector) in V::exchange::<1>(z.re, z.im).into_iter().enumerate() {
        // SAFETY: the caller's promise.
        unsafe { write_past_caches(vector, &mut *row.as_mut_ptr().add(start).cast::<V>().add(k)) };
    }
}
