//! What the step loop asks of a job.

use super::input::Change;
use super::{Journal, Stop};
use halocline_diagnostics::{Result, Warning, Warnings};
use halocline_parallel::{Comm, Machine};
use halocline_storage::{Container, Contents};
use serde_json::Value;
use std::path::Path;
use std::sync::Arc;

/// A valid input, before anything is allocated.
pub trait Task {
    /// How the task would lie on this many ranks, or why it cannot.
    fn outline(&self, ranks: usize) -> Result<Outline>;
    /// Looks at the headers of the files that a new run would read. Collective.
    fn check_files(&self, comm: Comm) -> Result<()>;
    /// What can be foreseen from the input alone. `check` shows these, and a run records them.
    fn warnings(&self) -> Vec<Warning> {
        Vec::new()
    }
    /// What may go wrong, as far as the input shows. Only `check` shows these, since a run sees what
    /// does go wrong.
    fn risks(&self) -> Vec<Warning> {
        Vec::new()
    }
    /// Collective.
    fn job(self: Box<Self>, machine: &Arc<Machine>) -> Result<Box<dyn Job>>;
}

pub struct Outline {
    pub bytes_per_rank: f64,
    /// The key that decides the memory.
    pub size_key: &'static str,
    /// For the log.
    pub decomposition: String,
    /// Other decompositions that would work.
    pub alternatives: Vec<String>,
}

pub struct Plan {
    /// What a step is called; the name of the first column.
    pub unit: &'static str,
    pub steps: u64,
    pub checkpoint_every: u64,
    /// The other columns of `history.csv`; progress lines show the first three.
    pub history: Vec<String>,
    /// The columns of `timing.csv` after `seconds`.
    pub timing: Vec<String>,
}

/// The outcome of a step, in the columns of the [`Plan`].
#[derive(Default)]
pub struct Record {
    /// Empty for a step that has no row.
    pub history: Vec<f64>,
    pub timing: Vec<f64>,
    /// An object for `measurements.jsonl`. It takes the place of an earlier one of the same row.
    pub measurement: Option<Value>,
}

/// The circumstances of a step.
pub struct Step<'a> {
    /// Counted from 1.
    pub number: u64,
    /// The folder for saved fields.
    pub fields: &'a Path,
    pub stop: &'a Stop,
    /// What is raised here is printed once, and stays with the run through its checkpoints.
    pub warnings: &'a Warnings,
}

/// What a job learns of the run that it continues.
pub struct Resumed<'a> {
    /// The steps that are done.
    pub step: u64,
    /// The keys that differ from those of the job before.
    pub changes: &'a [Change],
    /// The text of `measurements.jsonl`, on rank 0.
    pub measurements: &'a str,
}

/// Work in numbered steps. A step may depend only on its number, the input and [`Job::state`],
/// so that a resumed run repeats an uninterrupted one. All methods but `plan`, `next`, `row`,
/// `can_save`, `continues` and `results` are collective.
pub trait Job {
    fn plan(&self) -> Plan;
    /// After an error the state must be that from before the step, unless [`Job::can_save`] says no.
    fn step(&mut self, step: &Step) -> Result<Record>;
    /// The `results` of the summary, on rank 0.
    fn results(&self, journal: &Journal) -> Value;

    /// Sets the state before the first step.
    fn start(&mut self, _warnings: &Warnings) -> Result<()> {
        Ok(())
    }

    /// The row of the start, if it has one.
    fn first_record(&mut self, _start: &Step) -> Result<Option<Record>> {
        Ok(None)
    }

    /// The step that the next call of [`Job::step`] reaches, or `None` if the job is done early.
    fn next(&self, done: u64) -> Option<u64> {
        Some(done + 1)
    }

    /// The number under which the record of a step is filed.
    fn row(&self, step: u64) -> u64 {
        step
    }

    /// Whether a run could go on from the state at this step.
    fn can_save(&self, _step: u64) -> bool {
        true
    }

    /// The state, for a checkpoint.
    fn state(&self) -> Contents<'_> {
        Contents::default()
    }

    /// Refuses to go on after this step and these measurements, for a reason that the input's keys do not show.
    fn continues(&self, _step: u64, _measurements: &[Value]) -> Result<()> {
        Ok(())
    }

    fn restore(&mut self, _checkpoint: &Container) -> Result<()> {
        Ok(())
    }

    /// Called after [`Job::restore`], and before [`Job::plan`]. An error refuses the input.
    fn resume(&mut self, _resumed: &Resumed) -> Result<()> {
        Ok(())
    }

    /// Called once the last step is done. Its warnings are about the final state, so a job that
    /// extends the run does not inherit them.
    fn finish(&mut self, _last: &Step) -> Result<()> {
        Ok(())
    }
}
