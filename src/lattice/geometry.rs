//! The division of a lattice among ranks.

use halocline_kernels::Direction;

/// Coordinates or extents, in the order of [`AXES`].
pub type Point = [usize; 4];

pub const AXES: [&str; 4] = ["t", "x", "y", "z"];

pub const LARGEST_EXTENT: usize = 4096;

/// Sites of one rank at most: they are numbered in 32 bits.
const LARGEST_SHARE: u128 = 1 << 31;

/// A rank's box of the lattice.
#[derive(Clone, Copy, Debug)]
pub struct Geometry {
    pub global: Point,
    /// Ranks along each axis.
    pub grid: Point,
    pub local: Point,
    pub origin: Point,
}

/// The number of a point in a box, with the last axis fastest.
#[inline]
pub(super) fn number(point: Point, extents: Point) -> usize {
    (0..4).fold(0, |n, axis| n * extents[axis] + point[axis])
}

/// The inverse of [`number`].
#[inline]
pub(super) fn point(mut number: usize, extents: Point) -> Point {
    let mut point = [0; 4];
    for axis in (0..4).rev() {
        point[axis] = number % extents[axis];
        number /= extents[axis];
    }
    point
}

pub fn describe(extents: Point) -> String {
    let [t, x, y, z] = extents;
    format!("t={t} x={x} y={y} z={z}")
}

impl Geometry {
    /// `grid` must be one of [`process_grids`].
    pub fn new(global: Point, grid: Point, rank: usize) -> Self {
        let local: Point = std::array::from_fn(|axis| global[axis] / grid[axis]);
        let position = point(rank, grid);
        Self {
            global,
            grid,
            local,
            origin: std::array::from_fn(|axis| position[axis] * local[axis]),
        }
    }

    /// Whether sites fall into even and odd ones, with all neighbours in the other class.
    #[inline]
    pub fn has_parity(&self) -> bool {
        self.global.iter().all(|n| n % 2 == 0)
    }

    #[inline]
    pub fn volume(&self) -> u64 {
        self.global.iter().map(|&n| n as u64).product()
    }

    #[inline]
    pub fn local_volume(&self) -> usize {
        self.local.iter().product()
    }

    /// Those of this rank, with the last axis fastest.
    pub fn sites(&self) -> impl Iterator<Item = Point> {
        (0..self.local_volume())
            .map(|number| point(number, self.local))
            .map(|site| std::array::from_fn(|axis| self.origin[axis] + site[axis]))
    }

    /// The number of a site on the whole lattice.
    #[inline]
    pub fn global_number(&self, site: Point) -> u64 {
        (0..4).fold(0, |n, axis| n * self.global[axis] as u64 + site[axis] as u64)
    }

    pub fn neighbour_rank(&self, direction: Direction) -> usize {
        let mut position: Point = std::array::from_fn(|axis| self.origin[axis] / self.local[axis]);
        let ranks = self.grid[direction.axis];
        let step = if direction.backward { ranks - 1 } else { 1 };
        position[direction.axis] = (position[direction.axis] + step) % ranks;
        number(position, self.grid)
    }
}

/// The ways to put `ranks` ranks on a lattice, the one with the least halo first.
///
/// Local extents must be even, unless the lattice has an odd extent and so no parity to preserve.
pub fn process_grids(global: Point, ranks: usize) -> Vec<Point> {
    let has_parity = global.iter().all(|n| n % 2 == 0);
    let splits = |axis: usize, ranks: usize| {
        (1..=global[axis].min(ranks)).filter(move |&parts| {
            let local = global[axis] / parts;
            let fits = local >= 2 && (local.is_multiple_of(2) || !has_parity);
            ranks.is_multiple_of(parts)
                && global[axis].is_multiple_of(parts)
                && (fits || parts == 1)
        })
    };
    let mut grids = Vec::new();
    if global.iter().map(|&n| n as u128).product::<u128>() > LARGEST_SHARE * ranks as u128 {
        return grids;
    }
    for t in splits(0, ranks) {
        for x in splits(1, ranks / t) {
            for y in splits(2, ranks / t / x) {
                let z = ranks / t / x / y;
                grids.extend(splits(3, z).filter(|&parts| parts == z).map(|z| [t, x, y, z]));
            }
        }
    }
    // Halo sites per local site, in units that keep it whole. Ties go to the slower axes.
    let halo = |grid: &Point| -> u128 {
        let across = |axis: usize| {
            (0..4).filter(|&a| a != axis).map(|a| global[a] as u128).product::<u128>()
        };
        (0..4).filter(|&axis| grid[axis] > 1).map(|axis| grid[axis] as u128 * across(axis)).sum()
    };
    grids.sort_by_key(|grid| (halo(grid), std::cmp::Reverse(*grid)));
    grids
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn grids_keep_local_extents_even_and_prefer_little_halo() {
        assert_eq!(process_grids([12, 4, 4, 8], 3), [[3, 1, 1, 1]]);
        assert_eq!(
            process_grids([8, 4, 4, 20], 2),
            [[1, 1, 1, 2], [2, 1, 1, 1], [1, 2, 1, 1], [1, 1, 2, 1]]
        );
        assert_eq!(process_grids([4; 4], 16), [[2; 4]]);
        assert!(process_grids([8; 4], 3).is_empty());
        assert!(process_grids([6, 10, 6, 6], 2).is_empty());
        assert_eq!(process_grids([18, 9, 9, 9], 2), [[2, 1, 1, 1]]);
    }

    #[test]
    fn the_ranks_of_a_large_lattice_meet_at_their_faces() {
        let (size, ranks) = ([256, 128, 128, 128], 16384);
        let grid = process_grids(size, ranks)[0];
        let mut origins = std::collections::HashSet::new();
        for geometry in (0..ranks).map(|rank| Geometry::new(size, grid, rank)) {
            assert!(
                origins.insert(geometry.global_number(geometry.origin))
                    && geometry.local_volume() == 1 << 15
            );
            for axis in 0..4 {
                let mut beyond = geometry.origin;
                beyond[axis] = (beyond[axis] + geometry.local[axis]) % size[axis];
                assert_eq!(
                    Geometry::new(size, grid, geometry.neighbour_rank(Direction::forward(axis)))
                        .origin,
                    beyond
                );
            }
        }
        let last = Geometry::new(size, grid, ranks - 1);
        assert_eq!(last.sites().last().map(|site| last.global_number(site)), Some((1 << 29) - 1));
    }

    #[test]
    fn neighbours_wrap_around_the_grid() {
        let geometry = Geometry::new([12, 8, 4, 4], [3, 2, 1, 1], 5);
        assert_eq!(geometry.origin, [8, 4, 0, 0]);
        assert_eq!(geometry.neighbour_rank(Direction::forward(0)), 1);
        assert_eq!(geometry.neighbour_rank(Direction::backward(0)), 3);
        assert_eq!(geometry.neighbour_rank(Direction::forward(1)), 4);
    }
}
