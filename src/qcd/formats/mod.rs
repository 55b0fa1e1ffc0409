//! Gauge fields in files.
//!
//! Every format is a header and an array in global order. One module per format parses and writes
//! the header; `links` moves the array, and `verify` decides whether a field is fit for use.

mod bridge;
mod checksum;
mod ddalphaamg;
mod hdf5;
mod header;
mod lime;
mod links;
mod milc;
mod nersc;
mod openqcd;
#[cfg(test)]
mod tests;
mod verify;
mod xml;

pub use hdf5::{links_array, restore, site_array};
pub use header::{Format, Header, ReadOptions};
pub use verify::{Checksum, check, read};

use crate::gauge::GaugeField;
use halocline_diagnostics::{Error, Result};
use halocline_parallel::{Encode, Share, Stored, write_arrays};
use halocline_storage::write_aside;
use std::os::unix::fs::FileExt;
use std::path::Path;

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

/// Writes an array with rank 0's bytes before and after it. Collective.
fn write_framed(
    u: &GaugeField,
    path: &Path,
    [before, after]: [&[u8]; 2],
    share: Share,
    encode: Encode,
) -> Result<()> {
    let comm = u.lattice.machine().comm;
    write_aside(comm, path, |aside| {
        let frame = || {
            let file = std::fs::File::create(aside)?;
            file.write_all_at(before, 0)?;
            file.write_all_at(after, before.len() as u64 + share.global_bytes())?;
            file.sync_all()?;
            Ok(before.len() as u64)
        };
        let offset =
            comm.on_root(|| frame().map_err(|error: std::io::Error| Error::writing(path, error)))?;
        write_arrays(comm, aside, &[Stored { share, offset, encode }])
    })
}
