//! `[grid]`.

use crate::region::Region;
use halocline_diagnostics::Result;
use halocline_run::input::{Bound, Section};
use halocline_spectral::{Axis, Basis};

const MOST_POINTS: usize = 1 << 24;
const MOST_NODES: f64 = 1e13;
/// Its propagator is a dense matrix that takes the cube of this to build.
const MOST_CHEBYSHEV_POINTS: usize = 1024;
const FARTHEST: Bound = Bound::Within(-1e100, 1e100);

const BOUNDARIES: [(&str, Basis); 4] = [
    ("periodic", Basis::Fourier),
    ("dirichlet", Basis::Sine),
    ("neumann", Basis::Cosine),
    ("chebyshev", Basis::Chebyshev),
];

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
    Ok(Axis {
        name,
        is_angle: name == "theta",
        basis,
        from,
        to,
        points: table.count("points", None, range)?,
    })
}

impl Region {
    pub(super) fn read(root: &Section) -> Result<Self> {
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
}
