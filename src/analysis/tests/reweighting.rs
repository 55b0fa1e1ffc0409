//! Reweighting on synthetic ensembles. Each field is a Gaussian number `x` with the factor `exp(a x)`, which
//! shifts the mean of `x` from 0 to `a`.

use crate::autocorrelation::tests::autoregressive;
use crate::input::RunInput;
use crate::{Analysis, Options, RunData};
use halocline_qcd::measure::{
    Channels, FlowPoint, Maker, Measurement, ReweightingFactor, SingularValues, ensemble_of,
};
use halocline_storage::Table;

const LIGHT: &str = "quark.light = { kappa = 0.13, regulator = { mu = 0.01, kind = 2 } }\n";
const STRANGE: &str =
    "quark.strange = { flavours = 1, kappa = 0.12, degree = 4, spectrum = [0.1, 7.0] }\n";
const SLICES: usize = 16;

/// All that depends on `x`. The two factors multiply to `exp(a x)` times a constant beyond the range of `f64`.
fn field(row: u64, [x, noise]: [f64; 2], a: f64) -> Measurement {
    let factor = |log_factor, is_regulator| ReweightingFactor {
        log_factor,
        is_regulator,
        ..Default::default()
    };
    // A charge has either sign.
    let q = x * noise.signum();
    let point = |t: f64| FlowPoint { t, t2e: 0.1 * t * (1.0 + 0.05 * x), q, ..Default::default() };
    let state = |mass: f64, t: usize| (mass * (t as f64 - SLICES as f64 / 2.0)).cosh();
    // At the mean of x that reweighting gives, only the mass 0.5 is left.
    let f_pp = (0..SLICES).map(|t| state(0.5, t) + 0.02 * (x - a) * state(0.6, t)).collect();
    Measurement {
        row,
        plaquette: Some(0.6 + 1e-3 * x),
        wilson_loops: vec![vec![x + noise]],
        flow: (0..9).map(|k| point(0.5 * f64::from(k))).collect(),
        correlators: [("light".to_owned(), Channels { f_pp, ..Channels::default() })].into(),
        reweighting: [
            ("light".to_owned(), factor(0.7 * a * x - 2000.0, true)),
            ("strange".to_owned(), factor(0.3 * a * x + 900.0, false)),
        ]
        .into(),
        ..Measurement::default()
    }
}

fn input(task: &str, quarks: &str) -> String {
    format!(
        "task = '{task}'\nlattice.size = {{ t = {SLICES}, x = 4, y = 4, z = 4 }}\nmeasure.correlators.source.t = 0\n{quarks}"
    )
}

fn run(name: &str, input: &str, records: Vec<Measurement>) -> RunData {
    let (steps, plaquettes) =
        records.iter().map(|own| (own.row as f64, own.plaquette.unwrap())).unzip();
    RunData {
        name: name.to_owned(),
        directory: name.into(),
        input: RunInput::parse(input).unwrap(),
        summary: serde_json::Value::Null,
        history: Table {
            columns: vec![("step".to_owned(), steps), ("plaquette".to_owned(), plaquettes)],
        },
        timing: Table::default(),
        records,
        measurements: Vec::new(),
        warnings: Vec::new(),
    }
}

/// A chain with both quarks, which measures every second step.
fn chain(seed: u64, length: usize, a: f64) -> RunData {
    let [x, noise] = [0, 1].map(|k| autoregressive(0.7, length, 2 * seed + k));
    let records = (0..length).map(|k| field(k as u64 + 1, [x[k], noise[k]], a)).collect();
    let text = input("hmc", &format!("seed = {seed}\n{LIGHT}{STRANGE}"));
    let mut run = run(&format!("chain{seed}"), &text, records);
    run.history.columns.push(("force_gauge".to_owned(), x));
    run.records.retain(|record| record.row % 2 == 0);
    run
}

