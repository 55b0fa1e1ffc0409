//! 6×6 matrices on the two spins and three colours of one chirality.

use crate::complex::Complex;
use crate::simd::{Vector, reread};
use bytemuck::Zeroable;

/// A Hermitian matrix: its diagonal, then its upper triangle row by row.
pub(crate) type Packed<V> = [V; 36];
/// One for each chirality.
pub(crate) type Blocks<V> = [Packed<V>; 2];
pub(crate) type Dense<V> = [[Complex<V>; 6]; 6];

/// Where entry `(i, j)`, `i < j`, starts.
#[inline(always)]
const fn position(i: usize, j: usize) -> usize {
    6 + 2 * (i * (9 - i) / 2 + j - 1)
}

#[inline(always)]
fn upper<V: Vector>(m: &Packed<V>, i: usize, j: usize) -> Complex<V> {
    Complex::new(m[position(i, j)], m[position(i, j) + 1])
}

#[inline(always)]
fn add_row<V: Vector, const I: usize>(
    out: &mut [Complex<V>; 6],
    m: &Packed<V>,
    v: &[Complex<V>; 6],
) {
    for j in I + 1..6 {
        let entry = upper(m, I, j);
        out[I] = out[I].plus(entry, v[j]);
        out[j] = out[j].plus_conj(entry, v[I]);
    }
}

/// Row `I` of `m v`, in the order of arithmetic that [`add_row`] has.
#[inline(always)]
fn row_times<V: Vector, const I: usize>(m: &Packed<V>, v: &[Complex<V>; 6]) -> Complex<V> {
    let m = reread::<V, _>(m);
    let mut sum = v[I].scale(m[I]);
    for (j, &z) in v.iter().enumerate() {
        if j < I {
            sum = sum.plus_conj(upper(m, j, I), z);
        } else if j > I {
            sum = sum.plus(upper(m, I, j), z);
        }
    }
    sum
}

/// `out ← m v`. With few registers, which `v` alone nearly fills, each entry is read for both its rows.
#[inline(always)]
pub(crate) fn apply_packed<V: Vector>(
    m: &Packed<V>,
    v: &[Complex<V>; 6],
    out: &mut [Complex<V>; 6],
) {
    let v = &{ *reread::<V, _>(v) };
    if V::HAS_FEW_REGISTERS {
        out[0] = row_times::<V, 0>(m, v);
        out[1] = row_times::<V, 1>(m, v);
        out[2] = row_times::<V, 2>(m, v);
        out[3] = row_times::<V, 3>(m, v);
        out[4] = row_times::<V, 4>(m, v);
        out[5] = row_times::<V, 5>(m, v);
        return;
    }
    let mut sums = *v;
    for i in 0..6 {
        sums[i] = v[i].scale(m[i]);
    }
    add_row::<V, 0>(&mut sums, m, v);
    add_row::<V, 1>(&mut sums, m, v);
    add_row::<V, 2>(&mut sums, m, v);
    add_row::<V, 3>(&mut sums, m, v);
    add_row::<V, 4>(&mut sums, m, v);
    *out = sums;
}

#[inline(always)]
pub(crate) fn unpack<V: Vector>(m: &Packed<V>) -> Dense<V> {
    let mut dense = Dense::<V>::zeroed();
    for (i, row) in dense.iter_mut().enumerate() {
        for (j, entry) in row.iter_mut().enumerate() {
            *entry = match i.cmp(&j) {
                std::cmp::Ordering::Less => upper(m, i, j),
                std::cmp::Ordering::Equal => Complex::real(m[i]),
                std::cmp::Ordering::Greater => upper(m, j, i).conj(),
            };
        }
    }
    dense
}

/// The Hermitian part of `z m`.
#[inline(always)]
pub(crate) fn pack<V: Vector>(z: Complex<V>, m: &Dense<V>) -> Packed<V> {
    let mut packed = Packed::<V>::zeroed();
    for i in 0..6 {
        packed[i] = (z * m[i][i]).re;
        for j in i + 1..6 {
            let entry = (z * m[i][j] + (z * m[j][i]).conj()).scale(V::of(0.5));
            packed[position(i, j)] = entry.re;
            packed[position(i, j) + 1] = entry.im;
        }
    }
    packed
}

/// `sum += a b`.
#[inline(always)]
pub(crate) fn add_product<V: Vector>(sum: &mut Dense<V>, a: &Dense<V>, b: &Dense<V>) {
    for (sum, a) in sum.iter_mut().zip(a) {
        let mut row = *sum;
        for (a, b) in a.iter().zip(b) {
            for j in 0..6 {
                row[j] = row[j].plus(*a, b[j]);
            }
        }
        *sum = row;
    }
}

#[inline(always)]
pub(crate) fn frobenius2<V: Vector>(m: &Dense<V>) -> V {
    let mut sum = V::zero();
    for z in m.as_flattened() {
        sum = sum + z.norm2();
    }
    sum
}
