//! The whole analysis on synthetic ensembles whose masses are known.

use crate::autocorrelation::tests::autoregressive;
use crate::input::RunInput;
use crate::{Analysis, Options, RunData};
use halocline_lattice::Random;
use halocline_qcd::measure::{Channels, Measurement};
use halocline_storage::Table;
use serde_json::json;

/// The parameters of a synthetic ensemble.
#[derive(Debug)]
struct Model {
    slices: usize,
    boundary: &'static str,
    source: usize,
    pion: f64,
    quark: f64,
    /// The gap and the relative amplitude of each excited state.
    excited: [(f64, f64); 2],
    /// The relative noise of one measurement, and the rate at which it grows with the distance.
    noise: [f64; 2],
    /// The correlation of neighbouring slices, and of successive measurements.
    correlations: [f64; 2],
    replicas: usize,
    length: usize,
}

impl Model {
    fn draw(seed: u64) -> Self {
        let mut stream = Random::new(seed, 7).stream(0);
        let mut between = |low: f64, high: f64| low + (high - low) * stream.uniform();
        let (slices, boundary) = (
            between(24.0, 65.0) as usize,
            ["periodic", "open", "sf", "open-sf"][seed as usize % 4],
        );
        let (replicas, gap) = (1 + seed as usize % 3, between(0.35, 1.0));
        Self {
            slices,
            boundary,
            source: if boundary == "periodic" {
                between(0.0, 20.0) as usize
            } else {
                [1, 2, slices - 2][seed as usize / 4 % 3]
            },
            pion: between(0.15, 0.8),
            quark: between(0.01, 0.1),
            excited: [
                (gap, between(0.2, 2.0)),
                (gap + between(0.5, 1.5), between(-3.0, 3.0).max(0.0)),
            ],
            noise: [between(0.02, 0.15), between(-0.06, 0.06).max(0.0)],
            correlations: [between(0.3, 0.97), between(0.0, 0.7)],
            length: between(250.0, 600.0) as usize / replicas,
            replicas,
        }
    }

    /// `f_PP` and `f_AP` at a time, without noise, and its distance from the source.
    fn correlators(&self, t: usize) -> ([f64; 2], f64) {
        let (slices, source) = (self.slices as f64, self.source as f64);
        let end = if self.boundary == "open" { slices - 1.0 } else { slices };
        let (distance, reach, mirror, sign) = match self.boundary {
            "periodic" => ((t as f64 - source).rem_euclid(slices), slices / 2.0, 1.0, 1.0),
            _ if t < self.source => (source - t as f64, source, -1.0, -1.0),
            _ => (t as f64 - source, end - source, -1.0, 1.0),
        };
        let states = [(0.0, 1.0), self.excited[0], self.excited[1]].map(|(gap, amplitude)| {
            let mass = self.pion + gap;
            let [ahead, back] =
                [distance, 2.0 * reach - distance].map(|x| amplitude * (-mass * x).exp());
            // Lattice artefacts give each excited state another quark mass.
            let axial = -sign * 2.0 * self.quark * (1.0 + 0.3 * gap) / mass.sinh();
            [ahead + mirror * back, axial * (ahead - mirror * back)]
        });
        (
            [0, 1].map(|k| states.iter().map(|state| state[k]).sum()),
            distance.min(2.0 * reach - distance),
        )
    }

    /// Every seventh measurement and a stretch in the middle are missing from the second replica.
    fn run(&self, seed: u64) -> RunData {
        let [along, between] = self.correlations;
        let (mut noise, mut records) = (vec![0.0; 2 * self.slices], Vec::new());
        let plaquettes = autoregressive(between, self.length, seed << 20);
        for (k, plaquette) in plaquettes.into_iter().enumerate() {
            let keep = if k == 0 { 0.0 } else { between };
            let fresh = autoregressive(along, 2 * self.slices, (seed << 20) + 1 + k as u64);
            noise
                .iter_mut()
                .zip(fresh)
                .for_each(|(x, fresh)| *x = keep * *x + (1.0 - keep * keep).sqrt() * fresh);
            let [f_pp, f_ap] = [0, 1].map(|channel| {
                let value = |t: usize| {
                    let (exact, distance) = self.correlators(t);
                    let place =
                        channel * self.slices + (t + self.slices - self.source) % self.slices;
                    exact[channel]
                        * (1.0 + self.noise[0] * (self.noise[1] * distance).exp() * noise[place])
                };
                (0..self.slices).map(value).collect()
            });
            let is_missing =
                seed % 4 == 1 && (k % 7 == 3 || (self.length / 3..self.length / 2).contains(&k));
            let correlators =
                [("q".to_owned(), Channels { f_pp, f_ap, ..Channels::default() })].into();
            let plaquette = Some(0.6 + 1e-3 * plaquette);
            records.extend((!is_missing).then(|| Measurement {
                row: k as u64 + 1,
                plaquette,
                correlators,
                ..Measurement::default()
            }));
        }
        let (steps, plaquettes) =
            records.iter().map(|record| (record.row as f64, record.plaquette.unwrap())).unzip();
        RunData {
            name: seed.to_string(),
            directory: seed.to_string().into(),
            input: RunInput::parse(&format!(
                "task = 'heat-bath'\nseed = {seed}\nlattice.boundary = '{}'\nmeasure.correlators.source.t = {}",
                self.boundary, self.source
            ))
            .unwrap(),
            summary: json!(null),
            history: Table {
                columns: vec![("sweep".to_owned(), steps), ("plaquette".to_owned(), plaquettes)],
            },
            timing: Table::default(),
            records,
            measurements: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

#[test]
fn one_sigma_holds_the_true_masses_as_often_as_it_should() {
    let count: u64 =
        std::env::var("HALOCLINE_ENSEMBLES").map_or(240, |count| count.parse().unwrap());
    let (mut pulls, mut warned) =
        ([Vec::new(), Vec::new()], std::collections::BTreeMap::<String, u64>::new());
    for seed in 0..count {
        let model = Model::draw(seed);
        let runs: Vec<RunData> =
            (0..model.replicas as u64).map(|k| model.run(4 * seed + k)).collect();
        let analysis =
            Analysis::new(&runs, &Options::default(), &halocline_parallel::Team::default())
                .unwrap();
        if let Some(warning) = analysis.warnings.first() {
            *warned.entry(warning.kind.clone()).or_default() += 1;
            continue;
        }
        for (pulls, (name, truth)) in
            pulls.iter_mut().zip([("pion", model.pion), ("current_quark", model.quark)])
        {
            let estimate = analysis.masses["q"][name].fit.unwrap().estimate;
            pulls.push((estimate.value - truth) / estimate.error);
        }
    }
    println!("{warned:?} of {count} ensembles drew a warning");
    let within = |pulls: &[f64], sigmas: f64| {
        pulls.iter().filter(|pull| pull.abs() < sigmas).count() as f64 / pulls.len() as f64
    };
    for pulls in &pulls {
        let bias = pulls.iter().sum::<f64>() / pulls.len() as f64;
        println!(
            "{:.3?} lie within 1, 2 and 3 sigma, and the mean pull is {bias:.2}",
            [1.0, 2.0, 3.0].map(|sigmas| within(pulls, sigmas))
        );
    }
    assert!(5 * warned.values().sum::<u64>() <= count);
    assert!(
        pulls
            .iter()
            .all(|pulls| (0.6..0.76).contains(&within(pulls, 1.0)) && within(pulls, 3.0) > 0.97)
    );
}
