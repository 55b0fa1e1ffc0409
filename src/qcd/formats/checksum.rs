//! The checksums of other codes' formats. Each combines over sites in any order.

use super::encoding::Encoding;
use halocline_diagnostics::{Error, Result};
use halocline_parallel::{Comm, Encode, Share};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// What came of comparing the checksum that a file records with that of its links.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Checksum {
    Ok,
    Absent,
    Mismatch(String),
}

impl Checksum {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Absent => "absent",
            Self::Mismatch(_) => "mismatch",
        }
    }

    /// Makes a mismatch an error.
    pub fn require(&self, path: &Path) -> Result<()> {
        match self {
            Self::Mismatch(detail) => {
                Err(Error::in_file(path, format!("wrong checksum: {detail}")))
            }
            Self::Ok | Self::Absent => Ok(()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Algorithm {
    /// The sum of all 32-bit words.
    Nersc,
    /// Two XORs of each site's CRC-32, rotated by the site's number modulo 29 and 31.
    Scidac,
    /// Two XORs of the 32-bit words, rotated by the word's number modulo 29 and 31.
    Milc,
}

pub(super) struct Accumulator {
    algorithm: Algorithm,
    encoding: Encoding,
    share: Share,
    value: u64,
}

/// Both rotations of a word, side by side.
fn rotations(word: u32, number: u64) -> u64 {
    u64::from(word.rotate_left((number % 29) as u32)) << 32
        | u64::from(word.rotate_left((number % 31) as u32))
}

impl Accumulator {
    pub fn new(algorithm: Algorithm, encoding: Encoding, share: Share) -> Self {
        Self { algorithm, encoding, share, value: 0 }
    }

    /// Takes in a run of sites, as they are in the file.
    pub fn add(&mut self, index: [usize; 4], bytes: &[u8]) {
        let (first, site_bytes) = (self.share.position(index), self.share.record_bytes);
        let word = if self.encoding.big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        let words = bytes.as_chunks::<4>().0.iter().map(|&bytes| word(bytes));
        self.value = match self.algorithm {
            Algorithm::Nersc => words.fold(self.value, |sum, word| sum.wrapping_add(word.into())),
            Algorithm::Scidac => {
                (first..).zip(bytes.chunks(site_bytes)).fold(self.value, |sum, (number, site)| {
                    sum ^ rotations(crc32fast::hash(site), number)
                })
            }
            Algorithm::Milc => (first * (site_bytes as u64 / 4)..)
                .zip(words)
                .fold(self.value, |sum, (number, word)| sum ^ rotations(word, number)),
        };
    }

    /// Collective.
    pub fn total(&self, comm: Comm) -> u64 {
        match self.algorithm {
            Algorithm::Nersc => comm.wrapping_sum(self.value) & 0xffff_ffff,
            Algorithm::Scidac | Algorithm::Milc => comm.xor(self.value),
        }
    }

    /// The checksum of an array that is about to be written. Collective.
    pub fn of(mut self, comm: Comm, encode: Encode) -> u64 {
        self.share.clone().preview(encode, |index, bytes| self.add(index, bytes));
        self.total(comm)
    }
}

impl Algorithm {
    /// A checksum as its format prints it.
    pub fn show(self, value: u64) -> String {
        match self {
            Self::Nersc => format!("{value:08x}"),
            Self::Scidac | Self::Milc => format!("{:08x} {:08x}", value >> 32, value as u32),
        }
    }
}
