//! Sums without rounding, and therefore without dependence on order.
//!
//! The total is a fixed-point number that spans all of `f64`. Batches reach it through the
//! error-free extraction of Rump, Ogita and Oishi (2008), which vectorises.

use crate::Real;
use crate::simd::Vector;

/// Limbs of 32 bits from 2⁻¹⁰⁷⁴ up, with room for carries above the largest `f64`.
const LIMBS: usize = 68;
/// Additions after which a limb could overflow its 64 bits.
const CARRY_EVERY: u32 = 1 << 30;
const BATCH: usize = 256;

/// The limbs that a sum of up to 2⁶⁴ numbers of the type `T` can reach.
fn limbs_of<T>() -> std::ops::Range<usize> {
    if size_of::<T>() == size_of::<f32>() {
        (1074 - 149) / 32..(1074 + 128 + 64) / 32 + 1
    } else {
        0..LIMBS
    }
}

/// The exact sum of any number of floats. It is NaN once a term is not finite.
#[derive(Clone, Debug)]
pub struct ExactSum {
    /// The limbs, and then the count of terms that were not finite.
    words: [i64; LIMBS + 1],
    additions: u32,
}

impl Default for ExactSum {
    fn default() -> Self {
        Self { words: [0; LIMBS + 1], additions: 0 }
    }
}

impl ExactSum {
    /// Adds one term.
    #[inline]
    pub fn add(&mut self, x: f64) {
        if !x.is_finite() {
            self.words[LIMBS] += 1;
            return;
        }
        let exponent = (x.to_bits() >> 52 & 0x7ff) as usize;
        let mantissa = x.to_bits() & ((1 << 52) - 1) | u64::from(exponent > 0) << 52;
        let position = exponent.saturating_sub(1);
        let shifted = u128::from(mantissa) << (position % 32);
        let sign = if x < 0.0 { -1 } else { 1 };
        for k in 0..3 {
            self.words[position / 32 + k] += sign * i64::from((shifted >> (32 * k)) as u32);
        }
        self.additions += 1;
        if self.additions == CARRY_EVERY {
            self.carry();
        }
    }

    /// Adds another sum.
    pub fn merge(&mut self, other: &Self) {
        for (word, other) in self.words.iter_mut().zip(other.words) {
            *word += other;
        }
        self.carry();
    }

    /// The state as integers that may be added, word by word, to those of up to 2³⁰ other sums. All terms
    /// have been numbers of the type `T`, which for `f32` takes a fifth of the words.
    pub fn words<T>(mut self) -> impl Iterator<Item = i64> {
        self.carry();
        let limbs = limbs_of::<T>();
        // The last limb takes the sign from those above it.
        if limbs.end < LIMBS && self.words[LIMBS - 1] < 0 {
            self.words[limbs.end - 1] -= 1 << 32;
        }
        limbs.chain([LIMBS]).map(move |k| self.words[k])
    }

    /// The sums whose [`Self::words`] stand one after another.
    pub fn from_words<T>(words: &[i64]) -> impl Iterator<Item = Self> {
        words.chunks(limbs_of::<T>().len() + 1).map(|own| {
            let mut sum = Self::default();
            limbs_of::<T>().chain([LIMBS]).zip(own).for_each(|(k, &word)| sum.words[k] = word);
            sum
        })
    }

    /// The sum, to the last bit or the one before.
    pub fn value(&self) -> f64 {
        if self.words[LIMBS] != 0 {
            return f64::NAN;
        }
        let mut size = self.clone();
        size.carry();
        let negative = size.words[LIMBS - 1] < 0;
        if negative {
            size.words.iter_mut().for_each(|word| *word = -*word);
            size.carry();
        }
        let top = size.words.iter().rposition(|&word| word != 0).unwrap_or(0).max(2);
        let leading = (top - 2..=top).rev().fold(0, |bits, k| bits << 32 | size.words[k] as u128);
        // Two factors, because 2^exponent alone may lie outside the range of f64.
        let exponent = 32 * (top as i64 - 2) - 1074;
        let value = leading as f64 * two_to(exponent / 2) * two_to(exponent - exponent / 2);
        if negative { -value } else { value }
    }

    fn carry(&mut self) {
        for k in 0..LIMBS - 1 {
            self.words[k + 1] += self.words[k] >> 32;
            self.words[k] &= 0xffff_ffff;
        }
        self.additions = 0;
    }

