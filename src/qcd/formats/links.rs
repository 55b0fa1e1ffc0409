//! Links in the order of all formats but openQCD's: x runs fastest and t slowest, a site has its
//! links along x, y, z and t, and a link is stored row by row, real part first.

use super::checksum::{Accumulator, Algorithm, Checksum};
use super::encoding::Encoding;
use super::header::Header;
use crate::gauge::GaugeField;
use halocline_diagnostics::{Error, Result};
use halocline_lattice::{Layout, Point};
use halocline_parallel::{Encode, Share, Stored, write_arrays};
use halocline_storage::write_aside;
use std::os::unix::fs::FileExt;
use std::path::Path;

/// The axes of a site's links, in the order of the file.
pub(super) const LINK_AXES: [usize; 4] = [1, 2, 3, 0];

/// Between the orders t, x, y, z and t, z, y, x.
pub(super) fn flipped([t, a, b, c]: Point) -> Point {
    [t, c, b, a]
}

pub(super) fn share(layout: &Layout, encoding: Encoding) -> Share {
    let geometry = &layout.geometry;
    let [global, origin, local] = [geometry.global, geometry.origin, geometry.local].map(flipped);
    Share { global, origin, local, record_bytes: encoding.site_bytes() }
}

/// The slots of a run that starts at this index.
pub(super) fn slots(layout: &Layout, [t, z, y, x]: [usize; 4]) -> impl Iterator<Item = usize> {
    (x..).map_while(move |x| layout.slot_of([t, x, y, z]))
}

pub(super) fn encoder(u: &GaugeField, encoding: Encoding) -> impl Fn([usize; 4], &mut [u8]) {
    move |index, bytes| {
        for (site, slot) in
            bytes.chunks_exact_mut(encoding.site_bytes()).zip(slots(u.layout(), index))
        {
            for (link, axis) in site.chunks_exact_mut(encoding.link_bytes()).zip(LINK_AXES) {
                encoding.encode(u.get(axis, slot), link);
            }
        }
    }
}

pub(super) fn decoder(u: &mut GaugeField, encoding: Encoding) -> impl FnMut([usize; 4], &[u8]) {
    move |index, bytes| {
        for (site, slot) in
            bytes.chunks_exact(encoding.site_bytes()).zip(slots(&u.lattice.double, index))
        {
            for (link, axis) in site.chunks_exact(encoding.link_bytes()).zip(LINK_AXES) {
                u.links[axis].set(slot, &encoding.decode(link).reals());
            }
        }
    }
}

/// Collective.
pub(super) fn load(u: &mut GaugeField, path: &Path, header: &Header) -> Result<Checksum> {
    let (comm, encoding) = (u.lattice.machine().comm, header.encoding);
    let share = share(u.layout(), encoding);
    let mut sum =
        header.checksum.map(|(algorithm, _)| Accumulator::new(algorithm, encoding, share));
    let mut decode = decoder(u, encoding);
    share.read(comm, (path, header.offset), |index, bytes| {
        sum.iter_mut().for_each(|sum| sum.add(index, bytes));
        decode(index, bytes);
    })?;
    Ok(match header.checksum.zip(sum.map(|sum| sum.total(comm))) {
        None => Checksum::Absent,
        Some(((_, stored), computed)) if stored == computed => Checksum::Ok,
        Some(((algorithm, stored), computed)) => Checksum::Mismatch(format!(
            "stored {}, computed {}",
            algorithm.show(stored),
            algorithm.show(computed)
        )),
    })
}

/// Writes the links between the two byte strings that `frame` makes of their checksum. Collective.
pub(super) fn write(
    u: &GaugeField,
    path: &Path,
    encoding: Encoding,
    algorithm: Algorithm,
    frame: impl FnOnce(u64) -> [Vec<u8>; 2],
) -> Result<()> {
    let (share, encode) = (share(u.layout(), encoding), encoder(u, encoding));
    let [before, after] =
        frame(Accumulator::new(algorithm, encoding, share).of(u.lattice.machine().comm, &encode));
    write_framed(u, path, [&before, &after], share, &encode)
}

/// Writes an array with rank 0's bytes before and after it. Collective.
pub(super) fn write_framed(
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