/// A run with these quarks on the files that a chain saved, after `edit` has taken some observables away.
fn measured(chain: &RunData, quarks: &str, edit: impl Fn(&mut Measurement)) -> RunData {
    let ensemble = ensemble_of(&chain.input.text.parse::<toml::Table>().unwrap().into()).unwrap();
    let of_file = |(row, record): (u64, &Measurement)| {
        let mut own = Measurement { row, ..record.clone() };
        (own.origin.replica, own.origin.number) = (Some("fields/#".to_owned()), Some(record.row));
        own.origin.made_by = Some(Maker { task: "hmc".to_owned(), ensemble: ensemble.clone() });
        edit(&mut own);
        own
    };
    run("files", &input("measure", quarks), (1..).zip(&chain.records).map(of_file).collect())
}

fn only_factors(record: &mut Measurement) {
    (record.flow, record.wilson_loops, record.correlators) = Default::default();
}

fn analysis(runs: &[RunData], options: Options) -> Analysis {
    Analysis::new(runs, &Options { cuts: vec![0], ..options }, &Default::default()).unwrap()
}

/// The warnings about weights, as their kind and message.
fn complaints(runs: &[RunData]) -> Vec<String> {
    let all = analysis(runs, Options::default()).warnings.into_iter();
    let own = all.filter(|own| {
        ["weight", "spectrum", "duplicate"].iter().any(|word| own.kind.contains(word))
    });
    own.map(|warning| format!("{}: {warning}", warning.kind)).collect()
}

#[track_caller]
fn assert_complaint(runs: &[RunData], words: &[&str]) {
    let found = complaints(runs);
    assert!(found.len() == 1 && words.iter().all(|word| found[0].contains(word)), "{found:#?}");
}

#[test]
fn errors_cover_the_reweighted_truth() {
    let count = std::env::var("HALOCLINE_ENSEMBLES").map_or(150, |count| count.parse().unwrap());
    let (a, mut pulls) = (0.5, vec![Vec::new(); 6]);
    for seed in 0..count {
        let runs = [chain(2 * seed, 500, a), chain(2 * seed + 1, 300, a)];
        let bin = (seed % 3 == 0).then_some(12);
        let found = analysis(&runs, Options { bin, fit: Some([3, 7]), ..Options::default() });
        let (flow, t0) = (found.flow.as_ref().unwrap(), 3.0 / (1.0 + 0.05 * a));
        let results = [
            (found.observables["plaquette"].estimate(), 0.6 + 1e-3 * a),
            (found.observables["q_squared"].estimate(), 1.0 + a * a),
            (found.wilson_loops[0][0], a),
            (flow.t0.unwrap(), t0),
            (found.masses["light"]["pion"].effective[3].estimate, 0.5),
            // What belongs to the algorithm keeps the simulated weight.
            (found.observables["force_gauge"].estimate(), 0.0),
        ];
        for (pulls, (estimate, truth)) in pulls.iter_mut().zip(results) {
            pulls.push((estimate.value - truth) / estimate.error);
        }
        assert_eq!(
            [
                found.observables["plaquette"].samples,
                found.unweighted("plaquette").unwrap().samples
            ],
            [400, 800]
        );
    }
    for pulls in &pulls {
        let within = |sigmas: f64| {
            pulls.iter().filter(|pull| pull.abs() < sigmas).count() as f64 / count as f64
        };
        println!("{:.3?} lie within 1, 2 and 3 sigma", [1.0, 2.0, 3.0].map(within));
        assert!((0.57..0.78).contains(&within(1.0)) && within(3.0) > 0.95);
    }
}

