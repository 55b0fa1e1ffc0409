//! What other sites' launchers and file systems do, and the commands that look at a site and at a run.

use crate::support::{SMALL_HMC, Sandbox, wait_until};
use std::fs;
use std::process::Command;

const PROGRAM: &str = env!("CARGO_BIN_EXE_halocline");
const SWEEPS: &str = "task = 'heat-bath'\nlattice.size = { t = 2, x = 2, y = 2, z = 2 }\ngauge.beta = 5.6\n\
                      heat_bath = { sweeps = 100000000, overrelaxation = 0, checkpoint_every = 1 }\n\
                      measure.flow = { step = 0.1, end = 0.2 }";

/// Compiles C code into a library that takes the place of some calls to the system or to MPI.
fn preload(sandbox: &Sandbox, code: &str) -> &'static str {
    sandbox.write(
        "shim.c",
        format!("#define _GNU_SOURCE\n#include <dlfcn.h>\n#include <stdio.h>\n{code}"),
    );
    let mut compiler = Command::new("mpicc");
    compiler.args(["-shared", "-fPIC", "-o", "shim.so", "shim.c"]).current_dir(sandbox.path(""));
    assert!(compiler.status().unwrap().success());
    // The sandbox's own path has a space, which the loader takes for a separator.
    "./shim.so"
}

#[test]
fn copies_that_mpi_has_not_joined_are_refused() {
    let sandbox = Sandbox::new(SMALL_HMC);
    let run = |variables: &[(&str, &str)]| {
        Sandbox::spawn(sandbox.command(1, "run job.toml").envs(variables.iter().copied())).finish()
    };
    let srun = [("SLURM_STEP_NUM_TASKS", "2"), ("SLURM_PROCID", "0")];
    run(&srun).fails(2, &["SLURM_STEP_NUM_TASKS", "--mpi=pmix"]);
    assert_eq!(run(&[srun[0], ("SLURM_PROCID", "1")]).exits(2).stderr, "");
    run(&[("PMI_SIZE", "2")]).fails(2, &["PMI_SIZE", "built with"]);
    assert_eq!(sandbox.names("."), ["job.toml"]);
    run(&[srun[0], srun[1], ("HALOCLINE_INDEPENDENT", "1")]).exits(0);
}

#[cfg(target_os = "linux")]
#[test]
fn two_jobs_never_write_one_history_whatever_locks_there_are() {
    let sandbox = Sandbox::new(SWEEPS);
    let shim = preload(&sandbox, "int flock(int file, int operation) { return 0; }");
    let start =
        |arguments: &str| Sandbox::spawn(sandbox.command(1, arguments).env("LD_PRELOAD", shim));
    let first = start("run job.toml");
    wait_until(|| sandbox.rows("job.run") >= 5);
    start("run job.toml")
        .finish()
        .fails(2, &["another job is running", &first.child.id().to_string()]);
    let status = sandbox.alone("status job.run --json").exits(0).json();
    assert!(
        status["state"] == "running"
            && status["held"] == true
            && status["job"]["process"] == first.child.id()
    );

    // With new lock files the second job sees no lock at all, as on another node of some file systems.
    first.signal("STOP");
    [".lock", ".lock-posix"]
        .iter()
        .for_each(|name| fs::remove_file(sandbox.path("job.run").join(name)).unwrap());
    let total = sandbox.rows("job.run") + 20;
    start(&format!("run job.toml --set heat_bath.sweeps={total}")).finish().exits(0);
    first.signal("CONT");
    assert_eq!(first.finish().code, Some(1));
    assert_eq!(sandbox.summary("job.run")["status"], "finished");
    // A row that the first job had begun to write is dropped by the next.
    sandbox.alone(&format!("run job.toml --set heat_bath.sweeps={total}")).exits(0);
    assert!(
        sandbox.column("job.run", "sweep").into_iter().eq((1..=total).map(|sweep| sweep as f64))
    );
}

#[test]
fn a_file_that_one_rank_cannot_see_is_an_error_and_any_path_will_do() {
    let sandbox = Sandbox::new(SMALL_HMC);
    sandbox.alone("run job.toml").exits(0);
    fs::create_dir(sandbox.path("elsewhere")).unwrap();
    let script = "[ \"$OMPI_COMM_WORLD_RANK$PMI_RANK\" = 0 ] || cd elsewhere; exec \"$0\" inspect job.run/fields/00000003.h5";
    Sandbox::spawn(sandbox.launcher(2).args(["sh", "-c", script, PROGRAM]))
        .finish()
        .fails(2, &["rank 1 cannot see"]);
    for output in ["run:1".to_owned(), "x".repeat(230)] {
        sandbox.on(3, &format!("run job.toml --output {output} --set hmc.trajectories=2")).exits(0);
        sandbox
            .on(2, &format!("run job.toml --output {output} --set lattice.process_grid.z=2"))
            .exits(0);
        sandbox.assert_same("job.run", &output);
    }
}

