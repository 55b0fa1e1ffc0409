//! The step loop: resume, step, record, checkpoint, stop, and sum up.

use super::input::Input;
use super::progress::Progress;
use super::{Job, Journal, Plan, Record, RunDirectory, Step, Stop};
use crate::error::{Error, Result};
use crate::parallel::Machine;
use crate::storage::replace;
use crate::warning::{Warning, Warnings};
use serde_json::json;
use std::time::Instant;

pub(crate) const SUMMARY: &str = "summary.json";
const SUMMARY_VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Finished,
    /// For this reason, with a checkpoint.
    Stopped(&'static str),
}

/// How a job ended, unless it failed.
pub(crate) struct Ending {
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
}

/// Runs a job in its directory, from where it was left. `foreseen` are the warnings about its
/// input. Collective.
pub(crate) fn execute(
    machine: &Machine,
    (input, directory): (&Input, &RunDirectory),
    stop: &Stop,
    job: &mut dyn Job,
    foreseen: Vec<Warning>,
) -> Result<Ending> {
    let (comm, raised) = (machine.comm, &Warnings::default());
    raised.extend(foreseen);
    let position = directory.resume(input, job, raised)?;
    let plan = job.plan();
    let input = directory.write_input(input, &position)?;
    let open = || {
        // A summary describes a run that has ended.
        let _ = std::fs::remove_file(directory.path.join(SUMMARY));
        let mut journal = Journal::open(&directory.path, &plan, position.texts)?;
        let from = position.step + 1;
        for change in &position.changes {
            comm.say(format_args!("{} changes from {} {from} on: {change}", change.key, plan.unit));
            journal.note_change(from, change)?;
        }
        Ok(journal)
    };
    let journal = comm.agree(comm.is_root().then(open).transpose())?;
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
    };
    let outcome = run.advance();
    // What a failed step has raised may explain the failure.
    let outcome = run.note_warnings(false).and(outcome);
    let tidied = comm.agree(run.journal.as_mut().map_or(Ok(()), Journal::drop_replaced));
    let outcome = outcome.and_then(|status| tidied.map(|()| status));
    // A failed step leaves the state of the one before, which is worth keeping too.
    let outcome = match (outcome, run.checkpoint()) {
        (Ok(_), Err(error)) => Err(error),
        (outcome, _) => outcome,
    };
    let written = comm.on_root(|| run.summarise(&outcome, setup_seconds));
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

    fn checkpoint(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.saved, self.done) == self.done
            || !self.job.can_save(self.done)
        {
            return Ok(());
        }
        self.directory.checkpoint(self.done, self.job, &self.input, self.journal.as_ref())
    }

    fn record(&mut self, number: u64, seconds: f64, record: &Record) -> Result<()> {
        let recorded =
            self.journal.as_mut().map_or(Ok(()), |journal| journal.record(number, seconds, record));
        // After a failure the job is a step ahead of its history, so this state must not be saved.
        let recorded = self.machine.comm.agree(recorded).and_then(|()| self.note_warnings(true));
        recorded.inspect_err(|_| self.saved = self.done)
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
                self.checkpoint()?;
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
                self.checkpoint()?;
                saving_seconds = saving_seconds.max(started.elapsed().as_secs_f64());
            }
        }
        self.job.finish(&step(self.done))?;
        Ok(Status::Finished)
    }

    fn summarise(&self, outcome: &Result<Status>, setup_seconds: f64) -> Result<()> {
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
                "commit": env!("HALOCLINE_COMMIT"),
                "ranks": self.machine.comm.size(),
                "threads": self.machine.team.threads(),
                "simd": self.machine.level.name(),
            },
        });
        if let Err(error) = outcome {
            summary["error"] = error.to_string().into();
        }
        replace(&self.directory.path.join(SUMMARY), &format!("{summary:#}\n"))
    }
}
