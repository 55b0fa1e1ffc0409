//! Fault trials, each for HMC and for a wave run. `HALOCLINE_KILLS` sets how often a run is killed.

use crate::support::{Running, SMALL_HMC, Sandbox, wait_until};
use std::time::Duration;

const WAVE: &str = r#"
task = "evolve"
model = { name = "nls", potential = "(x^2 + y^2)/2 + x*sin(t)", nonlinearity = "5*rho" }
grid = { x = { from = -8, to = 8, points = 96 }, y = { from = -8, to = 8, points = 96 } }
initial.psi = "exp(-(x^2 + y^2)/2)"
time = { end = 0, step = "1/256", output_every = 8, checkpoint_every = 8 }
pictures.frames = 0
"#;

/// More rows than any trial gets through.
const ENDLESS: usize = 100_000;

/// A run with a checkpoint at each row of its history.
struct Trial {
    sandbox: Sandbox,
    is_wave: bool,
}

fn trials() -> [Trial; 2] {
    let hmc = SMALL_HMC
        .replace("checkpoint_every = 2", "checkpoint_every = 1")
        .replace("length = 0.3\nsteps = 2", "length = 0.1\nsteps = 1");
    [
        Trial { sandbox: Sandbox::new(&hmc), is_wave: false },
        Trial { sandbox: Sandbox::new(WAVE), is_wave: true },
    ]
}

impl Trial {
    fn steps(&self, rows: usize) -> usize {
        if self.is_wave { 8 * rows } else { rows }
    }

    fn to(&self, rows: usize) -> String {
        format!(
            "run job.toml --set {}",
            if self.is_wave {
                format!("time.end={rows}/32")
            } else {
                format!("hmc.trajectories={rows}")
            }
        )
    }

    /// Without that of the start.
    fn rows(&self) -> usize {
        self.sandbox.rows("job.run").saturating_sub(self.is_wave.into())
    }

    fn checkpoint(&self, rows: usize) -> String {
        format!("job.run/checkpoints/{:08}.h5", self.steps(rows))
    }

    /// Returns once the run has added a row.
    fn start(&self, ranks: usize) -> Running {
        let (before, mut running) = (self.rows(), self.sandbox.start(ranks, &self.to(ENDLESS)));
        wait_until(|| self.rows() > before || running.child.try_wait().unwrap().is_some());
        running
    }

    /// The run goes on from this row or a later one, and ends as one without faults.
    #[track_caller]
    fn assert_recovers(&self, from: usize) {
        let total = self.rows() + 2;
        let log = self.sandbox.alone(&self.to(total)).exits(0).stdout;
        let resumed = log
            .lines()
            .find(|line| line.starts_with("resuming"))
            .and_then(|line| line.rsplit(' ').next()?.parse().ok());
        assert!(resumed >= Some(self.steps(from)), "{log}");
        self.sandbox.alone(&format!("{} --output whole", self.to(total))).exits(0);
        self.sandbox.assert_same("whole", "job.run");
        assert_eq!(self.sandbox.names("job.run/checkpoints").len(), 2);
    }
}

