//! `task = "evolve"`: reading its input, and what can be foreseen from that.

use super::clock::Clock;
use super::evolution::Evolution;
use super::initial::Initial;
use super::jumps::Variation;
use super::model::{Model, Setting};
use super::output::Output;
use super::region::Region;
use super::survey::{FEW_NODES, coarse_grid};
use super::watch::{foresee_resonance, hidden_structure};
use super::{coupled, dirac, nls};
use halocline_diagnostics::{Result, Warning};
use halocline_parallel::{Comm, Machine};
use halocline_run::input::Section;
use halocline_run::{Job, Outline, Task};
use halocline_sampling::scope::Scope;
use std::sync::Arc;

type Reader = fn(&Setting) -> Result<Box<dyn Model>>;

const MODELS: [(&str, Reader); 6] = [
    ("nls", nls::read_nls),
    ("schrodinger-poisson", nls::read_poisson),
    ("zakharov", coupled::read_zakharov),
    ("klein-gordon-schrodinger", coupled::read_klein_gordon),
    ("maxwell-dirac", coupled::read_maxwell_dirac),
    ("dirac", dirac::read),
];

/// The column of `time.error_estimate`.
pub(super) const ERROR: &str = "time_error";

pub(super) struct Evolve {
    pub region: Region,
    pub clock: Clock,
    pub model: Box<dyn Model>,
    pub initial: Initial,
    pub output: Output,
    warnings: Vec<Warning>,
}

pub fn read_task(root: &Section) -> Result<Box<dyn Task>> {
    let scope = Scope::read(root)?;
    let constants = |text: &str| scope.constant(text);
    let root = &root.with_constants(&constants);
    let table = root.open_table("model")?;
    let read_model = table.choice("name", None, &MODELS)?;
    let region = Region::read(root)?;
    let (scope, mut clock) = (scope.on(&region.axes), Clock::read(root, &region)?);
    let mut model = read_model(&Setting {
        root,
        model: table,
        time: root.open_table("time")?,
        scope: &scope,
        region: &region,
        step: clock.step,
    })?;
    let Variation { jumps, mut warnings } =
        Variation::of(&model.behaviour().coefficients, clock.step, clock.steps);
    clock.add_breaks(jumps);
    if clock.has_breaks() {
        model.expect_jumps();
    }
    if model.is_multistep() {
        warnings.extend(clock.keep_steps_equal(root)?);
    }
    let appearance = model.appearance();
    let (given, is_mixture) = model.given();
    let initial = Initial::read(root, &scope, (&given, is_mixture))?;
    let output =
        Output::read(root, (&scope, &region), (appearance, &initial), &["step", "time", ERROR])?;
    warnings.extend(
        [scope.unused(root), region.unused(), output.unused(), model.warnings(&initial)].concat(),
    );
    warnings.extend(scope.unused_seed());
    Ok(Box::new(Evolve { region, clock, model, initial, output, warnings }))
}

impl Task for Evolve {
    fn outline(&self, ranks: usize) -> Result<Outline> {
        let runs = if self.clock.estimates_error { 2.0 } else { 1.0 };
        self.region.outline(
            ranks,
            runs * self.model.arrays() + self.output.arrays() + self.initial.arrays(),
        )
    }

    fn check_files(&self, comm: Comm) -> Result<()> {
        self.initial.check_files(comm)
    }

    fn warnings(&self) -> Vec<Warning> {
        let hidden = hidden_structure(&self.model.behaviour().coefficients, &self.region.axes);
        [self.warnings.clone(), hidden].concat()
    }

    fn risks(&self) -> Vec<Warning> {
        let (axes, span) = (&self.region.axes, [self.clock.step, self.clock.end()]);
        let density = self.model.first_density(&self.initial, &coarse_grid(axes, FEW_NODES));
        let resonance = density
            .and_then(|density| foresee_resonance(&self.model.behaviour(), axes, &density, span));
        resonance.into_iter().chain(self.clock.unreached.clone()).collect()
    }

    fn job(self: Box<Self>, machine: &Arc<Machine>) -> Result<Box<dyn Job>> {
        Ok(Box::new(Evolution::new(*self, machine)?))
    }
}
