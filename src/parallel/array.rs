//! The one path between a distributed array and a file, where the array lies in global order.
//!
//! Ranks move their shares in bounded pieces, so no rank ever holds more than its own. Callers
//! see *runs*: records that follow each other along the last axis, with the index of the first.

use super::Comm;
use super::file::SharedFile;
use halocline_diagnostics::{Error, Result};
use std::ops::Range;
use std::path::Path;

const PIECE_BYTES: usize = 4 << 20;

/// Fills in the bytes of a run.
pub type Encode<'a> = &'a dyn Fn([usize; 4], &mut [u8]);

/// A rank's box of a four-dimensional array of records. The last axis runs fastest.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    pub global: [usize; 4],
    pub origin: [usize; 4],
    pub local: [usize; 4],
    pub record_bytes: usize,
}

impl Share {
    /// The length of the whole array.
    pub fn global_bytes(&self) -> u64 {
        self.global.iter().fold(self.record_bytes as u64, |bytes, &n| bytes * n as u64)
    }

    /// The number of a record in the whole array.
    pub fn position(&self, index: [usize; 4]) -> u64 {
        (0..4).fold(0, |position, axis| position * self.global[axis] as u64 + index[axis] as u64)
    }

    /// Ranges of local record numbers, as many on each rank; the last ones may be empty.
    fn pieces(&self, comm: Comm) -> impl Iterator<Item = Range<usize>> {
        let (records, length) =
            (self.local.iter().product::<usize>(), PIECE_BYTES.div_ceil(self.record_bytes));
        let count = comm.max(records.div_ceil(length) as f64) as usize;
        (0..count).map(move |k| (k * length).min(records)..((k + 1) * length).min(records))
    }

    /// The runs of a piece, each with its bytes within the piece.
    pub(super) fn runs(
        &self,
        piece: Range<usize>,
    ) -> impl Iterator<Item = ([usize; 4], Range<usize>)> {
        let mut next = piece.start;
        std::iter::from_fn(move || {
            if next == piece.end {
                return None;
            }
            let (mut index, mut rest) = (self.origin, next);
            for axis in (0..4).rev() {
                index[axis] += rest % self.local[axis];
                rest /= self.local[axis];
            }
            let start = next - piece.start;
            next = piece.end.min(next + self.local[3] - next % self.local[3]);
            Some((index, start * self.record_bytes..(next - piece.start) * self.record_bytes))
        })
    }

    fn encoded(&self, piece: Range<usize>, encode: Encode) -> Vec<u8> {
        let mut bytes = vec![0; piece.len() * self.record_bytes];
        self.runs(piece).for_each(|(index, run)| encode(index, &mut bytes[run]));
        bytes
    }

    /// Shows `visit` the bytes that would be written, as checksums need.
    pub fn preview(&self, encode: Encode, mut visit: impl FnMut([usize; 4], &[u8])) {
        for piece in self.pieces(Comm::ALONE) {
            let bytes = self.encoded(piece.clone(), encode);
            self.runs(piece).for_each(|(index, run)| visit(index, &bytes[run]));
        }
    }

    /// Reads the array that starts at byte `offset` of a file that is long enough. Collective.
    pub fn read(
        &self,
        comm: Comm,
        (path, offset): (&Path, u64),
        decode: impl FnMut([usize; 4], &[u8]),
    ) -> Result<()> {
        let mut file = SharedFile::open(comm, path, false, |error| Error::in_file(path, error))?;
        self.read_from(comm, &mut file, (path, offset), decode)
    }

    /// The same from a file that is open. Collective.
    pub fn read_from(
        &self,
        comm: Comm,
        file: &mut SharedFile,
        (path, offset): (&Path, u64),
        mut decode: impl FnMut([usize; 4], &[u8]),
    ) -> Result<()> {
        let agree =
            |result: std::io::Result<()>| comm.agree(result.map_err(|e| Error::in_file(path, e)));
        agree(file.view(*self, offset))?;
        for piece in self.pieces(comm) {
            let mut bytes = vec![0; piece.len() * self.record_bytes];
            agree(file.read(piece.clone(), &mut bytes))?;
            self.runs(piece).for_each(|(index, run)| decode(index, &bytes[run]));
        }
        Ok(())
    }
}

/// An array with its place in a file.
pub struct Stored<'a> {
    pub share: Share,
    pub offset: u64,
    pub encode: Encode<'a>,
}

/// Writes arrays into an existing file, syncs it, and checks them by reading them back. Each rank opens
/// the file once. Collective.
pub fn write_arrays(comm: Comm, path: &Path, arrays: &[Stored]) -> Result<()> {
    if arrays.is_empty() {
        return Ok(());
    }
    let agree =
        |result: std::io::Result<()>| comm.agree(result.map_err(|e| Error::writing(path, e)));
    let mut file = SharedFile::open(comm, path, true, |error| Error::writing(path, error))?;
    for &Stored { share, offset, encode } in arrays {
        agree(file.view(share, offset))?;
        for piece in share.pieces(comm) {
            agree(file.write(piece.clone(), &share.encoded(piece, encode)))?;
        }
    }
    agree(file.sync())?;
    for &Stored { share, offset, encode } in arrays {
        agree(file.view(share, offset))?;
        for piece in share.pieces(comm) {
            let mut stored = vec![0; piece.len() * share.record_bytes];
            agree(file.read(piece.clone(), &mut stored).and_then(|()| {
                let intact = stored == share.encoded(piece, encode);
                let cause = "the data read back differ from those written; is the disk full?";
                if intact { Ok(()) } else { Err(std::io::Error::other(cause)) }
            }))?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The last of 16384 ranks on 256×128³, whose file has 288 GiB.
    #[test]
    fn runs_of_a_large_lattice_lie_at_their_offsets() {
        let share = Share {
            global: [256, 128, 128, 128],
            origin: [240, 112, 112, 120],
            local: [16, 16, 16, 8],
            record_bytes: 576,
        };
        assert_eq!(share.global_bytes(), 288 << 30);
        let mut offsets = Vec::new();
        for (index, bytes) in share.pieces(Comm::ALONE).flat_map(|piece| share.runs(piece)) {
            offsets.extend((576 * share.position(index)..).step_by(576).take(bytes.len() / 576));
        }
        let offset = |n: u64| {
            576 * ((240 + (n >> 11)) << 21
                | (112 + (n >> 7) % 16) << 14
                | (112 + (n >> 3) % 16) << 7
                | (120 + n % 8))
        };
        assert!(offsets.iter().copied().eq((0..1 << 15).map(offset)));
        assert_eq!(offsets.last(), Some(&((288 << 30) - 576)));
    }
}
