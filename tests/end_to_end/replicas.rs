//! Ensembles as they are in practice: replicas, pieces, purged files, copies and mistakes.

use crate::support::{Sandbox, assert_near};
use serde_json::Value;
use std::fs;

const CHAIN: &str = "task = 'heat-bath'\nlattice.size = { t = 4, x = 4, y = 4, z = 4 }\ngauge.beta = 5.6\n\
                     heat_bath = { sweeps = 100, overrelaxation = 1 }\nsave.every = 10\n";

/// With a chain `b56` of ten files, others with their flags, and a job that measures `b56`.
fn with_chains(others: &[(&str, &str)]) -> Sandbox {
    let sandbox =
        Sandbox::new("task = 'measure'\ngauge.files = ['b56/fields/*']\n[measure.wilson_loops]");
    sandbox.write("chain.toml", CHAIN);
    for (name, flags) in [("b56", "")].iter().chain(others) {
        sandbox.alone(&format!("run chain.toml --output {name} {flags}")).exits(0);
    }
    sandbox
}

fn analysis(sandbox: &Sandbox, arguments: &str) -> Value {
    sandbox.alone(&format!("analyze {arguments} --json")).exits(0).json()
}

pub fn kinds(found: &Value) -> Vec<&str> {
    let all = found["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|warning| warning["kind"].as_str().unwrap());
    all.filter(|&kind| kind != "short-series").collect()
}

fn configurations(sandbox: &Sandbox, run: &str) -> Vec<Value> {
    sandbox.summary(run)["results"]["configurations"].as_array().unwrap().clone()
}

#[test]
fn another_ensemble_is_refused_whatever_its_files_are_called() {
    let sandbox = with_chains(&[("b62", "--set gauge.beta=6.2")]);
    sandbox.alone("run job.toml").exits(0);
    let before = sandbox.text("job.run/input.toml");
    sandbox
        .on(2, "run job.toml --set gauge.files='b62/fields/*'")
        .fails(2, &["gauge.files", "beta = 6.2"]);
    // Away from their run directory, the files no longer say what made them.
    fs::rename(sandbox.path("b62/fields"), sandbox.path("foreign")).unwrap();
    sandbox
        .alone("run job.toml --set gauge.files='foreign/*'")
        .fails(2, &["gauge.files", "none of the fields"]);
    sandbox
        .alone("run job.toml --set gauge.files=['b56/fields/*','foreign/*']")
        .fails(2, &["gauge.files", "plaquette 0.6"]);
    sandbox.write("b56/fields/00000030.h5", sandbox.bytes("foreign/00000030.h5"));
    sandbox.alone("run job.toml").fails(2, &["00000030.h5", "does not hold the field"]);
    assert_eq!(sandbox.text("job.run/input.toml"), before);
    sandbox.alone("analyze b56 b62").fails(2, &["gauge.beta", "one ensemble"]);
    sandbox.alone("run job.toml --output mixed --set gauge.files=['b56/fields/*0[6-9]0.h5','foreign/*0[6-9]0.h5']").exits(0);
    assert!(kinds(&analysis(&sandbox, "mixed")).contains(&"replicas-disagree"));

    let start = |folder: &str| {
        format!(
            "run chain.toml --output next --set heat_bath.sweeps=1 --set gauge.start={{file='{folder}/00000050.h5'}}"
        )
    };
    sandbox.alone(&start("b56/fields")).exits(0);
    sandbox.alone(&start("foreign")).fails(2, &["gauge.start.file", "content"]);
    fs::rename(sandbox.path("b56/fields"), sandbox.path("moved")).unwrap();
    sandbox.alone(&start("moved")).exits(0);
}

#[test]
fn a_measurement_takes_what_is_not_done_and_can_gain_an_observable() {
    let sandbox = with_chains(&[("r2", "--set seed=2")]);
    let both = "--set gauge.files=['b56/fields/*','r2/fields/*']";
    fs::rename(sandbox.path("b56/fields/00000040.h5"), sandbox.path("aside")).unwrap();
    sandbox.alone(&format!("run job.toml {both}")).exits(0);
    fs::rename(sandbox.path("aside"), sandbox.path("b56/fields/00000040.h5")).unwrap();
    sandbox.alone("run chain.toml --output b56 --set heat_bath.sweeps=120").exits(0);
    let more = "--set measure.flow={step=0.1,end=0.1} --set quark.q.kappa=0.1 --set measure.correlators={}";
    sandbox.alone(&format!("run job.toml --output whole {both} {more}")).exits(0);
    fs::remove_file(sandbox.path("r2/fields/00000010.h5")).unwrap();
    sandbox.on(2, &format!("run job.toml {both} {more} --wall-time 00:00")).exits(75);
    sandbox.on(4, &format!("run job.toml {both} {more}")).exits(0);
    assert_eq!(kinds(&sandbox.summary("job.run")), ["missing-files"]);
    let (found, whole) = (configurations(&sandbox, "job.run"), configurations(&sandbox, "whole"));
    assert!(found.len() == 22 && sandbox.rows("job.run") == 22);
    let is_whole = |row: &&Value| {
        let same = |other: &Value| {
            ["replica", "number", "wilson_loops", "flow", "correlators"]
                .iter()
                .all(|key| row[key] == other[key])
        };
        whole.iter().any(same)
    };
    assert_eq!(found.iter().filter(is_whole).count(), 21);
    let [cut, each] =
        ["--cut 3", "--cut 3,5"].map(|cut| analysis(&sandbox, &format!("job.run {cut}")));
    assert!(
        cut["observables"]["plaquette"]["samples"] == 16
            && each["observables"]["plaquette"]["samples"] == 14
    );
    assert_eq!(cut["observables"], analysis(&sandbox, "whole --cut 3")["observables"]);
    sandbox
        .alone(&format!("run job.toml {both} {more} --set measure.flow.end=0.2"))
        .fails(2, &["measure.flow.end"]);

    // All files go, and later ones of the chain turn up in another place.
    fs::remove_dir_all(sandbox.path("r2")).unwrap();
    sandbox.alone("run chain.toml --output b56 --set heat_bath.sweeps=130").exits(0);
    fs::rename(sandbox.path("b56"), sandbox.path("archive")).unwrap();
    sandbox.alone(&format!("run job.toml {both} {more}")).exits(0);
    sandbox.alone(&format!("run job.toml --set gauge.files='archive/fields/*' {more}")).exits(0);
    let last = analysis(&sandbox, "job.run");
    assert!(
        last["replicas"][0]["samples"] == 13 && last["replicas"].as_array().unwrap().len() == 2
    );
}

#[test]
fn copies_are_warned_of_and_counted_once() {
    let sandbox = with_chains(&[("same", "")]);
    sandbox
        .alone("run job.toml --set gauge.files=['b56/fields/*','same/fields/*'] --strict")
        .fails(1, &["10 files repeat", "seed"]);
    for (runs, samples) in [("job.run", 10), ("b56 same --cut 0", 100)] {
        let found = analysis(&sandbox, runs);
        assert!(
            kinds(&found).contains(&"duplicate-configurations")
                && found["observables"]["plaquette"]["samples"] == samples
        );
    }
}

#[test]
fn replicas_and_the_pieces_of_a_chain_are_analysed_together() {
    let sandbox = with_chains(&[
        ("r2", "--set seed=2"),
        ("piece", "--set gauge.start={file='b56/fields/00000100.h5'}"),
    ]);
    let found = analysis(&sandbox, "piece r2 b56 --cut 20");
    let kept = [
        &sandbox.column("b56", "plaquette")[20..],
        &sandbox.column("piece", "plaquette"),
        &sandbox.column("r2", "plaquette")[20..],
    ]
    .concat();
    assert_near(
        &found["observables"]["plaquette"]["mean"],
        kept.iter().sum::<f64>() / 260.0,
        1e-14,
    );
    assert!(found["replicas"][1]["name"] == "b56 + piece" && kinds(&found).is_empty(), "{found}");
    sandbox.alone("analyze b56 r2 --cut 1,2,3").fails(2, &["--cut", "b56, r2"]);
    sandbox.alone("report b56 r2").exits(0);
    assert!(sandbox.text("b56/report.html").contains("r2: "));
    let cold = analysis(&sandbox, "b56 --cut 0");
    assert!(kinds(&cold).is_empty() || cold["warnings"].to_string().contains("--cut"));
}

#[test]
fn parts_keep_their_files_when_others_are_purged() {
    let sandbox = with_chains(&[]);
    let run_parts = || {
        (1..=3).for_each(|k| {
            _ = sandbox
                .alone(&format!(
                    "run job.toml --output parts/part-{k} --set gauge.part={{number={k},of=3}}"
                ))
                .exits(0)
        })
    };
    run_parts();
    fs::remove_file(sandbox.path("b56/fields/00000010.h5")).unwrap();
    sandbox.alone("run chain.toml --output b56 --set heat_bath.sweeps=140").exits(0);
    run_parts();
    let numbers = |k: usize| {
        configurations(&sandbox, &format!("parts/part-{k}"))
            .iter()
            .map(|row| row["number"].as_u64().unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [1, 2, 3].map(numbers),
        [vec![10, 40, 70, 100, 130], vec![20, 50, 80, 110, 140], vec![30, 60, 90, 120]]
    );
    assert_eq!(analysis(&sandbox, "parts")["observables"]["plaquette"]["samples"], 14);
}

#[test]
fn a_chain_that_does_not_move_gets_no_error() {
    let sandbox = Sandbox::new(
        "task = 'hmc'\nlattice.size = { t = 4, x = 4, y = 4, z = 4 }\ngauge.beta = 6\n\
         hmc = { trajectories = 60, integrator = 'leapfrog', steps = 3, thermalisation = 10 }",
    );
    sandbox.alone("run job.toml").exits(0);
    let found = analysis(&sandbox, "job.run");
    assert_eq!(kinds(&found), ["stuck-chain", "exp-minus-delta-h"]);
    assert!(found["cut"] == 10 && found["observables"]["plaquette"]["error"].is_null());
    sandbox.alone("report job.run").exits(0);
    assert!(sandbox.text("job.run/report.html").contains("no error can be given"));

    // The advice can be followed, and the run remembers both its warning and the change.
    sandbox.on(2, "run job.toml --set hmc.steps=20 --set hmc.trajectories=260 --set hmc.reversibility_every=100").exits(0);
    let summary = sandbox.summary("job.run");
    assert_eq!(kinds(&summary), ["stuck-chain"]);
    assert!(summary["changes"].as_array().unwrap().contains(
        &serde_json::json!({ "trajectory": 61, "key": "hmc.steps", "old": 3, "new": 20 })
    ));
    assert!(sandbox.column("job.run", "reversal_links")[99] < 1e-10);
    let found = analysis(&sandbox, "job.run");
    assert!(kinds(&found).is_empty() && found["cut"].as_u64().unwrap() >= 60, "{found}");
    assert_near(&found["observables"]["plaquette"]["mean"], 0.5965, 0.004);
    sandbox
        .alone("run job.toml --set hmc.thermalisation=5")
        .fails(2, &["hmc.thermalisation", "untested"]);
}

#[test]
fn a_frozen_charge_and_a_drift_are_named() {
    let sandbox = Sandbox::new("");
    // The logistic map gives bounded noise without autocorrelation.
    let noise: Vec<f64> = std::iter::successors(Some(0.3), |x| Some(4.0 * x * (1.0 - x)))
        .take(1600)
        .map(|x| x - 0.5)
        .collect();
    let write = |slope: f64, charge: &dyn Fn(usize) -> f64| {
        let row = |k: usize| format!("{},{}\n", k + 1, 0.59 + 1e-3 * noise[k] + slope * k as f64);
        let flow = |k: usize| serde_json::json!([{ "t": 0, "t2e": 0, "q": 0 }, { "t": 2, "t2e": 0.4 + 0.01 * noise[400 + k], "q": charge(k) }]);
        sandbox.write(
            "history.csv",
            "sweep,plaquette\n".to_owned() + &(0..400).map(row).collect::<String>(),
        );
        sandbox.write(
            "measurements.jsonl",
            (0..400)
                .map(|k| format!("{{\"sweep\":{},\"flow\":{}}}\n", k + 1, flow(k)))
                .collect::<String>(),
        );
        analysis(&sandbox, ".")
    };
    let tunnelling = |k: usize| (4.0 * noise[800 + k]).round();
    assert!(kinds(&write(0.0, &tunnelling)).is_empty());
    assert_eq!(kinds(&write(3e-6, &tunnelling)), ["drift"]);
    for sector in [0.0, 2.0] {
        let found = write(0.0, &|k| sector + 0.02 * noise[800 + k]);
        assert!(
            kinds(&found) == ["frozen-charge"]
                && found["observables"]["q_squared"]["error"].is_null()
        );
    }
}

#[test]
fn t0_comes_from_the_central_slices_where_time_has_boundaries() {
    let sandbox = Sandbox::new(
        "task = 'heat-bath'\nlattice = { size = { t = 16, x = 4, y = 4, z = 4 }, boundary = 'open' }\ngauge.beta = 5.5\n\
         heat_bath = { sweeps = 60, overrelaxation = 1, thermalisation = 20 }\nmeasure = { every = 2, flow = { step = 0.1, end = 1.2 } }",
    );
    sandbox.alone("run job.toml").exits(0);
    let (found, rows) =
        (analysis(&sandbox, "job.run --cut 20"), configurations(&sandbox, "job.run"));
    let t2e = |k: usize| {
        let central = |row: &Value| {
            (5..=10).map(|t| row["flow"][k]["e_slices"][t].as_f64().unwrap()).sum::<f64>()
        };
        (0.1 * k as f64).powi(2) * rows[10..].iter().map(central).sum::<f64>() / 120.0
    };
    let end = (1..=12).find(|&k| t2e(k) > 0.3).unwrap();
    let t0 = 0.1 * (end as f64 - (t2e(end) - 0.3) / (t2e(end) - t2e(end - 1)));
    assert_near(&found["flow"]["t0"]["value"], t0, 2e-3);
    assert!(
        found["flow"]["slices"] == serde_json::json!([5, 10])
            && found["flow"]["w0"]["value"].is_number()
    );
    let whole = analysis(&sandbox, "job.run --cut 20 --margin 1");
    assert!(
        kinds(&whole).contains(&"boundary-in-flow")
            && whole["flow"]["t0"]["value"].as_f64().unwrap() < 0.97 * t0
    );
}

#[test]
fn run_directories_of_format_version_1_resume_and_are_analysed() {
    let sandbox = Sandbox::new("");
    let fixtures = format!("{}/tests/fixtures/runs-v1/.", env!("CARGO_MANIFEST_DIR"));
    assert!(
        std::process::Command::new("cp")
            .args(["-R", &fixtures])
            .arg(sandbox.path(""))
            .status()
            .unwrap()
            .success()
    );
    for (run, samples) in [("chain", 3), ("measure", 3), ("hmc", 2)] {
        assert_eq!(analysis(&sandbox, run)["observables"]["plaquette"]["samples"], samples);
        sandbox.alone(&format!("report {run}")).exits(0);
    }
    let before = ["chain", "measure", "hmc"].map(|run| sandbox.text(&format!("{run}/history.csv")));
    let resume = |run: &str, flags: &str| {
        assert!(
            sandbox
                .alone(&format!("run {run}.toml --output {run} {flags}"))
                .exits(0)
                .stdout
                .contains("resuming after")
        );
        sandbox.alone(&format!("run {run}.toml --output {run}-whole {flags}")).exits(0);
        let [resumed, whole] =
            [run, &format!("{run}-whole")].map(|run| sandbox.column(run, "plaquette"));
        // The fixtures may come from another kind of CPU.
        assert!(
            resumed.len() == 5 && resumed.iter().zip(whole).all(|(a, b)| (a - b).abs() < 1e-8),
            "{run}"
        );
        assert_eq!(sandbox.summary(run)["changes"], serde_json::json!([]));
    };
    resume("chain", "--set heat_bath.sweeps=5");
    resume("measure", "");
    resume("hmc", "--set hmc.trajectories=5");
    for (run, before) in ["chain", "measure", "hmc"].iter().zip(before) {
        assert!(sandbox.text(&format!("{run}/history.csv")).starts_with(&before));
        sandbox.alone(&format!("analyze {run}")).exits(0);
    }
    assert_eq!(sandbox.column("hmc", "steps"), sandbox.column("hmc-whole", "steps"));
    // The earlier rows have gained their origin and their slices.
    let first = &configurations(&sandbox, "measure")[0];
    assert!(first["number"] == 1 && first["flow"][1]["e_slices"][2].is_number());
}
