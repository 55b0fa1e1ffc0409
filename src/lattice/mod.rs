//! A four-dimensional lattice spread over ranks, threads and SIMD lanes, and fields on it.

mod field;
mod geometry;
mod halo;
mod lanes;
mod layout;
mod random;
mod wavefront;

pub(crate) use field::Field;
pub(crate) use geometry::{AXES, Geometry, LARGEST_EXTENT, Point, describe, process_grids};
pub(crate) use halo::{Ghosts, exchange};
pub(crate) use layout::{Layout, Sites};
pub(crate) use random::{Random, Stream};

use crate::parallel::Machine;
use std::sync::Arc;

/// A rank's share of a lattice, laid out for each precision.
pub(crate) struct Lattice {
    pub single: Arc<Layout>,
    pub double: Arc<Layout>,
}

impl Lattice {
    pub fn new(machine: &Arc<Machine>, geometry: Geometry) -> Arc<Self> {
        Arc::new(Self {
            single: Layout::new::<f32>(machine, geometry),
            double: Layout::new::<f64>(machine, geometry),
        })
    }

    pub fn geometry(&self) -> &Geometry {
        &self.double.geometry
    }

    pub fn machine(&self) -> &Arc<Machine> {
        &self.double.machine
    }

    /// A whole lattice on one thread.
    #[cfg(test)]
    pub fn serial(level: halocline_kernels::Level, size: Point) -> Arc<Self> {
        Self::new(&Machine::serial(level), Geometry::new(size, [1; 4], 0))
    }
}
