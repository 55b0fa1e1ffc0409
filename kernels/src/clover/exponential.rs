//! From the Pauli term `P` to the diagonal part `B` of the Dirac operator, equations (3.3) and
//! (3.5), and back for derivatives. The exponential follows section 4.3.

use super::block::{self, Blocks, Dense, Packed};
use crate::complex::Complex;
use crate::simd::Vector;
use crate::stencil::{Stencil, View};
use bytemuck::{Zeroable, cast_slice_mut};

/// `B = M + c P`, or `B = M exp(c P)`.
#[derive(Clone, Copy)]
pub struct CloverForm<'a, T> {
    /// Slice table of `M`.
    pub mass: &'a [T],
    /// Slice table of `c`.
    pub coefficient: &'a [T],
    /// For the exponential form, the degree at which its series is cut.
    pub degree: Option<usize>,
}

/// The powers `A⁰` to `A⁵` of a traceless matrix, and the `p_k` of `A⁶ = Σ p_k A^k`.
struct Powers<V> {
    of: [Dense<V>; 6],
    p: [V; 5],
}

#[inline(always)]
fn trace_of_product<V: Vector>(a: &Dense<V>, b: &Dense<V>) -> V {
    let mut sum = V::zero();
    for (a, b) in a.as_flattened().iter().zip(b.as_flattened()) {
        sum = sum + (a.re * b.re).plus(a.im, b.im);
    }
    sum
}

impl<V: Vector> Powers<V> {
    #[inline(always)]
    fn new(scale: V, pauli: &Packed<V>) -> Self {
        let mut of = [Dense::<V>::zeroed(); 6];
        let mut a = *pauli;
        for x in &mut a {
            *x = *x * scale;
        }
        for (i, row) in of[0].iter_mut().enumerate() {
            row[i].re = V::of(1.0);
        }
        of[1] = block::unpack(&a);
        for k in 2..6 {
            let (lower, next) = of.split_at_mut(k);
            block::add_product(&mut next[0], &lower[1], &lower[k - 1]);
        }
        let mut t = [V::zero(); 7];
        for n in 2..7 {
            t[n] = trace_of_product(&of[1], &of[n - 1]);
        }
        // Equations (4.6) to (4.10).
        let p = [
            t[6] / V::of(6.0) - t[4] * t[2] / V::of(8.0) - t[3] * t[3] / V::of(18.0)
                + t[2] * t[2] * t[2] / V::of(48.0),
            t[5] / V::of(5.0) - t[3] * t[2] / V::of(6.0),
            t[4] / V::of(4.0) - t[2] * t[2] / V::of(8.0),
            t[3] / V::of(3.0),
            t[2] / V::of(2.0),
        ];
        Self { of, p }
    }

    /// The coefficients of `x A Σ q_k A^k`.
    #[inline(always)]
    fn raise(&self, x: V, q: &[V; 6]) -> [V; 6] {
        let mut next = [V::zero(), q[0], q[1], q[2], q[3], q[4]];
        for (next, p) in next.iter_mut().zip(self.p) {
            *next = next.plus(p, q[5]);
        }
        for next in &mut next {
            *next = *next * x;
        }
        next
    }

    /// `exp A = Σ q_k A^k` and `δ exp A = Σ c_lk A^k δA A^l`, by Horner's rule
    /// `E ← 1 + A E / n`. Returns `q`, and `c` if `derivative`.
    #[inline(always)]
    fn series(&self, degree: usize, derivative: bool) -> ([V; 6], [[V; 6]; 6]) {
        let (mut q, mut c) = ([V::zero(); 6], [[V::zero(); 6]; 6]);
        for n in (1..=degree + 1).rev() {
            let x = V::of(1.0 / n as f64);
            if derivative {
                for (c, q) in c.iter_mut().zip(q) {
                    *c = self.raise(x, c);
                    c[0] = c[0].plus(x, q);
                }
            }
            q = self.raise(x, &q);
            q[0] = q[0] + V::of(1.0);
        }
        (q, c)
    }

    #[inline(always)]
    fn polynomial(&self, q: &[V; 6]) -> Dense<V> {
        let mut sum = Dense::<V>::zeroed();
        for (i, sum) in sum.as_flattened_mut().iter_mut().enumerate() {
            for (power, &q) in self.of.iter().zip(q) {
                *sum = sum.plus_scaled(q, power.as_flattened()[i]);
            }
        }
        sum
    }
}

#[inline(always)]
pub(crate) fn apply<V: Vector>(
    form: &CloverForm<V::Scalar>,
    stencil: &Stencil,
    pauli: View<V::Scalar>,
    first: usize,
    out: &mut [V::Scalar],
) {
    for (k, blocks) in cast_slice_mut::<_, Blocks<V>>(out).iter_mut().enumerate() {
        let mass: V = stencil.at_time(form.mass, first + k);
        let coefficient: V = stencil.at_time(form.coefficient, first + k);
        for (out, pauli) in blocks.iter_mut().zip(pauli.at::<Blocks<V>>(first + k)) {
            if let Some(degree) = form.degree {
                let powers = Powers::new(coefficient, pauli);
                let exponential = powers.polynomial(&powers.series(degree, false).0);
                *out = block::pack(Complex::real(mass), &exponential);
            } else {
                for (i, (out, &x)) in out.iter_mut().zip(pauli).enumerate() {
                    *out = if i < 6 { mass.plus(coefficient, x) } else { coefficient * x };
                }
            }
        }
    }
}

#[inline(always)]
pub(crate) fn pull_back<V: Vector>(
    form: &CloverForm<V::Scalar>,
    stencil: &Stencil,
    pauli: View<V::Scalar>,
    first: usize,
    derivative: &mut [V::Scalar],
) {
    for (k, blocks) in cast_slice_mut::<_, Blocks<V>>(derivative).iter_mut().enumerate() {
        let mass: V = stencil.at_time(form.mass, first + k);
        let coefficient: V = stencil.at_time(form.coefficient, first + k);
        for (chirality, y) in blocks.iter_mut().enumerate() {
            let Some(degree) = form.degree else {
                for x in y {
                    *x = *x * coefficient;
                }
                continue;
            };
            let powers = Powers::new(coefficient, &pauli.at::<Blocks<V>>(first + k)[chirality]);
            // tr(Y δ exp A) = tr(Σ c_lk A^l Y A^k δA), summed over l by Horner's rule.
            let (dense, mut sum) = (block::unpack(y), Dense::<V>::zeroed());
            for c in powers.series(degree, true).1.iter().rev() {
                let mut next = Dense::<V>::zeroed();
                block::add_product(&mut next, &dense, &powers.polynomial(c));
                block::add_product(&mut next, &powers.of[1], &sum);
                sum = next;
            }
            *y = block::pack(Complex::real(mass * coefficient), &sum);
        }
    }
}