/// MPI's profiling interface shows the calls.
#[cfg(target_os = "linux")]
#[test]
fn mpi_is_used_as_its_standard_asks() {
    let sandbox = Sandbox::new(
        "task = 'evolve'\nmodel.name = 'nls'\ninitial.psi = 1\ntime = { end = 0.2, step = 0.1, output_every = 1 }\npictures.frames = 0\n\
         grid = { x = { from = 0, to = 1, points = 16 }, y = { from = 0, to = 1, points = 16 }, z = { from = 0, to = 1, points = 16 } }",
    );
    let shim = preload(
        &sandbox,
        r#"#include <mpi.h>
        static int opens, windows, probes;
        int MPI_File_open(MPI_Comm c, const char *n, int m, MPI_Info i, MPI_File *f) { opens++; return PMPI_File_open(c, n, m, i, f); }
        int MPI_Win_allocate_shared(MPI_Aint s, int u, MPI_Info i, MPI_Comm c, void *b, MPI_Win *w) { windows++; return PMPI_Win_allocate_shared(s, u, i, c, b, w); }
        int MPI_Win_free(MPI_Win *w) { windows--; return PMPI_Win_free(w); }
        int MPI_Iprobe(int s, int t, MPI_Comm c, int *f, MPI_Status *r) { probes++; return PMPI_Iprobe(s, t, c, f, r); }
        int MPI_Query_thread(int *level) { *level = MPI_THREAD_SINGLE; return MPI_SUCCESS; }
        int MPI_Finalize(void) { printf("opens %d, windows %d, probed %d\n", opens, windows, probes > 0); return PMPI_Finalize(); }"#,
    );
    let run = |arguments: &str| {
        let mut command = sandbox.launcher(2);
        command.args(["env", &format!("LD_PRELOAD={shim}"), PROGRAM]).args(arguments.split(' '));
        Sandbox::spawn(&mut command).finish().exits(0)
    };
    // One snapshot and one checkpoint, and on the resume that checkpoint besides.
    assert_eq!(run("run job.toml").stdout.matches("opens 2, windows 0").count(), 2);
    assert_eq!(
        run("run job.toml --set time.end=0.4").stdout.matches("opens 3, windows 0").count(),
        2
    );
    sandbox.write("hmc.toml", SMALL_HMC);
    let outcome = run("run hmc.toml --threads 2");
    assert!(
        outcome.stdout.contains("probed 1")
            && outcome.stdout.contains("with 1 thread")
            && outcome.stderr.contains("threads")
    );
}

/// The bytes that a run passes to the system for writing.
#[cfg(target_os = "linux")]
fn bytes_written(sandbox: &Sandbox, arguments: &str) -> f64 {
    let script =
        format!("\"$0\" {arguments} --threads 1 >/dev/null 2>&1 && grep wchar /proc/$$/io");
    let outcome = Sandbox::spawn(
        Command::new("sh").args(["-c", &script, PROGRAM]).current_dir(sandbox.path("")),
    )
    .finish();
    outcome.exits(0).stdout.trim().rsplit(' ').next().unwrap().parse().unwrap()
}

#[cfg(target_os = "linux")]
#[test]
fn ten_times_the_steps_write_at_most_twelve_times_the_bytes() {
    let sandbox = Sandbox::new(&format!("{SWEEPS}\nsave.every = 1"));
    sandbox.write("measure.toml", "task = 'measure'\nmeasure.flow = { step = 0.02, end = 1 }");
    sandbox.write(
        "wave.toml",
        "task = 'evolve'\nmodel.name = 'nls'\ninitial.psi = 1\ngrid.x = { from = 0, to = 1, points = 8 }\nsave.every = 1\n\
         time = { step = 1, output_every = 1, checkpoint_every = 1 }",
    );
    let runs = [
        "run job.toml --output chain# --set heat_bath.sweeps=#",
        "run measure.toml --output files# --set gauge.files=chain#/fields/\\*",
        "run wave.toml --output wave# --set time.end=#",
    ];
    for run in runs {
        let [short, long] =
            ["20", "200"].map(|steps| bytes_written(&sandbox, &run.replace('#', steps)));
        println!("{run}: {short} and {long} bytes");
        assert!(short > 1e4 && long < 12.0 * short, "{run}: {short} {long}");
    }
    assert_eq!(
        sandbox.text("wave200/fields/index.xdmf").matches("<Time ").count(),
        sandbox.names("wave200/fields").len() - 1
    );
}

