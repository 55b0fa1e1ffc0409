//! Correlators on every time slice, against sums over the momenta of free quarks.

use crate::support::Sandbox;
use serde_json::Value;
use std::f64::consts::{PI, TAU};

/// With a free field of this size as `free.nersc`, and a job that measures it. Its links in space are
/// the phase `twist`, which is 0 or 2π/3.
fn with_free_field([time, space]: [usize; 2], twist: f64, rest: &str) -> Sandbox {
    let sandbox = Sandbox::new(&format!("task = 'measure'\ngauge.files = ['free.nersc']\n{rest}"));
    let link = |angle: f64| {
        [angle.cos(), angle.sin(), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0].repeat(3)[..18].to_vec()
    };
    let site: Vec<u8> = [twist, twist, twist, 0.0]
        .map(link)
        .concat()
        .iter()
        .flat_map(|x| x.to_be_bytes())
        .collect();
    let links = site.repeat(time * space.pow(3));
    let checksum =
        links.as_chunks().0.iter().map(|&word| u32::from_be_bytes(word)).fold(0, u32::wrapping_add);
    let header = format!(
        "BEGIN_HEADER\nDATATYPE = 4D_SU3_GAUGE_3x3\nDIMENSION_1 = {space}\nDIMENSION_2 = {space}\nDIMENSION_3 = {space}\n\
         DIMENSION_4 = {time}\nCHECKSUM = {checksum:x}\nFLOATING_POINT = IEEE64BIG\nEND_HEADER\n"
    );
    sandbox.write("free.nersc", [header.into_bytes(), links].concat());
    sandbox
}

/// `Σ sin² p` and `Σ (1 - cos p)` of each spatial momentum.
fn momenta(space: usize, twist: f64) -> impl Iterator<Item = [f64; 2]> {
    (0..space.pow(3)).map(move |n| {
        let p = [n, n / space, n / space / space]
            .map(|k| twist + TAU * (k % space) as f64 / space as f64);
        [p.iter().map(|p| p.sin().powi(2)).sum(), p.iter().map(|p| 1.0 - p.cos()).sum()]
    })
}

/// The free `f_pp` in antiperiodic time. The sum over the energies is done by residues, so that no
/// digits cancel however far the correlator has decayed.
fn free_wilson(time: usize, space: usize, kappa: f64, t: usize) -> f64 {
    let of_momentum = |[sines, wilson]: [f64; 2]| {
        let mass = 0.5 / kappa - 3.0 + wilson;
        let energy = ((1.0 + sines + mass * mass) / (2.0 * mass)).acosh();
        let scalar = |t: i64| {
            let t = t.abs() as f64;
            let [ahead, back] = [t, time as f64 - t].map(|x| (-energy * x).exp());
            (ahead - back) / (1.0 + (-energy * time as f64).exp()) / (2.0 * mass * energy.sinh())
        };
        let [before, here, after] = [-1, 0, 1].map(|k| scalar(t as i64 + k));
        (mass * here - (before + after) / 2.0).powi(2)
            + ((before - after) / 2.0).powi(2)
            + sines * here * here
    };
    12.0 * momenta(space, 0.0).map(of_momentum).sum::<f64>() / space.pow(3) as f64
}

fn list(values: &Value) -> Vec<f64> {
    values.as_array().unwrap().iter().map(|value| value.as_f64().unwrap()).collect()
}

#[track_caller]
fn assert_free(
    found: &Value,
    [time, space]: [usize; 2],
    kappa: f64,
    slices: impl Iterator<Item = usize>,
) {
    let f_pp = list(&found["configurations"][0]["correlators"]["q"]["f_pp"]);
    let errors: Vec<f64> =
        slices.map(|t| (f_pp[t] / free_wilson(time, space, kappa, t) - 1.0).abs()).collect();
    println!("largest relative error {:.1e}", errors.iter().copied().fold(0.0, f64::max));
    assert!(errors.iter().all(|&error| error < 1e-6), "{errors:?}");
}

#[test]
fn the_tail_of_a_heavy_quark_is_right_with_every_solver_and_on_any_ranks() {
    let sandbox = with_free_field([96, 4], 0.0, "quark.q.kappa = 0.09\n[measure.correlators]");
    assert_free(&sandbox.results(""), [96, 4], 0.09, 0..96);
    assert_eq!(sandbox.summary("job.run")["warnings"], serde_json::json!([]));
    sandbox.on(3, "run job.toml --output three --strict").exits(0);
    assert!(
        sandbox.bytes("job.run/measurements.jsonl") == sandbox.bytes("three/measurements.jsonl")
    );
    let sandbox = with_free_field([48, 4], 0.0, "quark.q.kappa = 0.05\n[measure.correlators]");
    for method in ["cg", "sap-gcr", "multigrid", "ilucr", "cg-least-norm"] {
        assert_free(
            &sandbox.results(&format!("solver={{method='{method}',modes=8}}")),
            [48, 4],
            0.05,
            0..48,
        );
    }
}

