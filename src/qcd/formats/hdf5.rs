//! Halocline's own format: the dataset `links` of shape `(t, z, y, x, 4, 3, 3, 2)`. Checkpoints
//! hold the same dataset, so they are gauge files too.

use super::checksum::Checksum;
use super::encoding::Encoding;
use super::header::{Format, Header, plausible_size};
use super::links;
use crate::gauge::GaugeField;
use halocline_diagnostics::{Error, Result};
use halocline_lattice::Field;
use halocline_parallel::{Comm, Share};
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

/// A quark field as a dataset of the shape `(t, z, y, x, spin, 3, 2)`, with zeros on the sites that it
/// does not have.
pub fn site_array(name: String, field: &Field<f64>) -> Dataset<'_> {
    let (layout, record_bytes) = (&field.layout, 8 * field.components);
    let share = Share { record_bytes, ..links::share(layout, ENCODING) };
    let encode = move |index, bytes: &mut [u8]| {
        let mut site = vec![0.0; field.components];
        for (record, slot) in bytes.chunks_exact_mut(record_bytes).zip(links::slots(layout, index))
        {
            match layout.range(field.sites).contains(&(slot / layout.lanes)) {
                true => field.get(slot, &mut site),
                false => site.fill(0.0),
            }
            record
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(&site)
                .for_each(|(out, x)| *out = x.to_le_bytes());
        }
    };
    let shape = [&share.global[..], &[field.components / 6, 3, 2]].concat();
    Dataset { name, shape, share, encode: Box::new(encode) }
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
