//! What all jobs share: reading input, the step loop, stopping, resuming and progress.

mod directory;
pub(crate) mod input;
mod job;
mod journal;
mod ownership;
mod progress;
mod references;
mod slurm;
mod steps;
mod stop;
mod warning_log;

pub(crate) use directory::{INPUT, RunDirectory, checkpoint_steps, stored_input};
pub(crate) use job::{Job, Outline, Plan, Record, Resumed, Step, Task};
pub(crate) use journal::{HISTORY, Journal, MEASUREMENTS, TIMING, latest_lines};
pub(crate) use ownership::{Ownership, Signature, host_name, is_held};
pub(crate) use slurm::time_left;
pub(crate) use steps::{Ending, SUMMARY, Status, execute};
pub(crate) use stop::{Stop, parse_wall_time};
pub(crate) use warning_log::{WARNINGS, WarningLog};
