//! The choice among the formats. That of a file is told from its content, never from its name.

use super::blocks::BlockHeader;
use super::checksum::Checksum;
use super::header::{Format, Header, ReadOptions};
use super::source::Source;
use super::{bridge, ddalphaamg, hdf5, lime, links, milc, nersc, openqcd};
use crate::gauge::GaugeField;
use halocline_diagnostics::{Error, Result};
use halocline_lattice::{Point, describe};
use halocline_parallel::Comm;
use std::path::Path;

impl Header {
    /// Identifies a file on rank 0. Collective.
    pub fn read(comm: Comm, path: &Path, options: ReadOptions) -> Result<Self> {
        comm.on_root(|| {
            let (headers, number) = (Self::detect(path, options.size)?, options.field.unwrap_or(1));
            let fields = headers.len();
            let chosen = headers.into_iter().nth(number - 1).ok_or_else(|| {
                Error::in_file(
                    path,
                    format!("it has no field number {number}, since it holds {fields}"),
                )
            })?;
            let header = Self { fields, ..chosen };
            match options.size.filter(|&given| given != header.size) {
                None => Ok(header),
                Some(given) => {
                    let (own, given) = (describe(header.size), describe(given));
                    Err(Error::in_file(path, format!("its size is {own}, not {given}")))
                }
            }
        })
    }

    /// The headers of all SU(3) fields in a file.
    fn detect(path: &Path, given: Option<Point>) -> Result<Vec<Self>> {
        let refuse = |cause: String| Error::in_file(path, cause);
        let source = Source::open(path, given).map_err(refuse)?;
        let start = source.bytes(0, 512).map_err(refuse)?;
        if start.starts_with(hdf5::MAGIC) {
            return Ok(vec![hdf5::header(path)?]);
        } else if start.starts_with(&lime::MAGIC) {
            return lime::headers(&source).map_err(refuse);
        }
        let header = match &start[..] {
            [] => Err("the file is empty".to_owned()),
            [0x1f, 0x8b, ..] => Err("the file is compressed with gzip; unpack it first".to_owned()),
            [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => {
                Err("the file is UTF-16 text; save it as UTF-8".to_owned())
            }
            start if nersc::recognises(start) => nersc::header(&source),
            start if milc::recognises(start) => milc::header(&source),
            start if bridge::recognises(start) => bridge::header(&source),
            start if openqcd::recognises(start) => match BlockHeader::parse(start) {
                Some(first) => openqcd::header_of_blocks(path, first),
                None => openqcd::header(&source).and_then(|header| {
                    Ok(ddalphaamg::reinterpret(&source, &header)?.unwrap_or(header))
                }),
            },
            _ => Err(
                "this is no gauge field in a known format (ILDG, SciDAC, NERSC, MILC, openQCD, \
                      DDalphaAMG, Bridge++ text or Halocline's HDF5), or its header is damaged"
                    .to_owned(),
            ),
        };
        header.map(|header| vec![header]).map_err(refuse)
    }
}

/// Fills `u`, which has the header's size, with the links as they are stored. Collective.
pub fn load(u: &mut GaugeField, path: &Path, header: &Header) -> Result<Checksum> {
    match header.format {
        Format::Hdf5 => hdf5::load(u, path),
        Format::OpenQcd => openqcd::load(u, path, header),
        Format::DdAlphaAmg => ddalphaamg::load(u, path, header),
        Format::Bridge => bridge::load(u, path),
        Format::Ildg | Format::Scidac | Format::Nersc | Format::Milc => {
            links::load(u, path, header)
        }
    }
}

/// `format` is one of [`Format::WRITABLE`]. Collective.
pub fn write(u: &GaugeField, path: &Path, format: Format) -> Result<()> {
    match format {
        Format::Hdf5 => hdf5::write(u, path),
        Format::OpenQcd => openqcd::write(u, path),
        Format::Nersc => nersc::write(u, path),
        Format::Milc => milc::write(u, path),
        Format::Ildg => lime::write(u, path),
        Format::Scidac | Format::DdAlphaAmg | Format::Bridge => {
            Err(Error::writing(path, "this format is read only"))
        }
    }
}
