//! Observables of one gauge field, for an ensemble of files or along a Markov chain.

mod correlators;
mod ensemble;
mod flow;
mod loops;
#[cfg(test)]
mod tests;

pub(crate) use ensemble::read_task;

use super::dirac::Quark;
use super::gauge::{Boundary, GaugeField, plaquette};
use super::solver::Solver;
use crate::error::Result;
use crate::lattice::Random;
use crate::run::Stop;
use crate::run::input::Section;
use correlators::Correlators;
use flow::Flow;
use loops::WilsonLoops;
use serde_json::{Value, json};

/// The `[measure]` table.
pub(super) struct Measurements {
    wilson_loops: Option<WilsonLoops>,
    flow: Option<Flow>,
    correlators: Option<Correlators>,
}

impl Measurements {
    pub const KEYS: [&str; 3] = ["wilson_loops", "flow", "correlators"];

    pub fn read(
        measure: &Section,
        boundary: &Boundary,
        quarks: &[(String, Quark)],
        solver: Solver,
    ) -> Result<Self> {
        let wanted = |key| measure.has(key);
        Ok(Self {
            wilson_loops: wanted("wilson_loops")
                .then(|| WilsonLoops::read(measure, boundary))
                .transpose()?,
            flow: wanted("flow").then(|| Flow::read(measure)).transpose()?,
            correlators: wanted("correlators")
                .then(|| Correlators::read(measure, boundary, quarks, solver))
                .transpose()?,
        })
    }

    /// The peak memory, with the field itself.
    pub fn bytes_per_site(&self) -> f64 {
        let flow = if self.flow.is_some() { 2800.0 } else { 1400.0 };
        self.correlators.as_ref().map_or(0.0, Correlators::bytes_per_site).max(flow)
    }

    /// Everything as one JSON object, and the solver iterations that it took. Collective.
    pub fn take(&self, u: &GaugeField, random: Random, stop: &Stop) -> Result<(Value, usize)> {
        let (mut values, mut iterations) = (json!({ "plaquette": plaquette(u) }), 0);
        if u.boundary.is_periodic() {
            values["polyakov_loop"] = json!(loops::polyakov(u));
        }
        if let Some(loops) = &self.wilson_loops {
            values["wilson_loops"] = json!(loops.measure(u));
        }
        if let Some(flow) = &self.flow {
            values["flow"] = json!(flow.measure(u, stop)?);
        }
        if let Some(correlators) = &self.correlators {
            (values["correlators"], iterations) = correlators.measure(u, random, stop)?;
        }
        Ok((values, iterations))
    }
}
