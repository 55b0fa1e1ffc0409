//! 3×3 complex matrices and colour vectors.

use crate::complex::Complex;
use crate::simd::Vector;
use bytemuck::{Zeroable, cast_slice_mut};

pub(crate) type Colour<V> = [Complex<V>; 3];
pub(crate) type Matrix<V> = [Colour<V>; 3];

#[inline(always)]
pub(crate) fn identity<V: Vector>() -> Matrix<V> {
    let mut m = Matrix::<V>::zeroed();
    for (i, row) in m.iter_mut().enumerate() {
        row[i].re = V::of(1.0);
    }
    m
}

/// `Σ a b`.
#[inline(always)]
fn inner<V: Vector>(a: &Colour<V>, b: &Colour<V>) -> Complex<V> {
    (a[0] * b[0]).plus(a[1], b[1]).plus(a[2], b[2])
}

/// `Σ a* b`.
#[inline(always)]
fn conj_inner<V: Vector>(a: &Colour<V>, b: &Colour<V>) -> Complex<V> {
    a[0].conj_times(b[0]).plus_conj(a[1], b[1]).plus_conj(a[2], b[2])
}

#[inline(always)]
fn column<V: Vector>(m: &Matrix<V>, j: usize) -> Colour<V> {
    [m[0][j], m[1][j], m[2][j]]
}

/// `m v`.
#[inline(always)]
pub(crate) fn apply<V: Vector>(m: &Matrix<V>, v: &Colour<V>) -> Colour<V> {
    [inner(&m[0], v), inner(&m[1], v), inner(&m[2], v)]
}

/// `m† v`.
#[inline(always)]
pub(crate) fn apply_adjoint<V: Vector>(m: &Matrix<V>, v: &Colour<V>) -> Colour<V> {
    [conj_inner(&column(m, 0), v), conj_inner(&column(m, 1), v), conj_inner(&column(m, 2), v)]
}

/// The row vector `row · m`.
#[inline(always)]
pub(crate) fn row_times<V: Vector>(row: &Colour<V>, m: &Matrix<V>) -> Colour<V> {
    [inner(row, &column(m, 0)), inner(row, &column(m, 1)), inner(row, &column(m, 2))]
}

/// The row vector `row · m†`.
#[inline(always)]
pub(crate) fn row_times_adjoint<V: Vector>(row: &Colour<V>, m: &Matrix<V>) -> Colour<V> {
    [conj_inner(&m[0], row), conj_inner(&m[1], row), conj_inner(&m[2], row)]
}

/// `a b`.
#[inline(always)]
pub(crate) fn times<V: Vector>(a: &Matrix<V>, b: &Matrix<V>) -> Matrix<V> {
    [row_times(&a[0], b), row_times(&a[1], b), row_times(&a[2], b)]
}

/// `a b†`.
#[inline(always)]
pub(crate) fn times_adjoint<V: Vector>(a: &Matrix<V>, b: &Matrix<V>) -> Matrix<V> {
    [row_times_adjoint(&a[0], b), row_times_adjoint(&a[1], b), row_times_adjoint(&a[2], b)]
}

/// The third row of the SU(3) matrix with these first two: `(a × b)*`.
#[inline(always)]
pub(crate) fn third_row<V: Vector>(a: &Colour<V>, b: &Colour<V>) -> Colour<V> {
    [
        minor([a[1], b[2], a[2], b[1]]),
        minor([a[2], b[0], a[0], b[2]]),
        minor([a[0], b[1], a[1], b[0]]),
    ]
}

/// `(p q - r s)*`.
#[inline(always)]
fn minor<V: Vector>([p, q, r, s]: [Complex<V>; 4]) -> Complex<V> {
    Complex::new(
        (p.re * q.re).minus(p.im, q.im).minus(r.re, s.re).plus(r.im, s.im),
        (r.re * s.im).plus(r.im, s.re).minus(p.re, q.im).minus(p.im, q.re),
    )
}

#[inline(always)]
pub(crate) fn scaled<V: Vector>(v: &Colour<V>, x: V) -> Colour<V> {
    [v[0].scale(x), v[1].scale(x), v[2].scale(x)]
}

/// `sum += x m`.
#[inline(always)]
pub(crate) fn add_scaled<V: Vector>(sum: &mut Matrix<V>, x: V, m: &Matrix<V>) {
    for (sum, z) in sum.as_flattened_mut().iter_mut().zip(m.as_flattened()) {
        *sum = sum.plus_scaled(x, *z);
    }
}

/// Replaces `m` by `other` in the lanes where `x` is not below `bound`.
#[inline(always)]
pub(crate) fn replace_from<V: Vector>(m: &mut Matrix<V>, x: V, bound: V, other: &Matrix<V>) {
    for (z, other) in m.as_flattened_mut().iter_mut().zip(other.as_flattened()) {
        *z = Complex::below(x, bound, *z, *other);
    }
}

#[inline(always)]
fn normalised<V: Vector>(v: &Colour<V>) -> Colour<V> {
    scaled(v, V::of(1.0) / conj_inner(v, v).re.sqrt())
}

#[inline(always)]
pub(crate) fn project<V: Vector>(active: &[V::Scalar], links: &mut [V::Scalar]) {
    let active: &[V] = bytemuck::cast_slice(active);
    for (link, &active) in cast_slice_mut::<_, Matrix<V>>(links).iter_mut().zip(active) {
        let first = normalised(&link[0]);
        let overlap = conj_inner(&first, &link[1]);
        let mut second = link[1];
        for (z, along) in second.iter_mut().zip(first) {
            *z = z.minus(overlap, along);
        }
        let second = normalised(&second);
        replace_from(link, active, V::of(0.5), &[first, second, third_row(&first, &second)]);
    }
}
