//! Scalars as vectors of one lane. Products and sums are rounded apart, since a CPU without
//! vector units may have no fused multiply-add either.

use super::{Shuffle, Vector};

macro_rules! plain {
    ($scalar:ty) => {
        impl Vector for $scalar {
            type Scalar = Self;
            #[inline(always)]
            fn splat(x: Self) -> Self {
                x
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                <$scalar>::sqrt(self)
            }
            #[inline(always)]
            fn plus(self, a: Self, b: Self) -> Self {
                self + a * b
            }
            #[inline(always)]
            fn minus(self, a: Self, b: Self) -> Self {
                self - a * b
            }
            #[inline(always)]
            fn below(self, bound: Self, yes: Self, no: Self) -> Self {
                if self < bound { yes } else { no }
            }
            #[inline(always)]
            fn shuffle(self, _: &Shuffle) -> Self {
                self
            }
        }
    };
}

plain!(f32);
plain!(f64);
