//! MILC's binary format, in single precision and either byte order. The header has a magic
//! number, the extents x, y, z, t, a time stamp, the site order and two checksums.

use super::checksum::Algorithm;
use super::encoding::Encoding;
use super::header::{Format, Header, plausible_size};
use super::links;
use super::source::{Parsed, Source};
use crate::gauge::GaugeField;
use halocline_diagnostics::Result;
use std::path::Path;

const MAGIC: u32 = 20103;
const HEADER_BYTES: usize = 96;

fn encoding(big_endian: bool) -> Encoding {
    Encoding { real_bytes: 4, big_endian, rows: 3 }
}

pub(super) fn recognises(start: &[u8]) -> bool {
    start.starts_with(&MAGIC.to_le_bytes()) || start.starts_with(&MAGIC.to_be_bytes())
}

pub(super) fn header(source: &Source) -> Parsed<Header> {
    let bytes = source.bytes(0, HEADER_BYTES)?;
    if bytes.len() < HEADER_BYTES {
        return Err("the file is too short for its MILC header".to_owned());
    }
    let big_endian = bytes.starts_with(&MAGIC.to_be_bytes());
    let read = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    let word = |k: usize| read(bytes.as_chunks().0[k]);
    let size = plausible_size([4, 1, 2, 3].map(|k| word(k).into()))?;
    if word(21) != 0 {
        return Err(
            "MILC files with a site list are not supported; save it in natural order".to_owned()
        );
    }
    let mut header = Header::new(Format::Milc, size, HEADER_BYTES as u64, encoding(big_endian));
    header.checksum = Some((Algorithm::Milc, u64::from(word(22)) << 32 | u64::from(word(23))));
    header.filling(source.length - HEADER_BYTES as u64)
}

pub(super) fn write(u: &GaugeField, path: &Path) -> Result<()> {
    let [t, x, y, z] = u.boundary.size.map(|n| n as u32);
    links::write(u, path, encoding(false), Algorithm::Milc, |checksum| {
        let mut header = [MAGIC, x, y, z, t].map(u32::to_le_bytes).concat();
        // In place of a time, so that equal fields give equal files.
        header.extend(b"written by halocline");
        header.resize(HEADER_BYTES - 12, 0);
        header.extend([0, (checksum >> 32) as u32, checksum as u32].map(u32::to_le_bytes).concat());
        [header, Vec::new()]
    })
}
