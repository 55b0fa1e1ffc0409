//! The tables that all Markov chains share.

use super::gauge::{read_action, read_gauge_table, read_start};
use super::lattice::{self, require_even};
use super::solver::{self, Purpose};
use super::term_solvers::DYNAMICS_KEYS;
use super::{measure, quark};
use crate::chain::{Chain, Measuring};
use crate::formats::Format;
use crate::gauge::GaugeAction;
use crate::solver::Solver;
use halocline_diagnostics::Result;
use halocline_run::input::Section;

pub const MOST_STEPS: usize = 1_000_000_000;

/// The top-level keys that every chain has.
pub const KEYS: [&str; 8] =
    ["task", "seed", "lattice", "gauge", "quark", "solver", "measure", "save"];

/// A chain, and what its algorithm takes from the shared tables.
pub struct Common {
    pub chain: Chain,
    pub action: GaugeAction,
    pub solver: Solver,
}

/// `dynamics` tells whether the solver drives molecular dynamics. Collective.
pub fn read(root: &Section, dynamics: bool) -> Result<Common> {
    let seed = root.seed()?;
    let gauge = read_gauge_table(root, &["start"])?;
    let start = read_start(&gauge)?;
    let mut setup = lattice::read(root, start.file_with_size())?;
    let action = read_action(&gauge, &setup.boundary)?;
    let quarks = quark::read_all(root, &setup.boundary)?;
    let purpose = if dynamics && !quarks.is_empty() {
        Purpose::Dynamics
    } else {
        measure::purpose(&root.open_table("measure")?)
    };
    let extra: &[&str] = if dynamics { &DYNAMICS_KEYS } else { &[] };
    let solver = solver::read(root, extra, &mut setup, purpose, &quarks)?;
    let table = root.table("measure", &[&measure::KEYS[..], &["every"]].concat())?;
    // Measurements along HMC keep to the memory that was estimated.
    let of_measurements =
        if purpose == Purpose::Dynamics { solver.without_automatic_multigrid() } else { solver };
    let read_measuring = || {
        Ok(Measuring {
            measurements: measure::read(&table, &setup.boundary, &quarks, of_measurements)?,
            every: table.count("every", Some(1), 1..=MOST_STEPS)? as u64,
        })
    };
    table.tunable(&["every"]);
    let measuring = root.has("measure").then(read_measuring).transpose()?;
    let save = root.table("save", &["every", "format"])?;
    root.adjustable(&["save"]);
    let save_every = save.count("every", Some(0), 0..=MOST_STEPS)? as u64;
    let format = save.choice(
        "format",
        Some("hdf5"),
        &Format::WRITABLE.map(|format| (format.name(), format)),
    )?;
    if format == Format::OpenQcd {
        require_even(root, &setup.boundary, "the openQCD format")?;
    }
    Ok(Common {
        chain: Chain { setup, seed, start, measuring, save_every, format },
        action,
        solver,
    })
}
