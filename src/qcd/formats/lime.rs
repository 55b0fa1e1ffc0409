//! ILDG and SciDAC files, which are sequences of LIME records.
//!
//! A file may hold several fields. Each record of binary data goes with the descriptions since the
//! one before it, and with the checksum that follows it.

use super::checksum::Algorithm;
use super::encoding::Encoding;
use super::header::{Format, Header, plausible_size};
use super::links;
use super::source::{Parsed, Source};
use super::xml::Elements;
use crate::gauge::GaugeField;
use halocline_diagnostics::Result;
use halocline_lattice::{Point, describe};
use std::path::Path;

pub(super) const MAGIC: [u8; 4] = [0x45, 0x67, 0x89, 0xab];
const RECORD_HEADER: usize = 144;
const MOST_RECORDS: usize = 10_000;
const LONGEST_XML: u64 = 1 << 20;
const BEGINS_MESSAGE: u16 = 0x8000;
const ENDS_MESSAGE: u16 = 0x4000;

struct Record {
    kind: String,
    offset: u64,
    length: u64,
}

fn records(source: &Source) -> Parsed<Vec<Record>> {
    let (mut records, mut position) = (Vec::new(), 0);
    while position < source.length {
        let bytes = source.bytes(position, RECORD_HEADER)?;
        if bytes.iter().all(|&byte| byte == 0) && !records.is_empty() {
            // Tapes and some file systems pad files with zeros.
            break;
        } else if bytes.len() < RECORD_HEADER {
            return Err(format!(
                "the file is too short: it ends in the LIME record header at byte {position}"
            ));
        } else if !bytes.starts_with(&MAGIC) {
            return Err(format!(
                "the file is damaged: there is no LIME record header at byte {position}"
            ));
        } else if records.len() == MOST_RECORDS {
            return Err(format!("the file has more than {MOST_RECORDS} LIME records"));
        }
        let name = bytes[16..].split(|&byte| byte == 0).next().unwrap_or_default();
        let kind = String::from_utf8_lossy(name).trim().to_ascii_lowercase();
        let (offset, length) =
            (position + RECORD_HEADER as u64, u64::from_be_bytes(bytes.as_chunks().0[1]));
        if length > source.length - offset {
            let left = source.length - offset;
            return Err(format!(
                "the file is too short: its record {kind:?} needs {length} bytes, but has {left}"
            ));
        }
        position = offset + length.next_multiple_of(8);
        records.push(Record { kind, offset, length });
    }
    Ok(records)
}

impl Record {
    fn is_data(&self) -> bool {
        ["ildg-binary-data", "scidac-binary-data"].contains(&self.kind.as_str())
    }
}

/// The first record of a kind, parsed.
fn description<'a>(
    source: &Source,
    records: impl IntoIterator<Item = &'a Record>,
    kind: &str,
) -> Parsed<Option<Elements>> {
    let parse = |record: &Record| {
        let length = record.length.min(LONGEST_XML) as usize;
        Ok(Elements::parse(&source.bytes(record.offset, length)?))
    };
    records.into_iter().find(|record| record.kind == kind).map(parse).transpose()
}

fn unreadable(kind: &str) -> String {
    format!("its {kind} record is damaged")
}

fn extents<'a>(texts: impl IntoIterator<Item = Option<&'a str>>) -> Option<[i64; 4]> {
    let numbers: Option<Vec<i64>> = texts.into_iter().map(|text| text?.parse().ok()).collect();
    numbers?.try_into().ok()
}

fn size(source: &Source, ildg: Option<&Elements>, file: Option<&Elements>) -> Parsed<Point> {
    match (ildg, file) {
        (Some(xml), _) => {
            let extents = extents(["lt", "lx", "ly", "lz"].map(|tag| xml.text(tag)));
            plausible_size(extents.ok_or_else(|| unreadable("ildg-format"))?)
        }
        (_, Some(xml)) if xml.text("volfmt").is_some_and(|volumes| volumes != "0") => {
            Err("this is one part of a multi-file SciDAC volume, which is not supported".to_owned())
        }
        (_, Some(xml)) => {
            let extents =
                extents(xml.text("dims").unwrap_or_default().split_whitespace().map(Some));
            let [x, y, z, t] = extents.ok_or_else(|| unreadable("scidac-private-file-xml"))?;
            plausible_size([t, x, y, z])
        }
        _ => source.given_size(),
    }
}

/// What a description says its field is, unless that is an SU(3) gauge field.
fn other_kind(xml: &Elements) -> Option<String> {
    let is_quark =
        |name: &&str| ["fermion", "propagator", "vector"].iter().any(|word| name.contains(word));
    match (xml.text("field"), xml.text("colors")) {
        (Some("su2gauge"), _) => Some("an SU(2) field (su2gauge)".to_owned()),
        (Some(field), _) if field != "su3gauge" => Some(format!("a field of the kind {field:?}")),
        (None, Some(colours @ ("2" | "4"))) => Some(format!("an SU({colours}) field")),
        _ => xml
            .text("datatype")
            .filter(is_quark)
            .map(|name| format!("a field of the type {name:?}")),
    }
}

