//! Which sites share a vector.
//!
//! The lanes of a vector site are a site of a small *cell* and its images under a group of
//! translations of the rank's share, taken as periodic. The neighbours of a vector site are then
//! again a vector site, at most with the lanes permuted.
//!
//! The translations are even, so all lanes have one parity. The group doubles by halving the cell
//! along an axis. Where the half is odd, as for an extent of 6 or 10, the translation also goes
//! half-way along a second such axis. That gives 8 lanes for any even extents, and 16 unless all
//! four are twice an odd number.

use super::{Geometry, Point};
use halocline_kernels::Level;
use halocline_parallel::Machine;

pub(super) struct Lanes {
    pub cell: Point,
    /// The translation of each lane.
    pub offsets: Vec<Point>,
}

impl Lanes {
    /// The widest level whose lanes the share can fill.
    pub fn widest<T>(machine: &Machine, geometry: &Geometry) -> (Level, Self) {
        let allowed = Level::available().rev().filter(|&level| level as u8 <= machine.level as u8);
        let mut filled =
            allowed.filter_map(|level| Some((level, Self::choose(geometry, level.lanes::<T>())?)));
        filled.next().expect("any lattice fills one lane")
    }

    /// `None` if the share cannot fill `count` lanes.
    fn choose(geometry: &Geometry, count: usize) -> Option<Self> {
        let mut lanes = Self { cell: geometry.local, offsets: vec![[0; 4]] };
        // Halving a split axis would put more vector sites on the faces, and halving time would
        // make the time slices, which should stay in cache, no smaller.
        let appeal = |cell: Point, axis: usize| {
            let penalty =
                (if geometry.grid[axis] > 1 { 3 } else { 1 }) * (if axis == 0 { 5 } else { 2 });
            30 * cell[axis] / penalty
        };
        while lanes.offsets.len() < count && geometry.has_parity() {
            let cell = lanes.cell;
            let with_remainder = |r: usize| (0..4).filter(move |&axis| cell[axis] % 4 == r);
            let mut translation = [0; 4];
            let axis = match with_remainder(0).max_by_key(|&axis| appeal(cell, axis)) {
                Some(axis) => axis,
                None => {
                    let partner = with_remainder(2).next()?;
                    translation[partner] = cell[partner] / 2;
                    with_remainder(2).skip(1).last()?
                }
            };
            lanes.cell[axis] /= 2;
            translation[axis] = lanes.cell[axis];
            let moved: Vec<_> =
                lanes.offsets.iter().map(|&o| translate(o, translation, geometry.local)).collect();
            lanes.offsets.extend(moved);
        }
        (lanes.offsets.len() == count).then_some(lanes)
    }
}

pub(super) fn translate(point: Point, by: Point, extents: Point) -> Point {
    std::array::from_fn(|axis| (point[axis] + by[axis]) % extents[axis])
}
