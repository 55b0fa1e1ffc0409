//! What all jobs share: reading input, the step loop, stopping, resuming and progress.

mod columns;
mod directory;
pub mod input;
mod job;
mod journal;
mod ownership;
mod progress;
mod references;
mod slurm;
mod steps;
mod stop;
mod warning_log;

pub use columns::Columns;
pub use directory::{INPUT, RunDirectory, checkpoint_steps, stored_input};
pub use job::{Job, Outline, Plan, Record, Resumed, Step, Task};
pub use journal::{HISTORY, Journal, MEASUREMENTS, TIMING, latest_lines};
pub use ownership::{Ownership, Signature, host_name, is_held};
pub use slurm::time_left;
pub use steps::{Ending, Execution, SUMMARY, Status, execute};
pub use stop::{Stop, parse_wall_time};
pub use warning_log::{WARNINGS, WarningLog};
