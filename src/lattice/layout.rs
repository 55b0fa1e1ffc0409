//! The order of a rank's sites in memory, and the tables that kernels find neighbours with.
//!
//! Vector sites are numbered even ones first, and within a parity in the order in which kernels
//! should visit them. A *slot* is `vector site × lanes + lane`.

use super::geometry::{number, point};
use super::lanes::{Lanes, translate};
use super::wavefront::Wavefront;
use super::{Geometry, Point};
use halocline_kernels::{Buffer, Direction, FaceSite, Level, Real, Shuffle, Stencil, Step};
use halocline_parallel::Machine;
use std::ops::Range;
use std::sync::Arc;

/// Vector sites of both parities in one time slice of a column. Kernels run through a column
/// slice by slice, so that a spinor is still in the last cache when the next slice needs it.
/// Smaller columns would fit the L2 cache, but break up the [`Wavefront`].
const COLUMN_SLICE: usize = 1024;
/// Columns are first made as thin as this along x, since the wavefront goes by whole planes of y and z.
const THINNEST: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sites {
    Even,
    Odd,
    All,
}

impl Sites {
    pub const PARITIES: [Self; 2] = [Self::Even, Self::Odd];

    /// The sites next to these.
    #[inline]
    pub fn neighbours(self) -> Self {
        match self {
            Self::Even => Self::Odd,
            Self::Odd => Self::Even,
            Self::All => Self::All,
        }
    }
}

/// The vector sites whose neighbours in one direction are partly on another rank.
#[derive(Default)]
pub(super) struct Face {
    pub sites: Vec<FaceSite>,
    /// How many lanes cross before each site, and in all.
    pub crossings: Vec<usize>,
}

impl Face {
    /// How many lanes of these entries of `sites` cross to the other rank.
    #[inline]
    pub fn crossing(&self, entries: &Range<usize>) -> usize {
        self.crossings[entries.end] - self.crossings[entries.start]
    }
}

/// The shape of a *slice table*, which holds a function of time with a row for each time that a vector
/// site can have, and an entry in that row for each lane.
pub(super) struct Slices {
    /// The row of each vector site.
    pub rows: Vec<u32>,
    /// For each entry, a local site that has its time.
    pub sites: Vec<Point>,
}

pub struct Layout {
    pub machine: Arc<Machine>,
    pub geometry: Geometry,
    /// The widest level whose lanes this share can fill.
    pub level: Level,
    pub lanes: usize,
    pub stencil: Stencil,
    pub wavefront: Wavefront,
    /// Threads divide the vector sites in multiples of this: a block's, or else 1.
    pub granule: usize,
    /// Whether a granule is a block that is defined on the whole lattice, so that its sum is the same on any ranks.
    pub(super) has_blocks: bool,
    /// By axis, whether the next rank has the other parity in each place, as blocks may.
    pub(super) mirrored: [bool; 4],
    pub(super) faces: [Face; 8],
    /// Even vector sites; all of them on a lattice without parity.
    even: usize,
    /// The slot of each local site number, and the reverse.
    slots: Vec<u32>,
    numbers: Vec<u32>,
    /// The global time of each entry of a slice table.
    times: Vec<usize>,
}

/// The points of the cell in the order of memory.
pub(super) fn ordered(cell: Point, has_parity: bool) -> Vec<Point> {
    let mut column = cell;
    while column[1] * column[2] * column[3] > COLUMN_SLICE {
        let widest = (1..4).rev().max_by_key(|&axis| column[axis]).unwrap_or(1);
        let axis = if column[1] > THINNEST { 1 } else { widest };
        column[axis] = column[axis].div_ceil(2);
    }
    let mut points: Vec<Point> = (0..cell.iter().product()).map(|n| point(n, cell)).collect();
    points.sort_by_key(|p| {
        let odd = has_parity && p.iter().sum::<usize>() % 2 == 1;
        (odd, [1, 2, 3].map(|axis| p[axis] / column[axis]))
    });
    points
}

impl Layout {
    pub fn new<T: Real>(machine: &Arc<Machine>, geometry: Geometry) -> Arc<Self> {
        let (level, lanes) = Lanes::widest::<T>(machine, &geometry);
        let mut layout = Self::periodic_cell(machine, geometry, level, &lanes);
        layout.connect::<T>(|_, _| true);
        layout.wavefront = Wavefront::new(&layout.stencil, layout.even, machine.team.threads());
        Arc::new(layout)
    }

