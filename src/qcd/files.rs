//! Looking at gauge files and converting them, without an input. Links are taken as they are
//! stored. All functions are collective.

use super::formats::{self, Checksum, Header, check_header};
use super::gauge::{End, GaugeField, link_trace, plain_plaquette};
use super::setup::Space;
use crate::error::{Error, Result};
use crate::lattice::{Point, process_grids};
use crate::parallel::Machine;
use std::path::Path;
use std::sync::Arc;

pub(crate) use super::formats::Format;

const BYTES_PER_SITE: f64 = 1100.0;

pub(crate) struct Inspection {
    pub format: Format,
    pub size: Point,
    pub plaquette: f64,
    pub link_trace: f64,
    pub checksum: &'static str,
    /// What is wrong with the file, if anything.
    pub verdict: Result<()>,
}

/// Loads a file for `work`. A lattice that the ranks cannot share is left to rank 0, and the other
/// ranks then return `None`.
fn with_field<R>(
    machine: &Arc<Machine>,
    (path, size): (&Path, Option<Point>),
    work: impl FnOnce(GaugeField, &Header, Checksum) -> Result<R>,
) -> Result<Option<R>> {
    let comm = machine.comm;
    let header = Header::read(comm, path, size)?;
    let space = Space::periodic(header.size);
    let on = |machine: &Arc<Machine>| {
        let outline = space.outline(machine.comm.size(), BYTES_PER_SITE)?;
        machine
            .check_memory(outline.bytes_per_rank)
            .map_err(|error| error.within(path.display()))?;
        let mut u = GaugeField::blank(&space.lattice(machine)?, space.boundary);
        let checksum = formats::load(&mut u, path, &header)?;
        work(u, &header, checksum)
    };
    if process_grids(header.size, comm.size()).is_empty() {
        return comm.agree(comm.is_root().then(|| on(&Machine::serial(machine.level))).transpose());
    }
    on(machine).map(Some)
}

/// Rank 0 always gets an inspection.
pub(crate) fn inspect(
    machine: &Arc<Machine>,
    file: (&Path, Option<Point>),
) -> Result<Option<Inspection>> {
    with_field(machine, file, |u, header, checksum| {
        Ok(Inspection {
            format: header.format,
            size: header.size,
            plaquette: plain_plaquette(&u),
            link_trace: link_trace(&u),
            checksum: checksum.name(),
            verdict: checksum
                .judge(&u, file.0, header)
                .and_then(|()| check_header(&u, file.0, header, false)),
        })
    })
}

/// `phi_prime` gives the angles of an SF boundary at the last time, on which the plaquette in an
/// openQCD header depends.
pub(crate) fn convert(
    machine: &Arc<Machine>,
    file: (&Path, Option<Point>),
    (target, format): (&Path, Format),
    phi_prime: Option<[f64; 2]>,
) -> Result<()> {
    machine.comm.on_root(|| match target.exists() {
        true => Err(Error::in_file(target, "the file exists; remove it, or choose another name")),
        false => Ok(()),
    })?;
    let converted = with_field(machine, file, |mut u, header, checksum| {
        u.boundary.ends = phi_prime.map(|angles| [End::Open, End::Fixed(angles)]);
        checksum.judge(&u, file.0, header)?;
        check_header(&u, file.0, header, phi_prime.is_some())?;
        formats::write(&u, target, format)
    });
    converted.map(drop)
}
