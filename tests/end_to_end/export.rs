//! `export`, against openQCD's own files and against `analyze`.

use crate::support::{Sandbox, assert_near, largest, reference};

/// A file of little-endian numbers, read from its start.
struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn integers(&mut self, count: usize) -> Vec<usize> {
        let words = self.0.split_off(..4 * count).unwrap().as_chunks().0;
        words.iter().map(|&word| i32::from_le_bytes(word) as usize).collect()
    }

    fn doubles(&mut self, count: usize) -> Vec<f64> {
        self.0
            .split_off(..8 * count)
            .unwrap()
            .as_chunks()
            .0
            .iter()
            .map(|&word| f64::from_le_bytes(word))
            .collect()
    }
}

struct FlowFile {
    shape: Vec<usize>,
    step: f64,
    /// The number of each field, and its sums.
    records: Vec<(usize, Vec<f64>)>,
}

fn read_flow(bytes: &[u8]) -> FlowFile {
    let (mut file, mut records) = (Reader(bytes), Vec::new());
    let (shape, step) = (file.integers(3), file.doubles(1)[0]);
    while !file.0.is_empty() {
        records.push((file.integers(1)[0], file.doubles(3 * (shape[1] + 1) * shape[2])));
    }
    FlowFile { shape, step, records }
}

/// The header of a reweighting file, and for each record and factor `W` and its relative error.
fn read_factors(bytes: &[u8]) -> (Vec<usize>, Vec<Vec<[f64; 2]>>) {
    let (mut file, mut records) = (Reader(bytes), Vec::new());
    let count = file.integers(1)[0] / 2;
    let header = file.integers(2 * count + 1);
    while !file.0.is_empty() {
        file.integers(1);
        let factor = |k: usize| {
            let (steps, sources) = (header[k], header[count + k]);
            let [_, exponents] = [(); 2].map(|()| {
                assert_eq!(file.integers(4), [2, steps, 2 * sources, 8]);
                file.doubles(2 * steps * sources)
            });
            exponents.chunks(2 * sources).fold([1.0, 0.0], |[product, error]: [f64; 2], step| {
                let moment = |power: f64| {
                    step.iter().step_by(2).map(|x| (-power * x).exp()).sum::<f64>() / sources as f64
                };
                let variance = (moment(2.0) / moment(1.0).powi(2) - 1.0) / (sources as f64 - 1.0);
                [product * moment(1.0), error.hypot(variance.sqrt())]
            })
        };
        records.push((0..count).map(factor).collect());
    }
    (header, records)
}

#[test]
#[ignore = "needs HALOCLINE_REFERENCE"]
fn imported_measurements_export_what_openqcd_wrote() {
    let sandbox = Sandbox::new("");
    for name in ["cls844.ms1.in", "cls844n1", "cls844n2"] {
        sandbox.fetch(&format!("data/production/{name}"), name);
    }
    let translation = sandbox.alone("import cls844.ms1.in --size t=8,x=4,y=4,z=4").exits(0).stdout;
    sandbox.write("job.toml", translation);
    sandbox.on(2, "run job.toml --set measure.flow={step=0.02,end=1,every=10}").exits(0);
    sandbox.alone("export job.run --to openqcd --output out").exits(0);
    let theirs = |kind: &str| {
        std::fs::read(reference(&format!("data/production/cls844.{kind}.dat"))).unwrap()
    };
    let (found, expected) =
        (read_flow(&sandbox.bytes("out/cls844r001.ms.dat")), read_flow(&theirs("ms")));
    assert_eq!((found.shape, found.step, found.records.len()), (expected.shape, expected.step, 2));
    for (ours, theirs) in found.records.iter().zip(&expected.records) {
        let error =
            largest(ours.1.iter().zip(&theirs.1).map(|(a, b)| (a - b).abs() / (1.0 + b.abs())));
        println!("the flow by slice is off by {error:.1e}");
        assert!(ours.0 == theirs.0 && error < 1e-11);
    }
    let ((header, records), expected) =
        (read_factors(&sandbox.bytes("out/cls844r001.ms1.dat")), read_factors(&theirs("ms1")));
    assert_eq!((header, records.len()), (expected.0, 2));
    for ([ours, error], [theirs, other]) in records.concat().into_iter().zip(expected.1.concat()) {
        println!("{ours} ± {error:.1e}, and {theirs} ± {other:.1e} by openQCD");
        assert!((ours / theirs).ln().abs() < 4.0 * error.hypot(other));
    }
}

#[test]
fn the_files_of_a_chain_give_the_reweighted_means_of_the_analysis() {
    let sandbox = Sandbox::new(
        "task = 'hmc'
        lattice = { size = { t = 4, x = 4, y = 4, z = 4 } }
        gauge = { beta = 5.0, start = 'hot' }
        quark.light = { kappa = 0.1, regulator = { mu = 0.5 } }
        hmc = { trajectories = 14, thermalisation = 2, length = 0.5, steps = 4 }
        measure = { every = 2, flow = { step = 0.05, end = 0.2, every = 2 } }
        save.every = 2",
    );
    let export =
        |arguments: &str| sandbox.alone(&format!("export {arguments} --to openqcd --output out"));
    sandbox.alone("run job.toml").exits(0);
    assert!(export("job.run").exits(0).stderr.contains("lack the reweighting factor"));
    assert_eq!(sandbox.names("out"), ["jobr001.ms.dat"]);
    sandbox.write(
        "factors.toml",
        "task = 'measure'\ngauge.files = ['job.run/fields/*']
        quark.light = { kappa = 0.1, regulator = { mu = 0.5 } }
        measure.reweighting = { sources = 2, steps = 2 }",
    );
    sandbox.alone("run factors.toml").exits(0);
    assert_eq!(export("job.run factors.run --name E1r007").exits(0).stderr, "");
    let FlowFile { shape, step, records: flows } = read_flow(&sandbox.bytes("out/E1r007.ms.dat"));
    assert_eq!((shape, step, flows[0].0, flows.len()), (vec![2, 2, 4], 0.05, 4, 6));
    let weights: Vec<f64> =
        read_factors(&sandbox.bytes("out/E1r007.ms1.dat")).1.iter().map(|all| all[0][0]).collect();
    let mean = |first: usize| {
        let terms = flows
            .iter()
            .zip(&weights)
            .map(|(flow, weight)| weight * flow.1[first..][..4].iter().sum::<f64>());
        terms.sum::<f64>() / weights.iter().sum::<f64>()
    };
    let found = sandbox.alone("analyze job.run factors.run --cut 2 --json").exits(0).json();
    assert_near(&found["observables"]["t2e"]["mean"], 0.04 * mean(20) / 256.0, 1e-14);
    assert_near(&found["observables"]["q"]["mean"], mean(32), 1e-14);
    let points = sandbox.summary("job.run")["results"]["configurations"][1]["flow"].take();
    assert_near(
        &points[2]["t2e_plaquette"],
        0.04 * flows[0].1[8..12].iter().sum::<f64>() / 256.0,
        1e-14,
    );

    export("job.run --cut 14").fails(2, &["nothing to export"]);
    export("job.run --name ../a").fails(2, &["--name"]);
    std::fs::remove_file(sandbox.path("job.run/fields/00000008.h5")).unwrap();
    sandbox.alone("run factors.toml --output gap").exits(0);
    assert!(export("gap").exits(0).stderr.contains("4, 6 and 10 in a row"));
}
