//! Stopping, resuming, and what goes wrong in between.

use crate::support::{SMALL_HMC, Sandbox, wait_until};

/// A run that no test lets finish.
const ENDLESS: &str = "run job.toml --set hmc.trajectories=100000";

/// Extends `job.run` by two trajectories, and compares it with a run in one go.
#[track_caller]
fn assert_resumes(sandbox: &Sandbox, ranks: usize) {
    let total = sandbox.rows("job.run") + 2;
    let resumed =
        sandbox.on(ranks, &format!("run job.toml --set hmc.trajectories={total}")).exits(0);
    assert!(resumed.stdout.contains("resuming after trajectory"), "{}", resumed.stdout);
    sandbox.alone(&format!("run job.toml --output whole --set hmc.trajectories={total}")).exits(0);
    sandbox.assert_same("whole", "job.run");
    assert_eq!(sandbox.summary("job.run")["results"], sandbox.summary("whole")["results"]);
    assert_eq!(sandbox.names("job.run/checkpoints").len(), 2);
}

#[test]
fn a_killed_run_resumes_on_other_ranks() {
    let sandbox = Sandbox::new(SMALL_HMC);
    for (ranks, rows) in [(2, 3), (1, 6), (4, 9)] {
        let running = sandbox.start(ranks, ENDLESS);
        wait_until(|| sandbox.rows("job.run") >= rows);
        if ranks == 1 {
            running.signal("KILL")
        } else {
            running.signal_ranks("KILL", true)
        }
        assert_ne!(running.finish().code, Some(0));
    }
    assert_resumes(&sandbox, 3);
}

#[test]
fn a_signal_to_one_rank_stops_all_with_a_checkpoint() {
    for (signal, ranks) in [("USR1", 2), ("TERM", 3), ("TERM", 1)] {
        let sandbox =
            Sandbox::new(&SMALL_HMC.replace("checkpoint_every = 2", "checkpoint_every = 1000"));
        let running = sandbox.start(ranks, ENDLESS);
        wait_until(|| sandbox.rows("job.run") >= 1);
        if ranks == 1 {
            running.signal(signal)
        } else {
            running.signal_ranks(signal, false)
        }
        running.finish().exits(75);
        assert_eq!(sandbox.summary("job.run")["status"], "stopped");
        assert_eq!(
            sandbox.names("job.run/checkpoints"),
            [format!("{:08}.h5", sandbox.rows("job.run"))]
        );
        assert_resumes(&sandbox, 1);
    }
}

#[test]
fn the_wall_time_stops_a_run_but_lets_it_advance() {
    let sandbox = Sandbox::new(SMALL_HMC);
    for rows in 1..=2 {
        assert!(
            sandbox
                .on(rows, &format!("{ENDLESS} --wall-time 00:00:00"))
                .exits(75)
                .stdout
                .contains("wall time")
        );
        assert_eq!(sandbox.rows("job.run"), rows);
    }
    assert_resumes(&sandbox, 1);
}

#[test]
fn changed_physics_is_refused_and_nothing_is_touched() {
    let sandbox = Sandbox::new(SMALL_HMC);
    sandbox.alone("run job.toml").exits(0);
    let files = || {
        ["input.toml", "history.csv", "summary.json"]
            .map(|name| sandbox.text(&format!("job.run/{name}")))
    };
    let before = files();
    for setting in [
        "quark.light.kappa=0.13",
        "seed=8",
        "quark.light.csw=1",
        "lattice.size.t=8",
        "gauge.beta=5.7",
        "quark.other.kappa=0.1",
    ] {
        sandbox
            .on(2, &format!("run job.toml --set {setting}"))
            .fails(2, &[&setting[..setting.len().min(11).min(setting.find('=').unwrap())], "was"]);
    }
    assert_eq!(files(), before);
    // The resolved input is an input for the same run.
    sandbox.alone("run job.run/input.toml --output again").exits(0);
    sandbox.assert_same("job.run", "again");
}

#[test]
fn a_damaged_checkpoint_gives_way_to_the_one_before() {
    let sandbox = Sandbox::new(SMALL_HMC);
    sandbox.alone("run job.toml").exits(0);
    let (history, newest) =
        (sandbox.text("job.run/history.csv"), "job.run/checkpoints/00000003.h5");
    let intact = sandbox.bytes(newest);
    let flipped = |position: usize| {
        let mut bytes = intact.clone();
        bytes[position] ^= 1;
        bytes
    };
    let in_history = intact.windows(7).position(|window| window == b"delta_h").unwrap();
    for damaged in [
        intact[..intact.len() / 2].to_vec(),
        flipped(intact.len() / 2),
        flipped(in_history),
        flipped(60),
        Vec::new(),
    ] {
        sandbox.write(newest, &damaged);
        let resumed = sandbox.alone("run job.toml").exits(0);
        assert!(
            resumed.stderr.contains("00000003.h5")
                && resumed.stdout.contains("resuming after trajectory 2")
        );
        assert_eq!(sandbox.text("job.run/history.csv"), history);
    }
    sandbox.write(newest, "");
    sandbox.write("job.run/checkpoints/00000002.h5", "");
    sandbox.on(2, "run job.toml").fails(2, &["00000003.h5", "no other checkpoint"]);
    assert_eq!(sandbox.text("job.run/history.csv"), history);
}

