//! The step loop: resume, step, record, checkpoint, stop, and sum up.

use super::input::Input;
use super::progress::Progress;
use super::{Job, Journal, Plan, Record, RunDirectory, Step, Stop};
use halocline_diagnostics::{Error, Result, Warning, Warnings};
use halocline_parallel::Machine;
use halocline_storage::replace;
use serde_json::json;
use std::time::Instant;

pub const SUMMARY: &str = "summary.json";
const SUMMARY_VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Finished,
    /// For this reason, with a checkpoint.
    Stopped(&'static str),
}

/// How a job ended, unless it failed.
pub struct Ending {
    pub status: Status,
    /// Those of the whole run, earlier jobs included.
    pub warnings: Vec<Warning>,
}

struct Run<'a> {
    machine: &'a Machine,
    directory: &'a RunDirectory,
    stop: &'a Stop,
    job: &'a mut dyn Job,
    plan: &'a Plan,
    /// Raised, and not yet in the journal.
    raised: &'a Warnings,
    input: String,
    /// Rank 0's.
    journal: Option<Journal>,
    done: u64,
    /// The step of the newest checkpoint, or of the last attempt at one.
    saved: u64,
    /// Whether the state is that of the newest checkpoint, and this only refers to the run's files.
    is_referring: bool,
}

/// What a job runs with.
pub struct Execution<'a> {
    pub machine: &'a Machine,
    pub input: &'a Input,
    pub directory: &'a mut RunDirectory,
    pub stop: &'a Stop,
    /// The commit that the program was built from, for the provenance in the summary.
    pub commit: &'a str,
}

/// Runs a job in its directory, from where it was left. `foreseen` are the warnings about its
/// input. Collective.
pub fn execute(execution: Execution, job: &mut dyn Job, foreseen: Vec<Warning>) -> Result<Ending> {
    let Execution { machine, input, directory, stop, commit } = execution;
    let (comm, raised) = (machine.comm, &Warnings::default());
    raised.extend(foreseen);
    let position = directory.resume(input, job, raised)?;
    let plan = job.plan();
    directory.sign(&plan)?;
    let input = directory.write_input(input, &position)?;
    let mut journal = comm.is_root().then(|| {
        // A summary describes a run that has ended.
        let _ = std::fs::remove_file(directory.path.join(SUMMARY));
        Journal::new(&directory.path, &plan, position.texts)
    });
    let from = position.step + 1;
    for change in &position.changes {
        comm.say(format_args!("{} changes from {} {from} on: {change}", change.key, plan.unit));
        journal.iter_mut().for_each(|journal| journal.note_change(from, change));
    }
    let done = position.step;
    if done > 0 {
        comm.say(format_args!("resuming after {} {done}", plan.unit));
    }
    let setup_seconds = stop.started.elapsed().as_secs_f64();
    let mut run = Run {
        machine,
        directory,
        stop,
        job,
        plan: &plan,
        raised,
        input,
        journal,
        done,
        saved: done,
        is_referring: position.is_referring,
    };
    run.write_journal()?;
    let outcome = run.advance();
    // What a failed step has raised may explain the failure.
    let outcome = run.note_warnings(false).and(outcome);
    // A failed step leaves the state of the one before, which is worth keeping too.
    let outcome = match (outcome, run.close()) {
        (Ok(_), Err(error)) => Err(error),
        (outcome, _) => outcome,
    };
    let written = comm.on_root(|| {
        directory.check_ownership().and_then(|()| run.summarise(&outcome, setup_seconds, commit))
    });
    let (status, place) =
        (outcome.and_then(|status| written.map(|()| status))?, directory.path.display());
    let warnings = comm.on_root(|| Ok(run.warnings().to_vec()))?;
    if !warnings.is_empty() {
        let summary = directory.path.join(SUMMARY);
        comm.say(format_args!(
            "warnings of this run: {}, in {}",
            warnings.len(),
            summary.display()
        ));
    }
    comm.say(match status {
        Status::Finished => format!("finished; the results are in {place}"),
        Status::Stopped(reason) => {
            format!(
                "stopped by {reason} after {} {}; run the same command to go on",
                plan.unit, run.done
            )
        }
    });
    Ok(Ending { status, warnings })
}

