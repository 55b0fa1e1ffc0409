//! A file that is being identified.

use halocline_lattice::Point;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

/// The outcome of parsing; an error is its cause, without the file's name.
pub(super) type Parsed<T> = std::result::Result<T, String>;

pub(super) struct Source {
    file: File,
    pub length: u64,
    /// The size that the user gave, for files that do not record theirs.
    given: Option<Point>,
}

impl Source {
    pub fn open(path: &Path, given: Option<Point>) -> Parsed<Self> {
        // Looked at before it is opened, since opening a pipe can wait for ever.
        let metadata = std::fs::metadata(path).map_err(|error| error.to_string())?;
        if !metadata.is_file() {
            return Err("this is not a regular file".to_owned());
        }
        let file = File::open(path).map_err(|error| error.to_string())?;
        Ok(Self { file, length: metadata.len(), given })
    }

    /// Up to `count` bytes from `offset` on.
    pub fn bytes(&self, offset: u64, count: usize) -> Parsed<Vec<u8>> {
        let mut bytes = vec![0; self.length.saturating_sub(offset).min(count as u64) as usize];
        self.file.read_exact_at(&mut bytes, offset).map_err(|error| error.to_string())?;
        Ok(bytes)
    }

    pub fn given_size(&self) -> Parsed<Point> {
        let advice = "the file does not record its lattice size; give it with --size, or as lattice.size in an input";
        self.given.ok_or_else(|| advice.to_owned())
    }
}
