//! `[time]` and `[save]`: the steps of an evolution, and which of them are recorded.
//!
//! Schemes merge work between the steps of a *stretch*, so where stretches end is part of a run's
//! bits. It does not depend on `end`, and the state after a last stretch that `end` has cut short is
//! not kept, so a run that is extended repeats one that was long from the start.

use super::region::Region;
use crate::error::Result;
use crate::run::input::{Bound, Section};

const MOST_STEPS: usize = 1_000_000_000_000;
/// Signals and the wall time are looked at between stretches.
const LONGEST_STRETCH: u64 = 100;
/// Above this many nodes, rows are rarer by default.
const LARGE_GRID: f64 = 1e5;

#[derive(Clone, Copy, Debug)]
pub(super) struct Clock {
    pub step: f64,
    pub end: f64,
    pub steps: u64,
    /// The length of the last step, if it is shorter than the others.
    pub remainder: Option<f64>,
    pub output_every: u64,
    pub checkpoint_every: u64,
    /// Zero saves only the last fields.
    pub save_every: u64,
    pub estimates_error: bool,
}

/// How many steps make a time, if that is a whole number.
pub(super) fn whole_steps(time: f64, step: f64) -> Option<u64> {
    let count = time / step;
    ((count - count.round()).abs() <= 1e-9 + 1e-14 * count).then_some(count.round() as u64)
}

impl Clock {
    pub const KEYS: [&str; 6] =
        ["end", "step", "scheme", "output_every", "checkpoint_every", "error_estimate"];

    pub fn read(root: &Section, region: &Region) -> Result<Self> {
        let time = root.open_table("time")?;
        let (end, step) = (
            time.number("end", None, Bound::Within(0.0, 1e100))?,
            time.number("step", None, Bound::Positive)?,
        );
        if end / step > MOST_STEPS as f64 {
            return Err(
                time.error("step", format_args!("a run may have at most {MOST_STEPS:e} steps"))
            );
        }
        let (whole, nodes) =
            (whole_steps(end, step).filter(|&steps| steps > 0 || end == 0.0), region.nodes());
        let steps = whole.unwrap_or((end / step).ceil() as u64);
        let output_every = time.count(
            "output_every",
            Some(if nodes > LARGE_GRID { 100 } else { 10 }),
            1..=MOST_STEPS,
        )?;
        let checkpoint_every = 1000 * (2e5 / nodes).clamp(1.0, 100.0) as usize;
        time.adjustable(&["end", "checkpoint_every"]);
        root.adjustable(&["save"]);
        let save = root.table("save", &["every"])?;
        let save_every = save.count("every", Some(0), 0..=MOST_STEPS)?;
        if !save_every.is_multiple_of(output_every) {
            return Err(save.error(
                "every",
                format_args!("it must be a multiple of time.output_every, which is {output_every}"),
            ));
        }
        Ok(Self {
            step,
            end,
            steps,
            remainder: whole.is_none().then(|| end - (steps - 1) as f64 * step),
            output_every: output_every as u64,
            checkpoint_every: time.count(
                "checkpoint_every",
                Some(checkpoint_every),
                1..=MOST_STEPS,
            )? as u64,
            save_every: save_every as u64,
            estimates_error: time.flag("error_estimate", false)?,
        })
    }

    pub fn time(&self, step: u64) -> f64 {
        if step == self.steps && self.remainder.is_some() {
            return self.end;
        }
        // Without the last digit, so that 3 × 0.1 is 0.3.
        format!("{:.14e}", step as f64 * self.step).parse().unwrap_or(f64::NAN)
    }

    /// The end of the stretch that starts at a step.
    pub fn next(&self, step: u64) -> u64 {
        let row = step - step % self.output_every;
        (row + self.output_every).min(step + LONGEST_STRETCH).min(self.steps)
    }

    pub fn has_row(&self, step: u64) -> bool {
        step.is_multiple_of(self.output_every) || step == self.steps
    }

    /// Whether a longer run has the same state and history at this step.
    pub fn is_regular(&self, step: u64) -> bool {
        step < self.steps || step.is_multiple_of(self.output_every) && self.remainder.is_none()
    }
}
