//! Observables of one gauge field, for an ensemble of files or along a Markov chain.

mod correlators;
mod ensemble;
mod flow;
mod loops;
#[cfg(test)]
mod tests;

pub(super) use correlators::{Channel, contract};
pub(crate) use ensemble::read_task;

use super::dirac::Quark;
use super::gauge::{GaugeField, plaquette};
use super::overlap::Overlap;
use super::setup::Space;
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
    overlap: Option<Overlap>,
}

impl Measurements {
    pub const KEYS: [&str; 4] = ["wilson_loops", "flow", "correlators", "overlap"];

    pub fn read(
        measure: &Section,
        space: &Space,
        quarks: &[(String, Quark)],
        solver: Solver,
    ) -> Result<Self> {
        let (wanted, boundary) = (|key| measure.has(key), &space.boundary);
        Ok(Self {
            wilson_loops: wanted("wilson_loops")
                .then(|| WilsonLoops::read(measure, boundary))
                .transpose()?,
            flow: wanted("flow").then(|| Flow::read(measure)).transpose()?,
            correlators: wanted("correlators")
                .then(|| Correlators::read(measure, boundary, quarks, solver))
                .transpose()?,
            overlap: wanted("overlap").then(|| Overlap::read(measure, space)).transpose()?,
        })
    }

    /// The peak memory, with the field itself.
    pub fn bytes_per_site(&self) -> f64 {
        let flow = if self.flow.is_some() { 2800.0 } else { 1400.0 };
        let overlap = self.overlap.as_ref().map_or(0.0, Overlap::bytes_per_site);
        self.correlators.as_ref().map_or(0.0, Correlators::bytes_per_site).max(flow).max(overlap)
    }

    /// The names of the costs that [`Self::take`] gives.
    pub fn timing(&self) -> Vec<String> {
        let overlap = self.overlap.iter().flat_map(|_| Overlap::TIMING);
        ["iterations"].into_iter().chain(overlap).map(str::to_owned).collect()
    }

    /// Everything as one JSON object, and what it cost. Collective.
    pub fn take(&self, u: &GaugeField, random: Random, stop: &Stop) -> Result<(Value, Vec<f64>)> {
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
        let mut timing = vec![iterations as f64];
        if let Some(overlap) = &self.overlap {
            let (found, iterations, costs) = overlap
                .measure(u, random, stop)
                .map_err(|error| error.within("measure.overlap"))?;
            (values["overlap"], timing[0]) = (found, timing[0] + iterations as f64);
            timing.extend(costs);
        }
        Ok((values, timing))
    }
}