/// A third of the kills wait for a checkpoint to be half written.
#[test]
fn kills_at_random_moments_lose_at_most_a_step() {
    let kills: u64 = std::env::var("HALOCLINE_KILLS").map_or(4, |text| text.parse().unwrap());
    for trial in trials() {
        let (sandbox, mut random, mut during_writes) = (&trial.sandbox, 1u64, 0);
        let saved = || {
            sandbox
                .names("job.run/checkpoints")
                .iter()
                .filter_map(|name| name.strip_suffix(".h5")?.parse().ok())
                .max()
                .unwrap_or(0)
        };
        let is_writing =
            || sandbox.names("job.run/checkpoints").iter().any(|name| name.ends_with(".partial"));
        sandbox.alone(&trial.to(1)).exits(0);
        for kill in 0..kills {
            random = random
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            let ranks = 1 + usize::from(kill % 4 == 3);
            // Some fall into the start of the job, while it reads the checkpoint and rewrites the history.
            let mut running = if kill % 12 == 1 {
                sandbox.start(1, &trial.to(ENDLESS))
            } else {
                trial.start(ranks)
            };
            std::thread::sleep(Duration::from_micros((random >> 40) % 40_000));
            while kill % 3 == 0 && !is_writing() && running.child.try_wait().unwrap().is_none() {}
            if ranks == 1 {
                running.child.kill().unwrap()
            } else {
                running.signal_ranks("KILL", true)
            }
            let outcome = running.finish();
            assert!(
                outcome.code.is_none_or(|code| code > 128)
                    && !outcome.stderr.contains("checkpoint"),
                "{}",
                outcome.stderr
            );
            assert!(trial.steps(trial.rows() - 1) <= saved());
            during_writes += u64::from(is_writing());
        }
        println!(
            "{kills} kills over {} rows, {during_writes} of them while a checkpoint was written",
            trial.rows()
        );
        // As a kill leaves now and then, while Open MPI opens a file.
        sandbox.write(&format!("{}.partial.locktest.1", trial.checkpoint(1)), "");
        trial.assert_recovers(trial.rows() - 1);
    }
}

#[test]
fn one_killed_rank_ends_the_job() {
    for trial in trials() {
        trial.sandbox.alone(&trial.to(1)).exits(0);
        let running = trial.start(3);
        running.signal_ranks("KILL", false);
        let outcome = running.finish();
        assert!(outcome.code != Some(0) && (outcome.stdout + &outcome.stderr).contains("signal 9"));
        trial.assert_recovers(trial.rows() - 1);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_named_and_costs_only_the_last_step() {
    for trial in trials() {
        trial.sandbox.alone(&trial.to(2)).exits(0);
        std::os::unix::fs::symlink(
            "/dev/full",
            trial.sandbox.path(trial.checkpoint(4) + ".partial"),
        )
        .unwrap();
        trial
            .sandbox
            .on(2, &trial.to(6))
            .fails(1, &["cannot write", &trial.checkpoint(4), "No space left"]);
        trial.assert_recovers(3);
    }
}

#[test]
fn a_cut_or_flipped_checkpoint_gives_way_on_any_ranks() {
    for trial in trials() {
        trial.sandbox.alone(&trial.to(3)).exits(0);
        let (newest, mut bytes) = (trial.checkpoint(3), trial.sandbox.bytes(&trial.checkpoint(3)));
        let late = bytes.len() - 5000;
        bytes[late] ^= 4;
        for (ranks, damaged) in [(2, &bytes[..]), (1, &bytes[..late])] {
            trial.sandbox.write(&newest, damaged);
            let outcome = trial.sandbox.on(ranks, &trial.to(3)).exits(0);
            assert!(
                outcome.stderr.contains(&newest)
                    && outcome.stdout.contains(&format!(" {}\n", trial.steps(2))),
                "{}",
                outcome.stderr
            );
        }
        trial.assert_recovers(3);
    }
}

/// The second rank has a wrong variable, or is on a node that does not see the run directory.
#[test]
fn an_error_on_one_rank_ends_all_with_one_message() {
    for trial in trials() {
        let (sandbox, program) = (&trial.sandbox, env!("CARGO_BIN_EXE_halocline"));
        let run = |second: &str| {
            let script =
                format!("[ \"$OMPI_COMM_WORLD_RANK$PMI_RANK\" = 0 ] || {second}; exec \"$@\"");
            let mut command = sandbox.launcher(2);
            command
                .args(["sh", "-c", &script, "sh", program])
                .args(trial.to(4).split(' '))
                .args(["--threads", "1"]);
            Sandbox::spawn(&mut command).finish()
        };
        std::fs::create_dir(sandbox.path("elsewhere")).unwrap();
        run("cd elsewhere").fails(2, &["job.run", "rank 1", "shared"]);
        sandbox.alone(&trial.to(2)).exits(0);
        run("cd elsewhere").fails(2, &["job.run", "rank 1", "shared"]);
        run("export HALOCLINE_SIMD=mmx").fails(2, &["HALOCLINE_SIMD"]);
        trial.assert_recovers(2);
    }
}