#[test]
fn separate_runs_on_the_same_fields_give_the_result_of_one() {
    let whole = || chain(1, 200, 0.5);
    let figures = |runs: &[RunData]| {
        assert_eq!(complaints(runs), [""; 0]);
        let found = serde_json::json!(analysis(runs, Options::default()));
        let means = ["plaquette", "q"].map(|name| &found["observables"][name]);
        serde_json::json!([means, found["flow"], found["masses"], found["reweighting"]["factors"]])
    };
    let (expected, both) = (figures(&[whole()]), [LIGHT, STRANGE].concat());
    let rest = || measured(&whole(), "quark.light.kappa = 0.13", |own| own.reweighting.clear());
    let factor = |quarks: &str, name: &'static str, folder: &str| {
        measured(&whole(), quarks, |own| {
            only_factors(own);
            own.reweighting.retain(|quark, _| quark == name);
            own.origin.replica = Some(format!("{folder}/#"));
        })
    };
    assert_eq!(
        figures(&[factor(STRANGE, "strange", "moved"), rest(), factor(LIGHT, "light", "fields")]),
        expected
    );
    let mut bare = whole();
    bare.records.iter_mut().for_each(|record| record.reweighting.clear());
    assert_eq!(figures(&[measured(&whole(), &both, only_factors), bare]), expected);
    let copies = [rest(), measured(&whole(), &both, only_factors), rest()];
    assert_complaint(&copies, &["duplicate-configurations: 100 measurements"]);
    let strangers = [whole(), measured(&chain(2, 200, 0.5), &both, only_factors)];
    let refusal = Analysis::new(&strangers, &Options::default(), &Default::default()).unwrap_err();
    assert!(refusal.to_string().contains("is no field of a chain"));
}

#[test]
fn factors_that_are_missing_wrong_or_uneven_draw_a_warning() {
    let (made, both) = (chain(1, 200, 0.5), [LIGHT, STRANGE].concat());
    let no_strange = |own: &mut Measurement| drop(own.reweighting.shift_remove("strange"));
    assert_complaint(&[measured(&made, LIGHT, no_strange)], &["missing-reweighting", "degree = 4"]);
    let some =
        |own: &mut Measurement| own.reweighting.retain(|quark, _| quark == "light" || own.row > 30);
    assert_complaint(&[measured(&made, &both, some)], &["30 of the 100", "factor of strange,"]);
    let foreign = |own: &mut Measurement| {
        no_strange(own);
        own.origin.made_by = None;
    };
    assert_complaint(&[measured(&made, &both, foreign)], &["missing-reweighting", "degree = 4"]);
    for (old, new) in [
        ("0.01", "0.02"),
        ("kind = 2", "kind = 1"),
        ("= 4", "= 5"),
        ("7.0", "8.0"),
        ("0.13", "0.14"),
    ] {
        assert_complaint(
            &[measured(&made, &both.replace(old, new), |_| ())],
            &["wrong-reweighting", old, new],
        );
    }
    let made_with = |quarks: &str| run("other", &input("hmc", quarks), made.records.clone());
    let exact = made_with("quark.light.kappa = 0.13");
    assert_complaint(
        &[measured(&exact, LIGHT, no_strange)],
        &["wrong-reweighting", "--no-reweighting"],
    );
    let precise = made_with(&both.replace("= 4", "= 20"));
    assert_eq!(complaints(&[measured(&precise, LIGHT, no_strange)]), [""; 0]);
    let wide = |own: &mut Measurement| {
        let lowest = if own.row == 7 { 0.083 } else { 0.2 };
        own.spectral_range.insert("strange".to_owned(), SingularValues { lowest, highest: 6.0 });
    };
    assert_complaint(
        &[measured(&made, &both, wide)],
        &["spectrum-exceeded", "spectrum = [0.041, 7.2]"],
    );
    assert_complaint(&[chain(1, 200, 2.0)], &["uneven-weights", "quark.light.regulator.mu"]);
    let dominated = analysis(&[chain(1, 200, 50.0)], Options::default());
    assert!(
        dominated.observables["plaquette"].error.is_nan()
            && dominated.wilson_loops[0][0].error.is_nan()
    );
}

#[test]
fn a_range_defines_the_ensemble_only_with_a_degree() {
    let conflict = |quark: &str, old: &str, new: &str| {
        let [first, second] =
            [quark, &quark.replace(old, new)].map(|text| RunInput::parse(text).unwrap());
        second.conflict_with(&first).map(|change| change.key)
    };
    assert_eq!(conflict(STRANGE, "7.0", "8.0").unwrap(), "quark.strange.spectrum");
    assert_eq!(conflict(&STRANGE.replace("degree = 4,", ""), "7.0", "8.0"), None);
    assert_eq!(
        conflict(&STRANGE.replace("degree", "factors = [3, 1], degree"), "3, 1", "2, 2"),
        None
    );
}
