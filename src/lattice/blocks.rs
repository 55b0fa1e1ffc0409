//! A rank's share as a chessboard of blocks, which are defined on the whole lattice.
//!
//! Each block fills the lanes by itself, like a small lattice, and is contiguous in memory with its
//! even sites first. The black blocks come first and play the part of `Sites::Even`, and the
//! white ones that of `Sites::Odd`. The layout's own stencil has the hops between blocks alone.
//! A block that spans a whole axis is periodic along it.

use super::geometry::point;
use super::lanes::{Lanes, translate};
use super::layout::{Slices, ordered};
use super::{Geometry, Layout, Point};
use halocline_kernels::{Direction, Level, Real, Stencil};
use halocline_parallel::Machine;
use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

pub struct Blocks {
    pub extents: Point,
    pub layout: Arc<Layout>,
    /// One site for each block, in the same order, with lanes for that site's components.
    pub coarse: Arc<Layout>,
    /// The hops within a block, for each local position of a block in time.
    inner: Vec<Stencil>,
    /// The vector sites of a block that have neighbours outside it, by direction.
    pub faces: [Vec<u32>; 8],
}

/// Whether blocks of these extents tile a lattice as a chessboard.
pub fn tiles(size: usize, block: usize) -> bool {
    block.is_multiple_of(2) && (size == block || size.is_multiple_of(2 * block))
}

fn leaves(site: Point, extents: Point, direction: Direction) -> bool {
    let (within, last) =
        (site[direction.axis] % extents[direction.axis], extents[direction.axis] - 1);
    within == if direction.backward { 0 } else { last }
}

/// The layout with one `cell` of vector sites for each block.
fn chessboard<T>(
    machine: &Arc<Machine>,
    geometry: Geometry,
    extents: Point,
    level: Level,
    lanes: &Lanes,
    cell: &[Point],
) -> Layout {
    let counts: Point = from_fn(|axis| geometry.local[axis] / extents[axis]);
    let is_white = |block: &Point| {
        (0..4).map(|axis| block[axis] + geometry.origin[axis] / extents[axis]).sum::<usize>() % 2
            == 1
    };
    let mut blocks: Vec<Point> = (0..counts.iter().product()).map(|n| point(n, counts)).collect();
    blocks.sort_by_key(is_white);
    let sites = |block: Point, p: Point| {
        let within = lanes.offsets.iter().map(move |&offset| translate(p, offset, extents));
        within.map(move |within| from_fn(|axis| block[axis] * extents[axis] + within[axis]))
    };
    let vectors = || blocks.iter().flat_map(|&block| cell.iter().map(move |&p| (block, p)));
    let entries = (0..counts[0]).flat_map(|t| {
        (0..lanes.cell[0]).flat_map(move |within| sites([t, 0, 0, 0], [within, 0, 0, 0]))
    });
    let mut layout = Layout::unconnected(
        machine,
        geometry,
        level,
        vectors().flat_map(|(block, p)| sites(block, p)),
        Slices {
            rows: vectors().map(|(block, p)| (block[0] * lanes.cell[0] + p[0]) as u32).collect(),
            sites: entries.collect(),
        },
        blocks.iter().filter(|block| !is_white(block)).count() * cell.len(),
    );
    (layout.granule, layout.has_blocks) = (cell.len(), true);
    layout.mirrored = from_fn(|axis| counts[axis] % 2 == 1);
    layout.connect::<T>(|site, direction| {
        leaves(site, extents, direction)
            && extents[direction.axis] < geometry.global[direction.axis]
    });
    layout
}

impl Blocks {
    /// `extents` must tile the lattice, and divide the rank's share.
    pub fn new<T: Real>(machine: &Arc<Machine>, geometry: Geometry, extents: Point) -> Self {
        let alone = Geometry::new(extents, [1; 4], 0);
        let (level, lanes) = Lanes::widest::<T>(machine, &alone);
        let layout =
            chessboard::<T>(machine, geometry, extents, level, &lanes, &ordered(lanes.cell, true));
        let mut block = Layout::periodic_cell(machine, alone, level, &lanes);
        block.connect::<T>(|site, direction| {
            !leaves(site, extents, direction)
                || extents[direction.axis] == geometry.global[direction.axis]
        });
        let at_time = |t: usize| {
            let slices =
                block.stencil.slices.iter().map(|row| row + (t * lanes.cell[0]) as u32).collect();
            Stencil { slices, ..block.stencil.clone() }
        };
        let is_face = |site: &u32, direction: usize| {
            layout.stencil.steps[*site as usize][direction].is_present()
        };

        let counts = Geometry::new(
            from_fn(|axis| geometry.global[axis] / extents[axis]),
            geometry.grid,
            machine.comm.rank(),
        );
        let single = Lanes { cell: [1; 4], offsets: vec![[0; 4]] };
        let coarse = chessboard::<T>(machine, counts, [1; 4], Level::Plain, &single, &[[0; 4]]);
        Self {
            extents,
            inner: (0..counts.local[0]).map(at_time).collect(),
            faces: from_fn(|direction| {
                (0..layout.granule as u32).filter(|site| is_face(site, direction)).collect()
            }),
            coarse: Arc::new(coarse.with_inner_lanes::<T>()),
            layout: Arc::new(layout),
        }
    }

    /// The vector sites of a block.
    #[inline]
    pub fn range(&self, block: usize) -> Range<usize> {
        block * self.layout.granule..(block + 1) * self.layout.granule
    }

    /// The hops within a block, with its sites numbered from 0.
    #[inline]
    pub fn inner(&self, block: usize) -> &Stencil {
        &self.inner[self.coarse.stencil.slices[block] as usize]
    }

    /// Whether a block has a neighbour on another rank.
    #[inline]
    pub fn is_outer(&self, block: usize) -> bool {
        self.coarse.stencil.on_face[block]
    }
}