#[test]
fn slices_beyond_double_precision_are_named_and_not_fitted() {
    let sandbox = with_free_field([80, 4], 0.0, "quark.q.kappa = 1e-5\n[measure.correlators]");
    sandbox
        .alone("run job.toml --strict")
        .fails(1, &["--strict", "time slices 29 to 51", "quark.q.kappa"]);
    let summary = sandbox.summary("job.run");
    assert!(
        summary["status"] == "finished" && summary["warnings"][0]["kind"] == "unresolved-slices"
    );
    assert_free(&summary["results"], [80, 4], 1e-5, (0..29).chain(52..80));
    let analysis = sandbox.alone("analyze job.run --json").exits(0).json();
    assert_eq!(analysis["masses"]["q"]["pion"]["effective"].as_array().unwrap().len(), 28);
    assert!(analysis["warnings"].to_string().contains("distances 29 to 40"));
}

#[test]
fn effective_masses_are_right_with_an_odd_time_extent() {
    let sandbox = with_free_field([15, 3], 0.0, "quark.q.kappa = 0.1\n[measure.correlators]");
    assert_free(&sandbox.results(""), [15, 3], 0.1, 0..15);
    let analysis = sandbox.alone("analyze job.run --json").exits(0).json();
    // They tend to 2 ln 2 = 1.3863.
    for (t, expected) in [(5, 1.3964), (6, 1.3890), (7, 1.3870)] {
        crate::support::assert_near(
            &analysis["masses"]["q"]["pion"]["effective"][t - 1]["value"],
            expected,
            1e-4,
        );
    }
}

/// The free `f_pp` of the Neuberger operator with `s = 0.4`, in periodic time and with the twist. Rounding limits it to
/// propagators above about 1e-15.
fn free_overlap(time: usize, space: usize, mass: f64, t: usize) -> f64 {
    let of_momentum = |[sines, wilson]: [f64; 2]| {
        let mut parts = [0.0; 3];
        for energy in (0..time).map(|k| 2.0 * PI * k as f64 / time as f64) {
            let (scalar, vector2) = (wilson - 0.4 - energy.cos(), sines + energy.sin().powi(2));
            let factor = (1.4 - mass / 2.0) / (scalar * scalar + vector2).sqrt();
            let diagonal = 1.4 + mass / 2.0 + factor * scalar;
            let (sin, cos) = (energy * t as f64).sin_cos();
            let terms = [diagonal * cos, factor * energy.sin() * sin, factor * sines.sqrt() * cos];
            (0..3).for_each(|k| {
                parts[k] +=
                    terms[k] / (diagonal * diagonal + factor * factor * vector2) / time as f64
            });
        }
        parts.iter().map(|part| part * part).sum::<f64>()
    };
    12.0 * momenta(space, TAU / 3.0).map(of_momentum).sum::<f64>() / space.pow(3) as f64
}

#[test]
fn overlap_correlators_are_right_or_named_on_every_slice() {
    let sandbox = with_free_field(
        [32, 4],
        TAU / 3.0,
        "measure.overlap = { mass = 1.5, kernel_modes = 0, low_modes = 0 }",
    );
    let mut named = Vec::new();
    for accuracy in ["1e-8", "1e-11"] {
        sandbox.alone(&format!("run job.toml --set measure.overlap.accuracy={accuracy}")).exits(0);
        let summary = sandbox.summary("job.run");
        let entry = &summary["results"]["configurations"][0]["overlap"]["propagators"][0];
        let unresolved = list(&entry["unresolved"]);
        for (t, found) in list(&entry["f_pp"]).into_iter().enumerate() {
            let error = (found / free_overlap(32, 4, 1.5, t) - 1.0).abs();
            assert!(error < 1e-4 || unresolved.contains(&(t as f64)), "{accuracy} {t} {error}");
        }
        assert_eq!(unresolved.is_empty(), summary["warnings"].as_array().unwrap().is_empty());
        named.push(unresolved.len());
    }
    assert!(named[1] < named[0], "{named:?}");
}
