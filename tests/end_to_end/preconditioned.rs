//! HMC with Schwarz blocks, mass splitting, single flavours, replays and tuning.

use crate::support::{SMALL_HMC, Sandbox, binned};

/// One run in one go, and one on other ranks that is stopped after each trajectory.
#[track_caller]
fn assert_reproducible(settings: &str, ranks: [usize; 3]) -> Sandbox {
    let sandbox = Sandbox::new(SMALL_HMC);
    sandbox.alone(&format!("run job.toml --output whole --threads 2 {settings}")).exits(0);
    for (ranks, code) in ranks.into_iter().zip([75, 75, 0]) {
        sandbox.on(ranks, &format!("run job.toml --wall-time 00:00 {settings}")).exits(code);
    }
    sandbox.assert_same("whole", "job.run");
    sandbox
}

#[test]
fn two_plus_one_flavours_keep_their_bits_with_multigrid_chronology_and_tuning() {
    let sandbox = assert_reproducible(
        "--set lattice.boundary=open --set lattice.size.z=4 --set gauge.start=hot --set quark.light={kappa=0.13,csw=1,splitting=[0.05,0.5]} \
         --set quark.strange={flavours=1,kappa=0.12,csw=1} --set hmc.thermalisation=2 --set hmc.target_acceptance=0.999 \
         --set solver={method='multigrid',modes=8,setup_iterations=1,refresh_every=2,chronology=2,block={t=2,x=2,y=2,z=4}}",
        [2, 3, 4],
    );
    assert_eq!(sandbox.column("whole", "steps"), [2.0, 3.0, 5.0]);
    assert!(
        sandbox.column("whole", "force_light:0")[0] < sandbox.column("whole", "force_light:2")[0]
    );
    assert!(
        sandbox.summary("whole")["results"]["rational"]["strange"]["weight_error"]
            .as_f64()
            .unwrap()
            < 1e-7
    );
    let more = "run whole/input.toml --output whole --set hmc.trajectories=4";
    sandbox
        .alone(&format!("{more} --set quark.strange.spectrum=[3,12]"))
        .fails(1, &["strange", "outside", "spectrum"]);
    sandbox.alone(&format!("{more} --set quark.strange.spectrum=[0.1,12]")).exits(0);
}

#[test]
fn schwarz_hmc_keeps_its_bits() {
    let sandbox = assert_reproducible(
        "--set lattice.size={t=8,x=8,y=4,z=4} --set gauge.start=hot --set quark.light.csw=1 --set hmc.schwarz.block={t=4,x=4,y=4,z=4} \
         --set hmc.replay.threshold=1e-9 --set hmc.steps=1 --set hmc.link_update=su2-product",
        [2, 4, 1],
    );
    assert_eq!(sandbox.column("whole", "replayed"), [1.0; 3]);
    let forces = &sandbox.summary("whole")["results"]["force_by_distance"];
    let force = |term: &str| forces[term][0].as_f64().unwrap();
    assert!(
        force("gauge") > force("light:blocks") && force("light:blocks") > force("light:boundary")
    );
    sandbox.alone("report whole").exits(0);
    assert!(sandbox.text("whole/report.html").contains("distance from the block boundary"));
}

#[test]
fn combinations_that_do_not_work_are_refused() {
    let sandbox =
        Sandbox::new(&format!("{SMALL_HMC}schwarz.block = {{ t = 6, x = 4, y = 4, z = 4 }}"));
    sandbox.alone("check job.toml").exits(0);
    let cases: [(&str, &[&str]); 7] = [
        ("lattice.boundary=open", &["hmc.schwarz", "periodic"]),
        ("gauge.action=iwasaki", &["hmc.schwarz", "wilson"]),
        ("hmc.inner=[{terms=['light']}]", &["light:boundary", "outermost"]),
        ("quark.light.splitting=[0.1]", &["splitting"]),
        ("seed=1 --ranks 3", &["3 ranks", "hmc.schwarz.block"]),
        (
            "quark.light={flavours=1,kappa=0.1,rational_error=1e-16}",
            &["rational_error", "precision"],
        ),
        (
            "hmc.thermalisation=0 --set hmc.target_acceptance=0.8",
            &["target_acceptance", "thermalisation"],
        ),
    ];
    cases.into_iter().for_each(|(settings, words)| {
        sandbox.alone(&format!("check job.toml --set {settings}")).fails(2, words)
    });
}

