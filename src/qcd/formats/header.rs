//! What a file says about itself. A header is accepted only if the file is long enough for what it claims.

use super::blocks::Blocks;
use super::checksum::Algorithm;
use super::encoding::Encoding;
use super::source::Parsed;
use halocline_lattice::{LARGEST_EXTENT, Point, describe};
use serde::{Deserialize, Serialize};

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
    /// The files of a field that has one for each block.
    pub(super) blocks: Option<Blocks>,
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
            blocks: None,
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
