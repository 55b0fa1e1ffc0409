//! The files of DDalphaAMG. They have openQCD's header, with the extents in the order t, z, y, x,
//! and then all sites with x fastest, each with its links along t, z, y and x. Only the plaquette in
//! the header tells them from openQCD's.

use super::checksum::Checksum;
use super::header::{Format, Header};
use super::links::{self, flipped};
use super::source::{Parsed, Source};
use crate::gauge::{GaugeField, Su3};
use halocline_diagnostics::Result;
use std::ops::Range;
use std::path::Path;

/// So many sites give the plaquette to well within `SAMPLE_TOLERANCE`.
const SAMPLE_SITES: usize = 256;
const SAMPLE_TOLERANCE: f64 = 0.15;
const TOLERANCE: f64 = 1e-9;

/// The mean plaquette on some rows along x, which are numbered in the order of the file.
fn plaquette(source: &Source, header: &Header, rows: Range<usize>) -> Parsed<f64> {
    let ([nt, nx, ny, nz], encoding) = (header.size, header.encoding);
    let row_bytes = nx * encoding.site_bytes();
    let read = |t: usize, z: usize, y: usize| -> Parsed<Vec<Su3>> {
        let row = (t % nt * nz + z % nz) * ny + y % ny;
        let bytes = source.bytes(header.offset + (row * row_bytes) as u64, row_bytes)?;
        Ok(bytes.chunks(encoding.link_bytes()).map(|link| encoding.decode(link)).collect())
    };
    let mut sum = 0.0;
    for row in rows.clone() {
        let (t, z, y) = (row / ny / nz, row / ny % nz, row % ny);
        let own = read(t, z, y)?;
        let mut ahead = [read(t + 1, z, y)?, read(t, z + 1, y)?, read(t, z, y + 1)?, own.clone()];
        ahead[3].rotate_left(4);
        for site in (0..4 * nx).step_by(4) {
            for (mu, nu) in (0..4).flat_map(|mu| (0..mu).map(move |nu| (mu, nu))) {
                let there = own[site + mu] * ahead[mu][site + nu];
                let product = there * (own[site + nu] * ahead[nu][site + mu]).adjoint();
                sum += (0..3).map(|k| product.0[k][k].re).sum::<f64>();
            }
        }
    }
    Ok(sum / (18 * nx * rows.len()) as f64)
}

/// The header of a file that was read as openQCD's, if its plaquette shows it to be DDalphaAMG's.
pub(super) fn reinterpret(source: &Source, openqcd: &Header) -> Parsed<Option<Header>> {
    let header =
        Header { format: Format::DdAlphaAmg, size: flipped(openqcd.size), ..openqcd.clone() };
    let (claimed, [nt, nx, ny, nz]) =
        (header.plaquette.map_or(0.0, |claim| claim.value), header.size);
    let gives = |rows: Range<usize>, tolerance: f64| {
        plaquette(source, &header, rows).map(|found| (found - claimed).abs() < tolerance)
    };
    let rows = nt * nz * ny;
    let sample = rows / 2..rows.min(rows / 2 + SAMPLE_SITES.div_ceil(nx));
    // Unit links read the same in both layouts.
    let is_unit = (claimed - 1.0).abs() < TOLERANCE;
    let fits = !is_unit && gives(sample, SAMPLE_TOLERANCE)? && gives(0..rows, TOLERANCE)?;
    Ok(fits.then_some(header))
}

pub(super) fn load(u: &mut GaugeField, path: &Path, header: &Header) -> Result<Checksum> {
    let checksum = links::load(u, path, header)?;
    // That has taken the links of a site for those along x, y, z and t.
    u.links.swap(0, 1);
    u.links.swap(2, 3);
    Ok(checksum)
}
