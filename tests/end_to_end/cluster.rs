//! What a batch system and a scaling study ask of the program. `scripts/trials` runs a real SLURM.

use crate::support::{SMALL_HMC, Sandbox};
use std::os::unix::fs::PermissionsExt;

#[test]
fn the_time_limit_comes_from_slurm() {
    let sandbox = Sandbox::new(SMALL_HMC);
    let run = |ranks: usize, answer: &str, end: Option<&str>| {
        sandbox.write("squeue", format!("#!/bin/sh\n{answer}\n"));
        std::fs::set_permissions(sandbox.path("squeue"), PermissionsExt::from_mode(0o755)).unwrap();
        let _ = std::fs::remove_dir_all(sandbox.path("job.run"));
        let (mut command, path) = (
            sandbox.command(ranks, "run job.toml"),
            format!("{}:{}", sandbox.path("").display(), std::env::var("PATH").unwrap()),
        );
        command
            .env("PATH", path)
            .env("SLURM_JOB_ID", "7")
            .envs(end.map(|end| ("SLURM_JOB_END_TIME", end)));
        Sandbox::spawn(&mut command).finish()
    };
    assert!(run(2, "echo 78 1-00:00:00; echo 7 0:00", None).exits(75).stdout.contains("wall time"));
    assert!(run(1, "echo 7 1-00:00:00", None).exits(0).stdout.contains("23:58:00"));
    assert!(!run(1, "echo 7 UNLIMITED", None).exits(0).stderr.contains("SLURM"));
    assert!(run(1, "exit 1", None).exits(0).stderr.contains("--wall-time"));
    run(1, "exit 1", Some("1000")).exits(75);
}

#[test]
fn sixteen_ranks_split_all_four_directions() {
    let sandbox = Sandbox::new(
        &SMALL_HMC.replace("t = 12, x = 4, y = 4, z = 8", "t = 8, x = 4, y = 4, z = 4"),
    );
    let run = "run job.toml --set hmc={trajectories=1,steps=1,length=0.1} --set quark.light.csw=1 --set gauge.action=iwasaki";
    sandbox.alone(&format!("{run} --output one")).exits(0);
    sandbox.on(16, &format!("{run} --set lattice.process_grid={{t=2,x=2,y=2,z=2}}")).exits(0);
    sandbox.assert_same("one", "job.run");
}

#[test]
fn the_parts_of_an_ensemble_join_to_the_whole() {
    let sandbox = Sandbox::new(
        "task = 'measure'\ngauge.files = 'bath.run/fields/*'\nquark.light.kappa = 0.1\nmeasure.correlators.noise = 1",
    );
    sandbox.write("bath.toml", "task = 'heat-bath'\nlattice.size = { t = 4, x = 4, y = 4, z = 4 }\ngauge.beta = 5.7\nsave.every = 1");
    let part = |number: usize| {
        sandbox.alone(&format!("run job.toml --output parts/part-{number} --set gauge.part={{number={number},of=3}}")).exits(0)
    };
    // At first there are fewer files than parts.
    for sweeps in [2, 7] {
        sandbox.alone(&format!("run bath.toml --set heat_bath.sweeps={sweeps}")).exits(0);
        (1..=3).for_each(|number| _ = part(number));
    }
    sandbox.alone("run job.toml").exits(0);
    assert_eq!(sandbox.column("parts/part-2", "configuration"), [2.0, 5.0]);
    assert_eq!(
        sandbox.alone("analyze parts --json").exits(0).json(),
        sandbox.alone("analyze job.run --json").exits(0).json()
    );
    sandbox.alone("report parts").exits(0);
    std::fs::remove_dir_all(sandbox.path("parts/part-3")).unwrap();
    sandbox.alone("analyze parts").fails(2, &["part-3"]);
    sandbox
        .alone("run job.toml --output parts/part-3 --set gauge.part={number=3,of=3} --set seed=2")
        .exits(0);
    sandbox.alone("analyze parts").fails(2, &["part-3", "input"]);
}

#[test]
fn a_scaling_study_is_one_command() {
    let sandbox = Sandbox::new("");
    let study =
        |flags: &str| {
            let mut command = sandbox.command(
            1,
            &format!(
                "scaling study --size t=4,x=4,y=4,z=4 --fft-size x=8,y=8,z=8 --repeats 2 {flags}"
            ),
        );
            Sandbox::spawn(command.envs(
                sandbox.launcher(2).get_envs().filter_map(|(name, value)| Some((name, value?))),
            ))
            .finish()
        };
    study("--ranks 1,3").fails(2, &["--ranks", "3 ranks"]);
    study("--ranks 2 --launcher absent-launcher").fails(2, &["absent-launcher"]);
    study("").fails(2, &["no measurement"]);
    let table = study("--weak --ranks 1,2").exits(0).stdout;
    assert!(
        ["operator", "CG", "multigrid", "HMC", "FFT", "staggered", "characteristics"]
            .iter()
            .all(|work| table.lines().filter(|line| line.starts_with(work)).count() == 2),
        "{table}"
    );
    let [one, two] = [1, 2].map(|ranks| {
        serde_json::from_str::<serde_json::Value>(
            &sandbox.text(&format!("study/ranks-{ranks}.json")),
        )
        .unwrap()
    });
    assert!(
        two["size"]["t"] == 8 && two["fft_size"][0] == 16 && one["results"][0]["halo_bytes"] == 0.0
    );
    // Two hops, each with half spinors in f32 for one parity of two faces of 4³ sites.
    assert_eq!(two["results"][0]["halo_bytes"], 2.0 * 64.0 * 48.0);
    // The model gives back what was measured.
    let csv = sandbox.text("study/scaling.csv");
    let parts = |start: &str| {
        let line = csv.lines().find(|line| line.starts_with(start)).unwrap();
        line.rsplit(',').take(3).map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>()
    };
    for (work, ranks) in
        ["CG", "HMC", "FFT", "staggered"].iter().flat_map(|work| [(work, 1), (work, 2)])
    {
        let [measured, predicted] =
            ["measured", "predicted"].map(|kind| parts(&format!("{work},{kind},{ranks},")));
        assert!(measured.iter().zip(predicted).all(|(a, b)| (a - b).abs() < 1e-9), "{csv}");
    }
    study("--ranks 4").fails(2, &["study", "--weak"]);
    sandbox.alone("scaling study --latency 1.5 --bandwidth 12.5 --ranks-per-node 4").exits(0);
    let page = sandbox.text("study/scaling.html");
    assert!(
        ["Weak scaling", "not a measurement", "1.50 µs (given)", "<td>4096</td>", "<svg"]
            .iter()
            .all(|text| page.contains(text))
    );
    sandbox.write("job.toml", SMALL_HMC);
    sandbox.on(2, "scaling own --measure --input job.toml --set save.every=1").exits(0);
    let own = sandbox.text("own/scaling.html");
    assert!(
        ["one trajectory of the input", "core-hours", "ideal"]
            .iter()
            .all(|text| own.contains(text))
    );
    assert_eq!(sandbox.names("own"), ["ranks-2.json", "scaling.csv", "scaling.html"]);
    sandbox.write("study/ranks-2.json", "{}");
    sandbox.alone("scaling study").fails(2, &["ranks-2.json"]);
}
