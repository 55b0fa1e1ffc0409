//! `status`: how far a run is. It changes nothing in the directory, and takes no lock.

use halocline_analysis::read_progress;
use halocline_diagnostics::{Error, Result, Warning};
use halocline_parallel::Comm;
use halocline_run::{Signature, checkpoint_steps, is_held, stored_input};
use indicatif::FormattedDuration;
use serde::Serialize;
use std::path::Path;
use std::time::Duration;

/// The rate is that of so many of the last rows.
const RECENT_ROWS: usize = 20;

#[derive(Serialize)]
struct Status {
    /// `running`, `finished`, `stopped`, `failed`, or `killed` if the last job left no summary.
    state: String,
    unit: String,
    step: u64,
    /// Those that the last job was to reach.
    steps: Option<u64>,
    /// The step from which the next job would go on.
    checkpoint: u64,
    seconds_per_step: Option<f64>,
    seconds_left: Option<f64>,
    /// `None` if the file system cannot tell.
    held: Option<bool>,
    /// The job that holds the run, or held it last.
    job: Option<Signature>,
    /// The SLURM job that wrote the summary.
    ended_by: Option<String>,
    error: Option<String>,
    warnings: Vec<Warning>,
}

impl Status {
    fn read(directory: &Path) -> Result<Self> {
        let checkpoint = checkpoint_steps(directory).first().copied();
        if checkpoint.is_none() && stored_input(directory).is_none() {
            return Err(Error::in_file(directory, "this is no run directory"));
        }
        let (held, job, (summary, timing, warnings)) =
            (is_held(directory), Signature::read(directory), read_progress(directory)?);
        let text = |value: &serde_json::Value| value.as_str().map(str::to_owned);
        let state = match (held, text(&summary["status"])) {
            (Some(true), _) => "running".to_owned(),
            (_, Some(state)) => state,
            (Some(false), None) => "killed".to_owned(),
            (None, None) => "running or killed".to_owned(),
        };
        let (unit, rows) =
            timing.columns.first().map_or(("step", &[][..]), |(name, rows)| (name, rows));
        // The rows of an ensemble are numbered by file, and each is one step.
        let is_by_file = unit == "configuration" && checkpoint.is_some();
        let step = checkpoint.unwrap_or(0).max(if is_by_file {
            0
        } else {
            rows.last().map_or(0, |&row| row as u64)
        });
        let first = rows.len().saturating_sub(RECENT_ROWS);
        let covered = match is_by_file {
            true => (rows.len() - first) as f64,
            false => rows
                .last()
                .map_or(0.0, |last| last - first.checked_sub(1).map_or(0.0, |before| rows[before])),
        };
        let seconds: f64 = timing.column("seconds").iter().skip(first).sum();
        let seconds_per_step = (covered > 0.0).then(|| seconds / covered);
        let steps = job.as_ref().map(|job| job.steps);
        let left = steps
            .zip(seconds_per_step)
            .map(|(steps, each)| steps.saturating_sub(step) as f64 * each);
        Ok(Self {
            unit: unit.to_owned(),
            step,
            steps,
            checkpoint: checkpoint.unwrap_or(0),
            seconds_per_step,
            seconds_left: left.filter(|_| state != "finished"),
            held,
            job,
            ended_by: text(&summary["provenance"]["slurm_job"]),
            error: text(&summary["error"]),
            warnings,
            state,
        })
    }

    fn lines(&self) -> Vec<(&'static str, String)> {
        let (unit, of) = (&self.unit, self.steps.map(|steps| format!(" of {steps}")));
        let job = self.job.as_ref().map(Signature::describe);
        let held = match (self.held, job) {
            (Some(true), job) => format!("by {}", job.as_deref().unwrap_or("a job")),
            (Some(false), _) => "by no job".to_owned(),
            (None, job) => format!(
                "unknown, since the file system has no locks; the last job was {}",
                job.as_deref().unwrap_or("not recorded")
            ),
        };
        let mut lines = vec![
            ("state", self.state.clone()),
            ("progress", format!("{unit} {}{}", self.step, of.unwrap_or_default())),
            ("checkpoint", self.checkpoint.to_string()),
            ("held", held),
        ];
        lines.extend(self.seconds_per_step.map(|each| {
            ("rate", format!("{:.3e} s for each {unit}, {:.1} an hour", each, 3600.0 / each))
        }));
        let left = self.seconds_left.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        lines.extend(left.map(|left| ("left", FormattedDuration(left).to_string())));
        lines.extend(self.error.clone().map(|error| ("error", error)));
        lines.extend(self.warnings.iter().map(|warning| ("warning", warning.to_string())));
        lines
    }
}

pub(super) fn show(comm: Comm, directory: &Path, json: bool) -> Result<()> {
    comm.on_root(|| {
        let status = Status::read(directory)?;
        match json {
            true => comm.say(format_args!("{:#}", serde_json::json!(status))),
            false => status
                .lines()
                .iter()
                .for_each(|(name, text)| comm.say(format_args!("{name:<11} {text}"))),
        }
        Ok(())
    })
}
