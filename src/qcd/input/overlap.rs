//! The `[measure.overlap]` table.

use super::lattice::{read_source, require_even};
use crate::gauge::Boundary;
use crate::overlap::{Approximation, LEAST_TOLERANCE, Overlap};
use halocline_diagnostics::Result;
use halocline_linalg::Goal;
use halocline_run::input::{Bound, Section};

const MOST_MASSES: usize = 16;
const MOST_MODES: usize = 200;

const KEYS: [&str; 15] = [
    "s",
    "accuracy",
    "kernel_modes",
    "eigenvalues",
    "eigenvalue_error",
    "mass",
    "source",
    "noise",
    "propagator",
    "tolerance",
    "max_iterations",
    "low_modes",
    "separate_zero_modes",
    "adapted_precision",
    "single_precision",
];

pub fn read(measure: &Section, boundary: &Boundary) -> Result<Overlap> {
    let table = measure.table("overlap", &KEYS)?;
    if !boundary.is_periodic() {
        return Err(measure.error("overlap", "it needs lattice.boundary = \"periodic\""));
    }
    require_even(&measure.root(), boundary, "the Neuberger operator")?;
    let s = table.number("s", Some(0.4), Bound::Within(-0.99, 0.99))?;
    let accuracy = table.number("accuracy", Some(1e-11), Bound::Within(0.0, 1e-4))?;
    if accuracy < 1e-13 {
        return Err(table.error(
            "accuracy",
            "double precision cannot reach less than 1e-13, and on rough fields about 1e-12",
        ));
    }
    let count = table.count("eigenvalues", Some(0), 0..=MOST_MODES)?;
    // Half of the error is left for that of `D†D`, equation (9.12).
    let least = 4.0 * (1.0 + s).powi(2) * accuracy;
    let error =
        table.number("eigenvalue_error", Some(least.max(1e-10)), Bound::Within(0.0, 1.0))?;
    if error < least {
        return Err(table.error(
            "eigenvalue_error",
            format_args!("this accuracy allows no less than {least:.1e}"),
        ));
    }
    let masses = Bound::Within(1e-100, 2.0 * (1.0 + s));
    let masses = match table.raw("mass") {
        Some(value) if !value.is_array() => vec![table.number("mass", None, masses)?],
        _ => table.list("mass", Some(Vec::new()), 0..=MOST_MASSES, masses)?,
    };
    table.adjustable(&["max_iterations"]);
    let numerical = [
        "accuracy",
        "kernel_modes",
        "eigenvalue_error",
        "tolerance",
        "low_modes",
        "separate_zero_modes",
        "adapted_precision",
        "single_precision",
    ];
    table.tunable(&numerical);
    Ok(Overlap {
        approximation: Approximation {
            s,
            accuracy,
            kernel_modes: table.count("kernel_modes", Some(20), 0..=MOST_MODES)?,
            adapted_precision: table.flag("adapted_precision", true)?,
            single_precision: table.flag("single_precision", true)?,
        },
        eigenvalues: count,
        eigenvalue_error: error,
        masses,
        source: read_source(&table, boundary)?,
        left_handed: table.choice(
            "propagator",
            Some("full"),
            &[("full", false), ("left-handed", true)],
        )?,
        goal: Goal {
            tolerance: table.number(
                "tolerance",
                Some(1e-9),
                Bound::Within(LEAST_TOLERANCE, 0.1),
            )?,
            max_iterations: table.count("max_iterations", Some(20_000), 1..=10_000_000)?,
        },
        low_modes: table.count("low_modes", Some(8), 0..=MOST_MODES)?,
        separate_zero_modes: table.flag("separate_zero_modes", true)?,
    })
}
