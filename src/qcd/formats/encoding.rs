//! The bytes of one link in a file.

use crate::gauge::Su3;
use serde::{Deserialize, Serialize};

/// How one link is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Encoding {
    /// 4 or 8.
    pub real_bytes: usize,
    pub big_endian: bool,
    /// 3, or 2 if the last row is left out.
    pub rows: usize,
}

impl Encoding {
    pub const F64_LITTLE: Self = Self { real_bytes: 8, big_endian: false, rows: 3 };
    pub const F64_BIG: Self = Self { real_bytes: 8, big_endian: true, rows: 3 };

    pub fn link_bytes(self) -> usize {
        6 * self.rows * self.real_bytes
    }

    pub fn site_bytes(self) -> usize {
        4 * self.link_bytes()
    }

    pub fn decode(self, bytes: &[u8]) -> Su3 {
        let mut reals = [0.0; 18];
        if self.real_bytes == 8 {
            let real = if self.big_endian { f64::from_be_bytes } else { f64::from_le_bytes };
            reals.iter_mut().zip(bytes.as_chunks().0).for_each(|(x, &bytes)| *x = real(bytes));
        } else {
            let real = if self.big_endian { f32::from_be_bytes } else { f32::from_le_bytes };
            reals
                .iter_mut()
                .zip(bytes.as_chunks().0)
                .for_each(|(x, &bytes)| *x = real(bytes).into());
        }
        let link = Su3::load(&reals);
        if self.rows == 2 { link.completed() } else { link }
    }

    pub fn encode(self, link: Su3, bytes: &mut [u8]) {
        for (x, bytes) in link.reals().into_iter().zip(bytes.chunks_exact_mut(self.real_bytes)) {
            match self.real_bytes {
                8 => bytes.copy_from_slice(&x.to_le_bytes()),
                _ => bytes.copy_from_slice(&(x as f32).to_le_bytes()),
            }
            if self.big_endian {
                bytes.reverse();
            }
        }
    }
}