/// The header of the data in the record `number` if they are an SU(3) gauge field, or else what
/// they are.
fn field(
    source: &Source,
    records: &[Record],
    file: Option<&Elements>,
    number: usize,
) -> Parsed<Parsed<Header>> {
    let data = &records[number];
    let before = || records[..number].iter().rev().take_while(|record| !record.is_data());
    let after = || records[number + 1..].iter().take_while(|record| !record.is_data());
    // Writers of a single field put its descriptions on either side of it.
    let is_single = records.iter().filter(|record| record.is_data()).nth(1).is_none();
    let own = || before().chain(after().filter(|_| is_single));
    let ildg = description(source, own(), "ildg-format")?;
    let scidac = description(source, own(), "scidac-private-record-xml")?;
    let size = size(source, ildg.as_ref(), file)?;
    let described = ildg.or(scidac).unwrap_or_default();
    if let Some(kind) = other_kind(&described) {
        return Ok(Err(kind));
    }
    let format = if data.kind.starts_with("ildg") { Format::Ildg } else { Format::Scidac };
    let mut header = Header::new(format, size, data.offset, Encoding::F64_BIG);
    if described.text("rows") == Some("2") {
        header.encoding.rows = 2;
    }
    let length = |encoding: Encoding| header.volume() * encoding.site_bytes() as u64;
    let single = match described.text("precision") {
        Some(precision) => ["32", "f"].contains(&precision),
        None => 2 * data.length == length(header.encoding),
    };
    let encoding = Encoding { real_bytes: if single { 4 } else { 8 }, ..header.encoding };
    if data.length != length(encoding) {
        let (size, needed) = (describe(size), length(encoding));
        // Four matrices of 2 × 2 complex numbers on each site.
        return Ok(Err(match [256, 128].contains(&(data.length / header.volume())) {
            true => format!("{} bytes, as an SU(2) field of the size {size} has", data.length),
            false => format!("{} bytes, where one of the size {size} has {needed}", data.length),
        }));
    }
    header.encoding = encoding;
    let checksums = after().chain(before().filter(|_| is_single));
    if let Some(xml) = description(source, checksums, "scidac-checksum")? {
        let part = |tag| u32::from_str_radix(xml.text(tag)?, 16).ok().map(u64::from);
        let (a, b) = part("suma").zip(part("sumb")).ok_or_else(|| unreadable("scidac-checksum"))?;
        header.checksum = Some((Algorithm::Scidac, a << 32 | b));
    }
    Ok(Ok(header))
}

/// The headers of the file's SU(3) gauge fields, of which there is at least one.
pub(super) fn headers(source: &Source) -> Parsed<Vec<Header>> {
    let records = records(source)?;
    let file = description(source, &records, "scidac-private-file-xml")?;
    let (mut headers, mut others) = (Vec::new(), Vec::new());
    for number in (0..records.len()).filter(|&number| records[number].is_data()) {
        match field(source, &records, file.as_ref(), number)? {
            Ok(header) => headers.push(header),
            Err(kind) => others.push(kind),
        }
    }
    others.dedup();
    others.truncate(3);
    match (headers.is_empty(), others.is_empty()) {
        (false, _) => Ok(headers),
        (_, true) => {
            Err("this LIME file has no record of binary data; is it too short?".to_owned())
        }
        _ => Err(format!("it holds no SU(3) gauge field, but {}", others.join(", and "))),
    }
}

fn record_header(kind: &str, flags: u16, length: u64) -> Vec<u8> {
    let mut bytes = [
        &MAGIC[..],
        &1u16.to_be_bytes(),
        &flags.to_be_bytes(),
        &length.to_be_bytes(),
        kind.as_bytes(),
    ]
    .concat();
    bytes.resize(RECORD_HEADER, 0);
    bytes
}

fn text_record(kind: &str, flags: u16, text: &str) -> Vec<u8> {
    let mut bytes = [&record_header(kind, flags, text.len() as u64), text.as_bytes()].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

/// An ILDG file with the SciDAC records that QIO looks for.
pub(super) fn write(u: &GaugeField, path: &Path) -> Result<()> {
    let [t, x, y, z] = u.boundary.size;
    let xml = |kind, flags, body: &str| {
        text_record(kind, flags, &format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>{body}"))
    };
    let creator = "<info>written by halocline</info>";
    links::write(u, path, Encoding::F64_BIG, Algorithm::Scidac, |checksum| {
        let before = [
            xml(
                "scidac-private-file-xml",
                BEGINS_MESSAGE,
                &format!(
                    "<scidacFile><version>1.1</version><spacetime>4</spacetime><dims>{x} {y} {z} {t} </dims>\
                 <volfmt>0</volfmt></scidacFile>"
                ),
            ),
            xml("scidac-file-xml", ENDS_MESSAGE, creator),
            xml(
                "scidac-private-record-xml",
                BEGINS_MESSAGE,
                "<scidacRecord><version>1.1</version><date>Thu Jan  1 00:00:00 1970 UTC</date>\
                 <recordtype>0</recordtype><datatype>QDP_D3_ColorMatrix</datatype><precision>D</precision>\
                 <colors>3</colors><spins>1</spins><typesize>144</typesize><datacount>4</datacount></scidacRecord>",
            ),
            xml("scidac-record-xml", 0, creator),
            xml(
                "ildg-format",
                0,
                &format!(
                    "<ildgFormat xmlns=\"http://www.lqcd.org/ildg\"><version>1.0</version><field>su3gauge</field>\
                 <precision>64</precision><lx>{x}</lx><ly>{y}</ly><lz>{z}</lz><lt>{t}</lt></ildgFormat>"
                ),
            ),
            text_record("ildg-data-lfn", 0, "lfn://"),
            record_header(
                "ildg-binary-data",
                0,
                u.lattice.geometry().volume() * Encoding::F64_BIG.site_bytes() as u64,
            ),
        ];
        let after = xml(
            "scidac-checksum",
            ENDS_MESSAGE,
            &format!(
                "<scidacChecksum><version>1.0</version><suma>{:x}</suma><sumb>{:x}</sumb></scidacChecksum>",
                checksum >> 32,
                checksum as u32
            ),
        );
        [before.concat(), after]
    })
}
