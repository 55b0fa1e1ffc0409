//! 6×6 matrices on the two spins and three colours of one chirality.

use crate::complex::Complex;
use crate::simd::Vector;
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

/// `m v`.
#[inline(always)]
pub(crate) fn apply_packed<V: Vector>(m: &Packed<V>, v: &[Complex<V>; 6]) -> [Complex<V>; 6] {
    let mut out = *v;
    for i in 0..6 {
        out[i] = v[i].scale(m[i]);
    }
    add_row::<V, 0>(&mut out, m, v);
    add_row::<V, 1>(&mut out, m, v);
    add_row::<V, 2>(&mut out, m, v);
    add_row::<V, 3>(&mut out, m, v);
    add_row::<V, 4>(&mut out, m, v);
    out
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
