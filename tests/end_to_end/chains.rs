//! The job scripts, with stand-ins for SLURM's commands and for launchers. `scripts/trials` has the real ones.

use crate::support::{Outcome, Running, Sandbox, wait_until};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

const JOB: &str = "task = 'heat-bath'\nlattice.size = { t = 4, x = 4, y = 4, z = 4 }\ngauge.beta = 5.6\n\
                   heat_bath = { sweeps = 100000000, overrelaxation = 0 }";

/// A launcher of one rank that answers `--version` so, and then does `rest` with the program in `$@`.
fn launcher(version: &str, rest: &str) -> String {
    format!(
        "[ \"$1\" != --version ] || exec echo '{version}'\necho \"$*\" >>launched\nwhile [ \"$1\" != \"$HALOCLINE\" ] && [ \"$1\" != true ]; do shift; done\n{rest}"
    )
}

struct Site(Sandbox);

impl Site {
    fn new(mpirun: &str) -> Self {
        let site = Self(Sandbox::new(JOB));
        site.0.alone("jobs").exits(0);
        fs::create_dir(site.0.path("bin")).unwrap();
        site.install("mpirun", mpirun);
        site.install("squeue", "case $* in *%o*) echo \"$PWD/jobs/chain.slurm job.toml\" ;; *%l*) echo 5:00 ;; *%L*) echo \"$SLURM_JOB_ID UNLIMITED\" ;; *%T*) cat state ;; *%E*) cat pending ;; esac 2>/dev/null; true");
        site.install(
            "sbatch",
            "echo \"$*\" >>submitted; env | grep -E '^(CHAIN|SLURM)_' >inherited; echo 99",
        );
        site.install("scancel", "echo \"$*\" >>cancelled");
        site.install("sacct", "");
        site
    }

    fn install(&self, name: &str, script: &str) {
        self.0.write(&format!("bin/{name}"), format!("#!/bin/bash\n{script}\n"));
        fs::set_permissions(self.0.path("bin").join(name), fs::Permissions::from_mode(0o755))
            .unwrap();
    }

    /// What a stand-in has noted since the last call.
    fn take(&self, name: &str) -> String {
        let text = fs::read_to_string(self.0.path(name)).unwrap_or_default();
        self.0.write(name, "");
        text
    }

    /// Starts a job with the environment that the last one submitted.
    fn start(&self, job: u32, arguments: &[&str]) -> Running {
        let (mut command, inherited) = (Command::new("bash"), self.take("inherited"));
        command.args(["jobs/chain.slurm", "job.toml"]).args(arguments).current_dir(self.0.path(""));
        command
            .env("PATH", format!("bin:{}", std::env::var("PATH").unwrap()))
            .env("HALOCLINE", env!("CARGO_BIN_EXE_halocline"));
        command
            .envs(inherited.lines().filter_map(|line| line.split_once('=')))
            .env("SLURM_JOB_ID", job.to_string());
        command.envs(
            ["JOB_NAME", "JOB_PARTITION", "JOB_NUM_NODES", "NTASKS", "MEM_PER_NODE"]
                .map(|name| (format!("SLURM_{name}"), "1")),
        );
        Sandbox::spawn(&mut command)
    }

    /// A job that gets SLURM's warning signal once it is at work.
    fn warned(&self, job: u32) -> Outcome {
        let (before, running) = (self.0.rows("job.run"), self.start(job, &[]));
        wait_until(|| self.0.rows("job.run") > before);
        running.signal("USR1");
        running.finish()
    }
}

#[test]
fn a_chain_decides_from_the_run_directory_and_not_from_the_exit_code() {
    // As MPICH may after a signal, this launcher turns every exit code into 0.
    let site = Site::new(&launcher(
        "HYDRA",
        "\"$@\" & trap 'kill -USR1 $!' USR1; while ! wait; do :; done",
    ));
    assert!(site.warned(1).exits(0).stdout.contains("stopped, and job 99 goes on"));
    assert!(site.take("submitted").contains("afterany:1 ") && site.take("cancelled").is_empty());
    assert!(!site.0.text("inherited").contains("SLURM_"));
    let end = format!("heat_bath.sweeps={}", site.0.rows("job.run") + 1);
    assert!(site.start(2, &["--set", &end]).finish().exits(0).stdout.contains("finished"));
    assert!(site.take("submitted").contains("--mem 1") && site.take("cancelled") == "99\n");
}

#[test]
fn a_chain_outlives_kills_and_requeues_but_not_a_standstill_or_a_cancellation() {
    let site = Site::new(&launcher("HYDRA", "kill -KILL $PPID"));
    for job in 1..=3 {
        assert_eq!(site.start(job, &[]).finish().code, None);
        assert_eq!(site.take("submitted").lines().count(), 1);
    }
    assert!(site.start(4, &[]).finish().exits(1).stderr.contains("no progress in 3 jobs"));
    site.0.write("pending", "7 afterany:55(unfulfilled)\n6 afterany:5(unfulfilled)\n");
    site.start(5, &[]).finish();
    assert_eq!(site.take("submitted"), "");
    site.0.write("inherited", "CHAIN_PREVIOUS=5");
    site.0.write("state", "CANCELLED");
    assert!(site.start(6, &[]).finish().exits(0).stdout.contains("cancelled"));

    site.install("mpirun", &launcher("HYDRA", "exec \"$@\""));
    site.start(8, &["--set", "gauge.beta=none"]).finish().exits(2);
    assert_eq!(site.take("cancelled"), "99\n");
}

#[test]
fn each_mpi_is_started_in_a_way_that_works() {
    // Intel's mpirun is a script that the signal kills.
    let site = Site::new(&launcher("Intel(R) MPI Library for Linux* OS", "\"$@\"; exit $?"));
    site.install("mpiexec.hydra", &launcher("", "[ -n \"$I_MPI_PIN_DOMAIN\" ] && exec \"$@\""));
    assert!(site.warned(1).exits(0).stdout.contains("stopped by SIGUSR1"));
    // Open MPI finds too few cores where SLURM counts hardware threads.
    let refusal = "case $* in *'--bind-to core'*) exit 1 ;; esac\n";
    site.install(
        "mpirun",
        &(refusal.to_owned() + &launcher("mpirun (Open MPI) 4.1", "exec \"$@\"")),
    );
    assert!(site.warned(2).exits(0).stdout.contains("stopped by SIGUSR1"));
    assert!(site.take("launched").contains("--bind-to hwthread /"));

    site.0.write("jobs/launch.sh", "# fitted");
    assert!(
        site.0.alone("jobs").exits(0).stderr.contains("is kept")
            && site.0.text("jobs/launch.sh") == "# fitted"
    );
}