    /// Adds a batch, and leaves zeros in it.
    #[inline(always)]
    fn drain(&mut self, batch: &mut [f64; BATCH]) {
        loop {
            let mut largest = 0;
            for x in batch.iter() {
                largest = largest.max((x.to_bits() << 1 >> 33) as i32);
            }
            let exponent = i64::from(largest >> 20) - 1023;
            if !(-900..900).contains(&exponent) {
                let mut any = 0;
                for x in batch.iter() {
                    any |= x.to_bits() << 1;
                }
                if any != 0 {
                    for x in batch.iter_mut() {
                        self.add(std::mem::take(x));
                    }
                }
                return;
            }
            // Adding and subtracting `pivot` rounds to a grid on which the whole batch adds
            // exactly. What was rounded off stays for the next pass.
            let pivot = two_to(exponent + 2 + i64::from(BATCH.ilog2()));
            let mut sums = [0.0; 16];
            for row in batch.as_chunks_mut::<16>().0 {
                for k in 0..16 {
                    let rounded = (pivot + row[k]) - pivot;
                    row[k] -= rounded;
                    sums[k] += rounded;
                }
            }
            self.add(sums.iter().sum());
        }
    }
}

#[inline(always)]
fn two_to(exponent: i64) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

/// Gathers one number per site into an [`ExactSum`].
pub(crate) struct Collector {
    batch: [f64; BATCH],
    filled: usize,
    sum: ExactSum,
}

impl Collector {
    #[inline(always)]
    pub fn new() -> Self {
        Self { batch: [0.0; BATCH], filled: 0, sum: ExactSum::default() }
    }

    #[inline(always)]
    pub fn push<V: Vector>(&mut self, sites: V) {
        let room = &mut self.batch[self.filled..self.filled + V::LANES];
        for (slot, x) in room.iter_mut().zip(sites.lanes()) {
            *slot = x.to_f64();
        }
        self.filled += V::LANES;
        if self.filled == BATCH {
            self.sum.drain(&mut self.batch);
            self.filled = 0;
        }
    }

    #[inline(always)]
    pub fn finish(mut self) -> ExactSum {
        if self.filled > 0 {
            self.sum.drain(&mut self.batch);
        }
        self.sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sums(terms: &[f64]) -> [f64; 2] {
        let (mut single, mut batched) = (ExactSum::default(), Collector::new());
        for &x in terms {
            single.add(x);
            batched.push(x);
        }
        [single.value(), batched.finish().value()]
    }

    #[test]
    fn a_small_term_survives_cancellation_over_the_whole_range() {
        for small in [1.5, -3e-200, 5e-324, 0.0] {
            let large = (0..2000).map(|k| two_to(k - 1000) * (1.0 + f64::from(k as i32) / 3001.0));
            let mut terms: Vec<f64> = large.clone().collect();
            terms.push(small);
            terms.extend(large.rev().map(|x| -x));
            assert_eq!(sums(&terms), [small; 2]);
        }
    }

    #[test]
    fn agrees_with_integer_arithmetic() {
        let integers = (0..5000u64).map(|k| k.wrapping_mul(0x9e37_79b9_7f4a_7c15) as i64 >> 11);
        let terms: Vec<f64> = integers.clone().map(|n| n as f64 / 1024.0).collect();
        let exact = integers.map(i128::from).sum::<i128>() as f64 / 1024.0;
        assert_eq!(sums(&terms), [exact; 2]);
    }

    #[test]
    fn the_words_of_single_precision_hold_its_whole_range() {
        let (most, least) = (f64::from(f32::MAX), f64::from(f32::from_bits(1)));
        let total = |parts: &[&[f64]]| {
            let words = parts.iter().map(|terms| {
                let mut sum = ExactSum::default();
                terms.iter().for_each(|&x| sum.add(x));
                sum.words::<f32>().collect::<Vec<_>>()
            });
            let words = words.reduce(|a, b| a.iter().zip(b).map(|(a, b)| a + b).collect()).unwrap();
            ExactSum::from_words::<f32>(&words).next().unwrap().value()
        };
        assert_eq!(total(&[&[-most, -most, -least], &[most], &[most]]), -least);
        assert_eq!(total(&[&[most; 4], &[-1.5], &[1.5]]), 4.0 * most);
        assert!(total(&[&[1.0], &[f64::INFINITY]]).is_nan());
    }

    #[test]
    fn overflow_and_nan_show() {
        assert_eq!(sums(&[f64::MAX, f64::MAX]), [f64::INFINITY; 2]);
        assert_eq!(sums(&[f64::MAX, f64::MAX, -f64::MAX]), [f64::MAX; 2]);
        assert!(sums(&[1.0, f64::NAN]).iter().all(|x| x.is_nan()));
    }
}
