//! Complex numbers in the room of one `f32`, for the large tables of a preconditioner.
//!
//! Each part keeps its upper 16 bits, which is the format bfloat16: the range of `f32`, and a relative
//! error of at most 2⁻⁸. The real part has the upper half of the word.

use crate::complex::Complex;
use crate::simd::Vector;

const UPPER_HALF: u32 = 0xffff_0000;

/// The nearest packed number.
#[inline(always)]
pub fn pack(re: f32, im: f32) -> f32 {
    let rounded = |x: f32| x.to_bits().wrapping_add(0x8000) & UPPER_HALF;
    f32::from_bits(rounded(re) | rounded(im) >> 16)
}

/// The real and the imaginary part.
#[inline(always)]
pub fn unpack(word: f32) -> [f32; 2] {
    [word.to_bits() & UPPER_HALF, word.to_bits() << 16].map(f32::from_bits)
}

/// [`unpack`] in each lane of a vector of `f32`.
#[inline(always)]
pub(crate) fn unpack_lanes<V: Vector>(words: V) -> Complex<V> {
    let mut parts = [words; 2];
    let (re, im) = bytemuck::cast_slice_mut::<V, u32>(&mut parts).split_at_mut(V::LANES);
    for (re, im) in re.iter_mut().zip(im) {
        (*re, *im) = (*re & UPPER_HALF, *im << 16);
    }
    Complex::new(parts[0], parts[1])
}

#[cfg(test)]
mod tests {
    use super::{pack, unpack};

    #[test]
    fn packing_keeps_eight_bits_of_each_part() {
        for k in 0..2000 {
            let parts = [(k as f32).sin() * 1e-20, (0.37 * k as f32).cos() * 1e20];
            for (kept, part) in unpack(pack(parts[0], parts[1])).into_iter().zip(parts) {
                assert!((kept - part).abs() <= part.abs() / 256.0, "{part} became {kept}");
            }
        }
    }
}