const PURE_GAUGE: &str = "task = 'hmc'\nlattice.size = { t = 4, x = 4, y = 4, z = 4 }\ngauge = { beta = 5, start = 'hot' }\nhmc.checkpoint_every = 100000";

/// Half of the trajectories are replayed, at a step that is coarse enough for a wrong rule to show.
#[test]
fn replays_keep_detailed_balance() {
    let sandbox = Sandbox::new(&format!(
        "{PURE_GAUGE}\nhmc.integrator = 'leapfrog'\nhmc.trajectories = 12000\nhmc.length = 0.7"
    ));
    sandbox.alone("run job.toml --set hmc.steps=5 --set hmc.replay.threshold=0.7 --set hmc.thermalisation=50").exits(0);
    sandbox.write(
        "bath.toml",
        PURE_GAUGE.replace("'hmc'", "'heat-bath'").replace("hmc.", "heat_bath.")
            + "\nheat_bath.sweeps = 4000\nheat_bath.overrelaxation = 1",
    );
    sandbox.alone("run bath.toml").exits(0);
    let [(replayed, error), (exact, exact_error)] =
        ["job.run", "bath.run"].map(|run| binned(&sandbox.column(run, "plaquette")[100..]));
    let share = sandbox.summary("job.run")["results"]["replayed"].as_f64().unwrap();
    println!("replayed {share}: {replayed:.5} ± {error:.5} against {exact:.5} ± {exact_error:.5}");
    assert!(
        share > 0.3 && error < 0.0007 && (replayed - exact).abs() < 3.0 * error.hypot(exact_error)
    );
}

#[test]
fn tuning_finds_the_target_acceptance_and_then_stops() {
    let sandbox = Sandbox::new(&format!(
        "{PURE_GAUGE}\nhmc.integrator = 'leapfrog'\nhmc.trajectories = 700\nhmc.thermalisation = 200"
    ));
    for (target, steps) in [(0.7, 60), (0.9, 5)] {
        sandbox.alone(&format!("run job.toml --output from{steps} --set hmc.steps={steps} --set hmc.target_acceptance={target}")).exits(0);
        let (results, steps) = (
            &sandbox.summary(&format!("from{steps}"))["results"],
            sandbox.column(&format!("from{steps}"), "steps"),
        );
        assert!(steps[200..].iter().all(|&steps| results["steps"].as_f64() == Some(steps)));
        assert!((results["acceptance"].as_f64().unwrap() - target).abs() < 0.08, "{results}");
    }
}

#[test]
fn a_single_flavour_widens_its_range_during_thermalisation_alone() {
    let sandbox = Sandbox::new(
        "task = 'hmc'\nlattice.size = { t = 6, x = 4, y = 4, z = 4 }\ngauge = { beta = 5.6, start = 'hot' }\n\
         quark.s = { flavours = 1, kappa = 0.13, spectrum = [3.5, 4] }\nhmc = { trajectories = 4, steps = 3, thermalisation = 3 }",
    );
    sandbox
        .alone("run job.toml --output cold --set hmc.thermalisation=0")
        .fails(1, &["outside", "set that to"]);
    assert!(sandbox.alone("run job.toml").exits(0).stdout.contains("quark.s.spectrum is widened"));
    let range = &sandbox.summary("job.run")["results"]["rational"]["s"]["spectrum"];
    assert!(
        sandbox
            .column("job.run", "lowest_s")
            .iter()
            .all(|&lowest| lowest > range[0].as_f64().unwrap())
    );
    sandbox.on(3, "run job.toml --output resumed --set hmc.trajectories=3").exits(0);
    sandbox.alone("run job.toml --output resumed").exits(0);
    sandbox.assert_same("job.run", "resumed");
    let analysis = sandbox.alone("analyze job.run --json --cut 0").exits(0).json();
    let iterations = &analysis["solver_iterations"]["s"];
    assert!(
        iterations["per_solve"] == true
            && (10.0..200.0).contains(&iterations["mean"].as_f64().unwrap())
    );
    assert_eq!(
        iterations["histogram"]["counts"]
            .as_array()
            .unwrap()
            .iter()
            .filter_map(|count| count.as_u64())
            .sum::<u64>(),
        4
    );
}