#[test]
fn a_failed_solve_keeps_the_field_and_the_run_can_go_on() {
    let sandbox = Sandbox::new(SMALL_HMC);
    sandbox.alone("run job.toml").exits(0);
    sandbox
        .on(2, &format!("{ENDLESS} --set solver.max_iterations=3"))
        .fails(1, &["trajectory 4", "light", "3 iterations", "failed-00000004.h5"]);
    assert_eq!(sandbox.summary("job.run")["status"], "failed");
    sandbox.alone("inspect job.run/failed-00000004.h5").exits(0);
    assert_resumes(&sandbox, 1);
}

#[test]
fn a_directory_is_not_shared_and_a_users_input_is_not_overwritten() {
    let sandbox = Sandbox::new(SMALL_HMC);
    let _running = sandbox.start(1, ENDLESS);
    wait_until(|| sandbox.rows("job.run") >= 1);
    sandbox.alone(ENDLESS).fails(2, &["another job"]);
    sandbox.write("input.toml", SMALL_HMC);
    sandbox.alone("run input.toml --output .").fails(2, &["overwrite"]);
    assert_eq!(sandbox.text("input.toml"), SMALL_HMC);
}

#[test]
fn a_run_starts_from_its_saved_field_and_resumes_without_it() {
    let sandbox =
        Sandbox::new(&SMALL_HMC.replace("size =", "boundary = 'sf'\nphi_prime = [0.5, 1]\nsize ="));
    sandbox.on(3, "run job.toml --output first --set save.format=openqcd").exits(0);
    let without_size: String = sandbox
        .text("job.toml")
        .lines()
        .filter(|line| !line.starts_with("size"))
        .map(|line| format!("{line}\n"))
        .collect();
    sandbox.write(
        "job.toml",
        without_size.replace("beta =", "start = { file = 'first/fields/00000003.cnfg' }\nbeta ="),
    );
    sandbox
        .alone("run job.toml --output wrong --set lattice.phi_prime=[0,1]")
        .fails(2, &["header plaquette", "phi_prime"]);
    sandbox.alone("run job.toml --output wrong --set lattice.phi=[1,1]").fails(2, &["lattice.phi"]);
    sandbox.on(2, "run job.toml --set hmc.length=1e-8").exits(0);
    assert!(
        (sandbox.column("job.run", "plaquette")[0] - sandbox.column("first", "plaquette")[2]).abs()
            < 1e-8
    );
    std::fs::remove_dir_all(sandbox.path("first")).unwrap();
    sandbox.alone("run job.toml --set hmc.length=1e-8 --set hmc.trajectories=4").exits(0);
    assert_eq!(sandbox.rows("job.run"), 4);
}

#[test]
fn a_checkpoint_of_format_version_1_resumes() {
    let sandbox = Sandbox::new("");
    sandbox.fixture("checkpoint-v1.toml", "job.toml");
    sandbox.fixture("checkpoint-v1.h5", "job.run/checkpoints/00000002.h5");
    let stored = sandbox.alone("inspect job.run/checkpoints/00000002.h5 --json").exits(0).json();
    assert!(
        sandbox
            .alone("run job.toml --set heat_bath.sweeps=3")
            .exits(0)
            .stdout
            .contains("resuming after sweep 2")
    );
    sandbox.alone("run job.toml --output whole --set heat_bath.sweeps=3").exits(0);
    let (resumed, whole) =
        (sandbox.column("job.run", "plaquette"), sandbox.column("whole", "plaquette"));
    assert!((resumed[1] - stored["plaquette"].as_f64().unwrap()).abs() < 1e-14);
    // The fixture may come from another kind of CPU.
    assert!(resumed.len() == 3 && resumed.iter().zip(whole).all(|(a, b)| (a - b).abs() < 1e-10));
}

/// It is from a job that was killed after it had recorded more than its checkpoint refers to.
#[test]
fn a_checkpoint_of_format_version_2_resumes() {
    let sandbox = Sandbox::new("");
    sandbox.fixture("checkpoint-v1.toml", "job.toml");
    for name in ["checkpoints/00000080.h5", "history.csv", "timing.csv"] {
        sandbox.fixture(&format!("killed-v2/{name}"), &format!("job.run/{name}"));
    }
    let stored = sandbox.column("job.run", "plaquette");
    let outcome = sandbox.alone("run job.toml --set heat_bath.sweeps=82 --strict").exits(0);
    let resumed = sandbox.column("job.run", "plaquette");
    assert!(outcome.stdout.contains("resuming after sweep 80") && resumed[..80] == stored[..80]);
    assert!(resumed.len() == 82 && (80..82).all(|row| (resumed[row] - stored[row]).abs() < 1e-10));
}
