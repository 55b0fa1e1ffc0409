//! What a file says about itself. A header is accepted only if the file is long enough for what it claims.

use super::checksum::Algorithm;
use super::encoding::Encoding;
use halocline_lattice::{LARGEST_EXTENT, Point, describe};
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Format {
    Hdf5,
    Ildg,
    Scidac,
    Nersc,
    Milc,
    OpenQcd,
    DdAlphaAmg,
    Bridge,
}

impl Format {
    pub const WRITABLE: [Self; 5] =
        [Self::Hdf5, Self::Ildg, Self::Nersc, Self::OpenQcd, Self::Milc];

    pub fn name(self) -> &'static str {
        self.name_and_extension().0
    }

    pub fn extension(self) -> &'static str {
        self.name_and_extension().1
    }

    fn name_and_extension(self) -> (&'static str, &'static str) {
        match self {
            Self::Hdf5 => ("hdf5", "h5"),
            Self::Ildg => ("ildg", "lime"),
            Self::Scidac => ("scidac", "lime"),
            Self::Nersc => ("nersc", "nersc"),
            Self::Milc => ("milc", "milc"),
            Self::OpenQcd => ("openqcd", "cnfg"),
            Self::DdAlphaAmg => ("ddalphaamg", "cnfg"),
            Self::Bridge => ("bridge", "txt"),
        }
    }
}

/// What a user may say about how a gauge file is to be read.
#[derive(Clone, Copy, Debug, Default)]
pub struct ReadOptions {
    /// The lattice size, which must be the file's if that records one.
    pub size: Option<Point>,
    /// Which of the file's SU(3) fields is meant, counted from 1.
    pub field: Option<usize>,
    /// Whether to go on when the plaquette or the link trace in the header is not that of the links.
    pub ignore_header: bool,
}

/// An average that a header records, and how closely it must be met.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Claim {
    pub value: f64,
    pub tolerance: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Header {
    pub format: Format,
    pub size: Point,
    /// How many SU(3) fields the file holds.
    pub(super) fields: usize,
    /// Where the array starts.
    pub(super) offset: u64,
    pub(super) encoding: Encoding,
    pub(super) checksum: Option<(Algorithm, u64)>,
    pub(super) plaquette: Option<Claim>,
    pub(super) link_trace: Option<Claim>,
}

/// The outcome of parsing; an error is its cause, without the file's name.
pub(super) type Parsed<T> = std::result::Result<T, String>;

/// A file that is being identified.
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

/// Extents in the order t, x, y, z, if they can be those of a lattice.
pub(super) fn plausible_size(extents: [i64; 4]) -> Parsed<Point> {
    if extents.iter().all(|n| (2..=LARGEST_EXTENT as i64).contains(n)) {
        return Ok(extents.map(|n| n as usize));
    }
    let [t, x, y, z] = extents;
    Err(format!(
        "the header claims the size t={t} x={x} y={y} z={z}, but extents must be from 2 to {LARGEST_EXTENT}"
    ))
}

impl Header {
    pub(super) fn new(format: Format, size: Point, offset: u64, encoding: Encoding) -> Self {
        Self {
            format,
            size,
            fields: 1,
            offset,
            encoding,
            checksum: None,
            plaquette: None,
            link_trace: None,
        }
    }

    pub(super) fn volume(&self) -> u64 {
        self.size.iter().map(|&n| n as u64).product()
    }

    /// Checks that the array has exactly the bytes `available`.
    pub(super) fn filling(self, available: u64) -> Parsed<Self> {
        let (needed, size) =
            (self.volume() * self.encoding.site_bytes() as u64, describe(self.size));
        let flaw = match available.cmp(&needed) {
            std::cmp::Ordering::Equal => return Ok(self),
            std::cmp::Ordering::Less => "too short",
            std::cmp::Ordering::Greater => "too long",
        };
        let format = self.format.name();
        Err(format!(
            "the file is {flaw}: its {format} field of size {size} needs {needed} bytes, but has {available}"
        ))
    }
}
