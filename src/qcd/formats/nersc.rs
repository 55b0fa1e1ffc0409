//! The NERSC archive format: lines of `KEY = value` between `BEGIN_HEADER` and `END_HEADER`, and
//! then two or three rows of each link.

use super::checksum::Algorithm;
use super::encoding::Encoding;
use super::header::{Claim, Format, Header, plausible_size};
use super::links;
use super::source::{Parsed, Source};
use crate::gauge::{GaugeField, link_trace, plain_plaquette};
use halocline_diagnostics::Result;
use std::collections::HashMap;
use std::path::Path;

const LONGEST_HEADER: usize = 1 << 16;

pub(super) fn recognises(start: &[u8]) -> bool {
    let text = String::from_utf8_lossy(start);
    text.trim_start_matches('\u{feff}')
        .trim_start()
        .to_ascii_uppercase()
        .starts_with("BEGIN_HEADER")
}

/// The entries, in capitals, and the header's length.
fn entries(bytes: &[u8]) -> Parsed<(HashMap<String, String>, u64)> {
    let (mut entries, mut length) = (HashMap::new(), 0);
    for line in bytes.split_inclusive(|&byte| byte == b'\n') {
        length += line.len() as u64;
        let line = String::from_utf8_lossy(line).to_ascii_uppercase();
        if line.trim() == "END_HEADER" {
            return Ok((entries, length));
        }
        entries.extend(
            line.split_once('=')
                .map(|(key, value)| (key.trim().to_owned(), value.trim().to_owned())),
        );
    }
    Err("the NERSC header has no END_HEADER within 64 KiB; the file is too short or damaged"
        .to_owned())
}

/// Writers may have added up in `f32`, which a checksum allows one to put down to rounding. Some
/// print few digits, and some a word in place of the value.
fn claim(text: &str, has_checksum: bool) -> Option<Claim> {
    let value = text.parse::<f64>().ok().filter(|value| value.is_finite())?;
    let decimals = text.split_once('.').filter(|_| !text.contains('E')).map(|parts| parts.1.len());
    let printing = decimals.filter(|&n| n >= 3).map_or(0.0, |n| 0.1f64.powi(n.min(20) as i32));
    Some(Claim { value, tolerance: if has_checksum { printing.max(1e-5) } else { 2e-6 } })
}

pub(super) fn header(source: &Source) -> Parsed<Header> {
    let (entries, offset) = entries(&source.bytes(0, LONGEST_HEADER)?)?;
    let text = |key: &str| entries.get(key).map(String::as_str);
    let unreadable = |key: &str| match text(key) {
        Some(value) => format!("the NERSC header has {key} = {value:?}, which is not understood"),
        None => format!("the NERSC header has no {key}"),
    };
    let mut extents = [0; 4];
    for (extent, key) in
        extents.iter_mut().zip(["DIMENSION_4", "DIMENSION_1", "DIMENSION_2", "DIMENSION_3"])
    {
        *extent = text(key).and_then(|value| value.parse().ok()).ok_or_else(|| unreadable(key))?;
    }
    let rows = match text("DATATYPE") {
        Some("4D_SU3_GAUGE_3X3") => 3,
        Some("4D_SU3_GAUGE") => 2,
        Some(other) if other.contains("SU2") => {
            return Err(format!("it holds no SU(3) gauge field, but an SU(2) field ({other})"));
        }
        _ => return Err(unreadable("DATATYPE")),
    };
    // The oldest files are in single precision, and do not say so.
    let format = text("FLOATING_POINT").unwrap_or("IEEE32");
    let (real_bytes, order) = match format.split_at_checked(6) {
        Some(("IEEE32", order)) => (4, order),
        Some(("IEEE64", order)) => (8, order),
        _ => return Err(unreadable("FLOATING_POINT")),
    };
    let [big, little] = [true, false].map(|big_endian| Encoding { real_bytes, big_endian, rows });
    let encoding = match order {
        "BIG" => big,
        "LITTLE" => little,
        // Codes disagree on what this means. Only one reading makes the first link unitary.
        "" => {
            let first = source.bytes(offset, big.link_bytes())?;
            let defect = |encoding: Encoding| {
                encoding.decode(&first).distance(&encoding.decode(&first).projected())
            };
            if defect(little) < defect(big) { little } else { big }
        }
        _ => return Err(unreadable("FLOATING_POINT")),
    };
    let mut header = Header::new(Format::Nersc, plausible_size(extents)?, offset, encoding)
        .filling(source.length - offset)?;
    let hexadecimal = |value: &str| u32::from_str_radix(value.trim_start_matches("0X"), 16).ok();
    header.checksum =
        text("CHECKSUM").and_then(hexadecimal).map(|sum| (Algorithm::Nersc, sum.into()));
    [header.plaquette, header.link_trace] =
        ["PLAQUETTE", "LINK_TRACE"].map(|key| claim(text(key)?, header.checksum.is_some()));
    Ok(header)
}

pub(super) fn write(u: &GaugeField, path: &Path) -> Result<()> {
    let ([t, x, y, z], plaquette, trace) = (u.boundary.size, plain_plaquette(u), link_trace(u));
    links::write(u, path, Encoding::F64_BIG, Algorithm::Nersc, |checksum| {
        let boundaries: String = (1..=4).map(|k| format!("BOUNDARY_{k} = PERIODIC\n")).collect();
        let header = format!(
            "BEGIN_HEADER\nHDR_VERSION = 1.0\nDATATYPE = 4D_SU3_GAUGE_3x3\nSTORAGE_FORMAT = 1.0\n\
             DIMENSION_1 = {x}\nDIMENSION_2 = {y}\nDIMENSION_3 = {z}\nDIMENSION_4 = {t}\n\
             LINK_TRACE = {trace:.15}\nPLAQUETTE = {plaquette:.15}\n{boundaries}\
             CHECKSUM = {checksum:x}\nENSEMBLE_ID = halocline\nENSEMBLE_LABEL = halocline\n\
             SEQUENCE_NUMBER = 0\nCREATOR = halocline\nFLOATING_POINT = IEEE64BIG\nEND_HEADER\n"
        );
        [header.into_bytes(), Vec::new()]
    })
}
