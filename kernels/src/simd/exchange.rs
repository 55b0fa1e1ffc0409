//! The one shuffle between two vectors that transposes are made of.

use super::Vector;

pub(crate) trait Exchange: Vector<Scalar = f64> {
    /// With the lanes in blocks of `SIZE`, swaps the odd blocks of `a` for the even ones of `b`. This
    /// is its own inverse.
    fn exchange<const SIZE: usize>(a: Self, b: Self) -> [Self; 2];

    /// Transposes the square of the first `LANES` vectors.
    #[inline(always)]
    fn transpose(rows: &mut [Self; 8]) {
        round::<Self, 1>(rows);
        round::<Self, 2>(rows);
        round::<Self, 4>(rows);
    }
}

#[inline(always)]
fn round<V: Exchange, const SIZE: usize>(rows: &mut [V; 8]) {
    for k in 0..V::LANES {
        if SIZE < V::LANES && k & SIZE == 0 {
            [rows[k], rows[k + SIZE]] = V::exchange::<SIZE>(rows[k], rows[k + SIZE]);
        }
    }
}

impl Exchange for f64 {
    #[inline(always)]
    fn exchange<const SIZE: usize>(a: Self, b: Self) -> [Self; 2] {
        [a, b]
    }
}
