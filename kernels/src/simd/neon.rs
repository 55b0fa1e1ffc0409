//! NEON, which every AArch64 CPU has; that is all the `unsafe` blocks rely on.

use super::{Exchange, Shuffle, Vector};
use std::arch::aarch64::*;
use std::mem::transmute;

macro_rules! neon {
    ($name:ident($register:ty) of $scalar:ty: $splat:ident $sqrt:ident $add:ident $sub:ident
     $mul:ident $div:ident $fma:ident $fms:ident $less:ident $select:ident) => {
        vector! {
            $name($register) of $scalar, splat: $splat, sqrt: $sqrt,
            add: $add, sub: $sub, mul: $mul, div: $div,
            fn plus(self, a: Self, b: Self) -> Self {
                Self(unsafe { $fma(self.0, a.0, b.0) })
            }
            fn minus(self, a: Self, b: Self) -> Self {
                Self(unsafe { $fms(self.0, a.0, b.0) })
            }
            fn below(self, bound: Self, yes: Self, no: Self) -> Self {
                Self(unsafe { $select($less(self.0, bound.0), yes.0, no.0) })
            }
            fn shuffle(self, shuffle: &Shuffle) -> Self {
                unsafe {
                    // Word w is the bytes 4w to 4w + 3.
                    let words = vld1q_u32(shuffle.0.as_ptr());
                    let bytes = vmlaq_n_u32(vdupq_n_u32(0x0302_0100), words, 0x0404_0404);
                    let bits = transmute::<Self, uint8x16_t>(self);
                    transmute::<uint8x16_t, Self>(vqtbl1q_u8(bits, vreinterpretq_u8_u32(bytes)))
                }
            }
        }
    };
}

neon!(F32x4(float32x4_t) of f32: vdupq_n_f32 vsqrtq_f32 vaddq_f32 vsubq_f32 vmulq_f32 vdivq_f32
    vfmaq_f32 vfmsq_f32 vcltq_f32 vbslq_f32);
neon!(F64x2(float64x2_t) of f64: vdupq_n_f64 vsqrtq_f64 vaddq_f64 vsubq_f64 vmulq_f64 vdivq_f64
    vfmaq_f64 vfmsq_f64 vcltq_f64 vbslq_f64);

impl Exchange for F64x2 {
    #[inline(always)]
    fn exchange<const SIZE: usize>(Self(a): Self, Self(b): Self) -> [Self; 2] {
        unsafe { [Self(vzip1q_f64(a, b)), Self(vzip2q_f64(a, b))] }
    }
}
