//! Halocline's own format: the dataset `links` of shape `(t, z, y, x, 4, 3, 3, 2)`. Checkpoints
//! hold the same dataset, so they are gauge files too.

use super::checksum::Checksum;
use super::encoding::Encoding;
use super::header::{Format, Header, plausible_size};
use super::links;
use crate::gauge::GaugeField;
use halocline_diagnostics::{Error, Result};
use halocline_parallel::Comm;
use halocline_storage::{Container, Contents, Dataset};
use std::path::Path;

pub(super) const MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";
const DATASET: &str = "links";
const ENCODING: Encoding = Encoding::F64_LITTLE;

pub(super) fn header(path: &Path) -> Result<Header> {
    let size = match *Container::open(Comm::ALONE, path)?.shape(DATASET)? {
        [t, z, y, x, 4, 3, 3, 2] => plausible_size([t, x, y, z].map(|n| n as i64)),
        ref shape => {
            Err(format!("its links have the shape {shape:?}, which is not that of a gauge field"))
        }
    };
    Ok(Header::new(Format::Hdf5, size.map_err(|cause| Error::in_file(path, cause))?, 0, ENCODING))
}

pub fn links_array(u: &GaugeField) -> Dataset<'_> {
    let share = links::share(u.layout(), ENCODING);
    let shape = [share.global, [4, 3, 3, 2]].concat();
    Dataset {
        name: DATASET.to_owned(),
        shape,
        share,
        encode: Box::new(links::encoder(u, ENCODING)),
    }
}

fn load_from(u: &mut GaugeField, container: &Container) -> Result<Checksum> {
    let (comm, share) = (u.lattice.machine().comm, links::share(u.layout(), ENCODING));
    let intact = container.read(comm, (DATASET, share), links::decoder(u, ENCODING))?;
    Ok(if intact { Checksum::Ok } else { Checksum::Mismatch("the links are damaged".to_owned()) })
}

pub(super) fn load(u: &mut GaugeField, path: &Path) -> Result<Checksum> {
    load_from(u, &Container::open(u.lattice.machine().comm, path)?)
}

/// Reads the links of a checkpoint, bit for bit. Collective.
pub fn restore(u: &mut GaugeField, checkpoint: &Container) -> Result<()> {
    load_from(u, checkpoint)?.require(&checkpoint.path)
}

pub(super) fn write(u: &GaugeField, path: &Path) -> Result<()> {
    Contents { arrays: vec![links_array(u)], ..Contents::default() }
        .write(u.lattice.machine().comm, path)
}
