//! `task = "evolve"` before it runs: its memory, and what can be foreseen from its parameters.

use super::evolution::{Evolution, EvolutionParameters};
use super::survey::{FEW_NODES, survey_grid};
use super::watch::{foresee_resonance, hidden_structure};
use halocline_diagnostics::{Result, Warning};
use halocline_parallel::{Comm, Machine};
use halocline_run::{Job, Outline, Task};
use std::sync::Arc;

pub(crate) struct Evolve {
    pub parameters: EvolutionParameters,
    /// What reading the input has shown.
    pub warnings: Vec<Warning>,
}

impl Task for Evolve {
    fn outline(&self, ranks: usize) -> Result<Outline> {
        self.parameters.region.outline(ranks, self.parameters.arrays())
    }

    fn check_files(&self, comm: Comm) -> Result<()> {
        self.parameters.initial.check_files(comm)
    }

    fn warnings(&self) -> Vec<Warning> {
        let EvolutionParameters { model, region, .. } = &self.parameters;
        let hidden = hidden_structure(&model.behaviour().coefficients, &region.axes);
        [self.warnings.clone(), hidden].concat()
    }

    fn risks(&self) -> Vec<Warning> {
        let EvolutionParameters { model, region, clock, initial, .. } = &self.parameters;
        let density = model.first_density(initial, &survey_grid(&region.axes, FEW_NODES));
        let resonance = density.and_then(|density| {
            foresee_resonance(&model.behaviour(), &region.axes, &density, clock.step, clock.end())
        });
        resonance.into_iter().chain(clock.unreached.clone()).collect()
    }

    fn job(self: Box<Self>, machine: &Arc<Machine>) -> Result<Box<dyn Job>> {
        Ok(Box::new(Evolution::new(self.parameters, machine)?))
    }
}