#[test]
fn a_checkpoint_alone_is_enough_to_go_on() {
    let sandbox = Sandbox::new(SWEEPS);
    let running = sandbox.start(1, "run job.toml");
    wait_until(|| sandbox.rows("job.run") >= 30);
    running.signal("KILL");
    running.finish();
    let status = sandbox.alone("status job.run --json").exits(0).json();
    let (saved, total) = (status["checkpoint"].as_u64().unwrap(), sandbox.rows("job.run") + 5);
    assert!(
        status["state"] == "killed"
            && status["held"] == false
            && status["seconds_per_step"].as_f64().unwrap() > 0.0
    );
    let run = |name: &str, sweeps: usize| {
        sandbox
            .alone(&format!("run job.toml --output {name} --set heat_bath.sweeps={sweeps}"))
            .exits(0)
    };
    let alone = |from: &str, step: u64, name: &str| {
        fs::create_dir_all(sandbox.path(name).join("checkpoints")).unwrap();
        let file = format!("checkpoints/{step:08}.h5");
        sandbox.write(&format!("{name}/{file}"), sandbox.bytes(&format!("{from}/{file}")));
    };
    // One from within a job lacks the history, and says so.
    alone("job.run", saved, "within");
    assert!(run("within", total).stderr.contains("does not hold history.csv"));
    ["job.run", "whole"].iter().for_each(|name| _ = run(name, total));
    sandbox.assert_same("whole", "job.run");
    assert!(
        sandbox.bytes("whole/measurements.jsonl") == sandbox.bytes("job.run/measurements.jsonl")
    );
    assert_eq!(
        sandbox.column("within", "plaquette"),
        sandbox.column("whole", "plaquette")[saved as usize..]
    );
    // That of a job's end is whole.
    alone("job.run", total as u64, "last");
    ["last", "whole"].iter().for_each(|name| _ = run(name, total + 2));
    sandbox.assert_same("whole", "last");
    assert!(
        sandbox
            .alone("status last")
            .exits(0)
            .stdout
            .contains(&format!("sweep {0} of {0}", total + 2))
    );
    sandbox.alone("status nowhere").fails(2, &["nowhere", "no run directory"]);
}

#[test]
fn the_doctor_tests_the_site_and_names_what_fails() {
    let sandbox = Sandbox::new(SMALL_HMC);
    for ranks in [1, 3] {
        let found =
            sandbox.on(ranks, "doctor runs --input job.toml --threads 1 --json").exits(0).stdout;
        let found: serde_json::Value =
            serde_json::from_str(&found[found.find('{').unwrap()..]).unwrap();
        for check in found["checks"].as_array().unwrap() {
            assert!(check["verdict"] == "ok" || check["check"] == "binding", "{check}");
        }
        assert!(
            found["checks"].as_array().unwrap().len() == 10 && sandbox.names("runs").is_empty()
        );
    }
    sandbox
        .alone("doctor --input job.toml --set lattice.size={t=128,x=128,y=128,z=128}")
        .fails(1, &["memory"]);
    // A launcher that is a shell script, as Intel's mpirun is, would die of the signal.
    sandbox.write(
        "mpirun-site",
        format!("#!/bin/sh\nmpirun -np 2 '{PROGRAM}' doctor --threads 1\nexit $?\n"),
    );
    fs::set_permissions(
        sandbox.path("mpirun-site"),
        std::os::unix::fs::PermissionsExt::from_mode(0o755),
    )
    .unwrap();
    let mut command = Command::new(sandbox.path("mpirun-site"));
    command
        .current_dir(sandbox.path(""))
        .envs(sandbox.launcher(2).get_envs().filter_map(|(name, value)| Some((name, value?))));
    let outcome = Sandbox::spawn(&mut command).finish();
    assert!(outcome.stdout.contains("would kill mpirun-site"), "{}", outcome.stdout);
    outcome.fails(1, &["signal"]);
}
