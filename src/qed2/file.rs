//! A gauge field from a file: a saved one, or a text with `A₁` and `A₂` of one site on each line.

use super::gauge::Potential;
use super::plane::Plane;
use halocline_diagnostics::{Error, Result};
use halocline_run::input::decode;
use halocline_sampling::sampler::{Range, checked};
use halocline_sampling::snapshot;
use std::io::Read;
use std::path::Path;

/// The datasets of a saved field.
pub(super) const NAMES: [&str; 2] = ["A1", "A2"];
/// A text has at most so many bytes for each site, and for its comments.
const MOST_BYTES: [u64; 2] = [256, 1 << 20];

/// Whether it is a run directory or an HDF5 file.
pub(super) fn is_saved(path: &Path) -> Result<bool> {
    let mut start = Vec::new();
    if !path.is_dir() {
        std::fs::File::open(path)
            .and_then(|file| file.take(4).read_to_end(&mut start))
            .map_err(|error| Error::in_file(path, error))?;
    }
    Ok(path.is_dir() || start == b"\x89HDF")
}

fn read_text(path: &Path, sites: usize) -> std::result::Result<Vec<[f64; 2]>, String> {
    let (most, mut bytes) = (MOST_BYTES[0] * sites as u64 + MOST_BYTES[1], Vec::new());
    std::fs::File::open(path)
        .and_then(|file| file.take(most).read_to_end(&mut bytes))
        .map_err(|error| error.to_string())?;
    if bytes.len() as u64 == most {
        return Err(format!("it is too long for the {sites} sites of the lattice"));
    }
    let mut values = Vec::new();
    for (number, line) in (1..).zip(decode(&bytes)?.lines()) {
        let words = line
            .split('#')
            .next()
            .unwrap_or_default()
            .split([' ', '\t', ','])
            .filter(|word| !word.is_empty());
        match words
            .map(|word| word.parse().ok().filter(|x: &f64| x.is_finite()))
            .collect::<Vec<_>>()[..]
        {
            [] => {}
            [Some(first), Some(second)] => values.push([first, second]),
            _ => return Err(format!("line {number} does not hold two finite numbers")),
        }
    }
    if values.len() == sites {
        Ok(values)
    } else {
        Err(format!("it has {} lines of numbers, but the lattice has {sites} sites", values.len()))
    }
}

pub(super) fn read(plane: &Plane, path: &Path) -> Result<Potential> {
    let comm = plane.grid.machine.comm;
    if !comm.on_root(|| is_saved(path))? {
        let values = comm.on_root(|| {
            read_text(path, plane.sites()).map_err(|cause| Error::in_file(path, cause))
        })?;
        return Ok(Potential(
            [0, 1].map(|k| plane.array(|[x, y], _| values[y * plane.size[0] + x][k].into())),
        ));
    }
    let shape = snapshot::open(comm, path)?.shape(NAMES[0])?.to_vec();
    if shape != [plane.size[1], plane.size[0]] {
        return Err(Error::in_file(
            path,
            format_args!("its field has the shape {shape:?}, which is not that of lattice.size"),
        ));
    }
    let part =
        |name: &str| checked("gauge.file", Range::Real, snapshot::read(&plane.grid, path, name)?);
    Ok(Potential([part(NAMES[0])?, part(NAMES[1])?]))
}
