//! `task = "ground-state"`: one step for each iteration.

use super::Minimiser;
use super::settings::Relaxation;
use super::state::{Progress, State};
use crate::initial::Initial;
use crate::nls::equation::Equation;
use crate::output::{Output, Recorder};
use crate::quantities::Quantity;
use crate::region::Region;
use halocline_diagnostics::{Error, Result, Warning, Warnings};
use halocline_parallel::{Comm, Machine};
use halocline_run::{Job, Journal, Outline, Plan, Record, Step, Task};
use halocline_sampling::snapshot;
use halocline_spectral::Array;
use halocline_storage::{Container, Contents};
use serde_json::Value;
use std::cell::OnceCell;
use std::sync::Arc;

/// The text of a checkpoint that holds the [`Progress`].
const PROGRESS: &str = "search.json";

pub(crate) struct GroundState {
    pub region: Region,
    pub equation: Equation,
    pub relaxation: Relaxation,
    pub initial: Initial,
    pub output: Output,
    /// The iterations between rows of the history.
    pub output_every: u64,
    pub checkpoint_every: u64,
    pub warnings: Vec<Warning>,
}

impl GroundState {
    pub const COLUMNS: [Quantity; 3] =
        [Quantity::Energy, Quantity::ChemicalPotential, Quantity::Residual];
}

impl Task for GroundState {
    fn outline(&self, ranks: usize) -> Result<Outline> {
        self.region.outline(
            ranks,
            1.0 + self.initial.arrays() + self.relaxation.arrays().max(4.0 + self.output.arrays()),
        )
    }

    fn check_files(&self, comm: Comm) -> Result<()> {
        self.initial.check_files(comm)
    }

    fn warnings(&self) -> Vec<Warning> {
        self.warnings.clone()
    }

    fn job(self: Box<Self>, machine: &Arc<Machine>) -> Result<Box<dyn Job>> {
        let grid = self.region.grid(machine)?;
        self.initial.load_coefficients(&grid)?;
        let (minimiser, recorder) =
            (self.relaxation.on(&grid, &self.equation)?, self.output.on(&grid)?);
        Ok(Box::new(Search {
            minimiser,
            recorder,
            initial: self.initial,
            output_every: self.output_every,
            checkpoint_every: self.checkpoint_every,
            state: State::at(Array::zeros(&grid)),
            progress_text: OnceCell::new(),
            is_intact: true,
        }))
    }
}

struct Search {
    minimiser: Minimiser,
    recorder: Recorder,
    initial: Initial,
    output_every: u64,
    checkpoint_every: u64,
    state: State,
    progress_text: OnceCell<String>,
    is_intact: bool,
}

impl Job for Search {
    fn plan(&self) -> Plan {
        Plan {
            unit: "iteration",
            steps: self.minimiser.most_iterations(),
            checkpoint_every: self.checkpoint_every,
            history: self.recorder.columns(),
            timing: Vec::new(),
        }
    }

    fn start(&mut self, _: &Warnings) -> Result<()> {
        self.state = self.minimiser.start(self.initial.field(
            &self.minimiser.hamiltonian.grid,
            "psi",
            0.0,
        )?)?;
        Ok(())
    }

    fn next(&self, done: u64) -> Option<u64> {
        self.minimiser.goes_on(&self.state).then_some(done + 1)
    }

    fn can_save(&self, _: u64) -> bool {
        self.is_intact
    }

    fn step(&mut self, step: &Step) -> Result<Record> {
        (self.is_intact, self.progress_text) = (false, OnceCell::new());
        self.minimiser.iterate(&mut self.state)?;
        let (minimiser, State { phi, progress, .. }) = (&self.minimiser, &self.state);
        let is_due = step.number.is_multiple_of(self.output_every) && !progress.is_probing();
        let record = match progress.is_done() || is_due {
            true => self.recorder.record(
                0.0,
                &|number| minimiser.hamiltonian.field(phi, number, 0.0),
                &minimiser.quantities(phi),
                progress.is_done(),
            )?,
            false => Record::default(),
        };
        self.is_intact = true;
        Ok(record)
    }

    fn state(&self) -> Contents<'_> {
        let State { phi, carried, best, progress } = &self.state;
        let numbered = [phi].into_iter().chain(carried).enumerate();
        let named = numbered
            .map(|(k, array)| (format!("state_{k}"), array))
            .chain(best.iter().map(|array| ("best".to_owned(), array)));
        let text =
            self.progress_text.get_or_init(|| serde_json::to_string(progress).unwrap_or_default());
        Contents {
            arrays: named
                .flat_map(|(name, array)| snapshot::datasets(&name, array, false))
                .collect(),
            counters: vec![("arrays", 1 + carried.len() as u64)],
            texts: vec![(PROGRESS, text)],
        }
    }

    fn restore(&mut self, checkpoint: &Container) -> Result<()> {
        let array =
            |name: &str| snapshot::restore(&self.minimiser.hamiltonian.grid, checkpoint, name);
        // Version 0.1.0 stored no progress; its field is taken as the first start.
        let comm = self.minimiser.hamiltonian.grid.machine.comm;
        let Some(text) = comm.on_root(|| Ok(checkpoint.texts()?.remove(PROGRESS)))? else {
            self.state = self.minimiser.start(array("state_0")?)?;
            return Ok(());
        };
        let progress: Progress = serde_json::from_str(&text).map_err(|cause| {
            Error::Input(format!(
                "{}: its {PROGRESS} is damaged: {cause}",
                checkpoint.path.display()
            ))
        })?;
        let carried = (1..checkpoint.counter("arrays")?).map(|k| array(&format!("state_{k}")));
        self.state = State {
            phi: array("state_0")?,
            carried: carried.collect::<Result<_>>()?,
            best: checkpoint
                .names()
                .any(|name| name == "best_re")
                .then(|| array("best"))
                .transpose()?,
            progress,
        };
        Ok(())
    }

    fn finish(&mut self, last: &Step) -> Result<()> {
        last.warnings.extend(self.minimiser.verdict(&self.state)?);
        let fields = |number: usize| self.minimiser.hamiltonian.field(&self.state.phi, number, 0.0);
        let potential = &self.minimiser.hamiltonian.equation.potential;
        last.warnings.extend(self.recorder.check_stationary(&fields, potential));
        self.recorder.save(0.0, &fields, last.fields, last.number)?;
        last.warnings.extend(self.recorder.take_warnings());
        Ok(())
    }

    fn results(&self, journal: &Journal) -> Value {
        let mut results = self.recorder.results(journal);
        // An observable may have this name.
        if results.get("search").is_none() {
            results["search"] = self.state.progress.summary();
        }
        results
    }
}
