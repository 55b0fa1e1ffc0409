//! openQCD's exported configurations, little-endian throughout: the extents t, x, y, z, three
//! times the plaquette, and then for each odd site, with z fastest, the links `U(x, μ)` and
//! `U(x-μ, μ)` for μ = t, x, y, z. A field that was exported by blocks has such an array for each.

use super::blocks::{self, BlockHeader, Blocks};
use super::checksum::Checksum;
use super::encoding::Encoding;
use super::header::{Claim, Format, Header, plausible_size};
use super::links::write_framed;
use super::source::{Parsed, Source};
use crate::gauge::paths::{self, Factor, Path as Product};
use crate::gauge::{Boundary, GaugeField, Su3, plaquette_sums};
use halocline_diagnostics::{Error, Result};
use halocline_kernels::components::MATRIX;
use halocline_lattice::{Field, Layout, Sites};
use halocline_parallel::{Comm, Share};
use std::path::Path;

const HEADER_BYTES: usize = 24;
const ENCODING: Encoding = Encoding::F64_LITTLE;

fn extents(start: &[u8]) -> Option<[i64; 4]> {
    let words = start.get(..HEADER_BYTES)?.as_chunks::<4>().0;
    Some([0, 1, 2, 3].map(|k| i32::from_le_bytes(words[k]).into()))
}

/// There is no magic number, so this is tried last.
pub(super) fn recognises(start: &[u8]) -> bool {
    extents(start).is_some_and(|extents| extents.iter().all(|&n| n > 0 && n % 2 == 0))
}

pub(super) fn header(source: &Source) -> Parsed<Header> {
    let start = source.bytes(0, HEADER_BYTES)?;
    let size = plausible_size(extents(&start).ok_or("the file is too short for its header")?)?;
    let header = Header::new(Format::OpenQcd, size, HEADER_BYTES as u64, ENCODING)
        .filling(source.length - HEADER_BYTES as u64)?;
    Ok(Header { plaquette: Some(claim(start.as_chunks().0[2])?), ..header })
}

/// Of a field in blocks, given the file of the first.
pub(super) fn header_of_blocks(path: &Path, first: BlockHeader) -> Parsed<Header> {
    let size = plausible_size(first.size.map(|extent| extent as i64))?;
    Ok(Header {
        plaquette: Some(claim(first.plaquette_bytes)?),
        blocks: Some(Blocks::find(path, first)?),
        ..Header::new(Format::OpenQcd, size, blocks::HEADER_BYTES as u64, ENCODING)
    })
}

fn claim(plaquette_bytes: [u8; 8]) -> Parsed<Claim> {
    match f64::from_le_bytes(plaquette_bytes) / 3.0 {
        value if value.is_finite() => Ok(Claim { value, tolerance: 1e-10 }),
        _ => Err("wrong header plaquette: it is not a number".to_owned()),
    }
}

/// The plaquette as the header has it, which counts an SF boundary's slice too. Collective.
pub(super) fn header_plaquette(u: &GaugeField) -> f64 {
    plaquette_sums(u)[0] / (18 * u.lattice.geometry().volume()) as f64
}

/// A record is the odd site of a pair along z.
fn share(layout: &Layout) -> Share {
    let geometry = &layout.geometry;
    let [global, origin, local] =
        [geometry.global, geometry.origin, geometry.local].map(|[t, x, y, z]| [t, x, y, z / 2]);
    Share { global, origin, local, record_bytes: 8 * ENCODING.link_bytes() }
}

fn slots(layout: &Layout, [t, x, y, pair]: [usize; 4]) -> impl Iterator<Item = usize> {
    (pair..).map_while(move |pair| layout.slot_of([t, x, y, 2 * pair + (t + x + y + 1) % 2]))
}

/// Evaluates one factor on the sites of a parity, with time periodic whatever the boundary.
fn shift(u: &GaugeField, product: Product, sites: Sites) -> Field<f64> {
    let mut out = Field::zeros(u.layout(), sites, MATRIX);
    let sum = paths::Sum { paths: vec![product], target: paths::Target::Matrix };
    paths::evaluate(&Boundary::periodic(u.boundary.size), sites, &[sum], &mut [&mut out]);
    out
}

/// Reads a rank's share from the blocks that it touches.
fn read_blocks(
    share: Share,
    blocks: &Blocks,
    mut decode: impl FnMut([usize; 4], &[u8]),
) -> Result<()> {
    let in_records = |[t, x, y, z]: [usize; 4]| [t, x, y, z / 2];
    let global = in_records(blocks.extents);
    for number in 0..blocks.count() {
        let corner = in_records(blocks.origin(number));
        let first = |axis: usize| share.origin[axis].max(corner[axis]);
        let end =
            |axis: usize| (share.origin[axis] + share.local[axis]).min(corner[axis] + global[axis]);
        if (0..4).all(|axis| first(axis) < end(axis)) {
            let origin = std::array::from_fn(|axis| first(axis) - corner[axis]);
            let local = std::array::from_fn(|axis| end(axis) - first(axis));
            let path = blocks.path(number);
            let place = (path.as_path(), blocks::HEADER_BYTES as u64);
            Share { global, origin, local, ..share }.read(Comm::ALONE, place, |index, bytes| {
                decode(std::array::from_fn(|axis| corner[axis] + index[axis]), bytes)
            })?;
        }
    }
    Ok(())
}

pub(super) fn load(u: &mut GaugeField, path: &Path, header: &Header) -> Result<Checksum> {
    let layout = u.layout().clone();
    let mut backward = [(); 4].map(|()| Field::<f64>::zeros(&layout, Sites::Odd, MATRIX));
    let (share, comm) = (share(&layout), layout.machine.comm);
    let decode = |index, bytes: &[u8]| {
        for (record, slot) in bytes.chunks_exact(share.record_bytes).zip(slots(&layout, index)) {
            for (k, link) in record.chunks_exact(ENCODING.link_bytes()).enumerate() {
                let field = if k % 2 == 0 { &mut u.links[k / 2] } else { &mut backward[k / 2] };
                field.set(slot, &ENCODING.decode(link).reals());
            }
        }
    };
    match &header.blocks {
        Some(blocks) => comm.agree(read_blocks(share, blocks, decode))?,
        None => share.read(comm, (path, header.offset), decode)?,
    }
    for (axis, backward) in backward.iter().enumerate() {
        let even = shift(u, Product::new(&[Factor::new(backward).at(axis)]), Sites::Even);
        u.links[axis].insert(&even);
    }
    Ok(Checksum::Absent)
}

pub(super) fn write(u: &GaugeField, path: &Path) -> Result<()> {
    if !u.lattice.geometry().has_parity() {
        return Err(Error::in_file(path, "the openQCD format needs even extents"));
    }
    let mut header: Vec<u8> =
        u.boundary.size.iter().flat_map(|&n| (n as i32).to_le_bytes()).collect();
    header.extend((3.0 * header_plaquette(u)).to_le_bytes());
    let backward =
        [0, 1, 2, 3].map(|axis| shift(u, Product::new(&[u.link(axis)]).behind(axis), Sites::Odd));
    let share = share(u.layout());
    write_framed(u, path, [&header, &[]], share, &|index, bytes| {
        for (record, slot) in
            bytes.chunks_exact_mut(share.record_bytes).zip(slots(u.layout(), index))
        {
            for (k, link) in record.chunks_exact_mut(ENCODING.link_bytes()).enumerate() {
                let field = if k % 2 == 0 { &u.links[k / 2] } else { &backward[k / 2] };
                ENCODING.encode(Su3::at(field, slot), link);
            }
        }
    })
}
