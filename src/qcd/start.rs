//! The gauge field that a task starts from.

use super::formats::{self, Header, ReadOptions};
use super::gauge::{Boundary, End, GaugeField};
use super::setup::LatticeSetup;
use halocline_diagnostics::{Error, Result, Warning, Warnings};
use halocline_kernels::components::MATRIX;
use halocline_lattice::{Point, Random, describe, process_grids};
use halocline_parallel::{Comm, Machine};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Clone, Debug)]
pub enum Start {
    Cold,
    Hot,
    File(PathBuf, ReadOptions),
    /// The field of a smaller lattice, repeated periodically.
    Repeated(PathBuf, ReadOptions),
}

impl Start {
    pub fn file(&self) -> Option<&Path> {
        match self {
            Self::File(path, _) | Self::Repeated(path, _) => Some(path),
            Self::Cold | Self::Hot => None,
        }
    }

    /// The file, if it has the size of the lattice.
    pub fn file_with_size(&self) -> Option<&Path> {
        self.file().filter(|_| matches!(self, Self::File(..)))
    }

    /// Looks at the file's header, if there is a file. Collective.
    pub fn check(&self, comm: Comm, space: &LatticeSetup) -> Result<()> {
        match self {
            Self::Cold | Self::Hot => Ok(()),
            Self::Repeated(path, options) => tile(comm, path, *options, &space.boundary).map(drop),
            Self::File(path, options) => {
                let sized = ReadOptions { size: Some(space.boundary.size), ..*options };
                Header::read(comm, path, sized).map(drop).map_err(|error| {
                    match tile(comm, path, *options, &space.boundary) {
                        Ok(_) => error.advising(
                            "to fill the lattice with copies of it, set gauge.start.repeat = true",
                        ),
                        Err(_) => error,
                    }
                })
            }
        }
    }

    /// Collective.
    pub fn fill(&self, u: &mut GaugeField, seed: u64, warnings: &Warnings) -> Result<()> {
        match self {
            Self::Cold => u.set_unit(),
            Self::Hot => u.set_random(Random::new(seed, 0).purpose("start", 0)),
            Self::File(path, options) => warnings.extend(formats::read(u, path, *options)?),
            Self::Repeated(path, options) => warnings.extend(read_repeated(u, path, *options)?),
        }
        Ok(())
    }
}

/// The size of the field in a file, if copies of it can fill the lattice. Collective.
fn tile(comm: Comm, path: &Path, options: ReadOptions, boundary: &Boundary) -> Result<Point> {
    let (small, large) = (Header::read(comm, path, options)?.size, boundary.size);
    let has_angles = |end: &End| matches!(end, End::Fixed(angles) if *angles != [0.0; 2]);
    let cause = if (0..4).any(|axis| !large[axis].is_multiple_of(small[axis])) {
        "each extent of lattice.size must be a multiple of the file's"
    } else if small[0] != large[0] && !boundary.is_periodic() {
        "a field with boundaries in time can be repeated only in space"
    } else if small != large && boundary.ends.iter().flatten().any(has_angles) {
        "the links on an SF boundary with angles depend on the size, so they cannot be repeated"
    } else {
        return Ok(small);
    };
    let (small, large) = (describe(small), describe(large));
    Err(Error::in_file(path, format_args!("its size {small} cannot fill {large}: {cause}")))
}

/// Fills `u` with copies of a smaller field. That is shared among the ranks, or else held by rank 0, and
/// passes from them to all, one plane of `y` and `z` at a time. Collective.
fn read_repeated(u: &mut GaugeField, path: &Path, options: ReadOptions) -> Result<Vec<Warning>> {
    let (layout, machine) = (u.layout().clone(), u.lattice.machine().clone());
    let (comm, size) = (machine.comm, tile(machine.comm, path, options, &u.boundary)?);
    let boundary = Boundary { size, ..u.boundary };
    let read_on = |machine: &Arc<Machine>| {
        let mut small =
            GaugeField::blank(&LatticeSetup::periodic(size).lattice(machine)?, boundary);
        formats::read(&mut small, path, options).map(|warnings| (small, warnings))
    };
    let (small, warnings) = match process_grids(size, comm.size()).is_empty() {
        false => Some(read_on(&machine)?),
        true => comm
            .agree(comm.is_root().then(|| read_on(&Machine::serial(machine.level))).transpose())?,
    }
    .unzip();
    let geometry = &layout.geometry;
    let own = |axis: usize| geometry.origin[axis]..geometry.origin[axis] + geometry.local[axis];
    let pairs = |first: Vec<usize>, second: Vec<usize>| -> Vec<[usize; 2]> {
        first.iter().flat_map(|&a| second.iter().map(move |&b| [a, b])).collect()
    };
    let all = |axis: usize| (0..size[axis]).collect();
    let (in_plane, own_in_plane) =
        (pairs(all(2), all(3)), pairs(own(2).collect(), own(3).collect()));
    for [t, x] in pairs(all(0), all(1)) {
        let mut plane = vec![[[0.0; MATRIX]; 4]; in_plane.len()];
        for (links, &[y, z]) in plane.iter_mut().zip(&in_plane) {
            if let Some(small) = &small
                && let Some(slot) = small.layout().slot_of([t, x, y, z])
            {
                small.links.iter().zip(links).for_each(|(field, link)| field.get(slot, link));
            }
        }
        comm.merge_words(bytemuck::cast_slice_mut(&mut plane));
        let images =
            |axis: usize, first: usize| own(axis).filter(|n| n % size[axis] == first).collect();
        for [t, x] in pairs(images(0, t), images(1, x)) {
            for &[y, z] in &own_in_plane {
                let slot = layout.slot_of([t, x, y, z]).expect("the site is in this rank's box");
                let links = &plane[y % size[2] * size[3] + z % size[3]];
                u.links.iter_mut().zip(links).for_each(|(field, link)| field.set(slot, link));
            }
        }
    }
    comm.on_root(|| Ok(warnings.unwrap_or_default()))
}
