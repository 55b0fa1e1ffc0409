//! Bridge++ text: one real number a line, with no header.
//!
//! Lines vary in length, so no rank can know where its sites start. Each streams through the file
//! and keeps its own.

use super::checksum::Checksum;
use super::encoding::Encoding;
use super::header::{Format, Header};
use super::links::LINK_AXES;
use super::source::{Parsed, Source};
use crate::gauge::GaugeField;
use halocline_diagnostics::{Error, Result};
use halocline_kernels::components::MATRIX;
use halocline_lattice::describe;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

const LONGEST_LINE: u64 = 4096;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

fn without_mark(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(bytes)
}

pub(super) fn recognises(start: &[u8]) -> bool {
    let numeric = |byte: &u8| {
        byte.is_ascii_digit() || byte.is_ascii_whitespace() || b"+-.eEdD".contains(byte)
    };
    without_mark(start).iter().all(numeric)
}

pub(super) fn header(source: &Source) -> Parsed<Header> {
    let header = Header::new(Format::Bridge, source.given_size()?, 0, Encoding::F64_LITTLE);
    // A number takes at least a digit and a line break.
    if source.length + 1 < 2 * 72 * header.volume() {
        return Err(format!("the file is too short for the size {}", describe(header.size)));
    }
    Ok(header)
}

fn read_own(u: &mut GaugeField, path: &Path) -> Parsed<()> {
    let mut reader = BufReader::new(std::fs::File::open(path).map_err(|error| error.to_string())?);
    let ([_, nx, ny, nz], needed) = (u.boundary.size, 72 * u.lattice.geometry().volume());
    let (mut line, mut count, mut link) = (Vec::new(), 0, [0.0; MATRIX]);
    for number in 1u64.. {
        line.clear();
        match (&mut reader)
            .take(LONGEST_LINE)
            .read_until(b'\n', &mut line)
            .map_err(|error| error.to_string())?
        {
            0 => break,
            length if length as u64 == LONGEST_LINE => {
                return Err(format!("line {number} is longer than {LONGEST_LINE} bytes"));
            }
            _ => {}
        }
        for word in String::from_utf8_lossy(without_mark(&line)).split_whitespace() {
            // Fortran writes the exponent with a D.
            let value = word.parse().or_else(|_| word.replace(['d', 'D'], "e").parse::<f64>());
            let value = value.ok().filter(|x| x.is_finite());
            link[count as usize % MATRIX] =
                value.ok_or_else(|| format!("line {number}: {word:.40} is not a number"))?;
            count += 1;
            if count % MATRIX as u64 == 0 {
                let index = (count / MATRIX as u64 - 1) as usize;
                let site = index / 4;
                if let Some(slot) = u.layout().slot_of([
                    site / (nx * ny * nz),
                    site % nx,
                    site / nx % ny,
                    site / (nx * ny) % nz,
                ]) {
                    u.links[LINK_AXES[index % 4]].set(slot, &link);
                }
            }
        }
    }
    if count != needed {
        let (flaw, size) =
            (if count < needed { "too short" } else { "too long" }, describe(u.boundary.size));
        return Err(format!(
            "the file is {flaw}: the size {size} needs {needed} numbers, but it has {count}"
        ));
    }
    Ok(())
}

pub(super) fn load(u: &mut GaugeField, path: &Path) -> Result<Checksum> {
    let comm = u.lattice.machine().comm;
    comm.agree(
        read_own(u, path).map(|()| Checksum::Absent).map_err(|cause| Error::in_file(path, cause)),
    )
}