    /// The share as one cell and its images, yet to be connected.
    pub(super) fn periodic_cell(
        machine: &Arc<Machine>,
        geometry: Geometry,
        level: Level,
        lanes: &Lanes,
    ) -> Self {
        let points = ordered(lanes.cell, geometry.has_parity());
        let images = |p: Point| {
            lanes.offsets.iter().map(move |&offset| translate(p, offset, geometry.local))
        };
        let slices = Slices {
            rows: points.iter().map(|p| p[0] as u32).collect(),
            sites: (0..lanes.cell[0]).flat_map(|t| images([t, 0, 0, 0])).collect(),
        };
        let even = if geometry.has_parity() { points.len() / 2 } else { points.len() };
        Self::unconnected(
            machine,
            geometry,
            level,
            points.iter().flat_map(|&p| images(p)),
            slices,
            even,
        )
    }

    /// A layout that does not know its neighbours yet. `sites` has the local site of each slot, and the
    /// first `even` vector sites are the even ones.
    pub(super) fn unconnected(
        machine: &Arc<Machine>,
        geometry: Geometry,
        level: Level,
        sites: impl Iterator<Item = Point>,
        slices: Slices,
        even: usize,
    ) -> Self {
        let numbers: Vec<u32> = sites.map(|site| number(site, geometry.local) as u32).collect();
        let mut slots = vec![0; numbers.len()];
        (0..).zip(&numbers).for_each(|(slot, &number)| slots[number as usize] = slot);
        Self {
            machine: machine.clone(),
            geometry,
            level,
            lanes: numbers.len() / slices.rows.len(),
            stencil: Stencil { slices: slices.rows, ..Stencil::default() },
            wavefront: Wavefront::default(),
            granule: 1,
            has_blocks: false,
            mirrored: [false; 4],
            faces: Default::default(),
            even,
            slots,
            numbers,
            times: slices.sites.iter().map(|site| geometry.origin[0] + site[0]).collect(),
        }
    }

    /// Fills in the steps and faces by following each lane to its neighbour, where `linked` holds
    /// for its local site.
    pub(super) fn connect<T>(&mut self, linked: impl Fn(Point, Direction) -> bool) {
        let (lanes, local) = (self.lanes, self.geometry.local);
        let mut permutations: Vec<Vec<Option<usize>>> = vec![(0..lanes).map(Some).collect()];
        let mut permutation = vec![None; lanes];
        self.faces.iter_mut().for_each(|face| face.crossings.push(0));
        for (site, numbers) in (0..).zip(self.numbers.chunks(lanes)) {
            let points: Vec<Point> = numbers.iter().map(|&n| point(n as usize, local)).collect();
            let (mut steps, mut on_face) =
                ([Step { site, shuffle: 0, ghost: Step::ABSENT }; 8], false);
            for (direction, step) in Direction::all().zip(&mut steps) {
                let (axis, mut crossing) = (direction.axis, 0u16);
                let (edge, wrapped) =
                    if direction.backward { (0, local[axis] - 1) } else { (local[axis] - 1, 0) };
                permutation.fill(None);
                for (lane, mut p) in
                    points.iter().copied().enumerate().filter(|&(_, p)| linked(p, direction))
                {
                    crossing |= u16::from(p[axis] == edge) << lane;
                    p[axis] = match (p[axis] == edge, direction.backward) {
                        (true, _) => wrapped,
                        (false, true) => p[axis] - 1,
                        (false, false) => p[axis] + 1,
                    };
                    let slot = self.slots[number(p, local)] as usize;
                    (step.site, step.ghost, permutation[lane]) =
                        ((slot / lanes) as u32, Step::LOCAL, Some(slot % lanes));
                }
                step.shuffle = permutations
                    .iter()
                    .position(|known| *known == permutation)
                    .unwrap_or_else(|| {
                        permutations.push(permutation.clone());
                        permutations.len() - 1
                    }) as u32;
                if crossing != 0 && self.geometry.grid[axis] > 1 {
                    let face = &mut self.faces[direction.index()];
                    (step.ghost, on_face) = (face.sites.len() as u32, true);
                    face.crossings
                        .push(face.crossings[face.sites.len()] + crossing.count_ones() as usize);
                    face.sites.push(FaceSite { site, lanes: crossing });
                }
            }
            self.stencil.on_face.push(on_face);
            self.stencil.steps.push(steps);
        }
        self.stencil.shuffles =
            permutations.iter().map(|source| Shuffle::new::<T>(source)).collect();
    }

