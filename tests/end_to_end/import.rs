//! `import`, on inputs of openQCD.

use crate::support::{Outcome, Sandbox, seeded};
use toml::Value;

const QCD1: &str = include_str!("../fixtures/openqcd/qcd1.in");

/// The input with the first `old` of each pair replaced.
fn edited(edits: &[(&str, &str)]) -> String {
    edits.iter().fold(QCD1.to_owned(), |text, (old, new)| {
        assert!(text.contains(old), "{old}");
        text.replacen(old, new, 1)
    })
}

fn import(sandbox: &Sandbox, text: impl AsRef<[u8]>) -> Outcome {
    sandbox.write("run.in", text);
    sandbox.alone("import run.in --size t=8,x=4,y=4,z=4")
}

/// Each dotted key of the translation has its value.
#[track_caller]
fn assert_keys(translation: &str, expected: &[(&str, &str)]) {
    let found: Value = translation.parse::<toml::Table>().unwrap().into();
    for (key, value) in expected {
        let own = key.split('.').try_fold(&found, |table, part| {
            part.parse::<usize>().map_or_else(|_| table.get(part), |k| table.get(k))
        });
        assert_eq!(own, Some(&value.parse::<Value>().unwrap()), "{key} in\n{translation}");
    }
}

#[test]
fn a_chain_keeps_its_action_and_its_algorithm() {
    let sandbox = Sandbox::new("");
    let translation = import(&sandbox, QCD1).exits(0).stdout;
    assert_keys(
        &translation,
        &[
            ("lattice.boundary", "'open'"),
            ("gauge.action", "'luscher-weisz'"),
            ("gauge.cg", "1.1"),
            ("quark.light.kappa", "0.125"),
            ("quark.light.cf", "0.95"),
            ("quark.light.theta", "[0.0, 0.5, 0.0]"),
            ("quark.light.regulator", "{ mu = 0.1, kind = 2 }"),
            ("quark.light.splitting", "[0.5]"),
            ("quark.strange.kappa", "0.12"),
            ("quark.strange.spectrum", "[0.1, 8.0]"),
            ("quark.strange.factors", "[3, 1]"),
            ("hmc.integrator", "'omelyan2'"),
            ("hmc.lambda", "0.17"),
            ("hmc.inner", "[{ terms = ['light:1', 'gauge'], integrator = 'omelyan4', steps = 1 }]"),
            ("hmc.solver.1.terms", "['light:1']"),
            ("hmc.solver.1.chronology", "2"),
            ("hmc.solver.1.force_norm", "'uniform'"),
            ("measure.flow", "{ step = 0.02, end = 0.12, every = 3 }"),
        ],
    );
    sandbox.write("job.toml", &translation);
    sandbox.alone("run job.toml").exits(0);
    assert!(sandbox.column("job.run", "delta_h").iter().all(|delta_h| delta_h.abs() < 1.0));

    // The chain goes on from its field, which openQCD also repeats to fill a larger lattice.
    sandbox.write("E1r002n2", sandbox.bytes("job.run/fields/00000002.cnfg"));
    let larger =
        sandbox.alone("import run.in --size t=8,x=8,y=4,z=4 --start E1r002n2").exits(0).stdout;
    assert_keys(&larger, &[("gauge.start.repeat", "true")]);
    sandbox.write("job.toml", larger);
    sandbox.alone("check job.toml").exits(0);
}

