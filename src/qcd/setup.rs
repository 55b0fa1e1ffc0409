//! A lattice before it has its ranks: which process grids suit it, and what a rank then needs.

use super::gauge::Boundary;
use halocline_diagnostics::{Error, Result};
use halocline_lattice::{Geometry, Lattice, Point, describe, process_grids, tiles};
use halocline_parallel::Machine;
use halocline_run::Outline;
use std::sync::Arc;

/// The program and its libraries, before any field.
const BASE_BYTES: f64 = 30e6;

/// A lattice that has not been given its ranks yet.
#[derive(Clone, Debug)]
pub struct LatticeSetup {
    pub boundary: Boundary,
    /// The process grid that the input asks for.
    pub grid: Option<Point>,
    /// Ranks must have whole blocks of these extents, which these keys give.
    pub blocks: Vec<(&'static str, Point)>,
    /// The blocks that the automatic solver would like. It makes do without them.
    pub preferred_block: Option<Point>,
}

/// The smallest block with extents of 4 to 10 that tiles the lattice and each rank's share of it.
pub(super) fn fitting_block(geometry: &Geometry) -> Option<Point> {
    let [t, x, y, z] = [0, 1, 2, 3].map(|axis| {
        let fits = |&extent: &usize| {
            tiles(geometry.global[axis], extent) && geometry.local[axis].is_multiple_of(extent)
        };
        [4, 6, 8, 10].into_iter().find(fits)
    });
    Some([t?, x?, y?, z?])
}

impl LatticeSetup {
    pub fn periodic(size: Point) -> Self {
        Self {
            boundary: Boundary::periodic(size),
            grid: None,
            blocks: Vec::new(),
            preferred_block: None,
        }
    }

    /// If the ranks must have whole blocks of one key alone, a value for it that fits them.
    fn other_block(&self, ranks: usize) -> Option<(&'static str, Point)> {
        let ([(key, _)], size) = (&self.blocks[..], self.boundary.size) else { return None };
        let grids = process_grids(size, ranks).into_iter();
        let mut blocks = grids.filter_map(|grid| fitting_block(&Geometry::new(size, grid, 0)));
        Some((key, blocks.find(|&block| block != size)?))
    }

    /// The grids that are possible, with the one to use first.
    fn grids(&self, ranks: usize) -> Result<Vec<Point>> {
        let size = self.boundary.size;
        let fits = |block: Point, grid: &Point| {
            (0..4).all(|axis| (size[axis] / grid[axis]).is_multiple_of(block[axis]))
        };
        let whole_blocks = |grid: &Point| self.blocks.iter().all(|&(_, block)| fits(block, grid));
        let possible = |ranks: usize| {
            process_grids(size, ranks).into_iter().filter(whole_blocks).collect::<Vec<_>>()
        };
        let blocks: String = self
            .blocks
            .iter()
            .map(|&(key, block)| format!(" and whole blocks of {key}, {}", describe(block)))
            .collect();
        let mut grids = possible(ranks);
        if grids.is_empty() {
            let fits = |&ranks: &usize| !possible(ranks).is_empty();
            let nearest = [
                (ranks.saturating_sub(5000).max(1)..ranks).rev().find(fits),
                (ranks..2 * ranks + 5000).find(fits),
            ];
            let nearest: Vec<String> = nearest.iter().flatten().map(usize::to_string).collect();
            let mut fix = if nearest.is_empty() {
                "change the size".to_owned()
            } else {
                format!("try {} ranks", nearest.join(" or "))
            };
            if let Some((key, block)) = self.other_block(ranks) {
                fix += &format!(", or set {key} to {}", describe(block));
            }
            let is_huge =
                size.iter().map(|&n| n as f64).product::<f64>() > 2f64.powi(31) * ranks as f64;
            let limit =
                if is_huge { " of at most 2^31 sites (more would not fit in memory)" } else { "" };
            return Err(Error::Input(format!(
                "lattice.size: {} does not fit {ranks} ranks, which must get equal boxes{limit} with even extents{blocks}; {fix}",
                describe(size)
            )));
        }
        if let Some(block) = self.preferred_block {
            grids.sort_by_key(|grid| !fits(block, grid));
        }
        if let Some(grid) = self.grid {
            let position = grids.iter().position(|&other| other == grid).ok_or_else(|| {
                Error::Input(format!(
                    "lattice.process_grid: {} does not divide the lattice among {ranks} ranks into boxes \
                     with even extents{blocks}; remove the key, or try {}",
                    describe(grid), describe(grids[0])
                ))
            })?;
            grids[..=position].rotate_right(1);
        }
        Ok(grids)
    }

    pub fn outline(&self, ranks: usize, bytes_per_site: f64) -> Result<Outline> {
        let (size, grids) = (self.boundary.size, self.grids(ranks)?);
        let share = |grid: Point| Geometry::new(size, grid, 0);
        let text = |&grid: &Point| {
            format!(
                "process grid {}, local lattice {}",
                describe(grid),
                describe(share(grid).local)
            )
        };
        let block = fitting_block(&share(grids[0]));
        let solver = match block {
            _ if self.preferred_block.is_none_or(|preferred| block == Some(preferred)) => {
                String::new()
            }
            _ => format!(
                "; for these ranks the automatic solver takes {}, which changes the last digits of its solutions",
                block.map_or("no multigrid".to_owned(), |block| format!(
                    "the blocks {}",
                    describe(block)
                ))
            ),
        };
        // Ghosts and messages grow with the faces.
        let faces: f64 = (0..4)
            .filter(|&axis| grids[0][axis] > 1)
            .map(|axis| 1.0 / share(grids[0]).local[axis] as f64)
            .sum();
        Ok(Outline {
            bytes_per_rank: BASE_BYTES
                + (bytes_per_site + 2500.0 * faces) * share(grids[0]).local_volume() as f64,
            size_key: "lattice.size",
            decomposition: format!("lattice {}, {}{solver}", describe(size), text(&grids[0])),
            alternatives: grids[1..].iter().map(text).collect(),
        })
    }

    pub fn lattice(&self, machine: &Arc<Machine>) -> Result<Arc<Lattice>> {
        let grid = self.grids(machine.comm.size())?[0];
        Ok(Lattice::new(machine, Geometry::new(self.boundary.size, grid, machine.comm.rank())))
    }
}
