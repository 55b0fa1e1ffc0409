//! The same bits on any number of ranks and threads.

use crate::support::{SMALL_HMC, Sandbox};

#[test]
fn hmc_is_the_same_on_one_to_four_ranks_and_two_threads() {
    let sandbox = Sandbox::new(SMALL_HMC);
    sandbox.alone("run job.toml --output one").exits(0);
    assert!(sandbox.column("one", "delta_h").iter().all(|delta_h| *delta_h != 0.0));
    for (ranks, threads) in [(1, 2), (2, 1), (2, 2), (3, 1), (4, 1)] {
        let output = format!("r{ranks}t{threads}");
        sandbox.on(ranks, &format!("run job.toml --output {output} --threads {threads}")).exits(0);
        sandbox.assert_same("one", &output);
        let provenance = &sandbox.summary(&output)["provenance"];
        assert!(provenance["ranks"] == ranks && provenance["threads"] == threads);
    }
}

#[test]
fn so_are_all_boundaries_and_clover_forms_on_any_process_grid() {
    let common = "--set lattice.size={t=12,x=4,y=12,z=4} --set hmc.trajectories=2 --set hmc.steps=1 --set hmc.length=0.1 \
                  --set quark.light.csw=1.2 --set quark.light.theta=[0.1,0.2,0.3] --set save.format=openqcd";
    let cases = [
        (
            "--set lattice.boundary=open --set gauge.action=iwasaki --set quark.light.cf=0.9",
            3,
            "{t=3}",
        ),
        (
            "--set lattice.boundary=sf --set lattice.phi=[0.3,0.1] --set gauge.action=luscher-weisz",
            4,
            "{t=2,y=2}",
        ),
        (
            "--set lattice.boundary=open-sf --set lattice.phi_prime=[1,2] --set quark.light.clover=exponential",
            3,
            "{y=3}",
        ),
        (
            "--set quark.light.twisted_mass=0.1 --set solver.method=bicgstab --set gauge.start=hot",
            4,
            "{x=2,z=2}",
        ),
    ];
    for (settings, ranks, grid) in cases {
        let sandbox = Sandbox::new(SMALL_HMC);
        sandbox.alone(&format!("run job.toml --output one {common} {settings}")).exits(0);
        sandbox.on(ranks, &format!("run job.toml --output many {common} {settings} --set lattice.process_grid={grid}")).exits(0);
        sandbox.assert_same("one", "many");
    }
}

/// With one process grid whose faces fill whole vectors, and one whose faces do not.
#[test]
fn so_are_halos_that_go_through_messages_as_between_nodes() {
    let sandbox = Sandbox::new(SMALL_HMC);
    let run = "run job.toml --set hmc.trajectories=1 --set quark.light.csw=1 --set solver.method=multigrid \
               --set solver.block={t=2,x=2,y=2,z=4} --set solver.modes=8";
    sandbox.alone(&format!("{run} --output one")).exits(0);
    for (ranks, grid) in [(3, "{t=3}"), (4, "{x=2,z=2}")] {
        let arguments = format!("{run} --output r{ranks} --set lattice.process_grid={grid}");
        Sandbox::spawn(sandbox.command(ranks, &arguments).env("HALOCLINE_SHARED_MEMORY", "0"))
            .finish()
            .exits(0);
        sandbox.assert_same("one", &format!("r{ranks}"));
    }
}

/// The even-odd operator takes its sites in another order where a rank has many.
#[test]
fn so_is_a_large_lattice() {
    let sandbox = Sandbox::new(
        &SMALL_HMC.replace("t = 12, x = 4, y = 4, z = 8", "t = 32, x = 8, y = 8, z = 16"),
    );
    let run = "run job.toml --set hmc={trajectories=1,steps=1,length=0.1,integrator='leapfrog',inner=[]} --set quark.light.kappa=0.05";
    for (ranks, threads) in [(1, 1), (1, 4), (2, 1)] {
        sandbox
            .on(ranks, &format!("{run} --threads {threads} --output r{ranks}t{threads}"))
            .exits(0);
        sandbox.assert_same("r1t1", &format!("r{ranks}t{threads}"));
    }
}

#[test]
fn so_is_the_heat_bath_on_even_and_odd_lattices() {
    let input =
        "task = 'heat-bath'\ngauge.beta = 5.5\nheat_bath = { sweeps = 2, overrelaxation = 1 }";
    for settings in [
        "lattice.size={t=12,x=6,y=4,z=4}",
        "lattice.size={t=9,x=3,y=5,z=4} --set gauge.action=dbw2",
    ] {
        let sandbox = Sandbox::new(input);
        sandbox.alone(&format!("run job.toml --output one --threads 2 --set {settings}")).exits(0);
        sandbox.on(3, &format!("run job.toml --output three --set {settings}")).exits(0);
        sandbox.assert_same("one", "three");
    }
}

#[test]
fn lower_simd_levels_can_be_forced_and_agree() {
    let sandbox = Sandbox::new(SMALL_HMC);
    let run = |ranks, level: &str| {
        let mut command = sandbox.command(
            ranks,
            &format!("run job.toml --output level{level} --set hmc.trajectories=1"),
        );
        Sandbox::spawn(command.env("HALOCLINE_SIMD", level)).finish()
    };
    run(1, "").exits(0);
    run(2, "plain").exits(0);
    assert_eq!(sandbox.summary("levelplain")["provenance"]["simd"], "plain");
    assert!(
        (sandbox.column("level", "delta_h")[0] - sandbox.column("levelplain", "delta_h")[0]).abs()
            < 1e-6
    );
    if sandbox.summary("level")["provenance"]["simd"] == "avx512" {
        run(3, "avx2").exits(0);
        sandbox.assert_same("level", "levelavx2");
    }
    run(2, "sse9").fails(2, &["HALOCLINE_SIMD", "plain"]);
}

#[test]
fn threads_come_from_the_flag_or_else_from_the_environment() {
    let sandbox = Sandbox::new("");
    let doctor = |ranks, value: &str, flag: &str| {
        let mut command = sandbox.command(ranks, &format!("doctor {flag}"));
        Sandbox::spawn(command.env("RAYON_NUM_THREADS", value)).finish()
    };
    assert!(doctor(1, "3", "").stdout.contains("with 3 threads"));
    assert!(doctor(1, "3", "--threads 5").stdout.contains("with 5 threads"));
    assert!(doctor(1, "0", "").stdout.contains(" threads each"));
    doctor(1, "1025", "").fails(2, &["RAYON_NUM_THREADS", "1024"]);
    doctor(3, "all", "").fails(2, &["RAYON_NUM_THREADS", "\"all\""]);
}

#[test]
fn bench_reports_the_hop_in_both_precisions() {
    let results = &Sandbox::new("")
        .on(2, "bench hop --size t=4,x=4,y=4,z=4 --threads 1 --json")
        .exits(0)
        .json()["results"];
    for (k, precision) in ["f32", "f64"].into_iter().enumerate() {
        assert!(
            results[k]["name"] == "hop"
                && results[k]["precision"] == precision
                && results[k]["gflops"].is_f64()
        );
    }
}
