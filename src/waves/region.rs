//! `[grid]`: a grid that has not been given its ranks yet.

use super::model::unused;
use halocline_diagnostics::{Error, Result, Warning};
use halocline_parallel::Machine;
use halocline_run::Outline;
use halocline_run::input::{Bound, Section};
use halocline_spectral::{Axis, Basis, Grid, process_grids};
use std::sync::Arc;

const MOST_POINTS: usize = 1 << 24;
const MOST_NODES: f64 = 1e13;
/// Its propagator is a dense matrix that takes the cube of this to build.
const MOST_CHEBYSHEV_POINTS: usize = 1024;
const FARTHEST: Bound = Bound::Within(-1e100, 1e100);
/// The program and its libraries, before any field.
const BASE_BYTES: f64 = 30e6;
/// What plans and tables take for each node of an axis.
const BYTES_PER_NODE: f64 = 600.0;

const BOUNDARIES: [(&str, Basis); 4] = [
    ("periodic", Basis::Fourier),
    ("dirichlet", Basis::Sine),
    ("neumann", Basis::Cosine),
    ("chebyshev", Basis::Chebyshev),
];

#[derive(Clone, Debug)]
pub(super) struct Region {
    pub axes: Vec<Axis>,
    /// The process grid that the input asks for.
    ranks: Option<[usize; 3]>,
    /// By axis, whether its ends are walls or a ring that belong to the problem.
    pub physical_ends: [bool; 3],
    /// What `grid.boundary` says, unless that is its default, which a resolved input always has.
    boundary: Option<Basis>,
}

fn read_axis(grid: &Section, name: &'static str, boundary: &str) -> Result<Axis> {
    let keys: &[&str] = match name {
        "r" => &["to", "points"],
        "theta" => &["points"],
        _ => &["from", "to", "points", "boundary"],
    };
    let table = grid.table(name, keys)?;
    let (basis, from, to) = match name {
        "r" => (Basis::Radial, 0.0, table.number("to", None, FARTHEST)?),
        "theta" => (Basis::Fourier, 0.0, std::f64::consts::TAU),
        _ => {
            let ends = (table.number("from", None, FARTHEST)?, table.number("to", None, FARTHEST)?);
            (table.choice("boundary", Some(boundary), &BOUNDARIES)?, ends.0, ends.1)
        }
    };
    if to - from < 1e-100 {
        return Err(table.error("to", format_args!("it is {to}, but must be above {from}")));
    }
    let range = match basis {
        Basis::Fourier | Basis::Cosine => 1..=MOST_POINTS,
        Basis::Chebyshev => 4..=MOST_CHEBYSHEV_POINTS,
        Basis::Sine => 2..=MOST_POINTS,
        Basis::Radial => 4..=MOST_POINTS,
    };
    Ok(Axis { name, basis, from, to, points: table.count("points", None, range)? })
}

impl Region {
    pub fn new(axes: Vec<Axis>) -> Self {
        Self { axes, ranks: None, physical_ends: [false; 3], boundary: None }
    }

    pub fn read(root: &Section) -> Result<Self> {
        const NAMES: [&str; 5] = ["r", "theta", "x", "y", "z"];
        let grid = root.table(
            "grid",
            &[&NAMES[..], &["boundary", "process_grid", "physical_ends"]].concat(),
        )?;
        let names: Vec<&'static str> = NAMES.into_iter().filter(|name| grid.has(name)).collect();
        if !matches!(
            names[..],
            ["x"] | ["x", "y"] | ["x", "y", "z"] | ["r"] | ["r", "theta"] | ["r", "z"]
        ) {
            return Err(root.error(
                "grid",
                "give the axes x; x and y; x, y and z; r; r and theta; or r and z, \
                each as in x = { from = -8, to = 8, points = 128 }",
            ));
        }
        let boundary =
            grid.choice("boundary", Some("periodic"), &BOUNDARIES.map(|(name, _)| (name, name)))?;
        let axes = names
            .iter()
            .map(|name| read_axis(&grid, name, boundary))
            .collect::<Result<Vec<_>>>()?;
        grid.adjustable(&["process_grid", "physical_ends"]);
        let physical = grid.strings("physical_ends", Some(&[]))?;
        let is_physical =
            |name: &str| physical.iter().any(|given| given.eq_ignore_ascii_case(name));
        if physical.iter().any(|given| !names.iter().any(|name| given.eq_ignore_ascii_case(name))) {
            return Err(
                grid.error("physical_ends", format_args!("take them from {}", names.join(", ")))
            );
        }
        let read_ranks = || {
            let (table, mut ranks) = (grid.table("process_grid", &names[1..])?, [1; 3]);
            for (k, name) in names.iter().enumerate().skip(1) {
                ranks[k] = table.count(name, Some(1), 1..=MOST_POINTS)?;
            }
            Ok(ranks)
        };
        let region = Self {
            axes,
            ranks: grid.has("process_grid").then(read_ranks).transpose()?,
            physical_ends: [0, 1, 2].map(|k| names.get(k).is_some_and(|name| is_physical(name))),
            boundary: Some(grid.choice("boundary", Some("periodic"), &BOUNDARIES)?).filter(
                |&basis| {
                    basis != Basis::Fourier
                        || grid.is_overridden("boundary") && !root.is_overridden("grid")
                },
            ),
        };
        if region.nodes() > MOST_NODES {
            return Err(root.error(
                "grid",
                format_args!(
                    "it may have at most {MOST_NODES:e} nodes; more would not fit in memory"
                ),
            ));
        }
        Ok(region)
    }

