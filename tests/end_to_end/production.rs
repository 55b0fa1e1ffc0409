//! The algorithms of a production run: regulators, rational functions in factors, solvers by term, SMD, and
//! reweighting factors.

use crate::support::{Sandbox, binned, wait_until};

const SMD: &str = r#"
task = "hmc"
lattice = { size = { t = 12, x = 4, y = 4, z = 4 }, boundary = "open" }
gauge = { beta = 4.2, action = "luscher-weisz", start = "hot" }
quark.light = { kappa = 0.125, csw = 1.0, regulator = { mu = 0.05 }, splitting = [0.5] }
quark.strange = { flavours = 1, kappa = 0.12, csw = 1.0, degree = 3, spectrum = [0.2, 8], factors = [2, 1] }
measure = { every = 5, reweighting = { sources = 2, steps = 2 }, spectral_range = {} }

[solver]
tolerance = 1e-8
force_tolerance = 1e-6
force_norm = "uniform"
block = { t = 2, x = 2, y = 2, z = 4 }
modes = 8
setup_iterations = 0

[hmc]
trajectories = 5
thermalisation = 1
length = 0.7
steps = 1
integrator = "force-gradient"
inner = [{ terms = ["gauge"], integrator = "omelyan2", lambda = 0.17 }]
solver = [{ terms = ["strange:1"], method = "multigrid" }, { terms = ["light"], chronology = 2 }]
smd.friction = 0.5
checkpoint_every = 1
"#;

#[test]
fn smd_keeps_its_bits_on_any_ranks_and_across_a_kill() {
    let sandbox = Sandbox::new(SMD);
    sandbox.alone("run job.toml --output whole --threads 2").exits(0);
    let accepted = sandbox.column("whole", "accepted");
    assert!(accepted[0] == 1.0 && accepted[..4].contains(&0.0), "{accepted:?}");
    sandbox.on(4, "run job.toml --wall-time 00:00").exits(75);
    sandbox.on(3, "run job.toml --wall-time 00:00").exits(75);
    let killed = sandbox.start(1, "run job.toml");
    wait_until(|| sandbox.rows("job.run") >= 3);
    killed.signal("KILL");
    killed.finish();
    sandbox.on(2, "run job.toml").exits(0);
    sandbox.assert_same("whole", "job.run");
    let measured = sandbox.text("whole/measurements.jsonl");
    assert!(measured.contains("log_factor") && measured.contains("lowest"));
    assert_eq!(measured, sandbox.text("job.run/measurements.jsonl"));

    // How the weight is sampled may change, and the weight may not.
    let more = "run job.toml --set hmc.trajectories=6 --set";
    for setting in [
        "quark.light.regulator.mu=0.06",
        "quark.strange.degree=4 --set quark.strange.factors=[3,1]",
        "quark.strange.spectrum=[0.1,8]",
    ] {
        sandbox
            .alone(&format!("{more} {setting}"))
            .fails(2, &[setting.split('=').next().unwrap(), "restore"]);
    }
    sandbox.alone(&format!("{more} quark.strange.factors=[1,1,1]")).exits(0);
}

/// With one leap-frog step, rejections are so common that the plaquette is far off unless each reverses
/// the momenta.
#[test]
fn smd_with_many_rejections_samples_the_distribution_of_the_heat_bath() {
    let lattice =
        "lattice.size = { t = 4, x = 4, y = 4, z = 4 }\ngauge = { beta = 3.0, start = 'hot' }";
    let sandbox = Sandbox::new(&format!(
        "task = 'hmc'\n{lattice}
        hmc = {{ trajectories = 3000, thermalisation = 100, length = 0.2, steps = 1, integrator = 'leapfrog', smd.friction = 1, checkpoint_every = 3000 }}"
    ));
    sandbox.write(
        "bath.toml",
        format!(
            "task = 'heat-bath'\n{lattice}\nheat_bath = {{ sweeps = 400, overrelaxation = 0 }}"
        ),
    );
    let [(smd, error), (bath, other)] = [("job", 200), ("bath", 20)].map(|(name, cut)| {
        sandbox.alone(&format!("run {name}.toml")).exits(0);
        binned(&sandbox.column(&format!("{name}.run"), "plaquette")[cut..])
    });
    let acceptance = sandbox.summary("job.run")["results"]["acceptance"].as_f64().unwrap();
    assert!(acceptance < 0.9 && error < 0.002, "{acceptance} {error}");
    assert!((smd - bath).abs() < 3.0 * error.hypot(other), "{smd} ± {error}, {bath} ± {other}");
}

#[test]
fn doubtful_runs_warn_and_the_advice_cures_them() {
    let sandbox = Sandbox::new(SMD);
    let kinds = |settings: &str| {
        sandbox.results(&format!(
            "lattice.size.t=4 hmc.trajectories=1 hmc.thermalisation=0 measure.every=1 {settings}"
        ));
        let warnings = sandbox.summary("job.run")["warnings"].take();
        Vec::from_iter(
            warnings
                .as_array()
                .unwrap()
                .iter()
                .map(|warning| warning["kind"].as_str().unwrap().to_owned()),
        )
    };
    assert_eq!(
        kinds("hmc.smd.accept_reject=false quark.strange.spectrum=[0.2,4.5]"),
        ["inexact-algorithm", "spectrum-exceeded"]
    );
    let rough = "quark.light={kappa=0.125,regulator={mu=3,kind=1}} measure.reweighting.sources=8";
    assert_eq!(kinds(rough), ["noisy-reweighting"]);
    assert!(kinds(&format!("{rough} measure.reweighting.steps=20")).is_empty());
}

#[test]
fn keys_that_contradict_each_other_are_refused() {
    let sandbox = Sandbox::new(SMD);
    let cases: [(&str, &[&str]); 13] = [
        ("quark.light.splitting=[0.05]", &["splitting", "above the regulator"]),
        ("quark.light.twisted_mass=0.1", &["twisted_mass", "regulator"]),
        ("quark.light.flavours=0", &["regulator", "flavours = 2"]),
        ("quark.light.regulator.kind=3", &["regulator.kind", "1 to 2"]),
        ("quark.strange.factors=[2,2]", &["factors", "degree 3"]),
        ("quark.strange.rational_error=1e-9", &["rational_error", "degree"]),
        ("quark.strange={flavours=1,kappa=0.12,degree=3}", &["spectrum", "missing"]),
        ("hmc.lambda=0.2", &["hmc.lambda", "omelyan2"]),
        ("hmc.replay.threshold=1", &["hmc.replay", "hmc.smd"]),
        ("hmc.solver=[{terms=['gauge']}]", &["hmc.solver.0.terms", "light:regulator"]),
        ("hmc.solver=[{terms=['light'],method='multi-shift-cg'}]", &["method", "no shifts"]),
        ("measure.reweighting.steps=[0.5]", &["steps", "end with 1"]),
        ("quark={light={kappa=0.12}}", &["measure.reweighting", "regulator"]),
    ];
    for (setting, words) in cases {
        sandbox.alone(&format!("check job.toml --set {setting}")).fails(2, words);
    }
}
