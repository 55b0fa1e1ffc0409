//! ILDG and SciDAC files, which are sequences of LIME records.
//!
//! Writers differ in the order and grouping of records, and their XML need not be well formed, so
//! records are looked up by type and values by their tags.

use super::checksum::Algorithm;
use super::header::{Parsed, Source, plausible_size};
use super::links::{self, Encoding};
use super::{Format, Header};
use crate::error::Result;
use crate::qcd::gauge::GaugeField;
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
        if bytes.len() < RECORD_HEADER {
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

fn element<'a>(xml: &'a str, tag: &str) -> Option<&'a str> {
    Some(xml.split_once(&format!("<{tag}>"))?.1.split_once('<')?.0.trim())
}

pub(super) fn header(source: &Source) -> Parsed<Header> {
    let records = records(source)?;
    let find = |kind: &str| records.iter().find(|record| record.kind == kind);
    let xml = |kind: &str| -> Parsed<Option<String>> {
        let text =
            |record: &Record| source.bytes(record.offset, record.length.min(LONGEST_XML) as usize);
        find(kind)
            .map(|record| Ok(String::from_utf8_lossy(&text(record)?).to_ascii_lowercase()))
            .transpose()
    };
    let unreadable = |kind: &str| -> String { format!("its {kind} record is damaged") };
    let (format, data) = match (find("ildg-binary-data"), find("scidac-binary-data")) {
        (Some(data), _) => (Format::Ildg, data),
        (_, Some(data)) => (Format::Scidac, data),
        _ => return Err("this LIME file has no record of binary data; is it too short?".to_owned()),
    };
    let numbers = |texts: Vec<Option<&str>>| -> Option<[i64; 4]> {
        texts
            .into_iter()
            .map(|text| text?.parse().ok())
            .collect::<Option<Vec<_>>>()?
            .try_into()
            .ok()
    };
    let (ildg, scidac) = (xml("ildg-format")?, xml("scidac-private-file-xml")?);
    let size = match (&ildg, &scidac) {
        (Some(xml), _) => {
            let extents = numbers(["lt", "lx", "ly", "lz"].map(|tag| element(xml, tag)).into());
            plausible_size(extents.ok_or_else(|| unreadable("ildg-format"))?)?
        }
        (_, Some(xml)) => {
            if element(xml, "volfmt").is_some_and(|volumes| volumes != "0") {
                return Err(
                    "this is one part of a multi-file SciDAC volume, which is not supported"
                        .to_owned(),
                );
            }
            let extents = numbers(
                element(xml, "dims").unwrap_or_default().split_whitespace().map(Some).collect(),
            );
            let [x, y, z, t] = extents.ok_or_else(|| unreadable("scidac-private-file-xml"))?;
            plausible_size([t, x, y, z])?
        }
        _ => source.given_size()?,
    };
    let mut header = Header::new(format, size, data.offset, Encoding::F64_BIG);
    let described = ildg.or(xml("scidac-private-record-xml")?).unwrap_or_default();
    if element(&described, "rows") == Some("2") {
        header.encoding.rows = 2;
    }
    let single = match element(&described, "precision") {
        Some(precision) => ["32", "f"].contains(&precision),
        None => data.length == header.volume() * header.encoding.site_bytes() as u64 / 2,
    };
    header.encoding.real_bytes = if single { 4 } else { 8 };
    if let Some(xml) = xml("scidac-checksum")? {
        let part = |tag| u32::from_str_radix(element(&xml, tag)?, 16).ok().map(u64::from);
        let (a, b) = part("suma").zip(part("sumb")).ok_or_else(|| unreadable("scidac-checksum"))?;
        header.checksum = Some((Algorithm::Scidac, a << 32 | b));
    }
    header.filling(data.length)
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
    links::write(u, path, (Encoding::F64_BIG, Algorithm::Scidac), |checksum| {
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