#[test]
fn the_other_programs_are_told_by_their_sections() {
    let sandbox = Sandbox::new("");
    let head = &QCD1[..QCD1.find("[HMC parameters]").unwrap()];
    let measuring = head.replace("types e", "type e\nfirst 2\nlast 6\nstep 2\nnrw 1");
    let unweighted = measuring.replace("nrw 1", "");
    let solver = "[Solver 0]\nsolver CGNE\nnmx 99\nistop 0\nres 1e-9\n";
    let smd = edited(&[
        ("[HMC parameters]", "[SMD parameters]\ngamma 0.3\niacc 1"),
        ("tau", "eps"),
        ("[MD trajectories]", "[Update cycles]\nntot 9\ndnms 3\ndncnfg 3"),
    ]);
    let cases: [(String, &[(&str, &str)]); 5] = [
        (smd, &[("hmc.smd.friction", "0.3"), ("hmc.length", "0.2"), ("hmc.trajectories", "9")]),
        (
            format!(
                "{head}[Trajectory length]\ntau 3\n[MD integrator]\nintegrator LPFR\nnstep 7\n\
                     [MD trajectories]\nnth 0\nntr 4\ndtr_cnfg 2"
            ),
            &[("hmc.integrator", "'leapfrog'"), ("hmc.steps", "7"), ("save.every", "2")],
        ),
        (
            format!(
                "{measuring}{solver}[Reweighting factor 0]\nrwfact RWTM1_EO\nim0 1\nmu 0.01 0.04\nisp 0\nnsrc 6"
            ),
            &[
                ("quark.light.regulator", "{ mu = 0.04, kind = 1 }"),
                ("measure.reweighting", "{ sources = 6, steps = [0.25, 1.0] }"),
            ],
        ),
        (
            format!(
                "{unweighted}[Dirac operator]\nkappa 0.13\nisw 1\ncsw 2\n[Power method]\nnp_ra 9"
            ),
            &[("quark.sea.clover", "'exponential'"), ("measure.spectral_range", "{}")],
        ),
        (
            format!("{unweighted}[Wilson flow]\nintegrator RK3\neps 0.01\nntot 30\ndnms 5"),
            &[("measure.flow.end", "0.3")],
        ),
    ];
    for (text, keys) in cases {
        let translation = import(&sandbox, text).exits(0).stdout;
        assert_keys(&translation, keys);
        sandbox.write("job.toml", translation);
        sandbox.alone("check job.toml").exits(0);
    }
    sandbox.alone("run job.toml --output none").fails(2, &["gauge.files", "empty"]);
}

#[test]
fn another_theory_or_a_mistake_is_refused_at_its_line() {
    let sandbox = Sandbox::new("");
    type Replacements<'a> = &'a [(&'a str, &'a str)];
    let cases: [(Replacements, &[&str]); 10] = [
        (&[("beta 4.2", "beta 4,2")], &["run.in:19", "beta", "not a number"]),
        (&[("beta 4.2", "beta nan")], &["run.in:19", "beta"]),
        (&[("csw 1.2", "")], &["run.in:18", "`csw` is missing"]),
        (&[("tau 0.2", "tau 0.2\ntau 0.3")], &["run.in:37", "twice"]),
        (&[("imu 1 2", "imu 1 3")], &["imu", "no mu number 3"]),
        (&[("[Solver 2]", "[Solver 5]")], &["isp", "[Solver 2]", "missing"]),
        (&[("0.1414213562373095", "0.2")], &["imu", "regulator of kind 2"]),
        (&[("irat 0 0 2", "irat 0 0 1")], &["irat", "each pole"]),
        (
            &[("ACF_RAT_SDET", "ACF_RAT"), ("FRF_RAT_SDET", "FRF_RAT")],
            &["det D_oo", "another theory"],
        ),
        (&[("[HMC parameters]", "[Other]")], &["--program"]),
    ];
    for (edits, words) in cases {
        import(&sandbox, edited(edits)).fails(2, words);
    }
    import(&sandbox, "[A]\n".repeat(1000)).fails(2, &["run.in:501", "at most 500"]);
    import(&sandbox, vec![b' '; 2 << 20]).fails(2, &["1 MiB"]);
    sandbox.on(2, "import absent.in --size t=8,x=4,y=4,z=4").fails(2, &["absent.in"]);
}

#[test]
fn text_from_outside_stays_text_however_it_was_saved() {
    let sandbox = Sandbox::new("");
    let table =
        |text: &[u8]| import(&sandbox, text).exits(0).stdout.parse::<toml::Table>().unwrap();
    let clean = table(QCD1.as_bytes());
    let wide =
        format!("\u{feff}{QCD1}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let windows = format!("\u{feff}{}", QCD1.replace('\n', "\r\n"));
    let latin = [b"# L\xfcscher\n", QCD1.to_lowercase().as_bytes()].concat();
    let odd = edited(&[
        ("E1r002", "a\"]\u{2028}task='x'\\"),
        ("[Level 0]", "[\"\u{202e}]\n'x 1\n[Level 0]"),
    ]);
    for text in [&wide[..], windows.as_bytes(), &latin, odd.as_bytes()] {
        assert_eq!(table(text), clean);
    }
    // Whatever is printed has been read back as an input.
    let lines: Vec<&str> = QCD1.lines().filter(|line| !line.is_empty()).collect();
    let values = ["", "0", "-1", "1e400", "99999999999999999999", "1 1 1", "[", "\"", "3"];
    seeded(60, (0..lines.len(), 0..values.len()), |(line, value)| {
        let mut damaged = lines.clone();
        let replaced = format!("{} {}", lines[line].split(' ').next().unwrap(), values[value]);
        damaged[line] = &replaced;
        let outcome = import(&sandbox, damaged.join("\n"));
        if outcome.code != Some(0) {
            outcome.fails(2, &["run.in"]);
        }
    });
}
