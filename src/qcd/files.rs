//! Looking at gauge files and converting them, without an input. Links are taken as they are
//! stored. Functions that take a machine are collective.

use super::formats::{self, Checksum, Header};
use super::gauge::{End, GaugeField, link_trace, plain_plaquette};
use super::setup::LatticeSetup;
use halocline_diagnostics::{Error, Result, Warning};
use halocline_lattice::{Point, process_grids};
use halocline_parallel::{Comm, Machine};
use std::path::Path;
use std::sync::Arc;

pub use super::formats::{FIRST_BLOCK, Format, ReadOptions};

const BYTES_PER_SITE: f64 = 1100.0;

pub struct Inspection {
    pub format: Format,
    pub size: Point,
    pub plaquette: f64,
    pub link_trace: f64,
    pub checksum: &'static str,
    /// What is wrong or doubtful about the file.
    pub verdict: Result<Vec<Warning>>,
}

/// Loads a file for `work`. A lattice that the ranks cannot share is left to rank 0, and the other
/// ranks then return `None`.
fn with_field<R>(
    machine: &Arc<Machine>,
    (path, options): (&Path, ReadOptions),
    work: impl FnOnce(GaugeField, &Header, Checksum) -> Result<R>,
) -> Result<Option<R>> {
    let comm = machine.comm;
    let header = Header::read(comm, path, options)?;
    let space = LatticeSetup::periodic(header.size);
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

/// The size of the field in a file, as this rank alone sees it.
pub fn size_of(path: &Path) -> Result<Point> {
    Header::read(Comm::ALONE, path, ReadOptions::default()).map(|header| header.size)
}

/// Rank 0 always gets an inspection.
pub fn inspect(machine: &Arc<Machine>, file: (&Path, ReadOptions)) -> Result<Option<Inspection>> {
    with_field(machine, file, |u, header, checksum| {
        Ok(Inspection {
            format: header.format,
            size: header.size,
            plaquette: plain_plaquette(&u),
            link_trace: link_trace(&u),
            checksum: checksum.name(),
            verdict: formats::check(&u, file, (header, &checksum), false),
        })
    })
}

/// `phi_prime` gives the angles of an SF boundary at the last time, on which the plaquette in an
/// openQCD header depends.
pub fn convert(
    machine: &Arc<Machine>,
    file: (&Path, ReadOptions),
    (target, format): (&Path, Format),
    phi_prime: Option<[f64; 2]>,
) -> Result<Vec<Warning>> {
    machine.comm.on_root(|| match target.exists() {
        true => Err(Error::in_file(target, "the file exists; remove it, or choose another name")),
        false => Ok(()),
    })?;
    let converted = with_field(machine, file, |mut u, header, checksum| {
        u.boundary.ends = phi_prime.map(|angles| [End::Open, End::Fixed(angles)]);
        let warnings = formats::check(&u, file, (header, &checksum), phi_prime.is_some())?;
        formats::write(&u, target, format).map(|()| warnings)
    });
    converted.map(Option::unwrap_or_default)
}
