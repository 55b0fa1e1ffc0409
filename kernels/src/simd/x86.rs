//! AVX2 and AVX-512. Every `unsafe` block relies on the CPU having the instruction (see the
//! parent module); those that touch memory check their length first.

use super::{Exchange, Shuffle, Vector};
use std::arch::x86_64::*;
use std::mem::transmute;

macro_rules! avx2 {
    ($name:ident($register:ty) of $scalar:ty: $splat:ident $sqrt:ident $add:ident $sub:ident
     $mul:ident $div:ident $fmadd:ident $fnmadd:ident $compare:ident $blend:ident) => {
        vector! {
            $name($register) of $scalar, splat: $splat, sqrt: $sqrt,
            add: $add, sub: $sub, mul: $mul, div: $div,
            fn plus(self, a: Self, b: Self) -> Self {
                Self(unsafe { $fmadd(a.0, b.0, self.0) })
            }
            fn minus(self, a: Self, b: Self) -> Self {
                Self(unsafe { $fnmadd(a.0, b.0, self.0) })
            }
            fn below(self, bound: Self, yes: Self, no: Self) -> Self {
                Self(unsafe { $blend(no.0, yes.0, $compare::<_CMP_LT_OQ>(self.0, bound.0)) })
            }
            fn shuffle(self, shuffle: &Shuffle) -> Self {
                unsafe {
                    let words = _mm256_load_si256(shuffle.0.as_ptr().cast());
                    let bits = transmute::<Self, __m256>(self);
                    let moved = _mm256_permutevar8x32_ps(bits, words);
                    let cleared = _mm256_castsi256_ps(_mm256_srai_epi32::<31>(words));
                    transmute::<__m256, Self>(_mm256_andnot_ps(cleared, moved))
                }
            }
        }
    };
}

macro_rules! avx512 {
    ($name:ident($register:ty) of $scalar:ty: $splat:ident $sqrt:ident $add:ident $sub:ident
     $mul:ident $div:ident $fmadd:ident $fnmadd:ident $compare:ident $blend:ident
     $compress:ident $store:ident $expand:ident) => {
        vector! {
            $name($register) of $scalar, splat: $splat, sqrt: $sqrt,
            add: $add, sub: $sub, mul: $mul, div: $div,
            fn plus(self, a: Self, b: Self) -> Self {
                Self(unsafe { $fmadd(a.0, b.0, self.0) })
            }
            fn minus(self, a: Self, b: Self) -> Self {
                Self(unsafe { $fnmadd(a.0, b.0, self.0) })
            }
            fn below(self, bound: Self, yes: Self, no: Self) -> Self {
                Self(unsafe { $blend($compare::<_CMP_LT_OQ>(self.0, bound.0), no.0, yes.0) })
            }
            fn shuffle(self, shuffle: &Shuffle) -> Self {
                unsafe {
                    let words = _mm512_load_si512(shuffle.0.as_ptr().cast());
                    let bits = transmute::<Self, __m512>(self);
                    let kept = _mm512_cmpge_epi32_mask(words, _mm512_setzero_si512());
                    transmute::<__m512, Self>(_mm512_maskz_permutexvar_ps(kept, words, bits))
                }
            }
            // Compressing in a register and storing apart is fast on AMD CPUs too.
            fn compress(&self, mask: u16, out: &mut [$scalar]) {
                let out = &mut out[..mask.count_ones() as usize];
                let front = (1u32 << out.len()) - 1;
                unsafe { $store(out.as_mut_ptr(), front as _, $compress(mask as _, self.0)) }
            }
            fn expand(&mut self, mask: u16, packed: &[$scalar]) {
                let packed = &packed[..mask.count_ones() as usize];
                self.0 = unsafe { $expand(self.0, mask as _, packed.as_ptr()) };
            }
        }
    };
}

avx2!(F32x8(__m256) of f32: _mm256_set1_ps _mm256_sqrt_ps _mm256_add_ps _mm256_sub_ps
    _mm256_mul_ps _mm256_div_ps _mm256_fmadd_ps _mm256_fnmadd_ps _mm256_cmp_ps _mm256_blendv_ps);
avx2!(F64x4(__m256d) of f64: _mm256_set1_pd _mm256_sqrt_pd _mm256_add_pd _mm256_sub_pd
    _mm256_mul_pd _mm256_div_pd _mm256_fmadd_pd _mm256_fnmadd_pd _mm256_cmp_pd _mm256_blendv_pd);
avx512!(F32x16(__m512) of f32: _mm512_set1_ps _mm512_sqrt_ps _mm512_add_ps _mm512_sub_ps
    _mm512_mul_ps _mm512_div_ps _mm512_fmadd_ps _mm512_fnmadd_ps _mm512_cmp_ps_mask
    _mm512_mask_blend_ps _mm512_maskz_compress_ps _mm512_mask_storeu_ps _mm512_mask_expandloadu_ps);
avx512!(F64x8(__m512d) of f64: _mm512_set1_pd _mm512_sqrt_pd _mm512_add_pd _mm512_sub_pd
    _mm512_mul_pd _mm512_div_pd _mm512_fmadd_pd _mm512_fnmadd_pd _mm512_cmp_pd_mask
    _mm512_mask_blend_pd _mm512_maskz_compress_pd _mm512_mask_storeu_pd _mm512_mask_expandloadu_pd);

impl Exchange for F64x4 {
    #[inline(always)]
    fn exchange<const SIZE: usize>(Self(a): Self, Self(b): Self) -> [Self; 2] {
        unsafe {
            match SIZE {
                1 => [Self(_mm256_unpacklo_pd(a, b)), Self(_mm256_unpackhi_pd(a, b))],
                _ => [
                    Self(_mm256_permute2f128_pd::<0x20>(a, b)),
                    Self(_mm256_permute2f128_pd::<0x31>(a, b)),
                ],
            }
        }
    }
}

impl Exchange for F64x8 {
    #[inline(always)]
    fn exchange<const SIZE: usize>(Self(a): Self, Self(b): Self) -> [Self; 2] {
        unsafe {
            match SIZE {
                1 => [Self(_mm512_unpacklo_pd(a, b)), Self(_mm512_unpackhi_pd(a, b))],
                2 => [
                    Self(_mm512_permutex2var_pd(a, _mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13), b)),
                    Self(_mm512_permutex2var_pd(
                        a,
                        _mm512_setr_epi64(2, 3, 10, 11, 6, 7, 14, 15),
                        b,
                    )),
                ],
                _ => [
                    Self(_mm512_shuffle_f64x2::<0x44>(a, b)),
                    Self(_mm512_shuffle_f64x2::<0xee>(a, b)),
                ],
            }
        }
    }
}
