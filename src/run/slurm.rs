//! The time that SLURM leaves a job.

use super::parse_wall_time;
use std::io::Read;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant, SystemTime};

/// A busy controller must not hold the run up for longer.
const PATIENCE: Duration = Duration::from_secs(20);
/// The part of the time that is kept in reserve, and its most in seconds.
const RESERVE: [f64; 2] = [0.1, 120.0];

fn ask_squeue(job: &str) -> Result<String, String> {
    let mut command = Command::new("squeue");
    command.args(["--noheader", "--format=%A %L", &format!("--jobs={job}")]);
    let mut child = command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .map_err(|error| format!("squeue: {error}"))?;
    let (started, mut text) = (Instant::now(), String::new());
    while child.try_wait().is_ok_and(|status| status.is_none()) {
        if started.elapsed() > PATIENCE {
            let _ = child.kill().and_then(|()| child.wait());
            return Err("squeue does not answer".to_owned());
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    child.stdout.map(|mut out| out.read_to_string(&mut text));
    // The number of a job array lists all of its tasks.
    let left = text.lines().find_map(|line| line.trim().strip_prefix(job)?.strip_prefix(' '));
    left.map(str::to_owned).ok_or_else(|| format!("squeue does not list job {job}"))
}

/// The seconds from now by which a run should have stopped; none outside SLURM, or without a limit.
pub fn time_left() -> Result<Option<f64>, String> {
    let Ok(job) = std::env::var("SLURM_JOB_ID") else { return Ok(None) };
    // SLURM sets this since 23.02.
    let end = std::env::var("SLURM_JOB_END_TIME").ok().and_then(|text| text.parse::<u64>().ok());
    let left = match end.zip(SystemTime::UNIX_EPOCH.elapsed().ok()) {
        Some((end, now)) => end as f64 - now.as_secs_f64(),
        None => match ask_squeue(&job)?.trim() {
            "UNLIMITED" => return Ok(None),
            text => parse_wall_time(text).map_err(|_| format!("squeue gives {text:?}"))?,
        },
    };
    Ok(Some((left - (RESERVE[0] * left).min(RESERVE[1])).max(0.0)))
}
