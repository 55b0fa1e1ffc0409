//! Links in the order of all formats but openQCD's: x runs fastest and t slowest, a site has its
//! links along x, y, z and t, and a link is stored row by row, real part first.

use super::checksum::{Accumulator, Algorithm};
use super::{Checksum, Header};
use crate::gauge::{GaugeField, Su3};
use halocline_diagnostics::Result;
use halocline_lattice::{Layout, Point};
use halocline_parallel::Share;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// The axes of a site's links, in the order of the file.
pub(super) const LINK_AXES: [usize; 4] = [1, 2, 3, 0];

/// How one link is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Encoding {
    /// 4 or 8.
    pub real_bytes: usize,
    pub big_endian: bool,
    /// 3, or 2 if the last row is left out.
    pub rows: usize,
}

impl Encoding {
    pub const F64_LITTLE: Self = Self { real_bytes: 8, big_endian: false, rows: 3 };
    pub const F64_BIG: Self = Self { real_bytes: 8, big_endian: true, rows: 3 };

    pub fn link_bytes(self) -> usize {
        6 * self.rows * self.real_bytes
    }

    pub fn site_bytes(self) -> usize {
        4 * self.link_bytes()
    }

    pub fn decode(self, bytes: &[u8]) -> Su3 {
        let mut reals = [0.0; 18];
        if self.real_bytes == 8 {
            let real = if self.big_endian { f64::from_be_bytes } else { f64::from_le_bytes };
            reals.iter_mut().zip(bytes.as_chunks().0).for_each(|(x, &bytes)| *x = real(bytes));
        } else {
            let real = if self.big_endian { f32::from_be_bytes } else { f32::from_le_bytes };
            reals
                .iter_mut()
                .zip(bytes.as_chunks().0)
                .for_each(|(x, &bytes)| *x = real(bytes).into());
        }
        let link = Su3::load(&reals);
        if self.rows == 2 { link.completed() } else { link }
    }

    pub fn encode(self, link: Su3, bytes: &mut [u8]) {
        for (x, bytes) in link.reals().into_iter().zip(bytes.chunks_exact_mut(self.real_bytes)) {
            match self.real_bytes {
                8 => bytes.copy_from_slice(&x.to_le_bytes()),
                _ => bytes.copy_from_slice(&(x as f32).to_le_bytes()),
            }
            if self.big_endian {
                bytes.reverse();
            }
        }
    }
}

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
    (encoding, algorithm): (Encoding, Algorithm),
    frame: impl FnOnce(u64) -> [Vec<u8>; 2],
) -> Result<()> {
    let (share, encode) = (share(u.layout(), encoding), encoder(u, encoding));
    let [before, after] =
        frame(Accumulator::new(algorithm, encoding, share).of(u.lattice.machine().comm, &encode));
    super::write_framed(u, path, [&before, &after], share, &encode)
}
