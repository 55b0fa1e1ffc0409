//! Knowing a file again by its content, whatever its name and place.

use super::container::checksum;
use std::os::unix::fs::FileExt;
use std::path::Path;

const PIECE_BYTES: u64 = 4096;

/// A hash of a file's length and content, as 16 hexadecimal digits. Of a file that is longer than
/// `most_bytes`, only that much is read, in evenly spread pieces.
pub fn fingerprint(path: &Path, most_bytes: u64) -> std::io::Result<String> {
    // Looked at before it is opened, since opening a pipe can wait for ever.
    let metadata = std::fs::metadata(path)?;
    if !metadata.is_file() {
        return Err(std::io::Error::other("this is not a regular file"));
    }
    let (file, length) = (std::fs::File::open(path)?, metadata.len());
    let stride = PIECE_BYTES * length.div_ceil(most_bytes).max(1);
    let (mut sum, mut piece) = (length, [0; PIECE_BYTES as usize]);
    for offset in (0..length).step_by(stride as usize) {
        let piece = &mut piece[..PIECE_BYTES.min(length - offset) as usize];
        file.read_exact_at(piece, offset)?;
        sum = sum.wrapping_add(checksum(offset / 8, piece));
    }
    Ok(format!("{sum:016x}"))
}
