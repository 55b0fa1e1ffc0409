//! The `[lattice]` and `[gauge]` tables, which all lattice QCD tasks share.

use super::formats::{Header, ReadOptions};
use super::gauge::{Boundary, End, GaugeAction};
use halocline_diagnostics::{Error, Result};
use halocline_lattice::{
    AXES, Geometry, LARGEST_EXTENT, Lattice, Point, describe, process_grids, tiles,
};
use halocline_parallel::Machine;
use halocline_run::Outline;
use halocline_run::input::{Bound, Section};
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

/// The program and its libraries, before any field.
const BASE_BYTES: f64 = 30e6;

/// A lattice that has not been given its ranks yet.
#[derive(Clone, Debug)]
pub struct Space {
    pub boundary: Boundary,
    /// The process grid that the input asks for.
    grid: Option<Point>,
    /// Ranks must have whole blocks of these extents, which these keys give.
    pub blocks: Vec<(&'static str, Point)>,
    /// The blocks that the automatic solver would like. It makes do without them.
    pub preferred_block: Option<Point>,
}

/// A table with the keys `t`, `x`, `y` and `z`.
pub(super) fn read_point(
    section: &Section,
    key: &str,
    default: [Option<usize>; 4],
    range: impl Fn(usize) -> RangeInclusive<usize>,
) -> Result<Point> {
    let table = section.table(key, &AXES)?;
    let mut point = [0; 4];
    for axis in 0..4 {
        point[axis] = table.count(AXES[axis], default[axis], range(axis))?;
    }
    Ok(point)
}

/// The key `block`, which must tile the lattice as a chessboard. `accepts` has the last word on
/// each block that does, so that advice names no other; `rule` says what it asks for.
pub(super) fn read_block(
    table: &Section,
    default: [Option<usize>; 4],
    size: Point,
    (accepts, rule): (&dyn Fn(Point) -> bool, &str),
) -> Result<Point> {
    let block = read_point(table, "block", default, |_| 1..=LARGEST_EXTENT)?;
    let extents = |axis: usize| (2..=size[axis]).filter(move |&extent| tiles(size[axis], extent));
    let untiled = (0..4).find(|&axis| !tiles(size[axis], block[axis]));
    if untiled.is_none() && accepts(block) {
        return Ok(block);
    }
    let mut legal: Vec<Point> = vec![block];
    for axis in 0..4 {
        let with = |point: &Point, extent| {
            std::array::from_fn(|k| if k == axis { extent } else { point[k] })
        };
        legal = legal
            .iter()
            .flat_map(|point| extents(axis).map(|extent| with(point, extent)))
            .collect();
    }
    legal.retain(|&point| accepts(point));
    let distance = |point: &Point| {
        let changed = (0..4).filter(|&axis| point[axis] != block[axis]).count();
        (changed, (0..4).map(|axis| point[axis].abs_diff(block[axis])).sum::<usize>())
    };
    let along = |axis: usize| {
        let is_beside = |point: &&Point| (0..4).all(|k| k == axis || point[k] == block[k]);
        legal.iter().filter(is_beside).map(|point| point[axis].to_string()).collect::<Vec<_>>()
    };
    let others = untiled.map(along).filter(|extents| !extents.is_empty());
    let advice = match (others, legal.iter().copied().min_by_key(distance)) {
        (Some(extents), _) => format!("take one of {}", extents.join(", ")),
        (_, Some(nearest)) => format!("the nearest that will do is {}", describe(nearest)),
        _ => "this lattice has no such block, so change lattice.size".to_owned(),
    };
    let key = untiled.map_or("block".to_owned(), |axis| format!("block.{}", AXES[axis]));
    Err(table.error(&key, format_args!(
        "each extent of a block must be even, and fit an even number of times into the lattice's or span it{rule}; {advice}"
    )))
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

fn read_size(lattice: &Section, file: Option<&Path>) -> Result<Point> {
    let default = if lattice.has("size") {
        [None; 4]
    } else {
        let missing =
            || lattice.error("size", "missing; give it as { t = 16, x = 8, y = 8, z = 8 }");
        // A run that is resumed no longer needs the file that it started from.
        let earlier = AXES
            .map(|axis| Some(lattice.previous(&format!("size.{axis}"))?.as_integer()? as usize));
        let header = file.ok_or_else(missing);
        match header.and_then(|file| Header::read(lattice.comm(), file, ReadOptions::default())) {
            Ok(header) => header.size.map(Some),
            Err(_) if earlier.iter().all(Option::is_some) => earlier,
            Err(error) => return Err(error),
        }
    };
    read_point(lattice, "size", default, |_| 2..=LARGEST_EXTENT)
}

impl Space {
    pub fn periodic(size: Point) -> Self {
        Self {
            boundary: Boundary::periodic(size),
            grid: None,
            blocks: Vec::new(),
            preferred_block: None,
        }
    }

    /// Reads `[lattice]`. The size may come from a gauge file. Collective.
    pub fn read(root: &Section, file: Option<&Path>) -> Result<Self> {
        let lattice =
            root.table("lattice", &["size", "boundary", "phi", "phi_prime", "process_grid"])?;
        let size = read_size(&lattice, file)?;
        let kinds = [
            ("periodic", None),
            ("open", Some([false; 2])),
            ("sf", Some([true; 2])),
            ("open-sf", Some([false, true])),
        ];
        let fixed = lattice.choice("boundary", Some("periodic"), &kinds)?;
        let mut ends = [End::Open; 2];
        for (end, key) in ["phi", "phi_prime"].into_iter().enumerate() {
            if fixed.is_some_and(|fixed| fixed[end]) {
                ends[end] = End::Fixed(lattice.numbers(key, Some([0.0; 2]))?);
            } else if fixed == Some([false, true]) {
                // Inputs may name both angles for either SF type; zeros claim nothing.
                if lattice.numbers(key, Some([0.0; 2]))? != [0.0; 2] {
                    lattice.forbid(key, "the boundary at time 0 is open")?;
                }
            } else {
                lattice.forbid(key, "only the boundaries \"sf\" and \"open-sf\" have angles")?;
            }
        }
        if fixed.is_some() && size[0] < 4 {
            return Err(lattice.error("size.t", "it must be at least 4 unless time is periodic"));
        }
        lattice.adjustable(&["process_grid"]);
        let grid = lattice
            .has("process_grid")
            .then(|| read_point(&lattice, "process_grid", [Some(1); 4], |axis| 1..=size[axis]));
        Ok(Self {
            boundary: Boundary { ends: fixed.map(|_| ends), size },
            grid: grid.transpose()?,
            blocks: Vec::new(),
            preferred_block: None,
        })
    }

    /// Refuses extents that are odd or below 4, which `user` cannot work with.
    pub fn require_even(&self, root: &Section, user: &str) -> Result<()> {
        let Some(axis) = self.boundary.size.iter().position(|&n| n % 2 == 1 || n < 4) else {
            return Ok(());
        };
        let (key, n) = (format!("lattice.size.{}", AXES[axis]), self.boundary.size[axis]);
        Err(root
            .error(&key, format_args!("it is {n}, but {user} needs even extents of at least 4")))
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

/// `[gauge]` with the keys that say where fields come from. The keys of the action are always
/// allowed, so that an ensemble's input can keep those that it was made with.
pub(super) fn read_gauge_table<'a>(root: &Section<'a>, origin: &[&str]) -> Result<Section<'a>> {
    root.table(
        "gauge",
        &[&["beta", "action", "cg", "cg_prime", "field", "ignore_header"], origin].concat(),
    )
}

/// The keys of `[gauge]` that say how its files are read.
pub(super) fn read_file_options(gauge: &Section) -> Result<ReadOptions> {
    gauge.adjustable(&["ignore_header"]);
    // Naming the first field of a file, which silences a warning, changes nothing.
    if gauge.previous("field").is_none() && gauge.raw("field") == Some(&1.into()) {
        gauge.adjustable(&["field"]);
    }
    Ok(ReadOptions {
        size: None,
        field: gauge.has("field").then(|| gauge.count("field", None, 1..=10_000)).transpose()?,
        ignore_header: gauge.flag("ignore_header", false)?,
    })
}

pub(super) fn read_action(gauge: &Section, boundary: &Boundary) -> Result<GaugeAction> {
    let beta = gauge.number("beta", None, Bound::Within(0.0, 1e4))?;
    let actions =
        [("wilson", 1.0), ("luscher-weisz", 5.0 / 3.0), ("iwasaki", 3.648), ("dbw2", 12.2704)];
    let c0 = gauge.choice("action", Some("wilson"), &actions)?;
    let cg = gauge.number("cg", Some(1.0), Bound::Positive)?;
    let cg_prime = gauge.number("cg_prime", Some(cg), Bound::Positive)?;
    match boundary.ends {
        None if cg != 1.0 || cg_prime != 1.0 => Err(gauge.error(
            if cg != 1.0 { "cg" } else { "cg_prime" },
            "a periodic lattice has no boundary terms; remove it",
        )),
        Some([_, End::Open]) if cg_prime != cg => {
            Err(gauge.error("cg_prime", "open boundaries take cg at both ends; remove it"))
        }
        _ => Ok(GaugeAction { beta, c0, cg: [cg, cg_prime] }),
    }
}
