//! The Neuberger operator through `[measure.overlap]`.

use crate::support::{Sandbox, reference};
use serde_json::Value;

#[test]
fn overlap_results_are_the_same_on_any_ranks_and_are_analysed() {
    let sandbox = Sandbox::new(
        "task = 'measure'\ngauge.files = 'chain/fields/*'\n\
         measure.overlap = { mass = [0.1, 0.001], eigenvalues = 2, kernel_modes = 6, low_modes = 3, \
         accuracy = 1e-7, tolerance = 1e-5, eigenvalue_error = 1e-4, source.t = 1 }",
    );
    sandbox.write(
        "chain.toml",
        "task = 'heat-bath'\ngauge = { beta = 6.2, start = 'hot' }\nheat_bath.sweeps = 20\nsave.every = 10\nlattice.size = { t = 6, x = 4, y = 4, z = 4 }",
    );
    sandbox.alone("run chain.toml --output chain").exits(0);
    sandbox.alone("run job.toml --threads 2").exits(0);
    let expected = sandbox.text("job.run/measurements.jsonl");
    for ranks in [2, 3, 4] {
        sandbox.on(ranks, &format!("run job.toml --output r{ranks} --wall-time 00:00")).exits(75);
        assert_eq!(
            sandbox.text(&format!("r{ranks}/measurements.jsonl")).lines().next(),
            expected.lines().next()
        );
    }
    sandbox.alone("run job.toml --output r3").exits(0);
    assert_eq!(sandbox.text("r3/measurements.jsonl"), expected);

    let fields = sandbox.summary("job.run")["results"]["configurations"].take();
    let at = |field: usize, t: usize| {
        fields[field]["overlap"]["propagators"][1]["f_ll"][t].as_f64().unwrap()
    };
    let analysis = sandbox.alone("analyze job.run --json").exits(0).json();
    let is_wanted = |entry: &&Value| {
        entry["mass"] == 0.001 && entry["channel"] == "f_ll" && entry["sector"].is_null()
    };
    let mean = &analysis["overlap"].as_array().unwrap().iter().find(is_wanted).unwrap()["values"]
        [2]["value"];
    assert!(
        (4.0 * mean.as_f64().unwrap() / (at(0, 3) + at(0, 5) + at(1, 3) + at(1, 5)) - 1.0).abs()
            < 1e-14
    );
    assert_eq!(analysis["observables"]["index_squared"]["samples"], 2);
    sandbox.alone("report job.run").exits(0);
    assert!(sandbox.text("job.run/report.html").contains("f_ll at the mass 0.001"));

    for (setting, words) in [
        ("measure.overlap.accuracy=1e-15", ["accuracy", "double precision"]),
        ("measure.overlap.mass=0", ["overlap.mass", "must be"]),
        ("measure.overlap.eigenvalue_error=1e-9", ["eigenvalue_error", "accuracy"]),
        ("lattice.boundary=open", ["measure.overlap", "periodic"]),
    ] {
        sandbox.alone(&format!("check job.toml --set {setting}")).fails(2, &words);
    }
    sandbox
        .on(2, "run job.toml --output fine --set measure.overlap.accuracy=1e-13")
        .fails(1, &["measure.overlap", "accuracy"]);
}

#[test]
#[ignore = "needs the reference data"]
fn overlap_results_are_those_of_dense_diagonalisation() {
    let sandbox = Sandbox::new(
        "task = 'measure'\ngauge.files = 'field'\nmeasure.overlap = { s = 0.4, mass = 0.02, eigenvalues = 6 }",
    );
    sandbox.fetch("data/overlap/flux_4x4x4x4.cnfg", "field");
    sandbox.alone("run job.toml").exits(0);
    let found = sandbox.summary("job.run")["results"]["configurations"][0]["overlap"].take();
    let expected: Value =
        serde_json::from_slice(&std::fs::read(reference("data/overlap/reference.json")).unwrap())
            .unwrap();
    assert_eq!(found["index"], expected["index"]);
    for key in ["/lowest_q", "/lowest_ddag_d/positive", "/lowest_ddag_d/negative", "/f_pp"] {
        let deviation = |(k, value): (usize, &Value)| {
            let (ours, theirs) =
                (found.pointer(key).unwrap()[k].as_f64().unwrap(), value.as_f64().unwrap());
            if ours == theirs { 0.0 } else { (ours / theirs - 1.0).abs() }
        };
        let largest = expected
            .pointer(key)
            .unwrap()
            .as_array()
            .unwrap()
            .iter()
            .enumerate()
            .map(deviation)
            .fold(0.0, |most: f64, own| if own.is_nan() { f64::INFINITY } else { most.max(own) });
        println!("{key}: {largest:.1e}");
        assert!(largest < 1e-7, "{key}: {found}");
    }
}
