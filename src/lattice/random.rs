//! Random numbers that depend on what they are for, and never on who draws them.
//!
//! ChaCha8 is keyed by the seed, the step and a purpose, and each site or link of the whole
//! lattice has a stream of its own. There is no state to keep in a checkpoint.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

#[derive(Clone, Copy, Debug)]
pub struct Random {
    key: [u8; 32],
}

impl Random {
    pub fn new(seed: u64, step: u64) -> Self {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        key[8..16].copy_from_slice(&step.to_le_bytes());
        Self { key }
    }

    /// An independent generator for the purpose of this name and number.
    pub fn purpose(self, name: &str, number: usize) -> Self {
        let mut key = self.key;
        for byte in name.bytes().map(u64::from).chain([number as u64]) {
            let mut generator = ChaCha8Rng::from_seed(key);
            // Sites use the low streams; these derive keys.
            generator.set_stream(!byte);
            generator.fill_bytes(&mut key);
        }
        Self { key }
    }

    /// The numbers of one site or link.
    #[inline]
    pub fn stream(self, number: u64) -> Stream {
        let mut generator = ChaCha8Rng::from_seed(self.key);
        generator.set_stream(number);
        Stream(generator)
    }
}

pub struct Stream(ChaCha8Rng);

impl Stream {
    #[inline]
    pub fn fill(&mut self, bytes: &mut [u8]) {
        self.0.fill_bytes(bytes);
    }

    /// Uniform in (0, 1].
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        ((self.0.next_u64() >> 11) + 1) as f64 / (1u64 << 53) as f64
    }

    /// Fills an even number of entries with normal deviates, by the polar method.
    #[inline]
    pub fn normal(&mut self, deviation: f64, out: &mut [f64]) {
        for pair in out.as_chunks_mut::<2>().0 {
            *pair = loop {
                let (x, y) = (2.0 * self.uniform() - 1.0, 2.0 * self.uniform() - 1.0);
                let square = x * x + y * y;
                if square < 1.0 && square > 0.0 {
                    let scale = deviation * (-2.0 * square.ln() / square).sqrt();
                    break [x * scale, y * scale];
                }
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn normal_deviates_have_gaussian_moments_and_purposes_are_uncorrelated() {
        let draw = |random: Random| -> Vec<f64> {
            let mut numbers = vec![0.0; 200_000];
            (0..)
                .zip(numbers.chunks_mut(8))
                .for_each(|(site, out)| random.stream(site).normal(1.0, out));
            numbers
        };
        let x = draw(Random::new(1, 1).purpose("a", 0));
        let mean = |f: &dyn Fn(usize) -> f64| (0..x.len()).map(f).sum::<f64>() / x.len() as f64;
        for (power, moment, variance) in [(1, 0.0, 1.0), (2, 1.0, 2.0), (4, 3.0, 96.0)] {
            assert!(
                (mean(&|k| x[k].powi(power)) - moment).abs() < 4.0 * (variance / 2e5_f64).sqrt()
            );
        }
        let others = [(2, 1, "a", 0), (1, 2, "a", 0), (1, 1, "b", 0), (1, 1, "a", 1)];
        for (seed, step, name, number) in others {
            let y = draw(Random::new(seed, step).purpose(name, number));
            assert!(mean(&|k| x[k] * y[k]).abs() < 4.0 / 2e5_f64.sqrt());
        }
    }
}
