//! Measuring, and `analyze` and `report` on what was measured.

use crate::support::Sandbox;

const COMMON: &str = "
lattice.size = { t = 12, x = 4, y = 4, z = 4 }
quark.light = { kappa = 0.12, flavours = 0 }
solver.tolerance = 1e-8
measure.wilson_loops = { space = 2, time = 2 }
measure.flow = { step = 0.1, end = 0.3 }
measure.correlators = { source.t = 2 }
";

fn with_chain(sweeps: usize) -> Sandbox {
    let sandbox =
        Sandbox::new(&format!("task = 'measure'\ngauge.files = ['chain/fields/*']{COMMON}"));
    sandbox.write(
        "chain.toml",
        format!("task = 'heat-bath'\ngauge.beta = 5.7\nsave.every = 2\nmeasure.every = 2{COMMON}"),
    );
    sandbox
        .alone(&format!("run chain.toml --output chain --set heat_bath.sweeps={sweeps}"))
        .exits(0);
    sandbox
}

#[test]
fn an_ensemble_gives_what_its_chain_measured_and_may_grow() {
    let sandbox = with_chain(4);
    sandbox.on(3, "run job.toml --wall-time 00:00").exits(75);
    sandbox.on(2, "run chain.toml --output chain --set heat_bath.sweeps=6").exits(0);
    assert!(
        sandbox.on(4, "run job.toml").exits(0).stdout.contains("resuming after configuration 1")
    );
    let [files, chain] =
        ["job.run", "chain"].map(|run| sandbox.summary(run)["results"]["configurations"].take());
    assert!(
        files[2]["file"] == "00000006.h5"
            && chain[2]["sweep"] == 6
            && files[2]["flow"][3]["t"] == 0.3
    );
    for (k, key) in (0..3).flat_map(|k| {
        ["plaquette", "polyakov_loop", "wilson_loops", "flow", "correlators"].map(|key| (k, key))
    }) {
        assert!(!files[k][key].is_null() && files[k][key] == chain[k][key], "{k} {key}");
    }
    sandbox.write("chain/fields/3.h5", sandbox.bytes("chain/fields/00000002.h5"));
    assert!(sandbox.alone("run job.toml").exits(0).stderr.contains("3.h5 does that of"));
    sandbox
        .alone("run job.toml --set gauge.files=nothing*")
        .fails(2, &["gauge.files", "no file matches"]);
    sandbox.alone("check job.toml --set measure.correlators.source.t=12").fails(2, &["source.t"]);
}

#[test]
fn noise_is_the_same_on_any_ranks() {
    let sandbox = with_chain(2);
    for ranks in [1, 3] {
        sandbox
            .on(ranks, &format!("run job.toml --output r{ranks} --set measure.correlators.noise=2"))
            .exits(0);
    }
    assert!(sandbox.bytes("r1/measurements.jsonl") == sandbox.bytes("r3/measurements.jsonl"));
}

#[test]
fn a_run_is_analysed_and_reported_while_it_goes_on() {
    let sandbox = with_chain(50);
    std::fs::remove_file(sandbox.path("chain/summary.json")).unwrap();
    sandbox.write("chain/history.csv", sandbox.text("chain/history.csv") + "51,0.");
    sandbox.write(
        "chain/input.toml",
        sandbox.text("chain/input.toml") + "# <script>alert(1)</script>\n",
    );
    let outcome = sandbox.on(2, "analyze chain --json --cut 10 --fit 4:6").exits(0);
    assert!(outcome.stderr.contains("too short"));
    let analysis = outcome.json();
    let plaquettes = &sandbox.column("chain", "plaquette")[10..50];
    assert!(
        (analysis["observables"]["plaquette"]["mean"].as_f64().unwrap()
            - plaquettes.iter().sum::<f64>() / 40.0)
            .abs()
            < 1e-14
    );
    assert_eq!(analysis["observables"]["q"]["samples"], 20);
    // Heavy quarks: the ground state is near twice the free quark's energy or above, and m > 0.
    let mass = |name: &str| analysis["masses"]["light"][name]["value"].as_f64().unwrap();
    assert!(
        (1.5..2.5).contains(&mass("pion"))
            && mass("vector") > mass("pion")
            && mass("current_quark") > 0.5,
        "{}",
        analysis["masses"]
    );

    sandbox.alone("report chain").exits(0);
    let page = sandbox.text("chain/report.html");
    assert!(
        [
            "still running",
            "effective pion mass",
            "Autocorrelation",
            "Where the time went",
            "&lt;script&gt;"
        ]
        .iter()
        .all(|text| page.contains(text))
    );
    assert!(!["<script", "http", "NaN"].iter().any(|text| page.contains(text)));
    sandbox.alone("analyze chain --cut 50").fails(2, &["--cut"]);
    sandbox.alone("analyze chain --fit 3:9").fails(2, &["--fit"]);
    sandbox.alone("report .").fails(2, &["history.csv"]);
    sandbox.write("chain/history.csv", "sweep,plaquette\n1,x\n");
    sandbox.alone("analyze chain").fails(2, &["history.csv", "line 2"]);
}

#[test]
fn the_cost_figure_counts_solves() {
    let sandbox = Sandbox::new("");
    sandbox.write(
        "input.toml",
        "quark.light.kappa = 0.1575\nhmc = { steps = 4, integrator = 'leapfrog' }",
    );
    let rows: String =
        (1..=400).map(|k| format!("{k},{}\r\n", (f64::from(k) / 3.0).sin())).collect();
    sandbox.write("history.csv", format!("\u{feff}trajectory,plaquette\r\n{rows}"));
    let analysis = sandbox.alone("analyze . --json").exits(0).json();
    let tau = analysis["observables"]["plaquette"]["tau_int"].as_f64().unwrap();
    assert!(tau > 2.0 && (analysis["cost"]["value"].as_f64().unwrap() - 0.011 * tau).abs() < 1e-15);
}
