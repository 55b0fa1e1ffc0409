//! A four-dimensional lattice spread over ranks, threads and SIMD lanes, and fields on it.

mod blocks;
mod field;
mod geometry;
mod halo;
mod lanes;
mod layout;
mod planes;
mod random;
mod wavefront;

pub use blocks::{Blocks, tiles};
pub use field::Field;
pub use geometry::{AXES, Geometry, LARGEST_EXTENT, Point, describe, process_grids};
pub use halo::{Ghosts, exchange};
pub use layout::{Layout, Sites};
pub use planes::Planes;
pub use random::{Random, Stream};

use halocline_parallel::Machine;
use std::sync::{Arc, Mutex, PoisonError};

/// A rank's share of a lattice, laid out for each precision.
pub struct Lattice {
    pub single: Arc<Layout>,
    pub double: Arc<Layout>,
    /// The chessboards that have been asked for.
    chessboards: Mutex<Vec<Arc<Blocks>>>,
}

impl Lattice {
    pub fn new(machine: &Arc<Machine>, geometry: Geometry) -> Arc<Self> {
        Arc::new(Self {
            single: Layout::new::<f32>(machine, geometry),
            double: Layout::new::<f64>(machine, geometry),
            chessboards: Mutex::default(),
        })
    }

    /// The share in blocks, in single precision.
    pub fn blocks(&self, extents: Point) -> Arc<Blocks> {
        let mut known = self.chessboards.lock().unwrap_or_else(PoisonError::into_inner);
        known.iter().find(|blocks| blocks.extents == extents).cloned().unwrap_or_else(|| {
            let blocks = Arc::new(Blocks::new::<f32>(self.machine(), *self.geometry(), extents));
            known.push(blocks.clone());
            blocks
        })
    }

    #[inline]
    pub fn geometry(&self) -> &Geometry {
        &self.double.geometry
    }

    #[inline]
    pub fn machine(&self) -> &Arc<Machine> {
        &self.double.machine
    }

    /// A whole lattice on one thread.
    pub fn serial(level: halocline_kernels::Level, size: Point) -> Arc<Self> {
        Self::new(&Machine::serial(level), Geometry::new(size, [1; 4], 0))
    }
}