impl Run<'_> {
    fn warnings(&self) -> &[Warning] {
        self.journal.as_ref().map_or(&[], Journal::warnings)
    }

    /// Prints the warnings that are new to the run. Only `lasting` ones reach later jobs. Collective.
    fn note_warnings(&mut self, lasting: bool) -> Result<()> {
        let comm = self.machine.comm;
        comm.agree(self.raised.take().iter().try_for_each(|warning| {
            if let Some(journal) = &mut self.journal
                && journal.warn(warning, lasting)?
            {
                comm.warn(warning);
            }
            Ok(())
        }))
    }

    /// Saves the present state, unless that has been done or tried. A checkpoint that `must_hold` the
    /// run's files also takes the place of one that only refers to them.
    fn checkpoint(&mut self, must_hold: bool) -> Result<()> {
        let is_new = std::mem::replace(&mut self.saved, self.done) != self.done;
        if (is_new || must_hold && self.is_referring) && self.job.can_save(self.done) {
            self.is_referring = false;
            let texts = (self.input.as_str(), self.journal.as_ref());
            self.is_referring = self.directory.checkpoint(self.done, self.job, texts, must_hold)?;
        }
        Ok(())
    }

    /// Brings the files into line with the journal, once no checkpoint needs them as they are.
    fn write_journal(&mut self) -> Result<()> {
        let comm = self.machine.comm;
        if comm.max(f64::from(self.journal.as_ref().is_some_and(Journal::is_reshaped))) > 0.0 {
            self.checkpoint(true)?;
        }
        let journal = self.journal.as_mut();
        comm.agree(journal.map_or(Ok(()), |journal| {
            self.directory.check_ownership().and_then(|()| journal.write())
        }))
    }

    /// Leaves a checkpoint that is whole by itself, and one line for each row of the measurements.
    fn close(&mut self) -> Result<()> {
        let is_savable = self.saved != self.done || self.is_referring;
        if is_savable && self.job.can_save(self.done) {
            self.journal.iter_mut().for_each(Journal::drop_replaced);
        }
        self.checkpoint(true)?;
        let reshaped = self.journal.as_mut().filter(|journal| journal.is_reshaped());
        self.machine.comm.agree(reshaped.map_or(Ok(()), Journal::write))
    }

    fn record(&mut self, number: u64, seconds: f64, record: &Record) -> Result<()> {
        let has_lines = !record.history.is_empty() || record.measurement.is_some();
        let owned = if has_lines { self.directory.check_ownership() } else { Ok(()) };
        let journal = self.journal.as_mut();
        let recorded = owned.and_then(|()| {
            journal.map_or(Ok(()), |journal| journal.record(number, seconds, record))
        });
        let recorded = self.machine.comm.agree(recorded).and_then(|()| self.note_warnings(true));
        // After a failure the job is a step ahead of its history, so this state must not be saved.
        recorded.inspect_err(|_| (self.saved, self.is_referring) = (self.done, false))
    }

    fn advance(&mut self) -> Result<Status> {
        let (comm, plan, fields) = (self.machine.comm, self.plan, self.directory.fields());
        let mut progress = Progress::new(comm, plan, self.done);
        // The longest recent step, and the longest checkpoint.
        let (mut step_seconds, mut saving_seconds) = (None::<f64>, 0.0f64);
        let (stop, warnings) = (self.stop, self.raised);
        let step = |number| Step { number, fields: &fields, stop, warnings };
        self.note_warnings(true)?;
        if self.done == 0 {
            let first = self.job.first_record(&step(0))?;
            first.iter().try_for_each(|record| self.record(0, 0.0, record))?;
        }
        while let Some(number) = self.job.next(self.done).filter(|_| self.done < plan.steps) {
            let needed = step_seconds.map(|seconds| 1.3 * seconds + 2.0 * saving_seconds);
            if let Some(reason) = self.stop.reason(comm, needed) {
                return Ok(Status::Stopped(reason));
            } else if !self.job.can_save(number) {
                self.checkpoint(true)?;
            }
            let started = Instant::now();
            let record = match self.job.step(&step(number)) {
                Err(Error::Interrupted) => continue,
                result => {
                    result.map_err(|error| error.within(format_args!("{} {number}", plan.unit)))?
                }
            };
            let seconds = started.elapsed().as_secs_f64();
            step_seconds = Some(seconds.max(0.95 * step_seconds.unwrap_or(0.0)));
            self.record(self.job.row(number), seconds, &record)?;
            let before = std::mem::replace(&mut self.done, number);
            progress.show(number, &record);
            if number / plan.checkpoint_every > before / plan.checkpoint_every {
                let started = Instant::now();
                self.checkpoint(false)?;
                saving_seconds = saving_seconds.max(started.elapsed().as_secs_f64());
            }
        }
        self.job.finish(&step(self.done))?;
        Ok(Status::Finished)
    }

    fn summarise(&self, outcome: &Result<Status>, setup_seconds: f64, commit: &str) -> Result<()> {
        let mut summary = json!({
            "format_version": SUMMARY_VERSION,
            "status": match outcome {
                Ok(Status::Finished) => "finished",
                Ok(Status::Stopped(_)) => "stopped",
                Err(_) => "failed",
            },
            "results": self.journal.as_ref().map(|journal| self.job.results(journal)),
            "warnings": self.warnings(),
            "changes": self.journal.as_ref().map(Journal::changes),
            "timing": {
                "setup_seconds": setup_seconds,
                "run_seconds": self.stop.started.elapsed().as_secs_f64() - setup_seconds,
            },
            "provenance": {
                "version": env!("CARGO_PKG_VERSION"),
                "commit": commit,
                "ranks": self.machine.comm.size(),
                "threads": self.machine.team.threads(),
                "simd": self.machine.level.name(),
                "slurm_job": std::env::var("SLURM_JOB_ID").ok(),
            },
        });
        if let Err(error) = outcome {
            summary["error"] = error.to_string().into();
        }
        replace(&self.directory.path.join(SUMMARY), format!("{summary:#}\n"))
    }
}
