//! The Lie algebra su(3), in the basis `T_a = (i/2) λ_a` of Gell-Mann matrices, for which
//! `-2 tr T_a T_b = δ_ab`, and its exponential.

use crate::Real;
use crate::complex::Complex;
use crate::simd::Vector;
use crate::su3::{self, Matrix};
use bytemuck::{cast_slice, cast_slice_mut};

pub(crate) type Algebra<V> = [V; 8];

const INVERSE_ROOT_3: f64 = 0.577_350_269_189_625_8;

/// `out_a += x Re tr(T_a m)`.
#[inline(always)]
pub(crate) fn add_projection<V: Vector>(out: &mut Algebra<V>, x: V, m: &Matrix<V>) {
    let twice = [
        m[0][1].im + m[1][0].im,
        m[0][1].re - m[1][0].re,
        m[0][0].im - m[1][1].im,
        m[0][2].im + m[2][0].im,
        m[0][2].re - m[2][0].re,
        m[1][2].im + m[2][1].im,
        m[1][2].re - m[2][1].re,
        (m[0][0].im + m[1][1].im - m[2][2].im - m[2][2].im) * V::of(INVERSE_ROOT_3),
    ];
    let half = x * V::of(0.5);
    for (out, twice) in out.iter_mut().zip(twice) {
        *out = out.minus(half, twice);
    }
}

/// `x Σ a_k T_k`.
#[inline(always)]
fn matrix<V: Vector>(a: &Algebra<V>, x: V) -> Matrix<V> {
    let mut a = *a;
    for a in &mut a {
        *a = *a * (x * V::of(0.5));
    }
    let (zero, eighth) = (V::zero(), a[7] * V::of(INVERSE_ROOT_3));
    [
        [Complex::new(zero, a[2] + eighth), Complex::new(a[1], a[0]), Complex::new(a[4], a[3])],
        [Complex::new(-a[1], a[0]), Complex::new(zero, eighth - a[2]), Complex::new(a[6], a[5])],
        [
            Complex::new(-a[4], a[3]),
            Complex::new(-a[6], a[5]),
            Complex::new(zero, -eighth - eighth),
        ],
    ]
}

/// Degree of the Taylor series, which is exact in `f64` for eigenvalues up to 1.
const DEGREE: usize = 18;

pub(crate) const fn inverse_factorials<const N: usize>() -> [f64; N] {
    let mut table = [1.0; N];
    let (mut k, mut factorial) = (1, 1.0);
    while k < N {
        factorial *= k as f64;
        table[k] = 1.0 / factorial;
        k += 1;
    }
    table
}

/// `exp X` for eigenvalues up to 1, reduced to `q0 + q1 X + q2 X²` by the Cayley-Hamilton
/// theorem, `X³ = ½ tr X² · X + ⅓ tr X³`.
#[inline(always)]
fn small_exponential<V: Vector>(x: &Matrix<V>) -> Matrix<V> {
    let series = const { inverse_factorials::<{ DEGREE + 1 }>() };
    let square = su3::times(x, x);
    let t = (square[0][0].re + square[1][1].re + square[2][2].re) * V::of(0.5);
    // X³ has the diagonal t X + i d.
    let d = su3::row_times(&square[0], x)[0].im.minus(t, x[0][0].im);
    let mut q = [Complex::real(V::zero()); 3];
    for &c in series.iter().rev() {
        let constant = Complex::new(V::of(c).minus(d, q[2].im), d * q[2].re);
        q = [constant, q[0].plus_scaled(t, q[2]), q[1]];
    }
    let mut out = *x;
    for i in 0..3 {
        for j in 0..3 {
            out[i][j] = (q[1] * x[i][j]).plus(q[2], square[i][j]);
        }
        out[i][i] = out[i][i] + q[0];
    }
    out
}

#[inline(always)]
fn any_from<V: Vector>(x: V, bound: f64) -> bool {
    let mut any = false;
    for lane in x.lanes() {
        any |= lane.to_f64() >= bound;
    }
    any
}

/// `exp(step Σ a_k T_k)`. Each lane is halved and squared as often as it needs, whatever the
/// others hold.
#[inline(always)]
fn exponential<V: Vector>(a: &Algebra<V>, step: f64) -> Matrix<V> {
    // The largest eigenvalue is at most |a| / √3.
    let mut size = V::zero();
    for &a in a {
        size = size.plus(a, a);
    }
    size = size * V::of(step * step / 3.0);
    let (one, mut scale, mut halvings) = (V::of(1.0), V::of(1.0), 0);
    while halvings < 64 && any_from(size * scale * scale, 1.0) {
        scale = (size * scale * scale).below(one, scale, scale * V::of(0.5));
        halvings += 1;
    }
    let mut out = small_exponential(&matrix(a, scale * V::of(step)));
    for _ in 0..halvings {
        let square = su3::times(&out, &out);
        su3::replace_from(&mut out, one / scale, V::of(1.5), &square);
        scale = scale + scale;
    }
    out
}

#[inline(always)]
pub(crate) fn advance<V: Vector>(step: f64, algebra: &[V::Scalar], links: &mut [V::Scalar]) {
    let algebra: &[Algebra<V>] = cast_slice(algebra);
    for (link, a) in cast_slice_mut::<_, Matrix<V>>(links).iter_mut().zip(algebra) {
        *link = su3::times(&exponential(a, step), link);
    }
}

/// Multiplies two rows from the left by `(1 + Y)(1 - Y)⁻¹`, where `Y = [[i a, z], [-z*, -i a]]`.
#[inline(always)]
fn rotate<V: Vector>(link: &mut Matrix<V>, (i, j): (usize, usize), a: V, z: Complex<V>) {
    // Y² is -size, so the matrix is (1 - size + 2Y) / (1 + size).
    let (one, size) = (V::of(1.0), z.norm2().plus(a, a));
    let scale = one / (one + size);
    let (diagonal, off) = (Complex::new(one - size, a + a).scale(scale), z.scale(scale + scale));
    let (upper, lower) = (link[i], link[j]);
    for (k, (x, y)) in upper.into_iter().zip(lower).enumerate() {
        link[i][k] = (diagonal * x).plus(off, y);
        link[j][k] = diagonal.conj_times(y).minus(off.conj(), x);
    }
}

/// With `E(X)` of Lüscher, *Schwarz-preconditioned HMC* (2005), appendix A, for the exponential.
#[inline(always)]
pub(crate) fn advance_by_rotations<V: Vector>(
    step: f64,
    algebra: &[V::Scalar],
    links: &mut [V::Scalar],
) {
    let algebra: &[Algebra<V>] = cast_slice(algebra);
    for (link, a) in cast_slice_mut::<_, Matrix<V>>(links).iter_mut().zip(algebra) {
        let x = matrix(a, V::of(step));
        for (i, j, weight) in [(0, 1, 0.25), (0, 2, 0.25), (1, 2, 0.5), (0, 2, 0.25), (0, 1, 0.25)]
        {
            rotate(
                link,
                (i, j),
                (x[i][i].im - x[j][j].im) * V::of(weight / 3.0),
                x[i][j].scale(V::of(weight)),
            );
        }
    }
}
