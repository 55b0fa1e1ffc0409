//! The `[lattice]` table, and the keys of other tables that give a site or a block.

use crate::formats::{Header, ReadOptions};
use crate::gauge::{Boundary, End};
use crate::setup::LatticeSetup;
use crate::solver::Source;
use halocline_diagnostics::Result;
use halocline_lattice::{AXES, LARGEST_EXTENT, Point, describe, tiles};
use halocline_run::input::Section;
use std::ops::RangeInclusive;
use std::path::Path;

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

/// What an algorithm asks of its blocks, beyond that they tile the lattice.
pub struct BlockRule<'a> {
    pub accepts: &'a dyn Fn(Point) -> bool,
    /// The same in words, to end a sentence of the error message.
    pub in_words: &'a str,
}

impl BlockRule<'_> {
    pub const NONE: Self = Self { accepts: &|_| true, in_words: "" };
}

/// The key `block`, which must tile the lattice as a chessboard and keep the rule. Advice names only
/// blocks that do both.
pub(super) fn read_block(
    table: &Section,
    default: [Option<usize>; 4],
    size: Point,
    BlockRule { accepts, in_words: rule }: BlockRule,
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

/// The key `source`, which must lie on an interior slice.
pub(super) fn read_source_point(table: &Section, boundary: &Boundary) -> Result<Point> {
    let first = usize::from(!boundary.is_periodic());
    let range = |axis: usize| {
        if axis == 0 { first..=boundary.extent() - 1 } else { 0..=boundary.size[axis] - 1 }
    };
    read_point(table, "source", [first, 0, 0, 0].map(Some), range)
}

/// The keys `source` and `noise`.
pub fn read_source(table: &Section, boundary: &Boundary) -> Result<Source> {
    let point = read_source_point(table, boundary)?;
    match table.count("noise", Some(0), 0..=10_000)? {
        0 => Ok(Source::Point(point)),
        samples if point[1..] == [0; 3] => Ok(Source::Noise { time: point[0], samples }),
        _ => Err(table.error("source", "noise fills a whole time slice; give only t")),
    }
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

/// Reads `[lattice]`. The size may come from a gauge file. Collective.
pub fn read(root: &Section, file: Option<&Path>) -> Result<LatticeSetup> {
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
    Ok(LatticeSetup {
        boundary: Boundary { ends: fixed.map(|_| ends), size },
        grid: grid.transpose()?,
        blocks: Vec::new(),
        preferred_block: None,
    })
}

/// Refuses extents that are odd or below 4, which `user` cannot work with.
pub fn require_even(root: &Section, boundary: &Boundary, user: &str) -> Result<()> {
    let Some(axis) = boundary.size.iter().position(|&n| n % 2 == 1 || n < 4) else {
        return Ok(());
    };
    let (key, n) = (format!("lattice.size.{}", AXES[axis]), boundary.size[axis]);
    Err(root.error(&key, format_args!("it is {n}, but {user} needs even extents of at least 4")))
}
