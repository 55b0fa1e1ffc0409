//! `[time]` and `[save]`.

use crate::clock::{Schedule, UnequalStep};
use crate::region::Region;
use halocline_diagnostics::{Error, Result};
use halocline_run::input::{Bound, Section};

const MOST_STEPS: usize = 1_000_000_000_000;
const MOST_TIMES: usize = 100_000;
/// Above this many nodes, rows are rarer by default.
const LARGE_GRID: f64 = 1e5;

/// A list that is left out of the resolved input unless it is given.
fn read_times(table: &Section, key: &str) -> Result<Vec<f64>> {
    match table.has(key) {
        true => table.list(key, None, 0..=MOST_TIMES, Bound::Within(0.0, 1e100)),
        false => Ok(Vec::new()),
    }
}

/// The keys of `[time]` that all models have.
pub(super) const TIME_KEYS: [&str; 8] = [
    "end",
    "step",
    "scheme",
    "output_every",
    "output_times",
    "breaks",
    "checkpoint_every",
    "error_estimate",
];

pub(super) fn read_schedule(root: &Section, region: &Region) -> Result<Schedule> {
    let time = root.open_table("time")?;
    let end = time.number("end", None, Bound::Within(0.0, 1e100))?;
    let step = time.number("step", None, Bound::Positive)?;
    if end / step > MOST_STEPS as f64 {
        return Err(time.error("step", format_args!("a run may have at most {MOST_STEPS:e} steps")));
    }
    let rows = if region.nodes() > LARGE_GRID { 100 } else { 10 };
    let output_every = time.count("output_every", Some(rows), 1..=MOST_STEPS)? as u64;
    let checkpoints = 1000 * (2e5 / region.nodes()).clamp(1.0, 100.0) as usize;
    time.adjustable(&["end", "checkpoint_every"]);
    let save = root.table("save", &["every", "times"])?;
    save.adjustable(&["every"]);
    Ok(Schedule {
        end,
        step,
        output_every,
        save_every: save.count("every", Some(0), 0..=MOST_STEPS)? as u64,
        checkpoint_every: time.count("checkpoint_every", Some(checkpoints), 1..=MOST_STEPS)? as u64,
        breaks: read_times(&time, "breaks")?,
        output_times: read_times(&time, "output_times")?,
        save_times: read_times(&save, "times")?,
    })
}

/// The error about a time that a scheme of equal steps cannot reach, at the key that gave it.
pub(super) fn refuse_unequal_step(root: &Section, unequal: UnequalStep) -> Error {
    let (table, key, cause) = match unequal {
        UnequalStep::Listed { time, nearest, is_saved } => {
            let (table, key) = if is_saved { ("save", "times") } else { ("time", "output_times") };
            (
                table,
                key,
                format!(
                    "this scheme needs equal steps, and {time} is no multiple of time.step; take {nearest:?}"
                ),
            )
        }
        UnequalStep::End { fitting_step, fitting_end } => (
            "time",
            "step",
            format!(
                "this scheme needs equal steps up to time.end; take the step {fitting_step:?}, or the end {fitting_end:?}"
            ),
        ),
    };
    root.open_table(table).map_or_else(|error| error, |table| table.error(key, cause))
}
