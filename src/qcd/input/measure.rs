//! The `[measure]` table.

use super::lattice::read_source;
use super::overlap;
use crate::dirac::NamedQuark;
use crate::gauge::Boundary;
use crate::measure::{Correlators, Flow, Measurements, WilsonLoops};
use crate::solver::Solver;
use halocline_diagnostics::Result;
use halocline_run::input::{Bound, Section};

const MOST_FLOW_STEPS: usize = 100_000;

pub const KEYS: [&str; 4] = ["wilson_loops", "flow", "correlators", "overlap"];

fn read_loops(measure: &Section, boundary: &Boundary) -> Result<WilsonLoops> {
    let table = measure.table("wilson_loops", &["space", "time"])?;
    let space = boundary.size[1..].iter().copied().min().unwrap_or(1);
    let time = if boundary.is_periodic() { boundary.size[0] } else { boundary.extent() - 2 };
    Ok(WilsonLoops {
        space: table.count("space", Some(space / 2), 1..=space)?,
        time: table.count("time", Some(time.div_ceil(2)), 1..=time)?,
    })
}

fn read_flow(measure: &Section) -> Result<Flow> {
    let table = measure.table("flow", &["step", "end", "every"])?;
    let step = table.number("step", Some(0.02), Bound::Within(1e-9, Flow::LARGEST_STEP))?;
    let steps =
        table.number("end", None, Bound::Within(0.0, step * MOST_FLOW_STEPS as f64))? / step;
    if (steps - steps.round()).abs() > 1e-6 {
        return Err(table.error("end", format_args!("it must be a multiple of the step {step}")));
    }
    Ok(Flow {
        step,
        steps: steps.round() as usize,
        every: table.count("every", Some(1), 1..=MOST_FLOW_STEPS)?,
    })
}

fn read_correlators(
    measure: &Section,
    boundary: &Boundary,
    quarks: &[NamedQuark],
    solver: Solver,
) -> Result<Correlators> {
    let table = measure.table("correlators", &["source", "noise"])?;
    if quarks.is_empty() {
        return Err(
            measure.error("correlators", "they need a quark; add a table such as [quark.light]")
        );
    }
    Ok(Correlators { source: read_source(&table, boundary)?, quarks: quarks.to_vec(), solver })
}

pub fn read(
    measure: &Section,
    boundary: &Boundary,
    quarks: &[NamedQuark],
    solver: Solver,
) -> Result<Measurements> {
    let wanted = |key| measure.has(key);
    measure.addable(&KEYS);
    Ok(Measurements {
        wilson_loops: wanted("wilson_loops").then(|| read_loops(measure, boundary)).transpose()?,
        flow: wanted("flow").then(|| read_flow(measure)).transpose()?,
        correlators: wanted("correlators")
            .then(|| read_correlators(measure, boundary, quarks, solver))
            .transpose()?,
        overlap: wanted("overlap").then(|| overlap::read(measure, boundary)).transpose()?,
        is_periodic: boundary.is_periodic(),
    })
}
