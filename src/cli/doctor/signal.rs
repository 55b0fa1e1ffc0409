//! Whether SIGUSR1, by which a scheduler warns a job, gets from the launcher to every rank.

use super::Finding;
use halocline_parallel::Comm;
use halocline_run::Stop;
use rustix::process::{Pid, Signal, kill_process};
use std::fs::{read_link, read_to_string};
use std::process::Command;
use std::time::{Duration, Instant};

const PATIENCE: Duration = Duration::from_secs(10);
const LAUNCHERS: [&str; 4] = ["mpirun", "mpiexec", "orterun", "prterun"];

struct Process {
    id: Pid,
    name: String,
    /// Whether it is a program, not a shell script, and has a handler for SIGUSR1.
    catches: bool,
    parent: Option<Pid>,
}

impl Process {
    /// Only Linux tells.
    fn read(id: Pid) -> Option<Self> {
        let status = read_to_string(format!("/proc/{}/status", id.as_raw_nonzero())).ok()?;
        let field =
            |name: &str| status.lines().find_map(|line| line.strip_prefix(name)).map(str::trim);
        let caught = u64::from_str_radix(field("SigCgt:")?, 16).ok()?;
        let program = read_link(format!("/proc/{}/exe", id.as_raw_nonzero())).unwrap_or_default();
        let is_script = program.to_string_lossy().ends_with("sh");
        Some(Self {
            id,
            name: field("Name:")?.to_owned(),
            catches: !is_script && caught >> (Signal::USR1.as_raw() - 1) & 1 == 1,
            parent: Pid::from_raw(field("PPid:")?.parse().ok()?),
        })
    }
}

/// Sends the signal where a job script would, and says where that was. It is never sent to a process
/// that it would kill.
fn send() -> Result<String, Finding> {
    let ancestors = std::iter::successors(Process::read(rustix::process::getpid()), |process| {
        Process::read(process.parent?)
    });
    let ancestors: Vec<Process> = ancestors.skip(1).collect();
    let is_launcher =
        |process: &&Process| LAUNCHERS.iter().any(|name| process.name.starts_with(name));
    // A launcher may be a script that starts the real one.
    let launcher =
        ancestors.iter().skip_while(|process| !is_launcher(process)).take_while(is_launcher).last();
    let step = ["SLURM_JOB_ID", "SLURM_STEP_ID"].map(|name| std::env::var(name).ok());
    match (launcher, step) {
        (Some(launcher), _) if !launcher.catches => Err(Finding::Fault(format!(
            "SIGUSR1 would kill {} in place of stopping the run with a checkpoint; with Intel MPI, start the ranks with \
             mpiexec.hydra, as the job scripts do",
            launcher.name
        ))),
        (Some(launcher), _) => kill_process(launcher.id, Signal::USR1)
            .map(|()| launcher.name.clone())
            .map_err(|error| {
                Finding::Doubt(format!(
                    "not tested: {} cannot be signalled ({error})",
                    launcher.name
                ))
            }),
        (None, [Some(job), Some(step)])
            if ancestors.first().is_some_and(|parent| parent.name.starts_with("slurmstepd")) =>
        {
            let sent = Command::new("scancel")
                .args(["--signal", "USR1", &format!("{job}.{step}")])
                .status();
            let failure =
                || Finding::Doubt("not tested: scancel could not signal this step".to_owned());
            sent.is_ok_and(|status| status.success())
                .then(|| "srun's step".to_owned())
                .ok_or_else(failure)
        }
        _ => Err(Finding::Doubt("not tested: no launcher was found above rank 0".to_owned())),
    }
}

/// Collective.
pub(super) fn check(comm: Comm, stop: &Stop) -> Finding {
    let target = match comm.size() {
        1 => kill_process(rustix::process::getpid(), Signal::USR1)
            .map(|()| "the process".to_owned())
            .map_err(|error| Finding::Doubt(format!("not tested: {error}"))),
        _ if comm.is_root() => send(),
        _ => Ok(String::new()),
    };
    if comm.max(f64::from(target.is_err())) > 0.0 {
        return target.err().unwrap_or(Finding::Good(String::new()));
    }
    let started = Instant::now();
    while !stop.was_warned() && started.elapsed() < PATIENCE {
        std::thread::sleep(Duration::from_millis(10));
    }
    let (reached, target) =
        (comm.wrapping_sum(stop.was_warned().into()), target.unwrap_or_default());
    match reached {
        0 => Finding::Fault(format!(
            "SIGUSR1 sent to {target} reaches no rank; give --wall-time, or try LAUNCHER=srun"
        )),
        _ => Finding::Good(format!(
            "SIGUSR1 sent to {target} reaches {reached} of {} ranks, and one is enough",
            comm.size()
        )),
    }
}