    /// Warns of a `grid.boundary` that no axis has.
    pub fn unused(&self) -> Vec<Warning> {
        if self.boundary.is_none_or(|basis| self.has(basis)) {
            return Vec::new();
        }
        let cause = match self.axes.iter().any(|axis| ["x", "z"].contains(&axis.name)) {
            true => "each axis has a boundary of its own; remove this key, or theirs",
            false => "a radius always ends in a wall, with the values model.rim; remove it",
        };
        vec![unused("grid.boundary", cause)]
    }

    pub fn nodes(&self) -> f64 {
        self.axes.iter().map(|axis| axis.len() as f64).product()
    }

    pub fn has(&self, basis: Basis) -> bool {
        self.axes.iter().any(|axis| axis.basis == basis)
    }

    pub fn is_periodic(&self) -> bool {
        self.axes.iter().all(|axis| axis.basis == Basis::Fourier)
    }

    fn lengths(&self) -> [usize; 3] {
        std::array::from_fn(|k| self.axes.get(k).map_or(1, Axis::len))
    }

    /// The process grids, with the one to use first.
    fn process_grids(&self, ranks: usize) -> Result<Vec<[usize; 3]>> {
        let mut grids = process_grids(self.lengths(), ranks);
        if let Some(wanted) = self.ranks {
            let position = grids.iter().position(|&grid| grid == wanted).ok_or_else(|| {
                Error::Input(format!("grid.process_grid: its product is not the number of ranks, {ranks}; remove the key"))
            })?;
            grids[..=position].rotate_right(1);
        }
        Ok(grids)
    }

    fn describe(&self, numbers: [usize; 3]) -> String {
        self.axes
            .iter()
            .zip(numbers)
            .map(|(axis, n)| format!("{}={n}", axis.name))
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// For a job that holds so many complex arrays at most.
    pub fn outline(&self, ranks: usize, arrays: f64) -> Result<Outline> {
        let (lengths, grids) = (self.lengths(), self.process_grids(ranks)?);
        let share = |grid: [usize; 3]| std::array::from_fn(|k| lengths[k].div_ceil(grid[k]));
        let text = |&grid: &[usize; 3]| match self.axes.len() {
            1 => "all on one rank".to_owned(),
            _ => format!(
                "process grid {}, largest share {}",
                self.describe(grid),
                self.describe(share(grid))
            ),
        };
        let nodes: f64 = share(grids[0]).iter().map(|&n| n as f64).product();
        Ok(Outline {
            bytes_per_rank: BASE_BYTES
                + 16.0 * arrays * nodes
                + BYTES_PER_NODE * lengths.iter().sum::<usize>() as f64,
            size_key: "grid",
            decomposition: format!("grid of {} nodes, {}", self.describe(lengths), text(&grids[0])),
            alternatives: grids[1..].iter().map(text).collect(),
        })
    }

    /// Collective.
    pub fn grid(&self, machine: &Arc<Machine>) -> Result<Arc<Grid>> {
        Ok(Grid::new(machine, &self.axes, self.process_grids(machine.comm.size())?[0]))
    }
}
