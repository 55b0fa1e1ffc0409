//! Observables of one gauge field, for an ensemble of files or along a Markov chain.

mod correlators;
mod ensemble;
mod flow;
mod listing;
mod loops;
mod record;
#[cfg(test)]
mod tests;
mod worklist;

pub(super) use correlators::{Channel, contract};
pub use ensemble::read_task;
pub use listing::{ensemble_of, split_number};
pub use record::{Channels, FlowPoint, Measurement, UNRESOLVED_SLICES, spans};
pub use worklist::{DUPLICATES, MIXED_ENSEMBLES, is_distinctive, mixture_warning, repeats};

use super::dirac::Quark;
use super::gauge::{GaugeField, plaquette};
use super::overlap::Overlap;
use super::setup::Space;
use super::solver::Solver;
use correlators::Correlators;
use flow::Flow;
use halocline_diagnostics::Result;
use halocline_lattice::Random;
use halocline_run::Stop;
use halocline_run::input::Section;
use loops::WilsonLoops;

/// The `[measure]` table.
pub(super) struct Measurements {
    wilson_loops: Option<WilsonLoops>,
    flow: Option<Flow>,
    correlators: Option<Correlators>,
    overlap: Option<Overlap>,
    is_periodic: bool,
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
        measure.addable(&Self::KEYS);
        Ok(Self {
            wilson_loops: wanted("wilson_loops")
                .then(|| WilsonLoops::read(measure, boundary))
                .transpose()?,
            flow: wanted("flow").then(|| Flow::read(measure)).transpose()?,
            correlators: wanted("correlators")
                .then(|| Correlators::read(measure, boundary, quarks, solver))
                .transpose()?,
            overlap: wanted("overlap").then(|| Overlap::read(measure, space)).transpose()?,
            is_periodic: boundary.is_periodic(),
        })
    }

    /// The peak memory, with the field itself.
    pub fn bytes_per_site(&self) -> f64 {
        let flow = if self.flow.is_some() { 2800.0 } else { 1400.0 };
        let overlap = self.overlap.as_ref().map_or(0.0, Overlap::bytes_per_site);
        self.correlators.as_ref().map_or(0.0, Correlators::bytes_per_site).max(flow).max(overlap)
    }

    /// The names of the costs that [`Self::complete`] gives.
    pub fn timing(&self) -> Vec<String> {
        let overlap = self.overlap.iter().flat_map(|_| Overlap::TIMING);
        ["iterations"].into_iter().chain(overlap).map(str::to_owned).collect()
    }

    /// Whether a measurement lacks the flow, or its slices where t₀ needs them.
    fn lacks_flow(&self, found: &Measurement) -> bool {
        self.flow.is_some()
            && found.flow.first().is_none_or(|point| point.e_slices.is_empty() && !self.is_periodic)
    }

    /// The quarks whose correlators a measurement lacks, or has with unchecked and doubtful slices.
    fn lacking_quarks<'a>(&'a self, found: &Measurement) -> Vec<&'a (String, Quark)> {
        let Some(correlators) = &self.correlators else { return Vec::new() };
        let lacks = |(name, _): &&(String, Quark)| {
            let is_doubtful =
                || !found.unresolved(name, correlators.solver.goal.tolerance).is_empty();
            !found.correlators.contains_key(name)
                || !found.slice_checks.contains_key(name) && is_doubtful()
        };
        correlators.quarks.iter().filter(lacks).collect()
    }

    fn lacking_overlap(&self, found: &Measurement) -> Option<&Overlap> {
        let lacks = |overlap: &&Overlap| {
            found.overlap.as_ref().is_none_or(|record| overlap.could_improve(record))
        };
        self.overlap.as_ref().filter(lacks)
    }

    /// Whether [`Self::complete`] would add nothing.
    pub fn is_complete(&self, found: &Measurement) -> bool {
        (self.wilson_loops.is_none() || !found.wilson_loops.is_empty())
            && !self.lacks_flow(found)
            && self.lacking_quarks(found).is_empty()
            && self.lacking_overlap(found).is_none()
    }

    /// Measures what `found` lacks, and returns what that cost. Collective.
    pub fn complete(
        &self,
        found: &mut Measurement,
        u: &GaugeField,
        random: Random,
        stop: &Stop,
    ) -> Result<Vec<f64>> {
        if found.plaquette.is_none() {
            found.plaquette = Some(plaquette(u));
            found.polyakov_loop = self.is_periodic.then(|| loops::polyakov(u));
        }
        if let Some(loops) = self.wilson_loops.as_ref().filter(|_| found.wilson_loops.is_empty()) {
            found.wilson_loops = loops.measure(u);
        }
        if let Some(flow) = self.flow.as_ref().filter(|_| self.lacks_flow(found)) {
            found.flow = flow.measure(u, stop)?;
        }
        let mut timing = vec![0.0];
        if let Some(correlators) = &self.correlators {
            for (name, quark) in self.lacking_quarks(found) {
                let (channels, check, iterations) = correlators
                    .measure(u, quark, random, stop)
                    .map_err(|error| error.within(format_args!("quark {name}")))?;
                found.correlators.insert(name.clone(), channels);
                found.slice_checks.insert(name.clone(), check);
                timing[0] += iterations as f64;
            }
            found.correlators.sort_keys();
            found.slice_checks.sort_keys();
        }
        if let Some(overlap) = self.lacking_overlap(found) {
            let (record, iterations, costs) = overlap
                .measure(u, random, stop)
                .map_err(|error| error.within("measure.overlap"))?;
            found.overlap = Some(record);
            timing[0] += iterations as f64;
            timing.extend(costs);
        }
        Ok(timing)
    }
}