    /// Turns a layout of single sites into one whose lanes hold a site's own components. It has
    /// no slots.
    pub(super) fn with_inner_lanes<T>(mut self) -> Self {
        (self.level, self.lanes) = (self.machine.level, self.machine.level.lanes::<T>());
        (self.slots, self.numbers) = Default::default();
        for face in &mut self.faces {
            face.sites.iter_mut().for_each(|entry| entry.lanes = u16::MAX >> (16 - self.lanes));
            face.crossings.iter_mut().for_each(|crossing| *crossing *= self.lanes);
        }
        self
    }

    /// A thread's part of some vector sites.
    #[inline]
    pub(super) fn part(&self, range: &Range<usize>, thread: usize) -> Range<usize> {
        let part =
            self.machine.team.part(&(range.start / self.granule..range.end / self.granule), thread);
        part.start * self.granule..part.end * self.granule
    }

    /// The numbers of these vector sites.
    #[inline]
    pub fn range(&self, sites: Sites) -> Range<usize> {
        let all = self.stencil.steps.len();
        match sites {
            Sites::Even => 0..self.even,
            Sites::Odd => self.even..all,
            Sites::All => 0..all,
        }
    }

    #[inline]
    pub fn is_split(&self) -> bool {
        self.geometry.grid != [1; 4]
    }

    /// The global coordinates of a slot.
    #[inline]
    pub fn site_at(&self, slot: usize) -> Point {
        let local = point(self.numbers[slot] as usize, self.geometry.local);
        std::array::from_fn(|axis| local[axis] + self.geometry.origin[axis])
    }

    /// The slot of a site given by global coordinates, if this rank has it.
    #[inline]
    pub fn slot_of(&self, site: Point) -> Option<usize> {
        let Geometry { local, origin, .. } = self.geometry;
        let inside: Point = std::array::from_fn(|axis| site[axis].wrapping_sub(origin[axis]));
        (0..4)
            .all(|axis| inside[axis] < local[axis])
            .then(|| self.slots[number(inside, local)] as usize)
    }

    /// Where another layout of the same share keeps the site of a slot.
    #[inline]
    pub(super) fn slot_in(&self, other: &Self, slot: usize) -> usize {
        other.slots[self.numbers[slot] as usize] as usize
    }

    /// A function of global time in the form that kernels read.
    pub fn slice_table<T: Real>(&self, value: impl Fn(usize) -> f64) -> Buffer<T> {
        let mut table = Buffer::zeroed(self.times.len());
        table.iter_mut().zip(&self.times).for_each(|(entry, &t)| *entry = T::from_f64(value(t)));
        table
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lanes_share_parity_and_neighbours_for_all_even_extents() {
        let machine = Machine::serial(halocline_parallel::widest_level());
        for choice in 0..81 {
            let size = point(choice, [3; 4]).map(|k| [2, 4, 6][k]);
            let layout = Layout::new::<f32>(&machine, Geometry::new(size, [1; 4], 0));
            let possible = if size.contains(&4) { 16 } else { 8 };
            assert_eq!(layout.lanes, machine.level.lanes::<f32>().min(possible), "{size:?}");
            for slot in 0..size.iter().product() {
                let (site, vector) = (layout.site_at(slot), slot / layout.lanes);
                assert_eq!(layout.slot_of(site), Some(slot));
                assert_eq!(
                    site.iter().sum::<usize>() % 2 == 0,
                    layout.range(Sites::Even).contains(&vector)
                );
                for axis in 0..4 {
                    let mut next = site;
                    next[axis] = (next[axis] + 1) % size[axis];
                    let step = layout.stencil.steps[vector][Direction::forward(axis).index()];
                    assert_eq!(layout.slot_of(next).unwrap() / layout.lanes, step.site as usize);
                }
            }
        }
    }
}
