//! Complex numbers with the real and imaginary parts of all lanes apart.

use crate::simd::Vector;
use bytemuck::{Pod, Zeroable};
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Complex<V> {
    pub re: V,
    pub im: V,
}

// SAFETY: two fields of one plain type leave no padding.
unsafe impl<V: Pod> Zeroable for Complex<V> {}
// SAFETY: as above.
unsafe impl<V: Pod> Pod for Complex<V> {}

impl<V: Vector> Complex<V> {
    #[inline(always)]
    pub fn new(re: V, im: V) -> Self {
        Self { re, im }
    }

    #[inline(always)]
    pub fn real(re: V) -> Self {
        Self::new(re, V::zero())
    }

    #[inline(always)]
    pub fn of([re, im]: [f64; 2]) -> Self {
        Self::new(V::of(re), V::of(im))
    }

    #[inline(always)]
    pub fn conj(self) -> Self {
        Self::new(self.re, -self.im)
    }

    #[inline(always)]
    pub fn scale(self, x: V) -> Self {
        Self::new(self.re * x, self.im * x)
    }

    #[inline(always)]
    pub fn norm2(self) -> V {
        (self.re * self.re).plus(self.im, self.im)
    }

    /// `self + x z` for real `x`.
    #[inline(always)]
    pub fn plus_scaled(self, x: V, z: Self) -> Self {
        Self::new(self.re.plus(x, z.re), self.im.plus(x, z.im))
    }

    /// `self + a b`.
    #[inline(always)]
    pub fn plus(self, a: Self, b: Self) -> Self {
        Self::new(
            self.re.plus(a.re, b.re).minus(a.im, b.im),
            self.im.plus(a.re, b.im).plus(a.im, b.re),
        )
    }

    /// `self - a b`.
    #[inline(always)]
    pub fn minus(self, a: Self, b: Self) -> Self {
        Self::new(
            self.re.minus(a.re, b.re).plus(a.im, b.im),
            self.im.minus(a.re, b.im).minus(a.im, b.re),
        )
    }

    /// `self* b`.
    #[inline(always)]
    pub fn conj_times(self, b: Self) -> Self {
        Self::new((self.re * b.re).plus(self.im, b.im), (self.re * b.im).minus(self.im, b.re))
    }

    /// `self + a* b`.
    #[inline(always)]
    pub fn plus_conj(self, a: Self, b: Self) -> Self {
        Self::new(
            self.re.plus(a.re, b.re).plus(a.im, b.im),
            self.im.plus(a.re, b.im).minus(a.im, b.re),
        )
    }

    /// `self + iⁿ z`.
    #[inline(always)]
    pub fn plus_turned(self, n: usize, z: Self) -> Self {
        match n % 4 {
            0 => self + z,
            1 => Self::new(self.re - z.im, self.im + z.re),
            2 => self - z,
            _ => Self::new(self.re + z.im, self.im - z.re),
        }
    }

    /// `yes` in the lanes where `x < bound`, and `no` in the others.
    #[inline(always)]
    pub fn below(x: V, bound: V, yes: Self, no: Self) -> Self {
        Self::new(x.below(bound, yes.re, no.re), x.below(bound, yes.im, no.im))
    }
}

impl<V: Vector> Add for Complex<V> {
    type Output = Self;
    #[inline(always)]
    fn add(self, z: Self) -> Self {
        Self::new(self.re + z.re, self.im + z.im)
    }
}

impl<V: Vector> Sub for Complex<V> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, z: Self) -> Self {
        Self::new(self.re - z.re, self.im - z.im)
    }
}

impl<V: Vector> Mul for Complex<V> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, z: Self) -> Self {
        Self::new((self.re * z.re).minus(self.im, z.im), (self.re * z.im).plus(self.im, z.re))
    }
}
